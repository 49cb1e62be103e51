"""The clauses about what operations share: machines and resources."""

from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import islice

import numpy as np

from jaxffs.shop.checker.audit import Audit
from jaxffs.shop.errors import quoted
from jaxffs.shop.exact import NO_FAMILY
from jaxffs.shop.schedule import Violation, by_operation

MOST_OVERLAPS = 100_000  # their number can be quadratic


def _place(audit: Audit, turn: int) -> str:
    stage = audit.turns.stage[turn]
    machine = audit.turns.machine[turn]
    name = quoted(audit.shop.machine_name(stage, machine))
    return f"On machine {name} of {quoted(audit.shop.stages[stage])}"


def _job(audit: Audit, turn: int) -> str:
    row = audit.turns.row[turn]
    return f"job {quoted(audit.shop.jobs[audit.plan.job[row]])} ({audit.span(row)})"


def _share_a_load(audit: Audit, turn: int, later: int) -> bool:
    """Whether both are in one load of an oven, with room for all between them."""
    plan = audit.plan
    shop = audit.shop
    rows = audit.turns.row[[turn, later]]
    families = shop.load_family[plan.job[rows]]
    facts = plan.start[rows], plan.end[rows], families
    has_room = later - turn < shop.capacity[audit.turns.stage[turn]]
    return bool(has_room and all(first == second for first, second in facts))


def _overlap(audit: Audit, turn: int, later: int) -> Violation:
    turns = audit.turns
    subject = f"{_place(audit, turn)}, {_job(audit, turn)}"
    other = _job(audit, later)
    capacity = audit.shop.capacity[turns.stage[turn]]
    if capacity > 1:
        rule = f"A load is up to {capacity} jobs of one family, with one start and end."
        return Violation("overlap", f"{subject} overlaps {other}. {rule}")
    if turns.start[later] < audit.plan.end[turns.row[turn]]:
        return Violation("overlap", f"{subject} overlaps {other}.")
    holds = f"holds the machine until {audit.time(turns.leaves[turn])}"
    return Violation("blocking", f"{subject} {holds}, and so blocks {other}.")


def _all_overlaps(audit: Audit) -> Iterator[Violation]:
    turns = audit.turns
    next_starts_sooner = turns.start[1:] < turns.leaves[:-1]
    runs_into_next = turns.follows[1:] & next_starts_sooner
    for turn in np.flatnonzero(runs_into_next).tolist():
        for later in range(turn + 1, len(turns.row)):
            if not turns.follows[later] or turns.start[later] >= turns.leaves[turn]:
                break
            row = turns.row[later]
            counts = row != turns.row[turn] and audit.judged[row]
            if counts and not _share_a_load(audit, turn, later):
                yield _overlap(audit, turn, later)


def overlaps(audit: Audit) -> Iterator[Violation]:
    """A machine has one job at a time, and an oven one load."""
    found = list(islice(_all_overlaps(audit), MOST_OVERLAPS))
    yield from found
    if len(found) == MOST_OVERLAPS:
        warning = f"There may be more overlaps than these {MOST_OVERLAPS:,}."
        yield Violation("overlap", warning)


def _gap_before(audit: Audit, turn: int, begun: Container[int]) -> Violation | None:
    turns = audit.turns
    shop = audit.shop
    replan = audit.problem.replan
    stage = int(turns.stage[turn])
    machine = int(turns.machine[turn])
    row = turns.row[turn]
    earlier_row = turns.row[turn - 1]
    follows = turns.follows[turn]
    family = shop.family[audit.plan.job[row]]
    old_family = shop.family[audit.plan.job[earlier_row]] if follows else NO_FAMILY
    free = int(turns.leaves[turn - 1]) if follows else 0
    start = int(turns.start[turn])
    needed = shop.setup_time(stage, machine, old_family, family)

    kind = "setup"
    since = ""
    behind_the_past = not follows or audit.plan.operation[earlier_row] in begun
    if replan and behind_the_past and audit.plan.operation[row] not in begun:
        if free < replan.at <= start:
            kind = "replan"
            free = replan.at
            since = f" from the replanning at {audit.time(replan.at)} on"
        if (stage, machine) in replan.changeovers:
            needed = int(replan.changeovers[stage, machine][family])

    gap = start - free
    if audit.has_breaks:
        gap -= audit.problem.calendar.breaks(stage, machine).lost(free, start)
    if needed > max(gap, 0):
        origin = f"from {_job(audit, turn - 1)} to" if follows else "before"
        setup = f"the setup {origin} {_job(audit, turn)} takes {audit.time(needed)}"
        room = f"there is time for {audit.time(gap)}{since}"
        return Violation(kind, f"{_place(audit, turn)}, {setup}, and {room}.")
    may_stop = not follows or (replan and behind_the_past)
    if shop.no_idle and not may_stop and gap > needed:
        idle = f"follows {audit.time(gap - needed)} of idle time"
        subject = f"{_place(audit, turn)}, {_job(audit, turn)}"
        return Violation("no-idle", f"{subject} {idle}.")
    return None


def setups(audit: Audit) -> Iterator[Violation]:
    """Before each operation there is time for its setup, and on a no-idle line no more.

    A replan lets each machine of such a line stop once, behind the work that has begun.
    """
    turns = audit.turns
    shop = audit.shop
    has_rule = np.isin(turns.stage, list(shop.setups)) | shop.no_idle
    is_real = turns.machine < shop.machines[turns.stage]
    overlaps_earlier = turns.follows & (turns.start < np.roll(turns.leaves, 1))
    begun = by_operation(audit.problem.begun)
    is_checked = has_rule & is_real & audit.judged[turns.row] & ~overlaps_earlier
    for turn in np.flatnonzero(is_checked):
        if violation := _gap_before(audit, int(turn), begun):
            yield violation


def resources(audit: Audit) -> Iterator[Violation]:
    """No more operations hold a resource at once than there are of it."""
    shop = audit.shop
    if not shop.resources:
        return
    events = defaultdict(list)
    for at, row in enumerate(audit.plan.rows()):
        for resource, start, end in audit.problem.holdings(row):
            if start < end:
                events[resource].append((start, +1, at))
                events[resource].append((end, -1, at))
    for resource, listed in sorted(events.items()):
        in_use = 0
        count = shop.resource_counts[resource]
        for moment, change, at in sorted(listed):
            in_use += change
            if change > 0 and in_use > count and audit.judged[at]:
                name = quoted(shop.resources[resource])
                when = audit.time(moment)
                complaint = f"needs {name} at {when}; all {count} are in use"
                yield audit.found("resource", at, complaint)
