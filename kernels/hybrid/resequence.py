"""Anneals a hybrid shop operation by operation, reaching schedules that no single job order
expresses.

A schedule is one sequence for each stage, with each operation on the first free machine. Passes
alternate between the shop and its mirror image, so each pass knows every operation's tail from the
one before. That prices a swap of two neighbours in a few additions, by the longest path through
them and half the idle time they cause. Critical operations gain from their swaps, and the others
make room.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.hybrid.makespan import hybrid_ends, replace_first
from jaxffs.kernels.hybrid.sweeps import Pass, anneal_by_sweeps, sweep_threads
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.ranges import OVERFLOW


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
    time, machines = data
    jobs = len(time)
    slot = jnp.arange(slots)
    real = slot < machines

    def price(free: Array, rest: Array, a: Array, b: Array) -> Array:
        """The longest path with `a` before `b`, and their machines' idle time plus a constant."""
        first = jnp.maximum(free[0], arrival[a]) + time[a]
        free = _insert(free, first)
        second = jnp.maximum(free[0], arrival[b]) + time[b]
        joined = jnp.where(real, _insert(free, second) - rest, 0).max()
        return jnp.stack(
            [
                jnp.maximum(joined, jnp.maximum(first + tail[a], second + tail[b])),
                first + second - free[0],
            ]
        )

    def place(
        state: tuple[Array, ...], position: Array
    ) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        free, occupant, rest, job = state
        waiting = old.queue[jnp.minimum(position + 1, count - 1)]
        rest = _insert(rest, -old.before[waiting])
        longer, idler = (price(free, rest, waiting, job) - price(free, rest, job, waiting)).astype(
            jnp.float32
        )
        swap = (position + 1 < count) & (
            longer + 0.5 * idler < tolerance[jnp.minimum(position, jobs - 1)]
        )
        job, waiting = jnp.where(swap, waiting, job), jnp.where(swap, job, waiting)
        end = jnp.where(position < count, jnp.maximum(free[0], arrival[job]) + time[job], OVERFLOW)
        ahead = (free < end) | ((free == end) & (occupant < job))
        state = _insert(free, end), replace_first(occupant, job, ahead), rest, waiting
        return state, (job, end, free[0], occupant[0])

    # Minus the time that each machine's unvisited operations still need, so that it ascends like
    # `free`.
    rest = jnp.where(
        real, jnp.where(slot < count, -old.end[old.queue[jnp.minimum(slot, jobs - 1)]], 0), OVERFLOW
    )
    free = jnp.where(real, 0, OVERFLOW).astype(jnp.int32)
    first: tuple[Array, ...] = (
        free,
        jnp.full_like(free, -1),
        _insert(rest, -old.before[old.queue[0]]),
        old.queue[0],
    )
    placed, end, before, leaving = lax.scan(
        place, first, jnp.arange(jobs + slots, dtype=jnp.int32)
    )[1]
    position = jnp.arange(jobs, dtype=jnp.int32)
    placed = jnp.where(position < count, placed[:jobs], position)
    end, before = (
        jnp.zeros_like(time).at[placed].set(jnp.where(position < count, x[:jobs], 0))
        for x in (end, before)
    )
    return Pass(
        jnp.where(position < count, leaving[machines + count - 1 - position], position),
        end,
        before,
        placed,
    )


@twin(
    "resequence",
    lambda _, machines, sequences, *rest: (ints(*sequences.shape), ints(sequences.shape[0])) * 2,
    threads=sweep_threads,
    returns=("sequences", "spans", "best_sequences", "best_spans"),
)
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
) -> tuple[Array, Array, Array, Array]:
    """Sweeps int32 [particles, stages, jobs] sequences back and forth `rounds` times.

    With `by_arrival` only the first stage's sequence is read. `temperature` is in ticks times
    `random.LOG_UNIT`. Returns the last sequences and makespans, then the best.
    """
    jobs = sequences.shape[2]
    sweep_stage = partial(_sweep_stage, count=count, slots=slots)

    def anneal(sequences: Array, stream: Array) -> tuple[Array, Array, Array, Array]:
        if by_arrival:
            leaving = hybrid_ends(times, machines, sequences[:1], count, slots)[1][:-1, :, 0]
            sequences = sequences.at[1:].set(
                jnp.where(jnp.arange(jobs) < count, leaving, sequences[1:])
            )
        first = Pass(sequences, jnp.zeros_like(sequences), jnp.zeros_like(sequences), sequences)
        return anneal_by_sweeps(
            sweep_stage, (times.T, machines), first, stream, temperature, rounds
        )

    return jax.vmap(anneal)(sequences, streams)
