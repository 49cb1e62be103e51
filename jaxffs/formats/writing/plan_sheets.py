"""The rows of a plan's workbook. Reading one back compares it with these."""

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from typing import Any

from jaxffs.formats.result import Result
from jaxffs.formats.writing.view import due_date, lateness, summary, utilisation, when
from jaxffs.shop.work_lists import Task, work_lists

RESULT_SHEET = "jaxffs"
"""A hidden sheet with the result's JSON, compressed and in base 64."""
HOW_TO_EDIT = (
    "Change machines and starts, and type actual times, on the sheet Operations. "
    "Change promised dates on the sheet Orders. jaxffs reads those back."
)


def summary_rows(result: Result) -> list[tuple[Any, ...]]:
    shares = zip(result.instance.stages, utilisation(result))
    busy = [(f"stage {name}, % busy", round(100 * share, 1)) for name, share in shares]
    return [*summary(result), (), *busy, (), ("to edit", HOW_TO_EDIT)]


def _notes(result: Result) -> tuple[list[str], list[list[str]]]:
    """The headings of the columns that were set aside, and each job's cells."""
    jobs = result.instance.spec.jobs
    headings = list(dict.fromkeys(heading for job in jobs for heading in job.notes))
    family = any(job.family for job in jobs)
    cells = [
        [job.family or ""] * family + [job.notes.get(heading, "") for heading in headings]
        for job in jobs
    ]
    return ["family"] * family + headings, cells


def order_rows(result: Result) -> Iterator[list[Any]]:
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
            (row[3] - since, row[1])
            for row, since in zip(rows, [int(shop.release[job]), *(row[4] for row in rows)])
        ]
        wait, stage = max(waits, key=lambda pair: pair[0])
        promised, late_by = (
            (due_date(shop, job), shop.time(late[job])) if shop.has_due[job] else ("", "")
        )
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


def work_list_rows(result: Result) -> tuple[list[str], dict[tuple[int, int], list[list[Any]]]]:
    """The headings, and the rows of each stage and machine."""
    shop, (about, notes) = result.problem.shop, _notes(result)
    late, dated, blocks = (
        lateness(shop, result.schedule),
        bool(shop.clock),
        "blocking" in shop.features,
    )

    def line(task: Task) -> list[Any]:
        start = when(shop, task.start)
        row: list[Any] = [
            shop.jobs[task.job],
            start,
            when(shop, task.end),
            *[when(shop, task.leaves)] * blocks,
        ]
        row += [when(shop, task.setup_start) if task.setup else ""] * bool(shop.setups)
        row += [start.date()] if isinstance(start, datetime) else []
        row += [shop.stages[task.stage], shop.machine_name(*task[:2]), *notes[task.job]]
        due = (
            [due_date(shop, task.job), shop.time(late[task.job])]
            if shop.has_due[task.job]
            else ["", ""]
        )
        return row + due * bool(shop.has_due.any())

    headings = [
        "job",
        "start",
        "end",
        *["leaves"] * blocks,
        *["set up from"] * bool(shop.setups),
        *["day"] * dated,
    ]
    headings += ["stage", "machine", *about, *["job due", "job late by"] * bool(shop.has_due.any())]
    lists = {
        machine: [line(task) for task in tasks]
        for machine, tasks in groupby(
            work_lists(result.problem, result.schedule), lambda task: task[:2]
        )
    }
    return headings, lists
