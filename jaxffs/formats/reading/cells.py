"""Numbers, durations and dates as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from jaxffs.formats.reading.options import Options
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.numbers import Number
from jaxffs.shop.spec import SECONDS_IN

UNITS = {
    word: unit
    for unit, words in {
        "second": "s sec secs second seconds sek sekunden secondes segundos 秒 초",
        "minute": "min mins minute minutes minuten minutos minuti 分 分钟 분",
        "hour": "h hr hrs hour hours std stunden heures horas ore 小时 시간",
        "day": "d day days",
    }.items()
    for word in words.split()
}
_SHORT_NUMBER = re.compile(r"\d{1,15}(\.\d{1,2})?", re.A)
_NUMBER = re.compile(r"([+-]?)(\d[\d.,' ]{0,40}|[.,]\d{1,40})(e[+-]?\d{1,3})?", re.A | re.I)
_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,6})?))?", re.A)
_TIME_OF_DAY = re.compile(
    r"(\d{1,2})(?::([0-5]\d)(?::([0-5]\d))?)? ?(?:([ap])\.?m\.?|uhr)?", re.A | re.I
)
_DATE = re.compile(
    r"(\d{1,4})([-./])(\d{1,2})\2(\d{1,4})(?:[ T,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.0+)?)? "
    r"?([ap]m)?)?",
    re.A | re.I,
)
_MONTHS = (
    "jan january januar janvier enero|feb february februar février febrero|mar march märz mär mrz "
    "mars marzo|"
    "apr april avril abril|may mai mayo|jun june juni juin junio|jul july juli juillet julio|aug "
    "august août agosto|"
    "sep sept september septembre septiembre|oct october okt oktober octobre octubre|nov november "
    "novembre noviembre|"
    "dec december dez dezember décembre diciembre"
)
_NAMED_MONTH = re.compile(
    rf"(?=.*\d.*\d.*\d).*(?<![^\W\d])({_MONTHS.replace(' ', '|')})(?![^\W\d]).*", re.I
)
_EITHER_WAY = re.compile(r"^[1-9]\d{0,2}[.,]\d{3}$")


class Lapse(NamedTuple):
    """A duration that carries its own unit."""

    seconds: Fraction
    unit: str = "minute"


class Moment(NamedTuple):
    when: datetime
    whole_day: bool
    offset: timedelta | None = None  # from UTC, where it was given


Value = Number | Lapse | Moment


def label(cell: Any) -> str:
    """A cell as a name: a workbook's 1001.0 is "1001"."""
    return (
        str(int(cell))
        if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16
        else str(cell)
    )


def key(cell: Any) -> str:
    """A heading without its case, spacing and punctuation."""
    return " ".join(re.findall(r"[^\W_]+|#", unicodedata.normalize("NFKC", label(cell)).casefold()))


def clock_time(cell: Any) -> Fraction | None:
    """The seconds since midnight of a time of day, such as 06:00, 24:00 or 6 pm."""
    if isinstance(cell, time):
        return Fraction(
            cell.hour * 3600 + cell.minute * 60 + round(cell.second + cell.microsecond / 1e6)
        )
    if isinstance(cell, timedelta):
        return Fraction(round(cell.total_seconds())) if cell <= timedelta(days=1) else None
    parts = _TIME_OF_DAY.fullmatch(_tidy(cell)) if isinstance(cell, str) else None
    if not parts or not (parts[2] or parts[4]):
        return None
    hour = int(parts[1]) % 12 + 12 * (parts[4].lower() == "p") if parts[4] else int(parts[1])
    seconds = hour * 3600 + int(parts[2] or 0) * 60 + int(parts[3] or 0)
    return Fraction(seconds) if seconds <= 86400 else None


def looks_numeric(cell: Any) -> bool:
    if not isinstance(cell, str):
        return not isinstance(cell, bool)
    text = _tidy(cell)
    return bool(
        _CLOCK.fullmatch(text)
        or _DATE.fullmatch(text)
        or _NUMBER.fullmatch(_split_unit(text)[0])
        or _spelt_date(text)
    )


def _spelt_date(text: str) -> Moment | None:
    """A date whose month has a name. Parsing it against two defaults shows what it leaves out."""
    if len(text) > 60 or not _NAMED_MONTH.fullmatch(text):
        return None
    from dateutil import parser

    class Words(parser.parserinfo):
        MONTHS = [tuple(names.split()) for names in _MONTHS.split("|")]  # type: ignore[misc]  # noqa: RUF012
        JUMP = [*parser.parserinfo.JUMP, "de", "um", "à"]  # noqa: RUF012

    try:
        first, second = (
            parser.parse(
                text, Words(dayfirst=not text[:4].isdigit()), default=default, ignoretz=True
            )
            for default in (datetime(2001, 1, 1), datetime(2002, 3, 3, 1))
        )
    except (ValueError, OverflowError):
        return None
    return Moment(first, first.hour != second.hour) if first.date() == second.date() else None


def _finite(number: float) -> Number | None:
    return (int(number) if number.is_integer() else number) if math.isfinite(number) else None


def _tidy(text: str) -> str:
    return (
        text
        if text.isascii()
        else unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    )


def _split_unit(text: str) -> tuple[str, str | None]:
    parts = re.fullmatch(r"(.*\d) ?([a-z]+)\.?", text[:80], re.I)
    return (
        (parts[1], UNITS[parts[2].lower()]) if parts and parts[2].lower() in UNITS else (text, None)
    )


class CellReader:
    """Reads one table's cells.

    What one cell leaves open, such as 1,234 or 01/02/2027, the others may settle.
    """

    def __init__(self, cells: Iterable[Any], separator: str, options: Options) -> None:
        marks = set()
        orders = set()
        for text in {cell for cell in cells if isinstance(cell, str) and not cell.isdigit()}:
            text = _split_unit(_tidy(text))[0]
            if dated := _DATE.fullmatch(text):
                if len(dated[1]) <= 2 and max(first := int(dated[1]), second := int(dated[3])) > 12:
                    orders.add("dmy" if first > second else "mdy")
            elif (
                _NUMBER.fullmatch(text)
                and not _EITHER_WAY.search(text.lstrip("+-"))
                and (found := re.findall("[.,]", text))
            ):
                marks.add(found[-1] if found.count(found[-1]) == 1 else ".,"[found[-1] == "."])
        self._mark = {"point": ".", "comma": ","}.get(options.decimal or "") or (
            marks.pop() if len(marks) == 1 else None
        )
        self._mark_given = options.decimal is not None
        self._separator = separator
        self._order = options.date_order or (orders.pop() if len(orders) == 1 else None)

    def value(self, cell: Any) -> Value | None:
        """None if the cell is no number, duration or date."""
        if isinstance(cell, str):
            if _SHORT_NUMBER.fullmatch(cell) and not self._mark_given:
                return _finite(float(cell))
            return self._typed(_tidy(cell))
        if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
            return _finite(float(str(cell) if isinstance(cell, np.floating) else cell))
        if isinstance(cell, time):
            cell = datetime.combine(date.min, cell.replace(tzinfo=None)) - datetime.min
        if isinstance(cell, timedelta):
            return Lapse(Fraction(round(cell.total_seconds() * 100), 100))
        if isinstance(cell, datetime):
            when = datetime.fromisoformat(
                (cell + timedelta(seconds=0.5 * (cell.year < 9999))).isoformat()[:19]
            )
            return Moment(when, when.time() == time() and not cell.tzinfo, cell.utcoffset())
        return Moment(datetime.combine(cell, time()), True) if isinstance(cell, date) else None

    def _typed(self, text: str) -> Value | None:
        if clock := _CLOCK.fullmatch(text):
            return Lapse(
                int(clock[1]) * 3600
                + int(clock[2]) * 60
                + Fraction((clock[3] or "0").replace(",", "."))
            )
        if dated := _DATE.fullmatch(text):
            return self._moment(dated)
        if spelt := _spelt_date(text):
            return spelt
        text, unit = _split_unit(text)
        number = self._number(text)
        if number is None or unit is None:
            return number
        return Lapse(Fraction(str(number)) * SECONDS_IN[unit], unit)

    def _number(self, text: str) -> Number | None:
        if not (parts := _NUMBER.fullmatch(text)):
            return None
        sign, digits, exponent = parts.groups("")
        mark = self._mark
        found = re.findall("[.,]", digits)
        if _EITHER_WAY.fullmatch(digits) and not exponent:
            mark = mark or ("." if "." in digits and self._separator in (",", " ") else None)
            if mark is None:
                raise InputError(
                    f"{quoted(text)} may be a decimal or a number in the thousands. "
                    "Say which mark is the decimal one with --decimal point or --decimal comma."
                )
        elif not self._mark_given:
            mark = found[-1] if found and found.count(found[-1]) == 1 else None
        whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
        if not re.fullmatch(r"\d*|[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*", whole) or not re.fullmatch(
            r"\d*", fraction
        ):
            return None
        number = float(f"{sign}{re.sub(r'[^0-9]', '', whole) or 0}.{fraction or 0}{exponent}")
        return _finite(number)

    def _moment(self, parts: re.Match[str]) -> Moment | None:
        first, second, last = (int(parts[at]) for at in (1, 3, 4))
        if len(parts[1]) == 4:
            year = first
            month = second
            day = last
        else:
            order = self._order or ("dmy" if parts[2] == "." or first == second else None)
            if order is None:
                raise InputError(
                    f"{quoted(parts[0])} may have the day or the month first. Give --date-order "
                    "dmy or mdy."
                )
            year = last + 2000 * (last < 100)
            day, month = (first, second) if order == "dmy" else (second, first)
        hour, minute, seconds = (int(parts[at] or 0) for at in (5, 6, 7))
        if parts[8]:
            hour = hour % 12 + 12 * (parts[8].lower() == "pm")
        try:
            return Moment(datetime(year, month, day, hour, minute, seconds), parts[5] is None)
        except ValueError:
            return None
