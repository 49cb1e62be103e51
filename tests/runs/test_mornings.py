"""Replanning from today's export and the floor's progress."""

import csv
import json
import random
import re

import pytest

import jaxffs
import oracles
from shops import INPUTS

DAILY = INPUTS / "daily"
NOW = "2027-03-02T07:00"
PROGRESS = (DAILY / "progress.csv").read_text()


def tuesday(folder, old="", new="", **settings):
    assert old in PROGRESS
    (folder / "progress.csv").write_text(PROGRESS.replace(old, new))
    given = {"shop": DAILY / "tuesday", "progress": folder / "progress.csv"}
    return jaxffs.reschedule(DAILY / "monday-plan.json", NOW, **given, **settings)


@pytest.mark.parametrize(
    "given",
    [
        f"monday-plan.json --progress {DAILY}/progress.csv",
        "monday-plan-with-actuals.xlsx",
    ],
)
def test_one_command_gives_tuesdays_plan_and_says_what_changed(invoke, given):
    line = (
        f"reschedule {DAILY}/{given} --shop {DAILY}/tuesday --at {NOW} --iterations 100"
    )
    said = " ".join(invoke(f"{line} -o today.json").stdout.split())
    for change in (
        "added WO-6",
        "cancelled WO-5",
        "altered WO-3, WO-4",
        "newly late WO-1, WO-2, WO-3",
    ):
        assert f"jobs {change}" in said
    with open("today.json") as file:
        plan = json.load(file)
    assert (plan["value"], plan["makespan"]) == (1540, 2940) and jaxffs.check(
        plan
    ) == []
    assert min(op["start"] for op in plan["operations"] if op["job"] > "WO-2") == 1500


@pytest.mark.parametrize("told", ["2027-03-02 06:30,,", ",,10"])
def test_running_work_ends_alike_by_its_start_or_its_pieces(tmp_path, told):
    plan = tuesday(tmp_path, "2027-03-02 06:30,,10", told, time_limit=1e-9)
    assert [op.end for op in plan.operations if op.job == "WO-2"] == [420, 1650]


def test_progress_may_have_the_day_before_the_month(invoke, tmp_path):
    day_first = re.sub(r"2027-03-(\d\d)", r"\1/03/2027", PROGRESS)
    (tmp_path / "floor.csv").write_text(day_first)
    inputs = (
        f"{DAILY}/monday-plan.json --shop {DAILY}/tuesday --progress "
        f"{tmp_path}/floor.csv"
    )
    invoke(
        f"reschedule {inputs} --at {NOW} --date-order dmy --iterations 100 -o "
        "today.json"
    )
    assert jaxffs.load("today.json").value == 1540


def test_nothing_has_begun_that_the_progress_does_not_list(tmp_path):
    plan = tuesday(
        tmp_path,
        PROGRESS.partition("\n")[2],
        "WO-3,10,Cut,not started,,,0\n",
        time_limit=1e-9,
    )
    assert (
        min(op.start for op in plan.operations) == 1500
        and jaxffs.check(plan.to_dict()) == []
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "WO-3,20,Paint,not started,,,0",
            "WO-3,20,Paint,done,,,",
            '"Cut", which comes first',
        ),
        (
            "WO-3,10,Cut,not started,,,0",
            "WO-3,10,Cut,not started,,,5",
            "by its figures",
        ),
        ("2027-03-02 06:30", "2027-03-02 08:30", "after --at"),
        ("done,2027-03-01 07:30,2027-03-01 09:40,40", "running,,,5", "both running"),
        ("running", "nearly", "is unclear"),
        ("WO-2,20", "WO-22,20", 'Did you mean "WO-2"'),
        ("2027-03-02 06:30,,10", ",,", "how far"),
    ],
)
def test_a_contradiction_is_named(tmp_path, old, new, message):
    with pytest.raises(jaxffs.InputError, match=message):
        tuesday(tmp_path, old, new, time_limit=1e-9)


def test_day_after_day_plans_stay_valid_and_do_not_grow(tmp_path):
    rng = random.Random(0)
    everything = jaxffs.generate(
        200, [2, 1, 2], times=(5, 30), features=["setups", "unequal", "due"]
    ).to_dict()
    jobs, coming = everything["jobs"][:20], everything["jobs"][20:]
    plan = jaxffs.solve(
        everything | {"jobs": jobs}, objective="tardiness", time_limit=1e-9
    )
    sizes = []
    for now in range(100, 2000, 100):
        begun = [
            op for op in plan.operations if op.start < now - rng.choice([0, 0, 20])
        ]
        done = {(op.job, op.stage) for op in begun if op.end <= now}
        begun = [
            op
            for op in begun
            if all((op.job, str(s)) in done for s in range(1, int(op.stage)))
        ]
        shipped = {op.job for op in begun if op.stage == "3" and op.end <= now}
        jobs = [job for job in jobs if job["name"] not in shipped] + [
            coming.pop() for _ in shipped
        ]
        with (tmp_path / "progress.csv").open("w", newline="") as file:
            rows = (
                [
                    op.job,
                    op.stage,
                    *op.machines,
                    op.start,
                    op.end if op.end <= now else "",
                ]
                for op in begun
            )
            csv.writer(file).writerows(
                [["job", "stage", "machine", "start", "end"], *rows]
            )
        given = {
            "shop": everything | {"jobs": jobs},
            "progress": tmp_path / "progress.csv",
        }
        down = [(1, 1, now + 40, now + 60)] * (now % 300 == 0)
        plan = jaxffs.reschedule(
            plan.to_dict(), now, down=down, **given, time_limit=1e-9
        )
        assert (
            jaxffs.check(plan.to_dict()) == []
            and oracles.value(plan.to_dict()) == plan.value
        )
        sizes.append(len(json.dumps(plan.to_dict())))
    assert max(sizes) < 1.5 * sizes[0] and len(coming) < 140


def test_a_replan_changes_a_machine_only_for_a_gain():
    shop = jaxffs.generate(14, [3, 3], seed=4, features=["unequal"]).to_dict()
    for job in shop["jobs"]:
        job["due"] = 10_000
    old = jaxffs.solve(shop, objective="tardiness", time_limit=1e-9)
    late = max(old.operations, key=lambda op: op.end)
    rushed = jaxffs.Instance.from_dict(shop).to_dict()
    next(job for job in rushed["jobs"] if job["name"] == late.job)["due"] = late.end - 1
    plan = jaxffs.reschedule(old, 0, shop=rushed, iterations=40)
    before = {(op.job, op.stage): op.machines for op in old.operations}
    moved = [op for op in plan.operations if op.machines != before[op.job, op.stage]]
    assert plan.value == 0 and len(moved) <= 2


@pytest.mark.parametrize("features", [(), ("setups",)])
def test_a_no_idle_line_stops_once_for_a_replan(features):
    made = jaxffs.generate(9, stages=3, seed=2, features=[*features, "due"])
    old = jaxffs.solve(jaxffs.read(made, no_idle=True), time_limit=1e-9)
    rush = [
        {
            "name": "rush",
            "times": [9, 9, 9],
            "family": "A",
            "due": 1,
            "tardiness_weight": 50,
        }
    ]
    given = {"add": rush, "objective": "tardiness", "stability": 0}
    plan = jaxffs.reschedule(old, old.makespan // 4, **given, iterations=30)
    oracles.assert_feasible(plan.to_dict())
    assert plan.value < plan.right_shift_value
