"""Rows of cells, from delimited text, a workbook or a data frame."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError

_INVISIBLE = " \t\n\xa0\u202f\u2009\u3000\u200b\ufeff"


class GridRow(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[Any]  # "" where empty

    def with_cell(self, index: int, cell: Any) -> "GridRow":
        cells = [*self.cells, *[""] * (index + 1 - len(self.cells))]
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
    sample = text[:100_000].split("\n")[:200]

    def rows_alike(separator: str) -> float:
        widths = Counter(
            len(row)
            for row in csv.reader(sample, delimiter=separator, skipinitialspace=True)
            if len(row) > 1
        )
        if not widths:
            return 0
        # Commas also turn up in decimals and titles, so they need a clear lead.
        return (
            max(widths.values()) + sum(widths.values()) / 2 - (separator == ",") * 0.25
        )

    best = max("\t;|,", key=rows_alike)
    return (
        best
        if rows_alike(best) > len([line for line in sample if line.strip()]) / 3
        else " "
    )


def from_text(
    text: str,
    separator: str | None,
    guard: Callable[[Iterator[list[str]]], Iterator[list[str]]] = iter,
) -> Grid:
    """`guard` sees the rows as they are read, and may refuse them."""
    limits.at_most(limits.TABLE_BYTES, len(text), "characters in a table")
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*\n', text, re.I):
        text = "\n" + text[declared.end() :]
        separator = separator or declared[1]
    reader = None
    try:
        separator = "\t" if separator == "tab" else separator or _separator(text)
        limits.at_most(
            limits.SHEET_CELLS, text.count(separator) + text.count("\n"), "cells"
        )
        if separator == " ":
            text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
        text = (
            re.sub(f'" +(?={re.escape(separator)}|$)', '"', text, flags=re.M)
            if separator != " "
            else text
        )
        reader = csv.reader(
            (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text)),
            delimiter=separator,
            skipinitialspace=True,
            strict=True,
        )
        return grid_of(guard(reader), separator)
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        line = f"line {reader.line_num}: " if reader else ""
        raise InputError(
            f"{line}The table is cut short or has a stray quote ({error}). Correct it."
        ) from None


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def transposed(rows: list[GridRow], separator: str) -> Grid:
    width = max(len(row.cells) for row in rows)
    padded = (row.cells + [""] * (width - len(row.cells)) for row in rows)
    return grid_of(zip(*padded), separator)


def from_frame(frame: Any) -> Grid:
    """A pandas or polars data frame.

    An index that is not just row numbers names the jobs.
    """
    if hasattr(frame, "iter_rows"):
        header = list(frame.columns)
        rows = [list(row) for row in frame.iter_rows()]
    else:
        if frame.index.name is not None or frame.index.dtype.kind not in "iu":
            frame = frame.rename_axis(frame.index.name or "job").reset_index()
        narrow = [
            name
            for name, kind in frame.dtypes.items()
            if str(kind).lower() in ("float16", "float32")
        ]
        frame = frame.astype(dict.fromkeys(narrow, "string")).astype(
            dict.fromkeys(narrow, "Float64")
        )  # 4.9 stays 4.9
        header = list(frame.columns)
        rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    if all(isinstance(name, int) for name in header):
        header = [f"stage {name + 1}" for name in header]
    return grid_of(
        [
            [str(name) for name in header],
            *(["" if cell is None else cell for cell in row] for row in rows),
        ],
        ",",
    )
