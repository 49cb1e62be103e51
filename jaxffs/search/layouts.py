"""The layouts on which a solution is a job order, from the fastest to the broadest."""

from typing import Any, NamedTuple

import numpy as np

from jaxffs.kernels.factory.staged_plan import StagedPlan
from jaxffs.kernels.factory.staged_shop import StagedShop
from jaxffs.kernels.line.rules import BLOCK, Line
from jaxffs.search.arrays import SUMS, Arrays, Source
from jaxffs.search.engine import Layout
from jaxffs.search.evaluation import schedule_of
from jaxffs.search.padding import Words, padded, rounded_up
from jaxffs.search.staged_shop import plan_of, records_of, staged_shop_of
from jaxffs.shop.exact import Shop
from jaxffs.shop.problem import Problem

LARGEST_DELAY_MATRIX = 10_000
ROWS_AT_ONCE = 256  # of a delay matrix, to keep the work in the cache


class NoWaitTables(NamedTuple):
    delays: Any  # int32 [jobs + 1, jobs + 1], as `kernels.delay_matrix`
    successors: Any = None  # int32 [jobs + 1, candidates]


class StagedTables(NamedTuple):
    """For the decoder that goes stage by stage."""

    staged: StagedShop
    plan: StagedPlan  # a first schedule


class PlantTables(NamedTuple):
    staged: StagedShop
    plan: StagedPlan
    records: Any  # as `kernels.factory.plant` reads them
    starts: Any = None  # int32 [orders, jobs]


def line_of(shop: Shop, jobs: int) -> Line:
    """A line's arrays, padded to at least so many jobs."""
    jobs = rounded_up(jobs, BLOCK)
    count, stages = shop.times.shape
    # The row after the jobs' holds the first setups.
    rows = jobs + 1 if shop.setups else 0
    between = np.zeros((rows, jobs + 1, stages), np.int32)
    for stage, (setups,) in shop.setups.items():
        by_job = setups.between[np.ix_(shop.family, shop.family)]
        between[:count, :count, stage] = by_job
        between[jobs, :count, stage] = setups.first[shop.family]
    sides = np.zeros((2, 0, jobs, stages), np.int32)
    if shop.setups:
        to_job_first = between.swapaxes(0, 1)
        sides = np.stack([between, to_job_first])[:, :, :jobs]
    by_block = sides.reshape(2, len(between), jobs // BLOCK, BLOCK, stages)
    around = np.ascontiguousarray(by_block.transpose(2, 1, 0, 4, 3))
    times = padded(shop.times, jobs)
    return Line._make((times, np.int32(count), between, around))


def _delays(times: Words) -> Words:
    """As `kernels.delay_matrix`, without compiling."""
    rows = np.pad(times, ((0, 1), (0, 0)))
    leaves = np.cumsum(rows, axis=1, dtype=np.int32)
    delays = np.zeros((len(rows), len(rows)), np.int32)
    for ends, starts in zip(leaves.T, (leaves - rows).T):
        for first in range(0, len(rows), ROWS_AT_ONCE):
            part = slice(first, first + ROWS_AT_ONCE)
            at_stage = ends[part, None] - starts
            np.maximum(delays[part], at_stage, out=delays[part])
    return delays


def _with_line(source: Source, arrays: Arrays) -> Arrays:
    return arrays._replace(tables=line_of(source.problem.shop, source.jobs))


def _with_delays(source: Source, arrays: Arrays) -> Arrays:
    return arrays._replace(tables=NoWaitTables(_delays(arrays.times)))


def _with_plan(source: Source, arrays: Arrays) -> Arrays:
    return arrays._replace(tables=plan_of(source.problem, arrays.order, source.start))


def _with_staged_shop(source: Source, arrays: Arrays) -> Arrays:
    plan = plan_of(source.problem, arrays.order, source.start)
    return arrays._replace(tables=StagedTables(staged_shop_of(source), plan))


def _with_records(source: Source, arrays: Arrays) -> Arrays:
    staged, plan = _with_staged_shop(source, arrays).tables
    records = records_of(staged, source.profile.rules.retime)
    return arrays._replace(tables=PlantTables(staged, plan, records))


PERMUTATION = Layout("permutation", lambda source, arrays: arrays, schedule_of)
LINE = Layout("line", _with_line, schedule_of)
NO_WAIT = Layout("no-wait", _with_delays, schedule_of)
HYBRID = Layout("hybrid", _with_plan, schedule_of)
PLANT = Layout("plant", _with_records, schedule_of)
STAGED = Layout("staged", _with_staged_shop, schedule_of)


def fastest_for_orders(problem: Problem) -> Layout:
    """The fastest layout that handles all of a problem's features."""
    features = problem.features
    if not features:
        return PERMUTATION
    if features == {"no-wait"} and len(problem.shop.jobs) <= LARGEST_DELAY_MATRIX:
        return NO_WAIT
    if features == {"parallel machines"}:
        return HYBRID
    return PLANT if features <= {"setups", "release dates", *SUMS} else STAGED
