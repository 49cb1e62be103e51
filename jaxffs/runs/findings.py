"""The best that a run has found and proved so far, for all its threads."""

import threading
import time
from typing import Any, NamedTuple

from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm.acceptance import COST
from jaxffs.search.engine import Engine


class Improvement(NamedTuple):
    """A point of a run's trace."""

    iteration: int
    seconds: float
    cost: int


class Found(NamedTuple):
    # The score, then the round and the worker, so that equals merge in a fixed order.
    rank: tuple[int, ...]
    solution: Any
    exported: Any
    engine: Engine | None
    foreign: bool = False  # no swarm on the CPU holds it

    @property
    def cost(self) -> int:
        return self.rank[COST]


NOTHING = Found((int(OVERFLOW),), None, None, None)


class Findings:
    def __init__(self, began: float) -> None:
        self.began = began
        self.improved_at = began
        self._lock = threading.Lock()
        self.best = NOTHING
        self.proven = -1
        self.iterations = 0
        self.trace: list[Improvement] = []
        self.news = threading.Event()

    def record(self, found: Found, improvements: list[tuple[int, int]]) -> None:
        """`improvements` are the iterations and costs that led to `found`."""
        with self._lock:
            if found.rank >= self.best.rank:
                return
            now = time.monotonic()
            # Another worker may be further on, and the trace must not go back.
            since = self.trace[-1].iteration if self.trace else 0
            self.trace += [
                Improvement(max(iteration, since), now - self.began, cost)
                for iteration, cost in improvements
                if cost < self.best.cost
            ]
            if found.cost < self.best.cost:
                self.improved_at = now
                self.news.set()
            self.best = found

    def prove(self, bound: int) -> None:
        with self._lock:
            self.proven = max(self.proven, bound)
