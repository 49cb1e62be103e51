"""Finds the table in a grid: its headings, its body without titles and totals, and what
each column is for.
"""

import copy
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import compress, count
from typing import Any

from jaxffs.formats.reading.cells import (
    CellReader,
    Lapse,
    Moment,
    Value,
    key,
    label,
    looks_numeric,
)
from jaxffs.formats.reading.grid import Grid, GridRow
from jaxffs.formats.reading.headings import ROLE_OF, SECOND_CHOICES
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles import (
    Column,
    asked_role,
    column_of,
    flag_for,
    unit_in,
    with_unit,
)
from jaxffs.shop.errors import InputError, located, quoted, suggestion

_TOTALS = re.compile(
    r"(grand |sub ?)?(totals?|sum|summe|gesamt|totaal|totale|totalt|somme|suma|average|"
    r"mean|итого|"
    r"合計|合计)( \D*)?"
)
_MOST_TITLE_ROWS = 100
NOTHING = ("", "-", "–", "—", "n/a", "N/A", "n.a.", "N.A.", "n/A", "N/a", "na", "NA")


class Notes(list[str]):
    """What was set aside or assumed, and the tables that were read, by name."""

    def __init__(self) -> None:
        self.tables: list[tuple[str, Sheet]] = []
        self.found: list[
            tuple[str, str, Sheet]
        ] = []  # of several: name, kind and first rows

    @contextmanager
    def within(self, name: str) -> Iterator[None]:
        """Puts a table's `name` before any InputError that does not name its table
        already.
        """
        try:
            yield
        except InputError as error:
            if any(
                table and str(error).startswith(f"{table}, ")
                for table, _ in self.tables
            ):
                raise
            with located(name):
                raise


def _filled(row: GridRow) -> list[Any]:
    return [cell for cell in row.cells if cell != ""]


def heading_row(rows: list[GridRow]) -> int | None:
    """The fullest row of words above the numbers.

    Stages may be numbered if the corner is a known word, or empty.
    """
    best = None
    best_score = (0, False)
    widest_data = 0
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        cells = _filled(row)
        below = rows[at + 1].cells if at + 1 < len(rows) else []
        numbers = [label(cell) for cell in cells if looks_numeric(cell)]
        known = any(column_of(0, cell).role for cell in cells[:100])
        counting = len(numbers) > 1 and numbers in (
            [str(k + first) for k in range(len(numbers))] for first in (0, 1)
        )
        corner = row.cells.index(cells[0]) > 0 and any(
            cell != "" for cell in below[: row.cells.index(cells[0])]
        )
        if (
            numbers
            and not (
                key(cells[0]) in ROLE_OF
                and (counting or best is None)
                and len(cells) > 2
            )
            and not (counting and corner)
        ):
            widest_data = max(widest_data, len(cells))
            if best is not None and len(cells) >= best_score[0] > 1:
                break
        elif best == at - 1 and all(
            isinstance(cell, str) and unit_in(cell)
            for cell in cells[key(cells[0]) in ("unit", "units") :]
        ):
            continue
        elif (score := (len(cells) + corner, known)) >= best_score and score[
            0
        ] > widest_data:
            best = at
            best_score = score
    if (
        best is not None
        and best_score[0] == 1
        and any(len(_filled(row)) > 1 for row in rows[best + 1 : best + 4])
    ):
        return None
    return best


def is_ruled(row: GridRow) -> bool:
    """Nothing but dashes, as under headings that have no unit."""
    return all(isinstance(cell, str) and not cell.strip("-–—") for cell in row.cells)


class Sheet:
    def __init__(
        self,
        grid: Grid,
        options: Options,
        notes: Notes,
        name: str = "",
    ) -> None:
        if not grid.rows:
            raise InputError("It is empty. Give a table with a row for each job.")
        self.notes = notes
        self._separator = grid.separator
        self._options = options
        self.name = name
        self.left_out: list[GridRow] = []  # orders that are not to be planned
        self.row_numbers: dict[str, list[int]] = {}  # in a joined sheet, by table
        at = heading_row(grid.rows)
        self.headed = at is not None
        has_numbers = (any(map(looks_numeric, row.cells)) for row in grid.rows)
        first = next(compress(count(), has_numbers), 0) if at is None else at + 1
        if titles := first - self.headed:
            notes.append(f"{titles} title row{'s' * (titles > 1)} set aside")
        headings = grid.rows[first - 1].cells if self.headed else []
        below = (
            _filled(grid.rows[first])
            if self.headed and first + 1 < len(grid.rows)
            else []
        )
        found = [
            unit_in(cell)
            for cell in below
            if isinstance(cell, str) and key(cell) not in ("unit", "units", "")
        ]
        units = (
            grid.rows[first].cells
            if found and all(found) and all(isinstance(c, str) for c in below)
            else []
        )
        self.rows = self._body(
            [
                row
                for row in grid.rows[first + bool(units) :]
                if row.cells != headings and not is_ruled(row)
            ]
        )
        if not self.rows:
            raise InputError(
                "It has headings but no rows below them. Add a row for each job."
            )
        width = max(len(headings), *(len(row.cells) for row in self.rows))
        if width > 2**20:
            raise InputError(f"It has {width:,} columns. Check the separator.")
        columns = [
            column_of(index, cell)
            for index, cell in enumerate([*headings, *[""] * (width - len(headings))])
        ]
        self.columns = [
            column
            for column in columns
            if column.heading or any(cell != "" for cell in self.cells(column))
        ]
        self.all_columns = list(self.columns)
        self.aside = list[Column]()
        self.names: Column | None = None  # of the jobs
        notes.tables.append((name, self))
        for column, cell in zip(columns, units):
            if (unit := unit_in(cell)) and column.role not in ("job", "product"):
                with_unit(column, unit)
        self._assign(options)
        self._refuse_ragged(len(headings) or len(self.rows[0].cells))
        for heading in options.ignore:
            if ignored := self.find(heading):
                self.set_aside(ignored, "as asked")

    def _assign(self, options: Options) -> None:
        for word, heading in options.roles:
            if chosen := self.find(heading):
                role = asked_role(word)
                for rival in self.columns:
                    is_rival = (
                        rival.role == role and rival is not chosen and not rival.asked
                    )
                    if is_rival and not (role == "cycle" and rival.unit):
                        rival.role, rival.overruled = "aside", True
                chosen.role = role
                chosen.asked = True
        for role, headings in SECOND_CHOICES.items():
            for column in self.columns:
                if (
                    role not in self.roles
                    and not column.asked
                    and key(column.name) in headings
                ):
                    column.role = role

    @property
    def roles(self) -> set[str | None]:
        return {column.role for column in self.columns}

    def _body(self, rows: list[GridRow]) -> list[GridRow]:
        body: list[GridRow] = []
        closed = False
        for at, row in enumerate(rows):
            first = next(cell for cell in row.cells if cell != "")
            lone = (
                isinstance(first, str)
                and row.cells.count("") == len(row.cells) - 1
                and not looks_numeric(first)
            )
            apart = (
                at > 0
                and (closed or row.number > rows[at - 1].number + 1)
                and " " in str(first)
            )
            if isinstance(first, str) and _TOTALS.fullmatch(key(first)):
                closed = True
                self.notes.append(
                    f"row {row.number} ({quoted(first)}) set aside as a total"
                )
            elif lone and (first.startswith("#") or (apart and at >= len(rows) - 5)):
                closed = True
                self.notes.append(
                    f"row {row.number} ({quoted(first)}) set aside as a remark"
                )
            else:
                body.append(row)
        return body

    def _refuse_ragged(self, width: int) -> None:
        needed = max(
            (
                c.index + 1
                for c in self.columns
                if c.index < width and c.role not in ("aside", "status", "quantity")
            ),
            default=0,
        )
        for row in self.rows:
            if len(row.cells) < needed or any(cell != "" for cell in row.cells[width:]):
                hint = (
                    " Put quotes around a decimal comma."
                    if self._separator == "," and len(row.cells) > width
                    else ""
                )
                raise InputError(
                    f"row {row.number}: it has {len(row.cells)} cells, and the table "
                    f"has {width} columns. Give it one cell for each column, empty to "
                    f"skip a stage.{hint}"
                )

    @cached_property
    def reader(self) -> CellReader:
        columns = [
            column
            for column in self.columns
            if column.role
            not in ("job", "product", "number", "family", "stage", "status", "aside")
        ]
        return CellReader(
            (cell for column in columns for cell in self.cells(column)),
            self._separator,
            self._options,
        )

    def find(self, name: str) -> Column | None:
        for column in self.columns:
            if key(name) in (key(column.heading), key(column.name)):
                return column
        return None

    def named(self, name: str) -> Column:
        if column := self.find(name):
            return column
        raise InputError(
            f"There is no column {quoted(name)}. "
            f"{suggestion(name, [c.heading for c in self.columns])}"
        )

    def with_role(self, role: str) -> Column | None:
        found = [column for column in self.columns if column.role == role]
        if len(found) > 1:
            names = " and ".join(quoted(column.heading) for column in found[:2])
            raise InputError(
                f"The columns {names} both give the {role.replace('_', ' ')}. Choose "
                f"one, as with {flag_for(role, found[0])}, or drop one with --ignore."
            )
        return found[0] if found else None

    def required(self, role: str) -> Column:
        if (column := self.with_role(role)) is None:
            raise InputError(
                f"It has no column headed {quoted(role)}. Add one, or name it with "
                f"--column {role}=HEADING."
            )
        return column

    def refuse_other_columns(self, *roles: str, needed: tuple[str, ...] = ()) -> None:
        """An unknown column is most likely the first of the `needed` roles that is
        missing.
        """
        missing = [role for role in needed if role not in self.roles]
        for column in self.columns:
            if column.role in (*roles, "aside"):
                continue
            remedy = f"Give --ignore {quoted(column.heading)} if it changes nothing"
            if missing:
                remedy = f"Give it a role, as with {flag_for(missing[0], column)}"
            raise InputError(
                f"The column {quoted(column.heading)} is unknown here. {remedy}. "
                f"The roles are {', '.join(roles)} and ignore."
            )

    def set_aside(self, column: Column, why: str) -> None:
        self.columns.remove(column)
        self.aside.append(column)
        column.set_aside = True
        self.notes.append(
            f"column {quoted(column.heading or column.index + 1)} set aside ({why})"
        )

    def drop_empty_rows(self) -> None:
        """Those whose only content was in columns that are now set aside."""
        self.rows = [
            row
            for row in self.rows
            if any(
                row.cells[c.index : c.index + 1] not in ([], [""]) for c in self.columns
            )
        ]

    def cells(self, column: Column) -> Iterator[Any]:
        return (
            row.cells[column.index] if column.index < len(row.cells) else ""
            for row in self.rows
        )

    def labels(self, column: Column | None) -> list[str]:
        return (
            [label(cell) for cell in self.cells(column)]
            if column
            else [""] * len(self.rows)
        )

    def _within_table(self, column: Column, place: str) -> str:
        table = column.table or self.name
        return f"{table}, {place}" if table else place

    def column_place(self, column: Column) -> str:
        return self._within_table(
            column, f"column {quoted(column.heading or column.index + 1)}"
        )

    def place(self, row: int, column: Column) -> str:
        numbers = self.row_numbers.get(column.table)
        number = numbers[row] if numbers else self.rows[row].number
        heading = quoted(column.heading) if column.heading else column.index + 1
        return self._within_table(column, f"row {number}, column {heading}")

    def values(
        self,
        column: Column | None,
        remedy: str = "Give a number.",
        dates: bool = False,
    ) -> list[Value | None]:
        """None for an empty cell."""
        if column is None:
            return [None] * len(self.rows)
        return [
            self.value(row, column, cell, remedy, dates)
            for row, cell in enumerate(self.cells(column))
        ]

    def value(
        self,
        row: int,
        column: Column,
        cell: Any,
        remedy: str,
        dates: bool,
    ) -> Value | None:
        try:
            value = None if cell in NOTHING else self.reader.value(cell)
            if (value is None and cell not in NOTHING) or (
                isinstance(value, Moment) and not dates
            ):
                raise InputError(f"{quoted(cell)} is not a number. {remedy}")
            if isinstance(value, Lapse):
                value = self._clock(value, cell, column)
            size = value.seconds if isinstance(value, Lapse) else value
            if (
                not isinstance(size, Moment | None)
                and size < 0
                and column.role not in ("due", "due_from")
            ):
                raise InputError(f"{quoted(cell)} is negative. {remedy}")
        except InputError as error:
            raise InputError(f"{self.place(row, column)}: {error}") from None
        return value

    def add_column(self, heading: str, role: str, cells: list[Any]) -> Column:
        width = max(len(row.cells) for row in self.rows)
        width = max(width, *(column.index + 1 for column in self.all_columns))
        self.rows = [row.with_cell(width, cell) for row, cell in zip(self.rows, cells)]
        self.columns.append(column := Column(width, heading, heading, None, role))
        return column

    def at_rows(self, rows: list[int]) -> "Sheet":
        chosen = copy.copy(self)
        chosen.rows = [self.rows[row] for row in rows]
        return chosen

    @staticmethod
    def _clock(value: Lapse, cell: Any, column: Column) -> Lapse:
        if not (isinstance(cell, str) and cell.count(":") == 1):
            return value
        if column.unit in ("minute", "second"):
            raise InputError(
                f"{quoted(cell)} may be h:mm or m:ss. End the heading with (h:mm) or "
                "(m:ss)."
            )
        return Lapse(value.seconds / 60, "second") if column.unit == "m:ss" else value
