"""Shifts, downtime and holidays as people write them.

Their ends may be offsets from time 0, dates, or clock times with or without weekdays.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from fractions import Fraction
from itertools import chain
from typing import Any

from jaxffs.formats.reading.cells.values import Lapse, Moment, clock_time, key, label
from jaxffs.formats.reading.cells.words import CLOSED, NOTHING
from jaxffs.formats.reading.instance.units import Times
from jaxffs.formats.reading.joins.rotas import Scope
from jaxffs.formats.reading.roles.columns import Column
from jaxffs.formats.reading.roles.statuses import refuse_stopped_rows
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.formats.reading.tables.weekdays import ANSWERS, weekdays
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.numbers import exact, plain

DAY = 86400
WEEK = 7 * DAY
LAST_DAY = datetime(9999, 12, 28)  # a few more still fit into a date
_ROLES_OF_PERIOD = ("start", "end", "day", "date", "every", "pause")
_ROLES = ("stage", "machine", "day", "date", "zone", "pause", "every", "end", "start")


@dataclass
class _Entry:
    """One row, or one of its weekdays.

    Its ends are datetimes on the wall, or values for `Times`.
    """

    row: int
    scope: Scope
    start: Any
    end: Any
    every: Any
    pause: bool | None
    closed: bool = False  # a holiday
    always: bool = False  # it has been repeating since before the plan
    weekday: int | None = None


def _settle_roles(sheet: Sheet) -> None:
    """A column of days may hold dates, and one headed "holiday" their names."""
    for column in sheet.columns:
        if column.role in ("job", "product"):
            column.role = "aside"
        if column.role not in ("day", "date"):
            continue
        cells = [cell for cell in sheet.cells(column) if cell != ""]
        are_dates = all(isinstance(sheet.reader.value(cell), Moment) for cell in cells)
        if column.role == "day" and cells and are_dates and "date" not in sheet.roles:
            column.role = "date"
            column.unit = None
        elif not are_dates and key(column.name) == "holiday":
            column.role = "aside"


class PeriodTable:
    def __init__(self, sheet: Sheet, kind: str) -> None:
        """`kind` is "shifts", "overtime", "downtime" or "holidays"."""
        self._is_overtime = kind == "overtime"
        self.kind = "shifts" if self._is_overtime else kind
        self.sheet = sheet
        refuse_stopped_rows(sheet)
        _settle_roles(sheet)
        needed = ("date",) if kind == "holidays" else ("start", "end")
        sheet.refuse_other_columns(*_ROLES, needed=needed)

        self.zone = next(filter(None, sheet.labels_of("zone")), None)
        self.columns = {role: sheet.with_role(role) for role in _ROLES_OF_PERIOD}
        self.cells = {
            role: sheet.cells_or_blanks(column) for role, column in self.columns.items()
        }
        places = zip(sheet.labels_of("stage"), sheet.labels_of("machine"))
        scopes = [(stage or None, machine or None) for stage, machine in places]
        self.repeats = sheet.values(self.columns["every"], "Give a time.")
        self.rows = [self._entries(row, scope) for row, scope in enumerate(scopes)]
        self._with_days_off = {
            scope for scope, row in zip(scopes, self.rows) if not row
        }

    def _place(self, row: int, role: str) -> str:
        return self.sheet.place(row, self.columns[role] or self.sheet.required(role))

    def _value(self, row: int, role: str) -> Any:
        cell = self.cells[role][row]
        column = self.columns[role]
        if cell in NOTHING or column is None:
            return None
        remedy = "Give a time, a date or a clock time."
        return self.sheet.value(row, column, cell, remedy, dates=True)

    def _cell(self, row: int, role: str) -> Any:
        return self.cells[role][row]

    def _unclear(self, row: int, role: str, fault: str) -> InputError:
        cell = quoted(self._cell(row, role))
        return InputError(f"{self._place(row, role)}: {cell} {fault}")

    def _pause(self, row: int) -> bool | None:
        cell = self._cell(row, "pause")
        if key(cell) not in ANSWERS:
            raise self._unclear(row, "pause", "is unclear. Write yes or no.")
        return ANSWERS[key(cell)] if cell != "" else None

    def _date(self, row: int) -> datetime | None:
        date = self._value(row, "date")
        if date is not None and not isinstance(date, Moment):
            raise self._unclear(row, "date", "is no date. Write 2027-01-04.")
        return date.when if date else None

    def _days(self, row: int) -> list[int]:
        cell = self._cell(row, "day")
        days = weekdays(label(cell)) if cell != "" else []
        if days is None:
            raise self._unclear(row, "day", "is unclear. Write Mon, or Mon-Fri.")
        return days

    def _clock_time(self, row: int, role: str) -> Fraction | None:
        """Under a heading with a unit, 6:00 is a duration."""
        column = self.columns[role]
        return None if column and column.unit else clock_time(self._cell(row, role))

    def _whole_days(
        self,
        blank: _Entry,
        date: datetime | None,
        days: list[int],
    ) -> list[_Entry]:
        if date:
            is_holiday = self.kind != "downtime"
            end = _later(date, DAY)
            return [replace(blank, start=date, end=end, closed=is_holiday)]
        if self.kind == "shifts":
            return []  # days off
        weekly = replace(blank, every=WEEK, always=True)
        return [replace(weekly, start=day * DAY, end=(day + 1) * DAY) for day in days]

    def _on_the_clock(
        self,
        hours: _Entry,
        date: datetime | None,
        days: list[int],
    ) -> list[_Entry]:
        """The ends of `hours` are seconds from midnight."""
        if date:
            start = _later(date, hours.start)
            end = _later(date, hours.end)
            return [replace(hours, start=start, end=end)]
        if not days:
            daily = _lapse(DAY) if self.kind == "shifts" else None
            return [replace(hours, every=hours.every or daily, always=True)]
        weekly = replace(hours, every=WEEK, always=True)
        return [
            replace(
                weekly,
                start=day * DAY + hours.start,
                end=day * DAY + hours.end,
                weekday=day,
            )
            for day in days
        ]

    def _between_moments(self, blank: _Entry, closes: Fraction | None) -> _Entry:
        """Or between two offsets.

        An end that is only a clock time is the next such time.
        """
        row = blank.row
        start = self._value(row, "start")
        if isinstance(start, Moment) and closes is not None:
            same_day = _later(datetime.combine(start.when, time()), closes)
            until = _later(same_day, DAY) if same_day <= start.when else same_day
            return replace(blank, start=start.when, end=until)

        is_holiday = self.kind == "holidays"
        is_one_day = is_holiday and self._cell(row, "end") == ""
        end = start if is_one_day else self._value(row, "end")
        for role, value in (("start", start), ("end", end)):
            if value is None:
                raise InputError(
                    f"{self._place(row, role)}: the cell is empty. Give a time."
                )
        if isinstance(end, Moment) and end.whole_day and (is_holiday or end == start):
            end = Moment(_later(end.when, DAY), True)
        return replace(blank, start=_when(start), end=_when(end), closed=is_holiday)

    def _entries(self, row: int, scope: Scope) -> list[_Entry]:
        blank = _Entry(row, scope, None, None, self.repeats[row], self._pause(row))
        date = self._date(row)
        days = self._days(row)
        edges = self._cell(row, "start"), self._cell(row, "end")
        has_no_hours = all(edge in NOTHING or key(edge) in CLOSED for edge in edges)
        if (date or days) and has_no_hours:
            return self._whole_days(blank, date, days)

        opens = self._clock_time(row, "start")
        closes = self._clock_time(row, "end")
        if opens is not None and closes is not None:
            if closes <= opens:
                closes += DAY
            hours = replace(blank, start=opens, end=closes)
            return self._on_the_clock(hours, date, days)
        if date or days:
            place = self._place(row, "start" if opens is None else "end")
            raise InputError(f"{place}: give a clock time, such as 06:00.")
        return [self._between_moments(blank, closes)]

    @property
    def first_shift(self) -> datetime | None:
        if self.kind != "shifts" or self._is_overtime:
            return None
        entries = chain.from_iterable(self.rows)
        once = (entry for entry in entries if not (entry.closed or entry.every))
        starts = (entry.start for entry in once if isinstance(entry.start, datetime))
        return min(starts, default=None)

    def _elapsed(self, entry: _Entry, edge: Any, times: Times) -> Any:
        """What repeats is counted on the wall clock, and all else in elapsed time."""
        if not isinstance(edge, datetime):
            return edge
        role = "date" if self.cells["date"][entry.row] != "" else "start"
        clock = times.clock(self._place(entry.row, role))
        if entry.every:
            return _lapse(round((edge - clock.start).total_seconds()))
        return _lapse(round(clock.seconds_to(edge)))

    def _offsets(self, entry: _Entry, times: Times) -> tuple[Any, Any, Any]:
        """Its start and end from time 0, and how often it repeats."""
        if not entry.always:
            start = self._elapsed(entry, entry.start, times)
            end = self._elapsed(entry, entry.end, times)
            return start, end, entry.every

        is_weekly = entry.every == WEEK and self.cells["day"][entry.row] != ""
        since = 0  # from midnight, or from Monday's, to time 0
        if times.start_date:
            begins = times.clock("").start
            since = (begins - datetime.combine(begins, time())).seconds
            if is_weekly:
                since += begins.weekday() * DAY
        else:
            midnight = "Monday at 00:00" if is_weekly else "00:00"
            self._note(
                f"without --start-date, time 0 is {midnight} for the {self.kind}"
            )
        if entry.every is None:
            if entry.end <= since:
                since -= DAY  # it is tomorrow's
            self._note(
                "a break between clock times happens once; give `every` or a day to "
                "repeat it"
            )
        every = _lapse(WEEK) if is_weekly else entry.every
        return _lapse(entry.start - since), _lapse(entry.end - since), every

    def _note(self, text: str) -> None:
        if text not in self.sheet.notes:
            self.sheet.notes.append(text)

    def _periods(
        self,
        entry: _Entry,
        start: Any,
        end: Any,
        every: Any,
    ) -> list[dict[str, Any]]:
        place = f"row {self.sheet.rows[entry.row].number}"
        if end <= start:
            raise InputError(
                f"{place}: the period does not end after it starts. Correct it."
            )
        if every is not None and exact(every) < exact(end) - exact(start):
            raise InputError(f"{place}: the period repeats before it ends. Correct it.")
        stage, machine = entry.scope
        period = {
            "stage": stage,
            "machine": machine,
            "every": every,
            "pause": entry.pause,
            "closed": entry.closed,
            "dated": isinstance(entry.start, datetime),
            "weekday": entry.weekday,
            "overtime": self._is_overtime,
            "whole_week": entry.scope in self._with_days_off,
        }
        parts = _from_zero(start, end, every, entry.always)
        return [period | {"start": since, "end": until} for since, until in parts]

    def read(self, times: Times) -> Callable[[], list[dict[str, Any]]]:
        """Returns a function for the periods, once the times are settled.

        A holiday has the key "closed".
        """
        entries = [entry for row in self.rows for entry in row]
        offsets = [self._offsets(entry, times) for entry in entries]
        places = self.sheet.at_rows([entry.row for entry in entries])
        kept = []
        for at, role in enumerate(("start", "end", "every")):
            column = self.columns[role] or Column(0, role, role, None, role)
            kept.append(times.keep(places, column, [each[at] for each in offsets]))

        def periods() -> list[dict[str, Any]]:
            listed = []
            for entry, start, end, every in zip(entries, *kept):
                listed += self._periods(entry, start, end, every)
            return listed

        return periods


def _when(value: Any) -> Any:
    return value.when if isinstance(value, Moment) else value


def _lapse(seconds: Any) -> Lapse:
    """In the coarsest unit, so that it does not decide the shop's."""
    return Lapse(Fraction(seconds), "day")


def _later(moment: datetime, seconds: Any) -> datetime:
    return min(moment, LAST_DAY) + timedelta(seconds=float(seconds))


def _from_zero(start: Any, end: Any, every: Any, always: bool) -> list[tuple[Any, Any]]:
    """A period that is under way at time 0 is cut in two there.

    If it repeats, both parts do.
    """
    if every is None:
        return [(max(start, 0), end)] if end > 0 else []
    if start >= 0 and not always:
        return [(start, end)]
    cycle = exact(every)
    first = exact(start) % cycle
    last = first + exact(end) - exact(start)
    if last <= cycle:
        return [(plain(first), plain(last))]
    return [(plain(first), plain(cycle)), (0, plain(last - cycle))]
