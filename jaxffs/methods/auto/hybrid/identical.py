"""Identical parallel machines: annealing on the job order, read from both ends, then on
single operations.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.hybrid.resequence import resequence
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
    swarm_parameters,
    walked,
)
from jaxffs.search.engine import Engine, Pacing, Parameter, Run
from jaxffs.search.layouts import (
    HYBRID,
)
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
HOTTER = (
    1.0,
    4.0,
    2.0,
    8.0,
)  # small shops have time for several particles, and higher barriers to cross


class StageSequences(NamedTuple):
    jobs: Array  # int32 [particles, stages, jobs]
    order: Array  # int32 [particles, jobs]: where the search on orders stands


# Seconds, on the machine where effort was measured.
WORK_OF_ROUND, WORK_OF_OPERATION = 6e-6, 1e-7


def suits(problem: Problem) -> bool:
    return problem.features == {"parallel machines"}


def _rounds(profile: Profile) -> int:
    return max(
        1, min(inner_steps(profile, 16), 2**18 // (profile.size * profile.stages))
    )


def _resequenced(
    run: Run,
    position: StageSequences,
    temperature: Array,
    rounds: int,
) -> tuple[Any, ...]:
    def anneal(jobs: Array, stream: Array, temperature: Array) -> tuple[Array, ...]:
        arrays = run.arrays
        sweeps = (stream[None], temperature * random.LOG_UNIT, jnp.int32(rounds))
        found = resequence(
            arrays.times,
            arrays.machines,
            jobs[None],
            arrays.count,
            *sweeps,
            by_arrival=False,
            slots=run.profile.slots,
        )
        return tuple(array[0] for array in found)

    streams = random.bits(run.draw(0), (len(position.jobs),))
    last, cost, best, best_cost = jax.vmap(anneal)(
        position.jobs, streams, jnp.broadcast_to(temperature, streams.shape)
    )
    return position._replace(jobs=last), cost, position._replace(jobs=best), best_cost


def _start(run: Run) -> StageSequences:
    jobs = jnp.tile(inverse(run.tables.priority), (run.particles, 1, 1))
    return StageSequences(jobs, jobs[:, 0])


def _move_jobs(run: Run, particles: Particles, temperature: Array) -> Particles:
    ends = two_ends.end_jobs(run, run.progress)
    temperature = temperature * two_ends.units_per_tick(run)
    costs = partial(two_ends.estimates, run, ends)
    steps = 4 * _rounds(run.profile)
    orders = annealed_orders(
        run, particles.position.order, costs, temperature, steps, ends=ends
    )
    return walked(
        particles,
        *_resequenced(
            run, StageSequences(two_ends.joined(run, orders), orders), jnp.float32(0), 1
        ),
    )


def _swap_operations(run: Run, particles: Particles, temperature: Array) -> Particles:
    return walked(
        particles,
        *_resequenced(run, particles.position, temperature, _rounds(run.profile)),
    )


def _moves(run: Run) -> list[Move]:
    settings = run.parameters
    hotter = jnp.array(HOTTER)[jnp.arange(run.particles) % len(HOTTER)]
    return [
        Move(
            "jobs",
            _move_jobs,
            (settings["order_hot"], settings["order_cold"]),
            settings["order_share"],
        ),
        Move(
            "operations", _swap_operations, (settings["hot"] * hotter, settings["cold"])
        ),
    ]


def schedule(problem: Problem, solution: tuple[Ints, Ints]) -> Schedule:
    return first_free(problem.shop, solution[0][:, : len(problem.shop.jobs)])


def _evaluate(run: Run, position: StageSequences) -> tuple[StageSequences, Array]:
    position, cost, *_ = _resequenced(run, position, jnp.float32(0), 0)
    return position, cost


def _work(profile: Profile, shop: Shop, _: object) -> float:
    return _rounds(profile) * (WORK_OF_ROUND + WORK_OF_OPERATION * shop.times.size)


ENGINE = Engine(
    "hybrid",
    annealing(Encoding(_start, _evaluate, _moves)),
    HYBRID._replace(schedule=schedule, footprint=TRIALS),
    PARAMETERS,
    particles=lambda profile: max(1, 64 // profile.size),
    pacing=Pacing(_work),
)
