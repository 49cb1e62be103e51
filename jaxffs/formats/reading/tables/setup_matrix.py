"""Turns a matrix of changeovers between families into a list of from, to and time."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxffs.formats.reading.cells.grid import Grid, GridRow
from jaxffs.formats.reading.cells.values import key, label
from jaxffs.formats.reading.cells.words import NOTHING
from jaxffs.formats.reading.roles.columns import unit_in
from jaxffs.formats.reading.roles.headings import ROLE_OF

_ROWS_ARE_AFTER = re.compile(r"(to|nach|next)\b.*\b(from|von|previous)")
_ON_DIAGONAL = ("x", "X")
MOST_TITLE_ROWS = 20
MOST_SCOPE_COLUMNS = 4  # at the left, that may name a stage or a machine


class _Matrix(NamedTuple):
    heading: GridRow
    body: list[GridRow]
    scopes: list[int]  # the columns that name a stage or a machine
    side: int  # the column of the rows' families
    families: list[tuple[int, str]]  # the other columns

    def rows(self, title: str) -> Iterator[GridRow]:
        labels = [label(cell) for cell in self.heading.cells]
        is_turned = _ROWS_ARE_AFTER.match(key(labels[self.side]))
        ends = ["to", "from"] if is_turned else ["from", "to"]
        unit = _unit_of(title)
        time = f"time ({unit})" if unit else "time"
        scopes = [labels[at] for at in self.scopes]
        yield GridRow(self.heading.number, [*scopes, *ends, time])

        for row in self.body:
            own = row.cell(self.side)
            if own == "" or row.cells == self.heading.cells:
                continue
            for at, family in self.families:
                cell = row.cell(at)
                is_crossed_out = label(own) == family and cell in _ON_DIAGONAL
                if cell not in NOTHING and not is_crossed_out:
                    scope = map(row.cell, self.scopes)
                    yield GridRow(row.number, [*scope, own, family, cell])


def _unit_of(title: str) -> str | None:
    """A single letter counts only in brackets."""
    for word in re.findall(r"[^\W\d]+", title):
        unit, _ = unit_in(word) or (None, None)
        if unit and (len(word) > 1 or f"({word})" in title):
            return unit
    return None


def _matrix_under(heading: GridRow, body: list[GridRow]) -> _Matrix | None:
    """It is one if most of the columns' headings also head a row."""
    labels = [label(cell) for cell in heading.cells]
    roles = [ROLE_OF.get(key(text)) for text in labels[:MOST_SCOPE_COLUMNS]]
    scopes = [at for at, role in enumerate(roles) if role in ("stage", "machine")]
    first_row = body[0].cells if body else []
    filled = (
        at for at, cell in enumerate(first_row) if cell != "" and at not in scopes
    )
    side = next(filled, 0)

    of_rows = {label(row.cells[side]) for row in body if len(row.cells) > side}
    families = [(at, text) for at, text in enumerate(labels) if at > side and text]
    shared = sum(text in of_rows for _, text in families)
    if len(families) < 2 or 2 * shared <= len(families):
        return None
    return _Matrix(heading, body, scopes, side, families)


def matrix_as_list(grid: Grid) -> tuple[Grid, str] | None:
    """The list, and the matrix's title.

    Rows are the family before, unless the corner says not.
    """
    for at, heading in enumerate(grid.rows[:MOST_TITLE_ROWS]):
        if matrix := _matrix_under(heading, grid.rows[at + 1 :]):
            cells_above = (cell for row in grid.rows[:at] for cell in row.cells)
            above = " ".join(map(label, cells_above))
            title = f"{above} {label(heading.cells[matrix.side])}"
            return Grid(list(matrix.rows(title)), grid.separator), title
    return None
