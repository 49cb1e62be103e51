"""A command's output files: their names, and the care that none costs the user a file
or a long run.
"""

import os
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from jaxffs.formats.files import read_bytes, write_bytes
from jaxffs.formats.result import Result
from jaxffs.runs.driver import Status
from jaxffs.shop.errors import InputError, note
from jaxffs.shop.numbers import Number

FIRST_SAVE_SECONDS, SAVE_SECONDS = 3.0, 5.0


def output_paths(
    outputs: Sequence[Path],
    name: str,
    several: bool,
    taken: set[str],
) -> list[Path]:
    """With several instances, each one's name goes in place of {name}, or else before
    the extension.
    """
    safe = base = re.sub(r"[^\w.-]+", "_", name).strip(".")[:80] or "shop"
    while safe.casefold() in taken:
        safe = f"{base}-{len(taken) + 1}"
        taken.add(str(len(taken)) + "/")
    taken.add(safe.casefold())
    marked = (
        path.parent / f"{path.stem}-{{name}}{path.suffix}"
        if several and "{name}" not in str(path)
        else path
        for path in outputs
    )
    return [Path(str(path).replace("{name}", safe)) for path in marked]


def _is(path: Path, source: object) -> bool:
    return (
        isinstance(source, str | Path)
        and os.path.exists(source)
        and path.exists()
        and path.samefile(source)
    )


def guard_inputs(path: Path, shops: Sequence[object], plans: Sequence[object]) -> None:
    """An output may not replace a shop.

    It may replace a plan, which is then kept beside it.
    """
    for source in shops:
        within = (
            isinstance(source, str)
            and os.path.isdir(source)
            and _is(path.parent, source)
        )
        if _is(path, source) or (within and path.suffix.lower() == ".csv"):
            raise InputError(
                f"{path}: It is also an input, and would be lost. Give -o another name "
                "or folder."
            )
    if any(_is(path, source) for source in plans):
        names = (
            path.with_name(
                f"{path.stem}.old{number if number > 1 else ''}{path.suffix}"
            )
            for number in count(1)
        )
        write_bytes(
            kept := next(name for name in names if not os.path.lexists(name)),
            read_bytes(path),
        )
        note(f"{path} was read, and will be replaced. The old one is kept as {kept}.")


def rescue(result: Result, lost: Path) -> None:
    """Keeps a plan that could be saved in no format that holds its data."""
    names = (
        f"{lost.stem}.rescued{number if number > 1 else ''}.json" for number in count(1)
    )
    path = next(
        path for path in map(lost.with_name, names) if not os.path.lexists(path)
    )
    with suppress(InputError):
        result.save(path)
        note(f"the plan is kept as {path}")


class Checkpoints:
    """Saves a long run's best now and then: to its JSON output, or else to a file
    beside its first.
    """

    def __init__(self, paths: Sequence[Path]) -> None:
        own = [path for path in paths if path.suffix.lower() == ".json"]
        self._spare = (
            paths[0].with_name(f"{paths[0].stem}.unfinished.json")
            if paths and not own
            else None
        )
        self._path = own[0] if own else self._spare
        self._next = time.monotonic() + FIRST_SAVE_SECONDS
        self._saved = list[Number | None]([None])

    def __call__(self, status: Status) -> None:
        if (
            self._path
            and status.value != self._saved[-1]
            and status.share < 0.9
            and (began := time.monotonic()) > self._next
        ):
            with suppress(InputError):
                status.result().save(self._path)
            self._saved.append(status.value)
            self._next = time.monotonic() + max(
                SAVE_SECONDS, 30 * (time.monotonic() - began)
            )

    def tidy(self) -> None:
        if self._spare and len(self._saved) > 1:
            self._spare.unlink(missing_ok=True)
