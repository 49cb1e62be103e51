"""A problem as the padded 32-bit arrays that a device searches on, and their shapes."""

import math
from collections.abc import Collection
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from jaxffs.kernels.factory.staged_plan import Rules
from jaxffs.kernels.general.tables import Extent
from jaxffs.kernels.line import rules as line_rules
from jaxffs.search.costs import Costs
from jaxffs.search.general_tables import extent_of
from jaxffs.search.padding import bucket, padded
from jaxffs.shop.bounds import santos_bound
from jaxffs.shop.orders import default_order
from jaxffs.shop.problem import OwnFunction, Problem
from jaxffs.shop.schedule import Schedule, machine_order

SUMS = {"the flow-time objective", "the tardiness objective"}
KEYED = ("keyed-line", "keyed-no-idle", "keyed")
"""The layouts that run users' code, which must see no padding."""
FEW_MACHINES = 5  # stages with up to so many share a program


class Goal(NamedTuple):
    """What a search on keys makes of an outcome."""

    measures: tuple[str, ...]  # those that have a weight
    function: OwnFunction | None
    risk: str | float | None
    scenarios: int


def goal_of(problem: Problem) -> Goal:
    factors, risk = problem.uncertainty or ([None], None)
    return Goal(tuple(problem.weights), problem.function, risk, len(factors))


class Profile(NamedTuple):
    """The static facts that a program is compiled for, besides array shapes.

    None depends on the padding.
    """

    kind: str  # of the layout
    size: int  # the job count, rounded up to its bucket
    stages: int
    slots: int  # the most machines at a stage, rounded up
    rules: Rules
    line_rule: int
    plain: bool  # one machine a stage, all visited, with no setups, breaks or holds
    ties: bool  # the search minds the makespan and the setups, among equal costs
    extent: Extent | None  # for the general engine
    goal: Goal | None = None  # for a search on keys
    operations: int = 0  # rounded up, for a search along critical paths
    wide: bool = False  # an accelerator's swarm, of many particles with few moves each

    @property
    def cells(self) -> int:
        """Jobs × stages, to which most work is in proportion."""
        return self.size * self.stages


class Source(NamedTuple):
    """What a problem's arrays are made from."""

    problem: Problem
    profile: Profile
    jobs: int  # with their padding
    costs: Costs
    start: Schedule | None


class Arrays(NamedTuple):
    """All that a search knows of its problem."""

    times: Any  # int32 [jobs, stages]; padding jobs are last, with zero times
    machines: Any  # int32 [stages]
    count: Any  # real jobs
    order: Any  # int32 [jobs]: a first order
    seeded: Any  # whether the search starts from a schedule
    bound: Any  # the lower bound as a cost; the search stops there
    span_bound: Any  # no makespan is lower
    # float32: about what it costs to delay one operation by the time of another.
    temperature_unit: Any
    tables: Any = None  # whatever else the engine's layout adds


def _rules_of(problem: Problem, kind: str, published: bool) -> Rules:
    shop = problem.shop
    replan = problem.replan
    may_wait = replan is not None or "earliness" in problem.weights
    has_holds = not published and kind not in KEYED
    return Rules(
        makespan=problem.objective == "makespan",
        no_wait=shop.no_wait,
        blocking="blocking" in shop.features,
        no_idle=shop.no_idle,
        one_order=shop.one_order,
        retime=may_wait and has_holds,
        station=replan is not None and replan.record.deviation == "station",
        instant=kind == "staged" and bool((shop.operations.time == 0).any()),
    )


def _slots(widest: int) -> int:
    if widest == 1:
        return 1
    return FEW_MACHINES if widest <= FEW_MACHINES else bucket(widest, least=8)


def _line_rule(features: Collection[str]) -> int:
    if "no-idle" in features:
        return line_rules.NO_IDLE
    if "blocking" in features:
        return line_rules.BLOCKING
    return line_rules.SETUPS if "setups" in features else line_rules.PLAIN


def profile_of(problem: Problem, kind: str, published: bool) -> Profile:
    """For a layout of that kind, and a method that is one of the published or not."""
    shop = problem.shop
    features = problem.features
    rules = _rules_of(problem, kind, published)
    has_scores = not published and kind in ("plant", "staged", "general")
    return Profile(
        kind=kind,
        size=len(shop.jobs) if kind in KEYED else bucket(len(shop.jobs)),
        stages=len(shop.stages),
        slots=_slots(int(shop.machines.max())),
        rules=rules,
        line_rule=_line_rule(features),
        plain=features <= {"release dates", *SUMS},
        ties=has_scores and (not rules.makespan or "setups" in features),
        extent=extent_of(shop) if kind in ("general", "keyed") else None,
        goal=goal_of(problem) if kind in KEYED else None,
        operations=bucket(shop.operation_count) if kind == "paths" else 0,
    )


def common_arrays(source: Source, bound: Fraction | float) -> Arrays:
    """The arrays that every layout has."""
    problem, profile, jobs, costs, start = source
    shop = problem.shop
    count = len(shop.jobs)
    if start is None:
        order = default_order(problem)
    else:
        order = np.array(machine_order(start, count))
    mean_time = shop.times.sum() / shop.operation_count
    weight = 1.0 if profile.rules.makespan else costs.typical_weight(max(1, mean_time))
    has_bound = costs.exact and profile.goal is None
    return Arrays(
        times=padded(shop.times, jobs),
        machines=shop.machines.astype(np.int32),
        count=np.int32(count),
        order=np.concatenate([order, np.arange(count, jobs)]).astype(np.int32),
        seeded=np.bool_(start is not None),
        bound=np.int32(math.floor(bound / costs.unit) if has_bound else -1),
        span_bound=np.int32(santos_bound(shop)),
        temperature_unit=np.float32(weight * shop.times.sum() / shop.operation_count),
    )
