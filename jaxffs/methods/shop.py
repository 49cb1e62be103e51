"""Lays a problem out as the padded 32-bit arrays that methods search on."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxffs.kernels.decoder import Plan
from jaxffs.kernels.floor import Floor
from jaxffs.kernels.no_wait import delay_matrix
from jaxffs.kernels.permutation import Line
from jaxffs.methods.floor_arrays import Costs, costs_of, floor_of, padded, plan_of, setup_arrays
from jaxffs.model.dispatch import default_order, line_order
from jaxffs.model.problem import Problem
from jaxffs.model.schedule import Schedule

LARGEST_DELAY_MATRIX = 10_000
_delay_matrix = jax.jit(delay_matrix)


class Layout(NamedTuple):
    """The static facts that a program is compiled for, besides array shapes. None depends on the padding."""

    kind: str
    size: int  # the job count, rounded up to its bucket
    stages: int
    slots: int  # the most machines at a stage, rounded up
    makespan: bool
    no_wait: bool
    one_order: bool
    retime: bool
    station: bool


class Shop(NamedTuple):
    times: Any  # int32 [jobs, stages]; padding jobs are last, with zero times
    machines: Any  # int32 [stages]
    count: Any  # real jobs
    order: Any  # int32 [jobs]: a first order
    seeded: Any  # whether that order, and `plan`, are the user's
    bound: Any  # the lower bound as a cost; the search stops there
    grain: Any  # float32: about what moving one operation costs; the unit of temperatures
    delays: Any = None  # "no-wait"
    successors: Any = None
    line: Line | None = None  # "line"
    floor: Floor | None = None  # "general"
    plan: Plan | None = None  # "general" and "hybrid": a first schedule


def bucket(count: int, least: int = 16) -> int:
    return max(least, 1 << (count - 1).bit_length())


def kind_of(problem: Problem) -> str:
    """The fastest path that handles all of a problem's features."""
    features = problem.features
    if not features:
        return "permutation"
    if features == {"no-wait"} and len(problem.instance.jobs) <= LARGEST_DELAY_MATRIX:
        return "no-wait"
    if features == {"parallel machines"}:
        return "hybrid"
    if features <= {"setups", "release dates", "the flow-time objective", "the tardiness objective"}:
        return "line"
    return "general"


def layout_of(problem: Problem, kind: str, published: bool) -> Layout:
    instance, most = problem.instance, max(problem.instance.machines)
    return Layout(
        kind=kind,
        size=bucket(len(instance.jobs)),
        stages=len(instance.stages),
        slots=1 if most == 1 else 5 if most <= 5 else bucket(most, 8),
        makespan=problem.objective == "makespan",
        no_wait=instance.no_wait,
        one_order=most == 1,
        retime=not published and (problem.replan is not None or problem.objective == "earliness-tardiness"),
        station=problem.replan is not None and problem.replan.deviation == "station",
    )


def lay_out(problem: Problem, layout: Layout, jobs: int, bound: Fraction, start: Schedule | None) -> tuple[Shop, Costs]:
    """`jobs` is the padded count."""
    ticks, count = problem.instance._ticks, len(problem.instance.jobs)
    order = default_order(problem)
    if start is not None:
        order = np.array(line_order(start, count)) if ticks.one_order else start.job_order(count)
    costs = costs_of(problem)
    weight = 1.0 if layout.makespan else float(costs.late.mean() + costs.shift_weight)
    shop = Shop(
        times=padded(ticks.times, jobs),
        machines=ticks.machines.astype(np.int32),
        count=np.int32(count),
        order=np.concatenate([order, np.arange(count, jobs)]).astype(np.int32),
        seeded=np.bool_(start is not None),
        bound=np.int32(math.floor(bound / costs.unit) if costs.exact else -1),
        grain=np.float32(weight * ticks.times.sum() / (ticks.sizes > 0).sum()),
    )
    if layout.kind == "no-wait":
        shop = shop._replace(delays=np.asarray(_delay_matrix(shop.times)))
    elif layout.kind == "line":
        release, due, late = padded(ticks.release, jobs), padded(costs.due, jobs), padded(costs.late, jobs)
        shop = shop._replace(line=Line._make((shop.times, release, due, late, *setup_arrays(ticks, jobs))))
    elif layout.kind == "general":
        shop = shop._replace(floor=floor_of(problem, costs, jobs, layout.slots))
    if layout.kind in ("general", "hybrid"):
        shop = shop._replace(plan=plan_of(problem, shop.order, start))
    return shop, costs
