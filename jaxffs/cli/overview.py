"""What `jaxffs show` prints."""

from typing import Any

import numpy as np

from jaxffs.cli.terminal import MOST_ROWS, print_table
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
        stage = int(shop.operations.stage[operation])
        times = enumerate(shop.durations(operation))
        ways = {
            (calendar.breaks(stage, machine), time)
            for machine, time in times
            if time >= 0
        }
        end = min(breaks.fit(end, time)[1] for breaks, time in ways)
        end += int(shop.operations.wait[operation])
    return end


def _stage_rows(shop: Shop, unit: str | None) -> tuple[list[list[Any]], str]:
    """Under a row of headings, and the name of the stage with the highest load."""
    work = (shop.times * shop.sizes).sum(axis=0)
    loads = work / (shop.machines * shop.capacity) / 10**shop.decimals
    has_ovens = "ovens" in shop.features
    headings = ["stage", "machines", "jobs", f"work ({unit}s)" if unit else "work"]
    rows: list[list[Any]] = [
        [*headings, "load a machine", "setups", *["jobs at once"] * has_ovens]
    ]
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


def print_overview(reading: Reading) -> None:
    shop = reading.instance.shop
    columns = [
        row for name, sheet in reading.notes.tables for row in column_rows(name, sheet)
    ]
    if columns:
        is_named = any(row[0] for row in columns)
        print_table(
            [
                row[not is_named :]
                for row in [("table", "column", "role", "unit"), *columns]
            ]
        )
        print()
    stages, busiest = _stage_rows(shop, reading.instance.spec.time_unit)
    print_table(stages)
    print(
        printable(
            f"The bottleneck is stage {busiest}, by work on the fastest machines."
        )
    )
    if shop.resources:
        print()
        print_table(_resource_rows(shop)[: MOST_ROWS + 1])

    calendar = Calendar(shop)
    dated = np.flatnonzero(shop.has_due).tolist()
    quick = soonest_ends(shop).tolist()
    ends = {
        job: max(quick[job], _soonest_end(shop, calendar, job))
        if "downtime" in shop.features
        else quick[job]
        for job in dated
    }
    if late := [job for job in dated if ends[job] > shop.due[job]]:
        print(
            f"\n{len(late)} job{'s' * (len(late) > 1)} cannot be on time, even in an "
            "empty shop:"
        )
        listed = [
            [
                shop.jobs[job],
                shown(due_date(shop, job)),
                "never" if ends[job] >= NEVER else shown(when(shop, ends[job])),
            ]
            for job in late
        ]
        print_table([["job", "due", "soonest end"], *listed[:MOST_ROWS]])
    elif dated:
        print("Each job alone could be on time.")
