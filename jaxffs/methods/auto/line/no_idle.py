"""A no-idle line with further rules, or another objective: annealing on the job order.

When a no-idle machine starts depends on all that it has to do, so no list can be placed
in turn.
"""

from collections.abc import Mapping
from functools import partial

from jax import Array

from jaxffs.kernels.swarm.annealing import Particles, followed_by, scored
from jaxffs.methods.auto.order_moves import TRIALS, annealed_orders
from jaxffs.search.arrays import Profile
from jaxffs.search.core import (
    Encoding,
    Move,
    annealing,
    at_first_order,
    steps_within,
    swarm_parameters,
)
from jaxffs.search.engine import Engine, Pacing, Parameter, Run
from jaxffs.search.evaluation import export_order, order_costs
from jaxffs.search.layouts import STAGED
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem

PARAMETERS = {
    "order_share": Parameter(0.8, 0, 1),  # taken as on any shop, but of no use here
    "trials": Parameter(3, 1, 1024, static=True),
    **swarm_parameters(social=10, hot=1.0, cold=0.02),
}
SHARPER_FOR_MAKESPAN = 0.15
MOST_STEPS = 16
CELLS_PER_ITERATION = 2**16
JOBS_OF_SWARM = 128  # over all its particles

# Seconds, on the machine where effort was measured.
WORK_OF_ORDER = 1e-6
WORK_OF_OPERATION = 5e-8


def suits(problem: Problem) -> bool:
    return problem.shop.no_idle


def _steps(profile: Profile) -> int:
    return steps_within(profile, MOST_STEPS, CELLS_PER_ITERATION)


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


def _work(profile: Profile, shop: Shop, parameters: Mapping[str, Number]) -> float:
    """Beside the trials, an iteration evaluates its first order and its last."""
    orders = _steps(profile) * parameters["trials"] + 2
    return orders * (WORK_OF_ORDER + WORK_OF_OPERATION * shop.times.size)


ENGINE = Engine(
    "no-idle",
    annealing(Encoding(at_first_order, _evaluate, _moves)),
    STAGED._replace(export=export_order, footprint=TRIALS),
    PARAMETERS,
    particles=lambda profile: max(1, JOBS_OF_SWARM // profile.size),
    pacing=Pacing(_work),
)
