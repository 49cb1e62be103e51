"""Finds every edit in a plan's workbook, by comparing it with what was written.

Edits on the sheet Operations, and promised dates on the sheet Orders, are taken. Any
other edit is refused if it could change the plan, and noted if it cannot.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from jaxffs.formats.reading.cells.grid import Grid, grid_of
from jaxffs.formats.reading.cells.values import CellReader, Moment, key, label
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.plans.events import time_in
from jaxffs.formats.reading.roles.columns import role_of
from jaxffs.formats.reading.roles.doubts import topic_of
from jaxffs.formats.reading.tables.kinds import Table, kind_of
from jaxffs.formats.result import Result
from jaxffs.formats.writing import plan_sheets
from jaxffs.formats.writing.tables import operation_rows
from jaxffs.formats.writing.view import move_rows, shown
from jaxffs.shop.errors import InputError, located, quoted
from jaxffs.shop.numbers import Number, exact, plain
from jaxffs.shop.spec import SECONDS_IN

Heading = tuple[str, int]  # its text, and how many columns before it have the same
Cells = dict[Heading, Any]
JOB = ("job", 0)
STAGE = ("stage", 0)
MACHINE = ("machine", 0)
STEP = ("step", 0)
READ_BACK = (
    "machine",
    "start",
    "end",
    "start time",
    "end time",
    "actual start",
    "actual end",
)
MOST_NOTES = 10
TOP_ROWS = 5  # that may hold a sheet's headings
ROUNDING = 1e-7  # of a number that was saved again
_OF_THE_PLAN = ("planned start", "planned end", "set up from", "job due")


class Edit(NamedTuple):
    sheet: str
    row: int
    job: str
    heading: str
    old: Any
    new: Any

    @property
    def place(self) -> str:
        return f"sheet {self.sheet}, row {self.row}, column {quoted(self.heading)}"


def _records(rows: Sequence[tuple[int, Sequence[Any]]]) -> Iterator[tuple[int, Cells]]:
    """Each row's number and cells, below the first row that has the heading "job"."""
    headed = (at for at, (_, cells) in enumerate(rows) if "job" in cells)
    top = next(headed, len(rows))
    if top == len(rows):
        return
    _, heading_cells = rows[top]
    seen: Counter[str] = Counter()
    headings = []
    for text in map(label, heading_cells):
        headings.append((text, seen[text]))
        seen[text] += 1
    for number, cells in rows[top + 1 :]:
        yield number, dict(zip(headings, cells))


def _written(
    rows: Iterable[Sequence[Any]],
    keys: Sequence[Heading],
) -> dict[tuple, Cells]:
    return {_key(cells, keys): cells for _, cells in _records(grid_of(rows).rows)}


def _key(cells: Cells, keys: Sequence[Heading]) -> tuple[str, ...]:
    return tuple(label(cells.get(each, "")) for each in (*keys, STEP, JOB))


def _same(old: Any, new: Any) -> bool:
    """Saving a workbook again may turn a date into a datetime, or round a time."""
    if isinstance(old, date) and isinstance(new, date):
        first, second = (
            each if isinstance(each, datetime) else datetime.combine(each, time())
            for each in (old, new)
        )
        return abs(first - second) < timedelta(seconds=1)
    if isinstance(old, int | float) and isinstance(new, int | float):
        return abs(old - new) < ROUNDING
    return label(old).split() == label(new).split()


def _edits(
    name: str,
    grid: Grid,
    keys: Sequence[Heading],
    *versions: dict,
) -> Iterator[Edit]:
    """The cells that agree with none of `versions`. The first is what was written."""
    for number, cells in _records(grid.rows):
        job = label(cells.get(JOB, ""))
        row = _key(cells, keys)
        known = [version[row] for version in versions if row in version]
        if not known:
            yield Edit(name, number, job, "job", None, job)
            continue
        for heading, new in cells.items():
            olds = [each.get(heading, "") for each in known]
            if not any(_same(old, new) for old in olds):
                text, _ = heading
                yield Edit(name, number, job, text, olds[0], new)


def _changes_the_plan(edit: Edit) -> bool:
    if key(edit.heading) in _OF_THE_PLAN or topic_of(edit.heading):
        return True
    return role_of(edit.heading) not in (None, "aside", "number")


def _name(edit: Edit, notes: list[str]) -> None:
    """Refuses an edit that could change the plan, and notes any other."""
    if edit.old is None:
        raise InputError(
            f"sheet {edit.sheet}, row {edit.row}: this row was added or changed, and "
            "is not read back. Undo that. Move work on the sheet Operations, and add "
            "orders with `jaxffs reschedule --add`."
        )
    old, new = (
        shown(cell) if isinstance(cell, date) else label(cell)
        for cell in (edit.old, edit.new)
    )
    change = f"{quoted(old)} was changed to {quoted(new)}"
    if not _changes_the_plan(edit):
        notes.append(f"{edit.place}: {change}, which changes no plan and is not kept")
        return
    is_time = {"start", "end", "day", "from"} & set(key(edit.heading).split())
    remedy = "change the shop's own tables and solve again"
    if is_time:
        remedy = "type the time on the sheet Operations"
    elif edit.heading == "job due":
        remedy = 'change "promised" on the sheet Orders'
    raise InputError(
        f"{edit.place}: {change}, and this cell is not read back. Undo it, and "
        f"{remedy}."
    )


def _due(edit: Edit, plan: Result) -> Number | None:
    """A date without a time means the end of that day."""
    shop = plan.instance.shop
    with located(edit.place):
        value = CellReader([edit.new], ",", Options()).value(edit.new)
        if not (isinstance(value, Moment) and shop.clock):
            return None if edit.new == "" else time_in(shop, "The date", edit.new)
    moment = value.when + timedelta(days=value.whole_day)
    seconds = shop.clock.seconds_to(moment)
    return plain(round(exact(seconds) / SECONDS_IN[shop.clock.unit], 2))


def _top_cells(grid: Grid) -> set[Any]:
    return {cell for row in grid.rows[:TOP_ROWS] for cell in row.cells}


def _is_orders(name: str, grid: Grid) -> bool:
    return name == "Orders" or "planned start" in _top_cells(grid)


def promised_dates(
    sheets: list[tuple[str, Grid]],
    plan: Result,
    notes: list[str],
) -> dict[str, Number | None]:
    """The due dates that were edited on the sheet Orders, by job."""
    written = _written(plan_sheets.order_rows(plan), [])
    dates = {}
    for name, grid in sheets:
        if not _is_orders(name, grid):
            continue
        for edit in _edits(name, grid, [], written):
            if edit.heading == "promised":
                dates[edit.job] = _due(edit, plan)
            else:
                _name(edit, notes)
        left = {_key(cells, []) for _, cells in _records(grid.rows)}
        if gone := written.keys() - left:
            *_, job = min(gone)
            raise InputError(
                f"sheet {name}: the row of {quoted(job)} was deleted. Undo that, "
                "and drop the order with `jaxffs reschedule --cancel`."
            )
    return dates


def _work_lists(plan: Result) -> dict[tuple, Cells]:
    headings, lists = plan_sheets.work_list_rows(plan)
    rows = [row for listed in lists.values() for row in listed]
    return _written([headings, *rows], [STAGE, MACHINE])


def _texts(cells: Sequence[Any]) -> tuple[str, ...]:
    return tuple(label(cell) for cell in cells if cell != "")


def _name_edited_days(grid: Grid, plan: Result, notes: list[str]) -> None:
    written = grid_of(plan_sheets.day_rows(plan)).rows
    for old, new in zip(written, grid.rows):
        if not all(map(_same, old.cells, new.cells)):
            place = f"sheet {plan_sheets.DAYS_SHEET}, row {new.number}"
            notes.append(f"{place} was edited, and is not read back")


def _note_other_sheet(name: str, grid: Grid, plan: Result, notes: list[str]) -> None:
    writers: dict[str, Any] = {"Summary": plan_sheets.summary_rows, "Moved": move_rows}
    if name == plan_sheets.DAYS_SHEET and plan.instance.shop.clock:
        return _name_edited_days(grid, plan, notes)
    written = writers.get(name)
    if written is None:
        kind = kind_of(Table(name, name, grid), Options())
        if kind not in ("", "jobs") or topic_of(name):
            raise InputError(
                f"sheet {name}: it was added, and a plan's workbook takes no further "
                "tables. Move it to the shop's own tables, and solve again."
            )
        notes.append(f"the sheet {name} was added, and is not read")
        return
    rows = {_texts(row.cells) for row in grid_of(written(plan)).rows}
    for row in grid.rows:
        if row.cells[0] != "to edit" and _texts(row.cells) not in rows:
            notes.append(
                f"sheet {name}, row {row.number} was edited, and is not read back"
            )


def _is_read_back(edit: Edit) -> bool:
    """On the sheet Operations."""
    is_new_row = edit.old is None
    is_actual = role_of(edit.heading) in ("actual_start", "actual_end")
    return is_new_row or is_actual or edit.heading in READ_BACK


def name_other_edits(
    sheets: list[tuple[str, Grid]],
    plan: Result,
    edited: Result,
    notes: list[str],
) -> None:
    """`edited` is `plan` with the edits that are taken.

    A work list may repeat those.
    """
    lists = [_work_lists(each) for each in dict.fromkeys([plan, edited])]
    operations = _written(operation_rows(plan), [STAGE])
    listed: set[tuple] = set()
    for name, grid in sheets:
        if name == plan_sheets.RESULT_SHEET or _is_orders(name, grid):
            continue
        if name == "Operations":
            for edit in _edits(name, grid, [STAGE], operations):
                if not _is_read_back(edit):
                    _name(edit, notes)
        elif {"job", "stage", "machine", "start"} <= _top_cells(grid):
            for _, cells in _records(grid.rows):
                listed.add(_key(cells, [STAGE, MACHINE]))
            for edit in _edits(name, grid, [STAGE, MACHINE], *lists):
                _name(edit, notes)
        else:
            _note_other_sheet(name, grid, plan, notes)
    missing = [version.keys() - listed for version in lists]
    if all(missing):
        *_, job = min(missing[0])
        notes.append(
            f"job {quoted(job)} was deleted from a machine's list, and is still planned"
        )
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"{len(notes) - MOST_NOTES} more such edits are not kept"]
