"""Plays a plan out under other times.

Every operation keeps its machines, every machine and resource its sequence, and each
operation starts as early as it can. All scenarios advance together, as one axis of
NumPy arrays. Starts only ever rise, so the operations are visited again and again until
no rule moves one.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxffs.shop import limits, spec
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.exact import NO_LIMIT
from jaxffs.shop.measures import MEASURES, Outcome, setup_time
from jaxffs.shop.numbers import Floats
from jaxffs.shop.objectives import weights_of
from jaxffs.shop.problem import Problem, Uncertainty
from jaxffs.shop.schedule import (
    Row,
    Schedule,
    by_operation,
    in_time_order,
    machine_order,
)
from jaxffs.shop.work_lists import Booking, work_lists

ROUNDING = 1e-6  # of a tick
HORIZON_SPANS = (
    8  # a scenario that takes so many times its due length counts as never ending
)
MOST_RETRIES = 256  # for one job of a line


def factors_of(problem: Problem, times: Any) -> Floats:
    """Scenarios' times as multiples of the shop's own.

    Both are [scenarios, jobs, stages].
    """
    beyond = set(problem.shop.features & {"ovens", "transfer batches"})
    beyond |= (
        {"setups of a step's own"} if problem.shop.operations.own_setup.any() else set()
    )
    if beyond:
        raise InputError(
            f"Uncertain times cannot be combined with {min(beyond)}. Drop one."
        )
    own = problem.shop.times / 10**problem.shop.decimals
    try:
        given = np.asarray(
            spec.builtin(times) if isinstance(times, list) else times, np.float64
        )
    except (TypeError, ValueError):
        given = np.zeros(0)
    if given.shape[1:] != own.shape or not given.size:
        raise InputError(
            f"The scenarios have shape {list(given.shape)}. Give numbers as "
            f"[scenarios, {own.shape[0]} jobs, {own.shape[1]} stages]."
        )
    limits.at_most(limits.TABLE_ENTRIES, given.size, "times in scenarios")
    given = np.where(problem.shop.sizes > 0, given, 0)
    for scenario, job, stage in np.argwhere(
        ~np.isfinite(given) | (given < 0) | (given > 0) & (own == 0)
    )[:1]:
        remedy = (
            "Give a time from 0 up."
            if own[job, stage]
            else "The shop has 0 there; keep that."
        )
        raise InputError(
            f"scenario {scenario + 1}, job {quoted(problem.shop.jobs[job])}, stage "
            f"{quoted(problem.shop.stages[stage])}: the time is "
            f"{given[scenario, job, stage]}. {remedy}"
        )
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
    quantile = 1.0 if risk == "worst" else risk
    factors = factors_of(problem, times)
    uncertainty = Uncertainty(factors, "mean" if risk == "mean" else float(quantile))
    return replace(problem, uncertainty=uncertainty)


class _Hours(NamedTuple):
    """A machine's breaks, with an endless one behind them."""

    since: Floats
    until: Floats
    lost_before: Floats
    next_firm: NDArray[np.int64]  # from each break on

    def worked(self, moment: Floats) -> tuple[Floats, Any]:
        """The working time up to each moment, and the break that holds or follows
        it.
        """
        at = np.searchsorted(self.until, moment, side="right")
        at = np.minimum(at, len(self.since) - 1)
        return np.minimum(moment, self.since[at]) - self.lost_before[at], at

    def end_of(self, ready: Floats, work: Any) -> Floats:
        """Of work that any break only interrupts."""
        total = self.worked(ready)[0] + work
        at = np.searchsorted(self.since - self.lost_before, total - ROUNDING)
        end = total + np.append(self.lost_before, np.inf)[at]
        return np.where(work > 0, end, ready)

    def fit(self, ready: Floats, work: Floats) -> tuple[Floats, Floats]:
        start = ready
        while True:
            at = self.worked(start)[1]
            is_in_break = (start >= self.since[at]) & (work > 0)
            start = np.where(is_in_break, self.until[at], start)
            end = self.end_of(start, work)
            firm = self.next_firm[self.worked(start)[1]]
            is_cut = (
                (self.since[firm] + ROUNDING < end) & np.isfinite(start) & (work > 0)
            )
            if not is_cut.any():
                return start, np.where(np.isfinite(start), end, np.inf)
            start = np.where(is_cut, self.until[firm], start)


def _hours(breaks: list[tuple[int, int, bool]], horizon: int) -> _Hours:
    last = max(horizon, breaks[-1][1] + 1 if breaks else 0)
    closing = (last, np.inf, True)
    since, until, is_firm = np.array([*breaks, closing], np.float64).T
    lost_before = np.append(0, np.cumsum(until - since)[:-1])
    firm_places = np.flatnonzero(is_firm)
    next_firm = firm_places[np.searchsorted(firm_places, np.arange(len(since)))]
    return _Hours(since, until, lost_before, next_firm)


def _resource_users(problem: Problem, rows: list[Row]) -> dict[int, list[int]]:
    """By operation: those that held its copies of resources before it."""
    shop = problem.shop
    last_users: dict[int, list[Row]] = {}
    before: dict[int, list[int]] = {}
    for row in rows:
        for resource in (
            shop.needs.get(row.operation, ()) if row.start < row.end else ()
        ):
            users = last_users.setdefault(resource, [])
            if len(users) == shop.resource_counts[resource]:
                users.remove(earlier := min(users, key=lambda user: user.end))
                before.setdefault(row.operation, []).append(earlier.operation)
            users.append(row)
    return before


class _Simulation:
    def __init__(self, problem: Problem, plan: Schedule, factors: Floats) -> None:
        self.problem = problem
        self.shop = shop = problem.shop
        self.rows = by_operation(plan.rows())
        self.begun = by_operation(problem.begun)
        durations = [
            shop.durations(at)[row.machines[0]] for at, row in self.rows.items()
        ]
        own_factors = factors[:, plan.job, plan.stage].T
        self.work = np.array(durations)[:, None] * own_factors
        self.start = np.zeros_like(self.work)  # [operations, scenarios]
        self.end = np.zeros_like(self.work)
        released = np.maximum(shop.release[plan.job], problem.now)
        self.not_before = released[:, None] + self.start
        for row in problem.pinned + problem.settled:
            self.not_before[row.operation] = row.start
        self.horizon = int(HORIZON_SPANS * (plan.makespan + 1) * max(1, factors.max()))
        self.horizon += 2 * max(
            (each.every for each in shop.downtime + shop.shifts), default=0
        )
        self._known_hours: dict[object, _Hours] = {}
        self.after_users = _resource_users(problem, in_time_order(self.rows.values()))
        self.turns: dict[int, list[tuple[Booking | None, Booking]]] = {
            at: [] for at in self.rows
        }
        last_on: dict[tuple[int, int], Booking] = {}
        for booking in work_lists(problem, plan):
            self.turns[booking.operation].append((last_on.get(booking.place), booking))
            last_on[booking.place] = booking
        self.groups = [[row.operation] for row in in_time_order(self.rows.values())]
        if shop.one_order:
            self.groups = [
                list(shop.route(job)) for job in machine_order(plan, len(shop.jobs))
            ]

    def _hours(self, stage: int, *machines: int) -> _Hours:
        breaks = self.problem.calendar.breaks(stage, *machines)
        if breaks not in self._known_hours:
            self._known_hours[breaks] = _hours(
                breaks.within(0, self.horizon), self.horizon
            )
        return self._known_hours[breaks]

    def _machine_ready(self, earlier: Booking | None, booking: Booking) -> Floats:
        free = np.zeros(self.work.shape[1])
        if earlier:
            at = earlier.operation
            free = self.end[at]
            if self.shop.operations.blocks[at] and at + 1 != booking.operation:
                free = np.maximum(free, self.start[at + 1])
        if not booking.setup:
            return free
        begins = np.maximum(free, self.problem.now)
        return self._hours(*booking.place).end_of(begins, booking.setup)

    def _place(self, at: int) -> bool:
        """Returns whether the operation moved."""
        shop = self.shop
        row = self.rows[at]
        if at in self.begun:
            self.start[at], self.end[at] = row.span
            return False
        awaited = shop.last_of_parts(row.job)
        awaited += self.after_users.get(at, [])
        earliest = [self.not_before[at], *(self.end[each] for each in awaited)]
        if shop.step[at]:
            earliest.append(self.end[at - 1] + shop.operations.wait[at - 1])
        earliest += [self._machine_ready(*turn) for turn in self.turns[at]]
        hours = self._hours(row.stage, *row.machines)
        start, end = hours.fit(np.max(earliest, axis=0), self.work[at])
        has_moved = (end > self.end[at] + ROUNDING).any()
        self.start[at], self.end[at] = start, end
        return bool(has_moved)

    def _hold_back(self, at: int, later: int, longest_gap: float) -> bool:
        """Lets an operation end no more than `longest_gap` before `later` starts."""
        excess = np.nan_to_num(self.start[later] - self.end[at] - longest_gap)
        is_late = excess > ROUNDING
        if at in self.begun or not is_late.any():
            return False
        self.not_before[at] = np.where(
            is_late, self.start[at] + excess, self.not_before[at]
        )
        self._place(at)
        return True

    def _settle(self, group: list[int]) -> bool:
        """Returns whether anything moved."""
        max_wait = self.shop.operations.max_wait
        has_moved = False
        for _ in range(MOST_RETRIES):
            has_moved |= any([self._place(at) for at in group])  # noqa: C419
            tied = [at for at in reversed(group) if at and max_wait[at - 1] != NO_LIMIT]
            if not any([self._hold_back(at - 1, at, max_wait[at - 1]) for at in tied]):  # noqa: C419
                break
            has_moved = True
        return has_moved

    def _close_gaps(self) -> bool:
        """On a no-idle line."""
        has_moved = False
        for at in (at for group in reversed(self.groups) for at in group):
            for earlier, booking in self.turns[at]:
                if earlier:
                    has_moved |= self._hold_back(earlier.operation, at, booking.setup)
        return has_moved

    def run(self) -> None:
        """A scenario that still moves after a pass for each operation can never keep
        the plan.
        """
        for _ in range(len(self.rows) + 2):
            before = self.end.copy()
            moved = [self._settle(group) for group in self.groups]
            if not (any(moved) | (self.shop.no_idle and self._close_gaps())):
                return
        self.end[:, (self.end > before + ROUNDING).any(axis=0)] = np.inf


def simulated_outcomes(problem: Problem, plan: Schedule, factors: Floats) -> Outcome:
    """Each field has the scenarios on its first axis. `plan` must be valid."""
    shop = problem.shop
    tick = 10.0**-shop.decimals
    simulation = _Simulation(problem, plan, factors)
    with np.errstate(invalid="ignore", over="ignore"):
        simulation.run()
    end = simulation.end[shop.first_operation[1:] - 1].T.round(6) * tick
    start = simulation.start[shop.first_operation[:-1]].T.round(6) * tick
    setups = np.full(len(factors), setup_time(shop, plan) * tick)
    facts = problem.job_facts(np.float64)
    outcome = Outcome._make(
        each if each is None else np.broadcast_to(each, end.shape) for each in facts
    )
    return outcome._replace(end=end, start=start, setup_time=setups)


def simulated_values(problem: Problem, plan: Schedule, factors: Floats) -> Floats:
    """[scenarios]; infinite where the plan cannot be kept.

    A replan's deviation is left out.
    """
    outcomes = simulated_outcomes(problem, plan, factors)
    with np.errstate(invalid="ignore"):
        if problem.function:
            values = problem.function.on_host(outcomes)
        else:
            weights = weights_of(problem.aim or "earliness-tardiness")
            values = sum(
                float(weight) * MEASURES[name](outcomes)
                for name, weight in weights.items()
            )
    return np.where(np.isfinite(outcomes.end).all(axis=1), values, np.inf)


def risk_value(problem: Problem, plan: Schedule) -> float:
    assert problem.uncertainty
    factors, risk = problem.uncertainty
    values = simulated_values(problem, plan, factors)
    with np.errstate(invalid="ignore"):
        value = values.mean() if isinstance(risk, str) else np.quantile(values, risk)
    return float(np.inf if np.isnan(value) else value)
