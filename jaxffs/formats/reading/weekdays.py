"""Days of the week, in a cell or as the headings of a table."""

import re
from collections.abc import Iterator
from typing import Any

from jaxffs.formats.reading.cells import key, label
from jaxffs.formats.reading.grid import Grid, GridRow
from jaxffs.formats.reading.sheet import NOTHING

CLOSED = ("closed", "off", "holiday", "frei", "geschlossen", "fermé", "cerrado")
ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "x", "ja", "oui", "sí"), True)
ANSWERS |= dict.fromkeys(("no", "n", "false", "0", "", "nein", "non"), False)
LEAST_DAY_COLUMNS = 5

_NAMES = (
    "monday mon mo montag lundi lun lunes",
    "tuesday tue tues tu dienstag di mardi mar martes",
    "wednesday wed we mittwoch mi mercredi mer miércoles mié",
    "thursday thu thur thurs th donnerstag do jeudi jeu jueves jue",
    "friday fri fr freitag vendredi ven viernes vie",
    "saturday sat sa samstag samedi sam sábado sáb",
    "sunday sun su sonntag so dimanche dim domingo dom",
)
_DAY_OF = {word: day for day, words in enumerate(_NAMES) for word in words.split()}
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
        count = (last - first) % 7 + 1
        return [(first + step) % 7 for step in range(count)]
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
    for number, cells in body:
        cells = cells + [""] * len(heading.cells)
        kept = [cells[at] for at in others]
        for day in days:
            for ends in _shifts_in(cells[day], has_hours):
                yield GridRow(number, [*kept, heading.cells[day], *ends])


def week_as_list(grid: Grid) -> Grid:
    """From a column for each weekday, with cells such as 06:00-14:00, to a row for each
    shift.
    """
    for at, heading in enumerate(grid.rows[:20]):
        days = [
            column for column, cell in enumerate(heading.cells) if key(cell) in _DAY_OF
        ]
        if len(days) >= LEAST_DAY_COLUMNS:
            return Grid(
                list(_listed(heading, days, grid.rows[at + 1 :])), grid.separator
            )
    return grid
