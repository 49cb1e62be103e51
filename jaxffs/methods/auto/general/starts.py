"""The listings that the general engine chooses its first from."""

from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np

from jaxffs.kernels.general.tables import CHOOSE, NONE, Listing
from jaxffs.search.costs import Costs
from jaxffs.search.general_tables import OpenWork
from jaxffs.search.padding import padded
from jaxffs.shop.chains import in_feasible_order
from jaxffs.shop.dispatch import first_things_first, leading_jobs, usual_pace
from jaxffs.shop.numbers import Ints
from jaxffs.shop.orders import candidate_orders
from jaxffs.shop.schedule import Schedule, machine_order

STARTS = 16
FEW_STARTS, MANY_OPERATIONS = 4, 100_000
JOB_BY_JOB = 2.0**31
"""A pace at which each job is listed whole before the next."""


def feasible(work: OpenWork, keys: Ints) -> Ints:
    """The chains by ascending `keys`, except that none goes before one that it
    follows.
    """
    order = np.argsort(keys, kind="stable")
    same_job = work.chain_job[1:] == work.chain_job[:-1]
    keeps_routes = not (same_job & (keys[1:] < keys[:-1])).any()
    if keeps_routes and not work.shop.after:
        return order
    firsts = work.operations[work.chain_first[order]].tolist()
    in_turn = in_feasible_order(work.shop, ([first] for first in firsts))
    return work.chain[work.number_of[[first for (first,) in in_turn]]]


def _staggered(work: OpenWork, jobs: list[int], pace: float) -> Ints:
    """The chains by when they would start, if `jobs` entered an empty shop `pace` ticks
    apart.
    """
    length = work.table.time + work.table.wait
    before = (np.cumsum(length) - length)[work.chain_first]
    head = before - before[np.searchsorted(work.chain_job, work.chain_job)]
    rank = np.argsort(first_things_first(work.problem, jobs))
    return feasible(work, rank[work.chain_job] * pace + head)


def _dispatched(work: OpenWork, costs: Costs) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Orders of jobs, with every machine left to be chosen."""
    shop = work.shop
    choose = np.full(len(work.operations), CHOOSE)
    aims = work.aims(costs)[0]
    pace = usual_pace(work.problem)
    paces = [JOB_BY_JOB] if shop.on_grid else [JOB_BY_JOB, pace, pace / 4]
    orders = candidate_orders(work.problem, STARTS // len(paces))
    for turn, holds in enumerate([aims, 0 * aims][: 1 + aims.any()]):
        for order in orders[turn :: 1 + aims.any()] or orders:
            for each in paces:
                yield _staggered(work, order.tolist(), each), choose, holds


def _ranks_by_start(work: OpenWork, plan: Schedule, start: Ints) -> Ints:
    """Of operations that start together, one that takes no time goes first.

    In an oven it is the one that comes last, so that the others can join its load.
    """
    arrival = np.roll(work.column_of(plan, plan.end, fill=0) + work.table.wait, 1)
    is_loaded = work.shop.capacity[work.table.stage] > 1
    lateness = (
        np.where(work.begins_job, work.shop.release[work.table.job], arrival)
        * is_loaded
    )
    return np.argsort(np.lexsort((-lateness, work.table.time > 0, start)))


def _following(
    work: OpenWork,
    costs: Costs,
    plan: Schedule,
) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Several, since a chain is placed in one go, and so may not fit just as it was."""
    start = work.column_of(plan, plan.start, fill=costs.horizon)
    machine = work.column_of(plan, plan.machines[:, 0])
    is_task_with_old_machines = (work.table.size > 1) & (
        work.old_machines[:, 0] == machine
    )
    is_given = np.where(
        work.table.size > 1, is_task_with_old_machines, ~work.always_chooses
    )
    machine = np.where(is_given, machine, CHOOSE)
    heads_only = np.where(
        np.diff(work.chain, prepend=NONE) | work.is_pinned, machine, CHOOSE
    )

    aims, holds_end = work.aims(costs)
    as_it_was = np.where(holds_end, work.column_of(plan, plan.end, fill=0), start)
    has_order = work.shop.one_order and leading_jobs(work.problem)
    by_job = _staggered(work, machine_order(plan, len(work.shop.jobs)), JOB_BY_JOB)
    by_start = feasible(work, _ranks_by_start(work, plan, start)[work.chain_first])
    for holds in [aims, as_it_was, 0 * aims][: 1 + 2 * aims.any()]:
        for order in [by_job] if has_order else [by_start, by_job]:
            yield order, machine, holds
            if len(work.chain_first) < len(work.operations):
                yield order, heads_only, holds


def first_listings(
    work: OpenWork,
    costs: Costs,
    plan: Schedule | None,
    padded_count: int,
) -> Listing:
    """int32 [starts, operations]. They follow `plan` if there is one."""
    found = _dispatched(work, costs) if plan is None else _following(work, costs, plan)
    count = STARTS if padded_count < MANY_OPERATIONS else FEW_STARTS
    orders, machines, holds = map(np.stack, zip(*islice(cycle(found), count)))
    padding = np.tile(np.arange(orders.shape[1], padded_count), (count, 1))
    order = np.hstack([orders, padding]).astype(np.int32)
    return Listing._make(
        [order, padded(machines, padded_count, 1), padded(holds, padded_count, 1)]
    )
