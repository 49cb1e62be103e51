"""Proves a no-wait line's optimum with HiGHS, on one core, while the swarm uses the others.

Subtour cuts tighten the assignment LP. Its reduced costs rule out most arcs, and an integer program searches the rest.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxffs.methods.auto import tours
from jaxffs.methods.base import Session
from jaxffs.model.numbers import Ints

LARGEST_PROOF = 1500
FIRST_ARCS = 8
TOLERANCE = 1e-6


class _Model:
    """Each node has one successor and one predecessor, and each set in `cuts` holds fewer arcs than nodes."""

    def __init__(self, session: Session) -> None:
        self.session, self.costs = session, tours.costs_of(session.shop)
        self.nodes = len(self.costs)
        self.cuts: dict[bytes, NDArray[np.bool_]] = {}

    def add_cuts(self, sets: list[Ints]) -> int:
        known = len(self.cuts)
        for members in sets:
            inside = np.isin(np.arange(self.nodes), members)
            inside = inside if 2 * len(members) <= self.nodes else ~inside
            if inside.any():
                self.cuts[inside.tobytes()] = inside
        return len(self.cuts) - known

    def rows(self, tails: Ints, heads: Ints) -> tuple[Any, Any, NDArray[np.bool_]]:
        from scipy.sparse import csr_array

        arcs, sets = np.arange(len(tails)), np.array(list(self.cuts.values()), bool).reshape(-1, self.nodes)
        ends = np.concatenate([tails, self.nodes + heads]), np.tile(arcs, 2)
        degrees = csr_array((np.ones(2 * len(arcs)), ends), shape=(2 * self.nodes, len(arcs)))
        return degrees, csr_array(sets[:, tails] & sets[:, heads], dtype=float), sets

    def tour_arcs(self) -> tuple[Ints, Ints]:
        tour = np.append(self.session.order[: self.nodes - 1], self.nodes - 1)
        return tour, np.roll(tour, -1)

    def offer(self, following: Ints) -> None:
        tour = tours.patched(self.costs, following)
        order = np.concatenate([tours.order_of(tour), self.session.shop.order[self.nodes - 1 :]])
        self.session.offer(order, int(self.costs[np.arange(self.nodes), tour].sum()))

    def add_thin_cuts(self, tails: Ints, heads: Ints, flow: NDArray[np.float64]) -> None:
        """Finds sets that the flow leaves less than once, among the clusters that form as heavy arcs are joined."""
        used = np.flatnonzero(flow > TOLERANCE)
        used = used[np.argsort(-flow[used], kind="stable")]
        tails, heads, flow = tails[used], heads[used], flow[used]
        cluster = np.arange(self.nodes)
        for tail, head in zip(tails, heads):
            if (kept := cluster[tail]) != (joined := cluster[head]):
                cluster[cluster == joined] = kept
                inside = cluster == kept
                if flow[inside[tails] & ~inside[heads]].sum() < 0.99 and not inside.all():
                    self.add_cuts([np.flatnonzero(inside)])

    def relax(self) -> tuple[float, NDArray[np.float64]] | None:
        """The subtour LP's bound and reduced costs."""
        from scipy.optimize import linprog

        following, _, start = tours.assignment(self.costs)
        self.add_cuts(tours.cycles(following))
        allowed = np.zeros(self.costs.shape, bool)
        np.put_along_axis(allowed, np.argsort(start, axis=1)[:, : min(FIRST_ARCS, self.nodes - 1)], True, axis=1)
        allowed[self.tour_arcs()] = True
        while self.session.left():
            tails, heads = np.nonzero(allowed)
            degrees, inner, sets = self.rows(tails, heads)
            sizes, ones = sets.sum(axis=1) - 1, np.ones(2 * self.nodes)
            lp = linprog(
                self.costs[tails, heads], inner, sizes, degrees, ones, options={"time_limit": self.session.left()}
            )
            if lp.status != 0:
                break
            duals, penalties = lp.eqlin.marginals, np.minimum(lp.ineqlin.marginals, 0)
            binding = sets[penalties < 0].astype(float)
            reduced = self.costs - duals[: self.nodes, None] - duals[self.nodes :]
            reduced -= (binding.T * penalties[penalties < 0]) @ binding
            # Valid for any duals: each node's cheapest arc makes up for reduced costs that are still negative.
            shortfall = np.minimum(reduced.min(axis=1), 0)
            bound = duals.sum() + penalties @ sizes + shortfall.sum()
            self.session.prove(math.ceil(bound - self.slack))
            missing, known = (reduced < -TOLERANCE) & ~allowed, len(self.cuts)
            self.add_thin_cuts(tails, heads, lp.x)
            if len(self.cuts) == known and not missing.any():
                return bound, reduced - shortfall[:, None]
            allowed |= missing
        return None

    @property
    def slack(self) -> float:
        """Rounding that floating-point bounds must allow for."""
        return 1e-3 + 1e-9 * self.session.cost

    def search(self, bound: float, reduced: NDArray[np.float64]) -> None:
        """Looks for a better tour among the arcs that one could use, cutting off subtours as they appear."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        while self.session.left():
            ceiling = self.session.cost - 1
            tails, heads = np.nonzero(reduced <= ceiling - bound + self.slack)
            if min(len(set(tails)), len(set(heads))) < self.nodes:
                return self.session.prove(ceiling + 1)
            degrees, inner, sets = self.rows(tails, heads)
            rules = [LinearConstraint(degrees, 1, 1), LinearConstraint(inner, -np.inf, sets.sum(axis=1) - 1)]
            options = {"time_limit": self.session.left(), "mip_rel_gap": 0}
            found = milp(
                self.costs[tails, heads], constraints=rules, integrality=1, bounds=Bounds(0, 1), options=options
            )
            if found.status == 2:
                return self.session.prove(ceiling + 1)
            if found.x is None:
                return None
            following = heads[found.x > 0.5]
            self.offer(following)
            if found.status != 0:
                return None
            self.session.prove(min(ceiling + 1, math.ceil(found.mip_dual_bound - self.slack)))
            if not self.add_cuts(tours.cycles(following)):
                return None


def _prove(session: Session) -> None:
    model = _Model(session)
    if relaxed := model.relax():
        model.search(*relaxed)


def search_and_prove(session: Session) -> None:
    if session.parameters["proof"] and session.shop.count <= LARGEST_PROOF:
        with ThreadPoolExecutor(1) as pool:
            proof = pool.submit(_prove, session)
            while session.left() and not proof.done():
                session.swarm(0.05, spare_cores=1)
            proof.result()
    session.swarm(session.left())
