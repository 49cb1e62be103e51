"""`chaotic-pso`: Singh and Mahapatra's swarm (2011) for multiprocessor tasks.

Its random numbers are orbits of the logistic map, its inertia decays, and a particle
that has long been stuck swaps two of its keys.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import Swarm, fly, remember
from jaxffs.kernels.swarm import random
from jaxffs.methods.keyed.method import Method, MethodRun
from jaxffs.methods.published.machine_swarm import (
    costs_of,
    in_range,
    key_shape,
    spread,
    swap_within_stage,
)
from jaxffs.methods.published.papers import Paper, by_machine_keys, defaults
from jaxffs.methods.published.pso import first_swarm
from jaxffs.search.engine import Engine, Parameter
from jaxffs.shop.problem import Problem

PARAMETERS = {
    "w": Parameter(0.7, 0, 10),
    "decay": Parameter(0.6, 0, 1),
    "c1": Parameter(0.15, 0, 10),
    "c2": Parameter(0.15, 0, 10),
    "max_speed": Parameter(4.0, 0, 1000),
    "max_stall": Parameter(20, 1, 10**7),
    "chaos": Parameter(1, 0, 1),
    "mutation": Parameter(1, 0, 1),
}


class ChaoticSwarm(NamedTuple):
    swarm: Swarm
    inertia: Array
    stall: Array  # [particles]: iterations since its personal best improved
    key_chaos: Array  # uint32 like the keys: an orbit of the logistic map for each
    mutation_chaos: Array  # uint32 [particles, 4]


def logistic_map(x: Array, noise: Array) -> Array:
    """4x(1 - x) in 32-bit fixed point.

    Noise in the last four bits keeps orbits from dying or merging.
    """
    high = x >> 16
    low = x & 0xFFFF
    rest_high = ~x >> 16
    rest_low = ~x & 0xFFFF
    carry = (high * rest_low >> 16) + (low * rest_high >> 16)
    product = high * rest_high + carry
    return (product << 2) ^ (noise & 15)


def _draw(run: MethodRun, label: int, chaos: Array) -> tuple[Array, Array]:
    """The next number in [0, 1) of each orbit, and the orbits."""
    noise = random.bits(run.draw(label), chaos.shape)
    is_chaotic = run.parameters["chaos"] > 0
    chaos = jnp.where(is_chaotic, logistic_map(chaos, noise), noise)
    return (chaos >> 8).astype(jnp.float32) * 2.0**-24, chaos


def init(run: MethodRun) -> ChaoticSwarm:
    seeds = random.bits(run.draw(0), key_shape(run))
    position, chaos = _draw(run, 1, seeds)
    speed, chaos = _draw(run, 2, chaos)
    keys = spread(run, position)
    velocity = (2 * speed - 1) * run.parameters["max_speed"]
    swarm = first_swarm(keys, velocity, costs_of(run, keys))
    stall = jnp.zeros(run.particles, jnp.int32)
    mutation_chaos = random.bits(run.draw(3), (run.particles, 4))
    return ChaoticSwarm(swarm, run.parameters["w"], stall, chaos, mutation_chaos)


def _mutated(run: MethodRun, keys: Array, stall: Array, draws: Array) -> Array:
    """A particle that has stalled for longer than a random patience swaps two keys."""
    settings = run.parameters
    stages = jnp.int32(len(run.machines))
    limits = jnp.stack([settings["max_stall"], stages, run.jobs, run.jobs])
    drawn = (draws * limits).astype(jnp.int32)
    patience, stage, job, other_job = jnp.minimum(drawn, limits - 1).T
    mutates = (stall > patience) & (settings["mutation"] > 0)
    return swap_within_stage(keys, mutates, stage, job, other_job)


def step(run: MethodRun, state: ChaoticSwarm) -> ChaoticSwarm:
    settings = run.parameters
    r1, chaos = _draw(run, 0, state.key_chaos)
    r2, chaos = _draw(run, 1, chaos)
    swarm = fly(
        state.swarm,
        inertia=state.inertia,
        cognitive=settings["c1"] * r1,
        social=settings["c2"] * r2,
        max_speed=settings["max_speed"],
    )
    draws, mutation_chaos = _draw(run, 2, state.mutation_chaos)
    keys = _mutated(run, in_range(run, swarm.keys), state.stall, draws)
    cost = costs_of(run, keys)
    return ChaoticSwarm(
        swarm=remember(swarm._replace(keys=keys), cost),
        inertia=state.inertia * settings["decay"],
        stall=jnp.where(cost < swarm.best_cost, 0, state.stall + 1),
        key_chaos=chaos,
        mutation_chaos=mutation_chaos,
    )


def best(state: ChaoticSwarm) -> Array:
    return state.swarm.leader.ravel()


METHOD = Method("chaotic-pso", init, step, best, defaults(PARAMETERS), particles=15)
ENGINE = Paper(METHOD, PARAMETERS).engines()(by_machine_keys(larger_first=False))


def method(problem: Problem) -> Engine | None:
    fits = problem.features <= {"parallel machines", "multiprocessor tasks"}
    return ENGINE if fits else None
