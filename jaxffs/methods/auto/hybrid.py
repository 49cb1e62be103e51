"""Identical parallel machines: annealing on the job order, read from both ends, then on single operations."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels import random
from jaxffs.kernels.keys import inverse
from jaxffs.kernels.resequence import resequence
from jaxffs.methods.auto import two_ends
from jaxffs.methods.auto.order_annealing import TRIALS, anneal_orders
from jaxffs.methods.auto.walkers import Walkers, drawn_together, followed_by, global_best, starting_at, swarm_moves
from jaxffs.methods.base import Engine, Parameter, Run
from jaxffs.model.numbers import Ints
from jaxffs.model.plain import first_free
from jaxffs.model.problem import Problem
from jaxffs.model.schedule import Schedule

PARAMETERS = {
    "order_share": Parameter(0.3, 0, 1),
    "order_hot": Parameter(0.06, 1e-6, 1e3),
    "order_cold": Parameter(0.003, 1e-6, 1e3),
    "hot": Parameter(0.04, 1e-6, 1e3),
    "cold": Parameter(0.005, 1e-6, 1e3),
    **swarm_moves(social=4),
}
HOTTER = (1.0, 4.0, 2.0, 8.0)  # small shops have time for several particles, and higher barriers to cross


class Sequences(NamedTuple):
    jobs: Array  # int32 [particles, stages, jobs]
    order: Array  # int32 [particles, jobs]: where the search on orders stands


def _resequenced(run: Run, place: Sequences, temperature: Array, rounds: int) -> Walkers:
    def anneal(jobs: Array, stream: Array, temperature: Array) -> tuple[Array, ...]:
        shop, sweeps = run.shop, (stream[None], temperature * random.LOG_UNIT, jnp.int32(rounds))
        found = resequence(
            shop.times, shop.machines, jobs[None], shop.count, *sweeps, by_arrival=False, slots=run.layout.slots
        )
        return tuple(array[0] for array in found)

    streams = random.bits(run.draw(0), (run.particles,))
    last, cost, best, best_cost = jax.vmap(anneal)(place.jobs, streams, jnp.broadcast_to(temperature, streams.shape))
    return Walkers(place._replace(jobs=last), cost, place._replace(jobs=best), best_cost)


def init(run: Run) -> Walkers:
    assert run.shop.plan is not None
    jobs = jnp.tile(inverse(run.shop.plan.priority), (run.particles, 1, 1))
    return _resequenced(run, Sequences(jobs, jobs[:, 0]), jnp.float32(0), 0)


def _anneal_orders(run: Run, walkers: Walkers, effort: int) -> Walkers:
    settings, orders = run.parameters, walkers.place.order
    progress = run.progress / settings["order_share"]
    ends = two_ends.end_jobs(run, progress)
    costs = partial(two_ends.estimates, run, ends)
    temperature = run.cooled(settings["order_hot"], settings["order_cold"], progress) * two_ends.units_per_tick(run)
    start = starting_at(orders, costs(orders))
    orders = anneal_orders(start, costs, run.shop.count, run.draw(1), temperature, effort, ends=ends).place
    return followed_by(walkers, _resequenced(run, Sequences(two_ends.joined(run, orders), orders), jnp.float32(0), 1))


def _anneal_operations(run: Run, walkers: Walkers, effort: int) -> Walkers:
    settings, share = run.parameters, run.parameters["order_share"]
    hot = settings["hot"] * jnp.array(HOTTER)[jnp.arange(run.particles) % len(HOTTER)]
    temperature = run.cooled(hot, settings["cold"], (run.progress - share) / jnp.maximum(1 - share, 1e-6))
    return followed_by(walkers, _resequenced(run, walkers.place, temperature, effort))


def step(run: Run, walkers: Walkers) -> Walkers:
    effort = max(1, min(16, 2**18 // (run.layout.size * run.layout.stages)))
    walkers = lax.cond(
        run.progress <= run.parameters["order_share"],
        lambda: _anneal_orders(run, walkers, 4 * effort),
        lambda: _anneal_operations(run, walkers, effort),
    )
    return drawn_together(run, walkers)


def schedule(problem: Problem, solution: tuple[Ints, Ints]) -> Schedule:
    return first_free(problem.instance._ticks, solution[0][:, : len(problem.instance.jobs)])


ENGINE = Engine(
    "hybrid",
    PARAMETERS,
    particles=lambda layout: max(1, 64 // layout.size),
    init=init,
    step=step,
    best=global_best,
    schedule=schedule,
    published=False,
    footprint=TRIALS,
)
