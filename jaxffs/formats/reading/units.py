"""Brings plain numbers, durations and dates from several columns to one time unit, exactly."""

from datetime import date, timedelta
from fractions import Fraction
from typing import Any

from jaxffs.formats.reading.cells import Lapse, Moment
from jaxffs.formats.reading.roles import Column
from jaxffs.formats.reading.sheet import Sheet
from jaxffs.shop import limits
from jaxffs.shop.clock import Clock, clock_of
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.numbers import exact, plain
from jaxffs.shop.spec import SECONDS_IN

_DATED = ("due", "release", "start", "end")


class Times:
    """Hands out each column's values, and converts those lists in place in `settle`.

    Plain numbers are in their heading's unit, or else in `unit`. With `fixed`, that is also the
    unit of the outcome.
    """

    def __init__(
        self, unit: str | None, start_date: str | None, fixed: bool = False, zone: str | None = None
    ) -> None:
        self._unit = unit
        self.start_date = start_date
        self.zone = zone
        self._fixed = fixed
        self._columns: list[tuple[Sheet, Column, list[Any]]] = []

    def take(
        self, sheet: Sheet, column: Column | None, remedy: str = "Give a time.", dates: bool = False
    ) -> list[Any]:
        values = sheet.values(column, remedy, dates)
        return self.keep(sheet, column, values) if column else values

    def keep(self, sheet: Sheet, column: Column, values: list[Any]) -> list[Any]:
        self._columns.append((sheet, column, values))
        return values

    def clock(self, place: str) -> Clock:
        if clock := self.start_date and clock_of(self.start_date, "second", self.zone):
            return clock
        raise InputError(
            f"{place}: a date needs the plan's start. Give --start-date, such as 2027-01-04T06:00."
        )

    def _refuse_serials(self) -> None:
        """A spreadsheet's dates are numbers underneath, and come out as such when their format is
        lost.
        """
        plain_times = [
            (column, [value for value in values if isinstance(value, int | float)])
            for _, column, values in self._columns
        ]
        work = sum(sum(numbers) for column, numbers in plain_times if column.role not in _DATED)
        today = self.start_date and (self.clock("").start.date() - date(1899, 12, 30)).days
        low, high = (today - 400, today + 2000) if today else (max(43_000, 20 * work), 55_000)
        for (sheet, column, values), (_, numbers) in zip(self._columns, plain_times):
            if (
                column.role in _DATED
                and numbers
                and not column.unit
                and low <= min(numbers) <= max(numbers) <= high
            ):
                raise InputError(
                    f"{sheet.place(values.index(numbers[0]), column)}: {numbers[0]} may be a "
                    "spreadsheet's number for "
                    f"{date.fromordinal(693594 + int(numbers[0]))}. Format the column as dates, or "
                    "put its unit in "
                    f'the heading, as in "{column.name} (min)".'
                )

    def _seconds(
        self, sheet: Sheet, column: Column, row: int, value: Any, unit: str | None
    ) -> Fraction:
        if isinstance(value, Lapse):
            return value.seconds
        if isinstance(value, Moment):
            whole_day = value.whole_day and column.role == "due" and value.when.year < 9999
            moment = value.when + timedelta(days=whole_day)
            seconds = round(self.clock(sheet.place(row, column)).seconds_to(moment, value.offset))
            # What was released, or broke down, before the plan starts is so from its start.
            return Fraction(seconds if column.role == "due" else max(seconds, 0))
        if value and unit not in SECONDS_IN:
            raise InputError(
                f"{sheet.place(row, column)}: {quoted(value)} has no unit, and other times here "
                "have one. "
                "Give --time-unit second, minute, hour or day."
            )
        return exact(value) * SECONDS_IN.get(unit or "", 0)

    def settle(self, notes: list[str]) -> str | None:
        self._refuse_serials()
        headed = {column.unit for _, column, _ in self._columns if column.unit in SECONDS_IN}
        kinds = {type(value) for _, _, values in self._columns for value in values}
        default = self._unit or (next(iter(headed)) if len(headed) == 1 else None)
        if headed <= {default} and not kinds & {Lapse, Moment}:
            return default
        if self._fixed and self._unit is None:
            raise InputError("These times have units, and the shop's have none. Give --time-unit.")
        used = set(headed)
        for sheet, column, values in self._columns:
            used |= {value.unit for value in values if isinstance(value, Lapse)}
            if column.role == "due" and any(
                isinstance(value, Moment) and value.whole_day for value in values
            ):
                notes.append("a due date without a time means the end of that day")
            unit = column.unit or default
            values[:] = [
                v if v is None else self._seconds(sheet, column, at, v, unit)
                for at, v in enumerate(values)
            ]
        coarsest = (
            SECONDS_IN[self._unit]
            if self._unit
            else min(SECONDS_IN[unit or ""] for unit in used or {"minute"})
        )
        distinct = {
            value for _, _, values in self._columns for value in values if value is not None
        }
        steps = 10**limits.DECIMALS if self._fixed else 1000
        exact_in = (
            name
            for name, size in reversed(SECONDS_IN.items())
            if size <= coarsest
            and all((value / size * steps).denominator == 1 for value in distinct)
        )
        size = SECONDS_IN[unit := next(exact_in, "second")]
        if self._fixed and unit != self._unit:
            raise InputError(
                f"Some of these times are no exact number of {self._unit}s. Use a finer "
                "--time-unit."
            )
        for _, _, values in self._columns:
            limits.at_most(
                limits.TICKS**2,
                max((abs(value) for value in values if value), default=0),
                "seconds",
                "Correct the largest time.",
            )
            values[:] = [value if value is None else plain(value / size) for value in values]
        return unit
