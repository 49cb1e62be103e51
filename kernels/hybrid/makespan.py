"""Decodes a job order on identical machines.

Each job takes the first free machine, and later stages take the jobs as they arrive.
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
    """Drops `listed[0]`, and inserts `value` behind the prefix marked `ahead`."""
    slots = len(listed)
    slot = jnp.expand_dims(jnp.arange(slots), range(1, listed.ndim))
    next_is_ahead = jnp.roll(ahead, -1, axis=0)
    shifts = next_is_ahead & (slot < slots - 1)
    following = jnp.roll(listed, -1, axis=0)
    with_value = jnp.where(ahead | (slot == 0), value, listed)
    return jnp.where(shifts, following, with_value)


def hybrid_ends(
    times: Array,
    machines: Array,
    orders: Array,
    count: Array,
    slots: int,
) -> Entries:
    """Each stage's ends and jobs as they leave it, both [stages, jobs, particles].

    The machines are a sorted list. Each job displaces the first entry, so the displaced
    entries are the next stage's queue without a sort. Jobs that end together leave by
    job number, but none before the job whose machine it took.
    """
    jobs = len(times)
    by_stage = times.T

    def take(
        stage: Array,
        position: Array,
        busy: Entries,
        queued: Entries,
    ) -> tuple[Entries, Entries, None]:
        free, occupant = busy
        arrival, job = queued
        job = jnp.where(position < count, job, jobs)
        time = by_stage.at[stage, job].get(mode="clip")
        end = jnp.maximum(arrival, free[0]) + time
        end = jnp.where(position < count, end, OVERFLOW)

        ahead = (free < end) | ((free == end) & (occupant < job))
        busy = replace_first(free, end, ahead), replace_first(occupant, job, ahead)
        displaced = free[0], occupant[0]
        return busy, displaced, None

    is_machine = jnp.arange(slots) < machines[:, None]
    shape = len(machines), slots, len(orders)
    is_machine = jnp.broadcast_to(is_machine[..., None], shape)
    all_free = jnp.where(is_machine, 0, OVERFLOW).astype(jnp.int32)
    nobody = jnp.where(is_machine, -1, jobs).astype(jnp.int32)
    at_first = all_free, nobody
    first_queue = jnp.zeros_like(orders.T), orders.T
    _, leaving, _ = through_stages(take, at_first, first_queue, machines, slots)
    return leaving


def _threads(
    times: Array,
    machines: Array,
    orders: Array,
    *rest: Array,
    slots: int,
) -> tuple[int, int]:
    return len(orders), 2 * (len(times) + slots + 1)


@twin(
    "hybrid_makespan",
    lambda times, machines, orders, count: ints(orders.shape[0]),
    threads=_threads,
    returns=("makespans",),
)
def _makespan(
    times: Array,
    machines: Array,
    orders: Array,
    count: Array,
    *,
    slots: int,
) -> Array:
    """The makespans, [particles], of int32 [particles, jobs] orders."""
    ends, _ = hybrid_ends(times, machines, orders, count, slots)
    return ends[-1, count - 1]


@public
def hybrid_makespan(
    times: ArrayLike,
    machines: ArrayLike,
    orders: ArrayLike,
    count: ArrayLike | None = None,
    slots: int | None = None,
) -> Array:
    """The makespan of each of int32 [..., jobs] orders.

    Only the first `count` jobs are decoded, and by default all. `slots` is a static
    limit on the machines of a stage; give it when `machines` is traced.
    """
    slots = slots or int(np.max(machines))
    times, fits = checked_times(times)
    orders = checked_orders(orders)
    machines = jnp.asarray(machines, jnp.int32)
    chex.assert_shape(times, (orders.shape[-1], len(machines)))
    jobs = len(times)
    count = jnp.asarray(jobs if count is None else count, jnp.int32)
    count = jnp.clip(count, 1, jobs)
    in_a_row = orders.reshape(-1, jobs)
    spans = _makespan(times, machines, in_a_row, count, slots=slots)
    spans = jnp.where(fits, spans, OVERFLOW)
    return spans.reshape(orders.shape[:-1])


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
    """The idle time among the first and last `ends` jobs, int32 [stages, particles].

    The last jobs are decoded in the shop's mirror image. `ends` is at most `count` and
    `most_ends`.
    """
    chex.assert_shape(times, (orders.shape[1], len(machines)))
    position = jnp.arange(most_ends, dtype=jnp.int32)

    def idle(times: Array, machines: Array, opening: Array) -> Array:
        end, job = hybrid_ends(times, machines, opening, ends, slots)
        by_stage = times.T[:, :, None]
        work = jnp.take_along_axis(by_stage, job, axis=1, mode="clip")
        last_on_machine = position[:, None] >= ends - machines[:, None, None]
        span = jnp.where(last_on_machine, end, 0)
        counts = position[:, None] < ends
        return jnp.where(counts, span - work, 0).sum(1, jnp.int32)

    opening = orders[:, :most_ends]
    closing = orders[:, jnp.maximum(count - 1 - position, 0)]
    mirrored = idle(times[:, ::-1], machines[::-1], closing)
    return idle(times, machines, opening) + mirrored[::-1]
