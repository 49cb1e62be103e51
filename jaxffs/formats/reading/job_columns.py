"""The columns that tables of jobs and of operations share: names, dates, weights,
families, quantities and notes.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import Any

from jaxffs.formats.reading.cells import Lapse, key, looks_numeric
from jaxffs.formats.reading.roles import Column, flag_for
from jaxffs.formats.reading.sheet import Sheet
from jaxffs.formats.reading.units import Times
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.numbers import exact, plain
from jaxffs.shop.spec import SECONDS_IN

Builder = Callable[[], dict[str, Any]]  # call it once the times are settled
JOB_FIELDS = (
    "release",
    "due",
    "due_from",
    "earliness_weight",
    "tardiness_weight",
    "family",
)


def plain_numbers(sheet: Sheet, column: Column | None) -> list[Any]:
    values = sheet.values(column)
    for row, value in enumerate(values):
        if column and not isinstance(value, int | float | None):
            raise InputError(
                f"{sheet.place(row, column)}: this is a duration. Give a plain number."
            )
    return values


def job_fields(sheet: Sheet, times: Times) -> dict[str, list[Any]]:
    fields: dict[str, list[Any]] = {}
    for role in JOB_FIELDS:
        if column := sheet.with_role(role):
            if role == "family":
                fields[role] = [text or None for text in sheet.labels(column)]
            else:
                fields[role] = (
                    plain_numbers(sheet, column)
                    if "weight" in role
                    else times.take(sheet, column, dates=True)
                )
    if "family" not in fields and (
        product := next((c for c in sheet.all_columns if c.role == "product"), None)
    ):
        fields["product"] = [text or None for text in sheet.labels(product)]
    return fields


def names_column_of(sheet: Sheet, stages_given: bool) -> Column | None:
    """Of several that could name the jobs, the first headed "job", or else the first
    that never repeats.
    """
    candidates = [
        column for column in sheet.columns if column.role == "job" and column.asked
    ]
    candidates = candidates or [
        column for column in sheet.columns if column.role in ("job", "product")
    ]
    candidates = candidates or [
        column for column in sheet.columns[:1] if column.role == "number"
    ]
    if candidates:
        return min(
            candidates,
            key=lambda c: (
                not key(c.name).startswith("job"),
                len(set(sheet.labels(c))) < len(sheet.rows),
                c.role != "job",
            ),
        )
    first = sheet.columns[0]
    cells = [cell for cell in sheet.cells(first) if cell != ""]
    words = [cell for cell in cells if not looks_numeric(cell)]
    has_no_heading = sheet.headed and not first.heading
    has_names = any(not str(word)[:1].isdigit() for word in words)
    if first.role is None and (has_no_heading or has_names):
        return first if 2 * len(words) >= len(cells) or not first.heading else None
    counts = all(
        str(a).isdecimal() and len(a) < 16 and str(int(a) + 1) == b
        for a, b in pairwise(sheet.labels(first))
    )
    if (
        first.role is None
        and counts
        and len(sheet.rows) > 3
        and len(sheet.columns) > 1
        and not stages_given
    ):
        raise InputError(
            f"{sheet.place(0, first)}: the column counts upwards, so it may hold job "
            f"numbers or times. Give {flag_for('job', first)}, or list the stages' "
            "columns with --stages."
        )
    return None


def notes_of(sheet: Sheet) -> list[dict[str, str]]:
    """Each row's cells in the columns that were set aside."""
    columns = {
        column.heading: sheet.labels(column)
        for column in sheet.aside
        if column.heading and "total" not in key(column.name)
    }
    return [
        {heading: cells[row] for heading, cells in columns.items() if cells[row]}
        for row in range(len(sheet.rows))
    ]


def divisors(sheet: Sheet, column: Column | None) -> list[Fraction]:
    """A column of numbers above 0, with 1 for an empty cell."""
    numbers = plain_numbers(sheet, column)
    if column and 0 in numbers:
        raise InputError(
            f"{sheet.place(numbers.index(0), column)}: it is 0. Give a number above 0."
        )
    return [exact(number or 1) for number in numbers]


def multiplied(time: Any, factor: Fraction) -> Any:
    """A product that has no exact decimals is rounded up to a hundredth."""
    if time is None:
        return None
    product = exact(time) * factor
    if (product * 10**limits.DECIMALS).denominator > 1 and factor.denominator > 1:
        product = Fraction(math.ceil(100 * product), 100)
    return plain(product)


def for_quantity(sheet: Sheet, column: Column, times: Times) -> Callable[[], list[Any]]:
    """The times of a column that gives a time a piece, or pieces in a unit of time.

    Call it once they are settled.
    """
    if (counted := sheet.with_role("quantity")) is None:
        raise InputError(
            f"The column {quoted(column.heading)} is by the piece, and no column gives "
            "the quantity. Name one with --column quantity=HEADING, or give "
            f"{flag_for('duration', column)} if it is for the whole job."
        )
    quantities = plain_numbers(sheet, counted)
    if None in quantities:
        raise InputError(
            f"{sheet.place(quantities.index(None), counted)}: the cell is empty. Give "
            "the quantity."
        )
    if column.measure and counted.measure not in (None, column.measure):
        raise InputError(
            f"{sheet.column_place(column)}: it counts in {column.measure}, and the "
            f"quantity in {counted.measure}. Give both in one unit."
        )
    if column.role == "cycle":
        each = times.take(sheet, column)
        bases = divisors(sheet, sheet.with_role("base_quantity"))
        batches = [exact(count) / base for count, base in zip(quantities, bases)]
        return lambda: list(map(multiplied, each, batches))
    if 0 in (rates := plain_numbers(sheet, column)) or column.unit not in SECONDS_IN:
        raise InputError(
            f"The column {quoted(column.heading)} needs rates above 0, and a unit such "
            'as "(pcs/h)".'
        )
    seconds = [
        rate and exact(math.ceil(exact(count) * SECONDS_IN[column.unit] / exact(rate)))
        for rate, count in zip(rates, quantities)
    ]
    whole = times.keep(
        sheet,
        column,
        [None if each is None else Lapse(each, "day") for each in seconds],
    )
    return lambda: whole


def summed(*parts: Any) -> Any:
    given = [part for part in parts if part is not None]
    if len(given) <= 1:
        return given[0] if given else None
    return plain(sum(map(exact, given), exact(0)))
