"""Identical parallel machines: annealing on the job order, forwards and mirrored, then on single operations."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels import hybrid_makespan, random
from jaxffs.kernels.keys import inverse
from jaxffs.kernels.resequence import resequence
from jaxffs.methods.auto.order_annealing import TRIALS, anneal_orders
from jaxffs.methods.auto.walkers import Walkers, drawn_together, followed_by, global_best, starting_at, swarm_moves
from jaxffs.methods.base import Engine, Parameter, Run
from jaxffs.model.numbers import Ints
from jaxffs.model.plain import first_free
from jaxffs.model.problem import Problem
from jaxffs.model.schedule import Schedule

PARAMETERS = {
    "order_share": Parameter(0.1, 0, 1),
    "order_hot": Parameter(0.06, 1e-6, 1e3),
    "order_cold": Parameter(0.01, 1e-6, 1e3),
    "hot": Parameter(0.07, 1e-6, 1e3),
    "cold": Parameter(0.005, 1e-6, 1e3),
    **swarm_moves(social=4),
}
HOTTER = (1.0, 4.0, 2.0, 8.0)  # small shops have time for several particles, and higher barriers to cross


class Sequences(NamedTuple):
    jobs: Array  # int32 [particles, stages, jobs]
    mirrored: Array  # bool [particles]: they run from the last stage, backwards in time


def _sides(run: Run, mirrored: Array) -> tuple[Array, Array]:
    """Each particle's times and machines."""
    times, machines = run.shop.times, run.shop.machines
    return jnp.where(mirrored[:, None, None], times[:, ::-1], times), jnp.where(
        mirrored[:, None], machines[::-1], machines
    )


def _resequenced(run: Run, place: Sequences, temperature: Array, rounds: int, by_arrival: bool) -> Walkers:
    def anneal(times: Array, machines: Array, jobs: Array, stream: Array, temperature: Array) -> tuple[Array, ...]:
        arrays = (
            times,
            machines,
            jobs[None],
            run.shop.count,
            stream[None],
            temperature * random.LOG_UNIT,
            jnp.int32(rounds),
        )
        return tuple(array[0] for array in resequence(*arrays, by_arrival=by_arrival, slots=run.layout.slots))

    streams = random.bits(run.draw(0), place.mirrored.shape)
    last, cost, best, best_cost = jax.vmap(anneal)(
        *_sides(run, place.mirrored), place.jobs, streams, jnp.broadcast_to(temperature, streams.shape)
    )
    return Walkers(place._replace(jobs=last), cost, place._replace(jobs=best), best_cost)


def init(run: Run) -> Walkers:
    assert run.shop.plan is not None
    mirrored = ((jnp.arange(run.particles, dtype=jnp.uint32) + run.island) % 2 == 1) & ~run.shop.seeded
    given, position = inverse(run.shop.plan.priority), jnp.arange(len(run.real))
    backwards = given[:, jnp.where(run.real, run.shop.count - 1 - position, position)]
    place = Sequences(jnp.where(mirrored[:, None, None], backwards, given), mirrored)
    return _resequenced(run, place, jnp.float32(0), 0, by_arrival=False)


def _anneal_orders(run: Run, walkers: Walkers, effort: int) -> Walkers:
    settings, place = run.parameters, walkers.place
    sides = _sides(run, place.mirrored)

    def costs(orders: Array) -> Array:
        return jax.vmap(partial(hybrid_makespan, count=run.shop.count, slots=run.layout.slots))(*sides, orders)

    temperature = run.cooled(settings["order_hot"], settings["order_cold"], run.progress / settings["order_share"])
    orders = starting_at(place.jobs[:, 0], costs(place.jobs[:, :1])[:, 0])
    orders = anneal_orders(orders, costs, run.shop.count, run.draw(1), temperature, effort)
    last, best = (
        _resequenced(run, place._replace(jobs=place.jobs.at[:, 0].set(order)), temperature, 0, by_arrival=True)
        for order in (orders.place, orders.best_place)
    )
    return followed_by(walkers, Walkers(*last[:2], *best[:2]))


def _anneal_operations(run: Run, walkers: Walkers, effort: int) -> Walkers:
    settings, share = run.parameters, run.parameters["order_share"]
    hot = settings["hot"] * jnp.array(HOTTER)[jnp.arange(run.particles) % len(HOTTER)]
    temperature = run.cooled(hot, settings["cold"], (run.progress - share) / jnp.maximum(1 - share, 1e-6))
    return followed_by(walkers, _resequenced(run, walkers.place, temperature, effort, by_arrival=False))


def step(run: Run, walkers: Walkers) -> Walkers:
    effort = max(1, min(16, 2**18 // (run.layout.size * run.layout.stages)))
    walkers = lax.cond(
        run.progress <= run.parameters["order_share"],
        lambda: _anneal_orders(run, walkers, 2 * effort),
        lambda: _anneal_operations(run, walkers, effort),
    )
    return drawn_together(run, walkers)


def schedule(problem: Problem, solution: tuple[Ints, bool]) -> Schedule:
    return first_free(problem.instance._ticks, solution[0][:, : len(problem.instance.jobs)], bool(solution[1]))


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
