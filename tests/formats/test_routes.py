"""Routes, waits, assemblies and tools from tables, and the layouts of job shops."""

import csv
import json
import shutil

import pytest

import jaxffs
import oracles
from shops import INPUTS, slow_but

PLANTS = INPUTS / "plants"
SOLVED = sorted(folder.name for folder in PLANTS.iterdir())


@pytest.mark.parametrize("name", slow_but(SOLVED, "re-entry", "tool"))
def test_a_plant_is_solved_to_its_proved_optimum(name):
    about = json.loads((PLANTS / name / "about.json").read_text())
    shop = jaxffs.read(PLANTS / name, overtaking="--overtaking" in about["input"])
    result = jaxffs.solve(shop, iterations=200)
    oracles.assert_feasible(result.to_dict())
    assert result.value == about["makespan_minutes"]


def edited(folder, name, table, old, new):
    path = shutil.copytree(PLANTS / name, folder / name) / table
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    return path.parent


def test_an_unclear_wait_is_refused_with_a_flag_that_works(tmp_path):
    folder = edited(tmp_path, "waits", "routings.csv", "Cooling Time", "Wait")
    with pytest.raises(jaxffs.InputError, match=r'--column "wait=Wait \(min\)"'):
        jaxffs.read(folder)
    assert jaxffs.read(folder, column=["wait=Wait (min)"]) == jaxffs.read(
        PLANTS / "waits"
    )


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            ("tool", "routings.csv", "MLD-01", "MLD-1"),
            'how many "MLD-1" .* Did you mean "MLD-01"',
        ),
        (("tool", "tools.csv", "MLD-01,1", "MLD-01,"), "whole number"),
        (("assembly", "orders.csv", ",WO-1003", ",WO-103"), '"WO-103" is no order'),
        (
            ("waits", "routings.csv", "Pasteurising,0.5,,", "Pasteurising,0.5,5,"),
            "no step comes",
        ),
    ],
)
def test_a_slip_in_a_route_is_named(tmp_path, edit, message):
    with pytest.raises(jaxffs.InputError, match=message):
        jaxffs.read(edited(tmp_path, *edit))


def test_a_machine_under_two_stages_does_one_thing_at_a_time():
    shop = jaxffs.read(INPUTS / "faults" / "a01-shared-machine")
    result = jaxffs.solve(shop, time_limit=1e-9)
    oracles.assert_feasible(result.to_dict())
    assert shop.stages == ("Drill or Tap",)
    assert result.value == sum(
        time for job in shop.times for time in job for time in time
    )


def test_a_shared_machine_keeps_its_changeovers_and_its_downtime(tmp_path):
    tables = {
        "machines": "stage,machine\nDrill,VMC-7\nTap,VMC-7\nTap,Tapper\nPack,Bench",
        "orders": "job,family,Drill,Tap,Pack\nA,red,4,5,1\nB,blue,3,6,1",
        "setups": "stage,from,to,time\nDrill,red,blue,9",
        "downtime": "stage,start,end\nTap,20,30",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    shop = jaxffs.read(tmp_path).to_dict()
    assert [step["time"] for step in shop["jobs"][0]["steps"]] == [[4, None], [5, 5], 1]
    assert shop["stages"][0]["machine_setups"] == {"VMC-7": {"red": {"blue": 9}}}
    assert [each["machine"] for each in shop["downtime"]] == ["VMC-7", "Tapper"]


@pytest.mark.parametrize(
    ("plant", "table", "heading", "unclear", "role"),
    [
        (
            "oven",
            "machines.csv",
            "Batch Capacity (orders)",
            "Batch Capacity",
            "capacity",
        ),
        ("transfer", "routings.csv", "Transfer Qty", "Overlap", "transfer"),
        ("operators", "routings.csv", "Setup Labor", "Staff A", "setup_labour"),
    ],
)
def test_an_unclear_rule_is_refused_with_a_flag_that_works(
    tmp_path,
    plant,
    table,
    heading,
    unclear,
    role,
):
    folder = edited(tmp_path, plant, table, heading, unclear)
    with pytest.raises(jaxffs.InputError, match=f'--column "{role}={unclear}"'):
        jaxffs.read(folder)
    assert jaxffs.read(folder, column={role: unclear}) == jaxffs.read(PLANTS / plant)


def test_an_assembly_file_keeps_its_forks_and_joins(tmp_path):
    (tmp_path / "shop.txt").write_text(
        "5 5 2\n0 1\n1 2\n1 3\n2 4\n3 4\n" + "2 0 3 1 4\n" * 5
    )
    jobs = jaxffs.read(tmp_path / "shop.txt").to_dict()["jobs"]
    assert [(len(job["steps"]), job.get("after")) for job in jobs] == [
        (2, None),
        (1, [1]),
        (1, [1]),
        (1, [2, 3]),
    ]


@pytest.mark.parametrize("folder", ["jobshop", "flexible", "assembly"])
def test_no_first_plan_beats_a_public_lower_bound(benchmarks, folder):
    for row in csv.DictReader(
        (benchmarks / folder / "reference.csv").read_text().splitlines()
    ):
        (path,) = (benchmarks / folder).glob(f"{row['instance']}.*")
        plan = jaxffs.solve(path, time_limit=1e-9)
        assert (
            plan.lower_bound <= int(row["makespan"])
            and int(row["lower_bound"]) <= plan.value
        )
