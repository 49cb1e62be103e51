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
HARD_SIZES = ("50x20", "100x20", "200x20")
HARD_FLOW_TIME = ("ta051", "ta081", "ta101", "ta111")
PEERS = {"scalar": "scalar C", "lkh": "LKH", "pyjobshop": "PyJobShop", "cp-sat": "CP-SAT"}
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


def rows(name: str, solver: str | None = None) -> list[Row]:
    if not (path := HERE / "results" / f"{name}.csv").exists():
        return []
    with path.open(newline="") as file:
        return [row for row in csv.DictReader(file) if solver in (None, row.get("solver"))]


def gap(row: Row, reference: str | None = None) -> float:
    value = float(row["value"])
    base = float(reference or row["reference"])
    return 0.0 if value == base else 100 * (value / base - 1) if base else math.inf


def mean_gap(some: list[Row], places: int = 2) -> str:
    """Seeds are averaged first, as in a report."""
    means = [fmean(map(gap, runs)) for runs in grouped(some, "instance").values()]
    return f"{fmean(means):.{places}f}%" if some else UNMEASURED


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
    level = sum(float(ours["value"]) <= float(theirs["value"] or "inf") for ours, theirs in rest)
    unproven = f"; level or ahead on {level} of the {len(rest)} unproven" if rest else ""
    return (
        f"{fmean(gaps):.2f}%, {gaps.count(0)} of {len(gaps)} optima" if gaps else "none proven"
    ) + unproven


def against_peer(name: str, peer: str) -> str:
    if not (pairs := paired(name, peer)):
        return UNMEASURED
    gaps = [gap(theirs, ours["value"]) for ours, theirs in pairs if theirs["value"]]
    ahead = sum(each > 0 for each in gaps) + len(pairs) - len(gaps)
    level = gaps.count(0)
    none = f", and found nothing on {len(pairs) - len(gaps)}" if len(gaps) < len(pairs) else ""
    margin = f"is {fmean(gaps):.2f}% worse on average" if gaps else "has no result"
    behind = len(pairs) - ahead - level
    return f"ahead on {ahead}, level on {level}, behind on {behind}; {PEERS[peer]} {margin}{none}"


def ratio(some: list[Row]) -> str:
    """The geometric mean of the value over the reference, where that is above 0."""
    plants = [runs for runs in grouped(some, "instance").values() if float(runs[0]["reference"])]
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
    proven = count(rows("no-wait", "auto"), lambda row: row["proven"] == "1")
    return [
        ["10 s an instance, two cores", "Result"],
        [
            "Factories of 150 to 1,000 jobs: tardiness, as a share of a plain annealer's",
            ratio(rows("plant-tardiness")),
        ],
        [
            "Factories of 60 to 1,000 jobs: makespan, as a share of the same",
            ratio(rows("plant-makespan")),
        ],
        sampled("Taillard makespan: mean gap to the records", rows("taillard"), 120),
        sampled(
            "The same at `--effort 10`, [repeatable exactly](docs/studies.md#the-headline)",
            rows("headline"),
            120,
        ),
        sampled("Taillard flow time", each_size("flow-time"), 120),
        sampled("Taillard blocking", rows("blocking"), 120),
        ["No-wait Taillard: proven optimal (version 0.1)", proven],
        sampled("Hybrid: mean gap over the stage bound", rows("hybrid"), 48),
    ]


def factory() -> Table:
    table: Table = [["Plant", "Objective", "`auto`, by seed", "From an empty cache", "Reference"]]
    for objective in ("tardiness", "makespan"):
        cold = grouped(where(rows("cold-plants"), "objective", objective), "instance")
        for name, runs in sorted(
            grouped(rows(f"plant-{objective}"), "instance").items(),
            key=lambda pair: int(pair[0][6:]),
        ):
            values = (", ".join(row["value"] for row in some) for some in (runs, cold[name]))
            table.append([name, objective, *values, runs[0]["reference"]])
    return table


def lines() -> Table:
    columns = [
        grouped(some, "group")
        for some in (rows("taillard"), each_size("flow-time"), rows("blocking"))
    ]
    return [["Size", "Makespan", "Flow time", "Blocking"]] + [
        [size, *(mean_gap(column[size], 3) for column in columns)] for size in columns[0]
    ]


def spread() -> Table:
    headline = grouped(rows("headline"), "group")
    vrf = rows("vrf")
    listed = {f"Makespan, {size}, `--effort 10`": headline[size] for size in HARD_SIZES} | {
        "Flow time, ta051, 081, 101 and 111": where(rows("flow-time"), "instance", *HARD_FLOW_TIME),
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


def effort() -> Table:
    def compared(
        label: str, timed: str, counted: list[Row], summary: Callable[[list[Row]], str], target: str
    ) -> list[object]:
        found = {(row["instance"], row["seed"]): row for row in rows(timed)}
        runs = [row for row in counted if (row["instance"], row["seed"]) in found]
        beside = [found[row["instance"], row["seed"]] for row in runs]
        seconds = [float(row["seconds"]) for row in runs if row["proven"] == "0"]
        return [
            label,
            len(runs),
            summary(beside),
            summary(runs),
            f"{min(seconds):.1f} to {max(seconds):.1f}",
            target,
        ]

    deep = [row for row in rows("headline") if row["group"].endswith("x20")]
    return [
        ["Set", "Runs", "10 s", "`--effort 10`", "Its seconds, unless proven", "Target"],
        compared(
            "Taillard makespan, 20 stages",
            "taillard",
            deep,
            partial(mean_gap, places=3),
            "within 0.05",
        ),
        compared("Flow time", "flow-time", rows("flow-time-effort"), mean_gap, "within 0.15"),
        compared("Hybrid", "hybrid", rows("hybrid-effort"), mean_gap, "within 0.15"),
        compared(
            "Factory tardiness over the reference",
            "plant-tardiness",
            rows("plant-effort"),
            ratio,
            "within 10%",
        ),
    ]


def records() -> Table:
    kept = json.loads((HERE / "results" / "below-reference.json").read_text())
    return [["Set", "Instance", "Ours", "The best that we know of"]] + [
        [*key.split(), found["value"], found["reference"]] for key, found in kept.items()
    ]


def learning() -> Table:
    names = {
        "auto": "Learning",
        "auto:learning=0": "Today's swarm",
        "auto:learning=0:social=0": "No swarm moves",
    }
    return [["Variant", "Against", "Difference in mean gap", "p"]] + [
        [
            names[row["first"]],
            names[row["second"]],
            f"{float(row['difference']):+.3f}",
            f"{float(row['p']):.2f}",
        ]
        for row in rows("reports/learning")
    ]


def targets() -> Table:
    no_wait = rows("no-wait", "auto")
    hybrid = rows("hybrid")
    cold = grouped(rows("cold-plants"), "objective")
    at_best = count(
        hybrid,
        lambda row: (
            float(row["value"]) <= min(float(row["cp_sat_900s"]), float(row["cp_optimizer_900s"]))
        ),
    )
    named = [row for row in rows("setups") if row["instance"].startswith("SDST")]
    hard = where(rows("flow-time"), "instance", *HARD_FLOW_TIME)
    return [
        ["Set", "Result", "Target"],
        ["Factories, tardiness over the reference", ratio(rows("plant-tardiness")), "≤ 0.80"],
        ["The same from an empty cache", ratio(cold["tardiness"]), "≤ 1.3"],
        ["Factories, makespan over the reference", ratio(rows("plant-makespan")), "≤ 0.985"],
        ["The same from an empty cache", ratio(cold["makespan"]), "≤ 1.02"],
        [
            "Generated factories, 8 and 10 jobs, against CP-SAT's optima",
            against_optima("factory-small"),
            "≤ 1%",
        ],
        [*sampled("Taillard makespan", rows("taillard"), 120), "≤ 0.035%"],
        [*sampled("Taillard flow time", each_size("flow-time"), 120), "≤ 0.3%"],
        ["The same on ta051, 081, 101 and 111", mean_gap(hard, 3), "≤ 0.4%"],
        [*sampled("Taillard blocking", rows("blocking"), 120), "≤ 0.6%"],
        [*sampled("Setups", rows("setups"), 21), "≤ 0.1%"],
        [*sampled("Those named SDST", named, 12), "≤ 0.2%"],
        [*sampled("Tardiness", rows("tardiness"), 12), "≤ 1.5%"],
        [*sampled("VRF from 100 jobs", rows("vrf"), 16), "≤ 0.3%"],
        [*sampled("Hybrid, over the stage bound", hybrid, 48), "≤ 2.5%"],
        ["Hybrid, level with or ahead of CP-SAT and CP Optimizer at 900 s", at_best, "all"],
        ["Taillard, 500 × 20, pure JAX †", mean_gap(rows("pure-jax"), 3), "≤ 0.35%"],
        [
            "No-wait Taillard, proven optimal †",
            count(no_wait, lambda row: row["proven"] == "1"),
            "up to 100 jobs",
        ],
        [
            "Carlier–Néron, at the optimum †",
            count(rows("carlier-neron", "auto"), lambda row: gap(row) <= 0),
            "all",
        ],
        [
            "Multiprocessor, 10 jobs, against CP-SAT's optima †",
            against_optima("multiprocessor-small"),
            "≤ 0.3%",
        ],
        [
            "Multiprocessor, 50 and 100 jobs †",
            against_peer("multiprocessor-large", "cp-sat"),
            "ahead",
        ],
        [
            "Two stages, 3 + 2 machines, against CP-SAT's optima †",
            against_optima("two-stage"),
            "every optimum",
        ],
        [
            "Mixed features, 8 to 10 jobs, against CP-SAT's optima †",
            against_optima("mixed-small"),
            "≤ 2%",
        ],
        [
            "Breakdowns, 10 to 14 jobs, against CP-SAT's optima †",
            against_optima("breakdowns-small"),
            "≤ 3%",
        ],
        ["Breakdowns, 100 jobs × 5 stages †", against_peer("breakdowns-large", "cp-sat"), "ahead"],
    ]


def peers() -> Table:
    table: Table = [["Instance", "Objective", "`auto`", "Peers"]]
    for name, label in PEER_SETS.items():
        for instance, (ours, *others) in grouped(rows(name), "instance").items():
            found = (
                f"{PEERS[row['solver']]}: {row['value'].removesuffix('.0') or 'nothing'}"
                for row in others
            )
            table.append([instance + label, ours["objective"], ours["value"], "; ".join(found)])
    return table


def curves() -> Table:
    budgets = ("1", "10", "60", "100")
    table: Table = [["Shops", "Solver", *(f"{budget} s" for budget in budgets)]]
    for kind, some in (("Taillard", _curve_rows(True)), ("Hybrid", _curve_rows(False))):
        for solver, runs in grouped(some, "solver").items():
            by_budget = grouped(runs, "budget")
            shops = len(grouped(runs, "instance"))
            table.append(
                [
                    f"{kind} ({shops})",
                    PEERS.get(solver, "`auto`"),
                    *(_cell(by_budget[each]) for each in budgets),
                ]
            )
    return table


def _curve_rows(taillard: bool) -> list[Row]:
    return [row for row in rows("curves") if row["instance"].startswith("ta") == taillard]


def _cell(some: list[Row]) -> str:
    found = [row for row in some if row["value"]]
    if not found:
        return "nothing" if some else ""
    return mean_gap(found) + (
        f" (nothing on {len(some) - len(found)})" if len(found) < len(some) else ""
    )


def catching_up() -> Table:
    table: Table = [["Instance", "Size", "`auto`, 10 s", "Scalar C", "`auto`, 60 s"]]
    for name, some in grouped(rows("curves"), "instance").items():
        runs = {(row["solver"], row["budget"]): row for row in some}
        ours = runs["auto", "10"]

        def verdict(peer: str, ours: Row = ours, some: list[Row] = some) -> str:
            theirs = grouped(some, "solver")[peer]
            level = [
                row
                for row in theirs
                if row["value"] and float(row["value"]) <= float(ours["value"])
            ]
            if level:
                seconds = min(float(row["seconds"] or row["budget"]) for row in level)
                return f"level within {seconds:g} s"
            return f"{_cell(theirs[-1:])} at {theirs[-1]['budget']} s" if theirs else "not run"

        cells = _cell([ours]), verdict("scalar"), _cell([runs["auto", "60"]])
        table.append([name, ours["group"], *cells])
    return table


def ablation() -> Table:
    table: Table = [["Shops", "Variant", "Mean gap"]]
    for kind, listed in grouped(rows("ablation"), "kind").items():
        for number, (variant, some) in enumerate(grouped(listed, "solver").items()):
            table.append(["" if number else f"{kind} ({len(some)})", variant, mean_gap(some)])
    return table


def as_stored(*names: str) -> Table:
    listed = [
        {key: value for key, value in row.items() if key not in ("commit", "hardware")}
        for name in names
        for row in rows(name)
    ]
    return (
        [[key.replace("_", " ") for key in listed[0]], *(list(row.values()) for row in listed)]
        if listed
        else [[]]
    )


TABLES: dict[str, Callable[[], Table]] = {
    function.__name__: function
    for function in (
        headline,
        targets,
        factory,
        lines,
        spread,
        effort,
        records,
        learning,
        peers,
        curves,
        catching_up,
        ablation,
    )
}
TABLES["scale"] = lambda: as_stored("scale-seeds", "scale-shops", "scale-studies", "scale-sizes")


def markdown(match: re.Match[str]) -> str:
    head, *body = TABLES[match[2]]() if match[2] in TABLES else as_stored(match[2])
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (head, ["---"] * len(head), *body)]
    return "\n".join(
        [
            match[1],
            *(
                lines
                if body
                else ["Not measured; the command is [below](benchmarks.md#running-them)."]
            ),
            match[3],
        ]
    )


if __name__ == "__main__":
    for page in [HERE.parent / "README.md", *(HERE.parent / "docs").glob("*.md")]:
        page.write_text(
            re.sub(
                r"(<!-- table: (\S+) -->).*?(<!-- end -->)", markdown, page.read_text(), flags=re.S
            )
        )
