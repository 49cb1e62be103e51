"""Turns a user's earlier result or job order into a schedule to start from."""

from collections import Counter
from collections.abc import Sequence

from jaxffs.model.checker import violations
from jaxffs.model.dispatch import default_order, follow_order, line_order, old_order
from jaxffs.model.errors import InputError, quoted, suggestion
from jaxffs.model.problem import Problem
from jaxffs.model.result import Result
from jaxffs.model.schedule import Schedule, decimals_needed

Start = Result | Sequence[str | int]


def _following(problem: Problem, named: list[int]) -> Schedule:
    """Jobs that the order leaves out come after it. In a replanned line, those that have begun come before it."""
    begun = {row[0] for row in problem.settled}
    first = [job for job in old_order(problem) if job in begun] if begun else []
    order = list(dict.fromkeys(first + named + default_order(problem).tolist()))
    ways = (True,) if problem.instance._ticks.one_order else (True, False)
    return min((follow_order(problem, order, by_arrival) for by_arrival in ways), key=problem.value)


def start_schedule(problem: Problem, start: Start | None) -> Schedule | None:
    """A result's own schedule if it is valid here; otherwise the schedule of its job order."""
    if start is None:
        return None
    instance = problem.instance
    index = {name: job for job, name in enumerate(instance.jobs)}
    if isinstance(start, Result):
        if decimals_needed(start.operations) <= instance._ticks.decimals:
            schedule = Schedule.from_operations(instance, start.operations)
            if not violations(problem, schedule):
                return schedule
        names, theirs = start.order, start.instance
        if theirs._ticks.one_order and len(order := line_order(start._schedule, len(theirs.jobs))) == len(names):
            names = [theirs.jobs[job] for job in order]
        if not (known := [index[name] for name in names if name in index]):
            raise InputError("The plan to start from has none of this shop's jobs. Give a result for the same shop.")
        return _following(problem, known)
    names = [str(name) for name in start]
    for name, times in Counter(names).items():
        if name not in index:
            raise InputError(f"The order to start from names job {quoted(name)}. {suggestion(name, index)}")
        if times > 1:
            raise InputError(f"The order to start from has job {quoted(name)} {times} times. List each job once.")
    return _following(problem, [index[name] for name in names])
