"""Finds a stage or machine by its name or number."""

from collections.abc import Sequence

from jaxffs.shop import spec
from jaxffs.shop.errors import InputError, quoted, suggestion


def find(what: str, wanted: str | int, names: Sequence[str]) -> int:
    """The index of a name, or of a number from 1.

    A name wins over a number spelt the same.
    """
    if isinstance(wanted, str):
        if wanted in names:
            return names.index(wanted)
        if (
            len(
                alike := [
                    i
                    for i, name in enumerate(names)
                    if name.casefold() == wanted.strip().casefold()
                ]
            )
            == 1
        ):
            return alike[0]
    is_number = str(wanted).isdecimal() and len(str(wanted)) < 10
    if is_number and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"There is no {what} {quoted(wanted)}. {suggestion(wanted, names)}"
    )


def find_machine(stage: spec.Stage, wanted: str | int) -> int:
    names = (
        stage.machines
        if isinstance(stage.machines, list)
        else [str(k + 1) for k in range(stage.machines)]
    )
    return find(f"machine at stage {quoted(stage.name)} called", wanted, names)
