"""What every experiment shares: the compile cache, timing, and result rows tied to a
commit and a machine.
"""

import csv
import json
import subprocess
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import jax

from jaxffs.search.cache import use_compile_cache
from jaxffs.studies.environment import environment

HERE = Path(__file__).parent
RESULTS = HERE / "results"
STUDIES = HERE / "studies"
Row = dict[str, Any]

use_compile_cache()
_COMMIT = subprocess.run(
    ["git", "rev-parse", "--short", "HEAD"], cwd=HERE, capture_output=True, text=True
).stdout.strip()


def read_rows(path: Path) -> list[Row]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def save(name: str, rows: Iterable[Row]) -> None:
    """Prints each row as it comes, and replaces `results/<name>.csv` once all have."""
    facts = json.loads(environment())
    kept = []
    hardware = (
        f"{facts['processor']}, {facts['cores']} cores, {facts['kernels']}, "
        f"{facts['devices'][0]}"
    )
    for row in rows:
        print(name, *row.values(), flush=True)
        kept.append(
            row
            | {
                "commit": row.get("commit", _COMMIT),
                "hardware": row.get("hardware", hardware),
            }
        )
    with (RESULTS / f"{name}.csv").open("w", newline="") as file:
        writer = csv.DictWriter(
            file,
            list(dict.fromkeys(key for row in kept for key in row)),
            lineterminator="\n",
        )
        writer.writeheader()
        writer.writerows(kept)


def best_times(*contenders: Callable[[], Any], rounds: int = 7) -> list[float]:
    """Each contender's best seconds, after a warm-up.

    They take turns, so noise falls on all alike.
    """
    best = [float("inf")] * len(contenders)
    for number in range(rounds + 1):
        for at, contender in enumerate(contenders):
            began = time.perf_counter()
            jax.block_until_ready(contender())
            best[at] = (
                min(best[at], time.perf_counter() - began) if number else best[at]
            )
    return best
