"""Many seeds, many shops, long studies, and large files.

python experiments/scale.py
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from common import Row, Usage, best_times, save, usage_of_command
from speed import NEVER_STOP, evosax_pso, row

import jaxffs
from jaxffs.formats.writing.tables import csv_text

SEEDS = 1000
SHOPS = 1000
ITERATIONS = 100
PARTICLES = 50
WIDE_STAGES = 200


def seeds(folder: Path) -> Iterator[Row]:
    shop = jaxffs.taillard(21)
    settings = {"method": "pso", "iterations": ITERATIONS, "parameters": NEVER_STOP}
    init, run = evosax_pso(shop.times, PARTICLES)

    @jax.jit
    @jax.vmap
    def evosax(key: Any) -> Any:
        return run(init(key), key, ITERATIONS).best_fitness

    def in_a_loop() -> list[float]:
        return [
            jaxffs.solve(shop, seed=seed, **settings).value for seed in range(SEEDS)
        ]

    ours, loop, theirs = best_times(
        lambda: len(jaxffs.solve_many([shop], seeds=SEEDS, **settings)),
        in_a_loop,
        lambda: evosax(jax.random.split(jax.random.key(0), SEEDS)),
        rounds=1,
    )
    work = "1,000 seeds of `pso` on ta021, 100 iterations, against evosax under vmap"
    yield row(work, ours, theirs, "s", target="3×")
    yield row("The same against a loop of warm `solve` calls", ours, loop, "s", "")


def shops(folder: Path) -> Iterator[Row]:
    paths = [folder / f"{seed}.csv" for seed in range(SHOPS)]
    for seed, path in enumerate(paths):
        shop = jaxffs.generate(10 + seed % 41, stages=5, seed=seed)
        path.write_text(csv_text([list("ABCDE"), *shop.times]))
    common = f"--iterations {ITERATIONS} --json --stages A,B,C,D,E"
    for label, machines in (("permutation", ""), ("hybrid", "--machines 3,2,3,2,3")):
        os.environ["JAXFFS_CACHE_DIR"] = str(folder / label)
        usage = usage_of_command("solve", *paths, *common.split(), *machines.split())
        work = (
            f"1,000 {label} shops of 10 to 50 jobs, `auto`, 100 iterations, cold start"
        )
        yield row(work, usage.seconds, None, "s", target="60")


def studies(folder: Path) -> Iterator[Row]:
    def usage(runs: int) -> Usage:
        """With the seconds of a thousand runs, which are the milliseconds of one."""
        flags = f"--methods pso --iterations 10 --seeds {runs // 10}".split()
        whole = usage_of_command(
            "study", "ta001-ta010", *flags, "-o", folder / str(runs)
        )
        return whole._replace(seconds=1000 * whole.seconds / runs)

    small = usage(10_000)
    large = usage(100_000)
    work = "A study of 100,000 runs against one of 10,000: time a run"
    yield row(work, large.seconds, small.seconds, "ms", target="1×")
    yield row("The same: peak memory", large.megabytes, small.megabytes, "MB", "1×")


def sizes(folder: Path) -> Iterator[Row]:
    def usage(jobs: int) -> Usage:
        times = np.random.default_rng(0).integers(1, 100, (jobs, WIDE_STAGES))
        headings = [f"S{stage}" for stage in range(WIDE_STAGES)]
        path = folder / f"wide-{jobs}.csv"
        path.write_text(csv_text([headings, *times.tolist()]))
        flags = ["--method", "pso", "--iterations", 1]
        return usage_of_command("solve", path, *flags, "-o", folder / "plan.json")

    small = usage(1000)
    large = usage(10_000)
    work = "Reading, solving and saving 10,000 × 200 against 1,000 × 200: time"
    yield row(work, large.seconds, small.seconds, "s", target="0.1×")
    yield row("The same: peak memory", large.megabytes, small.megabytes, "MB", "0.1×")


PARTS = {part.__name__: part for part in (seeds, shops, studies, sizes)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or PARTS:
            save(f"scale-{name}", PARTS[name](Path(scratch)))
