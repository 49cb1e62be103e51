"""A shop on the grid as arrays by stage, with what stays of an old plan, and each job's
record.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxffs.kernels.factory.staged_plan import StagedPlan
from jaxffs.kernels.factory.staged_shop import StagedShop
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.search.costs import Costs
from jaxffs.search.padding import Words, bucket, padded, rounded_up
from jaxffs.shop import limits
from jaxffs.shop.calendar import Breaks
from jaxffs.shop.dispatch import leading_jobs
from jaxffs.shop.exact import NO_FAMILY, Shop
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule

FAMILY_STEP, COLUMN_STEP, RECORD_STEP = 8, 32, 16  # sizes are rounded up to these
FEW_FAMILIES, FEW_WINDOWS, FEW_HELD = (
    64,
    4,
    5,
)  # shops with up to so many share a program
SUM_BITS = 30
NONE = -1


class _SetupTable(NamedTuple):
    """Machines with the same setups share one."""

    number: int
    between: Any
    firsts: dict[
        int, tuple[int, Any]
    ]  # by identity: each row of first setups, and its number

    def column_of(self, first: Any) -> int:
        """First setups stand beside the families, as if they were a family before."""
        number, _ = self.firsts.setdefault(id(first), (len(self.firsts), first))
        return len(self.between) + number

    def write_into(self, array: Words) -> None:
        """array: [family after, family before]."""
        families = len(self.between)
        before, after = np.nonzero(self.between)
        array[after, before] = self.between[before, after]
        for number, first in self.firsts.values():
            array[:families, families + number] = first


def _shape_of_setups(
    shop: Shop,
    tables: list[_SetupTable],
    jobs: int,
) -> tuple[int, int, int]:
    known = len(shop.families)
    families = jobs if known == len(shop.jobs) else rounded_up(known, FAMILY_STEP)
    families = families if tables else 1
    has_many = families > FEW_FAMILIES
    most_firsts = max((len(table.firsts) for table in tables), default=0)
    columns = rounded_up(max(known + most_firsts, families + has_many), COLUMN_STEP)
    # Spare tables let shops with setups at other stages share a program.
    least_tables = len(shop.stages) if tables and not has_many else 1
    return max(len(tables), least_tables), families, columns


def _setups(front: Frontier, jobs: int, slots: int) -> dict[str, Any]:
    shop = front.shop
    table_of = np.full((len(shop.stages), slots), NONE, np.int32)
    last = np.zeros_like(table_of)
    tables: dict[int, _SetupTable] = {}
    for stage, listed in shop.setups.items():
        for machine, setups in enumerate(listed):
            new = _SetupTable(len(tables), setups.between, {})
            table = tables.setdefault(id(setups.between), new)
            table_of[stage, machine] = table.number
            family = front.family[stage][machine]
            first = front.first_setups[stage][machine]
            last[stage, machine] = (
                table.column_of(first) if family == NO_FAMILY else family
            )
    arrays = np.zeros(_shape_of_setups(shop, list(tables.values()), jobs), np.int32)
    for table in tables.values():
        table.write_into(arrays[table.number])
    families = padded(shop.family * bool(shop.setups), jobs)
    return {
        "family": families,
        "setup_table": table_of,
        "setups": arrays,
        "last_family": last,
    }


def _calendars(problem: Problem, horizon: int, slots: int) -> dict[str, Any]:
    """Each calendar is its windows of work: when one opens, closes, and whether that is
    firm.
    """
    shop = problem.shop
    distinct: dict[tuple[Breaks, bool], int] = {}
    calendar_of = np.zeros((len(shop.stages), slots), np.int32)
    for stage, count in (
        enumerate(shop.machines.tolist()) if "downtime" in shop.features else ()
    ):
        # Machines held together cannot each pause in their own way.
        never_pauses = bool(shop.sizes[:, stage].max() > 1)
        for machine in range(count):
            kind = problem.calendar.breaks(stage, machine), never_pauses
            calendar_of[stage, machine] = distinct.setdefault(kind, len(distinct))
    listed = [breaks.within(0, horizon + 1) for breaks, _ in distinct]
    most = max(map(len, listed), default=0)
    calendars = bucket(max(len(listed), 1), 1)
    length = bucket(most + 1, FEW_WINDOWS) if most else 1
    remedy = "Plan a shorter period."
    limits.at_most(limits.TABLE_ENTRIES, calendars * length, "calendar entries", remedy)

    always_open = np.array([0, OVERFLOW, 0], np.int32)
    table = np.tile(always_open, (calendars, length, 1))
    for windows, breaks, (_, never_pauses) in zip(table, listed, distinct):
        opens, closes, is_firm = windows.T
        starts, ends, firms = np.array(breaks, np.int64).reshape(-1, 3).T
        opens[1 : len(breaks) + 1] = np.minimum(ends, horizon + 1)
        closes[: len(breaks)] = starts
        is_firm[: len(breaks)] = firms | never_pauses
    return {"calendar_of": calendar_of, "calendar": table}


def staged_shop_of(problem: Problem, costs: Costs, jobs: int, slots: int) -> StagedShop:
    shop = problem.shop
    front = Frontier(problem)
    count, stages = shop.times.shape
    speeds = slots if shop.unequal else 1
    durations = np.repeat(shop.times.T[:, :, None], speeds, axis=2)
    for stage, table in shop.unequal.items():
        durations[stage, :, : table.shape[1]] = table
    is_open = front.open[shop.operation_at] & (shop.sizes > 0)
    sizes = (shop.sizes * is_open).T
    release = np.array(front.ready)
    largest_task = int(shop.sizes.max())
    widest = 1 if largest_task == 1 else min(slots, bucket(largest_task, FEW_HELD))
    old_start = np.full((stages, count), -1)
    old_machines = np.full((stages, count, widest), -1)
    locked, pinned = np.zeros((2, count), np.int64)
    holding = np.full(count, -1)
    aim = old_start
    aims_at_due = costs.early > 0
    if old := problem.old_plan:
        settled = Schedule.from_rows(front.rows)
        leading = leading_jobs(problem)
        for plan in (old, settled):
            old_machines[
                plan.stage, plan.job, : min(widest, plan.machines.shape[1])
            ] = plan.machines[:, :widest]
        cells = old.stage, old.job
        old_start[cells] = np.where(sizes[cells] > 0, old.start, -1)
        release = np.where(is_open.any(axis=1), release, settled.finishes(count))
        locked[leading] = np.arange(-len(leading), 0)
        pinned[[row.job for row in problem.pinned]] = 1
        holding[list(front.holding)] = [row.stage for row in front.holding.values()]
        planned = old.finishes(count)
        gain = np.where(costs.due > planned, costs.early, costs.late)
        is_worth_moving = (gain > costs.shift_weight) & (problem.aim != "flow-time")
        aims_at_due = np.where(planned >= 0, is_worth_moving, aims_at_due)
        # An added job that aims at its due date has no start to keep, so it makes way
        # for those
        # that do.
        visits_left = np.cumsum(sizes[::-1] > 0, axis=0)[::-1]
        waits = (planned < 0) & aims_at_due & (visits_left > 1)
        aim = np.where(waits, costs.horizon, old_start) * (costs.shift_weight > 0)
    arrays: dict[str, Any] = {
        "durations": padded(durations, jobs, 1),
        "sizes": padded(sizes, jobs, 1),
        "machines": shop.machines.astype(np.int32),
        "jobs": np.int32(count),
        "release": padded(release, jobs),
        "free": np.array([padded(row, slots) for row in front.free]),
        "blocks": padded(shop.blocks.T & (sizes > 0), jobs, 1),
        "holding": padded(holding, jobs, fill=-1),
        "pinned": padded(pinned, jobs),
        "locked": padded(locked, jobs),
        "due": padded(costs.due, jobs),
        "early": padded(costs.early, jobs),
        "late": padded(costs.late, jobs),
        "aims_at_due": padded(aims_at_due, jobs),
        "aim": padded(aim, jobs, 1),
        "old_start": padded(old_start, jobs, 1, -1),
        "old_machines": padded(old_machines, jobs, 1, -1),
        "shift_weight": np.float32(costs.shift_weight),
        "move_cost": np.int32(costs.move_cost),
        "span_weight": np.float32(costs.span_weight),
        "end_shift": np.int32(max(0, (costs.horizon * count).bit_length() - SUM_BITS)),
        "horizon": np.int32(costs.horizon),
    }
    arrays |= _setups(front, jobs, slots) | _calendars(problem, costs.horizon, slots)
    return StagedShop(**arrays)


def holds_of(staged: Any, xp: Any = np) -> Any:
    """[stages, jobs]: the start that each operation waits for, its old one or that
    which ends it when due.
    """
    visits = staged.sizes > 0
    is_last = visits & (xp.cumsum(visits[::-1], axis=0)[::-1] == 1)
    fastest = xp.where(staged.durations < 0, OVERFLOW, staged.durations).min(axis=2)
    old = xp.maximum(staged.old_start, 0) * (staged.shift_weight > 0)
    return xp.where(
        is_last & (staged.aims_at_due > 0),
        xp.clip(staged.due - fastest, 0, staged.horizon // 2),
        old,
    )


def _working_release(staged: Any, holds: bool) -> Words:
    """NONE unless the breaks only stop the clock, for all machines alike."""
    opens, closes, is_firm = staged.calendar[0].T.astype(np.int64)
    only_pauses = len(opens) > 1 and not staged.calendar_of.any() and not is_firm.any()
    minds_the_clock = holds or staged.old_machines.max() >= 0
    is_instant = (staged.durations == 0).any(axis=2)
    has_instants = (is_instant & (staged.sizes > 0)).any()
    if not only_pauses or minds_the_clock or has_instants:
        return np.full_like(staged.release, NONE)
    window = np.searchsorted(closes, staged.release)
    lost_before = np.cumsum(opens - np.append(0, closes[:-1]))
    start = np.maximum(staged.release, opens[window])
    return (start - lost_before[window]).astype(np.int32)


def records_of(staged: Any, holds: bool) -> Words:
    """A row for each job, as `kernels.factory.plant` reads it."""
    jobs = len(staged.due)
    weights = staged.early.view(np.int32), staged.late.view(np.int32)
    facts = [
        staged.release,
        staged.due,
        *weights,
        staged.family,
        _working_release(staged, holds),
    ]
    columns = [np.stack(facts, axis=1)]
    for durations, sizes, machines in zip(
        staged.durations, staged.sizes, staged.machines
    ):
        by_machine = np.broadcast_to(durations[:, :machines], (jobs, machines))
        columns.append(np.where(sizes[:, None] > 0, by_machine, NONE))
    if holds:
        old_plan = np.stack(
            [holds_of(staged), staged.old_start, staged.old_machines[..., 0]]
        )
        columns.append(old_plan.T.reshape(jobs, -1))
    table = np.hstack(columns)
    return padded(table, rounded_up(table.shape[1], RECORD_STEP), 1)


def plan_of(problem: Problem, order: Words, start: Schedule | None) -> StagedPlan:
    """The plan that follows `start`, or else sends `order` through every stage."""
    shop = problem.shop
    stages = len(problem.shop.stages)
    priority = np.tile(np.argsort(order).astype(np.int32), (stages, 1))
    machine_wish = np.full_like(priority, -1)
    hold = np.zeros_like(priority)
    if start is not None:
        machine_wish[start.stage, start.job] = start.machines[:, 0]
        if not (shop.one_order or shop.features & {"no-wait", "blocking"}):
            moment = np.full(priority.shape, np.iinfo(np.int64).max)
            moment[start.stage, start.job] = 2 * start.start + (start.end > start.start)
            priority = np.argsort(np.argsort(moment, kind="stable")).astype(np.int32)
        if problem.old_plan and "blocking" in shop.features:
            hold[start.stage, start.job] = start.start
    by_arrival = np.int32(stages if start is not None else 1)
    return StagedPlan._make((priority, machine_wish, hold, by_arrival, np.int32(0)))
