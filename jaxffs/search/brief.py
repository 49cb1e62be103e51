"""What a search is given: a problem, an engine and its settings.

Seeds stay outside, so that all share this work.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from jaxffs.search.arrays import Arrays, Sizes, lay_out, sizes_of
from jaxffs.search.padding import padded_count
from jaxffs.search.common_shape import common_sizes, in_common_shape
from jaxffs.search.costs import Costs, costs_of, horizon_of
from jaxffs.search.engine import Engine
from jaxffs.shop.bounds import lower_bound, plain_bound
from jaxffs.shop.first_plans import constructive_schedule, plain_schedule
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Brief:
    problem: Problem
    engine: Engine
    parameters: Mapping[str, Number]
    asked_particles: int | None = None
    restarts: int = 1
    start: Schedule | None = None
    common: bool = False  # it shares its program with plants of other shapes

    @cached_property
    def sizes(self) -> Sizes:
        sizes = sizes_of(self.problem, self.engine.kind, self.engine.published)
        return common_sizes(sizes) if self.common else sizes

    @property
    def particles(self) -> int:
        return self.asked_particles or self.engine.particles(self.sizes)

    @property
    def jobs(self) -> int:
        """With their padding."""
        return self.sizes.size if self.common else padded_count(len(self.problem.shop.jobs))

    def keys(self, jobs: int) -> int:
        """How many numbers one particle moves."""
        by_stage = self.sizes.kind == "general" or (
            self.sizes.kind in ("hybrid", "plant") and not self.engine.published
        )
        widest = int(self.problem.shop.sizes.max())
        return jobs * max(self.engine.footprint, self.sizes.stages * max(1, widest // 4) * by_stage)

    @cached_property
    def bound(self) -> Fraction:
        return lower_bound(self.problem)

    @cached_property
    def fallback(self) -> Schedule:
        return constructive_schedule(self.problem)

    @cached_property
    def costs(self) -> Costs:
        problem, span = self.problem, 0
        if any(period.every for period in problem.shop.downtime + problem.shop.shifts):
            span = (
                plain_schedule(problem) if self.engine.published else self.start or self.fallback
            ).makespan
        return costs_of(problem, horizon_of(problem, span))

    def arrays(self, jobs: int) -> Arrays:
        # The papers' stop rules know the plain bounds alone.
        bound = plain_bound(self.problem) if self.engine.published else self.bound
        start = self.start or (self.fallback if self.problem.old_plan else None)
        arrays = self.engine.prepare(
            self.problem, lay_out(self.problem, self.sizes, jobs, self.costs, bound, start)
        )
        return in_common_shape(arrays, self.sizes) if self.common else arrays
