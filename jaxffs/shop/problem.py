"""What is to be minimised on a shop, what of an earlier plan must stay, and a schedule's exact
value.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxffs.shop import spec
from jaxffs.shop.calendar import Calendar
from jaxffs.shop.errors import InputError, choice
from jaxffs.shop.exact import Shop
from jaxffs.shop.instance import Instance
from jaxffs.shop.numbers import Ints
from jaxffs.shop.schedule import Row, Schedule

OBJECTIVES = ("makespan", "flow-time", "tardiness", "earliness-tardiness")
REPLAN_OBJECTIVE = "reschedule"


@dataclass(frozen=True)
class Replan:
    record: spec.Replanning
    at: int
    stability: Fraction
    move_cost: Fraction
    previous: Schedule  # the old plan of the jobs that remain
    actual: list[Row]  # what happened, by plan or not
    changeovers: dict[tuple[int, int], Ints] = field(
        default_factory=dict
    )  # by machine: the setups left, by family


class Kept(NamedTuple):
    """What --pin and --freeze hold of a plan."""

    plan: Schedule
    jobs: frozenset[int] = frozenset()
    until: int = 0


@dataclass(frozen=True)
class Problem:
    instance: Instance  # for results and outputs; the search reads `shop` alone
    objective: str = "makespan"
    replan: Replan | None = None
    kept: Kept | None = None

    def __post_init__(self) -> None:
        if self.aim is not None:
            choice("objective", self.aim, OBJECTIVES)
            if self.aim.endswith("tardiness") and not self.shop.has_due.any():
                raise InputError(
                    f"The objective {self.aim} needs due dates. Add them, or choose another."
                )
        if self.shop.no_idle and (self.replan or self.kept):
            raise InputError(
                "A no-idle line cannot keep part of a plan, since its machines may not stop. Solve "
                "anew."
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

    @property
    def share(self) -> Fraction:
        """The weight of the aim."""
        return 1 - self.replan.stability if self.replan else Fraction(1)

    @cached_property
    def targets(self) -> list[tuple[int, Fraction, Fraction]]:
        """Every aim but the makespan, as each job's due tick and its weights for being early and
        late.
        """
        shop, zero, share = self.shop, Fraction(0), self.share
        if self.aim == "makespan":
            return [(0, zero, zero)] * len(shop.jobs)
        if self.aim == "flow-time":
            return [(release, zero, share) for release in shop.release.tolist()]
        due, counts, early = (
            shop.due,
            shop.has_due,
            shop.has_due & (self.aim == "earliness-tardiness"),
        )
        if self.replan and self.aim is None:
            planned = self.replan.previous.finishes(len(due))
            due, counts = np.where(counts, due, planned), counts | (planned >= 0)
            early = ~shop.has_due | self.replan.record.earliness
        return [
            (tick, share * weights[0] if both else zero, share * weights[1])
            if counted
            else (0, zero, zero)
            for weights, tick, counted, both in zip(shop.weights, due.tolist(), counts, early)
        ]

    def value(self, schedule: Schedule) -> Fraction:
        """In the shop's own time unit."""
        unit = Fraction(1, 10**self.shop.decimals)
        total = self.share * schedule.makespan * (self.aim == "makespan")
        ends = schedule.finishes(len(self.shop.jobs)).tolist()
        for (due, early, late), end in zip(self.targets, ends) if self.aim != "makespan" else ():
            if end >= 0:
                total += late * (end - due) if end > due else early * (due - end)
        if self.replan is None:
            return total * unit
        shift = moves = 0
        by_station, actual = (
            self.replan.record.deviation == "station",
            {row[:2] for row in self.replan.actual},
        )
        for (*cell, old_machines, old_start, _), (_, _, machines, start, _) in self.counterparts(
            schedule
        ):
            if tuple(cell) not in actual:
                moves += (moved := machines != old_machines)
                shift += start + old_start if moved and by_station else abs(start - old_start)
        return total * unit + self.replan.stability * (shift * unit + moves * self.replan.move_cost)

    def counterparts(self, schedule: Schedule) -> list[tuple[Row, Row]]:
        """Each operation of the old plan beside the same one in `schedule`."""
        new = {row[:2]: row for row in schedule.rows()} if self.replan else {}
        return (
            [(old, new[old[:2]]) for old in self.replan.previous.rows() if old[:2] in new]
            if self.replan
            else []
        )

    @property
    def old_plan(self) -> Schedule | None:
        return self.replan.previous if self.replan else self.kept.plan if self.kept else None

    @cached_property
    def begun(self) -> list[Row]:
        """The operations that replanning must leave alone, with resumed ones at their new end."""
        if (replan := self.replan) is None:
            return []
        kept = list(replan.actual)
        # Once actual times are reported, they are all of the past.
        for job, stage, machines, start, end in () if kept else replan.previous.rows():
            if start < replan.at:
                fitted = self.calendar.breaks(stage, *machines).fit(
                    start, self.shop.durations(job, stage)[machines[0]]
                )
                if fitted == (start, end) or (
                    fitted[0] == start and replan.record.interrupted == "resume"
                ):
                    kept.append((job, stage, machines, *fitted))
        return kept

    @cached_property
    def settled(self) -> list[Row]:
        """`begun`, the frozen operations, and in a no-wait shop those that must follow either at
        once.
        """
        if self.old_plan is None:
            return []
        rows, cells = self.old_plan.rows(), {row[:2]: row for row in self.begun}
        if self.kept:
            now = self.replan.at if self.replan else 0
            cells = {row[:2]: row for row in rows if now <= row[3] < self.kept.until} | cells
        running = {job for job, _ in cells if self.shop.no_wait and not self.shop.may_wait[job]}
        return list(({row[:2]: row for row in rows if row[0] in running} | cells).values())

    @cached_property
    def pinned(self) -> list[Row]:
        """The pinned jobs' operations that are not settled."""
        settled = {row[:2] for row in self.settled}
        kept = self.kept
        return (
            [row for row in kept.plan.rows() if row[0] in kept.jobs and row[:2] not in settled]
            if kept
            else []
        )
