"""A problem as the padded 32-bit arrays that a device searches on, and the static sizes of their
programs.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from jaxffs.kernels.factory.decoder import Plan, Rules
from jaxffs.kernels.factory.floor import Floor
from jaxffs.kernels.line import rules as line_rules
from jaxffs.kernels.line.rules import BLOCK, Line
from jaxffs.search.costs import Costs
from jaxffs.search.floor import floor_of, plan_of, records_of
from jaxffs.search.padding import bucket, padded, rounded_up
from jaxffs.search.general_tables import extent_of
from jaxffs.kernels.general.tables import Extent
from jaxffs.shop.bounds import santos_bound
from jaxffs.shop.exact import Shop
from jaxffs.shop.orders import default_order
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule, machine_order

LARGEST_DELAY_MATRIX = 10_000
SUMS = {"the flow-time objective", "the tardiness objective"}


class Sizes(NamedTuple):
    """The static facts that a program is compiled for, besides array shapes.

    None depends on the padding.
    """

    kind: str
    size: int  # the job count, rounded up to its bucket
    stages: int
    slots: int  # the most machines at a stage, rounded up
    rules: Rules
    line_rule: int
    plain: bool  # one machine a stage, all visited, with no setups, breaks or holds
    ties: bool  # schedules of equal cost can differ in makespan or setups, and the search minds
    extent: Extent | None = None
    has_families: bool = False
    has_old_plan: bool = False


class Arrays(NamedTuple):
    times: Any  # int32 [jobs, stages]; padding jobs are last, with zero times
    machines: Any  # int32 [stages]
    count: Any  # real jobs
    order: Any  # int32 [jobs]: a first order
    seeded: Any  # whether that order, and `plan`, come from a schedule
    bound: Any  # the lower bound as a cost; the search stops there
    span_bound: Any  # no makespan is lower
    grain: Any  # float32: about what moving one operation costs; the unit of temperatures
    mean_time: Any
    tables: Any = None
    listings: Any = None
    delays: Any = None  # "no-wait"
    successors: Any = None
    line: Line | None = None  # "line"
    floor: Floor | None = None  # "plant" and "general"
    records: Any = None  # "plant"
    starts: Any = None  # int32 [orders, jobs]
    plan: Plan | None = None  # "plant", "general" and "hybrid": a first schedule


def kind_of(problem: Problem) -> str:
    """The fastest path for plain job orders that handles all of a problem's features."""
    features = problem.features
    if not features:
        return "permutation"
    if features == {"no-wait"} and len(problem.shop.jobs) <= LARGEST_DELAY_MATRIX:
        return "no-wait"
    if features == {"parallel machines"}:
        return "hybrid"
    return "plant" if features <= {"setups", "release dates", *SUMS} else "general"


def sizes_of(problem: Problem, kind: str, published: bool) -> Sizes:
    shop, most, features = problem.shop, int(problem.shop.machines.max()), problem.features
    rules = Rules(
        makespan=problem.objective == "makespan",
        no_wait=shop.no_wait,
        blocking="blocking" in features,
        no_idle=shop.no_idle,
        one_order=shop.one_order,
        retime=not published
        and (problem.replan is not None or problem.objective == "earliness-tardiness"),
        station=problem.replan is not None and problem.replan.record.deviation == "station",
        instant=kind == "general" and bool((shop.times[shop.sizes > 0] == 0).any()),
    )
    by_feature = {
        "setups": line_rules.SETUPS,
        "blocking": line_rules.BLOCKING,
        "no-idle": line_rules.NO_IDLE,
    }
    return Sizes(
        kind=kind,
        size=bucket(len(shop.jobs)),
        stages=len(shop.stages),
        slots=1 if most == 1 else 5 if most <= 5 else bucket(most, 8),
        rules=rules,
        line_rule=max(by_feature.get(feature, line_rules.PLAIN) for feature in ("", *features)),
        extent=extent_of(shop) if kind == "listing" else None,
        has_families=kind == "listing" and bool(shop.setups),
        has_old_plan=kind == "listing" and problem.replan is not None,
        plain=features <= {"release dates", *SUMS},
        ties=not published
        and kind in ("plant", "general", "listing")
        and (not rules.makespan or "setups" in features),
    )


def line_of(shop: Shop, jobs: int) -> Line:
    jobs, (count, stages) = rounded_up(jobs, BLOCK), shop.times.shape
    between = np.zeros(((jobs + 1) * bool(shop.setups), jobs + 1, stages), np.int32)
    for stage, (setups,) in shop.setups.items():
        between[:count, :count, stage] = setups.between[np.ix_(shop.family, shop.family)]
        between[jobs, :count, stage] = setups.first[shop.family]
    sides = (
        np.stack([between, between.swapaxes(0, 1)])
        if shop.setups
        else np.zeros((2, 0, jobs, stages), np.int32)
    )
    around = (
        sides[:, :, :jobs]
        .reshape(2, len(between), jobs // BLOCK, BLOCK, stages)
        .transpose(2, 1, 0, 4, 3)
    )
    return Line._make(
        (padded(shop.times, jobs), np.int32(count), between, np.ascontiguousarray(around))
    )


def _delays(times: Any) -> Any:
    """As `kernels.delay_matrix`, without compiling."""
    rows = np.pad(times, ((0, 1), (0, 0)))
    leaves, delays = (
        np.cumsum(rows, axis=1, dtype=np.int32),
        np.zeros((len(rows), len(rows)), np.int32),
    )
    for ends, starts in zip(leaves.T, (leaves - rows).T):
        for first in range(0, len(rows), 256):
            np.maximum(
                delays[first : first + 256],
                ends[first : first + 256, None] - starts,
                out=delays[first : first + 256],
            )
    return delays


def lay_out(
    problem: Problem, sizes: Sizes, jobs: int, costs: Costs, bound: Fraction, start: Schedule | None
) -> Arrays:
    """`jobs` is the padded count."""
    shop, count = problem.shop, len(problem.shop.jobs)
    order = default_order(problem) if start is None else np.array(machine_order(start, count))
    weight = (
        1.0
        if sizes.rules.makespan
        else float(costs.late.mean() + costs.shift_weight + costs.span_weight)
    )
    arrays = Arrays(
        times=padded(shop.times, jobs),
        machines=shop.machines.astype(np.int32),
        count=np.int32(count),
        order=np.concatenate([order, np.arange(count, jobs)]).astype(np.int32),
        seeded=np.bool_(start is not None),
        bound=np.int32(math.floor(bound / costs.unit) if costs.exact else -1),
        span_bound=np.int32(santos_bound(shop)),
        grain=np.float32(weight * shop.times.sum() / shop.operation_count),
        mean_time=np.int32(max(1, shop.operations.time.mean())),
    )
    if sizes.kind == "listing":
        from jaxffs.methods.auto.general.starts import first_listings
        from jaxffs.search.general_tables import OpenWork, tables_of

        work = OpenWork(problem)
        tables = tables_of(work, costs, jobs)
        return arrays._replace(tables=tables, listings=first_listings(work, costs, start, len(tables.operations)))
    if sizes.kind == "no-wait":
        return arrays._replace(delays=_delays(arrays.times))
    if sizes.kind == "line":
        return arrays._replace(line=line_of(shop, jobs))
    if sizes.kind in ("plant", "general"):
        arrays = arrays._replace(floor=floor_of(problem, costs, jobs, sizes.slots))
    if sizes.kind == "plant":
        arrays = arrays._replace(records=records_of(arrays.floor, sizes.rules.retime))
    return (
        arrays
        if sizes.kind == "permutation"
        else arrays._replace(plan=plan_of(problem, arrays.order, start))
    )
