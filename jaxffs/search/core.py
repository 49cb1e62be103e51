"""The search core: particles propose, evaluate, accept, cool and draw together.

A kind of shop supplies an `Encoding`: its positions, their evaluator and its named
moves.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.acceptance import RANKED, excess
from jaxffs.kernels.swarm.annealing import (
    Particles,
    Tried,
    anneal,
    followed_by,
    moved,
    scored,
)
from jaxffs.search.arrays import Profile
from jaxffs.search.engine import Algorithm, Parameter, Run

QUENCH = 0.985  # from this progress on, a guided search only descends
LAST_STRETCH = 0.95  # from this progress on, a guide gives way to the cost and its ties
QUENCHED = 2.0**-16  # of the temperature
COST_THEN_TIES = (1, 2.0**-8, 2.0**-14, 0)
FORBIDDING, SLIGHT = 2.0**24, 2.0**-4
HEAT_AT_BOUND = 0.05  # in mean times
MANTISSA_BITS = 23
ALLOWANCE_STEPS = 16  # in a cost of 1
STEPS_OF_WIDE_SWARM = 4
PARTICLES_PER_FOLLOWER = 32  # one in so many is drawn together
MOST_WITHOUT_SELECTION = 32  # particles
SELECTIONS = 100  # in a run
PARTICLES_PER_RIVAL, MOST_RIVALS = 8, 256
LABEL_OF_SELECTION = 99  # for its random numbers


class Move(NamedTuple):
    """`make` takes a run, the particles and a temperature.

    Progress counts within its turn.
    """

    name: str
    make: Callable[[Run, Particles, Array], Particles]
    heat: tuple[
        Any, Any
    ]  # the first temperature and the last, in `Arrays.temperature_unit`
    until: Any = 1.0  # the progress at which the next move takes over


class Encoding(NamedTuple):
    start: Callable[[Run], Any]  # the first positions
    # Gives the positions as they decode, and their scores or bare costs.
    evaluate: Callable[[Run, Any], tuple[Any, Array]]
    moves: Callable[[Run], Sequence[Move]]


def walked(
    particles: Particles,
    position: Any,
    score: Array,
    best_position: Any,
    best_score: Array,
) -> Particles:
    """After a kernel that returns where its many moves ended, and the best on the
    way.
    """
    best = scored(best_position, best_score)
    ended = scored(position, score)._replace(
        best_position=best.position, best_score=best.score
    )
    return followed_by(particles, ended)


def global_best(particles: Particles) -> tuple[Array, Any]:
    leading = jnp.ones(len(particles.score), bool)
    for measure in particles.best_score.T[:RANKED]:
        leading &= measure == jnp.where(leading, measure, measure.max()).min()
    return jax.tree.map(
        lambda array: array[jnp.argmax(leading)],
        (particles.best_score, particles.best_position),
    )


def allowances(stream: Array, temperature: Array, shape: tuple[int, ...]) -> Array:
    """A rise below this logistic draw is accepted.

    Rounding makes comparisons the same on every device.
    """
    noise = random.logistic(random.bits(stream, shape))
    in_steps = noise * (temperature * (ALLOWANCE_STEPS * random.LOG_UNIT))
    return jnp.round(in_steps) / ALLOWANCE_STEPS


def _power_of_two_below(weights: Array) -> Array:
    """Products with these are exact, so all devices accept the same trials."""
    bits = lax.bitcast_convert_type(weights, jnp.int32)
    return lax.bitcast_convert_type(bits >> MANTISSA_BITS << MANTISSA_BITS, jnp.float32)


def guided(
    run: Run,
    particles: Particles,
    temperature: Array,
    guide: Sequence[Any],
) -> tuple[Array, Array]:
    """The weights of a score's four measures, and the temperature for them.

    For most of a run the weights are `guide`, which smooths the cost. In the last
    stretch only the cost counts, and what breaks its ties. Once the cost has met its
    bound it may not rise, and the particles anneal on the makespan and the setups
    instead.
    """
    jobs = run.arrays.count.astype(jnp.float32)
    mean_time = run.arrays.times.sum() / (jobs * run.profile.stages)
    is_at_bound = particles.best_score[:, 0].min() <= run.arrays.bound
    at_bound = jnp.array([FORBIDDING, 1, SLIGHT, SLIGHT / jobs])

    weights = jnp.where(
        run.progress < LAST_STRETCH, jnp.array(guide), jnp.array(COST_THEN_TIES)
    )
    weights = jnp.where(is_at_bound, at_bound, weights)
    temperature = jnp.where(run.progress < QUENCH, temperature, temperature * QUENCHED)
    temperature = jnp.where(is_at_bound, HEAT_AT_BOUND * mean_time, temperature)
    return _power_of_two_below(weights), temperature


def inner_steps(profile: Profile, usual: int) -> int:
    """A wide swarm has its many particles instead."""
    return min(usual, STEPS_OF_WIDE_SWARM) if profile.wide else usual


def anneal_by_evaluating(
    particles: Particles,
    propose: Callable[[Any, Array], Any],
    evaluate: Callable[[Any], tuple[Any, Array]],
    allowed: Array,
) -> Particles:
    """Annealing on bare costs, with every trial evaluated in full.

    allowed: [steps, particles, trials]. `propose` turns the positions and a step's
    number into [particles, trials] proposals, which `evaluate` gets in one row.
    """
    steps, count, trials = allowed.shape

    def in_one_row(array: Array) -> Array:
        return array.reshape(count * trials, *array.shape[2:])

    def by_particle(array: Array) -> Array:
        return array.reshape(count, trials, *array.shape[1:])

    def try_moves(position: Any, score: Array, step: Array) -> Tried:
        proposed = jax.tree.map(in_one_row, propose(position, step))
        tried = jax.tree.map(by_particle, scored(*evaluate(proposed)))
        over = excess(score, tried.score, jnp.ones(1), allowed[step])
        return Tried(tried.position, tried.score, over)

    return anneal(particles, try_moves, steps)


def cooled(progress: Array, hot: Array, cold: Array) -> Array:
    """Falls about geometrically.

    A float's bits stand in for its logarithm, which devices would round differently.
    """
    high, low = (
        lax.bitcast_convert_type(jnp.asarray(end, jnp.float32), jnp.int32)
        for end in (hot, cold)
    )
    whole_fall = (low - high).astype(jnp.float32)
    fall = (jnp.clip(progress, 0, 1) * whole_fall).astype(jnp.int32)
    return lax.bitcast_convert_type(high + fall, jnp.float32)


def _is_due(run: Run, times: Array) -> Array:
    """Of something that happens so many times in a run."""
    return jnp.floor(run.progress * times) > jnp.floor(run.previous_progress * times)


def _drawn_together(run: Run, particles: Particles) -> Particles:
    """`social` times in a run the worst particle joins the global best, and `cognitive`
    times its own best.
    """

    cost = particles.score[:, 0]
    score, position = global_best(particles)
    followers = max(1, len(cost) // PARTICLES_PER_FOLLOWER)
    _, worst = lax.top_k(cost, followers)
    is_worst = jnp.zeros(len(cost), bool).at[worst].set(True)
    returns = is_worst & _is_due(run, run.parameters["cognitive"])
    particles = moved(particles, returns, particles.best_position, particles.best_score)
    return moved(
        particles, is_worst & _is_due(run, run.parameters["social"]), position, score
    )


def _selected(run: Run, particles: Particles) -> Particles:
    """Each particle meets some others, and goes to where the best of them is, if that
    is better.

    That is how a GPU's thousands of short chains add up to a long one.
    """
    count = len(particles.score)
    if count <= MOST_WITHOUT_SELECTION:
        return particles
    cost = particles.score[:, 0]
    rivals = min(count // PARTICLES_PER_RIVAL, MOST_RIVALS)
    met = random.below(run.draw(LABEL_OF_SELECTION), count, (count, rivals))
    best_met = jnp.argmin(cost[met], axis=1, keepdims=True)
    rival = jnp.take_along_axis(met, best_met, axis=1)[:, 0]
    is_due = _is_due(run, SELECTIONS * (run.parameters["social"] > 0))
    follows = is_due & (cost[rival] < cost)
    position, score = jax.tree.map(lambda array: array[rival], particles[:2])
    return moved(particles, follows, position, score)


def swarm_parameters(
    social: int,
    cognitive: int = 0,
    **heats: float,
) -> dict[str, Parameter]:
    temperatures = {name: Parameter(heat, 1e-6, 1e3) for name, heat in heats.items()}
    return temperatures | {
        "cognitive": Parameter(cognitive, 0, 10**6),
        "social": Parameter(social, 0, 10**6),
    }


def annealing(encoding: Encoding) -> Algorithm:
    """The swarm that makes an encoding's moves, one after another, as it cools."""

    def phases(run: Run) -> list[Array]:
        return [
            run.progress > jnp.float32(move.until) for move in encoding.moves(run)[:-1]
        ]

    def step(run: Run, particles: Particles) -> Particles:
        moves = encoding.moves(run)
        ends = [jnp.float32(0), *(jnp.float32(move.until) for move in moves)]

        def turn(at: int) -> Callable[[], Particles]:
            length = jnp.maximum(ends[at + 1] - ends[at], 1e-6)
            own = run._replace(progress=(run.progress - ends[at]) / length)
            temperature = run.arrays.temperature_unit * cooled(
                own.progress, *moves[at].heat
            )
            return lambda: moves[at].make(own, particles, temperature)

        stepped = run.by_phase(*map(turn, range(len(moves))))
        return _selected(run, _drawn_together(run, stepped))

    def adopt(run: Run, particles: Particles, position: Any) -> Particles:
        """The worse half of the swarm moves there."""
        rank = jnp.argsort(jnp.argsort(particles.score[:, 0]))
        found = scored(
            *encoding.evaluate(run, jax.tree.map(lambda array: array[None], position))
        )
        return moved(particles, rank >= len(rank) // 2, *found[:2])

    def init(run: Run) -> Particles:
        return scored(*encoding.evaluate(run, encoding.start(run)))

    return Algorithm(init, step, global_best, phases, adopt=adopt)
