"""Identical parallel machines.

It anneals the job order first, read from both ends, and then single operations.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.batches import only
from jaxffs.kernels.hybrid.resequence import resequence
from jaxffs.kernels.hybrid.sweeps import SweptStages
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import Particles
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.methods.auto.hybrid import two_ends
from jaxffs.methods.auto.order_moves import TRIALS, annealed_orders
from jaxffs.search.arrays import Profile
from jaxffs.search.core import (
    Encoding,
    Move,
    annealing,
    inner_steps,
    steps_within,
    swarm_parameters,
    walked,
)
from jaxffs.search.engine import Engine, Pacing, Parameter, Run
from jaxffs.search.layouts import HYBRID
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Ints
from jaxffs.shop.plain import first_free
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule

PARAMETERS = {
    "order_share": Parameter(0.3, 0, 1),
    **swarm_parameters(
        social=4, order_hot=0.06, order_cold=0.003, hot=0.04, cold=0.005
    ),
}
HOTTER = (1.0, 4.0, 2.0, 8.0)
"""By particle. Small shops have time for several, and higher barriers to cross."""
MOST_ROUNDS = 16
CELLS_PER_ITERATION = 2**18
STEPS_PER_ROUND = 4  # on the order
JOBS_OF_SWARM = 64  # over all its particles

# Seconds, on the machine where effort was measured.
WORK_OF_ROUND = 6e-6
WORK_OF_OPERATION = 1e-7


class StageSequences(NamedTuple):
    jobs: Array  # int32 [particles, stages, jobs]
    order: Array  # int32 [particles, jobs]: where the search on orders stands


def suits(problem: Problem) -> bool:
    return problem.features == {"parallel machines"}


def _rounds(profile: Profile) -> int:
    return steps_within(profile, inner_steps(profile, MOST_ROUNDS), CELLS_PER_ITERATION)


def _resequenced(
    run: Run,
    position: StageSequences,
    temperature: Array,
    rounds: int,
) -> tuple[Any, ...]:
    """The positions and their makespans after so many rounds, and then the best."""
    arrays = run.arrays

    def anneal(jobs: Array, stream: Array, temperature: Array) -> SweptStages:
        found = resequence(
            arrays.times,
            arrays.machines,
            jobs[None],
            arrays.count,
            stream[None],
            temperature * random.LOG_UNIT,
            jnp.int32(rounds),
            by_arrival=False,
            slots=run.profile.slots,
        )
        return only(found)

    streams = random.bits(run.draw(0), (len(position.jobs),))
    temperatures = jnp.broadcast_to(temperature, streams.shape)
    annealed = jax.vmap(anneal)(position.jobs, streams, temperatures)
    last, cost, best, best_cost = annealed
    return position._replace(jobs=last), cost, position._replace(jobs=best), best_cost


def _start(run: Run) -> StageSequences:
    sequences = inverse(run.tables.priority)
    jobs = jnp.tile(sequences, (run.particles, 1, 1))
    return StageSequences(jobs, order=jobs[:, 0])


def _move_jobs(run: Run, particles: Particles, temperature: Array) -> Particles:
    """Anneals the orders by their estimates, and then descends from their schedules."""
    ends = two_ends.end_jobs(run, run.progress)
    orders = annealed_orders(
        run,
        particles.position.order,
        costs=partial(two_ends.estimates, run, ends),
        temperature=temperature * two_ends.units_per_tick(run),
        steps=STEPS_PER_ROUND * _rounds(run.profile),
        ends=ends,
    )
    position = StageSequences(two_ends.joined(run, orders), orders)
    found = _resequenced(run, position, jnp.float32(0), rounds=1)
    return walked(particles, *found)


def _swap_operations(run: Run, particles: Particles, temperature: Array) -> Particles:
    found = _resequenced(run, particles.position, temperature, _rounds(run.profile))
    return walked(particles, *found)


def _moves(run: Run) -> list[Move]:
    settings = run.parameters
    in_turn = jnp.arange(run.particles) % len(HOTTER)
    hotter = jnp.array(HOTTER)[in_turn]
    order_heat = settings["order_hot"], settings["order_cold"]
    heat = settings["hot"] * hotter, settings["cold"]
    return [
        Move("jobs", _move_jobs, order_heat, until=settings["order_share"]),
        Move("operations", _swap_operations, heat),
    ]


def schedule(problem: Problem, solution: tuple[Ints, Ints]) -> Schedule:
    sequences, _ = solution
    return first_free(problem.shop, sequences[:, : len(problem.shop.jobs)])


def _evaluate(run: Run, position: StageSequences) -> tuple[StageSequences, Array]:
    position, cost, *_ = _resequenced(run, position, jnp.float32(0), rounds=0)
    return position, cost


def _work(profile: Profile, shop: Shop, _: object) -> float:
    return _rounds(profile) * (WORK_OF_ROUND + WORK_OF_OPERATION * shop.times.size)


ENGINE = Engine(
    "hybrid",
    annealing(Encoding(_start, _evaluate, _moves)),
    HYBRID._replace(schedule=schedule, footprint=TRIALS),
    PARAMETERS,
    particles=lambda profile: max(1, JOBS_OF_SWARM // profile.size),
    pacing=Pacing(_work),
)
