"""Proves a no-wait line's optimum by branch and cut, on one core beside the swarm.

The subtour LP's reduced costs rule out most arcs. Depth-first passes search the rest
for a tour under a ceiling, which starts at the LP's bound and rises. Low ceilings keep
the LP small, and a pass that finds nothing raises the bound.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from jaxffs.methods.auto.no_wait import tours
from jaxffs.methods.auto.no_wait.subtour_lp import TOLERANCE, Optimum, SubtourLp
from jaxffs.search.arrays import Arrays
from jaxffs.search.engine import Search, Worker
from jaxffs.shop.exact import Flags
from jaxffs.shop.numbers import Floats

LARGEST_PROOF = 1500
FIRST_ARCS = 8
MOST_CUTS = 40
FIRST_REACH = 0.04  # of the ceiling over the bound, in mean times
GROWTH = 1.5  # of that reach, from pass to pass
PRIOR = 0.3  # what other arcs' rises count for, in trials of an arc's own
LEAST_PROMISE = 1e-3  # so that one side's promise of nothing does not hide the other's
HEAD_START = 30  # on one worker, the swarm first gets one part in so many of the time

# Seconds, on the machine where effort was measured.
WORK_OF_SOLVE = 1e-3
WORK_OF_NODE = 1.4e-5
WORK_OF_PIVOT = 3.5e-5
WORK_OF_ARC = 2e-7
WORK_OF_PATCHED_ARC = 3.5e-7


class Branch(NamedTuple):
    """A part of the search that is still to be done."""

    allowed: Flags  # by arc of the LP
    bound: float = 0  # its parent's
    decision: tuple[int, int, int] | None = None  # whether taken, tail, head
    moved: float = 0  # by how much that changes the arc's flow


class Proof:
    """It ends by TimeoutError, once the worker has no time left or nothing to prove."""

    def __init__(self, arrays: Arrays, worker: Worker, counted: bool = False) -> None:
        self.arrays = arrays
        self.worker = worker
        self.counted = counted
        self.costs = tours.costs_of(arrays)
        self.nodes = len(self.costs)
        self.slack = 1e-3 + 1e-9 * worker.cost  # for the rounding of bounds
        # For dropping and for taking each arc: the rises in the bound for a unit of
        # flow, and how many were seen.
        shape = (2, self.nodes, self.nodes)
        self.rises = np.zeros(shape, np.float32)
        self.trials = np.zeros(shape, np.float32)

    def left(self) -> float:
        if seconds := self.worker.left():
            return seconds
        raise TimeoutError

    def solve(self, lp: SubtourLp, ceiling: float = np.inf) -> Optimum | None:
        seconds = self.left()
        optimum = lp.solve(math.inf if self.counted else seconds, ceiling)
        of_pivot = WORK_OF_PIVOT + WORK_OF_ARC * len(lp.tails)
        of_solve = WORK_OF_SOLVE + WORK_OF_NODE * self.nodes
        self.worker.spend(of_solve + lp.pivots * of_pivot)
        return optimum

    def offer(self, lp: SubtourLp, optimum: Optimum) -> None:
        """Hands in a tour close to the flow, and the flow itself if that is one."""
        wishes = self.costs.astype(float)
        self.worker.spend(WORK_OF_PATCHED_ARC * self.costs.size)
        wishes[lp.tails, lp.heads] -= optimum.flow * self.worker.cost
        tour = tours.patched(self.costs, tours.cheapest_cover(wishes))
        padding = self.arrays.order[self.nodes - 1 :]
        order = np.concatenate([tours.order_of(tour), padding])
        length = self.costs[np.arange(self.nodes), tour].sum()
        self.worker.offer(order, int(length))

    def relax(self) -> tuple[float, Floats, Flags]:
        """The subtour LP's bound, reduced costs and cuts.

        Arcs join it as their reduced costs turn negative.
        """
        *_, dearer_by = tours.assignment(self.costs)
        jobs = self.nodes - 1
        depot = jobs
        by_cost = np.argsort(dearer_by, axis=1)
        nearest = by_cost[:, : min(FIRST_ARCS, jobs)]
        tour = np.append(self.worker.order[:jobs], depot)
        present = np.zeros_like(self.costs, bool)
        np.put_along_axis(present, nearest, True, axis=1)
        present[tour, np.roll(tour, -1)] = True
        lp = SubtourLp(self.costs, *np.nonzero(present))
        while optimum := self.solve(lp):
            if lp.cut_off(optimum):
                continue
            bound, reduced = lp.price(optimum)
            # This holds for any duals: each node's cheapest arc makes up for reduced
            # costs that are still negative.
            shortfall = np.minimum(reduced.min(axis=1), 0)
            bound += shortfall.sum()
            self.worker.prove(math.ceil(bound - self.slack))
            lp.drop_slack_cuts(optimum)
            missing = (reduced < -TOLERANCE) & ~present
            if not missing.any():
                self.offer(lp, optimum)
                return bound, reduced - shortfall[:, None], lp.cuts
            present |= missing
            lp.add_arcs(*np.nonzero(missing))
        raise TimeoutError

    def branches(self, lp: SubtourLp, optimum: Optimum, allowed: Flags) -> list[Branch]:
        """Drops and takes the split arc that promises to raise both bounds most.

        A whole flow has no branches.
        """
        is_split = (optimum.flow > TOLERANCE) & (optimum.flow < 1 - TOLERANCE)
        split = np.flatnonzero(is_split)
        if not len(split):
            return []

        # The first axis is the side: the arc is dropped, or taken.
        flow = optimum.flow[split]
        moved = np.array([flow, 1 - flow])
        tails, heads = lp.tails[split], lp.heads[split]
        rises = self.rises[:, tails, heads]
        trials = self.trials[:, tails, heads]
        all_rises = rises.sum(axis=1, keepdims=True) + 1
        usual = all_rises / (trials.sum(axis=1, keepdims=True) + 1)
        promises = moved * (rises + PRIOR * usual) / (trials + PRIOR)
        choice = np.argmax((promises + LEAST_PROMISE).prod(axis=0))

        tail, head = tails[choice], heads[choice]
        same_tail = lp.tails == tail
        same_head = lp.heads == head
        if_dropped = ~(same_tail & same_head)
        if_taken = same_tail == same_head
        return [
            Branch(
                allowed=allowed & kept,
                bound=optimum.value,
                decision=(side, tail, head),
                moved=moved[side, choice],
            )
            for side, kept in enumerate([if_dropped, if_taken])
        ]

    def search(self, lp: SubtourLp, target: int) -> None:
        """Finds the best tour on the LP's arcs, if it is a new best within `target`."""
        waiting = [Branch(np.ones(len(lp.tails), bool))]
        while waiting:
            branch = waiting.pop()
            ceiling = min(target, self.worker.cost - 1) + self.slack
            lp.allow(branch.allowed)
            optimum = self.solve(lp, ceiling)
            while optimum and lp.cut_off(optimum):
                optimum = self.solve(lp, ceiling)
            if branch.decision:
                rise = (optimum.value if optimum else ceiling + 1) - branch.bound
                self.rises[branch.decision] += max(0, rise) / branch.moved
                self.trials[branch.decision] += 1
            if not optimum:
                continue
            if len(lp.cuts) > MOST_CUTS:
                lp.drop_slack_cuts(optimum)
            is_hopeful = optimum.value + optimum.reduced <= ceiling
            if branches := self.branches(lp, optimum, branch.allowed & is_hopeful):
                waiting += branches
            else:
                self.offer(lp, optimum)

    def run(self) -> None:
        with suppress(TimeoutError):
            bound, reduced, cuts = self.relax()
            reach = max(1, FIRST_REACH * float(self.arrays.temperature_unit))
            while self.left():
                target = min(math.ceil(bound + reach), self.worker.cost - 1)
                could_serve = bound + reduced <= target + self.slack
                lp = SubtourLp(self.costs, *np.nonzero(could_serve))
                lp.add_cuts(cuts)
                self.search(lp, target)
                self.worker.prove(min(target + 1, self.worker.cost))
                reach = GROWTH * (target - bound)


def search_and_prove(search: Search) -> None:
    def prove(worker: Worker) -> None:
        Proof(search.arrays, worker, search.counted).run()

    is_small = search.arrays.count <= LARGEST_PROOF
    if search.parameters["proof"] and is_small and search.lead.left():
        if search.workers == 1 or search.counted:
            # The proof cannot learn from the swarm while it runs, so that goes first.
            search.swarm(search.lead.left() / HEAD_START)
        swarms = [lambda worker: worker.swarm()] * (search.workers - 1)
        search.together([prove, *swarms], search.lead.left())
    search.swarm(search.lead.left())
