"""The assignment relaxation of a no-wait line, and Karp's patching of its cycles into
one tour.

Nodes are the jobs, then one that closes the tour. A cover is an array of each node's
successor.
"""

import numpy as np
from numpy.typing import ArrayLike

from jaxffs.search.arrays import Arrays
from jaxffs.shop.numbers import Ints

FORBIDDEN = 2**30


def costs_of(arrays: Arrays) -> Ints:
    nodes = int(arrays.count) + 1
    costs: Ints = np.array(
        arrays.tables.delays[:nodes, :nodes], np.int64 if nodes < 4000 else np.int32
    )
    np.fill_diagonal(costs, FORBIDDEN)
    return costs


def cheapest_cover(costs: ArrayLike) -> Ints:
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(costs)[1]


def assignment(costs: Ints) -> tuple[Ints, int, Ints]:
    """The cheapest cover, its cost, and reduced costs: how much dearer a cover must be
    to use each arc.
    """
    nodes = np.arange(len(costs))
    following = cheapest_cover(costs)
    detours = costs - costs[nodes, following][:, None]
    # The duals are shortest paths among exchanges of successors. Only rows whose
    # distance fell need
    # another look.
    distance = np.zeros(len(nodes), np.int64)
    fresh = nodes
    while len(fresh):
        shorter = np.minimum(
            distance, (distance[following[fresh], None] + detours[fresh]).min(axis=0)
        )
        fresh = np.flatnonzero((shorter < distance)[following])
        distance = shorter
    return (
        following,
        int(costs[nodes, following].sum()),
        detours + distance[following, None] - distance,
    )


def cycles(following: Ints) -> list[Ints]:
    found = []
    seen = np.zeros(len(following), bool)
    successor = following.tolist()
    for first in range(len(successor)):
        if not seen[first]:
            cycle = [first]
            while successor[cycle[-1]] != first:
                cycle.append(successor[cycle[-1]])
            seen[cycle] = True
            found.append(np.array(cycle))
    return found


def patched(costs: Ints, following: Ints) -> Ints:
    """Joins the smallest cycle to another by the cheapest exchange of two successors,
    until one is left.
    """
    following, nodes = following.copy(), np.arange(len(following))
    while len(found := cycles(following)) > 1:
        inside = min(found, key=len)
        outside = np.setdiff1d(nodes, inside)
        paid = costs[nodes, following]
        going_out = costs[np.ix_(inside, following[outside])]
        coming_in = costs[np.ix_(outside, following[inside])]
        extra = going_out + coming_in.T
        row, column = np.unravel_index(
            np.argmin(extra - paid[inside, None] - paid[outside]), extra.shape
        )
        pair = [inside[row], outside[column]]
        following[pair] = following[pair[::-1]]
    return following


def order_of(following: Ints) -> Ints:
    (tour,) = cycles(following)
    return np.roll(tour, -int(np.argmax(tour)))[1:]
