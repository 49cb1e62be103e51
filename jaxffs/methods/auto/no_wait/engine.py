"""The no-wait line: patched assignment cycles as the seed, then annealing by segment exchange."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxffs.kernels import no_wait_makespan
from jaxffs.kernels.no_wait.tour import exchange_segments
from jaxffs.kernels.swarm import random
from jaxffs.methods.auto.no_wait import tours
from jaxffs.methods.auto.no_wait.proof import search_and_prove
from jaxffs.search.arrays import Arrays, Profile, Source
from jaxffs.search.core import (
    Encoding,
    Move,
    Particles,
    annealing,
    inner_steps,
    swarm_parameters,
    walked,
)
from jaxffs.search.engine import Engine, Pacing, Parameter, Run
from jaxffs.search.layouts import (
    NO_WAIT,
    fastest_for_orders,
)
from jaxffs.shop.problem import Problem

PARAMETERS = {"proof": Parameter(1, 0, 1), **swarm_parameters(social=10, hot=0.1, cold=0.02)}
CANDIDATES = 6
LARGEST_ASSIGNMENT = 2500
STEPS = 16


def suits(problem: Problem) -> bool:
    return fastest_for_orders(problem) is NO_WAIT


def _tries(profile: Profile) -> int:
    return min(32, max(2, profile.size // 16))


def _arrays(source: Source, arrays: Arrays) -> Arrays:
    """Adds candidate successors by reduced cost, the patched tour, and the assignment bound."""
    arrays = NO_WAIT.arrays(source, arrays)
    count = int(arrays.count)
    costs = tours.costs_of(arrays)
    if count <= LARGEST_ASSIGNMENT:
        following, bound, reduced = tours.assignment(costs)
        order = np.concatenate(
            [tours.order_of(tours.patched(costs, following)), arrays.order[count:]]
        ).astype(np.int32)
        arrays = arrays._replace(
            order=np.where(arrays.seeded, arrays.order, order),
            bound=np.int32(max(bound, arrays.bound)),
        )
    else:
        reduced = costs - costs.min(axis=0)
    successors = np.zeros((len(arrays.times) + 1, CANDIDATES), np.int32)
    for first in range(0, count + 1, 256):
        nearest = np.argsort(reduced[first : min(first + 256, count + 1)], axis=1, kind="stable")
        successors[first : first + len(nearest)] = nearest[:, np.arange(CANDIDATES) % (count + 1)]
    return arrays._replace(tables=arrays.tables._replace(successors=successors))


def _exchange(run: Run, particles: Particles, temperature: Array) -> Particles:
    """Node `count` closes the tour: it is either padding or the delay matrix's own job of zeros."""
    arrays = run.arrays
    position = jnp.arange(len(run.real), dtype=jnp.int32)
    tries = _tries(run.profile)

    def walk(order: Array, cost: Array, stream: Array) -> tuple[Array, Array, Array, Array]:
        def exchange(number: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            tour, cost, best_tour, best_cost = state
            draw = random.fold(stream, number)
            tour, change = exchange_segments(
                arrays.tables.delays,
                arrays.tables.successors,
                tour,
                arrays.count + 1,
                draw,
                temperature,
                tries,
            )
            return (
                tour,
                cost + change,
                jnp.where(cost + change < best_cost, tour, best_tour),
                jnp.minimum(cost + change, best_cost),
            )

        def opened(tour: Array) -> Array:
            return jnp.where(
                run.real,
                tour[(jnp.argmax(tour == arrays.count) + 1 + position) % (arrays.count + 1)],
                position,
            )

        tour = jnp.append(order, jnp.int32(len(order)))
        tour, cost, best_tour, best_cost = lax.fori_loop(
            0, inner_steps(STEPS), exchange, (tour, cost, tour, cost)
        )
        return opened(tour), cost, opened(best_tour), best_cost

    streams = random.bits(run.draw(0), (run.particles,))
    return walked(particles, *jax.vmap(walk)(particles.position, particles.score[:, 0], streams))


def _start(run: Run) -> Array:
    return jnp.tile(run.arrays.order, (run.particles, 1))


def _evaluate(run: Run, orders: Array) -> tuple[Array, Array]:
    return orders, no_wait_makespan(run.tables.delays, orders)


def _moves(run: Run) -> list[Move]:
    return [Move("segments", _exchange, (run.parameters["hot"], run.parameters["cold"]))]


def _work(profile: Profile, *_: object) -> float:
    return STEPS * (7e-6 + 2e-6 * _tries(profile) + 1.4e-8 * profile.size)


ENGINE = Engine(
    "no-wait",
    annealing(Encoding(_start, _evaluate, _moves)),
    NO_WAIT._replace(arrays=_arrays),
    PARAMETERS,
    particles=lambda profile: 4,
    pacing=Pacing(_work, search_and_prove),
)
