"""The one annealing loop, which every engine runs with moves of its own.

At each step a particle proposes some trials. Each has an excess: how far its rise in
cost lies above a random allowance. The particle takes the trial of least excess unless
that is above 0, and remembers the best position that it has passed.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.swarm.acceptance import better
from jaxffs.kernels.swarm.flight import rows_where


class Particles(NamedTuple):
    """Where some particles are, and the best that each has passed.

    Particles are on the first axis. A position is an array or a tuple of them, and a
    score is int32 [measures].
    """

    position: Any
    score: Array
    best_position: Any
    best_score: Array


class Tried(NamedTuple):
    """Where trials lead. Particles are on the first axis, and trials on the second."""

    position: Any
    score: Array  # int32 [particles, trials, measures]
    excess: Array  # [particles, trials]


TryMoves = Callable[[Any, Array, Array], Tried]
"""Takes the positions, their scores, and the step's number from 0."""


def scored(position: Any, score: Array) -> Particles:
    """Particles that are at their best. `score` may be bare costs, [particles]."""
    score = score.reshape(len(score), -1)
    return Particles(position, score, position, score)


def only_trial(position: Any, cost: Array, excess: Array | int = 0) -> Tried:
    """For a move that has chosen among its trials itself. cost, excess: [particles]."""
    excess = jnp.broadcast_to(excess, cost.shape)
    tried = Tried(position, cost[:, None], excess)
    return Tried._make(jax.tree.map(lambda array: array[:, None], tried))


def either(chosen: Array, new: Any, old: Any) -> Any:
    """`new` for the particles that are `chosen`, and `old` for the others."""
    return jax.tree.map(partial(rows_where, chosen), new, old)


def followed_by(particles: Particles, new: Particles) -> Particles:
    """`new`, with whichever personal bests are better."""
    is_better = better(new.best_score, particles.best_score)
    return new._replace(
        best_position=either(is_better, new.best_position, particles.best_position),
        best_score=either(is_better, new.best_score, particles.best_score),
    )


def moved(
    particles: Particles,
    chosen: Array,
    position: Any,
    score: Array,
) -> Particles:
    """With the `chosen` particles at `position`."""
    position = either(chosen, position, particles.position)
    score = either(chosen, score, particles.score)
    return followed_by(particles, scored(position, score))


def anneal(particles: Particles, try_moves: TryMoves, steps: int | Array) -> Particles:
    """The particles after so many steps."""
    each_particle = jnp.arange(len(particles.score))

    def step(number: Array, particles: Particles) -> Particles:
        tried = try_moves(particles.position, particles.score, number)
        chex.assert_equal_shape_prefix([tried.score, tried.excess], 2)
        easiest = jnp.argmin(tried.excess, axis=1)
        chosen = jax.tree.map(lambda array: array[each_particle, easiest], tried)
        return moved(particles, chosen.excess <= 0, chosen.position, chosen.score)

    annealed: Particles = lax.fori_loop(0, steps, step, particles)
    return annealed
