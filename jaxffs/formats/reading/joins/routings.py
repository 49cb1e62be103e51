"""Joins orders to their routings."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from jaxffs.formats.reading.cells.grid import GridRow
from jaxffs.formats.reading.cells.values import key, label
from jaxffs.formats.reading.instance.operation_table import lists_operations
from jaxffs.formats.reading.roles.columns import TIMED, Column, flag_for
from jaxffs.formats.reading.roles.doubts import refuse_if_it_matters
from jaxffs.formats.reading.roles.job_columns import JOB_FIELDS, names_column_of
from jaxffs.formats.reading.roles.route_columns import OF_ORDERS
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted, suggestion

Named = tuple[str, Sheet]
_NAMING_ROLES = ("job", "product", "number", "family", None)
_WITH_DATES = ("due", "due_from", "release")
_WITH_NUMBERS = (
    *TIMED,
    *_WITH_DATES,
    "earliness_weight",
    "tardiness_weight",
    "quantity",
)


def folded(text: str) -> str:
    return " ".join(text.casefold().split())


def unjoined(place: str, text: str, where: str, known: Iterable[str]) -> InputError:
    return InputError(
        f"{place}: {quoted(text)} is not in {where}. {suggestion(text, known)}"
    )


class _KeyMatch(NamedTuple):
    """Of two columns as keys. The greatest is the best."""

    shared_names: int
    is_alike: bool  # in role or in heading
    names_jobs: bool


def _keys(orders: Sheet, routings: Sheet) -> tuple[Column, Column]:
    """The two columns, one of each table, with the most names in common."""
    of_orders = orders.all_with_role(*_NAMING_ROLES)
    of_routings = [
        column
        for column in routings.all_with_role(*_NAMING_ROLES)
        if column.role or column is routings.columns[0]
    ]

    def fit(pair: tuple[Column, Column]) -> _KeyMatch:
        ours, theirs = pair
        known = set(map(folded, routings.labels(theirs)))
        shared = sum(folded(text) in known for text in orders.labels(ours))
        has_same_role = ours.role is not None and ours.role == theirs.role
        is_alike = has_same_role or key(ours.name) == key(theirs.name)
        return _KeyMatch(shared, is_alike, ours.role == "job")

    best = max(product(of_orders, of_routings), key=fit, default=None)
    if best is None or not (fit(best).shared_names or fit(best).is_alike):
        raise InputError(
            "No column joins the orders to the routings. Name it in both with --column "
            "product=HEADING."
        )
    return best


def _check_cells(name: str, sheet: Sheet) -> None:
    """Before the join, while a bad cell can still be named by its own table and row."""
    with sheet.notes.within(name):
        for column in sheet.all_with_role(*_WITH_NUMBERS):
            sheet.values(column, dates=column.role in _WITH_DATES)


class _Join:
    def __init__(self, named_orders: Named, named_routings: Named) -> None:
        self.orders_name, self.orders = named_orders
        self.routings_name, self.routings = named_routings
        self.order_key, self.routing_key = _keys(self.orders, self.routings)
        self.order_key.joins = True
        _check_cells(*named_orders)
        _check_cells(*named_routings)

        self.known = self.routings.labels(self.routing_key)
        self.rows_of: dict[str, list[GridRow]] = {}
        for text, row in zip(self.known, self.routings.rows):
            self.rows_of.setdefault(folded(text), []).append(row)
        with self.orders.notes.within(self.orders_name):
            self.names = names_column_of(self.orders, True) or self.order_key
            self.wanted = self.orders.labels(self.order_key)
            self._check_orders()
        if self.routing_key.role == "job":
            self._refuse_routings_without_order()
        else:
            self._refuse_unclear_times()

    def _check_orders(self) -> None:
        orders = self.orders
        seen: set[str] = set()
        names = orders.labels(self.names)
        for at, (name, text) in enumerate(zip(names, self.wanted)):
            if folded(text) not in self.rows_of:
                place = orders.place(at, self.order_key)
                raise unjoined(place, text, self.routings_name, self.known)
            if name in seen:
                complaint = (
                    f"{quoted(name)} is there twice. Give each order a name of its own."
                )
                raise orders.error(at, self.names, complaint)
            seen.add(name)

    def _refuse_routings_without_order(self) -> None:
        left_out = [
            label(row.cells[self.order_key.index]) for row in self.orders.left_out
        ]
        ordered = set(map(folded, self.wanted + left_out))
        for at, text in enumerate(self.known):
            if folded(text) not in ordered:
                place = self.routings.place(at, self.routing_key)
                raise unjoined(place, text, self.orders_name, self.wanted)

    def _refuse_unclear_times(self) -> None:
        routings = self.routings
        if "quantity" not in self.orders.roles or routings.roles & {"cycle", "rate"}:
            return
        work = routings.all_with_role("duration")
        if not lists_operations(routings):
            work = routings.all_with_role("duration", None)
        if work and not any(column.asked for column in work):
            first = work[0]
            raise InputError(
                f"{self.routings_name}: {quoted(first.heading)} may be for a piece or "
                f"for an order. Give {flag_for('cycle', first)} or "
                f"{flag_for('duration', first)}."
            )

    def _columns_of_orders(self) -> list[Column]:
        for column in self.orders.columns:
            column.table = self.orders_name
            if column is self.names:
                column.role = "job"
                column.asked = True
            elif column.role not in (*JOB_FIELDS, *OF_ORDERS, "quantity", "product"):
                if column is not self.order_key:
                    refuse_if_it_matters(self.orders, column, describes_work=False)
                column.role = "aside"
                column.asked = False
                column.overruled = True
        return self.orders.columns

    def _columns_of_routings(self, offset: int) -> Iterator[Column]:
        is_by_job = self.routing_key.role == "job"
        for column in self.routings.columns:
            if column.role == "quantity" and "quantity" in self.orders.roles:
                # Beside routings by job it repeats the order's. A product's would be
                # a size of lot.
                describes_work = not is_by_job
                refuse_if_it_matters(self.routings, column, describes_work)
            elif column is not self.routing_key:
                role = "aside" if column.role == "job" else column.role
                yield replace(column, index=column.index + offset, role=role)

    def sheet(self) -> Sheet:
        orders = self.orders
        routes = [self.rows_of[folded(text)] for text in self.wanted]
        limits.at_most(limits.OPERATIONS, sum(map(len, routes)), "operations")
        width = max(column.index for column in orders.all_columns) + 1
        rows = []
        order_numbers = []
        for order, route in zip(orders.rows, routes):
            cells = order.padded(width)[:width]
            rows += [GridRow(step.number, cells + step.cells) for step in route]
            order_numbers += [order.number] * len(route)

        sheet = copy.copy(self.routings)
        vars(sheet).pop("reader", None)  # it was made for the routings' cells alone
        sheet.rows = rows
        sheet.row_numbers = {self.orders_name: order_numbers}
        sheet.columns = [*self._columns_of_orders(), *self._columns_of_routings(width)]
        sheet.left_out = orders.left_out
        sheet.aside = list(orders.aside)
        sheet.all_columns = list(sheet.columns)
        return sheet


def joined(named_orders: Named, named_routings: Named) -> Sheet:
    """A row for each of an order's routing rows, with the columns of both."""
    return _Join(named_orders, named_routings).sheet()
