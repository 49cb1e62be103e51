"""The costs of orders and plans on whatever kind of shop a run has, and their
schedules.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxffs import kernels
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
    """SPV, with the padding last."""
    return kernels.spv(jnp.where(run.real, keys, jnp.inf))


def decoded(run: Run, plan: StagedPlan) -> StagedSchedule:
    return decode(run.tables.staged, plan, **run.profile.rules._asdict())


def plant_flags(run: Run) -> dict[str, bool]:
    rules = run.profile.rules
    return {
        "holds": rules.retime,
        "makespan": rules.makespan,
        "plain": run.profile.plain,
        "station": rules.station,
    }


def dispatched(run: Run, orders: Array, setup_biases: Array) -> Array:
    """The scores of orders on a plant, with every machine chosen by setup bias."""
    no_choices = jnp.zeros((len(orders), 0, run.profile.stages + 1), jnp.int32)
    return dispatch(
        run.tables.staged,
        run.tables.records,
        orders,
        no_choices,
        setup_biases,
        **plant_flags(run),
    )[0].T


def arrival_plan(priority: Array, machine_wish: Array) -> StagedPlan:
    """The first stage goes by priority, the others by arrival."""
    ones = jnp.ones(len(priority), jnp.int32)
    return StagedPlan(
        priority, machine_wish, jnp.zeros_like(machine_wish), ones, 0 * ones
    )


def decoded_orders(run: Run, orders: Array, fill: bool = False) -> StagedSchedule:
    priority = jnp.repeat(inverse(orders)[:, None], run.profile.stages, axis=1)
    plan = arrival_plan(priority, jnp.full_like(priority, -1))
    return decoded(run, plan._replace(fill=plan.fill + fill))


def order_costs(run: Run, orders: Array) -> Array:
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
        return dispatched(run, orders, jnp.zeros_like(orders[:, 0]))[:, 0]
    return decoded_orders(run, orders).cost


def only(batch: Any) -> Any:
    return jax.tree.map(lambda array: array[0], batch)


def export_order(run: Run, order: Array) -> Any:
    """What `schedule_of` needs for an order."""
    return (
        only(decoded_orders(run, order[None]))
        if run.profile.kind == "staged"
        else order
    )


def schedule_of(problem: Problem, solution: Any) -> Schedule:
    """The schedule of an order or of the staged decoder's output."""
    shop = problem.shop
    count = len(problem.shop.jobs)
    if not isinstance(solution, StagedSchedule):
        return follow_order(problem, solution[:count])
    grid = (
        np.swapaxes(array, 0, 1)[:count, : len(shop.stages)]
        for array in (solution.machines, solution.start, solution.end)
    )
    machines, start, end = grid
    if problem.old_plan is None:
        return Schedule.from_grid(shop, machines[:, :, : shop.sizes.max()], start, end)
    front = Frontier(problem)
    return Schedule.from_rows(
        front.rows + Schedule.from_grid(shop, machines, start, end, front.open).rows()
    )
