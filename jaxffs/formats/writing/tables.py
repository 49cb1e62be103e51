"""Operations as rows, and rows as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

from jaxffs.formats.result import Result
from jaxffs.formats.writing.view import machine_names, when


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    if isinstance(cell, str) and (
        cell.lstrip()[:1] in ("=", "+", "-", "@") or cell[:1] in ("\t", "\r")
    ):
        return "'" + cell
    return cell.isoformat(" ") if isinstance(cell, datetime) else cell


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def operation_rows(result: Result) -> Iterator[list[Any]]:
    """Headings, then the operations by job and stage. `jaxffs check` reads this table back."""
    shop, dated = result.problem.shop, result.problem.shop.clock is not None
    old = {before[:2]: before for before, _ in result.problem.counterparts(result.schedule)}
    yield [
        "job",
        "stage",
        "machine",
        "start",
        "end",
        *["start time", "end time"] * dated,
        *["old machine", "old start"] * bool(old),
    ]
    for job, stage, machines, start, end in result.schedule.rows():
        times = [shop.time(start), shop.time(end)]
        row: list[Any] = [
            shop.jobs[job],
            shop.stages[stage],
            machine_names(shop, stage, machines),
            *times,
        ]
        row += [when(shop, start), when(shop, end)] if dated else []
        if old:
            was = old.get((job, stage))
            row += [machine_names(shop, stage, was[2]), shop.time(was[3])] if was else ["", ""]
        yield row


def csv_bytes(result: Result) -> bytes:
    text = csv_text(operation_rows(result))
    # Without the byte-order mark, Excel reads UTF-8 as its own code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
