"""Tables as the sheets of a workbook, ready to print.

Text is always written as text.
"""

import io
import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

import xlsxwriter

_STYLES = {
    "heading": {"bold": True, "bottom": 1},
    "day": {"num_format": "ddd yyyy-mm-dd", "align": "left"},
    "minute": {"num_format": "yyyy-mm-dd hh:mm"},
    "second": {"num_format": "yyyy-mm-dd hh:mm:ss"},
    "left": {"align": "left"},
}


LONGEST_NAME = 31


def _cut(text: str, length: int) -> str:
    """Excel counts an emoji as two characters."""
    return text.encode("utf-16-le", "replace")[: 2 * length].decode(
        "utf-16-le", "ignore"
    )


class Book:
    def __init__(self) -> None:
        self._file = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._file, {"in_memory": True})
        self.styles = {
            name: self._book.add_format(style) for name, style in _STYLES.items()
        }

    def add(
        self,
        title: str,
        rows: Iterable[Sequence[Any]],
        headed: bool = True,
        header: str | None = None,
    ) -> Any:
        """`header` heads each printed page, as the title does by default."""
        name = base = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", _cut(title, LONGEST_NAME))
        taken = {sheet.name.lower() for sheet in self._book.worksheets()} | {"history"}
        while name.lower() in taken:
            name = f"{_cut(base, LONGEST_NAME - 6)} ({len(taken)})"
            taken.add(str(len(taken)))
        sheet = self._book.add_worksheet(name)
        widths = dict[int, int]()
        rows = list(rows)
        seconds = any(
            isinstance(cell, datetime) and cell.second for row in rows for cell in row
        )
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                if isinstance(cell, date):
                    style = (
                        "day"
                        if not isinstance(cell, datetime)
                        else "second"
                        if seconds
                        else "minute"
                    )
                    sheet.write_datetime(at, column, cell, self.styles[style])
                elif not isinstance(cell, str):
                    sheet.write_number(
                        at, column, cell, None if headed else self.styles["left"]
                    )
                elif cell:
                    sheet.write_string(
                        at,
                        column,
                        cell[:32767],
                        self.styles["heading"] if headed and at == 0 else None,
                    )
                widths[column] = max(
                    widths.get(column, 8), len(str(cell)) + 4 * (type(cell) is date)
                )
        for column, width in widths.items():
            sheet.set_column(column, column, min(width, 80) + 2)
        if headed:
            sheet.freeze_panes(1, 0)
            sheet.repeat_rows(0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_header(
            "&L&B "
            + re.sub(r"[\x00-\x1f]", " ", header or title)[-110:].replace("&", "&&")
            + "&R&P / &N"
        )
        return sheet

    def close(self) -> bytes:
        self._book.close()
        return self._file.getvalue()
