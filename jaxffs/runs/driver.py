"""Owns the clock and Ctrl-C for one run, and makes a checked result of its search."""

import math
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from jaxffs.formats.result import Result
from jaxffs.runs import calming
from jaxffs.runs.request import Request
from jaxffs.runs.results import Account, result_of
from jaxffs.runs.scheduler import THREAD_NAME, Budget, Scheduler
from jaxffs.runs.settings import checked_seed
from jaxffs.search.arrays import Profile
from jaxffs.search.devices import active_kernels
from jaxffs.shop import host_search
from jaxffs.shop.bounds import santos_bound
from jaxffs.shop.errors import note
from jaxffs.shop.measures import setup_time
from jaxffs.shop.numbers import Number, plain
from jaxffs.shop.schedule import Schedule

POLL_SECONDS = 0.1
GRACE_SECONDS = 0.05
# To build and check one operation of the schedule.
SECONDS_ON_LINE = 1.5e-6
SECONDS_ELSEWHERE = 4e-6
SECONDS_IN_REPLAN = 8e-6
SECONDS_OF_RULE = 6e-6
SLOW_RULES = {"downtime", "setups", "multiprocessor tasks"}
FINISHING_PARTS = 3  # no more than one of so many parts of the limit is kept for that

# Compiling may take so long. Under a shorter limit, the host first searches a tiny
# shop.
SECONDS_TO_COMPILE = 5
HOST_SHARE = 0.7
MOST_HOST_SECONDS = 1.0
_searched_before: set[Profile] = set()


class Status(NamedTuple):
    share: float  # of the budget
    value: Number | None
    result: Callable[[], Result]  # the best so far


Watch = Callable[[Status], object]
"""Called now and then, and after each new best. A true answer stops the run."""


def on_new_best(progress: Callable[[Result], object] | None) -> Watch | None:
    """A watch that hands each new best to `progress`."""
    if progress is None:
        return None
    told: Number | None = None

    def watch(status: Status) -> object:
        nonlocal told
        if status.value == told:
            return False
        told = status.value
        return progress(status.result())

    return watch


def _finishing_seconds(request: Request) -> float:
    """About how long it takes to build and check the schedule."""
    problem = request.problem
    each = SECONDS_ON_LINE if problem.shop.one_order else SECONDS_ELSEWHERE
    if problem.replan:
        each += SECONDS_IN_REPLAN
    each += SECONDS_OF_RULE * len(problem.features & SLOW_RULES)
    to_build = each * problem.shop.times.size
    return GRACE_SECONDS + to_build + calming.seconds_needed(request)


def _needs_no_search(request: Request) -> bool:
    """Whether the first plan meets the bound, and leaves no tie to break."""
    problem = request.problem
    if request.engine.published or request.settings.iterations is not None:
        return False
    if problem.uncertainty:
        return False
    plans = [request.fallback, request.start] if request.start else [request.fallback]
    value, first = request.best_of(plans)
    if value > request.bound:
        return False
    is_unchanged = problem.replan and len(first.job) == len(problem.replan.previous.job)
    if is_unchanged or not request.profile.ties:
        return True
    shop = problem.shop
    by_makespan = problem.objective == "makespan"
    is_shortest = by_makespan or first.makespan <= santos_bound(shop)
    return is_shortest and not setup_time(shop, first)


def _search_on_host(request: Request, seed: int, seconds_left: float) -> list[Schedule]:
    """It goes first, since beside JAX's tracing it would hardly get a turn."""
    problem = request.problem
    is_compiled = request.profile in _searched_before
    if is_compiled or seconds_left >= SECONDS_TO_COMPILE:
        return []
    if request.engine.published or not host_search.is_tiny(problem):
        return []
    end = time.monotonic() + min(HOST_SHARE * seconds_left, MOST_HOST_SECONDS)
    best: list[Schedule] = []
    for found in host_search.trials(problem, seed):
        if found:
            best = [found]
        is_optimal = found and problem.value(found) <= request.bound
        if is_optimal or time.monotonic() > end:
            break
    return best


def stragglers() -> list[threading.Thread]:
    """Searches that outlived their run, as one that was still compiling will."""
    return [thread for thread in threading.enumerate() if thread.name == THREAD_NAME]


class _Supervisor:
    """Waits beside a run's search, and decides when and why it stops."""

    def __init__(
        self,
        request: Request,
        seed: int,
        began: float,
        watch: Watch | None,
        limit: float,
    ) -> None:
        settings = request.settings
        self.request = request
        self.seed = seed
        self.began = began
        self.watch = watch
        self.limit = limit
        finishing = min(_finishing_seconds(request), limit / FINISHING_PARTS)
        self.deadline = began + limit - finishing
        budget = Budget(self.deadline, settings.iterations, settings.effort)
        self.search = Scheduler(request, seed, began, budget)
        self.findings = self.search.findings
        self.on_host: list[Schedule] = []

    def result(self, stopped: str | None = None) -> Result:
        findings = self.findings
        account = Account(
            seed=self.seed,
            seconds=time.monotonic() - self.began,
            stopped=stopped,
            iterations=findings.iterations,
            trace=list(findings.trace),
            proven=findings.proven,
        )
        found = self.search.schedules() + self.on_host
        return result_of(self.request, found, account)

    def _status(self) -> Status:
        settings = self.request.settings
        findings = self.findings
        shares = (
            (time.monotonic() - self.began) / self.limit,
            findings.iterations / (settings.iterations or math.inf),
            self.search.lead.spent / (settings.effort or math.inf),
        )
        value = None
        if findings.trace:
            value = plain(self.request.value_of(findings.best.cost))
        return Status(max(shares), value, self.result)

    def _why_it_ended(self) -> str:
        settings = self.request.settings
        most = settings.iterations
        if most is not None and self.findings.iterations >= most:
            return "evaluations" if settings.evaluations else "iterations"
        if time.monotonic() >= self.deadline:
            return "time-limit"
        has_spent = settings.effort and self.search.lead.now() >= settings.effort
        return "effort" if has_spent else "gap"

    def _reason_to_stop(self) -> str | None:
        search = self.search
        findings = self.findings
        has_finished = search.finished.is_set()
        now = time.monotonic()
        if self.watch and self.watch(self._status()):
            return "progress"
        if has_finished:
            return self._why_it_ended()
        if now >= self.deadline + GRACE_SECONDS:
            return "time-limit"
        stall = self.request.settings.stall
        if stall and findings.trace and now - search.improved_at >= stall:
            return "stall"
        goes_on_anyway = search.counted or search.profile.ties
        if findings.best.cost <= findings.proven and not goes_on_anyway:
            return "optimal"
        return None

    def search_until_stopped(self) -> str:
        """Returns the reason."""
        request = self.request
        if not self.search.lead.left():
            return "time-limit"
        seconds_left = self.deadline - time.monotonic()
        self.on_host = _search_on_host(request, self.seed, seconds_left)
        threading.Thread(target=self.search.run, name=THREAD_NAME).start()
        if not request.settings.vectorised:
            _ = request.fallback  # it is built while the search compiles

        awaited = self.findings.news if self.watch else self.search.finished
        while True:
            left = self.deadline + GRACE_SECONDS - time.monotonic()
            awaited.wait(min(POLL_SECONDS, max(0, left)))
            self.findings.news.clear()
            if reason := self._reason_to_stop():
                return reason

    def has_searched(self) -> bool:
        findings = self.findings
        was_not_asked_to = self.request.settings.iterations == 0
        return bool(
            findings.iterations
            or findings.best.foreign
            or self.on_host
            or was_not_asked_to
        )


def run(
    request: Request,
    seed: int,
    began: float,
    watch: Watch | None = None,
    limit: float | None = None,
) -> Result:
    """`began`, by `time.monotonic`, is when the time limit started to count.

    `limit` replaces that limit.
    """
    active_kernels()
    name = request.problem.instance.name
    limit = request.settings.seconds if limit is None else limit
    supervisor = _Supervisor(request, checked_seed(seed), began, watch, limit)
    search = supervisor.search
    try:
        if _needs_no_search(request):
            note(f"{name}: the first plan meets the lower bound, so no search ran")
            first = supervisor.result("optimal")
            if watch:
                watch(Status(1, first.value, lambda: first))
            return first
        stopped = supervisor.search_until_stopped()
    except KeyboardInterrupt:
        stopped = "interrupt"
    finally:
        search.stopping.set()
    if search.error:
        raise search.error
    if search.findings.iterations:
        _searched_before.add(request.profile)

    outcome = supervisor.result(stopped)
    was_cut_short = stopped in ("time-limit", "interrupt")
    if was_cut_short and outcome.status != "optimal" and not supervisor.has_searched():
        cause = stopped.replace("-", " ")
        note(
            f"{name}: no search ran before the {cause}, so this is a first plan; allow "
            "more time"
        )
    return outcome
