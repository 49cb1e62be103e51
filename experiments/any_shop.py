"""Measures `auto` away from the shops that its special engines were built for.

python experiments/any_shop.py --data DIR [PART ...]
"""

import copy
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import list_annealer
from common import NO_TIME, Row, gap, parser_for, read_rows, save
from plant_shapes import plant
from sets import FIRST_SEED

import jaxffs
from jaxffs.kernels.general.annealing import TRIALS
from jaxffs.methods.auto.general import engine as general
from jaxffs.runs import driver
from jaxffs.runs.batch import Task
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.runs.turns import run_all, run_timed
from jaxffs.shop.problem import Problem

SECONDS = 10
CORES = 2
JOB_ITERATIONS = 200_000  # of a cooling whose trials are counted
SECONDS_FOR_ENGINES = 3
WARM_UP_EFFORT = 0.05
OBJECTIVES = ("tardiness", "makespan")
SPARE_MACHINES = 4


def warm_solve(shop: Any, objective: str, **settings: Any) -> jaxffs.Result:
    jaxffs.solve(shop, objective=objective, effort=WARM_UP_EFFORT, **settings)
    return jaxffs.solve(shop, objective=objective, time_limit=SECONDS, **settings)


def _with_spare_stage(shop: jaxffs.Instance) -> dict[str, Any]:
    """A last stage of short operations, which always has room."""
    data = shop.to_dict()
    data["stages"].append({"name": "spare", "machines": SPARE_MACHINES})
    for job in data["jobs"]:
        job["times"].append(1)
    return data


def rules(data: Path) -> Iterator[Row]:
    """A plant's tardiness with one rule that costs next to nothing, and without it."""
    for number, jobs in enumerate((150, 400, 1000)):
        made = jaxffs.generate(jobs, family="factory", seed=FIRST_SEED + number + 1)
        shop = _with_spare_stage(made) | {"shifts": [], "name": made.name}
        # Tasks of two machines cannot pause, so the nights stay off the spare stage.
        nights = made.to_dict().get("shifts", [])
        for stage in shop["stages"][:-1]:
            shop["shifts"] += [each | {"stage": stage["name"]} for each in nights]
        blocking = copy.deepcopy(shop)
        task = copy.deepcopy(shop)
        blocking["stages"][-2]["blocking"] = True
        task["jobs"][0]["sizes"] = [1] * len(made.stages) + [2]
        rough = jaxffs.solve(shop, objective="tardiness", time_limit=NO_TIME)
        pin = {"start_from": rough, "pin": rough.order[0]}
        yield {
            "plant": made.name,
            "no_rule": warm_solve(shop, "tardiness").value,
            "one_pin": warm_solve(shop, "tardiness", **pin).value,
            "one_task_of_two_machines": warm_solve(task, "tardiness").value,
            "blocking": warm_solve(blocking, "tardiness").value,
        }


def plants(data: Path) -> Iterator[Row]:
    """The public plants, against the best of three runs of another scalar annealer."""
    for row in read_rows(data / "plants" / "reference.csv"):
        for objective in OBJECTIVES:
            result = warm_solve(data / "plants" / f"{row['instance']}.json", objective)
            about = {"plant": row["instance"], "objective": objective}
            yield about | {"auto": result.value, "reference": row[objective]}


def annealer(data: Path) -> Iterator[Row]:
    """Generated plants, beside a run of the scalar annealer on each core."""
    for shape, jobs in (("wide", 100), ("skips", 300), ("unlike_shifts", 150)):
        shop = plant(shape, jobs, FIRST_SEED)
        for objective in OBJECTIVES:
            problem = Problem(shop, objective)
            anneal = partial(list_annealer.anneal, problem, SECONDS)
            with ThreadPoolExecutor(CORES) as pool:
                theirs = min(run.value for run in pool.map(anneal, range(CORES)))
            yield {
                "plant": shop.name,
                "objective": objective,
                "auto": warm_solve(shop, objective).value,
                "scalar_annealer": theirs,
            }


def _run(problem: Problem, engine: Any, **budget: Any) -> jaxffs.Result:
    request = Request(problem, Settings(**budget), engine=engine)
    return driver.run(request, seed=0, began=time.monotonic())


def trial_rates(data: Path) -> Iterator[Row]:
    """Of the general engine and the scalar annealer, each on one core."""
    shops = [plant("wide", 80, FIRST_SEED), plant("skips", 300, FIRST_SEED)]
    for shop in [*shops, jaxffs.generate(1000, family="factory", seed=FIRST_SEED)]:
        problem = Problem(shop, "tardiness")
        iterations = JOB_ITERATIONS // len(shop.jobs)
        request = Request(problem, Settings(), engine=general.ENGINE)
        steps = general.steps_per_sweep(request.profile, request.parameters["trials"])
        trials = TRIALS * steps
        _run(problem, general.ENGINE, iterations=0)
        start_up = _run(problem, general.ENGINE, iterations=0).seconds
        result = _run(problem, general.ENGINE, iterations=iterations)
        ours = trials * result.iterations / (result.seconds - start_up)
        theirs = list_annealer.anneal(problem, result.seconds).trials_per_second
        yield {
            "plant": shop.name,
            "general_engine": round(ours),
            "scalar_annealer": round(theirs),
            "ratio": round(ours / theirs, 1),
        }


def engines(data: Path) -> Iterator[Row]:
    """Each special engine against the general one, on a shop that it was built for."""

    def made(*arguments: Any, **options: Any) -> jaxffs.Instance:
        return jaxffs.generate(*arguments, seed=FIRST_SEED + 1, **options)

    line = made(100, stages=20)
    short_tasks = made(100, [5] * 5, features=["multiprocessor"])
    long_tasks = made(100, [5] * 8, features=["multiprocessor"])
    factory = made(400, family="factory")
    problems = {
        "line, 100 × 20": Problem(line),
        "the same, flow time": Problem(line, "flow-time"),
        "the same, blocking": Problem(jaxffs.read(line, blocking=True)),
        "the same, no-wait": Problem(jaxffs.read(line, no_wait=True)),
        "hybrid, 100 × 10": Problem(made(100, [3] * 10)),
        "multiprocessor, 100 × 5": Problem(short_tasks),
        "multiprocessor, 100 × 8": Problem(long_tasks),
        "multiprocessor, 50 × 8": Problem(made(50, stages=8, family="singh")),
        "factory, 400 jobs, tardiness": Problem(factory, "tardiness"),
        "the same, makespan": Problem(factory),
        "job shop, 30 × 20": Problem(made(30, stages=20, family="job-shop")),
    }
    for name, problem in problems.items():
        values = []
        for engine in (None, general.ENGINE):
            _run(problem, engine, effort=WARM_UP_EFFORT)
            values.append(_run(problem, engine, time_limit=SECONDS_FOR_ENGINES).value)
        yield _margin(name, *values, "special_engine", "general_engine")


def window_beams(data: Path) -> Iterator[Row]:
    """Lines with and without them."""
    for jobs in (50, 100, 200):
        shops = [
            jaxffs.generate(jobs, stages=20, seed=FIRST_SEED + at) for at in range(2)
        ]
        sums = []
        for windows in (1, 0):
            settings: dict[str, Any] = {"parameters": {"windows": windows}}
            jaxffs.solve(shops[0], effort=1, **settings)
            runs = jaxffs.solve_many(shops, time_limit=SECONDS_FOR_ENGINES, **settings)
            sums.append(sum(run.value for run in runs))
        yield _margin(f"two lines, {jobs} × 20: window beams", *sums, "with", "without")


def common_shape(data: Path) -> Iterator[Row]:
    """Many unlike shops within one deadline: as one shape, and on the general engine.

    Run it with an empty JAXFFS_CACHE_DIR, since compiling is what the shape saves.
    """
    shops = [
        jaxffs.generate(20 + at, family="factory", seed=FIRST_SEED + at)
        for at in range(100)
    ]
    problems = [Problem(shop) for shop in shops]
    settings = Settings(total_time=SECONDS)
    sums = []
    for engine in (None, general.ENGINE):
        began = time.monotonic()
        tasks = [
            Task(Request(each, settings, engine=engine), 0, 0) for each in problems
        ]
        if engine:
            runs = []
            for number, task in enumerate(tasks, 1):
                left = began + SECONDS * number / len(tasks) - time.monotonic()
                runs.append(run_timed(task, limit=max(NO_TIME, left)))
        else:
            runs = [finished for (finished,) in run_all(tasks, began)]
        sums.append(sum(result.value for _, result in runs))
    name = "100 unlike factories in 10 s in all: one common shape"
    yield _margin(name, *sums, "with", "without")


def _margin(shop: str, better: float, worse: float, first: str, second: str) -> Row:
    margin = f"{gap(worse, better):.2f}%"
    return {"shop": shop, first: better, second: worse, "margin": margin}


MEASURED = (rules, plants, annealer, trial_rates, engines, window_beams, common_shape)
PARTS = {part.__name__: part for part in MEASURED}

if __name__ == "__main__":
    given = parser_for(__doc__, PARTS).parse_args()
    for name in given.parts or PARTS:
        save(f"any-shop-{name.replace('_', '-')}", PARTS[name](given.data))
