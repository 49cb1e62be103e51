"""Where `auto`'s quality comes from: from time, from each part, and from the twins.

python experiments/anatomy.py --data DIR [curves] [ablation] [pure-jax] [huge]
"""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scalar
from beside_peers import solve
from common import Row, own_peak_megabytes, parser_for, save
from sets import FIRST_SEED, hybrid_files, size_of

import jaxffs
from jaxffs.shop.bounds import lower_bound
from jaxffs.shop.problem import Problem
from jaxffs.studies.records import TAILLARD

SECONDS = 10
CURVE_SECONDS = (1, SECONDS, 60)
PEERS_LONGEST = 10 * SECONDS
WARM_UP_SECONDS = 40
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
Shops = list[tuple[jaxffs.Instance, int]]
"""Each with the value that its gap is taken from."""


def taillard(*numbers: int, no_wait: bool = False) -> Shops:
    records = TAILLARD["makespan", "no_wait" if no_wait else ""]
    return [
        (jaxffs.taillard(number, no_wait=no_wait), records[number - 1])
        for number in numbers
    ]


def hybrid(data: Path, *positions: int) -> Shops:
    cases = hybrid_files(data)
    chosen = (cases[position] for position in positions)
    return [(case.problem.instance, case.reference) for case in chosen]


def _about(shop: jaxffs.Instance, reference: int, solver: str, budget: int) -> Row:
    return {
        "instance": shop.name,
        "group": size_of(shop),
        "reference": reference,
        "solver": solver,
        "budget": budget,
    }


def curves(data: Path) -> Iterator[Row]:
    """Run it alone: the peak memory is the whole process's, so the peers go last.

    The peer's longest run ends early if it reaches what we have after `SECONDS`.
    """
    shops = taillard(51, 81, 101, 111) + hybrid(data, 3, 21, 27, 45)
    ours = {}
    for seconds in CURVE_SECONDS:
        for shop, reference in shops:
            result = solve(Problem(shop), seconds)
            ours[shop.name, seconds] = int(result.value)
            _, found_after, _ = result.trace[-1]
            yield _about(shop, reference, "auto", seconds) | {
                "value": result.value,
                "seconds": found_after,
                "peak_mb": own_peak_megabytes(),
            }
    for shop, reference in shops:
        for seconds in (*CURVE_SECONDS, PEERS_LONGEST):
            began = time.monotonic()
            goal = ours[shop.name, SECONDS] if seconds == PEERS_LONGEST else 0
            yield _about(shop, reference, "scalar", seconds) | {
                "value": scalar.search(shop, seconds, goal),
                "seconds": round(time.monotonic() - began, 2),
            }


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
            for label, parameters in variants.items():
                result = solve(Problem(shop), ABLATION_SECONDS, **parameters)
                about = _about(shop, reference, label, ABLATION_SECONDS)
                yield about | {"kind": kind, "value": result.value}


def pure_jax(data: Path) -> Iterator[Row]:
    os.environ["JAXFFS_KERNELS"] = "jax"
    # Wide beams compile when a run first reaches them, which a short warm-up does not.
    solve(Problem(jaxffs.generate(500, stages=20, seed=2)), WARM_UP_SECONDS)
    for shop, reference in taillard(*range(111, 121)):
        result = solve(Problem(shop), SECONDS)
        yield _about(shop, reference, "auto", SECONDS) | {"value": result.value}
    del os.environ["JAXFFS_KERNELS"]


def huge(data: Path) -> Iterator[Row]:
    """Run it alone: the peak memory is the whole process's."""
    shop = jaxffs.generate(5000, stages=20, seed=FIRST_SEED)
    began = time.monotonic()
    result = jaxffs.solve(shop, time_limit=SECONDS)
    seconds = time.monotonic() - began
    peak = own_peak_megabytes()
    _, neh = jaxffs.kernels.neh(np.array(shop.times))
    yield {
        "instance": shop.name,
        "budget": SECONDS,
        "seconds": round(seconds, 2),
        "peak_mb": peak,
        "value": result.value,
        "neh": int(neh),
        "bound": result.lower_bound,
    }


PARTS = {"huge": huge, "curves": curves, "ablation": ablation, "pure-jax": pure_jax}

if __name__ == "__main__":
    given = parser_for(__doc__, PARTS).parse_args()
    for name in given.parts or PARTS:
        save(name, PARTS[name](given.data))
