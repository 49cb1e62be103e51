"""The front door: solving, replanning, and the tools of research."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any, Literal

from jaxffs.formats.reading import Source, load, read
from jaxffs.formats.reading.options import FilePath, Options
from jaxffs.formats.reading.plans.events import Breakdown, Time, replanned
from jaxffs.formats.reading.plans.mornings import replanned_for_today
from jaxffs.formats.result import Result
from jaxffs.methods.keyed.method import Method
from jaxffs.runs import driver
from jaxffs.runs.batch import Task
from jaxffs.runs.evaluator import Evaluator
from jaxffs.runs.front import front_of
from jaxffs.runs.own_code import method_of, objective_of, problem_of
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings, checked_seed
from jaxffs.runs.start import Start, started
from jaxffs.runs.turns import run_all
from jaxffs.shop.changes import AddedJobs
from jaxffs.shop.errors import InputError, located
from jaxffs.shop.measures import Outcome
from jaxffs.shop.numbers import Number
from jaxffs.shop.scenarios import with_scenarios

USUAL_STABILITY = float("0.5")
"""An object of its own, so that a given 0.5 can be told from the default."""
Progress = Callable[[Result], object]
Objective = str | Mapping[str, Number] | Callable[[Outcome], Any]


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str | int) else given


def solve(
    instance: Source,
    *,
    objective: Objective = "makespan",
    method: str | Method = "auto",
    parameters: Mapping[str, Number] | None = None,
    time_limit: float | str | None = None,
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
    evaluations: int | None = None,
    scenarios: Any = None,
    risk: str | float = "mean",
) -> Result:
    """Schedules an Instance, or anything that `read` takes.

    It stops at `time_limit` seconds (10 unless `iterations`, `effort` or `evaluations`
    is given), after those, after `stall` seconds without a better schedule, or at a
    proven optimum. With a counted budget alone, the same seed gives the same schedule.
    `start_from` is a result or a list of job names, and the answer is never worse;
    `pin` and `freeze` keep part of it. `progress` gets each new best, and stops the run
    by returning True. Ctrl-C returns the best so far.

    With `scenarios`, times of shape [scenarios, jobs, stages], it minimises the
    objective's mean over them, its "worst", or a quantile, as `risk` says.
    """
    began = time.monotonic()
    problem = problem_of(read(instance), objective_of(objective))
    if scenarios is not None:
        problem = with_scenarios(problem, scenarios, risk)
    elif risk != "mean":
        raise InputError("A risk is measured over scenarios. Give those too.")
    settings = Settings(
        method_of(method),
        parameters or {},
        time_limit=time_limit,
        iterations=iterations,
        particles=particles,
        restarts=restarts,
        effort=effort,
        stall=stall,
        evaluations=evaluations,
    )
    problem, start = started(problem, start_from, _listed(pin), freeze)
    request = Request(problem, settings, start)
    return driver.run(request, seed, began, driver.on_new_best(progress))


def _seeds(seeds: int | Iterable[int] | None, first: int) -> list[int]:
    if not isinstance(seeds, Iterable):
        count = 1 if seeds is None else checked_seed(seeds)
        seeds = range(first, first + count)
    return [checked_seed(each) for each in seeds]


def solve_many(
    instances: Iterable[Source],
    *,
    seeds: int | Iterable[int] | None = None,
    seed: int = 0,
    objective: Objective = "makespan",
    method: str | Method = "auto",
    parameters: Mapping[str, Number] | None = None,
    time_limit: float | str | None = None,
    iterations: int | None = None,
    particles: int | None = None,
    restarts: int = 1,
    effort: float | None = None,
    stall: float | None = None,
    total_time: float | None = None,
    evaluations: int | None = None,
) -> list[Result]:
    """Solves every instance with every seed. The results go by instance, then by seed.

    `seeds` is a list, or a count that starts at `seed`. With `iterations` or
    `evaluations` alone the runs are vectorised, and each equals its own `solve`;
    otherwise they take turns, all within `total_time` if that is given. Ctrl-C returns
    those that have begun.
    """
    began = time.monotonic()
    if isinstance(instances, str | Mapping) or not isinstance(instances, Iterable):
        instances = [instances]
    settings = Settings(
        method_of(method),
        parameters or {},
        time_limit=time_limit,
        iterations=iterations,
        particles=particles,
        restarts=restarts,
        effort=effort,
        stall=stall,
        total_time=total_time,
        evaluations=evaluations,
    )
    chosen = _seeds(seeds, seed)
    aim = objective_of(objective)
    tasks: list[Task] = []
    for number, source in enumerate(instances, 1):
        with located(f"instance {number}"):
            request = Request(problem_of(read(source), aim), settings)
        for each in chosen:
            tasks.append(Task(request, each, label=len(tasks)))
    results = {}
    with suppress(KeyboardInterrupt):
        for label, result in chain.from_iterable(run_all(tasks, began)):
            if isinstance(result, InputError):
                number = label // len(chosen) + 1
                raise InputError(f"instance {number}, {result}")
            results[label] = result
    return [results[label] for label in sorted(results)]


def reschedule(
    result: Any,
    at: Time,
    *,
    objective: str | Mapping[str, Number] | None = None,
    down: Iterable[Breakdown] = (),
    add: AddedJobs | None = None,
    cancel: Iterable[str | int] = (),
    stability: Number = USUAL_STABILITY,
    move_cost: Number = 0,
    deviation: Literal["shift", "station"] = "shift",
    interrupted: Literal["restart", "resume"] = "restart",
    method: str | Method = "auto",
    parameters: Mapping[str, Number] | None = None,
    time_limit: float | str | None = None,
    iterations: int | None = None,
    seed: int = 0,
    particles: int | None = None,
    restarts: int = 1,
    start_from: Start | None = None,
    effort: float | None = None,
    stall: float | None = None,
    pin: Iterable[str | int] = (),
    freeze: Time | None = None,
    progress: Progress | FilePath | None = None,
    evaluations: int | None = None,
    shop: Source = None,
) -> Result:
    """Replans a Result, or a stored one, from time `at`.

    `down` lists breakdowns as (stage, machine, from, to) or "stage:machine:from-to".
    `add` is an Instance or a list of jobs as in JSON. The cost is (1 - stability) ×
    `objective` + stability × deviation. Times may be dates.

    `shop` is a fresh export of the whole shop, and a path as `progress` a table of what
    is done or running. With either, the objective is the old plan's and the stability
    0, unless they are given.
    """
    began = time.monotonic()
    changes = {
        "stability": stability,
        "move_cost": move_cost,
        "deviation": deviation,
        "interrupted": interrupted,
        "add": add,
        "cancel": _listed(cancel),
        "pin": _listed(pin),
        "objective": objective,
    }
    table = None if callable(progress) else progress
    old = load(result)
    if shop is None and table is None:
        problem = replanned(old, at, _listed(down), freeze, changes)
    else:
        changes["stability"] = 0 if stability is USUAL_STABILITY else stability
        problem = replanned_for_today(
            old, at, shop, table, Options(), _listed(down), freeze, changes
        )
    problem, start = started(problem, start_from)
    settings = Settings(
        method_of(method),
        parameters or {},
        time_limit=time_limit,
        iterations=iterations,
        particles=particles,
        restarts=restarts,
        effort=effort,
        stall=stall,
        evaluations=evaluations,
    )
    watch = driver.on_new_best(progress if callable(progress) else None)
    return driver.run(Request(problem, settings, start), seed, began, watch)


def evaluator(instance: Source, *, objective: Objective = "makespan") -> Evaluator:
    """A function from float keys [..., dimension] to outcomes.

    It works under `jit` and `vmap`. It has `dimension`, and `result(keys)`, which
    values one particle's schedule by `objective`.
    """
    return Evaluator(problem_of(read(instance), objective_of(objective)))


def pareto(
    instance: Source,
    objectives: Sequence[Objective] = ("makespan", "flow-time"),
    *,
    time_limit: float | str | None = None,
    iterations: int | None = None,
    effort: float | None = None,
    stall: float | None = None,
    seed: int = 0,
    particles: int | None = None,
    restarts: int = 1,
) -> list[Result]:
    """Schedules of which none is as good as another on every objective.

    They go by the first objective, and each has all its values in `objectives`. The
    budgets are those of `solve`.
    """
    began = time.monotonic()
    shop = read(instance)
    listed = objectives.split(",") if isinstance(objectives, str) else objectives
    problems = [problem_of(shop, objective_of(each)) for each in listed]
    names = [problem.objective for problem in problems]
    for at, problem in enumerate(problems):
        if problem.function and names.count(problem.objective) > 1:
            problems[at] = replace(problem, objective=f"{problem.objective}-{at + 1}")
    if len({problem.objective for problem in problems}) < max(2, len(problems)):
        raise InputError(
            "A front needs two or more different objectives, as makespan,flow-time."
        )
    settings = Settings(
        time_limit=time_limit,
        iterations=iterations,
        particles=particles,
        restarts=restarts,
        effort=effort,
        stall=stall,
    )
    return front_of(problems, settings, checked_seed(seed), began)
