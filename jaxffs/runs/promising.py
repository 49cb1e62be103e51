"""How soon new orders can end, if no other is to become late, or later than it is.

The others are due when they were promised, or when they now end if that is later. A
bisection then tries due dates for the new orders, each time with a short search for a
plan without tardiness.
"""

import time
from dataclasses import replace

import numpy as np

from jaxffs.formats.result import Result
from jaxffs.runs import driver
from jaxffs.runs.request import Request
from jaxffs.runs.results import Account, result_of_plan
from jaxffs.runs.settings import Settings
from jaxffs.shop.bounds import soonest_ends
from jaxffs.shop.exact import Flags
from jaxffs.shop.instance import revised
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.replanning import replanning
from jaxffs.shop.schedule import Schedule

ROUNDS = 6


def _due_at(problem: Problem, dates: Ints, has_date: Flags) -> Problem:
    """With those due dates, and tardiness as all that counts."""
    assert problem.replan
    shop = problem.shop
    jobs = []
    for job, date, counts in zip(problem.instance.spec.jobs, dates.tolist(), has_date):
        due = shop.time(date) if counts else None
        jobs.append(job._replace(due=due, due_from=None, tardiness_weight=1))
    record = problem.replan.record._replace(objective="tardiness", stability=0)
    return replanning(revised(problem.instance, jobs=jobs), record)


def _on_time(
    problem: Problem,
    settings: Settings,
    seed: int,
    start: Schedule,
    seconds: float,
) -> Schedule | None:
    def is_on_time(status: driver.Status) -> bool:
        return status.value == 0

    request = Request(problem, settings, start)
    found = driver.run(request, seed, time.monotonic(), is_on_time, seconds)
    if found.interrupted:
        raise KeyboardInterrupt
    return found.schedule if found.value == 0 else None


def promised(problem: Problem, settings: Settings, seed: int, began: float) -> Result:
    """`problem` is a replan with added jobs.

    The budget is that of all rounds together.
    """
    assert problem.replan
    shop = problem.shop
    whole = Request(problem, settings)
    plan = whole.fallback
    jobs = np.arange(len(shop.jobs))
    is_new = ~np.isin(jobs, problem.replan.previous.job)
    ends = plan.finishes(len(shop.jobs))
    others_due = np.maximum(shop.due, ends)
    unreleased_for = np.maximum(problem.now - shop.release, 0)
    too_soon = soonest_ends(shop) + unreleased_for - 1

    each = replace(whole.settings, effort=settings.effort and settings.effort / ROUNDS)
    for rounds_left in range(ROUNDS, 0, -1):
        if (ends - too_soon)[is_new].max(initial=0) <= 1:
            break
        aim = (too_soon + ends + 1) // 2
        dates = np.where(is_new, aim, others_due)
        tried = _due_at(problem, dates, has_date=is_new | shop.has_due)
        seconds = (began + whole.settings.seconds - time.monotonic()) / rounds_left
        found = _on_time(tried, each, seed, plan, seconds) if seconds > 0 else None
        if found:
            plan = found
            ends = found.finishes(len(shop.jobs))
        else:
            too_soon = aim
    account = Account(seed, time.monotonic() - began)
    return result_of_plan(whole, plan, account, whole.method)
