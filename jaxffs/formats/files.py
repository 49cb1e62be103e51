"""Bounded reading, decoding and atomic writing."""

import codecs
import os
import re
import secrets
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, printable, quoted

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    try:
        limits.at_most(limits.FILE_BYTES, path.stat().st_size, "bytes")
        with path.open("rb") as file:
            # A pipe has no size to ask for.
            data = file.read() if path.is_file() else file.read(limits.TABLE_BYTES + 1)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"It cannot be read ({getattr(error, 'strerror', error)}). Check the path."
        ) from None
    if not path.is_file():
        limits.at_most(
            limits.TABLE_BYTES, len(data), "bytes from a stream", "Save it as a file."
        )
    return data


def _east_asian(data: bytes) -> str | None:
    """The code page in which every character is an everyday one.

    Korean bytes would pass for Chinese too.
    """
    for encoding, everyday in (
        ("cp949", "[가-힣]"),
        ("gbk", "[一-鿿]"),
        ("cp932", "[ぁ-ヿ]"),
    ):
        try:
            letters = re.findall(
                r"[^\x00-\x7f\u3000-\u303f\uff01-\uff5e]",
                data[:100_000].rpartition(b"\n")[0].decode(encoding),
            )
            leads = [
                letter.encode(
                    {"cp949": "euc_kr", "gbk": "gb2312"}.get(encoding, encoding)
                )
                for letter in letters
            ]
        except UnicodeError:
            continue
        usual = sum(
            bool(re.match(everyday, letter)) and len(code) == 2 and (code[0] < 0xD8)
            for letter, code in zip(letters, leads)
        )
        if (
            len(letters) > 1
            and usual >= len(letters) * {"cp949": 1, "gbk": 0.8, "cp932": 0.3}[encoding]
        ):
            return encoding
    return None


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Text with plain line ends, from whatever the file was saved as."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if marked is None and head.count(0) > len(head) / 4:
        has_low_byte_first = head[1::2].count(0) > head[::2].count(0)
        marked = "utf-16-le" if has_low_byte_first else "utf-16-be"
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"There is no encoding {quoted(encoding)}. Give one such as cp1252 or "
            "utf-8."
        ) from None
    except (UnicodeError, ValueError):
        if not (marked or encoding) and (guess := _east_asian(data + b"\n")):
            notes.append(f"read as {guess}; give --encoding if the names look wrong")
            return decode(data, guess, notes)
        text = data.decode("cp1252", "replace")
        # Western languages rarely have three accented letters in a row, and "Ã" with a
        # sign is
        # damaged UTF-8.
        if (
            marked
            or encoding
            or re.search(
                "\ufffd|[\xc0-\xff]{3}|Ã[\xa0-\xbf]|[ƒ‚][^ ]|[a-zA-Z][³¹¿£][a-zA-Z]",
                text,
            )
        ):
            raise InputError(
                f"It is not {marked or encoding or 'UTF-8 or Western European'} text, "
                "or is cut short. Save it as UTF-8, or name its code page, such as "
                "--encoding cp1251."
            ) from None
        notes.append("read as Windows-1252; give --encoding if the names look wrong")
    text = (
        text.lstrip("\ufeff")
        .rstrip("\x1a\0")
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )
    if "\0" in text:
        raise InputError(
            "It is not a text file or a workbook. Save it as CSV, xlsx or JSON."
        )
    return unicodedata.normalize("NFC", text)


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
        if path.is_dir() or (path.exists() and not os.access(path, os.W_OK)):
            raise PermissionError(
                0, "it is a folder" if path.is_dir() else "it is read-only"
            )
        (probe := _beside(path.resolve())).touch(exist_ok=False)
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
