"""Which columns are stages, in a table with a row for each job."""

import re

from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles.columns import Column, flag_for
from jaxffs.formats.reading.roles.doubts import refuse_as_stage, set_aside_if_harmless
from jaxffs.formats.reading.roles.job_columns import JOB_FIELDS
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop.errors import InputError, quoted

SIZE_OF_STAGE = r"(.+) (?:size|machines needed)"
SETUP_OF_STAGE = r"(.+) (?:setup|set up)(?: time)?|(?:setup|set up)(?: time)? (.+)"
_NO_STAGES = (
    "aside",
    "job",
    "product",
    "number",
    "quantity",
    "date",
    "day",
    "count",
    "base_quantity",
    "speed_factor",
)
_OF_OPERATIONS = ("start", "end", "step", "stage", "machine", "size")
_BY_THE_PIECE = ("cycle", "rate")
_SPOILT_NUMBER = re.compile(r"[\d#=]|-\d|nan$|inf$", re.I)


def stage_named_in(column: Column, pattern: str) -> str | None:
    """The stage that a column such as "CNC size" is about."""
    parts = re.fullmatch(pattern, key(column.name)) if column.role is None else None
    return parts and parts[parts.lastindex or 0]


def _is_stage(sheet: Sheet, column: Column) -> bool:
    """If not, the column is set aside or refused."""
    cells = sheet.filled(column)
    if column.role in _NO_STAGES:
        why = "not a stage"
        if "due" in key(column.name).split() and "due" not in sheet.roles:
            why += f"; for due dates, give {flag_for('due', column)}"
        set_aside_if_harmless(sheet, column, why, describes_work=False)
        return False
    if not cells:
        sheet.set_aside(column, "empty")
        return False
    is_spoilt = any(_SPOILT_NUMBER.match(str(cell)) for cell in cells)
    if not (sheet.has_numbers(column) or is_spoilt):
        set_aside_if_harmless(sheet, column, "text", describes_work=False)
        return False

    if sheet.headed and not column.heading:
        complaint = "the column has no heading. Name its stage, or delete it."
        raise sheet.error(0, column, complaint)
    if column.role in _OF_OPERATIONS or key(column.name) == "setup time":
        heading = quoted(column.heading)
        raise InputError(
            f"The column {heading} may not be a stage. Give --ignore {heading} or "
            f"{flag_for('stage', column)}. For a row for each operation, head the "
            "columns job, stage and duration."
        )
    refuse_as_stage(sheet, column)
    return True


def _refuse_odd_one_out(
    sheet: Sheet,
    found: list[Column],
    wanted: list[Column],
) -> None:
    def is_bare(column: Column) -> bool:
        cells = sheet.labels(column)
        return not column.unit and all(re.fullmatch(r"[\d.,]*", cell) for cell in cells)

    bare = [column for column in found if column not in wanted and is_bare(column)]
    with_units = sum(bool(column.unit) for column in found)
    if bare and with_units > max(1, len(bare)):
        heading = quoted(bare[0].heading)
        raise InputError(
            f"The column {heading} has no unit, unlike the stages, so may not be one. "
            f"Give --ignore {heading} or {flag_for('stage', bare[0])}."
        )


def stage_columns(sheet: Sheet, names: Column | None, options: Options) -> list[Column]:
    """Their roles become None, unless their times are by the piece."""
    listed = [sheet.named(name) for name in options.stages or ()]
    asked = [column for column in sheet.columns if column.asked]
    wanted = listed or [
        column for column in asked if column.role in ("stage", "duration")
    ]
    needs_quantities = bool(sheet.roles.intersection(_BY_THE_PIECE))
    headings = {key(column.name) for column in sheet.columns}

    def is_taken(column: Column) -> bool:
        if column in wanted:
            return True
        is_about_stage = (
            stage_named_in(column, SIZE_OF_STAGE)
            or stage_named_in(column, SETUP_OF_STAGE) in headings
        )
        if column.role in JOB_FIELDS or is_about_stage:
            return False
        is_quantity = column.role in ("quantity", "base_quantity")
        if column.joins or (is_quantity and needs_quantities):
            sheet.aside.append(column)
            return False
        if listed:
            sheet.set_aside(column, "not among --stages")
            return False
        return _is_stage(sheet, column)

    found = []
    for column in list(sheet.columns):
        if column is not names and is_taken(column):
            column.role = column.role if column.role in _BY_THE_PIECE else None
            found.append(column)
    if not found:
        raise InputError(
            "It has no column of times. Give a column for each stage, or name the "
            "separator with --separator."
        )
    _refuse_odd_one_out(sheet, found, wanted)
    return listed or found
