"""Chains: runs of a job's operations that are placed in one go.

Blocking ties an operation to the next, since its machine is free only when that starts.
So does a longest wait, since the next decides how early it can be. On a line, a whole
job is one chain.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from jaxffs.shop.exact import NO_LIMIT, Flags, Shop


def tied_to_next(shop: Shop, by_blocking: bool = True) -> Flags:
    """[operations]."""
    table = shop.operations
    tied = table.max_wait != NO_LIMIT
    if by_blocking:
        tied |= table.blocks
    return (tied | shop.one_order) & ~shop.ends_job


def chains_of(shop: Shop, included: Flags, by_blocking: bool = True) -> list[list[int]]:
    """Of the `included` operations, in the order of the table."""
    operations = np.flatnonzero(included)
    continues = tied_to_next(shop, by_blocking)[operations[:-1]]
    jobs = shop.operations.job[operations]
    continues &= jobs[:-1] == jobs[1:]
    cuts = np.flatnonzero(~continues) + 1
    edges = [0, *cuts.tolist(), len(operations)]
    listed = operations.tolist()
    return [listed[first:last] for first, last in pairwise(edges) if last > first]


def in_feasible_order(shop: Shop, chains: Iterable[list[int]]) -> list[list[int]]:
    """The same chains, each put off just until those that it follows have gone."""
    chains = list(chains)
    # By job: the first operations of its chains, the next one last.
    left: dict[int, list[int]] = {}
    for first in sorted((chain[0] for chain in chains), reverse=True):
        left.setdefault(shop.job_of(first), []).append(first)
    assemblies: dict[int, list[int]] = {}
    for job, parts in shop.after.items():
        for part in parts:
            assemblies.setdefault(part, []).append(job)

    ordered = []
    put_off: dict[int, list[int]] = {}  # by first operation
    for chain in chains:
        put_off[chain[0]] = chain
        may_go_on = [shop.job_of(chain[0])]
        while may_go_on:
            job = may_go_on.pop()
            parts = shop.after.get(job, ())
            waits_for_parts = any(left.get(part) for part in parts)
            if left.get(job) and left[job][-1] in put_off and not waits_for_parts:
                ordered.append(put_off.pop(left[job].pop()))
                may_go_on += [job] if left[job] else assemblies.get(job, [])
    return ordered
