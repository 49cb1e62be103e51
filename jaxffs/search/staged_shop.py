"""The arrays of shops with features: setups, calendars, what stays of an old plan, and each job's
record.
"""

from typing import Any

import numpy as np

from jaxffs.kernels.factory.decoder import StagedPlan
from jaxffs.kernels.factory.staged_shop import StagedShop
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.search.costs import Costs
from jaxffs.search.padding import Words, padded, rounded_up
from jaxffs.shop import limits
from jaxffs.shop.dispatch import leading_jobs
from jaxffs.shop.exact import NO_FAMILY
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule


def _setups(front: Frontier, jobs: int, slots: int) -> dict[str, Words]:
    shop = front.shop
    known = len(front.shop.families)
    families = (jobs if known == len(shop.jobs) else rounded_up(known, 8)) if shop.setups else 1
    table_of = np.full((len(shop.stages), slots), -1, np.int32)
    last = np.zeros((len(shop.stages), slots), np.int32)
    tables: dict[int, tuple[int, Any, dict[int, tuple[int, Any]]]] = {}
    for stage, listed in shop.setups.items():
        for machine, (setups, first) in enumerate(zip(listed, front.first_setups[stage])):
            table_of[stage, machine], _, firsts = tables.setdefault(
                id(setups.between), (len(tables), setups.between, {})
            )
            last[stage, machine] = front.family[stage][machine]
            if last[stage, machine] == NO_FAMILY:
                last[stage, machine] = known + firsts.setdefault(id(first), (len(firsts), first))[0]
    columns = rounded_up(
        known + max((len(firsts) for *_, firsts in tables.values()), default=0), 32
    )
    columns = max(columns, rounded_up(families + (families > 64), 32))
    # Spare tables let shops with setups at other stages share a program.
    spare = len(shop.stages) if tables and families <= 64 else 1
    arrays = np.zeros((max(len(tables), spare), families, columns), np.int32)
    for number, between, firsts in tables.values():
        before, after = np.nonzero(between)
        arrays[number, after, before] = between[before, after]
        for column, first in firsts.values():
            arrays[number, :known, known + column] = first
    family = padded(shop.family * bool(shop.setups), jobs)
    return {"family": family, "setup_table": table_of, "setups": arrays, "last_family": last}


def _calendars(problem: Problem, horizon: int, slots: int) -> dict[str, Words]:
    shop = problem.shop
    distinct = dict[tuple[int, bool], tuple[int, Any]]()
    calendar_of = np.zeros((len(shop.stages), slots), np.int32)
    for stage, count in enumerate(shop.machines.tolist()) if "downtime" in shop.features else ():
        # Machines held together cannot each pause in their own way.
        firm = bool(shop.sizes[:, stage].max() > 1)
        for machine in range(count):
            breaks = problem.calendar.breaks(stage, machine)
            calendar_of[stage, machine] = distinct.setdefault(
                (id(breaks), firm), (len(distinct), breaks)
            )[0]
    listed = [breaks.within(0, horizon + 1) for _, breaks in distinct.values()]
    most = max(map(len, listed), default=0)
    shape = 1 << max(len(listed) - 1, 0).bit_length(), max(4, 1 << most.bit_length()) if most else 1
    limits.at_most(
        limits.TABLE_ENTRIES, shape[0] * shape[1], "calendar entries", "Plan a shorter period."
    )
    table = np.tile(np.array([0, OVERFLOW, 0], np.int32), (*shape, 1))
    for windows, breaks, (_, firm) in zip(table, listed, distinct):
        starts, ends, firms = np.array(breaks, np.int64).reshape(-1, 3).T
        windows[1 : len(breaks) + 1, 0] = np.minimum(ends, horizon + 1)
        windows[: len(breaks), 1], windows[: len(breaks), 2] = starts, firms | firm
    return {"calendar_of": calendar_of, "calendar": table}


def staged_shop_of(problem: Problem, costs: Costs, jobs: int, slots: int) -> StagedShop:
    shop = problem.shop
    front = Frontier(problem)
    count, stages = shop.times.shape
    durations = np.repeat(shop.times.T[:, :, None], slots if shop.unequal else 1, axis=2)
    for stage, table in shop.unequal.items():
        durations[stage, :, : table.shape[1]] = table
    is_open = front.open[shop.operation_at] & (shop.sizes > 0)
    sizes = (shop.sizes * is_open).T
    release = np.array(front.ready)
    widest = (
        1
        if shop.sizes.max() == 1
        else min(slots, max(5, 1 << (int(shop.sizes.max()) - 1).bit_length()))
    )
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
            old_machines[plan.stage, plan.job, : min(widest, plan.machines.shape[1])] = (
                plan.machines[:, :widest]
            )
        old_start[old.stage, old.job] = np.where(sizes[old.stage, old.job] > 0, old.start, -1)
        release = np.where(is_open.any(axis=1), release, settled.finishes(count))
        locked[leading] = np.arange(-len(leading), 0)
        pinned[[row.job for row in problem.pinned]] = 1
        holding[list(front.holding)] = [row.stage for row in front.holding.values()]
        planned = old.finishes(count)
        setup_bias = np.where(costs.due > planned, costs.early, costs.late)
        aims_at_due = np.where(
            planned >= 0,
            (setup_bias > costs.shift_weight) & (problem.aim != "flow-time"),
            aims_at_due,
        )
        # An added job that aims at its due date has no start to keep, so it makes way for those
        # that do.
        waits = (planned < 0) & aims_at_due & (np.cumsum(sizes[::-1] > 0, axis=0)[::-1] > 1)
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
        "end_shift": np.int32(max(0, (costs.horizon * count).bit_length() - 30)),
        "horizon": np.int32(costs.horizon),
    }
    return StagedShop(
        **arrays,
        **_setups(front, jobs, slots),  # type: ignore[arg-type]
        **_calendars(problem, costs.horizon, slots),  # type: ignore[arg-type]
    )


def holds_of(staged: Any, xp: Any = np) -> Any:
    """[stages, jobs]: the start that each operation waits for, its old one or that which ends it
    when due.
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
    opens, closes, firm = staged.calendar[0].T.astype(np.int64)
    pauses = len(opens) > 1 and not (
        staged.calendar_of.any() or firm.any() or holds or staged.old_machines.max() >= 0
    )
    if not pauses or ((staged.durations == 0).any(axis=2) & (staged.sizes > 0)).any():
        return np.full_like(staged.release, -1)
    window = np.searchsorted(closes, staged.release)
    return (
        np.maximum(staged.release, opens[window])
        - np.cumsum(opens - np.append(0, closes[:-1]))[window]
    ).astype(np.int32)


def records_of(staged: Any, holds: bool) -> Words:
    """A row for each job, as `kernels.factory.plant` reads it."""
    jobs = len(staged.due)
    weights = (staged.early.view(np.int32), staged.late.view(np.int32))
    columns = [
        np.stack(
            [staged.release, staged.due, *weights, staged.family, _working_release(staged, holds)],
            1,
        )
    ]
    for durations, sizes, machines in zip(staged.durations, staged.sizes, staged.machines):
        columns.append(
            np.where(
                sizes[:, None] > 0, np.broadcast_to(durations[:, :machines], (jobs, machines)), -1
            )
        )
    if holds:
        columns.append(
            np.stack([holds_of(staged), staged.old_start, staged.old_machines[..., 0]]).T.reshape(
                jobs, -1
            )
        )
    table = np.hstack(columns)
    return padded(table, rounded_up(table.shape[1], 16), 1)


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
