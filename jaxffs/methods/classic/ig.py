"""`ig`: iterated greedy with its local search.

It is from Ruiz and Stützle, "A simple and effective iterated greedy algorithm for the
permutation flowshop scheduling problem", EJOR 177 (2007).

From NEH's order, it takes a few jobs out and puts each back at its best place. It then
moves every job to its best place, pass after pass, until a pass gains nothing. A worse
order is accepted at a constant temperature. One step here is one such pass, so that all
steps cost alike.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.line.insertion import reinsert_earliest
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import either
from jaxffs.kernels.swarm.keys import inverse, spv
from jaxffs.methods.classic import neh
from jaxffs.methods.keyed.method import Method, MethodRun
from jaxffs.search.engine import Evaluations
from jaxffs.shop.numbers import Number

SKIPPED = -1  # as the length of an insertion


class Scored(NamedTuple):
    order: Array
    makespan: Array


class Greedy(NamedTuple):
    current: Scored
    candidate: Scored
    is_improving: Array  # the candidate's last pass gained
    best: Scored


def _removed(jobs: int, parameters: Mapping[str, Number]) -> int:
    return int(max(1, min(parameters["removed"], jobs - 1)))


def _shuffled(stream: Array, jobs: int) -> Array:
    return spv(random.uniform(stream, (jobs,)))


def _rebuilt(run: MethodRun, stream: Array, order: Array, is_wanted: Array) -> Scored:
    """The order with a few jobs taken out, and put back at their best places."""
    jobs = len(order)
    count = _removed(jobs, run.parameters)
    removed = _shuffled(stream, jobs)[:count]
    turns = jnp.arange(count, dtype=jnp.int32)
    with_those_last = spv(inverse(order).at[removed].set(jobs + turns))
    lengths = jnp.where(is_wanted, jobs - count + turns, SKIPPED)
    return Scored(*reinsert_earliest(run.times, with_those_last, removed, lengths))


def _advance(run: MethodRun, stream: Array, state: Greedy) -> Greedy:
    """One particle's step."""
    jobs, stages = run.times.shape
    needs_rebuilding = ~state.is_improving
    rebuilt = _rebuilt(
        run, random.fold(stream, 0), state.current.order, needs_rebuilding
    )
    before = either(state.is_improving, state.candidate, rebuilt)
    turns = _shuffled(random.fold(stream, 1), jobs)
    anywhere = jnp.full(jobs, jobs - 1, jnp.int32)
    after = Scored(*reinsert_earliest(run.times, before.order, turns, anywhere))

    is_improving = after.makespan < before.makespan
    # The paper's temperature is in tenths of the mean time.
    temperature = run.parameters["temperature"] * run.times.sum() / (jobs * stages * 10)
    chance = random.uniform(random.fold(stream, 2))
    allowed = -temperature * jnp.log1p(-chance)
    rise = after.makespan - state.current.makespan
    is_accepted = ~is_improving & (rise <= allowed)
    current = either(is_accepted, after, state.current)
    best = either(after.makespan < state.best.makespan, after, state.best)
    return Greedy(current, after, is_improving, best)


def init(run: MethodRun) -> Greedy:
    first = Scored(*neh.constructed(run.times))
    one = Greedy(first, first, is_improving=jnp.asarray(True), best=first)

    def for_each_particle(array: Array) -> Array:
        return jnp.stack([array] * run.particles)

    state: Greedy = jax.tree.map(for_each_particle, one)
    return state


def step(run: MethodRun, state: Greedy) -> Greedy:
    stream = jax.random.key_data(run.key)[0]
    streams = random.bits(stream, (run.particles,))
    return jax.vmap(partial(_advance, run))(streams, state)


def best(state: Greedy) -> Array:
    return inverse(state.best.order[jnp.argmin(state.best.makespan)])


def evaluations(
    jobs: int,
    particles: int,
    parameters: Mapping[str, Number],
) -> Evaluations:
    """Each place that is tried counts as one, and every step as if it rebuilt."""
    each = particles * jobs * (jobs + _removed(jobs, parameters))
    return Evaluations(neh.evaluations(jobs).first, each)


METHOD = Method("ig", init, step, best, {"removed": 4, "temperature": 0.4}, particles=1)
