"""`ga-pso`: Wang, Zhao and Li (2015).

An island GA finds the first global best, and a swarm with GA moves follows.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import Swarm, remember
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.flight import rows_where
from jaxffs.methods.keyed.method import Method, MethodRun
from jaxffs.methods.published.machine_swarm import (
    costs_of,
    in_range,
    key_shape,
    spread,
    swap_within_stage,
)
from jaxffs.methods.published.papers import (
    Paper,
    by_machine_keys,
    defaults,
    fits_papers,
)
from jaxffs.methods.published.pso import first_swarm, fly_at_random
from jaxffs.search.engine import Engine, Parameter
from jaxffs.shop.problem import Problem

PARAMETERS = {
    "islands": Parameter(3, 1, 1000),
    "crossover": Parameter(0.6, 0, 1),
    "mutation": Parameter(0.001, 0, 1),
    "ga_share": Parameter(0.5, 0, 1),
    "w": Parameter(0.7, 0, 10),
    "c1": Parameter(2.0, 0, 10),
    "c2": Parameter(2.0, 0, 10),
    "max_speed": Parameter(1.0, 0, 1000),
}


class Populations(NamedTuple):
    swarm: Swarm
    cost: Array  # of the current keys


def one_point_crossover(keys: Array, mates: Array, cut: Array, jobs: Array) -> Array:
    """Each particle takes its mate's genes before its `cut`. A stage has `jobs`."""
    _, stages, places = keys.shape
    gene = jnp.arange(stages)[:, None] * jobs + jnp.arange(places)
    return jnp.where(gene < cut[:, None, None], mates, keys)


def _breed(run: MethodRun, keys: Array, mate: Array, chosen: Array) -> Array:
    """Crossover of the `chosen` particles with their mates, then mutation."""
    shape = (run.particles,)
    genes = len(run.machines) * run.jobs
    pair = jnp.minimum(jnp.arange(run.particles), mate)
    by_pair = random.uniform(run.draw(2), shape)[pair]
    crosses = chosen & (by_pair < run.parameters["crossover"])
    cuts = 1 + random.below(run.draw(3), genes - 1, shape)
    cut = cuts[pair]
    cut = jnp.where(crosses, cut, 0)
    keys = one_point_crossover(keys, keys[mate], cut, run.jobs)

    chance = random.uniform(run.draw(4), shape)
    mutates = chosen & (chance < run.parameters["mutation"] * genes)
    job, other_job = random.below(run.draw(5), run.jobs, (2, *shape))
    stage = random.below(run.draw(6), len(run.machines), shape)
    return swap_within_stage(keys, mutates, stage, job, other_job)


def _scored(run: MethodRun, swarm: Swarm, keys: Array) -> Populations:
    """The swarm with these keys."""
    cost = costs_of(run, keys)
    return Populations(remember(swarm._replace(keys=keys), cost), cost)


def _roulette(run: MethodRun, cost: Array, first: Array, end: Array) -> Array:
    """For each particle, one of its island from `first` to before `end`, by fitness."""
    # Fitness is 1 / (1 + cost), in whole shares so that every device turns alike.
    fitness = (cost.min() + 1.0) / (cost + 1.0)
    largest_share = 2**30 // (run.particles + 1)
    shares = 1 + (largest_share * fitness).astype(jnp.int32)
    wheel = jnp.concatenate([jnp.zeros(1, jnp.int32), jnp.cumsum(shares)])
    of_island = wheel[end] - wheel[first]
    turned = random.below(run.draw(7), of_island, (run.particles,))
    spin = wheel[first] + turned
    return jnp.searchsorted(wheel, spin, side="right") - 1


def _generation(run: MethodRun, state: Populations) -> Populations:
    """Each island selects and breeds, and the global best replaces its worst."""
    particle = jnp.arange(run.particles)
    islands = jnp.minimum(run.parameters["islands"], run.particles)
    island = particle * islands // run.particles
    first = jnp.searchsorted(island, island)
    end = jnp.searchsorted(island, island, side="right")
    selected = state.swarm.keys[_roulette(run, state.cost, first, end)]
    neighbour = first + ((particle - first) ^ 1)
    mate = jnp.minimum(neighbour, end - 1)
    everyone = jnp.ones(run.particles, bool)
    children = _breed(run, selected, mate, chosen=everyone)
    swarm, cost = _scored(run, state.swarm, children)

    worst_of_island = jnp.lexsort((cost, island))[end - 1]
    is_worst = jnp.zeros(run.particles, bool).at[worst_of_island].set(True)
    keys = rows_where(is_worst, swarm.leader, swarm.keys)
    cost = jnp.where(is_worst, swarm.best_cost.min(), cost)
    return Populations(swarm._replace(keys=keys), cost)


def init(run: MethodRun) -> Populations:
    position = random.uniform(run.draw(8), key_shape(run))
    speed = random.uniform(run.draw(9), key_shape(run))
    keys = spread(run, position)
    velocity = (2 * speed - 1) * run.parameters["max_speed"]
    cost = costs_of(run, keys)
    return Populations(first_swarm(keys, velocity, cost), cost)


def _release_swarm(run: MethodRun, state: Populations) -> Populations:
    """A random swarm whose global best is the GA's result."""
    bred = state.swarm
    swarm, cost = init(run)
    is_heir = jnp.arange(run.particles) == jnp.argmax(cost)
    swarm = swarm._replace(
        best_keys=rows_where(is_heir, bred.leader, swarm.best_keys),
        best_cost=jnp.where(is_heir, bred.best_cost.min(), swarm.best_cost),
    )
    return Populations(swarm, cost)


def _flight(run: MethodRun, state: Populations) -> Populations:
    """The swarm flies, and then neighbours in rank of its better half breed."""
    swarm = fly_at_random(run, state.swarm)
    swarm, cost = _scored(run, swarm, in_range(run, swarm.keys))
    ranking = jnp.argsort(cost, stable=True)
    rank = jnp.argsort(ranking)
    mate = ranking[jnp.minimum(rank ^ 1, run.particles - 1)]
    pairs = run.particles // 4
    children = _breed(run, swarm.keys, mate, chosen=rank < 2 * pairs)
    return _scored(run, swarm, children)


def phases(run: MethodRun) -> list[Array]:
    """The GA, one step that releases the swarm, and its flight."""
    share = run.parameters["ga_share"]
    return [run.progress > share, run.previous_progress > share]


def step(run: MethodRun, state: Populations) -> Populations:
    acts = _generation, _release_swarm, _flight
    branches = (partial(act, run, state) for act in acts)
    moved: Populations = run.by_phase(*branches)
    return moved


def best(state: Populations) -> Array:
    return state.swarm.leader.ravel()


METHOD = Method(
    "ga-pso", init, step, best, defaults(PARAMETERS), particles=30, phases=phases
)
PAPER = Paper(METHOD, PARAMETERS, evaluates_once=False)
ENGINE = PAPER.engines()(by_machine_keys(larger_first=True))


def method(problem: Problem) -> Engine | None:
    fits = fits_papers(problem) and "no-wait" not in problem.features
    return ENGINE if fits else None
