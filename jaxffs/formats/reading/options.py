"""What a user can say about a shop's file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from jaxffs.shop.errors import InputError, choice, printable, quoted
from jaxffs.shop.names import find
from jaxffs.shop.spec import SECONDS_IN

LAYOUTS: tuple[str, ...] = (
    "taillard",
    "orlib",
    "vrf",
    "hybrid",
    "carlier-neron",
    "setups",
    "job-rows",
    "stage-rows",
    "tardiness",
    "reldue",
    "sdst",
    "fjs",
    "jobshop",
    "assembly",
)
MOST_LISTED = 40  # instances or sheets, in a message
FilePath = str | os.PathLike[str]
T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    machines: Sequence[int] | None = None
    no_wait: bool = False
    pick: str | int | None = None
    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    stages: Sequence[str] | None = None
    ignore: Sequence[str] = ()
    setups: FilePath | None = None
    downtime: FilePath | None = None
    shifts: FilePath | None = None
    time_unit: str | None = None
    start_date: str | None = None
    time_zone: str | None = None
    blocking: bool = False
    no_idle: bool = False
    column: Mapping[str, str] | Sequence[str] = ()
    transpose: bool = False
    overtaking: bool = False
    corrections: FilePath | None = None

    @property
    def roles(self) -> list[tuple[str, str]]:
        """The roles and headings of `column`."""
        if isinstance(self.column, Mapping):
            return list(self.column.items())
        texts = [self.column] if isinstance(self.column, str) else self.column
        pairs = [text.partition("=") for text in texts]
        for role, _, heading in pairs:
            if not heading:
                raise InputError(
                    f"--column is {quoted(role)}. Write ROLE=HEADING, such as "
                    "due=Promised."
                )
        return [(role, heading) for role, _, heading in pairs]

    def for_side_table(self) -> "Options":
        return Options(
            decimal=self.decimal,
            date_order=self.date_order,
            column=self.column,
            ignore=self.ignore,
        )

    def refuse(self, source: str, *names: str) -> None:
        """Refuses any of the options `names`: they cannot apply to `source`."""
        for name in names:
            if getattr(self, name) or (name == "pick" and self.pick is not None):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} has no effect on {source}. Drop it.")

    def __post_init__(self) -> None:
        for what, word, known in (
            ("format", self.format, ("json", "table", *LAYOUTS)),
            ("decimal mark", self.decimal, ("point", "comma")),
            ("date order", self.date_order, ("dmy", "mdy")),
            ("time unit", self.time_unit, SECONDS_IN),
        ):
            if word is not None:
                choice(what, word, known)
        if self.separator is None or self.separator == "tab":
            return
        if len(self.separator) != 1 or self.separator in '"\r\n':
            raise InputError(
                '--separator takes one character, such as ";", or the word tab.'
            )


def one_picked(
    named: Sequence[tuple[str, T]],
    pick: str | int | None,
    what: str = "instance",
) -> tuple[str, T]:
    names = [name for name, _ in named]
    if pick is None and len(named) > 1:
        listed = ", ".join(map(printable, names[:MOST_LISTED]))
        if len(names) > MOST_LISTED:
            listed += ", ..."
        raise InputError(
            f"It holds {len(names)} {what}s: {listed}. Choose one with --pick NAME or "
            "--pick NUMBER."
        )
    return named[0 if pick is None else find(what, pick, names)]
