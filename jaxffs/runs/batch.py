"""Runs many requests and seeds under an iteration budget, as vectorised programs."""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax

from jaxffs.formats.result import Result
from jaxffs.kernels import OVERFLOW
from jaxffs.kernels.swarm.acceptance import COST
from jaxffs.runs.findings import Improvement
from jaxffs.runs.placement import fastest_devices, give_up_accelerators
from jaxffs.runs.request import Request
from jaxffs.runs.results import Account, result_of
from jaxffs.runs.swarms import BYTES_PER_KEY, PARTS_OF_MEMORY, Swarms
from jaxffs.search.arrays import Arrays
from jaxffs.search.devices import cores, memory_of, plain_jax
from jaxffs.search.padding import bucket
from jaxffs.shop.errors import InputError

CHUNK_SECONDS = 0.25
CPU_BUDGET_MB = 8  # a CPU is fastest on chunks that stay in its cache
MOST_RUNS = 4096
MEGABYTE = 2**20
BYTES_PER_TABLE_ENTRY = 8
BYTES_PER_OPERATION = 16
# The kinds of layout whose arrays depend on the shop's features.
SHAPED_BY_FEATURES = ("line", "plant", "staged", "general", "keyed")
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
    default: float = CPU_BUDGET_MB
    if jax.default_backend() != "cpu":
        default = memory_of(jax.local_devices()[0]) / PARTS_OF_MEMORY / MEGABYTE
    try:
        return float(os.environ.get("JAXFFS_BATCH_MB") or default) * MEGABYTE
    except ValueError:
        raise InputError(
            "JAXFFS_BATCH_MB is not a number. Give the megabytes for each chunk, or "
            "unset it."
        ) from None


def _family(request: Request) -> Hashable:
    is_shaped = request.profile.kind in SHAPED_BY_FEATURES
    features = request.problem.features if is_shaped else None
    return request.kind, request.settings.iterations, features


def _table_entries(request: Request, jobs: int) -> int:
    """Of the square tables of one shop: delays or setups."""
    shop = request.problem.shop
    if request.profile.kind == "no-wait":
        return jobs * jobs
    side = jobs if request.profile.kind == "line" else len(shop.families)
    return len(shop.setups) * side * side


def _bytes_of_run(request: Request, jobs: int) -> int:
    of_swarm = BYTES_PER_KEY * request.particles * request.keys(jobs)
    of_tables = BYTES_PER_TABLE_ENTRY * _table_entries(request, jobs)
    of_operations = BYTES_PER_OPERATION * jobs * request.profile.stages
    return request.settings.restarts * (of_swarm + of_tables + of_operations)


def _cut(group: list[Task], widest: int) -> list[Chunk]:
    """To the memory budget, and so that every core gets a chunk."""
    request = group[0].request
    jobs = request.jobs
    if any(task.request.jobs != jobs for task in group):
        jobs = request.profile.size
    budget = _budget_bytes() * jax.local_device_count()
    fitting = max(1, budget / _bytes_of_run(request, jobs))
    most = int(min(widest, fitting))
    share = len(group)
    if jax.default_backend() == "cpu":
        share = math.ceil(share / cores())
    # Widths are powers of two, so that few programs serve them all.
    power_of_two = 1 << (most.bit_length() - 1)
    width = min(power_of_two, bucket(share, least=1))

    # Shops of like size finish together.
    group.sort(key=lambda task: len(task.request.problem.shop.jobs))
    firsts = range(0, len(group), width)
    return [
        Chunk(group[first : first + width], jobs, width, alike=len(firsts))
        for first in firsts
    ]


def chunks(tasks: Iterable[Task], widest: int = MOST_RUNS) -> list[Chunk]:
    """Groups tasks that can share a program, and cuts each group into chunks."""
    groups: dict[Hashable, list[Task]] = {}
    for task in tasks:
        groups.setdefault(_family(task.request), []).append(task)
    return [chunk for group in groups.values() for chunk in _cut(group, widest)]


def _shape(chunk: Chunk) -> Hashable:
    return chunk.tasks[0].request.kind, chunk.jobs, chunk.width


class _ChunkRun:
    """The swarms of a chunk whose arrays all have one shape."""

    def __init__(self, chunk: Chunk, arrays: dict[Request, Arrays]) -> None:
        self._began = time.monotonic()
        self._tasks = chunk.tasks
        self._arrays = arrays
        request = chunk.tasks[0].request
        self._settings = request.settings
        self._budget = request.settings.iterations or 0
        restarts = request.settings.restarts

        missing = chunk.width - len(chunk.tasks)
        padding = [chunk.tasks[-1]] * missing
        shops = []
        seeds = []
        for task in [*chunk.tasks, *padding]:
            shops += [arrays[task.request]] * restarts
            seeds += [(task.seed, restart) for restart in range(restarts)]
        launch = partial(Swarms, request, shops, seeds)
        iterations = self._budget * chunk.alike
        self._swarms = launch(
            fastest_devices(launch, _shape(chunk), iterations, math.inf)
        )
        # By task: its swarms, and its improvements.
        self._members = [
            slice(at * restarts, (at + 1) * restarts) for at in range(len(chunk.tasks))
        ]
        self._traces: list[list[Improvement]] = [[] for _ in chunk.tasks]

    def _has_ended(self) -> bool:
        swarms = self._swarms
        return swarms.iteration >= self._budget or bool(swarms.report.done.all())

    def _note_improvements(self, seconds: float) -> None:
        swarms = self._swarms
        for trace, members in zip(self._traces, self._members):
            best = trace[-1].cost if trace else int(OVERFLOW)
            if swarms.report.score[members, COST].min() < best:
                for iteration, cost in swarms.improvements(members, best):
                    trace.append(Improvement(iteration, seconds, cost))

    def _why_it_stopped(self, iterations_run: int) -> str:
        if not self._has_ended():
            return "interrupt"
        if iterations_run < self._budget:
            return "gap"
        return "evaluations" if self._settings.evaluations else "iterations"

    def _outcome(self, at: int, seconds: float) -> Result | InputError:
        swarms = self._swarms
        request, seed, _ = self._tasks[at]
        members = self._members[at]
        bound = int(self._arrays[request].bound)
        score, _, exported = swarms.found(swarms.leader(members))
        found = []
        if score[COST] < OVERFLOW:
            found.append(request.engine.layout.schedule(request.problem, exported))
        ran = swarms.iterations_run(members, bound)
        stopped = self._why_it_stopped(ran)
        account = Account(seed, seconds, stopped, ran, self._traces[at], bound)
        try:
            return result_of(request, found, account)
        except InputError as error:
            return error

    def run(self, stop: threading.Event) -> list[Finished]:
        """Each task is said to have taken an equal share of the time."""
        swarms = self._swarms
        count = len(self._tasks)
        running = time.monotonic()
        while True:
            self._note_improvements((time.monotonic() - running) / count)
            if self._has_ended() or stop.is_set():
                break
            left = self._budget - swarms.iteration
            iterations = min(swarms.chunk(CHUNK_SECONDS), left)
            swarms.advance(iterations, base=0, origin=0, span=self._budget)
        seconds = (time.monotonic() - self._began) / count
        return [
            (task.label, self._outcome(at, seconds))
            for at, task in enumerate(self._tasks)
        ]


def run_chunk(chunk: Chunk, stop: threading.Event | None = None) -> list[Finished]:
    stop = stop or threading.Event()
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
        leaves = jax.tree.leaves(arrays[task.request])
        shapes = tuple(leaf.shape for leaf in leaves)
        alike.setdefault(shapes, []).append(task)
    for tasks in alike.values():
        width = chunk.width if len(alike) == 1 else bucket(len(tasks), least=1)
        part = chunk._replace(tasks=tasks, width=width)
        try:
            finished += _ChunkRun(part, arrays).run(stop)
        except jax.errors.JaxRuntimeError as error:
            if not give_up_accelerators(_shape(part), error):
                raise
            finished += _ChunkRun(part, arrays).run(stop)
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
    running: deque[Future[R]] = deque()

    def oldest() -> R:
        wait([running[0]])  # it stays in the queue, should Ctrl-C come now
        return running.popleft().result()

    try:
        for piece in pieces:
            running.append(pool.submit(work, piece, stop))
            if len(running) > 2 * workers:
                yield oldest()
        while running:
            yield oldest()
    except KeyboardInterrupt:
        stop.set()
        begun = [future for future in running if not future.cancel()]
        for future in begun:
            yield future.result()
        raise
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def run_chunks(planned: Iterable[Chunk]) -> Iterator[list[Finished]]:
    on_cores = jax.default_backend() == "cpu" and jax.local_device_count() == 1
    return side_by_side(run_chunk, planned, cores() if on_cores else 1)
