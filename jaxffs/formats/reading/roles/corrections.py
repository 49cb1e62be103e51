"""A small file that keeps what a user said about their tables, for the next export."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from jaxffs.formats.decoding import decode
from jaxffs.formats.files import read_bytes, write_bytes
from jaxffs.formats.reading.options import Options
from jaxffs.shop.errors import InputError, located, printable

USUAL_NAME = "corrections.json"
"""In a shop's folder, it is used without being asked for."""


class Corrections(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    """The flags of these names.

    A date is left out, since tomorrow it would be wrong.
    """

    column: list[str] = []
    ignore: list[str] = []
    pick: str | int | None = None
    stages: list[str] | None = None
    machines: list[int] | None = None
    transpose: bool = False
    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None


def _of(options: Options) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in Corrections.__struct_fields__}
    given["column"] = [f"{role}={heading}" for role, heading in options.roles]
    return {name: value for name, value in given.items() if value}


def _stored(path: Path) -> Corrections:
    try:
        text = decode(read_bytes(path), None, [])
        return msgspec.json.decode(text, type=Corrections)
    except msgspec.DecodeError as error:
        raise InputError(
            f"These are no corrections: {error}. Save them again with `jaxffs show`."
        ) from None


def _usual_path(source: Any) -> Path | None:
    is_folder = isinstance(source, str | os.PathLike) and os.path.isdir(source)
    if is_folder and Path(source, USUAL_NAME).exists():
        return Path(source, USUAL_NAME)
    return None


def corrected(source: Any, options: Options, notes: list[str]) -> Options:
    """`options`, with the corrections that they name or that the folder has.

    Flags go first.
    """
    path = options.corrections or _usual_path(source)
    if path is None:
        return options
    with located(path):
        stored = _stored(Path(path))
        saved = Options(**msgspec.structs.asdict(stored))
    notes.append(f"read with the corrections in {printable(path)}")

    given = _of(options)
    named = {*options.ignore, *(heading for _, heading in options.roles)}
    roles = [
        f"{role}={heading}" for role, heading in saved.roles if heading not in named
    ]
    merged = _of(saved) | given
    merged["column"] = roles + given.get("column", [])
    ignored = [name for name in saved.ignore if name not in named]
    merged["ignore"] = [*ignored, *options.ignore]
    return replace(options, corrections=None, **merged)


def save_corrections(path: Path, options: Options) -> None:
    """It replaces only a file of corrections."""
    with located(path):
        if path.exists():
            _stored(path)
    text = msgspec.json.format(msgspec.json.encode(_of(options)))
    write_bytes(path, text + b"\n")
