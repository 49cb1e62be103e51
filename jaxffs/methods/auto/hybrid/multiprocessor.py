"""Multiprocessor tasks on identical machines: annealing on the job order with gap
filling, then on single tasks.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.hybrid.repack import repack
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import Particles
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.methods.auto.order_moves import annealed_orders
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
from jaxffs.search.evaluation import decoded_orders
from jaxffs.search.layouts import (
    STAGED,
)
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Ints
from jaxffs.shop.plain import first_free_tasks
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule

PARAMETERS = {
    "order_share": Parameter(0.2, 0, 1),
    "trials": Parameter(3, 1, 1024, static=True),
    **swarm_parameters(
        social=4, cognitive=10, order_hot=0.1, order_cold=0.01, hot=0.5, cold=0.04
    ),
}
MOST_MACHINES = 32  # a sweep's work and memory grow with them
# Seconds, on the machine where effort was measured.
WORK_OF_ROUND, WORK_OF_OPERATION = 3e-6, 3.3e-7


def suits(problem: Problem) -> bool:
    plain = problem.features == {"parallel machines", "multiprocessor tasks"}
    return plain and problem.shop.machines.max() <= MOST_MACHINES


def _repacked(
    run: Run,
    sequences: Array,
    temperature: Array,
    rounds: int,
) -> tuple[Array, ...]:
    arrays = run.arrays
    # Idle time is priced for each machine of the widest task, and matters more the
    # longer the
    # queue.
    widest = 1 << 32 - lax.clz(arrays.tables.staged.sizes.max(axis=1) - 1)
    idle_weights = (0.25 if run.profile.size <= 64 else 1.0) / widest.astype(
        jnp.float32
    )
    streams = random.bits(run.draw(0), (len(sequences),))
    temperatures = jnp.broadcast_to(temperature * random.LOG_UNIT, streams.shape)
    given = (
        arrays.times,
        arrays.machines,
        sequences,
        arrays.count,
        streams,
        temperatures,
        jnp.int32(rounds),
    )
    return repack(
        *given, arrays.tables.staged.sizes, idle_weights, slots=run.profile.slots
    )


def _rounds(profile: Profile) -> int:
    return max(
        1, min(inner_steps(profile, 32), 2**18 // (profile.size * profile.stages))
    )


def _start(run: Run) -> Array:
    return jnp.tile(inverse(run.tables.plan.priority), (run.particles, 1, 1))


def _move_jobs(run: Run, particles: Particles, temperature: Array) -> Particles:
    def costs(orders: Array) -> Array:
        return decoded_orders(run, orders, fill=True).cost

    steps = _rounds(run.profile)
    trials = run.parameters["trials"]
    result = decoded_orders(
        run,
        annealed_orders(
            run, particles.position[:, 0], costs, temperature, steps, trials
        ),
        True,
    )
    jobs = jnp.broadcast_to(
        jnp.arange(len(run.real), dtype=jnp.int32), result.start.shape
    )
    by_start = lax.sort(
        (jnp.where(run.real, result.start, OVERFLOW), result.end, jobs), num_keys=3
    )[2]
    return walked(particles, *_repacked(run, by_start, jnp.float32(0), 0))


def _swap_tasks(run: Run, particles: Particles, temperature: Array) -> Particles:
    return walked(
        particles,
        *_repacked(run, particles.position, temperature, _rounds(run.profile)),
    )


def _moves(run: Run) -> list[Move]:
    settings = run.parameters
    jobs = Move(
        "jobs",
        _move_jobs,
        (settings["order_hot"], settings["order_cold"]),
        settings["order_share"],
    )
    return [jobs] * (run.profile.size > 16) + [
        Move("tasks", _swap_tasks, (settings["hot"], settings["cold"]))
    ]


def schedule(problem: Problem, sequences: Ints) -> Schedule:
    return first_free_tasks(problem.shop, sequences[:, : len(problem.shop.jobs)])


def _evaluate(run: Run, sequences: Array) -> tuple[Array, Array]:
    sequences, cost, *_ = _repacked(run, sequences, jnp.float32(0), 0)
    return sequences, cost


def _work(profile: Profile, shop: Shop, _: object) -> float:
    return _rounds(profile) * (WORK_OF_ROUND + WORK_OF_OPERATION * shop.times.size)


ENGINE = Engine(
    "multiprocessor",
    annealing(Encoding(_start, _evaluate, _moves)),
    STAGED._replace(schedule=schedule, footprint=8),
    PARAMETERS,
    particles=lambda profile: max(1, 128 // profile.size),
    pacing=Pacing(_work),
)
