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
HARD_FLOW_TIME = ("ta051", "ta081", "ta101", "ta111")
PEERS = {
    "scalar": "scalar C",
    "lkh": "LKH",
    "pyjobshop": "PyJobShop",
    "cp-sat": "CP-SAT",
}
PEERS |= {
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


def rows(name: str, solver: str | None = None) -> list[Row]:
    if not (path := HERE / "results" / f"{name}.csv").exists():
        return []
    with path.open(newline="") as file:
        return [
            row for row in csv.DictReader(file) if solver in (None, row.get("solver"))
        ]


def gap(row: Row, reference: str | None = None) -> float:
    value = float(row["value"])
    base = float(reference or row["reference"])
    return 0.0 if value == base else 100 * (value / base - 1) if base else math.inf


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
        ours = row if row["solver"] == "auto" else ours
        pairs += [(ours, row)] * (row["solver"] == peer)
    return pairs


def against_optima(name: str) -> str:
    if not (pairs := paired(name, "cp-sat-proof")):
        return UNMEASURED
    proven = [(ours, theirs) for ours, theirs in pairs if theirs["proven"] == "1"]
    gaps = [gap(ours, theirs["value"]) for ours, theirs in proven]
    rest = [(ours, theirs) for ours, theirs in pairs if theirs["proven"] != "1"]
    level = sum(
        float(ours["value"]) <= float(theirs["value"] or "inf") for ours, theirs in rest
    )
    unproven = (
        f"; level or ahead on {level} of the {len(rest)} unproven" if rest else ""
    )
    return (
        f"{fmean(gaps):.2f}%, {gaps.count(0)} of {len(gaps)} optima"
        if gaps
        else "none proven"
    ) + unproven


def ratio(some: list[Row]) -> str:
    """The geometric mean of the value over the reference, where that is above 0."""
    plants = [
        runs
        for runs in grouped(some, "instance").values()
        if float(runs[0]["reference"])
    ]
    return (
        f"{geometric_mean(1 + fmean(map(gap, runs)) / 100 for runs in plants):.3f}"
        if plants
        else UNMEASURED
    )


def where(some: list[Row], column: str, *values: str) -> list[Row]:
    return [row for row in some if row[column] in values]


def sampled(label: str, some: list[Row], of: int) -> list[object]:
    ran = len(grouped(some, "instance"))
    return [f"{label} ({'all' if ran == of else f'{ran} of'} {of})", mean_gap(some, 3)]


def each_size(name: str) -> list[Row]:
    """The last of each of Taillard's twelve sizes."""
    return [row for row in rows(name) if row["instance"].endswith("0")]


def headline() -> Table:
    return [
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
        sampled("Taillard makespan: mean gap to the records", rows("taillard"), 120),
        sampled(
            "The same at `--effort 10`, [repeatable "
            "exactly](docs/studies.md#the-headline)",
            rows("headline"),
            120,
        ),
        sampled("Taillard flow time", each_size("flow-time"), 120),
        sampled("Taillard blocking", rows("blocking"), 120),
        sampled("Hybrid: mean gap over the stage bound", rows("hybrid"), 48),
        *(
            [
                f"{JOB_SHOPS[name]}: mean gap to the records ({len(some)})",
                mean_of(some, "gap"),
            ]
            for name in ("real-jobshop", "real-flexible")
            if (some := rows(name))
        ),
    ]


def factory() -> Table:
    table: Table = [
        ["Plant", "Objective", "`auto`, by seed", "From an empty cache", "Reference"]
    ]
    for objective in ("tardiness", "makespan"):
        cold = grouped(where(rows("cold-plants"), "objective", objective), "instance")
        for name, runs in sorted(
            grouped(rows(f"plant-{objective}"), "instance").items(),
            key=lambda pair: int(pair[0][6:]),
        ):
            values = (
                ", ".join(row["value"] for row in some) for some in (runs, cold[name])
            )
            table.append([name, objective, *values, runs[0]["reference"]])
    return table


def lines() -> Table:
    columns = [
        grouped(some, "group")
        for some in (rows("taillard"), each_size("flow-time"), rows("blocking"))
    ]
    return [["Size", "Makespan", "Flow time", "Blocking"]] + [
        [size, *(mean_gap(column[size], 3) for column in columns)]
        for size in columns[0]
    ]


def spread() -> Table:
    headline = grouped(rows("headline"), "group")
    vrf = rows("vrf")
    listed = {
        f"Makespan, {size}, `--effort 10`": headline[size] for size in HARD_SIZES
    } | {
        "Flow time, ta051, 081, 101 and 111": where(
            rows("flow-time"), "instance", *HARD_FLOW_TIME
        ),
        "VRF, 60 stages": [row for row in vrf if row["group"].endswith("x60")],
    }
    return [["Set", "Instances", "Seed 0", "Seed 1", "Seed 2", "Mean"]] + [
        [
            label,
            len(grouped(some, "instance")),
            *(mean_gap(runs, 3) for runs in (*grouped(some, "seed").values(), some)),
        ]
        for label, some in listed.items()
    ]


def _beside_timed(
    label: str,
    timed: str,
    counted: list[Row],
    places: int = 2,
) -> list[object]:
    """A row of the effort table: the `counted` runs, and the same ones of the set
    `timed`.
    """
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
    return [["Set", "Instance", "Ours", "The best that we know of"]] + [
        [*key.split(), found["value"], found["reference"]]
        for key, found in kept.items()
    ]


def _level_with_cp(row: Row) -> bool:
    return float(row["value"]) <= min(
        float(row["cp_sat_900s"]), float(row["cp_optimizer_900s"])
    )


def quality() -> Table:
    hybrid = rows("hybrid")
    cold = grouped(rows("cold-plants"), "objective")
    named = [row for row in rows("setups") if row["instance"].startswith("SDST")]
    hard = where(rows("flow-time"), "instance", *HARD_FLOW_TIME)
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
        sampled("Taillard makespan", rows("taillard"), 120),
        sampled("Taillard flow time", each_size("flow-time"), 120),
        ["The same on ta051, 081, 101 and 111", mean_gap(hard, 3)],
        sampled("Taillard blocking", rows("blocking"), 120),
        sampled("Setups", rows("setups"), 21),
        sampled("Those named SDST", named, 12),
        sampled("Tardiness", rows("tardiness"), 12),
        sampled("VRF from 100 jobs", rows("vrf"), 16),
        sampled("Hybrid, over the stage bound", hybrid, 48),
        [
            "Hybrid, level with or ahead of CP-SAT and CP Optimizer at 900 s",
            count(hybrid, _level_with_cp),
        ],
    ]


def peers() -> Table:
    table: Table = [["Instance", "Objective", "`auto`", "Peers"]]
    for name, label in PEER_SETS.items():
        for instance, (ours, *others) in grouped(rows(name), "instance").items():
            found = (
                f"{PEERS[row['solver']]}: "
                f"{row['value'].removesuffix('.0') or 'nothing'}"
                for row in others
            )
            table.append(
                [instance + label, ours["objective"], ours["value"], "; ".join(found)]
            )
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
        unsolved = f", and no plan on {len(shared) - len(solved)} more" * (
            solved != shared
        )
        ours = [
            mean_of(some, "gap"),
            f"{mean_of([worst], 'gap')} ({worst['instance']})",
        ]
        beside = [mean_of(solved, "gap"), mean_of(solved, "pyjobshop_gap") + unsolved]
        table.append([label, len(some), *ours, *beside])
    return table


def mornings() -> Table:
    days = rows("mornings-month")
    table: Table = [
        ["Days", "Orders shipped", "Violations", "Most seconds", "Largest file"]
    ]
    for first in range(0, len(days), DAYS_IN_ROW):
        some = days[first : first + DAYS_IN_ROW]
        sums = (
            sum(int(day[name]) for day in some)
            for name in ("orders_shipped", "violations")
        )
        seconds, size = (
            max(float(day[name]) for day in some) for name in ("seconds", "kB")
        )
        table.append(
            [f"{first + 1} to {first + len(some)}", *sums, seconds, f"{size:.0f} kB"]
        )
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
        page.write_text(
            re.sub(
                r"(<!-- table: (\S+) -->).*?(<!-- end -->)",
                markdown,
                page.read_text(),
                flags=re.S,
            )
        )
