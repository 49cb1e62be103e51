"""What the checker's clauses know about a schedule, and how they word a violation."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxffs.shop.errors import quoted
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import NO_MACHINE, Schedule, Violation

Index = int | np.intp


class Turns(NamedTuple):
    """Each use of a machine, by stage, machine and time."""

    row: Ints  # of the schedule
    stage: Ints
    machine: Ints
    start: Ints
    leaves: Ints
    follows: Ints  # whether the turn before is on the same machine


class Audit:
    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self.problem = problem
        self.plan = schedule
        self.shop = problem.shop
        self.time = problem.shop.time
        self.has_breaks = "downtime" in self.shop.features
        self.held = (schedule.machines != NO_MACHINE).sum(axis=1)
        # What is reported to have happened is not judged.
        actual = problem.replan.actual if problem.replan else []
        reported = [row.operation for row in actual]
        self.judged = ~np.isin(schedule.operation, reported)

    @cached_property
    def turns(self) -> Turns:
        plan = self.plan
        leaves = self.plan.leaves(self.shop)
        row, column = np.nonzero(plan.machines != NO_MACHINE)
        machine = plan.machines[row, column]
        times = leaves[row], plan.end[row], plan.start[row]
        order = np.lexsort((*times, machine, plan.stage[row]))
        row = row[order]
        machine = machine[order]
        stage = plan.stage[row]
        follows = np.zeros(len(row), bool)
        is_same_stage = np.diff(stage) == 0
        is_same_machine = np.diff(machine) == 0
        follows[1:] = is_same_stage & is_same_machine
        return Turns(row, stage, machine, plan.start[row], leaves[row], follows)

    def name(self, operation: Index) -> str:
        shop = self.shop
        job = shop.jobs[shop.job_of(operation)]
        stage = shop.stages[shop.stage_of(operation)]
        step = f" (step {shop.step[operation] + 1})" if shop.has_steps else ""
        return f"Job {quoted(job)} at {quoted(stage)}{step}"

    def found(self, kind: str, row: Index, complaint: str) -> Violation:
        return Violation(kind, f"{self.name(self.plan.operation[row])} {complaint}.")

    def span(self, row: Index) -> str:
        return f"{self.time(self.plan.start[row])} to {self.time(self.plan.end[row])}"
