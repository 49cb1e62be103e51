"""Hands a study's pieces to Dask distributed. Only this process writes, so workers need no shared folder."""

import pickle
from collections.abc import Iterable, Iterator
from itertools import islice

import jaxffs
from jaxffs.runs.batch import Chunk, Task
from jaxffs.search.cache import use_compile_cache
from jaxffs.shop.errors import InputError, quoted
from jaxffs.studies.store import Record
from jaxffs.studies.work import perform

CONNECT_SECONDS = 10
QUEUED_PER_THREAD = 3


def _on_worker(piece: bytes, version: str) -> list[Record]:
    if version != jaxffs.__version__:
        raise InputError(f"A worker has jaxffs {jaxffs.__version__}, and this is {version}. Install the same on all.")
    use_compile_cache()
    return perform(pickle.loads(piece))


def perform_on(address: str, pieces: Iterable[Chunk | Task]) -> Iterator[list[Record]]:
    """The scheduler gives a lost worker's pieces to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError('--cluster needs Dask. Install the extra with: pip install ".[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(f"No Dask scheduler answers at {quoted(address)}. Start one, or check the address.") from None
    waiting, running = iter(pieces), distributed.as_completed(loop=client.loop)
    with client:
        try:
            while True:
                room = QUEUED_PER_THREAD * max(2, sum(client.nthreads().values())) - running.count()
                for piece in islice(waiting, max(0, room)):
                    running.add(client.submit(_on_worker, pickle.dumps(piece), jaxffs.__version__, pure=False))
                if running.is_empty():
                    return
                yield next(running).result()
        except (distributed.KilledWorker, distributed.client.FutureCancelledError, OSError) as error:
            raise InputError(
                f"The cluster failed ({type(error).__name__}). Stored runs are safe: run the same command to resume."
            ) from None
