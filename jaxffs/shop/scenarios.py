"""Checks the scenarios of uncertain times that a user gives."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxffs.shop import limits, spec
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Floats
from jaxffs.shop.problem import Problem, Uncertainty


def _refuse_unsupported(shop: Shop) -> None:
    beyond = set(shop.features & {"ovens", "transfer batches"})
    if shop.operations.own_setup.any():
        beyond.add("setups of a step's own")
    if beyond:
        raise InputError(
            f"Uncertain times cannot be combined with {min(beyond)}. Drop one."
        )


def _as_array(times: Any, shape: tuple[int, ...]) -> Floats:
    """`shape` is that of one scenario."""
    try:
        if isinstance(times, list):
            times = spec.builtin(times)
        given = np.asarray(times, np.float64)
    except (TypeError, ValueError):
        given = np.zeros(0)
    if given.shape[1:] != shape or not given.size:
        jobs, stages = shape
        raise InputError(
            f"The scenarios have shape {list(given.shape)}. Give numbers as "
            f"[scenarios, {jobs} jobs, {stages} stages]."
        )
    limits.at_most(limits.TABLE_ENTRIES, given.size, "times in scenarios")
    return given


def _refuse_odd_times(shop: Shop, given: Floats) -> None:
    is_no_time = ~np.isfinite(given) | (given < 0)
    is_new_work = (given > 0) & (shop.times == 0)
    wrong = np.argwhere(is_no_time | is_new_work)
    if not len(wrong):
        return
    scenario, job, stage = wrong[0]
    remedy = "The shop has 0 there; keep that."
    if shop.times[job, stage]:
        remedy = "Give a time from 0 up."
    raise InputError(
        f"scenario {scenario + 1}, job {quoted(shop.jobs[job])}, stage "
        f"{quoted(shop.stages[stage])}: the time is "
        f"{given[scenario, job, stage]}. {remedy}"
    )


def factors_of(problem: Problem, times: Any) -> Floats:
    """Scenarios' times as multiples of the shop's own: [scenarios, jobs, stages]."""
    shop = problem.shop
    _refuse_unsupported(shop)
    own = shop.times / 10**shop.decimals
    given = np.where(shop.sizes > 0, _as_array(times, own.shape), 0)
    _refuse_odd_times(shop, given)
    return given / np.where(own > 0, own, 1)


def with_scenarios(problem: Problem, times: Any, risk: Any) -> Problem:
    if problem.shop.no_idle:
        raise InputError(
            "Scenarios cannot be searched on a no-idle line. Drop one of the two."
        )
    is_quantile = isinstance(risk, int | float) and 0 <= risk <= 1
    if risk not in ("mean", "worst") and not is_quantile:
        raise InputError(
            f'The risk is {quoted(risk)}. Give "mean", "worst" or a quantile, as 0.9.'
        )
    if risk == "worst":
        risk = 1.0
    elif risk != "mean":
        risk = float(risk)
    uncertainty = Uncertainty(factors_of(problem, times), risk)
    return replace(problem, uncertainty=uncertainty)
