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
from jaxffs.shop.exact import Shop
from jaxffs.shop.schedule import Row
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
    cells = [[job.notes.get(heading, "") for heading in headings] for job in jobs]
    if any(job.family for job in jobs):
        headings.insert(0, "family")
        for job, row in zip(jobs, cells):
            row.insert(0, job.family or "")
    return headings, cells


def _longest_wait(shop: Shop, route: list[Row]) -> tuple[int, str]:
    """Its ticks, and the stage before which the job waits, if it does."""
    release = int(shop.release[route[0].job])
    arrivals = [release, *(row.end for row in route)]
    waits = [row.start - arrival for row, arrival in zip(route, arrivals)]
    longest = max(waits)
    stage = route[waits.index(longest)].stage
    return longest, shop.stages[stage] if longest > 0 else ""


def order_rows(result: Solution) -> Iterator[list[Any]]:
    shop = result.problem.shop
    about, notes = _notes(result)
    late = lateness(shop, result.schedule)
    unit = result.instance.spec.time_unit
    in_unit = f" ({unit}s)" if unit else ""
    in_words = unit in ("second", "minute")
    headings = ["job", *about, "promised", "planned start", "planned end"]
    headings += [f"late by{in_unit}", "waits longest at", f"waits{in_unit}"]
    if in_words:
        headings += ["lateness in words", "wait in words"]
    yield headings

    for job, listed in groupby(result.schedule.rows(), lambda row: row.job):
        route = list(listed)
        wait, stage = _longest_wait(shop, route)
        cells = [
            shop.jobs[job],
            *notes[job],
            due_date(shop, job) if shop.has_due[job] else "",
            when(shop, route[0].start),
            when(shop, route[-1].end),
            shop.time(late[job]) if shop.has_due[job] else "",
            stage,
            shop.time(wait),
        ]
        if in_words:
            for ticks in (late[job], wait):
                cells.append(duration(result, ticks) if ticks > 0 else "")
        yield cells


def _work_list_headings(shop: Shop, about: list[str]) -> list[str]:
    headings = ["job", "start", "end"]
    if "blocking" in shop.features:
        headings.append("leaves")
    if shop.setups:
        headings.append("set up from")
    if shop.clock:
        headings.append("day")
    headings += ["stage", "machine", *about]
    if shop.has_steps:
        headings.append("step")
    if shop.has_due.any():
        headings += ["job due", "job late by"]
    return headings


def work_list_rows(
    result: Solution,
) -> tuple[list[str], dict[tuple[int, int], list[list[Any]]]]:
    """The headings, and the rows of each stage and machine."""
    shop = result.problem.shop
    about, notes = _notes(result)
    late = lateness(shop, result.schedule)
    has_dates = shop.has_due.any()

    def line(booking: Booking) -> list[Any]:
        job = booking.job
        start = when(shop, booking.start)
        row: list[Any] = [shop.jobs[job], start, when(shop, booking.end)]
        if "blocking" in shop.features:
            row.append(when(shop, booking.leaves))
        if shop.setups:
            row.append(when(shop, booking.setup_start) if booking.setup else "")
        if isinstance(start, datetime):
            row.append(start.date())
        row += [shop.stages[booking.stage], shop.machine_name(*booking.place)]
        row += notes[job]
        if shop.has_steps:
            row.append(int(shop.step[booking.operation]) + 1)
        if shop.has_due[job]:
            row += [due_date(shop, job), shop.time(late[job])]
        elif has_dates:
            row += ["", ""]
        return row

    lists: dict[tuple[int, int], list[list[Any]]] = {}
    for booking in work_lists(result.problem, result.schedule):
        lists.setdefault(booking.place, []).append(line(booking))
    return _work_list_headings(shop, about), lists


def _days_of_work(result: Solution, booking: Booking) -> Iterator[date]:
    """Those on which the machine works on it. It may pause across whole days."""
    shop = result.problem.shop
    breaks = result.problem.calendar.breaks(*booking.place)
    pauses = breaks.within(booking.start, booking.end)
    begins = [booking.start, *(until for _, until, _ in pauses)]
    ends = [*(since for since, _, _ in pauses), booking.end]
    for begin, end in zip(begins, ends):
        first = when(shop, begin)
        last = when(shop, max(begin, end - 1))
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
        job = shop.jobs[booking.job]
        span = when(shop, booking.start), when(shop, booking.end)
        for day in days:
            remarks = []
            if day != days[0]:
                remarks.append("carried over")
            if day != days[-1]:
                remarks.append("goes on")
            listed.append([day, *machine, job, *span, ", ".join(remarks)])
    listed.sort(key=lambda row: row[0])
    return [["day", "stage", "machine", "job", "from", "until", "remark"], *listed]
