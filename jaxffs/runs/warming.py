"""Compiles a run's programs ahead of it, here or in a process that outlives this."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace

from filelock import FileLock

from jaxffs.runs import driver
from jaxffs.runs.request import Request
from jaxffs.search.cache import use_compile_cache

WARM_UP_SECONDS = 2.0
LOCK_SECONDS = 60
_warm: set[Hashable] = set()


def _rehearse(request: Request, limit: float | None, iterations: int | None) -> None:
    settings = replace(
        request.settings,
        time_limit=limit,
        iterations=iterations,
        effort=None,
        total_time=None,
        evaluations=None,
    )
    rehearsal = Request(request.problem, settings)
    if driver.run(rehearsal, seed=0, began=time.monotonic()).interrupted:
        raise KeyboardInterrupt


def warm_up(request: Request) -> None:
    """The swarm's program compiles without a clock, and then a short run the others."""
    shape = request.kind, request.jobs
    if shape in _warm:
        return
    seconds = min(WARM_UP_SECONDS, request.settings.seconds)
    _rehearse(request, limit=None, iterations=0)
    _rehearse(request, seconds, request.settings.iterations)
    _warm.add(shape)


def leave_compiling(request: Request) -> None:
    """A command that exits on time would else lose its compiling, run after run."""
    if request.code:
        return  # another process could not be sure to see the same user's code
    with suppress(OSError), tempfile.TemporaryFile() as file:
        pickle.dump(request, file)
        file.seek(0)
        silent = subprocess.DEVNULL
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=file,
            stdout=silent,
            stderr=silent,
            start_new_session=True,
        )


if __name__ == "__main__":
    if folder := use_compile_cache():
        with FileLock(folder / "compiling.lock", timeout=LOCK_SECONDS):
            warm_up(pickle.load(sys.stdin.buffer))
    os._exit(0)
