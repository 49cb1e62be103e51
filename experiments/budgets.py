"""Plants from an empty cache, a mixed batch within one deadline, and the largest
plants.

python experiments/budgets.py --data DIR [cold-plants] [batch] [large-plants]
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from beside_peers import solve
from common import Row, save
from sets import FIRST_SEED, plants
from speed import COMMAND, peak_megabytes

import jaxffs
from jaxffs.shop.first_plans import constructive_schedule
from jaxffs.shop.problem import Problem


def cold_plants(data: Path) -> Iterator[Row]:
    """The command, from an empty cache."""
    for case in (*plants(data, "tardiness"), *plants(data, "makespan")):
        name = case.problem.instance.name
        objective = case.problem.objective
        command = [
            *COMMAND,
            "solve",
            str(data / "factory" / f"{name}.json"),
            "--objective",
            objective,
            "--json",
        ]
        with tempfile.TemporaryDirectory() as folder:
            done = subprocess.run(
                command,
                check=True,
                capture_output=True,
                env=os.environ | {"JAXFFS_CACHE_DIR": folder},
            )
        about = {
            "instance": name,
            "objective": objective,
            "solver": "auto",
            "reference": case.reference,
        }
        yield about | {"value": json.loads(done.stdout)["value"]}


def batch() -> Iterator[Row]:
    """The command, from an empty cache."""
    shops = []
    for number in range(1000):
        jobs = 10 + number * 37 % 91
        stages = 2 + number // 3 % 9
        seed = FIRST_SEED + number
        line = [1] * stages
        hybrid = [2 + (number + stage) % 3 for stage in range(stages)]
        machines = (line, hybrid, None)[number % 3]
        more = {} if machines else {"family": "factory", "stages": stages}
        shops.append(jaxffs.generate(jobs, machines, seed=seed, **more))
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.json") for number in range(len(shops))]
        for shop, path in zip(shops, paths):
            path.write_text(json.dumps(shop.to_dict()))
        command = [*COMMAND, "solve", *paths, "--json", "--total-time", "58"]
        began = time.monotonic()
        done = subprocess.run(
            command,
            check=True,
            capture_output=True,
            env=os.environ | {"JAXFFS_CACHE_DIR": folder},
        )
    seconds = time.monotonic() - began
    values = [json.loads(line)["value"] for line in done.stdout.splitlines()]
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


def large_plants() -> Iterator[Row]:
    plan = solve(
        Problem(
            jaxffs.generate(1000, [3, 2, 4, 2], family="factory", seed=FIRST_SEED),
            "tardiness",
        ),
        10,
    )
    at = int(plan.makespan // 4)
    new = jaxffs.reschedule(plan, at, down=[(3, 1, at, at + 1440)])
    yield {
        "work": "1,000 jobs replanned after a day's breakdown",
        "seconds": round(new.seconds, 1),
    } | {
        "result": (
            f"cost {new.value:,.0f}; shifting right costs {new.right_shift_value:,.0f}"
        )
    }
    shop = jaxffs.generate(
        3000, [3, 2, 4, 2], family="factory", seed=FIRST_SEED
    ).to_dict()
    setups = shop["stages"][0]["setups"]
    slower = {
        before: {after: 2 * time for after, time in row.items()}
        for before, row in setups.items()
    }
    shop["stages"][0] |= {"machine_setups": {"2": slower}, "starts_with": "F1"}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "shop.json")).write_text(json.dumps(shop))
        began = time.monotonic()
        peak = peak_megabytes(*COMMAND, "solve", str(path), "--objective", "tardiness")
    seconds = round(time.monotonic() - began, 1)
    yield {
        "work": "3,000 jobs with setups by machine, as a command",
        "seconds": seconds,
        "result": f"{peak:.0f} MB",
    }


if __name__ == "__main__":
    parts = {
        "cold-plants": lambda: cold_plants(given.data),
        "batch": batch,
        "large-plants": large_plants,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--data", type=Path, default=Path("benchmarks"))
    given = parser.parse_args()
    for name in given.parts or parts:
        save(name, parts[name]())
