"""Columns that give the unit of another, as `weight unit` or `time unit` do."""

import re

from jaxffs.formats.reading.cells import key, label, looks_numeric
from jaxffs.formats.reading.grid import GridRow
from jaxffs.formats.reading.headings import ROLE_OF
from jaxffs.formats.reading.roles import TIMED, Column, unit_in, with_unit, words_of
from jaxffs.formats.reading.sheet import NOTHING, Sheet
from jaxffs.shop.errors import InputError, quoted

_UNIT_HEADING = re.compile(
    r"(.*?) ?(?:units?|uom|unit of measure|einheit|unité|unidad)"
)


def _times_without_unit(sheet: Sheet) -> list[Column]:
    timed = [column for column in sheet.columns if column.role in TIMED]
    stages = [
        column
        for column in sheet.columns
        if column.role is None and any(map(looks_numeric, sheet.cells(column)))
    ]
    return [column for column in timed or stages if not column.unit]


def _described(
    sheet: Sheet,
    units: Column,
    subject: str,
    of_time: bool,
) -> list[Column]:
    """The columns that `units` is about.

    `subject` is its heading without the word "unit".
    """
    others = [column for column in sheet.columns if column is not units]
    if subject and subject != "time":
        named = [
            column for column in others if words_of(column.name).startswith(subject)
        ]
        role = ROLE_OF.get(subject)
        return named or [column for column in others if role and column.role == role]
    before = [column for column in others if column.index == units.index - 1]
    if not of_time or (before and before[0].role == "count"):
        return before
    return _times_without_unit(sheet)


def _write_units_into_cells(sheet: Sheet, units: Column, column: Column) -> None:
    pairs = zip(sheet.cells(column), sheet.labels(units))
    for at, (cell, text) in enumerate(list(pairs)):
        if cell in NOTHING:
            continue
        unit, role = unit_in(text) or (None, None)
        if unit is None or role is not None:
            raise InputError(
                f"{sheet.place(at, units)}: the rows have different kinds of unit, "
                f"such as {quoted(text)}. Give a plain unit of time, or one unit for "
                "all rows."
            )
        cells = list(sheet.rows[at].cells)
        cells[column.index] = f"{label(cell)} {unit}"
        sheet.rows[at] = GridRow(sheet.rows[at].number, cells)


def apply_unit_columns(sheet: Sheet) -> None:
    for units in list(sheet.columns):
        heading = _UNIT_HEADING.fullmatch(words_of(units.name))
        texts = {text for text in sheet.labels(units) if text not in NOTHING}
        if not heading or not texts or units.asked or any(map(looks_numeric, texts)):
            continue
        meanings = {unit_in(text) for text in texts}
        of_time = any(meaning and meaning[0] for meaning in meanings)
        units.role, units.overruled = "aside", True
        for column in _described(sheet, units, heading[1], of_time):
            if column.asked or column.unit:
                continue
            if column.role in ("count", "tardiness_weight"):
                # Machines are counted and lateness is weighed in no unit at all.
                is_pieces = meanings == {(None, "quantity")} or {*map(key, texts)} == {
                    "machines"
                }
                column.measure = None if is_pieces else min(texts)
                if column.role == "tardiness_weight" and not is_pieces:
                    column.role = "aside"
            elif of_time and len(meanings) == 1:
                with_unit(column, next(filter(None, meanings)))
            elif of_time:
                _write_units_into_cells(sheet, units, column)
