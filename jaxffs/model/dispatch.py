"""Cheap schedules built without JAX: the fallback when time runs out, a user's job order, and the right shift."""

import heapq
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from jaxffs.model import limits, plain
from jaxffs.model.breaks import Calendar
from jaxffs.model.errors import InputError, quoted
from jaxffs.model.numbers import Ints
from jaxffs.model.problem import Problem
from jaxffs.model.schedule import Row, Schedule


class _PastHorizon(Exception):
    def __init__(self, job: int, stage: int) -> None:
        self.job, self.stage = job, stage


class Frontier:
    """The state of the shop behind the operations placed so far, to begin with those that replanning has settled."""

    def __init__(self, problem: Problem, horizon: int = limits.TICKS) -> None:
        self.ticks = ticks = problem.instance._ticks
        self.horizon, self.calendar = horizon, Calendar(ticks, horizon)
        now = problem.replan.at if problem.replan else 0
        self.free = [[0] * count for count in ticks.machines.tolist()]
        self.family = [[-1] * count for count in ticks.machines.tolist()]
        self.ready: list[int] = np.maximum(ticks.release, now).tolist()
        self.open = ticks.sizes > 0
        self.rows: list[Row] = []
        for row in sorted(problem.settled, key=lambda row: row[3:]):
            self.commit(row)

    def commit(self, row: Row) -> None:
        job, stage, machines, _, end = row
        self.rows.append(row)
        self.ready[job], self.open[job, stage] = max(self.ready[job], end), False
        for machine in machines:
            self.free[stage][machine], self.family[stage][machine] = end, int(self.ticks.family[job])

    def place(self, job: int, stage: int, ready: int, machines: list[int] | None) -> Row:
        """The soonest end on the given machines, or on any."""
        ticks, size = self.ticks, int(self.ticks.sizes[job, stage])
        durations, setups, options = ticks.durations(job, stage), ticks.setups.get(stage), []
        for machine in machines or range(len(durations)):
            if durations[machine] >= 0:
                breaks, free, family = (
                    self.calendar.breaks(stage, machine),
                    self.free[stage][machine],
                    self.family[stage][machine],
                )
                if setups is not None and family >= 0 and (change := int(setups[family, ticks.family[job]])):
                    free = breaks.fit(free, change, may_pause=True)[1]
                options.append((machine, breaks, free))
        while ready <= self.horizon:
            # Machines held together must all run without a pause.
            fits = [
                (*breaks.fit(max(ready, free), durations[machine])[::-1], machine) for machine, breaks, free in options
            ]
            best = heapq.nsmallest(size, fits)
            if all(fit[:2] == best[0][:2] for fit in best) and best[0][0] <= self.horizon:
                return job, stage, [fit[2] for fit in best], best[0][1], best[0][0]
            ready = max(fit[1] for fit in best) if any(fit[1] > ready for fit in best) else max(fit[0] for fit in best)
        raise _PastHorizon(job, stage)


def _walk(problem: Problem, front: Frontier, order: list[int], by_arrival: bool, keep: bool) -> None:
    old = {row[:2]: row for row in problem.replan.previous.rows()} if problem.replan and keep else {}
    stages = range(len(front.free))

    def place(job: int, stage: int, ready: int) -> Row:
        _, _, machines, start, _ = old.get((job, stage), (0, 0, None, 0, 0))
        return front.place(job, stage, max(ready, start), machines)

    if problem.instance.no_wait:
        for job in order:
            begin, wait, route = front.ready[job], 1, [stage for stage in stages if front.open[job, stage]]
            while wait and route:
                rows = [place(job, route[0], begin)]
                for stage in route[1:]:
                    rows.append(
                        front.place(job, stage, rows[-1][4], old[job, stage][2] if (job, stage) in old else None)
                    )
                waits = [after[3] - before[4] for before, after in pairwise(rows) if after[3] > before[4]]
                wait = waits[0] if waits else 0
                begin = rows[0][3] + wait
            for row in rows if route else ():
                front.commit(row)
        return
    for stage in stages:
        queue = [job for job in order if front.open[job, stage]]
        if old and not front.ticks.one_order:
            queue.sort(key=lambda job: old[job, stage][3:] if (job, stage) in old else (limits.TICKS + 1, 0))
        elif by_arrival and stage and not front.ticks.one_order:
            queue.sort(key=lambda job: front.ready[job])
        for job in queue:
            front.commit(place(job, stage, front.ready[job]))


def _within_horizon(problem: Problem, fill: Callable[[Frontier], None]) -> Schedule:
    """Repeating breaks have no end, so the calendar grows until the schedule fits or cannot."""
    ticks = problem.instance._ticks
    periods = [span.every for span in ticks.downtime + ticks.shifts if span.every]
    most = min(limits.TICKS, min(periods) * (limits.BREAKS // 2)) if periods else limits.TICKS
    horizon = min(most, 2 * plain_horizon(problem) + 4 * max(periods)) if periods else most
    while True:
        try:
            fill(front := Frontier(problem, horizon))
            return Schedule.from_rows(front.rows)
        except _PastHorizon as stuck:
            if horizon >= min(most, 64 * (plain_horizon(problem) + len(ticks.machines) * max(periods, default=0))):
                instance = problem.instance
                raise InputError(
                    f"job {quoted(instance.jobs[stuck.job])}, stage {quoted(instance.stages[stuck.stage])}: it never "
                    f"fits between the breaks{' without waiting' if instance.no_wait else ''}. "
                    "Lengthen the shifts, or let work pause across the breaks."
                ) from None
            horizon = min(most, 4 * horizon)


def plain_horizon(problem: Problem) -> int:
    """No sensible schedule ends later, were there no repeating breaks."""
    past = max(problem.replan.at, problem.replan.previous.makespan) if problem.replan else 0
    return problem.instance._ticks.serial_span + past


def follow_order(problem: Problem, order: Sequence[int] | Ints, by_arrival: bool = True) -> Schedule:
    """Starts the jobs in `order`, each as soon as it can. Later stages take them by arrival, or in the same order."""
    ticks, order = problem.instance._ticks, np.asarray(order)
    if not problem.replan and problem.instance.no_wait and not ticks.features:
        return plain.no_wait_line(ticks, order)
    if not problem.replan and not problem.instance.no_wait:
        if ticks.features <= {"release dates", "setups"}:
            return plain.line(ticks, order)
        if ticks.features <= {"release dates", "parallel machines"}:
            return plain.first_free(ticks, [order] * (1 if by_arrival else len(ticks.machines)))
    return _within_horizon(problem, lambda front: _walk(problem, front, order.tolist(), by_arrival, keep=False))


def old_order(problem: Problem) -> list[int]:
    """The jobs in the order of the plan being replaced, then those added."""
    assert problem.replan
    previous, ticks = problem.replan.previous, problem.instance._ticks
    if not ticks.one_order:
        return list(previous.job_order(len(ticks.times)).tolist())
    return line_order(previous, len(ticks.times))


def line_order(schedule: Schedule, jobs: int) -> list[int]:
    """The one order of a feasible permutation schedule. Where jobs skip stages, start times alone do not give it."""
    begins = np.argsort(schedule.job_order(jobs)).tolist()
    ops = np.lexsort((np.array(begins)[schedule.job], schedule.end, schedule.start, schedule.stage))
    behind: list[list[int]] = [[] for _ in range(jobs)]
    blockers = [0] * jobs
    for first, second in zip(ops[:-1].tolist(), ops[1:].tolist()):
        if schedule.stage[first] == schedule.stage[second] and schedule.start[first] < schedule.end[second]:
            behind[schedule.job[first]].append(int(schedule.job[second]))
            blockers[schedule.job[second]] += 1
    unblocked, order = sorted((begins[job], job) for job in range(jobs) if not blockers[job]), []
    while unblocked:
        order.append(heapq.heappop(unblocked)[1])
        for job in behind[order[-1]]:
            blockers[job] -= 1
            if not blockers[job]:
                heapq.heappush(unblocked, (begins[job], job))
    return order


def right_shift(problem: Problem) -> Schedule:
    """The old plan with every machine and sequence kept, nothing sooner than it was, and added jobs at the end."""
    return _within_horizon(problem, lambda front: _walk(problem, front, old_order(problem), False, keep=True))


def default_order(problem: Problem) -> Ints:
    """A fair first order: by due date, shortest first, or by Palmer's slope."""
    ticks = problem.instance._ticks
    if problem.replan:
        return np.array(old_order(problem))
    if problem.objective.endswith("tardiness"):
        return np.lexsort((ticks.due, ~ticks.has_due))
    if problem.objective == "flow-time":
        return np.argsort(ticks.release + ticks.times.sum(axis=1), kind="stable")
    slope = np.arange(len(ticks.machines)) * 2 - (len(ticks.machines) - 1)
    return np.lexsort((-(ticks.times @ slope), ticks.release))


def quick_schedule(problem: Problem) -> Schedule:
    if problem.replan:
        return right_shift(problem)
    ticks, order = problem.instance._ticks, default_order(problem)
    if (
        ticks.features - {"release dates"} == {"parallel machines", "multiprocessor tasks"}
        and not problem.instance.no_wait
    ):
        return plain.first_free_tasks(ticks, [order])
    return follow_order(problem, order)
