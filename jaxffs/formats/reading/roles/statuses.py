"""Which rows count, by a column such as `status` or `cancelled`."""

import re
from itertools import compress

from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.cells.words import NO, NOTHING, OPEN, STOPPED, YES
from jaxffs.formats.reading.roles.columns import Column, words_of
from jaxffs.formats.reading.roles.headings import OPEN_HEADINGS, STATUS_HEADING
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop.errors import InputError, quoted

_REMARK_THAT_STOPS = re.compile("cancell?ed|on hold|storniert", re.I)
MOST_NAMED = 5


def _by_status(sheet: Sheet, column: Column) -> list[bool]:
    statuses = [
        key(cell) if cell not in NOTHING else "" for cell in sheet.cells(column)
    ]
    all_alike = len(set(statuses)) == 1
    for row, status in enumerate(statuses):
        is_known = not status or STOPPED.fullmatch(status) or OPEN.fullmatch(status)
        if not is_known and not all_alike:
            raise sheet.error(
                row,
                column,
                f"it is unclear whether {quoted(status)} is to be planned. "
                'Write "open" or "closed", or give --ignore '
                f"{quoted(column.heading)} to plan every row.",
            )
    return [bool(STOPPED.fullmatch(status)) for status in statuses]


def _stopped_rows(sheet: Sheet, column: Column) -> list[bool] | None:
    """Which rows the column takes out of the plan; None if it is not of that kind."""
    heading = words_of(column.name).removeprefix("is ")
    if column.asked:
        return _by_status(sheet, column) if column.role == "status" else None
    if STATUS_HEADING.fullmatch(heading):
        return _by_status(sheet, column)

    answers = [key(cell) for cell in sheet.cells(column)]
    if not set(answers) <= {*YES, *NO, ""}:
        return None
    if STOPPED.fullmatch(heading):
        return [answer in YES for answer in answers]
    is_dated = column.role == "release" and sheet.has_numbers(column)
    if heading in OPEN_HEADINGS and not is_dated:
        return [answer in NO for answer in answers]
    return None


def _refuse_hidden_status(sheet: Sheet, column: Column) -> None:
    """A remark may be all that says that an order is off."""
    for row, cell in enumerate(sheet.cells(column)):
        if isinstance(cell, str) and _REMARK_THAT_STOPS.fullmatch(cell):
            raise sheet.error(
                row,
                column,
                f"it says {quoted(cell)}. Delete the row, or give --ignore "
                f"{quoted(column.heading)} to plan it all the same.",
            )


def drop_stopped_orders(sheet: Sheet, names: Column | None) -> None:
    """Takes out the orders that are held, cancelled or finished.

    `names` names the orders.
    """
    for column in list(sheet.columns):
        stopped = _stopped_rows(sheet, column)
        if stopped is None:
            if column.role in (None, "aside") and not column.asked:
                _refuse_hidden_status(sheet, column)
            continue
        column.overrule()
        if any(stopped):
            _drop(sheet, column, stopped, sheet.labels(names))


def _drop(sheet: Sheet, column: Column, stopped: list[bool], names: list[str]) -> None:
    plan_all = f"give --ignore {quoted(column.heading)} to plan every row"
    if all(stopped):
        raise InputError(
            f"{sheet.column_place(column)}: no row is open. Add some, or {plan_all}."
        )
    open_names = {name for name, stop in zip(names, stopped) if name and not stop}
    for row, (name, stop) in enumerate(zip(names, stopped)):
        if stop and name in open_names:
            raise sheet.error(
                row,
                column,
                f"only some rows of {quoted(name)} are open. Delete the rows that are "
                f"not to be planned, or {plan_all}.",
            )
    labels = [name or f"row {row.number}" for name, row in zip(names, sheet.rows)]
    left_out = list(dict.fromkeys(compress(labels, stopped)))
    listed = ", ".join(map(quoted, left_out[:MOST_NAMED]))
    if len(left_out) > MOST_NAMED:
        listed += f" and {len(left_out) - MOST_NAMED} more"
    sheet.notes.append(
        f"not planned, as the column {quoted(column.heading)} says: {listed}"
    )
    sheet.left_out += compress(sheet.rows, stopped)
    sheet.rows = [row for row, stop in zip(sheet.rows, stopped) if not stop]


def refuse_stopped_rows(sheet: Sheet) -> None:
    """For routings and machines, where a missing row would change others' work."""
    for column in sheet.columns:
        stopped = _stopped_rows(sheet, column)
        if stopped is None:
            continue
        column.overrule()
        if any(stopped):
            raise sheet.error(
                stopped.index(True),
                column,
                "the row is marked as out of use. Delete it, or give --ignore "
                f"{quoted(column.heading)} to use it all the same.",
            )
