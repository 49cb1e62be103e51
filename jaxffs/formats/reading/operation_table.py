"""Jobs and stages from a table with a row for each operation."""

import re
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from jaxffs.formats.reading.cells import key, looks_numeric
from jaxffs.formats.reading.job_columns import (
    JOB_FIELDS,
    Builder,
    for_quantity,
    job_fields,
    names_column_of,
    notes_of,
    plain_numbers,
    summed,
)
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles import TIMED, flag_for
from jaxffs.formats.reading.sheet import NOTHING, Sheet
from jaxffs.formats.reading.units import Times
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted, suggestion


def lists_operations(sheet: Sheet) -> bool:
    by_machine = "machine" in sheet.roles and sheet.roles & {"job", "product"} and None not in sheet.roles
    return bool(sheet.roles & set(TIMED) and (sheet.roles & {"stage", "step"} or by_machine))


def _durations(sheet: Sheet, times: Times) -> Callable[[], list[Any]]:
    """Setup + quantity × time a piece, or whichever of those the table has."""
    setup, work = (
        sheet.with_role("setup"),
        [column for role in ("duration", "cycle", "rate") if (column := sheet.with_role(role))],
    )
    for column in sheet.columns:
        timed = column.unit or re.search(r"time|zeit|temps|tiempo", key(column.name))
        if column.role is None and (timed or not work) and any(map(looks_numeric, sheet.cells(column))):
            raise InputError(
                f"The column {quoted(column.heading)} may be part of the work. Give {flag_for('cycle', column)} for a "
                f"time a piece, {flag_for('duration', column)} for a whole one, or --ignore {quoted(column.heading)}."
            )
    if not work:
        assert setup
        raise InputError(
            f"Its only times are setups. Add the work, or give {flag_for('duration', setup)} if they are all of it."
        )
    if len(work) > 1:
        raise InputError(
            f"Both {quoted(work[0].heading)} and {quoted(work[1].heading)} give the work. "
            f"Drop one, as with --ignore {quoted(work[0].heading)}."
        )
    setups = times.take(sheet, setup)
    if work[0].role != "duration":
        scaled = for_quantity(sheet, work[0], times)
        if setup and (blank := [at for at, cell in enumerate(sheet.cells(work[0])) if cell in NOTHING]):
            sheet.notes.append(f"{sheet.place(blank[0], work[0])} is empty; such operations take only their setup time")
    else:
        whole = times.take(sheet, work[0], "Give a duration, or delete the row to skip the stage.")
        scaled = lambda: whole  # noqa: E731
        if counted := next((column for column in sheet.columns if column.role == "quantity"), None):
            sheet.notes.append(
                f"times are not multiplied by {quoted(counted.heading)}; for that, give {flag_for('cycle', work[0])}"
            )
    return lambda: list(map(summed, setups, scaled()))


def _stage_order(routes: dict[str, list[str]], spelling: dict[str, str], options: Options) -> list[str]:
    if options.stages:
        order = [key(name) for name in options.stages]
        for stage in sorted(set(order) ^ set(spelling)):
            raise InputError(
                f"--stages and the table differ on {quoted(spelling.get(stage, stage))}. "
                f"{suggestion(stage, spelling.values())}"
            )
        return order
    if all(stage.isdecimal() and len(stage) < 16 for stage in spelling):
        return sorted(spelling, key=int)
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(spelling, ()))
    follows = {pair for route in routes.values() for pair in pairwise(route)}
    for before, after in follows:
        sorter.add(after, before)
    order = list(spelling)
    try:
        order = list(sorter.static_order())
        unclear = next((pair for pair in pairwise(order) if pair not in follows), None)
    except CycleError as cycle:
        unclear = cycle.args[1][:2]
        for job, route in routes.items():
            if (pair := tuple(unclear)) in list(pairwise(route)):
                raise InputError(
                    f"Job {quoted(job)} goes to {quoted(spelling[pair[1]])} at step {route.index(pair[1]) + 1}, after "
                    f"{quoted(spelling[pair[0]])}, and others go the other way, so this is a job shop. If the rows "
                    "are just out of order, list the stages with --stages."
                ) from None
    if unclear:
        raise InputError(
            f"The rows do not say whether {quoted(spelling[unclear[0]])} or {quoted(spelling[unclear[1]])} comes "
            f"first. List the stages in order, as with --stages {quoted(','.join(spelling[stage] for stage in order))}."
        )
    return order


def row_per_operation(sheet: Sheet, times: Times, options: Options) -> Builder:
    limits.at_most(limits.OPERATIONS, len(sheet.rows), "operations")
    job_column, stage_column = (
        names_column_of(sheet, True),
        sheet.with_role("stage") or sheet.with_role("step") or sheet.required("machine"),
    )
    if job_column is None:
        raise InputError(
            'It has a row for each operation, but no column headed "job". Name it with --column job=HEADING.'
        )
    names, stage_names, machines = (
        sheet.labels(column)
        for column in (
            job_column,
            stage_column,
            (stage_column.role != "machine" and sheet.with_role("machine")) or None,
        )
    )
    settled = _durations(sheet, times)
    sizes, fields = plain_numbers(sheet, sheet.with_role("size")), job_fields(sheet, times)
    steps = plain_numbers(sheet, sheet.with_role("step") if stage_column.role == "stage" else None)
    for column in [
        c
        for c in sheet.columns
        if c is not job_column and c.role not in (*JOB_FIELDS, *TIMED, "stage", "step", "machine", "size")
    ]:
        if column.joins or (column.role == "quantity" and sheet.roles & {"cycle", "rate"}):
            sheet.aside.append(column)
        else:
            sheet.set_aside(column, "not used")
    spelling: dict[str, str] = {}
    listed: dict[str, dict[str, dict[str, int]]] = {}  # the row of each job, stage and machine
    pools: dict[str, dict[str, None]] = {}
    for row in sorted(range(len(names)), key=lambda row: steps[row] or 0):
        for column, text in ((job_column, names[row]), (stage_column, stage_names[row])):
            if not text:
                raise InputError(f"{sheet.place(row, column)}: the cell is empty. Name the job and stage in every row.")
        stage = key(stage_names[row]) or stage_names[row]
        spelling.setdefault(stage, stage_names[row])
        rows = listed.setdefault(names[row], {}).setdefault(stage, {})
        if rows and (machines[row] in rows or "" in (*rows, machines[row])):
            raise InputError(
                f"row {sheet.rows[row].number}: job {quoted(names[row])} is at {quoted(spelling[stage])} twice. "
                "Keep one row."
            )
        rows[machines[row]] = row
        pools.setdefault(stage, {}).update({machines[row]: None} if machines[row] else {})
    limits.check_size(len(listed), len(spelling))
    routes = {name: list(route) for name, route in listed.items()}
    numbers = {(key(name) or name, step) for name, step in zip(stage_names, steps)}
    if len(numbers) == len(spelling) == len({step for _, step in numbers} - {None}):
        routes[""] = [stage for stage, _ in sorted(numbers, key=lambda pair: pair[1])]
    order = _stage_order(routes, spelling, options)

    def build() -> dict[str, Any]:
        jobs, durations, notes = [], settled(), notes_of(sheet)
        for name in dict.fromkeys(names):
            visits = [listed[name].get(stage, {}) for stage in order]
            job: dict[str, Any] = {"name": name, "times": []}
            for stage, rows in zip(order, visits):
                each = [durations[rows[machine]] if machine in rows else None for machine in pools[stage]]
                job["times"].append(durations[rows[""]] if "" in rows else each if rows else None)
            if sheet.with_role("size"):
                job["sizes"] = [max((sizes[row] or 1 for row in rows.values()), default=1) for rows in visits]
            for role, values in fields.items():
                given = {values[row] for rows in visits for row in rows.values()} - {None}
                if len(given) > 1 and role != "product":
                    raise InputError(f"job {quoted(name)}: its rows differ on the {role.replace('_', ' ')}. Give one.")
                job |= {role: given.pop()} if given else {}
            own = [notes[row] for rows in visits for row in rows.values()]
            jobs.append(
                job
                | {
                    "notes": {
                        heading: text
                        for heading, text in own[0].items()
                        if all(each.get(heading) == text for each in own)
                    }
                }
            )
        return {
            "stages": [{"name": spelling[stage], "machines": list(pools[stage]) or 1} for stage in order],
            "jobs": jobs,
        }

    return build
