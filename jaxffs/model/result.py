"""A schedule with its shop, its score, and how it was found."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import msgspec

from jaxffs.model import spec
from jaxffs.model.checker import Violation, violations
from jaxffs.model.errors import InputError
from jaxffs.model.instance import Instance
from jaxffs.model.numbers import Number, decimals_of, exact, floats, plain, to_ticks
from jaxffs.model.problem import REPLAN_OBJECTIVE, Problem, Replan
from jaxffs.model.schedule import Schedule, decimals_needed


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What `solve`, `reschedule` and `load` return. `status` is "optimal" only if the run proved it."""

    _problem: Problem
    _schedule: Schedule
    value: Number
    makespan: Number
    lower_bound: Number
    status: str
    method: str
    seed: int
    seconds: float
    iterations: int = 0
    parameters: Mapping[str, Number] = field(default_factory=dict)
    trace: tuple[tuple[int, float, Number], ...] = ()  # iteration, seconds and value at each improvement
    right_shift_value: Number | None = None
    interrupted: bool = False

    @property
    def instance(self) -> Instance:
        return self._problem.instance

    @property
    def objective(self) -> str:
        return self._problem.objective

    @cached_property
    def operations(self) -> list[spec.Operation]:
        return self._schedule.operations(self.instance)

    @property
    def order(self) -> list[str]:
        """The jobs by when they begin."""
        return [self.instance.jobs[job] for job in self._schedule.job_order(len(self.instance.jobs))]

    def to_dict(self) -> dict[str, Any]:
        scalars = ("objective", "value", "makespan", "lower_bound", "status", "method", "seed", "seconds", "iterations")
        data = {"format": spec.FORMAT, "instance": self.instance.to_dict()} | {
            key: getattr(self, key) for key in scalars
        }
        data |= {"parameters": dict(self.parameters), "trace": [list(point) for point in self.trace]}
        if replan := self._problem.replan:
            data["replan"] = msgspec.to_builtins(
                spec.Replanning(
                    at=self.instance._time(replan.at),
                    stability=plain(replan.stability),
                    move_cost=plain(replan.move_cost),
                    deviation=replan.deviation,  # type: ignore[arg-type]
                    interrupted=replan.interrupted,  # type: ignore[arg-type]
                    previous=replan.previous.operations(self.instance),
                    right_shift_value=self.right_shift_value,
                )
            )
        return data | {"operations": msgspec.to_builtins(self.operations)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Takes the data at its word; `jaxffs.check` says whether it holds."""
        stored = spec.parse(data, spec.Outcome)
        decimals = decimals_needed(stored.operations)
        if stored.replan:
            decimals = max(decimals, decimals_needed(stored.replan.previous), replan_decimals(stored.replan))
        instance = Instance._from_spec(stored.instance, decimals)
        problem = replanning(instance, stored.replan) if stored.replan else Problem(instance, stored.objective)
        schedule = Schedule.from_operations(instance, stored.operations)
        return cls(
            problem,
            schedule,
            plain(problem.value(schedule)) if stored.value is None else stored.value,
            instance._time(schedule.makespan) if stored.makespan is None else stored.makespan,
            stored.lower_bound,
            stored.status,
            stored.method,
            stored.seed,
            stored.seconds,
            stored.iterations,
            stored.parameters,
            tuple(stored.trace),
            stored.replan.right_shift_value if stored.replan else None,
        )

    def _violations(self) -> list[Violation]:
        """The schedule's violations, and any figure that it does not bear out."""
        found = violations(self._problem, self._schedule)
        true = {
            "value": plain(self._problem.value(self._schedule)),
            "makespan": self.instance._time(self._schedule.makespan),
        }
        for key, figure in true.items():
            if getattr(self, key) != figure:
                found.append(Violation("figure", f"The {key} is given as {getattr(self, key)}, and is {figure}."))
        if not found and self.lower_bound > self.value:
            found.append(Violation("figure", f"The lower bound {self.lower_bound} is above the value {self.value}."))
        elif not found and self.status == "optimal" and self.lower_bound != self.value:
            found.append(Violation("figure", f"It is called optimal, but the lower bound is only {self.lower_bound}."))
        return found

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes .json, .csv, .xlsx, .png, .svg, .pdf or .html, atomically."""
        from jaxffs.output import save

        save(self, path)

    def _repr_html_(self) -> str:
        from jaxffs.output.page import notebook_view

        return notebook_view(self)

    def __repr__(self) -> str:
        return (
            f"<Result {self.instance.name!r}: {self.objective} {self.value}, bound {self.lower_bound}, {self.status}>"
        )


def replan_decimals(settings: spec.Replanning) -> int:
    """Validates the numbers, and returns the decimal places that the moment of replanning needs."""

    def decimals(flag: str, value: Number) -> int:
        return decimals_of(floats([value], lambda _: flag), lambda _: flag)

    decimals("--move-cost", settings.move_cost)
    decimals("--stability", settings.stability)
    if settings.stability > 1:
        raise InputError(f"--stability is {settings.stability}. Give a share from 0 to 1.")
    return decimals("--at", settings.at)


def replanning(instance: Instance, settings: spec.Replanning) -> Problem:
    previous = Schedule.from_operations(instance, settings.previous)
    if previous.strays or (previous.machines[:, 0] < 0).any():
        raise InputError("The old plan in `replan.previous` does not belong to this shop. Reschedule again.")
    at = int(to_ticks(settings.at, instance._ticks.decimals))
    weights: tuple[Fraction, Fraction] = exact(settings.stability), exact(settings.move_cost)
    return Problem(instance, REPLAN_OBJECTIVE, Replan(at, *weights, settings.deviation, settings.interrupted, previous))
