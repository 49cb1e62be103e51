"""Sorts a workbook's sheets, or a folder's files, by what they hold, and puts one shop together
from them.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

from jaxffs.formats.reading import joins, machine_table, route_columns
from jaxffs.formats.reading.calendars import PeriodTable, week_as_list
from jaxffs.formats.reading.cells import key, label, looks_numeric
from jaxffs.formats.reading.doubts import doubt_further_quantities
from jaxffs.formats.reading.grid import Grid, GridRow, grid_of, transposed
from jaxffs.formats.reading.headings import MACHINES_TITLE, TITLES
from jaxffs.formats.reading.job_columns import Builder, names_column_of
from jaxffs.formats.reading.job_table import row_per_job
from jaxffs.formats.reading.operation_table import lists_operations, row_per_operation
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles import column_of, flag_for
from jaxffs.formats.reading.rotas import add_periods
from jaxffs.formats.reading.setup_tables import lone_time, matrix_as_list, read_setups
from jaxffs.formats.reading.shared_machines import pool_shared_machines
from jaxffs.formats.reading.sheet import NOTHING, Notes, Sheet, heading_row, is_ruled
from jaxffs.formats.reading.statuses import drop_stopped_orders, refuse_stopped_rows
from jaxffs.formats.reading.tidying import (
    lines_in,
    name_lines_as_machines,
    repeat_names,
    split_at_breaks,
    tell_apart,
)
from jaxffs.formats.reading.unit_columns import apply_unit_columns
from jaxffs.formats.reading.units import Times
from jaxffs.shop import limits
from jaxffs.shop.clock import on_the_wall
from jaxffs.shop.errors import InputError, printable, quoted, suggestion
from jaxffs.shop.spec import builtin

_SIDE_ROLES = ("stage", "machine", "start", "end", "day", "date", "duration", "setup", "count")
_JOB_LIKE = re.compile(
    r"(j|job|order|wo|po|so|lot|batch|auftrag|task|trabajo|commande) ?\d[\d ]*|(job|order) \w+"
)
MOST_ROWS = limits.JOBS + 1000


class Table(NamedTuple):
    name: str  # as messages say it; empty for a file's only table
    title: str
    grid: Grid
    kind: str = ""  # a key of `TITLES`, "machines", "resources", "routings" or "jobs"


def head_of(grid: Grid, options: Options) -> Sheet | None:
    try:
        return Sheet(Grid(grid.rows[:200], grid.separator), options.for_side_table(), Notes())
    except InputError:
        return None


def kind_of(table: Table, options: Options) -> str:
    """Empty for a sheet that holds no table."""
    head = head_of(table.grid, options)
    if (
        head
        and lists_operations(head)
        and head.roles & {"job", "product"}
        and not {"start", "end"} <= head.roles
    ):
        return "routings"
    if head and lines_in(head):
        return "routings"
    if kind := next(
        (kind for kind, titles in TITLES.items() if re.fullmatch(titles, key(table.title))), None
    ):
        return kind
    if head and route_columns.lists_resources(head):
        return "resources"
    filled = (len(row.cells) - row.cells.count("") for row in table.grid.rows[:200])
    if sum(cells > 1 for cells in filled) <= 1:
        return ""
    if head and machine_table.lists_machines(
        head, bool(MACHINES_TITLE.fullmatch(key(table.title)))
    ):
        return "machines"
    if head and {"start", "end"} <= head.roles and not head.roles & {"job", "product"}:
        return (
            "setups"
            if head.roles & {"setup", "duration"} or lone_time(head)
            else "shifts"
            if "day" in head.roles
            else "jobs"
        )
    return (
        "setups" if head and not head.roles & {"job"} and _is_named_matrix(table.grid) else "jobs"
    )


def _is_named_matrix(grid: Grid) -> bool:
    found = matrix_as_list(Grid(grid.rows[:60]))
    rows = found[0].rows if found else []
    return len(rows) > 1 and not looks_numeric(rows[1].cells[-2])


def guarded(rows: Iterator[list[str]], options: Options) -> Iterator[list[str]]:
    """Refuses a text table of too many jobs as soon as that shows."""
    first = list(islice(rows, 200))
    head = head_of(grid_of(first), options) if len(first) == 200 else None
    jobs = set[object]()
    column = (
        next((c.index for c in head.columns if c.role == "job"), None)
        if head and head.roles & {"stage", "step", "machine"}
        else None
    )
    unlimited = options.transpose or (
        head and column is None and head.roles & {"start", "end", "stage"}
    )
    for number, row in enumerate(chain(first, rows)):
        if not unlimited and any(row):
            jobs.add(number if column is None else (row[column : column + 1] and row[column]) or "")
            if len(jobs) > MOST_ROWS:
                raise InputError(
                    f"Its number of jobs is past the limit of {limits.JOBS:,}. Split the shop."
                )
        yield row


def _jobs_as_rows(grid: Grid, options: Options, notes: Notes) -> Grid:
    at = heading_row(grid.rows)
    if at is None or not grid.rows[at + 1 :]:
        return transposed(grid.rows, grid.separator) if options.transpose and grid.rows else grid
    headings = grid.rows[at].cells
    asked = {key(heading) for _, heading in options.roles}
    below = grid.rows[at + 1 :]
    body = [row for row in below if any(map(looks_numeric, row.cells))] or below
    timed = {k for row in body[:200] for k, cell in enumerate(row.cells) if looks_numeric(cell)}
    untimed = ((k, cell) for k, cell in enumerate(headings[:200]) if k not in timed)
    naming = {column_of(k, cell).role: k for k, cell in untimed}
    first = next(k for k, cell in enumerate(body[0].cells) if cell != "")
    side = next(
        (naming[role] for role in ("job", "product", "stage", "machine") if role in naming), first
    )
    corner = column_of(side, [*headings, ""][min(side, len(headings))])
    others = [cell for k, cell in enumerate(headings) if k != side and k in timed and cell != ""]
    roles = {column_of(0, cell).role for cell in others[:200]}
    if not options.transpose:
        by_jobs = len(others) > 1 and all(_JOB_LIKE.fullmatch(key(cell)) for cell in others)
        if key(corner.heading) in asked or options.stages or corner.role in ("job", "product"):
            return grid
        if not by_jobs and corner.role in ("machine", "stage") and roles <= {None} and not asked:
            raise InputError(
                f"The first column is headed {quoted(corner.heading)}, so a row may be a stage or "
                "a job. "
                f"Give --transpose if it is a stage, or {flag_for('job', corner)} if it is a job."
            )
        if not by_jobs:
            return grid
        notes.append(
            "a row is read as a stage and a column as a job; if not, give "
            f"{flag_for('job', corner)}"
        )
    worded = {
        k
        for row in body
        for k, cell in enumerate(row.cells)
        if cell not in NOTHING and not looks_numeric(cell)
    }
    remarks = sorted(
        k
        for k in worded - timed - {side}
        if k < len(headings) and column_of(k, headings[k]).role == "aside"
    )
    notes.extend(f"column {quoted(headings[k])} set aside (text)" for k in remarks)
    rows: list[GridRow] = []
    unit = f" ({corner.unit})" * bool(corner.unit)
    for number, cells in [
        grid.rows[at],
        *(row for row in grid.rows[at + 1 :] if not is_ruled(row)),
    ]:
        name = f"{label([*cells, ''][min(side, len(cells))])}{unit}" if rows else "job"
        rows.append(
            GridRow(
                number,
                [name, *(cell for k, cell in enumerate(cells) if k != side and k not in remarks)],
            )
        )
    return transposed(rows, grid.separator)


def _read_jobs(
    tables: list[Table],
    machines: joins.Named | None,
    resources: list[Sheet],
    times: Times,
    options: Options,
    notes: Notes,
) -> Builder:
    """From one table, or from orders and then their routings."""
    sheets = []
    for table in tables:
        with notes.within(table.name):
            grid = _jobs_as_rows(table.grid, options, notes) if table is tables[-1] else table.grid
            sheet = Sheet(grid, options, notes, table.name)
            apply_unit_columns(sheet)
            tell_apart(sheet)
            name_lines_as_machines(sheet)
            if lists_operations(sheet):
                repeat_names(sheet)
            doubt_further_quantities(sheet)
            if table is not tables[0]:
                refuse_stopped_rows(sheet)
            elif sheet.columns:
                drop_stopped_orders(sheet, names_column_of(sheet, True))
            sheets.append((table.name, sheet))
    if lists_operations(sheets[-1][1]):
        route_columns.claim_route_columns(sheets[0][1], route_columns.OF_ORDERS)
        route_columns.claim_route_columns(sheets[-1][1], route_columns.OF_STEPS)
    sheet = joins.joined(*sheets) if len(sheets) == 2 else sheets[0][1]
    if not sheet.columns:
        raise InputError("No column is left. Ignore fewer.")
    with notes.within(tables[-1].name):
        if not lists_operations(sheet):
            return row_per_job(sheet, times, options)
        if machines:
            machine_table.place_machines(sheet, machines)
        return row_per_operation(sheet, times, options, resources)


def _clock_in(
    options: Options, given: dict[str, Any], periods: list[PeriodTable], notes: Notes
) -> tuple[Any, Any]:
    start = options.start_date or given.get("start_date")
    zone = options.time_zone or given.get("time_zone")
    if start and (
        zoned := re.fullmatch(r"(.+?)\s*[ \[]([A-Za-z][\w+-]*(?:/[\w+-]+)+|UTC)]?", start)
    ):
        start = zoned[1]
        zone = options.time_zone or zoned[2]
    if start is None and (
        first := min(filter(None, (table.first_shift for table in periods)), default=None)
    ):
        start = first.isoformat(timespec="minutes")
        notes.append(
            f"the plan starts with the first dated shift, at {start}; --start-date sets another "
            "time"
        )
    zone = zone or next(filter(None, (table.zone for table in periods)), None)
    return start and on_the_wall(start, zone), zone


def _side_options(jobs: list[Table] | dict[str, Any], options: Options) -> Options:
    """Ignoring the jobs' column "start" must not cost the shifts theirs."""
    heads = [head_of(table.grid, Options()) for table in jobs] if isinstance(jobs, list) else []
    ignored = [
        name
        for name in options.ignore
        if column_of(0, name).role not in _SIDE_ROLES
        or not any(head and head.find(name) for head in heads)
    ]
    return replace(options.for_side_table(), ignore=ignored)


def _refuse_unknown_headings(options: Options, notes: Notes) -> None:
    """Every column that --ignore or --column names must be in some table."""
    if not notes.tables:
        options.refuse("a shop that is no table", "ignore", "column")
    columns = [column for _, sheet in notes.tables for column in sheet.all_columns]
    known = {key(text) for column in columns for text in (column.heading, column.name)}
    for name in [*options.ignore, *(heading for _, heading in options.roles)]:
        if key(name) not in known:
            headings = [column.heading for column in columns]
            raise InputError(f"There is no column {quoted(name)}. {suggestion(name, headings)}")


def assemble(
    jobs: list[Table] | dict[str, Any], beside: list[Table], options: Options, notes: Notes
) -> dict[str, Any]:
    """`jobs` is a shop, or its tables: one, or orders and routings."""
    given = jobs if isinstance(jobs, dict) else {}
    plain = _side_options(jobs, options)
    if given:
        options.refuse("a shop that is no table of jobs", "stages")
    periods = list[tuple[Table, PeriodTable]]()
    setups = []
    machines = None
    resources = []
    for table in beside:
        with notes.within(table.name):
            if table.kind == "machines":
                if machines:
                    raise InputError(
                        f"It lists machines, as does {machines[0]}. Keep one of the two."
                    )
                machines = table.name, Sheet(table.grid, plain, notes, table.name)
                machine_table.name_stages(machines[1])
                apply_unit_columns(machines[1])
                tell_apart(machines[1])
            elif table.kind == "resources":
                resources.append(Sheet(table.grid, plain, notes, table.name))
            elif table.kind == "setups":
                head = head_of(table.grid, options)
                grid, title = (
                    not (head and {"start", "end"} <= head.roles) and matrix_as_list(table.grid)
                ) or (
                    table.grid,
                    "",
                )
                setups.append(
                    (
                        table,
                        Sheet(grid, plain, notes, table.name),
                        f"{table.title} {title}" * bool(title),
                    )
                )
            else:
                periods.append(
                    (
                        table,
                        PeriodTable(
                            split_at_breaks(
                                Sheet(week_as_list(table.grid), plain, notes, table.name)
                            ),
                            table.kind,
                        ),
                    )
                )
    start, zone = _clock_in(options, given, [each for _, each in periods], notes)
    times = Times(options.time_unit or given.get("time_unit"), start, bool(given), zone)
    build = (
        (lambda: given)
        if isinstance(jobs, dict)
        else _read_jobs(jobs, machines, resources, times, options, notes)
    )
    builders: list[tuple[Table, Any]] = []
    for table, sheet, title in setups:
        with notes.within(table.name):
            builders.append((table, read_setups(sheet, times, title)))
    for table, each in periods:
        with notes.within(table.name):
            builders.append((table, each.read(times)))
    _refuse_unknown_headings(options, notes)
    unit = times.settle(notes)
    shop = build()
    for sheet in resources if not shop.get("resources") else ():
        raise InputError(
            f"{sheet.name}: It may hold people or tools that the work needs, and no operation "
            "names "
            "one. Add a column of them to the routings, or give --ignore "
            f"{quoted(_title_of(sheet, beside))} "
            "to plan without it."
        )
    if machines:
        machine_table.add_machines(shop, machines)
    _count_machines(shop["stages"], options)
    found: dict[bool, list[dict[str, Any]]] = {True: [], False: []}
    for table, builder in builders:
        with notes.within(table.name):
            if table.kind == "setups":
                builder(shop)
            else:
                found[table.kind in ("shifts", "overtime")] += builder()
    add_periods(shop, found[True], found[False], notes)
    if not given or machines:
        pool_shared_machines(shop, notes)
    _products_as_families(shop)
    return shop | {"time_unit": unit, "start_date": start, "time_zone": zone}


def _title_of(sheet: Sheet, tables: list[Table]) -> str:
    return next(table.title for table in tables if table.name == sheet.name)


def _count_machines(stages: list[dict[str, Any]], options: Options) -> None:
    if options.machines is None:
        return
    counts = builtin(options.machines)
    if not isinstance(counts, list) or len(counts) != len(stages):
        names = ", ".join(
            printable(stage.get("name") or at) for at, stage in enumerate(stages[:20], 1)
        )
        raise InputError(
            f"It has {len(stages)} stages ({names}), and --machines is {printable(counts)}. "
            "Give a count for each stage, or drop a column that is no stage with --ignore."
        )
    for stage, count in zip(stages, counts):
        if not (isinstance(stage["machines"], list) and len(stage["machines"]) == count):
            stage["machines"] = count


def _products_as_families(shop: dict[str, Any]) -> None:
    """Jobs without a family take their product as one, if the setups are by product."""
    products = [job.pop("product", None) for job in shop["jobs"]]
    tables = [
        t
        for stage in shop["stages"]
        for t in (stage.get("setups"), *stage.get("machine_setups", {}).values())
    ]
    if {name for table in tables if isinstance(table, dict) for name in table} & set(products):
        for job, product in zip(shop["jobs"], products):
            job["family"] = product
