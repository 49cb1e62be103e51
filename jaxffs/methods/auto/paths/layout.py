"""The arrays of a search along critical paths, and the schedule of its sequences."""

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

NUMBERS_PER_OPERATION = 20  # of a particle, with its bests and a twin's working memory


class PathTables(NamedTuple):
    graph: Graph
    start: Sequences  # of the plan to start from, or of a plain one
    head: Any  # int32 [operations]: the least time before each can start
    group: Any  # int32 [operations]: equal for those of one job or assembly
    machines: Any  # one element for each, since only its length is wanted


def sequences_following(shop: Shop, plan: Schedule, count: int) -> Sequences:
    """A plan as sequences of `count` operations, with the padding."""
    starts = padded(plan.start, count, fill=plan.makespan)
    by_start = np.argsort(starts, kind="stable")
    taken = zip(able_machines(shop), plan.machines[:, 0].tolist())
    options = np.array([able.index(machine) for able, machine in taken])
    return Sequences._make([by_start.astype(np.int32), padded(options, count)])


def _groups(shop: Shop) -> Ints:
    """For each operation, the least job that its own is linked to by assemblies."""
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
    heads, _ = heads_and_tails(shop)
    machines = bucket(int(shop.machines.sum()), least=4)
    tables = PathTables(
        graph=graph,
        start=sequences_following(shop, plan, count),
        head=padded(heads, count),
        group=padded(_groups(shop), count),
        machines=np.zeros(machines, np.int32),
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
        job = int(table.job[at])
        stage = int(table.stage[at])
        machine = able[at][options[at]]
        parts_done = (ready[part] for part in shop.after.get(job, ()))
        machine_free = free.get((stage, machine), 0)
        start = max(ready[job], machine_free, *parts_done)
        end = start + shop.durations(at)[machine]
        free[stage, machine] = end
        ready[job] = end + int(table.wait[at])
        rows.append(Row(at, job, stage, [machine], start, end))
    return Schedule.from_rows(rows)


def _export(run: Run, sequences: Sequences) -> tuple[Array, Array]:
    return sequences.order, sequences.option


LAYOUT = Layout("paths", _arrays, _schedule, _export, footprint=NUMBERS_PER_OPERATION)
