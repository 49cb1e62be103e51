"""The tables that the shop is not read from: hidden, ignored or unused ones."""

from dataclasses import replace

from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles.columns import TIMED, role_of
from jaxffs.formats.reading.roles.doubts import topic_of
from jaxffs.formats.reading.roles.headings import (
    MACHINES_TITLE,
    ORDERS_TITLE,
    RECORDS_TITLE,
)
from jaxffs.formats.reading.tables.kinds import Table, head_of
from jaxffs.formats.reading.tables.sheet import Notes
from jaxffs.shop.errors import InputError, printable, quoted


def _has_column(table: Table, name: str) -> bool:
    head = head_of(table.grid, Options())
    return bool(head and head.find(name))


def without_ignored(
    tables: list[Table],
    options: Options,
    notes: Notes,
) -> tuple[list[Table], Options]:
    """Drops the tables that --ignore names.

    A column of that name in another table goes first.
    """
    columns = []
    for name in options.ignore:
        wanted = key(name)
        named = [
            table for table in tables if wanted in (key(table.title), key(table.name))
        ]
        others = [table for table in tables if table not in named]
        if not named or not others or any(_has_column(table, name) for table in others):
            columns.append(name)
            continue
        tables = others
        notes.append(f"{printable(named[0].name)} set aside (as asked)")
    return tables, replace(options, ignore=columns or ())


def without_hidden(tables: list[Table], options: Options, notes: Notes) -> list[Table]:
    """A hidden sheet gives way to a visible one of its kind, unless --pick is given."""
    visible_kinds = {table.kind for table in tables if not table.grid.hidden}
    visible_kinds -= {"downtime", "holidays", "setups"}  # several of these add up
    kept = []
    for table in tables:
        if table.grid.hidden and table.kind in visible_kinds and options.pick is None:
            notes.append(
                f"the hidden sheet {printable(table.title)} set aside; --pick reads it"
            )
            continue
        if table.grid.hidden and table.kind:
            notes.append(f"the sheet {printable(table.title)} is hidden")
        kept.append(table)
    return kept


def refuse_empty_orders(tables: list[Table]) -> None:
    """Without this, the routings beside them would be taken for the orders."""
    if any(table.kind == "jobs" for table in tables):
        return
    for table in tables:
        rows = table.grid.rows
        roles = set(map(role_of, rows[-1].cells)) if rows else set()
        is_titled = ORDERS_TITLE.fullmatch(key(table.title))
        if not table.kind and ("job" in roles or is_titled):
            raise InputError(
                f"{table.name}: It has no rows of orders. Add a row for each order."
            )


def _what_it_may_hold(table: Table, options: Options) -> str | None:
    head = head_of(table.grid, options)
    if head is None or RECORDS_TITLE.fullmatch(key(table.title)):
        return None
    if topic := topic_of(table.title):
        return topic.meaning
    about_orders = bool(head.roles & {"job", "product"})
    if options.pick is not None and (about_orders or not head.roles - {None, "aside"}):
        return None  # the shops that were not picked
    if table.kind == "routings" or head.roles & {"stage", "machine"}:
        is_more_than_names = head.roles - {"stage", "machine", "aside", "number", "job"}
        if is_more_than_names:
            return "something about the machines or their work"
        return None
    if head.roles & {"day", "date"} and head.roles & {"start", "end"}:
        return "working hours"
    if about_orders and head.roles & {*TIMED, "release", "family"}:
        return "something about the orders' work"
    topics = (topic_of(column.heading) for column in head.columns)
    return next((topic.meaning for topic in topics if topic), None)


def refuse_if_any_matters(unused: list[Table], options: Options) -> None:
    for table in unused:
        to_ignore = f"give --ignore {quoted(table.title)} to plan without it"
        if MACHINES_TITLE.fullmatch(key(table.title)):
            if options.pick is None and options.machines is None:
                raise InputError(
                    f'{table.name}: It lists no machines. Give it the columns "stage" '
                    f'and "machine", or {to_ignore}.'
                )
        elif table.kind and (meaning := _what_it_may_hold(table, options)):
            raise InputError(
                f"{table.name}: It may hold {meaning}, and is no table that jaxffs can "
                f"use. Head it as docs/formats.md shows, or {to_ignore}."
            )
