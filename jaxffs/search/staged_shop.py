"""A shop on the grid as arrays by stage, with what stays of an old plan."""

from typing import Any, NamedTuple

import numpy as np

from jaxffs.kernels.factory.staged_plan import StagedPlan
from jaxffs.kernels.factory.staged_shop import StagedShop
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.search.arrays import Source
from jaxffs.search.machine_tables import check_calendar_size
from jaxffs.search.padding import Words, bucket, padded, rounded_up
from jaxffs.shop.calendar import Breaks
from jaxffs.shop.dispatch import leading_jobs
from jaxffs.shop.exact import NO_FAMILY, Shop
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule

# Sizes are rounded up to these.
FAMILY_STEP = 8
COLUMN_STEP = 32
RECORD_STEP = 16

# Shops with up to so many share a program.
FEW_FAMILIES = 64
FEW_WINDOWS = 4
FEW_HELD = 5

NONE = -1
ALWAYS_OPEN = np.array([0, OVERFLOW, 0], np.int32)
"""A window of a calendar."""


class _SetupTable(NamedTuple):
    """Machines with the same setups share one."""

    number: int
    between: Any
    firsts: dict[int, tuple[int, Any]]  # each row of first setups with its number

    def column_of(self, first: Any) -> int:
        """First setups stand beside the families, as if they were a family before."""
        number, _ = self.firsts.setdefault(id(first), (len(self.firsts), first))
        return len(self.between) + number

    def write_into(self, array: Words) -> None:
        """Fills an array of [family after, family before]."""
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
    """The tables, families and columns of `StagedShop.setups`."""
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
            is_fresh = family == NO_FAMILY
            last[stage, machine] = table.column_of(first) if is_fresh else family
    shape = _shape_of_setups(shop, list(tables.values()), jobs)
    arrays = np.zeros(shape, np.int32)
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
    """The distinct calendars as windows of work, and each machine's calendar."""
    shop = problem.shop
    distinct: dict[tuple[Breaks, bool], int] = {}
    calendar_of = np.zeros((len(shop.stages), slots), np.int32)
    counts = shop.machines.tolist() if "downtime" in shop.features else []
    for stage, count in enumerate(counts):
        # Machines held together cannot each pause in their own way.
        never_pauses = bool(shop.sizes[:, stage].max() > 1)
        for machine in range(count):
            kind = problem.calendar.breaks(stage, machine), never_pauses
            calendar_of[stage, machine] = distinct.setdefault(kind, len(distinct))
    listed = [breaks.within(0, horizon + 1) for breaks, _ in distinct]
    most = max(map(len, listed), default=0)
    calendars = bucket(max(len(listed), 1), 1)
    length = bucket(most + 1, FEW_WINDOWS) if most else 1
    check_calendar_size(calendars * length)

    table = np.tile(ALWAYS_OPEN, (calendars, length, 1))
    for windows, breaks, (_, never_pauses) in zip(table, listed, distinct):
        opens, closes, is_firm = windows.T
        starts, ends, firms = np.array(breaks, np.int64).reshape(-1, 3).T
        opens[1 : len(breaks) + 1] = np.minimum(ends, horizon + 1)
        closes[: len(breaks)] = starts
        is_firm[: len(breaks)] = firms | never_pauses
    return {"calendar_of": calendar_of, "calendar": table}


def _old_plan(source: Source, front: Frontier, sizes: Ints) -> dict[str, Any]:
    """The arrays that an old plan sets, if there is one. sizes: [stages, jobs]."""
    problem, profile, jobs, costs, _ = source
    stages, count = sizes.shape
    largest_task = int(problem.shop.sizes.max())
    widest = 1
    if largest_task > 1:
        widest = min(profile.slots, bucket(largest_task, FEW_HELD))
    release = np.array(front.ready)
    old_start = np.full((stages, count), NONE)
    old_machines = np.full((stages, count, widest), NONE)
    locked, pinned = np.zeros((2, count), np.int64)
    holding = np.full(count, NONE)
    aims_at_due = costs.aims_at_due(problem, problem.old_plan)
    aim = old_start

    if old := problem.old_plan:
        settled = Schedule.from_rows(front.rows)
        for plan in (old, settled):
            machines = plan.machines[:, :widest]
            old_machines[plan.stage, plan.job, : machines.shape[1]] = machines
        cells = old.stage, old.job
        old_start[cells] = np.where(sizes[cells] > 0, old.start, NONE)
        has_work = sizes.any(axis=0)
        release = np.where(has_work, release, settled.finishes(count))
        leading = leading_jobs(problem)
        locked[leading] = np.arange(-len(leading), 0)
        pinned[[row.job for row in problem.pinned]] = 1
        held_stages = [row.stage for row in front.holding.values()]
        holding[list(front.holding)] = held_stages
        # An added job that aims at its due date has no start to keep, so it makes way
        # for those that do.
        is_added = old.finishes(count) < 0
        visits_left = np.cumsum(sizes[::-1] > 0, axis=0)[::-1]
        waits = is_added & aims_at_due & (visits_left > 1)
        aim = np.where(waits, costs.horizon, old_start) * (costs.shift_weight > 0)

    return {
        "release": padded(release, jobs),
        "holding": padded(holding, jobs, fill=NONE),
        "pinned": padded(pinned, jobs),
        "locked": padded(locked, jobs),
        "aims_at_due": padded(aims_at_due, jobs),
        "aim": padded(aim, jobs, axis=1),
        "old_start": padded(old_start, jobs, axis=1, fill=NONE),
        "old_machines": padded(old_machines, jobs, axis=1, fill=NONE),
    }


def staged_shop_of(source: Source) -> StagedShop:
    """The work that is still to be planned, padded as the source says."""
    problem, profile, jobs, costs, _ = source
    shop = problem.shop
    slots = profile.slots
    front = Frontier(problem)
    speeds = slots if shop.unequal else 1
    durations = np.repeat(shop.times.T[:, :, None], speeds, axis=2)
    for stage, table in shop.unequal.items():
        durations[stage, :, : table.shape[1]] = table
    is_open = front.open[shop.operation_at] & (shop.sizes > 0)
    sizes = (shop.sizes * is_open).T
    arrays: dict[str, Any] = {
        "durations": padded(durations, jobs, axis=1),
        "sizes": padded(sizes, jobs, axis=1),
        "machines": shop.machines.astype(np.int32),
        "jobs": np.int32(len(shop.jobs)),
        "free": np.array([padded(row, slots) for row in front.free]),
        "blocks": padded(shop.blocks.T & (sizes > 0), jobs, axis=1),
        "due": padded(costs.due, jobs),
        "early": padded(costs.early, jobs),
        "late": padded(costs.late, jobs),
        "shift_weight": np.float32(costs.shift_weight),
        "move_cost": np.int32(costs.move_cost),
        "span_weight": np.float32(costs.span_weight),
        "end_shift": np.int32(costs.end_shift(len(shop.jobs))),
        "horizon": np.int32(costs.horizon),
    }
    arrays |= _old_plan(source, front, sizes)
    arrays |= _setups(front, jobs, slots)
    arrays |= _calendars(problem, costs.horizon, slots)
    return StagedShop(**arrays)


def holds_of(staged: Any, xp: Any = np) -> Any:
    """The start that each operation waits for, [stages, jobs].

    That is its old one, or the one at which it ends when it is due.
    """
    visits = staged.sizes > 0
    visits_left = xp.cumsum(visits[::-1], axis=0)[::-1]
    is_last = visits & (visits_left == 1)
    durations = xp.where(staged.durations < 0, OVERFLOW, staged.durations)
    fastest = durations.min(axis=2)
    just_in_time = xp.clip(staged.due - fastest, 0, staged.horizon // 2)
    old = xp.maximum(staged.old_start, 0) * (staged.shift_weight > 0)
    return xp.where(is_last & (staged.aims_at_due > 0), just_in_time, old)


def _working_release(staged: Any, holds: bool) -> Words:
    """Each release in working time; NONE unless breaks only stop one clock for all."""
    opens, closes, is_firm = staged.calendar[0].T.astype(np.int64)
    has_breaks = len(opens) > 1
    all_share_them = not staged.calendar_of.any()
    only_pauses = has_breaks and all_share_them and not is_firm.any()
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
    by_stage = zip(staged.durations, staged.sizes, staged.machines)
    for durations, sizes, machines in by_stage:
        by_machine = np.broadcast_to(durations[:, :machines], (jobs, machines))
        columns.append(np.where(sizes[:, None] > 0, by_machine, NONE))
    if holds:
        old_plan = [holds_of(staged), staged.old_start, staged.old_machines[..., 0]]
        columns.append(np.stack(old_plan).T.reshape(jobs, -1))
    table = np.hstack(columns)
    return padded(table, rounded_up(table.shape[1], RECORD_STEP), 1)


def plan_of(problem: Problem, order: Words, start: Schedule | None) -> StagedPlan:
    """The plan that follows `start`, or else sends `order` through every stage."""
    shop = problem.shop
    stages = len(problem.shop.stages)
    place = np.argsort(order).astype(np.int32)
    priority = np.tile(place, (stages, 1))
    machine_wish = np.full_like(priority, -1)
    hold = np.zeros_like(priority)
    if start is not None:
        machine_wish[start.stage, start.job] = start.machines[:, 0]
        if not (shop.one_order or shop.features & {"no-wait", "blocking"}):
            moment = np.full(priority.shape, np.iinfo(np.int64).max)
            takes_time = start.end > start.start  # what takes none goes first
            moment[start.stage, start.job] = 2 * start.start + takes_time
            sequences = np.argsort(moment, kind="stable")
            priority = np.argsort(sequences).astype(np.int32)
        if problem.old_plan and "blocking" in shop.features:
            hold[start.stage, start.job] = start.start
    by_arrival = np.int32(stages if start is not None else 1)
    return StagedPlan._make((priority, machine_wish, hold, by_arrival, np.int32(0)))
