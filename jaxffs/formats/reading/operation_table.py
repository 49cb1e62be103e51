"""Jobs and stages from a table with a row for each operation."""

import re
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from jaxffs.formats.reading.cells import key, looks_numeric
from jaxffs.formats.reading.doubts import refuse_if_it_matters, set_aside_if_harmless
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
from jaxffs.formats.reading.roles import TIMED, Column, flag_for
from jaxffs.formats.reading.shared_machines import pooled_stations
from jaxffs.formats.reading.sheet import NOTHING, Sheet
from jaxffs.formats.reading.units import Times
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted, suggestion


def _is_stage_of_times(sheet: Sheet, column: Column) -> bool:
    """`--column stage=HEADING` also says that a column of a table of jobs is a stage."""
    has_only_numbers = all(cell in NOTHING or looks_numeric(cell) for cell in sheet.cells(column))
    has_other_stages = bool(sheet.roles & {"cycle", "rate"}) and "duration" not in sheet.roles
    names = sheet.labels(next((each for each in sheet.columns if each.role == "job"), None))
    has_row_per_job = len(set(names)) == len(names)
    return column.asked and has_only_numbers and has_other_stages and has_row_per_job


def lists_operations(sheet: Sheet) -> bool:
    names_stages = any(
        column.role in ("stage", "step") and not _is_stage_of_times(sheet, column)
        for column in sheet.columns
    )
    by_machine = (
        "machine" in sheet.roles and sheet.roles & {"job", "product"} and None not in sheet.roles
    )
    return bool(sheet.roles & set(TIMED) and (names_stages or by_machine))


def _refuse_unknown_times(sheet: Sheet, has_work: bool) -> None:
    for column in sheet.columns:
        timed = column.unit or re.search(r"time|zeit|temps|tiempo", key(column.name))
        has_numbers = any(map(looks_numeric, sheet.cells(column)))
        if column.role is not None or not has_numbers or (has_work and not timed):
            continue
        refuse_if_it_matters(sheet, column, describes_work=False)
        if has_work:
            uses = f"{flag_for('fixed', column)} if it keeps the machine busy once for each order"
        else:
            uses = (
                f"{flag_for('cycle', column)} for a time a piece, "
                f"{flag_for('duration', column)} for a whole one, "
                f"{flag_for('rate', column)} for pieces in a unit of time"
            )
        raise InputError(
            f"{sheet.column_place(column)}: it may be part of the work. Give {uses}, or "
            f"--ignore {quoted(column.heading)} to plan without it."
        )


def _refuse_work_given_twice(sheet: Sheet, work: list[Column]) -> None:
    """Each row may give its work in a column of its own choice."""
    for row, cells in enumerate(zip(*map(sheet.cells, work))):
        filled = [column for column, cell in zip(work, cells) if cell not in (*NOTHING, 0, "0")]
        if len(filled) > 1:
            first, second = filled[:2]
            adds_up = f"{flag_for('fixed', first)} if they add up, or " * (first.role == "duration")
            raise InputError(
                f"{sheet.place(row, first)}: both it and {quoted(second.heading)} give the work. "
                f"Give {adds_up}--ignore {quoted(first.heading)} if they say the same."
            )


def _work(sheet: Sheet, column: Column, times: Times) -> Callable[[], list[Any]]:
    if column.role != "duration":
        return for_quantity(sheet, column, times)
    whole = times.take(sheet, column, "Give a duration, or delete the row to skip the stage.")
    counted = next((each for each in sheet.columns if each.role == "quantity"), None)
    if counted and not sheet.roles & {"cycle", "rate"}:
        sheet.notes.append(
            f"times are not multiplied by {quoted(counted.heading)}; for that, give "
            f"{flag_for('cycle', column)}"
        )
    return lambda: whole


def _durations(sheet: Sheet, times: Times) -> Callable[[], list[Any]]:
    """Setup + fixed times + quantity × time a piece, or whichever of those the table has."""
    setup = sheet.with_role("setup")
    fixed = [column for column in sheet.columns if column.role == "fixed"]
    work = [column for role in ("duration", "cycle", "rate") if (column := sheet.with_role(role))]
    _refuse_unknown_times(sheet, has_work=bool(work or fixed))
    if setup and not work and not fixed:
        raise InputError(
            f"Its only times are setups. Add the work, or give {flag_for('duration', setup)} if "
            "they are all of it."
        )
    _refuse_work_given_twice(sheet, work)
    once = [times.take(sheet, column) for column in (setup, *fixed)]
    scaled = [_work(sheet, column, times) for column in work]
    if setup and work:
        rows = zip(*map(sheet.cells, work + fixed))
        if blank := [at for at, cells in enumerate(rows) if set(cells) <= set(NOTHING)]:
            sheet.notes.append(
                f"{sheet.place(blank[0], work[0])} is empty; such operations take only their setup "
                "time"
            )
    return lambda: list(map(summed, *once, *(part() for part in scaled)))


def _machines_recur(stages: list[str], machines: list[str]) -> bool:
    return all(machines) and len(set(zip(stages, machines))) > len(set(machines))


def _stages_and_machines(
    sheet: Sheet, names: list[str]
) -> tuple[Column, list[str], list[str], list[Any]]:
    """The column that names the stages, and each row's stage, machine and step number."""
    stage, step, machine = (sheet.with_role(role) for role in ("stage", "step", "machine"))
    is_numbered = all(text.isdecimal() for text in sheet.labels(stage))
    if stage and not step and not stage.asked and key(stage.name) == "operation" and is_numbered:
        stage, step = None, stage
    remedy = "Keep one station for each step."
    if (
        not stage
        and step
        and machine
        and _machines_recur(sheet.labels(step), sheet.labels(machine))
    ):
        # A machine is the same machine at whichever step, so the steps are no stages.
        stage = machine
        machine = None
        remedy = f"If each step has machines of its own, give {flag_for('stage', step)}."
        sheet.notes.append(f"a machine is read as the same one at every step. {remedy}")
    column = stage or step or sheet.required("machine")
    stages = sheet.labels(column)
    machines = sheet.labels(machine if machine is not column else None)
    steps = plain_numbers(sheet, step if stage else None)
    if pooled := pooled_stations(names, steps, stages, remedy):
        sheet.notes.append("rows with one step number are read as alternatives")
        return (
            column,
            pooled,
            [machine or station for machine, station in zip(machines, stages)],
            steps,
        )
    return column, stages, machines, steps


def _refuse_other_order(
    routes: dict[str, list[str]], order: list[str], spelling: dict[str, str]
) -> None:
    """For routes with step numbers, which no list of stages can overrule."""
    place = {stage: at for at, stage in enumerate(order)}
    for job, route in routes.items():
        for before, after in pairwise(route):
            if job and place[before] > place[after]:
                raise InputError(
                    f"By its step numbers, job {quoted(job)} goes to {quoted(spelling[before])} "
                    f"before {quoted(spelling[after])}, against the order of the stages. "
                    "Correct the steps, or --stages."
                )


def _stage_order(
    routes: dict[str, list[str]], spelling: dict[str, str], options: Options, numbered: bool
) -> list[str]:
    """With `numbered`, the routes come from step numbers, and not just from the order of the
    rows.
    """
    if options.stages:
        order = [key(name) for name in options.stages]
        for stage in sorted(set(order) ^ set(spelling)):
            raise InputError(
                f"--stages and the table differ on {quoted(spelling.get(stage, stage))}. "
                f"{suggestion(stage, spelling.values())}"
            )
        return order
    if all(stage.isdecimal() and len(stage) < 16 for stage in spelling) and not numbered:
        return sorted(spelling, key=int)
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(spelling, ()))
    follows = {pair for route in routes.values() for pair in pairwise(route)}
    for before, after in follows:
        sorter.add(after, before)
    order = list(spelling)
    remedy = "If the rows are just out of order, list the stages with --stages."
    remedy = "Correct the step numbers if they are wrong." if numbered else remedy
    try:
        order = list(sorter.static_order())
        unclear = next((pair for pair in pairwise(order) if pair not in follows), None)
    except CycleError as cycle:
        unclear = cycle.args[1][:2]
        for job, route in routes.items():
            if (pair := tuple(unclear)) in list(pairwise(route)):
                raise InputError(
                    f"Job {quoted(job)} goes to {quoted(spelling[pair[1]])} at step "
                    f"{route.index(pair[1]) + 1}, after "
                    f"{quoted(spelling[pair[0]])}, and others go the other way, so this is a job "
                    f"shop. {remedy}"
                ) from None
    if unclear and all(stage.isdecimal() and len(stage) < 16 for stage in spelling):
        by_number = sorted(spelling, key=int)
        return by_number if all(int(a) < int(b) for a, b in follows) else order
    if unclear:
        raise InputError(
            f"The rows do not say whether {quoted(spelling[unclear[0]])} or "
            f"{quoted(spelling[unclear[1]])} comes "
            "first. List the stages in order, as with --stages "
            f"{quoted(','.join(spelling[stage] for stage in order))}."
        )
    return order


def row_per_operation(sheet: Sheet, times: Times, options: Options) -> Builder:
    limits.at_most(limits.OPERATIONS, len(sheet.rows), "operations")
    job_column = names_column_of(sheet, True)
    if job_column is None:
        raise InputError(
            'It has a row for each operation, but no column headed "job". Name it with --column '
            "job=HEADING."
        )
    names = sheet.labels(job_column)
    stage_column, stage_names, machines, steps = _stages_and_machines(sheet, names)
    settled = _durations(sheet, times)
    sizes = plain_numbers(sheet, sheet.with_role("size"))
    fields = job_fields(sheet, times)
    for column in [
        c
        for c in sheet.columns
        if c is not job_column
        and c.role not in (*JOB_FIELDS, *TIMED, "stage", "step", "machine", "size")
    ]:
        if column.joins or (column.role == "quantity" and sheet.roles & {"cycle", "rate"}):
            sheet.aside.append(column)
        elif column.role == "quantity" and not column.asked:
            sheet.set_aside(column, "not used")
        elif column.role != "base_quantity" or "cycle" not in sheet.roles:
            set_aside_if_harmless(sheet, column, "not used", describes_work=True)
    spelling: dict[str, str] = {}
    listed: dict[str, dict[str, dict[str, int]]] = {}  # the row of each job, stage and machine
    pools: dict[str, dict[str, None]] = {}
    for row in sorted(range(len(names)), key=lambda row: steps[row] or 0):
        for column, text in ((job_column, names[row]), (stage_column, stage_names[row])):
            if not text:
                raise InputError(
                    f"{sheet.place(row, column)}: the cell is empty. Name the job and stage in "
                    "every row."
                )
        stage = key(stage_names[row]) or stage_names[row]
        spelling.setdefault(stage, stage_names[row])
        rows = listed.setdefault(names[row], {}).setdefault(stage, {})
        if rows and (machines[row] in rows or "" in (*rows, machines[row])):
            raise InputError(
                f"row {sheet.rows[row].number}: job {quoted(names[row])} is at "
                f"{quoted(spelling[stage])} twice. "
                "Keep one row."
            )
        rows[machines[row]] = row
        pools.setdefault(stage, {}).update({machines[row]: None} if machines[row] else {})
    limits.check_size(len(listed), len(spelling))
    routes = {name: list(route) for name, route in listed.items()}
    numbers = {(key(name) or name, step) for name, step in zip(stage_names, steps)}
    if len(numbers) == len(spelling) == len({step for _, step in numbers} - {None}):
        routes[""] = [stage for stage, _ in sorted(numbers, key=lambda pair: pair[1])]
    numbered = None not in steps
    order = _stage_order(routes, spelling, options, numbered)
    _refuse_other_order(routes if numbered else {}, order, spelling)

    def build() -> dict[str, Any]:
        jobs = []
        durations = settled()
        notes = notes_of(sheet)
        for name in dict.fromkeys(names):
            visits = [listed[name].get(stage, {}) for stage in order]
            job: dict[str, Any] = {"name": name, "times": []}
            for stage, rows in zip(order, visits):
                each = [
                    durations[rows[machine]] if machine in rows else None
                    for machine in pools[stage]
                ]
                job["times"].append(durations[rows[""]] if "" in rows else each if rows else None)
            if sheet.with_role("size"):
                job["sizes"] = [
                    max((sizes[row] or 1 for row in rows.values()), default=1) for rows in visits
                ]
            for role, values in fields.items():
                given = {values[row] for rows in visits for row in rows.values()} - {None}
                if len(given) > 1 and role != "product":
                    raise InputError(
                        f"job {quoted(name)}: its rows differ on the {role.replace('_', ' ')}. "
                        "Give one."
                    )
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
            "stages": [
                {"name": spelling[stage], "machines": list(pools[stage]) or 1} for stage in order
            ],
            "jobs": jobs,
        }

    return build
