"""The table in a grid: its body without titles and totals, and its columns."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from typing import Any

from jaxffs.formats.reading.cells.grid import Grid, GridRow
from jaxffs.formats.reading.cells.values import (
    CellReader,
    Lapse,
    Moment,
    Value,
    key,
    label,
    looks_numeric,
)
from jaxffs.formats.reading.cells.words import NOTHING, TOTALS
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles.columns import (
    Column,
    asked_role,
    column_of,
    flag_for,
    unit_in,
    with_unit,
)
from jaxffs.formats.reading.roles.headings import SECOND_CHOICES
from jaxffs.formats.reading.tables.heading_rows import UNIT_ROW_LABELS, heading_row
from jaxffs.shop.errors import InputError, located, quoted, suggestion

MOST_COLUMNS = 2**20
LAST_ROWS = 5  # among which a lone remark is no job
_MAY_BE_MISSING = ("aside", "status", "quantity")  # at the end of a row
_WITHOUT_VALUES = ("job", "product", "number", "family", "stage", "status", "aside")


class Notes(list[str]):
    """What was set aside or assumed, and the tables that were read, by name."""

    def __init__(self) -> None:
        self.tables: list[tuple[str, Sheet]] = []
        # Where there are several: each one's name, kind and first rows.
        self.found: list[tuple[str, str, Sheet]] = []

    @contextmanager
    def within(self, name: str) -> Iterator[None]:
        """Puts `name` before any InputError that does not name a table already."""
        try:
            yield
        except InputError as error:
            tables = tuple(f"{table}, " for table, _ in self.tables if table)
            if str(error).startswith(tables):
                raise
            with located(name):
                raise


def _first_with_numbers(rows: list[GridRow]) -> int:
    for at, row in enumerate(rows):
        if any(map(looks_numeric, row.cells)):
            return at
    return 0


def _units_under_headings(rows: list[GridRow]) -> list[Any]:
    """The cells of the first of `rows`, if they are all units; or else nothing."""
    if len(rows) < 2:
        return []
    cells = rows[0].filled
    if not all(isinstance(cell, str) for cell in cells):
        return []
    texts = [cell for cell in cells if key(cell) not in (*UNIT_ROW_LABELS, "")]
    return rows[0].cells if texts and all(map(unit_in, texts)) else []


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
        first = _first_with_numbers(grid.rows) if at is None else at + 1
        if titles := first - self.headed:
            noun = "rows" if titles > 1 else "row"
            notes.append(f"{titles} title {noun} set aside")
        headings = [] if at is None else grid.rows[at].cells
        below = grid.rows[first:]
        units = _units_under_headings(below) if self.headed else []
        if units:
            below = below[1:]

        # A printed report repeats its headings on each page.
        rows = [row for row in below if row.cells != headings and not is_ruled(row)]
        self.rows = self._body(rows)
        if not self.rows:
            raise InputError(
                "It has headings but no rows below them. Add a row for each job."
            )
        width = max(len(headings), *(len(row.cells) for row in self.rows))
        if width > MOST_COLUMNS:
            raise InputError(f"It has {width:,} columns. Check the separator.")
        padded = headings + [""] * (width - len(headings))
        columns = [column_of(index, cell) for index, cell in enumerate(padded)]
        self.columns = [
            column for column in columns if column.heading or self.filled(column)
        ]
        self.all_columns = list(self.columns)
        self.aside: list[Column] = []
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

    def _give_role(self, chosen: Column, role: str) -> None:
        """As the user asked. It overrules the columns that had the role."""
        for rival in self.all_with_role(role):
            is_another_stage = role == "cycle" and rival.unit
            if rival is not chosen and not rival.asked and not is_another_stage:
                rival.overrule()
        chosen.role = role
        chosen.asked = True

    def _assign(self, options: Options) -> None:
        for word, heading in options.roles:
            if chosen := self.find(heading):
                self._give_role(chosen, asked_role(word))
        for role, headings in SECOND_CHOICES.items():
            for column in self.columns:
                could_be = not column.asked and key(column.name) in headings
                if could_be and role not in self.roles:
                    column.role = role

    @property
    def roles(self) -> set[str | None]:
        return {column.role for column in self.columns}

    def _body(self, rows: list[GridRow]) -> list[GridRow]:
        """Without totals and remarks."""
        body: list[GridRow] = []
        has_ended = False
        for at, row in enumerate(rows):
            first = next(cell for cell in row.cells if cell != "")
            if not isinstance(first, str):
                body.append(row)
                continue
            is_alone = row.cells.count("") == len(row.cells) - 1
            is_apart = at > 0 and (has_ended or row.number > rows[at - 1].number + 1)
            is_footnote = is_apart and " " in first and at >= len(rows) - LAST_ROWS
            may_be_remark = is_alone and (is_footnote or first.startswith("#"))
            if TOTALS.fullmatch(key(first)):
                kind = "total"
            elif may_be_remark and not looks_numeric(first):
                kind = "remark"
            else:
                body.append(row)
                continue
            has_ended = True
            self.notes.append(
                f"row {row.number} ({quoted(first)}) set aside as a {kind}"
            )
        return body

    def _refuse_ragged(self, width: int) -> None:
        needed = 0
        for column in self.columns:
            if column.index < width and column.role not in _MAY_BE_MISSING:
                needed = column.index + 1
        for row in self.rows:
            overflows = any(cell != "" for cell in row.cells[width:])
            if len(row.cells) >= needed and not overflows:
                continue
            hint = ""
            if self._separator == "," and len(row.cells) > width:
                hint = " Put quotes around a decimal comma."
            raise InputError(
                f"row {row.number}: it has {len(row.cells)} cells, and the table has "
                f"{width} columns. Give it one cell for each column, empty to skip a "
                f"stage.{hint}"
            )

    @cached_property
    def reader(self) -> CellReader:
        columns = [
            column for column in self.columns if column.role not in _WITHOUT_VALUES
        ]
        cells = chain.from_iterable(map(self.cells, columns))
        return CellReader(cells, self._separator, self._options)

    def find(self, name: str) -> Column | None:
        for column in self.columns:
            if key(name) in (key(column.heading), key(column.name)):
                return column
        return None

    def named(self, name: str) -> Column:
        if column := self.find(name):
            return column
        headings = [column.heading for column in self.columns]
        raise InputError(
            f"There is no column {quoted(name)}. {suggestion(name, headings)}"
        )

    def others(self, column: Column | None) -> list[Column]:
        return [other for other in self.columns if other is not column]

    def all_with_role(self, *roles: str | None) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def with_role(self, role: str) -> Column | None:
        """The only one; two are refused."""
        found = self.all_with_role(role)
        if len(found) > 1:
            names = " and ".join(quoted(column.heading) for column in found[:2])
            raise InputError(
                f"The columns {names} both give the {role.replace('_', ' ')}. Choose "
                f"one, as with {flag_for(role, found[0])}, or drop one with --ignore."
            )
        return found[0] if found else None

    def required(self, role: str) -> Column:
        column = self.with_role(role)
        if column is None:
            raise InputError(
                f"It has no column headed {quoted(role)}. Add one, or name it with "
                f"--column {role}=HEADING."
            )
        return column

    def refuse_other_columns(self, *roles: str, needed: tuple[str, ...] = ()) -> None:
        """An unknown column is most likely the first `needed` role that is missing."""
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
            if any(row.cell(column.index) != "" for column in self.columns)
        ]

    def cells(self, column: Column) -> Iterator[Any]:
        return (row.cell(column.index) for row in self.rows)

    def cells_or_blanks(self, column: Column | None) -> list[Any]:
        return list(self.cells(column)) if column else [""] * len(self.rows)

    def filled(self, column: Column) -> list[Any]:
        return [cell for cell in self.cells(column) if cell != ""]

    def has_numbers(self, column: Column) -> bool:
        return any(map(looks_numeric, self.cells(column)))

    def has_only_numbers(self, column: Column) -> bool:
        return all(
            cell in NOTHING or looks_numeric(cell) for cell in self.cells(column)
        )

    def labels(self, column: Column | None) -> list[str]:
        return list(map(label, self.cells_or_blanks(column)))

    def labels_of(self, role: str) -> list[str]:
        return self.labels(self.with_role(role))

    def _within_table(self, column: Column, place: str) -> str:
        table = column.table or self.name
        return f"{table}, {place}" if table else place

    def column_place(self, column: Column) -> str:
        name = quoted(column.heading or column.index + 1)
        return self._within_table(column, f"column {name}")

    def place(self, row: int, column: Column) -> str:
        numbers = self.row_numbers.get(column.table)
        number = numbers[row] if numbers else self.rows[row].number
        heading = quoted(column.heading) if column.heading else column.index + 1
        return self._within_table(column, f"row {number}, column {heading}")

    def error(self, row: int, column: Column, complaint: str) -> InputError:
        return InputError(f"{self.place(row, column)}: {complaint}")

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
        if cell in NOTHING:
            return None
        try:
            value = self.reader.value(cell)
            if value is None or (isinstance(value, Moment) and not dates):
                raise InputError(f"{quoted(cell)} is not a number. {remedy}")
            if isinstance(value, Moment):
                return value
            if isinstance(value, Lapse):
                value = self._clock(value, cell, column)
            size = value.seconds if isinstance(value, Lapse) else value
            if size < 0 and column.role not in ("due", "due_from"):
                raise InputError(f"{quoted(cell)} is negative. {remedy}")
        except InputError as error:
            raise self.error(row, column, str(error)) from None
        return value

    def add_column(self, heading: str, role: str, cells: list[Any]) -> Column:
        width = max(len(row.cells) for row in self.rows)
        width = max(width, *(column.index + 1 for column in self.all_columns))
        self.rows = [row.with_cell(width, cell) for row, cell in zip(self.rows, cells)]
        column = Column(width, heading, heading, None, role)
        self.columns.append(column)
        return column

    def at_rows(self, rows: list[int]) -> "Sheet":
        chosen = copy.copy(self)
        chosen.rows = [self.rows[row] for row in rows]
        return chosen

    @staticmethod
    def _clock(value: Lapse, cell: Any, column: Column) -> Lapse:
        """A cell such as 1:30 is read as h:mm, unless its heading says otherwise."""
        if not (isinstance(cell, str) and cell.count(":") == 1):
            return value
        if column.unit in ("minute", "second"):
            raise InputError(
                f"{quoted(cell)} may be h:mm or m:ss. End the heading with (h:mm) or "
                "(m:ss)."
            )
        return Lapse(value.seconds / 60, "second") if column.unit == "m:ss" else value
