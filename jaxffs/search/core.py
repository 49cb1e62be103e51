"""The search core: particles propose, evaluate, accept, cool and draw together.

A kind of shop supplies an `Encoding`: its positions, their evaluator and its named
moves.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.batches import as_batch, picked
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
from jaxffs.search.engine import Algorithm, Parameter, Run, in_phase

# The end of a guided search.
LAST_STRETCH = 0.95  # from this progress on, a guide gives way to the cost and its ties
COST_THEN_TIES = (1, 2.0**-8, 2.0**-14, 0)  # the weights then
QUENCH = 0.985  # from this progress on, it only descends
QUENCHED = 2.0**-16  # of the temperature

# Once the cost has met its bound.
FORBIDDING = 2.0**24  # the weight of the cost
SLIGHT = 2.0**-4  # that of the setups
HEAT_AT_BOUND = 0.05  # in mean times

MANTISSA_BITS = 23
ALLOWANCE_STEPS = 16  # in a cost of 1
STEPS_OF_WIDE_SWARM = 4
PARTICLES_PER_FOLLOWER = 32  # one in so many is drawn together

# Selection, in a wide swarm.
MOST_WITHOUT_SELECTION = 32  # particles
SELECTIONS = 100  # in a run
PARTICLES_PER_RIVAL = 8
MOST_RIVALS = 256
LABEL_OF_SELECTION = 99  # for its random numbers


class Move(NamedTuple):
    """One way to change the particles.

    `make` takes a run, the particles and a temperature. That run's progress counts
    within the move's own turn.
    """

    name: str
    make: Callable[[Run, Particles, Array], Particles]
    heat: tuple[Any, Any]  # the first and the last, in `Arrays.temperature_unit`
    until: Any = 1.0  # the progress at which the next move takes over


class Encoding(NamedTuple):
    """What a kind of shop supplies.

    start: gives the first positions.
    evaluate: gives positions as they decode, and their scores or bare costs.
    moves: lists the moves, in the order of their turns.
    """

    start: Callable[[Run], Any]
    evaluate: Callable[[Run, Any], tuple[Any, Array]]
    moves: Callable[[Run], Sequence[Move]]


def at_first_order(run: Run) -> Array:
    """The start of an encoding whose positions are job orders."""
    return jnp.tile(run.arrays.order, (run.particles, 1))


def walked(
    particles: Particles,
    position: Any,
    score: Array,
    best_position: Any,
    best_score: Array,
) -> Particles:
    """The particles after a kernel that gives where they ended, and their best."""
    ended = scored(position, score)
    best = scored(best_position, best_score)
    new = Particles(ended.position, ended.score, best.position, best.score)
    return followed_by(particles, new)


def global_best(particles: Particles) -> tuple[Array, Any]:
    """The best score that any particle has had, and its position."""
    is_leading = jnp.ones(len(particles.score), bool)
    for measure in particles.best_score.T[:RANKED]:
        least = jnp.where(is_leading, measure, measure.max()).min()
        is_leading &= measure == least
    leader = jnp.argmax(is_leading)
    return particles.best_score[leader], picked(particles.best_position, leader)


def allowances(stream: Array, temperature: Array, shape: tuple[int, ...]) -> Array:
    """Logistic draws of that shape. A rise below its draw is accepted.

    Rounding makes comparisons the same on every device.
    """
    noise = random.logistic(random.bits(stream, shape))
    in_steps = noise * (temperature * (ALLOWANCE_STEPS * random.LOG_UNIT))
    return jnp.round(in_steps) / ALLOWANCE_STEPS


def _power_of_two_below(weights: Array) -> Array:
    """Products with these are exact, so all devices accept the same trials."""
    bits = lax.bitcast_convert_type(weights, jnp.int32)
    without_mantissa = bits >> MANTISSA_BITS << MANTISSA_BITS
    return lax.bitcast_convert_type(without_mantissa, jnp.float32)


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

    is_early = run.progress < LAST_STRETCH
    weights = jnp.where(is_early, jnp.array(guide), jnp.array(COST_THEN_TIES))
    weights = jnp.where(is_at_bound, at_bound, weights)
    temperature = jnp.where(run.progress < QUENCH, temperature, temperature * QUENCHED)
    temperature = jnp.where(is_at_bound, HEAT_AT_BOUND * mean_time, temperature)
    return _power_of_two_below(weights), temperature


def inner_steps(profile: Profile, usual: int) -> int:
    """The steps of an iteration. A wide swarm has its many particles instead."""
    return min(usual, STEPS_OF_WIDE_SWARM) if profile.wide else usual


def steps_within(profile: Profile, usual: int, cells: int) -> int:
    """Fewer steps on a large shop, so that together they visit only so many cells."""
    return max(1, min(usual, cells // profile.cells))


def anneal_by_evaluating(
    particles: Particles,
    propose: Callable[[Any, Array], Any],
    evaluate: Callable[[Any], tuple[Any, Array]],
    allowed: Array,
) -> Particles:
    """Annealing on bare costs, with every trial evaluated in full.

    propose: turns the positions and a step's number into [particles, trials] proposals.
    evaluate: gets those in one row.
    allowed: the allowances, [steps, particles, trials].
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
    """The temperature, which falls about geometrically.

    A float's bits stand in for its logarithm, which devices would round differently.
    """

    def bits(temperature: Array) -> Array:
        return lax.bitcast_convert_type(
            jnp.asarray(temperature, jnp.float32), jnp.int32
        )

    high = bits(hot)
    low = bits(cold)
    whole_fall = (low - high).astype(jnp.float32)
    fall = (jnp.clip(progress, 0, 1) * whole_fall).astype(jnp.int32)
    return lax.bitcast_convert_type(high + fall, jnp.float32)


def _is_due(run: Run, times: Array) -> Array:
    """Whether something that happens so many times in a run does in this step."""
    return jnp.floor(run.progress * times) > jnp.floor(run.previous_progress * times)


def _drawn_together(run: Run, particles: Particles) -> Particles:
    """Now and then, the worst particles go to a best.

    They join the global best `social` times in a run, and their own `cognitive` times.
    """
    cost = particles.score[:, 0]
    score, position = global_best(particles)
    followers = max(1, len(cost) // PARTICLES_PER_FOLLOWER)
    _, worst = lax.top_k(cost, followers)
    nobody = jnp.zeros(len(cost), bool)
    is_worst = nobody.at[worst].set(True)
    returns = is_worst & _is_due(run, run.parameters["cognitive"])
    joins = is_worst & _is_due(run, run.parameters["social"])
    particles = moved(particles, returns, particles.best_position, particles.best_score)
    return moved(particles, joins, position, score)


def _selected(run: Run, particles: Particles) -> Particles:
    """Each particle meets some others, and joins the best of them if that is better.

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
    rivals_now = picked(particles, rival)
    return moved(particles, follows, rivals_now.position, rivals_now.score)


def swarm_parameters(
    social: int,
    cognitive: int = 0,
    **heats: float,
) -> dict[str, Parameter]:
    """Those of every annealing swarm, with the given defaults."""
    temperatures = {name: Parameter(heat, 1e-6, 1e3) for name, heat in heats.items()}
    return temperatures | {
        "cognitive": Parameter(cognitive, 0, 10**6),
        "social": Parameter(social, 0, 10**6),
    }


def annealing(encoding: Encoding) -> Algorithm:
    """The swarm that makes an encoding's moves, one after another, as it cools."""

    def phases(run: Run) -> list[Array]:
        earlier_moves = encoding.moves(run)[:-1]
        return [run.progress > jnp.float32(move.until) for move in earlier_moves]

    def step(run: Run, particles: Particles) -> Particles:
        def turn_of(move: Move, since: Any) -> Callable[[], Particles]:
            begin = jnp.float32(since)
            length = jnp.maximum(jnp.float32(move.until) - begin, 1e-6)
            own = run._replace(progress=(run.progress - begin) / length)
            temperature = run.arrays.temperature_unit * cooled(own.progress, *move.heat)
            return partial(move.make, own, particles, temperature)

        moves = encoding.moves(run)
        begins = [0, *(move.until for move in moves)]
        stepped = in_phase(run.phase, list(map(turn_of, moves, begins)))
        return _selected(run, _drawn_together(run, stepped))

    def adopt(run: Run, particles: Particles, position: Any) -> Particles:
        """The worse half of the swarm moves there."""
        rank = jnp.argsort(jnp.argsort(particles.score[:, 0]))
        is_worse_half = rank >= len(rank) // 2
        found = scored(*encoding.evaluate(run, as_batch(position)))
        return moved(particles, is_worse_half, found.position, found.score)

    def init(run: Run) -> Particles:
        return scored(*encoding.evaluate(run, encoding.start(run)))

    return Algorithm(init, step, global_best, phases, adopt=adopt)
