"""A workbook: the summary, all operations, and a work list for each machine."""

import io
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import groupby
from typing import Any

import xlsxwriter

from jaxffs.formats.result import Result
from jaxffs.formats.writing.tables import operation_rows
from jaxffs.formats.writing.view import Task, clock, lateness, move_rows, summary, utilisation, work_lists

MOST_MACHINE_SHEETS = 200


def _add_sheet(
    book: Any, styles: dict[str, Any], title: str, rows: Iterable[Sequence[Any]], headed: bool = True
) -> None:
    name = base = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", title)[:31]
    taken = {sheet.name.lower() for sheet in book.worksheets()} | {"history"}
    while name.lower() in taken:
        name = f"{base[:25]} ({len(taken)})"
        taken.add(str(len(taken)))
    sheet, widths = book.add_worksheet(name), dict[int, int]()
    for at, row in enumerate(rows):
        for column, cell in enumerate(row):
            if isinstance(cell, str):
                sheet.write_string(at, column, cell[:32767], styles["heading"] if headed and at == 0 else None)
            elif isinstance(cell, datetime):
                sheet.write_datetime(at, column, cell, styles["date"])
            else:
                sheet.write_number(at, column, cell, None if headed else styles["left"])
            widths[column] = max(widths.get(column, 8), len(str(cell)))
    for column, width in widths.items():
        sheet.set_column(column, column, min(width, 60) + 2)
    if headed:
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)


def workbook_bytes(result: Result) -> bytes:
    instance, file = result.instance, io.BytesIO()
    ticks, late = instance.shop, lateness(instance, result.schedule)

    def when(tick: int) -> Any:
        return clock(instance, instance.shop.time(tick)) or instance.shop.time(tick)

    def line(task: Task) -> list[Any]:
        row = [instance.jobs[task.job], when(task.start), when(task.end)]
        row += [when(task.setup_start) if task.setup_end > task.setup_start else ""] * bool(ticks.setups)
        dated = [when(ticks.due[task.job]), instance.shop.time(late[task.job])] if ticks.has_due[task.job] else ["", ""]
        return row + dated * bool(ticks.has_due.any())

    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        formats = {
            "heading": {"bold": True, "bottom": 1},
            "date": {"num_format": "yyyy-mm-dd hh:mm"},
            "left": {"align": "left"},
        }
        styles = {name: book.add_format(style) for name, style in formats.items()}
        busy = [
            (f"stage {name}, % busy", round(100 * share, 1))
            for name, share in zip(instance.stages, utilisation(result))
        ]
        _add_sheet(book, styles, "Summary", [*summary(result), (), *busy], headed=False)
        _add_sheet(book, styles, "Operations", operation_rows(result))
        if result.problem.replan:
            _add_sheet(book, styles, "Moved", move_rows(result))
        headings = [
            "job",
            "start",
            "end",
            *["set up from"] * bool(ticks.setups),
            *["job due", "job late by"] * bool(ticks.has_due.any()),
        ]
        lists = {
            (instance.stages[stage], instance.shop.machine_name(stage, machine)): [line(task) for task in tasks]
            for (stage, machine), tasks in groupby(work_lists(instance, result.schedule), lambda task: task[:2])
        }
        if len(lists) > MOST_MACHINE_SHEETS:
            everything = ([*machine, *row] for machine, rows in lists.items() for row in rows)
            _add_sheet(book, styles, "Work lists", [["stage", "machine", *headings], *everything])
        else:
            for (stage_name, machine_name), rows in lists.items():
                _add_sheet(book, styles, f"{stage_name[:18]} - {machine_name}", [headings, *rows])
    return file.getvalue()
