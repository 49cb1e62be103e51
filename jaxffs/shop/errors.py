"""The one error that users are meant to see, and notes on what was assumed."""

import difflib
import logging
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

LONGEST_QUOTE = 60  # characters
LONGEST_COMPARED = 100  # characters; comparing takes quadratic time
MOST_LISTED = 12
CONTROL_CATEGORIES = ("Cc", "Cs")  # of Unicode: controls and lone surrogates


class InputError(ValueError):
    """Bad input. The message names the place and the remedy."""


def note(text: str) -> None:
    logging.getLogger("jaxffs").warning("%s", printable(text))


def _spelt_out(char: str) -> str:
    if unicodedata.category(char) in CONTROL_CATEGORIES:
        return char.encode("unicode_escape").decode()
    return char


def printable(text: object) -> str:
    """`text` with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(map(_spelt_out, str(text)))


def quoted(text: object) -> str:
    shown = str(text)
    if len(shown) > LONGEST_QUOTE:
        shown = shown[: LONGEST_QUOTE - len("...")] + "..."
    return f'"{printable(shown)}"'


def suggestion(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or lists them."""
    names = {name.casefold(): name for name in known}
    folded = str(word).casefold()[:LONGEST_COMPARED]
    if close := difflib.get_close_matches(folded, names, n=1):
        return f"Did you mean {quoted(names[close[0]])}?"
    listed = ", ".join(map(printable, islice(names.values(), MOST_LISTED)))
    ending = ", ..." if len(names) > MOST_LISTED else "."
    return f"Choose from {listed}{ending}"


def choice(what: str, word: str, known: Iterable[str]) -> str:
    known = list(known)
    if word not in known:
        raise InputError(
            f"There is no {what} {quoted(word)}. {suggestion(word, known)}"
        )
    return word


@contextmanager
def located(place: object) -> Iterator[None]:
    """Puts `place`, usually a file, in front of any InputError."""
    try:
        yield
    except InputError as error:
        if place == "":
            raise
        message = str(error)
        joint = ", " if message[:1].islower() else ": "
        raise InputError(f"{printable(place)}{joint}{message}") from None
