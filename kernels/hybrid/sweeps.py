"""Passes over a shop's stages, in turn forwards and mirrored, so that each knows every tail from
the one before.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import Tried, anneal, only_trial, scored


class Pass(NamedTuple):
    """What a pass leaves for the next, all int32 with stages on the first axis."""

    queue: Array  # jobs from the last to end to the first
    end: Array  # by job
    before: Array  # by job: when its machines came free
    placed: Array  # jobs in the order they took machines


SweepStage = Callable[[Pass, tuple[Array, ...], Array, Array, Array], Pass]
"""Takes one stage of the last pass, that stage's data, and its arrivals, tails and tolerances for
swaps.
"""


def sweep_threads(
    times: Array, machines: Array, sequences: Array, *rest: Array, slots: int
) -> tuple[int, int]:
    return len(sequences), len(machines) * (len(times) + 1) * (8 + slots) + 4 * (slots + 1)


def anneal_by_sweeps(
    sweep_stage: SweepStage,
    data: tuple[Array, ...],
    first: Pass,
    stream: Array,
    temperature: Array,
    rounds: Array,
) -> tuple[Array, Array, Array, Array]:
    """Follows `first.queue`, then goes there and back.

    Returns the last sequences and makespan, then the best.
    """
    stages, jobs = first.queue.shape

    def sweep(old: Pass, data: tuple[Array, ...], tolerances: Array) -> Pass:
        def stage(arrival: Array, row: tuple[Any, ...]) -> tuple[Array, Pass]:
            old_pass, own_data, tails, own_tolerances = row
            new = sweep_stage(old_pass, own_data, arrival, tails, own_tolerances)
            return new.end, new

        tails = jnp.pad(old.end[1:], ((0, 1), (0, 0)))
        return lax.scan(stage, jnp.zeros(jobs, jnp.int32), (old, data, tails, tolerances))[1]

    def turn(done: Pass, data: tuple[Array, ...], number: Array) -> Pass:
        streams = random.fold(stream, number * stages + jnp.arange(stages))
        bits = random.fold(streams[:, None], jnp.arange(jobs))
        tolerances = temperature * random.logistic(bits)
        return sweep(Pass(*(array[::-1] for array in done)), data, tolerances)

    def there_and_back(done: Pass, number: Array) -> tuple[Pass, Array]:
        mirrored = tuple(array[::-1] for array in data)
        there = turn(done, mirrored, 2 * number + 1)
        back = turn(there, data, 2 * number + 2)
        return back, back.end[-1].max()

    def try_moves(done: Pass, _: Array, number: Array) -> Tried:
        """Each swap has passed its own test, so a round is always taken."""
        return only_trial(*jax.vmap(there_and_back, (0, None))(done, number))

    done = sweep(first, data, jnp.full((stages, jobs), -jnp.inf, jnp.float32))
    alone = scored(Pass._make(array[None] for array in done), done.end[-1].max()[None])
    ended = jax.tree.map(lambda array: array[0], anneal(alone, try_moves, rounds))
    return ended.position.placed, ended.score[0], ended.best_position.placed, ended.best_score[0]
