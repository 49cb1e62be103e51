"""Whether a wide swarm, as a GPU has it, adds up to more than its parts.

It runs on the CPU, and every particle makes the same steps. The reference is the best
value of all runs here, among them one of `auto` with 10 s.

python experiments/width.py
"""

import statistics
from collections.abc import Iterator

from common import Row, gap, save
from sets import FIRST_SEED

import jaxffs

NARROW = 64
WIDE = 4096
SECONDS = 10
SHORT_STEPS = {"trials": 1}
SHORT_SEARCHES = {"steps": 100, "patience": 1}


def rows() -> Iterator[Row]:
    line = jaxffs.generate(50, stages=20, seed=FIRST_SEED)
    plant = jaxffs.generate(400, family="factory", seed=FIRST_SEED + 1)
    job_shop = jaxffs.generate(20, stages=15, family="job-shop", seed=FIRST_SEED)
    for name, shop, objective, iterations, parameters in (
        ("line, 50 × 20", line, "makespan", 200, {}),
        ("plant, 400 jobs, tardiness", plant, "tardiness", 30, SHORT_STEPS),
        ("job shop, 20 × 15", job_shop, "makespan", 40, SHORT_SEARCHES),
    ):
        settings = {
            "objective": objective,
            "iterations": iterations,
            "parameters": parameters,
        }
        wide = jaxffs.solve(shop, particles=WIDE, **settings).value
        runs = jaxffs.solve_many(
            [shop], seeds=WIDE // NARROW, particles=NARROW, **settings
        )
        narrow = [run.value for run in runs]
        on_clock = jaxffs.solve(shop, objective=objective, time_limit=SECONDS).value
        best = min(wide, on_clock, *narrow)
        values = {
            "64_particles": statistics.mean(narrow),
            "best_of_64_such_runs": min(narrow),
            "4,096_particles": wide,
        }
        gaps = {how: f"{gap(value, best):.2f}%" for how, value in values.items()}
        yield {"shop": name, "iterations": iterations} | gaps


if __name__ == "__main__":
    save("width", rows())
