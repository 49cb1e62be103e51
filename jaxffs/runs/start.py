"""Turns a user's earlier result or job order into a schedule to start from."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from jaxffs.formats.reading.plans.events import Time, time_in
from jaxffs.formats.reading.plans.job_orders import job_indexes
from jaxffs.formats.result import Result
from jaxffs.shop.checker import violations
from jaxffs.shop.dispatch import follow_order
from jaxffs.shop.errors import InputError, note
from jaxffs.shop.instance import revised
from jaxffs.shop.orders import default_order
from jaxffs.shop.problem import Problem
from jaxffs.shop.replanning import keeping
from jaxffs.shop.schedule import Schedule, by_operation, decimals_needed, machine_order
from jaxffs.shop.shifting import shift_right

Start = Result | Sequence[str | int]


def _following(problem: Problem, named: list[int]) -> Schedule | None:
    """Jobs that the order leaves out come after it."""
    order = list(dict.fromkeys(named + default_order(problem).tolist()))
    ways = (True,) if problem.shop.one_order else (True, False)
    plans = [follow_order(problem, order, by_arrival) for by_arrival in ways]
    if problem.pinned:
        plans = [plan for plan in plans if not violations(problem, plan)]
    return min(plans, key=problem.value, default=None)


def _known_part(problem: Problem, start: Result) -> Schedule:
    """The operations of `start` that this shop has."""
    known = Schedule.from_operations(problem.shop, start.operations)
    return Schedule.from_rows(by_operation(known.rows()).values())


def _from_result(problem: Problem, start: Result) -> Schedule | None:
    shop = problem.shop
    theirs = start.instance.shop
    index = {name: job for job, name in enumerate(shop.jobs)}
    their_order = machine_order(start.schedule, len(theirs.jobs))
    names = (theirs.jobs[job] for job in their_order)
    order = [index[name] for name in names if name in index]
    if not order:
        raise InputError(
            "The plan to start from has none of this shop's jobs. Give a result for "
            "the same shop."
        )
    known = _known_part(problem, start)
    broken = violations(problem, known)
    if not broken:
        return known

    candidates = [_following(problem, order)]
    kept = "its job order, not its times"
    repaired = None if shop.no_idle else shift_right(problem, known)
    if repaired and not violations(problem, repaired):
        candidates.insert(0, repaired)
        kept = "its machines and times, as far as they hold"
    note(
        "the plan to start from is incomplete or not valid here, so the search starts "
        f"from {kept}. {broken[0]}"
    )
    return min(filter(None, candidates), key=problem.value, default=None)


def started(
    problem: Problem,
    start: Start | None,
    pin: Iterable[str | int] = (),
    freeze: Time | None = None,
) -> tuple[Problem, Schedule | None]:
    """The problem with what is kept of `start`, and the schedule to start from."""
    if isinstance(start, Result) and start.actual:
        note(
            "the plan to start from has actual times, which only the plan given to "
            "reschedule keeps"
        )
    if isinstance(start, Result) and not problem.replan:
        finer = revised(problem.instance, decimals_needed(start.operations))
        problem = replace(problem, instance=finer)
    pin = list(pin)
    if pin or freeze is not None:
        if not isinstance(start, Result):
            raise InputError(
                "--pin and --freeze keep part of a plan. Give one with times to "
                "--start-from."
            )
        until = None if freeze is None else time_in(problem.shop, "--freeze", freeze)
        problem = keeping(problem, _known_part(problem, start), pin, until)
    if start is None:
        return problem, None
    if isinstance(start, Result):
        return problem, _from_result(problem, start)
    order = job_indexes(problem.instance, list(start))
    return problem, _following(problem, order)
