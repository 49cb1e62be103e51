"""Many seeds, many shops, long studies, and large files.

python experiments/scale.py
"""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np
from common import Row, best_times, save
from speed import COMMAND, NEVER_STOP, evosax_pso, peak_megabytes, row

import jaxffs
from jaxffs.formats.writing.tables import csv_text


def timed(*arguments: object) -> tuple[float, float]:
    began = time.monotonic()
    peak = peak_megabytes(*COMMAND, *map(str, arguments))
    return time.monotonic() - began, peak


def seeds() -> Iterator[Row]:
    shop = jaxffs.taillard(21)
    settings = {"method": "pso", "iterations": 100, "parameters": NEVER_STOP}
    init, run = evosax_pso(shop.times, 50)
    evosax = jax.jit(jax.vmap(lambda key: run(init(key), key, 100).best_fitness))
    ours, loop, theirs = best_times(
        lambda: len(jaxffs.solve_many([shop], seeds=1000, **settings)),
        lambda: [
            jaxffs.solve(shop, seed=seed, **settings).value for seed in range(1000)
        ],
        lambda: evosax(jax.random.split(jax.random.key(0), 1000)),
        rounds=1,
    )
    yield row(
        "1,000 seeds of `pso` on ta021, 100 iterations, against evosax under vmap",
        ours,
        theirs,
        "s",
        "3×",
    )
    yield row("The same against a loop of warm `solve` calls", ours, loop, "s", "")


def shops(folder: Path) -> Iterator[Row]:
    paths = [folder / f"{seed}.csv" for seed in range(1000)]
    for seed, path in enumerate(paths):
        path.write_text(
            csv_text(
                [
                    list("ABCDE"),
                    *jaxffs.generate(10 + seed % 41, stages=5, seed=seed).times,
                ]
            )
        )
    for label, flags in (("permutation", []), ("hybrid", ["--machines", "3,2,3,2,3"])):
        os.environ["JAXFFS_CACHE_DIR"] = str(folder / label)
        seconds, _ = timed(
            "solve",
            *paths,
            "--iterations",
            100,
            "--json",
            "--stages",
            "A,B,C,D,E",
            *flags,
        )
        yield row(
            f"1,000 {label} shops of 10 to 50 jobs, `auto`, 100 iterations, cold start",
            seconds,
            None,
            "s",
            "60",
        )


def studies(folder: Path) -> Iterator[Row]:
    figures = [
        timed(
            "study",
            "ta001-ta010",
            "--methods",
            "pso",
            "--iterations",
            10,
            "--seeds",
            runs // 10,
            "-o",
            folder / str(runs),
        )
        for runs in (10_000, 100_000)
    ]
    yield row(
        "A study of 100,000 runs against one of 10,000: time a run",
        figures[1][0] / 100,
        figures[0][0] / 10,
        "ms",
        "1×",
    )
    yield row("The same: peak memory", figures[1][1], figures[0][1], "MB", "1×")


def sizes(folder: Path) -> Iterator[Row]:
    figures = []
    for jobs in (1000, 10_000):
        times = np.random.default_rng(0).integers(1, 100, (jobs, 200)).tolist()
        (path := folder / f"wide-{jobs}.csv").write_text(
            csv_text([[f"S{k}" for k in range(200)], *times])
        )
        figures.append(
            timed(
                "solve",
                path,
                "--method",
                "pso",
                "--iterations",
                1,
                "-o",
                folder / "plan.json",
            )
        )
    yield row(
        "Reading, solving and saving 10,000 × 200 against 1,000 × 200: time",
        figures[1][0],
        figures[0][0],
        "s",
        "0.1×",
    )
    yield row("The same: peak memory", figures[1][1], figures[0][1], "MB", "0.1×")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "seeds": seeds(),
            "shops": shops(Path(scratch)),
            "studies": studies(Path(scratch)),
            "sizes": sizes(Path(scratch)),
        }
        for name in sys.argv[1:] or parts:
            save(f"scale-{name}", parts[name])
