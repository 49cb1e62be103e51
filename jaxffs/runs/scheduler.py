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
from jaxffs.kernels.swarm.acceptance import RANKED
from jaxffs.runs.findings import NOTHING, Findings, Found
from jaxffs.runs.request import Request
from jaxffs.runs.swarms import Swarms
from jaxffs.search import devices, engine
from jaxffs.search.program import LONGEST_CHUNK
from jaxffs.shop.numbers import Ints, Number
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule
from jaxffs.shop.simpler import with_all_rules

CHUNK_SECONDS = 0.03
ROUND_SECONDS = 0.4
COOLED_AT = 0.97  # the share of the time at which progress reaches 1
MIGRATIONS = (0.25, 0.5, 0.7, 0.85)  # progress at which swarms that lag join the best
MOST_WORKERS = 16
WORKERS_FOR_EFFORT = 2  # on any machine
THREAD_NAME = "jaxffs-search"


class Budget(NamedTuple):
    deadline: float  # by `time.monotonic`
    iterations: int | None = None
    effort: float | None = None


class ThreadWorker:
    """Implements `engine.Worker`."""

    def __init__(self, search: "Scheduler", number: int, accelerator: Any = None) -> None:
        self.number = number
        self._search = search
        self.accelerator = accelerator
        self.swarms: Swarms
        self.best = NOTHING
        self.bound = -1
        self.spent = 0.0
        self.until = math.inf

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
        if search.is_stopping or (self.cost <= self.proven and not search.profile.ties):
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
        found = Found(rank, solution, exported, self._search.request.engine, foreign)
        self.best = min(self.best, found, key=lambda each: each.rank)
        self._search.findings.record(found, steps)

    def offer(self, order: Ints, cost: int) -> None:
        search = self._search
        solution = search.request.engine.layout.solution_of(search.arrays, order)
        self._record((cost,), solution, order, True, [(search.findings.iterations, cost)])

    def prove(self, bound: int) -> None:
        self.bound = max(self.bound, bound)
        self._search.findings.prove(bound)

    def publish(self) -> None:
        search = self._search
        swarms = self.swarms
        members = slice(0, search.request.restarts)
        findings = search.findings
        findings.iterations = max(
            findings.iterations, swarms.iterations_run(members, int(search.arrays.bound))
        )
        found = swarms.found(swarms.leader(members))
        foreign = self.accelerator is not None
        self._record(*found, foreign, swarms.improvements(members, findings.best.cost))

    @property
    def finished(self) -> bool:
        most = self._search.budget.iterations
        return bool(self.swarms.report.done.all()) or (
            most is not None and self.swarms.iteration >= most
        )

    def swarm(self) -> None:
        search = self._search
        swarms = self.swarms
        known = self._known()
        most = search.budget.iterations
        begin, end = search.cooling
        request = search.request
        if (
            (known.foreign or self.accelerator is not None)
            and known.engine is request.engine
            and known.cost < swarms.report.score[:, 0].min()
        ):
            swarms.adopt(known.solution)
        work = (
            request.engine.pacing.work(request.profile, request.problem.shop, request.parameters)
            * swarms.particles
            * request.restarts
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


class Scheduler:
    """Implements `engine.Search`.

    It works in its own thread, so that the caller can stop it while JAX compiles.
    """

    def __init__(
        self,
        request: Request,
        seed: int,
        began: float,
        budget: Budget,
        parent: "Scheduler | None" = None,
    ) -> None:
        self.request = request
        self.problem = request.problem
        self.profile = request.profile
        self.parameters: Mapping[str, Number] = request.parameters
        self.seed = seed
        self.budget = budget
        self.counted = budget.effort is not None
        self.findings = Findings(began)
        self.round = 0
        self.workers = 1
        self.stopping = threading.Event()
        self.finished = threading.Event()
        self.error: BaseException | None = None
        self._team = [ThreadWorker(self, 0)]
        self._parent = parent
        self._seeding: Scheduler | None = None
        self._seed_plans: list[Schedule] = []
        self._pool: ThreadPoolExecutor
        self.cooling = (0.0, math.inf)
        self._migrations = list(MIGRATIONS)

    @property
    def lead(self) -> ThreadWorker:
        return self._team[0]

    def _shielded(self, task: Callable[[ThreadWorker], None], worker: ThreadWorker) -> None:
        try:
            with devices.plain_jax(), jax.default_device(devices.processor()):
                task(worker)
        except BaseException:
            self.stopping.set()
            raise

    def together(self, tasks: Sequence[Callable[[engine.Worker], None]], seconds: float) -> None:
        team = self._team[: len(tasks)]
        now = self.lead.now()
        self.round += 1
        for worker in team:
            worker.best = self.findings.best
            worker.bound = self.findings.proven
            worker.spent = now
            worker.until = now + seconds if self.counted or worker is self.lead else math.inf
        others = [
            self._pool.submit(self._shielded, task, worker)
            for task, worker in zip(tasks[1:], team[1:])
        ]
        try:
            self._shielded(tasks[0], self.lead)
        finally:
            # No other worker can beat what the lead has proved, and ties go to the lead.
            if not self.counted or (self.lead.cost <= self.lead.proven and not self.profile.ties):
                for worker in team:
                    worker.until = -math.inf
            for other in others:
                other.result()
        self.lead.best, self.lead.bound = self.findings.best, self.findings.proven
        self.lead.spent = max(worker.spent for worker in team)

    def _cool_over(self, seconds: float) -> None:
        self.cooling = (self.lead.now(), self.lead.now() + seconds)
        self._migrations = list(MIGRATIONS)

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
            self.together([ThreadWorker.swarm] * self.workers, length)  # type: ignore[list-item]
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

    def _swarms(self, request: Request, arrays: Any, number: int, where: Sequence[Any]) -> Swarms:
        return Swarms(
            request,
            [arrays],
            [(self.seed, number * request.restarts + k) for k in range(request.restarts)],
            where,
        )

    def _launch(self, where: Sequence[Any]) -> None:
        def launch(worker: Any) -> None:
            worker.swarms = self._swarms(self.request, self.arrays, worker.number, where)
            worker.publish()

        self.together([launch] * self.workers, 0)

    def _go_on_with(self, request: Request) -> None:
        self.request = request
        self.profile = request.profile
        self.arrays = request.arrays(request.jobs)
        self._launch([devices.processor()])

    def hand_over(
        self, engine: engine.Engine, parameters: Mapping[str, Number]
    ) -> Callable[[], bool]:
        ahead = self.request.handed_to(engine, parameters, self.request.start)
        compiled = self._pool.submit(
            lambda: self._swarms(ahead, ahead.arrays(ahead.jobs), 0, [devices.processor()])
        )

        def switch() -> bool:
            if not self.lead.left():
                return True
            # On a clock, it is not worth waiting for a program.
            if not (self.counted or compiled.done()):
                return False
            compiled.result()
            start = next(iter(self.schedules()), self.request.start)
            self._go_on_with(self.request.handed_to(engine, parameters, start))
            return True

        return switch

    def seed_from(self, simpler: Problem, seconds: float, parameters: Mapping[str, Number]) -> None:
        request = self.request
        now = time.monotonic()
        settings = replace(request.settings, parameters={}, particles=None)
        budget = self.budget._replace(effort=seconds) if self.counted else Budget(now + seconds)
        seeding = self._seeding = Scheduler(
            Request(simpler, settings), self.seed, now, budget, self
        )
        # In a thread, since on a clock it may still be compiling when its time is up.
        threading.Thread(target=seeding.run, name=THREAD_NAME).start()
        seeding.finished.wait(None if self.counted else seconds + CHUNK_SECONDS)
        seeding.stopping.set()
        if seeding.error:
            raise seeding.error
        self.lead.spend(seeding.lead.spent)
        self._seed_plans = self._seeding_plans()
        self._seeding = None
        if self._seed_plans and self.lead.left():
            value, start = request.best_of(self.schedules())
            if value == self.problem.value(self._seed_plans[0]):
                request = request.handed_to(
                    request.engine, {**request.parameters, **parameters}, start
                )
                self._go_on_with(request)

    def _seeding_plans(self) -> list[Schedule]:
        seeding = self._seeding
        plans = (
            [with_all_rules(self.problem, plan) for plan in seeding.schedules()] if seeding else []
        )
        return [plan for plan in plans if plan] or self._seed_plans

    def schedules(self) -> list[Schedule]:
        """The best so far, and the best that a search on a simpler problem has led to."""
        best = self.findings.best
        own = (
            [best.engine.layout.schedule(self.problem, best.exported)]
            if best.engine and best.cost < OVERFLOW
            else []
        )
        return own + self._seeding_plans()

    @property
    def improved_at(self) -> float:
        seeding = self._seeding
        return max(self.findings.improved_at, seeding.findings.improved_at if seeding else 0)

    @property
    def is_stopping(self) -> bool:
        return self.stopping.is_set() or (self._parent is not None and self._parent.is_stopping)

    def _accelerate(self, device: Any, number: int) -> None:
        """An accelerator works beside the rounds, and trades bests with them."""
        worker = ThreadWorker(self, number, device)
        request = self.request
        worker.swarms = self._swarms(request, self.arrays, number, [device])
        worker.publish()
        passes = iter(
            request.engine.pacing.passes(self, worker) if self.budget.iterations is None else ()
        )
        while worker.left() and not worker.finished and self.request is request:
            began = worker.now()
            # A pass that does not fit ends the passes, and leaves the swarm.
            with suppress(MemoryError), devices.plain_jax(), jax.default_device(device):
                next(passes, None)
            worker.until = worker.now() + max(ROUND_SECONDS, worker.now() - began)
            worker.swarm()

    def _search(self) -> None:
        request = self.request
        budget = self.budget
        self.arrays = request.arrays(request.jobs)
        self.findings.prove(int(self.arrays.bound))
        shares_time = not request.engine.published and (self.counted or budget.deadline < math.inf)
        # Restarts, or a swarm that large, keep every core busy already.
        if (
            shares_time
            and request.restarts == 1
            and request.particles * request.keys(request.jobs) < 2**22
        ):
            self.workers = (
                WORKERS_FOR_EFFORT if self.counted else min(devices.cores(), MOST_WORKERS)
            )
        self._team += [ThreadWorker(self, number) for number in range(1, self.workers)]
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
                if budget.iterations is None and not request.common:
                    request.engine.pacing.direct(self)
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
