"""What tables of jobs and of operations share: names, dates, weights, quantities."""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import Any

from jaxffs.formats.reading.cells.values import Lapse, key, looks_numeric
from jaxffs.formats.reading.instance.units import Times
from jaxffs.formats.reading.roles.columns import Column, flag_for
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.numbers import exact, plain, up_to_hundredth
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
LEAST_ROWS_TO_COUNT = 4  # fewer numbers in a row may be chance
MOST_DIGITS = 15  # of a job's number


def plain_numbers(sheet: Sheet, column: Column | None) -> list[Any]:
    values = sheet.values(column)
    for row, value in enumerate(values):
        if column and not isinstance(value, int | float | None):
            raise sheet.error(row, column, "this is a duration. Give a plain number.")
    return values


def _names_or_none(sheet: Sheet, column: Column) -> list[str | None]:
    return [text or None for text in sheet.labels(column)]


def job_fields(sheet: Sheet, times: Times) -> dict[str, list[Any]]:
    """By role, a value for each row."""
    fields: dict[str, list[Any]] = {}
    for role in JOB_FIELDS:
        column = sheet.with_role(role)
        if column is None:
            continue
        if role == "family":
            fields[role] = _names_or_none(sheet, column)
        elif "weight" in role:
            fields[role] = plain_numbers(sheet, column)
        else:
            fields[role] = times.take(sheet, column, dates=True)
    products = [column for column in sheet.all_columns if column.role == "product"]
    if products and "family" not in fields:
        fields["product"] = _names_or_none(sheet, products[0])
    return fields


def is_whole_number(text: str) -> bool:
    return text.isdecimal() and len(text) <= MOST_DIGITS


def _counts_upwards(labels: list[str]) -> bool:
    return len(labels) >= LEAST_ROWS_TO_COUNT and all(
        is_whole_number(above) and str(int(above) + 1) == below
        for above, below in pairwise(labels)
    )


def _names_by_heading(sheet: Sheet) -> Column | None:
    """Of several, the first headed "job", or else the first that never repeats."""
    asked = [column for column in sheet.all_with_role("job") if column.asked]
    numbers = [column for column in sheet.columns[:1] if column.role == "number"]
    candidates = asked or sheet.all_with_role("job", "product") or numbers

    def doubts(column: Column) -> tuple[bool, ...]:
        is_headed_job = key(column.name).startswith("job")
        repeats = len(set(sheet.labels(column))) < len(sheet.rows)
        return not is_headed_job, repeats, column.role != "job"

    return min(candidates, key=doubts, default=None)


def names_column_of(sheet: Sheet, stages_given: bool) -> Column | None:
    """The column that names the jobs, by its heading or by what it holds."""
    if headed := _names_by_heading(sheet):
        return headed
    first = sheet.columns[0]
    if first.role is not None:
        return None
    cells = sheet.filled(first)
    words = [cell for cell in cells if not looks_numeric(cell)]
    has_no_heading = sheet.headed and not first.heading
    has_names = any(not str(word)[:1].isdigit() for word in words)
    if has_no_heading or has_names:
        is_mostly_words = 2 * len(words) >= len(cells)
        return first if is_mostly_words or not first.heading else None
    is_doubtful = len(sheet.columns) > 1 and not stages_given
    if is_doubtful and _counts_upwards(sheet.labels(first)):
        raise sheet.error(
            0,
            first,
            "the column counts upwards, so it may hold job numbers or times. Give "
            f"{flag_for('job', first)}, or list the stages' columns with --stages.",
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
        raise sheet.error(numbers.index(0), column, "it is 0. Give a number above 0.")
    return [exact(number or 1) for number in numbers]


def multiplied(time: Any, factor: Fraction) -> Any:
    """A product that has no exact decimals is rounded up to a hundredth."""
    if time is None:
        return None
    product = exact(time) * factor
    has_decimals = (product * 10**limits.DECIMALS).denominator == 1
    if not has_decimals and factor.denominator > 1:
        product = up_to_hundredth(product)
    return plain(product)


def for_quantity(sheet: Sheet, column: Column, times: Times) -> Callable[[], list[Any]]:
    """The times of a column that gives a time a piece, or pieces in a unit of time.

    Call it once they are settled.
    """
    counted = sheet.with_role("quantity")
    if counted is None:
        raise InputError(
            f"The column {quoted(column.heading)} is by the piece, and no column gives "
            "the quantity. Name one with --column quantity=HEADING, or give "
            f"{flag_for('duration', column)} if it is for the whole job."
        )
    quantities = plain_numbers(sheet, counted)
    if None in quantities:
        row = quantities.index(None)
        raise sheet.error(row, counted, "the cell is empty. Give the quantity.")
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
    rates = plain_numbers(sheet, column)
    if 0 in rates or column.unit not in SECONDS_IN:
        raise InputError(
            f"The column {quoted(column.heading)} needs rates above 0, and a unit such "
            'as "(pcs/h)".'
        )
    unit = SECONDS_IN[column.unit]

    def lapse(rate: Any, count: Any) -> Lapse | None:
        if rate is None:
            return None
        seconds = math.ceil(exact(count) * unit / exact(rate))
        return Lapse(Fraction(seconds), "day")

    whole = times.keep(sheet, column, list(map(lapse, rates, quantities)))
    return lambda: whole


def summed(*parts: Any) -> Any:
    given = [part for part in parts if part is not None]
    if len(given) <= 1:
        return given[0] if given else None
    return plain(sum(map(exact, given), exact(0)))
