"""Runs `auto` on the public sets as studies, and stores their runs and reports.

python experiments/quality.py --data DIR [STUDY ...]

Each study is kept in experiments/studies, where it resumes. Delete it to run it afresh.
"""

import argparse
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from common import RESULTS, STUDIES, Row, save
from sets import Case, files, plants, size_of, taillard
from tables import HARD_FLOW_TIME

import jaxffs

EFFORT = {"effort": 10}
EACH_SIZE = range(10, 121, 10)


class Campaign(NamedTuple):
    cases: Sequence[Case]  # run with one seed
    hard: Sequence[Case] = ()  # run with `seeds`
    settings: dict[str, Any] = {}  # noqa: RUF012
    seeds: int = 3


def _hard_taillard() -> list[Case]:
    return taillard([*range(51, 61), *range(81, 91), *range(101, 111)])


def _hard_flow_time() -> list[Case]:
    return taillard(
        [int(name.removeprefix("ta")) for name in HARD_FLOW_TIME], "flow-time"
    )


def _vrf(data: Path) -> Campaign:
    cases = files(data / "vrf", "makespan", "_Gap")[3:]
    return Campaign(
        cases, [case for case in cases if len(case.problem.instance.stages) == 60]
    )


def _hybrid(data: Path) -> list[Case]:
    """The files come in eight sizes of six each: 50 to 200 jobs, with 5 and then 10
    stages.
    """
    return files(data / "hybrid", "stage_bound")[5::6]


CAMPAIGNS: dict[str, Callable[[Path], Campaign]] = {
    "headline": lambda data: Campaign(
        taillard(range(1, 121)), _hard_taillard(), EFFORT
    ),
    "taillard": lambda data: Campaign(taillard(range(1, 121))),
    "flow-time": lambda data: Campaign(
        taillard(EACH_SIZE, "flow-time"), _hard_flow_time()
    ),
    "flow-time-effort": lambda data: Campaign(_hard_flow_time(), settings=EFFORT),
    "blocking": lambda data: Campaign(taillard(EACH_SIZE, rule="blocking")),
    "setups": lambda data: Campaign(files(data / "setups", "makespan")),
    "tardiness": lambda data: Campaign(files(data / "tardiness", "tardiness")),
    "vrf": _vrf,
    "hybrid": lambda data: Campaign(_hybrid(data)),
    "hybrid-effort": lambda data: Campaign(_hybrid(data), settings=EFFORT),
    "plant-makespan": lambda data: Campaign([], plants(data, "makespan")),
    "plant-tardiness": lambda data: Campaign(
        cases := plants(data, "tardiness"), cases[1:]
    ),
    "plant-effort": lambda data: Campaign([], plants(data, "tardiness")[1:], EFFORT),
}


def keep_record(name: str, reference: float, result: jaxffs.Result) -> None:
    """A line's order says it all. The best one of each instance stays."""
    path = RESULTS / "below-reference.json"
    key = f"{name} {result.instance.name}"
    kept = json.loads(path.read_text())
    if key not in kept or result.value < kept[key]["value"]:
        assert not jaxffs.check(result)
        kept[key] = {
            "value": result.value,
            "reference": reference,
            "order": " ".join(result.order),
        }
        path.write_text(json.dumps(kept, indent=1, sort_keys=True) + "\n")


def rows(name: str, study: jaxffs.Study, cases: dict[str, Case]) -> Iterator[Row]:
    for run in study.runs():
        case = cases[run["instance"]]
        about = {
            "instance": run["instance"],
            "group": size_of(case.problem.instance),
            "solver": run["method"],
        }
        found = {
            "value": run["value"],
            "proven": int(run["status"] == "optimal"),
            "seconds": round(run["seconds"], 2),
        }
        yield (
            about
            | {"seed": run["seed"], "reference": case.reference}
            | found
            | case.extra
        )
        if run["value"] < (case.reference or 0) and case.problem.shop.one_order:
            result = study.result(run["instance"], run["method"], run["seed"])
            keep_record(name.removesuffix("-effort"), case.reference or 0, result)


def perform(name: str, campaign: Campaign) -> None:
    cases = {
        case.problem.instance.name: case for case in (*campaign.cases, *campaign.hard)
    }
    for listed, seeds in ((campaign.cases, 1), (campaign.hard, campaign.seeds)):
        if shops := [case.problem.instance for case in listed]:
            objective = listed[0].problem.objective
            study = jaxffs.study(
                shops,
                STUDIES / name,
                seeds=seeds,
                objective=objective,
                **campaign.settings,
            )
    save(name, rows(name, study, cases))
    report = jaxffs.report(
        study, reference={key: case.reference or 0 for key, case in cases.items()}
    )
    save(f"reports/{name}", report.summary)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies",
        nargs="*",
        metavar="STUDY",
        help=f"{', '.join(CAMPAIGNS)}; all by default",
    )
    parser.add_argument(
        "--data",
        type=Path,
        default=Path("benchmarks"),
        help="the folder of public instance files",
    )
    given = parser.parse_args()
    for name in given.studies or CAMPAIGNS:
        perform(name, CAMPAIGNS[name](given.data))
