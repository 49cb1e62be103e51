"""Owns the clock and Ctrl-C for one run, and turns whatever the search has by then into a checked result."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from jaxffs.model.numbers import Number, plain
from jaxffs.model.result import Result
from jaxffs.solver.fleet import active_kernels, schedule_from
from jaxffs.solver.request import Request, checked_seed
from jaxffs.solver.session import Session

POLL_SECONDS = 0.1
GRACE_SECONDS = 0.05
THREAD_NAME = "jaxffs-search"


class Status(NamedTuple):
    seconds: float
    iterations: int
    value: Number | None


def _finishing_seconds(request: Request) -> float:
    """About how long it takes to build and check the schedule."""
    each = 1.5e-6 if request.problem.instance._ticks.one_order else 4e-6
    each += 8e-6 * (request.problem.replan is not None or "downtime" in request.problem.features)
    each += 6e-6 * ("multiprocessor tasks" in request.problem.features)
    return GRACE_SECONDS + each * request.jobs * request.layout.stages


def stragglers() -> list[threading.Thread]:
    """Searches that outlived their run, as one that was still compiling will."""
    return [thread for thread in threading.enumerate() if thread.name == THREAD_NAME]


def run(request: Request, seed: int, began: float, watch: Callable[[Status], None] | None = None) -> Result:
    """`began`, by `time.monotonic`, is when the time limit started to count."""
    active_kernels()
    limit = request.settings.seconds
    deadline = began + limit - min(_finishing_seconds(request), limit / 2)
    session, interrupted = Session(request, seed := checked_seed(seed), began, deadline), False
    try:
        if session.left():
            threading.Thread(target=session.run, name=THREAD_NAME).start()
        if request.settings.time_limit or request.settings.iterations is None:
            _ = request.fallback
        while not session.finished.wait(min(POLL_SECONDS, max(0.0, deadline + GRACE_SECONDS - time.monotonic()))):
            if time.monotonic() >= deadline + GRACE_SECONDS or session.cost <= session.proven:
                break
            if watch:
                value = plain(session.cost * session.unit) if session.trace else None
                watch(Status(time.monotonic() - began, session.iterations, value))
    except KeyboardInterrupt:
        interrupted = True
    finally:
        session.stopping.set()
    if session.error:
        raise session.error
    trace, (cost, exported) = list(session.trace), session.best
    found, seconds = schedule_from(request, cost, exported), time.monotonic() - began
    return request.result(found, seed, seconds, session.iterations, trace, session.unit, session.proven, interrupted)
