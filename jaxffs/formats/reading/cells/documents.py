"""JSON, parsed strictly."""

import json
import mmap
import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted

CHUNK_BYTES = 2**22
EXACT_FLOATS = 2**53
OPENING = 10_000  # characters, that show whether a text is JSON
OPENING_BYTES = 1000
_QUOTE = ord('"')
_ALL_BUT_MARKS = bytes(set(range(256)) - set(b'"[]{}'))
_OPENS_AS_JSON = re.compile(rb"(\xef\xbb\xbf)?\s*[\[{]")
_LIST_OF_ROWS = rb"\A\s*\[(?=\s*\[)"
_LIST_OF_JOBS = rb'"jobs"\s*:\s*\['
_BLANK = re.compile(r"\s*")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


def looks_like_json(text: str) -> bool:
    return bool(re.match(r"\s*(\{|\[\s*[\[{\d\]])", text[:OPENING]))


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        twice = next(key for key, following in pairwise(keys) if key == following)
        raise InputError(
            f"The key {quoted(twice)} appears twice in one object. Keep one."
        )
    return found


def _number(text: str) -> int | float:
    """Some writers give every number a point, counts of machines too."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < EXACT_FLOATS else number


def _brackets(chunk: bytes, in_text: bool = False) -> tuple[NDArray[np.bool_], bool]:
    """Whether each bracket outside quotes opens, and whether it ends within quotes."""
    unescaped = chunk.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _ALL_BUT_MARKS), np.uint8)
    is_quote = marks == _QUOTE
    is_in_text = np.logical_xor.accumulate(np.append(in_text, is_quote))
    brackets = marks[~is_in_text[1:] & ~is_quote]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    return opens, bool(is_in_text[-1])


def _depths(opens: NDArray[np.bool_]) -> NDArray[np.int32]:
    """After each bracket."""
    steps = np.where(opens, np.int8(1), np.int8(-1))
    return np.cumsum(steps, dtype=np.int32)


def _depth(text: str) -> int:
    opens, _ = _brackets(text.encode("utf-8", "replace"))
    return int(_depths(opens).max(initial=0))


def _items(data: Any, at: int) -> int:
    """About how many lists and objects the list that opens at `at` holds.

    It stops counting past the limit.
    """
    items = 0
    depth = 0
    in_text = False
    while at < len(data) and items <= limits.JOBS:
        opens, in_text = _brackets(data[at : at + CHUNK_BYTES], in_text)
        depths = depth + _depths(opens)
        opens_item = opens & (depths == 2)
        has_closed = depths == 0
        if has_closed.any():
            return items + int(opens_item[: has_closed.argmax()].sum())
        items += int(opens_item.sum())
        at += CHUNK_BYTES
        depth = int(depths[-1]) if len(depths) else depth
    return items


def _jobs_in(data: Any) -> int:
    opening = re.search(_LIST_OF_ROWS + b"|" + _LIST_OF_JOBS, data)
    return _items(data, opening.end() - 1) if opening else 0


def refuse_many_jobs(path: Path) -> None:
    """Counts a large JSON file's jobs without reading it into memory."""
    jobs = 0
    with suppress(OSError):
        if not path.is_file() or path.stat().st_size <= CHUNK_BYTES:
            return
        with (
            path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            if _OPENS_AS_JSON.match(data[:OPENING_BYTES]):
                jobs = _jobs_in(data)
    if jobs > limits.JOBS:
        raise InputError(
            f"Its number of jobs is past the limit of {limits.JOBS:,}. Split the shop."
        )


def _past_blanks(text: str, at: int) -> int:
    blanks = _BLANK.match(text, at)
    return blanks.end() if blanks else at


def parse_json(text: str) -> list[Any]:
    """The documents in `text`: usually one, or one on each line."""
    remedy = "See docs/formats.md for the layout."
    limits.at_most(limits.JSON_DEPTH, _depth(text), "levels of nesting", remedy)
    decoder = json.JSONDecoder(object_pairs_hook=_object, parse_float=_number)
    documents: list[Any] = []
    at = _past_blanks(text, 0)
    try:
        while at < len(text) or not documents:
            document, end = decoder.raw_decode(text, at)
            documents.append(document)
            at = _past_blanks(text, end)
    except json.JSONDecodeError as error:
        cut = "The file ends too soon" if error.pos >= len(text.rstrip()) else error.msg
        raise InputError(
            f"line {error.lineno}, column {error.colno}: {cut}. Correct the JSON."
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("A number is far too long. Correct it.") from None
    if _SURROGATE.search(text):
        try:
            json.dumps(documents, ensure_ascii=False).encode()
        except UnicodeError:
            raise InputError(
                "A name holds half of a surrogate pair. Correct its \\u escape."
            ) from None
    return documents
