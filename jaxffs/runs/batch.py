"""Runs many (request, seed) pairs under an iteration budget, as a few vectorised
programs.
"""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax

from jaxffs.formats.result import Result
from jaxffs.kernels import OVERFLOW
from jaxffs.runs.placement import fastest_devices, give_up_accelerators
from jaxffs.runs.request import Request
from jaxffs.runs.results import Account, result_of
from jaxffs.runs.swarms import BYTES_PER_KEY, Swarms
from jaxffs.search.arrays import Arrays
from jaxffs.search.devices import cores, memory_of, plain_jax
from jaxffs.search.padding import bucket
from jaxffs.shop.errors import InputError

CHUNK_SECONDS = 0.25
CPU_BUDGET_MB = 8  # a CPU is fastest on chunks that stay in its cache
MOST_RUNS = 4096
T = TypeVar("T")
R = TypeVar("R")


class Task(NamedTuple):
    request: Request
    seed: int
    label: Any  # returned with the result


class Chunk(NamedTuple):
    """Tasks that one program runs together, padded to `jobs` jobs and `width` runs."""

    tasks: Sequence[Task]
    jobs: int
    width: int
    alike: int = 1  # so many chunks of its shape are planned


Finished = tuple[Any, Result | InputError]


def _budget_bytes() -> float:
    default = (
        CPU_BUDGET_MB
        if jax.default_backend() == "cpu"
        else memory_of(jax.local_devices()[0]) / 4 / 2**20
    )
    try:
        return float(os.environ.get("JAXFFS_BATCH_MB") or default) * 2**20
    except ValueError:
        raise InputError(
            "JAXFFS_BATCH_MB is not a number. Give the megabytes for each chunk, or "
            "unset it."
        ) from None


def _family(request: Request) -> Hashable:
    arrays_follow_features = request.profile.kind in (
        "line",
        "plant",
        "staged",
        "general",
        "keyed",
    )
    features = request.problem.features if arrays_follow_features else None
    return request.kind, request.settings.iterations, features


def chunks(tasks: Iterable[Task], widest: int = MOST_RUNS) -> list[Chunk]:
    """Groups tasks that can share a program, and cuts each group to the memory
    budget.
    """
    groups: dict[Hashable, list[Task]] = {}
    for task in tasks:
        groups.setdefault(_family(task.request), []).append(task)
    planned = []
    for group in groups.values():
        request = group[0].request
        jobs = (
            request.jobs
            if all(task.request.jobs == request.jobs for task in group)
            else request.profile.size
        )
        shop = request.problem.shop
        kind = request.profile.kind
        tables = (
            jobs * jobs
            if kind == "no-wait"
            else len(shop.setups)
            * (jobs if kind == "line" else len(shop.families)) ** 2
        )
        run_bytes = request.settings.restarts * (
            BYTES_PER_KEY * request.particles * request.keys(jobs)
            + 8 * tables
            + 16 * jobs * request.profile.stages
        )
        fits = int(
            min(widest, max(1, _budget_bytes() * jax.local_device_count() / run_bytes))
        )
        share = (
            -(-len(group) // cores()) if jax.default_backend() == "cpu" else len(group)
        )
        width = min(1 << (fits.bit_length() - 1), bucket(share, 1))
        # Shops of like size finish together.
        group.sort(key=lambda task: len(task.request.problem.shop.jobs))
        planned += [
            Chunk(group[first : first + width], jobs, width, -(-len(group) // width))
            for first in range(0, len(group), width)
        ]
    return planned


def _shape(chunk: Chunk) -> Hashable:
    return chunk.tasks[0].request.kind, chunk.jobs, chunk.width


def _run_alike(
    chunk: Chunk,
    arrays: dict[Request, Arrays],
    stop: threading.Event,
) -> list[Finished]:
    began = time.monotonic()
    tasks = chunk.tasks
    settings = tasks[0].request.settings
    budget = settings.iterations or 0
    restarts = settings.restarts
    filled = [tasks[min(at, len(tasks) - 1)] for at in range(chunk.width)]
    shops = [arrays[task.request] for task in filled for _ in range(restarts)]
    seeds = [(task.seed, restart) for task in filled for restart in range(restarts)]
    launch = partial(Swarms, tasks[0].request, shops, seeds)
    swarms = launch(
        fastest_devices(launch, _shape(chunk), budget * chunk.alike, math.inf)
    )
    members = [slice(at * restarts, (at + 1) * restarts) for at in range(len(tasks))]
    traces: list[list[tuple[int, float, int]]] = [[] for _ in tasks]
    running = time.monotonic()
    while True:
        seconds = (time.monotonic() - running) / len(tasks)
        for trace, own in zip(traces, members):
            best = trace[-1][2] if trace else int(OVERFLOW)
            if swarms.report.score[own, 0].min() < best:
                trace += [
                    (at, seconds, cost) for at, cost in swarms.improvements(own, best)
                ]
        if swarms.iteration >= budget or swarms.report.done.all() or stop.is_set():
            break
        swarms.advance(
            min(swarms.chunk(CHUNK_SECONDS), budget - swarms.iteration), 0, 0, budget
        )
    seconds = (time.monotonic() - began) / len(tasks)
    cut_short = swarms.iteration < budget and not swarms.report.done.all()
    finished: list[Finished] = []
    for (request, seed, label), own, trace in zip(tasks, members, traces):
        bound = int(arrays[request].bound)
        score, _, exported = swarms.found(swarms.leader(own))
        is_feasible = score[0] < OVERFLOW
        found = (
            [request.engine.layout.schedule(request.problem, exported)]
            if is_feasible
            else []
        )
        ran = swarms.iterations_run(own, bound)
        counted = "evaluations" if settings.evaluations else "iterations"
        stopped = "interrupt" if cut_short else counted if ran >= budget else "gap"
        try:
            finished.append(
                (
                    label,
                    result_of(
                        request,
                        found,
                        Account(seed, seconds, stopped, ran, trace, bound),
                    ),
                )
            )
        except InputError as error:
            finished.append((label, error))
    return finished


def run_chunk(chunk: Chunk, stop: threading.Event | None = None) -> list[Finished]:
    arrays: dict[Request, Arrays] = {}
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
        alike.setdefault(
            tuple(leaf.shape for leaf in jax.tree.leaves(arrays[task.request])), []
        ).append(task)
    for tasks in alike.values():
        width = chunk.width if len(alike) == 1 else bucket(len(tasks), 1)
        part = chunk._replace(tasks=tasks, width=width)
        run = partial(_run_alike, part, arrays, stop or threading.Event())
        try:
            finished += run()
        except jax.errors.JaxRuntimeError as error:
            if not give_up_accelerators(_shape(part), error):
                raise
            finished += run()
    return finished


def side_by_side(
    work: Callable[[T, threading.Event], R],
    pieces: Iterable[T],
    workers: int,
) -> Iterator[R]:
    """`work` ends early once its event is set.

    On Ctrl-C this yields what the running pieces have, then raises.
    """
    stop = threading.Event()
    pool = ThreadPoolExecutor(workers)
    running = deque[Future[R]]()
    try:
        for piece in pieces:
            running.append(pool.submit(work, piece, stop))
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


def run_chunks(planned: Iterable[Chunk]) -> Iterator[list[Finished]]:
    on_cores = jax.default_backend() == "cpu" and jax.local_device_count() == 1
    return side_by_side(run_chunk, planned, cores() if on_cores else 1)
