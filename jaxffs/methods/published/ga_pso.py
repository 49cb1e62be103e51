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
from jaxffs.methods.published.machine_swarm import (
    decode_keys,
    in_range,
    key_shape,
    spread,
    swap_within_stage,
)
from jaxffs.methods.published.pso import fly_at_random, global_best, unscored
from jaxffs.search.engine import Algorithm, Engine, Parameter, Run
from jaxffs.search.evaluation import only
from jaxffs.search.layouts import STAGED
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
    """Each particle takes its mate's genes before its `cut`, counting `jobs` genes for each
    stage.
    """
    gene = jnp.arange(keys.shape[1])[:, None] * jobs + jnp.arange(keys.shape[2])
    return jnp.where(gene < cut[:, None, None], mates, keys)


def _breed(run: Run, keys: Array, mate: Array, chosen: Array) -> Array:
    """Crossover of the `chosen` particles with their mates, then mutation."""
    shape = (run.particles,)
    genes = run.profile.stages * run.arrays.count
    pair = jnp.minimum(jnp.arange(run.particles), mate)
    crosses = chosen & (random.uniform(run.draw(2), shape)[pair] < run.parameters["crossover"])
    cut = jnp.where(crosses, 1 + random.below(run.draw(3), genes - 1, shape)[pair], 0)
    keys = one_point_crossover(keys, keys[mate], cut, run.arrays.count)
    mutates = chosen & (random.uniform(run.draw(4), shape) < run.parameters["mutation"] * genes)
    a, b = random.below(run.draw(5), run.arrays.count, (2, run.particles))
    return swap_within_stage(
        keys, mutates, random.below(run.draw(6), run.profile.stages, shape), a, b
    )


def _scored(run: Run, swarm: Swarm) -> Populations:
    cost = decode_keys(run, swarm.keys, True).cost
    return Populations(remember(swarm, cost), cost)


def _generation(run: Run, state: Populations) -> Populations:
    particle = jnp.arange(run.particles)
    islands = jnp.minimum(run.parameters["islands"], run.particles)
    island = particle * islands // run.particles
    first = jnp.searchsorted(island, island)
    end = jnp.searchsorted(island, island, side="right")
    # Fitness is 1 / (1 + cost), as whole shares so that the wheel turns alike on every device.
    shares = 1 + (
        2**30 // (run.particles + 1) * ((state.cost.min() + 1.0) / (state.cost + 1.0))
    ).astype(jnp.int32)
    wheel = jnp.concatenate([jnp.zeros(1, jnp.int32), jnp.cumsum(shares)])
    spin = wheel[first] + random.below(run.draw(7), wheel[end] - wheel[first], (run.particles,))
    selected = state.swarm.keys[jnp.searchsorted(wheel, spin, side="right") - 1]
    mate = jnp.minimum(first + ((particle - first) ^ 1), end - 1)
    swarm, cost = _scored(
        run, state.swarm._replace(keys=_breed(run, selected, mate, particle >= 0))
    )
    worst = jnp.zeros(run.particles, bool).at[jnp.lexsort((cost, island))[end - 1]].set(True)
    best_cost, best_keys = global_best(swarm)
    return Populations(
        swarm._replace(keys=rows_where(worst, best_keys, swarm.keys)),
        jnp.where(worst, best_cost, cost),
    )


def init(run: Run) -> Populations:
    position, speed = (random.uniform(run.draw(label), key_shape(run)) for label in (8, 9))
    return _scored(
        run, unscored(spread(run, position), (2 * speed - 1) * run.parameters["max_speed"])
    )


def _release_swarm(run: Run, state: Populations) -> Populations:
    """A random swarm whose global best is the GA's result."""
    best_cost, best_keys = global_best(state.swarm)
    swarm, cost = init(run)
    heir = jnp.arange(run.particles) == jnp.argmax(cost)
    return Populations(
        swarm._replace(
            best_keys=rows_where(heir, best_keys, swarm.best_keys),
            best_cost=jnp.where(heir, best_cost, swarm.best_cost),
        ),
        cost,
    )


def _flight(run: Run, state: Populations) -> Populations:
    swarm = fly_at_random(run, state.swarm)
    swarm, cost = _scored(run, swarm._replace(keys=in_range(run, swarm.keys)))
    ranking = jnp.argsort(cost, stable=True)
    rank = jnp.argsort(ranking)
    mate = ranking[jnp.minimum(rank ^ 1, run.particles - 1)]
    return _scored(
        run, swarm._replace(keys=_breed(run, swarm.keys, mate, rank < run.particles // 4 * 2))
    )


def phases(run: Run) -> list[Array]:
    return [
        progress > run.parameters["ga_share"] for progress in (run.progress, run.previous_progress)
    ]


def step(run: Run, state: Populations) -> Populations:
    return run.by_phase(
        *(partial(act, run, state) for act in (_generation, _release_swarm, _flight))
    )


ENGINE = Engine(
    "ga-pso",
    Algorithm(init, step, lambda state: global_best(state.swarm), phases),
    STAGED._replace(export=lambda run, keys: only(decode_keys(run, keys[None], True))),
    PARAMETERS,
    particles=lambda profile: 30,
)


def method(problem: Problem) -> Engine | None:
    return None if "no-wait" in problem.features else ENGINE
