"""One run's search, in rounds that workers share.

One scheduler serves a clock, a count of iterations and effort.

Under effort, time is counted work. A worker then sees only what was known when its round began, and
what it found itself, so nothing depends on how fast the others are. On a clock, workers share at
once.
"""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import jax

from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.search import devices, engine
from jaxffs.search.brief import Brief
from jaxffs.kernels.swarm.acceptance import RANKED
from jaxffs.search.findings import NOTHING, Findings, Found
from jaxffs.search.program import LONGEST_CHUNK
from jaxffs.search.swarms import Swarms
from jaxffs.shop.numbers import Ints, Number

CHUNK_SECONDS = 0.03
ROUND_SECONDS = 0.4
COOLED_AT = 0.97  # the share of the time at which progress reaches 1
MIGRATIONS = (0.25, 0.5, 0.7, 0.85)  # progress at which swarms that lag join the best
MOST_WORKERS = 16
WORKERS_FOR_EFFORT = 2  # on any machine


class Budget(NamedTuple):
    deadline: float  # by `time.monotonic`
    iterations: int | None = None
    effort: float | None = None


class Worker:
    """Implements `engine.Worker`."""

    def __init__(self, search: "Search", number: int, accelerator: Any = None) -> None:
        self.number, self._search, self.accelerator = number, search, accelerator
        self.swarms: Swarms
        self.best, self.bound, self.spent, self.until = NOTHING, -1, 0.0, math.inf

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

    def now(self) -> float:
        return (
            self.spent if self._search.counted else time.monotonic() - self._search.findings.began
        )

    def left(self) -> float:
        search = self._search
        if search.stopping.is_set() or (self.cost <= self.proven and not search.sizes.ties):
            return 0.0
        on_clock = max(0.0, search.budget.deadline - time.monotonic())
        return (
            max(0.0, search.budget.effort - self.spent) * bool(on_clock)
            if search.budget.effort
            else on_clock
        )

    def going(self) -> bool:
        return bool(self.left()) and self.now() < self.until

    def spend(self, seconds: float) -> None:
        self.spent += seconds

    def _record(
        self, score: tuple[int, ...], solution: Any, exported: Any, foreign: bool, steps: Any
    ) -> None:
        rank = *score, *[int(OVERFLOW)] * (RANKED - len(score)), self._search.round, self.number
        found = Found(rank, solution, exported, self._search.brief.engine, foreign)
        self.best = min(self.best, found, key=lambda each: each.rank)
        self._search.findings.record(found, steps)

    def offer(self, order: Ints, cost: int) -> None:
        search = self._search
        solution = search.brief.engine.solution_of(search.arrays, order)
        self._record((cost,), solution, order, True, [(search.findings.iterations, cost)])

    def prove(self, bound: int) -> None:
        self.bound = max(self.bound, bound)
        self._search.findings.prove(bound)

    def publish(self) -> None:
        search, swarms = self._search, self.swarms
        members, findings = slice(0, search.brief.restarts), search.findings
        findings.iterations = max(
            findings.iterations, swarms.iterations_run(members, int(search.arrays.bound))
        )
        found, foreign = swarms.found(swarms.leader(members)), self.accelerator is not None
        self._record(*found, foreign, swarms.improvements(members, findings.best.cost))

    @property
    def finished(self) -> bool:
        most = self._search.budget.iterations
        return bool(self.swarms.report.done.all()) or (
            most is not None and self.swarms.iteration >= most
        )

    def swarm(self) -> None:
        search, swarms, known = self._search, self.swarms, self._known()
        most, (begin, end), brief = search.budget.iterations, search.cooling, search.brief
        if (
            (known.foreign or self.accelerator is not None)
            and known.engine is brief.engine
            and known.cost < swarms.report.score[:, 0].min()
        ):
            swarms.adopt(known.solution)
        work = (
            brief.engine.work(brief.sizes, brief.problem.shop, brief.parameters)
            * swarms.particles
            * brief.restarts
        )
        while self.going() and not self.finished:
            seconds = min(CHUNK_SECONDS, self.until - self.now())
            count = (
                min(math.ceil(seconds / work), LONGEST_CHUNK)
                if search.counted
                else swarms.chunk(seconds)
            )
            count = max(1, count if most is None else min(count, most - swarms.iteration))
            if most is not None and end == math.inf:
                swarms.advance(count, 0, 0, most)
            else:
                then = self.now() + (count * work if search.counted else swarms.duration(count))
                goal = max(
                    (then - begin) / (COOLED_AT * (end - begin)),
                    (swarms.iteration + count) / most + 1e-6 if most else 0,
                )
                swarms.advance(
                    count,
                    swarms.progress,
                    swarms.iteration,
                    count / max(goal - swarms.progress, 1e-9),
                )
            self.spent += count * work
            self.publish()


class Search:
    """Implements `engine.Search`.

    It works in its own thread, so that the caller can stop it while JAX compiles.
    """

    def __init__(self, brief: Brief, seed: int, began: float, budget: Budget) -> None:
        self.brief, self.problem, self.sizes, self.parameters = (
            brief,
            brief.problem,
            brief.sizes,
            brief.parameters,
        )
        self.seed, self.budget, self.counted = seed, budget, budget.effort is not None
        self.findings, self.round, self.workers = Findings(began), 0, 1
        self.stopping, self.finished = threading.Event(), threading.Event()
        self.error: BaseException | None = None
        self._team = [Worker(self, 0)]
        self._pool: ThreadPoolExecutor
        self.cooling, self._migrations = (0.0, math.inf), list(MIGRATIONS)

    @property
    def lead(self) -> Worker:
        return self._team[0]

    def _shielded(self, task: Callable[[Worker], None], worker: Worker) -> None:
        try:
            with devices.plain_jax(), jax.default_device(devices.processor()):
                task(worker)
        except BaseException:
            self.stopping.set()
            raise

    def together(self, tasks: Sequence[Callable[[engine.Worker], None]], seconds: float) -> None:
        team, now = self._team[: len(tasks)], self.lead.now()
        self.round += 1
        for worker in team:
            worker.best, worker.bound, worker.spent = self.findings.best, self.findings.proven, now
            worker.until = now + seconds if self.counted or worker is self.lead else math.inf
        others = [
            self._pool.submit(self._shielded, task, worker)
            for task, worker in zip(tasks[1:], team[1:])
        ]
        try:
            self._shielded(tasks[0], self.lead)
        finally:
            # No other worker can beat what the lead has proved, and ties go to the lead.
            if not self.counted or (self.lead.cost <= self.lead.proven and not self.sizes.ties):
                for worker in team:
                    worker.until = -math.inf
            for other in others:
                other.result()
        self.lead.best, self.lead.bound = self.findings.best, self.findings.proven
        self.lead.spent = max(worker.spent for worker in team)

    def _cool_over(self, seconds: float) -> None:
        self.cooling, self._migrations = (
            (self.lead.now(), self.lead.now() + seconds),
            list(MIGRATIONS),
        )

    def swarm(self, seconds: float, cooling: bool = False) -> None:
        end = self.lead.now() + seconds
        if cooling:
            self._cool_over(seconds)
        while self.lead.left() and self.lead.now() < end:
            length = min(
                end - self.lead.now(),
                ROUND_SECONDS,
                max(CHUNK_SECONDS, (self.cooling[1] - self.cooling[0]) / 20),
            )
            self.together([Worker.swarm] * self.workers, length)  # type: ignore[list-item]
            if any(worker.finished for worker in self._team):
                self.stopping.set()
            elif (
                self._migrations
                and self.lead.swarms.progress >= self._migrations[0]
                and self.parameters.get("social")
            ):
                self._migrations.pop(0)
                ranked = sorted(
                    (worker.swarms for worker in self._team),
                    key=lambda each: each.report.score[:, 0].min(),
                )
                for swarms in ranked[(len(ranked) + 1) // 2 :]:
                    swarms.follow(ranked[0])

    def _swarms(self, brief: Brief, arrays: Any, number: int, where: Sequence[Any]) -> Swarms:
        return Swarms(
            brief,
            [arrays],
            [(self.seed, number * brief.restarts + k) for k in range(brief.restarts)],
            where,
        )

    def _launch(self, where: Sequence[Any]) -> None:
        def launch(worker: Any) -> None:
            worker.swarms = self._swarms(self.brief, self.arrays, worker.number, where)
            worker.publish()

        self.together([launch] * self.workers, 0)

    def hand_over(
        self, engine: engine.Engine, parameters: Mapping[str, Number]
    ) -> Callable[[], None]:
        defaults = {key: parameter.default for key, parameter in engine.parameters.items()}
        brief = replace(
            self.brief, engine=engine, parameters=defaults | dict(parameters), asked_particles=None
        )
        vars(brief).update(
            costs=self.brief.costs, bound=self.brief.bound, fallback=self.brief.fallback
        )
        where = [devices.processor()]
        compiled = self._pool.submit(
            lambda: self._swarms(brief, brief.arrays(brief.jobs), 0, where)
        )

        def switch() -> None:
            best = self.findings.best
            if best.engine and self.lead.left():
                compiled.result()
                vars(brief).update(start=best.engine.schedule(self.problem, best.exported))
                self.brief, self.sizes, self.arrays = brief, brief.sizes, brief.arrays(brief.jobs)
                self._launch(where)

        return switch

    def _accelerate(self, device: Any, number: int) -> None:
        """An accelerator works beside the rounds, and trades bests with them."""
        worker, brief = Worker(self, number, device), self.brief
        worker.swarms = self._swarms(brief, self.arrays, number, [device])
        worker.publish()
        passes = iter(brief.engine.passes(self, worker) if self.budget.iterations is None else ())
        while worker.left() and not worker.finished and self.brief is brief:
            began = worker.now()
            # A pass that does not fit ends the passes, and leaves the swarm.
            with suppress(MemoryError), devices.plain_jax(), jax.default_device(device):
                next(passes, None)
            worker.until = worker.now() + max(ROUND_SECONDS, worker.now() - began)
            worker.swarm()

    def _search(self) -> None:
        brief, budget = self.brief, self.budget
        self.arrays = brief.arrays(brief.jobs)
        self.findings.prove(int(self.arrays.bound))
        shares_time = not brief.engine.published and (self.counted or budget.deadline < math.inf)
        # Restarts, or a swarm that large, keep every core busy already.
        if shares_time and brief.restarts == 1 and brief.particles * brief.keys(brief.jobs) < 2**22:
            self.workers = (
                WORKERS_FOR_EFFORT if self.counted else min(devices.cores(), MOST_WORKERS)
            )
        self._team += [Worker(self, number) for number in range(1, self.workers)]
        beside = devices.accelerators() if shares_time and not self.counted else []
        with ThreadPoolExecutor(self.workers + len(beside)) as self._pool:
            try:
                self._launch(
                    [devices.processor()] if beside or self.counted else jax.local_devices()
                )
                self._cool_over(self.lead.left())
                helpers = [
                    self._pool.submit(self._accelerate, each, self.workers + k)
                    for k, each in enumerate(beside)
                ]
                if budget.iterations is None and not brief.common:
                    brief.engine.direct(self)
                else:
                    self.swarm(math.inf)
            finally:
                self.stopping.set()
            for helper in helpers:
                helper.result()

    def run(self) -> None:
        try:
            with devices.plain_jax():
                self._search()
        except BaseException as error:
            self.error = error
        finally:
            del self._team[1:]
            vars(self.lead).pop("swarms", None)
            self.finished.set()
            self.findings.news.set()
