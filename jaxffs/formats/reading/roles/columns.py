"""What a column is for, and in which unit, by its heading."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxffs.formats.reading.cells.values import key, label
from jaxffs.formats.reading.cells.words import MEASURES, OTHER_UNITS, PIECES, UNITS
from jaxffs.formats.reading.roles.headings import (
    HEADINGS,
    NO_TIME_HEADING,
    QUANTITY_HEADING,
    ROLE_OF,
    ROUTE_HEADINGS,
)
from jaxffs.shop.errors import InputError, quoted, suggestion

TIMED = ("duration", "setup", "cycle", "rate", "fixed")
_NAMING = ("job", "product", "stage", "step", "machine", "family", "aside")
LONGEST_HEADING = 200  # characters that are looked at
SHORTEST_UNIT_HEADING = 4  # "min" or "h" alone may be anything

_NUMBERED = re.compile(r"(.+) (no|nr|id|number|nummer|#|code|ref|name)")
_NUMBER_OF = re.compile(
    r"(?:no?|nr|num[eé]ro|número|code|código|codice|cód|cod) (?:d[aeiou]l? |d )?(.+)"
)
_PER = r" ?(?:/|per |pro |je |par |por )"
_AMOUNT = f"(?:{PIECES}|{MEASURES})"
_UNIT_PATTERNS = {
    "cycle": rf"(\w+)\.?{_PER}{_AMOUNT}",
    "rate": rf"{_AMOUNT}{_PER}(\w+)",
}
_UNIT_IN_BRACKETS = re.compile(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]")
_UNIT_AT_END = re.compile(
    r"(.+?)[_ ](?:in[_ ])?(mins?|minutes?|hours|hrs|seconds|secs?|(?<=_)[hs])", re.I
)


class Unit(NamedTuple):
    time: str | None  # a unit of time, or "m:ss"
    role: str | None  # that it implies


@dataclass
class Column:
    index: int
    heading: str  # as written
    name: str  # without its unit
    unit: str | None
    role: str | None
    asked: bool = False  # the user gave its role
    set_aside: bool = False
    joins: bool = False  # it is the key to another table
    # It has been dealt with, or the user chose another for its role.
    overruled: bool = False
    measure: str | None = None  # what it counts in, if not in time or pieces
    table: str = ""  # in a joined sheet, the table that it came from

    def overrule(self) -> None:
        """It has no further use, and is not to be doubted."""
        self.role = "aside"
        self.overruled = True


def words_of(heading: str) -> str:
    """Like `key`, but it also splits "MaxWait"."""
    return key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))


def unit_in(text: str) -> Unit | None:
    """Of a text such as "min", "s/pc" or "kg"."""
    text = unicodedata.normalize("NFKC", text).casefold()
    text = text.strip("()[] ").removeprefix("in ").rstrip(".")
    for role, pattern in _UNIT_PATTERNS.items():
        parts = re.fullmatch(pattern, text)
        if parts and parts[1] in UNITS:
            return Unit(UNITS[parts[1]], role)
    if text in UNITS:
        return Unit(UNITS[text], None)
    if re.fullmatch("h?h:mm(:ss)?", text):
        return Unit(None, None)
    if re.fullmatch("m?m:ss", text):
        return Unit("m:ss", None)
    if re.fullmatch(PIECES, text):
        return Unit(None, "quantity")
    return Unit(None, "aside") if text in OTHER_UNITS else None


def with_unit(column: Column, unit: Unit) -> None:
    column.unit = unit.time
    stays_quantity = unit.role == "aside" and column.role == "quantity"
    if unit.role and not stays_quantity:
        column.role = unit.role


def _role(name: str) -> str | None:
    words = words_of(name)
    if role := ROLE_OF.get(key(name)) or ROLE_OF.get(words):
        return role
    if numbered := _NUMBERED.fullmatch(words):
        thing, suffix = numbered.groups()
        if ROLE_OF.get(thing) in _NAMING:
            return ROLE_OF[thing]
        return None if suffix == "name" else "number"
    if numbered := _NUMBER_OF.fullmatch(words):
        role = ROLE_OF.get(numbered[1])
        if role in _NAMING:
            return role
    if QUANTITY_HEADING.search(words):
        return "quantity"
    return "aside" if NO_TIME_HEADING.search(words) else None


def _timed_as(column: Column, role: str, words: list[str]) -> None:
    """A unit among the `words` counts if the column has none yet."""
    units = (UNITS[word] for word in words if word in UNITS)
    column.role = role
    column.unit = column.unit or next(units, None)


def _read_per(column: Column) -> None:
    """For headings such as "setup hours per batch" and "pieces per hour"."""
    name = key(column.name)
    if once := re.fullmatch(r"(.+) per (?:batch|lot|order|job|run)", name):
        words = once[1].split()
        without_unit = " ".join(word for word in words if word not in UNITS)
        if ROLE_OF.get(without_unit) == "setup":
            _timed_as(column, "setup", words)
    elif each := re.fullmatch(rf"(.*?) ?(?:per|pro|je|par|por) {PIECES}", name):
        _timed_as(column, "cycle", each[1].split())
    elif rate := re.fullmatch(rf"{PIECES} per (\w+)", key(column.heading)):
        column.role = "rate"
        column.unit = UNITS.get(rate[1])


def column_of(index: int, cell: Any) -> Column:
    heading = " ".join(label(cell).split())
    text = unicodedata.normalize("NFKC", heading[:LONGEST_HEADING])
    name = heading
    unit = None
    if len(heading) >= SHORTEST_UNIT_HEADING and key(heading) in UNITS:
        unit = Unit(UNITS[key(heading)], None)
    bracketed = _UNIT_IN_BRACKETS.fullmatch(text)
    parts = bracketed or _UNIT_AT_END.fullmatch(text)
    if parts and (given := unit_in(parts[2])):
        name = parts[1]
        unit = given
    elif bracketed and ROLE_OF.get(key(bracketed[1])) == "capacity":
        name = bracketed[1]

    column = Column(index, heading, name, None, _role(name))
    if unit:
        with_unit(column, unit)
    if unit and bracketed and ":" not in bracketed[2]:
        measure = re.search(rf"\b{MEASURES}\b", key(bracketed[2]))
        column.measure = measure[0] if measure else None
    if ROLE_OF.get(key(name)) == "capacity":
        column.role = "capacity"
    else:
        _read_per(column)
    return column


def role_of(heading: Any) -> str | None:
    return column_of(0, heading).role


def asked_role(word: str) -> str:
    """The role that --column names."""
    roles = (*HEADINGS, *ROUTE_HEADINGS, "pieces_done", "time_left")
    known = {key(role): role for role in roles}
    known |= {"ignore": "aside", "piece": "cycle", "time per piece": "cycle"}
    if role := known.get(key(word)) or ROLE_OF.get(key(word)):
        return role
    raise InputError(
        f"--column names the role {quoted(word)}. {suggestion(word, known)}"
    )


def flag_for(role: str, column: Column) -> str:
    value = f"{role}={column.heading}"
    return f"--column {quoted(value)}"
