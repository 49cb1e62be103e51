"""An objective in the whole 32-bit units that a search counts in."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.shop import limits
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem

MOST_PERIODS = 500  # for which a search looks ahead to a due date


class Costs(NamedTuple):
    """They are made coarser only if they could overflow. Results are always scored exactly."""

    unit: Fraction  # the value of a cost of 1
    exact: bool
    horizon: int
    due: Ints
    early: NDArray[np.float32]
    late: NDArray[np.float32]
    shift_weight: float = 0.0
    move_cost: int = 0
    span_weight: float = 0.0


def horizon_of(problem: Problem, typical_span: int) -> int:
    """No sensible schedule ends later. `typical_span` matters only where breaks repeat."""
    shop = problem.shop
    old = problem.old_plan
    horizon = shop.serial_span + max(
        problem.replan.at if problem.replan else 0, old.makespan if old else 0
    )
    if periods := [period.every for period in shop.downtime + shop.shifts if period.every]:
        horizon = 3 * max(
            typical_span, min(int(shop.due.max()), MOST_PERIODS * min(periods))
        ) + 2 * max(periods)
    return min(horizon, limits.TICKS)


def costs_of(problem: Problem, horizon: int) -> Costs:
    shop = problem.shop
    tick = Fraction(1, 10**problem.shop.decimals)
    if problem.objective == "makespan":
        nothing = np.zeros(len(shop.due), np.float32)
        return Costs(tick, True, horizon, shop.due, nothing, nothing)
    due, early, late = zip(*problem.targets)
    shift = problem.replan.stability if problem.replan else Fraction(0)
    move = shift * problem.replan.move_cost / tick if problem.replan else Fraction(0)
    span = problem.weight("makespan")
    scale = Fraction(math.lcm(*{weight.denominator for weight in (*early, *late, shift, move)}))
    reach = max([horizon] + [date for date, weight in zip(due, early) if weight]) - min(0, *due)
    worst = (sum(map(max, early, late)) + span) * reach + shop.operation_count * (
        2 * shift * reach + move
    )
    exact = (
        max(*early, *late, 2 * shift, span) * scale * reach <= 2**24 and worst * scale < OVERFLOW
    )
    if worst * scale > 2**30:
        scale = 2**30 / worst
        exact = False
    weights = (np.array([float(w * scale) for w in side], np.float32) for side in (early, late))
    return Costs(
        tick / scale,
        bool(exact),
        horizon,
        np.array(due),
        *weights,  # type: ignore[arg-type]
        float(shift * scale),
        int(move * scale),
        float(span * scale),
    )  # type: ignore[call-arg, arg-type]
