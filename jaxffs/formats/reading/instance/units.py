"""Brings the numbers, durations and dates of all columns to one time unit, exactly."""

from collections.abc import Iterator
from datetime import date, timedelta
from fractions import Fraction
from typing import Any, Self

from jaxffs.formats.reading.cells.values import Lapse, Moment
from jaxffs.formats.reading.roles.columns import Column
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop import limits
from jaxffs.shop.clock import Clock, clock_of
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.instance import Instance
from jaxffs.shop.numbers import exact, plain
from jaxffs.shop.spec import SECONDS_IN

_DATED = ("due", "due_from", "release", "start", "end")
# A spreadsheet counts its dates in days from SERIAL_ZERO.
SERIAL_ZERO = date(1899, 12, 30)
SERIAL_IN_2017 = 43_000
SERIAL_IN_2050 = 55_000
# A plan's dates lie about so near its start.
DAYS_BACK = 400
DAYS_AHEAD = 2000
FAR_BEYOND_WORK = 20  # a plain due date is seldom so many times all the work
USUAL_STEPS = 1000  # to a unit; finer times make the shop take a finer one


class Times:
    """Hands out each column's values, and converts those lists in place in `settle`.

    Plain numbers are in their heading's unit, or else in `unit`. With `fixed`, that is
    also the unit of the outcome.
    """

    def __init__(
        self,
        unit: str | None,
        start_date: str | None,
        fixed: bool = False,
        zone: str | None = None,
    ) -> None:
        self._unit = unit
        self.start_date = start_date
        self.zone = zone
        self._fixed = fixed
        self._columns: list[tuple[Sheet, Column, list[Any]]] = []

    @classmethod
    def of_shop(cls, instance: Instance) -> Self:
        """For times that are to be in the unit of `instance`."""
        given = instance.spec
        return cls(given.time_unit, given.start_date, fixed=True, zone=given.time_zone)

    def take(
        self,
        sheet: Sheet,
        column: Column | None,
        remedy: str = "Give a time.",
        dates: bool = False,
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
            f"{place}: a date needs the plan's start. Give --start-date, such as "
            "2027-01-04T06:00."
        )

    def _likely_serials(self, work: float) -> tuple[float, float]:
        """The range of a spreadsheet's numbers for the dates that a plan could have."""
        if not self.start_date:
            return max(SERIAL_IN_2017, FAR_BEYOND_WORK * work), SERIAL_IN_2050
        today = (self.clock("").start.date() - SERIAL_ZERO).days
        return today - DAYS_BACK, today + DAYS_AHEAD

    def _refuse_serials(self) -> None:
        """A spreadsheet's dates come out as numbers when their format is lost."""
        plain_times = [
            [value for value in values if isinstance(value, int | float)]
            for _, _, values in self._columns
        ]
        roles = [column.role for _, column, _ in self._columns]
        work = sum(
            sum(numbers)
            for role, numbers in zip(roles, plain_times)
            if role not in _DATED
        )
        low, high = self._likely_serials(work)
        for (sheet, column, values), numbers in zip(self._columns, plain_times):
            may_be_dates = column.role in _DATED and numbers and not column.unit
            if may_be_dates and low <= min(numbers) <= max(numbers) <= high:
                first = numbers[0]
                day = date.fromordinal(SERIAL_ZERO.toordinal() + int(first))
                raise sheet.error(
                    values.index(first),
                    column,
                    f"{first} may be a spreadsheet's number for {day}. Format the "
                    "column as dates, or put its unit in the heading, as in "
                    f'"{column.name} (min)".',
                )

    def _seconds(
        self,
        sheet: Sheet,
        column: Column,
        row: int,
        value: Any,
        unit: str | None,
    ) -> Fraction:
        if isinstance(value, Lapse):
            return value.seconds
        if isinstance(value, Moment):
            is_due = column.role == "due"
            moment = value.when
            if is_due and value.whole_day and moment.year < date.max.year:
                moment += timedelta(days=1)
            clock = self.clock(sheet.place(row, column))
            seconds = round(clock.seconds_to(moment, value.offset))
            # What was released, or broke down, before the plan is so from its start.
            return Fraction(seconds if is_due else max(seconds, 0))
        if value and unit not in SECONDS_IN:
            raise sheet.error(
                row,
                column,
                f"{quoted(value)} has no unit, and other times here have one. "
                "Give --time-unit second, minute, hour or day.",
            )
        return exact(value) * SECONDS_IN.get(unit or "", 0)

    def _convert_to_seconds(self, default: str | None, notes: list[str]) -> None:
        for sheet, column, values in self._columns:
            is_whole_day = (
                isinstance(value, Moment) and value.whole_day for value in values
            )
            if column.role == "due" and any(is_whole_day):
                notes.append("a due date without a time means the end of that day")
            unit = column.unit or default
            for row, value in enumerate(values):
                if value is not None:
                    values[row] = self._seconds(sheet, column, row, value, unit)

    def _values(self) -> Iterator[Any]:
        for _, _, values in self._columns:
            yield from (value for value in values if value is not None)

    def _coarsest_exact_unit(self, at_most: str) -> str:
        """The values are seconds by now."""
        distinct = set(self._values())
        steps = 10**limits.DECIMALS if self._fixed else USUAL_STEPS
        for name, size in reversed(SECONDS_IN.items()):
            if size > SECONDS_IN[at_most]:
                continue
            if all((value / size * steps).denominator == 1 for value in distinct):
                return name
        return "second"

    def settle(self, notes: list[str]) -> str | None:
        """Returns the unit that all values then have."""
        self._refuse_serials()
        units = {column.unit or "" for _, column, _ in self._columns}
        headed = units & set(SECONDS_IN)
        default = self._unit or (next(iter(headed)) if len(headed) == 1 else None)
        are_plain = not any(
            isinstance(value, Lapse | Moment) for value in self._values()
        )
        if headed <= {default} and are_plain:
            return default
        if self._fixed and self._unit is None:
            raise InputError(
                "These times have units, and the shop's have none. Give --time-unit."
            )

        lapses = (value for value in self._values() if isinstance(value, Lapse))
        used = headed | {lapse.unit for lapse in lapses}
        finest_used = min(used, key=SECONDS_IN.__getitem__, default="minute")
        self._convert_to_seconds(default, notes)
        unit = self._coarsest_exact_unit(self._unit or finest_used)
        if self._fixed and unit != self._unit:
            raise InputError(
                f"Some of these times are no exact number of {self._unit}s. Use a "
                "finer --time-unit."
            )
        largest = max(map(abs, self._values()), default=0)
        limits.at_most(limits.TICKS**2, largest, "seconds", "Correct the largest time.")
        size = SECONDS_IN[unit]
        for _, _, values in self._columns:
            values[:] = [
                value if value is None else plain(value / size) for value in values
            ]
        return unit
