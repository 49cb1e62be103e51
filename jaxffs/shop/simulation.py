"""Plays a plan out under other times.

Every operation keeps its machines, every machine and resource its sequence, and each
operation starts as early as it can. All scenarios advance together, as one axis of
NumPy arrays. Starts only ever rise, so the operations are visited again and again until
no rule moves one.
"""

from collections import defaultdict
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxffs.shop.calendar import Break, Breaks
from jaxffs.shop.exact import NO_LIMIT, Shop
from jaxffs.shop.measures import MEASURES, Outcome, setup_time
from jaxffs.shop.numbers import Floats
from jaxffs.shop.objectives import weights_of
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import (
    Row,
    Schedule,
    by_operation,
    in_time_order,
    machine_order,
)
from jaxffs.shop.work_lists import Booking, work_lists

ROUNDING = 1e-6  # of a tick
# A scenario that takes so many times its expected length counts as never ending.
HORIZON_SPANS = 8
KEPT_DECIMALS = 6  # of a tick, in an outcome
MOST_RETRIES = 256  # for one job of a line


class _Hours(NamedTuple):
    """A machine's breaks, with an endless one behind them."""

    since: Floats
    until: Floats
    lost_before: Floats
    next_firm: NDArray[np.int64]  # from each break on

    def worked(self, moment: Floats) -> tuple[Floats, Any]:
        """The working time up to each moment, and the break at or after it."""
        at = np.searchsorted(self.until, moment, side="right")
        at = np.minimum(at, len(self.since) - 1)
        return np.minimum(moment, self.since[at]) - self.lost_before[at], at

    def end_of(self, ready: Floats, work: Any) -> Floats:
        """Of work that any break only interrupts."""
        so_far, _ = self.worked(ready)
        total = so_far + work
        worked_before = self.since - self.lost_before
        at = np.searchsorted(worked_before, total - ROUNDING)
        end = total + np.append(self.lost_before, np.inf)[at]
        return np.where(work > 0, end, ready)

    def fit(self, ready: Floats, work: Floats) -> tuple[Floats, Floats]:
        """The first start and end, in each scenario, that no firm break cuts."""
        start = ready
        takes_time = work > 0
        while True:
            _, at = self.worked(start)
            is_in_break = takes_time & (start >= self.since[at])
            start = np.where(is_in_break, self.until[at], start)
            end = self.end_of(start, work)

            _, at = self.worked(start)
            firm = self.next_firm[at]
            can_start = np.isfinite(start)
            is_cut = can_start & takes_time & (self.since[firm] + ROUNDING < end)
            if not is_cut.any():
                return start, np.where(can_start, end, np.inf)
            start = np.where(is_cut, self.until[firm], start)


def _hours(breaks: list[Break], horizon: int) -> _Hours:
    last_end = max((end for _, end, _ in breaks), default=-1)
    closing = (max(horizon, last_end + 1), np.inf, True)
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
        if row.start >= row.end:
            continue
        for resource in shop.needs.get(row.operation, ()):
            users = last_users.setdefault(resource, [])
            if len(users) == shop.resource_counts[resource]:
                earlier = min(users, key=lambda user: user.end)
                users.remove(earlier)
                before.setdefault(row.operation, []).append(earlier.operation)
            users.append(row)
    return before


class _OnMachine(NamedTuple):
    """An operation on one of its machines, and the one before it there."""

    earlier: Booking | None
    booking: Booking


def _turns(problem: Problem, plan: Schedule) -> dict[int, list[_OnMachine]]:
    """By operation."""
    turns = defaultdict(list)
    last_on: dict[tuple[int, int], Booking] = {}
    for booking in work_lists(problem, plan):
        earlier = last_on.get(booking.place)
        turns[booking.operation].append(_OnMachine(earlier, booking))
        last_on[booking.place] = booking
    return turns


def _groups(shop: Shop, plan: Schedule) -> list[list[int]]:
    """The operations that settle together: on a line, a job's."""
    if shop.one_order:
        order = machine_order(plan, len(shop.jobs))
        return [list(shop.route(job)) for job in order]
    return [[row.operation] for row in in_time_order(plan.rows())]


def _horizon(shop: Shop, plan: Schedule, factors: Floats) -> int:
    slowest = max(1, factors.max())
    periods = shop.downtime + shop.shifts
    longest_repeat = max((period.every for period in periods), default=0)
    return int(HORIZON_SPANS * (plan.makespan + 1) * slowest) + 2 * longest_repeat


class _Simulation:
    """Its times are [operations, scenarios]."""

    def __init__(self, problem: Problem, plan: Schedule, factors: Floats) -> None:
        shop = problem.shop
        self.problem = problem
        self.shop = shop
        self.rows = by_operation(plan.rows())
        self.begun = by_operation(problem.begun)
        self.turns = _turns(problem, plan)
        self.groups = _groups(shop, plan)
        self.after_users = _resource_users(problem, in_time_order(self.rows.values()))
        self.horizon = _horizon(shop, plan, factors)
        self._known_hours: dict[Breaks, _Hours] = {}

        durations = [problem.duration(row) for row in self.rows.values()]
        own_factors = factors[:, plan.job, plan.stage].T
        self.work = np.array(durations)[:, None] * own_factors
        self.start = np.zeros_like(self.work)
        self.end = np.zeros_like(self.work)
        released = np.maximum(shop.release[plan.job], problem.now)
        self.not_before = released[:, None] + self.start
        for row in problem.pinned + problem.settled:
            self.not_before[row.operation] = row.start

    def _hours(self, stage: int, *machines: int) -> _Hours:
        breaks = self.problem.calendar.breaks(stage, *machines)
        if breaks not in self._known_hours:
            listed = breaks.within(0, self.horizon)
            self._known_hours[breaks] = _hours(listed, self.horizon)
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
        earliest = [self.not_before[at]]
        earliest += [self.end[each] for each in awaited]
        if shop.step[at]:
            wait = shop.operations.wait[at - 1]
            earliest.append(self.end[at - 1] + wait)
        earliest += [self._machine_ready(*turn) for turn in self.turns[at]]
        hours = self._hours(row.stage, *row.machines)
        ready = np.max(earliest, axis=0)
        start, end = hours.fit(ready, self.work[at])
        has_moved = (end > self.end[at] + ROUNDING).any()
        self.start[at], self.end[at] = start, end
        return bool(has_moved)

    def _hold_back(self, at: int, later: int, longest_gap: float) -> bool:
        """Lets an operation end no more than `longest_gap` before `later` starts."""
        excess = np.nan_to_num(self.start[later] - self.end[at] - longest_gap)
        is_late = excess > ROUNDING
        if at in self.begun or not is_late.any():
            return False
        later_start = self.start[at] + excess
        self.not_before[at] = np.where(is_late, later_start, self.not_before[at])
        self._place(at)
        return True

    def _settle(self, group: list[int]) -> bool:
        """Returns whether anything moved."""
        max_wait = self.shop.operations.max_wait
        tied = [at for at in reversed(group) if at and max_wait[at - 1] != NO_LIMIT]
        has_moved = False
        for _ in range(MOST_RETRIES):
            for at in group:
                has_moved |= self._place(at)
            is_held_back = False
            for at in tied:
                is_held_back |= self._hold_back(at - 1, at, max_wait[at - 1])
            if not is_held_back:
                break
            has_moved = True
        return has_moved

    def _close_gaps(self) -> bool:
        """On a no-idle line."""
        has_moved = False
        for at in chain.from_iterable(reversed(self.groups)):
            for earlier, booking in self.turns[at]:
                if earlier:
                    has_moved |= self._hold_back(earlier.operation, at, booking.setup)
        return has_moved

    def run(self) -> None:
        for _ in range(len(self.rows) + 2):
            before = self.end.copy()
            has_moved = False
            for group in self.groups:
                has_moved |= self._settle(group)
            if self.shop.no_idle:
                has_moved |= self._close_gaps()
            if not has_moved:
                return
        # A scenario that moves after a pass for each operation can never keep the plan.
        still_moves = (self.end > before + ROUNDING).any(axis=0)
        self.end[:, still_moves] = np.inf


def simulated_outcomes(problem: Problem, plan: Schedule, factors: Floats) -> Outcome:
    """Each field has the scenarios on its first axis. `plan` must be valid."""
    shop = problem.shop
    tick = 10.0**-shop.decimals
    simulation = _Simulation(problem, plan, factors)
    with np.errstate(invalid="ignore", over="ignore"):
        simulation.run()
    firsts = shop.first_operation[:-1]
    lasts = shop.first_operation[1:] - 1
    end = simulation.end[lasts].T.round(KEPT_DECIMALS) * tick
    start = simulation.start[firsts].T.round(KEPT_DECIMALS) * tick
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
    is_kept = np.isfinite(outcomes.end).all(axis=1)
    return np.where(is_kept, values, np.inf)


def risk_value(problem: Problem, plan: Schedule) -> float:
    assert problem.uncertainty
    factors, risk = problem.uncertainty
    values = simulated_values(problem, plan, factors)
    with np.errstate(invalid="ignore"):
        value = values.mean() if isinstance(risk, str) else np.quantile(values, risk)
    return float(np.inf if np.isnan(value) else value)
