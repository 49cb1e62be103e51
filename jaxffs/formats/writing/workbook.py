"""A plan's workbook: a summary, the operations, the orders, and the work lists."""

import base64
import zlib
from itertools import chain
from typing import Any

import msgspec

from jaxffs.formats.solution import Solution
from jaxffs.formats.writing.plan_sheets import (
    DAYS_SHEET,
    RESULT_SHEET,
    day_rows,
    order_rows,
    summary_rows,
    work_list_rows,
)
from jaxffs.formats.writing.sheets import LONGEST_NAME, Book
from jaxffs.formats.writing.tables import operation_rows
from jaxffs.formats.writing.view import move_rows, shortened
from jaxffs.shop import limits
from jaxffs.shop.spec import Operation

MOST_MACHINE_SHEETS = 200
DATE_WIDTH = 18  # characters
PACKED_CELL = 30_000  # characters; a cell holds little more


def _page_breaks(groups: list[Any]) -> list[int]:
    """The sheet's rows at which a new group begins.

    `groups` are of those below the headings.
    """
    rows = range(1, len(groups))
    return [at + 1 for at in rows if groups[at] != groups[at - 1]]


def _add_work_lists(book: Book, result: Solution) -> None:
    shop = result.problem.shop
    headings, lists = work_list_rows(result)
    names = [
        f"{shop.stages[stage]} - {shop.machine_name(stage, machine)}"
        for stage, machine in lists
    ]
    if len(lists) > MOST_MACHINE_SHEETS:
        all_rows = list(chain.from_iterable(lists.values()))
        sheets = [("Work lists", "Work lists", all_rows)]
    else:
        titles = shortened(names, LONGEST_NAME) if names else []
        sheets = list(zip(titles, names, lists.values()))
    page = slice(headings.index("stage"), headings.index("machine") + 1)
    for title, header, rows in sheets:
        sheet = book.add(title, [headings, *rows], header=header)
        sheet.set_h_pagebreaks(_page_breaks([row[page] for row in rows]))
        sheet.protect()  # edits here would not be read back


def _add_days(book: Book, result: Solution) -> None:
    """Each day is printed from a new page."""
    rows = day_rows(result)[: limits.WORKBOOK_ROWS]
    sheet = book.add(DAYS_SHEET, rows)
    sheet.set_portrait()
    sheet.set_h_pagebreaks(_page_breaks([day for day, *_ in rows[1:]]))
    sheet.protect()


def _actual_cells(result: Solution, actual: Operation | None) -> list[Any]:
    """An actual end equal to the start means that the work is still running."""
    if actual is None:
        return []
    times = [actual.start] if actual.end == actual.start else [actual.start, actual.end]
    clock = result.problem.shop.clock
    return [clock.moment(time) if clock else time for time in times]


def _add_operations(book: Book, result: Solution) -> None:
    headings, *rows = operation_rows(result)
    if result.actual:
        actual = {(op.job, op.stage, op.step): op for op in result.actual}
        for row, op in zip(rows, result.operations):
            row += _actual_cells(result, actual.get((op.job, op.stage, op.step)))
    actual_start = len(headings)
    actual_end = actual_start + 1
    sheet = book.add("Operations", [[*headings, "actual start", "actual end"], *rows])
    style = book.styles["minute"] if result.problem.shop.clock else None
    sheet.set_column(actual_start, actual_end, DATE_WIDTH, style)
    sheet.autofilter(0, 0, len(rows), actual_end)


def _add_result(book: Book, result: Solution) -> None:
    """On a hidden sheet. Each cell begins with a point, which keeps it text."""
    packed = zlib.compress(msgspec.json.encode(result.to_dict()))
    text = base64.b64encode(packed).decode()
    starts = range(0, len(text), PACKED_CELL)
    rows = [["." + text[start : start + PACKED_CELL]] for start in starts]
    book.add(RESULT_SHEET, rows, headed=False).hide()


def workbook_bytes(result: Solution) -> bytes:
    book = Book()
    book.add("Summary", summary_rows(result), headed=False)
    _add_operations(book, result)
    book.add("Orders", order_rows(result))
    if result.problem.replan:
        book.add("Moved", move_rows(result))
    _add_work_lists(book, result)
    if result.problem.shop.clock:
        _add_days(book, result)
    _add_result(book, result)
    return book.close()
