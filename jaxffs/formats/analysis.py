"""Questions about finished plans that need no search."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxffs.formats.reading import load
from jaxffs.formats.result import Result
from jaxffs.shop import dominance, limits
from jaxffs.shop.checker import violations
from jaxffs.shop.errors import InputError
from jaxffs.shop.measures import Outcome
from jaxffs.shop.numbers import Floats
from jaxffs.shop.scenarios import factors_of
from jaxffs.shop.simulation import simulated_outcomes, simulated_values

REFERENCE_MARGIN = 0.1  # of the front's range, beyond its worst values


def _valid(source: Any) -> Result:
    result = load(source)
    if broken := violations(result.problem, result.schedule):
        raise InputError(
            f"The plan is not valid. {broken[0]} `jaxffs check` lists everything."
        )
    return result


def simulate(result: Any, times: Any) -> Floats:
    """The plan's objective in each scenario of `times`, [scenarios, jobs, stages].

    The plan keeps its machines and their sequences, and each operation starts as early
    as it can.
    """
    plan = _valid(result)
    if not plan.problem.has_value:
        raise InputError(
            "A stored result does not hold the code of its objective, "
            f"{plan.objective}. Load it with another, as in "
            'jaxffs.load(path, objective="makespan").'
        )
    factors = factors_of(plan.problem, times)
    return simulated_values(plan.problem, plan.schedule, factors)


def under_spread(result: Result, spread: float, scenarios: int, seed: int) -> Outcome:
    """Outcomes with each time drawn evenly within `spread` of itself, as a share."""
    plan = _valid(result)
    shop = plan.problem.shop
    entries = scenarios * max(shop.times.size, shop.operation_count)
    remedy = "Use fewer --scenarios."
    limits.at_most(limits.TABLE_ENTRIES, entries, "times in scenarios", remedy)
    shape = (scenarios, *shop.times.shape)
    factors = np.random.default_rng(seed).uniform(1 - spread, 1 + spread, shape)
    return simulated_outcomes(plan.problem, plan.schedule, factors)


def front_points(front: Sequence[Result]) -> Floats:
    """[results, objectives]."""
    kinds = {tuple(each.objectives) for each in front}
    if len(kinds) != 1 or not front[0].objectives:
        raise InputError(
            "This is not a front. Give the results of one call of jaxffs.pareto."
        )
    return np.array([list(each.objectives.values()) for each in front], np.float64)


def usual_reference(points: Floats) -> Floats:
    extent = np.maximum(np.ptp(points, axis=0), 1)
    return points.max(axis=0) + REFERENCE_MARGIN * extent


def hypervolume(
    front: Sequence[Result],
    reference: Sequence[float] | None = None,
) -> float:
    """The volume that a front dominates, up to a point with a value for each objective.

    By default that lies a tenth of the front's range beyond its worst values. To
    compare fronts, give them the same one.
    """
    points = front_points(front)
    if reference is None:
        corner = usual_reference(points)
    else:
        corner = np.asarray(reference, np.float64)
    if corner.shape != points.shape[1:]:
        raise InputError(
            f"The reference point needs {points.shape[1]} values. Give one each."
        )
    return dominance.hypervolume(points, corner)
