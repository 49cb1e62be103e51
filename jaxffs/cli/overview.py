"""What `jaxffs show` prints."""

import numpy as np

from jaxffs.cli.terminal import MOST_ROWS, print_table
from jaxffs.formats.reading.shops import Reading
from jaxffs.formats.writing.view import due_date, shown, when
from jaxffs.shop.bounds import soonest_ends
from jaxffs.shop.calendar import NEVER, Calendar
from jaxffs.shop.errors import printable
from jaxffs.shop.exact import Shop

_WORDS = {
    None: "stage",
    "aside": "set aside",
    "cycle": "time a piece",
    "start": "start or from",
    "end": "end or to",
}


def _soonest_end(shop: Shop, calendar: Calendar, job: int) -> int:
    """With the shop to itself."""
    end = int(shop.release[job])
    for operation in shop.route(job):
        stage = int(shop.operations.stage[operation])
        times = enumerate(shop.durations(operation))
        ways = {(calendar.breaks(stage, machine), time) for machine, time in times if time >= 0}
        end = min(breaks.fit(end, time)[1] for breaks, time in ways)
        end += int(shop.operations.wait[operation])
    return end


def print_overview(reading: Reading) -> None:
    shop = reading.instance.shop
    unit = reading.instance.spec.time_unit
    columns: list[list[str | int]] = [
        [name, column.heading or column.index + 1, role, "" if role == "day" else column.unit or ""]
        for name, sheet in reading.notes.tables
        for column in sheet.all_columns[:MOST_ROWS]
        for role in [
            "job"
            if column is sheet.names
            else "set aside"
            if column.set_aside
            else _WORDS.get(column.role, str(column.role).replace("_", " "))
        ]
    ]
    if columns:
        named = any(row[0] for row in columns)
        columns.insert(0, ["table", "column", "role", "unit"])
        print_table([row[not named :] for row in columns])
        print()
    work = (shop.times * shop.sizes).sum(axis=0)
    loads = work / shop.machines / 10**shop.decimals
    rows = [
        [
            name,
            shop.machines[at],
            (shop.sizes[:, at] > 0).sum(),
            shop.time(work[at]),
            f"{loads[at]:.6g}",
            "yes" * (at in shop.setups),
        ]
        for at, name in enumerate(shop.stages[:MOST_ROWS])
    ]
    print_table(
        [
            [
                "stage",
                "machines",
                "jobs",
                f"work ({unit}s)" if unit else "work",
                "load a machine",
                "setups",
            ],
            *rows,
        ]
    )
    print(
        printable(
            f"The bottleneck is stage {shop.stages[int(np.argmax(loads))]}, by work on the fastest "
            "machines."
        )
    )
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
        print(f"\n{len(late)} job{'s' * (len(late) > 1)} cannot be on time, even in an empty shop:")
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
