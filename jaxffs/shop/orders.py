"""First job orders."""

import math
from itertools import product

import numpy as np

from jaxffs.shop import limits
from jaxffs.shop.exact import Shop
from jaxffs.shop.measures import NEED_DUE_DATES
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import machine_order

MOST_TOURED = 500  # families
JOBS_IN_RUN = 4  # of one family, in a usual window
SPAN_IN_LOADS = 1.3  # a guess at the makespan, over the busiest stage's work
WINDOW_SCALES = (0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 3)  # of the usual number of windows


def _needed_by(shop: Shop) -> Ints:
    """Each job's due date, or an earlier one at which an assembly needs it."""
    due = np.where(shop.has_due, shop.due, 2 * limits.TICKS)
    lengths = shop.times.sum(axis=1)
    for job in reversed(shop.assembly_order):
        for part in shop.after.get(job, ()):
            due[part] = min(due[part], due[job] - lengths[job])
    return due


def _aims_at_due_dates(problem: Problem) -> bool:
    if problem.function:
        return bool(problem.shop.has_due.any())
    return problem.replan is None and not NEED_DUE_DATES.isdisjoint(problem.weights)


def default_order(problem: Problem) -> Ints:
    """That of the old plan, or by due date, shortest first, or by Palmer's slope."""
    shop = problem.shop
    if problem.old_plan:
        jobs = len(shop.jobs)
        return np.array(machine_order(problem.old_plan, jobs))
    if _aims_at_due_dates(problem):
        return np.argsort(_needed_by(shop), kind="stable")
    if "flow-time" in problem.weights:
        soonest_end = shop.release + shop.times.sum(axis=1)
        return np.argsort(soonest_end, kind="stable")
    stages = len(shop.machines)
    slope = np.arange(stages) * 2 - (stages - 1)
    return np.lexsort((-(shop.times @ slope), shop.release))


def usual_windows(shop: Shop) -> int:
    """Windows that hold a run of each family; 0 where families do not repeat."""
    if not shop.setups or len(shop.families) == len(shop.jobs):
        return 0
    jobs_in_family = len(shop.jobs) / len(shop.families)
    return max(1, round(jobs_in_family / JOBS_IN_RUN))


def family_tour(shop: Shop) -> Ints:
    """Each family's turn in a round that always makes the shortest setup next."""
    count = len(shop.families)
    if count > MOST_TOURED or not shop.setups:
        return np.arange(count)
    by_stage = [listed[0].between / len(listed) for listed in shop.setups.values()]
    costs = np.sum(by_stage, axis=0)
    tour = [0]
    while len(tour) < count:
        costs[:, tour[-1]] = np.inf
        tour.append(int(costs[tour[-1]].argmin()))
    return np.argsort(tour)


def grouped_order(
    problem: Problem,
    windows: int,
    tour: Ints | None = None,
    stagger: bool = True,
) -> Ints:
    """Cuts the default order into `windows`, and keeps each family together in each.

    No job goes into a window before its release. With `stagger`, each family's windows
    begin at its turn in the tour, so that none waits for a whole round.
    """
    shop = problem.shop
    if tour is None:
        tour = family_tour(shop)
    rank = np.argsort(default_order(problem))

    # These are shares of a round, or of the whole plan.
    turn = tour[shop.family] / len(shop.families)
    urgency = rank / len(rank)
    busiest = (shop.times.sum(axis=0) / shop.machines).max()
    span = max(SPAN_IN_LOADS * busiest, shop.release.max(), 1)
    released = np.minimum(shop.release / span, 1)
    if shop.release.any() and not _aims_at_due_dates(problem):
        urgency = released

    wanted = np.floor(urgency * windows - turn * stagger).clip(0)
    first_allowed = np.ceil(released * windows - turn)
    window = np.maximum(wanted, first_allowed)
    return np.lexsort((rank, window + turn))


def candidate_orders(problem: Problem, most: int) -> list[Ints]:
    """Orders that group families in windows of several lengths, then the default."""
    windows = usual_windows(problem.shop)
    if not windows:
        return [default_order(problem)]
    tour = family_tour(problem.shop)
    ways = list(product(WINDOW_SCALES, (True, False)))
    del ways[-1]  # the default order takes its place
    stride = math.ceil(len(ways) / (most - 1))
    grouped = []
    for scale, stagger in ways[::stride]:
        scaled = max(1, round(windows * scale))
        grouped.append(grouped_order(problem, scaled, tour, stagger))
    return [*grouped, default_order(problem)]
