"""One search as it was asked for. Seeds stay outside, so that all share the work done here."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from jaxffs.methods import engine_for, settle_parameters
from jaxffs.methods.auto import plant
from jaxffs.runs.settings import Settings
from jaxffs.search.arrays import Arrays, Profile, Source, common_arrays, profile_of
from jaxffs.search.common_shape import common_profile, in_common_shape
from jaxffs.search.costs import Costs, costs_of, horizon_of
from jaxffs.search.devices import refuse_after_fork
from jaxffs.search.engine import Engine
from jaxffs.search.padding import padded_count
from jaxffs.shop import limits
from jaxffs.shop.bounds import lower_bound, plain_bound
from jaxffs.shop.first_plans import constructive_schedule, plain_schedule
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule
from jaxffs.shop.work_lists import setup_time

LARGEST_COMMON = 512


class Request:
    """With `common`, a shop that can will share its program with shops of other shapes.

    `engine` replaces the one that the method would choose.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        start: Schedule | None = None,
        common: bool = False,
        engine: Engine | None = None,
    ) -> None:
        refuse_after_fork()
        self.problem = problem
        self.settings = settings
        self.start = start
        self.engine = engine or engine_for(settings.method, problem)
        may_share = not (self.engine.published or settings.parameters) and plant.handles(problem)
        self.common = common and may_share and len(problem.shop.jobs) <= LARGEST_COMMON
        if self.common:
            self.engine = plant.ENGINE
        self.parameters = settle_parameters(settings.method, self.engine, settings.parameters)
        self.restarts = int(settings.restarts)
        self.particles = int(settings.particles or self.engine.particles(self.profile))
        keys = self.particles * self.keys(len(problem.shop.jobs)) * self.restarts
        remedy = "Use fewer --particles or --restarts."
        limits.at_most(limits.SWARM_KEYS, keys, "particles × keys", remedy)

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker looks the engine up itself; a copy would miss its compiled programs.
        return Request, (self.problem, self.settings, self.start, self.common)

    def handed_to(
        self, engine: Engine, parameters: Mapping[str, Number], start: Schedule | None
    ) -> "Request":
        """For another stretch of the same search, whose costs must compare with these."""
        particles = self.settings.particles if engine is self.engine else None
        settings = replace(self.settings, parameters=parameters, particles=particles)
        request = Request(self.problem, settings, start, engine=engine)
        vars(request).update(costs=self.costs, bound=self.bound, fallback=self.fallback)
        return request

    @cached_property
    def profile(self) -> Profile:
        profile = profile_of(self.problem, self.engine.layout.kind, self.engine.published)
        return common_profile(profile) if self.common else profile

    @property
    def jobs(self) -> int:
        """With their padding."""
        return self.profile.size if self.common else padded_count(len(self.problem.shop.jobs))

    def keys(self, jobs: int) -> int:
        """How many numbers one particle moves."""
        profile = self.profile
        footprint = self.engine.layout.footprint
        if profile.extent:
            return jobs * profile.extent.longest_route * footprint
        is_by_stage = profile.kind in ("hybrid", "plant") and not self.engine.published
        if profile.kind != "staged" and not is_by_stage:
            return jobs * footprint
        widest_task = int(self.problem.shop.operations.size.max())
        return jobs * max(footprint, profile.stages * max(1, widest_task // 4))

    @cached_property
    def bound(self) -> Fraction:
        return lower_bound(self.problem)

    @cached_property
    def fallback(self) -> Schedule:
        return constructive_schedule(self.problem)

    @cached_property
    def costs(self) -> Costs:
        problem = self.problem
        span = 0
        if any(period.every for period in problem.shop.downtime + problem.shop.shifts):
            typical = plain_schedule(problem) if self.engine.published else self.start
            span = (typical or self.fallback).makespan
        return costs_of(problem, horizon_of(problem, span))

    def arrays(self, jobs: int) -> Arrays:
        # The papers' stop rules know the plain bounds alone.
        bound = plain_bound(self.problem) if self.engine.published else self.bound
        start = self.start or (self.fallback if self.problem.old_plan else None)
        source = Source(self.problem, self.profile, jobs, self.costs, start)
        arrays = self.engine.layout.arrays(source, common_arrays(source, bound))
        return in_common_shape(arrays, self.profile) if self.common else arrays

    def best_of(self, candidates: Sequence[Schedule]) -> tuple[Fraction, Schedule]:
        """Among equal values the shorter plan wins, and then that with less setup.

        Published methods break no ties.
        """
        values = [self.problem.value(each) for each in candidates]
        best = [each for each, value in zip(candidates, values) if value == min(values)]
        if len(best) > 1 and not self.engine.published:
            best.sort(key=lambda each: (each.makespan, setup_time(self.problem, each)))
        return min(values), best[0]
