"""One run's search, in rounds that workers share.

One scheduler serves a clock, a count of iterations and effort.

Under effort, time is counted work. A worker then sees only what was known when its
round began, and what it found itself, so nothing depends on how fast the others are. On
a clock, workers share at once.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax

from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.runs import placement
from jaxffs.runs.findings import Findings
from jaxffs.runs.request import Request
from jaxffs.runs.swarms import Swarms
from jaxffs.runs.workers import CHUNK_SECONDS, ThreadWorker
from jaxffs.search import devices, engine
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule
from jaxffs.shop.simpler import with_all_rules

ROUND_SECONDS = 0.4
LEAST_ROUNDS = 20  # in a cooling
KEYS_FOR_ALL_CORES = 2**22  # a swarm of so many keeps every core busy by itself
MIGRATIONS = (0.25, 0.5, 0.7, 0.85)  # progress at which swarms that lag join the best
MOST_WORKERS = 16
WORKERS_FOR_EFFORT = 2  # on any machine
THREAD_NAME = "jaxffs-search"


class Budget(NamedTuple):
    deadline: float  # by `time.monotonic`
    iterations: int | None = None
    effort: float | None = None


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

    def _shielded(
        self,
        task: Callable[[ThreadWorker], None],
        worker: ThreadWorker,
    ) -> None:
        try:
            with devices.plain_jax(), jax.default_device(devices.processor()):
                task(worker)
        except BaseException:
            self.stopping.set()
            raise

    def together(
        self,
        tasks: Sequence[Callable[[engine.Worker], None]],
        seconds: float,
    ) -> None:
        team = self._team[: len(tasks)]
        now = self.lead.now()
        self.round += 1
        for worker in team:
            worker.best = self.findings.best
            worker.bound = self.findings.proven
            worker.spent = now
            # On a clock, the others go on until the lead is done.
            has_own_end = self.counted or worker is self.lead
            worker.until = now + seconds if has_own_end else math.inf
        others = [
            self._pool.submit(self._shielded, task, worker)
            for task, worker in zip(tasks[1:], team[1:])
        ]
        try:
            self._shielded(tasks[0], self.lead)
        finally:
            # No other worker can beat what the lead has proved, and it wins ties.
            if not self.counted or self.lead.is_at_optimum:
                for worker in team:
                    worker.until = -math.inf
            for other in others:
                other.result()
        self.lead.best = self.findings.best
        self.lead.bound = self.findings.proven
        self.lead.spent = max(worker.spent for worker in team)

    def _cool_over(self, seconds: float) -> None:
        self.cooling = (self.lead.now(), self.lead.now() + seconds)
        self._migrations = list(MIGRATIONS)

    def _migrate_if_due(self) -> None:
        """The worse half of the workers go on from the best one's swarms."""
        is_due = self._migrations and self.lead.swarms.progress >= self._migrations[0]
        if not (is_due and self.parameters.get("social")):
            return
        self._migrations.pop(0)
        all_swarms = (worker.swarms for worker in self._team)
        ranked = sorted(all_swarms, key=lambda swarms: swarms.best_cost)
        better_half = math.ceil(len(ranked) / 2)
        for swarms in ranked[better_half:]:
            swarms.follow(ranked[0])

    def swarm(self, seconds: float, cooling: bool = False) -> None:
        end = self.lead.now() + seconds
        if cooling:
            self._cool_over(seconds)
        hottest, coldest = self.cooling
        even_round = (coldest - hottest) / LEAST_ROUNDS
        longest_round = min(ROUND_SECONDS, max(CHUNK_SECONDS, even_round))
        tasks: list[Any] = [ThreadWorker.swarm] * self.workers
        while self.lead.left() and self.lead.now() < end:
            self.together(tasks, min(end - self.lead.now(), longest_round))
            if any(worker.finished for worker in self._team):
                self.stopping.set()
            else:
                self._migrate_if_due()

    def _swarms(
        self,
        request: Request,
        arrays: Any,
        number: int,
        where: Sequence[Any],
        wide: bool = False,
    ) -> Swarms:
        """Those of the worker with that number."""
        first = number * request.restarts
        seeds = [(self.seed, first + restart) for restart in range(request.restarts)]
        return Swarms(request, [arrays], seeds, where, wide)

    def _launch(self, where: Sequence[Any]) -> None:
        def launch(worker: Any) -> None:
            worker.swarms = self._swarms(
                self.request, self.arrays, worker.number, where
            )
            worker.publish()

        self.together([launch] * self.workers, 0)

    def _switch_to(self, request: Request) -> None:
        self.request = request
        self.profile = request.profile
        self.arrays = request.arrays(request.jobs)
        self._launch([devices.processor()])

    def go_on_with(self, parameters: Mapping[str, Number]) -> None:
        request = self.request
        self._switch_to(request.handed_to(request.engine, parameters, request.start))

    def hand_over(
        self,
        engine: engine.Engine,
        parameters: Mapping[str, Number],
    ) -> Callable[[], bool]:
        ahead = self.request.handed_to(engine, parameters, self.request.start)

        def compile_ahead() -> None:
            arrays = ahead.arrays(ahead.jobs)
            self._swarms(ahead, arrays, 0, [devices.processor()])

        compiled = self._pool.submit(compile_ahead)

        def switch() -> bool:
            if not self.lead.left():
                return True
            # On a clock, it is not worth waiting for a program.
            if not (self.counted or compiled.done()):
                return False
            compiled.result()
            start = next(iter(self.schedules()), self.request.start)
            self._switch_to(self.request.handed_to(engine, parameters, start))
            return True

        return switch

    def seed_from(
        self,
        simpler: Problem,
        seconds: float,
        parameters: Mapping[str, Number],
    ) -> None:
        request = self.request
        now = time.monotonic()
        settings = replace(request.settings, parameters={}, particles=None)
        budget = Budget(now + seconds)
        if self.counted:
            budget = self.budget._replace(effort=seconds)
        seeding = Scheduler(Request(simpler, settings), self.seed, now, budget, self)
        self._seeding = seeding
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
                settled = {**request.parameters, **parameters}
                self._switch_to(request.handed_to(request.engine, settled, start))

    def _seeding_plans(self) -> list[Schedule]:
        seeding = self._seeding
        if seeding is None:
            return self._seed_plans
        repaired = (with_all_rules(self.problem, plan) for plan in seeding.schedules())
        return [plan for plan in repaired if plan] or self._seed_plans

    def schedules(self) -> list[Schedule]:
        """The best so far, and the best that a simpler problem has led to."""
        best = self.findings.best
        if best.engine is None or best.cost == OVERFLOW:
            return self._seeding_plans()
        own = best.engine.layout.schedule(self.problem, best.exported)
        return [own, *self._seeding_plans()]

    @property
    def improved_at(self) -> float:
        seeding = self._seeding
        in_seeding = seeding.findings.improved_at if seeding else 0
        return max(self.findings.improved_at, in_seeding)

    @property
    def is_stopping(self) -> bool:
        parent = self._parent
        return self.stopping.is_set() or (parent is not None and parent.is_stopping)

    def _accelerate(self, device: Any, number: int) -> None:
        """An accelerator works beside the rounds, and trades bests with them.

        If it fails, the CPU's search goes on.
        """
        worker = ThreadWorker(self, number, device)
        try:
            request = None
            while worker.left() and request is not self.request:
                request = self.request
                self._accelerate_request(worker, request)
        except (jax.errors.JaxRuntimeError, MemoryError) as error:
            placement.note_failure(error)

    def _accelerate_request(self, worker: ThreadWorker, request: Request) -> None:
        """Until the search ends, or hands over to another engine."""
        device = worker.accelerator
        own = request.for_accelerator()
        arrays = own.arrays(own.jobs)
        worker.swarms = self._swarms(own, arrays, worker.number, [device], wide=True)
        worker.publish()
        passes: Iterator[Any] = iter(())
        if self.budget.iterations is None:
            passes = iter(request.engine.pacing.passes(self, worker))
        while worker.left() and not worker.finished and self.request is request:
            began = worker.now()
            # A pass that does not fit ends the passes, and leaves the swarm.
            with suppress(MemoryError), devices.plain_jax(), jax.default_device(device):
                next(passes, None)
            worker.until = worker.now() + max(ROUND_SECONDS, worker.now() - began)
            worker.swarm()

    def _worker_count(self) -> int:
        """Restarts, or a large swarm, keep every core busy already."""
        request = self.request
        keys = request.particles * request.keys(request.jobs)
        if request.restarts > 1 or keys >= KEYS_FOR_ALL_CORES:
            return 1
        cores = WORKERS_FOR_EFFORT if self.counted else devices.cores()
        swarms = max(1, cores // request.engine.pacing.cores_per_swarm)
        return min(swarms, MOST_WORKERS)

    def _fastest(self) -> list[Any]:
        launch = partial(self._swarms, self.request, self.arrays, 0)
        most = self.budget.iterations
        iterations = math.inf if most is None else most
        return placement.fastest_devices(
            launch, self.request.kind, iterations, self.lead.left()
        )

    def _direct(self, accelerators: Sequence[Any]) -> list[Future[None]]:
        """Spends the budget.

        Returns the accelerators' work, which ends when the search stops.
        """
        stays_on_cpu = accelerators or self.counted
        self._launch([devices.processor()] if stays_on_cpu else self._fastest())
        self._cool_over(self.lead.left())
        numbered = enumerate(accelerators, self.workers)
        helpers = [
            self._pool.submit(self._accelerate, each, number)
            for number, each in numbered
        ]
        if self.budget.iterations is None and not self.request.common:
            self.request.engine.pacing.direct(self)
        else:
            self.swarm(math.inf)
        return helpers

    def _search(self) -> None:
        request = self.request
        self.arrays = request.arrays(request.jobs)
        self.findings.prove(int(self.arrays.bound))
        has_seconds = self.counted or self.budget.deadline < math.inf
        shares_time = has_seconds and not request.engine.published
        self.workers = self._worker_count() if shares_time else 1
        self._team += [ThreadWorker(self, number) for number in range(1, self.workers)]
        takes_helpers = shares_time and not self.counted
        accelerators = devices.accelerators() if takes_helpers else []
        with ThreadPoolExecutor(self.workers + len(accelerators)) as self._pool:
            try:
                helpers = self._direct(accelerators)
            finally:
                self.stopping.set()
            for helper in helpers:
                helper.result()

    def _search_on_any_device(self) -> None:
        try:
            self._search()
        except jax.errors.JaxRuntimeError as error:
            if not placement.give_up_accelerators(self.request.kind, error):
                raise
            self.stopping.clear()
            self._search()

    def run(self) -> None:
        try:
            with devices.plain_jax():
                self._search_on_any_device()
        except BaseException as error:
            self.error = error
        finally:
            del self._team[1:]
            vars(self.lead).pop("swarms", None)
            self.finished.set()
            self.findings.news.set()
