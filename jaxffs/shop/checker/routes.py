"""The clauses about the way of jobs through the shop."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from jaxffs.shop.checker.audit import Audit, Index
from jaxffs.shop.errors import quoted
from jaxffs.shop.exact import NO_LIMIT
from jaxffs.shop.numbers import Ints
from jaxffs.shop.schedule import Violation

ABSENT = -1  # the middle of an operation that a job does not have


def releases(audit: Audit) -> Iterator[Violation]:
    """No job starts before its release."""
    plan = audit.plan
    release = audit.shop.release[audit.plan.job]
    for row in np.flatnonzero((plan.start < release) & audit.judged):
        start = audit.time(plan.start[row])
        earliest = audit.time(release[row])
        complaint = f"starts at {start}, before its release at {earliest}"
        yield audit.found("release", row, complaint)


def _wrong_wait(audit: Audit, at: Index) -> tuple[str, str]:
    """The kind of violation between row `at` and the next, and the complaint."""
    plan = audit.plan
    least = audit.shop.operations.wait[plan.operation[at]]
    most = audit.shop.operations.max_wait[plan.operation[at]]
    gap = plan.start[at + 1] - plan.end[at]
    starts = f"starts at {audit.time(plan.start[at + 1])}"
    ends = audit.time(plan.end[at])
    stage = quoted(audit.shop.stages[plan.stage[at]])

    if gap < least < 0:
        soonest = audit.time(plan.end[at] + least)
        arrive = f"its pieces come from {stage} in time for a start at {soonest}"
        return "precedence", f"{starts}; {arrive}"
    if gap < 0:
        return "precedence", f"{starts}, before it leaves {stage} at {ends}"
    left = f"{starts}, but it left {stage} at {ends}"
    if gap < least:
        return "wait", f"{left} and must wait {audit.time(least)}"
    if most == 0:
        return "no-wait", f"{left} and may not wait"
    return "wait", f"{left} and may wait only {audit.time(most)}"


def waits(audit: Audit) -> Iterator[Violation]:
    """A job waits no less than it must, and no longer than it may."""
    plan = audit.plan
    earlier = plan.operation[:-1]
    later = plan.operation[1:]
    is_same_job = plan.job[:-1] == plan.job[1:]
    in_turn = is_same_job & (earlier < later) & audit.judged[1:]

    gap = plan.start[1:] - plan.end[:-1]
    most = audit.shop.operations.max_wait[earlier]
    too_short = gap < audit.shop.operations.wait[earlier]
    too_long = (most != NO_LIMIT) & (gap > most)
    for at in np.flatnonzero(in_turn & (too_short | too_long)):
        kind, complaint = _wrong_wait(audit, at)
        yield audit.found(kind, at + 1, complaint)


def assemblies(audit: Audit) -> Iterator[Violation]:
    """A job starts once those that it is after have ended."""
    plan = audit.plan
    shop = audit.shop
    if not shop.after:
        return
    ends = plan.finishes(len(shop.jobs))
    has_parts = np.isin(plan.job, list(shop.after))
    is_first = shop.step[plan.operation] == 0
    for row in np.flatnonzero(has_parts & is_first & audit.judged):
        start = plan.start[row]
        for part in shop.after[int(plan.job[row])]:
            if start < ends[part]:
                name = quoted(shop.jobs[part])
                ended = f"job {name} ends at {audit.time(ends[part])}"
                complaint = f"starts at {audit.time(start)}, before {ended}"
                yield audit.found("precedence", row, complaint)


def one_order(audit: Audit) -> Iterator[Violation]:
    """On a line, one job order must explain all the machines."""
    plan = audit.plan
    shop = audit.shop
    if not shop.one_order or not audit.judged.all():
        return
    # Twice the middle of each operation. It also ranks those of no length.
    middle = np.full(shop.sizes.shape, ABSENT, np.int64)
    middle[plan.job, plan.stage] = np.maximum(plan.start + plan.end, 0)
    in_order = middle[np.lexsort(middle.T[::-1])]
    ascends = (np.diff(in_order, axis=0) >= 0).all()
    if ascends and (middle != ABSENT).all():
        return
    for tangle in _tangles(middle):
        names = ", ".join(quoted(shop.jobs[job]) for job in tangle)
        complaint = "change order between stages; this shop keeps one order throughout"
        yield Violation("order", f"Jobs {names} {complaint}.")


def _tangles(middle: Ints) -> list[Ints]:
    """The groups of jobs that precede one another in a circle."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    jobs = len(middle)
    nodes = jobs
    arcs = []
    for column in middle.T:
        present = np.flatnonzero(column != ABSENT)
        # Operations of no length may tie. A node between each two moments keeps the
        # arcs linear in number.
        _, rank = np.unique(column[present], return_inverse=True)
        node_before = nodes + rank
        arcs.append(np.stack([node_before, present]))
        arcs.append(np.stack([present, node_before + 1]))
        nodes += len(present) + 1
    tails, heads = np.concatenate(arcs, axis=1)
    ones = np.ones(len(tails), bool)
    graph = coo_array((ones, (tails, heads)), shape=(nodes, nodes))
    _, labels = connected_components(graph, connection="strong")
    by_label = np.argsort(labels[:jobs], kind="stable")
    changes = np.diff(labels[by_label], prepend=-1, append=-1)
    edges = np.flatnonzero(changes)
    groups = (by_label[first:last] for first, last in pairwise(edges))
    return [group for group in groups if len(group) > 1]
