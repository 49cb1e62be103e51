"""Hands a study's pieces to Dask distributed.

Only this process writes, so workers need no shared folder.
"""

import inspect
import logging
import os
import pickle
import sys
import time
from asyncio import CancelledError
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any

import jaxffs
from jaxffs.runs.batch import Chunk, Task
from jaxffs.shop.errors import InputError, note, printable, quoted
from jaxffs.studies.store import RunRecord

# In seconds.
CONNECT_SECONDS = 10
CLOSE_SECONDS = 2
JOIN_SECONDS = 20  # to wait for a first worker
REJOIN_SECONDS = 300  # and for one after all were lost
WORKER_POLL_SECONDS = 0.2
RESULT_POLL_SECONDS = 0.05

QUEUED_PER_THREAD = 3
FEWEST_THREADS = 2  # that work is queued for
LONGEST_COMPLAINT = 500  # characters
RESUME = "Stored runs are safe: run the same command to resume."


def _on_worker() -> Callable[..., Any]:
    """The function for the workers. Without a piece, it only checks their install.

    A nested function travels whole, so it runs even where jaxffs is missing.
    """

    def attempt(version: str, piece: bytes | None = None) -> tuple[str | None, Any]:
        """A complaint or None, and the piece's records."""
        try:
            import jaxffs

            if jaxffs.__version__ != version:
                versions = f"has jaxffs {jaxffs.__version__}, and this is {version}."
                return f"{versions} Install the same on all.", None
            from jaxffs.search.cache import use_compile_cache
            from jaxffs.studies.work import perform
        except Exception as error:
            return f"cannot import jaxffs ({error}). Install it there.", None
        try:
            use_compile_cache()
            return None, piece and perform(pickle.loads(piece))
        except Exception as error:
            cause = str(error)[:LONGEST_COMPLAINT]
            return f"failed ({type(error).__name__}: {cause}).", None

    def work(version: str, piece: bytes | None = None) -> tuple[Any, ...]:
        if not piece:
            return attempt(version)
        import distributed

        return distributed.get_worker().address, *attempt(version, piece)

    return work


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each failure that this module reports in a line."""
    loggers = [
        logging.getLogger(f"distributed.{part}")
        for part in ("client", "batched", "comm.tcp", "core", "utils")
    ]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels):
            logger.setLevel(level)


def _threads(client: Any, address: str, patience: float) -> int:
    """Of all workers, once there is one."""
    began = time.monotonic()
    told = False
    while client.status == "running":
        if threads := sum(client.nthreads().values()):
            return int(threads)
        if time.monotonic() - began > patience:
            raise InputError(
                f"The Dask scheduler at {quoted(address)} has no workers. Start some. "
                f"{RESUME}"
            )
        if not told:
            note(
                f"The Dask scheduler has no workers; waiting up to {patience} s for "
                "one."
            )
            told = True
        time.sleep(WORKER_POLL_SECONDS)
    raise OSError


def _refuse(worker: str, complaint: object) -> None:
    if complaint:
        raise InputError(f"The worker {quoted(worker)} {printable(complaint)} {RESUME}")


def _modules_beside(functions: Iterable[Callable[..., Any]]) -> list[ModuleType]:
    """Those in a folder with a user's function, which the workers will not have."""
    unwrapped = (inspect.unwrap(getattr(each, "func", each)) for each in functions)
    files = (
        each.__code__.co_filename for each in unwrapped if hasattr(each, "__code__")
    )
    paths = (Path(file).resolve() for file in files if os.path.isfile(file))
    folders = {path.parent for path in paths}
    installed = [Path(sys.prefix).resolve(), Path(jaxffs.__path__[0]).resolve()]

    def is_users(module: ModuleType) -> bool:
        file = vars(module).get("__file__")
        if not file:
            return False
        places = Path(file).resolve().parents
        return places[0] in folders and set(installed).isdisjoint(places)

    return [
        each
        for each in list(sys.modules.values())
        if inspect.ismodule(each) and is_users(each)
    ]


def _pickled(piece: Chunk | Task, modules: list[ModuleType]) -> bytes:
    """With the code of those modules, where the piece uses it."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    new = [module for module in modules if module.__name__ not in registered]
    try:
        for module in new:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(piece))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            "Your method or objective cannot be sent to the workers "
            f"({printable(error)}). Let it refer only to functions, numbers and arrays."
        ) from None
    finally:
        for module in {each.__name__: each for each in new}.values():
            cloudpickle.unregister_pickle_by_value(module)


def _check_workers(client: Any, address: str) -> None:
    _threads(client, address, JOIN_SECONDS)
    answers = client.run(_on_worker(), jaxffs.__version__, on_error="return")
    for worker, answer in answers.items():
        if not isinstance(answer, tuple):
            _refuse(worker, f"failed its check ({answer}).")
        complaint, _ = answer
        _refuse(worker, complaint)


def _feed(
    client: Any,
    address: str,
    pieces: Iterator[bytes],
) -> Iterator[list[RunRecord]]:
    """Keeps a few pieces queued for each thread, and yields them as they finish."""
    work = _on_worker()
    running: set[Any] = set()
    while True:
        threads = max(FEWEST_THREADS, _threads(client, address, REJOIN_SECONDS))
        room = max(0, QUEUED_PER_THREAD * threads - len(running))
        for piece in islice(pieces, room):
            running.add(client.submit(work, jaxffs.__version__, piece, pure=False))
        if not running:
            return
        finished = {future for future in running if future.done()}
        if not finished:
            time.sleep(RESULT_POLL_SECONDS)
        running -= finished
        for future in finished:
            worker, complaint, records = future.result()
            _refuse(worker, complaint)
            yield records


def perform_on(
    address: str,
    pieces: Iterable[Chunk | Task],
    functions: Iterable[Callable[..., Any]] = (),
) -> Iterator[list[RunRecord]]:
    """The scheduler gives a lost worker's pieces to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--cluster needs Dask. Install the extra with: pip install ".[cluster]"'
        ) from None
    modules = _modules_beside(functions)
    pickled = (_pickled(piece, modules) for piece in pieces)
    with _quiet():
        try:
            client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"No Dask scheduler answers at {quoted(address)}. Start one, or check "
                "the address."
            ) from None
        try:
            _check_workers(client, address)
            yield from _feed(client, address, pickled)
        except distributed.KilledWorker as error:
            _refuse(
                error.last_worker.address,
                "died on a piece of work, as did others before it. Give workers more "
                "memory.",
            )
        except InputError:
            raise
        except (Exception, CancelledError) as error:
            raise InputError(
                f"The Dask scheduler at {quoted(address)} was lost "
                f"({type(error).__name__}). {RESUME}"
            ) from None
        finally:
            with suppress(Exception):
                client.close(timeout=CLOSE_SECONDS)
