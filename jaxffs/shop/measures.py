"""The measures of a schedule, each defined once and exactly. An objective is weights over them."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

from jaxffs.shop.schedule import Schedule

if TYPE_CHECKING:
    from jaxffs.shop.problem import Problem

OBJECTIVES = {
    "makespan": ("makespan",),
    "flow-time": ("flow-time",),
    "tardiness": ("tardiness",),
    "earliness-tardiness": ("earliness", "tardiness"),
}
"""The measures that each objective adds up."""


def _job_ends(problem: "Problem", schedule: Schedule) -> Iterator[tuple[int, int]]:
    """Each job that has an operation, and when it ends."""
    ends = schedule.finishes(len(problem.shop.jobs)).tolist()
    return ((job, end) for job, end in enumerate(ends) if end >= 0)


def makespan(problem: "Problem", schedule: Schedule) -> Fraction:
    return Fraction(schedule.makespan)


def flow_time(problem: "Problem", schedule: Schedule) -> Fraction:
    release = problem.shop.release.tolist()
    return Fraction(sum(max(0, end - release[job]) for job, end in _job_ends(problem, schedule)))


def tardiness(problem: "Problem", schedule: Schedule) -> Fraction:
    ends = ((problem.due_dates[job], end) for job, end in _job_ends(problem, schedule))
    return sum((date.late * (end - date.due) for date, end in ends if end > date.due), Fraction(0))


def earliness(problem: "Problem", schedule: Schedule) -> Fraction:
    ends = ((problem.due_dates[job], end) for job, end in _job_ends(problem, schedule))
    return sum((date.early * (date.due - end) for date, end in ends if end < date.due), Fraction(0))


def deviation(problem: "Problem", schedule: Schedule) -> Fraction:
    """How far a replan's operations have moved, in time and between machines."""
    assert problem.replan
    by_station = problem.replan.record.deviation == "station"
    reported = {row.operation for row in problem.replan.actual}
    shift = moves = 0
    for old, new in problem.counterparts(schedule):
        if old.operation not in reported:
            moved = old.machines != new.machines
            moves += moved
            shift += new.start + old.start if moved and by_station else abs(new.start - old.start)
    return shift + moves * problem.replan.move_cost * 10**problem.shop.decimals


MEASURES: dict[str, Callable[["Problem", Schedule], Fraction]] = {
    "makespan": makespan,
    "flow-time": flow_time,
    "tardiness": tardiness,
    "earliness": earliness,
    "deviation": deviation,
}
"""All in ticks."""
