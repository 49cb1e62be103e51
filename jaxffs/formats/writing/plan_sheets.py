"""The rows of a plan's workbook. Reading one back compares it with these."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import Any

from jaxffs.formats.solution import Solution
from jaxffs.formats.writing.view import (
    due_date,
    duration,
    lateness,
    summary,
    utilisation,
    when,
)
from jaxffs.shop.work_lists import Booking, work_lists

DAYS_SHEET = "Days"
RESULT_SHEET = "jaxffs"
"""A hidden sheet with the result's JSON, compressed and in base 64."""
HOW_TO_EDIT = (
    "Change machines and starts, and type actual times, on the sheet Operations. "
    "Change promised dates on the sheet Orders. jaxffs reads those back."
)


def summary_rows(result: Solution) -> list[tuple[Any, ...]]:
    shares = zip(result.instance.stages, utilisation(result))
    busy = [(f"stage {name}, % busy", round(100 * share, 1)) for name, share in shares]
    return [*summary(result), (), *busy, (), ("to edit", HOW_TO_EDIT)]


def _notes(result: Solution) -> tuple[list[str], list[list[str]]]:
    """The headings of the columns that were set aside, and each job's cells."""
    jobs = result.instance.spec.jobs
    headings = list(dict.fromkeys(heading for job in jobs for heading in job.notes))
    family = any(job.family for job in jobs)
    cells = [
        [job.family or ""] * family
        + [job.notes.get(heading, "") for heading in headings]
        for job in jobs
    ]
    return ["family"] * family + headings, cells


def order_rows(result: Solution) -> Iterator[list[Any]]:
    shop = result.problem.shop
    headings, notes = _notes(result)
    late = lateness(shop, result.schedule)
    unit = f" ({result.instance.spec.time_unit}s)" * bool(
        result.instance.spec.time_unit
    )
    in_words = result.instance.spec.time_unit in ("second", "minute")
    yield [
        "job",
        *headings,
        "promised",
        "planned start",
        "planned end",
        f"late by{unit}",
        "waits longest at",
        f"waits{unit}",
        *["lateness in words", "wait in words"] * in_words,
    ]
    for job, listed in groupby(result.schedule.rows(), lambda row: row.job):
        rows = list(listed)
        arrivals = [int(shop.release[job]), *(row.end for row in rows)]
        waits = [
            (row.start - arrival, row.stage) for row, arrival in zip(rows, arrivals)
        ]
        wait, stage = max(waits, key=lambda pair: pair[0])
        promised = due_date(shop, job) if shop.has_due[job] else ""
        late_by = shop.time(late[job]) if shop.has_due[job] else ""
        planned = when(shop, rows[0].start), when(shop, rows[-1].end)
        yield [
            shop.jobs[job],
            *notes[job],
            promised,
            *planned,
            late_by,
            shop.stages[stage] * (wait > 0),
            shop.time(wait),
            *[duration(result, ticks) * (ticks > 0) for ticks in (late[job], wait)]
            * in_words,
        ]


def work_list_rows(
    result: Solution,
) -> tuple[list[str], dict[tuple[int, int], list[list[Any]]]]:
    """The headings, and the rows of each stage and machine."""
    shop = result.problem.shop
    about, notes = _notes(result)
    late = lateness(shop, result.schedule)
    dated = bool(shop.clock)
    blocks = "blocking" in shop.features

    def line(booking: Booking) -> list[Any]:
        start = when(shop, booking.start)
        row: list[Any] = [
            shop.jobs[booking.job],
            start,
            when(shop, booking.end),
            *[when(shop, booking.leaves)] * blocks,
        ]
        row += [when(shop, booking.setup_start) if booking.setup else ""] * bool(
            shop.setups
        )
        row += [start.date()] if isinstance(start, datetime) else []
        row += [shop.stages[booking.stage], shop.machine_name(*booking.place)]
        row += notes[booking.job]
        row += [int(shop.step[booking.operation]) + 1] * shop.has_steps
        due = (
            [due_date(shop, booking.job), shop.time(late[booking.job])]
            if shop.has_due[booking.job]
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
    headings += ["stage", "machine", *about, *["step"] * shop.has_steps]
    headings += ["job due", "job late by"] * bool(shop.has_due.any())
    lists = {
        machine: [line(booking) for booking in bookings]
        for machine, bookings in groupby(
            work_lists(result.problem, result.schedule), lambda booking: booking.place
        )
    }
    return headings, lists


def _days_of_work(result: Solution, booking: Booking) -> Iterator[date]:
    """Those on which the machine works on it. It may pause across whole days."""
    shop = result.problem.shop
    breaks = result.problem.calendar.breaks(*booking.place).within(
        booking.start, booking.end
    )
    edges = [
        booking.start,
        *(edge for since, until, _ in breaks for edge in (since, until)),
    ]
    for begins, ends in zip(edges[::2], [*edges[1::2], booking.end]):
        first, last = when(shop, begins), when(shop, max(begins, ends - 1))
        assert isinstance(first, datetime) and isinstance(last, datetime)
        for days in range((last.date() - first.date()).days + 1):
            yield first.date() + timedelta(days)


def day_rows(result: Solution) -> list[list[Any]]:
    """For a shop with a start date: what is worked on each day, machine by machine."""
    shop = result.problem.shop
    listed = []
    for booking in work_lists(result.problem, result.schedule):
        days = list(dict.fromkeys(_days_of_work(result, booking)))
        machine = shop.stages[booking.stage], shop.machine_name(*booking.place)
        span = when(shop, booking.start), when(shop, booking.end)
        for day in days:
            remarks = ["carried over"] * (day != days[0]) + ["goes on"] * (
                day != days[-1]
            )
            listed.append(
                [day, *machine, shop.jobs[booking.job], *span, ", ".join(remarks)]
            )
    listed.sort(key=lambda row: row[0])
    return [["day", "stage", "machine", "job", "from", "until", "remark"], *listed]
