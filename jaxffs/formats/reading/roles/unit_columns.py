"""Columns that give the unit of another, as `weight unit` or `time unit` do."""

from jaxffs.formats.reading.cells.values import key, label, looks_numeric
from jaxffs.formats.reading.cells.words import NOTHING
from jaxffs.formats.reading.roles.columns import (
    TIMED,
    Column,
    Unit,
    unit_in,
    with_unit,
    words_of,
)
from jaxffs.formats.reading.roles.headings import ROLE_OF, UNIT_HEADING
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop.errors import quoted


def _times_without_unit(sheet: Sheet) -> list[Column]:
    timed = sheet.all_with_role(*TIMED)
    stages = list(filter(sheet.has_numbers, sheet.all_with_role(None)))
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
    others = sheet.others(units)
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
            raise sheet.error(
                at,
                units,
                f"the rows have different kinds of unit, such as {quoted(text)}. "
                "Give a plain unit of time, or one unit for all rows.",
            )
        with_its_unit = f"{label(cell)} {unit}"
        sheet.rows[at] = sheet.rows[at].with_cell(column.index, with_its_unit)


def _without_unit(column: Column, texts: set[str]) -> None:
    """Machines are counted, and lateness is weighed, in no unit at all."""
    are_pieces = set(map(unit_in, texts)) == {Unit(None, "quantity")}
    is_plain = are_pieces or set(map(key, texts)) == {"machines"}
    column.measure = None if is_plain else min(texts)
    if column.role == "tardiness_weight" and not is_plain:
        column.role = "aside"


def apply_unit_columns(sheet: Sheet) -> None:
    for units in list(sheet.columns):
        heading = UNIT_HEADING.fullmatch(words_of(units.name))
        texts = {text for text in sheet.labels(units) if text not in NOTHING}
        if not heading or not texts or units.asked or any(map(looks_numeric, texts)):
            continue
        meanings = {unit_in(text) for text in texts}
        of_time = any(meaning and meaning.time for meaning in meanings)
        units.overrule()
        for column in _described(sheet, units, heading[1], of_time):
            if column.asked or column.unit:
                continue
            if column.role in ("count", "tardiness_weight"):
                _without_unit(column, texts)
            elif of_time and len(meanings) == 1:
                with_unit(column, next(filter(None, meanings)))
            elif of_time:
                _write_units_into_cells(sheet, units, column)
