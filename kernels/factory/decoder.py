"""The staged decoder: turns priorities into a schedule, where jobs pass stages in turn.

It places the jobs stage by stage, or job by job where blocking or no-wait ties a job's
operations together. If waiting can pay, a last pass backwards delays them.
"""

from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.factory.by_job import ByJob
from jaxffs.kernels.factory.by_stage import ByStage
from jaxffs.kernels.factory.calendar import Calendars, calendars_of
from jaxffs.kernels.factory.retiming import retimed
from jaxffs.kernels.factory.staged_plan import Placed, Rules, StagedPlan, queue_by
from jaxffs.kernels.factory.staged_shop import MEASURES, StagedShop, price
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm.keys import inverse


class StagedSchedule(NamedTuple):
    """All int32, with particles on the first axis."""

    score: Array  # [MEASURES]
    rank: Array  # [stages, jobs]: as a priority, it gives the same schedule again
    start: Array  # [stages, jobs]; 0 where skipped
    end: Array
    machines: Array  # [stages, jobs, largest size]

    @property
    def cost(self) -> Array:
        return self.score[..., 0]


def _placed(
    staged: StagedShop,
    calendars: Calendars,
    plan: StagedPlan,
    rules: Rules,
) -> Placed:
    """One particle's schedule, placed in the way that the rules call for."""
    order = queue_by(staged, staged.locked, plan.priority[0])
    if rules.no_wait or rules.blocking:
        return ByJob(staged, calendars, plan, rules.no_wait).in_order(order)
    by_stage = ByStage(staged, calendars, plan, rules)
    if rules.no_idle:
        return by_stage.in_own_orders(order)
    if rules.one_order:
        placed = by_stage.in_one_order(order)
    else:
        placed = by_stage.in_own_orders(order)
    return retimed(staged, placed) if rules.retime else placed


def _weighted_sum(staged: StagedShop, placed: Placed, station: bool) -> Array:
    """The price of earliness, tardiness, the makespan and leaving the old plan."""
    _, operations, job_ends = placed
    weight = jnp.where(job_ends > staged.due, staged.late, staged.early)
    off_due = price(weight, jnp.abs(job_ends - staged.due))
    for_span = price(staged.span_weight, job_ends.max())

    has_moved = (operations.machines != staged.old_machines).any(axis=2)
    distance = jnp.abs(operations.start - staged.old_start)
    both_starts = operations.start + staged.old_start
    shift = jnp.where(has_moved & station, both_starts, distance)
    for_moving = jnp.where(has_moved, staged.move_cost, 0)
    deviation = price(staged.shift_weight, shift) + for_moving
    deviation = jnp.where(staged.old_start >= 0, deviation, 0)
    for_dates = off_due.sum(dtype=jnp.int32)
    for_changes = deviation.sum(dtype=jnp.int32)
    return for_dates + for_span + for_changes


def _score(staged: StagedShop, placed: Placed, rules: Rules) -> Array:
    """int32 [MEASURES]. A schedule that breaks a pin or the horizon costs OVERFLOW."""
    _, operations, job_ends = placed
    span = job_ends.max()
    cost = span if rules.makespan else _weighted_sum(staged, placed, rules.station)
    must_stay = (staged.pinned > 0) & (staged.sizes > 0)
    breaks_pin = (must_stay & (operations.start != staged.old_start)).any()
    cost = jnp.where((span > staged.horizon) | breaks_pin, OVERFLOW, cost)
    setups = operations.setup.sum(dtype=jnp.int32)
    ends = (job_ends >> staged.end_shift).sum(dtype=jnp.int32)
    return jnp.stack([cost, span, setups, ends])


def _shapes(staged: StagedShop, plan: StagedPlan) -> StagedSchedule:
    grid = ints(*plan.priority.shape)
    scores = ints(len(plan.priority), MEASURES)
    machines = ints(*grid.shape, staged.largest_size)
    return StagedSchedule._make([scores, grid, grid, grid, machines])


def _threads(staged: StagedShop, plan: StagedPlan) -> tuple[int, int]:
    """A thread for each particle, with the memory that the twin's `Decoder` takes."""
    stages, jobs = staged.sizes.shape
    slots = staged.free.shape[1]
    words_for_jobs = (3 * stages + 3) * jobs
    words_for_machines = (2 * stages + 10) * slots + 1
    return len(plan.priority), words_for_jobs + words_for_machines


@twin("decode", _shapes, threads=_threads)
def decode(
    staged: StagedShop,
    plan: StagedPlan,
    *,
    makespan: bool,
    no_wait: bool,
    blocking: bool,
    no_idle: bool,
    one_order: bool,
    retime: bool,
    station: bool,
    instant: bool,
) -> StagedSchedule:
    """Schedules each particle's plan. The flags are those of `Rules`.

    The fields of `plan` and of the result have the particles first.
    """
    by_operation = [plan.priority, plan.machine_wish, plan.hold]
    chex.assert_shape(by_operation, (None, *staged.sizes.shape))
    rules = Rules(
        makespan=makespan,
        no_wait=no_wait,
        blocking=blocking,
        no_idle=no_idle,
        one_order=one_order,
        retime=retime,
        station=station,
        instant=instant,
    )
    calendars = calendars_of(staged.calendar)

    def decode_one(plan: StagedPlan) -> StagedSchedule:
        placed = _placed(staged, calendars, plan, rules)
        return StagedSchedule(
            score=_score(staged, placed, rules),
            rank=inverse(placed.queues),
            start=placed.operations.start,
            end=placed.operations.end,
            machines=placed.operations.machines,
        )

    return jax.vmap(decode_one)(plan)
