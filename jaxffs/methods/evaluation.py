"""The costs of orders and plans on whatever kind of shop a run has, and their schedules."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxffs import kernels
from jaxffs.kernels.decoder import Decoded, Plan, decode
from jaxffs.kernels.keys import inverse
from jaxffs.kernels.permutation import line_cost
from jaxffs.methods.base import Run
from jaxffs.model.dispatch import Frontier, follow_order
from jaxffs.model.problem import Problem
from jaxffs.model.schedule import Schedule


def orders_of(run: Run, keys: Array) -> Array:
    """SPV, with the padding last."""
    return kernels.spv(jnp.where(run.real, keys, jnp.inf))


def decoded(run: Run, plan: Plan) -> Decoded:
    flags = {name: getattr(run.layout, name) for name in ("makespan", "no_wait", "one_order", "retime", "station")}
    return decode(run.shop.floor, plan, **flags)


def arrival_plan(priority: Array, pin: Array) -> Plan:
    """The first stage goes by priority, the others by arrival."""
    ones = jnp.ones(len(priority), jnp.int32)
    return Plan(priority, pin, jnp.zeros_like(pin), ones, 0 * ones)


def decoded_orders(run: Run, orders: Array, fill: bool = False) -> Decoded:
    priority = jnp.repeat(inverse(orders)[:, None], run.layout.stages, axis=1)
    plan = arrival_plan(priority, jnp.full_like(priority, -1))
    return decoded(run, plan._replace(fill=plan.fill + fill))


def order_costs(run: Run, orders: Array) -> Array:
    shop, kind = run.shop, run.layout.kind
    if kind == "permutation":
        return kernels.permutation_makespan(shop.times, orders)
    if kind == "no-wait":
        return kernels.no_wait_makespan(shop.delays, orders)
    if kind == "hybrid":
        return kernels.hybrid_makespan(shop.times, shop.machines, orders, shop.count, run.layout.slots)
    if kind == "line":
        return line_cost(shop.line, orders, shop.count, makespan=run.layout.makespan)
    return decoded_orders(run, orders).cost


def only(batch: Any) -> Any:
    return jax.tree.map(lambda array: array[0], batch)


def export_order(run: Run, order: Array) -> Any:
    """What `schedule_of` needs for an order."""
    return only(decoded_orders(run, order[None])) if run.layout.kind == "general" else order


def schedule_of(problem: Problem, solution: Any) -> Schedule:
    """The schedule of an order or of the general decoder's output."""
    ticks, count = problem.instance._ticks, len(problem.instance.jobs)
    if not isinstance(solution, Decoded):
        return follow_order(problem, solution[:count])
    grid = (np.swapaxes(array, 0, 1)[:count] for array in (solution.machines, solution.start, solution.end))
    machines, start, end = grid
    if problem.replan is None:
        return Schedule.from_grid(ticks.sizes > 0, machines[:, :, : ticks.sizes.max()], start, end)
    front = Frontier(problem)
    return Schedule.from_rows(front.rows + Schedule.from_grid(front.open, machines, start, end).rows())
