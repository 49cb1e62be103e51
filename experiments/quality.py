"""Runs `auto` on the public sets as studies, and stores their runs and reports.

python experiments/quality.py --data DIR [STUDY ...]

Each study is kept in experiments/studies, where it resumes. Delete it to run it afresh.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from common import RESULTS, STUDIES, Row, parser_for, save
from sets import Case, files, hybrid_files, plants, size_of, taillard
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
    numbers = [int(name.removeprefix("ta")) for name in HARD_FLOW_TIME]
    return taillard(numbers, "flow-time")


def _vrf(data: Path) -> Campaign:
    """From 100 jobs. Those of 60 stages are the hard ones."""
    cases = files(data / "vrf", "makespan", "_Gap")[3:]
    hard = [case for case in cases if len(case.problem.instance.stages) == 60]
    return Campaign(cases, hard)


def _plant_tardiness(data: Path) -> Campaign:
    """The first plant can be wholly on time, so one seed will do."""
    cases = plants(data, "tardiness")
    return Campaign(cases, hard=cases[1:])


def _each_hybrid_size(data: Path) -> list[Case]:
    return hybrid_files(data)[5::6]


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
    "hybrid": lambda data: Campaign(hybrid_files(data)),
    "hybrid-effort": lambda data: Campaign(_each_hybrid_size(data), settings=EFFORT),
    "plant-makespan": lambda data: Campaign([], plants(data, "makespan")),
    "plant-tardiness": _plant_tardiness,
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
        yield {
            "instance": run["instance"],
            "group": size_of(case.problem.instance),
            "solver": run["method"],
            "seed": run["seed"],
            "reference": case.reference,
            "value": run["value"],
            "proven": int(run["status"] == "optimal"),
            "seconds": round(run["seconds"], 2),
            **case.extra,
        }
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
    reference = {key: case.reference or 0 for key, case in cases.items()}
    report = jaxffs.report(study, reference=reference)
    save(f"reports/{name}", report.summary)


if __name__ == "__main__":
    given = parser_for(__doc__, CAMPAIGNS).parse_args()
    for name in given.parts or CAMPAIGNS:
        perform(name, CAMPAIGNS[name](given.data))
