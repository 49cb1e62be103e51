"""Lower bounds.

The plain ones relax a shop to identical fastest machines with no setups or breaks.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from jaxffs.shop import limits
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem

MOST_FAMILIES = 2000


def _stages(shop: Shop) -> Iterator[tuple[int, Ints, Ints, Ints, Ints]]:
    """Each stage's machines, and the heads, times, tails and sizes of the jobs that visit it."""
    done = np.cumsum(shop.times, axis=1)
    heads, tails = done - shop.times + shop.release[:, None], done[:, -1:] - done
    for stage, machines in enumerate(shop.machines.tolist()):
        if (visits := shop.sizes[:, stage] > 0).any():
            yield (
                machines,
                heads[visits, stage],
                shop.times[visits, stage],
                tails[visits, stage],
                shop.sizes[visits, stage],
            )


def _parallel(machines: int, heads: Ints, times: Ints, tails: Ints) -> int:
    used = min(machines, len(times))
    return -(-int(np.sort(heads)[:used].sum() + times.sum() + np.sort(tails)[:used].sum()) // used)


def santos_bound(shop: Shop) -> int:
    """Santos's bound: the longest job, and each stage's work between its shortest heads and
    tails.
    """
    longest = int((shop.release + shop.times.sum(axis=1)).max())
    return max(longest, *(_parallel(*stage[:4]) for stage in _stages(shop)))


def oguz_bound(shop: Shop) -> int:
    """Oguz's bound for multiprocessor tasks, equation 6 in Singh and Mahapatra (2011), rounded
    up.
    """
    return max(
        int(heads.min() + tails.min()) - (-int(times @ sizes) // machines)
        for machines, heads, times, tails, sizes in _stages(shop)
    )


def _packing_bound(shop: Shop) -> int:
    """Counts the machines that wide tasks waste, by the dual feasible functions of bin packing."""
    best = 0
    for machines, heads, times, tails, sizes in _stages(shop):
        for least in np.unique(sizes).tolist()[:16]:
            wide = sizes >= least
            best = max(best, _parallel(machines // least, heads[wide], times[wide], tails[wide]))
            if 2 * least <= machines:
                # Nothing of size `least` or more fits beside a task wider than `machines - least`.
                counted = np.where(sizes > machines - least, machines, sizes)[wide]
                best = max(
                    best,
                    int(heads[wide].min() + tails[wide].min())
                    - (-int(times[wide] @ counted) // machines),
                )
    return best


def _two_ends_bound(shop: Shop) -> int:
    """On a lone machine, the first job and the last are not the same one."""
    best = 0
    for machines, heads, times, tails, _ in _stages(shop):
        if machines == 1 and len(times) > 1:
            firsts, lasts = np.argsort(heads)[:2], np.argsort(tails)[:2]
            best = max(
                best,
                int(
                    times.sum() + min(heads[a] + tails[b] for a in firsts for b in lasts if a != b)
                ),
            )
    return best


def _least_setups(shop: Shop, stage: int) -> int:
    """Every family is changed to at least once, but for the first on each machine."""
    present = np.unique(shop.family[shop.sizes[:, stage] > 0])
    if stage not in shop.setups or not 1 < len(present) <= MOST_FAMILIES:
        return 0
    tables = np.min(
        [each.between[np.ix_(present, present)] for each in shop.distinct_setups(stage)], axis=0
    )
    np.fill_diagonal(tables, tables.max())
    return int(np.sort(tables.min(axis=0))[: max(0, len(present) - shop.machines[stage])].sum())


def _load_bound(shop: Shop) -> int:
    """Each stage's work and setups, shared by speed.

    Any prices of the machines' time give a bound.
    """
    best = 0
    for stage, (machines, heads, times, tails, _) in zip(
        np.flatnonzero(shop.sizes.any(axis=0)).tolist(), _stages(shop)
    ):
        prices, work = np.ones(machines, np.int64), int(times.sum())
        if stage in shop.unequal:
            table = shop.unequal[stage][shop.sizes[:, stage] > 0]
            able = table >= 0
            prices = np.rint(
                256 * (able * times[:, None]).sum(0) / np.maximum((able * table).sum(0), 1)
            ).astype(int)
            prices = np.maximum(prices, 1)
            work = int(np.where(able, table * prices, np.iinfo(np.int64).max).min(axis=1).sum())
        work += int(prices.min()) * _least_setups(shop, stage)
        best = max(best, int(heads.min() + tails.min()) - (-work // int(prices.sum())))
    return best


def _queue_ends(shop: Shop) -> list[int]:
    """The k-th job to end does so no sooner than the k shortest can pass any stage that all jobs
    visit.
    """
    ends = np.sort(shop.release + shop.times.sum(axis=1))
    for machines, heads, times, tails, _ in _stages(shop):
        if len(times) == len(ends):
            ends = np.maximum(
                ends, heads.min() + tails.min() - (-np.cumsum(np.sort(times)) // machines)
            )
    return list(ends.tolist())


def plain_bound(problem: Problem, ends: list[int] | None = None) -> Fraction:
    """`ends` are times before which the jobs cannot end, if better ones are known."""
    shop, unit = problem.shop, Fraction(1, 10**problem.shop.decimals)
    if problem.aim == "makespan":
        packing = (
            max(oguz_bound(shop), _packing_bound(shop))
            if "multiprocessor tasks" in shop.features
            else 0
        )
        return max(santos_bound(shop), _two_ends_bound(shop), packing) * unit * problem.share
    soonest = ends or (shop.release + shop.times.sum(axis=1)).tolist()
    total = sum(
        (late * max(0, end - due) for (due, _, late), end in zip(problem.targets, soonest)),
        Fraction(0),
    )
    if problem.objective == "flow-time" and shop.sizes.min() > 0:
        for machines, heads, times, tails, _ in _stages(shop):
            # Shortest first is best on identical machines; the k-th longest job then delays ceil(k
            # / machines) jobs.
            delays = np.sort(times)[::-1] @ (np.arange(len(times)) // machines + 1)
            total = max(
                total,
                Fraction(int(len(times) * heads.min() + delays + tails.sum() - shop.release.sum())),
            )
    return total * unit


def lower_bound(problem: Problem) -> Fraction:
    """It sees speeds, setups, and the breaks that all machines share, by counting in working
    time.
    """
    shop, unit, breaks = (
        problem.shop,
        Fraction(1, 10**problem.shop.decimals),
        problem.calendar.common(),
    )
    if problem.replan and problem.replan.actual:
        return Fraction(0)  # what was reported may be faster than any plan
    listed = breaks.within(0, int(shop.release.max()) + 1)
    since, until = (np.array([0, *(each[side] for each in listed)]) for side in (0, 1))
    last = np.searchsorted(since, shop.release, side="right") - 1
    lost = np.cumsum(until - since)[last] - np.maximum(until[last] - shop.release, 0)
    working = replace(shop, release=shop.release - lost)

    def real(ticks: int) -> int:
        end = breaks.fit(0, ticks, may_pause=True)[1] if "downtime" in shop.features else ticks
        return end if end <= limits.TICKS else ticks

    def real_ends(ticks: list[int]) -> list[int]:
        if "downtime" not in shop.features or (last := real(max(ticks))) == max(ticks):
            return ticks
        since, until = np.array([each[:2] for each in breaks.within(0, last)]).T
        lost = np.concatenate([[0], np.cumsum(until - since)])
        return list((ticks + lost[np.searchsorted(since - lost[:-1], ticks)]).tolist())

    if problem.aim == "makespan":
        span = max(santos_bound(working), _two_ends_bound(working), _load_bound(working))
        return max(plain_bound(problem), real(span) * unit * problem.share)
    weighed = sorted((due, late) for due, _, late in problem.targets if late)
    queued = sum(
        max(0, end - due) for end, (due, _) in zip(real_ends(_queue_ends(working)), weighed)
    )
    soonest = real_ends((working.release + shop.times.sum(axis=1)).tolist())
    return max(
        plain_bound(problem, soonest), queued * min((late for _, late in weighed), default=0) * unit
    )
