"""The arrays of a search along critical paths, and the way from its sequences to a
schedule.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxffs.kernels.paths.graph import Graph, Sequences
from jaxffs.search.arrays import Arrays, Source
from jaxffs.search.engine import Layout, Run
from jaxffs.search.graphs import able_machines, graph_of
from jaxffs.search.padding import bucket, padded
from jaxffs.shop.bounds import heads_and_tails
from jaxffs.shop.exact import Shop
from jaxffs.shop.first_plans import plain_schedule
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule

NUMBERS_PER_OPERATION = (
    20  # that a particle holds, with its bests and a twin's working memory
)


class PathTables(NamedTuple):
    graph: Graph
    start: Sequences  # of the plan to start from, or of a plain one
    head: Any  # int32 [operations]: the least time before each can start
    group: Any  # int32 [operations]: equal for those of one job or assembly
    machines: Any  # one element for each, since only its length is wanted


def sequences_following(shop: Shop, plan: Schedule, count: int) -> Sequences:
    by_start = np.argsort(padded(plan.start, count, fill=plan.makespan), kind="stable")
    taken = zip(able_machines(shop), plan.machines[:, 0].tolist())
    options = np.array([able.index(machine) for able, machine in taken])
    return Sequences._make([by_start.astype(np.int32), padded(options, count)])


def _groups(shop: Shop) -> Ints:
    """[operations]: the least job that each one's is linked to, through any
    assemblies.
    """
    group = np.arange(len(shop.jobs))
    for job, parts in shop.after.items():
        linked = np.isin(group, group[[job, *parts]])
        group[linked] = group[linked].min()
    return group[shop.operations.job]


def _arrays(source: Source, arrays: Arrays) -> Arrays:
    shop = source.problem.shop
    graph = graph_of(shop)
    count = len(graph.release)
    plan = source.start or plain_schedule(source.problem)
    tables = PathTables(
        graph=graph,
        start=sequences_following(shop, plan, count),
        head=padded(heads_and_tails(shop)[0], count),
        group=padded(_groups(shop), count),
        machines=np.zeros(bucket(int(shop.machines.sum()), 4), np.int32),
    )
    return arrays._replace(tables=tables)


def _schedule(problem: Problem, sequences: tuple[Ints, Ints]) -> Schedule:
    """Each operation starts as early as its job and its machine allow."""
    shop = problem.shop
    table = shop.operations
    able = able_machines(shop)
    order, options = (array[: shop.operation_count].tolist() for array in sequences)
    ready = shop.release.tolist()
    free: dict[tuple[int, int], int] = {}
    rows = []
    for at in order:
        job, stage = int(table.job[at]), int(table.stage[at])
        machine = able[at][options[at]]
        parts_done = (ready[part] for part in shop.after.get(job, ()))
        start = max(ready[job], free.get((stage, machine), 0), *parts_done)
        end = free[stage, machine] = start + shop.durations(at)[machine]
        ready[job] = end + int(table.wait[at])
        rows.append(Row(at, job, stage, [machine], start, end))
    return Schedule.from_rows(rows)


def _export(run: Run, sequences: Sequences) -> tuple[Array, Array]:
    return sequences.order, sequences.option


LAYOUT = Layout("paths", _arrays, _schedule, _export, footprint=NUMBERS_PER_OPERATION)
