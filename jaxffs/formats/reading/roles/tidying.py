"""Brings the ways in which people keep a table to the one that the joins expect."""

import re
from itertools import pairwise

from jaxffs.formats.reading.cells.values import clock_time, key
from jaxffs.formats.reading.cells.words import NOTHING
from jaxffs.formats.reading.instance.calendars import DAY
from jaxffs.formats.reading.roles.columns import Column, words_of
from jaxffs.formats.reading.roles.headings import (
    ACTIVITY_HEADING,
    BREAK_HEADINGS,
    ERP_MEANINGS,
    LINE_HEADING,
    WORK_CENTRE_HEADING,
)
from jaxffs.formats.reading.tables.sheet import Sheet


def _rivals(sheet: Sheet, role: str) -> list[Column]:
    found = sheet.all_with_role(role)
    return found if len(found) > 1 and not any(column.asked for column in found) else []


def _say_the_same(sheet: Sheet, first: Column, second: Column) -> bool:
    """As an id and its name do."""
    ids = sheet.labels(first)
    names = sheet.labels(second)
    pairs = set(zip(ids, names))
    return len(pairs) == len(set(ids)) == len(set(names))


def _overrule(sheet: Sheet, column: Column, why: str) -> None:
    column.overruled = True
    sheet.set_aside(column, why)


def _as_its_erp_means(sheet: Sheet) -> None:
    """An ERP fills a column that is not in use with zeros."""
    named = {words_of(column.name): column for column in sheet.columns}
    meanings = next((roles for signs, roles in ERP_MEANINGS if signs <= set(named)), {})
    for name, role in meanings.items():
        column = named.get(name)
        if column is None or column.asked or column.role in (role, "rate", "aside"):
            continue
        if role == "base_quantity" and set(sheet.labels(column)) <= {"", "0"}:
            _overrule(sheet, column, "not in use")
        else:
            column.role = role


def _work_centre_over_activity(sheet: Sheet) -> None:
    for column in _rivals(sheet, "stage"):
        others = [each for each in _rivals(sheet, "stage") if each is not column]
        has_centre = any(
            WORK_CENTRE_HEADING.fullmatch(key(each.name)) for each in others
        )
        if not (has_centre and ACTIVITY_HEADING.fullmatch(words_of(column.name))):
            continue
        if sheet.has_only_numbers(column) and "step" not in sheet.roles:
            column.role = "step"
        else:
            _overrule(sheet, column, "the work centre is the stage")


def _filled_over_empty(sheet: Sheet, role: str) -> None:
    rivals = _rivals(sheet, role)
    empty = [column for column in rivals if not any(sheet.labels(column))]
    for column in empty[: len(rivals) - 1]:
        _overrule(sheet, column, "empty")


def _name_over_id(sheet: Sheet, role: str) -> None:
    rivals = _rivals(sheet, role)
    if len(rivals) != 2 or not _say_the_same(sheet, *rivals):
        return
    numeric = list(filter(sheet.has_only_numbers, rivals))
    says_name = any("name" in key(column.name) for column in rivals)
    if len(numeric) == 1 or says_name:
        by_heading = min(rivals, key=lambda column: "name" in key(column.name).split())
        ids = numeric[0] if numeric else by_heading
        _overrule(sheet, ids, "another names the same")


def tell_apart(sheet: Sheet) -> None:
    """Settles two columns that could have one role, where their cells show which."""
    _as_its_erp_means(sheet)
    _work_centre_over_activity(sheet)
    for role in ("stage", "machine", "family", "due", "release", "quantity"):
        _filled_over_empty(sheet, role)
    for role in ("stage", "machine"):
        _name_over_id(sheet, role)


def repeat_names(sheet: Sheet) -> None:
    """In a block of rows for each job, its name may stand in the first row alone."""
    naming = sheet.all_with_role("job", "product")
    names = sheet.labels(naming[0]) if naming else []
    given = [name for name in names if name]
    has_gaps = bool(names and names[0]) and not all(names)
    repeats_names = len(set(given)) < len(given)
    if not has_gaps or repeats_names:
        return
    for at, row in enumerate(sheet.rows):
        if not names[at]:
            names[at] = names[at - 1]
            sheet.rows[at] = row.with_cell(naming[0].index, names[at])
    sheet.notes.append("a row without a name is read as part of the job above it")


def lines_in(sheet: Sheet) -> Column | None:
    """Rates by product and line, with no steps, say which lines can make a product."""
    has_rates = "product" in sheet.roles and sheet.roles & {"rate", "cycle"}
    if not has_rates or sheet.roles & {"job", "stage", "step", "machine"}:
        return None
    return next(
        (each for each in sheet.columns if LINE_HEADING.fullmatch(key(each.name))), None
    )


def name_lines_as_machines(sheet: Sheet) -> None:
    if lines := lines_in(sheet):
        lines.role = "machine"
        sheet.add_column("stage", "stage", ["Lines"] * len(sheet.rows))
        sheet.notes.append(
            "an order runs on any one of the lines that are listed for it"
        )


def _break_columns(sheet: Sheet, edge: str) -> list[Column]:
    pattern = BREAK_HEADINGS[edge]
    return [
        column
        for column in sheet.columns
        if re.fullmatch(pattern, words_of(column.name))
    ]


def split_at_breaks(sheet: Sheet) -> Sheet:
    """A shift with columns for its breaks becomes a row for each stretch of work."""
    begins = _break_columns(sheet, "start")
    ends = _break_columns(sheet, "end")
    if not begins or len(begins) != len(ends):
        return sheet
    for column in begins + ends:
        column.role = "aside"
    opens = sheet.required("start")
    closes = sheet.required("end")
    rows = []
    for at, row in enumerate(sheet.rows):
        edges = [row.cell(opens.index)]
        for since, until in zip(begins, ends):
            pair = row.cell(since.index), row.cell(until.index)
            if not set(pair) <= set(NOTHING):
                edges += pair
        edges.append(row.cell(closes.index))
        if len(edges) > 2 and not _follow_on_the_clock(edges):
            raise sheet.error(
                at,
                begins[0],
                "the breaks do not lie within the shift, one after another. "
                "Give each a start and an end, such as 10:00 and 10:30.",
            )
        for start, end in zip(edges[::2], edges[1::2]):
            rows.append(row.with_cell(opens.index, start).with_cell(closes.index, end))
    sheet.rows = rows
    return sheet


def _follow_on_the_clock(cells: list[object]) -> bool:
    """Whether they are clock times that ascend within a day, even past midnight."""
    times = [time for time in map(clock_time, cells) if time is not None]
    steps = [(later - earlier) % DAY for earlier, later in pairwise(times)]
    return len(times) == len(cells) and all(steps) and sum(steps) <= DAY
