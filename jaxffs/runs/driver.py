"""Owns the clock and Ctrl-C for one run, and makes a checked result of what the search
has.
"""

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
SECONDS_ON_LINE, SECONDS_ELSEWHERE, SECONDS_IN_REPLAN, SECONDS_OF_RULE = (
    1.5e-6,
    4e-6,
    8e-6,
    6e-6,
)

# Compiling may take so many seconds. Under a shorter limit, the host first searches a
# tiny shop.
SECONDS_TO_COMPILE = 5
HOST_SHARE, MOST_HOST_SECONDS = 0.7, 1.0
_searched_before: set[Profile] = set()


class Status(NamedTuple):
    share: float  # of the budget
    value: Number | None
    result: Callable[[], Result]  # the best so far


Watch = Callable[[Status], object]
"""Called now and then, and after each new best. A true answer stops the run."""


def on_new_best(progress: Callable[[Result], object] | None) -> Watch | None:
    told: list[Number | None] = [None]

    def watch(status: Status) -> object:
        if progress is None or status.value == told[0]:
            return False
        told[0] = status.value
        return progress(status.result())

    return progress and watch


def _finishing_seconds(request: Request) -> float:
    """About how long it takes to build and check the schedule."""
    problem = request.problem
    each = SECONDS_ON_LINE if problem.shop.one_order else SECONDS_ELSEWHERE
    each += SECONDS_IN_REPLAN if problem.replan else 0
    each += SECONDS_OF_RULE * len(
        problem.features & {"downtime", "setups", "multiprocessor tasks"}
    )
    return (
        GRACE_SECONDS + each * problem.shop.times.size + calming.seconds_needed(request)
    )


def _needs_no_search(request: Request) -> bool:
    """Whether the first plan meets the bound, and leaves no tie to break."""
    problem = request.problem
    if request.engine.published or request.settings.iterations is not None:
        return False
    if problem.uncertainty:
        return False
    value, first = request.best_of([request.fallback, *filter(None, [request.start])])
    if value > request.bound:
        return False
    unchanged = problem.replan and len(first.job) == len(problem.replan.previous.job)
    shortest = problem.objective == "makespan" or first.makespan <= santos_bound(
        problem.shop
    )
    return bool(
        not request.profile.ties
        or unchanged
        or (shortest and not setup_time(problem.shop, first))
    )


def _search_on_host(request: Request, seed: int, seconds_left: float) -> list[Schedule]:
    """It goes before the real search, since beside JAX's tracing it would hardly get a
    turn.
    """
    may_be_late = (
        seconds_left < SECONDS_TO_COMPILE and request.profile not in _searched_before
    )
    if request.engine.published or not (
        may_be_late and host_search.is_tiny(request.problem)
    ):
        return []
    end = time.monotonic() + min(HOST_SHARE * seconds_left, MOST_HOST_SECONDS)
    best: list[Schedule] = []
    for found in host_search.trials(request.problem, seed):
        best = [found] if found else best
        if time.monotonic() > end or (
            found and request.problem.value(found) <= request.bound
        ):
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
        self.deadline = began + limit - min(_finishing_seconds(request), limit / 3)
        budget = Budget(self.deadline, settings.iterations, settings.effort)
        self.search = Scheduler(request, seed, began, budget)
        self.findings = self.search.findings
        self.on_host: list[Schedule] = []

    def result(self, stopped: str | None = None) -> Result:
        findings = self.findings
        seconds = time.monotonic() - self.began
        trace = list(findings.trace)
        account = Account(
            self.seed, seconds, stopped, findings.iterations, trace, findings.proven
        )
        return result_of(self.request, self.search.schedules() + self.on_host, account)

    def _status(self) -> Status:
        settings = self.request.settings
        findings = self.findings
        shares = (
            (time.monotonic() - self.began) / self.limit,
            findings.iterations / (settings.iterations or math.inf),
            self.search.lead.spent / (settings.effort or math.inf),
        )
        value = (
            plain(self.request.value_of(findings.best.cost)) if findings.trace else None
        )
        return Status(max(shares), value, self.result)

    def _why_it_ended(self) -> str:
        settings = self.request.settings
        if (
            settings.iterations is not None
            and self.findings.iterations >= settings.iterations
        ):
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
        return (
            "optimal"
            if findings.best.cost <= findings.proven and not goes_on_anyway
            else None
        )

    def search_until_stopped(self) -> str:
        """Returns the reason."""
        request = self.request
        if not self.search.lead.left():
            return "time-limit"
        self.on_host = _search_on_host(
            request, self.seed, self.deadline - time.monotonic()
        )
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
    was_cut_short = (
        stopped in ("time-limit", "interrupt") and outcome.status != "optimal"
    )
    if was_cut_short and not supervisor.has_searched():
        cause = stopped.replace("-", " ")
        note(
            f"{name}: no search ran before the {cause}, so this is a first plan; allow "
            "more time"
        )
    return outcome
