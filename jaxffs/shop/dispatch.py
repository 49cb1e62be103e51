"""Schedules built without JAX: from a job order, or from an old plan that is shifted right."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jaxffs.shop import limits, plain
from jaxffs.shop.checker import violations
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.frontier import MOST_RETRIES, Frontier
from jaxffs.shop.numbers import Ints
from jaxffs.shop.orders import default_order, grouped_order, usual_windows
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule, machine_order

Cell = tuple[int, int]  # a job and a stage
USUAL_PULL = 3


def _walk(
    problem: Problem,
    order: list[int],
    by_arrival: bool = False,
    pull: int = 0,
    old: dict[Cell, Row] | None = None,
    turns: dict[Cell, tuple[int, ...]] | None = None,
) -> Schedule:
    """Operations in `old` keep their machines and start no sooner.

    `turns` orders them within each stage.
    """
    shop, front, kept = problem.shop, Frontier(problem), old or {}

    def place(job: int, stage: int, ready: int, held: bool = True) -> Row:
        _, _, machines, start, _ = kept.get((job, stage), (0, 0, None, 0, 0))
        return front.place(job, stage, max(ready, start * held), machines, pull)

    def thread(job: int, route: list[int]) -> list[Row]:
        """A no-wait job starts later by however long it had to wait, until it waits no more."""
        begin = front.ready[job]
        for _ in range(MOST_RETRIES):
            rows = [place(job, route[0], begin)]
            for stage in route[1:]:
                rows.append(place(job, stage, rows[-1][4], held=not shop.no_wait))
            wait = next(
                (after[3] - before[4] for before, after in pairwise(rows) if after[3] > before[4]),
                0,
            )
            if not (wait and shop.no_wait):
                return rows
            begin = rows[0][3] + wait
        raise front.never_fits(job, route[0])

    if shop.features & {"no-wait", "blocking"}:
        for job in order:
            if route := np.flatnonzero(front.open[job]).tolist():
                for row in thread(job, route):
                    front.commit(row)
        return Schedule.from_rows(front.rows)
    for stage in range(len(shop.stages)):
        queue = [job for job in order if front.open[job, stage]]
        if turns and not shop.one_order:
            queue.sort(key=lambda job: turns.get((job, stage), (limits.TICKS + 1,)))
        elif by_arrival and stage and not shop.one_order:
            queue.sort(key=lambda job: front.ready[job])
        for job in queue:
            front.commit(place(job, stage, front.ready[job]))
    return Schedule.from_rows(front.rows)


def follow_order(
    problem: Problem, order: Sequence[int] | Ints, by_arrival: bool = True, pull: int = 0
) -> Schedule:
    """Starts the jobs in `order`, each as soon as it can.

    Later stages take them by arrival, or in the same order.
    """
    shop, order = problem.shop, np.asarray(order)
    if problem.old_plan is None:
        if shop.features == {"no-wait"}:
            return plain.no_wait_line(shop, order)
        if shop.features <= {"release dates", "setups", "skipped stages", "no-idle"}:
            return plain.line(shop, order)
        if shop.features <= {"release dates", "parallel machines"}:
            return plain.first_free(shop, [order] * (1 if by_arrival else len(shop.machines)))
    return _walk(problem, first_things_first(problem, order.tolist()), by_arrival, pull)


def first_things_first(problem: Problem, order: list[int]) -> list[int]:
    """On a line, jobs that have begun keep their lead.

    Elsewhere those that block a machine do, the furthest first.
    """
    return list(dict.fromkeys(leading_jobs(problem) + order))


def leading_jobs(problem: Problem) -> list[int]:
    if problem.old_plan and problem.shop.one_order:
        settled = {row[0] for row in problem.settled}
        return [
            job for job in machine_order(problem.old_plan, len(problem.shop.jobs)) if job in settled
        ]
    holding = (
        Frontier(problem).holding if problem.old_plan and "blocking" in problem.features else {}
    )
    return sorted(holding, key=lambda job: -holding[job][1])


def _changeover_is_cut(problem: Problem, ahead: Row, pin: Row) -> bool:
    """Whether the setup from work that has begun would fit before `pin`, but for the breaks."""
    shop, (job, stage, machines, start, _) = problem.shop, pin
    if stage not in shop.setups or ahead not in problem.begun:
        return False
    setups = (shop.setups[stage][k].time(shop.family[ahead[0]], shop.family[job]) for k in machines)
    since = max(ahead[4], problem.replan.at if problem.replan else 0)
    return since + max(setups) <= start


def _in_the_way(problem: Problem, schedule: Schedule) -> tuple[Row, Row] | None:
    """The first pinned operation that could not keep its start, and the one before it on its
    machine.
    """
    rows, shop = {row[:2]: row for row in schedule.rows()}, problem.shop
    if not (late := [pin for pin in problem.pinned if rows[pin[:2]] != pin]):
        return None
    job, stage, machines, start, end = pin = min(late, key=lambda row: row[3:])
    there = [
        r
        for r in rows.values()
        if r[1] == stage and set(r[2]) & set(machines) and r[3] < rows[pin[:2]][3]
    ]
    ahead, fixed = (
        max(there, key=lambda row: row[3:], default=None),
        problem.settled + problem.pinned,
    )
    if problem.replan and start < problem.replan.at:
        reason = "that is in the past, and it was cut short or never begun"
    elif problem.calendar.breaks(stage, *machines).fit(
        start, shop.durations(job, stage)[machines[0]]
    ) != (start, end):
        reason = "its machine is down then, or its time has changed"
    elif ahead is None or any(r[0] == job and r[1] < stage and r[4] > start for r in rows.values()):
        reason = "it cannot be there by then"
    elif ahead[4] <= start and _changeover_is_cut(problem, ahead, pin):
        reason = "the breaks and breakdowns before then leave no time for its changeover"
    elif ahead in fixed or (shop.one_order and any(row[0] == ahead[0] for row in fixed)):
        reason = f"job {quoted(shop.jobs[ahead[0]])} has to go first, and leaves it no time"
    else:
        return pin, ahead
    raise InputError(
        f"Job {quoted(shop.jobs[job])} cannot stay pinned at {quoted(shop.stages[stage])} from "
        f"{shop.time(start)}: "
        f"{reason}. Drop that --pin."
    )


def shift_right(problem: Problem, plan: Schedule) -> Schedule:
    """`plan` with every machine and sequence kept, nothing sooner than it was, and other jobs at
    the end.

    Work that would delay a pinned operation goes behind it.
    """
    shop, order = problem.shop, machine_order(plan, len(problem.shop.jobs))
    old = {
        row[:2]: row
        for row in plan.rows()
        if len(row[2]) == shop.sizes[row[:2]]
        and all(shop.durations(*row[:2])[k] >= 0 for k in row[2])
    }
    turns: dict[Cell, tuple[int, ...]] = {cell: row[3:] for cell, row in old.items()}
    if problem.replan and problem.replan.actual:
        order = first_things_first(problem, order)
    schedule = _walk(problem, order, old=old, turns=turns)
    if "blocking" in shop.features and not shop.one_order and violations(problem, schedule):
        schedule = _walk(problem, order := first_things_first(problem, order), old=old)
    for _ in range(MOST_RETRIES):
        if not (clash := _in_the_way(problem, schedule)):
            break
        pin, ahead = clash
        turns[ahead[:2]] = (*turns[pin[:2]], ahead[3])
        order.remove(ahead[0])
        order.insert(order.index(pin[0]) + 1, ahead[0])
        schedule = _walk(problem, order, old=old, turns=turns)
    return schedule


def plain_schedule(problem: Problem) -> Schedule:
    """The old plan shifted right, or else the default order on the first free machines."""
    if problem.old_plan:
        return shift_right(problem, problem.old_plan)
    if problem.shop.features - {"release dates"} == {"parallel machines", "multiprocessor tasks"}:
        return plain.first_free_tasks(problem.shop, [default_order(problem)])
    return follow_order(problem, default_order(problem))


def constructive_schedule(problem: Problem) -> Schedule:
    """Like `plain_schedule`, but it keeps families together where that saves setups."""
    if problem.old_plan or not (windows := usual_windows(problem.shop)):
        return plain_schedule(problem)
    return follow_order(problem, grouped_order(problem, windows), by_arrival=False, pull=USUAL_PULL)
