"""Tables as the sheets of a workbook, ready to print.

Text is always written as text.
"""

import io
import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from itertools import chain
from typing import Any

import xlsxwriter

_STYLES = {
    "heading": {"bold": True, "bottom": 1},
    "day": {"num_format": "ddd yyyy-mm-dd", "align": "left"},
    "minute": {"num_format": "yyyy-mm-dd hh:mm"},
    "second": {"num_format": "yyyy-mm-dd hh:mm:ss"},
    "left": {"align": "left"},
}

# Excel's limits, in characters.
LONGEST_NAME = 31
LONGEST_CELL = 32767
LONGEST_HEADER = 110  # of 255, in which each "&" counts twice
NUMBER_ROOM = 6  # behind a name that is taken
# Of a column.
LEAST_WIDTH = 8
MOST_WIDTH = 80
MARGIN = 2


def _cut(text: str, length: int) -> str:
    """Excel counts an emoji as two characters."""
    units = text.encode("utf-16-le", "replace")
    return units[: 2 * length].decode("utf-16-le", "ignore")


def _widths(rows: list[Sequence[Any]]) -> dict[int, int]:
    widths: dict[int, int] = {}
    for row in rows:
        for column, cell in enumerate(row):
            needed = len(str(cell))
            if type(cell) is date:
                needed += len("Mon ")
            widths[column] = max(widths.get(column, LEAST_WIDTH), needed)
    return widths


def _page_header(text: str) -> str:
    """In Excel's codes: the text in bold at the left, and the page at the right."""
    shown = re.sub(r"[\x00-\x1f]", " ", text)[-LONGEST_HEADER:]
    return "&L&B " + shown.replace("&", "&&") + "&R&P / &N"


class Book:
    def __init__(self) -> None:
        self._file = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._file, {"in_memory": True})
        self.styles = {
            name: self._book.add_format(style) for name, style in _STYLES.items()
        }

    def _free_name(self, title: str) -> str:
        base = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", _cut(title, LONGEST_NAME))
        taken = {sheet.name.lower() for sheet in self._book.worksheets()}
        taken.add("history")  # Excel keeps it for itself
        name = base
        number = len(taken)
        while name.lower() in taken:
            name = f"{_cut(base, LONGEST_NAME - NUMBER_ROOM)} ({number})"
            number += 1
        return name

    def _fill(self, sheet: Any, rows: list[Sequence[Any]], headed: bool) -> None:
        cells = chain.from_iterable(rows)
        has_seconds = any(isinstance(cell, datetime) and cell.second for cell in cells)
        of_times = self.styles["second" if has_seconds else "minute"]
        of_numbers = None if headed else self.styles["left"]
        for at, row in enumerate(rows):
            of_text = self.styles["heading"] if headed and at == 0 else None
            for column, cell in enumerate(row):
                if isinstance(cell, datetime):
                    sheet.write_datetime(at, column, cell, of_times)
                elif isinstance(cell, date):
                    sheet.write_datetime(at, column, cell, self.styles["day"])
                elif not isinstance(cell, str):
                    sheet.write_number(at, column, cell, of_numbers)
                elif cell:
                    sheet.write_string(at, column, cell[:LONGEST_CELL], of_text)

    def add(
        self,
        title: str,
        rows: Iterable[Sequence[Any]],
        headed: bool = True,
        header: str | None = None,
    ) -> Any:
        """`header` heads each printed page, as the title does by default."""
        sheet = self._book.add_worksheet(self._free_name(title))
        rows = list(rows)
        self._fill(sheet, rows, headed)
        for column, width in _widths(rows).items():
            sheet.set_column(column, column, min(width, MOST_WIDTH) + MARGIN)
        if headed:
            sheet.freeze_panes(1, 0)
            sheet.repeat_rows(0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_header(_page_header(header or title))
        return sheet

    def close(self) -> bytes:
        self._book.close()
        return self._file.getvalue()
