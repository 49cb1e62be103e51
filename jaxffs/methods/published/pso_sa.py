"""`pso-sa`: Bewoor, Chandraprakash and Sapkal's PHPSOM for the no-wait flow shop: NEH, a swarm, then annealing."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels import Swarm, fly, no_wait_makespan, remember, rov
from jaxffs.kernels.no_wait.tour import no_wait_neh
from jaxffs.kernels.swarm import random
from jaxffs.methods.published.pso import KEY_SPAN, random_keys, unscored
from jaxffs.search.arrays import kind_of
from jaxffs.search.engine import Engine, Parameter, Run
from jaxffs.search.evaluation import schedule_of
from jaxffs.shop.problem import Problem

PARAMETERS = {
    "w": Parameter(0.7, 0, 10),
    "c1": Parameter(1.65, 0, 10),
    "c2": Parameter(1.75, 0, 10),
    "r1": Parameter(0.5, 0, 1),
    "r2": Parameter(0.5, 0, 1),
    "max_speed": Parameter(4.0, 0, 1000),
    "initial_temperature": Parameter(3.0, 0, 1e9),
    "final_temperature": Parameter(0.9, 1e-6, 1e9),
    "cooling": Parameter(0.99, 0.01, 0.9999),
    "annealing": Parameter(1, 0, 1),
}


class State(NamedTuple):
    swarm: Swarm
    cost: Array
    order: Array  # the global best; tied keys could not always express it


def keys_for(keys: Array, order: Array) -> Array:
    """The same keys, rearranged so that their ROV is `order` (the paper's Table 3)."""
    return jnp.sort(keys)[order]


def _scored(run: Run, swarm: Swarm, cost: Array, order: Array) -> State:
    orders = rov(jnp.where(run.real, swarm.keys, jnp.inf))
    costs = no_wait_makespan(run.arrays.delays, orders)
    order = jnp.where(costs.min() < cost, orders[jnp.argmin(costs)], order)
    return State(remember(swarm, costs), jnp.minimum(cost, costs.min()), order)


def init(run: Run) -> State:
    arrays, keys = run.arrays, jnp.where(run.real, random_keys(run), KEY_SPAN)
    seed = no_wait_neh(
        arrays.delays, jnp.argsort(-arrays.times.sum(axis=1), stable=True).astype(jnp.int32), arrays.count
    )
    velocity = (2 * random.uniform(run.draw(1), keys.shape) - 1) * run.parameters["max_speed"]
    swarm = unscored(keys.at[0].set(keys_for(keys[0], seed)), velocity)
    return _scored(run, swarm, no_wait_makespan(arrays.delays, seed), seed)


def _anneal(run: Run, state: State) -> State:
    """Swaps on the global best: as many as there are jobs at each temperature."""
    settings, delays, depot = run.parameters, run.arrays.delays, jnp.full(1, len(run.real), jnp.int32)

    def level(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        number, temperature, *walk = carry
        stream = random.fold(run.draw(2), number)
        places = 1 + jnp.sort(random.below(stream, run.arrays.count, (len(run.real), 2)))
        allowance = -settings["cooling"] * temperature * jnp.log1p(-random.uniform(stream + 1, run.real.shape))

        def swap(move: Array, walk: list[Array]) -> list[Array]:
            path, cost, best_path, best_cost = walk
            i, j = places[move]
            swapped = path.at[i].set(path[j]).at[j].set(path[i])
            arcs = jnp.stack([i - 1, i, j - 1, j])
            changes = delays[swapped[arcs], swapped[arcs + 1]] - delays[path[arcs], path[arcs + 1]]
            change = changes.sum() - jnp.where(j == i + 1, changes[1], 0)
            path, cost = (
                jnp.where(change <= allowance[move], swapped, path),
                cost + change * (change <= allowance[move]),
            )
            return [path, cost, jnp.where(cost < best_cost, path, best_path), jnp.minimum(cost, best_cost)]

        return number + 1, temperature * settings["cooling"], *lax.fori_loop(0, run.arrays.count, swap, walk)

    path = jnp.concatenate([depot, state.order, depot])
    first: tuple[Array, ...] = jnp.int32(0), settings["initial_temperature"], path, state.cost, path, state.cost
    *_, path, cost = lax.while_loop(lambda carry: carry[1] > settings["final_temperature"], level, first)
    swarm, leader = state.swarm, jnp.argmin(state.swarm.best_cost)
    keys = keys_for(jnp.where(run.real, swarm.leader, jnp.inf), path[1:-1])
    best_keys = swarm.best_keys.at[leader].set(jnp.where(run.real, keys, KEY_SPAN))
    return State(swarm._replace(best_keys=best_keys, best_cost=swarm.best_cost.at[leader].set(cost)), cost, path[1:-1])


def step(run: Run, state: State) -> State:
    settings = run.parameters
    cognitive, social = settings["c1"] * settings["r1"], settings["c2"] * settings["r2"]
    state = _scored(run, fly(state.swarm, settings["w"], cognitive, social, settings["max_speed"]), *state[1:])
    budget_ends = (run.progress >= 1) & (run.previous_progress < 1)
    return lax.cond(budget_ends & (settings["annealing"] > 0), lambda: _anneal(run, state), lambda: state)


ENGINE = Engine(
    "pso-sa",
    "no-wait",
    PARAMETERS,
    particles=lambda sizes: 50,
    init=init,
    step=step,
    best=lambda state: (state.cost, state.order),
    schedule=schedule_of,
)


def method(problem: Problem) -> Engine | None:
    return ENGINE if kind_of(problem) == "no-wait" else None
