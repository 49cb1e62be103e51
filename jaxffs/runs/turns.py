"""Runs that take turns, each with all the cores: on a clock or on effort."""

import math
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from jaxffs.formats.result import Result
from jaxffs.runs import driver
from jaxffs.runs.batch import Finished, Task, chunks, run_chunks, side_by_side
from jaxffs.runs.request import Request
from jaxffs.runs.scheduler import WORKERS_FOR_EFFORT
from jaxffs.runs.settings import LEAST_BUDGET, Settings
from jaxffs.search.devices import cores
from jaxffs.shop.errors import InputError

SHORT_TURN = 2.0  # seconds that would not pay for a program of a shop's own
FIRST_OVERRUN = 0.005  # seconds, until turns have been seen
OVERRUN_MEMORY = 10  # turns, over which it is averaged
Watches = Callable[[Task], driver.Watch | None]


def run_timed(
    task: Task,
    watch: driver.Watch | None = None,
    limit: float | None = None,
) -> Finished:
    if limit is None:
        for thread in driver.stragglers():
            thread.join()
    try:
        result = driver.run(task.request, task.seed, time.monotonic(), watch, limit)
        return task.label, result
    except InputError as error:
        return task.label, error


def abreast(settings: Settings) -> int:
    """How many runs go at once.

    On effort alone none minds its neighbours, so they fill the cores that one leaves.
    """
    if settings.on_clock or not settings.effort:
        return 1
    return max(1, cores() // WORKERS_FOR_EFFORT)


def run_abreast(
    tasks: Iterable[Task],
    runs: int,
    watches: Watches = lambda task: None,
) -> Iterator[list[Finished]]:
    def work(task: Task, stop: threading.Event) -> list[Finished]:
        own = watches(task)

        def watch(status: driver.Status) -> object:
            if stop.is_set():
                raise KeyboardInterrupt
            return own and own(status)

        return [run_timed(task, watch, math.inf)]

    return side_by_side(work, tasks, runs)


def _rehearse(request: Request) -> None:
    with suppress(InputError):
        settings = replace(
            request.settings,
            time_limit=None,
            total_time=None,
            effort=None,
            iterations=0,
        )
        rehearsal = Request(request.problem, settings, common=request.common)
        driver.run(rehearsal, seed=0, began=time.monotonic())


def _within(
    tasks: Sequence[Task],
    deadline: float,
    watches: Watches,
) -> Iterator[Finished]:
    """Each run gets an equal share of the time left, less the usual overrun."""
    if deadline - time.monotonic() < SHORT_TURN * len(tasks):
        common = {
            old: Request(old.problem, old.settings, old.start, common=True)
            for old in {task.request for task in tasks}
        }
        tasks = [task._replace(request=common[task.request]) for task in tasks]
    # The first program compiles while every shop gets its first plan.
    compiling = threading.Thread(
        target=_rehearse, args=[tasks[0].request], name=driver.THREAD_NAME
    )
    compiling.start()
    for task in tasks:
        with suppress(InputError):
            _ = task.request.fallback, task.request.bound
    compiling.join(max(0.0, (deadline - time.monotonic()) / 2))
    overrun = FIRST_OVERRUN
    for at, task in enumerate(tasks):
        began = time.monotonic()
        waiting = len(tasks) - at
        share = max(LEAST_BUDGET, (deadline - began) / waiting - overrun)
        limit = min(task.request.settings.seconds, share)
        yield run_timed(task, watches(task), limit)
        seen = max(0.0, time.monotonic() - began - limit)
        overrun += (seen - overrun) / OVERRUN_MEMORY


def run_all(
    tasks: Sequence[Task],
    began: float,
    watches: Watches = lambda task: None,
) -> Generator[list[Finished], None, None]:
    """Tasks with the same budget.

    Under iterations alone they are vectorised, and are not watched.
    """
    if not tasks:
        return
    settings = tasks[0].request.settings
    if settings.vectorised:
        yield from run_chunks(chunks(tasks))
        return
    if abreast(settings) > 1:
        yield from run_abreast(tasks, abreast(settings), watches)
        return
    if settings.total_time:
        turns = _within(tasks, began + settings.total_time, watches)
    else:
        turns = (run_timed(task, watches(task)) for task in tasks)
    for label, outcome in turns:
        yield [(label, outcome)]
        if isinstance(outcome, Result) and outcome.interrupted:
            raise KeyboardInterrupt
