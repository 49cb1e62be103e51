"""The arrays that the general decoder reads: costs, setups, calendars, and the past of a replanned shop."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxffs.kernels.decoder import Plan
from jaxffs.kernels.floor import Floor
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.model import limits
from jaxffs.model.breaks import Calendar
from jaxffs.model.dispatch import Frontier, old_order, plain_horizon, quick_schedule
from jaxffs.model.numbers import Ints
from jaxffs.model.problem import Problem
from jaxffs.model.schedule import Schedule
from jaxffs.model.ticks import Ticks


class Costs(NamedTuple):
    """An objective in whole 32-bit units, made coarser only if it could overflow. Results are always scored exactly."""

    unit: Fraction  # the value of a cost of 1
    exact: bool
    horizon: int
    due: Ints
    early: NDArray[np.float32]
    late: NDArray[np.float32]
    shift_weight: float = 0.0
    move_cost: int = 0


def padded(array: NDArray[Any], jobs: int, axis: int = 0, fill: int = 0) -> NDArray[Any]:
    shape = (*array.shape[:axis], jobs, *array.shape[axis + 1 :])
    result = np.full(shape, fill, np.float32 if array.dtype.kind == "f" else np.int32)
    result[(slice(None),) * axis + (slice(array.shape[axis]),)] = array
    return result


def _horizon(problem: Problem) -> int:
    ticks, horizon = problem.instance._ticks, plain_horizon(problem)
    if periods := [span.every for span in ticks.downtime + ticks.shifts if span.every]:
        horizon = 3 * max(quick_schedule(problem).makespan, int(ticks.due.max())) + 2 * max(periods)
    return min(horizon, limits.TICKS)


def costs_of(problem: Problem) -> Costs:
    ticks, horizon = problem.instance._ticks, _horizon(problem)
    tick = Fraction(1, 10**ticks.decimals)
    if problem.objective == "makespan":
        nothing = np.zeros(len(ticks.due), np.float32)
        return Costs(tick, True, horizon, ticks.due, nothing, nothing)
    due, early, late = zip(*problem.targets)
    shift = problem.replan.stability if problem.replan else Fraction(0)
    move = shift * problem.replan.move_cost / tick if problem.replan else Fraction(0)
    scale = Fraction(math.lcm(*{weight.denominator for weight in (*early, *late, shift, move)}))
    reach = horizon - min(0, *due)
    worst = sum(map(max, early, late)) * reach + (ticks.sizes > 0).sum().item() * (2 * shift * reach + move)
    exact = max(*early, *late, 2 * shift) * scale * reach <= 2**24 and worst * scale < OVERFLOW
    if worst * scale > 2**30:
        scale, exact = 2**30 / worst, False
    early_weights, late_weights = (np.array([float(w * scale) for w in side], np.float32) for side in (early, late))
    return Costs(
        tick / scale,
        exact,
        horizon,
        np.array(due),
        early_weights,
        late_weights,
        float(shift * scale),
        int(move * scale),
    )


def setup_arrays(ticks: Ticks, jobs: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Each job's family, and [stages, families, families] setups whose last family is "none"."""
    known = int(ticks.family.max()) + 1
    families = 1 + (jobs if known == len(ticks.family) else -(-known // 8) * 8) if ticks.setups else 1
    setups = np.zeros((len(ticks.machines), families, families), np.int32)
    for stage, table in ticks.setups.items():
        setups[stage, :known, :known] = table
    return padded(ticks.family * bool(ticks.setups), jobs), setups


def _calendar(ticks: Ticks, horizon: int, slots: int) -> NDArray[np.int32]:
    calendar, listed = Calendar(ticks, horizon), {}
    if "downtime" in ticks.features:
        listed = {
            (s, k): calendar.breaks(s, k) for s, count in enumerate(ticks.machines.tolist()) for k in range(count)
        }
    most = max((len(breaks.starts) for breaks in listed.values()), default=0)
    windows = max(4, 1 << most.bit_length()) if most else 1
    limits.at_most(
        limits.TABLE_ENTRIES, len(ticks.machines) * slots * windows, "calendar entries", "Plan a shorter period."
    )
    table = np.tile(np.array([0, OVERFLOW, 0], np.int32), (len(ticks.machines), slots, windows, 1))
    for (stage, machine), breaks in listed.items():
        count = int(np.searchsorted(breaks.starts, horizon, side="right"))
        table[stage, machine, 1 : count + 1, 0] = np.minimum(breaks.ends[:count], horizon + 1)
        table[stage, machine, :count, 1] = breaks.starts[:count]
        # Machines held together cannot each pause in their own way.
        table[stage, machine, :count, 2] = np.array(breaks.firm[:count], bool) | (ticks.sizes[:, stage].max() > 1)
    return table


def floor_of(problem: Problem, costs: Costs, jobs: int, slots: int) -> Floor:
    ticks, front = problem.instance._ticks, Frontier(problem)
    count, stages = ticks.times.shape
    family, setups = setup_arrays(ticks, jobs)
    durations = np.repeat(ticks.times.T[:, :, None], slots if ticks.unequal else 1, axis=2)
    for stage, table in ticks.unequal.items():
        durations[stage, :, : table.shape[1]] = table
    free, last_family = (
        np.array([row + [0] * (slots - len(row)) for row in rows]) for rows in (front.free, front.family)
    )
    sizes, release = (ticks.sizes * front.open).T, np.array(front.ready)
    widest = 1 if ticks.sizes.max() == 1 else min(slots, max(5, 1 << (int(ticks.sizes.max()) - 1).bit_length()))
    old_start, old_machines = np.full((stages, count), -1), np.full((stages, count, widest), -1)
    locked, aim, aims_at_due = np.zeros(count, np.int64), old_start, costs.early > 0
    if problem.replan:
        old, settled = problem.replan.previous, Schedule.from_rows(front.rows)
        old_start[old.stage, old.job] = np.where(sizes[old.stage, old.job] > 0, old.start, -1)
        old_machines[old.stage, old.job, : old.machines.shape[1]] = old.machines
        release = np.where(front.open.any(axis=1), release, settled.finishes(count))
        if ticks.one_order:
            locked = np.where(settled.finishes(count) >= 0, np.argsort(old_order(problem)) - count, 0)
        planned = old.finishes(count)
        pull = np.where(costs.due > planned, costs.early, costs.late)
        aims_at_due = np.where(planned >= 0, pull > costs.shift_weight, aims_at_due)
        # An added job has no start to keep, so it makes way for those that do.
        aim = np.where((planned < 0) & (np.cumsum(sizes[::-1] > 0, axis=0)[::-1] > 1), costs.horizon, old_start)
    arrays: dict[str, Any] = dict(  # noqa: C408
        durations=padded(durations, jobs, 1),
        sizes=padded(sizes, jobs, 1),
        machines=ticks.machines.astype(np.int32),
        jobs=np.int32(count),
        release=padded(release, jobs),
        free=free.astype(np.int32),
        last_family=np.where((last_family < 0) | (not ticks.setups), setups.shape[1] - 1, last_family).astype(np.int32),
        family=family,
        setups=setups,
        calendar=_calendar(ticks, costs.horizon, slots),
        locked=padded(locked, jobs),
        due=padded(costs.due, jobs),
        early=padded(costs.early, jobs),
        late=padded(costs.late, jobs),
        aims_at_due=padded(aims_at_due, jobs),
        aim=padded(aim, jobs, 1),
        old_start=padded(old_start, jobs, 1, -1),
        old_machines=padded(old_machines, jobs, 1, -1),
        shift_weight=np.float32(costs.shift_weight),
        move_cost=np.int32(costs.move_cost),
        horizon=np.int32(costs.horizon),
    )
    return Floor(**arrays)


def plan_of(problem: Problem, order: NDArray[np.int32], start: Schedule | None) -> Plan:
    """The plan that follows `start`, or else sends `order` through every stage."""
    ticks, stages = problem.instance._ticks, len(problem.instance.stages)
    priority = np.tile(np.argsort(order).astype(np.int32), (stages, 1))
    pin = np.full_like(priority, -1)
    if start is not None:
        pin[start.stage, start.job] = start.machines[:, 0]
        if not (ticks.one_order or problem.instance.no_wait):
            moment = np.full(priority.shape, np.iinfo(np.int64).max)
            moment[start.stage, start.job] = 2 * start.start + (start.end > start.start)
            priority = np.argsort(np.argsort(moment, kind="stable")).astype(np.int32)
    return Plan(priority, pin, np.zeros_like(pin), np.int32(stages if start is not None else 1), np.int32(0))  # type: ignore[arg-type]
