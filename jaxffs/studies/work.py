"""One piece of a study's work, done in the same way here and on a cluster's worker."""

import functools
import os
import socket
import tempfile
from collections.abc import Iterable, Iterator, Sequence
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
def _lock_folder(cache_setting: str | None) -> Path | None:
    """It is looked for anew when `cache_setting` changes."""
    owner = os.getuid() if hasattr(os, "getuid") else "locks"
    spare = Path(tempfile.gettempdir(), f"jaxffs-{owner}")
    folder = private_folder("cores") or private_folder("cores", spare)
    if folder is None:
        note(
            "There is no private folder for locks, so timed runs may share their "
            "cores. Set JAXFFS_CACHE_DIR to one."
        )
    return folder


@contextmanager
def _own_cores() -> Iterator[None]:
    """Waits until no other timed run of this user's is on this process's cores."""
    cores: Sequence[object] = ["all"]
    if hasattr(os, "sched_getaffinity"):
        cores = sorted(os.sched_getaffinity(0))
    with ExitStack() as locks:
        if folder := _lock_folder(os.environ.get("JAXFFS_CACHE_DIR")):
            for core in cores:
                lock = FileLock(folder / f"{socket.gethostname()}-{core}.lock")
                locks.enter_context(lock)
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
