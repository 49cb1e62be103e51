"""Decodes a job order on identical parallel machines: first free machine, later stages by
arrival.
"""

import chex
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxffs.kernels.native.twins import ints, public, twin
from jaxffs.kernels.ranges import OVERFLOW, checked_orders, checked_times
from jaxffs.kernels.wavefront import through_stages

Entries = tuple[Array, Array]  # end times and their jobs


def replace_first(listed: Array, value: Array, ahead: Array) -> Array:
    """Drops `listed[0]` and inserts `value` behind the entries marked `ahead`, which must be a
    prefix.
    """
    slot = jnp.arange(len(listed)).reshape((-1,) + (1,) * (listed.ndim - 1))
    shifts = jnp.roll(ahead, -1, axis=0) & (slot < len(listed) - 1)
    return jnp.where(
        shifts, jnp.roll(listed, -1, axis=0), jnp.where(ahead | (slot == 0), value, listed)
    )


def hybrid_ends(times: Array, machines: Array, orders: Array, count: Array, slots: int) -> Entries:
    """Each stage's end times and jobs, int32 [stages, jobs, particles], in the order that the jobs
    leave it.

    The machines are a sorted list. Each job displaces the first entry, so the displaced entries are
    the next stage's queue without a sort. Jobs that end together leave by job number, but none
    before the job whose machine it took.
    """
    jobs = len(times)
    by_stage = times.T

    def take(
        stage: Array, position: Array, busy: Entries, queued: Entries
    ) -> tuple[Entries, Entries, None]:
        free, occupant = busy
        job = jnp.where(position < count, queued[1], jobs)
        end = jnp.maximum(queued[0], free[0]) + by_stage.at[stage, job].get(mode="clip")
        end = jnp.where(position < count, end, OVERFLOW)
        ahead = (free < end) | ((free == end) & (occupant < job))
        return (
            (replace_first(free, end, ahead), replace_first(occupant, job, ahead)),
            (free[0], occupant[0]),
            None,
        )

    real = jnp.broadcast_to(
        (jnp.arange(slots) < machines[:, None])[..., None], (len(machines), slots, len(orders))
    )
    idle = (
        jnp.where(real, 0, OVERFLOW).astype(jnp.int32),
        jnp.where(real, -1, jobs).astype(jnp.int32),
    )
    return through_stages(take, idle, (jnp.zeros_like(orders.T), orders.T), machines, slots)[1]


def _threads(
    times: Array, machines: Array, orders: Array, *rest: Array, slots: int
) -> tuple[int, int]:
    return len(orders), 2 * (len(times) + slots + 1)


@twin(
    "hybrid_makespan",
    lambda times, machines, orders, count: ints(orders.shape[0]),
    threads=_threads,
    returns=("makespans",),
)
def _makespan(times: Array, machines: Array, orders: Array, count: Array, *, slots: int) -> Array:
    return hybrid_ends(times, machines, orders, count, slots)[0][-1, count - 1]


@public
def hybrid_makespan(
    times: ArrayLike,
    machines: ArrayLike,
    orders: ArrayLike,
    count: ArrayLike | None = None,
    slots: int | None = None,
) -> Array:
    """The makespan of the first `count` jobs (default: all) of each of int32 [..., jobs] orders.

    `slots` is a static limit on the machines of a stage; give it when `machines` is traced.
    """
    slots = slots or int(np.max(machines))
    times, fits = checked_times(times)
    orders = checked_orders(orders)
    machines = jnp.asarray(machines, jnp.int32)
    chex.assert_shape(times, (orders.shape[-1], len(machines)))
    count = jnp.clip(jnp.asarray(len(times) if count is None else count, jnp.int32), 1, len(times))
    spans = _makespan(times, machines, orders.reshape(-1, len(times)), count, slots=slots)
    return jnp.where(fits, spans, OVERFLOW).reshape(orders.shape[:-1])


@twin(
    "idle_at_ends",
    lambda times, machines, orders, *rest: ints(len(machines), len(orders)),
    threads=_threads,
    returns=("idle",),
)
def idle_at_ends(
    times: Array,
    machines: Array,
    orders: Array,
    count: Array,
    ends: Array,
    *,
    most_ends: int,
    slots: int,
) -> Array:
    """How long each stage's machines stand idle, int32 [stages, particles], among the first and the
    last `ends` jobs.

    The last jobs are decoded in the shop's mirror image. `ends` is at most `count` and `most_ends`.
    """
    position = jnp.arange(most_ends, dtype=jnp.int32)

    def idle(times: Array, machines: Array, opening: Array) -> Array:
        end, job = hybrid_ends(times, machines, opening, ends, slots)
        work = jnp.take_along_axis(times.T[:, :, None], job, axis=1, mode="clip")
        last_on_machine = position[:, None] >= ends - machines[:, None, None]
        return jnp.where(
            position[:, None] < ends, jnp.where(last_on_machine, end, 0) - work, 0
        ).sum(1, jnp.int32)

    closing = orders[:, jnp.maximum(count - 1 - position, 0)]
    return (
        idle(times, machines, orders[:, :most_ends])
        + idle(times[:, ::-1], machines[::-1], closing)[::-1]
    )
