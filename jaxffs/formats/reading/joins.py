"""Joins orders to their routings."""

import copy
from collections.abc import Iterable
from dataclasses import replace

from jaxffs.formats.reading.cells import key, label
from jaxffs.formats.reading.doubts import refuse_if_it_matters
from jaxffs.formats.reading.grid import GridRow
from jaxffs.formats.reading.job_columns import JOB_FIELDS, names_column_of
from jaxffs.formats.reading.operation_table import lists_operations
from jaxffs.formats.reading.roles import TIMED, Column, flag_for
from jaxffs.formats.reading.route_columns import OF_ORDERS
from jaxffs.formats.reading.sheet import Sheet
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted, suggestion

Named = tuple[str, Sheet]


def folded(text: str) -> str:
    return " ".join(text.casefold().split())


def unjoined(place: str, text: str, where: str, known: Iterable[str]) -> InputError:
    return InputError(f"{place}: {quoted(text)} is not in {where}. {suggestion(text, known)}")


def _keys(orders: Sheet, routings: Sheet) -> tuple[Column, Column]:
    """The two columns, one of each table, with the most names in common; among equals, those of one
    role.
    """
    naming = ("job", "product", "number", "family", None)
    ours, theirs = ([c for c in sheet.columns if c.role in naming] for sheet in (orders, routings))
    theirs = [c for c in theirs if c.role or c is routings.columns[0]]

    def fit(pair: tuple[Column, Column]) -> tuple[float, bool]:
        known = set(map(folded, routings.labels(pair[1])))
        alike = pair[0].role == pair[1].role is not None or key(pair[0].name) == key(pair[1].name)
        return sum(folded(text) in known for text in orders.labels(pair[0])) + 0.5 * alike, pair[
            0
        ].role == "job"

    pairs = [(a, b) for a in ours for b in theirs]
    if not pairs or not fit(best := max(pairs, key=fit))[0]:
        raise InputError(
            "No column joins the orders to the routings. Name it in both with --column "
            "product=HEADING."
        )
    return best


def joined(named_orders: Named, named_routings: Named) -> Sheet:
    """A row for each of an order's routing rows, with the columns of both."""
    orders_name, orders = named_orders
    routings_name, routings = named_routings
    ours, theirs = _keys(orders, routings)
    ours.joins = True
    for name, sheet in (named_orders, named_routings):
        with sheet.notes.within(name):
            for column in sheet.columns:
                if column.role in (*TIMED, *JOB_FIELDS[:-1], "quantity"):
                    sheet.values(column, dates=column.role in ("due", "due_from", "release"))
    by_key: dict[str, list[GridRow]] = {}
    for text, row in zip(routings.labels(theirs), routings.rows):
        by_key.setdefault(folded(text), []).append(row)
    with orders.notes.within(orders_name):
        names = names_column_of(orders, True) or ours
        wanted = orders.labels(ours)
        seen = set[str]()
        for at, (name, text) in enumerate(zip(orders.labels(names), wanted)):
            if folded(text) not in by_key:
                raise unjoined(orders.place(at, ours), text, routings_name, routings.labels(theirs))
            if name in seen:
                raise InputError(
                    f"{orders.place(at, names)}: {quoted(name)} is there twice. Give each order a "
                    "name of its own."
                )
            seen.add(name)
    if theirs.role == "job":
        left_out = [label(row.cells[ours.index]) for row in orders.left_out]
        known = set(map(folded, wanted + left_out))
        for at, text in enumerate(routings.labels(theirs)):
            if folded(text) not in known:
                raise unjoined(routings.place(at, theirs), text, orders_name, wanted)
    elif "quantity" in orders.roles and not routings.roles & {"cycle", "rate"}:
        work = [
            c
            for c in routings.columns
            if c.role == "duration" or (c.role is None and not lists_operations(routings))
        ]
        if work and not any(column.asked for column in work):
            raise InputError(
                f"{routings_name}: {quoted(work[0].heading)} may be for a piece or for an order. "
                f"Give {flag_for('cycle', work[0])} or {flag_for('duration', work[0])}."
            )
    limits.at_most(
        limits.OPERATIONS, sum(len(by_key[folded(text)]) for text in wanted), "operations"
    )
    width = max(column.index for column in orders.all_columns) + 1
    sheet = copy.copy(routings)
    vars(sheet).pop("reader", None)
    sheet.rows = [
        GridRow(row.number, [*order.cells, *[""] * width][:width] + row.cells)
        for order, text in zip(orders.rows, wanted)
        for row in by_key[folded(text)]
    ]
    sheet.row_numbers = {
        orders_name: [
            order.number for order, text in zip(orders.rows, wanted) for _ in by_key[folded(text)]
        ]
    }
    for column in orders.columns:
        column.table = orders_name
        if column is names:
            column.role, column.asked = "job", True
        elif column.role not in (*JOB_FIELDS, *OF_ORDERS, "quantity", "product"):
            if column is not ours:
                refuse_if_it_matters(orders, column, describes_work=False)
            column.role = "aside"
            column.asked = False
            column.overruled = True
    others = []
    for column in routings.columns:
        if column.role == "quantity" and "quantity" in orders.roles:
            # Beside routings by job it repeats the order's. A product's would be a size of lot.
            refuse_if_it_matters(routings, column, describes_work=theirs.role != "job")
        elif column is not theirs:
            others.append(replace(column, index=column.index + width))
    for column in others:
        column.role = "aside" if column.role == "job" else column.role
    sheet.columns = orders.columns + others
    sheet.left_out = orders.left_out
    sheet.aside = list(orders.aside)
    sheet.all_columns = list(sheet.columns)
    return sheet
