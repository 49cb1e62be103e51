"""The one error that users are meant to see, and notes on what was assumed."""

import difflib
import logging
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the place and the remedy."""


def note(text: str) -> None:
    logging.getLogger("jaxffs").warning("%s", printable(text))


def printable(text: object) -> str:
    """`text` with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(
        char.encode("unicode_escape").decode()
        if unicodedata.category(char) in ("Cc", "Cs")
        else char
        for char in str(text)
    )


def quoted(text: object) -> str:
    shown = str(text)
    return '"' + printable(shown if len(shown) <= 60 else shown[:57] + "...") + '"'


def suggestion(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or lists them."""
    names = {name.casefold(): name for name in known}
    if close := difflib.get_close_matches(str(word).casefold()[:100], names, n=1):
        return f"Did you mean {quoted(names[close[0]])}?"
    listed = ", ".join(printable(name) for name in list(names.values())[:12])
    return f"Choose from {listed}{', ...' if len(names) > 12 else '.'}"


def choice(what: str, word: str, known: Iterable[str]) -> str:
    if word not in (known := list(known)):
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
