"""Reads a hybrid shop's job order from both ends: half forwards, and half mirrored.

A schedule is as long as its busiest stage's work plus that stage's idle time, and good
schedules idle mostly while the shop fills and drains. Measuring the two ends alone lets
each improve without disturbing the other.
"""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.hybrid.makespan import idle_at_ends
from jaxffs.kernels.hybrid.resequence import resequence
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.search.engine import Run

UNITS = 1024  # of an estimate, in a `Arrays.temperature_unit`
SOFTNESS = 0.2 * UNITS  # stages this near to the busiest count too

# An end has so many jobs for each machine of the widest stage.
FIRST_ROUNDS = 3
MOST_ROUNDS = 20

WHOLE_WEIGHT = 2**16


def units_per_tick(run: Run) -> Array:
    return UNITS / jnp.maximum(run.arrays.temperature_unit, 1e-6)


def end_jobs(run: Run, progress: Array) -> Array:
    """How many jobs make up an end. It grows, so that the outermost settle first."""
    half = (run.arrays.count + 1) // 2
    widest = run.arrays.machines.max()
    most = jnp.minimum(half, MOST_ROUNDS * widest)
    least = jnp.minimum(most, FIRST_ROUNDS * widest)
    growth = (most / least) ** jnp.clip(progress, 0, 1)
    return jnp.round(least * growth).astype(jnp.int32)


def _soft_maximum(loads: Array) -> Array:
    """A smooth maximum over the first axis.

    Whole weights add up alike in any order, and so in any batch.
    """
    top = loads.max(0)
    weights = jnp.exp((loads - top) / SOFTNESS) * WHOLE_WEIGHT
    total = weights.astype(jnp.int32).sum(0) * (1 / WHOLE_WEIGHT)
    return top + jnp.round(SOFTNESS * jnp.log(total))


def estimates(run: Run, ends: Array, orders: Array) -> Array:
    """The makespans of int32 [..., jobs] orders, roughly and less a constant.

    Each is a soft maximum, over the stages, of a machine's work and idle time.
    """
    arrays = run.arrays
    slots = run.profile.slots
    jobs = orders.shape[-1]
    most_ends = min((jobs + 1) // 2, MOST_ROUNDS * slots)
    idle = idle_at_ends(
        arrays.times,
        arrays.machines,
        orders.reshape(-1, jobs),
        arrays.count,
        ends,
        most_ends=most_ends,
        slots=slots,
    )
    scale = units_per_tick(run) / arrays.machines[:, None]
    work = jnp.round(arrays.times.sum(0)[:, None] * scale)
    loads = jnp.round(idle * scale) + (work - work.max())
    highest_load = _soft_maximum(loads).astype(jnp.int32)
    return highest_load.reshape(orders.shape[:-1])


def joined(run: Run, orders: Array) -> Array:
    """The stages' sequences, [particles, stages, jobs], of [particles, jobs] orders."""
    arrays = run.arrays
    position = jnp.arange(orders.shape[1], dtype=jnp.int32)
    backwards = jnp.where(run.real, arrays.count - 1 - position, position)

    def by_arrival(times: Array, machines: Array, orders: Array) -> Array:
        queues = jnp.repeat(orders[:, None], len(machines), axis=1)
        streams = jnp.zeros(len(orders), jnp.uint32)
        unused = streams, jnp.float32(0), jnp.int32(0)
        statics = {"by_arrival": True, "slots": run.profile.slots}
        found = resequence(times, machines, queues, arrays.count, *unused, **statics)
        return found.sequences

    front = by_arrival(arrays.times, arrays.machines, orders)
    # Jobs start a stage in the reverse of the order in which they leave its image. One
    # more stage, which is empty, shows that order for the last.
    one_more = (0, 1)
    mirrored_times = jnp.pad(arrays.times[:, ::-1], ((0, 0), one_more))
    mirrored_machines = jnp.pad(arrays.machines[::-1], one_more, constant_values=1)
    in_image = by_arrival(mirrored_times, mirrored_machines, orders[:, backwards])
    back = in_image[:, :0:-1, backwards]

    # The early half of the jobs keeps its sequence in `front`, the late half in `back`.
    jobs = len(position)
    both = jnp.concatenate([front, back], axis=2)
    is_early = inverse(orders) < arrays.count // 2
    is_of_front = jnp.arange(2 * jobs) < jobs
    kept = jnp.take_along_axis(is_early[:, None], both, axis=2) == is_of_front
    place = jnp.cumsum(kept, axis=2, dtype=jnp.int32) - 1
    place = jnp.where(kept, place, jobs)
    return jnp.put_along_axis(front, place, both, axis=2, inplace=False, mode="drop")
