"""Owns the clock and Ctrl-C for one run, and turns whatever the search has by then into a checked
result.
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

# Compiling may take so many seconds. Under a shorter limit, the host first searches a tiny shop.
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
    each = 1.5e-6 if problem.shop.one_order else 4e-6
    each += 8e-6 * (problem.replan is not None) + 6e-6 * len(
        problem.features & {"downtime", "setups", "multiprocessor tasks"}
    )
    return GRACE_SECONDS + each * problem.shop.times.size + calming.seconds_needed(request)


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
    shortest = problem.objective == "makespan" or first.makespan <= santos_bound(problem.shop)
    return bool(
        not request.profile.ties or unchanged or (shortest and not setup_time(problem.shop, first))
    )


def _search_on_host(request: Request, seed: int, seconds_left: float) -> list[Schedule]:
    """It goes before the real search, since beside JAX's tracing it would hardly get a turn."""
    may_be_late = seconds_left < SECONDS_TO_COMPILE and request.profile not in _searched_before
    if request.engine.published or not (may_be_late and host_search.is_tiny(request.problem)):
        return []
    end = time.monotonic() + min(HOST_SHARE * seconds_left, MOST_HOST_SECONDS)
    best: list[Schedule] = []
    for found in host_search.trials(request.problem, seed):
        best = [found] if found else best
        if time.monotonic() > end or (found and request.problem.value(found) <= request.bound):
            break
    return best


def stragglers() -> list[threading.Thread]:
    """Searches that outlived their run, as one that was still compiling will."""
    return [thread for thread in threading.enumerate() if thread.name == THREAD_NAME]


def _why(search: Scheduler, request: Request) -> str:
    """Of a search that ended by itself."""
    settings = request.settings
    if settings.iterations is not None and search.findings.iterations >= settings.iterations:
        return "evaluations" if settings.evaluations else "iterations"
    if time.monotonic() >= search.budget.deadline:
        return "time-limit"
    return "effort" if settings.effort and search.lead.now() >= settings.effort else "gap"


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
    settings = request.settings
    name = request.problem.instance.name
    seed = checked_seed(seed)
    limit = settings.seconds if limit is None else limit
    deadline = began + limit - min(_finishing_seconds(request), limit / 3)
    search = Scheduler(request, seed, began, Budget(deadline, settings.iterations, settings.effort))
    findings = search.findings
    stopped = None
    on_host: list[Schedule] = []

    def result(stopped: str | None = None) -> Result:
        seconds = time.monotonic() - began
        trace = list(findings.trace)
        account = Account(seed, seconds, stopped, findings.iterations, trace, findings.proven)
        return result_of(request, search.schedules() + on_host, account)

    def told() -> object:
        seconds = time.monotonic() - began
        iterations = findings.iterations / (settings.iterations or math.inf)
        share = max(seconds / limit, iterations, search.lead.spent / (settings.effort or math.inf))
        value = plain(request.value_of(findings.best.cost)) if findings.trace else None
        return watch and watch(Status(share, value, result))

    try:
        if _needs_no_search(request):
            note(f"{name}: the first plan meets the lower bound, so no search ran")
            first = result("optimal")
            if watch:
                watch(Status(1, first.value, lambda: first))
            return first
        if search.lead.left():
            on_host += _search_on_host(request, seed, deadline - time.monotonic())
            threading.Thread(target=search.run, name=THREAD_NAME).start()
        else:
            stopped = "time-limit"
        if not settings.vectorised:
            _ = request.fallback
        while not stopped:
            (findings.news if watch else search.finished).wait(
                min(POLL_SECONDS, max(0, deadline + GRACE_SECONDS - time.monotonic()))
            )
            findings.news.clear()
            finished = search.finished.is_set()
            now = time.monotonic()
            if watch and told():
                stopped = "progress"
            elif finished:
                stopped = _why(search, request)
            elif now >= deadline + GRACE_SECONDS:
                stopped = "time-limit"
            elif settings.stall and findings.trace and now - search.improved_at >= settings.stall:
                stopped = "stall"
            elif findings.best.cost <= findings.proven and not (
                search.counted or search.profile.ties
            ):
                stopped = "optimal"
    except KeyboardInterrupt:
        stopped = "interrupt"
    finally:
        search.stopping.set()
    if search.error:
        raise search.error
    if findings.iterations:
        _searched_before.add(request.profile)
    outcome = result(stopped)
    searched = findings.iterations or findings.best.foreign or on_host or settings.iterations == 0
    if stopped in ("time-limit", "interrupt") and not searched and outcome.status != "optimal":
        note(
            f"{name}: no search ran before the {stopped.replace('-', ' ')}, so this is a first "
            "plan; allow more time"
        )
    return outcome
