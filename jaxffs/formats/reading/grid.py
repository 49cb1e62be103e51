"""Rows of cells, from delimited text, a workbook or a data frame."""

import csv
import io
import re
import zipfile
from collections import Counter
from typing import Any, NamedTuple

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError

_INVISIBLE = " \t\n\xa0\u202f\u2009\u3000\u200b\ufeff"


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[Any]  # "" where empty


class Grid(NamedTuple):
    rows: list[Row]  # none is empty
    separator: str = ""


def _grid(rows: Any, separator: str = "") -> Grid:
    trimmed = ([cell.strip(_INVISIBLE) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return Grid([Row(at, cells) for at, cells in enumerate(trimmed, 1) if cells.count("") < len(cells)], separator)


def _separator(text: str) -> str:
    sample = text[:100_000].split("\n")[:200]

    def rows_alike(separator: str) -> float:
        widths = Counter(
            len(row) for row in csv.reader(sample, delimiter=separator, skipinitialspace=True) if len(row) > 1
        )
        if not widths:
            return 0
        # Commas also turn up in decimals and titles, so they need a clear lead.
        return max(widths.values()) + sum(widths.values()) / 2 - (separator == ",") * 0.25

    best = max("\t;|,", key=rows_alike)
    return best if rows_alike(best) > len([line for line in sample if line.strip()]) / 3 else " "


def from_text(text: str, separator: str | None) -> Grid:
    limits.at_most(limits.TABLE_BYTES, len(text), "characters in a table")
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*\n', text, re.I):
        text, separator = "\n" + text[declared.end() :], separator or declared[1]
    reader = None
    try:
        separator = "\t" if separator == "tab" else separator or _separator(text)
        limits.at_most(limits.SHEET_CELLS, text.count(separator) + text.count("\n"), "cells")
        if separator == " ":
            text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
        text = re.sub(f'" +(?={re.escape(separator)}|$)', '"', text, flags=re.M) if separator != " " else text
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
        return _grid(reader, separator)
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        line = f"line {reader.line_num}: " if reader else ""
        raise InputError(f"{line}The table is cut short or has a stray quote ({error}). Correct it.") from None


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _inspect_archive(data: bytes) -> list[list[tuple[int, int]]]:
    """Refuses workbooks that would unpack to too much, and finds each xlsx sheet's cells that hold no usable value."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.at_most(limits.UNPACKED_BYTES, size, "unpacked bytes", "Save the one sheet as CSV.")
        if "content.xml" in archive.namelist():
            content = archive.read("content.xml")
            if b'calcext:value-type="error"' in content:
                raise InputError(
                    "A cell holds an error such as #DIV/0!. Correct it, or save the sheet as CSV to see where."
                )
        sheets = [name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/sheet\d+\.xml", name)]
        broken = []
        for name in sorted(sheets, key=lambda name: (len(name), name)):
            xml = archive.read(name)
            last_row = max(map(int, re.findall(rb'<row [^>]*?r="(\d{1,9})"[^>]*(?<!/)>', xml)), default=0)
            last_column = max(map(_column_number, set(re.findall(rb'<c r="([A-Z]{1,3})[^>]*(?<!/)>', xml))), default=0)
            limits.at_most(
                limits.SHEET_CELLS, last_row * last_column, "cells", "Delete the stray cells far from the table."
            )
            cells = re.findall(
                rb'<c r="([A-Z]{1,3})(\d+)"(?:[^>]* t="e"|(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)', xml
            )
            broken.append([(int(row) - 1, _column_number(column) - 1) for column, row in cells])
        return broken


def from_workbook(data: bytes) -> list[tuple[str, Grid]]:
    from python_calamine import CalamineWorkbook

    limits.at_most(limits.TABLE_BYTES, len(data), "bytes in a workbook")
    try:
        broken = _inspect_archive(data) if data.startswith(b"PK") else []
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [(name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)) for name in book.sheet_names]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # the Rust reader can panic, which is no Exception
        raise InputError(
            f"The workbook is damaged, cut short or locked ({str(error)[:80]!a}). Save it again."
        ) from None
    for (_, rows), cells in zip(sheets, broken):
        # The reader gives these as empty, which would pass for a skipped stage.
        for row, column in cells:
            if row < len(rows) and column < len(rows[row]) and rows[row][column] == "":
                rows[row][column] = "#ERROR"
    return [(name, grid) for name, rows in sheets if (grid := _grid(rows)).rows]


def from_frame(frame: Any) -> Grid:
    """A pandas or polars data frame. An index that is not just row numbers names the jobs."""
    if hasattr(frame, "iter_rows"):
        header, rows = list(frame.columns), [list(row) for row in frame.iter_rows()]
    else:
        if frame.index.name is not None or frame.index.dtype.kind not in "iu":
            frame = frame.rename_axis(frame.index.name or "job").reset_index()
        header, rows = list(frame.columns), frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    if all(isinstance(name, int) for name in header):
        header = [f"stage {name + 1}" for name in header]
    return _grid(
        [[str(name) for name in header], *(["" if cell is None else cell for cell in row] for row in rows)], ","
    )
