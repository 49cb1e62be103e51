"""The costs and the schedules of orders and plans, on any kind of shop on the grid."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxffs import kernels
from jaxffs.kernels.batches import only
from jaxffs.kernels.factory.decoder import StagedSchedule, decode
from jaxffs.kernels.factory.plant import dispatch
from jaxffs.kernels.factory.staged_plan import StagedPlan
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.search.engine import Run
from jaxffs.shop.dispatch import follow_order
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule


def orders_of(run: Run, keys: Array) -> Array:
    """The jobs by ascending key, with the padding last."""
    return kernels.spv(jnp.where(run.real, keys, jnp.inf))


def decoded(run: Run, plan: StagedPlan) -> StagedSchedule:
    return decode(run.tables.staged, plan, **run.profile.rules._asdict())


def plant_flags(run: Run) -> dict[str, bool]:
    """The static arguments of the plant's kernels."""
    rules = run.profile.rules
    return {
        "holds": rules.retime,
        "makespan": rules.makespan,
        "plain": run.profile.plain,
        "station": rules.station,
    }


def dispatched(run: Run, orders: Array, setup_biases: Array) -> Array:
    """The scores of orders on a plant, with every machine chosen by setup bias."""
    shape = (len(orders), 0, run.profile.stages + 1)
    no_choices = jnp.zeros(shape, jnp.int32)
    staged, _, records, _ = run.tables
    flags = plant_flags(run)
    scores, _ = dispatch(staged, records, orders, no_choices, setup_biases, **flags)
    return scores.T


def arrival_plan(priority: Array, machine_wish: Array) -> StagedPlan:
    """The first stage goes by priority, the others by arrival."""
    particles = len(priority)
    return StagedPlan(
        priority=priority,
        machine_wish=machine_wish,
        hold=jnp.zeros_like(machine_wish),
        by_arrival=jnp.ones(particles, jnp.int32),
        fill=jnp.zeros(particles, jnp.int32),
    )


def plan_of_orders(orders: Array, stages: int) -> StagedPlan:
    """Int32 [particles, jobs] orders enter the first stage, and wish for no machine."""
    place = inverse(orders)
    priority = jnp.repeat(place[:, None], stages, axis=1)
    return arrival_plan(priority, jnp.full_like(priority, -1))


def decoded_orders(run: Run, orders: Array, fill: bool = False) -> StagedSchedule:
    """The staged decoder's schedules of int32 [particles, jobs] orders."""
    plan = plan_of_orders(orders, run.profile.stages)
    return decoded(run, plan._replace(fill=plan.fill + fill))


def order_costs(run: Run, orders: Array) -> Array:
    """The costs of int32 [particles, jobs] orders, by the fastest kernel that fits."""
    arrays = run.arrays
    kind = run.profile.kind
    if kind == "permutation":
        return kernels.permutation_makespan(arrays.times, orders)
    if kind == "no-wait":
        return kernels.no_wait_makespan(arrays.tables.delays, orders)
    if kind == "hybrid":
        return kernels.hybrid_makespan(
            arrays.times, arrays.machines, orders, arrays.count, run.profile.slots
        )
    if kind == "plant":
        no_biases = jnp.zeros_like(orders[:, 0])
        return dispatched(run, orders, no_biases)[:, 0]
    return decoded_orders(run, orders).cost


def export_order(run: Run, order: Array) -> Any:
    """What `schedule_of` needs for an order."""
    if run.profile.kind == "staged":
        return only(decoded_orders(run, order[None]))
    return order


def schedule_of(problem: Problem, solution: Any) -> Schedule:
    """The schedule of an order or of the staged decoder's output."""
    shop = problem.shop
    count = len(shop.jobs)
    if not isinstance(solution, StagedSchedule):
        return follow_order(problem, solution[:count])

    def by_job(array: Any) -> Any:
        return np.swapaxes(array, 0, 1)[:count, : len(shop.stages)]

    machines = by_job(solution.machines)
    start = by_job(solution.start)
    end = by_job(solution.end)
    if problem.old_plan is None:
        used = machines[:, :, : shop.sizes.max()]
        return Schedule.from_grid(shop, used, start, end)
    front = Frontier(problem)
    planned = Schedule.from_grid(shop, machines, start, end, front.open)
    return Schedule.from_rows(front.rows + planned.rows())
