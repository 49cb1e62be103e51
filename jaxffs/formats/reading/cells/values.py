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

from jaxffs.formats.reading.cells.words import MONTHS, UNITS
from jaxffs.formats.reading.options import Options
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.numbers import Number
from jaxffs.shop.spec import SECONDS_IN

HOURS_IN_HALF_DAY = 12
THIS_CENTURY = 2000  # for a year of two digits
LARGEST_WHOLE = 1e16  # above it, a float's last digits are made up
LONGEST_DATE = 60  # characters
LONGEST_DURATION = 80

_SHORT_NUMBER = re.compile(r"\d{1,15}(\.\d{1,2})?", re.A)
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)"
    r"(?P<digits>\d[\d.,' ]{0,40}|[.,]\d{1,40})"
    r"(?P<exponent>e[+-]?\d{1,3})?",
    re.A | re.I,
)
# Hours, minutes and perhaps seconds.
_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,6})?))?", re.A)
_TIME_OF_DAY = re.compile(
    r"(?P<hour>\d{1,2})(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr)?",
    re.A | re.I,
)
_DATE = re.compile(
    r"(?P<first>\d{1,4})(?P<mark>[-./])(?P<middle>\d{1,2})(?P=mark)(?P<last>\d{1,4})"
    r"(?:[ T,]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.0+)?)?"
    r" ?(?P<half>[ap]m)?)?",
    re.A | re.I,
)
_ANY_MONTH = "|".join(" ".join(MONTHS).split())
# At least three digits, and a month's name as a word of its own.
_NAMED_MONTH = re.compile(
    rf"(?=.*\d.*\d.*\d).*(?<![^\W\d])({_ANY_MONTH})(?![^\W\d]).*", re.I
)
# A decimal, or a number in the thousands.
_EITHER_WAY = re.compile(r"^[1-9]\d{0,2}[.,]\d{3}$")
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
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < LARGEST_WHOLE:
        return str(int(cell))
    return str(cell)


def key(cell: Any) -> str:
    """A heading without its case, spacing and punctuation."""
    folded = unicodedata.normalize("NFKC", label(cell)).casefold()
    return " ".join(re.findall(r"[^\W_]+|#", folded))


def _seconds(hours: int | str, minutes: int | str, seconds: int | str) -> Fraction:
    """A part that was left out is empty."""
    whole = int(hours) * SECONDS_IN["hour"] + int(minutes or 0) * SECONDS_IN["minute"]
    return whole + Fraction(str(seconds or 0).replace(",", "."))


def _on_24_hours(hour: int, half: str) -> int:
    """`half` is empty, or begins as "am" or "pm" does."""
    if not half:
        return hour
    is_afternoon = half[0].lower() == "p"
    return hour % HOURS_IN_HALF_DAY + HOURS_IN_HALF_DAY * is_afternoon


def clock_time(cell: Any) -> Fraction | None:
    """The seconds since midnight of a time of day, such as 06:00, 24:00 or 6 pm."""
    if isinstance(cell, time):
        with_fraction = cell.second + cell.microsecond / 1e6
        return _seconds(cell.hour, cell.minute, round(with_fraction))
    if isinstance(cell, timedelta) and cell <= timedelta(days=1):
        return Fraction(round(cell.total_seconds()))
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
    without_unit, _ = _split_unit(text)
    return bool(
        _CLOCK.fullmatch(text)
        or _DATE.fullmatch(text)
        or _NUMBER.fullmatch(without_unit)
        or _spelt_date(text)
    )


def _spelt_date(text: str) -> Moment | None:
    """A date whose month has a name."""
    if len(text) > LONGEST_DATE or not _NAMED_MONTH.fullmatch(text):
        return None
    from dateutil import parser

    names: Any = [tuple(spellings.split()) for spellings in MONTHS]

    class Words(parser.parserinfo):
        MONTHS = names  # type: ignore[misc]
        JUMP = [*parser.parserinfo.JUMP, "de", "um", "à"]  # noqa: RUF012

    words = Words(dayfirst=not text[:4].isdigit())

    def parsed(default: datetime) -> datetime:
        return parser.parse(text, words, default=default, ignoretz=True)

    # Parsing it against two defaults shows what it leaves out.
    try:
        first = parsed(datetime(2001, 1, 1))
        second = parsed(datetime(2002, 3, 3, 1))
    except (ValueError, OverflowError):
        return None
    if first.date() != second.date():
        return None
    return Moment(first, whole_day=first.hour != second.hour)


def _finite(number: float) -> Number | None:
    if not math.isfinite(number):
        return None
    return int(number) if number.is_integer() else number


def _to_the_second(cell: datetime) -> Moment:
    can_round_up = cell.year < date.max.year
    rounded = cell + timedelta(seconds=0.5) if can_round_up else cell
    when = datetime(*rounded.timetuple()[:6])
    whole_day = when.time() == time() and not cell.tzinfo
    return Moment(when, whole_day, cell.utcoffset())


def _tidy(text: str) -> str:
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")


def _split_unit(text: str) -> tuple[str, str | None]:
    parts = re.fullmatch(r"(.*\d) ?([a-z]+)\.?", text[:LONGEST_DURATION], re.I)
    if parts and (unit := UNITS.get(parts[2].lower())):
        return parts[1], unit
    return text, None


def _shown_date_order(text: str) -> str | None:
    """A date shows it if one of its first two numbers is too large for a month."""
    parts = _DATE.fullmatch(text)
    if not parts or len(parts["first"]) > 2:
        return None
    first = int(parts["first"])
    second = int(parts["middle"])
    if max(first, second) <= len(MONTHS):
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
        given_mark = _MARKS.get(options.decimal or "")
        self._mark = given_mark or _agreed(map(_shown_decimal_mark, texts))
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
            is_narrow = isinstance(cell, np.floating)  # a float32 4.9 means 4.9
            return _finite(float(str(cell) if is_narrow else cell))
        if isinstance(cell, time):
            cell = datetime.combine(date.min, cell.replace(tzinfo=None)) - datetime.min
        if isinstance(cell, timedelta):
            hundredths = round(cell.total_seconds() * 100)
            return Lapse(Fraction(hundredths, 100))
        if isinstance(cell, datetime):
            return _to_the_second(cell)
        if isinstance(cell, date):
            return Moment(datetime.combine(cell, time()), whole_day=True)
        return None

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

    def _doubtful_mark(self, text: str) -> str:
        """The decimal mark of a number such as 1,234."""
        if self._mark:
            return self._mark
        if "." in text and self._separator in (",", " "):
            return "."
        raise InputError(
            f"{quoted(text)} may be a decimal or a number in the thousands. Say which "
            "mark is the decimal one with --decimal point or --decimal comma."
        )

    def _number(self, text: str) -> Number | None:
        if not (parts := _NUMBER.fullmatch(text)):
            return None
        sign, digits, exponent = parts.groups("")
        mark = self._mark
        found = re.findall("[.,]", digits)
        if _EITHER_WAY.fullmatch(digits) and not exponent:
            mark = self._doubtful_mark(text)
        elif not self._mark_given:
            mark = found[-1] if found and found.count(found[-1]) == 1 else None
        whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
        if not _GROUPED_DIGITS.fullmatch(whole) or not re.fullmatch(r"\d*", fraction):
            return None
        whole = re.sub("[^0-9]", "", whole)
        number = float(f"{sign}{whole or 0}.{fraction or 0}{exponent}")
        return _finite(number)

    def _year_month_day(self, parts: re.Match[str]) -> tuple[int, int, int]:
        first, middle, last = map(int, parts.group("first", "middle", "last"))
        if len(parts["first"]) == 4:
            return first, middle, last
        order = self._order
        if order is None and (parts["mark"] == "." or first == middle):
            order = "dmy"
        if order is None:
            raise InputError(
                f"{quoted(parts[0])} may have the day or the month first. Give "
                "--date-order dmy or mdy."
            )
        year = THIS_CENTURY + last if last < 100 else last
        return (year, middle, first) if order == "dmy" else (year, first, middle)

    def _moment(self, parts: re.Match[str]) -> Moment | None:
        year, month, day = self._year_month_day(parts)
        hour = _on_24_hours(int(parts["hour"] or 0), parts["half"] or "")
        minute = int(parts["minute"] or 0)
        second = int(parts["second"] or 0)
        try:
            when = datetime(year, month, day, hour, minute, second)
            return Moment(when, whole_day=parts["hour"] is None)
        except ValueError:
            return None
