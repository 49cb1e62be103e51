"""Joins orders to their routings, and stages to their machines."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from jaxffs.formats.reading.cells import key
from jaxffs.formats.reading.grid import Row
from jaxffs.formats.reading.job_columns import JOB_FIELDS, names_column_of, plain_numbers
from jaxffs.formats.reading.operation_table import lists_operations
from jaxffs.formats.reading.roles import TIMED, Column, flag_for
from jaxffs.formats.reading.setup_tables import start_with
from jaxffs.formats.reading.sheet import Sheet
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, located, quoted, suggestion

Named = tuple[str, Sheet]


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _unjoined(place: str, text: str, where: str, known: Iterable[str]) -> InputError:
    return InputError(f"{place}: {quoted(text)} is not in {where}. {suggestion(text, known)}")


def _keys(orders: Sheet, routings: Sheet) -> tuple[Column, Column]:
    """The two columns, one of each table, with the most names in common; among equals, those of one role."""
    naming = ("job", "product", "number", "family", None)
    ours, theirs = ([c for c in sheet.columns if c.role in naming] for sheet in (orders, routings))
    theirs = [c for c in theirs if c.role or c is routings.columns[0]]

    def fit(pair: tuple[Column, Column]) -> tuple[float, bool]:
        known = set(map(_folded, routings.labels(pair[1])))
        alike = pair[0].role == pair[1].role is not None or key(pair[0].name) == key(pair[1].name)
        return sum(_folded(text) in known for text in orders.labels(pair[0])) + 0.5 * alike, pair[0].role == "job"

    pairs = [(a, b) for a in ours for b in theirs]
    if not pairs or not fit(best := max(pairs, key=fit))[0]:
        raise InputError("No column joins the orders to the routings. Name it in both with --column product=HEADING.")
    return best


def joined(named_orders: Named, named_routings: Named) -> Sheet:
    """A row for each of an order's routing rows, with the columns of both."""
    (orders_name, orders), (routings_name, routings) = named_orders, named_routings
    ours, theirs = _keys(orders, routings)
    ours.joins = True
    for name, sheet in (named_orders, named_routings):
        with located(name):
            for column in sheet.columns:
                if column.role in (*TIMED, *JOB_FIELDS[:-1], "quantity"):
                    sheet.values(column, dates=column.role in ("due", "release"))
    by_key: dict[str, list[Row]] = {}
    for text, row in zip(routings.labels(theirs), routings.rows):
        by_key.setdefault(_folded(text), []).append(row)
    with located(orders_name):
        names, wanted, seen = names_column_of(orders, True) or ours, orders.labels(ours), set[str]()
        for at, (name, text) in enumerate(zip(orders.labels(names), wanted)):
            if _folded(text) not in by_key:
                raise _unjoined(orders.place(at, ours), text, routings_name, routings.labels(theirs))
            if name in seen:
                raise InputError(
                    f"{orders.place(at, names)}: {quoted(name)} is there twice. Give each order a name of its own."
                )
            seen.add(name)
    if theirs.role == "job":
        known = set(map(_folded, wanted))
        for at, text in enumerate(routings.labels(theirs)):
            if _folded(text) not in known:
                raise _unjoined(f"{routings_name}, {routings.place(at, theirs)}", text, orders_name, wanted)
    elif "quantity" in orders.roles and not routings.roles & {"cycle", "rate"}:
        work = [
            c for c in routings.columns if c.role == "duration" or (c.role is None and not lists_operations(routings))
        ]
        if work and not any(column.asked for column in work):
            raise InputError(
                f"{routings_name}: {quoted(work[0].heading)} may be for a piece or for an order. "
                f"Give {flag_for('cycle', work[0])} or {flag_for('duration', work[0])}."
            )
    limits.at_most(limits.OPERATIONS, sum(len(by_key[_folded(text)]) for text in wanted), "operations")
    width, sheet = max(column.index for column in orders.all_columns) + 1, copy.copy(routings)
    vars(sheet).pop("reader", None)
    sheet.rows = [
        Row(row.number, [*order.cells, *[""] * width][:width] + row.cells)
        for order, text in zip(orders.rows, wanted)
        for row in by_key[_folded(text)]
    ]
    for column in orders.columns:
        kept = column.role in (*JOB_FIELDS, "quantity", "product")
        column.role, column.asked = ("job", True) if column is names else (column.role if kept else "aside", False)
    others = [
        replace(c, index=c.index + width)
        for c in routings.columns
        if c is not theirs and (c.role != "quantity" or "quantity" not in orders.roles)
    ]
    for column in others:
        column.role = "aside" if column.role == "job" else column.role
    sheet.columns, sheet.aside = orders.columns + others, list(orders.aside)
    sheet.all_columns = list(sheet.columns)
    return sheet


def lists_machines(sheet: Sheet) -> bool:
    about = sheet.roles & {"job", "product", "start", "end", "day", "date", *TIMED[:3]}
    return "stage" in sheet.roles and bool(sheet.roles & {"machine", "count", "quantity"}) and not about


def place_machines(routings: Sheet, named_machines: Named) -> None:
    """Gives routings that name only machines the stages of those."""
    name, machines = named_machines
    if "stage" in routings.roles or not (column := routings.with_role("machine")) or "machine" not in machines.roles:
        return
    known = machines.labels(machines.with_role("machine"))
    stage_of = dict(zip(map(_folded, known), machines.labels(machines.with_role("stage"))))
    width = max(len(row.cells) for row in routings.rows)
    for at, text in enumerate(routings.labels(column)):
        if _folded(text) not in stage_of:
            raise _unjoined(routings.place(at, column), text, name, known)
        routings.rows[at] = Row(
            routings.rows[at].number, [*[*routings.rows[at].cells, *[""] * width][:width], stage_of[_folded(text)]]
        )
    routings.columns.append(Column(width, "stage", "stage", None, "stage"))


def add_machines(shop: dict[str, Any], named_machines: Named) -> None:
    """A row for each machine and its stage, or for each stage and its count."""
    name, sheet = named_machines
    stages, column = sheet.labels(sheet.with_role("stage")), sheet.with_role("machine")
    counted = sheet.with_role("count") or sheet.with_role("quantity")
    if column and len(set(stages)) == len(stages) and key(column.name) == "machines" and not counted:
        column, counted = None, column
    names, counts = sheet.labels(column), plain_numbers(sheet, None if column else counted)
    starts = sheet.labels(sheet.with_role("starts_with") or sheet.with_role("family"))
    for other in [
        c for c in sheet.columns if c is not (column or counted) and c.role not in ("stage", "starts_with", "family")
    ]:
        sheet.set_aside(other, "not used")
    for at, stage in enumerate(shop["stages"]):
        rows = [row for row, text in enumerate(stages) if key(text) == key(stage["name"] or at + 1)]
        if not rows:
            raise InputError(f"The stage {quoted(stage['name'])} is not in {name}. {suggestion(stage['name'], stages)}")
        pool, routed = [names[row] for row in rows], stage["machines"]
        if isinstance(routed, list):
            for machine in {*routed} - {*pool} if column else ():
                raise _unjoined(f"stage {quoted(stage['name'])}", machine, name, pool)
            for job in shop["jobs"] if column else ():
                if isinstance(times := job["times"][at], list):
                    job["times"][at] = [times[routed.index(each)] if each in routed else None for each in pool]
        stage["machines"] = (
            pool if column else routed if isinstance(routed, list) else sum(counts[row] or 0 for row in rows)
        )
        for number, row in enumerate(rows):
            if starts[row]:
                start_with(stage, number if column else None, starts[row])
