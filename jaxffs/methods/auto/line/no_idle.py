"""A no-idle line with further rules, or another objective: annealing on the job order.

When a no-idle machine starts depends on all that it has to do, so no list can be placed
in turn.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.swarm.annealing import Particles, followed_by, scored
from jaxffs.methods.auto.order_moves import TRIALS, annealed_orders
from jaxffs.search.arrays import Profile
from jaxffs.search.core import Encoding, Move, annealing, swarm_parameters
from jaxffs.search.engine import Engine, Pacing, Parameter, Run
from jaxffs.search.evaluation import export_order, order_costs
from jaxffs.search.layouts import STAGED
from jaxffs.shop.problem import Problem

PARAMETERS = {
    "order_share": Parameter(
        0.8, 0, 1
    ),  # accepted, as on any shop, but the order is all there is
    "trials": Parameter(3, 1, 1024, static=True),
    **swarm_parameters(social=10, hot=1.0, cold=0.02),
}
SHARPER_FOR_MAKESPAN = 0.15
MOST_STEPS = 16
CELLS_PER_ITERATION = 2**16


def suits(problem: Problem) -> bool:
    return problem.shop.no_idle


def _steps(profile: Profile) -> int:
    return max(
        1, min(MOST_STEPS, CELLS_PER_ITERATION // (profile.size * profile.stages))
    )


def _evaluate(run: Run, orders: Array) -> tuple[Array, Array]:
    return orders, order_costs(run, orders)


def _move_jobs(run: Run, particles: Particles, temperature: Array) -> Particles:
    costs = partial(order_costs, run)
    steps = _steps(run.profile)
    trials = run.parameters["trials"]
    orders = annealed_orders(run, particles.position, costs, temperature, steps, trials)
    return followed_by(particles, scored(*_evaluate(run, orders)))


def _moves(run: Run) -> list[Move]:
    scale = SHARPER_FOR_MAKESPAN if run.profile.rules.makespan else 1
    heat = scale * run.parameters["hot"], scale * run.parameters["cold"]
    return [Move("jobs", _move_jobs, heat)]


def _start(run: Run) -> Array:
    return jnp.tile(run.arrays.order, (run.particles, 1))


ENGINE = Engine(
    "no-idle",
    annealing(Encoding(_start, _evaluate, _moves)),
    STAGED._replace(export=export_order, footprint=TRIALS),
    PARAMETERS,
    particles=lambda profile: max(1, 128 // profile.size),
    pacing=Pacing(
        lambda profile, shop, settings: (
            (_steps(profile) * settings["trials"] + 2) * (1e-6 + 5e-8 * shop.times.size)
        )
    ),
)
