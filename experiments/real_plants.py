"""Measures `auto` on job shops and their kin, beside PyJobShop with CP-SAT.

python experiments/real_plants.py --data DIR [--every N] [PART ...]
"""

import argparse
import resource
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from common import Row, read_rows, save
from sets import FIRST_SEED

import jaxffs
from jaxffs.search.devices import cores
from jaxffs.search.graphs import graph_of

SECONDS = 10
HARD = {"jobshop": "dmu41.txt", "flexible": "dpp07a.fjs"}
LAYOUTS = {"jobshop": "jobshop", "flexible": "fjs", "assembly": "assembly"}
LARGE_JOBS, LARGE_SECONDS = 5000, 30


def warm_solve(shop: jaxffs.Instance) -> jaxffs.Result:
    jaxffs.solve(shop, effort=0.02)
    return jaxffs.solve(shop, time_limit=SECONDS)


def gap(value: float, reference: str | float) -> float:
    return round(100 * (value / float(reference) - 1), 3)


def pyjobshop(shop: jaxffs.Instance) -> float:
    """The makespan that it finds in as long, on as many cores."""
    from pyjobshop import Model

    graph = graph_of(shop.shop)
    model = Model()
    machines = [model.add_machine() for _ in range(sum(shop.machines))]
    tasks = [model.add_task() for _ in range(graph.count)]
    for at, task in enumerate(tasks):
        for machine, time in zip(
            graph.machine_of[at].tolist(), graph.time_of[at].tolist()
        ):
            if time:
                model.add_mode(task, machines[machine], time)
        for later in graph.successors[at].tolist():
            if later < len(tasks):
                model.add_end_before_start(task, tasks[later])
    return model.solve(time_limit=SECONDS, display=False, num_workers=cores()).objective


def public(folder: str, given: argparse.Namespace) -> Iterator[Row]:
    """The peer runs on every so many files, counted from the last."""
    rows = read_rows(given.data / folder / "reference.csv")
    for number, row in enumerate(rows, 1):
        (path,) = (given.data / folder).glob(f"{row['instance']}.*")
        shop = jaxffs.read(path, format=LAYOUTS[folder])
        value = warm_solve(shop).value
        has_peer = (len(rows) - number) % given.every == 0
        theirs = gap(pyjobshop(shop), row["makespan"]) if has_peer else ""
        about = {
            "instance": row["instance"],
            "best_known": row["makespan"],
            "auto": value,
        }
        yield about | {"gap": gap(value, row["makespan"]), "pyjobshop_gap": theirs}


def overtaking(given: argparse.Namespace) -> Iterator[Row]:
    """Taillard's lines of 20 jobs."""
    rows = read_rows(given.data / "taillard" / "non-permutation.csv")[:30]
    for row in rows[::-1][:: given.every][::-1]:
        value = warm_solve(jaxffs.read(row["instance"], overtaking=True)).value
        about = {
            "instance": row["instance"],
            "best_known": row["makespan"],
            "auto": value,
        }
        without = gap(int(row["permutation_makespan"]), row["makespan"])
        yield about | {
            "gap": gap(value, row["makespan"]),
            "gap_without_overtaking": without,
        }


def drawing(given: argparse.Namespace) -> Iterator[Row]:
    """The same particles at the same effort, drawn together and left alone."""
    for folder, name in HARD.items():
        path = given.data / folder / name
        shop = jaxffs.read(path, format=LAYOUTS[folder])
        rows = read_rows(path.with_name("reference.csv"))
        best = next(row["makespan"] for row in rows if row["instance"] == path.stem)
        gaps = {}
        for how, social in (("drawn_together", 1), ("left_alone", 0)):
            settings = {"effort": given.effort, "parameters": {"social": social}}
            values = [
                jaxffs.solve(shop, seed=k, **settings).value for k in range(given.seeds)
            ]
            gaps[f"gap_{how}"] = gap(statistics.mean(values), best)
        yield {
            "instance": path.stem,
            "effort": given.effort,
            "seeds": given.seeds,
        } | gaps


def large(given: argparse.Namespace) -> Iterator[Row]:
    """Run it by itself, since the memory is that of the whole process."""
    shop = jaxffs.generate(LARGE_JOBS, family="workshop", seed=FIRST_SEED)
    first = jaxffs.solve(shop, objective="tardiness", time_limit=1e-9)
    result = jaxffs.solve(shop, objective="tardiness", time_limit=LARGE_SECONDS)
    yield {
        "shop": shop.name,
        "first_plan": first.value,
        "searched": result.value,
        "seconds": round(result.seconds, 1),
        "peak_MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }


PARTS = {folder: partial(public, folder) for folder in LAYOUTS}
PARTS |= {part.__name__: partial(part) for part in (overtaking, drawing, large)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; or all"
    )
    parser.add_argument(
        "--data", type=Path, default=Path("benchmarks"), help="the public files"
    )
    parser.add_argument(
        "--every", type=int, default=1, help="thins the peer's files and the lines"
    )
    parser.add_argument("--effort", type=float, default=30, help="for drawing")
    parser.add_argument("--seeds", type=int, default=10, help="for drawing")
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        save(f"real-{name}", PARTS[name](arguments))
