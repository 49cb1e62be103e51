"""Runs many (request, seed) pairs under an iteration budget, as a few vectorised programs."""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Generator, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import jax

from jaxffs.kernels import OVERFLOW
from jaxffs.methods.floor_arrays import Costs
from jaxffs.methods.shop import Shop, bucket
from jaxffs.model.errors import InputError
from jaxffs.model.result import Result
from jaxffs.solver import driver
from jaxffs.solver.fleet import Fleet, plain_jax, schedule_from
from jaxffs.solver.request import Request
from jaxffs.solver.session import cores

BYTES_PER_KEY = 48
CHUNK_SECONDS = 0.25
CPU_BUDGET_MB, ACCELERATOR_BUDGET_MB = 8, 2048  # a CPU is fastest on chunks that stay in its cache
MOST_RUNS = 4096


class Task(NamedTuple):
    request: Request
    seed: int
    label: Any  # returned with the result


class Chunk(NamedTuple):
    """Tasks that one program runs together, padded to `jobs` jobs and `width` runs."""

    tasks: Sequence[Task]
    jobs: int
    width: int


Finished = tuple[Any, Result | InputError]


def _budget_bytes() -> float:
    default = CPU_BUDGET_MB if jax.default_backend() == "cpu" else ACCELERATOR_BUDGET_MB
    try:
        return float(os.environ.get("JAXFFS_BATCH_MB") or default) * 2**20
    except ValueError:
        raise InputError("JAXFFS_BATCH_MB is not a number. Give the megabytes for each chunk, or unset it.") from None


def _family(request: Request) -> Hashable:
    settings = request.settings
    features = request.problem.features if request.layout.kind in ("line", "general") else None
    parameters = tuple(request.parameters.items())
    return (
        request.engine,
        request.layout,
        request.particles,
        parameters,
        settings.iterations,
        settings.restarts,
        features,
    )


def chunks(tasks: Iterable[Task], widest: int = MOST_RUNS) -> list[Chunk]:
    """Groups tasks that can share a program, and cuts each group to the memory budget."""
    groups: dict[Hashable, list[Task]] = {}
    for task in tasks:
        groups.setdefault(_family(task.request), []).append(task)
    planned = []
    for group in groups.values():
        request = group[0].request
        jobs = request.jobs if all(task.request.jobs == request.jobs for task in group) else request.layout.size
        tables = jobs * jobs if request.layout.kind == "no-wait" or "setups" in request.problem.features else 0
        run_bytes = request.settings.restarts * (
            BYTES_PER_KEY * request.keys(jobs) + 8 * tables + 16 * jobs * request.layout.stages
        )
        fits = int(min(widest, max(1, _budget_bytes() * jax.local_device_count() / run_bytes)))
        share = -(-len(group) // cores()) if jax.default_backend() == "cpu" else len(group)
        width = min(1 << (fits.bit_length() - 1), bucket(share, 1))
        # Shops of like size finish together.
        group.sort(key=lambda task: task.request.jobs)
        planned += [Chunk(group[first : first + width], jobs, width) for first in range(0, len(group), width)]
    return planned


def _run_alike(chunk: Chunk, arrays: dict[Request, tuple[Shop, Costs]], stop: threading.Event) -> list[Finished]:
    began, tasks = time.monotonic(), chunk.tasks
    settings = tasks[0].request.settings
    budget, restarts = settings.iterations or 0, settings.restarts
    filled = [tasks[min(at, len(tasks) - 1)] for at in range(chunk.width)]
    shops = [arrays[task.request][0] for task in filled for _ in range(restarts)]
    fleet = Fleet(tasks[0].request, shops, [(task.seed, restart) for task in filled for restart in range(restarts)])
    members = [slice(at * restarts, (at + 1) * restarts) for at in range(len(tasks))]
    traces: list[list[tuple[int, float, int]]] = [[] for _ in tasks]
    flying = time.monotonic()
    while True:
        seconds = (time.monotonic() - flying) / len(tasks)
        for trace, swarms in zip(traces, members):
            best = trace[-1][2] if trace else int(OVERFLOW)
            if fleet.report.cost[swarms].min() < best:
                trace += [(at, seconds, cost) for at, cost in fleet.improvements(swarms, best)]
        if fleet.iteration >= budget or fleet.report.done.all() or stop.is_set():
            break
        fleet.advance(min(fleet.chunk(CHUNK_SECONDS), budget - fleet.iteration), 0, 0, budget)
    seconds, cut_short = (
        (time.monotonic() - began) / len(tasks),
        fleet.iteration < budget and not fleet.report.done.all(),
    )
    finished: list[Finished] = []
    for (request, seed, label), swarms, trace in zip(tasks, members, traces):
        (shop, costs), leader = arrays[request], fleet.leader(swarms)
        cost = int(fleet.report.cost[leader])
        ran = fleet.iterations_run(swarms, int(shop.bound))
        found = schedule_from(request, cost, fleet.exported(leader))
        finished.append(
            (label, request.result(found, seed, seconds, ran, trace, costs.unit, int(shop.bound), cut_short))
        )
    return finished


def run_chunk(chunk: Chunk, stop: threading.Event | None = None) -> list[Finished]:
    arrays: dict[Request, tuple[Shop, Costs]] = {}
    alike: dict[Hashable, list[Task]] = {}
    finished: list[Finished] = []
    for task in chunk.tasks:
        try:
            if task.request not in arrays:
                with plain_jax():
                    arrays[task.request] = task.request.arrays(chunk.jobs)
        except InputError as error:
            finished.append((task.label, error))
            continue
        # Calendars and setup tables can still differ in size.
        alike.setdefault(tuple(leaf.shape for leaf in jax.tree.leaves(arrays[task.request][0])), []).append(task)
    for tasks in alike.values():
        width = chunk.width if len(alike) == 1 else bucket(len(tasks), 1)
        finished += _run_alike(Chunk(tasks, chunk.jobs, width), arrays, stop or threading.Event())
    return finished


def run_chunks(planned: Iterable[Chunk]) -> Iterator[list[Finished]]:
    """Runs a chunk on each core. On Ctrl-C it yields what the running ones have so far, then raises."""
    workers, stop = (
        cores() if jax.default_backend() == "cpu" and jax.local_device_count() == 1 else 1,
        threading.Event(),
    )
    pool, running = ThreadPoolExecutor(workers), deque[Future[list[Finished]]]()
    try:
        for chunk in planned:
            running.append(pool.submit(run_chunk, chunk, stop))
            if len(running) > 2 * workers:
                running[0].result()
                yield running.popleft().result()
        while running:
            running[0].result()
            yield running.popleft().result()
    except KeyboardInterrupt:
        stop.set()
        for future in [future for future in running if not future.cancel()]:
            yield future.result()
        raise
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def run_timed(task: Task) -> Finished:
    """One run on the clock, with the cores to itself."""
    for thread in driver.stragglers():
        thread.join()
    try:
        return task.label, driver.run(task.request, task.seed, time.monotonic())
    except InputError as error:
        return task.label, error


def run_all(tasks: Sequence[Task]) -> Generator[list[Finished], None, None]:
    """Tasks with the same kind of budget: vectorised under iterations alone, and in turn under a clock."""
    if tasks and tasks[0].request.settings.seconds == math.inf:
        yield from run_chunks(chunks(tasks))
        return
    for task in tasks:
        yield [finished := run_timed(task)]
        if isinstance(finished[1], Result) and finished[1].interrupted:
            raise KeyboardInterrupt
