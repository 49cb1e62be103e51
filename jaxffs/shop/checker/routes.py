"""The clauses about the way of jobs through the shop."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from jaxffs.shop.checker.audit import Audit
from jaxffs.shop.errors import quoted
from jaxffs.shop.exact import NO_LIMIT
from jaxffs.shop.numbers import Ints
from jaxffs.shop.schedule import Violation


def releases(audit: Audit) -> Iterator[Violation]:
    """No job starts before its release."""
    plan = audit.plan
    release = audit.shop.release[audit.plan.job]
    for row in np.flatnonzero((plan.start < release) & audit.judged):
        start = audit.time(plan.start[row])
        earliest = audit.time(release[row])
        yield audit.found(
            "release", row, f"starts at {start}, before its release at {earliest}"
        )


def waits(audit: Audit) -> Iterator[Violation]:
    """Between two operations a job waits no less than it must, and no longer than it
    may.
    """
    plan = audit.plan
    shop = audit.shop
    earlier = audit.plan.operation[:-1]
    least = shop.operations.wait[earlier]
    most = shop.operations.max_wait[earlier]
    gap = plan.start[1:] - plan.end[:-1]
    is_same_job = plan.job[:-1] == plan.job[1:]
    in_turn = is_same_job & (earlier < plan.operation[1:]) & audit.judged[1:]
    too_long = (most != NO_LIMIT) & (gap > most)
    for at in np.flatnonzero(in_turn & ((gap < least) | too_long)):
        starts = f"starts at {audit.time(plan.start[at + 1])}"
        ends = audit.time(plan.end[at])
        stage = quoted(shop.stages[plan.stage[at]])
        left = f"{starts}, but it left {stage} at {ends}"
        if least[at] < 0 and gap[at] < least[at]:
            soonest = audit.time(plan.end[at] + least[at])
            complaint = (
                f"{starts}; its pieces come from {stage} in time for a "
                f"start at {soonest}"
            )
            yield audit.found("precedence", at + 1, complaint)
        elif gap[at] < 0:
            yield audit.found(
                "precedence", at + 1, f"{starts}, before it leaves {stage} at {ends}"
            )
        elif gap[at] < least[at]:
            yield audit.found(
                "wait", at + 1, f"{left} and must wait {audit.time(least[at])}"
            )
        elif most[at] == 0:
            yield audit.found("no-wait", at + 1, f"{left} and may not wait")
        else:
            yield audit.found(
                "wait", at + 1, f"{left} and may wait only {audit.time(most[at])}"
            )


def assemblies(audit: Audit) -> Iterator[Violation]:
    """A job starts once those that it is after have ended."""
    plan = audit.plan
    shop = audit.shop
    ends = plan.finishes(len(shop.jobs)) if shop.after else ()
    for row in np.flatnonzero(np.isin(plan.job, list(shop.after)) & audit.judged):
        is_first = shop.step[plan.operation[row]] == 0
        for part in shop.after[int(plan.job[row])] if is_first else ():
            if plan.start[row] < ends[part]:
                ended = (
                    f"job {quoted(shop.jobs[part])} ends at {audit.time(ends[part])}"
                )
                complaint = f"starts at {audit.time(plan.start[row])}, before {ended}"
                yield audit.found("precedence", row, complaint)


def one_order(audit: Audit) -> Iterator[Violation]:
    """On a line, one job order must explain all the machines."""
    plan = audit.plan
    shop = audit.shop
    if not shop.one_order or not audit.judged.all():
        return
    middle = np.full((len(shop.jobs), len(shop.stages)), -1, np.int64)
    middle[plan.job, plan.stage] = np.maximum(plan.start + plan.end, 0)
    in_order = middle[np.lexsort(middle.T[::-1])]
    ascends = (np.diff(in_order, axis=0) >= 0).all()
    if ascends and (middle >= 0).all():
        return
    for tangle in _tangles(middle):
        names = ", ".join(quoted(shop.jobs[job]) for job in tangle)
        complaint = "change order between stages; this shop keeps one order throughout"
        yield Violation("order", f"Jobs {names} {complaint}.")


def _tangles(middle: Ints) -> list[Ints]:
    """The groups of jobs that precede one another in a circle."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    jobs = nodes = len(middle)
    arcs = []
    for column in middle.T:
        present = np.flatnonzero(column >= 0)
        # Operations of no length may tie. A node between each two moments keeps the
        # arcs linear in
        # number.
        moment = np.unique(column[present], return_inverse=True)[1] + nodes
        arcs += [np.stack([moment, present]), np.stack([present, moment + 1])]
        nodes += len(present) + 1
    tails, heads = np.concatenate(arcs, axis=1)
    ones = np.ones(len(tails), bool)
    graph = coo_array((ones, (tails, heads)), shape=(nodes, nodes))
    labels = connected_components(graph, connection="strong")[1][:jobs]
    by_label = np.argsort(labels, kind="stable")
    edges = np.flatnonzero(np.diff(labels[by_label], prepend=-1, append=-1))
    return [by_label[first:last] for first, last in pairwise(edges) if last - first > 1]
