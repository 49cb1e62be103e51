"""What is to be minimised on a shop, and its exact value."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from jaxffs.model.breaks import Calendar
from jaxffs.model.errors import InputError, choice
from jaxffs.model.instance import Instance
from jaxffs.model.numbers import exact
from jaxffs.model.schedule import Row, Schedule

OBJECTIVES = ("makespan", "flow-time", "tardiness", "earliness-tardiness")
REPLAN_OBJECTIVE = "reschedule"


@dataclass(frozen=True)
class Replan:
    at: int
    stability: Fraction
    move_cost: Fraction
    deviation: str
    interrupted: str
    previous: Schedule  # the old plan of the jobs that remain


@dataclass(frozen=True)
class Problem:
    instance: Instance
    objective: str = "makespan"
    replan: Replan | None = None

    def __post_init__(self) -> None:
        if self.replan is None:
            choice("objective", self.objective, OBJECTIVES)
            if self.objective.endswith("tardiness") and not self.instance._ticks.has_due.any():
                raise InputError(f"The objective {self.objective} needs due dates. Add them, or choose another.")

    @cached_property
    def features(self) -> frozenset[str]:
        """Everything beyond the permutation makespan problem, under the names that messages use."""
        extra = {"no-wait"} if self.instance.no_wait else set()
        if self.objective != "makespan":
            extra.add("rescheduling" if self.replan else f"the {self.objective} objective")
        return self.instance._ticks.features | extra

    @cached_property
    def targets(self) -> list[tuple[int, Fraction, Fraction]]:
        """Every objective but the makespan, as each job's due tick and its weights for being early and late."""
        ticks, jobs, zero = self.instance._ticks, self.instance._spec.jobs, Fraction(0)
        if self.objective == "flow-time":
            return [(release, zero, Fraction(1)) for release in ticks.release.tolist()]
        due, has_due, share = ticks.due, ticks.has_due, Fraction(1)
        if self.replan:
            planned = self.replan.previous.finishes(len(jobs))
            due, has_due, share = np.where(has_due, due, planned), has_due | (planned >= 0), 1 - self.replan.stability
        early_share = zero if self.objective == "tardiness" else share
        return [
            (tick, early_share * exact(job.earliness_weight), share * exact(job.tardiness_weight))
            if counts
            else (0, zero, zero)
            for job, tick, counts in zip(jobs, due.tolist(), has_due)
        ]

    def value(self, schedule: Schedule) -> Fraction:
        """In the shop's own time unit."""
        unit = Fraction(1, 10**self.instance._ticks.decimals)
        if self.objective == "makespan":
            return schedule.makespan * unit
        total = Fraction(0)
        for (due, early, late), end in zip(self.targets, schedule.finishes(len(self.targets)).tolist()):
            if end >= 0:
                total += late * (end - due) if end > due else early * (due - end)
        if self.replan is None:
            return total * unit
        shift = moves = 0
        for (_, _, old_machines, old_start, _), (_, _, machines, start, _) in self.counterparts(schedule):
            moved = machines != old_machines
            moves += moved
            shift += start + old_start if moved and self.replan.deviation == "station" else abs(start - old_start)
        return total * unit + self.replan.stability * (shift * unit + moves * self.replan.move_cost)

    def counterparts(self, schedule: Schedule) -> list[tuple[Row, Row]]:
        """Each operation of the old plan beside the same one in `schedule`."""
        new = {row[:2]: row for row in schedule.rows()}
        return [(old, new[old[:2]]) for old in self.replan.previous.rows() if old[:2] in new] if self.replan else []

    @cached_property
    def begun(self) -> list[Row]:
        """The operations that replanning must leave alone, with resumed ones at their new end."""
        if self.replan is None:
            return []
        ticks, kept = self.instance._ticks, []
        calendar = Calendar(ticks, self.replan.previous.makespan + 2 * ticks.serial_span)
        for job, stage, machines, start, end in self.replan.previous.rows():
            if start < self.replan.at:
                fitted = calendar.shared(stage, machines).fit(start, ticks.durations(job, stage)[machines[0]])
                if fitted == (start, end) or (fitted[0] == start and self.replan.interrupted == "resume"):
                    kept.append((job, stage, machines, *fitted))
        return kept

    @cached_property
    def settled(self) -> list[Row]:
        """`begun`, and in a no-wait shop the operations that must follow them at once."""
        if self.replan is None or not self.instance.no_wait:
            return self.begun
        running = {row[0] for row in self.begun if not self.instance._ticks.may_wait[row[0]]}
        return [row for row in self.begun if row[0] not in running] + [
            row for row in self.replan.previous.rows() if row[0] in running
        ]
