"""What every experiment shares: its arguments, timing, and the storing of its rows."""

import argparse
import csv
import ctypes
import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import jax

from jaxffs.search.cache import use_compile_cache
from jaxffs.studies.environment import environment

HERE = Path(__file__).parent
RESULTS = HERE / "results"
STUDIES = HERE / "studies"
Row = dict[str, Any]
COMMAND = [sys.executable, "-P", "-m", "jaxffs"]
NO_TIME = 1e-9  # a time limit that gives just the first plan
# Runs its arguments, and prints their peak memory in kilobytes.
_MEASURE_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""

use_compile_cache()
_COMMIT = subprocess.run(
    ["git", "rev-parse", "--short", "HEAD"], cwd=HERE, capture_output=True, text=True
).stdout.strip()


def parser_for(description: str, parts: Iterable[str]) -> argparse.ArgumentParser:
    """It takes the names of the parts to run, and the folder of the public files."""
    parser = argparse.ArgumentParser(description=description)
    listed = f"{', '.join(parts)}; all by default"
    parser.add_argument("parts", nargs="*", metavar="PART", help=listed)
    parser.add_argument(
        "--data", type=Path, default=Path("benchmarks"), help="the public files"
    )
    return parser


def read_rows(path: Path) -> list[Row]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def save(name: str, rows: Iterable[Row]) -> None:
    """Prints each row as it comes, and replaces `results/<name>.csv` once all have.

    A row gains the commit and the hardware, unless it has them from an earlier run.
    """
    facts = json.loads(environment())
    hardware = (
        f"{facts['processor']}, {facts['cores']} cores, {facts['kernels']}, "
        f"{facts['devices'][0]}"
    )
    kept = []
    for row in rows:
        print(name, *row.values(), flush=True)
        row = dict(row)
        row.setdefault("commit", _COMMIT)
        row.setdefault("hardware", hardware)
        kept.append(row)
    columns = list(dict.fromkeys(column for row in kept for column in row))
    with (RESULTS / f"{name}.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(kept)


def show_or_save(name: str, rows: Iterable[Row], saves: bool) -> None:
    if saves:
        save(name, rows)
    else:
        print(*rows, sep="\n")


def gap(value: float, reference: float) -> float:
    """In percent."""
    return 100 * (value / reference - 1)


def library_of(source: Path, *compiler: str) -> ctypes.CDLL:
    """`compiler` is a command, with any flags of its own."""
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "library.so")
        flags = ["-O3", "-shared", "-fPIC"]
        subprocess.run([*compiler, *flags, source, "-o", built, "-lm"], check=True)
        return ctypes.CDLL(str(built))


def own_peak_megabytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def run_command(*arguments: object, **options: Any) -> bytes:
    """What `jaxffs` prints. `options` are those of `subprocess.run`."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, **options).stdout


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # at the peak


def usage_of_command(*arguments: object) -> Usage:
    """Measured from a fresh parent, since a child's peak starts at its parent's."""
    command = [sys.executable, "-c", _MEASURE_MEMORY, *COMMAND, *map(str, arguments)]
    began = time.monotonic()
    done = subprocess.run(command, check=True, capture_output=True)
    return Usage(time.monotonic() - began, int(done.stdout) / 1024)


def best_times(*contenders: Callable[[], Any], rounds: int = 7) -> list[float]:
    """Each contender's best seconds, after a warm-up.

    They take turns, so noise falls on all alike.
    """
    for contender in contenders:
        jax.block_until_ready(contender())
    best = [math.inf] * len(contenders)
    for _ in range(rounds):
        for at, contender in enumerate(contenders):
            began = time.perf_counter()
            jax.block_until_ready(contender())
            best[at] = min(best[at], time.perf_counter() - began)
    return best
