"""Proves a no-wait line's optimum by branch and cut, on one core, while the swarm uses the others.

The subtour LP's reduced costs rule out most arcs. Depth-first passes search the rest for a tour under a ceiling, which
starts at the LP's bound and rises. Low ceilings keep the LP small, and a pass that finds nothing raises the bound.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from jaxffs.methods.auto import tours
from jaxffs.methods.auto.subtour_lp import TOLERANCE, Flags, Floats, Optimum, SubtourLp
from jaxffs.methods.base import Session

LARGEST_PROOF = 1500
FIRST_ARCS = 8
MOST_CUTS = 40
FIRST_REACH, GROWTH = 0.04, 1.5  # of the ceiling over the bound: in `Shop.grain`s, and from pass to pass
PRIOR = 0.3  # what other arcs' rises count for, in trials of an arc's own


class Branch(NamedTuple):
    allowed: Flags  # by arc of the LP
    bound: float = 0  # its parent's
    decision: tuple[int, int, int] | None = None  # whether an arc was taken, its tail and its head
    moved: float = 0  # by how much that changes the arc's flow


class Proof:
    def __init__(self, session: Session) -> None:
        self.session, self.costs = session, tours.costs_of(session.shop)
        self.nodes = len(self.costs)
        self.slack = 1e-3 + 1e-9 * session.cost  # rounding that floating-point bounds must allow for
        # For dropping and for taking each arc: the rises in the bound for a unit of flow, and how many were seen.
        self.rises, self.trials = np.zeros((2, 2, self.nodes, self.nodes), np.float32)

    def left(self) -> float:
        if seconds := self.session.left():
            return seconds
        raise TimeoutError

    def offer(self, lp: SubtourLp, optimum: Optimum) -> None:
        """Hands in a tour close to the flow, and the flow itself if that is one."""
        wishes = self.costs.astype(float)
        wishes[lp.tails, lp.heads] -= optimum.flow * self.session.cost
        tour = tours.patched(self.costs, tours.cheapest_cover(wishes))
        order = np.concatenate([tours.order_of(tour), self.session.shop.order[self.nodes - 1 :]])
        self.session.offer(order, int(self.costs[np.arange(self.nodes), tour].sum()))

    def relax(self) -> tuple[float, Floats, Flags]:
        """The subtour LP's bound, reduced costs and cuts. Arcs join it as their reduced costs turn negative."""
        nearest = np.argsort(tours.assignment(self.costs)[2], axis=1)[:, : min(FIRST_ARCS, self.nodes - 1)]
        tour, present = np.append(self.session.order[: self.nodes - 1], self.nodes - 1), np.zeros_like(self.costs, bool)
        np.put_along_axis(present, nearest, True, axis=1)
        present[tour, np.roll(tour, -1)] = True
        lp = SubtourLp(self.costs, *np.nonzero(present))
        while optimum := lp.solve(self.left()):
            if lp.cut_off(optimum):
                continue
            bound, reduced = lp.price(optimum)
            # Valid for any duals: each node's cheapest arc makes up for reduced costs that are still negative.
            shortfall = np.minimum(reduced.min(axis=1), 0)
            self.session.prove(math.ceil(bound + shortfall.sum() - self.slack))
            lp.drop_slack_cuts(optimum)
            if not (missing := (reduced < -TOLERANCE) & ~present).any():
                self.offer(lp, optimum)
                return bound + shortfall.sum(), reduced - shortfall[:, None], lp.cuts
            present |= missing
            lp.add_arcs(*np.nonzero(missing))
        raise TimeoutError

    def branches(self, lp: SubtourLp, optimum: Optimum, allowed: Flags) -> list[Branch]:
        """Drops and takes the split arc that promises to raise both bounds most. A whole flow has no branches."""
        split = np.flatnonzero((optimum.flow > TOLERANCE) & (optimum.flow < 1 - TOLERANCE))
        if not len(split):
            return []
        moved = np.array([optimum.flow[split], 1 - optimum.flow[split]])
        rises, trials = (table[:, lp.tails[split], lp.heads[split]] for table in (self.rises, self.trials))
        usual = (rises.sum(axis=1, keepdims=True) + 1) / (trials.sum(axis=1, keepdims=True) + 1)
        choice = np.argmax((moved * (rises + PRIOR * usual) / (trials + PRIOR) + 1e-3).prod(axis=0))
        tail, head = lp.tails[split[choice]], lp.heads[split[choice]]
        same_tail, same_head = lp.tails == tail, lp.heads == head
        return [
            Branch(allowed & kept, optimum.value, (side, tail, head), moved[side, choice])
            for side, kept in enumerate([~(same_tail & same_head), same_tail == same_head])
        ]

    def search(self, lp: SubtourLp, target: int) -> None:
        """Finds the best tour on the LP's arcs, unless it costs more than `target` or no less than the best so far."""
        waiting = [Branch(np.ones(len(lp.tails), bool))]
        while waiting:
            branch, ceiling = waiting.pop(), min(target, self.session.cost - 1) + self.slack
            lp.allow(branch.allowed)
            optimum = lp.solve(self.left(), ceiling)
            while optimum and lp.cut_off(optimum):
                optimum = lp.solve(self.left(), ceiling)
            if branch.decision:
                rise = (optimum.value if optimum else ceiling + 1) - branch.bound
                self.rises[branch.decision] += max(0, rise) / branch.moved
                self.trials[branch.decision] += 1
            if not optimum:
                continue
            if len(lp.cuts) > MOST_CUTS:
                lp.drop_slack_cuts(optimum)
            if branches := self.branches(lp, optimum, branch.allowed & (optimum.value + optimum.reduced <= ceiling)):
                waiting += branches
            else:
                self.offer(lp, optimum)

    def run(self) -> None:
        with suppress(TimeoutError):
            bound, reduced, cuts = self.relax()
            reach = max(1, FIRST_REACH * float(self.session.shop.grain))
            while self.left():
                target = min(math.ceil(bound + reach), self.session.cost - 1)
                lp = SubtourLp(self.costs, *np.nonzero(bound + reduced <= target + self.slack))
                lp.add_cuts(cuts)
                self.search(lp, target)
                self.session.prove(min(target + 1, self.session.cost))
                reach = GROWTH * (target - bound)


def search_and_prove(session: Session) -> None:
    if session.parameters["proof"] and session.shop.count <= LARGEST_PROOF:
        with ThreadPoolExecutor(1) as pool:
            proof = pool.submit(Proof(session).run)
            while session.left() and not proof.done():
                session.swarm(0.05, spare_cores=1)
            proof.result()
    session.swarm(session.left())
