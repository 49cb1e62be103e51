"""Lower bounds. Each relaxes the shop to identical fastest machines with no setups or breaks, so holds for any."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from jaxffs.model.numbers import Ints
from jaxffs.model.problem import Problem
from jaxffs.model.ticks import Ticks


def _stages(ticks: Ticks) -> Iterator[tuple[int, Ints, Ints, Ints, Ints]]:
    """Each stage's machines, and the heads, times, tails and sizes of the jobs that visit it."""
    done = np.cumsum(ticks.times, axis=1)
    heads, tails = done - ticks.times + ticks.release[:, None], done[:, -1:] - done
    for stage, machines in enumerate(ticks.machines.tolist()):
        if (visits := ticks.sizes[:, stage] > 0).any():
            yield (
                machines,
                heads[visits, stage],
                ticks.times[visits, stage],
                tails[visits, stage],
                ticks.sizes[visits, stage],
            )


def _parallel(machines: int, heads: Ints, times: Ints, tails: Ints) -> int:
    used = min(machines, len(times))
    return -(-int(np.sort(heads)[:used].sum() + times.sum() + np.sort(tails)[:used].sum()) // used)


def santos_bound(ticks: Ticks) -> int:
    """Santos's bound: the longest job, and each stage's work between its shortest heads and tails."""
    longest = int((ticks.release + ticks.times.sum(axis=1)).max())
    return max(longest, *(_parallel(*stage[:4]) for stage in _stages(ticks)))


def oguz_bound(ticks: Ticks) -> int:
    """Oguz's bound for multiprocessor tasks, equation 6 in Singh and Mahapatra (2011), rounded up."""
    return max(
        int(heads.min() + tails.min()) - (-int(times @ sizes) // machines)
        for machines, heads, times, tails, sizes in _stages(ticks)
    )


def _packing_bound(ticks: Ticks) -> int:
    """Counts the machines that wide tasks waste, by the dual feasible functions of bin packing."""
    best = 0
    for machines, heads, times, tails, sizes in _stages(ticks):
        for least in np.unique(sizes).tolist()[:16]:
            wide = sizes >= least
            best = max(best, _parallel(machines // least, heads[wide], times[wide], tails[wide]))
            if 2 * least <= machines:
                # Nothing of size `least` or more fits beside a task wider than `machines - least`.
                counted = np.where(sizes > machines - least, machines, sizes)[wide]
                best = max(best, int(heads[wide].min() + tails[wide].min()) - (-int(times[wide] @ counted) // machines))
    return best


def _two_ends_bound(ticks: Ticks) -> int:
    """On a lone machine, the first job and the last are not the same one."""
    best = 0
    for machines, heads, times, tails, _ in _stages(ticks):
        if machines == 1 and len(times) > 1:
            firsts, lasts = np.argsort(heads)[:2], np.argsort(tails)[:2]
            best = max(best, int(times.sum() + min(heads[a] + tails[b] for a in firsts for b in lasts if a != b)))
    return best


def lower_bound(problem: Problem) -> Fraction:
    ticks = problem.instance._ticks
    unit = Fraction(1, 10**ticks.decimals)
    if problem.objective == "makespan":
        packing = max(oguz_bound(ticks), _packing_bound(ticks)) if "multiprocessor tasks" in ticks.features else 0
        return max(santos_bound(ticks), _two_ends_bound(ticks), packing) * unit
    soonest = (ticks.release + ticks.times.sum(axis=1)).tolist()
    total = sum((late * max(0, end - due) for (due, _, late), end in zip(problem.targets, soonest)), Fraction(0))
    if problem.objective == "flow-time" and ticks.sizes.min() > 0:
        for machines, heads, times, tails, _ in _stages(ticks):
            # Shortest first is best on identical machines; the k-th longest job then delays ceil(k / machines) jobs.
            delays = np.sort(times)[::-1] @ (np.arange(len(times)) // machines + 1)
            total = max(total, Fraction(int(len(times) * heads.min() + delays + tails.sum() - ticks.release.sum())))
    return total * unit
