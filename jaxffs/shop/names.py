"""Finds a stage or machine by its name or number."""

from collections.abc import Sequence

from jaxffs.shop import spec
from jaxffs.shop.errors import InputError, quoted, suggestion

MOST_DIGITS = 9  # of a number that could be an index


def find(what: str, wanted: str | int, names: Sequence[str]) -> int:
    """The index of a name, or of a number from 1.

    A name wins over a number spelt the same.
    """
    if isinstance(wanted, str):
        if wanted in names:
            return names.index(wanted)
        folded = wanted.strip().casefold()
        alike = [at for at, name in enumerate(names) if name.casefold() == folded]
        if len(alike) == 1:
            return alike[0]
    is_number = str(wanted).isdecimal() and len(str(wanted)) <= MOST_DIGITS
    if is_number and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"There is no {what} {quoted(wanted)}. {suggestion(wanted, names)}"
    )


def numbered(count: int) -> tuple[str, ...]:
    """The names of things that were given none."""
    return tuple(str(number) for number in range(1, count + 1))


def find_machine(stage: spec.Stage, wanted: str | int) -> int:
    given = stage.machines
    names = given if isinstance(given, list) else numbered(given)
    return find(f"machine at stage {quoted(stage.name)} called", wanted, names)
