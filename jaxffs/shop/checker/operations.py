"""The clauses about each operation by itself."""

from collections.abc import Iterator

import numpy as np

from jaxffs.shop.checker.audit import Audit
from jaxffs.shop.errors import quoted
from jaxffs.shop.exact import UNABLE
from jaxffs.shop.numbers import Ints
from jaxffs.shop.schedule import NO_MACHINE, Row, Violation, by_operation


def coverage(audit: Audit) -> Iterator[Violation]:
    """Every operation is scheduled once."""
    listed = np.bincount(audit.plan.operation, minlength=audit.shop.operation_count)
    for operation in np.flatnonzero(listed != 1):
        name = audit.name(operation)
        if listed[operation]:
            yield Violation("extra", f"{name} is scheduled {listed[operation]} times.")
        else:
            yield Violation("missing", f"{name} is missing.")


def assignments(audit: Audit) -> Iterator[Violation]:
    """It holds as many different machines of its stage as its size says."""
    plan = audit.plan
    needed = audit.shop.operations.size[audit.plan.operation]
    later = plan.machines[:, 1:]
    earlier = plan.machines[:, :-1]
    repeats = ((later == earlier) & (later != NO_MACHINE)).sum(axis=1)
    for row in np.flatnonzero((audit.held != needed) | (repeats > 0)):
        held = audit.held[row] - repeats[row]
        complaint = f"holds {held} machines and needs {needed[row]}"
        yield audit.found("machines", row, complaint)
    highest = plan.machines.max(axis=1)
    for row in np.flatnonzero(highest >= audit.shop.machines[plan.stage]):
        complaint = "is on a machine that the stage does not have"
        yield audit.found("machines", row, complaint)


def _needed_times(audit: Audit) -> tuple[Ints, list[Violation]]:
    """Each row's time on its machines; UNABLE, with a violation, if one is."""
    plan = audit.plan
    shop = audit.shop
    needed = shop.operations.time[plan.operation]
    unable = []
    for stage, table in shop.machine_times.items():
        for row in np.flatnonzero((plan.stage == stage) & audit.judged):
            times = table[shop.visit[plan.operation[row]]]
            for machine in plan.machines[row, : audit.held[row]]:
                time = times[min(machine, len(times) - 1)]
                needed[row] = UNABLE if needed[row] == UNABLE else time
                if time == UNABLE:
                    name = quoted(shop.machine_name(stage, machine))
                    complaint = f"is on machine {name}, which cannot do it"
                    unable.append(audit.found("machines", row, complaint))
    return needed, unable


def _forbidden_break(audit: Audit, row: Row) -> tuple[int, int] | None:
    """Work may pause across a break that is not firm, but not start or end in it."""
    breaks = audit.problem.breaks_of(row)
    for since, until, firm in breaks.within(*row.span):
        if firm or since <= row.start or until >= row.end:
            return since, until
    return None


def durations(audit: Audit) -> Iterator[Violation]:
    """It works for just its time, outside its machines' breaks."""
    needed, unable = _needed_times(audit)
    yield from unable
    worked = audit.plan.end - audit.plan.start
    rows = audit.plan.rows() if audit.has_breaks else []
    for at, row in enumerate(rows):
        clash = _forbidden_break(audit, row) if audit.judged[at] else None
        if clash:
            since, until = clash
            down = f"{audit.time(since)} to {audit.time(until)}"
            complaint = f"runs from {audit.span(at)}; its machine is down from {down}"
            yield audit.found("downtime", at, complaint)
        # One that just ignores a break has had its violation.
        ignores_break = clash and worked[at] == needed[at]
        if not ignores_break:
            worked[at] -= audit.problem.breaks_of(row).lost(*row.span)

    is_wrong = audit.judged & (needed != UNABLE) & (worked != needed)
    for wrong in np.flatnonzero(is_wrong):
        works = audit.time(worked[wrong])
        needs = audit.time(needed[wrong])
        yield audit.found("duration", wrong, f"works for {works} and needs {needs}")


def calendar_end(audit: Audit) -> Iterator[Violation]:
    """It ends while the calendar is still known."""
    last = audit.shop.calendar_end
    if last is not None:
        complaint = f"runs past the last dated shift, which ends at {audit.time(last)}"
        for row in np.flatnonzero((audit.plan.end > last) & audit.judged):
            yield audit.found("downtime", row, complaint)


def kept_work(audit: Audit) -> Iterator[Violation]:
    """What has begun, or is pinned or frozen, stays.

    Nothing else starts in the past.
    """
    problem = audit.problem
    if not problem.old_plan:
        return
    now = audit.time(problem.now)
    begun = by_operation(problem.begun)
    kept = by_operation(problem.settled + problem.pinned)
    for at, row in enumerate(audit.plan.rows()):
        is_open = problem.replan and row.operation not in begun
        if row != begun.get(row.operation, row):
            complaint = f"had begun before {now}, and must stay as it was"
            yield audit.found("replan", at, complaint)
        elif is_open and row.start < problem.now:
            start = audit.time(row.start)
            complaint = f"starts at {start}, before the replanning at {now}"
            yield audit.found("replan", at, complaint)
        elif problem.kept and row != kept.get(row.operation, row):
            yield audit.found("pin", at, "is pinned or frozen, and must stay as it was")
