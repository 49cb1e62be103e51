"""The subtour LP of a tour, kept alive in HiGHS so that each change costs a few pivots.

Every node is left once and entered once, and every cut, a set of nodes, is left at
least once.
"""

import heapq
from typing import NamedTuple

import numpy as np

from jaxffs.shop.exact import Flags
from jaxffs.shop.numbers import Floats, Ints

TOLERANCE = 1e-6
THIN = 0.99  # a set that less flow leaves is worth a cut
DEVEX = 1  # HiGHS's pricing that needs no setup after a change


class Optimum(NamedTuple):
    value: float
    flow: Floats  # by arc
    reduced: Floats  # by arc
    duals: Floats  # of leaving each node, of entering each node, then of the cuts


def thin_sets(nodes: int, tails: Ints, heads: Ints, flow: Floats) -> Flags:
    """bool [sets, nodes]: sets that the flow leaves less than once.

    They are sought among the clusters that form as the two best-connected ones are
    joined, again and again. A flow that falls apart always gives one.
    """
    used = (flow > TOLERANCE) & (tails != heads)
    arcs = (column[used].tolist() for column in (tails, heads, flow))
    links: list[dict[int, float]] = [{} for _ in range(nodes)]
    for tail, head, amount in zip(*arcs):
        both_ways = links[tail].get(head, 0) + amount
        links[tail][head] = links[head][tail] = both_ways
    pairs = sorted(
        (-amount, node, other)
        for node, near in enumerate(links)
        for other, amount in near.items()
        if node < other
    )
    members = [[node] for node in range(nodes)]
    outflow = [1.0] * nodes
    found = []
    while pairs:
        key, kept, joined = heapq.heappop(pairs)
        if links[kept].get(joined) != -key:
            continue
        outflow[kept] += outflow[joined] - links[kept].pop(joined)
        members[kept] = members[kept] + members[joined]
        del links[joined][kept]
        while links[joined]:
            other, amount = links[joined].popitem()
            del links[other][joined]
            amount += links[kept].get(other, 0)
            links[kept][other] = links[other][kept] = amount
            heapq.heappush(pairs, (-amount, kept, other))
        if outflow[kept] < THIN and len(members[kept]) < nodes:
            found.append(members[kept])
    sets = np.zeros((len(found), nodes), bool)
    for inside, cluster in zip(sets, found):
        inside[cluster] = True
    return sets


def _ones(matrix: Flags) -> tuple[int, Ints, Ints, Floats]:
    """A sparse matrix as HiGHS takes it."""
    lines, places = np.nonzero(matrix)
    starts = np.searchsorted(lines, np.arange(len(matrix)))
    return len(lines), starts, places, np.ones(len(lines))


def _leaves(sets: Flags, tails: Ints, heads: Ints) -> Flags:
    """Which arcs leave which sets, bool [sets, arcs]."""
    return sets[:, tails] & ~sets[:, heads]


class SubtourLp:
    """Its rows are for leaving each node, for entering each node, and for the cuts."""

    def __init__(self, costs: Ints, tails: Ints, heads: Ints) -> None:
        import highspy

        self.costs = costs
        self.nodes = len(costs)
        self._highs = highspy.Highs()
        self.tails = self.heads = np.zeros(0, np.int64)
        self.cuts = np.zeros((0, self.nodes), bool)
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        once = np.ones(2 * self.nodes)
        no_arcs = np.zeros((len(once), 0), bool)
        self._highs.addRows(len(once), once, once, *_ones(no_arcs))
        self.add_arcs(tails, heads)

    def add_arcs(self, tails: Ints, heads: Ints) -> None:
        """Each has a 1 in the rows of its tail, its head and the cuts it leaves."""
        count = len(tails)
        each_arc = np.arange(count)
        cut_arcs, cuts = np.nonzero(_leaves(self.cuts, tails, heads).T)
        arcs = np.concatenate([each_arc, each_arc, cut_arcs])
        entering_rows = self.nodes + heads
        cut_rows = 2 * self.nodes + cuts
        rows = np.concatenate([tails, entering_rows, cut_rows])
        by_arc = np.argsort(arcs, kind="stable")
        starts = np.searchsorted(arcs[by_arc], each_arc)
        entries = len(rows), starts, rows[by_arc], np.ones(len(rows))

        costs = self.costs[tails, heads].astype(float)
        least, most = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, costs, least, most, *entries)
        self.tails = np.append(self.tails, tails)
        self.heads = np.append(self.heads, heads)

    def add_cuts(self, sets: Flags) -> None:
        count = len(sets)
        least, most = np.ones(count), np.full(count, np.inf)
        leaving = _leaves(sets, self.tails, self.heads)
        self._highs.addRows(count, least, most, *_ones(leaving))
        self.cuts = np.vstack([self.cuts, sets])

    def cut_off(self, optimum: Optimum) -> bool:
        """Adds cuts that the optimum breaks, and says whether there were any."""
        sets = thin_sets(self.nodes, self.tails, self.heads, optimum.flow)
        if len(sets):
            self.add_cuts(sets)
        return len(sets) > 0

    def drop_slack_cuts(self, optimum: Optimum) -> None:
        used = optimum.flow > TOLERANCE
        leaving = _leaves(self.cuts, self.tails[used], self.heads[used])
        slack = np.flatnonzero(leaving @ optimum.flow[used] > 1 + TOLERANCE)
        self._highs.deleteRows(len(slack), 2 * self.nodes + slack)
        self.cuts = np.delete(self.cuts, slack, axis=0)

    def allow(self, arcs: Flags) -> None:
        """Closes all arcs but these."""
        count = len(arcs)
        most = np.where(arcs, np.inf, 0)
        least = np.zeros(count)
        self._highs.changeColsBounds(count, np.arange(count), least, most)

    def solve(self, seconds: float, ceiling: float = np.inf) -> Optimum | None:
        """None if no flow costs `ceiling` or less.

        Raises TimeoutError if HiGHS stops without an answer.
        """
        from highspy import HighsModelStatus as Status

        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)
        self._highs.setOptionValue("objective_bound", ceiling)
        self._highs.run()
        self.pivots = max(0, self._highs.getInfo().simplex_iteration_count)
        status = self._highs.getModelStatus()
        value = self._highs.getObjectiveValue()
        if status not in (Status.kOptimal, Status.kInfeasible, Status.kObjectiveBound):
            raise TimeoutError(status)
        if status != Status.kOptimal or value > ceiling:
            return None
        found = self._highs.getSolution()
        return Optimum(
            value,
            flow=np.array(found.col_value),
            reduced=np.array(found.col_dual),
            duals=np.array(found.row_dual),
        )

    def price(self, optimum: Optimum) -> tuple[float, Floats]:
        """What a tour costs at least on top of its arcs' reduced costs; and those."""
        leave, enter, rewards = np.split(optimum.duals, [self.nodes, 2 * self.nodes])
        binding = self.cuts[: len(rewards)][rewards > 0].astype(float)
        rewards = rewards[rewards > 0]
        for_leaving_cuts = (binding.T * rewards) @ (1 - binding)
        reduced = self.costs - leave[:, None] - enter - for_leaving_cuts
        return leave.sum() + enter.sum() + rewards.sum(), reduced
