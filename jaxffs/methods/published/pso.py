"""`pso`: Zeidan, "An improved particle swarm algorithm to find optimal scheduling in two-stage
hybrid flow shop".
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import OVERFLOW, Swarm, fly, remember
from jaxffs.kernels.swarm import random
from jaxffs.search.engine import Algorithm, Engine, EngineChoice, Parameter, Run, once_a_particle
from jaxffs.search.evaluation import export_order, order_costs, orders_of
from jaxffs.search.layouts import FOR_ORDERS, fastest_for_orders

KEY_SPAN = 4.0
PARAMETERS = {
    "w": Parameter(0.9, 0, 10),
    "c1": Parameter(2.0, 0, 10),
    "c2": Parameter(2.0, 0, 10),
    "max_speed": Parameter(4.0, 0, 1000),
    "gap_step": Parameter(0.5, 0, 100),
    "gap_every": Parameter(50, 1, 10**7),
    "max_gap": Parameter(5.0, 0, 1000),
}


def random_keys(run: Run) -> Array:
    return KEY_SPAN * random.uniform(run.draw(0), (run.particles, len(run.real)))


def unscored(keys: Array, velocity: Array) -> Swarm:
    return Swarm(keys, velocity, keys, jnp.full(len(keys), OVERFLOW))


def start_at(run: Run, keys: Array) -> Swarm:
    return remember(unscored(keys, jnp.zeros_like(keys)), order_costs(run, orders_of(run, keys)))


def fly_at_random(run: Run, swarm: Swarm) -> Swarm:
    settings = run.parameters
    r1, r2 = random.uniform_pair(run.draw(1), swarm.keys.shape)
    return fly(
        swarm, settings["w"], settings["c1"] * r1, settings["c2"] * r2, settings["max_speed"]
    )


def step(run: Run, swarm: Swarm) -> Swarm:
    swarm = fly_at_random(run, swarm)
    return remember(swarm, order_costs(run, orders_of(run, swarm.keys)))


def global_best(swarm: Swarm) -> tuple[Array, Array]:
    return swarm.best_cost.min(), swarm.leader


def near_enough(run: Run, cost: Array) -> Array:
    """The gap to the bound that is good enough starts at 0, and widens after every `gap_every`
    iterations.
    """
    widenings = jnp.maximum(run.iteration - 1, 0) // run.parameters["gap_every"]
    allowed = jnp.minimum(run.parameters["gap_step"] * widenings, run.parameters["max_gap"])
    return 100.0 * (cost - jnp.maximum(run.arrays.bound, 0)) <= allowed * run.arrays.bound


def _export(run: Run, keys: Array) -> Any:
    return export_order(run, orders_of(run, keys))


def on_every_layout(name: str, init: Callable[[Run], Swarm]) -> EngineChoice:
    algorithm = Algorithm(init, step, global_best, done=near_enough)
    engines = {
        layout: Engine(
            name,
            algorithm,
            layout._replace(export=_export),
            PARAMETERS,
            lambda _: 50,
            evaluations=once_a_particle,
        )
        for layout in FOR_ORDERS
    }
    return lambda problem: engines[fastest_for_orders(problem)]


method = on_every_layout("pso", lambda run: start_at(run, random_keys(run)))
