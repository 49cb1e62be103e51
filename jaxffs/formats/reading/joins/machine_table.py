"""A table of work centres: the machines of each stage, by name or by count."""

from collections.abc import Callable
from fractions import Fraction
from itertools import cycle
from typing import Any

from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.instance.setup_tables import start_with
from jaxffs.formats.reading.joins.routings import Named, folded, unjoined
from jaxffs.formats.reading.roles.columns import Column, flag_for
from jaxffs.formats.reading.roles.doubts import set_aside_if_harmless
from jaxffs.formats.reading.roles.headings import IN_ORDERS_HEADING
from jaxffs.formats.reading.roles.job_columns import divisors, multiplied, plain_numbers
from jaxffs.formats.reading.roles.statuses import refuse_stopped_rows
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop.errors import InputError, quoted, suggestion
from jaxffs.shop.names import numbered

LEAST_DOUBTFUL_CAPACITY = 40  # a week of hours
USUAL_SHIFT_HOURS = (8, 7.5)
_USED_ROLES = ("stage", "starts_with", "family", "speed_factor", "capacity")
_OF_OTHER_TABLES = {
    "job",
    "product",
    "start",
    "end",
    "day",
    "date",
    "duration",
    "setup",
    "cycle",
}


def name_stages(sheet: Sheet) -> None:
    """In a table that is titled as one of work centres, a column "name" names them."""
    names = [column for column in sheet.all_with_role("job") if not column.asked]
    if "stage" not in sheet.roles and names and _counted(sheet):
        names[-1].role = "stage"


def _counted(sheet: Sheet) -> bool:
    headings = {key(column.name) for column in sheet.columns}
    return "count" in sheet.roles or "machines" in headings


def lists_machines(sheet: Sheet, titled: bool) -> bool:
    """A table that is `titled` as one of machines may list nothing but its stages."""
    if titled:
        name_stages(sheet)
    if "stage" not in sheet.roles or sheet.roles & _OF_OTHER_TABLES:
        return False
    has_machines = sheet.roles & {"machine", "count", "quantity", "capacity"}
    only_stages = titled and sheet.aside and sheet.roles <= {"stage", "aside", None}
    return bool(has_machines or only_stages)


def place_machines(routings: Sheet, named_machines: Named) -> None:
    """Gives routings that name only machines the stages of those."""
    name, machines = named_machines
    column = None if "stage" in routings.roles else routings.with_role("machine")
    if column is None or "machine" not in machines.roles:
        return
    known = machines.labels_of("machine")
    stage_of = dict(zip(map(folded, known), machines.labels_of("stage")))
    named = routings.labels(column)
    for at, text in enumerate(named):
        if folded(text) not in stage_of:
            raise unjoined(routings.place(at, column), text, name, known)
    routings.add_column("stage", "stage", [stage_of[folded(text)] for text in named])


def _refuse_hours_as_count(sheet: Sheet, counted: Column) -> None:
    """A capacity is as often hours, or pieces, as it is machines."""
    numbers = [number for number in plain_numbers(sheet, counted) if number]
    like_shifts = all(
        any(number % hours == 0 for hours in USUAL_SHIFT_HOURS) for number in numbers
    )
    has_fractions = any(number % 1 for number in numbers)
    too_many = has_fractions or max(numbers, default=0) >= LEAST_DOUBTFUL_CAPACITY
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
    stages = sheet.labels_of("stage")
    named = sheet.with_role("machine")
    named = named if any(sheet.labels(named)) else None
    capacities = [
        column
        for column in sheet.columns
        if key(column.name).startswith("capacity") and not column.asked
    ]
    counts = sheet.all_with_role("count")
    counts = [column for column in counts if column not in capacities] or counts
    counted = counts[0] if counts else sheet.with_role("quantity")

    # Under "machines", with a row for each stage, stand counts and no names.
    one_row_each = len(set(stages)) == len(stages)
    are_numbers = all(text.isdecimal() for text in sheet.labels(named))
    may_count = named and one_row_each and key(named.name) == "machines"
    if may_count and (are_numbers or not counted):
        counted = named
        named = None
    if counted and not named:
        _refuse_hours_as_count(sheet, counted)

    for other in sheet.others(named or counted):
        if other.role in _USED_ROLES:
            continue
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
    """Rearranges lists of times by machine. `places` has each new entry's old one."""

    def rearranged(times: Any) -> Any:
        if not isinstance(times, list):
            return times
        return [None if place is None else times[place] for place in places]

    _change_times(shop, stage, rearranged)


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
    if not isinstance(routed, list):
        return False
    return set(map(key, routed)) == set(map(key, stations))


def _station_to_machines(
    shop: dict[str, Any],
    at: int,
    pool: list[str],
    stations: list[str],
) -> None:
    """Where routings name stations, a station's time holds on each of its machines."""
    routed = [key(station) for station in shop["stages"][at]["machines"]]
    _pick_times(shop, at, [routed.index(key(station)) for station in stations])
    shop["stages"][at]["machines"] = pool


def _capacities(sheet: Sheet) -> list[int]:
    """By row: the orders that one load holds."""
    column = sheet.with_role("capacity")
    numbers = [number or 1 for number in plain_numbers(sheet, column)]
    if column is None:
        return numbers
    counts_orders = column.asked or IN_ORDERS_HEADING.search(key(column.heading))
    if not counts_orders and max(numbers) > 1:
        raise InputError(
            f"{sheet.column_place(column)}: it may count pieces or weight, and only "
            "whole orders can be planned into a load. Give "
            f"{flag_for('capacity', column)} if it counts orders, or --ignore "
            f"{quoted(column.heading)} for one at a time."
        )
    for row, number in enumerate(numbers):
        if number % 1:
            raise sheet.error(row, column, "give a whole number of orders.")
    return list(map(int, numbers))


def _set_capacity(stage: dict[str, Any], capacities: set[int], table: str) -> None:
    if len(capacities) > 1:
        raise InputError(
            f"{table}: The machines of {quoted(stage['name'])} differ in the orders "
            "that they hold, which cannot be planned. Give all the smallest number."
        )
    stage["capacity"] = max(capacities, default=1)


class _MachineTable:
    """A row for each machine and its stage, or for each stage and its count."""

    def __init__(self, name: str, sheet: Sheet) -> None:
        self.name = name
        self.sheet = sheet
        # These are by row.
        self.stages = sheet.labels_of("stage")
        column, counted = _machine_columns(sheet)
        self.are_named = column is not None
        self.names = sheet.labels(column)
        self.counts = (
            plain_numbers(sheet, counted) if counted else [1] * len(sheet.rows)
        )
        starts = sheet.with_role("starts_with") or sheet.with_role("family")
        self.starts = sheet.labels(starts)
        self.speeds = divisors(sheet, sheet.with_role("speed_factor"))
        self.capacities = _capacities(sheet)

    def _machines_in(self, row: int) -> list[str]:
        """Of one station."""
        station = self.stages[row]
        if self.are_named:
            return [self.names[row] or station]
        count = self.counts[row] or 0
        if count > 1:
            return [f"{station} {number}" for number in numbered(int(count))]
        return [station] * int(count)

    def _expand_stations(self, shop: dict[str, Any], at: int, rows: list[int]) -> None:
        pool = []
        stations = []
        for row in rows:
            for machine in self._machines_in(row):
                pool.append(machine)
                stations.append(self.stages[row])
        _station_to_machines(shop, at, pool, stations)

    def _name_machines(self, shop: dict[str, Any], at: int, rows: list[int]) -> None:
        stage = shop["stages"][at]
        pool = [self.names[row] for row in rows]
        routed = stage["machines"]
        if isinstance(routed, list):
            if unknown := set(routed) - set(pool):
                place = f"stage {quoted(stage['name'])}"
                raise unjoined(place, min(unknown), self.name, pool)
            places = [routed.index(each) if each in routed else None for each in pool]
            _pick_times(shop, at, places)
        stage["machines"] = pool

    def add_to(self, shop: dict[str, Any], at: int) -> None:
        """To the stage `at`."""
        stage = shop["stages"][at]
        rows = _rows_of_stage(stage, at + 1, self.stages, self.name)
        speeds = [self.speeds[row] for row in rows]
        if "capacity" in self.sheet.roles:
            _set_capacity(stage, {self.capacities[row] for row in rows}, self.name)
        if not self.are_named and len(set(speeds)) > 1:
            raise InputError(
                f"{self.name}: The stage {quoted(stage['name'])} has two speeds. "
                "Give a row for each machine."
            )

        if _names_stations(stage, [self.stages[row] for row in rows]):
            self._expand_stations(shop, at, rows)
        if self.are_named:
            self._name_machines(shop, at, rows)
        elif not isinstance(stage["machines"], list):
            stage["machines"] = sum(self.counts[row] or 0 for row in rows)
        _apply_speeds(shop, at, speeds if self.are_named else speeds[:1])
        for number, row in enumerate(rows):
            if self.starts[row]:
                machine = number if self.are_named else None
                start_with(stage, machine, self.starts[row])


def add_machines(shop: dict[str, Any], named_machines: Named) -> None:
    machines = _MachineTable(*named_machines)
    for at in range(len(shop["stages"])):
        machines.add_to(shop, at)
