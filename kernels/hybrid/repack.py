"""`resequence` for multiprocessor tasks, which take several of the first free machines.

Every schedule is matched or beaten by its own sequences, taken by start, so the optimum
is within reach.
"""

from functools import partial
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.hybrid.sweeps import (
    Pass,
    SweptStages,
    anneal_by_sweeps,
    sweep_shapes,
    sweep_threads,
)
from jaxffs.kernels.native.twins import twin
from jaxffs.kernels.ranges import OVERFLOW


class _Repacking(NamedTuple):
    """One stage, part of the way through a pass. Each list is [slots], and ascends."""

    free: Array  # when the machines come free
    rest: Array  # minus the time that each machine's unvisited tasks still need
    job: Array  # the next to be placed, unless it swaps with the one behind it


def _sweep_stage(
    old: Pass,
    data: tuple[Array, ...],
    arrival: Array,
    tail: Array,
    tolerance: Array,
    *,
    count: Array,
) -> Pass:
    """One stage's pass, as `SweepStage` says.

    `before` has a list of machine times for each job, and one for the end of the pass.
    """
    time, size, machines, idle_weight = data
    jobs = len(time)
    slots = old.before.shape[1]
    slot = jnp.arange(slots)
    position = jnp.arange(jobs, dtype=jnp.int32)
    real = slot < machines

    def take(free: Array, job: Array) -> tuple[Array, Array]:
        """The list behind a task, and its end."""
        all_are_free = free[size[job] - 1]
        end = jnp.maximum(all_are_free, arrival[job]) + time[job]
        behind_taken = slot + size[job]
        later = free.at[behind_taken].get(mode="fill", fill_value=OVERFLOW)
        return jnp.minimum(later, jnp.maximum(free, end)), end

    def undo(rest: Array, job: Array) -> Array:
        """`rest` without a task that is about to be placed."""
        is_taken = slot < size[job]
        restored = jnp.where(is_taken, -old.before[job], rest)
        return jnp.sort(restored)

    def price(free: Array, rest: Array, a: Array, b: Array) -> Array:
        """With `a` before `b`: the longest path, and the idle time plus a constant."""
        free, first = take(free, a)
        free, second = take(free, b)
        through_machines = jnp.where(real, free - rest, 0).max()
        through_jobs = jnp.maximum(first + tail[a], second + tail[b])
        longest = jnp.maximum(through_machines, through_jobs)
        total_end = jnp.where(real, free, 0).sum(dtype=jnp.int32)
        return jnp.stack([longest, total_end])

    def place(walk: _Repacking, at: Array) -> tuple[_Repacking, tuple[Array, ...]]:
        free, rest, job = walk
        waiting = old.queue[jnp.minimum(at + 1, count - 1)]
        rest = undo(rest, waiting)
        if_swapped = price(free, rest, waiting, job)
        if_kept = price(free, rest, job, waiting)
        change = if_swapped - if_kept
        longer, idler = change.astype(jnp.float32)
        rise = longer + idle_weight * idler
        swaps = (at + 1 < count) & (rise < tolerance[at])
        goes_now = jnp.where(swaps, waiting, job)
        waiting = jnp.where(swaps, job, waiting)
        job = goes_now
        after, end = take(free, job)
        after = jnp.where(at < count, after, free)
        return _Repacking(after, rest, waiting), (job, end, free)

    whole_rest = jnp.sort(jnp.where(real, -old.before[jobs], OVERFLOW))
    all_free = jnp.where(real, 0, OVERFLOW).astype(jnp.int32)
    first_job = old.queue[0]
    first = _Repacking(all_free, undo(whole_rest, first_job), first_job)
    (last, _, _), (placed, end, before) = lax.scan(place, first, position)

    is_job = position < count
    placed = jnp.where(is_job, placed, position)
    end = jnp.where(is_job, end, 0)
    latest_first = jnp.where(is_job, -position, position)
    *_, queue = lax.sort((-end, latest_first, placed), num_keys=2)
    return Pass(
        queue=queue,
        end=jnp.zeros_like(time).at[placed].set(end),
        before=jnp.broadcast_to(last, old.before.shape).at[placed].set(before),
        placed=placed,
    )


@twin("repack", sweep_shapes, threads=sweep_threads)
def repack(
    times: Array,
    machines: Array,
    sequences: Array,
    count: Array,
    streams: Array,
    temperatures: Array,
    rounds: Array,
    sizes: Array,
    idle_weights: Array,
    *,
    slots: int,
) -> SweptStages:
    """As `resequence`, for tasks of several machines.

    temperatures: float32 [particles].
    sizes: int32 [stages, jobs].
    idle_weights: float32 [stages]; powers of two, for all devices to round alike.
    """
    stages, jobs = sizes.shape
    chex.assert_shape(sequences, (len(streams), stages, jobs))
    zeros = jnp.zeros_like(sizes)
    lists = jnp.zeros((stages, jobs + 1, slots), jnp.int32)

    sweep_stage = partial(_sweep_stage, count=count)
    data = times.T, sizes, machines, idle_weights

    def anneal(sequences: Array, stream: Array, temperature: Array) -> SweptStages:
        first = Pass(sequences, zeros, lists, sequences)
        return anneal_by_sweeps(sweep_stage, data, first, stream, temperature, rounds)

    return jax.vmap(anneal)(sequences, streams, temperatures)
