"""The problem of a morning: today's whole shop, behind what the floor reports.

The old plan gives only the clock, the objective, and the machines and times to stay
close to.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec

from jaxffs.shop import spec
from jaxffs.shop.checker import violations
from jaxffs.shop.errors import InputError, note, quoted
from jaxffs.shop.exact import NO_LIMIT, UNABLE, Shop
from jaxffs.shop.instance import Instance, revised
from jaxffs.shop.numbers import Number, to_ticks
from jaxffs.shop.objectives import OWN
from jaxffs.shop.problem import Problem
from jaxffs.shop.replanning import (
    Changes,
    decimals_in,
    keeping,
    record_of,
    replan_decimals,
    replanning,
)
from jaxffs.shop.schedule import Row, Schedule, by_operation, in_time_order
from jaxffs.shop.shifting import shift_right


class Reported(NamedTuple):
    """An operation that has begun.

    Times are in the shop's unit, and None where unknown.
    """

    operation: int
    is_done: bool
    machines: list[int] | None = None
    start: Number | None = None
    end: Number | None = None
    share_done: float | None = None
    time_left: Number | None = None


def _known(
    today: Instance,
    operations: Iterable[spec.Operation],
) -> list[tuple[int, spec.Operation]]:
    """Those that today's shop still has, each with its row in the table."""
    shop = today.shop
    visits: dict[tuple[str, str], list[int]] = {}
    for at, (job, stage) in enumerate(zip(shop.operations.job, shop.operations.stage)):
        visits.setdefault((shop.jobs[job], shop.stages[stage]), []).append(at)
    known = []
    for given in sorted(operations, key=lambda each: each.step or 0):
        left = visits.get((str(given.job), str(given.stage)), [])
        at_step = [at for at in left if shop.step[at] + 1 == given.step]
        if left:
            left.remove(at := (at_step or left)[0])
            known.append((at, given))
    return known


def as_typed(today: Instance, actual: Sequence[spec.Operation]) -> list[Reported]:
    """From a workbook, in which an operation that is running ends as it starts."""
    return [
        Reported(
            at,
            op.end > op.start,
            [k - 1 for k in op.machines],
            op.start,
            op.end if op.end > op.start else None,
        )
        for at, op in _known(today, actual)
    ]


def as_planned(
    today: Instance,
    planned: Sequence[spec.Operation],
    now: Number,
) -> list[Reported]:
    begun = (op for op in planned if op.start < now)
    return [
        Reported(
            at,
            op.end <= now,
            [k - 1 for k in op.machines],
            op.start,
            op.end if op.end <= now else None,
        )
        for at, op in _known(today, begun)
    ]


def _name(shop: Shop, operation: int) -> str:
    table = shop.operations
    job = shop.jobs[table.job[operation]]
    return f"{quoted(job)} at {quoted(shop.stages[table.stage[operation]])}"


def _can_take(shop: Shop, operation: int, machines: list[int]) -> bool:
    times = shop.durations(operation)
    are_able = all(0 <= k < len(times) and times[k] != UNABLE for k in machines)
    return are_able and len(machines) == shop.operations.size[operation]


def _old_rows(today: Instance, operations: Sequence[spec.Operation]) -> dict[int, Row]:
    """The old plan, as far as its operations and machines still exist."""
    shop = today.shop
    rows = {}
    for at, op in _known(today, operations):
        machines = [machine - 1 for machine in op.machines]
        if _can_take(shop, at, machines):
            span = to_ticks([op.start, op.end], shop.decimals).tolist()
            job = int(shop.operations.job[at])
            stage = int(shop.operations.stage[at])
            rows[at] = Row(at, job, stage, machines, *span)
    return rows


def _machines(shop: Shop, report: Reported, old: Row | None) -> list[int]:
    at = report.operation
    able = [
        machine for machine, time in enumerate(shop.durations(at)) if time != UNABLE
    ]
    size = int(shop.operations.size[at])
    if report.machines and not _can_take(shop, at, report.machines):
        raise InputError(
            f"{_name(shop, at)} is reported on machines that cannot do it. Correct "
            "that."
        )
    if not (report.machines or old or report.is_done or len(able) == size):
        raise InputError(
            f'{_name(shop, at)} is running, on which machine? Name it under "machine".'
        )
    return report.machines or (old.machines if old else able[:size])


def _row(
    problem: Problem,
    now: int,
    report: Reported,
    old: Row | None,
    arrival: int,
) -> Row:
    """Where nothing says when work was done, it is put as early as it could have
    been.
    """
    shop = problem.shop
    at = report.operation
    job, stage = int(shop.operations.job[at]), int(shop.operations.stage[at])
    machines = _machines(shop, report, old)
    duration = shop.durations(at)[machines[0]]
    breaks = problem.calendar.breaks(stage, *machines)
    given: Any = (report.start, report.end, report.time_left)
    start, end, left = (
        each if each is None else int(to_ticks(each, shop.decimals)) for each in given
    )
    if max(start or 0, end or 0) > now:
        raise InputError(
            f"{_name(shop, at)} has an actual time after --at. Correct it, or give a "
            "later --at."
        )
    if None not in (start, end) and given[1] < given[0]:
        raise InputError(
            f"{_name(shop, at)} ends before it starts. Correct its actual times."
        )

    if report.is_done:
        if start is None:
            start = (
                min(now, max(arrival, old.start if old else 0))
                if end is None
                else max(0, end - duration)
            )
        end = (
            min(now, breaks.fit(start, duration, may_pause=True)[1])
            if end is None
            else end
        )
        return Row(at, job, stage, machines, start, end)
    if left is None and report.share_done is not None:
        left = math.ceil(round(duration * (1 - report.share_done), 6))
    if left is None and start is None:
        raise InputError(
            f"{_name(shop, at)} is running, but how far? Give its actual start, its "
            "pieces done or its time left."
        )
    if left is None:
        assert start is not None
        left = duration - (now - start - breaks.lost(start, now))
    left = max(0, left)
    if start is None:
        start = min(now, max(arrival, now - (duration - left)))
    return Row(
        at,
        job,
        stage,
        machines,
        start,
        breaks.fit(now, left, may_pause=True)[1] if left else now,
    )


def _past(
    problem: Problem,
    now: int,
    reported: list[Reported],
    old: dict[int, Row],
) -> list[Row]:
    shop = problem.shop
    is_done = {report.operation: report.is_done for report in reported}
    waits = shop.operations.wait
    rows: dict[int, Row] = {}
    for report in sorted(reported, key=lambda each: each.operation):
        at = report.operation
        job = int(shop.operations.job[at])
        awaited = [at - 1] if shop.step[at] else shop.last_of_parts(job)
        for before in awaited:
            sends_ahead = before in is_done and shop.operations.wait[before] < 0
            if not (is_done.get(before) or sends_ahead):
                state = "is running" if before in is_done else "has not started"
                raise InputError(
                    f"{_name(shop, at)} has begun, but {_name(shop, before)}, which "
                    f"comes first, {state}. Report that as done, or correct this."
                )
        if at in rows:
            raise InputError(f"{_name(shop, at)} is reported twice. Keep one row.")
        arrivals = (
            rows[each].end + min(0, waits[each]) for each in awaited if each in rows
        )
        arrival = int(max([shop.release[job], *arrivals]))
        rows[at] = _row(problem, now, report, old.get(at), arrival)

    running = [row for row in rows.values() if not is_done[row.operation]]
    held = sorted(
        (row.stage, machine, row.operation)
        for row in running
        for machine in row.machines
    )
    for first, second in pairwise(held):
        if first[:2] == second[:2] and shop.capacity[first[0]] == 1:
            raise InputError(
                f"{_name(shop, first[2])} and {_name(shop, second[2])} are both "
                f"running on machine {quoted(shop.machine_name(*first[:2]))}. Correct "
                "one, or name their machines."
            )
    if untimed := sum(each.is_done and each.end is None for each in reported):
        note(
            f"{untimed} finished operations have no actual end, so their times are "
            "estimates"
        )
    return in_time_order(rows.values())


def _freed_of_longest_waits(today: Instance, past: list[Row]) -> list[spec.Job]:
    """A job that is under way cannot be held back any more, so it may have to wait."""
    shop = today.shop
    begun = by_operation(past)
    caught = {
        row.job
        for row in past
        if shop.operations.max_wait[row.operation] != NO_LIMIT
        and row.operation + 1 not in begun
    }
    if caught:
        names = ", ".join(shop.jobs[job] for job in sorted(caught)[:9])
        note(
            "these jobs are under way, and may now wait longer than they should: "
            f"{names}"
        )
    jobs = enumerate(today.spec.jobs)
    return [
        msgspec.structs.replace(job, may_wait=True) if at in caught else job
        for at, job in jobs
    ]


def _altered(old: Instance, today: Instance) -> list[str]:
    def essence(job: spec.Job) -> spec.Job:
        return msgspec.structs.replace(job, notes={}, may_wait=False, lifted_after=[])

    before = {job.name: essence(job) for job in old.spec.jobs}
    return [
        str(job.name)
        for job in today.spec.jobs
        if before.get(job.name, essence(job)) != essence(job)
    ]


def problem_for_today(
    old: Problem,
    plan: Schedule,
    today: Instance,
    reported: list[Reported],
    changes: Changes,
) -> Problem:
    record = record_of(old, plan, changes)
    if changes.objective is None and not old.objective.startswith(OWN):
        record.objective = old.aim
    figures = (
        each
        for report in reported
        for each in (report.start, report.end, report.time_left)
    )
    decimals = max(
        [
            replan_decimals(record),
            *(decimals_in("An actual time", each) for each in figures if each),
        ]
    )
    down = [msgspec.structs.replace(period, pause=True) for period in changes.down]
    today = revised(today, decimals, downtime=today.spec.downtime + down)
    shop = today.shop
    old_rows = _old_rows(today, record.previous)
    past = _past(
        Problem(today), int(to_ticks(record.at, shop.decimals)), reported, old_rows
    )

    ends = plan.finishes(len(old.shop.jobs))
    is_late = old.shop.has_due & (ends > old.shop.due)
    record.was_late = [name for name, late in zip(old.shop.jobs, is_late) if late]
    record.cancelled = sorted(set(old.shop.jobs) - set(shop.jobs))
    record.altered = _altered(old.instance, today)
    record.previous = Schedule.from_rows(old_rows.values()).operations(shop)
    record.actual = Schedule.from_rows(past).operations(shop)
    record.reported = True
    record.changeovers = [] if shop.setups else None
    problem = replanning(
        revised(today, jobs=_freed_of_longest_waits(today, past)), record
    )
    assert problem.replan
    if broken := violations(problem, shift_right(problem, problem.replan.previous)):
        raise InputError(
            f"No plan can follow what is reported. {broken[0]} Check the progress."
        )
    return keeping(problem, problem.replan.previous, changes.pin, changes.freeze)
