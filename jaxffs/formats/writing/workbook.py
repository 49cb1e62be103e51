"""A plan's workbook: the summary, all operations, the orders, and a work list for each
machine.
"""

import base64
import zlib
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
from jaxffs.formats.writing.sheets import Book
from jaxffs.formats.writing.tables import operation_rows
from jaxffs.formats.writing.view import move_rows, shortened
from jaxffs.shop import limits
from jaxffs.shop.spec import Operation

MOST_MACHINE_SHEETS = 200


def _page_breaks(groups: list[Any]) -> list[int]:
    """The sheet's rows at which a new group begins.

    `groups` are of those below the headings.
    """
    return [at + 1 for at in range(1, len(groups)) if groups[at] != groups[at - 1]]


def _add_work_lists(book: Book, result: Solution) -> None:
    shop = result.problem.shop
    headings, lists = work_list_rows(result)
    names = [
        f"{shop.stages[stage]} - {shop.machine_name(stage, machine)}"
        for stage, machine in lists
    ]
    sheets = list(zip(shortened(names, 31), names, lists.values())) if lists else []
    if len(lists) > MOST_MACHINE_SHEETS:
        sheets = [
            (
                "Work lists",
                "Work lists",
                [row for rows in lists.values() for row in rows],
            )
        ]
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


def workbook_bytes(result: Solution) -> bytes:
    book = Book()
    book.add("Summary", summary_rows(result), headed=False)
    actual = {(op.job, op.stage, op.step): op for op in result.actual}
    headings, *rows = operation_rows(result)
    for row, op in zip(rows, result.operations if actual else ()):
        row += _actual_cells(result, actual.get((op.job, op.stage, op.step)))
    sheet = book.add("Operations", [[*headings, "actual start", "actual end"], *rows])
    sheet.set_column(
        len(headings),
        len(headings) + 1,
        18,
        book.styles["minute"] if result.problem.shop.clock else None,
    )
    sheet.autofilter(0, 0, len(rows), len(headings) + 1)
    book.add("Orders", order_rows(result))
    if result.problem.replan:
        book.add("Moved", move_rows(result))
    _add_work_lists(book, result)
    if result.problem.shop.clock:
        _add_days(book, result)
    packed = base64.b64encode(
        zlib.compress(msgspec.json.encode(result.to_dict()))
    ).decode()
    book.add(
        RESULT_SHEET,
        [["." + packed[at : at + 30_000]] for at in range(0, len(packed), 30_000)],
        headed=False,
    ).hide()
    return book.close()
