"""The front door: solve, solve_many and reschedule."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from jaxffs.formats.reading import Source, load, read
from jaxffs.formats.reading.events import Breakdown, Time, replanned
from jaxffs.formats.result import Result
from jaxffs.runs import driver
from jaxffs.runs.batch import Task
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings, checked_seed
from jaxffs.runs.start import Start, started
from jaxffs.runs.turns import run_all
from jaxffs.shop.changes import AddedJobs
from jaxffs.shop.errors import InputError, located
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem

Progress = Callable[[Result], object]


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str | int) else given


def solve(
    instance: Source,
    *,
    objective: str = "makespan",
    method: str = "auto",
    parameters: Mapping[str, Number] | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    particles: int | None = None,
    restarts: int = 1,
    start_from: Start | None = None,
    effort: float | None = None,
    stall: float | None = None,
    pin: Iterable[str | int] = (),
    freeze: Time | None = None,
    progress: Progress | None = None,
) -> Result:
    """Schedules an Instance, or anything that `read` takes.

    It stops at `time_limit` seconds (10 unless `iterations` or `effort` is given), after those,
    after `stall` seconds without a better schedule, or at a proven optimum. With `iterations` or
    `effort` alone the same seed gives the same schedule. `start_from` is a result or a list of job
    names, and the answer is never worse; `pin` and `freeze` keep part of it. `progress` gets each
    new best, and stops the run by returning True. Ctrl-C returns the best so far.
    """
    began = time.monotonic()
    problem = Problem(read(instance), objective)
    settings = Settings(
        method, parameters or {}, time_limit, iterations, particles, restarts, effort, stall
    )
    problem, start = started(problem, start_from, _listed(pin), freeze)
    return driver.run(Request(problem, settings, start), seed, began, driver.on_new_best(progress))


def solve_many(
    instances: Iterable[Source],
    *,
    seeds: int | Iterable[int] | None = None,
    seed: int = 0,
    objective: str = "makespan",
    method: str = "auto",
    parameters: Mapping[str, Number] | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    particles: int | None = None,
    restarts: int = 1,
    effort: float | None = None,
    stall: float | None = None,
    total_time: float | None = None,
) -> list[Result]:
    """Solves every instance with every seed, and returns the results by instance, then by seed.

    `seeds` is a list, or a count that starts at `seed`. With `iterations` alone the runs are
    vectorised, and each equals its own `solve`; otherwise they take turns, all within `total_time`
    if that is given. Ctrl-C returns those that have begun.
    """
    began = time.monotonic()
    if isinstance(instances, str | Mapping) or not isinstance(instances, Iterable):
        instances = [instances]
    settings = Settings(
        method,
        parameters or {},
        time_limit,
        iterations,
        particles,
        restarts,
        effort,
        stall,
        total_time,
    )
    listed = (
        seeds
        if isinstance(seeds, Iterable)
        else range(seed, seed + (1 if seeds is None else checked_seed(seeds)))
    )
    chosen = [checked_seed(each) for each in listed]
    tasks = list[Task]()
    for number, source in enumerate(instances, 1):
        with located(f"instance {number}"):
            request = Request(Problem(read(source), objective), settings)
        tasks += [Task(request, each, len(tasks) + at) for at, each in enumerate(chosen)]
    results = {}
    try:
        for finished in run_all(tasks, began):
            for label, result in finished:
                if isinstance(result, InputError):
                    raise InputError(f"instance {label // len(chosen) + 1}, {result}")
                results[label] = result
    except KeyboardInterrupt:
        pass
    return [results[label] for label in sorted(results)]


def reschedule(
    result: Any,
    at: Time,
    *,
    objective: str | None = None,
    down: Iterable[Breakdown] = (),
    add: AddedJobs | None = None,
    cancel: Iterable[str | int] = (),
    stability: Number = 0.5,
    move_cost: Number = 0,
    deviation: Literal["shift", "station"] = "shift",
    interrupted: Literal["restart", "resume"] = "restart",
    method: str = "auto",
    parameters: Mapping[str, Number] | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    particles: int | None = None,
    restarts: int = 1,
    start_from: Start | None = None,
    effort: float | None = None,
    stall: float | None = None,
    pin: Iterable[str | int] = (),
    freeze: Time | None = None,
    progress: Progress | None = None,
) -> Result:
    """Replans a Result, or a stored one, from time `at`.

    `down` lists breakdowns as (stage, machine, from, to) or "stage:machine:from-to". `add` is an
    Instance or a list of jobs as in JSON. The cost is (1 - stability) × `objective` + stability ×
    deviation. Times may be dates.
    """
    began = time.monotonic()
    options = {
        "stability": stability,
        "move_cost": move_cost,
        "deviation": deviation,
        "interrupted": interrupted,
    }
    jobs = {"add": add, "cancel": _listed(cancel), "pin": _listed(pin), "objective": objective}
    problem, start = started(
        replanned(load(result), at, _listed(down), freeze, options | jobs), start_from
    )
    settings = Settings(
        method, parameters or {}, time_limit, iterations, particles, restarts, effort, stall
    )
    return driver.run(Request(problem, settings, start), seed, began, driver.on_new_best(progress))
