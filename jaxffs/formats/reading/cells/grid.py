"""Rows of cells, from delimited text, a workbook or a data frame."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError

_INVISIBLE = " \t\n\xa0\u202f\u2009\u3000\u200b\ufeff"
SAMPLE_CHARACTERS = 100_000  # that show the separator
SAMPLE_LINES = 200
# Commas also turn up in decimals and titles, so they need a clear lead.
COMMA_HANDICAP = 0.25  # in rows
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[ ,;\t]*\n', re.I)  # as Excel has it
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of a zip file, and of .xls


class GridRow(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[Any]  # "" where empty

    def cell(self, index: int) -> Any:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if cell != ""]

    def padded(self, width: int) -> list[Any]:
        return self.cells + [""] * (width - len(self.cells))

    def with_cell(self, index: int, cell: Any) -> "GridRow":
        cells = self.padded(index + 1)
        cells[index] = cell
        return GridRow(self.number, cells)


class Grid(NamedTuple):
    rows: list[GridRow]  # none is empty
    separator: str = ""
    hidden: bool = False  # as a workbook's sheet can be


def grid_of(rows: Any, separator: str = "") -> Grid:
    trimmed = (
        [cell.strip(_INVISIBLE) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
    numbered = (GridRow(at, cells) for at, cells in enumerate(trimmed, 1))
    filled = [row for row in numbered if row.cells.count("") < len(row.cells)]
    return Grid(filled, separator)


def _separator(text: str) -> str:
    """The one that cuts the most rows, and cuts them most alike; or else a space."""
    sample = text[:SAMPLE_CHARACTERS].split("\n")[:SAMPLE_LINES]

    def score(separator: str) -> float:
        rows = csv.reader(sample, delimiter=separator, skipinitialspace=True)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0
        handicap = COMMA_HANDICAP if separator == "," else 0
        return max(widths.values()) + widths.total() / 2 - handicap

    best = max("\t;|,", key=score)
    lines = [line for line in sample if line.strip()]
    return best if score(best) > len(lines) / 3 else " "


def _without_padding(text: str, separator: str) -> str:
    """The spaces that the strict reader would stumble over."""
    if separator == " ":
        return re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
    behind_quote = f'" +(?={re.escape(separator)}|$)'
    return re.sub(behind_quote, '"', text, flags=re.M)


def from_text(
    text: str,
    separator: str | None,
    guard: Callable[[Iterator[list[str]]], Iterator[list[str]]] = iter,
) -> Grid:
    """`guard` sees the rows as they are read, and may refuse them."""
    limits.at_most(limits.TABLE_BYTES, len(text), "characters in a table")
    if declared := _DECLARED_SEPARATOR.match(text):
        text = "\n" + text[declared.end() :]
        separator = separator or declared[1]
    reader = None
    try:
        separator = "\t" if separator == "tab" else separator or _separator(text)
        cells = text.count(separator) + text.count("\n")
        limits.at_most(limits.SHEET_CELLS, cells, "cells")
        text = _without_padding(text, separator)
        lines = (line[0] for line in _LINE.finditer(text))
        reader = csv.reader(
            lines, delimiter=separator, skipinitialspace=True, strict=True
        )
        return grid_of(guard(reader), separator)
    except InputError:
        raise
    except (csv.Error, ValueError) as error:
        line = f"line {reader.line_num}: " if reader else ""
        raise InputError(
            f"{line}The table is cut short or has a stray quote ({error}). Correct it."
        ) from None


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOK_MARKS)


def transposed(rows: list[GridRow], separator: str) -> Grid:
    width = max(len(row.cells) for row in rows)
    padded = (row.padded(width) for row in rows)
    return grid_of(zip(*padded), separator)


def _of_pandas(frame: Any) -> tuple[list[Any], list[list[Any]]]:
    """Its headings and rows. An index that is not just row numbers names the jobs."""
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        frame = frame.rename_axis(frame.index.name or "job").reset_index()
    narrow = [
        name
        for name, kind in frame.dtypes.items()
        if str(kind).lower() in ("float16", "float32")
    ]
    # By way of text, 4.9 stays 4.9.
    frame = frame.astype(dict.fromkeys(narrow, "string"))
    frame = frame.astype(dict.fromkeys(narrow, "Float64"))
    cells = frame.astype(object).where(frame.notna(), None)
    return list(frame.columns), cells.to_numpy().tolist()


def from_frame(frame: Any) -> Grid:
    """A pandas or polars data frame."""
    if hasattr(frame, "iter_rows"):
        headings = list(frame.columns)
        rows = list(frame.iter_rows())
    else:
        headings, rows = _of_pandas(frame)
    if all(isinstance(name, int) for name in headings):
        headings = [f"stage {name + 1}" for name in headings]
    body = (["" if cell is None else cell for cell in row] for row in rows)
    return grid_of([list(map(str, headings)), *body], ",")
