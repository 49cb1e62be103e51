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
_NUMBER = re.compile(
    r"([+-]?)(\d[\d.,' ]{0,40}|[.,]\d{1,40})(e[+-]?\d{1,3})?", re.A | re.I
)
_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,6})?))?", re.A)
_TIME_OF_DAY = re.compile(
    r"(\d{1,2})(?::([0-5]\d)(?::([0-5]\d))?)? ?(?:([ap])\.?m\.?|uhr)?", re.A | re.I
)
_DATE = re.compile(
    r"(\d{1,4})([-./])(\d{1,2})\2(\d{1,4})(?:[ "
    r"T,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.0+)?)? "
    r"?([ap]m)?)?",
    re.A | re.I,
)
_MONTHS = (
    "jan january januar janvier enero",
    "feb february februar février febrero",
    "mar march märz mär mrz mars marzo",
    "apr april avril abril",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juillet julio",
    "aug august août agosto",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember décembre diciembre",
)
_ANY_MONTH = "|".join(" ".join(_MONTHS).split())
_NAMED_MONTH = re.compile(
    rf"(?=.*\d.*\d.*\d).*(?<![^\W\d])({_ANY_MONTH})(?![^\W\d]).*", re.I
)
_EITHER_WAY = re.compile(
    r"^[1-9]\d{0,2}[.,]\d{3}$"
)  # a decimal, or a number in the thousands
_GROUPED_DIGITS = re.compile(r"\d*|[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*")
_MARKS = {"point": ".", "comma": ","}
_OTHER_MARK = {".": ",", ",": "."}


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
    is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16
    return str(int(cell) if is_whole else cell)


def key(cell: Any) -> str:
    """A heading without its case, spacing and punctuation."""
    return " ".join(
        re.findall(r"[^\W_]+|#", unicodedata.normalize("NFKC", label(cell)).casefold())
    )


def _seconds(hours: int | str, minutes: int | str, seconds: int | str) -> Fraction:
    """A part that was left out is empty."""
    whole = int(hours) * SECONDS_IN["hour"] + int(minutes or 0) * SECONDS_IN["minute"]
    return whole + Fraction(str(seconds or 0).replace(",", "."))


def _on_24_hours(hour: int, half: str) -> int:
    """`half` is empty, or begins as "am" or "pm" does."""
    return hour % 12 + 12 * (half[0].lower() == "p") if half else hour


def clock_time(cell: Any) -> Fraction | None:
    """The seconds since midnight of a time of day, such as 06:00, 24:00 or 6 pm."""
    if isinstance(cell, time):
        return _seconds(
            cell.hour, cell.minute, round(cell.second + cell.microsecond / 1e6)
        )
    if isinstance(cell, timedelta):
        return (
            Fraction(round(cell.total_seconds())) if cell <= timedelta(days=1) else None
        )
    parts = _TIME_OF_DAY.fullmatch(_tidy(cell)) if isinstance(cell, str) else None
    if not parts:
        return None
    hour, minute, second, half = parts.groups("")
    seconds = _seconds(_on_24_hours(int(hour), half), minute, second)
    return seconds if (minute or half) and seconds <= SECONDS_IN["day"] else None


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
    """A date whose month has a name.

    Parsing it against two defaults shows what it leaves out.
    """
    if len(text) > 60 or not _NAMED_MONTH.fullmatch(text):
        return None
    from dateutil import parser

    class Words(parser.parserinfo):
        MONTHS = [tuple(names.split()) for names in _MONTHS]  # type: ignore[misc]  # noqa: RUF012
        JUMP = [*parser.parserinfo.JUMP, "de", "um", "à"]  # noqa: RUF012

    try:
        first, second = (
            parser.parse(
                text,
                Words(dayfirst=not text[:4].isdigit()),
                default=default,
                ignoretz=True,
            )
            for default in (datetime(2001, 1, 1), datetime(2002, 3, 3, 1))
        )
    except (ValueError, OverflowError):
        return None
    return (
        Moment(first, first.hour != second.hour)
        if first.date() == second.date()
        else None
    )


def _finite(number: float) -> Number | None:
    return (
        (int(number) if number.is_integer() else number)
        if math.isfinite(number)
        else None
    )


def _tidy(text: str) -> str:
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")


def _split_unit(text: str) -> tuple[str, str | None]:
    parts = re.fullmatch(r"(.*\d) ?([a-z]+)\.?", text[:80], re.I)
    if parts and (unit := UNITS.get(parts[2].lower())):
        return parts[1], unit
    return text, None


def _shown_date_order(text: str) -> str | None:
    """A date shows it if one of its first two numbers is too large for a month."""
    parts = _DATE.fullmatch(text)
    if not parts or len(parts[1]) > 2:
        return None
    first, second = int(parts[1]), int(parts[3])
    if max(first, second) <= len(_MONTHS):
        return None
    return "dmy" if first > second else "mdy"


def _shown_decimal_mark(text: str) -> str | None:
    """A number's last mark is the decimal one, unless it repeats."""
    if _DATE.fullmatch(text) or not _NUMBER.fullmatch(text):
        return None
    marks = re.findall("[.,]", text)
    if not marks or _EITHER_WAY.search(text.lstrip("+-")):
        return None
    last: str = marks[-1]
    return last if marks.count(last) == 1 else _OTHER_MARK[last]


def _agreed(shown: Iterable[str | None]) -> str | None:
    distinct = set(shown) - {None}
    return distinct.pop() if len(distinct) == 1 else None


class CellReader:
    """Reads one table's cells.

    What one cell leaves open, such as 1,234 or 01/02/2027, the others may settle.
    """

    def __init__(self, cells: Iterable[Any], separator: str, options: Options) -> None:
        typed = {cell for cell in cells if isinstance(cell, str) and not cell.isdigit()}
        texts = [_split_unit(_tidy(text))[0] for text in typed]
        self._mark = _MARKS.get(options.decimal or "") or _agreed(
            map(_shown_decimal_mark, texts)
        )
        self._mark_given = options.decimal is not None
        self._separator = separator
        self._order = options.date_order or _agreed(map(_shown_date_order, texts))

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
            half_second = timedelta(seconds=0.5 * (cell.year < date.max.year))
            when = datetime(*(cell + half_second).timetuple()[:6])
            return Moment(
                when, when.time() == time() and not cell.tzinfo, cell.utcoffset()
            )
        return (
            Moment(datetime.combine(cell, time()), True)
            if isinstance(cell, date)
            else None
        )

    def _typed(self, text: str) -> Value | None:
        if clock := _CLOCK.fullmatch(text):
            return Lapse(_seconds(*clock.groups("")))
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
            mark = mark or (
                "." if "." in digits and self._separator in (",", " ") else None
            )
            if mark is None:
                raise InputError(
                    f"{quoted(text)} may be a decimal or a number in the thousands. "
                    "Say which mark is the decimal one with --decimal point or "
                    "--decimal comma."
                )
        elif not self._mark_given:
            mark = found[-1] if found and found.count(found[-1]) == 1 else None
        whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
        if not _GROUPED_DIGITS.fullmatch(whole) or not re.fullmatch(r"\d*", fraction):
            return None
        whole = re.sub("[^0-9]", "", whole)
        number = float(f"{sign}{whole or 0}.{fraction or 0}{exponent}")
        return _finite(number)

    def _moment(self, parts: re.Match[str]) -> Moment | None:
        first, second, last = (int(parts[at]) for at in (1, 3, 4))
        if len(parts[1]) == 4:
            year = first
            month = second
            day = last
        else:
            order = self._order or (
                "dmy" if parts[2] == "." or first == second else None
            )
            if order is None:
                raise InputError(
                    f"{quoted(parts[0])} may have the day or the month first. Give "
                    "--date-order dmy or mdy."
                )
            year = last + 2000 * (last < 100)
            day, month = (first, second) if order == "dmy" else (second, first)
        hour, minute, seconds = (int(parts[at] or 0) for at in (5, 6, 7))
        hour = _on_24_hours(hour, parts[8] or "")
        try:
            return Moment(
                datetime(year, month, day, hour, minute, seconds), parts[5] is None
            )
        except ValueError:
            return None
