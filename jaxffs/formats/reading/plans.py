"""A plan as a table of operations: typed by hand, or our own workbook with someone's
edits.
"""

import base64
import re
import zlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgspec

from jaxffs.formats.reading.cells import key
from jaxffs.formats.reading.events import time_in
from jaxffs.formats.reading.grid import is_workbook
from jaxffs.formats.reading.roles import Column
from jaxffs.formats.reading.sheet import NOTHING, Sheet
from jaxffs.formats.reading.units import Times
from jaxffs.formats.reading.workbooks import from_workbook
from jaxffs.formats.writing.plan_sheets import RESULT_SHEET
from jaxffs.shop import limits
from jaxffs.shop.calendar import Calendar
from jaxffs.shop.errors import InputError, located
from jaxffs.shop.instance import Instance, revised
from jaxffs.shop.names import find, find_machine
from jaxffs.shop.numbers import exact, plain
from jaxffs.shop.schedule import Schedule, decimals_needed
from jaxffs.shop.spec import SECONDS_IN, Operation


def stored_in(data: bytes) -> dict[str, Any] | None:
    for _, grid in from_workbook(data, RESULT_SHEET) if is_workbook(data) else ():
        with suppress(ValueError, zlib.error):
            packed = base64.b64decode(
                "".join(str(cell)[1:] for row in grid.rows for cell in row.cells)
            )
            stored = msgspec.json.decode(
                zlib.decompressobj().decompress(packed, limits.FILE_BYTES)
            )
            if isinstance(stored, dict) and {"instance", "operations"} <= set(stored):
                return stored
        raise InputError(
            f'Its hidden sheet "{RESULT_SHEET}" is damaged. Save the plan again from '
            "its JSON."
        )
    return None


def _known(text: str, names: dict[str, str]) -> str:
    """The shop's spelling of a name.

    A spreadsheet may change its case, or add an apostrophe.
    """
    as_typed = names.get(text) or names.get(text.removeprefix("'"))
    return as_typed or names.get(text.casefold(), text)


def _machines(text: str, instance: Instance, stage: int) -> list[int]:
    entry = instance.spec.stages[stage]
    if not text:
        return [1] * (instance.machines[stage] == 1)
    names = entry.machines if isinstance(entry.machines, list) else []
    text = text.removeprefix("'")
    if text in names:
        parts = [text]
    elif names and " + " in text:
        parts = text.split(" + ")
    else:
        parts = re.split(r"\s*[+,;&]\s*|\s+", text)

    def number_of(part: str) -> int:
        is_number = part.isdecimal() and len(part) < 10 and part not in names
        return int(part) if is_number else find_machine(entry, part) + 1

    return list(map(number_of, parts))


def _moments(
    sheet: Sheet,
    column: Column | None,
    instance: Instance,
    near: list[Any],
) -> list[Any]:
    """Numbers, dates, or clock times within half a day of `near`."""
    shop = instance.shop
    found = list[Any]()
    half_day = 43200 / SECONDS_IN[shop.clock.unit] if shop.clock else 0
    for row, cell in enumerate(sheet.cells(column)) if column else ():
        assert column
        with located(sheet.place(row, column)):
            since = max(0, (near[row] or 0) - half_day)
            is_empty = cell in NOTHING
            found.append(
                None
                if is_empty
                else time_in(shop, "The time", cell, since, sheet.reader)
            )
    return found or [None] * len(sheet.rows)


def _nearest_reading(instance: Instance, time: Any, near: Any) -> Any:
    """When the clocks go back, they show an hour twice.

    This takes the one that is `near`.
    """
    clock = instance.shop.clock
    if clock is None or time is None or near is None:
        return time
    shown = clock.moment(time)
    repeated_after = clock.seconds_to(shown.replace(fold=1)) - clock.seconds_to(shown)
    later = plain(
        exact(time) + round(exact(repeated_after) / SECONDS_IN[clock.unit], 2)
    )
    is_same_on_wall = abs(clock.moment(later) - shown).total_seconds() < 60
    return later if is_same_on_wall and abs(later - near) < abs(time - near) else time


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
    twice = [column for column in sheet.columns if column.role == role]
    named_as_time = (column for column in twice if key(column.name) == f"{role} time")
    on_clock = next(named_as_time, None) if len(twice) == 2 else None
    if on_clock:
        on_clock.role = "aside"
    column = sheet.required(role) if role == "start" else sheet.with_role(role)
    numbers = times.take(sheet, column, dates=True)

    def settled() -> list[Any]:
        for row, (number, moment, was) in enumerate(
            zip(numbers, _moments(sheet, on_clock, instance, numbers), planned)
        ):
            as_written = _nearest_reading(instance, moment, was)
            moment = _nearest_reading(instance, moment, number)
            if (
                on_clock
                and moment is not None
                and (number is None or abs(moment - number) > _slack(instance))
            ):
                if number in (None, was):
                    numbers[row] = moment
                elif was is None or abs(as_written - was) > _slack(instance):
                    raise InputError(
                        f"{sheet.place(row, on_clock)}: it differs from the {role} "
                        "beside it. Empty one of the two."
                    )
            if column and role == "start" and numbers[row] is None:
                raise InputError(
                    f"{sheet.place(row, column)}: the cell is empty. Give a time."
                )
        return numbers

    return settled


def _slack(instance: Instance) -> float:
    """What showing a time on the clock, and reading it back, can change it by."""
    return 0.011 + 1 / SECONDS_IN[instance.spec.time_unit or "second"]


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
            start, end = calendar.breaks(row.stage, row.machines[0]).fit(
                row.start, duration
            )
            op.end = shop.time(end if start == row.start else row.start + duration)


def _steps(sheet: Sheet, instance: Instance) -> list[Any]:
    """They tell a job's visits to one stage apart."""
    return sheet.values(sheet.with_role("step") if instance.shop.has_steps else None)


def _spellings(names: Sequence[str]) -> dict[str, str]:
    return {name.casefold(): name for name in names} | {name: name for name in names}


def _untimed_operations(sheet: Sheet, instance: Instance) -> list[Operation]:
    jobs = _spellings(instance.jobs)
    stages = _spellings(instance.stages)
    names = (
        sheet.with_role("job") or sheet.with_role("product") or sheet.required("job")
    )
    columns = names, sheet.required("stage"), sheet.with_role("machine")
    operations = []
    for row, job, stage, machines in zip(sheet.rows, *map(sheet.labels, columns)):
        with located(f"row {row.number}"):
            at = find("stage", _known(stage, stages), instance.stages)
            numbers = _machines(machines, instance, at)
        operations.append(
            Operation(_known(job, jobs), instance.stages[at], numbers, 0, 0)
        )
    for op, step in zip(operations, _steps(sheet, instance)):
        op.step = step
    return operations


def _add_times(
    sheet: Sheet,
    instance: Instance,
    operations: list[Operation],
    written: list[dict[str, Any]],
) -> None:
    """An end that is left out, or left behind as it was `written`, follows from the
    start.
    """
    before = {(op["job"], op["stage"], op.get("step")): op for op in written}
    planned = [before.get((op.job, op.stage, op.step), {}) for op in operations]
    given = instance.spec
    times = Times(given.time_unit, given.start_date, True, given.time_zone)
    starts = _either(
        sheet, "start", instance, times, [was.get("start") for was in planned]
    )
    ends = _either(sheet, "end", instance, times, [was.get("end") for was in planned])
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
        start = (
            op.start if start is None else _nearest_reading(instance, start, op.start)
        )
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
    still_holds = ("instance", "objective", "replan")
    kept = {name: original[name] for name in still_holds if name in original}
    return kept | {"operations": listed}, actual
