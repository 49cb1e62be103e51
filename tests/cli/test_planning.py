"""Small plans whose right results were worked out independently."""

import json
from datetime import date, datetime
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

import jaxffs
from shops import workbook

NIGHTS = "night-jobs.csv --start-date 2027-01-04T"


def solved(invoke, line):
    done = invoke(f"{line} --json --time-limit 60 --iterations 200")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def sheet(path, name):
    return CalamineWorkbook.from_path(path).get_sheet_by_name(name).to_python()


@pytest.mark.parametrize(
    ("line", "value"),
    [
        (f"{NIGHTS}00:00 --downtime night-break.csv", 2540),
        (f"{NIGHTS}06:00 --shifts clock-shifts.csv", 4580),
        (f"{NIGHTS}06:00 --shifts overnight-shift.csv", 5540),
        (
            "far-due-date.csv --machines 2,2 --shifts half-time-shifts.csv "
            "--start-date 2027-01-04T06:00",
            60,
        ),
        ("setup-time-column.csv", 125),
        ("machines-as-rows.csv", 35),
        ("extra-columns.csv", 29),
    ],
)
def test_known_values(invoke, line, value):
    assert solved(invoke, f"solve {line}")["value"] == value


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("date-serials.csv --start-date 2027-02-28T08:00", ['"due"', "2027-03-01"]),
        ("family-jobs.csv --setups family-setups.csv", ['"drak"', '"dark"']),
        ("error-after-chart.xlsx", ["C3", "#DIV/0!"]),
        ("shop.csv -o " + "x" * 300 + ".json", ["too long"]),
        ("shop.csv -o loop.json", ["symbolic links"]),
        ("shop.csv --pin A", ["--start-from"]),
    ],
)
def test_doubts_are_refused(invoke, line, words):
    Path("loop.json").symlink_to("loop.json")
    done = invoke(f"solve {line}")
    assert done.exit_code == 2 and all(word in done.stderr for word in words), (
        done.stderr
    )


@pytest.mark.slow
def test_ties_go_to_the_shorter_plan_and_replanning_does_not_charge_for_being_early(
    invoke,
):
    plan = solved(invoke, "solve due-jobs.csv --objective tardiness -o due.json")
    assert (plan["value"], plan["makespan"]) == (0, 190)
    assert solved(invoke, "reschedule due.json --at 10")["value"] == 0
    assert (
        solved(invoke, "reschedule due.json --at 10 --objective earliness-tardiness")[
            "value"
        ]
        > 0
    )
    rushed = solved(
        invoke, "reschedule due.json --at 10 --add rush.csv --stability 0.01"
    )
    old = {(op["job"], op["stage"]): op["start"] for op in plan["operations"]}
    moved = sum(
        abs(op["start"] - old.get((op["job"], op["stage"]), op["start"]))
        for op in rushed["operations"]
    )
    assert max(op["end"] for op in rushed["operations"] if op["job"] == "Rush") <= 100
    assert rushed["value"] == pytest.approx(0.01 * moved)


@pytest.mark.slow
def test_a_changeover_cannot_begin_in_the_past(invoke):
    solved(invoke, "solve red-jobs.csv --setups red-blue-setups.csv -o red.json")
    new = solved(invoke, "reschedule red.json --at 200 --add blue-rush.csv -o new.xlsx")
    assert new["operations"][-1]["start"] == 260 and sheet("new.xlsx", "Cut - 1")[-1][
        :4
    ] == [
        "Rush",
        260,
        280,
        200,
    ]
    new["operations"][-1] |= {"start": 200, "end": 220}
    assert "replan" in {found.kind for found in jaxffs.check(new)}
    del new["replan"]["changeovers"], new["replan"]["earliness"]
    assert jaxffs.load(new).value == new["value"]


def test_a_replan_lists_added_and_cancelled_jobs_and_keeps_the_file_that_it_replaces(
    invoke,
):
    plan = solved(invoke, "solve due-jobs.csv --objective tardiness -o due.json")
    last = max(plan["operations"], key=lambda op: op["start"])["job"]
    done = invoke(
        f"reschedule due.json --at 1 --add rush.csv --cancel {last} --iterations 5 -o "
        "due.json"
    )
    facts = dict(
        line.rsplit(None, 1)
        for line in done.stdout.splitlines()
        if line.startswith("jobs ")
    )
    assert facts == {"jobs added": "Rush", "jobs cancelled": last}
    assert (
        "due.old.json" in done.stderr
        and json.loads(Path("due.old.json").read_text()) == plan
    )


def test_a_whole_day_is_shown_as_that_day(invoke):
    solved(invoke, "solve due-dates.csv --start-date 2027-02-28T08:00 -o plan.xlsx")
    headings, first, _ = sheet("plan.xlsx", "Orders")
    assert first[headings.index("promised")] == date(2027, 3, 1)


def test_columns_that_were_set_aside_reach_the_orders_as_text(invoke):
    Path("notes.csv").write_text("job,customer,a,b\nA,=North,1,5\nB,007,1,5\n")
    solved(invoke, "solve notes.csv -o plan.xlsx")
    rows = sheet("plan.xlsx", "Orders")
    assert [row[1] for row in rows] == ["customer", "=North", "007"] and max(
        rows[1:], key=lambda row: row[-1]
    )[-2:] == ["b", 4]


def edited(path, change):
    """Saves the workbook again, after `change` has had each row as a dictionary."""
    book = CalamineWorkbook.from_path(path)
    sheets = {
        name: book.get_sheet_by_name(name).to_python()
        for name in ("Operations", "jaxffs")
    }
    headings, *rows = sheets["Operations"]
    sheets["Operations"] = [
        headings,
        *(
            list((row | change(row)).values())
            for row in (dict(zip(headings, each)) for each in rows)
        ),
    ]
    Path(path).write_bytes(workbook(**sheets))


@pytest.mark.slow
def test_the_edited_workbook_is_read_back(invoke):
    Path("two.csv").write_text("job,a (min),b (min)\nA,10,20\nB,30,10\n")
    solved(invoke, "solve two.csv --start-date 2027-01-04T06:00 -o plan.xlsx")
    assert invoke("check plan.xlsx").stdout == "valid; makespan 50\n"
    edited(
        "plan.xlsx",
        lambda row: (
            {"start time": datetime(2027, 1, 4, 7)}
            if (row["job"], row["stage"]) == ("B", "b")
            else {}
        ),
    )
    assert invoke("check plan.xlsx").stdout == "valid; makespan 70\n"
    assert (
        solved(
            invoke,
            "solve two.csv --start-date 2027-01-04T06:00 --start-from plan.xlsx --pin "
            "B",
        )["value"]
        == 70
    )

    edited(
        "plan.xlsx",
        lambda row: (
            {"actual start": "06:05", "actual end": "06:25"}
            if (row["job"], row["stage"]) == ("A", "a")
            else {}
        ),
    )
    new = solved(invoke, "reschedule plan.xlsx --at 06:30")
    assert [(op["start"], op["end"]) for op in new["operations"]] == [
        (5, 25),
        (30, 50),
        (30, 60),
        (60, 70),
    ]
    assert jaxffs.check(new) == []


def test_an_incomplete_start_keeps_its_times_and_says_so(invoke):
    Path("part.csv").write_text("job,stage,machine,start\nA,Forming,1,0\n")
    assert (
        "incomplete"
        in invoke(
            "solve shop.csv --start-from part.csv --method pso --iterations 1"
        ).stderr
    )


@pytest.mark.slow
def test_the_template_is_shown_and_solves_as_it_is(invoke):
    assert (
        invoke("template mine.xlsx").exit_code == 0
        and invoke("template mine.xlsx").exit_code == 2
    )
    shown = invoke("show mine.xlsx").stdout
    assert "The bottleneck is stage Cutting" in shown and "set aside" in shown
    assert solved(invoke, "solve mine.xlsx --objective tardiness")["value"] == 0
    Path("tight.csv").write_text("job,a,due\nA,3,2\nB,1,2\n")
    assert invoke("show tight.csv").stdout.split()[-3:] == ["A", "2", "3"]
