"""Rewrites the tables in the docs and the README from the rows in experiments/results.

python experiments/tables.py
"""

import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import fmean

HERE = Path(__file__).parent
Row = dict[str, str]
Table = list[list[object]]
UNMEASURED = "not measured"
PEERS = {"scalar": "scalar C", "lkh": "LKH", "pyjobshop": "PyJobShop", "cp-sat": "CP-SAT"}


def rows(name: str, solver: str | None = None) -> list[Row]:
    if not (path := HERE / "results" / f"{name}.csv").exists():
        return []
    with path.open(newline="") as file:
        return [row for row in csv.DictReader(file) if solver in (None, row.get("solver"))]


def gap(row: Row, reference: str | None = None) -> float:
    value, base = float(row["value"]), float(reference or row["reference"])
    return 0.0 if value == base else 100 * (value / base - 1)


def mean_gap(some: list[Row], places: int = 2) -> str:
    return f"{fmean(map(gap, some)):.{places}f}%" if some else UNMEASURED


def count(some: list[Row], test: Callable[[Row], bool]) -> str:
    return f"{sum(map(test, some))} of {len(some)}" if some else UNMEASURED


def grouped(some: Iterable[Row], column: str) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in some:
        groups[row[column]].append(row)
    return groups


def paired(name: str, peer: str) -> list[tuple[Row, Row]]:
    """A peer's rows follow `auto`'s for the same instance."""
    pairs, ours = [], {}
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
    return (f"{fmean(gaps):.2f}%, {gaps.count(0)} of {len(gaps)} optima" if gaps else "none proven") + unproven


def against_peer(name: str, peer: str) -> str:
    if not (pairs := paired(name, peer)):
        return UNMEASURED
    gaps = [gap(theirs, ours["value"]) for ours, theirs in pairs if theirs["value"]]
    ahead, level = sum(each > 0 for each in gaps) + len(pairs) - len(gaps), gaps.count(0)
    none = f", and found nothing on {len(pairs) - len(gaps)}" if len(gaps) < len(pairs) else ""
    margin = f"is {fmean(gaps):.2f}% worse on average" if gaps else "has no result"
    return f"ahead on {ahead}, level on {level}, behind on {len(pairs) - ahead - level}; {PEERS[peer]} {margin}{none}"


def headline() -> Table:
    taillard, no_wait, hybrid = (rows(name, "auto") for name in ("taillard", "no-wait", "hybrid"))
    return [
        ["10 s an instance, two cores", "Result"],
        ["Taillard, all 120: mean gap to the records", mean_gap(taillard, 3)],
        ["Taillard, 500 × 20", mean_gap(grouped(taillard, "group")["500x20"], 3)],
        ["No-wait Taillard: proven optimal", count(no_wait, lambda row: row["proven"] == "1")],
        ["Hybrid, 48 public files: mean gap over the stage bound", mean_gap(hybrid)],
    ]


def targets() -> Table:
    taillard, no_wait, hybrid = (rows(name, "auto") for name in ("taillard", "no-wait", "hybrid"))
    groups, small = grouped(taillard, "group"), [row for row in no_wait if int(row["group"].split("x")[0]) <= 100]
    at_best = count(
        hybrid, lambda row: float(row["value"]) <= min(float(row["cp_sat_900s"]), float(row["cp_optimizer_900s"]))
    )
    flow = rows("flow-time", "auto")
    return [
        ["Set", "Result", "Target"],
        ["Taillard, all 120", mean_gap(taillard, 3), "≤ 0.18%"],
        *(
            [f"Taillard, {group}", mean_gap(groups[group], 3), f"≤ {goal}%"]
            for group, goal in (("50x20", "0.40"), ("100x20", "0.75"), ("200x20", "0.70"), ("500x20", "0.12"))
        ),
        ["Taillard, 500x20, pure JAX", mean_gap(rows("pure-jax"), 3), "≤ 0.35%"],
        ["VRF, eight large files", mean_gap(rows("vrf", "auto")), "≤ 0.6%"],
        ["No-wait Taillard", mean_gap(no_wait, 3), "≤ 0.02%"],
        ["No-wait Taillard, at the optimum", count(no_wait, lambda row: gap(row) <= 0), "100"],
        ["No-wait Taillard up to 100 jobs, proven", count(small, lambda row: row["proven"] == "1"), "all"],
        ["Hybrid, over the stage bound", mean_gap(hybrid), "≤ 2.5%"],
        ["Hybrid, level with or ahead of CP-SAT and CP Optimizer at 900 s", at_best, "all"],
        ["Carlier–Néron, at the optimum", count(rows("carlier-neron", "auto"), lambda row: gap(row) <= 0), "all"],
        ["Multiprocessor, 10 jobs, against CP-SAT's optima", against_optima("multiprocessor-small"), "≤ 0.3%"],
        ["Multiprocessor, 50 and 100 jobs", against_peer("multiprocessor-large", "cp-sat"), "ahead"],
        ["Two stages, 3 + 2 machines, against CP-SAT's optima", against_optima("two-stage"), "every optimum"],
        ["Mixed features, 8 to 10 jobs, against CP-SAT's optima", against_optima("mixed-small"), "≤ 2%"],
        ["Mixed features, 50 to 200 jobs", against_peer("mixed-large", "pyjobshop"), "ahead"],
        ["Setups, nine files", mean_gap(rows("setups", "auto")), "≤ 1%"],
        [f"Taillard flow time up to 100 jobs ({len(flow)} of the 90)", mean_gap(flow), "≤ 0.7%"],
        ["Breakdowns, 10 to 14 jobs, against CP-SAT's optima", against_optima("breakdowns-small"), "≤ 3%"],
        ["Breakdowns, 100 jobs × 5 stages", against_peer("breakdowns-large", "cp-sat"), "ahead"],
    ]


def by_group() -> Table:
    plain, no_wait = (grouped(rows(name, "auto"), "group") for name in ("taillard", "no-wait"))
    return [["Size", "Gap", "Proven", "No-wait gap", "No-wait proven"]] + [
        [
            group,
            *(
                cell
                for some in (plain[group], no_wait[group])
                for cell in (mean_gap(some, 3), sum(row["proven"] == "1" for row in some))
            ),
        ]
        for group in plain
    ]


def peers() -> Table:
    listed = [
        ("taillard", "scalar"),
        ("taillard", "pyjobshop"),
        ("vrf", "scalar"),
        ("no-wait", "lkh"),
        ("hybrid", "scalar"),
        ("hybrid", "pyjobshop"),
    ]
    return [["Set", "Instances", "`auto` against the peer"]] + [
        [name, len(paired(name, peer)), against_peer(name, peer)] for name, peer in listed
    ]


def curves() -> Table:
    budgets = ("1", "10", "60", "100")
    table: Table = [["Shops", "Solver", *(f"{budget} s" for budget in budgets)]]
    for kind, some in (("Taillard", _curve_rows(True)), ("Hybrid", _curve_rows(False))):
        for solver, runs in grouped(some, "solver").items():
            by_budget, shops = grouped(runs, "budget"), len(grouped(runs, "instance"))
            table.append(
                [f"{kind} ({shops})", PEERS.get(solver, "`auto`"), *(_cell(by_budget[each]) for each in budgets)]
            )
    return table


def _curve_rows(taillard: bool) -> list[Row]:
    return [row for row in rows("curves") if row["instance"].startswith("ta") == taillard]


def _cell(some: list[Row]) -> str:
    found = [row for row in some if row["value"]]
    if not found:
        return "nothing" if some else ""
    return mean_gap(found) + (f" (nothing on {len(some) - len(found)})" if len(found) < len(some) else "")


def catching_up() -> Table:
    table: Table = [["Instance", "Size", "`auto`, 10 s", "Scalar C", "PyJobShop", "`auto`, 60 s"]]
    for name, some in grouped(rows("curves"), "instance").items():
        runs = {(row["solver"], row["budget"]): row for row in some}
        ours = runs["auto", "10"]

        def verdict(peer: str, ours: Row = ours, some: list[Row] = some) -> str:
            theirs = grouped(some, "solver")[peer]
            level = [row for row in theirs if row["value"] and float(row["value"]) <= float(ours["value"])]
            if level:
                return f"level within {min(float(row['seconds'] or row['budget']) for row in level):g} s"
            return f"{_cell(theirs[-1:])} at {theirs[-1]['budget']} s" if theirs else "not run"

        cells = _cell([ours]), verdict("scalar"), verdict("pyjobshop"), _cell([runs["auto", "60"]])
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
    return [[key.replace("_", " ") for key in listed[0]], *(list(row.values()) for row in listed)] if listed else [[]]


TABLES: dict[str, Callable[[], Table]] = {
    function.__name__: function for function in (headline, targets, by_group, peers, curves, catching_up, ablation)
}
TABLES["scale"] = lambda: as_stored("scale-seeds", "scale-shops", "scale-studies", "scale-sizes")


def markdown(match: re.Match[str]) -> str:
    head, *body = TABLES[match[2]]() if match[2] in TABLES else as_stored(match[2])
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (head, ["---"] * len(head), *body)]
    return "\n".join(
        [
            match[1],
            *(lines if body else ["Not measured; the command is [below](benchmarks.md#running-them)."]),
            match[3],
        ]
    )


if __name__ == "__main__":
    for page in [HERE.parent / "README.md", *(HERE.parent / "docs").glob("*.md")]:
        page.write_text(re.sub(r"(<!-- table: (\S+) -->).*?(<!-- end -->)", markdown, page.read_text(), flags=re.S))
