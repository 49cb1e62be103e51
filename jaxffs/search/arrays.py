"""A problem as the padded 32-bit arrays that a device searches on, and their static
sizes.
"""

import math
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
    # Schedules of equal cost can differ in makespan or setups, and the search minds.
    ties: bool
    extent: Extent | None  # for the general engine
    goal: Goal | None = None  # for a search on keys
    operations: int = 0  # rounded up, for a search along critical paths
    # An accelerator's own swarm, of many particles that make few moves each.
    wide: bool = False


class Source(NamedTuple):
    """What a problem's arrays are made from."""

    problem: Problem
    profile: Profile
    jobs: int  # with their padding
    costs: Costs
    start: Schedule | None


class Arrays(NamedTuple):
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
    return Rules(
        makespan=problem.objective == "makespan",
        no_wait=shop.no_wait,
        blocking="blocking" in shop.features,
        no_idle=shop.no_idle,
        one_order=shop.one_order,
        retime=not (published or kind in KEYED)
        and (replan is not None or "earliness" in problem.weights),
        station=replan is not None and replan.record.deviation == "station",
        instant=kind == "staged" and bool((shop.operations.time == 0).any()),
    )


def profile_of(problem: Problem, kind: str, published: bool) -> Profile:
    shop = problem.shop
    features = problem.features
    rules = _rules_of(problem, kind, published)
    widest = int(shop.machines.max())
    by_feature = {
        "setups": line_rules.SETUPS,
        "blocking": line_rules.BLOCKING,
        "no-idle": line_rules.NO_IDLE,
    }
    has_scores = not published and kind in ("plant", "staged", "general")
    return Profile(
        kind=kind,
        size=len(shop.jobs) if kind in KEYED else bucket(len(shop.jobs)),
        stages=len(shop.stages),
        slots=1
        if widest == 1
        else FEW_MACHINES
        if widest <= FEW_MACHINES
        else bucket(widest, 8),
        rules=rules,
        line_rule=max(
            by_feature.get(feature, line_rules.PLAIN) for feature in ("", *features)
        ),
        plain=features <= {"release dates", *SUMS},
        ties=has_scores and (not rules.makespan or "setups" in features),
        extent=extent_of(shop) if kind in ("general", "keyed") else None,
        goal=goal_of(problem) if kind in KEYED else None,
        operations=bucket(shop.operation_count) if kind == "paths" else 0,
    )


def common_arrays(source: Source, bound: Fraction | float) -> Arrays:
    """Those that every layout has."""
    problem, profile, jobs, costs, start = source
    shop = problem.shop
    count = len(problem.shop.jobs)
    order = (
        default_order(problem)
        if start is None
        else np.array(machine_order(start, count))
    )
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
