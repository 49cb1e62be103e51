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
FEW_STARTS = 4
MANY_OPERATIONS = 100_000  # from here on, there are only the few
JOB_BY_JOB = 2.0**31
"""A pace at which each job is listed whole before the next."""

Start = tuple[Ints, Ints, Ints]
"""A listing's order, machines and holds, without padding."""


def feasible(work: OpenWork, keys: Ints) -> Ints:
    """The chains by ascending `keys`, but none before one that it follows."""
    order = np.argsort(keys, kind="stable")
    same_job = work.chain_job[1:] == work.chain_job[:-1]
    keys_fall = keys[1:] < keys[:-1]
    keeps_routes = not (same_job & keys_fall).any()
    if keeps_routes and not work.shop.after:
        return order
    firsts = work.operations[work.chain_first[order]].tolist()
    in_turn = in_feasible_order(work.shop, ([first] for first in firsts))
    firsts = [first for (first,) in in_turn]
    return work.chain[work.number_of[firsts]]


def _staggered(work: OpenWork, jobs: list[int], pace: float) -> Ints:
    """The chains by start, if `jobs` entered an empty shop `pace` ticks apart."""
    length = work.table.time + work.table.wait
    before = (np.cumsum(length) - length)[work.chain_first]
    first_of_job = np.searchsorted(work.chain_job, work.chain_job)
    head = before - before[first_of_job]
    rank = np.argsort(first_things_first(work.problem, jobs))
    return feasible(work, rank[work.chain_job] * pace + head)


def _dispatched(work: OpenWork, costs: Costs) -> Iterator[Start]:
    """Orders of jobs, with every machine left to be chosen."""
    choose = np.full(len(work.operations), CHOOSE)
    aims, _ = work.aims(costs)
    kinds_of_holds = [aims, np.zeros_like(aims)] if aims.any() else [aims]
    usual = usual_pace(work.problem)
    paces = [JOB_BY_JOB] if work.shop.on_grid else [JOB_BY_JOB, usual, usual / 4]
    orders = candidate_orders(work.problem, STARTS // len(paces))
    for turn, holds in enumerate(kinds_of_holds):
        own_orders = orders[turn :: len(kinds_of_holds)] or orders
        for order in own_orders:
            for pace in paces:
                yield _staggered(work, order.tolist(), pace), choose, holds


def _ranks_by_start(work: OpenWork, plan: Schedule, start: Ints) -> Ints:
    """Each operation's rank. Of equal starts, one that takes no time goes first.

    In an oven it is the one that comes last, so that the others can join its load.
    """
    table = work.table
    end = work.column_of(plan, plan.end, fill=0)
    arrival = np.roll(end + table.wait, 1)
    arrival = np.where(work.begins_job, work.shop.release[table.job], arrival)
    is_loaded = work.shop.capacity[table.stage] > 1
    by_start = np.lexsort((-arrival * is_loaded, table.time > 0, start))
    return np.argsort(by_start)


def _machines_of(work: OpenWork, plan: Schedule) -> Ints:
    """The plan's machines, as far as a listing can name them, and else CHOOSE."""
    machine = work.column_of(plan, plan.machines[:, 0])
    keeps_old_machines = work.old_machines[:, 0] == machine
    is_given = np.where(work.table.size > 1, keeps_old_machines, ~work.always_chooses)
    return np.where(is_given, machine, CHOOSE)


def _following(work: OpenWork, costs: Costs, plan: Schedule) -> Iterator[Start]:
    """Several ways to follow a plan, since a chain may not fit just as it was."""
    start = work.column_of(plan, plan.start, fill=costs.horizon)
    end = work.column_of(plan, plan.end, fill=0)
    machine = _machines_of(work, plan)
    begins_chain = np.diff(work.chain, prepend=NONE)
    heads_only = np.where(begins_chain | work.is_pinned, machine, CHOOSE)
    has_long_chains = len(work.chain_first) < len(work.operations)

    aims, holds_end = work.aims(costs)
    as_it_was = np.where(holds_end, end, start)
    kinds_of_holds = [aims]
    if aims.any():
        kinds_of_holds += [as_it_was, np.zeros_like(aims)]

    by_job = _staggered(work, machine_order(plan, len(work.shop.jobs)), JOB_BY_JOB)
    by_start = feasible(work, _ranks_by_start(work, plan, start)[work.chain_first])
    has_order = work.shop.one_order and leading_jobs(work.problem)
    orders = [by_job] if has_order else [by_start, by_job]
    for holds in kinds_of_holds:
        for order in orders:
            yield order, machine, holds
            if has_long_chains:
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
    starts = islice(cycle(found), count)
    orders, machines, holds = map(np.stack, zip(*starts))
    spare_chains = np.arange(orders.shape[1], padded_count)
    padding = np.tile(spare_chains, (count, 1))
    order = np.hstack([orders, padding]).astype(np.int32)
    machines = padded(machines, padded_count, axis=1)
    holds = padded(holds, padded_count, axis=1)
    return Listing._make([order, machines, holds])
