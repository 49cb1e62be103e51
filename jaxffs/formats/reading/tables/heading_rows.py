"""Finds the row of headings in a grid.

It is the fullest row of words above the numbers. Stages may be numbered, if the corner
holds a known word or is empty.
"""

from typing import Any, NamedTuple

from jaxffs.formats.reading.cells.grid import GridRow
from jaxffs.formats.reading.cells.values import key, label, looks_numeric
from jaxffs.formats.reading.roles.columns import role_of, unit_in
from jaxffs.formats.reading.roles.headings import ROLE_OF

MOST_TITLE_ROWS = 100
MOST_HEADINGS = 100  # that are looked up
ROWS_BELOW_TITLE = 3  # in which a table shows that one cell was only its title
UNIT_ROW_LABELS = ("unit", "units")


class _Score(NamedTuple):
    """Of a row as the headings. The greatest is the best."""

    width: int
    has_known_word: bool


def _count_up(numbers: list[str]) -> bool:
    """From 0 or from 1."""
    counting = [str(number) for number in range(len(numbers) + 1)]
    return len(numbers) > 1 and numbers in (counting[:-1], counting[1:])


def _has_empty_corner(row: GridRow, below: list[GridRow]) -> bool:
    """Whether the next row has cells to the left of this one's first."""
    first = row.cells.index(row.filled[0])
    return bool(below) and any(cell != "" for cell in below[0].cells[:first])


def _is_data(cells: list[Any], has_corner: bool, is_under_words: bool) -> bool:
    numbers = [label(cell) for cell in cells if looks_numeric(cell)]
    if not numbers:
        return False
    opens_with_role = key(cells[0]) in ROLE_OF and len(cells) > 2
    if _count_up(numbers):
        return not (opens_with_role or has_corner)
    return is_under_words or not opens_with_role


def _lists_units(cells: list[Any]) -> bool:
    if key(cells[0]) in UNIT_ROW_LABELS:
        cells = cells[1:]
    return all(isinstance(cell, str) and unit_in(cell) for cell in cells)


def heading_row(rows: list[GridRow]) -> int | None:
    """Its place among the rows; None if the table has no headings."""
    best = None
    best_score = _Score(0, False)
    widest_data = 0
    for at, row in enumerate(rows[:MOST_TITLE_ROWS]):
        cells = row.filled
        has_corner = _has_empty_corner(row, rows[at + 1 : at + 2])
        if _is_data(cells, has_corner, is_under_words=best is not None):
            widest_data = max(widest_data, len(cells))
            if len(cells) >= best_score.width > 1:
                break
            continue
        if best == at - 1 and _lists_units(cells):
            continue
        is_known = any(map(role_of, cells[:MOST_HEADINGS]))
        score = _Score(len(cells) + has_corner, is_known)
        if score >= best_score and score.width > widest_data:
            best = at
            best_score = score

    if best is not None and best_score.width == 1:
        below = rows[best + 1 :][:ROWS_BELOW_TITLE]
        if any(len(row.filled) > 1 for row in below):
            return None
    return best
