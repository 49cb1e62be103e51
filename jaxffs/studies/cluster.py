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

CONNECT_SECONDS = 10
JOIN_SECONDS, REJOIN_SECONDS = (
    20,
    300,
)  # to wait for a first worker, and for one after all were lost
QUEUED_PER_THREAD = 3
RESUME = "Stored runs are safe: run the same command to resume."


def _on_worker() -> Callable[..., Any]:
    """A nested function travels whole, so that it runs, and can say what is wrong,
    where jaxffs is missing.
    """

    def attempt(version: str, piece: bytes | None = None) -> tuple[str | None, Any]:
        try:
            import jaxffs

            if jaxffs.__version__ != version:
                return (
                    f"has jaxffs {jaxffs.__version__}, and this is {version}. Install "
                    "the same on all.",
                    None,
                )
            from jaxffs.search.cache import use_compile_cache
            from jaxffs.studies.work import perform
        except Exception as error:
            return f"cannot import jaxffs ({error}). Install it there.", None
        try:
            use_compile_cache()
            return None, piece and perform(pickle.loads(piece))
        except Exception as error:
            return f"failed ({type(error).__name__}: {str(error)[:500]}).", None

    def run(version: str, piece: bytes) -> tuple[str, str | None, Any]:
        import distributed

        return distributed.get_worker().address, *attempt(version, piece)

    return lambda version, piece=None: (
        run(version, piece) if piece else attempt(version)
    )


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
    began = time.monotonic()
    told = False
    while client.status == "running" and not (
        threads := sum(client.nthreads().values())
    ):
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
        time.sleep(0.2)
    if client.status != "running":
        raise OSError
    return int(threads)


def _refuse(worker: str, complaint: object) -> None:
    if complaint:
        raise InputError(f"The worker {quoted(worker)} {printable(complaint)} {RESUME}")


def _modules_beside(functions: Iterable[Callable[..., Any]]) -> list[ModuleType]:
    """Those that lie in a folder with a user's function, and so are not installed on
    the workers.
    """
    unwrapped = (inspect.unwrap(getattr(each, "func", each)) for each in functions)
    files = (
        each.__code__.co_filename for each in unwrapped if hasattr(each, "__code__")
    )
    folders = {Path(file).resolve().parent for file in files if os.path.isfile(file)}
    installed = [Path(each).resolve() for each in (sys.prefix, *jaxffs.__path__[:1])]

    def is_users(module: ModuleType) -> bool:
        file = vars(module).get("__file__")
        places = Path(file).resolve().parents if file else ()
        return (
            bool(places) and places[0] in folders and not set(installed) & set(places)
        )

    return [
        each
        for each in list(sys.modules.values())
        if inspect.ismodule(each) and is_users(each)
    ]


def _pickled(piece: Chunk | Task, modules: list[ModuleType]) -> bytes:
    """With the code of those modules, where the piece uses it."""
    import cloudpickle

    new = [
        each
        for each in modules
        if each.__name__ not in cloudpickle.list_registry_pickle_by_value()
    ]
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
    waiting = iter(pieces)
    running = set[Any]()
    work = _on_worker()
    modules = _modules_beside(functions)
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
            _threads(client, address, JOIN_SECONDS)
            for worker, answer in client.run(
                work, jaxffs.__version__, on_error="return"
            ).items():
                _refuse(
                    worker,
                    answer[0]
                    if isinstance(answer, tuple)
                    else f"failed its check ({answer}).",
                )
            while True:
                room = QUEUED_PER_THREAD * max(
                    2, _threads(client, address, REJOIN_SECONDS)
                ) - len(running)
                for piece in islice(waiting, max(0, room)):
                    running.add(
                        client.submit(
                            work,
                            jaxffs.__version__,
                            _pickled(piece, modules),
                            pure=False,
                        )
                    )
                if not running:
                    return
                if not (finished := {future for future in running if future.done()}):
                    time.sleep(0.05)
                running -= finished
                for future in finished:
                    worker, complaint, records = future.result()
                    _refuse(worker, complaint)
                    yield records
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
                client.close(timeout=2)
