"""Shops as people keep them: several tables, other headings, other layouts."""

import json
import shutil
from contextlib import chdir

import pytest
from typer.testing import CliRunner

import jaxffs
from jaxffs.cli.app import app
from jaxffs.shop.calendar import Calendar
from shops import INPUTS, workbook


def facts(instance):
    """Each job's times, dates and setups, and each machine's working hours."""
    shop, calendar = instance.shop, Calendar(instance.shop)
    machines = [
        (stage, k)
        for stage, count in enumerate(instance.machines)
        for k in range(count)
    ]
    return (
        (
            instance.jobs,
            instance.stages,
            shop.weights,
            shop.release.tolist(),
            shop.due.tolist(),
            instance.spec.time_unit,
        ),
        [shop.durations(operation) for operation in range(shop.operation_count)],
        shop.operation_at.tolist(),
        {
            stage: each.between[shop.family][:, shop.family].tolist()
            for stage, (each, *_) in shop.setups.items()
        },
        [calendar.breaks(*machine).within(0, 16_000) for machine in machines],
    )


@pytest.mark.parametrize(
    "folder", sorted((INPUTS / "layouts").iterdir()), ids=lambda folder: folder.name
)
def test_each_layout_gives_its_shop(folder):
    with chdir(folder):
        done = CliRunner().invoke(
            app,
            [
                "show",
                *json.loads((folder / "about.json").read_text())["input"],
                "--json",
            ],
        )
    assert done.exit_code == 0, done.output
    found, expected = json.loads(done.stdout), jaxffs.read(folder / "expected.json")
    found["jobs"].sort(key=lambda job: expected.jobs.index(job["name"]))
    assert facts(jaxffs.read(found)) == facts(expected)


@pytest.fixture
def erp(tmp_path):
    folder = shutil.copytree(
        INPUTS / "layouts" / "erp-folder" / "shop", tmp_path / "shop"
    )

    def with_changes(*changes, **options):
        for name, old, new in changes:
            (folder / name).write_text((folder / name).read_text().replace(old, new, 1))
        return jaxffs.read(folder, **options)

    return with_changes


def test_headings_may_be_in_another_language(erp):
    assert (
        erp().times
        == erp(
            (
                "orders.csv",
                "order_id,product_id,quantity,due_minute",
                "Auftrag,Artikel,Menge,Termin (min)",
            ),
            (
                "routings.csv",
                "product_id,sequence,work_center,minutes_per_unit,setup_minutes",
                "Artikel,Vorgang,Arbeitsplatz,Zeit (min/Stk),Rüstzeit (min)",
            ),
            ("machines.csv", "machine_id,work_center", "Maschine,Arbeitsplatz"),
        ).times
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            ("orders.csv", "TUB-75", "TUB-57"),
            r'orders.csv, row 2.*"TUB-57".*routings.csv.*"TUB-75"',
        ),
        (
            ("machines.csv", "Trimming", "Triming"),
            '"Trimming" is not in machines.csv. Did you mean "Triming"',
        ),
        (("routings.csv", "minutes_per_unit", "minutes"), '--column "cycle=minutes"'),
        (("routings.csv", "2.2", "2.z"), "routings.csv, row 3"),
    ],
)
def test_what_does_not_join_is_named(erp, change, message):
    with pytest.raises(jaxffs.InputError, match=message):
        erp(change)


@pytest.mark.slow
def test_setups_by_machine_and_first_setups(tmp_path):
    (path := tmp_path / "shop.xlsx").write_bytes(
        workbook(
            Jobs=[
                ["job", "family", "a: old", "a: new"],
                ["A", "red", 5, 5],
                ["B", "blue", 5, 5],
            ],
            Setups=[
                ["machine", "from", "to", "time"],
                ["", "red", "blue", 30],
                ["", "blue", "red", 30],
                ["new", "red", "blue", 2],
                ["", "start", "red", ""],
            ],
        )
    )
    plan = jaxffs.solve(jaxffs.read(path), iterations=200)
    assert [(op.machines, op.start) for op in plan.operations] == [([1], 0), ([2], 2)]
    early = plan.to_dict() | {
        "value": None,
        "makespan": None,
        "lower_bound": 0,
        "status": "feasible",
    }
    early["operations"][1] |= {"start": 1, "end": 6}
    assert [found.kind for found in jaxffs.check(early)] == ["setup"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("shop.fjs", "2 2 1\n2 1 1 5 1 2 5\n2 1 2 5 1 1 5\n"),
        ("shop.txt", "2 2\n0 5 1 5\n1 5 0 5\n"),
    ],
)
def test_a_job_shop_is_read_with_its_routes(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    plan = jaxffs.solve(tmp_path / name, time_limit=1e-9)
    second_job = [(op.stage, *op.machines) for op in plan.operations if op.job == "2"]
    assert second_job in ([("2", 1), ("1", 1)], [("1", 2), ("1", 1)])


def test_the_tardiness_layout(tmp_path):
    (tmp_path / "due.txt").write_text("3\n2\n7 8 9\n1 2\n3 4\n5 6\n")
    assert jaxffs.read(tmp_path / "due.txt") == jaxffs.Instance(
        [[1, 2], [3, 4], [5, 6]], due=[7, 8, 9], name="due"
    )


def test_a_missing_cycle_time_is_pointed_out(tmp_path, caplog):
    (path := tmp_path / "shop.csv").write_text(
        "job,stage,qty,setup time,cycle time\nA,cut,10,5,2\nA,dry,10,30,\n"
    )
    assert jaxffs.read(path).times == [[25, 30]]
    assert 'row 3, column "cycle time" is empty' in caplog.text


@pytest.mark.parametrize("text", ["", "machine,stage\n", "stage\nCut\nSew\n"])
def test_a_table_of_machines_that_lists_none_is_refused(tmp_path, text):
    (tmp_path / "jobs.csv").write_text("job,Cut,Sew\nA,1,2\nB,3,4\n")
    (tmp_path / "machines.csv").write_text(text)
    with pytest.raises(jaxffs.InputError, match=r"machines\.csv"):
        jaxffs.read(tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "Job 1,Job 2,Job 3,Machine\n1,2,3,Cut\n4,5,6,Sew\n",
        "Machine,Job 1,Job 2,Job 3,Remarks\nCut,1,2,3,checked\nSew,4,5,6,\n",
        "Machine,Job 1,Job 2,Job 3\n,-,-,-\nCut,1,2,3\nSew,4,5,6\n",
    ],
)
def test_machines_as_rows_are_seen_whatever_stands_around_them(tmp_path, text):
    (path := tmp_path / "times.csv").write_text(text)
    shop = jaxffs.read(path)
    assert (shop.jobs, shop.stages) == (("Job 1", "Job 2", "Job 3"), ("Cut", "Sew"))
    assert shop.times == [[1, 4], [2, 5], [3, 6]]
