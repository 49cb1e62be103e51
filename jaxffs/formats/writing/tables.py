"""Operations as rows, and rows as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

from jaxffs.formats.solution import Solution
from jaxffs.formats.writing.view import machine_names, when
from jaxffs.shop.schedule import by_operation

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if isinstance(cell, str) and _FORMULA.match(cell):
        return "'" + cell
    return cell.isoformat(" ") if isinstance(cell, datetime) else cell


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def operation_rows(result: Solution) -> Iterator[list[Any]]:
    """Headings, then the operations by job and stage.

    `jaxffs check` reads this table back.
    """
    shop = result.problem.shop
    dated = shop.clock is not None
    pairs = result.problem.counterparts(result.schedule)
    old = by_operation(before for before, _ in pairs)
    headings = ["job", "step"] if shop.has_steps else ["job"]
    headings += ["stage", "machine", "start", "end"]
    if dated:
        headings += ["start time", "end time"]
    if old:
        headings += ["old machine", "old start"]
    yield headings

    for row in result.schedule.rows():
        cells: list[Any] = [shop.jobs[row.job]]
        if shop.has_steps:
            cells.append(int(shop.step[row.operation]) + 1)
        cells += [shop.stages[row.stage], machine_names(shop, row)]
        cells += map(shop.time, row.span)
        if dated:
            cells += [when(shop, row.start), when(shop, row.end)]
        if was := old.get(row.operation):
            cells += [machine_names(shop, was), shop.time(was.start)]
        elif old:
            cells += ["", ""]
        yield cells


def csv_bytes(result: Solution) -> bytes:
    text = csv_text(operation_rows(result))
    # Without the byte-order mark, Excel reads UTF-8 as its own code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
