"""The tables beside the jobs: setups, downtime and shifts, and a schedule typed by hand."""

import re
from collections.abc import Callable
from typing import Any

from jaxffs.formats.reading.cells import key
from jaxffs.formats.reading.sheet import Sheet
from jaxffs.formats.reading.units import Times
from jaxffs.shop.calendar import Calendar
from jaxffs.shop.errors import InputError, located, quoted
from jaxffs.shop.instance import Instance
from jaxffs.shop.names import find, find_machine
from jaxffs.shop.numbers import to_ticks
from jaxffs.shop.schedule import decimals_needed
from jaxffs.shop.spec import Operation

_ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "x"), True) | dict.fromkeys(("no", "n", "false", "0", ""), False)


def _given(sheet: Sheet, role: str, times: Times, dates: bool = True) -> list[Any]:
    values = times.take(sheet, column := sheet.required(role), dates=dates)
    if None in values:
        raise InputError(f"{sheet.place(values.index(None), column)}: the cell is empty. Give a time.")
    return values


def _refuse_other_columns(sheet: Sheet, *roles: str) -> None:
    for column in sheet.columns:
        if column.role not in (*roles, "aside"):
            raise InputError(f"The column {quoted(column.heading)} is unknown here. Use {', '.join(roles)} and note.")


def read_periods(sheet: Sheet, times: Times) -> Callable[[], list[dict[str, Any]]]:
    _refuse_other_columns(sheet, "stage", "machine", "start", "end", "every", "pause")
    stages, machines, pauses = (sheet.labels(sheet.with_role(role)) for role in ("stage", "machine", "pause"))
    starts, ends, repeats = (
        _given(sheet, "start", times),
        _given(sheet, "end", times),
        times.take(sheet, sheet.with_role("every")),
    )
    for row, answer in enumerate(pauses):
        if key(answer) not in _ANSWERS:
            raise InputError(
                f"{sheet.place(row, sheet.required('pause'))}: {quoted(answer)} is unclear. Write yes or no."
            )
    return lambda: [
        {
            "stage": stage or None,
            "machine": machine or None,
            "start": start,
            "end": end,
            "every": every,
            "pause": _ANSWERS[key(pause)],
        }
        for stage, machine, start, end, every, pause in zip(stages, machines, starts, ends, repeats, pauses)
    ]


def read_setups(sheet: Sheet, times: Times) -> Callable[[list[dict[str, Any]]], None]:
    """Columns stage, from, to and time. Returns a function that adds them to the stages; no stage means all."""
    _refuse_other_columns(sheet, "stage", "start", "end", "duration")
    if not (sheet.with_role("start") and sheet.with_role("end")):
        raise InputError('Setups need the columns "from", "to" and "time", and may have "stage". Head them so.')
    stages, befores, afters = (sheet.labels(sheet.with_role(role)) for role in ("stage", "start", "end"))
    durations = _given(sheet, "duration", times, dates=False)

    def add_to(shop_stages: list[dict[str, Any]]) -> None:
        names = [str(stage.get("name") or at) for at, stage in enumerate(shop_stages, 1)]
        for row, stage, before, after, duration in zip(sheet.rows, stages, befores, afters, durations):
            with located(f"setups, row {row.number}"):
                for target in [shop_stages[find("stage", stage, names)]] if stage else shop_stages:
                    if isinstance(target.get("setups"), list):
                        raise InputError("The shop has setups by job already. Give them in one place.")
                    if target.setdefault("setups", {}).setdefault(before, {}).setdefault(after, duration) != duration:
                        raise InputError(
                            f"The setup from {quoted(before)} to {quoted(after)} is given twice. Keep one."
                        )

    return add_to


def _known(text: str, names: dict[str, str]) -> str:
    """The shop's spelling of a name, which a spreadsheet may hold in another case or behind an apostrophe."""
    return names.get(text) or names.get(text.removeprefix("'")) or names.get(text.casefold(), text)


def _machines(text: str, instance: Instance, stage: int) -> list[int]:
    entry = instance.spec.stages[stage]
    if not text:
        return [1] * (instance.machines[stage] == 1)
    names = entry.machines if isinstance(entry.machines, list) else []
    text = text.removeprefix("'")
    parts = (
        [text]
        if text in names
        else text.split(" + ")
        if names and " + " in text
        else re.split(r"\s*[+,;&]\s*|\s+", text)
    )
    return [
        int(part) if part.isdecimal() and len(part) < 10 and part not in names else find_machine(entry, part) + 1
        for part in parts
    ]


def read_operations(sheet: Sheet, instance: Instance) -> list[Operation]:
    """Columns job, stage, machine and start. An end that is left out follows from the job's time."""
    for column in sheet.columns:
        if key(column.name) in ("start time", "end time") and [c.role for c in sheet.columns].count(column.role) > 1:
            column.role = "aside"
    times = Times(instance.spec.time_unit, instance.spec.start_date, fixed=True)
    starts, ends = _given(sheet, "start", times), times.take(sheet, sheet.with_role("end"), dates=True)
    times.settle(sheet.notes)
    jobs, stages = (
        {name.casefold(): name for name in names} | {name: name for name in names}
        for names in (instance.jobs, instance.stages)
    )
    labels = (
        sheet.labels(sheet.required("job")),
        sheet.labels(sheet.required("stage")),
        sheet.labels(sheet.with_role("machine")),
    )
    operations = []
    for row, job, stage, machines, start, end in zip(sheet.rows, *labels, starts, ends):
        job, stage = _known(job, jobs), _known(stage, stages)
        with located(f"row {row.number}"):
            at = find("stage", stage, instance.stages)
            operations.append(
                Operation(
                    job, instance.stages[at], _machines(machines, instance, at), start, start if end is None else end
                )
            )
    if None in ends:
        instance = revised(instance, decimals_needed(operations))
        ticks, index = instance.shop, {name: at for at, name in enumerate(instance.jobs)}
        calendar = Calendar(ticks, int(to_ticks(max(starts), ticks.decimals)) + 2 * ticks.serial_span)
        for op, end in zip(operations, ends):
            stage, start = instance.stages.index(str(op.stage)), int(to_ticks(op.start, ticks.decimals))
            if end is None and op.job in index and op.machines and 0 < op.machines[0] <= instance.machines[stage]:
                duration = max(0, ticks.durations(index[str(op.job)], stage)[op.machines[0] - 1])
                fitted = calendar.breaks(stage, op.machines[0] - 1).fit(start, duration)
                op.end = instance.shop.time(fitted[1] if fitted[0] == start else start + duration)
    return operations
