"""A schedule with its shop, its score, and how it was found."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import msgspec

from jaxffs.shop import spec
from jaxffs.shop.checker import violations
from jaxffs.shop.instance import Instance, instance_of
from jaxffs.shop.numbers import Number, plain
from jaxffs.shop.problem import Problem
from jaxffs.shop.replanning import replan_decimals, replanning, stages_changing_over
from jaxffs.shop.schedule import Schedule, Violation, decimals_needed, line_order


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What `solve`, `reschedule` and `load` return.

    `status` is "optimal" only if the run proved it.
    """

    problem: Problem  # these two are for jaxffs itself, and may change
    schedule: Schedule
    value: Number
    makespan: Number
    lower_bound: Number
    status: str
    method: str
    seed: int
    seconds: float
    iterations: int = 0
    parameters: Mapping[str, Number] = field(default_factory=dict)
    trace: tuple[
        tuple[int, float, Number], ...
    ] = ()  # iteration, seconds and value at each improvement
    right_shift_value: Number | None = None
    interrupted: bool = False
    stopped: str | None = None  # why the search ended
    actual: tuple[spec.Operation, ...] = ()  # as typed into the plan's workbook

    @property
    def instance(self) -> Instance:
        return self.problem.instance

    @property
    def objective(self) -> str:
        return self.problem.objective

    @cached_property
    def operations(self) -> list[spec.Operation]:
        return self.schedule.operations(self.instance.shop)

    @property
    def order(self) -> list[str]:
        """The jobs by when they begin."""
        return [self.instance.jobs[job] for job in self.order_indexes]

    @property
    def order_indexes(self) -> list[int]:
        """The same as places in `instance.jobs`, from 0, as the kernels take them."""
        jobs = len(self.instance.jobs)
        if self.instance.shop.one_order:
            return line_order(self.schedule, jobs)
        return list(self.schedule.job_order(jobs).tolist())

    def to_dict(self) -> dict[str, Any]:
        scalars = (
            "objective",
            "value",
            "makespan",
            "lower_bound",
            "status",
            "method",
            "seed",
            "seconds",
            "iterations",
        )
        data = {"format": spec.FORMAT, "instance": self.instance.to_dict()} | {
            key: getattr(self, key) for key in scalars
        }
        data |= {
            "parameters": dict(self.parameters),
            "trace": [list(point) for point in self.trace],
        }
        data |= {"stopped": self.stopped} if self.stopped else {}
        if replan := self.problem.replan:
            data["replan"] = msgspec.to_builtins(
                msgspec.structs.replace(replan.record, right_shift_value=self.right_shift_value)
            )
        return data | {"operations": msgspec.to_builtins(self.operations)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Takes the data at its word; `jaxffs.check` says whether it holds."""
        stored = spec.parse(data, spec.Stored)
        decimals = decimals_needed(stored.operations)
        if stored.replan:
            decimals = max(decimals, replan_decimals(stored.replan))
        instance = instance_of(stored.instance, decimals, stages_changing_over(stored.replan))
        problem = (
            replanning(instance, stored.replan)
            if stored.replan
            else Problem(instance, stored.objective)
        )
        schedule = Schedule.from_operations(instance.shop, stored.operations)
        return cls(
            problem,
            schedule,
            plain(problem.value(schedule)) if stored.value is None else stored.value,
            instance.shop.time(schedule.makespan) if stored.makespan is None else stored.makespan,
            stored.lower_bound,
            stored.status,
            stored.method,
            stored.seed,
            stored.seconds,
            stored.iterations,
            stored.parameters,
            tuple(stored.trace),
            stored.replan.right_shift_value if stored.replan else None,
            stopped=stored.stopped,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes .json, .csv, .xlsx, .png, .svg, .pdf or .html, atomically."""
        from jaxffs.formats.writing import save

        save(self, path)

    def _repr_html_(self) -> str:
        from jaxffs.formats.writing.page import notebook_view

        return notebook_view(self)

    def __repr__(self) -> str:
        score = f"{self.objective} {self.value}, bound {self.lower_bound}, {self.status}"
        return f"<Result {self.instance.name!r}: {score}>"


def faults(result: Result) -> list[Violation]:
    """The schedule's violations, and any figure that it does not bear out."""
    found = violations(result.problem, result.schedule)
    true = {
        "value": plain(result.problem.value(result.schedule)),
        "makespan": result.instance.shop.time(result.schedule.makespan),
    }
    for key, figure in true.items():
        if getattr(result, key) != figure:
            found.append(
                Violation(
                    "figure", f"The {key} is given as {getattr(result, key)}, and is {figure}."
                )
            )
    if not found and result.lower_bound > result.value:
        found.append(
            Violation(
                "figure", f"The lower bound {result.lower_bound} is above the value {result.value}."
            )
        )
    elif not found and result.status == "optimal" and result.lower_bound != result.value:
        found.append(
            Violation(
                "figure", f"It is called optimal, but the lower bound is only {result.lower_bound}."
            )
        )
    return found
