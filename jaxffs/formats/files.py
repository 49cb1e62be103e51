"""Bounded reading and atomic writing."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, printable


def read_bytes(path: Path) -> bytes:
    try:
        limits.at_most(limits.FILE_BYTES, path.stat().st_size, "bytes")
        with path.open("rb") as file:
            # A pipe has no size to ask for.
            data = file.read() if path.is_file() else file.read(limits.TABLE_BYTES + 1)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"It cannot be read ({cause}). Check the path.") from None
    if not path.is_file():
        remedy = "Save it as a file."
        limits.at_most(limits.TABLE_BYTES, len(data), "bytes from a stream", remedy)
    return data


def _beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.part")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{printable(path)}: It cannot be written ({error.strerror or error}). Choose "
        "another place, or make room."
    )


def check_writable(path: Path) -> None:
    try:
        with suppress(FileNotFoundError):
            path.stat()  # a loop of links, or a name that is too long
        if path.is_dir():
            raise PermissionError(0, "it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(0, "it is read-only")
        probe = _beside(path.resolve())
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def make_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a fresh file that takes the place of `path` only once it is whole."""
    target = Path(os.path.realpath(path))
    draft = _beside(target)
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data)
