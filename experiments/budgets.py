"""Plants from an empty cache, a mixed batch within one deadline, and large plants.

python experiments/budgets.py --data DIR [cold-plants] [batch] [large-plants]
"""

import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from beside_peers import solve
from common import Row, parser_for, run_command, save, usage_of_command
from sets import FIRST_SEED, plants

import jaxffs
from jaxffs.shop.first_plans import constructive_schedule
from jaxffs.shop.problem import Problem

SHOPS_IN_BATCH = 1000
BATCH_SECONDS = 58
SECONDS = 10
DAY = 1440


def _from_empty_cache(*arguments: object) -> list[float]:
    """The values that the command finds."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"JAXFFS_CACHE_DIR": folder}
        printed = run_command("solve", *arguments, "--json", env=environment)
    return [json.loads(line)["value"] for line in printed.splitlines()]


def cold_plants(data: Path) -> Iterator[Row]:
    for case in (*plants(data, "tardiness"), *plants(data, "makespan")):
        name = case.problem.instance.name
        objective = case.problem.objective
        path = data / "factory" / f"{name}.json"
        (value,) = _from_empty_cache(path, "--objective", objective)
        yield {
            "instance": name,
            "objective": objective,
            "solver": "auto",
            "reference": case.reference,
            "value": value,
        }


def _shop_of_batch(number: int) -> jaxffs.Instance:
    """In turn a line, a hybrid and a factory, of 10 to 100 jobs and 2 to 10 stages."""
    jobs = 10 + number * 37 % 91
    turn, kind = divmod(number, 3)
    stages = 2 + turn % 9
    seed = FIRST_SEED + number
    if kind == 0:
        return jaxffs.generate(jobs, [1] * stages, seed=seed)
    if kind == 1:
        machines = [2 + (number + stage) % 3 for stage in range(stages)]
        return jaxffs.generate(jobs, machines, seed=seed)
    return jaxffs.generate(jobs, family="factory", stages=stages, seed=seed)


def batch(data: Path) -> Iterator[Row]:
    shops = list(map(_shop_of_batch, range(SHOPS_IN_BATCH)))
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.json") for number in range(len(shops))]
        for shop, path in zip(shops, paths):
            path.write_text(json.dumps(shop.to_dict()))
        began = time.monotonic()
        values = _from_empty_cache(*paths, "--total-time", BATCH_SECONDS)
        seconds = time.monotonic() - began
    gains = [
        constructive_schedule(Problem(shop)).makespan - value
        for shop, value in zip(shops, values, strict=True)
    ]
    yield {
        "shops": len(shops),
        "seconds": round(seconds, 1),
        "better_than_constructive": sum(gain > 0 for gain in gains),
        "worse": sum(gain < 0 for gain in gains),
    }


def _plant(jobs: int) -> jaxffs.Instance:
    return jaxffs.generate(jobs, [3, 2, 4, 2], family="factory", seed=FIRST_SEED)


def _large_replan() -> Row:
    plan = solve(Problem(_plant(1000), "tardiness"), SECONDS)
    at = int(plan.makespan // 4)
    new = jaxffs.reschedule(plan, at, down=[(3, 1, at, at + DAY)])
    shifted = f"shifting right costs {new.right_shift_value:,.0f}"
    return {
        "work": "1,000 jobs replanned after a day's breakdown",
        "seconds": round(new.seconds, 1),
        "result": f"cost {new.value:,.0f}; {shifted}",
    }


def _large_command() -> Row:
    shop = _plant(3000).to_dict()
    first_stage = shop["stages"][0]
    slower = {
        before: {after: 2 * time for after, time in row.items()}
        for before, row in first_stage["setups"].items()
    }
    first_stage["machine_setups"] = {"2": slower}
    first_stage["starts_with"] = "F1"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shop.json")
        path.write_text(json.dumps(shop))
        usage = usage_of_command("solve", path, "--objective", "tardiness")
    return {
        "work": "3,000 jobs with setups by machine, as a command",
        "seconds": round(usage.seconds, 1),
        "result": f"{usage.megabytes:.0f} MB",
    }


def large_plants(data: Path) -> Iterator[Row]:
    yield _large_replan()
    yield _large_command()


PARTS = {"cold-plants": cold_plants, "batch": batch, "large-plants": large_plants}

if __name__ == "__main__":
    given = parser_for(__doc__, PARTS).parse_args()
    for name in given.parts or PARTS:
        save(name, PARTS[name](given.data))
