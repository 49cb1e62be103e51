"""Turns what a search found into a checked result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from jaxffs.formats.result import Result
from jaxffs.runs import calming
from jaxffs.runs.findings import Improvement
from jaxffs.runs.request import Request
from jaxffs.shop.checker import violations
from jaxffs.shop.errors import InputError
from jaxffs.shop.numbers import Number, plain
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule
from jaxffs.shop.simulation import risk_value

SECONDS_DECIMALS = 4


class Account(NamedTuple):
    """How a search went."""

    seed: int
    seconds: float
    stopped: str | None = None
    iterations: int = 0
    trace: Sequence[Improvement] = ()
    proven: int = 0


def _assert_sound(
    problem: Problem,
    schedule: Schedule,
    value: Fraction,
    bound: Fraction | float,
) -> None:
    shop = problem.shop
    last = problem.shop.calendar_end
    if last is not None and schedule.makespan > last:
        raise InputError(
            f"The best plan found ends at {shop.time(schedule.makespan)}, and the last "
            f"dated shift at {shop.time(last)}. Add more shifts, or plan fewer jobs."
        )
    broken = violations(problem, schedule)
    if broken or bound > value:
        complaint = f"Its value {value} is below the bound {bound}."
        if broken:
            complaint = broken[0].message
        raise RuntimeError(
            "jaxffs made a schedule that fails its own check, which is a bug. "
            f"{complaint}"
        )


def _trace(
    request: Request,
    account: Account,
    value: Fraction,
) -> list[tuple[int, float, Number]]:
    """It ends at the exact `value`, even where the search's costs were rounded."""
    points: list[tuple[int, float, Fraction]] = []
    if request.problem.uncertainty:
        later = account.trace[-1:]  # its costs were of the scenarios
    else:
        for at, when, cost in account.trace:
            if request.value_of(cost) > value:
                points.append((at, when, request.value_of(cost)))
        later = account.trace[len(points) :]
    last = later[0] if later else Improvement(account.iterations, account.seconds, 0)
    points.append((last.iteration, last.seconds, value))
    return [
        (int(at), round(when, SECONDS_DECIMALS), plain(each))
        for at, when, each in points
    ]


def _parameters(request: Request, schedule: Schedule) -> dict[str, Number]:
    parameters = {
        "particles": request.particles,
        "restarts": request.restarts,
        **request.parameters,
    }
    if uncertainty := request.problem.uncertainty:
        parameters["scenarios"] = len(uncertainty.factors)
        risked = risk_value(request.problem, schedule)
        if math.isfinite(risked):
            parameters["risk_value"] = risked
    return parameters


def _result(
    request: Request,
    schedule: Schedule,
    value: Fraction,
    account: Account,
) -> Result:
    problem = request.problem
    has_proof = account.trace and account.proven >= 0 and not request.profile.goal
    bound = request.bound
    if has_proof:
        bound = max(bound, account.proven * request.costs.unit)
    _assert_sound(problem, schedule, value, bound)

    is_optimal = value == bound and not problem.uncertainty
    ended_by_itself = account.stopped not in (None, "interrupt")
    counts = request.evaluations if account.trace else None
    shifted = plain(problem.value(request.fallback)) if problem.replan else None
    return Result(
        problem,
        schedule,
        value=plain(value),
        makespan=problem.shop.time(schedule.makespan),
        lower_bound=bound if isinstance(bound, float) else plain(bound),
        status="optimal" if is_optimal else "feasible",
        method=request.method,
        seed=account.seed,
        seconds=round(account.seconds, SECONDS_DECIMALS),
        iterations=account.iterations,
        parameters=_parameters(request, schedule),
        trace=tuple(_trace(request, account, value)),
        right_shift_value=shifted,
        interrupted=account.stopped == "interrupt",
        stopped="optimal" if is_optimal and ended_by_itself else account.stopped,
        evaluations=counts and counts.first + counts.each * account.iterations,
    )


def result_of(request: Request, found: Sequence[Schedule], account: Account) -> Result:
    """Checks and scores the best of `found`, the user's start and the fallback."""
    candidates = [request.start, *found] if request.start else list(found)
    has_fallback = request.problem.old_plan or not request.settings.vectorised
    if not found or (has_fallback and not request.engine.published):
        candidates.insert(0, request.fallback)
    value, schedule = request.best_of(candidates)
    if account.stopped not in (None, "interrupt") and calming.is_wanted(request):
        schedule = calming.calmed(request, schedule)
        value = request.problem.value(schedule)
    return _result(request, schedule, value, account)


def result_of_plan(
    request: Request,
    schedule: Schedule,
    account: Account,
    method: str,
) -> Result:
    """Checks and scores a schedule that the request's own method did not find."""
    result = _result(request, schedule, request.problem.value(schedule), account)
    return replace(result, method=method, parameters={})
