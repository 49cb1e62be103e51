"""`pso`: the classic swarm, on random keys.

It is from Zeidan, "An improved particle swarm algorithm to find optimal scheduling in
two-stage hybrid flow shop".
"""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import Swarm, fly, remember
from jaxffs.kernels.swarm import random
from jaxffs.methods.keyed.method import Method, MethodRun, on_any_shop
from jaxffs.methods.published.papers import Paper, by_job_order, defaults, fits_papers
from jaxffs.search.engine import Engine, EngineChoice, Parameter, Run
from jaxffs.search.layouts import fastest_for_orders
from jaxffs.shop.problem import Problem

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


def random_keys(run: MethodRun) -> Array:
    shape = (run.particles, run.dimension)
    return KEY_SPAN * random.uniform(run.draw(0), shape)


def first_swarm(keys: Array, velocity: Array, cost: Array) -> Swarm:
    return Swarm(keys, velocity, best_keys=keys, best_cost=cost)


def start_at(run: MethodRun, keys: Array) -> Swarm:
    return first_swarm(keys, jnp.zeros_like(keys), run.cost(keys))


def init(run: MethodRun) -> Swarm:
    return start_at(run, random_keys(run))


def fly_at_random(run: MethodRun, swarm: Swarm) -> Swarm:
    settings = run.parameters
    r1, r2 = random.uniform_pair(run.draw(1), swarm.keys.shape)
    return fly(
        swarm,
        inertia=settings["w"],
        cognitive=settings["c1"] * r1,
        social=settings["c2"] * r2,
        max_speed=settings["max_speed"],
    )


def step(run: MethodRun, swarm: Swarm) -> Swarm:
    swarm = fly_at_random(run, swarm)
    return remember(swarm, run.cost(swarm.keys))


def best(swarm: Swarm) -> Array:
    return swarm.leader


def near_enough(run: Run, cost: Array) -> Array:
    """The paper's stop rule.

    The gap to the bound that is good enough starts at 0, and widens after every
    `gap_every` iterations.
    """
    settings = run.parameters
    bound = run.arrays.bound
    widenings = jnp.maximum(run.iteration - 1, 0) // settings["gap_every"]
    percent = jnp.minimum(settings["gap_step"] * widenings, settings["max_gap"])
    gap = cost - jnp.maximum(bound, 0)
    return 100.0 * gap <= percent * bound


def on_every_shop(method: Method) -> EngineChoice:
    """Beyond the paper's shops, keys stand for what they do in a user's method."""
    as_published = Paper(method, PARAMETERS, done=near_enough).engines()
    elsewhere = Paper(method, PARAMETERS).engines()

    def engine(problem: Problem) -> Engine:
        if fits_papers(problem):
            return as_published(by_job_order(fastest_for_orders(problem)))
        return elsewhere(on_any_shop(problem))

    return engine


METHOD = Method("pso", init, step, best, defaults(PARAMETERS), particles=50)
method = on_every_shop(METHOD)
