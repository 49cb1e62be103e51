"""A table of work centres: the machines of each stage, by name or by count."""

import re
from collections.abc import Callable
from fractions import Fraction
from itertools import cycle
from typing import Any

from jaxffs.formats.reading.cells import key
from jaxffs.formats.reading.doubts import set_aside_if_harmless
from jaxffs.formats.reading.job_columns import divisors, multiplied, plain_numbers
from jaxffs.formats.reading.joins import Named, folded, unjoined
from jaxffs.formats.reading.roles import TIMED, Column, flag_for
from jaxffs.formats.reading.setup_tables import start_with
from jaxffs.formats.reading.sheet import Sheet
from jaxffs.formats.reading.statuses import refuse_stopped_rows
from jaxffs.shop.errors import InputError, quoted, suggestion

LEAST_DOUBTFUL_CAPACITY = 40  # a week of hours
_OF_ORDERS = re.compile(
    r"\b(orders?|jobs?|lots?|aufträge|ordres|órdenes|ordini|ordens)\b"
)


def name_stages(sheet: Sheet) -> None:
    """In a table that is titled as one of work centres, a column "name" names them."""
    names = [
        column for column in sheet.columns if column.role == "job" and not column.asked
    ]
    if "stage" not in sheet.roles and names and _counted(sheet):
        names[-1].role = "stage"


def _counted(sheet: Sheet) -> bool:
    return any(c.role == "count" or key(c.name) == "machines" for c in sheet.columns)


def lists_machines(sheet: Sheet, titled: bool) -> bool:
    """A table that is `titled` as one of machines may list nothing but its stages."""
    if titled:
        name_stages(sheet)
    about = sheet.roles & {"job", "product", "start", "end", "day", "date", *TIMED[:3]}
    has_machines = bool(sheet.roles & {"machine", "count", "quantity", "capacity"})
    only_stages = titled and sheet.aside and sheet.roles <= {"stage", "aside", None}
    return "stage" in sheet.roles and bool(has_machines or only_stages) and not about


def place_machines(routings: Sheet, named_machines: Named) -> None:
    """Gives routings that name only machines the stages of those."""
    name, machines = named_machines
    if (
        "stage" in routings.roles
        or not (column := routings.with_role("machine"))
        or "machine" not in machines.roles
    ):
        return
    known = machines.labels(machines.with_role("machine"))
    stage_of = dict(
        zip(map(folded, known), machines.labels(machines.with_role("stage")))
    )
    named = routings.labels(column)
    for at, text in enumerate(named):
        if folded(text) not in stage_of:
            raise unjoined(routings.place(at, column), text, name, known)
    routings.add_column("stage", "stage", [stage_of[folded(text)] for text in named])


def _refuse_hours_as_count(sheet: Sheet, counted: Column) -> None:
    """A capacity is as often hours, or pieces, as it is machines."""
    numbers = [number for number in plain_numbers(sheet, counted) if number]
    like_shifts = all(number % 8 == 0 or number % 7.5 == 0 for number in numbers)
    too_many = any(
        number % 1 or number >= LEAST_DOUBTFUL_CAPACITY for number in numbers
    )
    is_doubtful = key(counted.name) == "capacity" and (like_shifts or too_many)
    if not counted.asked and (counted.measure or counted.unit or is_doubtful):
        raise InputError(
            f"{sheet.column_place(counted)}: it may be hours or pieces, and no count "
            f"of machines. Give --ignore {quoted(counted.heading)} for one machine "
            "each, with their hours in a table of shifts, or "
            f"{flag_for('count', counted)} if it does count machines."
        )


def _machine_columns(sheet: Sheet) -> tuple[Column | None, Column | None]:
    """The column that names machines, or else the one that counts them.

    The rest is set aside.
    """
    refuse_stopped_rows(sheet)
    stages = sheet.labels(sheet.with_role("stage"))
    named = sheet.with_role("machine")
    named = named if any(sheet.labels(named)) else None
    counts = [column for column in sheet.columns if column.role == "count"]
    capacities = [
        c for c in sheet.columns if key(c.name).startswith("capacity") and not c.asked
    ]
    counts = [column for column in counts if column not in capacities] or counts
    counted = counts[0] if counts else sheet.with_role("quantity")
    one_row_each = len(set(stages)) == len(stages)
    are_numbers = all(text.isdecimal() for text in sheet.labels(named))
    if (
        named
        and one_row_each
        and key(named.name) == "machines"
        and (are_numbers or not counted)
    ):
        named, counted = None, named
    if counted and not named:
        _refuse_hours_as_count(sheet, counted)
    used = ("stage", "starts_with", "family", "speed_factor", "capacity")
    for other in [
        c for c in sheet.columns if c is not (named or counted) and c.role not in used
    ]:
        all_ones = set(sheet.labels(other)) <= {"", "1"}
        other.overruled |= all_ones or other in capacities
        set_aside_if_harmless(sheet, other, "not used", describes_work=True)
    return named, None if named else counted


def _change_times(
    shop: dict[str, Any],
    stage: int,
    change: Callable[[Any], Any],
) -> None:
    """Of every operation at the stage."""
    name = shop["stages"][stage].get("name")
    for job in shop["jobs"]:
        if job.get("times") and job["times"][stage] is not None:
            job["times"][stage] = change(job["times"][stage])
        for step in job.get("steps") or ():
            if step["stage"] in (name, stage + 1):
                step["time"] = change(step["time"])


def _pick_times(shop: dict[str, Any], stage: int, places: list[int | None]) -> None:
    """Lists of times by machine are rearranged: `places` has each new entry's old
    place.
    """

    def picked(times: Any) -> Any:
        if not isinstance(times, list):
            return times
        return [None if place is None else times[place] for place in places]

    _change_times(shop, stage, picked)


def _apply_speeds(shop: dict[str, Any], stage: int, speeds: list[Fraction]) -> None:
    """`speeds` has a factor for each machine of the stage, or one for all of them."""

    def at_speed(times: Any) -> Any:
        if not isinstance(times, list) and len(speeds) == 1:
            return multiplied(times, 1 / speeds[0])
        listed = times if isinstance(times, list) else [times] * len(speeds)
        return [
            multiplied(time, 1 / speed) for time, speed in zip(listed, cycle(speeds))
        ]

    if set(speeds) != {1}:
        _change_times(shop, stage, at_speed)


def _rows_of_stage(
    stage: dict[str, Any],
    number: int,
    stages: list[str],
    name: str,
) -> list[int]:
    """A stage that pools alternative stations has the rows of them all."""
    title = str(stage["name"] or number)
    stations = [title] if key(title) in map(key, stages) else title.split(" or ")
    for station in stations:
        if key(station) not in map(key, stages):
            raise InputError(
                f"The stage {quoted(station)} is not in {name}. "
                f"{suggestion(station, stages)}"
            )
    return [row for row, text in enumerate(stages) if key(text) in map(key, stations)]


def _names_stations(stage: dict[str, Any], stations: list[str]) -> bool:
    routed = stage["machines"]
    return isinstance(routed, list) and set(map(key, routed)) == set(map(key, stations))


def _station_to_machines(
    shop: dict[str, Any],
    at: int,
    pool: list[str],
    stations: list[str],
) -> None:
    """Where routings name alternative stations, a station's time holds on each of its
    machines.
    """
    routed = [key(station) for station in shop["stages"][at]["machines"]]
    _pick_times(shop, at, [routed.index(key(station)) for station in stations])
    shop["stages"][at]["machines"] = pool


def _capacities(sheet: Sheet) -> list[int]:
    """By row: the orders that one load holds."""
    column = sheet.with_role("capacity")
    numbers = [number or 1 for number in plain_numbers(sheet, column)]
    if (
        column
        and not (column.asked or _OF_ORDERS.search(key(column.heading)))
        and max(numbers) > 1
    ):
        raise InputError(
            f"{sheet.column_place(column)}: it may count pieces or weight, and only "
            "whole orders can be planned into a load. Give "
            f"{flag_for('capacity', column)} if it counts orders, or --ignore "
            f"{quoted(column.heading)} for one at a time."
        )
    for row in (row for row, number in enumerate(numbers) if column and number % 1):
        assert column
        raise InputError(f"{sheet.place(row, column)}: give a whole number of orders.")
    return list(map(int, numbers))


def _set_capacity(stage: dict[str, Any], capacities: set[int], table: str) -> None:
    if len(capacities) > 1:
        raise InputError(
            f"{table}: The machines of {quoted(stage['name'])} differ in the orders "
            "that they hold, which cannot be planned. Give all the smallest number."
        )
    stage["capacity"] = max(capacities, default=1)


def add_machines(shop: dict[str, Any], named_machines: Named) -> None:
    """A row for each machine and its stage, or for each stage and its count."""
    name, sheet = named_machines
    stages = sheet.labels(sheet.with_role("stage"))
    column, counted = _machine_columns(sheet)
    names = sheet.labels(column)
    counts = plain_numbers(sheet, counted) if counted else [1] * len(stages)
    starts = sheet.labels(sheet.with_role("starts_with") or sheet.with_role("family"))
    speeds = divisors(sheet, sheet.with_role("speed_factor"))
    capacities = _capacities(sheet)
    for at, stage in enumerate(shop["stages"]):
        rows = _rows_of_stage(stage, at + 1, stages, name)
        if "capacity" in sheet.roles:
            _set_capacity(stage, {capacities[row] for row in rows}, name)
        if not column and len({speeds[row] for row in rows}) > 1:
            raise InputError(
                f"{name}: The stage {quoted(stage['name'])} has two speeds. Give a row "
                "for each machine."
            )
        if _names_stations(stage, [stages[row] for row in rows]):
            each = [
                (row, k)
                for row in rows
                for k in range(1, 2 if column else 1 + int(counts[row] or 0))
            ]
            pool = [
                names[row] or stages[row] + f" {k}" * (counts[row] > 1)
                for row, k in each
            ]
            _station_to_machines(shop, at, pool, [stages[row] for row, _ in each])
        pool = [names[row] for row in rows]
        routed = stage["machines"]
        if isinstance(routed, list):
            for machine in {*routed} - {*pool} if column else ():
                raise unjoined(f"stage {quoted(stage['name'])}", machine, name, pool)
            if column:
                _pick_times(
                    shop,
                    at,
                    [routed.index(each) if each in routed else None for each in pool],
                )
        if column:
            stage["machines"] = pool
        elif not isinstance(routed, list):
            stage["machines"] = sum(counts[row] or 0 for row in rows)
        _apply_speeds(shop, at, [speeds[row] for row in (rows if column else rows[:1])])
        for number, row in enumerate(rows):
            if starts[row]:
                start_with(stage, number if column else None, starts[row])
