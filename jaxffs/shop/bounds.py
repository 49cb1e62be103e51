"""Lower bounds.

They rest on each operation's head, the least time before it can start, and its tail,
the least time that must pass after it ends. The plain ones relax a shop to identical
fastest machines with no setups or breaks.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple, SupportsInt

import numpy as np

from jaxffs.shop import limits
from jaxffs.shop.calendar import Breaks
from jaxffs.shop.exact import UNABLE, Shop
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem

MOST_FAMILIES = 2000  # whose setups are counted
MOST_SIZES = 16  # that the packing bound tries at a stage
PRICE_STEPS = 256  # to the price of the fastest machine's time


class StageLoad(NamedTuple):
    """The operations that share a stage's machines, or a resource's copies."""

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
        return StageLoad(
            self.machines,
            self.heads[chosen],
            self.times[chosen],
            self.tails[chosen],
            self.sizes[chosen],
        )


def _divided_up(total: SupportsInt, parts: SupportsInt) -> int:
    return -(-int(total) // int(parts))


def heads_and_tails(shop: Shop) -> tuple[Ints, Ints]:
    """Each is [operations]."""
    table = shop.operations
    first = shop.first_operation
    spans = table.time + table.wait
    done = np.concatenate([[0], np.cumsum(spans)])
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
    heads = starts[table.job] + before
    to_the_end = (lengths + later)[table.job]
    return heads, to_the_end - before - table.time


def soonest_ends(shop: Shop) -> Ints:
    """When each job could end, with the shop to itself and no breaks."""
    heads, _ = heads_and_tails(shop)
    return (heads + shop.operations.time)[shop.ends_job]


def _all_work(shop: Shop) -> StageLoad:
    heads, tails = heads_and_tails(shop)
    return StageLoad(0, heads, shop.operations.time, tails, shop.operations.size)


def _stages(shop: Shop) -> dict[int, StageLoad]:
    """Those that have work. Each place in an oven counts as a machine."""
    places = shop.machines * shop.capacity
    work = _all_work(shop)
    stage_of = shop.operations.stage
    by_stage = np.argsort(stage_of.astype(np.int16), kind="stable")
    group_ends = np.cumsum(np.bincount(stage_of))
    groups = np.split(by_stage, group_ends[:-1])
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
    own_work = whole.times - own_setup
    in_setup = whole._replace(times=own_setup, tails=whole.tails + own_work)
    at_work = whole._replace(heads=whole.heads + own_setup, times=own_work)
    uses = defaultdict(list)
    for part, needs in ((in_setup, shop.setup_needs), (at_work, shop.needs)):
        for at, resources in needs.items():
            if not part.times[at]:
                continue
            use = part.heads[at], part.times[at], part.tails[at], part.sizes[at]
            for resource in resources:
                uses[resource].append(use)
    for resource, rows in uses.items():
        copies = int(shop.resource_counts[resource])
        yield StageLoad(copies, *np.array(rows).T)


def _parallel(load: StageLoad) -> int:
    """Each machine in use has a head, its share of the work, and a tail."""
    used = min(load.machines, len(load.times))
    heads = np.sort(load.heads)[:used].sum()
    tails = np.sort(load.tails)[:used].sum()
    return _divided_up(heads + load.times.sum() + tails, used)


def santos_bound(shop: Shop) -> int:
    """The longest job, and each stage's work between its least heads and tails."""
    longest_job = int(soonest_ends(shop).max())
    loads = [*_stages(shop).values(), *_resources(shop)]
    return max(longest_job, *map(_parallel, loads))


def _area_bound(load: StageLoad) -> int:
    return load.least_ends + _divided_up(load.times @ load.sizes, load.machines)


def oguz_bound(shop: Shop) -> int:
    """For multiprocessor tasks: equation 6 in Singh and Mahapatra (2011)."""
    return max(map(_area_bound, _stages(shop).values()))


def _packing_bound(shop: Shop) -> int:
    """Counts the machines that wide tasks waste.

    It uses the dual feasible functions of bin packing.
    """
    best = 0
    for load in _stages(shop).values():
        machines = load.machines
        for least in np.unique(load.sizes).tolist()[:MOST_SIZES]:
            wide = load.only(load.sizes >= least)
            side_by_side = machines // least
            best = max(best, _parallel(wide._replace(machines=side_by_side)))
            if side_by_side >= 2:
                # A task beside which none of these fits takes the whole stage.
                is_alone = wide.sizes > machines - least
                sizes = np.where(is_alone, machines, wide.sizes)
                best = max(best, _area_bound(wide._replace(sizes=sizes)))
    return best


def _two_ends_bound(shop: Shop) -> int:
    """On a lone machine, the first operation and the last are not the same one."""
    best = 0
    for load in _stages(shop).values():
        if load.machines > 1 or len(load.times) == 1:
            continue
        firsts = np.argsort(load.heads)[:2]
        lasts = np.argsort(load.tails)[:2]
        ends = min(
            load.heads[first] + load.tails[last]
            for first, last in product(firsts, lasts)
            if first != last
        )
        best = max(best, int(load.times.sum() + ends))
    return best


def _least_setups(shop: Shop, stage: int) -> int:
    """Every family is changed to at least once, but for the first on each machine."""
    present = np.unique(shop.family[shop.sizes[:, stage] > 0])
    if stage not in shop.setups or not 1 < len(present) <= MOST_FAMILIES:
        return 0
    cells = np.ix_(present, present)
    tables = [each.between[cells] for each in shop.distinct_setups(stage)]
    shortest = np.min(tables, axis=0)
    np.fill_diagonal(shortest, shortest.max())
    into_family = np.sort(shortest.min(axis=0))
    changes = max(0, len(present) - shop.machines[stage])
    return int(into_family[:changes].sum())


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
            prices = np.rint(PRICE_STEPS * fastest / np.maximum(own, 1))
            prices = prices.astype(int).clip(1)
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
    """Times before which the first, the second and each later job cannot end.

    The k-th does so no sooner than the k shortest can pass a stage that all visit.
    """
    ends = np.sort(soonest_ends(shop))
    for load in _stages_of_all_jobs(shop):
        work = np.cumsum(np.sort(load.times))
        passed = -(-work // load.machines)  # rounded up
        ends = np.maximum(ends, load.least_ends + passed)
    return ends.tolist()


def _flow_time_bound(shop: Shop, load: StageLoad) -> int:
    # Shortest first is best on identical machines. The k-th longest job then delays
    # k / machines others.
    count = len(load.times)
    longest_first = np.sort(load.times)[::-1]
    delays = longest_first @ (np.arange(count) // load.machines + 1)
    ends = count * load.heads.min() + delays + load.tails.sum()
    return int(ends - shop.release.sum())


def plain_bound(problem: Problem, ends: list[int] | None = None) -> Fraction:
    """`ends` are times before which the jobs cannot end, if better ones are known."""
    shop = problem.shop
    unit = shop.tick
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
    still_to_come = np.maximum(until[last] - shop.release, 0)
    lost = np.cumsum(until - since)[last] - still_to_come
    operations = shop.operations._replace(wait=np.minimum(shop.operations.wait, 0))
    return replace(shop, release=shop.release - lost, operations=operations)


def _on_the_clock(breaks: Breaks, ticks: list[int]) -> list[int]:
    """The moments at which that much working time has passed."""
    last = breaks.end_of(0, max(ticks))
    if last == max(ticks) or last > limits.TICKS:
        return ticks
    since, until, _ = np.array(breaks.within(0, last)).T
    lost = np.concatenate([[0], np.cumsum(until - since)])
    breaks_passed = np.searchsorted(since - lost[:-1], ticks)
    return (ticks + lost[breaks_passed]).tolist()


def lower_bound(problem: Problem) -> Fraction:
    """It sees speeds and setups, and the breaks that all machines share."""
    if problem.replan and problem.replan.actual:
        return Fraction(0)  # what was reported may be faster than any plan
    shop = problem.shop
    unit = shop.tick
    breaks = problem.calendar.common()
    working = _in_working_time(shop, breaks) if "downtime" in shop.features else shop
    of_span = Fraction(0)
    if "makespan" in problem.weights:
        bounds = (santos_bound, _two_ends_bound, _load_bound)
        span = max(bound(working) for bound in bounds)
        (span,) = _on_the_clock(breaks, [span])
        of_span = span * unit * problem.weight("makespan")
    if problem.aim == "makespan":
        return max(plain_bound(problem), of_span)

    # The jobs as a queue: the k-th to end can at best be the k-th that is due.
    priced = [target for target in problem.targets if target.late]
    dues = sorted(target.due for target in priced)
    queue = zip(_on_the_clock(breaks, _queue_ends(working)), dues)
    lateness = sum(max(0, end - due) for end, due in queue)
    least_weight = min((target.late for target in priced), default=0)
    of_queue = lateness * least_weight * unit

    # Each job by itself.
    with_breaks = _on_the_clock(breaks, soonest_ends(working).tolist())
    soonest = np.maximum(with_breaks, soonest_ends(shop))
    of_jobs = plain_bound(problem, soonest.tolist())
    return of_span + max(of_jobs, of_queue)
