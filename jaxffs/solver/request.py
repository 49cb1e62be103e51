"""One run as it was asked for, checked before any work begins."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from jaxffs.methods import engine_for, settle_parameters
from jaxffs.methods.floor_arrays import Costs
from jaxffs.methods.shop import Shop, lay_out, layout_of
from jaxffs.model import limits
from jaxffs.model.bounds import lower_bound
from jaxffs.model.checker import violations
from jaxffs.model.dispatch import quick_schedule
from jaxffs.model.errors import InputError, quoted
from jaxffs.model.numbers import Number, plain
from jaxffs.model.problem import Problem
from jaxffs.model.result import Result
from jaxffs.model.schedule import Schedule

DEFAULT_TIME_LIMIT = 10.0
Trace = Sequence[tuple[int, float, int]]  # iteration, seconds, cost


def whole(flag: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{flag} is {quoted(value)}. Give a whole number from {low:,} to {high:,}.")
    return int(value)


def checked_seed(seed: object) -> int:
    return whole("--seed", seed, 0, 2**63 - 1)


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    parameters: Mapping[str, Number] = field(default_factory=dict)
    time_limit: float | None = None
    iterations: int | None = None
    particles: int | None = None
    restarts: int = 1

    def __post_init__(self) -> None:
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and 0 < limit < 1e9):
            raise InputError(f"--time-limit is {quoted(limit)}. Give a number of seconds above 0.")
        if self.iterations is not None:
            whole("--iterations", self.iterations, 0, 2**31 - 1)
        if self.particles is not None:
            whole("--particles", self.particles, 1, limits.SWARM_KEYS)
        whole("--restarts", self.restarts, 1, limits.SWARM_KEYS)

    @property
    def seconds(self) -> float:
        """The time limit in force: with iterations alone there is none."""
        return self.time_limit or (DEFAULT_TIME_LIMIT if self.iterations is None else math.inf)


class Request:
    """A problem and its settings. Seeds stay outside, so that all of them share the work done here."""

    def __init__(self, problem: Problem, settings: Settings, start: Schedule | None = None) -> None:
        self.problem, self.settings, self.start = problem, settings, start
        self.engine = engine_for(settings.method, problem)
        self.parameters = settle_parameters(settings.method, self.engine, settings.parameters)
        self.layout = layout_of(problem, self.engine.kind, self.engine.published)
        self.particles = int(settings.particles or self.engine.particles(self.layout))
        self.jobs = len(problem.instance.jobs)
        keys = self.keys(self.jobs) * int(settings.restarts)
        limits.at_most(limits.SWARM_KEYS, keys, "particles × keys", "Use fewer --particles or --restarts.")

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker looks the engine up itself; a copy would miss its compiled programs.
        return Request, (self.problem, self.settings, self.start)

    def keys(self, jobs: int) -> int:
        """How many numbers one swarm moves."""
        by_stage = self.layout.kind == "general" or (self.layout.kind == "hybrid" and not self.engine.published)
        widest = int(self.problem.instance._ticks.sizes.max())
        return self.particles * jobs * max(self.engine.footprint, self.layout.stages * max(1, widest // 4) * by_stage)

    @cached_property
    def bound(self) -> Fraction:
        return lower_bound(self.problem)

    @cached_property
    def fallback(self) -> Schedule:
        return quick_schedule(self.problem)

    def arrays(self, jobs: int) -> tuple[Shop, Costs]:
        seed = self.start or (self.fallback if self.problem.replan else None)
        shop, costs = lay_out(self.problem, self.layout, jobs, self.bound, seed)
        return self.engine.prepare(self.problem, shop), costs

    def result(
        self,
        found: Schedule | None,
        seed: int,
        seconds: float,
        iterations: int = 0,
        trace: Trace = (),
        unit: Fraction = Fraction(1),
        proven: int = 0,
        interrupted: bool = False,
    ) -> Result:
        """Checks and scores the best of what the search `found`, the user's start and the fallback."""
        problem, time = self.problem, self.problem.instance._time
        candidates = [schedule for schedule in (self.start, found) if schedule is not None]
        if found is None or (not self.engine.published and (problem.replan or seconds >= self.settings.seconds * 0.9)):
            candidates.insert(0, self.fallback)
        value, schedule = min(((problem.value(each), each) for each in candidates), key=lambda pair: pair[0])
        bound = max(self.bound, proven * unit)
        if (broken := violations(problem, schedule)) or bound > value:
            complaint = broken[0] if broken else f"Its value {value} is below the bound {bound}."
            raise RuntimeError(f"jaxffs made a schedule that fails its own check, which is a bug. {complaint}")
        points = [(int(at), round(when, 4), plain(cost * unit)) for at, when, cost in trace if cost * unit > value]
        last = next((point[:2] for point in trace[len(points) :]), (iterations, seconds))
        return Result(
            problem,
            schedule,
            value=plain(value),
            makespan=time(schedule.makespan),
            lower_bound=plain(bound),
            status="optimal" if value == bound else "feasible",
            method=self.settings.method,
            seed=seed,
            seconds=round(seconds, 4),
            iterations=iterations,
            parameters={"particles": self.particles, "restarts": int(self.settings.restarts)} | self.parameters,
            trace=(*points, (int(last[0]), round(last[1], 4), plain(value))),
            right_shift_value=plain(problem.value(self.fallback)) if problem.replan else None,
            interrupted=interrupted,
        )
