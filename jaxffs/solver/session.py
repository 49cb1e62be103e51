"""One run's search. It works in its own thread, so that the caller can stop on time even while JAX compiles."""

import math
import os
import threading
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from typing import Any

import jax

from jaxffs.kernels import OVERFLOW
from jaxffs.model.numbers import Ints, Number
from jaxffs.solver.fleet import Fleet, plain_jax
from jaxffs.solver.request import Request

CHUNK_SECONDS = 0.03
ROUND_SECONDS = 0.4
COOLED_AT = 0.96  # the share of the time at which progress reaches 1
MIGRATIONS = (0.25, 0.5, 0.7, 0.85)  # progress at which islands that lag join the best
MOST_ISLANDS = 16


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Session:
    """Implements `methods.base.Session`. Under a clock on a CPU, `auto` runs an island on each core."""

    def __init__(self, request: Request, seed: int, began: float, deadline: float) -> None:
        self.request, self.problem = request, request.problem
        self.parameters: Mapping[str, Number] = request.parameters
        self.seed, self._began, self._deadline = seed, began, deadline
        self.stopping, self.finished, self._lock = threading.Event(), threading.Event(), threading.Lock()
        self.best: tuple[int, Any] = int(OVERFLOW), None
        self.trace: list[tuple[int, float, int]] = []
        self.unit, self.proven, self.iterations = Fraction(1), -1, 0
        self.error: BaseException | None = None
        self._offered: tuple[Ints, int] | None = None
        self._migrations = list(MIGRATIONS)

    @property
    def cost(self) -> int:
        return self.best[0]

    @property
    def order(self) -> Ints:
        return self.best[1]

    def left(self) -> float:
        if self.stopping.is_set() or self.cost <= self.proven:
            return 0.0
        return max(0.0, self._deadline - time.monotonic())

    def prove(self, bound: int) -> None:
        with self._lock:
            self.proven = max(self.proven, bound)

    def offer(self, order: Ints, cost: int) -> None:
        self._record([(self.iterations, cost)], order)
        if cost <= self.cost:
            self._offered = order, cost

    def _record(self, improvements: list[tuple[int, int]], exported: Any) -> bool:
        with self._lock:
            seconds, since = time.monotonic() - self._began, self.trace[-1][0] if self.trace else 0
            points = [(max(at, since), seconds, cost) for at, cost in improvements if cost < self.cost]
            if points:
                self.trace += points
                self.best = points[-1][2], exported
            return bool(points)

    def _publish(self, island: Fleet) -> None:
        members = slice(0, self.request.settings.restarts)
        leader = island.leader(members)
        self.iterations = max(self.iterations, island.iterations_run(members, int(self.shop.bound)))
        if island.report.cost[leader] < self.cost:
            self._record(island.improvements(members, self.cost), island.exported(leader))
        budget = self.request.settings.iterations
        if island.report.done.all() or (budget is not None and island.iteration >= budget):
            self.stopping.set()

    def _fly(self, island: Fleet, until: float) -> None:
        budget = self.request.settings.iterations
        while self.left() and (now := time.monotonic()) < until:
            count = island.chunk(min(CHUNK_SECONDS, until - now))
            count = count if budget is None else min(count, budget - island.iteration)
            if budget is not None and self._deadline == math.inf:
                island.advance(count, 0, 0, budget)
            else:
                by_clock = (now + island.duration(count) - self._flying) / (COOLED_AT * (self._deadline - self._flying))
                goal = max(by_clock, (island.iteration + count) / budget + 1e-6 if budget else 0)
                island.advance(count, island.progress, island.iteration, count / max(goal - island.progress, 1e-9))
            self._publish(island)

    def swarm(self, seconds: float, spare_cores: int = 0) -> None:
        end = time.monotonic() + seconds
        while self.left() and time.monotonic() < end:
            flying = self._islands[: max(1, len(self._islands) - spare_cores)]
            offered, self._offered = self._offered, None
            for island in flying if offered else ():
                island.adopt(*offered)  # type: ignore[misc]
            until = min(end, time.monotonic() + min(ROUND_SECONDS, (self._deadline - self._flying) / 20))
            list(self._pool.map(self._fly, flying, [until] * len(flying)))
            if self._migrations and flying[0].progress >= self._migrations[0] and self.parameters.get("social"):
                self._migrations.pop(0)
                ranked = sorted(flying, key=lambda island: island.report.cost.min())
                for island in ranked[(len(ranked) + 1) // 2 :]:
                    island.follow(ranked[0])

    def _launch(self, number: int) -> Fleet:
        restarts = self.request.settings.restarts
        island = Fleet(self.request, [self.shop], [(self.seed, number * restarts + k) for k in range(restarts)])
        self._publish(island)
        return island

    def _search(self) -> None:
        request, timed = self.request, self._deadline < math.inf
        self.shop, costs = request.arrays(request.jobs)
        self.unit, self.platform = costs.unit, jax.default_backend()
        self.prove(int(self.shop.bound))
        # Restarts, or a swarm that large, keep every core busy already.
        small = request.settings.restarts == 1 and request.keys(request.jobs) < 2**22
        self.cores = min(cores(), MOST_ISLANDS) if self.platform == "cpu" else 1
        count = self.cores if timed and small and not request.engine.published else 1
        with ThreadPoolExecutor(count) as self._pool:
            self._islands = list(self._pool.map(self._launch, range(count)))
            self._flying = time.monotonic()
            if request.settings.iterations is None:
                request.engine.direct(self)
            else:
                self.swarm(math.inf)

    def run(self) -> None:
        try:
            with plain_jax():
                self._search()
        except BaseException as error:
            self.error = error
        finally:
            self._islands = []
            self.finished.set()
