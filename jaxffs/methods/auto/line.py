"""Permutation shops with setups, release dates, flow time or tardiness: annealing on the job order."""

import jax.numpy as jnp
from jax import Array

from jaxffs.methods.auto.order_annealing import TRIALS, anneal_orders
from jaxffs.methods.auto.walkers import Walkers, drawn_together, global_best, starting_at, swarm_moves
from jaxffs.methods.base import Engine, Parameter, Run
from jaxffs.methods.evaluation import order_costs, schedule_of

PARAMETERS = {
    "hot": Parameter(8.0, 1e-6, 1e3),
    "cold": Parameter(0.35, 1e-6, 1e3),
    **swarm_moves(social=10),
}
SHARPER_FOR_MAKESPAN = 0.03


def init(run: Run) -> Walkers:
    orders = jnp.tile(run.shop.order, (run.particles, 1))
    return starting_at(orders, order_costs(run, orders))


def step(run: Run, walkers: Walkers) -> Walkers:
    def costs(trials: Array) -> Array:
        return order_costs(run, trials.reshape(-1, trials.shape[2])).reshape(trials.shape[:2])

    temperature = run.cooled(run.parameters["hot"], run.parameters["cold"])
    temperature *= SHARPER_FOR_MAKESPAN if run.layout.makespan else 1
    steps = max(1, min(32, 2**20 // (run.layout.size * run.layout.stages)))
    return drawn_together(run, anneal_orders(walkers, costs, run.shop.count, run.draw(0), temperature, steps))


ENGINE = Engine(
    "line",
    PARAMETERS,
    particles=lambda layout: max(1, 128 // layout.size),
    init=init,
    step=step,
    best=global_best,
    schedule=schedule_of,
    published=False,
    footprint=TRIALS,
)
