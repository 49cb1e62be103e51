"""A schedule with its shop, its score, and how it was found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import msgspec

from jaxffs.shop import spec
from jaxffs.shop.instance import Instance
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule, line_order


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """All that a result holds. `status` is "optimal" only if the run proved it."""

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
    # The iteration, the seconds and the value at each improvement.
    trace: tuple[tuple[int, float, Number], ...] = ()
    right_shift_value: Number | None = None
    interrupted: bool = False
    stopped: str | None = None  # why the search ended
    actual: tuple[spec.Operation, ...] = ()  # as typed into the plan's workbook
    evaluations: int | None = None  # of schedules, for a method that can count them
    # All its values, on a front.
    objectives: Mapping[str, Number] = field(default_factory=dict)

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
        return self.schedule.job_order(jobs).tolist()

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "format": spec.FORMAT,
            "instance": self.instance.to_dict(),
            "objective": self.objective,
            "value": self.value,
            "makespan": self.makespan,
            "lower_bound": None if self.lower_bound == -math.inf else self.lower_bound,
            "status": self.status,
            "method": self.method,
            "seed": self.seed,
            "seconds": self.seconds,
            "iterations": self.iterations,
            "parameters": dict(self.parameters),
            "trace": [list(point) for point in self.trace],
        }
        optional = {
            "stopped": self.stopped,
            "evaluations": self.evaluations,
            "objectives": dict(self.objectives),
        }
        data |= {key: value for key, value in optional.items() if value}
        if replan := self.problem.replan:
            record = replan.record._replace(right_shift_value=self.right_shift_value)
            data["replan"] = msgspec.to_builtins(record)
        return data | {"operations": msgspec.to_builtins(self.operations)}
