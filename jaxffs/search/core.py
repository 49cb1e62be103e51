"""The search core: particles propose, evaluate, accept, cool and draw together.

A kind of shop supplies an `Encoding`: its positions, their evaluator and its named moves.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.native.twins import on_accelerator
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.acceptance import RANKED, better, excess
from jaxffs.kernels.swarm.flight import rows_where
from jaxffs.search.engine import Algorithm, Parameter, Run

QUENCH = 0.985  # from this progress on, a guided search only descends
LAST_STRETCH = 0.95  # from this progress on, a guide gives way to the cost and its ties


class Particles(NamedTuple):
    """A position is an array or a tuple of arrays, and a score is int32 [measures]; particles come
    first.
    """

    position: Any
    score: Array
    best_position: Any
    best_score: Array


class Move(NamedTuple):
    """`make` takes the run, with its progress counted within this move's turn, the particles and a
    temperature.
    """

    name: str
    make: Callable[[Run, Particles, Array], Particles]
    heat: tuple[Any, Any]  # the first temperature and the last, in `Arrays.temperature_unit`
    until: Any = 1.0  # the progress at which the next move takes over


class Encoding(NamedTuple):
    start: Callable[[Run], Any]  # the first positions
    evaluate: Callable[
        [Run, Any], tuple[Any, Array]
    ]  # positions as they decode, and their scores or bare costs
    moves: Callable[[Run], Sequence[Move]]


def scored(position: Any, score: Array) -> Particles:
    score = score.reshape(len(score), -1)
    return Particles(position, score, position, score)


def _pick(chosen: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: rows_where(chosen, a, b), new, old)


def followed_by(particles: Particles, new: Particles) -> Particles:
    """`new`, with whichever personal bests are better."""
    return Particles(
        *new[:2], *_pick(better(new.best_score, particles.best_score), new[2:], particles[2:])
    )


def walked(
    particles: Particles, position: Any, score: Array, best_position: Any, best_score: Array
) -> Particles:
    """After a kernel that makes many moves, and returns where they ended and the best on the
    way.
    """
    return followed_by(
        particles, Particles(*scored(position, score)[:2], *scored(best_position, best_score)[2:])
    )


def _moved(particles: Particles, chosen: Array, position: Any, score: Array) -> Particles:
    return followed_by(particles, scored(*_pick(chosen, (position, score), particles[:2])))


def global_best(particles: Particles) -> tuple[Array, Any]:
    leading = jnp.ones(len(particles.score), bool)
    for measure in particles.best_score.T[:RANKED]:
        leading &= measure == jnp.where(leading, measure, measure.max()).min()
    return jax.tree.map(
        lambda array: array[jnp.argmax(leading)], (particles.best_score, particles.best_position)
    )


def allowances(stream: Array, temperature: Array, shape: tuple[int, ...]) -> Array:
    """A rise below this logistic draw is accepted.

    Rounding makes comparisons the same on every device.
    """
    return (
        jnp.round(
            random.logistic(random.bits(stream, shape)) * (temperature * (16 * random.LOG_UNIT))
        )
        / 16
    )


def guided(
    run: Run, particles: Particles, temperature: Array, guide: Sequence[Any]
) -> tuple[Array, Array]:
    """The weights of a score's four measures, and the temperature for them.

    `guide` smooths the cost for most of a run. At the end, or at the bound, what breaks ties takes
    its place.
    """
    at_bound = particles.best_score[:, 0].min() <= run.arrays.bound
    jobs = run.arrays.count.astype(jnp.float32)
    weights = jnp.where(
        run.progress < LAST_STRETCH, jnp.array(guide), jnp.array([1, 2.0**-8, 2.0**-14, 0])
    )
    weights = jnp.where(at_bound, jnp.array([2.0**24, 1, 2.0**-4, 2.0**-4 / jobs]), weights)
    tick = run.arrays.times.sum() / (jobs * run.profile.stages)
    powers_of_two = lax.bitcast_convert_type(
        lax.bitcast_convert_type(weights, jnp.int32) >> 23 << 23, jnp.float32
    )
    quenched = jnp.where(run.progress < QUENCH, temperature, temperature * 2.0**-16)
    return powers_of_two, jnp.where(at_bound, 0.05 * tick, quenched)


def inner_steps(on_cpu: int) -> int:
    """An accelerator pays for each step's launches, and has its many particles instead."""
    return min(on_cpu, 4) if on_accelerator() else on_cpu


def anneal(
    particles: Particles,
    propose: Callable[[Any, Any], Any],
    evaluate: Callable[[Any], tuple[Any, Array]],
    draws: Any,
    allowed: Array,
    weights: Array | None = None,
) -> Particles:
    """At each step every particle proposes its trials, and takes the best that it accepts.

    `allowed` is [steps, particles, trials], and `draws` has steps first too. `propose` turns the
    positions and a step's draws into [particles, trials] proposals, which `evaluate` gets in one
    row.
    """
    _, count, trials = allowed.shape

    def step(particles: Particles, drawn: tuple[Any, Array]) -> tuple[Particles, None]:
        tried = jax.tree.map(
            lambda array: array.reshape(-1, *array.shape[2:]), propose(particles.position, drawn[0])
        )
        position, score = scored(*evaluate(tried))[:2]
        over = excess(
            particles.score,
            score.reshape(count, trials, -1),
            jnp.ones(1) if weights is None else weights,
            drawn[1],
        )
        choice = jnp.argmin(over, axis=1) + trials * jnp.arange(count)
        return _moved(
            particles,
            over.min(axis=1) <= 0,
            *jax.tree.map(lambda array: array[choice], (position, score)),
        ), None

    return lax.scan(step, particles, (draws, allowed))[0]


def cooled(progress: Array, hot: Array, cold: Array) -> Array:
    """Falls about geometrically.

    A float's bits stand in for its logarithm, which devices would round differently.
    """
    high, low = (
        lax.bitcast_convert_type(jnp.asarray(end, jnp.float32), jnp.int32) for end in (hot, cold)
    )
    fall = (jnp.clip(progress, 0, 1) * (low - high).astype(jnp.float32)).astype(jnp.int32)
    return lax.bitcast_convert_type(high + fall, jnp.float32)


def _drawn_together(run: Run, particles: Particles) -> Particles:
    """`social` times in a run the worst particle joins the global best, and `cognitive` times its
    own best.
    """

    def due(times: Array) -> Array:
        return jnp.floor(run.progress * times) > jnp.floor(run.previous_progress * times)

    cost = particles.score[:, 0]
    score, position = global_best(particles)
    # In a device's large swarm, one particle in 32 does.
    worst = jnp.zeros(len(cost), bool).at[lax.top_k(cost, max(1, len(cost) // 32))[1]].set(True)
    particles = _moved(particles, worst & due(run.parameters["cognitive"]), *particles[2:])
    return _moved(particles, worst & due(run.parameters["social"]), position, score)


def swarm_parameters(social: int, cognitive: int = 0, **heats: float) -> dict[str, Parameter]:
    temperatures = {name: Parameter(heat, 1e-6, 1e3) for name, heat in heats.items()}
    return temperatures | {
        "cognitive": Parameter(cognitive, 0, 10**6),
        "social": Parameter(social, 0, 10**6),
    }


def annealing(encoding: Encoding) -> Algorithm:
    """The swarm that makes an encoding's moves, one after another, as it cools."""

    def phases(run: Run) -> list[Array]:
        return [run.progress > jnp.float32(move.until) for move in encoding.moves(run)[:-1]]

    def step(run: Run, particles: Particles) -> Particles:
        moves = encoding.moves(run)
        ends = [jnp.float32(0), *(jnp.float32(move.until) for move in moves)]

        def turn(at: int) -> Callable[[], Particles]:
            own = run._replace(
                progress=(run.progress - ends[at]) / jnp.maximum(ends[at + 1] - ends[at], 1e-6)
            )
            temperature = run.arrays.temperature_unit * cooled(own.progress, *moves[at].heat)
            return lambda: moves[at].make(own, particles, temperature)

        return _drawn_together(run, run.by_phase(*map(turn, range(len(moves)))))

    def adopt(run: Run, particles: Particles, position: Any) -> Particles:
        """The worse half of the swarm moves there."""
        rank = jnp.argsort(jnp.argsort(particles.score[:, 0]))
        found = scored(*encoding.evaluate(run, jax.tree.map(lambda array: array[None], position)))
        return _moved(particles, rank >= len(rank) // 2, *found[:2])

    def init(run: Run) -> Particles:
        return scored(*encoding.evaluate(run, encoding.start(run)))

    return Algorithm(init, step, global_best, phases, adopt=adopt)
