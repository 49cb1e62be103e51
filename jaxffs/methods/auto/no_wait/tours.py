"""A no-wait line's assignment relaxation, and Karp's patching of it into a tour.

Nodes are the jobs, then one that closes the tour. A cover is an array of each node's
successor.
"""

import numpy as np
from numpy.typing import ArrayLike

from jaxffs.search.arrays import Arrays
from jaxffs.shop.numbers import Ints

FORBIDDEN = 2**30
MANY_NODES = 4000  # from here on, the costs are kept in 32 bits to save memory


def costs_of(arrays: Arrays) -> Ints:
    """The cost of each arc, [nodes, nodes]."""
    nodes = int(arrays.count) + 1
    dtype = np.int64 if nodes < MANY_NODES else np.int32
    costs: Ints = np.array(arrays.tables.delays[:nodes, :nodes], dtype)
    np.fill_diagonal(costs, FORBIDDEN)
    return costs


def cheapest_cover(costs: ArrayLike) -> Ints:
    from scipy.optimize import linear_sum_assignment

    _, following = linear_sum_assignment(costs)
    return following


def assignment(costs: Ints) -> tuple[Ints, int, Ints]:
    """The cheapest cover, its cost, and how much dearer one must be to use each arc."""
    nodes = np.arange(len(costs))
    following = cheapest_cover(costs)
    paid = costs[nodes, following]
    detours = costs - paid[:, None]
    # The duals are shortest paths among exchanges of successors. Only rows whose
    # distance fell need another look.
    distance = np.zeros(len(nodes), np.int64)
    fresh = nodes
    while len(fresh):
        by_fresh = distance[following[fresh], None] + detours[fresh]
        shorter = np.minimum(distance, by_fresh.min(axis=0))
        fresh = np.flatnonzero((shorter < distance)[following])
        distance = shorter
    reduced = detours + distance[following, None] - distance
    return following, int(paid.sum()), reduced


def cycles(following: Ints) -> list[Ints]:
    """The nodes of each of a cover's cycles, in order."""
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
    """Joins the smallest cycle to another at least cost, until one is left."""
    following = following.copy()
    nodes = np.arange(len(following))
    while len(found := cycles(following)) > 1:
        inside = min(found, key=len)
        outside = np.setdiff1d(nodes, inside)
        paid = costs[nodes, following]
        going_out = costs[np.ix_(inside, following[outside])]
        coming_in = costs[np.ix_(outside, following[inside])]
        extra = going_out + coming_in.T - paid[inside, None] - paid[outside]
        row, column = np.unravel_index(np.argmin(extra), extra.shape)
        pair = [inside[row], outside[column]]
        following[pair] = following[pair[::-1]]
    return following


def order_of(following: Ints) -> Ints:
    """The jobs of a cover that is one tour, from the node that closes it on."""
    (tour,) = cycles(following)
    return np.roll(tour, -int(np.argmax(tour)))[1:]
