"""The tables that answer a planner's questions. Each has a row of headings first."""

from collections import Counter

from jaxffs.formats.solution import Solution
from jaxffs.formats.writing.view import (
    due_date,
    duration,
    lateness,
    latest_first,
    listed,
    shown,
    summary_in_words,
    utilisation,
    when,
)
from jaxffs.shop.delays import CHANGEOVER, QUEUE, Delays

Rows = list[list[str]]
NOT_COMPARED = (
    "shop",
    "lower bound",
    "status",
    "method",
    "seed",
    "seconds",
    "stopped by",
)


def waits_of_job(result: Solution, delays: Delays, job: int) -> Rows:
    shop = result.problem.shop
    rows = [["at", "waits for", "how long", "orders"]]
    for delay in delays.of_job(job):
        others = listed([shop.jobs[other] for other in delay.jobs])
        stage = shop.stages[delay.row.stage]
        rows.append([stage, delay.cause, duration(result, delay.ticks), others])
    return rows


def promises(result: Solution, jobs: list[int]) -> Rows:
    shop = result.problem.shop
    ends = result.schedule.finishes(len(shop.jobs))
    late = lateness(shop, result.schedule)
    rows = [["order", "ends", "due", "late by"]]
    for job in jobs:
        due = shown(due_date(shop, job)) if shop.has_due[job] else ""
        late_by = duration(result, late[job]) if late[job] else ""
        end = shown(when(shop, ends[job]))
        rows.append([shop.jobs[job], end, due, late_by])
    return rows


def late_orders(result: Solution, delays: Delays) -> Rows:
    """The latest first, each with what it waits longest for."""
    shop = result.problem.shop
    late = lateness(shop, result.schedule)
    rows = [["late order", "by", "waits longest for", "at", "how long"]]
    for job in latest_first(late):
        cause = ["nothing: its own work takes too long", "", ""]
        if waits := delays.of_job(job):
            worst = max(waits, key=lambda delay: delay.ticks)
            stage = shop.stages[worst.row.stage]
            cause = [worst.cause, stage, duration(result, worst.ticks)]
        rows.append([shop.jobs[job], duration(result, late[job]), *cause])
    return rows


def bottlenecks(result: Solution, delays: Delays) -> Rows:
    """The busiest stage first, with the working time for which orders queue there."""
    shop = result.problem.shop
    late = lateness(shop, result.schedule)
    of_all: Counter[int] = Counter()
    of_late: Counter[int] = Counter()
    for job in range(len(shop.jobs)):
        for delay in delays.of_job(job):
            if delay.cause not in (QUEUE, CHANGEOVER):
                continue
            of_all[delay.row.stage] += delay.ticks
            if late[job]:
                of_late[delay.row.stage] += delay.ticks
    shares = utilisation(result)
    rows = [["stage", "busy", "orders queue for", "late orders for"]]
    for stage in sorted(range(len(shares)), key=lambda stage: -shares[stage]):
        queues = (duration(result, each[stage]) for each in (of_all, of_late))
        rows.append([shop.stages[stage], f"{shares[stage]:.0%}", *queues])
    return rows


def side_by_side(plans: dict[str, Solution]) -> Rows:
    summaries = [dict(summary_in_words(plan)) for plan in plans.values()]
    facts = dict.fromkeys(
        name for each in summaries for name in each if name not in NOT_COMPARED
    )
    rows = [["", *plans]]
    for name in facts:
        values = (str(each.get(name, "")) for each in summaries)
        rows.append([name, *values])
    return rows


def orders_that_differ(plans: dict[str, Solution]) -> Rows:
    """By how much each is late in each plan, if not by the same."""

    def late_by(plan: Solution) -> dict[str, str]:
        late = lateness(plan.problem.shop, plan.schedule)
        return {
            job: f"{duration(plan, by)} late" if by else "on time"
            for job, by in zip(plan.instance.jobs, late)
        }

    states = [late_by(plan) for plan in plans.values()]
    jobs = dict.fromkeys(job for each in states for job in each)
    rows = ([job, *(each.get(job, "not planned") for each in states)] for job in jobs)
    differing = [row for row in rows if len(set(row[1:])) > 1]
    return [["order", *plans], *differing]
