"""Schedules that follow an order of jobs, built without JAX."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from jaxffs.shop import plain
from jaxffs.shop.chains import chains_of, in_feasible_order
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule, machine_order


def job_by_job(front: Frontier, order: Iterable[int]) -> list[list[int]]:
    """Each job's open operations as one chain, and parts before their assemblies."""
    routes = ([at for at in front.shop.route(job) if front.open[at]] for job in order)
    return in_feasible_order(front.shop, [route for route in routes if route])


def _stage_by_stage(
    front: Frontier,
    order: Sequence[int],
    by_arrival: bool,
) -> Iterator[list[int]]:
    """It looks at `front` as each stage begins, so it must be placed as it is
    yielded.
    """
    shop = front.shop
    for stage in range(len(shop.stages)):
        visits = zip(order, shop.operation_at[order, stage].tolist())
        queue = [(job, at) for job, at in visits if at >= 0 and front.open[at]]
        if by_arrival and stage and not shop.one_order:
            queue.sort(key=lambda visit: front.ready[visit[0]])
        yield from ([operation] for _, operation in queue)


def staggered(front: Frontier, order: Sequence[int], pace: float) -> list[list[int]]:
    """Chains by when they would start in an empty shop that a job enters every `pace`
    ticks.
    """
    shop = front.shop
    table = front.shop.operations
    length = table.time + table.wait
    before = np.cumsum(length) - length
    moment = (
        np.argsort(order)[table.job] * pace
        + before
        - before[shop.first_operation[table.job]]
    )
    chains = chains_of(shop, front.open)
    return in_feasible_order(shop, sorted(chains, key=lambda chain: moment[chain[0]]))


def usual_pace(problem: Problem) -> float:
    """The ticks that the busiest stage needs for a job."""
    shop = problem.shop
    loads = (shop.times * shop.sizes).sum(axis=0) / shop.machines
    return float(loads.max() / len(shop.jobs))


def without_idling(front: Frontier, order: Sequence[int]) -> Schedule:
    """On a no-idle line: each machine starts as early as lets it do all its open work
    in one go.
    """
    shop = front.shop
    for stage in range(len(shop.stages)):
        visits = zip(order, shop.operation_at[order, stage].tolist())
        queue = [(job, at) for job, at in visits if at >= 0 and front.open[at]]
        if not queue:
            continue
        jobs, operations = map(list, zip(*queue))
        times = shop.operations.time[operations]
        setups = [front.setup(stage, 0, jobs[0])]
        for pair in pairwise(shop.family[jobs]):
            setups.append(
                shop.setups[stage][0].time(*pair) if stage in shop.setups else 0
            )
        offsets = np.cumsum(times + setups) - times
        all_arrive_in_time = (np.take(front.ready, jobs) - offsets).max()
        begin = max(front.free[stage][0], all_arrive_in_time)
        for job, at, start, time in zip(
            jobs, operations, (begin + offsets).tolist(), times.tolist()
        ):
            front.commit(Row(at, job, stage, [0], start, start + time))
    return Schedule.from_rows(front.rows)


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
        if shop.features <= {"release dates", "setups", "skipped stages", "no-idle"}:
            return plain.line(shop, order)
        if shop.features <= {"release dates", "parallel machines"}:
            return plain.first_free(
                shop, [order] * (1 if by_arrival else len(shop.machines))
            )

    front = Frontier(problem)
    jobs = first_things_first(problem, order.tolist())
    if shop.no_idle:
        return without_idling(front, jobs)
    chains: Iterable[list[int]]
    if shop.features & {"no-wait", "blocking"}:
        chains = job_by_job(front, jobs)
    elif shop.on_grid:
        chains = _stage_by_stage(front, jobs, by_arrival)
    else:
        chains = (
            staggered(front, jobs, usual_pace(problem))
            if by_arrival
            else job_by_job(front, jobs)
        )

    def place(operation: int, ready: int) -> Row:
        return front.place(operation, ready, setup_bias=setup_bias)

    for chain in chains:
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
    holding = Frontier(problem).holding if "blocking" in problem.features else {}
    return sorted(holding, key=lambda job: -holding[job].stage)
