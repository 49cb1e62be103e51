"""The front door: solve, solve_many and reschedule."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from jaxffs.io import Source, load, read
from jaxffs.model.errors import InputError, located
from jaxffs.model.numbers import Number
from jaxffs.model.problem import Problem
from jaxffs.model.replanning import AddedJobs, Breakdown, replanning_problem
from jaxffs.model.result import Result
from jaxffs.solver import driver
from jaxffs.solver.batch import Task, run_all
from jaxffs.solver.request import Request, Settings, checked_seed
from jaxffs.solver.start import Start, start_schedule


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
) -> Result:
    """Schedules an Instance, or anything that `read` takes.

    It stops at `time_limit` seconds (10 unless `iterations` is given), after `iterations`, or at a proven optimum.
    With `iterations` alone the same seed gives the same schedule. `start_from` is a result or a list of job names, and
    the answer is never worse. Ctrl-C returns the best schedule so far, with `interrupted` set.
    """
    began, problem = time.monotonic(), Problem(read(instance), objective)
    settings = Settings(method, parameters or {}, time_limit, iterations, particles, restarts)
    return driver.run(Request(problem, settings, start_schedule(problem, start_from)), seed, began)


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
) -> list[Result]:
    """Solves every instance with every seed, and returns the results by instance, then by seed.

    `seeds` is a list, or a count that starts at `seed`. With `iterations` alone the runs are vectorised, and each
    equals its own `solve`; with a time limit they take turns. Ctrl-C returns those that have begun.
    """
    if isinstance(instances, str | Mapping) or not isinstance(instances, Iterable):
        instances = [instances]
    settings = Settings(method, parameters or {}, time_limit, iterations, particles, restarts)
    listed = seeds if isinstance(seeds, Iterable) else range(seed, seed + (1 if seeds is None else checked_seed(seeds)))
    chosen, tasks = [checked_seed(each) for each in listed], list[Task]()
    for number, source in enumerate(instances, 1):
        with located(f"instance {number}"):
            request = Request(Problem(read(source), objective), settings)
        tasks += [Task(request, each, len(tasks) + at) for at, each in enumerate(chosen)]
    results = {}
    try:
        for finished in run_all(tasks):
            for label, result in finished:
                if isinstance(result, InputError):
                    raise InputError(f"instance {label // len(chosen) + 1}, {result}")
                results[label] = result
    except KeyboardInterrupt:
        pass
    return [results[label] for label in sorted(results)]


def reschedule(
    result: Any,
    at: Number,
    *,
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
) -> Result:
    """Replans a Result, or a stored one, from time `at`.

    `down` lists breakdowns as (stage, machine, from, to) or "stage:machine:from-to". `add` is an Instance or a list of
    jobs as in JSON. The cost is (1 - stability) × weighted earliness and tardiness + stability × deviation.
    """
    began = time.monotonic()
    options = {
        "at": at,
        "stability": stability,
        "move_cost": move_cost,
        "deviation": deviation,
        "interrupted": interrupted,
    }
    down, cancel = ([each] if isinstance(each, str) else each for each in (down, cancel))  # type: ignore[assignment]
    problem = replanning_problem(load(result), options, down, add, cancel)
    settings = Settings(method, parameters or {}, time_limit, iterations, particles, restarts)
    return driver.run(Request(problem, settings, start_schedule(problem, start_from)), seed, began)
