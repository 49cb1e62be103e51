"""One piece of a study's work, done in the same way on this machine and on a cluster's worker."""

import functools
import os
import socket
import time
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from filelock import FileLock

from jaxffs.runs import driver
from jaxffs.runs.batch import Chunk, Finished, Task, run_chunk, run_timed
from jaxffs.runs.request import Request
from jaxffs.search.cache import private_folder
from jaxffs.shop.errors import InputError, quoted
from jaxffs.studies.store import Record, environment, record_of

WARM_UP_SECONDS = 2.0
_environment = functools.cache(environment)
_warm: set[Hashable] = set()


def records(finished: Iterable[Finished]) -> list[Record]:
    """Runs that were cut short are left out, to be done again."""
    kept = []
    for (instance, method), result in finished:
        if isinstance(result, InputError):
            raise InputError(f"instance {quoted(instance)}, {result}")
        if not result.interrupted:
            kept.append(record_of(method, result, _environment()))
    return kept


@contextmanager
def _own_cores() -> Iterator[None]:
    """Waits until no other timed run of this user's is on any core that this process may use."""
    with ExitStack() as locks:
        if folder := private_folder("cores"):
            for core in sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else ["all"]:
                locks.enter_context(FileLock(folder / f"{socket.gethostname()}-{core}.lock"))
        yield


def warm_up(request: Request) -> None:
    """Compiles before the clock starts, so that the first seed has as long as the others."""
    shape = request.engine, request.sizes, request.jobs, request.particles, tuple(request.parameters.items())
    if shape not in _warm:
        for limit, iterations in (
            (None, 0),
            (min(WARM_UP_SECONDS, request.settings.seconds), request.settings.iterations),
        ):
            rehearsal = Request(request.problem, replace(request.settings, time_limit=limit, iterations=iterations))
            if driver.run(rehearsal, 0, time.monotonic()).interrupted:
                raise KeyboardInterrupt
        _warm.add(shape)


def perform(piece: Chunk | Task) -> list[Record]:
    if isinstance(piece, Chunk):
        return records(run_chunk(piece))
    with _own_cores():
        warm_up(piece.request)
        done = records([run_timed(piece)])
    if not done:
        raise KeyboardInterrupt
    return done
