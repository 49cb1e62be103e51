"""A command's output files, and the care that none costs the user a file or a run."""

import os
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from jaxffs.formats.files import read_bytes, write_bytes
from jaxffs.formats.result import Result
from jaxffs.runs.driver import Status
from jaxffs.shop.errors import InputError, note
from jaxffs.shop.numbers import Number

FIRST_SAVE_SECONDS = 3.0
SAVE_SECONDS = 5.0
SAVE_SPACING = 30  # the search gets so many times as long as a save took
NEARLY_DONE = 0.9  # of the budget; from then on, no checkpoint is worth its time
LONGEST_NAME = 80  # characters of a shop's name, in a file's


def output_paths(
    outputs: Sequence[Path],
    name: str,
    several: bool,
    taken: set[str],
) -> list[Path]:
    """With several instances, a name goes in place of {name}, or before the extension.

    `taken` has the names so far, and gains this one.
    """
    base = re.sub(r"[^\w.-]+", "_", name).strip(".")[:LONGEST_NAME] or "shop"
    safe = base
    while safe.casefold() in taken:
        safe = f"{base}-{len(taken) + 1}"
        taken.add(f"{len(taken)}/")  # no name; it moves the number on
    taken.add(safe.casefold())

    paths = []
    for path in outputs:
        if several and "{name}" not in str(path):
            path = path.parent / f"{path.stem}-{{name}}{path.suffix}"
        paths.append(Path(str(path).replace("{name}", safe)))
    return paths


def _is(path: Path, source: object) -> bool:
    if not isinstance(source, str | Path):
        return False
    return os.path.exists(source) and path.exists() and path.samefile(source)


def _free_beside(path: Path, word: str, suffix: str) -> Path:
    """Such as plan.old.json, or plan.old2.json if that is taken."""
    free = path.with_name(f"{path.stem}.{word}{suffix}")
    number = 1
    while os.path.lexists(free):
        number += 1
        free = path.with_name(f"{path.stem}.{word}{number}{suffix}")
    return free


def guard_inputs(path: Path, shops: Sequence[object], plans: Sequence[object]) -> None:
    """An output may not replace a shop.

    It may replace a plan, which is then kept beside it.
    """
    for source in shops:
        is_in_folder = isinstance(source, str) and _is(path.parent, source)
        would_be_read = is_in_folder and path.suffix.lower() == ".csv"
        if would_be_read or _is(path, source):
            raise InputError(
                f"{path}: It is also an input, and would be lost. Give -o another name "
                "or folder."
            )
    if any(_is(path, source) for source in plans):
        kept = _free_beside(path, "old", path.suffix)
        write_bytes(kept, read_bytes(path))
        note(f"{path} was read, and will be replaced. The old one is kept as {kept}.")


def rescue(result: Result, lost: Path) -> None:
    """Keeps a plan that could be saved in no format that holds its data."""
    path = _free_beside(lost, "rescued", ".json")
    with suppress(InputError):
        result.save(path)
        note(f"the plan is kept as {path}")


class Checkpoints:
    """Saves a long run's best now and then: to its JSON output, or beside the first."""

    def __init__(self, paths: Sequence[Path]) -> None:
        own = [path for path in paths if path.suffix.lower() == ".json"]
        first = paths[0]
        spare = first.with_name(f"{first.stem}.unfinished.json")
        self._path = own[0] if own else spare
        self._is_spare = not own
        self._next = time.monotonic() + FIRST_SAVE_SECONDS
        self._saved: Number | None = None

    def __call__(self, status: Status) -> None:
        began = time.monotonic()
        is_due = began > self._next and status.share < NEARLY_DONE
        if not is_due or status.value == self._saved:
            return
        with suppress(InputError):
            status.result().save(self._path)
        self._saved = status.value
        ended = time.monotonic()
        self._next = ended + max(SAVE_SECONDS, SAVE_SPACING * (ended - began))

    def tidy(self) -> None:
        if self._is_spare and self._saved is not None:
            self._path.unlink(missing_ok=True)
