"""A plan's workbook: the summary, all operations, the orders, and a work list for each machine."""

import base64
import zlib
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from typing import Any

import msgspec

from jaxffs.formats.reading.plans import RESULT_SHEET
from jaxffs.formats.result import Result
from jaxffs.formats.writing.sheets import Book
from jaxffs.formats.writing.tables import operation_rows
from jaxffs.formats.writing.view import due_date, lateness, move_rows, shortened, summary, utilisation, when
from jaxffs.shop.work_lists import Task, work_lists

MOST_MACHINE_SHEETS = 200
HOW_TO_EDIT = (
    "Change machines and starts, and type actual times, on the sheet Operations. jaxffs reads that sheet back."
)


def _notes(result: Result) -> tuple[list[str], list[list[str]]]:
    """The headings of the columns that were set aside, and each job's cells."""
    jobs = result.instance.spec.jobs
    headings = list(dict.fromkeys(heading for job in jobs for heading in job.notes))
    family = any(job.family for job in jobs)
    cells = [[job.family or ""] * family + [job.notes.get(heading, "") for heading in headings] for job in jobs]
    return ["family"] * family + headings, cells


def _order_rows(result: Result) -> Iterator[list[Any]]:
    shop, (headings, notes) = result.problem.shop, _notes(result)
    late, unit = (
        lateness(shop, result.schedule),
        f" ({result.instance.spec.time_unit}s)" * bool(result.instance.spec.time_unit),
    )
    yield [
        "job",
        *headings,
        "promised",
        "planned start",
        "planned end",
        f"late by{unit}",
        "waits longest at",
        f"waits{unit}",
    ]
    for job, listed in groupby(result.schedule.rows(), lambda row: row[0]):
        rows = list(listed)
        waits = [
            (row[3] - since, row[1]) for row, since in zip(rows, [int(shop.release[job]), *(row[4] for row in rows)])
        ]
        wait, stage = max(waits, key=lambda pair: pair[0])
        promised, late_by = (due_date(shop, job), shop.time(late[job])) if shop.has_due[job] else ("", "")
        planned = when(shop, rows[0][3]), when(shop, rows[-1][4])
        yield [
            shop.jobs[job],
            *notes[job],
            promised,
            *planned,
            late_by,
            shop.stages[stage] * (wait > 0),
            shop.time(wait),
        ]


def _add_work_lists(book: Book, result: Result) -> None:
    shop, (about, notes) = result.problem.shop, _notes(result)
    late, dated, blocks = lateness(shop, result.schedule), bool(shop.clock), "blocking" in shop.features

    def line(task: Task) -> list[Any]:
        start = when(shop, task.start)
        row: list[Any] = [shop.jobs[task.job], start, when(shop, task.end), *[when(shop, task.leaves)] * blocks]
        row += [when(shop, task.setup_start) if task.setup else ""] * bool(shop.setups)
        row += [start.date()] if isinstance(start, datetime) else []
        row += [shop.stages[task.stage], shop.machine_name(*task[:2]), *notes[task.job]]
        due = [due_date(shop, task.job), shop.time(late[task.job])] if shop.has_due[task.job] else ["", ""]
        return row + due * bool(shop.has_due.any())

    headings = ["job", "start", "end", *["leaves"] * blocks, *["set up from"] * bool(shop.setups), *["day"] * dated]
    headings += ["stage", "machine", *about, *["job due", "job late by"] * bool(shop.has_due.any())]
    lists = {
        machine: [line(task) for task in tasks]
        for machine, tasks in groupby(work_lists(result.problem, result.schedule), lambda task: task[:2])
    }
    names = [f"{shop.stages[stage]} - {shop.machine_name(stage, machine)}" for stage, machine in lists]
    sheets = list(zip(shortened(names, 31), names, lists.values())) if lists else []
    if len(lists) > MOST_MACHINE_SHEETS:
        sheets = [("Work lists", "Work lists", [row for rows in lists.values() for row in rows])]
    page = slice(headings.index("day" if dated else "stage"), headings.index("machine") + 1)
    for title, header, rows in sheets:
        sheet = book.add(title, [headings, *rows], header=header)
        sheet.set_h_pagebreaks([at + 1 for at in range(1, len(rows)) if rows[at][page] != rows[at - 1][page]])
        sheet.protect()  # edits here would not be read back


def workbook_bytes(result: Result) -> bytes:
    book, stages = Book(), result.instance.stages
    busy = [(f"stage {name}, % busy", round(100 * share, 1)) for name, share in zip(stages, utilisation(result))]
    book.add("Summary", [*summary(result), (), *busy, (), ("to edit", HOW_TO_EDIT)], headed=False)
    headings, *rows = operation_rows(result)
    sheet = book.add("Operations", [[*headings, "actual start", "actual end"], *rows])
    sheet.set_column(len(headings), len(headings) + 1, 18, book.styles["minute"] if result.problem.shop.clock else None)
    sheet.autofilter(0, 0, len(rows), len(headings) + 1)
    book.add("Orders", _order_rows(result))
    if result.problem.replan:
        book.add("Moved", move_rows(result))
    _add_work_lists(book, result)
    packed = base64.b64encode(zlib.compress(msgspec.json.encode(result.to_dict()))).decode()
    book.add(
        RESULT_SHEET, [["." + packed[at : at + 30_000]] for at in range(0, len(packed), 30_000)], headed=False
    ).hide()
    return book.close()
