"""One search as it was asked for.

Seeds stay outside, so that all share the work done here.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

from jaxffs.methods import Unsuited, engine_for, name_of
from jaxffs.methods.auto import plant
from jaxffs.methods.keyed.method import Method, Traced, traced
from jaxffs.methods.parameters import settle_parameters
from jaxffs.runs.settings import MOST_ITERATIONS, Settings
from jaxffs.search.arrays import Arrays, Profile, Source, common_arrays, profile_of
from jaxffs.search.common_shape import common_profile, in_common_shape
from jaxffs.search.costs import Costs, costs_of, horizon_of, unranked
from jaxffs.search.devices import refuse_after_fork
from jaxffs.search.engine import Engine, Evaluations
from jaxffs.search.general_tables import OpenWork
from jaxffs.search.padding import padded_count
from jaxffs.shop import limits
from jaxffs.shop.bounds import lower_bound, plain_bound
from jaxffs.shop.errors import InputError
from jaxffs.shop.first_plans import constructive_schedule, plain_schedule
from jaxffs.shop.measures import setup_time
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule
from jaxffs.shop.simulation import risk_value

LARGEST_COMMON = 512  # jobs
MACHINES_IN_KEY = 4  # so many of a task's machines take the memory of one key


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
        self.settings = settings.for_size(*problem.shop.times.shape)
        self.method = name_of(settings.method)
        self.start = start
        self.engine = engine or engine_for(settings.method, problem)
        self.common = common and self._may_share()
        if self.common:
            self.engine = plant.ENGINE
        self.parameters = settle_parameters(
            self.method, self.engine, settings.parameters
        )

        self.restarts = int(settings.restarts)
        self.particles = int(settings.particles or self.engine.particles(self.profile))
        keys = self.particles * self.keys(len(problem.shop.jobs)) * self.restarts
        remedy = "Use fewer --particles or --restarts."
        limits.at_most(limits.SWARM_KEYS, keys, "particles × keys", remedy)
        self.code = self._users_code()
        if settings.evaluations is not None:
            iterations = self._iterations_for(settings.evaluations)
            self.settings = replace(self.settings, iterations=iterations)

    def _may_share(self) -> bool:
        """Whether the plant's engine, in the common shape, can stand in for its own."""
        is_keyed = self.engine.layout.kind.startswith("keyed")
        if is_keyed or self.engine.published or self.settings.parameters:
            return False
        is_small = len(self.problem.shop.jobs) <= LARGEST_COMMON
        return is_small and plant.handles(self.problem)

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """The keys of a user's method, the jobs and the stages."""
        shop = self.problem.shop
        dimension = len(shop.jobs)
        if self.problem.old_plan or not shop.one_order:
            dimension = len(OpenWork(self.problem).chain_first)
        return max(1, dimension), len(shop.jobs), len(shop.stages)

    def traced_at(self, shape: tuple[int, int, int]) -> Traced | None:
        """None unless the method is a user's."""
        method = self.settings.method
        known = self.settings.traces
        if not isinstance(method, Method):
            return None
        key = method.name, shape, self.particles, *self.parameters.items()
        if key not in known:
            known[key] = traced(method, shape, self.particles, self.parameters)
        found: Traced = known[key]
        return found

    def _own_method(self) -> Traced | None:
        is_own = isinstance(self.settings.method, Method)
        return self.traced_at(self.shape) if is_own else None

    def _users_code(self) -> str:
        """A digest of the user's method and objective.

        Tracing them shows any mistake at once.
        """
        function = self.problem.function
        of_objective = function.code(len(self.problem.shop.jobs)) if function else ""
        method = self._own_method()
        return of_objective + (method.code if method else "")

    @cached_property
    def evaluations(self) -> Evaluations | None:
        """Of all restarts together. None where their number is not fixed."""
        found = None
        if own := self._own_method():
            found = own.evaluations
        elif count := self.engine.evaluations:
            found = count(len(self.problem.shop.jobs), self.particles, self.parameters)
        if found is None:
            return None
        return Evaluations(self.restarts * found.first, self.restarts * found.each)

    def _iterations_for(self, budget: int) -> int:
        if self.evaluations is None:
            raise Unsuited(
                f"The method {self.method} evaluates no fixed number of schedules in a "
                "step, so it cannot keep to --evaluations. Give it --iterations, "
                "--effort or a time limit."
            )
        first, each = self.evaluations
        if budget < first:
            raise InputError(
                f"--evaluations is {budget}, and the method {self.method} needs "
                f"{first} to start. Give at least that."
            )
        paid_for = (budget - first) // each if each else 0
        most = self.settings.iterations
        return min(MOST_ITERATIONS if most is None else most, paid_for)

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker looks the engine up itself; a copy would miss its compiled programs.
        return Request, (self.problem, self.settings, self.start, self.common)

    def handed_to(
        self,
        engine: Engine,
        parameters: Mapping[str, Number],
        start: Schedule | None,
    ) -> "Request":
        """For another stretch of the same search, whose costs compare with these."""
        particles = self.settings.particles if engine is self.engine else None
        settings = replace(self.settings, parameters=parameters, particles=particles)
        request = Request(self.problem, settings, start, engine=engine)
        vars(request).update(costs=self.costs, bound=self.bound, fallback=self.fallback)
        return request

    def for_accelerator(self) -> "Request":
        other = self.engine.pacing.on_accelerator
        if other is None or self.common:
            return self
        return self.handed_to(other, {}, self.start)

    @cached_property
    def profile(self) -> Profile:
        engine = self.engine
        profile = profile_of(self.problem, engine.layout.kind, engine.published)
        return common_profile(profile) if self.common else profile

    @property
    def jobs(self) -> int:
        """With their padding."""
        if self.common or self.profile.goal:
            return self.profile.size
        return padded_count(len(self.problem.shop.jobs))

    @property
    def kind(self) -> Hashable:
        """Equal for requests that can share a program."""
        shape = self.profile, self.particles, self.restarts
        return self.engine.name, self.code, *shape, *self.parameters.items()

    def keys(self, jobs: int) -> int:
        """How many numbers one particle moves."""
        profile = self.profile
        footprint = self.engine.layout.footprint
        if profile.operations:
            return profile.operations * footprint
        if profile.extent:
            return jobs * profile.extent.longest_route * footprint
        is_by_stage = profile.kind in ("hybrid", "plant") and not self.engine.published
        if profile.kind != "staged" and not is_by_stage:
            return jobs * footprint
        widest_task = int(self.problem.shop.operations.size.max())
        per_operation = max(1, widest_task // MACHINES_IN_KEY)
        return jobs * max(footprint, profile.stages * per_operation)

    @cached_property
    def bound(self) -> Fraction | float:
        """Nothing is known of a user's function."""
        return -math.inf if self.problem.function else lower_bound(self.problem)

    def value_of(self, cost: int) -> Fraction:
        """What a cost of the search stands for."""
        return unranked(cost) if self.profile.goal else cost * self.costs.unit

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
        problem = self.problem
        if problem.uncertainty:
            candidates = [min(candidates, key=partial(risk_value, problem))]
        values = list(map(problem.value, candidates))
        least = min(values)
        best = [plan for plan, value in zip(candidates, values) if value == least]
        if len(best) > 1 and not self.engine.published:
            best.sort(key=lambda plan: (plan.makespan, setup_time(problem.shop, plan)))
        return least, best[0]
