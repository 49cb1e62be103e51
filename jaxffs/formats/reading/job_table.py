"""Jobs and stages from a table with a row for each job, or for each operation."""

import re
from collections import Counter
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from jaxffs.formats.reading.cells import key, looks_numeric
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.sheet import Column, Sheet
from jaxffs.formats.reading.units import Times
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted, suggestion

Builder = Callable[[], dict[str, Any]]  # call it once the times are settled
_JOB_FIELDS = ("release", "due", "earliness_weight", "tardiness_weight", "family")
_TIME_REMEDY = "Give a duration, or leave the cell empty to skip the stage."


def _plain_numbers(sheet: Sheet, column: Column | None) -> list[Any]:
    values = sheet.values(column)
    for row, value in enumerate(values):
        if column and not isinstance(value, int | float | None):
            raise InputError(f"{sheet.place(row, column)}: this is a duration. Give a plain number.")
    return values


def _job_fields(sheet: Sheet, times: Times) -> dict[str, list[Any]]:
    fields: dict[str, list[Any]] = {}
    for role in _JOB_FIELDS:
        if column := sheet.with_role(role):
            if role == "family":
                fields[role] = [text or None for text in sheet.labels(column)]
            else:
                fields[role] = (
                    _plain_numbers(sheet, column) if "weight" in role else times.take(sheet, column, dates=True)
                )
    return fields


def _names_column(sheet: Sheet, stages_given: bool) -> Column | None:
    """Of several that could name the jobs, the first headed "job", or else the first that never repeats."""
    candidates = [column for column in sheet.columns if column.role == "job"]
    candidates = candidates or [column for column in sheet.columns[:1] if column.role == "number"]
    if candidates:
        return min(
            candidates, key=lambda c: (not key(c.name).startswith("job"), len(set(sheet.labels(c))) < len(sheet.rows))
        )
    first = sheet.columns[0]
    cells = [cell for cell in sheet.cells(first) if cell != ""]
    words = [cell for cell in cells if not looks_numeric(cell)]
    if first.role is None and (
        (sheet.headed and not first.heading) or any(not c[:1].isdigit() for c in map(str, words))
    ):
        return first if 2 * len(words) >= len(cells) or not first.heading else None
    counts = all(str(a).isdecimal() and len(a) < 16 and str(int(a) + 1) == b for a, b in pairwise(sheet.labels(first)))
    if first.role is None and counts and len(sheet.rows) > 3 and len(sheet.columns) > 1 and not stages_given:
        raise InputError(
            f"{sheet.place(0, first)}: the column counts upwards, so it may hold job numbers or times. Head it "
            '"job", or list the stages\' columns with --stages.'
        )
    return None


def _stage_columns(sheet: Sheet, names: Column | None, options: Options) -> list[Column]:
    wanted = [sheet.named(name) for name in options.stages or ()]
    for column in wanted:
        column.role = None
    for column in [column for column in sheet.columns if column is not names and column not in wanted]:
        cells = [cell for cell in sheet.cells(column) if cell != ""]
        if column.role in _JOB_FIELDS or re.search(r". (size|machines needed)$", key(column.name)):
            continue
        if wanted or column.role in ("aside", "job", "number"):
            sheet.set_aside(column, "not a stage")
        elif not cells:
            sheet.set_aside(column, "empty")
        elif not any(looks_numeric(cell) or re.match(r"[\d#=]|-\d|nan$|inf$", str(cell), re.I) for cell in cells):
            sheet.set_aside(column, "text")
        elif sheet.headed and not column.heading:
            raise InputError(f"{sheet.place(0, column)}: the column has no heading. Name its stage, or delete it.")
        elif column.role in ("start", "end", "step", "stage", "machine", "size"):
            raise InputError(
                f"The column {quoted(column.heading)} may not be a stage. Drop it with --ignore, or list the stages' "
                "columns with --stages. For a row for each operation, head the columns job, stage and duration."
            )
        else:
            column.role = None
    found = wanted or [
        c
        for c in sheet.columns
        if c is not names and c.role is None and not re.search(r". (size|machines needed)$", key(c.name))
    ]
    if not found:
        raise InputError(
            "It has no column of times. Give a column for each stage, or name the separator with --separator."
        )
    return found


def _sums(parts: list[Any], total: Any) -> bool:
    numbers = [value[0] if isinstance(value, tuple) else value or 0 for value in (*parts, total)]
    return bool(numbers[-1]) and abs(sum(numbers[:-1]) - numbers[-1]) < 1e-9 * numbers[-1]


def _drop_summaries(sheet: Sheet, names: Column | None, columns: list[Column], options: Options) -> list[Any] | None:
    """Removes an unlabelled total row, and returns the row of machine counts if there is one."""
    labels, counts = sheet.labels(names), None
    for at, text in enumerate(labels):
        if key(text) in ("machines", "number of machines", "machine count"):
            counts = [sheet.values(column, _TIME_REMEDY)[at] or 1 for column in columns]
            del sheet.rows[at]
            break
    if len(sheet.rows) > 2 and len(columns) > 1:
        table = (sheet.values(column, _TIME_REMEDY) for column in columns)
        if all(_sums(values[:-1], values[-1]) for values in table):
            if names and not labels[-1]:
                sheet.notes.append(f"row {sheet.rows.pop().number} set aside as a total")
            elif len(sheet.rows) > 3 and not options.stages:
                raise InputError(
                    f"row {sheet.rows[-1].number}: it is the sum of the rows above, so may be a total or a job. "
                    'Label it "Total", or move it up if it is a job.'
                )
    return counts


def _row_per_job(sheet: Sheet, times: Times, options: Options) -> Builder:
    limits.at_most(limits.JOBS + 2, len(sheet.rows), "rows of jobs")
    limits.at_most(limits.OPERATIONS + limits.JOBS * 8, len(sheet.rows) * len(sheet.columns), "operations")
    names_column = _names_column(sheet, bool(options.stages))
    columns = _stage_columns(sheet, names_column, options)
    sheet.drop_empty_rows()
    counts = _drop_summaries(sheet, names_column, columns, options)
    table = [times.take(sheet, column, _TIME_REMEDY) for column in columns]
    if (
        len(columns) > 2
        and len(sheet.rows) > 2
        and not options.stages
        and all(_sums(list(row[:-1]), row[-1]) for row in zip(*table))
    ):
        raise InputError(
            f"{sheet.place(0, columns[-1])}: the column is the sum of the others, so may be a total or a stage. "
            "Drop it with --ignore, or list the stages' columns with --stages."
        )
    names, fields, seen = sheet.labels(names_column), _job_fields(sheet, times), dict[str, int]()
    for row, name in enumerate(names if names_column else ()):
        if not name or seen.setdefault(name, row) != row:
            fault = f"{quoted(name)} is also in row {sheet.rows[seen[name]].number}" if name else "the job has no name"
            raise InputError(
                f"{sheet.place(row, names_column or columns[0])}: {fault}. Give each job a name of its own."
            )

    # Columns headed "CNC: old" and "CNC: new" are the machines of one stage.
    prefixes = Counter(column.name.partition(":")[0].strip() for column in columns if ":" in column.name)
    groups: list[tuple[str | None, list[int]]] = []
    for at, column in enumerate(columns):
        prefix = column.name.partition(":")[0].strip()
        if prefixes[prefix] > 1 and groups and groups[-1][0] == prefix:
            groups[-1][1].append(at)
        else:
            groups.append((prefix if prefixes[prefix] > 1 else column.name or None, [at]))
    sizes = {}
    for column in sheet.columns:
        if column not in columns and (sized := re.fullmatch(r"(.+) (size|machines needed)", key(column.name))):
            if sized[1] not in (known := [key(name) for name, _ in groups]):
                raise InputError(
                    f"The column {quoted(column.heading)} gives sizes for no stage. Drop it with --ignore."
                )
            sizes[known.index(sized[1])] = _plain_numbers(sheet, column)

    def build() -> dict[str, Any]:
        by_stage = [
            table[members[0]]
            if len(members) == 1
            else [list(row) if row.count(None) < len(row) else None for row in zip(*(table[at] for at in members))]
            for _, members in groups
        ]
        jobs = []
        for row, durations in enumerate(zip(*by_stage)):
            if durations.count(None) == len(durations):
                raise InputError(
                    f"row {sheet.rows[row].number}: the job has no times. Give it some, or delete the row."
                )
            job = {"name": names[row] or None, "times": list(durations)}
            job |= {"sizes": [sizes[s][row] if s in sizes else 1 for s in range(len(groups))]} if sizes else {}
            jobs.append(job | {role: values[row] for role, values in fields.items() if values[row] is not None})
        stages = [
            {
                "name": name,
                "machines": [columns[at].name.partition(":")[2].strip() for at in members]
                if len(members) > 1
                else counts[members[0]]
                if counts
                else 1,
            }
            for name, members in groups
        ]
        return {"stages": stages, "jobs": jobs}

    return build


def _stage_order(routes: list[list[str]], spelling: dict[str, str], options: Options) -> list[str]:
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
    follows = {pair for route in routes for pair in pairwise(route)}
    for before, after in follows:
        sorter.add(after, before)
    try:
        order = list(sorter.static_order())
        unclear = next((pair for pair in pairwise(order) if pair not in follows), None)
    except CycleError as cycle:
        unclear = cycle.args[1][:2]
    if unclear:
        raise InputError(
            f"The rows do not say whether {quoted(spelling[unclear[0]])} or {quoted(spelling[unclear[1]])} comes "
            "first. List the stages in order with --stages."
        )
    return order


def _row_per_operation(sheet: Sheet, times: Times, options: Options) -> Builder:
    limits.at_most(limits.OPERATIONS, len(sheet.rows), "operations")
    job_column, stage_column = _names_column(sheet, True), sheet.with_role("stage") or sheet.required("step")
    if job_column is None:
        raise InputError('It has a row for each operation, but no column headed "job". Add one.')
    names, stage_names, machines = (
        sheet.labels(column) for column in (job_column, stage_column, sheet.with_role("machine"))
    )
    durations = times.take(sheet, sheet.required("duration"), "Give a duration, or delete the row to skip the stage.")
    sizes, fields = _plain_numbers(sheet, sheet.with_role("size")), _job_fields(sheet, times)
    steps = _plain_numbers(sheet, sheet.with_role("step") if stage_column.role == "stage" else None)
    for column in [
        c
        for c in sheet.columns
        if c is not job_column and c.role not in (*_JOB_FIELDS, "stage", "step", "duration", "machine", "size")
    ]:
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
    order = _stage_order([list(route) for route in listed.values()], spelling, options)

    def build() -> dict[str, Any]:
        jobs = []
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
                if len(given) > 1:
                    raise InputError(f"job {quoted(name)}: its rows differ on the {role.replace('_', ' ')}. Give one.")
                job |= {role: given.pop()} if given else {}
            jobs.append(job)
        return {
            "stages": [{"name": spelling[stage], "machines": list(pools[stage]) or 1} for stage in order],
            "jobs": jobs,
        }

    return build


def read_jobs(sheet: Sheet, times: Times, options: Options) -> Builder:
    if not sheet.columns:
        raise InputError("No column is left. Ignore fewer.")
    roles = {column.role for column in sheet.columns}
    by_operation = "duration" in roles and roles & {"stage", "step"}
    return (_row_per_operation if by_operation else _row_per_job)(sheet, times, options)
