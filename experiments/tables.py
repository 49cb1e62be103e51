"""Rewrites the tables in the docs and the README from the rows in experiments/results.

python experiments/tables.py
"""

import csv
import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean

HERE = Path(__file__).parent
Row = dict[str, str]
Table = list[list[object]]
UNMEASURED = "not measured"
UNSHOWN = ("commit", "hardware", "target")
DAYS_IN_ROW = 10
HARD_SIZES = ("50x20", "100x20", "200x20")
TAILLARD_INSTANCES = 120
HYBRID_FILES = 48
HARD_FLOW_TIME = ("ta051", "ta081", "ta101", "ta111")
PEERS = {
    "scalar": "scalar C",
    "lkh": "LKH",
    "pyjobshop": "PyJobShop",
    "cp-sat": "CP-SAT",
    "annealer": "scalar C at 60 s",
    "pyjobshop-long": "PyJobShop at 60 s",
    "no-idle-greedy": "scalar C at 100 s",
}
PEER_SETS = {
    "factory-large": ", no nights",
    "factory-late": "",
    "no-idle": ", no-idle",
    "hybrid-peers": ", hybrid",
}
JOB_SHOPS = {
    "real-jobshop": "Job shops",
    "real-flexible": "Flexible job shops",
    "real-assembly": "Assemblies",
    "real-overtaking": "Lines with overtaking",
}
TABLE_IN_PAGE = re.compile(r"(<!-- table: (\S+) -->).*?(<!-- end -->)", re.S)


def rows(name: str, solver: str | None = None) -> list[Row]:
    path = HERE / "results" / f"{name}.csv"
    if not path.exists():
        return []
    with path.open(newline="") as file:
        stored = list(csv.DictReader(file))
    return where(stored, "solver", solver) if solver else stored


def gap(row: Row, reference: str | None = None) -> float:
    value = float(row["value"])
    base = float(reference or row["reference"])
    if value == base:
        return 0.0
    return 100 * (value / base - 1) if base else math.inf


def mean_gap(some: list[Row], places: int = 2) -> str:
    """Seeds are averaged first, as in a report."""
    means = [fmean(map(gap, runs)) for runs in grouped(some, "instance").values()]
    return f"{fmean(means):.{places}f}%" if some else UNMEASURED


def mean_of(some: list[Row], column: str) -> str:
    """For a column of percentages."""
    return f"{fmean(float(row[column]) for row in some):.2f}%" if some else UNMEASURED


def count(some: list[Row], test: Callable[[Row], bool]) -> str:
    return f"{sum(map(test, some))} of {len(some)}" if some else UNMEASURED


def grouped(some: Iterable[Row], column: str) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in some:
        groups[row[column]].append(row)
    return groups


def paired(name: str, peer: str) -> list[tuple[Row, Row]]:
    """A peer's rows follow `auto`'s for the same instance."""
    pairs = []
    ours = {}
    for row in rows(name):
        if row["solver"] == "auto":
            ours = row
        elif row["solver"] == peer:
            pairs.append((ours, row))
    return pairs


def against_optima(name: str) -> str:
    pairs = paired(name, "cp-sat-proof")
    if not pairs:
        return UNMEASURED
    gaps = []
    level = []
    for ours, theirs in pairs:
        if theirs["proven"] == "1":
            gaps.append(gap(ours, theirs["value"]))
        else:
            level.append(float(ours["value"]) <= float(theirs["value"] or "inf"))
    text = "none proven"
    if gaps:
        text = f"{fmean(gaps):.2f}%, {gaps.count(0)} of {len(gaps)} optima"
    if level:
        text += f"; level or ahead on {sum(level)} of the {len(level)} unproven"
    return text


def ratio(some: list[Row]) -> str:
    """The geometric mean of the value over the reference, where that is above 0."""
    shares = [
        1 + fmean(map(gap, runs)) / 100
        for runs in grouped(some, "instance").values()
        if float(runs[0]["reference"])
    ]
    return f"{geometric_mean(shares):.3f}" if shares else UNMEASURED


def where(some: list[Row], column: str, *values: str) -> list[Row]:
    return [row for row in some if row[column] in values]


def sampled(label: str, some: list[Row], of: int = TAILLARD_INSTANCES) -> list[object]:
    """A row that says how many of the set's instances ran."""
    ran = len(grouped(some, "instance"))
    share = f"all {of}" if ran == of else f"{ran} of {of}"
    return [f"{label} ({share})", mean_gap(some, places=3)]


def each_size(name: str) -> list[Row]:
    """The last of each of Taillard's twelve sizes."""
    return [row for row in rows(name) if row["instance"].endswith("0")]


def headline() -> Table:
    repeatable = "[repeatable exactly](docs/studies.md#the-headline)"
    table: Table = [
        ["10 s an instance, two cores", "Result"],
        [
            "Factories of 150 to 1,000 jobs: tardiness, as a share of a plain "
            "annealer's",
            ratio(rows("plant-tardiness")),
        ],
        [
            "Factories of 60 to 1,000 jobs: makespan, as a share of the same",
            ratio(rows("plant-makespan")),
        ],
        sampled("Taillard makespan: mean gap to the records", rows("taillard")),
        sampled(f"The same at `--effort 10`, {repeatable}", rows("headline")),
        sampled("Taillard flow time", each_size("flow-time")),
        sampled("Taillard blocking", rows("blocking")),
        sampled("Hybrid: mean gap over the stage bound", rows("hybrid"), HYBRID_FILES),
    ]
    for name in ("real-jobshop", "real-flexible"):
        some = rows(name)
        label = f"{JOB_SHOPS[name]}: mean gap to the records ({len(some)})"
        table.append([label, mean_of(some, "gap")])
    return table


def _values(some: list[Row]) -> str:
    return ", ".join(row["value"] for row in some)


def factory() -> Table:
    table: Table = [
        ["Plant", "Objective", "`auto`, by seed", "From an empty cache", "Reference"]
    ]
    for objective in ("tardiness", "makespan"):
        warm = grouped(rows(f"plant-{objective}"), "instance")
        cold = grouped(where(rows("cold-plants"), "objective", objective), "instance")
        for name in sorted(warm, key=lambda name: int(name.removeprefix("plant-"))):
            values = _values(warm[name]), _values(cold[name])
            table.append([name, objective, *values, warm[name][0]["reference"]])
    return table


def lines() -> Table:
    sets = rows("taillard"), each_size("flow-time"), rows("blocking")
    columns = [grouped(some, "group") for some in sets]
    table: Table = [["Size", "Makespan", "Flow time", "Blocking"]]
    for size in columns[0]:
        gaps = (mean_gap(column[size], places=3) for column in columns)
        table.append([size, *gaps])
    return table


def _hard_flow_time() -> list[Row]:
    return where(rows("flow-time"), "instance", *HARD_FLOW_TIME)


def spread() -> Table:
    by_size = grouped(rows("headline"), "group")
    sets = {f"Makespan, {size}, `--effort 10`": by_size[size] for size in HARD_SIZES}
    sets["Flow time, ta051, 081, 101 and 111"] = _hard_flow_time()
    sets["VRF, 60 stages"] = [
        row for row in rows("vrf") if row["group"].endswith("x60")
    ]
    table: Table = [["Set", "Instances", "Seed 0", "Seed 1", "Seed 2", "Mean"]]
    for label, some in sets.items():
        by_seed = grouped(some, "seed").values()
        gaps = (mean_gap(runs, places=3) for runs in (*by_seed, some))
        table.append([label, len(grouped(some, "instance")), *gaps])
    return table


def _beside_timed(
    label: str,
    timed: str,
    counted: list[Row],
    places: int = 2,
) -> list[object]:
    """A row of the effort table: the `counted` runs, and the same ones of `timed`."""
    found = {(row["instance"], row["seed"]): row for row in rows(timed)}
    runs = [row for row in counted if (row["instance"], row["seed"]) in found]
    beside = [found[row["instance"], row["seed"]] for row in runs]
    seconds = [float(row["seconds"]) for row in runs if row["proven"] == "0"]
    gaps = [mean_gap(beside, places), mean_gap(runs, places)]
    return [label, len(runs), *gaps, f"{min(seconds):.1f} to {max(seconds):.1f}"]


def effort() -> Table:
    deep = [row for row in rows("headline") if row["group"].endswith("x20")]
    return [
        ["Set", "Runs", "10 s", "`--effort 10`", "Its seconds, unless proven"],
        _beside_timed("Taillard makespan, 20 stages", "taillard", deep, places=3),
        _beside_timed("Flow time", "flow-time", rows("flow-time-effort")),
        _beside_timed("Hybrid", "hybrid", rows("hybrid-effort")),
    ]


def records() -> Table:
    kept = json.loads((HERE / "results" / "below-reference.json").read_text())
    table: Table = [["Set", "Instance", "Ours", "The best that we know of"]]
    for key, found in kept.items():
        table.append([*key.split(), found["value"], found["reference"]])
    return table


def _level_with_cp(row: Row) -> bool:
    theirs = min(float(row["cp_sat_900s"]), float(row["cp_optimizer_900s"]))
    return float(row["value"]) <= theirs


def quality() -> Table:
    hybrid = rows("hybrid")
    cold = grouped(rows("cold-plants"), "objective")
    named = [row for row in rows("setups") if row["instance"].startswith("SDST")]
    return [
        ["Set", "Result"],
        ["Factories, tardiness over the reference", ratio(rows("plant-tardiness"))],
        ["The same from an empty cache", ratio(cold["tardiness"])],
        ["Factories, makespan over the reference", ratio(rows("plant-makespan"))],
        ["The same from an empty cache", ratio(cold["makespan"])],
        [
            "Generated factories, 8 and 10 jobs, against CP-SAT's optima",
            against_optima("factory-small"),
        ],
        sampled("Taillard makespan", rows("taillard")),
        sampled("Taillard flow time", each_size("flow-time")),
        ["The same on ta051, 081, 101 and 111", mean_gap(_hard_flow_time(), places=3)],
        sampled("Taillard blocking", rows("blocking")),
        sampled("Setups", rows("setups"), 21),
        sampled("Those named SDST", named, 12),
        sampled("Tardiness", rows("tardiness"), 12),
        sampled("VRF from 100 jobs", rows("vrf"), 16),
        sampled("Hybrid, over the stage bound", hybrid, HYBRID_FILES),
        [
            "Hybrid, level with or ahead of CP-SAT and CP Optimizer at 900 s",
            count(hybrid, _level_with_cp),
        ],
    ]


def peers() -> Table:
    table: Table = [["Instance", "Objective", "`auto`", "Peers"]]
    for name, label in PEER_SETS.items():
        for instance, (ours, *others) in grouped(rows(name), "instance").items():
            found = []
            for row in others:
                value = row["value"].removesuffix(".0") or "nothing"
                found.append(f"{PEERS[row['solver']]}: {value}")
            theirs = "; ".join(found)
            table.append([instance + label, ours["objective"], ours["value"], theirs])
    return table


def job_shops() -> Table:
    table: Table = [
        ["Set", "Files", "`auto`", "Its worst", "On the peer's files", "PyJobShop"]
    ]
    for name, label in JOB_SHOPS.items():
        some = rows(name)
        worst = max(some, key=lambda row: float(row["gap"]))
        shared = [row for row in some if row.get("pyjobshop_gap")]
        solved = [row for row in shared if row["pyjobshop_gap"] != "inf"]
        theirs = mean_of(solved, "pyjobshop_gap")
        if solved != shared:
            theirs += f", and no plan on {len(shared) - len(solved)} more"
        ours = [
            mean_of(some, "gap"),
            f"{mean_of([worst], 'gap')} ({worst['instance']})",
        ]
        beside = [mean_of(solved, "gap"), theirs]
        table.append([label, len(some), *ours, *beside])
    return table


def mornings() -> Table:
    days = rows("mornings-month")
    table: Table = [
        ["Days", "Orders shipped", "Violations", "Most seconds", "Largest file"]
    ]
    for first in range(0, len(days), DAYS_IN_ROW):
        some = days[first : first + DAYS_IN_ROW]
        span = f"{first + 1} to {first + len(some)}"
        shipped = sum(int(day["orders_shipped"]) for day in some)
        broken = sum(int(day["violations"]) for day in some)
        seconds = max(float(day["seconds"]) for day in some)
        size = max(int(day["kB"]) for day in some)
        table.append([span, shipped, broken, seconds, f"{size} kB"])
    return table


def as_stored(*names: str) -> Table:
    listed = [
        {key: value for key, value in row.items() if key not in UNSHOWN}
        for name in names
        for row in rows(name)
    ]
    headings = [key.replace("_", " ") for key in listed[0]] if listed else []
    return [[*headings], *(list(row.values()) for row in listed)]


TABLES: dict[str, Callable[[], Table]] = {
    function.__name__: function
    for function in (
        headline,
        quality,
        factory,
        lines,
        spread,
        effort,
        records,
        peers,
        mornings,
    )
}
TABLES["job-shops"] = job_shops
TABLES["parts"] = partial(as_stored, "any-shop-window-beams", "any-shop-common-shape")
TABLES["open-swarm"] = partial(
    as_stored,
    "open-overhead",
    "open-small-shops",
    "open-own-objective",
    "open-scenarios",
)


def markdown(match: re.Match[str]) -> str:
    opening, name, closing = match.groups()
    head, *body = TABLES[name]() if name in TABLES else as_stored(name)
    ruled = [head, ["---"] * len(head), *body]
    lines = [f"| {' | '.join(map(str, row))} |" for row in ruled]
    if not body:
        lines = ["Not measured; the command is [below](benchmarks.md#running-them)."]
    return "\n".join([opening, *lines, closing])


if __name__ == "__main__":
    for page in [HERE.parent / "README.md", *(HERE.parent / "docs").glob("*.md")]:
        page.write_text(TABLE_IN_PAGE.sub(markdown, page.read_text()))
