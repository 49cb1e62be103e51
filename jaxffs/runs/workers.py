"""One thread's part in a search: its swarms, its best, and its share of the budget."""

import math
import time
from typing import TYPE_CHECKING, Any

from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm.acceptance import RANKED
from jaxffs.runs.findings import NOTHING, Found
from jaxffs.runs.swarms import Swarms
from jaxffs.search.program import LONGEST_CHUNK
from jaxffs.shop.numbers import Ints

if TYPE_CHECKING:
    from jaxffs.runs.scheduler import Scheduler

CHUNK_SECONDS = 0.03  # between two looks at the clock and at the other workers
COOLED_AT = 0.97  # the share of the time at which progress reaches 1
PAST_ROUNDING = 1e-6  # so that the last iteration's progress is not just under 1
LEAST_PROGRESS = 1e-9


class ThreadWorker:
    """Implements `engine.Worker`."""

    def __init__(
        self,
        search: "Scheduler",
        number: int,
        accelerator: Any = None,
    ) -> None:
        self.number = number
        self._search = search
        self.accelerator = accelerator
        self.swarms: Swarms
        self.best = NOTHING
        self.bound = -1
        self.spent = 0.0  # counted work, in seconds
        self.until = math.inf  # the end of its round

    def _known(self) -> Found:
        return self.best if self._search.counted else self._search.findings.best

    @property
    def cost(self) -> int:
        return self._known().cost

    @property
    def order(self) -> Ints:
        return self._known().exported

    @property
    def proven(self) -> int:
        return self.bound if self._search.counted else self._search.findings.proven

    @property
    def is_at_optimum(self) -> bool:
        """And has no tie left to break."""
        return self.cost <= self.proven and not self._search.profile.ties

    def now(self) -> float:
        if self._search.counted:
            return self.spent
        return time.monotonic() - self._search.findings.began

    def left(self) -> float:
        budget = self._search.budget
        on_clock = budget.deadline - time.monotonic()
        if self._search.is_stopping or self.is_at_optimum or on_clock <= 0:
            return 0.0
        return max(0.0, budget.effort - self.spent) if budget.effort else on_clock

    def going(self) -> bool:
        return bool(self.left()) and self.now() < self.until

    def spend(self, seconds: float) -> None:
        self.spent += seconds

    def _rank(self, score: tuple[int, ...]) -> tuple[int, ...]:
        unknown_measures = [int(OVERFLOW)] * (RANKED - len(score))
        return *score, *unknown_measures, self._search.round, self.number

    def _record(self, found: Found, improvements: list[tuple[int, int]]) -> None:
        if found.rank < self.best.rank:
            self.best = found
        self._search.findings.record(found, improvements)

    def offer(self, order: Ints, cost: int) -> None:
        search = self._search
        engine = search.request.engine
        solution = engine.layout.solution_of(search.arrays, order)
        found = Found(self._rank((cost,)), solution, order, engine, foreign=True)
        self._record(found, [(search.findings.iterations, cost)])

    def prove(self, bound: int) -> None:
        self.bound = max(self.bound, bound)
        self._search.findings.prove(bound)

    def publish(self) -> None:
        """Hands in what its swarms have found."""
        search = self._search
        findings = search.findings
        members = slice(0, search.request.restarts)
        iterations = self.swarms.iterations_run(members, int(search.arrays.bound))
        findings.iterations = max(findings.iterations, iterations)
        score, solution, exported = self.swarms.found(self.swarms.leader(members))
        # An accelerator may end its round after the search has gone to another engine.
        engine = self.swarms.request.engine
        foreign = self.accelerator is not None
        found = Found(self._rank(score), solution, exported, engine, foreign)
        self._record(found, self.swarms.improvements(members, findings.best.cost))

    @property
    def finished(self) -> bool:
        most = self._search.budget.iterations
        has_run_all = most is not None and self.swarms.iteration >= most
        return has_run_all or bool(self.swarms.report.done.all())

    def _take_in_better(self) -> None:
        """What a beam or another device has found.

        Swarms on the CPU meet by migration instead.
        """
        known = self._known()
        is_from_elsewhere = known.foreign or self.accelerator is not None
        is_usable = known.engine is self.swarms.request.engine
        if is_from_elsewhere and is_usable and known.cost < self.swarms.best_cost:
            self.swarms.adopt(known.solution)

    def _iterations_in_chunk(self, work: float) -> int:
        seconds = min(CHUNK_SECONDS, self.until - self.now())
        if self._search.counted:
            count = min(math.ceil(seconds / work), LONGEST_CHUNK)
        else:
            count = self.swarms.chunk(seconds)
        most = self._search.budget.iterations
        if most is not None:
            count = min(count, most - self.swarms.iteration)
        return max(1, count)

    def _advance(self, count: int, work: float) -> None:
        """Progress follows the time or the iterations, whichever runs out first."""
        swarms = self.swarms
        most = self._search.budget.iterations
        begin, end = self._search.cooling
        if most is not None and end == math.inf:
            swarms.advance(count, base=0, origin=0, span=most)
            return
        duration = count * work if self._search.counted else swarms.duration(count)
        by_time = (self.now() + duration - begin) / (COOLED_AT * (end - begin))
        by_iterations = (swarms.iteration + count) / most + PAST_ROUNDING if most else 0
        progress = max(by_time, by_iterations)
        gain = max(progress - swarms.progress, LEAST_PROGRESS)
        span = count / gain
        swarms.advance(count, base=swarms.progress, origin=swarms.iteration, span=span)

    def swarm(self) -> None:
        request = self.swarms.request
        self._take_in_better()
        each = request.engine.pacing.work(
            request.profile, request.problem.shop, request.parameters
        )
        work = each * self.swarms.particles * request.restarts
        while self.going() and not self.finished:
            count = self._iterations_in_chunk(work)
            self._advance(count, work)
            self.spent += count * work
            self.publish()
