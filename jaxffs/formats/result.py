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
        instance = instance_of(
            stored.instance, decimals, stages_changing_over(stored.replan)
        )
        problem = (
            replanning(instance, stored.replan)
            if stored.replan
            else Problem(instance, stored.objective)
        )
        if stored.value is None and not problem.has_value:
            note(
                f"the code of {problem.objective} is not stored, so the plan is valued "
                "by makespan"
            )
            problem = Problem(instance)
        schedule = Schedule.from_operations(instance.shop, stored.operations)
        return cls(
            problem,
            schedule,
            plain(problem.value(schedule)) if stored.value is None else stored.value,
            instance.shop.time(schedule.makespan)
            if stored.makespan is None
            else stored.makespan,
            -math.inf if stored.lower_bound is None else stored.lower_bound,
            stored.status,
            stored.method,
            stored.seed,
            stored.seconds,
            stored.iterations,
            stored.parameters,
            tuple(stored.trace),
            stored.replan.right_shift_value if stored.replan else None,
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
        score = (
            f"{self.objective} {self.value}, bound {self.lower_bound}, {self.status}"
        )
        return f"<Result {self.instance.name!r}: {score}>"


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
    for key, figure in true.items():
        if getattr(result, key) != figure:
            found.append(
                Violation(
                    "figure",
                    f"The {key} is given as {getattr(result, key)}, and is {figure}.",
                )
            )
    if not found and result.lower_bound > result.value:
        found.append(
            Violation(
                "figure",
                f"The lower bound {result.lower_bound} is above the value "
                f"{result.value}.",
            )
        )
    elif (
        not found and result.status == "optimal" and result.lower_bound != result.value
    ):
        found.append(
            Violation(
                "figure",
                "It is called optimal, but the lower bound is only "
                f"{result.lower_bound}.",
            )
        )
    return found
