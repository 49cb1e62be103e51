"""The no-wait line: patched assignment cycles as the seed, then annealing by segment
exchange.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxffs.kernels import no_wait_makespan
from jaxffs.kernels.no_wait.tour import exchange_segments
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import Particles, Tried, anneal, only_trial, scored
from jaxffs.methods.auto.no_wait import tours
from jaxffs.methods.auto.no_wait.proof import search_and_prove
from jaxffs.search.arrays import Arrays, Profile, Source
from jaxffs.search.core import (
    Encoding,
    Move,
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

PARAMETERS = {
    "proof": Parameter(1, 0, 1),
    **swarm_parameters(social=10, hot=0.1, cold=0.02),
}
CANDIDATES = 6
ROWS_AT_ONCE = 256  # of the delay matrix, to keep their sorting small
LARGEST_ASSIGNMENT = 2500
STEPS = 16


def suits(problem: Problem) -> bool:
    return fastest_for_orders(problem) is NO_WAIT


def _tries(profile: Profile) -> int:
    return min(32, max(2, profile.size // 16))


def _arrays(source: Source, arrays: Arrays) -> Arrays:
    """Adds candidate successors by reduced cost, the patched tour, and the assignment
    bound.
    """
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
    for first in range(0, count + 1, ROWS_AT_ONCE):
        last = min(first + ROWS_AT_ONCE, count + 1)
        nearest = np.argsort(reduced[first:last], axis=1, kind="stable")
        successors[first:last] = nearest[:, np.arange(CANDIDATES) % (count + 1)]
    return arrays._replace(tables=arrays.tables._replace(successors=successors))


def _opened(run: Run, tour: Array) -> Array:
    """The order that follows the node which closes the tour."""
    nodes = run.arrays.count + 1
    place = jnp.arange(len(run.real), dtype=jnp.int32)
    first = jnp.argmax(tour == run.arrays.count) + 1
    return jnp.where(run.real, tour[(first + place) % nodes], place)


def _exchange(run: Run, particles: Particles, temperature: Array) -> Particles:
    """Node `count` closes the tour: it is either padding or the delay matrix's own job
    of zeros.
    """
    tables = run.tables
    nodes = run.arrays.count + 1
    tries = _tries(run.profile)
    streams = random.bits(run.draw(0), (run.particles,))

    def exchange(tour: Array, stream: Array) -> tuple[Array, Array]:
        delays, successors = tables.delays, tables.successors
        return exchange_segments(
            delays, successors, tour, nodes, stream, temperature, tries
        )

    def try_moves(tours: Array, scores: Array, step: Array) -> Tried:
        tours, changes = jax.vmap(exchange)(tours, random.fold(streams, step))
        return only_trial(tours, scores[:, 0] + changes)

    depot = len(run.real)
    closed = jnp.pad(particles.position, ((0, 0), (0, 1)), constant_values=depot)
    ended = anneal(
        scored(closed, particles.score), try_moves, inner_steps(run.profile, STEPS)
    )
    opened = jax.vmap(partial(_opened, run))
    orders, best_orders = opened(ended.position), opened(ended.best_position)
    return walked(particles, orders, ended.score, best_orders, ended.best_score)


def _start(run: Run) -> Array:
    return jnp.tile(run.arrays.order, (run.particles, 1))


def _evaluate(run: Run, orders: Array) -> tuple[Array, Array]:
    return orders, no_wait_makespan(run.tables.delays, orders)


def _moves(run: Run) -> list[Move]:
    return [
        Move("segments", _exchange, (run.parameters["hot"], run.parameters["cold"]))
    ]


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
