"""First job orders."""

import numpy as np

from jaxffs.shop import limits
from jaxffs.shop.exact import Shop
from jaxffs.shop.measures import NEED_DUE_DATES
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import machine_order

MOST_TOURED = 500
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
        return np.argsort(shop.release + shop.times.sum(axis=1), kind="stable")
    slope = np.arange(len(shop.machines)) * 2 - (len(shop.machines) - 1)
    return np.lexsort((-(shop.times @ slope), shop.release))


def usual_windows(shop: Shop) -> int:
    """Windows that hold about four jobs of a family; 0 where families do not repeat."""
    if not shop.setups or len(shop.families) == len(shop.jobs):
        return 0
    return max(1, round(len(shop.jobs) / len(shop.families) / 4))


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
    """Cuts the default order into `windows`, and keeps each family together within
    each, behind its releases.

    With `stagger`, each family's windows begin at its turn in the tour, so that none
    waits for a whole round.
    """
    shop = problem.shop
    order = default_order(problem)
    turn = (family_tour(shop) if tour is None else tour)[shop.family] / len(
        shop.families
    )
    urgency = np.argsort(order) / len(order)
    loads = (shop.times.sum(axis=0) / shop.machines).max()
    released = np.minimum(shop.release / max(1.3 * loads, shop.release.max(), 1), 1)
    if not _aims_at_due_dates(problem):
        urgency = released if shop.release.any() else urgency
    window = np.maximum(
        np.floor(urgency * windows - turn * stagger).clip(0),
        np.ceil(released * windows - turn),
    )
    return np.lexsort((np.argsort(order), window + turn))


def candidate_orders(problem: Problem, most: int) -> list[Ints]:
    """Orders that group the families within windows of several lengths, then the
    default one.
    """
    windows = usual_windows(problem.shop)
    if not windows:
        return [default_order(problem)]
    tour = family_tour(problem.shop)
    ways = [(scale, stagger) for scale in WINDOW_SCALES for stagger in (True, False)][
        :-1
    ]
    chosen = ways[:: -(-len(ways) // (most - 1))]
    grouped = [
        grouped_order(problem, max(1, round(windows * scale)), tour, stagger)
        for scale, stagger in chosen
    ]
    return [*grouped, default_order(problem)]
