"""Multiprocessor tasks on identical machines.

It anneals the job order first, with gaps filled, and then single tasks.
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
    steps_within,
    swarm_parameters,
    walked,
)
from jaxffs.search.engine import Engine, Pacing, Parameter, Run
from jaxffs.search.evaluation import decoded_orders
from jaxffs.search.layouts import STAGED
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
MOST_ROUNDS = 32
CELLS_PER_ITERATION = 2**18
JOBS_OF_SWARM = 128  # over all its particles
MOST_JOBS_WITHOUT_ORDER = 16  # on so few, single tasks are moved from the start

# Idle time matters more the longer the queue.
SHORT_QUEUE = 64
IDLE_WEIGHT_OF_SHORT_QUEUE = 0.25

# Seconds, on the machine where effort was measured.
WORK_OF_ROUND = 3e-6
WORK_OF_OPERATION = 3.3e-7


def suits(problem: Problem) -> bool:
    plain = problem.features == {"parallel machines", "multiprocessor tasks"}
    return plain and problem.shop.machines.max() <= MOST_MACHINES


def _idle_weights(run: Run) -> Array:
    """float32 [stages]: the price of idle time, shared over the widest task."""
    largest = run.tables.staged.sizes.max(axis=1)
    power_of_two = 1 << (32 - lax.clz(largest - 1))
    weight = IDLE_WEIGHT_OF_SHORT_QUEUE if run.profile.size <= SHORT_QUEUE else 1.0
    return weight / power_of_two.astype(jnp.float32)


def _repacked(
    run: Run,
    sequences: Array,
    temperature: Array,
    rounds: int,
) -> tuple[Array, ...]:
    """The sequences and their makespans after so many rounds, and then the best."""
    arrays = run.arrays
    streams = random.bits(run.draw(0), (len(sequences),))
    temperatures = jnp.broadcast_to(temperature * random.LOG_UNIT, streams.shape)
    return repack(
        arrays.times,
        arrays.machines,
        sequences,
        arrays.count,
        streams,
        temperatures,
        jnp.int32(rounds),
        arrays.tables.staged.sizes,
        _idle_weights(run),
        slots=run.profile.slots,
    )


def _rounds(profile: Profile) -> int:
    return steps_within(profile, inner_steps(profile, MOST_ROUNDS), CELLS_PER_ITERATION)


def _start(run: Run) -> Array:
    sequences = inverse(run.tables.plan.priority)
    return jnp.tile(sequences, (run.particles, 1, 1))


def _move_jobs(run: Run, particles: Particles, temperature: Array) -> Particles:
    """Anneals the first stage's order, and lists each stage's tasks by their starts."""

    def costs(orders: Array) -> Array:
        return decoded_orders(run, orders, fill=True).cost

    steps = _rounds(run.profile)
    trials = run.parameters["trials"]
    orders = particles.position[:, 0]
    orders = annealed_orders(run, orders, costs, temperature, steps, trials)
    found = decoded_orders(run, orders, fill=True)

    job = jnp.arange(len(run.real), dtype=jnp.int32)
    jobs = jnp.broadcast_to(job, found.start.shape)
    start = jnp.where(run.real, found.start, OVERFLOW)
    *_, by_start = lax.sort((start, found.end, jobs), num_keys=3)
    repacked = _repacked(run, by_start, jnp.float32(0), rounds=0)
    return walked(particles, *repacked)


def _swap_tasks(run: Run, particles: Particles, temperature: Array) -> Particles:
    found = _repacked(run, particles.position, temperature, _rounds(run.profile))
    return walked(particles, *found)


def _moves(run: Run) -> list[Move]:
    settings = run.parameters
    tasks = Move("tasks", _swap_tasks, (settings["hot"], settings["cold"]))
    if run.profile.size <= MOST_JOBS_WITHOUT_ORDER:
        return [tasks]
    order_heat = settings["order_hot"], settings["order_cold"]
    jobs = Move("jobs", _move_jobs, order_heat, until=settings["order_share"])
    return [jobs, tasks]


def schedule(problem: Problem, sequences: Ints) -> Schedule:
    return first_free_tasks(problem.shop, sequences[:, : len(problem.shop.jobs)])


def _evaluate(run: Run, sequences: Array) -> tuple[Array, Array]:
    sequences, cost, *_ = _repacked(run, sequences, jnp.float32(0), rounds=0)
    return sequences, cost


def _work(profile: Profile, shop: Shop, _: object) -> float:
    return _rounds(profile) * (WORK_OF_ROUND + WORK_OF_OPERATION * shop.times.size)


ENGINE = Engine(
    "multiprocessor",
    annealing(Encoding(_start, _evaluate, _moves)),
    STAGED._replace(schedule=schedule, footprint=8),
    PARAMETERS,
    particles=lambda profile: max(1, JOBS_OF_SWARM // profile.size),
    pacing=Pacing(_work),
)
