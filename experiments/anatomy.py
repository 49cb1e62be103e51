"""Where `auto`'s quality comes from: against time, without each of its parts, on pure
JAX, and at 5,000 jobs.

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
from beside_peers import solve
from common import Row, save
from sets import FIRST_SEED, files, size_of

import jaxffs
from jaxffs.shop.bounds import lower_bound
from jaxffs.shop.problem import Problem
from jaxffs.studies.records import TAILLARD

LONGER = 10
ABLATION_SECONDS = 4
GREEDY = {"beam": 0, "windows": 0}
ANNEALING = {
    "everything": {},
    "no order search": {"order_share": 0},
    "no operation moves": {"order_share": 1},
    "no swarm moves": {"social": 0, "cognitive": 0},
}
VARIANTS = {
    "permutation": {
        "everything": {},
        "no seeding, no whole beams": {"seeding": 0, "beam": 0},
        "no window beams": {"windows": 0},
        "no local search": {"local_search": 0},
        "no swarm moves": {"social": 0},
        "no beams": GREEDY,
        "no beams, no seeding": GREEDY | {"seeding": 0},
        "no beams, no local search": GREEDY | {"local_search": 0},
        "no beams, no swarm moves": GREEDY | {"social": 0},
        "no beams, personal bests too": GREEDY | {"cognitive": 100},
    },
    "no-wait": {
        "everything": {},
        "no HiGHS": {"proof": 0},
        "no HiGHS, no swarm moves": {"proof": 0, "social": 0},
    },
    "hybrid": ANNEALING | {"personal bests too": {"cognitive": 10}},
    "multiprocessor": ANNEALING | {"no personal bests": {"cognitive": 0}},
}
Shops = list[
    tuple[jaxffs.Instance, int]
]  # each with the value that its gap is taken from


def taillard(*numbers: int, no_wait: bool = False) -> Shops:
    return [
        (
            jaxffs.taillard(n, no_wait=no_wait),
            TAILLARD["makespan", "no_wait" * no_wait][n - 1],
        )
        for n in numbers
    ]


def hybrid(data: Path, *positions: int) -> Shops:
    """The files come in eight sizes of six each: 50 to 200 jobs, with 5 and then 10
    stages.
    """
    cases = files(data / "hybrid", "stage_bound")
    return [
        (cases[position].problem.instance, cases[position].reference)
        for position in positions
    ]


def peak_mb() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def curves(data: Path) -> Iterator[Row]:
    """Run it alone: the peak memory is the whole process's, so the peers go last.

    A peer's last run has ten times our 10 s. Scalar C ends it early on reaching our 10
    s result.
    """
    shops = taillard(51, 81, 101, 111) + hybrid(data, 3, 21, 27, 45)
    ours = {}

    def row(
        shop: jaxffs.Instance,
        reference: int,
        solver: str,
        budget: int,
        value: float | None,
        **more: float,
    ) -> Row:
        return {
            "instance": shop.name,
            "group": size_of(shop),
            "reference": reference,
            "solver": solver,
            "budget": budget,
            "value": value,
        } | more

    for seconds in (1, 10, 60):
        for shop, reference in shops:
            result = ours[shop.name, seconds] = solve(Problem(shop), seconds)
            yield row(
                shop,
                reference,
                "auto",
                seconds,
                result.value,
                seconds=result.trace[-1][1],
                peak_mb=peak_mb(),
            )
    for shop, reference in shops:
        for seconds in (1, 10, 60, 10 * LONGER):
            began = time.monotonic()
            goal = int(ours[shop.name, 10].value) * (seconds > 60)
            value = scalar.search(shop, seconds, goal)
            yield row(
                shop,
                reference,
                "scalar",
                seconds,
                value,
                seconds=round(time.monotonic() - began, 2),
            )


def ablation(data: Path) -> Iterator[Row]:
    tasks = [
        jaxffs.generate(jobs, family="singh", stages=stages, seed=FIRST_SEED)
        for jobs in (50, 100, 200)
        for stages in (5, 8)
    ]
    shops = {
        "permutation": taillard(52, 53, 82, 83, 102, 103, 112, 113),
        "no-wait": taillard(82, 102, 112, no_wait=True),
        "hybrid": hybrid(data, *range(3, 48, 8)),
        "multiprocessor": [(shop, int(lower_bound(Problem(shop)))) for shop in tasks],
    }
    for kind, variants in VARIANTS.items():
        for shop, reference in shops[kind]:
            about = {
                "kind": kind,
                "instance": shop.name,
                "reference": reference,
                "budget": ABLATION_SECONDS,
            }
            for label, parameters in variants.items():
                yield about | {
                    "solver": label,
                    "value": solve(Problem(shop), ABLATION_SECONDS, **parameters).value,
                }


def pure_jax(data: Path) -> Iterator[Row]:
    os.environ["JAXFFS_KERNELS"] = "jax"
    # Wide beams compile when a run first reaches them, which the short warm-up of
    # `solve` does not.
    solve(Problem(jaxffs.generate(500, stages=20, seed=2)), 40)
    for shop, reference in taillard(*range(111, 121)):
        yield {
            "instance": shop.name,
            "reference": reference,
            "budget": 10,
            "value": solve(Problem(shop), 10).value,
        }
    del os.environ["JAXFFS_KERNELS"]


def huge(data: Path) -> Iterator[Row]:
    """Run it alone: the peak memory is the whole process's."""
    shop = jaxffs.generate(5000, stages=20, seed=1000)
    began = time.monotonic()
    result = jaxffs.solve(shop)
    seconds = time.monotonic() - began
    peak = peak_mb()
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
