"""The problem of a morning: today's whole shop, behind the progress that is reported.

The old plan gives only the clock, the objective, and the machines and times to stay
close to.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from jaxffs.shop import spec
from jaxffs.shop.checker import violations
from jaxffs.shop.errors import InputError, note, quoted
from jaxffs.shop.exact import NO_LIMIT, Shop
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
from jaxffs.shop.schedule import Row, Schedule, by_operation, in_time_order, row_of
from jaxffs.shop.shifting import shift_right

MOST_NAMED = 9  # jobs, in a note
SHARE_DECIMALS = 6  # the rest is the noise of floats, and must not be rounded up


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
    table = shop.operations
    for at, (job, stage) in enumerate(zip(table.job, table.stage)):
        names = shop.jobs[job], shop.stages[stage]
        visits.setdefault(names, []).append(at)
    known = []
    for given in sorted(operations, key=lambda each: each.step or 0):
        left = visits.get((str(given.job), str(given.stage)))
        if not left:
            continue
        at_step = [at for at in left if shop.step[at] + 1 == given.step]
        at = (at_step or left)[0]
        left.remove(at)
        known.append((at, given))
    return known


def _machines_from_0(given: spec.Operation) -> list[int]:
    return [machine - 1 for machine in given.machines]


def _reported(at: int, given: spec.Operation, is_done: bool) -> Reported:
    end = given.end if is_done else None
    return Reported(at, is_done, _machines_from_0(given), given.start, end)


def as_typed(today: Instance, actual: Sequence[spec.Operation]) -> list[Reported]:
    """From a workbook, in which an operation that is running ends as it starts."""
    return [
        _reported(at, given, is_done=given.end > given.start)
        for at, given in _known(today, actual)
    ]


def as_planned(
    today: Instance,
    planned: Sequence[spec.Operation],
    now: Number,
) -> list[Reported]:
    begun = (given for given in planned if given.start < now)
    return [
        _reported(at, given, is_done=given.end <= now)
        for at, given in _known(today, begun)
    ]


def _name(shop: Shop, operation: int) -> str:
    job = shop.jobs[shop.job_of(operation)]
    stage = shop.stages[shop.stage_of(operation)]
    return f"{quoted(job)} at {quoted(stage)}"


def _old_rows(today: Instance, operations: Sequence[spec.Operation]) -> dict[int, Row]:
    """The old plan, as far as its operations and machines still exist."""
    shop = today.shop
    rows = {}
    for at, given in _known(today, operations):
        machines = _machines_from_0(given)
        if shop.can_take(at, machines):
            start, end = to_ticks([given.start, given.end], shop.decimals).tolist()
            rows[at] = row_of(shop, at, machines, start, end)
    return rows


def _machines(shop: Shop, report: Reported, old: Row | None) -> list[int]:
    at = report.operation
    able = shop.able_machines(at)
    size = int(shop.operations.size[at])
    if report.machines and not shop.can_take(at, report.machines):
        raise InputError(
            f"{_name(shop, at)} is reported on machines that cannot do it. Correct "
            "that."
        )
    if not (report.machines or old or report.is_done or len(able) == size):
        raise InputError(
            f'{_name(shop, at)} is running, on which machine? Name it under "machine".'
        )
    if report.machines:
        return report.machines
    return old.machines if old else able[:size]


def _ticks(shop: Shop, time: Number | None) -> int | None:
    return None if time is None else int(to_ticks(time, shop.decimals))


def _refuse_odd_times(shop: Shop, now: int, report: Reported) -> None:
    name = _name(shop, report.operation)
    times = [time for time in (report.start, report.end) if time is not None]
    if any(to_ticks(times, shop.decimals) > now):
        raise InputError(
            f"{name} has an actual time after --at. Correct it, or give a later --at."
        )
    if times != sorted(times):
        raise InputError(f"{name} ends before it starts. Correct its actual times.")


def _done(problem: Problem, now: int, report: Reported, guess: Row) -> Row:
    """`guess` has its machines, and its start if nothing else tells that."""
    duration = problem.duration(guess)
    start = _ticks(problem.shop, report.start)
    end = _ticks(problem.shop, report.end)
    if start is None:
        start = min(now, guess.start) if end is None else max(0, end - duration)
    if end is None:
        end = min(now, problem.breaks_of(guess).end_of(start, duration))
    return guess._replace(start=start, end=end)


def _running(problem: Problem, now: int, report: Reported, guess: Row) -> Row:
    """`guess` has its machines, and its earliest start."""
    duration = problem.duration(guess)
    breaks = problem.breaks_of(guess)
    start = _ticks(problem.shop, report.start)
    left = _ticks(problem.shop, report.time_left)
    if left is None and report.share_done is not None:
        rest = duration * (1 - report.share_done)
        left = math.ceil(round(rest, SHARE_DECIMALS))
    if left is None and start is not None:
        worked = now - start - breaks.lost(start, now)
        left = duration - worked
    if left is None:
        raise InputError(
            f"{_name(problem.shop, report.operation)} is running, but how far? "
            "Give its actual start, its pieces done or its time left."
        )

    left = max(0, left)
    if start is None:
        worked = duration - left
        start = min(now, max(guess.start, now - worked))
    end = breaks.end_of(now, left) if left else now
    return guess._replace(start=start, end=end)


def _row(
    problem: Problem,
    now: int,
    report: Reported,
    old: Row | None,
    arrival: int,
) -> Row:
    """Where nothing says when work was done, it is put as early as it could be."""
    shop = problem.shop
    machines = _machines(shop, report, old)
    _refuse_odd_times(shop, now, report)
    guess = row_of(shop, report.operation, machines, arrival, arrival)
    if not report.is_done:
        return _running(problem, now, report, guess)
    if old:
        guess = guess._replace(start=max(arrival, old.start))
    return _done(problem, now, report, guess)


def _refuse_early_start(
    shop: Shop,
    at: int,
    before: int,
    is_done: dict[int, bool],
) -> None:
    """`is_done` has the operations that have begun."""
    has_begun = before in is_done
    sends_ahead = shop.operations.wait[before] < 0
    if has_begun and (is_done[before] or sends_ahead):
        return
    state = "is running" if has_begun else "has not started"
    raise InputError(
        f"{_name(shop, at)} has begun, but {_name(shop, before)}, which "
        f"comes first, {state}. Report that as done, or correct this."
    )


def _refuse_shared_machines(shop: Shop, running: list[Row]) -> None:
    held = sorted((place, row.operation) for row in running for place in row.places)
    for (place, first), (next_place, second) in pairwise(held):
        stage, machine = place
        if place == next_place and shop.capacity[stage] == 1:
            name = quoted(shop.machine_name(stage, machine))
            raise InputError(
                f"{_name(shop, first)} and {_name(shop, second)} are both running on "
                f"machine {name}. Correct one, or name their machines."
            )


def _past(
    problem: Problem,
    now: int,
    reported: list[Reported],
    old: dict[int, Row],
) -> list[Row]:
    shop = problem.shop
    is_done = {report.operation: report.is_done for report in reported}
    rows: dict[int, Row] = {}
    for report in sorted(reported, key=lambda each: each.operation):
        at = report.operation
        job = shop.job_of(at)
        arrival = int(shop.release[job])
        awaited = [at - 1] if shop.step[at] else shop.last_of_parts(job)
        for before in awaited:
            _refuse_early_start(shop, at, before, is_done)
            if before in rows:
                ahead = max(0, -int(shop.operations.wait[before]))
                arrival = max(arrival, rows[before].end - ahead)
        if at in rows:
            raise InputError(f"{_name(shop, at)} is reported twice. Keep one row.")
        rows[at] = _row(problem, now, report, old.get(at), arrival)

    running = [row for row in rows.values() if not is_done[row.operation]]
    _refuse_shared_machines(shop, running)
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
    jobs = list(today.spec.jobs)
    caught = set()
    for row in past:
        has_limit = shop.operations.max_wait[row.operation] != NO_LIMIT
        if has_limit and row.operation + 1 not in begun:
            caught.add(row.job)
            jobs[row.job] = jobs[row.job]._replace(may_wait=True)
    if caught:
        named = sorted(caught)[:MOST_NAMED]
        names = ", ".join(shop.jobs[job] for job in named)
        note(
            "these jobs are under way, and may now wait longer than they should: "
            f"{names}"
        )
    return jobs


def _altered(old: Instance, today: Instance) -> list[str]:
    """The names of the jobs that both have, but differently."""

    def essence(job: spec.Job) -> spec.Job:
        return job._replace(notes={}, may_wait=False, lifted_after=[])

    before = {job.name: essence(job) for job in old.spec.jobs}
    in_both = (job for job in today.spec.jobs if job.name in before)
    return [str(job.name) for job in in_both if before[job.name] != essence(job)]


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
    decimals = replan_decimals(record)
    for report in reported:
        for time in filter(None, (report.start, report.end, report.time_left)):
            decimals = max(decimals, decimals_in("An actual time", time))
    down = [period._replace(pause=True) for period in changes.down]
    today = revised(today, decimals, downtime=today.spec.downtime + down)
    shop = today.shop
    old_rows = _old_rows(today, record.previous)
    now = int(to_ticks(record.at, shop.decimals))
    past = _past(Problem(today), now, reported, old_rows)

    ends = plan.finishes(len(old.shop.jobs))
    is_late = old.shop.has_due & (ends > old.shop.due)
    record.was_late = [name for name, late in zip(old.shop.jobs, is_late) if late]
    record.cancelled = sorted(set(old.shop.jobs) - set(shop.jobs))
    record.altered = _altered(old.instance, today)
    record.previous = Schedule.from_rows(old_rows.values()).operations(shop)
    record.actual = Schedule.from_rows(past).operations(shop)
    record.reported = True
    record.changeovers = [] if shop.setups else None
    today = revised(today, jobs=_freed_of_longest_waits(today, past))
    problem = replanning(today, record)
    assert problem.replan
    if broken := violations(problem, shift_right(problem, problem.replan.previous)):
        raise InputError(
            f"No plan can follow what is reported. {broken[0]} Check the progress."
        )
    return keeping(problem, problem.replan.previous, changes.pin, changes.freeze)
