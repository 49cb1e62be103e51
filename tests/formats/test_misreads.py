"""Small files that can be misread.

Each gives the plan worked out by hand, or a refusal.
"""

import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import jaxffs
from shops import INPUTS, workbook

START = "--start-date=2027-03-01T06:00"
ORDERS = "order,product,quantity\nA,P,10\nB,P,20\n"
ROUTINGS = "product,step,work centre,cycle (min/pc)\nP,10,Cut,2\nP,20,Pack,1\n"
JOBS = "job,Cut (min),Pack (min)\nA,20,10\nB,40,20\n"
TIMES = [[20, 10], [40, 20]]


@pytest.fixture
def faults(invoke):
    shutil.copytree(INPUTS / "faults", ".", dirs_exist_ok=True)
    return invoke


@pytest.fixture
def folder(tmp_path):
    def read(tables, **options):
        for name, text in ({"orders": ORDERS, "routings": ROUTINGS} | tables).items():
            if text is not None:
                (tmp_path / f"{name}.csv").write_text(text)
        return jaxffs.read(tmp_path, start_date="2027-03-01T06:00", **options)

    return read


def with_column(table, heading, *cells):
    lines = zip(table.splitlines(), [heading, *cells], strict=True)
    return "".join(f"{line},{cell}\n" for line, cell in lines)


@pytest.mark.parametrize(
    ("arguments", "minutes"),
    [
        (f"a02-same-step {START}", 60),
        (f"a03-base-quantity {START}", 60),
        (f"a04-capacity-hours {START} --ignore capacity", 210),
        (f"a05-weight-kg {START} --objective=tardiness", 80),
        (f"a06-cleanout {START}", 80),
        (f"a07-saturday-shift {START}", 180),
        (f"a08-max-wait {START} --ignore 'max wait (min)'", 70),
        (f"a09-order-status {START}", 150),
        ("a10-edited-workbook/due-edited.xlsx --objective=tardiness", 120),
        (f"a12-hidden-sheet/orders.xlsx {START}", 210),
        (f"a13-emoji-stage {START} -o a13.xlsx", 150),
        (
            "a14-utc-offset --start-date=2027-03-01T05:00+00:00 "
            "--time-zone=Europe/Berlin",
            150,
        ),
        ("a15-machine-at-two-steps/operations.csv", 25),
        (f"b01-litres-per-hour {START} --time-unit minute", 180),
        (f"b02-fixed-and-per-piece {START}", 130),
        (f"b03-star-changeover {START}", 125),
        (f"b04-need-date {START} --objective=tardiness", 120),
        (f"b05-material-available {START}", 270),
        (f"b06-no-of-machines {START}", 150),
        (f"b07-dated-overtime {START}", 600),
        (f"b07-overtime-file {START}", 600),
        (f"b09-work-centers-name/plant.xlsx {START}", 150),
        (f"b10-finish-time/plant.xlsx {START}", 270),
    ],
)
def test_the_plan_is_the_one_worked_out_by_hand(faults, arguments, minutes):
    done = faults(f"solve {arguments} --iterations 30 --json")
    assert done.exit_code == 0, done.stderr
    assert json.loads(done.stdout)["makespan"] == minutes


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("show a04-capacity-hours", 'column "capacity": it may be hours'),
        ("show a08-max-wait", 'column "max wait (min)": it may be a wait'),
        (
            "show a10-edited-workbook/quantity-edited.xlsx",
            'sheet Orders, row 2, column "quantity"',
        ),
        (
            "check a10-edited-workbook/machine-sheet-edited.xlsx",
            'sheet Pack - 1, row 3, column "start"',
        ),
        ("show empty-quantity", 'empty-quantity, orders.csv, row 3, column "quantity"'),
        ("show empty-orders", "orders.csv: It has no rows"),
        (
            "reschedule pin-message-plan.json --at=22 --down=S1:1:22-31 --pin=J0",
            "no time for its changeover",
        ),
        ("show ta001 --transpose", "--transpose has no effect"),
        ("show ta001 --stages A,B", "--stages has no effect"),
        ("show pin-message-plan.json --ignore due", "--ignore has no effect"),
        ("show pin-message-plan.json --transpose", "--transpose has no effect"),
        ("show a08-max-wait --pick nothing", 'no table "nothing"'),
    ],
)
def test_a_refusal_names_the_cause(faults, command, cause):
    done = faults(command)
    assert done.exit_code == 2 and cause in done.stderr, done.stderr


def test_a_misspelt_family_gets_a_note(faults):
    said = faults(
        "show misspelt-family/orders.csv --setups=misspelt-family/setups.csv"
    ).stderr
    assert '"whaet"' in said and 'did you mean "wheat"' in said


def test_a_plan_through_the_repeated_hour_reads_back_valid(faults):
    faults(
        f"solve a11-autumn-clock {START} --time-zone=Europe/Berlin --iterations 0 -o "
        "dst.xlsx"
    )
    assert faults("check dst.xlsx").stdout == "valid; makespan 351170\n"


def test_a_date_with_an_offset_is_taken_at_its_word():
    frame = pd.DataFrame(
        {"job": ["A"], "Cut (min)": [5], "due": [datetime(2027, 3, 1, 7, tzinfo=UTC)]}
    )
    shop = jaxffs.read(frame, start_date="2027-03-01T06:00", time_zone="Europe/Berlin")
    assert shop.to_dict()["jobs"][0]["due"] == 120


@pytest.mark.parametrize(
    ("table", "heading", "cells"),
    [
        ("routings", "efficiency", (85, 90)),
        ("routings", "overlap", (5, 5)),
        ("routings", "lot size", (5, 5)),
        ("routings", "setup operator", ("T1", "")),
        ("routings", "coefficient", (2, 3)),
        ("routings", "queue time (h)", (2, 3)),
        ("orders", "successor", ("B", "")),
        ("orders", "qty done", (4, 0)),
        ("orders", "machine", ("M1", "M2")),
        ("orders", "status", ("open", "Z9")),
        ("orders", "remark", ("", "cancelled")),
    ],
)
def test_a_column_that_could_matter_is_refused_until_ignored(
    folder,
    table,
    heading,
    cells,
):
    tables = {
        table: with_column(
            {"orders": ORDERS, "routings": ROUTINGS}[table], heading, *cells
        )
    }
    with pytest.raises(jaxffs.InputError, match=f"{table}.csv.*--ignore"):
        folder(tables)
    assert folder(tables, ignore=[heading]).times == TIMES


@pytest.mark.parametrize(
    ("table", "heading", "cells"),
    [
        ("routings", "cost per hour", (85, 90)),
        ("routings", "efficiency", (100, 100)),
        ("routings", "description", ("saw it", "box it")),
        ("orders", "status", ("Released", "Firm planned")),
        ("orders", "weight (kg)", (2, 900)),
        ("orders", "customer", ("Tool Supplies", "Tool Supplies")),
        ("orders", "priority", (1, 2)),
    ],
)
def test_a_column_that_cannot_matter_is_set_aside(folder, table, heading, cells):
    text = with_column({"orders": ORDERS, "routings": ROUTINGS}[table], heading, *cells)
    assert folder({table: text}).times == TIMES


@pytest.mark.parametrize(
    "heading", ["lead time (min)", "Transport (min)", "wait after Cut", "scrap %"]
)
def test_numbers_that_read_as_something_else_are_no_stage(folder, heading):
    tables = {"orders": with_column(JOBS, heading, 7, 9), "routings": None}
    with pytest.raises(jaxffs.InputError, match="--ignore"):
        folder(tables)
    assert len(folder(tables, column={"stage": heading}).stages) == 3


@pytest.mark.parametrize(
    "heading", ["Transfer press (min)", "Cooling (min)", "Tool grinding (min)"]
)
def test_a_stage_may_have_a_doubtful_word_in_its_name(folder, heading):
    assert (
        len(
            folder(
                {"orders": with_column(JOBS, heading, 7, 9), "routings": None}
            ).stages
        )
        == 3
    )


@pytest.mark.parametrize(
    ("heading", "cells"), [("cancelled", ("yes", "")), ("active", ("no", "yes"))]
)
def test_a_yes_or_no_can_take_an_order_out(folder, heading, cells):
    assert folder({"orders": with_column(ORDERS, heading, *cells)}).jobs == ("B",)


def test_a_column_of_units_is_used_row_by_row(folder):
    routings = (
        "product,step,work centre,cycle,time unit\nP,10,Cut,2,MIN\nP,20,Pack,0.5,H\n"
    )
    assert folder({"routings": routings}).times == [[20, 300], [40, 600]]


def test_a_table_that_could_matter_is_refused_until_ignored(folder):
    tables = {
        "tools": "tool,copies\nT1,1\n",
        "customers": "customer,town\nAcme,Leeds\n",
    }
    with pytest.raises(jaxffs.InputError, match=r'tools\.csv.*--ignore "tools"'):
        folder(tables)
    assert folder(tables, ignore=["tools"]).times == TIMES


def test_ignore_reaches_a_calendar_and_spares_its_own_columns(folder):
    tables = {
        "orders": with_column(ORDERS, "start", "2027-03-02", "2027-03-02"),
        "shifts": "days,start,end,crew\nMon,06:00,14:00,4\n",
    }
    shifts = folder(tables, ignore=["crew", "start"]).to_dict()["shifts"]
    assert shifts == [{"start": 0, "end": 480, "every": 10080}]


def test_a_few_own_shifts_are_refused_unless_the_other_days_are_closed(folder):
    shifts = "stage,days,start,end\n,Mon-Fri,06:00,14:00\nPack,Fri,06:00,18:00\n"
    with pytest.raises(jaxffs.InputError, match='shifts of "Pack" cover few days'):
        folder({"shifts": shifts})
    listed = folder({"shifts": shifts + "Pack,Mon-Thu,closed,closed\n"}).to_dict()[
        "shifts"
    ]
    assert [shift["start"] for shift in listed if "stage" in shift] == [4 * 1440]


def test_stages_cannot_overrule_step_numbers(folder):
    with pytest.raises(jaxffs.InputError, match="By its step numbers"):
        folder({}, stages=["Pack", "Cut"])


def test_a_hidden_sheet_of_shifts_is_used_with_a_note(tmp_path, caplog):
    path = tmp_path / "shop.xlsx"
    shifts = [["start", "end", "every"], [0, 50, 100]]
    path.write_bytes(workbook(Jobs=[["job", "Cut"], ["A", 5]], Shifts=shifts))
    edit(path, lambda book: setattr(book["Shifts"], "sheet_state", "hidden"))
    assert jaxffs.read(path).to_dict()["shifts"] and "Shifts is hidden" in caplog.text


def edit(path, change):
    book = openpyxl.load_workbook(path)
    change(book)
    book.save(path)


def typed(sheet, **cells):
    def change(book):
        for cell, value in cells.items():
            book[sheet][cell] = value

    return change


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        (lambda book: None, 0, "valid; tardiness 0"),
        (typed("Orders", D3=datetime(2027, 3, 1, 7, 10)), 0, "valid; tardiness 10"),
        (typed("Orders", J1="remark", J2="call first"), 0, "changes no plan"),
        (typed("Orders", A4="WO-3"), 2, "row 4: this row was added"),
        (lambda book: book["Orders"].delete_rows(3), 2, '"WO-2" was deleted'),
        (typed("Summary", B3=75), 0, "sheet Summary, row 3 was edited"),
        (typed("Cut - 1", K1="actual start", K2="06:05"), 2, 'column "actual start"'),
        (typed("Operations", J1="pieces done", J2=4), 2, 'column "pieces done"'),
        (typed("Operations", H2="06:05"), 0, "actual times are not checked"),
        (lambda book: book.remove(book["Cut - 1"]), 0, "deleted from a machine's list"),
    ],
)
def test_an_edit_anywhere_in_our_workbook_is_taken_or_named(
    faults,
    change,
    code,
    words,
):
    edit("a10-edited-workbook/plan.xlsx", change)
    done = faults("check a10-edited-workbook/plan.xlsx")
    assert done.exit_code == code and words in done.output, done.output
    assert ("note" in done.stderr) == (code == 0 and words != "valid; tardiness 0")


def test_actual_times_survive_saving_or_are_named(faults, caplog):
    path = Path("a10-edited-workbook/plan.xlsx")
    edit(path, typed("Operations", H2="06:01", I2="06:12"))
    plan = jaxffs.load(path)
    plan.save("again.xlsx")
    assert jaxffs.load("again.xlsx").actual == plan.actual != ()
    plan.save("again.json")
    assert "does not hold the actual times" in caplog.text
    assert "actual times" in faults(f"solve {path} --iterations 0").stderr
