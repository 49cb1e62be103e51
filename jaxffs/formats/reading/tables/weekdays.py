"""Days of the week, in a cell or as the headings of a table."""

import re
from collections.abc import Iterator
from typing import Any

from jaxffs.formats.reading.cells.grid import Grid, GridRow
from jaxffs.formats.reading.cells.values import key, label
from jaxffs.formats.reading.cells.words import CLOSED, NO, NOTHING, WEEKDAYS, YES

ANSWERS = dict.fromkeys(YES, True) | dict.fromkeys((*NO, ""), False)
DAYS_IN_WEEK = 7
LEAST_DAY_COLUMNS = 5
MOST_TITLE_ROWS = 20

_DAY_OF = {word: day for day, words in enumerate(WEEKDAYS) for word in words.split()}
_GROUPS = dict.fromkeys(("weekdays", "weekday"), range(5))
_GROUPS |= dict.fromkeys(("weekend", "weekends"), range(5, 7))
_GROUPS |= dict.fromkeys(("daily", "all", "every day", "täglich"), range(7))
_RANGE = re.compile(r"\s*(?:[-–—]|\.\.|\bto\b|\bbis\b)\s*")


def _days_in(part: str) -> list[int]:
    """Of a group, a range or a row of names. Empty if it is none of them."""
    if key(part) in _GROUPS:
        return list(_GROUPS[key(part)])
    ends = [key(end) for end in _RANGE.split(part.strip())]
    if len(ends) == 2 and all(end in _DAY_OF for end in ends):
        first, last = (_DAY_OF[end] for end in ends)
        count = (last - first) % DAYS_IN_WEEK + 1
        return [(first + step) % DAYS_IN_WEEK for step in range(count)]
    words = key(part).split()
    return [_DAY_OF[word] for word in words] if set(words) <= set(_DAY_OF) else []


def weekdays(text: str) -> list[int] | None:
    """Of a text such as "Mon-Fri" or "Sat, Sun"; Monday is 0."""
    parts = [_days_in(part) for part in re.split(r"[,;/&+]|\band\b", text)]
    return sorted({day for part in parts for day in part}) if all(parts) else None


def _shifts_in(cell: Any, is_only_a_mark: bool) -> Iterator[list[str]]:
    """The start and end of each. A mark has none, since they stand in other columns."""
    if cell in NOTHING or key(cell) in CLOSED:
        return
    for hours in re.split(r"[,;\n]", label(cell)):
        if not is_only_a_mark:
            start, *end = _RANGE.split(hours.strip(), maxsplit=1)
            yield [start, "".join(end)]
        elif ANSWERS.get(key(hours), True):
            yield []


def _listed(
    heading: GridRow,
    days: list[int],
    body: list[GridRow],
) -> Iterator[GridRow]:
    others = [
        at for at, cell in enumerate(heading.cells) if at not in days and cell != ""
    ]
    headings = [heading.cells[at] for at in others]
    has_hours = any(key(each) in ("start", "from") for each in headings)
    added = ["day"] if has_hours else ["day", "start", "end"]
    yield GridRow(heading.number, headings + added)
    for row in body:
        kept = [row.cell(at) for at in others]
        for day in days:
            for ends in _shifts_in(row.cell(day), has_hours):
                yield GridRow(row.number, [*kept, heading.cells[day], *ends])


def week_as_list(grid: Grid) -> Grid:
    """From a column for each weekday, with cells like 06:00-14:00, to a row a shift."""
    for at, heading in enumerate(grid.rows[:MOST_TITLE_ROWS]):
        cells = enumerate(heading.cells)
        days = [column for column, cell in cells if key(cell) in _DAY_OF]
        if len(days) >= LEAST_DAY_COLUMNS:
            rows = _listed(heading, days, grid.rows[at + 1 :])
            return Grid(list(rows), grid.separator)
    return grid
