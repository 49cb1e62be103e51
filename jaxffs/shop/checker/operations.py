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
        yield audit.found(
            "machines", row, f"holds {held} machines and needs {needed[row]}"
        )
    highest = plan.machines.max(axis=1)
    for row in np.flatnonzero(highest >= audit.shop.machines[plan.stage]):
        yield audit.found(
            "machines", row, "is on a machine that the stage does not have"
        )


def _needed_times(audit: Audit) -> tuple[Ints, list[Violation]]:
    """Each row's time on its machines; UNABLE, with a violation, if one of them cannot
    do it.
    """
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
    """Work may only pause across a break that allows it, and neither starts nor ends in
    one.
    """
    breaks = audit.problem.calendar.breaks(row.stage, *row.machines)
    for since, until, firm in breaks.within(row.start, row.end):
        if firm or since <= row.start or until >= row.end:
            return since, until
    return None


def durations(audit: Audit) -> Iterator[Violation]:
    """It works for just its time, outside its machines' breaks."""
    needed, unable = _needed_times(audit)
    yield from unable
    worked = audit.plan.end - audit.plan.start
    for at, row in enumerate(audit.plan.rows() if audit.has_breaks else ()):
        clash = _forbidden_break(audit, row) if audit.judged[at] else None
        if clash:
            down = f"{audit.time(clash[0])} to {audit.time(clash[1])}"
            complaint = f"runs from {audit.span(at)}; its machine is down from {down}"
            yield audit.found("downtime", at, complaint)
        # One that just ignores a break has had its violation.
        if not (clash and worked[at] == needed[at]):
            own_breaks = audit.problem.calendar.breaks(row.stage, *row.machines)
            worked[at] -= own_breaks.lost(*row.span)
    for wrong in np.flatnonzero(audit.judged & (needed != UNABLE) & (worked != needed)):
        complaint = (
            f"works for {audit.time(worked[wrong])} and needs "
            f"{audit.time(needed[wrong])}"
        )
        yield audit.found("duration", wrong, complaint)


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
    now = audit.time(audit.problem.now)
    begun = by_operation(problem.begun)
    kept = by_operation(problem.settled + problem.pinned)
    for at, row in enumerate(audit.plan.rows() if problem.old_plan else ()):
        if row != begun.get(row.operation, row):
            yield audit.found(
                "replan", at, f"had begun before {now}, and must stay as it was"
            )
        elif problem.replan and row.operation not in begun and row.start < problem.now:
            complaint = (
                f"starts at {audit.time(row.start)}, before the replanning at {now}"
            )
            yield audit.found("replan", at, complaint)
        elif problem.kept and row != kept.get(row.operation, row):
            yield audit.found("pin", at, "is pinned or frozen, and must stay as it was")
