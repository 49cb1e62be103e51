"""How long each row of a table of operations takes."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxffs.formats.reading.cells.values import key, looks_numeric
from jaxffs.formats.reading.cells.words import NO_AMOUNT, NOTHING
from jaxffs.formats.reading.instance.units import Times
from jaxffs.formats.reading.roles.columns import Column, flag_for
from jaxffs.formats.reading.roles.doubts import refuse_if_it_matters
from jaxffs.formats.reading.roles.job_columns import (
    for_quantity,
    summed,
)
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop.errors import InputError, quoted


def _refuse_unknown_times(sheet: Sheet, has_work: bool) -> None:
    for column in sheet.columns:
        timed = column.unit or re.search(r"time|zeit|temps|tiempo", key(column.name))
        has_numbers = any(map(looks_numeric, sheet.cells(column)))
        if column.role is not None or not has_numbers or (has_work and not timed):
            continue
        refuse_if_it_matters(sheet, column, describes_work=False)
        if has_work:
            uses = (
                f"{flag_for('fixed', column)} if it keeps the machine busy once "
                "for each order"
            )
        else:
            uses = (
                f"{flag_for('cycle', column)} for a time a piece, "
                f"{flag_for('duration', column)} for a whole one, "
                f"{flag_for('rate', column)} for pieces in a unit of time"
            )
        raise InputError(
            f"{sheet.column_place(column)}: it may be part of the work. Give {uses}, "
            f"or --ignore {quoted(column.heading)} to plan without it."
        )


def _refuse_work_given_twice(sheet: Sheet, work: list[Column]) -> None:
    """Each row may give its work in a column of its own choice."""
    for row, cells in enumerate(zip(*map(sheet.cells, work))):
        filled = [column for column, cell in zip(work, cells) if cell not in NO_AMOUNT]
        if len(filled) < 2:
            continue
        first, second = filled[:2]
        remedy = f"--ignore {quoted(first.heading)} if they say the same"
        if first.role == "duration":
            remedy = f"{flag_for('fixed', first)} if they add up, or {remedy}"
        complaint = f"both it and {quoted(second.heading)} give the work"
        raise sheet.error(row, first, f"{complaint}. Give {remedy}.")


def _work(sheet: Sheet, column: Column, times: Times) -> Callable[[], list[Any]]:
    if column.role != "duration":
        return for_quantity(sheet, column, times)
    remedy = "Give a duration, or delete the row to skip the stage."
    whole = times.take(sheet, column, remedy)
    counted = next(iter(sheet.all_with_role("quantity")), None)
    if counted and not sheet.roles & {"cycle", "rate"}:
        sheet.notes.append(
            f"times are not multiplied by {quoted(counted.heading)}; for that, give "
            f"{flag_for('cycle', column)}"
        )
    return lambda: whole


class RowTimes(NamedTuple):
    """By row; None where it gives none."""

    setup: list[Any]
    work: list[Any]

    @property
    def whole(self) -> list[Any]:
        return list(map(summed, self.setup, self.work))


def row_times(sheet: Sheet, times: Times) -> Callable[[], RowTimes]:
    """The work is fixed times + quantity × time a piece.

    Call it once the times are settled.
    """
    setup = sheet.with_role("setup")
    fixed = sheet.all_with_role("fixed")
    work = list(filter(None, map(sheet.with_role, ("duration", "cycle", "rate"))))
    _refuse_unknown_times(sheet, has_work=bool(work or fixed))
    if setup and not work and not fixed:
        raise InputError(
            "Its only times are setups. Add the work, or give "
            f"{flag_for('duration', setup)} if they are all of it."
        )
    _refuse_work_given_twice(sheet, work)
    if fixed and "transfer" in sheet.roles:
        raise InputError(
            f"{sheet.column_place(fixed[0])}: with transfer batches it is unclear when "
            "this time passes. Add it to the setup time, or give "
            f"{flag_for('setup', fixed[0])}."
        )
    setups = times.take(sheet, setup)
    once = [times.take(sheet, column) for column in fixed]
    scaled = [_work(sheet, column, times) for column in work]
    if setup and work:
        rows = zip(*map(sheet.cells, work + fixed))
        blank = [at for at, cells in enumerate(rows) if set(cells) <= set(NOTHING)]
        if blank:
            sheet.notes.append(
                f"{sheet.place(blank[0], work[0])} is empty; such operations take only "
                "their setup time"
            )

    def settled() -> RowTimes:
        parts = once + [part() for part in scaled]
        return RowTimes(setups, list(map(summed, *parts)))

    return settled
