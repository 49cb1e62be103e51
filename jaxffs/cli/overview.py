"""What `jaxffs show` prints."""

from typing import Any

import numpy as np

from jaxffs.cli.terminal import MOST_ROWS, counted, print_table
from jaxffs.formats.reading.roles.understanding import column_rows
from jaxffs.formats.reading.shops import Reading
from jaxffs.formats.writing.view import due_date, shown, when
from jaxffs.shop.bounds import soonest_ends
from jaxffs.shop.calendar import NEVER, Calendar
from jaxffs.shop.errors import printable
from jaxffs.shop.exact import Shop


def _soonest_end(shop: Shop, calendar: Calendar, job: int) -> int:
    """With the shop to itself."""
    end = int(shop.release[job])
    for operation in shop.route(job):
        stage = shop.stage_of(operation)
        times = shop.durations(operation)
        ways = {
            (calendar.breaks(stage, machine), times[machine])
            for machine in shop.able_machines(operation)
        }
        spans = [breaks.fit(end, time) for breaks, time in ways]
        end = min(until for _, until in spans)
        end += int(shop.operations.wait[operation])
    return end


def _stage_rows(shop: Shop, unit: str | None) -> tuple[list[list[Any]], str]:
    """Under a row of headings, and the name of the stage with the highest load."""
    work = (shop.times * shop.sizes).sum(axis=0)
    loads = work / (shop.machines * shop.capacity) / 10**shop.decimals
    has_ovens = "ovens" in shop.features
    headings = ["stage", "machines", "jobs", f"work ({unit}s)" if unit else "work"]
    headings += ["load a machine", "setups"]
    if has_ovens:
        headings.append("jobs at once")
    rows: list[list[Any]] = [headings]
    for at, name in enumerate(shop.stages[:MOST_ROWS]):
        jobs = (shop.sizes[:, at] > 0).sum()
        figures = shop.machines[at], jobs, shop.time(work[at]), f"{loads[at]:.6g}"
        has_setups = "yes" if at in shop.setups else ""
        capacity = [shop.capacity[at]] if has_ovens else []
        rows.append([name, *figures, has_setups, *capacity])
    return rows, shop.stages[int(np.argmax(loads))]


def _resource_rows(shop: Shop) -> list[list[Any]]:
    table = shop.operations
    work = np.zeros(len(shop.resources), int)
    for at, resources in shop.setup_needs.items():
        work[list(resources)] += table.own_setup[at]
    for at, resources in shop.needs.items():
        work[list(resources)] += table.time[at] - table.own_setup[at]
    rows = zip(shop.resources, shop.resource_counts.tolist(), map(shop.time, work))
    return [["resource", "count", "work"], *map(list, rows)]


def _print_columns(reading: Reading) -> None:
    rows: list[tuple[str, ...]] = [("table", "column", "role", "unit")]
    for name, sheet in reading.notes.tables:
        rows += column_rows(name, sheet)
    if len(rows) == 1:
        return
    if not any(name for name, _ in reading.notes.tables):
        rows = [row[1:] for row in rows]
    print_table(rows)
    print()


def _print_hopeless_jobs(shop: Shop) -> None:
    dated = np.flatnonzero(shop.has_due).tolist()
    ends = soonest_ends(shop).tolist()
    if "downtime" in shop.features:
        calendar = Calendar(shop)
        for job in dated:
            ends[job] = max(ends[job], _soonest_end(shop, calendar, job))
    late = [job for job in dated if ends[job] > shop.due[job]]
    if late:
        print(
            f"\n{counted(len(late), 'job')} cannot be on time, even in an empty shop:"
        )
        rows = [["job", "due", "soonest end"]]
        for job in late[:MOST_ROWS]:
            end = "never" if ends[job] >= NEVER else shown(when(shop, ends[job]))
            rows.append([shop.jobs[job], shown(due_date(shop, job)), end])
        print_table(rows)
    elif dated:
        print("Each job alone could be on time.")


def print_overview(reading: Reading) -> None:
    shop = reading.instance.shop
    _print_columns(reading)
    stages, busiest = _stage_rows(shop, reading.instance.spec.time_unit)
    print_table(stages)
    name = printable(busiest)
    print(f"The bottleneck is stage {name}, by work on the fastest machines.")
    if shop.resources:
        print()
        print_table(_resource_rows(shop)[: MOST_ROWS + 1])
    _print_hopeless_jobs(shop)
