"""Adds up a schedule's measures as it is placed, and weighs them into a score."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.factory.staged_shop import price
from jaxffs.kernels.general.tables import NONE, Constants, OperationRow
from jaxffs.kernels.ranges import OVERFLOW


class Totals(NamedTuple):
    """The measures of the operations so far. All int32 scalars."""

    cost: Array  # of the jobs' ends and of the operations' deviation
    span: Array
    setup: Array
    job_ends: Array
    worst: Array  # the largest tardiness


def settled_totals(constants: Constants) -> Totals:
    """Before any operation is placed: the totals of the work that is settled."""
    return Totals(
        cost=constants.settled_cost,
        span=constants.settled_span,
        setup=jnp.int32(0),
        job_ends=jnp.int32(0),
        worst=constants.settled_worst,
    )


def _cost_of_job(constants: Constants, row: OperationRow, end: Array) -> Array:
    """The price of a job's ending at `end`. `row` is its last operation's."""
    is_late = end > row.due
    earliness = jnp.maximum(row.due_from - end, 0)
    ticks = jnp.where(is_late, end - row.due, earliness)
    weight = jnp.where(is_late, row.late, row.early)
    flow = price(constants.flow_weight, end - row.job_release)
    being_late = jnp.where(is_late, row.late_cost, 0)
    return price(weight, ticks) + flow + being_late


def _deviation(
    constants: Constants,
    row: OperationRow,
    start: Array,
    moved: Array,
) -> Array:
    """The price of an operation's leaving the old plan."""
    by_station = moved & (constants.by_station != 0)
    distance = jnp.abs(start - row.old_start)
    shift = jnp.where(by_station, start + row.old_start, distance)
    for_moving = jnp.where(moved, constants.move_cost, 0)
    return price(constants.shift_weight, shift) + for_moving


def counted(
    totals: Totals,
    constants: Constants,
    row: OperationRow,
    start: Array,
    end: Array,
    moved: Array,
) -> Totals:
    """With one more operation. `moved` says whether it has left its old machines."""
    for_job = jnp.where(row.ends_job, _cost_of_job(constants, row, end), 0)
    deviation = _deviation(constants, row, start, moved)
    deviation = jnp.where(row.old_start == NONE, 0, deviation)
    job_end = jnp.where(row.ends_job, end, 0)
    lateness = jnp.where(row.ends_job & row.has_due, end - row.due, 0)
    return totals._replace(
        cost=totals.cost + for_job + deviation,
        span=jnp.maximum(totals.span, job_end),
        job_ends=totals.job_ends + (job_end >> constants.end_shift),
        worst=jnp.maximum(totals.worst, lateness),
    )


def score_of(totals: Totals, constants: Constants, free: Array) -> Array:
    """int32 [MEASURES], all OVERFLOW if the schedule is not feasible.

    free: [machines], when each ends its work.
    """
    weighted = totals.cost + price(constants.span_weight, totals.span)
    weighted += price(constants.setup_weight, totals.setup + constants.settled_setup)
    weighted += price(constants.worst_weight, totals.worst)
    cost = jnp.where(constants.span_only, totals.span, weighted)
    machine_ends = (free >> constants.end_shift).sum(dtype=jnp.int32)
    ends = totals.job_ends + constants.machine_end_weight * machine_ends
    score = jnp.stack([cost, totals.span, totals.setup, ends])
    return jnp.where(totals.span > constants.horizon, OVERFLOW, score)
