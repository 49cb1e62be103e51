"""Adds up a schedule's measures as its operations are placed, and weighs them into a
score.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.general.tables import NONE, Constants, OperationRow
from jaxffs.kernels.ranges import OVERFLOW


class Totals(NamedTuple):
    cost: Array  # of the jobs' ends and of the operations' deviation
    span: Array
    setup: Array
    job_ends: Array
    worst: Array  # the largest tardiness


def price(weight: Array, ticks: Array) -> Array:
    return (weight * ticks.astype(jnp.float32)).astype(jnp.int32)


def settled_totals(constants: Constants) -> Totals:
    return Totals(
        cost=constants.settled_cost,
        span=constants.settled_span,
        setup=jnp.int32(0),
        job_ends=jnp.int32(0),
        worst=constants.settled_worst,
    )


def _cost_of_job(constants: Constants, row: OperationRow, end: Array) -> Array:
    is_late = end > row.due
    ticks = jnp.where(is_late, end - row.due, jnp.maximum(row.due_from - end, 0))
    lateness = price(jnp.where(is_late, row.late, row.early), ticks)
    flow = price(constants.flow_weight, end - row.job_release)
    return lateness + flow + jnp.where(is_late, row.late_cost, 0)


def _deviation(
    constants: Constants,
    row: OperationRow,
    start: Array,
    moved: Array,
) -> Array:
    by_station = moved & (constants.by_station != 0)
    shift = jnp.where(by_station, start + row.old_start, jnp.abs(start - row.old_start))
    return price(constants.shift_weight, shift) + jnp.where(
        moved, constants.move_cost, 0
    )


def counted(
    totals: Totals,
    constants: Constants,
    row: OperationRow,
    start: Array,
    end: Array,
    moved: Array,
) -> Totals:
    """With one more operation. `moved` says whether it has left its old machines."""
    cost = jnp.where(row.ends_job, _cost_of_job(constants, row, end), 0)
    cost += jnp.where(
        row.old_start == NONE, 0, _deviation(constants, row, start, moved)
    )
    return totals._replace(
        cost=totals.cost + cost,
        span=jnp.maximum(totals.span, jnp.where(row.ends_job, end, 0)),
        job_ends=totals.job_ends
        + jnp.where(row.ends_job, end >> constants.end_shift, 0),
        worst=jnp.maximum(
            totals.worst, jnp.where(row.ends_job & row.has_due, end - row.due, 0)
        ),
    )


def score_of(totals: Totals, constants: Constants, free: Array) -> Array:
    """int32 [MEASURES]; all OVERFLOW if the schedule is not feasible. free:
    [machines].
    """
    weighted = totals.cost + price(constants.span_weight, totals.span)
    weighted += price(constants.setup_weight, totals.setup + constants.settled_setup)
    weighted += price(constants.worst_weight, totals.worst)
    cost = jnp.where(constants.span_only, totals.span, weighted)
    machine_ends = (free >> constants.end_shift).sum(dtype=jnp.int32)
    ends = totals.job_ends + constants.machine_end_weight * machine_ends
    score = jnp.stack([cost, totals.span, totals.setup, ends])
    return jnp.where(totals.span > constants.horizon, OVERFLOW, score)
