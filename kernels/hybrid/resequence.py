"""Anneals a hybrid shop operation by operation, beyond what one job order can express.

A schedule is one sequence for each stage, with each operation on the first free
machine. Passes alternate between the shop and its mirror image, so each pass knows
every operation's tail from the one before. That prices a swap of two neighbours in a
few additions, by the longest path through them and half the idle time they cause.
Critical operations gain from their swaps, and the others make room.
"""

from functools import partial
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.hybrid.makespan import hybrid_ends, replace_first
from jaxffs.kernels.hybrid.sweeps import (
    Pass,
    SweptStages,
    anneal_by_sweeps,
    sweep_shapes,
    sweep_threads,
)
from jaxffs.kernels.native.twins import twin
from jaxffs.kernels.ranges import OVERFLOW

IDLE_WEIGHT = 0.5


class _Resequencing(NamedTuple):
    """One stage, part of the way through a pass. Each list is [slots], and ascends."""

    free: Array  # when the machines come free
    occupant: Array  # their last jobs, beside `free`
    rest: Array  # minus the time that each machine's unvisited operations still need
    job: Array  # the next to be placed, unless it swaps with the one behind it


def _insert(listed: Array, value: Array) -> Array:
    return replace_first(listed, value, listed <= value)


def _sweep_stage(
    old: Pass,
    data: tuple[Array, ...],
    arrival: Array,
    tail: Array,
    tolerance: Array,
    *,
    count: Array,
    slots: int,
) -> Pass:
    """One stage's pass, as `SweepStage` says."""
    time, machines = data
    jobs = len(time)
    slot = jnp.arange(slots)
    real = slot < machines

    def price(free: Array, rest: Array, a: Array, b: Array) -> Array:
        """With `a` before `b`: the longest path, and the idle time plus a constant."""
        first = jnp.maximum(free[0], arrival[a]) + time[a]
        free = _insert(free, first)
        second = jnp.maximum(free[0], arrival[b]) + time[b]
        after_both = _insert(free, second)
        through_machines = jnp.where(real, after_both - rest, 0).max()
        through_jobs = jnp.maximum(first + tail[a], second + tail[b])
        longest = jnp.maximum(through_machines, through_jobs)
        return jnp.stack([longest, first + second - free[0]])

    def place(
        walk: _Resequencing,
        position: Array,
    ) -> tuple[_Resequencing, tuple[Array, ...]]:
        free, occupant, rest, job = walk
        waiting = old.queue[jnp.minimum(position + 1, count - 1)]
        rest = _insert(rest, -old.before[waiting])

        if_swapped = price(free, rest, waiting, job)
        if_kept = price(free, rest, job, waiting)
        change = if_swapped - if_kept
        longer, idler = change.astype(jnp.float32)
        allowed = tolerance[jnp.minimum(position, jobs - 1)]
        rise = longer + IDLE_WEIGHT * idler
        swaps = (position + 1 < count) & (rise < allowed)
        goes_now = jnp.where(swaps, waiting, job)
        waiting = jnp.where(swaps, job, waiting)
        job = goes_now

        start = jnp.maximum(free[0], arrival[job])
        end = jnp.where(position < count, start + time[job], OVERFLOW)
        ahead = (free < end) | ((free == end) & (occupant < job))
        occupants = replace_first(occupant, job, ahead)
        walk = _Resequencing(_insert(free, end), occupants, rest, waiting)
        return walk, (job, end, free[0], occupant[0])

    last_to_end = old.queue[jnp.minimum(slot, jobs - 1)]
    rest = jnp.where(slot < count, -old.end[last_to_end], 0)
    rest = jnp.where(real, rest, OVERFLOW)
    all_free = jnp.where(real, 0, OVERFLOW).astype(jnp.int32)
    first = _Resequencing(
        free=all_free,
        occupant=jnp.full_like(all_free, -1),
        rest=_insert(rest, -old.before[old.queue[0]]),
        job=old.queue[0],
    )
    # The walk goes on past the last job, until every machine has given up its occupant.
    steps = jnp.arange(jobs + slots, dtype=jnp.int32)
    _, by_step = lax.scan(place, first, steps)
    placed, end, before, leaving = by_step

    position = jnp.arange(jobs, dtype=jnp.int32)
    is_job = position < count
    placed = jnp.where(is_job, placed[:jobs], position)

    def by_job(column: Array) -> Array:
        values = jnp.where(is_job, column[:jobs], 0)
        return jnp.zeros_like(time).at[placed].set(values)

    last_first = leaving[machines + count - 1 - position]
    queue = jnp.where(is_job, last_first, position)
    return Pass(queue, by_job(end), by_job(before), placed)


@twin("resequence", sweep_shapes, threads=sweep_threads)
def resequence(
    times: Array,
    machines: Array,
    sequences: Array,
    count: Array,
    streams: Array,
    temperature: Array,
    rounds: Array,
    *,
    by_arrival: bool,
    slots: int,
) -> SweptStages:
    """Sweeps int32 [particles, stages, jobs] sequences back and forth `rounds` times.

    With `by_arrival` only the first stage's sequence is read. `temperature` is in ticks
    times `random.LOG_UNIT`.
    """
    jobs, stages = times.shape
    chex.assert_shape(sequences, (len(streams), stages, jobs))
    sweep_stage = partial(_sweep_stage, count=count, slots=slots)
    data = times.T, machines

    def anneal(sequences: Array, stream: Array) -> SweptStages:
        if by_arrival:
            _, leaving = hybrid_ends(times, machines, sequences[:1], count, slots)
            arriving = leaving[:-1, :, 0]
            is_job = jnp.arange(jobs) < count
            later = jnp.where(is_job, arriving, sequences[1:])
            sequences = sequences.at[1:].set(later)
        zeros = jnp.zeros_like(sequences)
        first = Pass(sequences, zeros, zeros, sequences)
        return anneal_by_sweeps(sweep_stage, data, first, stream, temperature, rounds)

    return jax.vmap(anneal)(sequences, streams)
