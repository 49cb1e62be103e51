"""Passes over a shop's stages, in turn forwards and mirrored.

So each pass knows every operation's tail from the one before.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.native.twins import ints
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import Tried, anneal, only_trial, scored


class Pass(NamedTuple):
    """What a pass leaves for the next, all int32 with stages on the first axis."""

    queue: Array  # jobs from the last to end to the first
    end: Array  # by job
    before: Array  # by job: when its machines came free
    placed: Array  # jobs in the order they took machines


class SweptStages(NamedTuple):
    """Where the particles ended, and the best that they passed on the way."""

    sequences: Array  # int32 [particles, stages, jobs]
    spans: Array  # int32 [particles]
    best_sequences: Array
    best_spans: Array


SweepStage = Callable[[Pass, tuple[Array, ...], Array, Array, Array], Pass]
"""Takes one stage of the last pass, its data, and its arrivals, tails and tolerances.

Those three are [jobs]. It goes along the old queue, and swaps two neighbours wherever
that costs less than the tolerance.
"""

# Of a twin's working memory.
WORDS_OF_CELL = 8
MACHINE_LISTS = 4


def sweep_shapes(
    times: Array,
    machines: Array,
    sequences: Array,
    *rest: Array,
) -> SweptStages:
    """The shapes of the results of a twin that sweeps."""
    each = ints(*sequences.shape), ints(len(sequences))
    return SweptStages._make([*each, *each])


def sweep_threads(
    times: Array,
    machines: Array,
    sequences: Array,
    *rest: Array,
    slots: int,
) -> tuple[int, int]:
    """Its CUDA threads, and the words of working memory for each."""
    cells = len(machines) * (len(times) + 1)
    words = cells * (WORDS_OF_CELL + slots) + MACHINE_LISTS * (slots + 1)
    return len(sequences), words


def anneal_by_sweeps(
    sweep_stage: SweepStage,
    data: tuple[Array, ...],
    first: Pass,
    stream: Array,
    temperature: Array,
    rounds: Array,
) -> SweptStages:
    """One particle follows `first.queue`, and goes there and back `rounds` times."""
    stages, jobs = first.queue.shape

    def sweep(old: Pass, data: tuple[Array, ...], tolerances: Array) -> Pass:
        def stage(arrival: Array, row: tuple[Any, ...]) -> tuple[Array, Pass]:
            old_pass, own_data, tails, own_tolerances = row
            new = sweep_stage(old_pass, own_data, arrival, tails, own_tolerances)
            return new.end, new

        none_after_last = ((0, 1), (0, 0))
        tails = jnp.pad(old.end[1:], none_after_last)
        at_once = jnp.zeros(jobs, jnp.int32)
        _, new = lax.scan(stage, at_once, (old, data, tails, tolerances))
        return new

    def turn(done: Pass, data: tuple[Array, ...], number: Array) -> Pass:
        streams = random.fold(stream, number * stages + jnp.arange(stages))
        bits = random.fold(streams[:, None], jnp.arange(jobs))
        tolerances = temperature * random.logistic(bits)
        mirrored = Pass._make(array[::-1] for array in done)
        return sweep(mirrored, data, tolerances)

    def there_and_back(done: Pass, number: Array) -> tuple[Pass, Array]:
        mirrored = tuple(array[::-1] for array in data)
        there = turn(done, mirrored, 2 * number + 1)
        back = turn(there, data, 2 * number + 2)
        return back, back.end[-1].max()

    def try_moves(done: Pass, _: Array, number: Array) -> Tried:
        """Each swap has passed its own test, so a round is always taken."""
        done, makespan = jax.vmap(there_and_back, in_axes=(0, None))(done, number)
        return only_trial(done, makespan)

    no_swaps = jnp.full((stages, jobs), -jnp.inf, jnp.float32)
    done = sweep(first, data, no_swaps)
    makespan = done.end[-1].max()
    as_swarm = Pass._make(array[None] for array in done)
    annealed = anneal(scored(as_swarm, makespan[None]), try_moves, rounds)
    ended = jax.tree.map(lambda array: array[0], annealed)
    return SweptStages(
        sequences=ended.position.placed,
        spans=ended.score[0],
        best_sequences=ended.best_position.placed,
        best_spans=ended.best_score[0],
    )
