"""Lists every way in which a schedule breaks its shop's rules.

It shares no code with the kernels.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxffs.shop.errors import quoted
from jaxffs.shop.exact import NO_FAMILY
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import NO_MACHINE, Schedule

Index = int | np.intp
MOST_OVERLAPS = 100_000  # their number can be quadratic


class Violation(NamedTuple):
    kind: str
    message: str

    def __str__(self) -> str:
        return self.message


def violations(problem: Problem, schedule: Schedule) -> list[Violation]:
    audit = _Audit(problem, schedule)
    rules = (
        audit.coverage,
        audit.assignments,
        audit.durations,
        audit.routes,
        audit.sharing,
        audit.order,
        audit.past,
    )
    return [Violation("unknown", stray) for stray in schedule.strays] + [
        found for rule in rules for found in rule()
    ]


class _Audit:
    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self.problem, self.plan, self.shop, self.time = (
            problem,
            schedule,
            problem.shop,
            problem.shop.time,
        )
        self.calendar = problem.calendar if "downtime" in self.shop.features else None
        # What is reported to have happened is not judged.
        facts = np.zeros(self.shop.sizes.shape, bool)
        for row in problem.replan.actual if problem.replan else ():
            facts[row[:2]] = True
        self.planned, self.leaves = ~facts[schedule.job, schedule.stage], schedule.leaves(self.shop)
        self.held = (schedule.machines != NO_MACHINE).sum(axis=1)

    def cell(self, job: int, stage: int) -> str:
        return f"Job {quoted(self.shop.jobs[job])} at {quoted(self.shop.stages[stage])}"

    def found(self, kind: str, op: Index, complaint: str) -> Violation:
        return Violation(kind, f"{self.cell(self.plan.job[op], self.plan.stage[op])} {complaint}.")

    def span(self, op: Index) -> str:
        return f"{self.time(self.plan.start[op])} to {self.time(self.plan.end[op])}"

    def coverage(self) -> Iterator[Violation]:
        listed = np.zeros_like(self.shop.sizes)
        np.add.at(listed, (self.plan.job, self.plan.stage), 1)
        for job, stage in np.argwhere(listed != (self.shop.sizes > 0)):
            if self.shop.sizes[job, stage] == 0:
                yield Violation(
                    "extra", f"{self.cell(job, stage)} is scheduled, but the job skips that stage."
                )
            elif listed[job, stage]:
                yield Violation(
                    "extra", f"{self.cell(job, stage)} is scheduled {listed[job, stage]} times."
                )
            else:
                yield Violation("missing", f"{self.cell(job, stage)} is missing.")

    def assignments(self) -> Iterator[Violation]:
        plan, needed = self.plan, self.shop.sizes[self.plan.job, self.plan.stage]
        repeats = (
            (plan.machines[:, 1:] == plan.machines[:, :-1]) & (plan.machines[:, 1:] != NO_MACHINE)
        ).sum(axis=1)
        for op in np.flatnonzero((needed > 0) & ((self.held != needed) | (repeats > 0))):
            yield self.found(
                "machines",
                op,
                f"holds {self.held[op] - repeats[op]} machines and needs {needed[op]}",
            )
        for op in np.flatnonzero(plan.machines.max(axis=1) >= self.shop.machines[plan.stage]):
            yield self.found("machines", op, "is on a machine that the stage does not have")

    def durations(self) -> Iterator[Violation]:
        plan, shop = self.plan, self.shop
        needed, worked = shop.times[plan.job, plan.stage], plan.end - plan.start
        real = (shop.sizes[plan.job, plan.stage] > 0) & self.planned
        for stage, table in shop.unequal.items():
            for op in np.flatnonzero((plan.stage == stage) & (self.held > 0) & real):
                for machine in plan.machines[op, : self.held[op]]:
                    needed[op] = table[plan.job[op], min(machine, table.shape[1] - 1)]
                    if needed[op] < 0:
                        real[op], name = False, quoted(self.shop.machine_name(stage, machine))
                        yield self.found(
                            "machines", op, f"is on machine {name}, which cannot do it"
                        )
        for op, (_, stage, machines, start, end) in zip(
            np.arange(len(worked)), plan.rows() if self.calendar else ()
        ):
            assert self.calendar
            breaks, clash = self.calendar.breaks(stage, *machines), False
            for since, until, firm in breaks.within(start, end) if self.planned[op] else ():
                if firm or since <= start or until >= end:
                    clash, down = True, f"{self.time(since)} to {self.time(until)}"
                    yield self.found(
                        "downtime",
                        op,
                        f"runs from {self.span(op)}; its machine is down from {down}",
                    )
                    break
            if not (clash and worked[op] == needed[op]):
                worked[op] -= breaks.lost(start, end)
        for op in np.flatnonzero(real & (worked != needed)):
            yield self.found(
                "duration",
                op,
                f"works for {self.time(worked[op])} and needs {self.time(needed[op])}",
            )

        if (last := shop.calendar_end) is not None:
            for op in np.flatnonzero((plan.end > last) & self.planned):
                yield self.found(
                    "downtime",
                    op,
                    f"runs past the last dated shift, which ends at {self.time(last)}",
                )

    def routes(self) -> Iterator[Violation]:
        plan, shop = self.plan, self.shop
        for op in np.flatnonzero((plan.start < shop.release[plan.job]) & self.planned):
            release = self.time(shop.release[plan.job[op]])
            yield self.found(
                "release",
                op,
                f"starts at {self.time(plan.start[op])}, before its release at {release}",
            )
        route = np.lexsort((plan.stage, plan.job))
        before, after = route[:-1], route[1:]
        gap = plan.start[after] - plan.end[before]
        waits = (gap > 0) & ~shop.may_wait[plan.job[after]] & self.shop.no_wait
        wrong = (
            (plan.job[before] == plan.job[after])
            & (plan.stage[before] < plan.stage[after])
            & ((gap < 0) | waits)
        )
        wrong &= self.planned[after]
        for first, second in zip(before[wrong], after[wrong]):
            starts, ends = self.time(plan.start[second]), self.time(plan.end[first])
            stage = quoted(self.shop.stages[plan.stage[first]])
            if starts < ends:
                yield self.found(
                    "precedence", second, f"starts at {starts}, before it leaves {stage} at {ends}"
                )
            else:
                yield self.found(
                    "no-wait",
                    second,
                    f"starts at {starts}, but it left {stage} at {ends} and may not wait",
                )

    def sharing(self) -> Iterator[Violation]:
        plan = self.plan
        op, column = np.nonzero(plan.machines != NO_MACHINE)
        machine = plan.machines[op, column]
        order = np.lexsort((self.leaves[op], plan.end[op], plan.start[op], machine, plan.stage[op]))
        op, machine = op[order], machine[order]
        stage, start, end = plan.stage[op], plan.start[op], self.leaves[op]
        same = np.append((stage[:-1] == stage[1:]) & (machine[:-1] == machine[1:]), False)

        def place(at: Index) -> str:
            name = quoted(self.shop.machine_name(stage[at], machine[at]))
            return f"On machine {name} of {quoted(self.shop.stages[stage[at]])}"

        def job(at: Index) -> str:
            return f"job {quoted(self.shop.jobs[plan.job[op[at]]])} ({self.span(op[at])})"

        reported = 0
        for at in np.flatnonzero(same[:-1] & (start[1:] < end[:-1])).tolist():
            other = at + 1
            while same[other - 1] and start[other] < end[at]:
                if op[other] != op[at] and reported < MOST_OVERLAPS and self.planned[op[other]]:
                    if start[other] < plan.end[op[at]]:
                        yield Violation("overlap", f"{place(at)}, {job(at)} overlaps {job(other)}.")
                    else:
                        held = f"holds the machine until {self.time(end[at])}, and so blocks"
                        yield Violation("blocking", f"{place(at)}, {job(at)} {held} {job(other)}.")
                other, reported = other + 1, reported + 1
            if reported >= MOST_OVERLAPS:
                yield Violation(
                    "overlap", f"There may be more overlaps than these {MOST_OVERLAPS:,}."
                )
                break
        shop, replan, family = self.shop, self.problem.replan, self.shop.family[plan.job[op]]
        begun, follows = {row[:2] for row in self.problem.begun}, np.roll(same, 1)
        judged = (np.isin(stage, list(shop.setups)) | shop.no_idle) & (
            machine < shop.machines[stage]
        )
        for at in np.flatnonzero(
            judged & self.planned[op] & (~follows | (start >= np.roll(end, 1)))
        ).tolist():
            s, k, after, free = (
                int(stage[at]),
                int(machine[at]),
                follows[at],
                int(end[at - 1] * follows[at]),
            )
            needed = (
                shop.setups[s][k].time(family[at - 1] if after else NO_FAMILY, family[at])
                if s in shop.setups
                else 0
            )
            kind, since = "setup", ""
            if (
                replan
                and (plan.job[op[at]], s) not in begun
                and (not after or (plan.job[op[at - 1]], s) in begun)
            ):
                if free < replan.at <= start[at]:
                    kind, free, since = (
                        "replan",
                        replan.at,
                        f" from the replanning at {self.time(replan.at)} on",
                    )
                needed = (
                    int(replan.changeovers[s, k][family[at]])
                    if (s, k) in replan.changeovers
                    else needed
                )
            gap = (
                start[at]
                - free
                - (self.calendar.breaks(s, k).lost(free, start[at]) if self.calendar else 0)
            )
            if needed > max(gap, 0):
                short = f"takes {self.time(needed)}, and there is time for {self.time(gap)}{since}"
                origin = f"from {job(at - 1)} to" if after else "before"
                yield Violation(kind, f"{place(at)}, the setup {origin} {job(at)} {short}.")
            elif shop.no_idle and after and gap > needed:
                yield Violation(
                    "no-idle",
                    f"{place(at)}, {job(at)} follows {self.time(gap - needed)} of idle time.",
                )

    def order(self) -> Iterator[Violation]:
        """With one machine at every stage, one job order must explain them all."""
        if not self.shop.one_order or not self.planned.all():
            return
        middle = np.full(self.shop.times.shape, -1, np.int64)
        middle[self.plan.job, self.plan.stage] = np.maximum(self.plan.start + self.plan.end, 0)
        if (middle >= 0).all() and (np.diff(middle[np.lexsort(middle.T[::-1])], axis=0) >= 0).all():
            return
        for tangle in _tangles(middle):
            names = ", ".join(quoted(self.shop.jobs[job]) for job in tangle)
            yield Violation(
                "order",
                f"Jobs {names} change order between stages; this shop keeps one order throughout.",
            )

    def past(self) -> Iterator[Violation]:
        problem, replan = self.problem, self.problem.replan
        begun, kept = (
            {row[:2]: row for row in rows}
            for rows in (problem.begun, problem.settled + problem.pinned)
        )
        for op, row in enumerate(self.plan.rows() if problem.old_plan else ()):
            if replan and row != begun.get(row[:2], row):
                yield self.found(
                    "replan",
                    op,
                    f"had begun before {self.time(replan.at)}, and must stay as it was",
                )
            elif replan and row[:2] not in begun and row[3] < replan.at:
                starts, at = self.time(row[3]), self.time(replan.at)
                yield self.found("replan", op, f"starts at {starts}, before the replanning at {at}")
            elif problem.kept and row != kept.get(row[:2], row):
                yield self.found("pin", op, "is pinned or frozen, and must stay as it was")


def _tangles(middle: Ints) -> list[Ints]:
    """The groups of jobs that precede one another in a circle."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    jobs = nodes = len(middle)
    arcs = []
    for column in middle.T:
        present = np.flatnonzero(column >= 0)
        # Operations of no length may tie. A node between each two moments keeps the arcs linear in
        # number.
        moment = np.unique(column[present], return_inverse=True)[1] + nodes
        arcs += [np.stack([moment, present]), np.stack([present, moment + 1])]
        nodes += len(present) + 1
    tails, heads = np.concatenate(arcs, axis=1)
    graph = coo_array((np.ones(len(tails), bool), (tails, heads)), shape=(nodes, nodes))
    labels = connected_components(graph, connection="strong")[1][:jobs]
    by_label = np.argsort(labels, kind="stable")
    edges = np.flatnonzero(np.diff(labels[by_label], prepend=-1, append=-1))
    return [by_label[first:last] for first, last in pairwise(edges) if last - first > 1]
