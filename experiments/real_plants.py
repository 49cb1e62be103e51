"""Measures `auto` on job shops and their kin, beside PyJobShop with CP-SAT.

python experiments/real_plants.py --data DIR [--every N] [PART ...]
"""

import argparse
import statistics
from collections.abc import Iterator
from functools import partial

import common
from common import NO_TIME, Row, own_peak_megabytes, parser_for, read_rows, save
from sets import FIRST_SEED, thinned

import jaxffs
from jaxffs.search.devices import cores
from jaxffs.search.graphs import graph_of

SECONDS = 10
HARD = {"jobshop": "dmu41.txt", "flexible": "dpp07a.fjs"}
LAYOUTS = {"jobshop": "jobshop", "flexible": "fjs", "assembly": "assembly"}
LARGE_JOBS = 5000
LARGE_SECONDS = 30
LINES_OF_20_JOBS = 30


def warm_solve(shop: jaxffs.Instance) -> jaxffs.Result:
    jaxffs.solve(shop, effort=0.02)
    return jaxffs.solve(shop, time_limit=SECONDS)


def gap(value: float, reference: str | float) -> float:
    return round(common.gap(value, float(reference)), 3)


def pyjobshop(shop: jaxffs.Instance) -> float:
    """The makespan that it finds in as long, on as many cores."""
    from pyjobshop import Model

    graph = graph_of(shop.shop)
    model = Model()
    machines = [model.add_machine() for _ in range(sum(shop.machines))]
    tasks = [model.add_task() for _ in range(graph.count)]
    for at, task in enumerate(tasks):
        machine_of = graph.machine_of[at].tolist()
        time_of = graph.time_of[at].tolist()
        for machine, time in zip(machine_of, time_of):
            if time:
                model.add_mode(task, machines[machine], time)
        for later in graph.successors[at].tolist():
            if later < len(tasks):
                model.add_end_before_start(task, tasks[later])
    result = model.solve(time_limit=SECONDS, display=False, num_workers=cores())
    return result.objective


def _row(known: Row, value: float) -> Row:
    """`known` is a row of a set's references."""
    return {
        "instance": known["instance"],
        "best_known": known["makespan"],
        "auto": value,
        "gap": gap(value, known["makespan"]),
    }


def public(folder: str, given: argparse.Namespace) -> Iterator[Row]:
    """The peer runs on every so many files, counted from the last."""
    rows = read_rows(given.data / folder / "reference.csv")
    for number, row in enumerate(rows, 1):
        (path,) = (given.data / folder).glob(f"{row['instance']}.*")
        shop = jaxffs.read(path, format=LAYOUTS[folder])
        value = warm_solve(shop).value
        has_peer = (len(rows) - number) % given.every == 0
        theirs = gap(pyjobshop(shop), row["makespan"]) if has_peer else ""
        yield _row(row, value) | {"pyjobshop_gap": theirs}


def overtaking(given: argparse.Namespace) -> Iterator[Row]:
    """Taillard's lines of 20 jobs."""
    rows = read_rows(given.data / "taillard" / "non-permutation.csv")
    for row in thinned(rows[:LINES_OF_20_JOBS], given.every):
        value = warm_solve(jaxffs.read(row["instance"], overtaking=True)).value
        without = gap(int(row["permutation_makespan"]), row["makespan"])
        yield _row(row, value) | {"gap_without_overtaking": without}


def drawing(given: argparse.Namespace) -> Iterator[Row]:
    """The same particles at the same effort, drawn together and left alone."""
    for folder, name in HARD.items():
        path = given.data / folder / name
        shop = jaxffs.read(path, format=LAYOUTS[folder])
        rows = read_rows(path.with_name("reference.csv"))
        best = next(row["makespan"] for row in rows if row["instance"] == path.stem)
        row = {"instance": path.stem, "effort": given.effort, "seeds": given.seeds}
        for how, social in (("drawn_together", 1), ("left_alone", 0)):
            settings = {"effort": given.effort, "parameters": {"social": social}}
            seeds = range(given.seeds)
            values = [jaxffs.solve(shop, seed=seed, **settings).value for seed in seeds]
            row[f"gap_{how}"] = gap(statistics.mean(values), best)
        yield row


def large(given: argparse.Namespace) -> Iterator[Row]:
    """Run it by itself, since the memory is that of the whole process."""
    shop = jaxffs.generate(LARGE_JOBS, family="workshop", seed=FIRST_SEED)
    first = jaxffs.solve(shop, objective="tardiness", time_limit=NO_TIME)
    result = jaxffs.solve(shop, objective="tardiness", time_limit=LARGE_SECONDS)
    yield {
        "shop": shop.name,
        "first_plan": first.value,
        "searched": result.value,
        "seconds": round(result.seconds, 1),
        "peak_MB": own_peak_megabytes(),
    }


PARTS = {folder: partial(public, folder) for folder in LAYOUTS}
PARTS |= {part.__name__: partial(part) for part in (overtaking, drawing, large)}

if __name__ == "__main__":
    parser = parser_for(__doc__, PARTS)
    parser.add_argument(
        "--every", type=int, default=1, help="thins the peer's files and the lines"
    )
    parser.add_argument("--effort", type=float, default=30, help="for drawing")
    parser.add_argument("--seeds", type=int, default=10, help="for drawing")
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        save(f"real-{name}", PARTS[name](arguments))
