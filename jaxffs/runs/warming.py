"""Compiles a run's programs ahead of it, here or in a process that outlives the
command.
"""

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
_warm: set[Hashable] = set()


def warm_up(request: Request) -> None:
    if (shape := (request.kind, request.jobs)) not in _warm:
        seconds = min(WARM_UP_SECONDS, request.settings.seconds)
        for limit, iterations in ((None, 0), (seconds, request.settings.iterations)):
            settings = replace(
                request.settings,
                time_limit=limit,
                iterations=iterations,
                effort=None,
                total_time=None,
                evaluations=None,
            )
            if driver.run(
                Request(request.problem, settings), 0, time.monotonic()
            ).interrupted:
                raise KeyboardInterrupt
        _warm.add(shape)


def leave_compiling(request: Request) -> None:
    """The command has to exit on time, which would otherwise lose the compilation, run
    after run.
    """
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
        with FileLock(folder / "compiling.lock", timeout=60):
            warm_up(pickle.load(sys.stdin.buffer))
    os._exit(0)
