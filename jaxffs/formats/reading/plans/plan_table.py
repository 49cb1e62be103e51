"""A plan as a table of operations: typed by hand, or edited in our own workbook."""

import base64
import re
import zlib
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any

import msgspec

from jaxffs.formats.reading.cells.grid import Grid, is_workbook
from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.cells.workbooks import from_workbook
from jaxffs.formats.reading.instance.units import Times
from jaxffs.formats.reading.plans.events import half_day, times_in
from jaxffs.formats.reading.roles.columns import Column
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.formats.writing.plan_sheets import RESULT_SHEET
from jaxffs.shop import limits
from jaxffs.shop.calendar import Calendar
from jaxffs.shop.errors import InputError, located
from jaxffs.shop.instance import Instance, revised
from jaxffs.shop.names import MOST_DIGITS, find, find_machine
from jaxffs.shop.numbers import exact, plain
from jaxffs.shop.schedule import Schedule, decimals_needed
from jaxffs.shop.spec import SECONDS_IN, Operation

# A time that is read from the clock is rounded up to a hundredth; this is a bit more.
CLOCK_ROUNDING = 0.011


def _unpacked(grid: Grid) -> Any:
    """Each cell begins with a point, which keeps it text."""
    cells = (cell for row in grid.rows for cell in row.cells)
    text = "".join(str(cell)[1:] for cell in cells)
    packed = base64.b64decode(text)
    data = zlib.decompressobj().decompress(packed, limits.FILE_BYTES)
    return msgspec.json.decode(data)


def stored_in(data: bytes) -> dict[str, Any] | None:
    """The result that a plan's workbook hides; None for any other file."""
    sheets = from_workbook(data, RESULT_SHEET) if is_workbook(data) else []
    if not sheets:
        return None
    _, grid = sheets[0]
    with suppress(ValueError, zlib.error):
        stored = _unpacked(grid)
        if isinstance(stored, dict) and {"instance", "operations"} <= set(stored):
            return stored
    raise InputError(
        f'Its hidden sheet "{RESULT_SHEET}" is damaged. Save the plan again from '
        "its JSON."
    )


def without_figures(plan: dict[str, Any]) -> dict[str, Any]:
    """What still holds of a result's data after an edit."""
    kept = ("instance", "objective", "replan", "operations")
    return {name: plan[name] for name in kept if name in plan}


def _known(text: str, names: dict[str, str]) -> str:
    """The shop's spelling of a name.

    A spreadsheet may change its case, or add an apostrophe.
    """
    as_typed = names.get(text) or names.get(text.removeprefix("'"))
    return as_typed or names.get(text.casefold(), text)


def _machines(text: str, instance: Instance, stage: int) -> list[int]:
    entry = instance.spec.stages[stage]
    if not text:
        return [1] if instance.machines[stage] == 1 else []
    names = entry.machines if isinstance(entry.machines, list) else []
    text = text.removeprefix("'")
    if text in names:
        parts = [text]
    elif names and " + " in text:
        parts = text.split(" + ")
    else:
        parts = re.split(r"\s*[+,;&]\s*|\s+", text)

    def number_of(part: str) -> int:
        is_number = part.isdecimal() and len(part) <= MOST_DIGITS and part not in names
        return int(part) if is_number else find_machine(entry, part) + 1

    return list(map(number_of, parts))


def _moments(
    sheet: Sheet,
    column: Column | None,
    instance: Instance,
    near: list[Any],
) -> list[Any]:
    """Numbers, dates, or clock times within half a day of `near`."""
    reach = half_day(instance.shop)
    after = (max(0, (time or 0) - reach) for time in near)
    return times_in(sheet, column, instance.shop, after)


def _nearest_reading(instance: Instance, time: Any, near: Any) -> Any:
    """When the clocks go back, they show an hour twice.

    This takes the one that is `near`.
    """
    clock = instance.shop.clock
    if clock is None or time is None or near is None:
        return time
    shown = clock.moment(time)
    repeated_after = clock.seconds_to(shown.replace(fold=1)) - clock.seconds_to(shown)
    shift = round(exact(repeated_after) / SECONDS_IN[clock.unit], 2)
    later = plain(exact(time) + shift)
    is_same_on_wall = abs(clock.moment(later) - shown) < timedelta(minutes=1)
    is_nearer = abs(later - near) < abs(time - near)
    return later if is_same_on_wall and is_nearer else time


def _either(
    sheet: Sheet,
    role: str,
    instance: Instance,
    times: Times,
    planned: list[Any],
) -> Any:
    """Our tables give a time twice, as a number and on the clock.

    Returns a function for the one that was edited.
    """
    twice = sheet.all_with_role(role)
    named_as_time = (column for column in twice if key(column.name) == f"{role} time")
    on_clock = next(named_as_time, None) if len(twice) == 2 else None
    if on_clock:
        on_clock.role = "aside"
    column = sheet.required(role) if role == "start" else sheet.with_role(role)
    numbers = times.take(sheet, column, dates=True)

    slack = _slack(instance)

    def edited(row: int, shown: Any) -> Any:
        """`shown` is the row's time by the clock."""
        number = numbers[row]
        was = planned[row]
        moment = _nearest_reading(instance, shown, number)
        if on_clock is None or moment is None:
            return number
        if number is not None and abs(moment - number) <= slack:
            return number
        if number in (None, was):
            return moment
        if was is None or abs(_nearest_reading(instance, shown, was) - was) > slack:
            complaint = f"it differs from the {role} beside it. Empty one of the two."
            raise sheet.error(row, on_clock, complaint)
        return number

    def settled() -> list[Any]:
        for row, shown in enumerate(_moments(sheet, on_clock, instance, numbers)):
            numbers[row] = edited(row, shown)
            if column and role == "start" and numbers[row] is None:
                raise sheet.error(row, column, "the cell is empty. Give a time.")
        return numbers

    return settled


def _slack(instance: Instance) -> float:
    """What showing a time on the clock, and reading it back, can change it by."""
    second = 1 / SECONDS_IN[instance.spec.time_unit or "second"]
    return CLOCK_ROUNDING + second


def _complete(
    instance: Instance,
    operations: list[Operation],
    open_ended: list[Operation],
) -> None:
    """Gives each of the `open_ended` operations the end that follows from its start."""
    shop = revised(instance, decimals_needed(operations)).shop
    calendar = Calendar(shop)
    rows = Schedule.from_operations(shop, operations).rows() if open_ended else []
    row_at = {
        (shop.jobs[row.job], shop.stages[row.stage], shop.time(row.start)): row
        for row in rows
    }
    for op in open_ended:
        row = row_at.get((str(op.job), str(op.stage), op.start))
        if row and row.machines:
            duration = max(0, shop.durations(row.operation)[row.machines[0]])
            breaks = calendar.breaks(row.stage, row.machines[0])
            start, end = breaks.fit(row.start, duration)
            op.end = shop.time(end if start == row.start else row.start + duration)


def _steps(sheet: Sheet, instance: Instance) -> list[Any]:
    """They tell a job's visits to one stage apart."""
    return sheet.values(sheet.with_role("step") if instance.shop.has_steps else None)


def _spellings(names: Sequence[str]) -> dict[str, str]:
    return {name.casefold(): name for name in names} | {name: name for name in names}


def _untimed_operations(sheet: Sheet, instance: Instance) -> list[Operation]:
    jobs = _spellings(instance.jobs)
    stages = _spellings(instance.stages)
    names = sheet.with_role("job") or sheet.with_role("product")
    columns = (
        names or sheet.required("job"),
        sheet.required("stage"),
        sheet.with_role("machine"),
    )
    operations = []
    for row, job, stage, machines in zip(sheet.rows, *map(sheet.labels, columns)):
        with located(f"row {row.number}"):
            at = find("stage", _known(stage, stages), instance.stages)
            numbers = _machines(machines, instance, at)
        name = _known(job, jobs)
        operations.append(Operation(name, instance.stages[at], numbers, 0, 0))
    for op, step in zip(operations, _steps(sheet, instance)):
        op.step = step
    return operations


def _add_times(
    sheet: Sheet,
    instance: Instance,
    operations: list[Operation],
    written: list[dict[str, Any]],
) -> None:
    """An end that is left out, or left as it was `written`, follows from the start."""
    before = {(op["job"], op["stage"], op.get("step")): op for op in written}
    planned = [before.get((op.job, op.stage, op.step), {}) for op in operations]
    times = Times.of_shop(instance)
    old_starts = [was.get("start") for was in planned]
    old_ends = [was.get("end") for was in planned]
    starts = _either(sheet, "start", instance, times, old_starts)
    ends = _either(sheet, "end", instance, times, old_ends)
    times.settle(sheet.notes)

    open_ended = []
    for op, start, end, was in zip(operations, starts(), ends(), planned):
        has_moved = start != was.get("start") or op.machines != was.get("machines")
        is_open = end is None or (has_moved and end == was.get("end"))
        op.start = start
        op.end = start if is_open else end
        if is_open:
            open_ended.append(op)
    _complete(instance, operations, open_ended)


def _actual_times(
    sheet: Sheet,
    instance: Instance,
    operations: list[Operation],
) -> list[Operation]:
    """One that is still running ends when it starts."""
    starts = [op.start for op in operations]
    ends = [op.end for op in operations]
    began = _moments(sheet, sheet.with_role("actual_start"), instance, starts)
    ended = _moments(sheet, sheet.with_role("actual_end"), instance, ends)
    actual = []
    for row, op, start, end in zip(sheet.rows, operations, began, ended):
        if start is None and end is None:
            continue
        start = _nearest_reading(instance, start, op.start)
        if start is None:
            start = op.start
        end = _nearest_reading(instance, end, op.end)
        if end is not None and end <= start:
            raise InputError(
                f"row {row.number}: the actual end is not after the start. Give both "
                "actual times."
            )
        actual.append(op._replace(start=start, end=start if end is None else end))
    return actual


def edited_plan(
    sheet: Sheet,
    instance: Instance | None,
    original: dict[str, Any] | None,
) -> tuple[dict[str, Any], list[Operation]]:
    """The data of a result, and the actual times."""
    original = original or {}
    instance = instance or Instance.from_dict(original["instance"])
    written = original.get("operations", [])
    operations = _untimed_operations(sheet, instance)
    _add_times(sheet, instance, operations, written)
    actual = _actual_times(sheet, instance, operations)

    listed = msgspec.to_builtins(operations)
    if original and sorted(map(str, listed)) == sorted(map(str, written)):
        return original, actual
    return without_figures(original) | {"operations": listed}, actual
