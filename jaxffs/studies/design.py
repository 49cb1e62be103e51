"""What a study is asked to run: its shops, its methods and its budget."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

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

SWARM_SETTINGS = ("particles", "restarts")
MOST_NAMED = 3


def _shops(instances: Iterable[Source]) -> list[Instance]:
    by_name: dict[str, Instance] = {}
    if isinstance(instances, str | Instance):
        instances = [instances]
    for source in instances:
        sources = expand(source) if isinstance(source, str) else [source]
        for shop in map(read, sources):
            if by_name.setdefault(shop.name, shop) != shop:
                raise InputError(
                    f"Two different instances are named {quoted(shop.name)}. Give each "
                    "a name of its own."
                )
    return list(by_name.values())


class _Labelled(NamedTuple):
    method: str | Method
    settings: list[str]  # its own, as in "pso:w=0.5:particles=20"


def _methods(given: Any) -> dict[str, _Labelled]:
    """By label."""
    if isinstance(given, str):
        given = given.split(",")
    elif not isinstance(given, Iterable):
        given = [given]
    methods: dict[str, _Labelled] = {}
    for each in given:
        entry = _Labelled(each, [])
        if isinstance(each, str):
            entry = _Labelled(*split_label(each.strip()))
        label = ":".join([name_of(entry.method), *entry.settings])
        if methods.setdefault(label, entry).method != entry.method:
            raise InputError(
                f"Two methods are named {quoted(label)}. Give each a name of its own."
            )
    return methods


def _note_skips(label: str, skipped: dict[str, Unsuited]) -> None:
    names = ", ".join(islice(skipped, MOST_NAMED))
    if len(skipped) > MOST_NAMED:
        names += f" and {len(skipped) - MOST_NAMED} more"
    first_reason, *_ = skipped.values()
    note(f"{label} skips {names}. {first_reason}")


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
            of_first_method, *_ = skips.values()
            (name, reason), *_ = of_first_method.items()
            raise InputError(f"instance {quoted(name)}: {reason}")
        taken = {name for each in self.settings.values() for name in each.parameters}
        if unused := set(common.parameters) - taken:
            raise InputError(
                f"None of these methods has a parameter {quoted(min(unused))}. See "
                "docs/methods.md."
            )
        for label, skipped in skips.items():
            if skipped:
                _note_skips(label, skipped)

    def _settings_for(
        self,
        method: str | Method,
        pairs: list[str],
        problem: Problem,
    ) -> Settings:
        own: dict[str, Any] = parse_parameters(pairs)
        of_swarm = {name: own.pop(name) for name in SWARM_SETTINGS if name in own}
        known = engine_for(method, problem).parameters
        shared = {
            name: value
            for name, value in self.common.parameters.items()
            if name in known
        }
        return replace(
            self.common, method=method, parameters=shared | own, traces={}, **of_swarm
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
                        settings = self._settings_for(method, pairs, problem)
                        self.settings[label] = settings
                    self.requests[name, label] = Request(problem, self.settings[label])
                except Unsuited as reason:
                    skipped[name] = reason
        return skipped

    def budget(self) -> dict[str, Any]:
        common = self.common
        is_scaled = isinstance(common.time_limit, str)
        time_limit = common.time_limit if is_scaled else common.seconds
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
                **{name: getattr(each, name) for name in SWARM_SETTINGS},
            }
            for label, each in self.settings.items()
        }

    def shapes(self) -> set[tuple[str, Shape]]:
        """Each label or objective with a user's code, and each shape it runs on."""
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
            _, jobs, _ = shape
            return function.code(jobs)
        requests = (each for (_, own), each in self.requests.items() if own == label)
        request = next(requests, None)
        found = request and request.traced_at(shape)
        return found.code if found else None

    def functions(self) -> list[Callable[..., Any]]:
        """Users' own, which a cluster's workers do not have."""
        functions: list[Any] = []
        for settings in self.settings.values():
            method = settings.method
            if isinstance(method, Method):
                functions += [method.init, method.step, method.best]
        objective: Any = self.problems[0].function
        if objective:
            functions.append(objective.function)
        return functions
