"""One piece of a study's work, done in the same way on this machine and on a cluster's
worker.
"""

import functools
import os
import socket
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock

from jaxffs.runs.batch import Chunk, Finished, Task, run_chunk
from jaxffs.runs.turns import run_timed
from jaxffs.runs.warming import warm_up
from jaxffs.search.cache import private_folder
from jaxffs.shop.errors import InputError, note, quoted
from jaxffs.studies.environment import environment
from jaxffs.studies.store import RunRecord, record_of


def records(finished: Iterable[Finished]) -> list[RunRecord]:
    """Runs that were cut short are left out, to be done again."""
    kept = []
    facts = environment()
    for (instance, method), result in finished:
        if isinstance(result, InputError):
            raise InputError(f"instance {quoted(instance)}, {result}")
        if not result.interrupted:
            kept.append(record_of(method, result, facts))
    return kept


@functools.cache
def _lock_folder(*settings: str | None) -> Path | None:
    spare = Path(
        tempfile.gettempdir(),
        f"jaxffs-{os.getuid() if hasattr(os, 'getuid') else 'locks'}",
    )
    if (folder := private_folder("cores") or private_folder("cores", spare)) is None:
        note(
            "There is no private folder for locks, so timed runs may share their "
            "cores. Set JAXFFS_CACHE_DIR to one."
        )
    return folder


@contextmanager
def _own_cores() -> Iterator[None]:
    """Waits until no other timed run of this user's is on any core that this process
    may use.
    """
    with ExitStack() as locks:
        if folder := _lock_folder(os.environ.get("JAXFFS_CACHE_DIR")):
            for core in (
                sorted(os.sched_getaffinity(0))
                if hasattr(os, "sched_getaffinity")
                else ["all"]
            ):
                locks.enter_context(
                    FileLock(folder / f"{socket.gethostname()}-{core}.lock")
                )
        yield


def perform(piece: Chunk | Task) -> list[RunRecord]:
    if isinstance(piece, Chunk):
        return records(run_chunk(piece))
    with ExitStack() as fair:
        if piece.request.settings.on_clock:
            fair.enter_context(_own_cores())
            warm_up(piece.request)
        done = records([run_timed(piece)])
    if not done:
        raise KeyboardInterrupt
    return done
