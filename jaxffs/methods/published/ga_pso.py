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
    """Each particle takes its mate's genes before its `cut`.

    A stage has `jobs` genes.
    """
    _, stages, places = keys.shape
    gene = jnp.arange(stages)[:, None] * jobs + jnp.arange(places)
    return jnp.where(gene < cut[:, None, None], mates, keys)


def _breed(run: MethodRun, keys: Array, mate: Array, chosen: Array) -> Array:
    """Crossover of the `chosen` particles with their mates, then mutation."""
    shape = (run.particles,)
    genes = len(run.machines) * run.jobs
    pair = jnp.minimum(jnp.arange(run.particles), mate)
    crosses = chosen & (
        random.uniform(run.draw(2), shape)[pair] < run.parameters["crossover"]
    )
    cut = 1 + random.below(run.draw(3), genes - 1, shape)[pair]
    cut = jnp.where(crosses, cut, 0)
    keys = one_point_crossover(keys, keys[mate], cut, run.jobs)
    mutates = chosen & (
        random.uniform(run.draw(4), shape) < run.parameters["mutation"] * genes
    )
    a, b = random.below(run.draw(5), run.jobs, (2, run.particles))
    return swap_within_stage(
        keys, mutates, random.below(run.draw(6), len(run.machines), shape), a, b
    )


def _scored(run: MethodRun, swarm: Swarm) -> Populations:
    cost = costs_of(run, swarm.keys)
    return Populations(remember(swarm, cost), cost)


def _generation(run: MethodRun, state: Populations) -> Populations:
    particle = jnp.arange(run.particles)
    islands = jnp.minimum(run.parameters["islands"], run.particles)
    island = particle * islands // run.particles
    first = jnp.searchsorted(island, island)
    end = jnp.searchsorted(island, island, side="right")
    # Fitness is 1 / (1 + cost), as whole shares so that the wheel turns alike on every
    # device.
    fitness = (state.cost.min() + 1.0) / (state.cost + 1.0)
    largest_share = 2**30 // (run.particles + 1)
    shares = 1 + (largest_share * fitness).astype(jnp.int32)
    wheel = jnp.concatenate([jnp.zeros(1, jnp.int32), jnp.cumsum(shares)])
    of_island = wheel[end] - wheel[first]
    spin = wheel[first] + random.below(run.draw(7), of_island, (run.particles,))
    selected = state.swarm.keys[jnp.searchsorted(wheel, spin, side="right") - 1]
    mate = jnp.minimum(first + ((particle - first) ^ 1), end - 1)
    swarm, cost = _scored(
        run, state.swarm._replace(keys=_breed(run, selected, mate, particle >= 0))
    )
    worst_of_island = jnp.lexsort((cost, island))[end - 1]
    worst = jnp.zeros(run.particles, bool).at[worst_of_island].set(True)
    best_cost, best_keys = swarm.best_cost.min(), swarm.leader
    return Populations(
        swarm._replace(keys=rows_where(worst, best_keys, swarm.keys)),
        jnp.where(worst, best_cost, cost),
    )


def init(run: MethodRun) -> Populations:
    position = random.uniform(run.draw(8), key_shape(run))
    speed = random.uniform(run.draw(9), key_shape(run))
    keys = spread(run, position)
    cost = costs_of(run, keys)
    return Populations(
        first_swarm(keys, (2 * speed - 1) * run.parameters["max_speed"], cost), cost
    )


def _release_swarm(run: MethodRun, state: Populations) -> Populations:
    """A random swarm whose global best is the GA's result."""
    best_cost, best_keys = state.swarm.best_cost.min(), state.swarm.leader
    swarm, cost = init(run)
    heir = jnp.arange(run.particles) == jnp.argmax(cost)
    return Populations(
        swarm._replace(
            best_keys=rows_where(heir, best_keys, swarm.best_keys),
            best_cost=jnp.where(heir, best_cost, swarm.best_cost),
        ),
        cost,
    )


def _flight(run: MethodRun, state: Populations) -> Populations:
    swarm = fly_at_random(run, state.swarm)
    swarm, cost = _scored(run, swarm._replace(keys=in_range(run, swarm.keys)))
    ranking = jnp.argsort(cost, stable=True)
    rank = jnp.argsort(ranking)
    mate = ranking[jnp.minimum(rank ^ 1, run.particles - 1)]
    return _scored(
        run,
        swarm._replace(
            keys=_breed(run, swarm.keys, mate, rank < run.particles // 4 * 2)
        ),
    )


def phases(run: MethodRun) -> list[Array]:
    """The GA, one step that releases the swarm, and its flight."""
    share = run.parameters["ga_share"]
    return [run.progress > share, run.previous_progress > share]


def step(run: MethodRun, state: Populations) -> Populations:
    acts = _generation, _release_swarm, _flight
    moved: Populations = run.by_phase(*(partial(act, run, state) for act in acts))
    return moved


def best(state: Populations) -> Array:
    return state.swarm.leader.ravel()


METHOD = Method(
    "ga-pso", init, step, best, defaults(PARAMETERS), particles=30, phases=phases
)
PAPER = Paper(METHOD, PARAMETERS, evaluates_once=False)
ENGINE = PAPER.engines()(by_machine_keys(larger_first=True))


def method(problem: Problem) -> Engine | None:
    return (
        ENGINE if fits_papers(problem) and "no-wait" not in problem.features else None
    )
