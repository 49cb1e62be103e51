"""`pso-sa`: Bewoor, Chandraprakash and Sapkal's PHPSOM for the no-wait flow shop.

One particle starts from NEH's order. The swarm flies, and at the end its best is
annealed.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxffs.kernels import Swarm, delay_matrix, fly, remember, rov
from jaxffs.kernels.line.insertion import longest_first
from jaxffs.kernels.no_wait.swaps import Walk, swap_jobs
from jaxffs.kernels.no_wait.tour import no_wait_neh
from jaxffs.kernels.swarm import random
from jaxffs.methods.keyed.method import Method, MethodRun
from jaxffs.methods.published.papers import BY_RANKS, Paper, defaults, fits_papers
from jaxffs.methods.published.pso import KEY_SPAN, first_swarm, random_keys
from jaxffs.search.engine import Engine, Parameter
from jaxffs.search.layouts import NO_WAIT, fastest_for_orders
from jaxffs.shop.problem import Problem

PARAMETERS = {
    "w": Parameter(0.7, 0, 10),
    "c1": Parameter(1.65, 0, 10),
    "c2": Parameter(1.75, 0, 10),
    "r1": Parameter(0.5, 0, 1),
    "r2": Parameter(0.5, 0, 1),
    "max_speed": Parameter(4.0, 0, 1000),
    "initial_temperature": Parameter(3.0, 0, 1e9, static=True),
    "final_temperature": Parameter(0.9, 1e-6, 1e9, static=True),
    "cooling": Parameter(0.99, 0.01, 0.9999, static=True),
    "annealing": Parameter(1, 0, 1),
}
LEVELS = 32  # of temperature, drawn at once


class AnnealedSwarm(NamedTuple):
    swarm: Swarm
    cost: Array
    order: Array  # the global best; tied keys could not always express it


def keys_for(keys: Array, order: Array) -> Array:
    """The same keys, rearranged so that their ROV is `order` (the paper's Table 3)."""
    return jnp.sort(keys)[order]


def _scored(run: MethodRun, swarm: Swarm, cost: Array, order: Array) -> AnnealedSwarm:
    """With the swarm's keys evaluated. `cost` and `order` are the best until now."""
    orders = rov(jnp.where(run.real, swarm.keys, jnp.inf))
    costs = run.cost(swarm.keys)
    least = costs.min()
    order = jnp.where(least < cost, orders[jnp.argmin(costs)], order)
    return AnnealedSwarm(remember(swarm, costs), jnp.minimum(cost, least), order)


def init(run: MethodRun) -> AnnealedSwarm:
    seed = no_wait_neh(delay_matrix(run.times), longest_first(run.times), run.jobs)
    keys = jnp.where(run.real, random_keys(run), KEY_SPAN)
    keys = keys.at[0].set(keys_for(keys[0], seed))
    either_way = 2 * random.uniform(run.draw(1), keys.shape) - 1
    velocity = either_way * run.parameters["max_speed"]
    swarm = first_swarm(keys, velocity, run.cost(keys))
    return _scored(run, swarm, run.cost(seed), seed)


def _temperatures(settings: Mapping[str, Any]) -> np.ndarray:
    """All the temperatures, float32 [blocks, LEVELS], padded with zeros."""
    hot = np.float32(settings["initial_temperature"])
    cold = np.float32(settings["final_temperature"])
    cooling = np.float32(settings["cooling"])
    levels = []
    while hot > cold:
        levels.append(hot)
        hot *= cooling
    levels += [np.float32(0)] * (-len(levels) % LEVELS)
    return np.array(levels, np.float32).reshape(-1, LEVELS)


def _anneal(run: MethodRun, state: AnnealedSwarm) -> AnnealedSwarm:
    """Swaps on the global best: as many as there are jobs at each temperature."""
    temperatures = _temperatures(run.parameters)
    delays = delay_matrix(run.times)
    depot = jnp.full(1, len(run.real), jnp.int32)

    def draws(number: Array, temperature: Array) -> tuple[Array, Array]:
        stream = random.fold(run.draw(2), number)
        pairs = random.below(stream, run.jobs, (len(run.real), 2))
        places = 1 + jnp.sort(pairs)
        heat = -np.float32(run.parameters["cooling"]) * temperature
        chance = random.uniform(stream + 1, run.real.shape)
        allowances = heat * jnp.log1p(-chance)
        # Padding swaps a job with itself.
        is_real = run.real[:, None] & (temperature > 0)
        return jnp.where(is_real, places, 1), allowances

    def block(walk: Walk, levels: tuple[Array, Any]) -> tuple[Walk, None]:
        places, allowances = jax.vmap(draws)(*levels)
        pairs = places.reshape(-1, 2)
        return swap_jobs(delays, walk, pairs, allowances.ravel()), None

    path = jnp.concatenate([depot, state.order, depot])
    numbers = jnp.arange(temperatures.size).reshape(-1, LEVELS)
    first = Walk(path, state.cost, path, state.cost)
    walk, _ = lax.scan(block, first, (numbers, temperatures))
    order = walk.best_path[1:-1]

    swarm = state.swarm
    leader = jnp.argmin(swarm.best_cost)
    keys = keys_for(jnp.where(run.real, swarm.leader, jnp.inf), order)
    keys = jnp.where(run.real, keys, KEY_SPAN)
    swarm = swarm._replace(
        best_keys=swarm.best_keys.at[leader].set(keys),
        best_cost=swarm.best_cost.at[leader].set(walk.best_cost),
    )
    return AnnealedSwarm(swarm, walk.best_cost, order)


def step(run: MethodRun, state: AnnealedSwarm) -> AnnealedSwarm:
    settings = run.parameters
    cognitive = settings["c1"] * settings["r1"]
    social = settings["c2"] * settings["r2"]
    swarm = fly(state.swarm, settings["w"], cognitive, social, settings["max_speed"])
    state = _scored(run, swarm, state.cost, state.order)
    return run.by_phase(lambda: state, lambda: _anneal(run, state))


def phases(run: MethodRun) -> list[Array]:
    """The step in which the budget ends anneals."""
    is_last = (run.progress >= 1) & (run.previous_progress < 1)
    return [is_last & (run.parameters["annealing"] > 0)]


def best(state: AnnealedSwarm) -> Array:
    """An order is its own ranks."""
    return state.order


METHOD = Method(
    "pso-sa", init, step, best, defaults(PARAMETERS), particles=50, phases=phases
)
ENGINE = Paper(METHOD, PARAMETERS, evaluates_once=False).engines()(BY_RANKS)


def method(problem: Problem) -> Engine | None:
    fits = fits_papers(problem) and fastest_for_orders(problem) is NO_WAIT
    return ENGINE if fits else None
