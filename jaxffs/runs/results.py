"""Turns what a search found into a checked result."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from jaxffs.formats.result import Result
from jaxffs.runs.request import Request
from jaxffs.shop.checker import violations
from jaxffs.shop.errors import InputError
from jaxffs.shop.numbers import Number, plain
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule


class Account(NamedTuple):
    """How a search went."""

    seed: int
    seconds: float
    stopped: str | None = None
    iterations: int = 0
    trace: Sequence[tuple[int, float, int]] = ()  # iteration, seconds, cost
    proven: int = 0


def _assert_sound(problem: Problem, schedule: Schedule, value: Fraction, bound: Fraction) -> None:
    shop = problem.shop
    last = problem.shop.calendar_end
    if last is not None and schedule.makespan > last:
        raise InputError(
            f"The best plan found ends at {shop.time(schedule.makespan)}, and the last dated shift "
            f"at {shop.time(last)}. Add more shifts, or plan fewer jobs."
        )
    broken = violations(problem, schedule)
    if broken or bound > value:
        complaint = broken[0] if broken else f"Its value {value} is below the bound {bound}."
        raise RuntimeError(
            f"jaxffs made a schedule that fails its own check, which is a bug. {complaint}"
        )


def _trace(account: Account, unit: Fraction, value: Fraction) -> list[tuple[int, float, Number]]:
    """It ends at the exact `value`, even where the search's costs were rounded."""
    points = [(at, when, cost * unit) for at, when, cost in account.trace if cost * unit > value]
    later = account.trace[len(points) :]
    at, when = later[0][:2] if later else (account.iterations, account.seconds)
    return [
        (int(at), round(when, 4), plain(each)) for at, when, each in [*points, (at, when, value)]
    ]


def result_of(request: Request, found: Sequence[Schedule], account: Account) -> Result:
    """Checks and scores the best of what was `found`, the user's start and the fallback."""
    problem = request.problem
    candidates = [request.start, *found] if request.start else list(found)
    has_fallback = problem.old_plan or not request.settings.vectorised
    if not found or (has_fallback and not request.engine.published):
        candidates.insert(0, request.fallback)
    value, schedule = request.best_of(candidates)
    unit = request.costs.unit if account.trace else Fraction(0)
    bound = max(request.bound, account.proven * unit)
    _assert_sound(problem, schedule, value, bound)

    is_optimal = value == bound
    ended_by_itself = account.stopped not in (None, "interrupt")
    sizes = {"particles": request.particles, "restarts": request.restarts}
    return Result(
        problem,
        schedule,
        value=plain(value),
        makespan=problem.shop.time(schedule.makespan),
        lower_bound=plain(bound),
        status="optimal" if is_optimal else "feasible",
        method=request.settings.method,
        seed=account.seed,
        seconds=round(account.seconds, 4),
        iterations=account.iterations,
        parameters=sizes | request.parameters,
        trace=tuple(_trace(account, unit, value)),
        right_shift_value=plain(problem.value(request.fallback)) if problem.replan else None,
        interrupted=account.stopped == "interrupt",
        stopped="optimal" if is_optimal and ended_by_itself else account.stopped,
    )
