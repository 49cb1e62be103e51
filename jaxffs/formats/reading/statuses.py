"""Which rows count, by a column such as `status` or `cancelled`."""

import re

from jaxffs.formats.reading.cells import key, looks_numeric
from jaxffs.formats.reading.roles import Column, words_of
from jaxffs.formats.reading.sheet import NOTHING, Sheet
from jaxffs.shop.errors import InputError, quoted

_STATUS_HEADING = re.compile(
    r".*\b(status|state|statut|état|estado|stato|zustand)|\w+status"
)
_STOPPED = re.compile(
    r"(on ?)?hold|held|cancell?ed|cancel|closed|completed?|done|finished|shipped|"
    r"delivered|"
    r"invoiced|deleted|void|voided|rejected|blocked|stopped|suspended|scrapped|"
    r"inactive|obsolete|"
    r"teco|clsd|storniert|gesperrt|erledigt|abgeschlossen|fertig|annulée?|terminée?|"
    r"clôturée?|"
    r"bloquée?|cancelad[oa]|anulad[oa]|cerrad[oa]|terminad[oa]|annullat[oa]|chius[oa]"
)
_OPEN = re.compile(
    r"released?|rel|open|new|(firm )?planned|firm(ed)?|confirmed|approved|created|crtd|"
    r"ready|"
    r"scheduled|unscheduled|not started|to ?do|pending|queued|waiting|active|available|"
    r"ok|up|"
    r"normal|standard|urgent|rush|late|overdue|on time|in progress|in process|started|"
    r"running|wip|"
    r"certified|freigegeben|frei|offen|neu|geplant|aktiv|ouverte?|lancée?|planifiée?|"
    r"confirmée?|"
    r"abiert[oa]|liberad[oa]|planificad[oa]|apert[oa]|rilasciat[oa]"
)
_YES = {"yes", "y", "true", "1", "x", "ja", "oui", "sí"}
_NO = {"no", "n", "false", "0", "nein", "non"}
_HEADINGS_OF_OPEN_ROWS = ("active", "enabled", "include", "released", "in use", "aktiv")
MOST_NAMED = 5


def _by_status(sheet: Sheet, column: Column) -> list[bool]:
    statuses = [
        key(cell) if cell not in NOTHING else "" for cell in sheet.cells(column)
    ]
    all_alike = len(set(statuses)) == 1
    for row, status in enumerate(statuses):
        is_known = not status or _STOPPED.fullmatch(status) or _OPEN.fullmatch(status)
        if not is_known and not all_alike:
            raise InputError(
                f"{sheet.place(row, column)}: it is unclear whether {quoted(status)} "
                'is to be planned. Write "open" or "closed", or give --ignore '
                f"{quoted(column.heading)} to plan every row."
            )
    return [bool(_STOPPED.fullmatch(status)) for status in statuses]


def _stopped_rows(sheet: Sheet, column: Column) -> list[bool] | None:
    """Which rows the column takes out of the plan; None if it says nothing of the
    kind.
    """
    heading = words_of(column.name).removeprefix("is ")
    answers = [key(cell) for cell in sheet.cells(column)]
    is_yes_or_no = set(answers) <= _YES | _NO | {""}
    if column.asked:
        return _by_status(sheet, column) if column.role == "status" else None
    if _STATUS_HEADING.fullmatch(heading):
        return _by_status(sheet, column)
    if is_yes_or_no and _STOPPED.fullmatch(heading):
        return [answer in _YES for answer in answers]
    is_dated = column.role == "release" and any(map(looks_numeric, sheet.cells(column)))
    if is_yes_or_no and heading in _HEADINGS_OF_OPEN_ROWS and not is_dated:
        return [answer in _NO for answer in answers]
    return None


def _refuse_hidden_status(sheet: Sheet, column: Column) -> None:
    """A remark may be all that says that an order is off."""
    for row, cell in enumerate(sheet.cells(column)):
        if isinstance(cell, str) and re.fullmatch(
            "cancell?ed|on hold|storniert", cell, re.I
        ):
            raise InputError(
                f"{sheet.place(row, column)}: it says {quoted(cell)}. Delete the row, "
                f"or give --ignore {quoted(column.heading)} to plan it all the same."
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
        column.role, column.overruled = "aside", True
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
            raise InputError(
                f"{sheet.place(row, column)}: only some rows of {quoted(name)} are "
                f"open. Delete the rows that are not to be planned, or {plan_all}."
            )
    labels = [name or f"row {row.number}" for name, row in zip(names, sheet.rows)]
    left_out = list(
        dict.fromkeys(label for label, stop in zip(labels, stopped) if stop)
    )
    listed = ", ".join(map(quoted, left_out[:MOST_NAMED]))
    if len(left_out) > MOST_NAMED:
        listed += f" and {len(left_out) - MOST_NAMED} more"
    sheet.notes.append(
        f"not planned, as the column {quoted(column.heading)} says: {listed}"
    )
    sheet.left_out += [row for row, stop in zip(sheet.rows, stopped) if stop]
    sheet.rows = [row for row, stop in zip(sheet.rows, stopped) if not stop]


def refuse_stopped_rows(sheet: Sheet) -> None:
    """For routings and machines, where leaving a row out would change other orders'
    work.
    """
    for column in sheet.columns:
        stopped = _stopped_rows(sheet, column)
        if stopped is None:
            continue
        column.role, column.overruled = "aside", True
        if any(stopped):
            raise InputError(
                f"{sheet.place(stopped.index(True), column)}: the row is marked as out "
                f"of use. Delete it, or give --ignore {quoted(column.heading)} to use "
                "it all the same."
            )
