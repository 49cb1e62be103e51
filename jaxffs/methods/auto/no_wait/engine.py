"""The no-wait line: it starts from patched cycles, and anneals by swapping segments."""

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
    at_first_order,
    inner_steps,
    swarm_parameters,
    walked,
)
from jaxffs.search.engine import Engine, Pacing, Parameter, Run
from jaxffs.search.layouts import NO_WAIT, fastest_for_orders
from jaxffs.search.padding import Words
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem

PARAMETERS = {
    "proof": Parameter(1, 0, 1),
    **swarm_parameters(social=10, hot=0.1, cold=0.02),
}
CANDIDATES = 6
ROWS_AT_ONCE = 256  # of the delay matrix, to keep their sorting small
LARGEST_ASSIGNMENT = 2500
STEPS = 16
FEWEST_TRIES = 2
MOST_TRIES = 32
JOBS_PER_TRY = 16
PARTICLES = 4

# Seconds, on the machine where effort was measured.
WORK_OF_STEP = 7e-6
WORK_OF_TRY = 2e-6
WORK_OF_JOB = 1.4e-8


def suits(problem: Problem) -> bool:
    return fastest_for_orders(problem) is NO_WAIT


def _tries(profile: Profile) -> int:
    return min(MOST_TRIES, max(FEWEST_TRIES, profile.size // JOBS_PER_TRY))


def _candidates(reduced: Ints, rows: int) -> Words:
    """Each node's successors of least reduced cost, int32 [rows, CANDIDATES]."""
    nodes = len(reduced)
    ranks = np.arange(CANDIDATES) % nodes
    successors = np.zeros((rows, CANDIDATES), np.int32)
    for first in range(0, nodes, ROWS_AT_ONCE):
        last = min(first + ROWS_AT_ONCE, nodes)
        nearest = np.argsort(reduced[first:last], axis=1, kind="stable")
        successors[first:last] = nearest[:, ranks]
    return successors


def _arrays(source: Source, arrays: Arrays) -> Arrays:
    """Adds the candidate successors, the patched tour and the assignment bound."""
    arrays = NO_WAIT.arrays(source, arrays)
    count = int(arrays.count)
    costs = tours.costs_of(arrays)
    if count <= LARGEST_ASSIGNMENT:
        following, bound, reduced = tours.assignment(costs)
        patched = tours.order_of(tours.patched(costs, following))
        padding = arrays.order[count:]
        order = np.concatenate([patched, padding]).astype(np.int32)
        arrays = arrays._replace(
            order=np.where(arrays.seeded, arrays.order, order),
            bound=np.int32(max(bound, arrays.bound)),
        )
    else:
        reduced = costs - costs.min(axis=0)
    successors = _candidates(reduced, rows=len(arrays.times) + 1)
    return arrays._replace(tables=arrays.tables._replace(successors=successors))


def _opened(run: Run, tour: Array) -> Array:
    """The order that follows the node which closes the tour."""
    nodes = run.arrays.count + 1
    place = jnp.arange(len(run.real), dtype=jnp.int32)
    first = jnp.argmax(tour == run.arrays.count) + 1
    return jnp.where(run.real, tour[(first + place) % nodes], place)


def _exchange(run: Run, particles: Particles, temperature: Array) -> Particles:
    """Anneals the orders as tours, which node `count` closes.

    That is either padding or the delay matrix's own job of zeros.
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
    at_the_end = ((0, 0), (0, 1))
    closed = jnp.pad(particles.position, at_the_end, constant_values=depot)
    steps = inner_steps(run.profile, STEPS)
    ended = anneal(scored(closed, particles.score), try_moves, steps)
    opened = jax.vmap(partial(_opened, run))
    orders = opened(ended.position)
    best_orders = opened(ended.best_position)
    return walked(particles, orders, ended.score, best_orders, ended.best_score)


def _evaluate(run: Run, orders: Array) -> tuple[Array, Array]:
    return orders, no_wait_makespan(run.tables.delays, orders)


def _moves(run: Run) -> list[Move]:
    heat = run.parameters["hot"], run.parameters["cold"]
    return [Move("segments", _exchange, heat)]


def _work(profile: Profile, *_: object) -> float:
    of_tries = WORK_OF_TRY * _tries(profile)
    return STEPS * (WORK_OF_STEP + of_tries + WORK_OF_JOB * profile.size)


ENGINE = Engine(
    "no-wait",
    annealing(Encoding(at_first_order, _evaluate, _moves)),
    NO_WAIT._replace(arrays=_arrays),
    PARAMETERS,
    particles=lambda profile: PARTICLES,
    pacing=Pacing(_work, search_and_prove),
)
