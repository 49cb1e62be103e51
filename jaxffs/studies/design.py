"""What a study is asked to run: its shops, its methods with their settings, and its
budget.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from jaxffs.formats.reading import Source, read
from jaxffs.formats.reading.shops import expand
from jaxffs.methods import Unsuited, engine_for, name_of
from jaxffs.methods.keyed.method import Method
from jaxffs.methods.parameters import parse_parameters
from jaxffs.runs.own_code import objective_of, problem_of, split_label
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.shop.errors import InputError, located, note, quoted
from jaxffs.shop.instance import Instance
from jaxffs.shop.problem import Problem
from jaxffs.studies.store import Shape

SIZES = ("particles", "restarts")
MOST_NAMED = 3


def _shops(instances: Iterable[Source]) -> list[Instance]:
    by_name: dict[str, Instance] = {}
    for source in [instances] if isinstance(instances, str | Instance) else instances:
        for shop in map(read, expand(source) if isinstance(source, str) else [source]):
            if by_name.setdefault(shop.name, shop) != shop:
                raise InputError(
                    f"Two different instances are named {quoted(shop.name)}. Give each "
                    "a name of its own."
                )
    return list(by_name.values())


def _methods(given: Any) -> dict[str, tuple[str | Method, list[str]]]:
    """By label: a method and any settings of its own, as in
    "pso:w=0.5:particles=20".
    """
    listed = given.split(",") if isinstance(given, str) else given
    methods: dict[str, tuple[str | Method, list[str]]] = {}
    for each in listed if isinstance(listed, Iterable) else [listed]:
        method, settings = (
            split_label(each.strip()) if isinstance(each, str) else (each, [])
        )
        label = ":".join([name_of(method), *settings])
        if methods.setdefault(label, (method, settings))[0] != method:
            raise InputError(
                f"Two methods are named {quoted(label)}. Give each a name of its own."
            )
    return methods


class Design:
    def __init__(
        self,
        instances: Iterable[Source],
        methods: Any,
        objective: Any,
        common: Settings,
    ) -> None:
        aim = objective_of(objective)
        self.common = common
        self.problems = [problem_of(shop, aim) for shop in _shops(instances)]
        listed = _methods(methods)
        if not self.problems or not listed:
            raise InputError("A study needs at least one instance and one method.")
        self.settings: dict[str, Settings] = {}
        self.requests: dict[tuple[str, str], Request] = {}  # by instance and label
        skips = {label: self._add(label, *method) for label, method in listed.items()}
        if not self.requests:
            name, reason = next(iter(next(iter(skips.values())).items()))
            raise InputError(f"instance {quoted(name)}: {reason}")
        taken = {name for each in self.settings.values() for name in each.parameters}
        for name in sorted(set(common.parameters) - taken):
            raise InputError(
                f"None of these methods has a parameter {quoted(name)}. See "
                "docs/methods.md."
            )
        for label, skipped in skips.items():
            if skipped:
                more = f" and {len(skipped) - MOST_NAMED} more" * (
                    len(skipped) > MOST_NAMED
                )
                names = ", ".join(list(skipped)[:MOST_NAMED])
                note(f"{label} skips {names}{more}. {next(iter(skipped.values()))}")

    def _settings_for(
        self,
        method: str | Method,
        pairs: list[str],
        problem: Problem,
    ) -> Settings:
        own: dict[str, Any] = parse_parameters(pairs)
        sizes = {name: own.pop(name) for name in SIZES if name in own}
        known = engine_for(method, problem).parameters
        shared = {
            name: value
            for name, value in self.common.parameters.items()
            if name in known
        }
        return replace(
            self.common, method=method, parameters=shared | own, traces={}, **sizes
        )

    def _add(
        self,
        label: str,
        method: str | Method,
        pairs: list[str],
    ) -> dict[str, Unsuited]:
        """Returns the instances that the method skips, with the reasons."""
        skipped = {}
        for problem in self.problems:
            name = problem.instance.name
            with located(f"instance {quoted(name)}"):
                try:
                    if label not in self.settings:
                        self.settings[label] = self._settings_for(
                            method, pairs, problem
                        )
                    self.requests[name, label] = Request(problem, self.settings[label])
                except Unsuited as reason:
                    skipped[name] = reason
        return skipped

    def budget(self) -> dict[str, Any]:
        common = self.common
        time_limit = (
            common.time_limit if isinstance(common.time_limit, str) else common.seconds
        )
        return {
            "objective": self.problems[0].objective,
            "time_limit": None if time_limit == math.inf else time_limit,
            "iterations": common.iterations,
            "effort": common.effort,
            "stall": common.stall,
            "evaluations": common.evaluations,
        }

    def described(self) -> dict[str, Any]:
        """By label."""
        return {
            label: {
                "parameters": dict(each.parameters),
                **{name: getattr(each, name) for name in SIZES},
            }
            for label, each in self.settings.items()
        }

    def shapes(self) -> set[tuple[str, Shape]]:
        """Each label or objective that has a user's code, with the shapes on which it
        runs.
        """
        shapes = set()
        for (_, label), request in self.requests.items():
            if isinstance(request.settings.method, Method):
                shapes.add((label, request.shape))
            if request.problem.function:
                shapes.add((request.problem.objective, request.shape))
        return shapes

    def code_at(self, label: str, shape: Shape) -> str | None:
        """A digest of that user's code on such a shop.

        None if it is not part of this call.
        """
        function = self.problems[0].function
        if function and label == self.problems[0].objective:
            return function.code(shape[1])
        requests = (each for (_, own), each in self.requests.items() if own == label)
        request = next(requests, None)
        found = request and request.traced_at(shape)
        return found.code if found else None

    def functions(self) -> list[Callable[..., Any]]:
        """Users' own, which a cluster's workers do not have."""
        methods = [
            each.method
            for each in self.settings.values()
            if isinstance(each.method, Method)
        ]
        functions: list[Any] = [
            each for own in methods for each in (own.init, own.step, own.best)
        ]
        objective: Any = self.problems[0].function
        return functions + ([objective.function] if objective else [])
