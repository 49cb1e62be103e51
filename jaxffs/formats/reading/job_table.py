"""Jobs and stages from a table with a row for each job."""

import re
from collections import Counter
from numbers import Real
from typing import Any

from jaxffs.formats.reading.cells import key, looks_numeric
from jaxffs.formats.reading.doubts import refuse_as_stage, set_aside_if_harmless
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
from jaxffs.formats.reading.roles import Column, flag_for
from jaxffs.formats.reading.sheet import Sheet
from jaxffs.formats.reading.units import Times
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted

_TIME_REMEDY = "Give a duration, or leave the cell empty to skip the stage."
_SIZE = r"(.+) (?:size|machines needed)"
_SETUP = r"(.+) (?:setup|set up)(?: time)?|(?:setup|set up)(?: time)? (.+)"
_NO_STAGES = (
    "aside", "job", "product", "number", "quantity", "date", "day", "count", "base_quantity",
    "speed_factor",
)  # fmt: skip


def _belongs(column: Column, pattern: str) -> str | None:
    """The stage that a column such as "CNC size" is about."""
    parts = re.fullmatch(pattern, key(column.name)) if column.role is None else None
    return parts and parts[parts.lastindex or 0]


def _stage_columns(sheet: Sheet, names: Column | None, options: Options) -> list[Column]:
    wanted = [sheet.named(name) for name in options.stages or ()]
    wanted = wanted or [
        column for column in sheet.columns if column.asked and column.role in ("stage", "duration")
    ]
    listed = bool(options.stages)
    by_piece = bool(sheet.roles & {"cycle", "rate"})
    headings = {key(column.name) for column in sheet.columns}
    found = []
    for column in [column for column in sheet.columns if column is not names]:
        cells = [cell for cell in sheet.cells(column) if cell != ""]
        if column in wanted:
            column.role = column.role if column.role in ("cycle", "rate") else None
        elif (
            column.role in JOB_FIELDS
            or _belongs(column, _SIZE)
            or _belongs(column, _SETUP) in headings
        ):
            continue
        elif column.joins or (column.role in ("quantity", "base_quantity") and by_piece):
            sheet.aside.append(column)
            continue
        elif listed:
            sheet.set_aside(column, "not among --stages")
        elif column.role in _NO_STAGES:
            aims = "due" in key(column.name).split() and "due" not in sheet.roles
            why = "not a stage" + f"; for due dates, give {flag_for('due', column)}" * aims
            set_aside_if_harmless(sheet, column, why, describes_work=False)
        elif not cells:
            sheet.set_aside(column, "empty")
        elif not any(
            looks_numeric(cell) or re.match(r"[\d#=]|-\d|nan$|inf$", str(cell), re.I)
            for cell in cells
        ):
            set_aside_if_harmless(sheet, column, "text", describes_work=False)
        elif sheet.headed and not column.heading:
            raise InputError(
                f"{sheet.place(0, column)}: the column has no heading. Name its stage, or delete "
                "it."
            )
        elif (
            column.role in ("start", "end", "step", "stage", "machine", "size")
            or key(column.name) == "setup time"
        ):
            raise InputError(
                f"The column {quoted(column.heading)} may not be a stage. Give --ignore "
                f"{quoted(column.heading)} or "
                f"{flag_for('stage', column)}. For a row for each operation, head the columns job, "
                "stage and duration."
            )
        else:
            refuse_as_stage(sheet, column)
            column.role = column.role if column.role in ("cycle", "rate") else None
        found += [column] * (column in sheet.columns)
    if not found:
        raise InputError(
            "It has no column of times. Give a column for each stage, or name the separator with "
            "--separator."
        )
    bare = [
        c
        for c in found
        if not c.unit
        and c not in wanted
        and all(re.fullmatch(r"[\d.,]*", t) for t in sheet.labels(c))
    ]
    if bare and sum(bool(column.unit) for column in found) > max(1, len(bare)):
        raise InputError(
            f"The column {quoted(bare[0].heading)} has no unit, unlike the stages, so may not be "
            "one. "
            f"Give --ignore {quoted(bare[0].heading)} or {flag_for('stage', bare[0])}."
        )
    return wanted if listed else found


def _sums(parts: list[Any], total: Any) -> bool:
    numbers = [value[0] if isinstance(value, tuple) else value or 0 for value in (*parts, total)]
    if not all(isinstance(number, Real) and -1e300 < number < 1e300 for number in numbers):  # type: ignore
        return False
    *terms, last = numbers
    return bool(last) and abs(sum(terms) - last) < 1e-9 * last


def _drop_summaries(
    sheet: Sheet, names: Column | None, columns: list[Column], options: Options
) -> list[Any] | None:
    """Removes an unlabelled total row, and returns the row of machine counts if there is one."""
    labels = sheet.labels(names)
    counts = None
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
                    f"row {sheet.rows[-1].number}: it is the sum of the rows above, so may be a "
                    "total or a job. "
                    'Label it "Total", or move it up if it is a job.'
                )
    return counts


def row_per_job(sheet: Sheet, times: Times, options: Options) -> Builder:
    limits.at_most(limits.JOBS + 2, len(sheet.rows), "rows of jobs")
    limits.at_most(
        limits.OPERATIONS + limits.JOBS * 8, len(sheet.rows) * len(sheet.columns), "operations"
    )
    sheet.names = names_column = names_column_of(sheet, bool(options.stages))
    columns = _stage_columns(sheet, names_column, options)
    sheet.drop_empty_rows()
    counts = _drop_summaries(sheet, names_column, columns, options)
    scaled = {
        at: for_quantity(sheet, column, times) for at, column in enumerate(columns) if column.role
    }
    table = [
        [None] * len(sheet.rows) if c.role else times.take(sheet, c, _TIME_REMEDY) for c in columns
    ]
    setups = {
        _belongs(c, _SETUP): times.take(sheet, c)
        for c in sheet.columns
        if c not in columns and _belongs(c, _SETUP)
    }
    if (
        len(columns) > 2
        and len(sheet.rows) > 2
        and not options.stages
        and all(_sums(parts, total) for *parts, total in zip(*table))
    ):
        raise InputError(
            f"{sheet.place(0, columns[-1])}: the column is the sum of the others, so may be a "
            "total or a stage. "
            f"Give --ignore {quoted(columns[-1].heading)}, or list the stages' columns with "
            "--stages."
        )
    names = sheet.labels(names_column)
    fields = job_fields(sheet, times)
    seen = dict[str, int]()
    for row, name in enumerate(names if names_column else ()):
        if not name or seen.setdefault(name, row) != row:
            fault = (
                f"{quoted(name)} is also in row {sheet.rows[seen[name]].number}"
                if name
                else "the job has no name"
            )
            raise InputError(
                f"{sheet.place(row, names_column or columns[0])}: {fault}. Give each job a name of "
                "its own."
            )

    # Columns headed "CNC: old" and "CNC: new" are the machines of one stage.
    prefixes = Counter(
        column.name.partition(":")[0].strip() for column in columns if ":" in column.name
    )
    groups: list[tuple[str | None, list[int]]] = []
    for at, column in enumerate(columns):
        prefix = column.name.partition(":")[0].strip()
        if prefixes[prefix] > 1 and groups and groups[-1][0] == prefix:
            groups[-1][1].append(at)
        else:
            groups.append((prefix if prefixes[prefix] > 1 else column.name or None, [at]))
    sizes = {}
    for column in sheet.columns:
        if column not in columns and (sized := _belongs(column, _SIZE)):
            if sized not in (known := [key(name) for name, _ in groups]):
                raise InputError(
                    f"The column {quoted(column.heading)} gives sizes for no stage. Drop it with "
                    "--ignore."
                )
            sizes[known.index(sized)] = plain_numbers(sheet, column)

    def build() -> dict[str, Any]:
        for at, column in enumerate(columns):
            table[at] = scaled[at]() if at in scaled else table[at]
            if key(column.name) in setups:
                table[at] = [
                    time if time is None else summed(time, setup)
                    for time, setup in zip(table[at], setups[key(column.name)])
                ]
        notes = notes_of(sheet)
        by_stage = [
            table[members[0]]
            if len(members) == 1
            else [
                list(row) if row.count(None) < len(row) else None
                for row in zip(*(table[at] for at in members))
            ]
            for _, members in groups
        ]
        jobs = []
        for row, durations in enumerate(zip(*by_stage)):
            if durations.count(None) == len(durations):
                raise InputError(
                    f"row {sheet.rows[row].number}: the job has no times. Give it some, or delete "
                    "the row."
                )
            job = {"name": names[row] or None, "times": list(durations), "notes": notes[row]}
            job |= (
                {"sizes": [sizes[s][row] if s in sizes else 1 for s in range(len(groups))]}
                if sizes
                else {}
            )
            jobs.append(
                job
                | {role: values[row] for role, values in fields.items() if values[row] is not None}
            )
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
