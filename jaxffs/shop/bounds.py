"""Lower bounds.

The plain ones relax a shop to identical fastest machines with no setups or breaks.

They rest on each operation's head, the least time before it can start, and its tail,
the least time that must pass after it ends.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, SupportsInt

import numpy as np

from jaxffs.shop import limits
from jaxffs.shop.calendar import Breaks
from jaxffs.shop.exact import UNABLE, Shop
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem

MOST_FAMILIES = 2000
MOST_SIZES = 16  # that the packing bound tries at a stage
PRICE_STEPS = 256  # to the price of the fastest machine's time


class StageLoad(NamedTuple):
    """The operations that share the machines of a stage, or the copies of a
    resource.
    """

    machines: int
    heads: Ints
    times: Ints
    tails: Ints
    sizes: Ints

    @property
    def least_ends(self) -> int:
        """The time at the two ends in which none of the work can be done."""
        return int(self.heads.min() + self.tails.min())

    def only(self, chosen: Ints) -> "StageLoad":
        return StageLoad(self.machines, *(column[chosen] for column in self[1:]))


def _divided_up(total: SupportsInt, parts: SupportsInt) -> int:
    return -(-int(total) // int(parts))


def heads_and_tails(shop: Shop) -> tuple[Ints, Ints]:
    table = shop.operations
    first = shop.first_operation
    done = np.concatenate([[0], np.cumsum(table.time + table.wait)])
    lengths = done[first[1:]] - done[first[:-1]]
    starts = shop.release.copy()
    later = np.zeros_like(lengths)
    for job in shop.assembly_order:
        for part in shop.after.get(job, ()):
            starts[job] = max(starts[job], starts[part] + lengths[part])
    for job in reversed(shop.assembly_order):
        for part in shop.after.get(job, ()):
            later[part] = max(later[part], lengths[job] + later[job])
    before = done[:-1] - done[first[:-1]][table.job]
    return starts[table.job] + before, (lengths + later)[
        table.job
    ] - before - table.time


def soonest_ends(shop: Shop) -> Ints:
    """When each job could end, with the shop to itself and no breaks."""
    return (heads_and_tails(shop)[0] + shop.operations.time)[shop.ends_job]


def _all_work(shop: Shop) -> StageLoad:
    heads, tails = heads_and_tails(shop)
    return StageLoad(0, heads, shop.operations.time, tails, shop.operations.size)


def _stages(shop: Shop) -> dict[int, StageLoad]:
    """Those that have work. Each place in an oven counts as a machine."""
    places = shop.machines * shop.capacity
    work = _all_work(shop)
    stage_of = shop.operations.stage
    by_stage = np.argsort(stage_of.astype(np.int16), kind="stable")
    groups = np.split(by_stage, np.cumsum(np.bincount(stage_of))[:-1])
    return {
        stage: work.only(operations)._replace(machines=int(places[stage]))
        for stage, operations in enumerate(groups)
        if len(operations)
    }


def _resources(shop: Shop) -> Iterator[StageLoad]:
    """An operation's own setup and its work count as two."""
    if not shop.resources:
        return
    whole = _all_work(shop)
    own_setup = shop.operations.own_setup
    in_setup = whole._replace(
        times=own_setup, tails=whole.tails + whole.times - own_setup
    )
    at_work = whole._replace(
        heads=whole.heads + own_setup, times=whole.times - own_setup
    )
    uses: dict[int, list[tuple[int, ...]]] = {}
    for part, needs in ((in_setup, shop.setup_needs), (at_work, shop.needs)):
        for at, resources in needs.items():
            for resource in resources if part.times[at] else ():
                uses.setdefault(resource, []).append(
                    tuple(column[at] for column in part[1:])
                )
    for resource, rows in uses.items():
        yield StageLoad(int(shop.resource_counts[resource]), *np.array(rows).T)


def _parallel(load: StageLoad) -> int:
    used = min(load.machines, len(load.times))
    ends = sum(np.sort(each)[:used].sum() for each in (load.heads, load.tails))
    return _divided_up(ends + load.times.sum(), used)


def santos_bound(shop: Shop) -> int:
    """Santos's bound: the longest job, and each stage's work between its least head and
    tail.
    """
    loads = [*_stages(shop).values(), *_resources(shop)]
    return max(int(soonest_ends(shop).max()), *map(_parallel, loads))


def oguz_bound(shop: Shop) -> int:
    """Oguz's bound for multiprocessor tasks: equation 6 in Singh and Mahapatra
    (2011).
    """
    loads = _stages(shop).values()
    return max(
        each.least_ends + _divided_up(each.times @ each.sizes, each.machines)
        for each in loads
    )


def _packing_bound(shop: Shop) -> int:
    """Counts the machines that wide tasks waste, by the dual feasible functions of bin
    packing.
    """
    best = 0
    for load in _stages(shop).values():
        for least in np.unique(load.sizes).tolist()[:MOST_SIZES]:
            wide = load.only(load.sizes >= least)
            best = max(best, _parallel(wide._replace(machines=load.machines // least)))
            if 2 * least <= load.machines:
                # Nothing of size `least` or more fits beside a task wider than
                # `machines - least`.
                counted = np.where(
                    wide.sizes > load.machines - least, load.machines, wide.sizes
                )
                best = max(
                    best,
                    wide.least_ends + _divided_up(wide.times @ counted, load.machines),
                )
    return best


def _two_ends_bound(shop: Shop) -> int:
    """On a lone machine, the first operation and the last are not the same one."""
    best = 0
    for machines, heads, times, tails, _ in _stages(shop).values():
        if machines == 1 and len(times) > 1:
            firsts = np.argsort(heads)[:2]
            lasts = np.argsort(tails)[:2]
            ends = min(heads[a] + tails[b] for a in firsts for b in lasts if a != b)
            best = max(best, int(times.sum() + ends))
    return best


def _least_setups(shop: Shop, stage: int) -> int:
    """Every family is changed to at least once, but for the first on each machine."""
    present = np.unique(shop.family[shop.sizes[:, stage] > 0])
    if stage not in shop.setups or not 1 < len(present) <= MOST_FAMILIES:
        return 0
    cells = np.ix_(present, present)
    shortest = np.min(
        [each.between[cells] for each in shop.distinct_setups(stage)], axis=0
    )
    np.fill_diagonal(shortest, shortest.max())
    changes = max(0, len(present) - shop.machines[stage])
    return int(np.sort(shortest.min(axis=0))[:changes].sum())


def _load_bound(shop: Shop) -> int:
    """Each stage's work and setups, shared by speed.

    Any prices of machine time give a bound.
    """
    best = 0
    for stage, load in _stages(shop).items():
        prices = np.ones(load.machines, np.int64)
        work = int(load.times.sum())
        if stage in shop.machine_times and shop.capacity[stage] == 1:
            table = shop.machine_times[stage]
            able = table != UNABLE
            fastest = (able * load.times[:, None]).sum(axis=0)
            own = (able * table).sum(axis=0)
            prices = (
                np.rint(PRICE_STEPS * fastest / np.maximum(own, 1)).astype(int).clip(1)
            )
            priced = np.where(able, table * prices, np.iinfo(np.int64).max)
            work = int(priced.min(axis=1).sum())
        work += int(prices.min()) * _least_setups(shop, stage)
        best = max(best, load.least_ends + _divided_up(work, prices.sum()))
    return best


def _stages_of_all_jobs(shop: Shop) -> list[StageLoad]:
    """Those that every job visits just once.

    In an assembly, a tail is not the job's own.
    """
    visitors = (shop.sizes > 0).sum(axis=0)
    loads = {} if shop.after else _stages(shop)
    jobs = len(shop.jobs)
    return [
        load for at, load in loads.items() if visitors[at] == len(load.times) == jobs
    ]


def _queue_ends(shop: Shop) -> list[int]:
    """The k-th job to end does so no sooner than the k shortest can pass a stage that
    all visit.
    """
    ends = np.sort(soonest_ends(shop))
    for load in _stages_of_all_jobs(shop):
        ends = np.maximum(
            ends, load.least_ends - (-np.cumsum(np.sort(load.times)) // load.machines)
        )
    return list(ends.tolist())


def _flow_time_bound(shop: Shop, load: StageLoad) -> int:
    # Shortest first is best on identical machines. The k-th longest job then delays k /
    # machines.
    count = len(load.times)
    longest_first = np.sort(load.times)[::-1]
    delays = longest_first @ (np.arange(count) // load.machines + 1)
    ends = count * load.heads.min() + delays + load.tails.sum()
    return int(ends - shop.release.sum())


def plain_bound(problem: Problem, ends: list[int] | None = None) -> Fraction:
    """`ends` are times before which the jobs cannot end, if better ones are known."""
    shop = problem.shop
    unit = Fraction(1, 10**problem.shop.decimals)
    if problem.aim == "makespan":
        span = max(santos_bound(shop), _two_ends_bound(shop))
        if "multiprocessor tasks" in shop.features:
            span = max(span, oguz_bound(shop), _packing_bound(shop))
        return span * unit * problem.weight("makespan")
    jobs = zip(problem.targets, ends or soonest_ends(shop).tolist())
    costs = (target.late * max(0, end - target.due) for target, end in jobs)
    total = sum(costs, Fraction(0))
    if problem.objective == "flow-time" and shop.sizes.min() > 0:
        for load in _stages_of_all_jobs(shop):
            total = max(total, Fraction(_flow_time_bound(shop, load)))
    return total * unit


def _in_working_time(shop: Shop, breaks: Breaks) -> Shop:
    """With a clock that stops in the breaks.

    A wait may pass in a break, so none is left.
    """
    listed = breaks.within(0, int(shop.release.max()) + 1)
    since = np.array([0, *(start for start, _, _ in listed)])
    until = np.array([0, *(end for _, end, _ in listed)])
    last = np.searchsorted(since, shop.release, side="right") - 1
    lost = np.cumsum(until - since)[last] - np.maximum(until[last] - shop.release, 0)
    operations = shop.operations._replace(wait=np.minimum(shop.operations.wait, 0))
    return replace(shop, release=shop.release - lost, operations=operations)


def _on_the_clock(breaks: Breaks, ticks: list[int]) -> list[int]:
    """The moments at which that much working time has passed."""
    last = breaks.fit(0, max(ticks), may_pause=True)[1]
    if last == max(ticks) or last > limits.TICKS:
        return ticks
    since, until = np.array([each[:2] for each in breaks.within(0, last)]).T
    lost = np.concatenate([[0], np.cumsum(until - since)])
    breaks_passed = np.searchsorted(since - lost[:-1], ticks)
    return list((ticks + lost[breaks_passed]).tolist())


def lower_bound(problem: Problem) -> Fraction:
    """It sees speeds and setups, and counts in working time to see breaks common to
    all.
    """
    if problem.replan and problem.replan.actual:
        return Fraction(0)  # what was reported may be faster than any plan
    shop = problem.shop
    unit = Fraction(1, 10**problem.shop.decimals)
    breaks = problem.calendar.common()
    working = _in_working_time(shop, breaks) if "downtime" in shop.features else shop
    of_span = Fraction(0)
    if "makespan" in problem.weights:
        span = max(
            santos_bound(working), _two_ends_bound(working), _load_bound(working)
        )
        (span,) = _on_the_clock(breaks, [span])
        of_span = span * unit * problem.weight("makespan")
    if problem.aim == "makespan":
        return max(plain_bound(problem), of_span)

    targets = sorted(
        (target.due, target.late) for target in problem.targets if target.late
    )
    queue = zip(_on_the_clock(breaks, _queue_ends(working)), targets)
    queued = sum(max(0, end - due) for end, (due, _) in queue)
    least_weight = min((late for _, late in targets), default=0)
    soonest = np.maximum(
        _on_the_clock(breaks, soonest_ends(working).tolist()), soonest_ends(shop)
    )
    return of_span + max(
        plain_bound(problem, soonest.tolist()), queued * least_weight * unit
    )
