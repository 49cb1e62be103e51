"""What is to be minimised on a shop, and what of an earlier plan must stay."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxffs.shop import spec
from jaxffs.shop.calendar import Calendar
from jaxffs.shop.errors import InputError, choice
from jaxffs.shop.exact import NO_LIMIT, Shop
from jaxffs.shop.instance import Instance
from jaxffs.shop.measures import MEASURES, OBJECTIVES
from jaxffs.shop.numbers import Ints
from jaxffs.shop.schedule import Row, Schedule, by_operation

REPLAN_OBJECTIVE = "reschedule"
ZERO = Fraction(0)


@dataclass(frozen=True)
class Replan:
    record: spec.Replanning
    at: int
    stability: Fraction
    move_cost: Fraction
    previous: Schedule  # the old plan of the jobs that remain
    actual: list[Row]  # what happened, by plan or not
    # By stage and machine: what is left of a setup under way, for each family.
    changeovers: dict[tuple[int, int], Ints] = field(default_factory=dict)


class Kept(NamedTuple):
    """What --pin and --freeze hold of a plan."""

    plan: Schedule
    jobs: frozenset[int] = frozenset()
    until: int = 0


class DueDate(NamedTuple):
    """A job's, with the price of each tick by which it ends before or after."""

    due: int
    early: Fraction
    late: Fraction


@dataclass(frozen=True)
class Problem:
    instance: Instance  # for results and outputs; the search reads `shop` alone
    objective: str = "makespan"
    replan: Replan | None = None
    kept: Kept | None = None

    def __post_init__(self) -> None:
        if self.aim is not None:
            choice("objective", self.aim, OBJECTIVES)
            if "tardiness" in self.weights and not self.shop.has_due.any():
                raise InputError(
                    f"The objective {self.aim} needs due dates. Add them, or choose another."
                )
        if self.shop.no_idle and (self.replan or self.kept):
            raise InputError(
                "A no-idle line cannot keep part of a plan, since its machines may not stop. "
                "Solve anew."
            )

    def __reduce__(self) -> tuple[object, ...]:
        # What it has worked out since is large, and not all of it can be pickled.
        return Problem, (self.instance, self.objective, self.replan, self.kept)

    @property
    def shop(self) -> Shop:
        return self.instance.shop

    @property
    def aim(self) -> str | None:
        """The objective, or the one that a replan weighs against stability."""
        return self.replan.record.objective if self.replan else self.objective

    @property
    def now(self) -> int:
        """Nothing that is still to be planned starts sooner."""
        return self.replan.at if self.replan else 0

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.shop)

    @cached_property
    def features(self) -> frozenset[str]:
        """Everything beyond the permutation makespan problem, under the names that messages use."""
        extra = {"pinned work"} if self.kept else set()
        if self.objective != "makespan":
            extra.add("rescheduling" if self.replan else f"the {self.objective} objective")
        return self.shop.features | extra

    @cached_property
    def weights(self) -> dict[str, Fraction]:
        """The objective, as the weight of each measure that counts."""
        stability = self.replan.stability if self.replan else ZERO
        weights = dict.fromkeys(OBJECTIVES[self.aim or "earliness-tardiness"], 1 - stability)
        return weights | ({"deviation": stability} if self.replan else {})

    def weight(self, measure: str) -> Fraction:
        return self.weights.get(measure, ZERO)

    @cached_property
    def due_dates(self) -> list[DueDate]:
        """A replan without an objective lets a job without a date be due when it was to end."""
        shop = self.shop
        due = shop.due
        may_be_late = shop.has_due
        may_be_early = shop.has_due
        if self.replan and self.aim is None:
            planned = self.replan.previous.finishes(len(due))
            due = np.where(shop.has_due, due, planned)
            may_be_late = shop.has_due | (planned >= 0)
            may_be_early = may_be_late & (~shop.has_due | self.replan.record.earliness)
        dates = zip(due.tolist(), shop.weights, may_be_early, may_be_late)
        return [
            DueDate(tick, early if counts_early else ZERO, late)
            if counts
            else DueDate(0, ZERO, ZERO)
            for tick, (early, late), counts_early, counts in dates
        ]

    @cached_property
    def targets(self) -> list[DueDate]:
        """What the objective makes of each job's end. Flow time is lateness from the release."""
        if flow := self.weight("flow-time"):
            return [DueDate(release, ZERO, flow) for release in self.shop.release.tolist()]
        if "tardiness" not in self.weights:
            return [DueDate(0, ZERO, ZERO)] * len(self.shop.jobs)
        early = self.weight("earliness")
        late = self.weight("tardiness")
        return [DueDate(date.due, early * date.early, late * date.late) for date in self.due_dates]

    def value(self, schedule: Schedule) -> Fraction:
        """Exactly, in the shop's own time unit."""
        parts = (weight * MEASURES[name](self, schedule) for name, weight in self.weights.items())
        return sum(parts, ZERO) / 10**self.shop.decimals

    def counterparts(self, schedule: Schedule) -> list[tuple[Row, Row]]:
        """Each operation of the old plan beside the same one in `schedule`."""
        if self.replan is None:
            return []
        new = by_operation(schedule.rows())
        old_rows = self.replan.previous.rows()
        return [(old, new[old.operation]) for old in old_rows if old.operation in new]

    @property
    def old_plan(self) -> Schedule | None:
        if self.replan:
            return self.replan.previous
        return self.kept.plan if self.kept else None

    def refitted(self, row: Row) -> tuple[int, int]:
        """The operation's first start and end on the same machines, from the same start on."""
        duration = self.shop.durations(row.operation)[row.machines[0]]
        return self.calendar.breaks(row.stage, *row.machines).fit(row.start, duration)

    @cached_property
    def begun(self) -> list[Row]:
        """The operations that replanning must leave alone, with resumed ones at their new end."""
        if self.replan is None:
            return []
        if self.replan.actual:
            return list(self.replan.actual)  # once reported, they are all of the past
        resumes = self.replan.record.interrupted == "resume"
        begun = []
        for row in self.replan.previous.rows():
            if row.start < self.now:
                start, end = self.refitted(row)
                if start == row.start and (end == row.end or resumes):
                    begun.append(row._replace(end=end))
        return begun

    @cached_property
    def settled(self) -> list[Row]:
        """`begun`, the frozen operations, and those that a longest wait ties to either."""
        if self.old_plan is None:
            return []
        shop = self.shop
        rows = self.old_plan.rows()
        settled = by_operation(self.begun)
        if self.kept:
            frozen = (row for row in rows if self.now <= row.start < self.kept.until)
            settled = by_operation(frozen) | settled
        running = {row.job for row in settled.values() if not shop.may_wait[row.job]}
        for row in rows:
            earlier = row.operation - 1
            is_tied = earlier in settled and shop.operations.max_wait[earlier] != NO_LIMIT
            if is_tied or (shop.no_wait and row.job in running):
                settled.setdefault(row.operation, row)
        return list(settled.values())

    @cached_property
    def pinned(self) -> list[Row]:
        """The pinned jobs' operations that are not settled."""
        if self.kept is None:
            return []
        settled = by_operation(self.settled)
        jobs = self.kept.jobs
        rows = self.kept.plan.rows()
        return [row for row in rows if row.job in jobs and row.operation not in settled]
