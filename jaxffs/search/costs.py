"""An objective in the whole 32-bit units that a search counts in."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.shop import limits
from jaxffs.shop.exact import Flags
from jaxffs.shop.measures import NEED_DUE_DATES
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule

MOST_PERIODS = 500  # for which a search looks ahead to a due date
SPANS_AHEAD = 3  # where breaks repeat, the horizon is so many typical makespans
OPERATIONS_TO_LATENESS = 4  # a delay of about so many operations makes a job late
COST_OF_LATE_JOB = 256  # at the least, so that a guide has room below it
EXACT_IN_FLOATS = 2**24
LARGEST_COST = 2**30
SUM_BITS = 30  # that a sum of end times may take
SIGN_BIT = np.uint32(2**31)


class Costs(NamedTuple):
    """An objective's weights, made coarser only if a cost could overflow.

    Results are always scored exactly.
    """

    unit: Fraction  # the value of a cost of 1
    exact: bool
    horizon: int
    due: Ints
    early: NDArray[np.float32]
    late: NDArray[np.float32]
    shift_weight: float = 0.0
    move_cost: int = 0
    span_weight: float = 0.0
    # Only the general engine knows the rest.
    late_cost: Any = 0  # by job: of being late at all
    flow_weight: float = 0.0  # of the flow time, if `late` is taken by a due date
    setup_weight: float = 0.0
    worst_weight: float = 0.0  # of the largest tardiness

    def typical_weight(self, mean_time: float) -> float:
        """About what it costs to delay a job by one tick."""
        of_each_job = self.late.mean() + self.flow_weight + self.shift_weight
        of_lateness = np.mean(self.late_cost) / (OPERATIONS_TO_LATENESS * mean_time)
        of_whole = self.span_weight + self.setup_weight + self.worst_weight
        return float(of_each_job + of_lateness + of_whole)

    def aims_at_due(self, problem: Problem, old: Schedule | None) -> Flags:
        """By job: whether it should wait to end at its due date.

        For a job of the `old` plan, moving there must be worth the deviation.
        """
        dislikes_earliness = self.early > 0
        if old is None:
            return dislikes_earliness
        planned = old.finishes(len(problem.shop.jobs))
        gain = np.where(self.due > planned, self.early, self.late)
        is_worth_it = (gain > self.shift_weight) & (problem.aim != "flow-time")
        return np.where(planned >= 0, is_worth_it, dislikes_earliness)

    def end_shift(self, ends: int) -> int:
        """The bits that so many end times must each lose, for their sum to fit."""
        return max(0, (self.horizon * ends).bit_length() - SUM_BITS)


def ranked(value: Array) -> Array:
    """A float32 as a cost of the same order, not negative, for a search on keys.

    It loses its last bit. What is not finite becomes OVERFLOW.
    """
    bits = lax.bitcast_convert_type(value, jnp.uint32)
    in_order = jnp.where(bits >= SIGN_BIT, ~bits, bits | SIGN_BIT)
    cost = (in_order >> 1).astype(jnp.int32)
    return jnp.where(jnp.isfinite(value), cost, OVERFLOW)


def unranked(cost: int) -> Fraction:
    """The value that `ranked` was given, to the digits that it kept."""
    in_order = np.uint32(2 * cost)
    bits = in_order ^ SIGN_BIT if in_order >= SIGN_BIT else ~(in_order + np.uint32(1))
    return Fraction(f"{bits.view(np.float32):.7g}")


def horizon_of(problem: Problem, typical_span: int) -> int:
    """No sensible schedule ends later.

    `typical_span` matters only where breaks repeat.
    """
    shop = problem.shop
    old = problem.old_plan
    now = problem.replan.at if problem.replan else 0
    horizon = shop.serial_span + max(now, old.makespan if old else 0)
    periods = [period.every for period in shop.downtime + shop.shifts if period.every]
    if periods:
        last_due = min(int(shop.due.max()), MOST_PERIODS * min(periods))
        horizon = SPANS_AHEAD * max(typical_span, last_due) + 2 * max(periods)
    if problem.uncertainty:
        horizon = math.ceil(horizon * max(1, problem.uncertainty.factors.max()))
    return min(horizon, limits.TICKS)


def costs_of(problem: Problem, horizon: int) -> Costs:
    """The objective's weights, scaled to whole numbers where that fits."""
    shop = problem.shop
    tick = Fraction(1, 10**shop.decimals)
    if problem.objective == "makespan":
        nothing = np.zeros(len(shop.due), np.float32)
        return Costs(tick, True, horizon, shop.due, early=nothing, late=nothing)

    # The weights, as fractions.
    due, early, late = zip(*problem.targets)
    shift = problem.weight("deviation")
    move = shift * problem.replan.move_cost / tick if problem.replan else Fraction(0)
    span = problem.weight("makespan")
    setup = problem.weight("setup-time")
    worst = problem.weight("max-tardiness")
    has_due_dates = not NEED_DUE_DATES.isdisjoint(problem.weights)
    flow = problem.weight("flow-time") * has_due_dates
    of_late_job = problem.weight("late-jobs") / tick
    late_costs = [of_late_job * date.late for date in problem.due_dates]

    # The least scale that makes them whole.
    by_tick = {*early, *late, shift, span, setup, worst, flow}
    denominators = (weight.denominator for weight in {*by_tick, move, *late_costs})
    scale = Fraction(math.lcm(*denominators))
    if any(late_costs):
        scale *= math.ceil(COST_OF_LATE_JOB / (max(late_costs) * scale))

    # The most that a schedule, and any one product in its cost, can come to.
    awaited = [date for date, weight in zip(due, early) if weight]
    reach = max([horizon, *awaited]) - min(0, *due)
    of_each_tick = sum(map(max, early, late)) + flow * len(due)
    of_jobs = of_each_tick * reach + sum(late_costs)
    of_operations = shop.operation_count * (2 * shift * reach + move)
    of_setups = setup * shop.serial_work * int(shop.operations.size.max())
    most = of_jobs + of_operations + (span + worst) * reach + of_setups
    largest_product = max(max(*by_tick, 2 * shift) * reach, of_setups)

    exact = largest_product * scale <= EXACT_IN_FLOATS
    if setup and problem.replan:
        exact = False  # the search counts only what is left of a setup under way
    if most * scale > LARGEST_COST:
        scale = LARGEST_COST / most
        exact = False

    def scaled(weights: Any) -> Any:
        return np.array([float(weight * scale) for weight in weights], np.float32)

    return Costs(
        unit=tick / scale,
        exact=bool(exact),
        horizon=horizon,
        due=np.array(due),
        early=scaled(early),
        late=scaled(late),
        shift_weight=float(shift * scale),
        move_cost=int(move * scale),
        span_weight=float(span * scale),
        late_cost=np.array([int(cost * scale) for cost in late_costs]),
        flow_weight=float(flow * scale),
        setup_weight=float(setup * scale),
        worst_weight=float(worst * scale),
    )
