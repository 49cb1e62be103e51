"""Multiprocessor tasks on identical machines: annealing on the job order with gap filling, then on single tasks."""

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels import random
from jaxffs.kernels.decoder import Decoded
from jaxffs.kernels.keys import inverse
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.repack import repack
from jaxffs.methods.auto.order_annealing import anneal_orders
from jaxffs.methods.auto.walkers import Walkers, drawn_together, followed_by, global_best, starting_at, swarm_moves
from jaxffs.methods.base import Engine, Parameter, Run
from jaxffs.methods.evaluation import decoded_orders
from jaxffs.model.numbers import Ints
from jaxffs.model.plain import first_free_tasks
from jaxffs.model.problem import Problem
from jaxffs.model.schedule import Schedule

PARAMETERS = {
    "order_share": Parameter(0.2, 0, 1),
    "trials": Parameter(3, 1, 1024, static=True),
    "order_hot": Parameter(0.1, 1e-6, 1e3),
    "order_cold": Parameter(0.01, 1e-6, 1e3),
    "hot": Parameter(0.5, 1e-6, 1e3),
    "cold": Parameter(0.04, 1e-6, 1e3),
    **swarm_moves(social=4, cognitive=10),
}
MOST_MACHINES = 32  # a sweep's work and memory grow with them


def suits(problem: Problem) -> bool:
    plain = problem.features == {"parallel machines", "multiprocessor tasks"}
    return plain and max(problem.instance.machines) <= MOST_MACHINES


def _repacked(run: Run, sequences: Array, temperature: Array, rounds: int) -> Walkers:
    shop = run.shop
    assert shop.floor is not None
    # Idle time is priced for each machine of the widest task, and matters more the longer the queue.
    widest = 1 << 32 - lax.clz(shop.floor.sizes.max(axis=1) - 1)
    idle_weights = (0.25 if run.layout.size <= 64 else 1.0) / widest.astype(jnp.float32)
    streams = random.bits(run.draw(0), (run.particles,))
    temperatures = jnp.broadcast_to(temperature * random.LOG_UNIT, streams.shape)
    arrays = shop.times, shop.machines, sequences, shop.count, streams, temperatures, jnp.int32(rounds)
    return Walkers(*repack(*arrays, shop.floor.sizes, idle_weights, slots=run.layout.slots))


def _by_start(run: Run, result: Decoded) -> Walkers:
    jobs = jnp.broadcast_to(jnp.arange(len(run.real), dtype=jnp.int32), result.start.shape)
    sequences = lax.sort((jnp.where(run.real, result.start, OVERFLOW), result.end, jobs), num_keys=3)[2]
    return _repacked(run, sequences, jnp.float32(0), 0)


def init(run: Run) -> Walkers:
    assert run.shop.plan is not None
    given = inverse(run.shop.plan.priority)
    return _repacked(run, jnp.broadcast_to(given, (run.particles, *given.shape)), jnp.float32(0), 0)


def _anneal_orders(run: Run, walkers: Walkers, steps: int) -> Walkers:
    settings = run.parameters

    def costs(orders: Array) -> Array:
        return decoded_orders(run, orders.reshape(-1, orders.shape[2]), fill=True).cost.reshape(orders.shape[:2])

    temperature = run.cooled(settings["order_hot"], settings["order_cold"], run.progress / settings["order_share"])
    orders = starting_at(walkers.place[:, 0], costs(walkers.place[:, :1])[:, 0])
    orders = anneal_orders(orders, costs, run.shop.count, run.draw(1), temperature, steps, settings["trials"])
    return _by_start(run, decoded_orders(run, orders.place, fill=True))


def step(run: Run, walkers: Walkers) -> Walkers:
    settings, few_jobs = run.parameters, run.layout.size <= 16
    share = 0 if few_jobs else settings["order_share"]
    effort = max(1, min(32, 2**18 // (run.layout.size * run.layout.stages)))
    temperature = run.cooled(settings["hot"], settings["cold"], (run.progress - share) / jnp.maximum(1 - share, 1e-6))

    def by_task() -> Walkers:
        return _repacked(run, walkers.place, temperature, effort)

    if few_jobs:
        new = by_task()
    else:
        new = lax.cond(run.progress <= share, lambda: _anneal_orders(run, walkers, effort), by_task)
    return drawn_together(run, followed_by(walkers, new))


def schedule(problem: Problem, sequences: Ints) -> Schedule:
    return first_free_tasks(problem.instance._ticks, sequences[:, : len(problem.instance.jobs)])


ENGINE = Engine(
    "general",
    PARAMETERS,
    particles=lambda layout: max(1, 128 // layout.size),
    init=init,
    step=step,
    best=global_best,
    schedule=schedule,
    published=False,
    footprint=8,
)
