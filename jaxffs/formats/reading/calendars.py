"""Shifts, downtime and holidays as people write them: offsets, dates, clock times, weekdays."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from fractions import Fraction
from typing import Any

from jaxffs.formats.reading.cells import Lapse, Moment, clock_time, key, label
from jaxffs.formats.reading.grid import Grid, GridRow
from jaxffs.formats.reading.roles import Column
from jaxffs.formats.reading.sheet import NOTHING, Sheet
from jaxffs.formats.reading.statuses import refuse_stopped_rows
from jaxffs.formats.reading.units import Times
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.numbers import exact, plain

DAY = 86400
WEEK = 7 * 86400
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "x", "ja", "oui", "sí"), True)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "0", "", "nein", "non"), False)
_WEEKDAYS = (
    "monday mon mo montag lundi lun lunes|tuesday tue tues tu dienstag di mardi mar martes|"
    "wednesday wed we mittwoch mi mercredi mer miércoles mié|"
    "thursday thu thur thurs th donnerstag do jeudi jeu jueves jue|"
    "friday fri fr freitag vendredi ven viernes vie|saturday sat sa samstag samedi sam sábado sáb|"
    "sunday sun su sonntag so dimanche dim domingo dom"
)
_DAY_OF = {word: day for day, words in enumerate(_WEEKDAYS.split("|")) for word in words.split()}
_GROUPS = {
    "weekdays": range(5),
    "weekday": range(5),
    "weekend": range(5, 7),
    "weekends": range(5, 7),
}
_GROUPS |= dict.fromkeys(("daily", "all", "every day", "täglich"), range(7))
_CLOSED = ("closed", "off", "holiday", "frei", "geschlossen", "fermé", "cerrado")
_RANGE = r"\s*(?:[-–—]|\.\.|\bto\b|\bbis\b)\s*"


def weekdays(text: str) -> list[int] | None:
    """Of a text such as "Mon-Fri" or "Sat, Sun"; Monday is 0."""
    days: list[int] = []
    for part in re.split(r"[,;/&+]|\band\b", text):
        ends = [_DAY_OF.get(key(end)) for end in re.split(_RANGE, part.strip())]
        words = [_DAY_OF.get(word, -1) for word in key(part).split()]
        if key(part) in _GROUPS:
            days += _GROUPS[key(part)]
        elif len(ends) == 2 and ends[0] is not None and ends[1] is not None:
            first, last = ends[0], ends[1]
            count = (last - first) % 7 + 1
            days += [(first + step) % 7 for step in range(count)]
        elif words and -1 not in words:
            days += words
        else:
            return None
    return sorted(set(days))


def week_as_list(grid: Grid) -> Grid:
    """A table with a column for each weekday, and cells such as 06:00-14:00, as a row for each
    shift.
    """
    for at, heading in enumerate(grid.rows[:20]):
        days = [k for k, cell in enumerate(heading.cells) if key(cell) in _DAY_OF]
        if len(days) >= 5:
            others = [k for k, cell in enumerate(heading.cells) if k not in days and cell != ""]
            timed = any(key(heading.cells[k]) in ("start", "from") for k in others)
            rows = [
                GridRow(
                    heading.number,
                    [*(heading.cells[k] for k in others), "day", *["start", "end"] * (not timed)],
                )
            ]
            for number, cells in grid.rows[at + 1 :]:
                cells = [*cells, *[""] * len(heading.cells)]
                for k in days:
                    for hours in (
                        []
                        if cells[k] in NOTHING or key(cells[k]) in _CLOSED
                        else re.split(r"[,;\n]", label(cells[k]))
                    ):
                        if not timed or _ANSWERS.get(key(hours), True):
                            ends = (
                                []
                                if timed
                                else [*re.split(_RANGE, hours.strip(), maxsplit=1), ""][:2]
                            )
                            rows.append(
                                GridRow(
                                    number,
                                    [*(cells[other] for other in others), heading.cells[k], *ends],
                                )
                            )
            return Grid(rows, grid.separator)
    return grid


@dataclass
class _Entry:
    """One row, or one of its weekdays.

    Its ends are datetimes on the wall, or values for `Times`.
    """

    row: int
    scope: tuple[str | None, str | None]
    start: Any
    end: Any
    every: Any
    pause: bool | None
    closed: bool = False  # a holiday
    always: bool = False  # it has been repeating since before the plan
    weekday: int | None = None


class PeriodTable:
    def __init__(self, sheet: Sheet, kind: str) -> None:
        """`kind` is "shifts", "overtime", "downtime" or "holidays"."""
        self._is_overtime = kind == "overtime"
        kind = "shifts" if self._is_overtime else kind
        refuse_stopped_rows(sheet)
        for column in sheet.columns:
            cells = [cell for cell in sheet.cells(column) if cell != ""]
            dated = (
                all(isinstance(sheet.reader.value(cell), Moment) for cell in cells)
                if column.role in ("day", "date")
                else None
            )
            if column.role == "day" and cells and dated and "date" not in sheet.roles:
                column.role, column.unit = "date", None
            elif column.role in ("job", "product") or (
                dated is False and key(column.name) == "holiday"
            ):
                column.role = "aside"
        sheet.refuse_other_columns(
            "stage",
            "machine",
            "day",
            "date",
            "zone",
            "pause",
            "every",
            "end",
            "start",
            needed=("date",) if kind == "holidays" else ("start", "end"),
        )
        self.sheet = sheet
        self.kind = kind
        self.zone = next(filter(None, sheet.labels(sheet.with_role("zone"))), None)
        self.columns = {
            role: sheet.with_role(role)
            for role in ("start", "end", "day", "date", "every", "pause")
        }
        self.cells = {
            role: list(sheet.cells(c)) if c else [""] * len(sheet.rows)
            for role, c in self.columns.items()
        }
        scopes = zip(*(sheet.labels(sheet.with_role(role)) for role in ("stage", "machine")))
        self.repeats = sheet.values(self.columns["every"], "Give a time.")
        self._scopes = [(stage or None, machine or None) for stage, machine in scopes]
        self.rows = [self._entries(row, scope) for row, scope in enumerate(self._scopes)]

    def _place(self, row: int, role: str) -> str:
        return self.sheet.place(row, self.columns[role] or self.sheet.required(role))

    def _value(self, row: int, role: str) -> Any:
        cell = self.cells[role][row]
        column = self.columns[role]
        if cell in NOTHING or column is None:
            return None
        return self.sheet.value(
            row, column, cell, "Give a time, a date or a clock time.", dates=True
        )

    def _entries(self, row: int, scope: tuple[str | None, str | None]) -> list[_Entry]:
        cells = {role: listed[row] for role, listed in self.cells.items()}
        if key(cells["pause"]) not in _ANSWERS:
            raise InputError(
                f"{self._place(row, 'pause')}: {quoted(cells['pause'])} is unclear. Write yes or "
                "no."
            )
        pause = _ANSWERS[key(cells["pause"])] if cells["pause"] != "" else None
        every = self.repeats[row]
        date = self._value(row, "date")
        days = weekdays(label(cells["day"])) if cells["day"] != "" else []
        if date is not None and not isinstance(date, Moment):
            raise InputError(
                f"{self._place(row, 'date')}: {quoted(cells['date'])} is no date. Write 2027-01-04."
            )
        if days is None:
            raise InputError(
                f"{self._place(row, 'day')}: {quoted(cells['day'])} is unclear. Write Mon, or "
                "Mon-Fri."
            )
        if (date or days) and all(
            cells[role] in NOTHING or key(cells[role]) in _CLOSED for role in ("start", "end")
        ):
            if date:
                return [
                    _Entry(
                        row,
                        scope,
                        date.when,
                        _later(date.when, DAY),
                        every,
                        pause,
                        self.kind != "downtime",
                    )
                ]
            return (
                []
                if self.kind == "shifts"
                else [
                    _Entry(row, scope, d * DAY, (d + 1) * DAY, WEEK, pause, always=True)
                    for d in days
                ]
            )
        opens, closes = (
            clock_time(cells[role]) if not (c and c.unit) else None
            for role, c in list(self.columns.items())[:2]
        )
        if opens is not None and closes is not None:
            closes += DAY * (closes <= opens)
            if date:
                return [
                    _Entry(
                        row,
                        scope,
                        _later(date.when, opens),
                        _later(date.when, closes),
                        every,
                        pause,
                    )
                ]
            if days:
                return [
                    _Entry(
                        row,
                        scope,
                        d * DAY + opens,
                        d * DAY + closes,
                        WEEK,
                        pause,
                        always=True,
                        weekday=d,
                    )
                    for d in days
                ]
            daily = DAY if self.kind == "shifts" else None
            return [
                _Entry(
                    row,
                    scope,
                    opens,
                    closes,
                    every or (daily and Lapse(Fraction(daily), "day")),
                    pause,
                    always=True,
                )
            ]
        if date or days:
            raise InputError(
                f"{self._place(row, 'start' if opens is None else 'end')}: give a clock time, such "
                "as 06:00."
            )
        start = self._value(row, "start")
        if isinstance(start, Moment) and closes is not None:
            end = _later(datetime.combine(start.when, time()), closes)
            return [
                _Entry(row, scope, start.when, _later(end, DAY * (end <= start.when)), every, pause)
            ]
        end = start if self.kind == "holidays" and cells["end"] == "" else self._value(row, "end")
        for role, value in (("start", start), ("end", end)):
            if value is None:
                raise InputError(f"{self._place(row, role)}: the cell is empty. Give a time.")
        if isinstance(end, Moment) and end.whole_day and (self.kind == "holidays" or end == start):
            end = Moment(_later(end.when, DAY), True)  # type: ignore[assignment]
        ends = (value.when if isinstance(value, Moment) else value for value in (start, end))
        return [_Entry(row, scope, *ends, every, pause, self.kind == "holidays")]  # type: ignore[call-arg, misc, arg-type]

    @property
    def first_shift(self) -> datetime | None:
        dated = [
            e.start
            for row in self.rows
            for e in row
            if isinstance(e.start, datetime) and not (e.closed or e.every)
        ]
        return min(dated, default=None) if self.kind == "shifts" and not self._is_overtime else None

    def _offsets(self, entry: _Entry, times: Times) -> tuple[Any, Any, Any]:
        """What repeats is counted on the wall clock, and anything else in elapsed time."""
        if not entry.always:

            def offset(value: Any) -> Any:
                if not isinstance(value, datetime):
                    return value
                clock = times.clock(
                    self._place(
                        entry.row, "date" if self.cells["date"][entry.row] != "" else "start"
                    )
                )
                seconds = (
                    (value - clock.start).total_seconds()
                    if entry.every
                    else clock.seconds_to(value)
                )
                return Lapse(Fraction(round(seconds)), "day")

            return offset(entry.start), offset(entry.end), entry.every
        weekly = entry.every == WEEK and self.cells["day"][entry.row] != ""
        begins = times.start_date and times.clock("").start
        if not begins:
            self._note(
                f"without --start-date, time 0 is {'Monday at ' * weekly}00:00 for the {self.kind}"
            )
        since = (
            begins.weekday() * DAY * weekly
            + begins.hour * 3600
            + begins.minute * 60
            + begins.second
            if begins
            else 0
        )
        if entry.every is None:
            since -= DAY * (entry.end <= since)
            self._note(
                "a break between clock times happens once; give `every` or a day to repeat it"
            )
        start, end = (Lapse(Fraction(edge - since), "day") for edge in (entry.start, entry.end))
        return start, end, Lapse(Fraction(WEEK), "day") if weekly else entry.every

    def _note(self, text: str) -> None:
        self.sheet.notes += [text] * (text not in self.sheet.notes)

    def read(self, times: Times) -> Callable[[], list[dict[str, Any]]]:
        """Returns a function for the periods, once the times are settled.

        A holiday has the key "closed".
        """
        entries = [entry for row in self.rows for entry in row]
        offsets = [self._offsets(entry, times) for entry in entries]
        places = self.sheet.at_rows([e.row for e in entries])
        starts, ends, repeats = (
            times.keep(
                places,
                self.columns[role] or Column(0, role, role, None, role),
                [each[at] for each in offsets],
            )
            for at, role in enumerate(("start", "end", "every"))
        )

        with_days_off = {scope for scope, row in zip(self._scopes, self.rows) if not row}

        def periods() -> list[dict[str, Any]]:
            found = []
            for entry, start, end, every in zip(entries, starts, ends, repeats):
                if end <= start or (every is not None and exact(every) < exact(end) - exact(start)):
                    fault = (
                        "does not end after it starts" if end <= start else "repeats before it ends"
                    )
                    raise InputError(
                        f"row {self.sheet.rows[entry.row].number}: the period {fault}. Correct it."
                    )
                period = {
                    "stage": entry.scope[0],
                    "machine": entry.scope[1],
                    "every": every,
                    "pause": entry.pause,
                }
                period |= {"closed": entry.closed, "dated": isinstance(entry.start, datetime)}
                period |= {"weekday": entry.weekday, "overtime": self._is_overtime}
                period |= {"whole_week": entry.scope in with_days_off}
                found += [
                    period | {"start": a, "end": b}
                    for a, b in _from_zero(start, end, every, entry.always)
                ]
            return found

        return periods


def _later(moment: datetime, seconds: Any) -> datetime:
    return min(moment, datetime(9999, 12, 28)) + timedelta(seconds=float(seconds))


def _from_zero(start: Any, end: Any, every: Any, always: bool) -> list[tuple[Any, Any]]:
    """A period that is under way at time 0 is cut in two there. If it repeats, both parts do."""
    if every is None:
        return [(max(start, 0), end)] * (end > 0)
    if start >= 0 and not always:
        return [(start, end)]
    length = exact(end) - exact(start)
    cycle = exact(every)
    first = exact(start) % cycle
    parts = (
        [(first, first + length)]
        if first + length <= cycle
        else [(first, cycle), (exact(0), first + length - cycle)]
    )
    return [(plain(a), plain(b)) for a, b in parts]
