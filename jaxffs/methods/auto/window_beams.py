"""On each core, narrow beams rearrange one stretch of a good order after another."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from jaxffs.methods.auto.beam_pass import LARGEST_WINDOW, beam_pass, in_plain_jax
from jaxffs.methods.auto.whole_beams import guide_values
from jaxffs.methods.base import Session

SMALLEST_WINDOW = 20
DRIFT = 0.07  # in grains: how far above the best a window search may wander


class WindowBeams:
    def __init__(self, session: Session, pool: ThreadPoolExecutor) -> None:
        self.session, self.guides, self.pool = session, guide_values(session), pool
        self.walks = [(session.cost, session.order)] * session.cores
        self.generators = [np.random.default_rng([session.seed, core]) for core in range(session.cores)]
        self.widths = [64] if in_plain_jax(session) else [256, 256, 256, 1024]

    def _walk(self, core: int, going: Callable[[], bool]) -> None:
        session, rng, count = self.session, self.generators[core], int(self.session.shop.count)
        drift = round(DRIFT * float(session.shop.grain))
        while session.left() and going():
            cost, order = (
                self.walks[core] if self.walks[core][0] <= session.cost + drift else (session.cost, session.order)
            )
            size = min(count, int(SMALLEST_WINDOW * (LARGEST_WINDOW / SMALLEST_WINDOW) ** rng.random()))
            first = int(np.clip(rng.integers(-size // 2, count - size // 2), 0, count - size))
            guide, limit = self.guides[rng.integers(len(self.guides))], min(cost, session.cost) + drift + 1
            outcome = beam_pass(session, order, range(first, first + size), int(rng.choice(self.widths)), guide, limit)
            self.walks[core] = (cost, order) if outcome.order is None else (outcome.cost, outcome.order)

    def turn(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        list(self.pool.map(lambda core: self._walk(core, lambda: time.monotonic() < until), range(len(self.walks))))

    @contextmanager
    def meanwhile(self, cores: int) -> Iterator[None]:
        over = threading.Event()
        walks = self.pool.map(lambda core: self._walk(core, lambda: not over.is_set()), range(cores))
        try:
            yield
        finally:
            over.set()
        list(walks)
