"""Schedules that follow an order of jobs, built without JAX."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from jaxffs.shop import plain
from jaxffs.shop.chains import chains_of, in_feasible_order
from jaxffs.shop.exact import NO_OPERATION
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule, machine_order, row_of

# The features for which `plain` has a faster way.
OF_PLAIN_LINE = {"release dates", "setups", "skipped stages", "no-idle"}
OF_PLAIN_HYBRID = {"release dates", "parallel machines"}


def job_by_job(front: Frontier, order: Iterable[int]) -> list[list[int]]:
    """Each job's open operations as one chain, and parts before their assemblies."""
    routes = filter(None, map(front.open_route, order))
    return in_feasible_order(front.shop, routes)


def _open_at(front: Frontier, order: Sequence[int], stage: int) -> list[int]:
    """The stage's open operations, with their jobs in `order`."""
    operations = front.shop.operation_at[order, stage].tolist()
    return [at for at in operations if at != NO_OPERATION and front.open[at]]


def _stage_by_stage(
    front: Frontier,
    order: Sequence[int],
    by_arrival: bool,
) -> Iterator[list[int]]:
    """It looks at `front` as each stage begins, so place each chain as it comes."""
    shop = front.shop
    for stage in range(len(shop.stages)):
        queue = _open_at(front, order, stage)
        if by_arrival and stage and not shop.one_order:
            queue.sort(key=lambda at: front.ready[shop.job_of(at)])
        for operation in queue:
            yield [operation]


def staggered(front: Frontier, order: Sequence[int], pace: float) -> list[list[int]]:
    """Chains by their starts in an empty shop that a job enters every `pace` ticks."""
    shop = front.shop
    table = shop.operations
    length = table.time + table.wait
    before = np.cumsum(length) - length
    before_job = before[shop.first_operation[table.job]]
    entry = np.argsort(order)[table.job] * pace
    moment = entry + before - before_job
    chains = chains_of(shop, front.open)
    chains.sort(key=lambda chain: moment[chain[0]])
    return in_feasible_order(shop, chains)


def usual_pace(problem: Problem) -> float:
    """The ticks that the busiest stage needs for a job."""
    shop = problem.shop
    loads = (shop.times * shop.sizes).sum(axis=0) / shop.machines
    return float(loads.max() / len(shop.jobs))


def without_idling(front: Frontier, order: Sequence[int]) -> Schedule:
    """On a no-idle line: each machine starts as soon as it can work in one go."""
    shop = front.shop
    for stage in range(len(shop.stages)):
        operations = _open_at(front, order, stage)
        if not operations:
            continue
        jobs = shop.operations.job[operations]
        times = shop.operations.time[operations]
        setups = [front.setup(stage, 0, jobs[0])]
        for before, after in pairwise(shop.family[jobs]):
            setups.append(shop.setup_time(stage, 0, before, after))
        offsets = np.cumsum(times + setups) - times
        all_arrive_in_time = (np.take(front.ready, jobs) - offsets).max()
        begin = max(front.free[stage][0], all_arrive_in_time)
        starts = (begin + offsets).tolist()
        for at, start, time in zip(operations, starts, times.tolist()):
            front.commit(row_of(shop, at, [0], start, start + time))
    return Schedule.from_rows(front.rows)


def _chains(front: Frontier, jobs: list[int], by_arrival: bool) -> Iterable[list[int]]:
    """In the order in which they are placed."""
    if front.shop.features & {"no-wait", "blocking"}:
        return job_by_job(front, jobs)
    if front.shop.on_grid:
        return _stage_by_stage(front, jobs, by_arrival)
    if by_arrival:
        return staggered(front, jobs, usual_pace(front.problem))
    return job_by_job(front, jobs)


def follow_order(
    problem: Problem,
    order: Sequence[int] | Ints,
    by_arrival: bool = True,
    setup_bias: int = 0,
) -> Schedule:
    """Starts the jobs in `order`, each as soon as it can.

    Later stages take them by arrival, or in the same order.
    """
    shop = problem.shop
    order = np.asarray(order)
    if problem.old_plan is None:
        if shop.features == {"no-wait"}:
            return plain.no_wait_line(shop, order)
        if shop.features <= OF_PLAIN_LINE:
            return plain.line(shop, order)
        if shop.features <= OF_PLAIN_HYBRID:
            stages_in_order = 1 if by_arrival else len(shop.machines)
            return plain.first_free(shop, [order] * stages_in_order)

    front = Frontier(problem)
    jobs = first_things_first(problem, order.tolist())
    if shop.no_idle:
        return without_idling(front, jobs)

    def place(operation: int, ready: int) -> Row:
        return front.place(operation, ready, setup_bias=setup_bias)

    for chain in _chains(front, jobs, by_arrival):
        for row in front.place_chain(chain, place):
            front.commit(row)
    return Schedule.from_rows(front.rows)


def first_things_first(problem: Problem, order: list[int]) -> list[int]:
    return list(dict.fromkeys(leading_jobs(problem) + order))


def leading_jobs(problem: Problem) -> list[int]:
    """The jobs that must go on first.

    On a line, those that have begun keep their lead. Elsewhere those that block a
    machine go first, beginning with the furthest.
    """
    if problem.old_plan is None:
        return []
    if problem.shop.one_order:
        settled = {row.job for row in problem.settled}
        order = machine_order(problem.old_plan, len(problem.shop.jobs))
        return [job for job in order if job in settled]
    if "blocking" not in problem.features:
        return []
    holding = Frontier(problem).holding
    return sorted(holding, key=lambda job: -holding[job].stage)
