"""JSON, parsed strictly."""

import json
import mmap
import re
from contextlib import nullcontext, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted


def looks_like_json(text: str) -> bool:
    return bool(re.match(r"\s*(\{|\[\s*[\[{\d\]])", text[:10_000]))


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        twice = next(a for a, b in pairwise(keys) if a == b)
        raise InputError(f"The key {quoted(twice)} appears twice in one object. Keep one.")
    return found


def _number(text: str) -> int | float:
    """Some writers give every number a point, counts of machines too."""
    return int(number) if (number := float(text)).is_integer() and abs(number) < 2**53 else number


def _depth(text: str) -> int:
    bare = text.encode("utf-8", "replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(bare.translate(None, bytes(set(range(256)) - set(b'"[]{}'))), np.uint8)
    outside = marks[~np.logical_xor.accumulate(marks == ord('"')) & (marks != ord('"'))]
    return int(
        np.cumsum(
            np.where((outside == ord("[")) | (outside == ord("{")), 1, -1).astype(np.int8),
            dtype=np.int32,
        ).max(initial=0)
    )


def _items(data: Any, at: int) -> int:
    """About how many lists and objects the list that opens at `at` holds.

    It stops counting past the limit.
    """
    items = 0
    depth = 0
    quoted_text = False
    while at < len(data) and items <= limits.JOBS:
        chunk = data[at : at + 2**22].replace(b"\\\\", b"").replace(b'\\"', b"")
        marks = np.frombuffer(
            chunk.translate(None, bytes(set(range(256)) - set(b'"[]{}'))), np.uint8
        )
        inside = np.logical_xor.accumulate(np.append(quoted_text, marks == ord('"')))
        opens = np.isin(marks, list(b"[{"))[~inside[1:] & (marks != ord('"'))]
        depths = depth + np.cumsum(np.where(opens, 1, -1))
        last = int(np.argmax(depths == 0)) if (depths == 0).any() else len(depths)
        items += int((opens & (depths == 2))[:last].sum())
        if last < len(depths):
            break
        at = at + 2**22
        depth = int(depths[-1]) if len(depths) else depth
        quoted_text = bool(inside[-1])
    return items


def refuse_many_jobs(path: Path) -> None:
    """Counts a large JSON file's jobs without reading it into memory."""
    with (
        suppress(OSError),
        path.open("rb")
        if path.is_file() and path.stat().st_size > 2**22
        else nullcontext() as file,
    ):
        if file and re.match(rb"(\xef\xbb\xbf)?\s*[\[{]", file.read(1000)):
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                opening = re.search(rb'\A\s*\[(?=\s*\[)|"jobs"\s*:\s*\[', data)
                at = opening.end() - 1 if opening else len(data)
                del opening
                if _items(data, at) > limits.JOBS:
                    raise InputError(
                        f"Its number of jobs is past the limit of {limits.JOBS:,}. Split the shop."
                    )


def parse_json(text: str) -> list[Any]:
    """The documents in `text`: usually one, or one on each line."""
    limits.at_most(
        limits.JSON_DEPTH, _depth(text), "levels of nesting", "See docs/formats.md for the layout."
    )
    decoder = json.JSONDecoder(object_pairs_hook=_object, parse_float=_number)
    documents = list[Any]()
    at = 0
    blank = re.compile(r"\s*")
    try:
        while (at := blank.match(text, at).end()) < len(text) or not documents:  # type: ignore[union-attr]
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    except json.JSONDecodeError as error:
        cut = "The file ends too soon" if error.pos >= len(text.rstrip()) else error.msg
        raise InputError(
            f"line {error.lineno}, column {error.colno}: {cut}. Correct the JSON."
        ) from None
    except ValueError as error:
        raise (
            error
            if isinstance(error, InputError)
            else InputError("A number is far too long. Correct it.")
        ) from None
    if re.search(r"\\u[dD][89a-fA-F]", text):
        try:
            json.dumps(documents, ensure_ascii=False).encode()
        except UnicodeError:
            raise InputError(
                "A name holds half of a surrogate pair. Correct its \\u escape."
            ) from None
    return documents
