"""What a column is for, and in which unit, by its heading."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from jaxffs.formats.reading.cells import UNITS, key, label
from jaxffs.formats.reading.headings import HEADINGS, ROLE_OF, ROUTE_HEADINGS
from jaxffs.shop.errors import InputError, quoted, suggestion

TIMED = ("duration", "setup", "cycle", "rate", "fixed")
_NAMING = ("job", "product", "stage", "step", "machine", "family", "aside")
_NO_TIME = re.compile(
    r"\b(mass|volume|length|width|height|thickness|diameter|price|cost|revenue|margin|"
    r"pallets|priority|temperature|"
    r"kg|tonnes|due|deadline|weight|year|month)\b"
)
_OTHER_UNITS = (  # noqa: SIM905
    "kg g mg t lb lbs oz tons tonnes l ml litres liters m2 m3 mm cm km ft in "
    "% $ € £ eur usd gbp °c kwh"
).split()
_PIECES = (
    r"(?:pcs?|pieces?|units?|parts?|items?|ea|each|stk|st|stück|pièces?|pce|"
    r"ud|uds|unidad|pieza)"
)
_MEASURES = r"(?:kg|g|t|lbs?|l|ml|hl|gal|m|m2|m3|ft|tonnes|litres|liters)"
_NUMBER_OF = (
    r"(?:no?|nr|num[eé]ro|número|code|código|codice|cód|cod) (?:d[aeiou]l? |d )?(.+)"
)
_PER = r" ?(?:/|per |pro |je |par |por )"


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


def words_of(heading: str) -> str:
    """Like `key`, but it also splits "MaxWait"."""
    return key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))


def unit_in(text: str) -> tuple[str | None, str | None] | None:
    """The time unit of a text such as "min", "s/pc" or "kg", and the role that it
    implies.
    """
    text = (
        unicodedata.normalize("NFKC", text)
        .casefold()
        .strip("()[] ")
        .removeprefix("in ")
        .rstrip(".")
    )
    amount = f"(?:{_PIECES}|{_MEASURES})"
    patterns = {"cycle": rf"(\w+)\.?{_PER}{amount}", "rate": rf"{amount}{_PER}(\w+)"}
    for role, pattern in patterns.items():
        if (parts := re.fullmatch(pattern, text)) and parts[1] in UNITS:
            return UNITS[parts[1]], role
    if text in UNITS or re.fullmatch("h?h:mm(:ss)?|m?m:ss", text):
        return UNITS.get(text, "m:ss" if text[0] == "m" else None), None
    return (
        (None, "quantity")
        if re.fullmatch(_PIECES, text)
        else (None, "aside")
        if text in _OTHER_UNITS
        else None
    )


def with_unit(column: Column, found: tuple[str | None, str | None]) -> None:
    column.unit, implied = found
    if implied and not (implied == "aside" and column.role == "quantity"):
        column.role = implied


def _role(name: str) -> str | None:
    words = words_of(name)
    if role := ROLE_OF.get(key(name)) or ROLE_OF.get(words):
        return role
    if numbered := re.fullmatch(
        r"(.+) (no|nr|id|number|nummer|#|code|ref|name)", words
    ):
        role = ROLE_OF.get(numbered[1])
        return role if role in _NAMING else None if numbered[2] == "name" else "number"
    if numbered := re.fullmatch(_NUMBER_OF, words):
        role = ROLE_OF.get(numbered[1])
        if role in _NAMING:
            return role
    if re.search(r"\b(qty|quantity|menge|quantité|cantidad)\b", words):
        return "quantity"
    return "aside" if _NO_TIME.search(words) else None


def _as_setup(column: Column, words: list[str]) -> None:
    """For a heading such as "setup hours per batch", without its last two words."""
    if ROLE_OF.get(" ".join(word for word in words if word not in UNITS)) == "setup":
        units = [UNITS[word] for word in words if word in UNITS]
        column.role, column.unit = "setup", column.unit or next(iter(units), None)


def column_of(index: int, cell: Any) -> Column:
    heading = " ".join(label(cell).split())
    text = unicodedata.normalize("NFKC", heading[:200])
    name = heading
    found = (
        (UNITS[key(heading)], None)
        if len(heading) > 3 and key(heading) in UNITS
        else None
    )
    bracketed = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]", text)
    trailing = re.fullmatch(
        r"(.+?)[_ ](?:in[_ ])?(mins?|minutes?|hours|hrs|seconds|secs?|(?<=_)[hs])",
        text,
        re.I,
    )
    if (parts := bracketed or trailing) and (unit := unit_in(parts[2])):
        name, found = parts[1], unit  # type: ignore[assignment]
    elif bracketed and ROLE_OF.get(key(bracketed[1])) == "capacity":
        name = bracketed[1]
    column = Column(index, heading, name, None, _role(name))
    if found:
        with_unit(column, found)
    if (
        found
        and bracketed
        and (measure := re.search(rf"\b{_MEASURES}\b", key(bracketed[2])))
    ):
        column.measure = None if ":" in bracketed[2] else measure[0]
    if ROLE_OF.get(key(name)) == "capacity":
        column.role = "capacity"
    elif once := re.fullmatch(r"(.+) per (?:batch|lot|order|job|run)", key(name)):
        _as_setup(column, once[1].split())
    elif each := re.fullmatch(rf"(.*?) ?(?:per|pro|je|par|por) {_PIECES}", key(name)):
        units = [UNITS[word] for word in each[1].split() if word in UNITS]
        column.role, column.unit = "cycle", column.unit or next(iter(units), None)
    elif rate := re.fullmatch(rf"{_PIECES} per (\w+)", key(heading)):
        column.role = "rate"
        column.unit = UNITS.get(rate[1])
    return column


def asked_role(word: str) -> str:
    """The role that --column names."""
    known = {
        key(role): role
        for role in (*HEADINGS, *ROUTE_HEADINGS, "pieces_done", "time_left")
    } | {
        "ignore": "aside",
        "piece": "cycle",
        "time per piece": "cycle",
    }
    if role := known.get(key(word)) or ROLE_OF.get(key(word)):
        return role
    raise InputError(
        f"--column names the role {quoted(word)}. {suggestion(word, known)}"
    )


def flag_for(role: str, column: Column) -> str:
    return f"--column {quoted(f'{role}={column.heading}')}"
