"""A solution as users hold it, which can be saved, loaded and shown."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from jaxffs.formats import writing
from jaxffs.formats.solution import Solution
from jaxffs.shop import spec
from jaxffs.shop.checker import violations
from jaxffs.shop.errors import note
from jaxffs.shop.instance import instance_of
from jaxffs.shop.numbers import Number, plain
from jaxffs.shop.problem import Problem
from jaxffs.shop.replanning import replan_decimals, replanning, stages_changing_over
from jaxffs.shop.schedule import Schedule, Violation, decimals_needed


@dataclass(frozen=True, repr=False, eq=False)
class Result(Solution):
    """What `solve`, `reschedule` and `load` return.

    `status` is "optimal" only if the run proved it.
    """

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Takes the data at its word; `jaxffs.check` says whether it holds."""
        stored = spec.parse(data, spec.Stored)
        decimals = decimals_needed(stored.operations)
        if stored.replan:
            decimals = max(decimals, replan_decimals(stored.replan))
        changing_over = stages_changing_over(stored.replan)
        instance = instance_of(stored.instance, decimals, changing_over)
        if stored.replan:
            problem = replanning(instance, stored.replan)
        else:
            problem = Problem(instance, stored.objective)
        if stored.value is None and not problem.has_value:
            note(
                f"the code of {problem.objective} is not stored, so the plan is valued "
                "by makespan"
            )
            problem = Problem(instance)

        schedule = Schedule.from_operations(instance.shop, stored.operations)
        if stored.value is None:
            stored.value = plain(problem.value(schedule))
        if stored.makespan is None:
            stored.makespan = instance.shop.time(schedule.makespan)
        return cls(
            problem=problem,
            schedule=schedule,
            value=stored.value,
            makespan=stored.makespan,
            lower_bound=-math.inf if stored.lower_bound is None else stored.lower_bound,
            status=stored.status,
            method=stored.method,
            seed=stored.seed,
            seconds=stored.seconds,
            iterations=stored.iterations,
            parameters=stored.parameters,
            trace=tuple(stored.trace),
            right_shift_value=stored.replan.right_shift_value
            if stored.replan
            else None,
            stopped=stored.stopped,
            evaluations=stored.evaluations,
            objectives=stored.objectives,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes .json, .csv, .xlsx, .png, .svg, .pdf or .html, atomically."""
        writing.save(self, path)

    def _repr_html_(self) -> str:
        from jaxffs.formats.writing.page import notebook_view

        return notebook_view(self)

    def __repr__(self) -> str:
        score = f"{self.objective} {self.value}, bound {self.lower_bound}"
        return f"<Result {self.instance.name!r}: {score}, {self.status}>"


def true_value(result: Result) -> Number:
    """What the schedule comes to.

    Without a user's function, the stored value is taken on trust.
    """
    problem = result.problem
    return plain(problem.value(result.schedule)) if problem.has_value else result.value


def faults(result: Result) -> list[Violation]:
    """The schedule's violations, and any figure that it does not bear out."""
    found = violations(result.problem, result.schedule)
    true = {
        "value": true_value(result),
        "makespan": result.instance.shop.time(result.schedule.makespan),
    }
    for name, figure in true.items():
        given = getattr(result, name)
        if given != figure:
            message = f"The {name} is given as {given}, and is {figure}."
            found.append(Violation("figure", message))
    if found:
        return found

    bound = result.lower_bound
    if bound > result.value:
        message = f"The lower bound {bound} is above the value {result.value}."
        return [Violation("figure", message)]
    if result.status == "optimal" and bound != result.value:
        message = f"It is called optimal, but the lower bound is only {bound}."
        return [Violation("figure", message)]
    return []
