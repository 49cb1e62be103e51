"""Where `auto`'s quality comes from: against time, without each of its parts, on pure JAX, and at 5,000 jobs.

python experiments/anatomy.py --data DIR [curves] [ablation] [pure-jax] [huge]
"""

import argparse
import os
import resource
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scalar
from common import Row, read_rows, save
from quality import solve

import jaxffs
from jaxffs.model.problem import Problem
from jaxffs.studies.records import TAILLARD

LONGER = 10
WITHOUT = {
    "permutation": {
        "everything": {},
        "no seeding (NEH and whole beams)": {"seeding": 0, "beam": 0},
        "no window beams": {"windows": 0},
        "no local search": {"local_search": 0},
        "no swarm moves": {"social": 0},
        "iterated greedy alone": {"beam": 0, "windows": 0},
    },
    "hybrid": {
        "everything": {},
        "no operation moves": {"order_share": 1},
        "no order search": {"order_share": 0},
        "no swarm moves": {"social": 0},
    },
}


def taillard(*numbers: int) -> list[tuple[jaxffs.Instance, int]]:
    return [(jaxffs.taillard(number), TAILLARD["makespan", False][number - 1]) for number in numbers]


def hybrid(data: Path, *names: str) -> list[tuple[jaxffs.Instance, int]]:
    bounds = {row["instance"]: int(row["stage_bound"]) for row in read_rows(data / "hybrid" / "reference.csv")}
    return [(jaxffs.read(data / "hybrid" / f"{name}.txt"), bounds[name]) for name in names]


def curves(data: Path) -> Iterator[Row]:
    """The baseline's last run has ten times our 10 s, and stops early if it reaches our 10 s result."""
    for shop, reference in taillard(81) + hybrid(data, "645"):
        about, ours = {"instance": shop.name, "reference": reference}, {}
        for seconds in (1, 10, 60):
            ours[seconds] = solve(Problem(shop), seconds).value
            yield about | {"solver": "auto", "budget": seconds, "value": ours[seconds]}
        for seconds in (1, 10, 10 * LONGER):
            began, value = time.monotonic(), scalar.search(shop, seconds, goal=int(ours[10]) * (seconds > 10))
            yield about | {
                "solver": "scalar",
                "budget": seconds,
                "value": value,
                "seconds": round(time.monotonic() - began, 1),
            }


def ablation(data: Path) -> Iterator[Row]:
    for kind, shops in (("permutation", taillard(52, 82, 102)), ("hybrid", hybrid(data, "225", "645", "1395"))):
        for shop, reference in shops:
            for label, parameters in WITHOUT[kind].items():
                value = solve(Problem(shop), 4, **parameters).value
                yield {
                    "kind": kind,
                    "instance": shop.name,
                    "reference": reference,
                    "solver": label,
                    "budget": 4,
                    "value": value,
                }


def pure_jax(data: Path) -> Iterator[Row]:
    os.environ["JAXFFS_KERNELS"] = "jax"
    for shop, reference in taillard(*range(111, 121, 2)):
        yield {"instance": shop.name, "reference": reference, "budget": 10, "value": solve(Problem(shop), 10).value}
    del os.environ["JAXFFS_KERNELS"]


def huge(data: Path) -> Iterator[Row]:
    """Run it alone: the peak memory is the whole process's."""
    shop, began = jaxffs.generate(5000, stages=20, seed=1000), time.monotonic()
    result = jaxffs.solve(shop)
    seconds, peak = time.monotonic() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    neh = int(jaxffs.kernels.neh(np.array(shop.times))[1])
    yield {
        "instance": shop.name,
        "budget": 10,
        "seconds": round(seconds, 2),
        "peak_mb": peak,
        "value": result.value,
        "neh": neh,
        "bound": result.lower_bound,
    }


if __name__ == "__main__":
    parts = {"huge": huge, "curves": curves, "ablation": ablation, "pure-jax": pure_jax}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--data", type=Path, default=Path("benchmarks"))
    given = parser.parse_args()
    for name in given.parts or parts:
        save(name, parts[name](given.data))
