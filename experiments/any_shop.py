"""Measures `auto` away from the shops that its special engines were built for.

python experiments/any_shop.py --data DIR [PART ...]
"""

import argparse
import copy
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import list_annealer
from common import Row, read_rows, save
from plant_shapes import plant
from sets import FIRST_SEED

import jaxffs
from jaxffs.kernels.general.annealing import TRIALS
from jaxffs.methods.auto.general import engine as general
from jaxffs.runs import driver
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.shop.problem import Problem

SECONDS, CORES = 10, 2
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
        rough = jaxffs.solve(shop, objective="tardiness", time_limit=1e-9)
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
            with ThreadPoolExecutor(CORES) as pool:
                runs = [
                    pool.submit(list_annealer.anneal, problem, SECONDS, k) for k in range(CORES)
                ]
            theirs = min(run.result().value for run in runs)
            about = {"plant": shop.name, "objective": objective}
            yield about | {"auto": warm_solve(shop, objective).value, "scalar_annealer": theirs}


def _run(problem: Problem, engine: Any, **budget: Any) -> jaxffs.Result:
    return driver.run(Request(problem, Settings(**budget), engine=engine), 0, time.monotonic())


def trial_rates(data: Path) -> Iterator[Row]:
    """Of the general engine and the scalar annealer, each on one core for a whole cooling."""
    shops = [plant("wide", 80, FIRST_SEED), plant("skips", 300, FIRST_SEED)]
    for shop in [*shops, jaxffs.generate(1000, family="factory", seed=FIRST_SEED)]:
        problem = Problem(shop, "tardiness")
        iterations = 200_000 // len(shop.jobs)
        request = Request(problem, Settings(), engine=general.ENGINE)
        trials = TRIALS * general.steps_per_sweep(request.profile, request.parameters["trials"])
        _run(problem, general.ENGINE, iterations=0)
        start_up = _run(problem, general.ENGINE, iterations=0).seconds
        result = _run(problem, general.ENGINE, iterations=iterations)
        ours = trials * result.iterations / (result.seconds - start_up)
        theirs = list_annealer.anneal(problem, result.seconds).trials_per_second
        rates = {"general_engine": round(ours), "scalar_annealer": round(theirs)}
        yield {"plant": shop.name} | rates | {"ratio": round(ours / theirs, 1)}


def engines(data: Path) -> Iterator[Row]:
    """Each special engine against the general one, on a shop that it was built for."""

    def made(*arguments: Any, **options: Any) -> jaxffs.Instance:
        return jaxffs.generate(*arguments, seed=FIRST_SEED + 1, **options)

    line = made(100, stages=20)
    problems = {
        "line, 100 × 20": Problem(line),
        "the same, flow time": Problem(line, "flow-time"),
        "the same, blocking": Problem(jaxffs.read(line, blocking=True)),
        "the same, no-wait": Problem(jaxffs.read(line, no_wait=True)),
        "hybrid, 100 × 10": Problem(made(100, [3] * 10)),
        "multiprocessor, 100 × 5": Problem(made(100, [5] * 5, features=["multiprocessor"])),
        "factory, 400 jobs, tardiness": Problem(made(400, family="factory"), "tardiness"),
        "the same, makespan": Problem(made(400, family="factory")),
    }
    for name, problem in problems.items():
        values = []
        for engine in (None, general.ENGINE):
            _run(problem, engine, effort=WARM_UP_EFFORT)
            values.append(_run(problem, engine, time_limit=SECONDS_FOR_ENGINES).value)
        special, alone = values
        margin = f"{100 * (alone / special - 1):.1f}%"
        yield {"shop": name, "special_engine": special, "general_engine": alone, "margin": margin}


PARTS = {part.__name__: part for part in (rules, plants, annealer, trial_rates, engines)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; or all")
    parser.add_argument("--data", type=Path, default=Path("benchmarks"), help="the public files")
    given = parser.parse_args()
    for name in given.parts or PARTS:
        save(f"any-shop-{name.replace('_', '-')}", PARTS[name](given.data))
