"""Puts one shop together from the tables of a workbook or a folder."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from jaxffs.formats.reading.cells.grid import Grid, grid_of
from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.instance.calendars import PeriodTable
from jaxffs.formats.reading.instance.job_table import row_per_job
from jaxffs.formats.reading.instance.operation_table import (
    lists_operations,
    row_per_operation,
)
from jaxffs.formats.reading.instance.setup_tables import read_setups
from jaxffs.formats.reading.instance.units import Times
from jaxffs.formats.reading.joins import machine_table
from jaxffs.formats.reading.joins.rotas import add_periods
from jaxffs.formats.reading.joins.routings import Named, joined
from jaxffs.formats.reading.joins.shared_machines import pool_shared_machines
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles import route_columns
from jaxffs.formats.reading.roles.columns import role_of
from jaxffs.formats.reading.roles.doubts import doubt_further_quantities
from jaxffs.formats.reading.roles.job_columns import Builder, names_column_of
from jaxffs.formats.reading.roles.statuses import (
    drop_stopped_orders,
    refuse_stopped_rows,
)
from jaxffs.formats.reading.roles.tidying import (
    name_lines_as_machines,
    repeat_names,
    split_at_breaks,
    tell_apart,
)
from jaxffs.formats.reading.roles.unit_columns import apply_unit_columns
from jaxffs.formats.reading.tables.kinds import HEAD_ROWS, Table, head_of
from jaxffs.formats.reading.tables.orientation import jobs_as_rows
from jaxffs.formats.reading.tables.setup_matrix import matrix_as_list
from jaxffs.formats.reading.tables.sheet import Notes, Sheet
from jaxffs.formats.reading.tables.weekdays import week_as_list
from jaxffs.shop import limits
from jaxffs.shop.clock import on_the_wall
from jaxffs.shop.errors import InputError, printable, quoted, suggestion
from jaxffs.shop.spec import builtin

_SIDE_ROLES = (
    "stage",
    "machine",
    "start",
    "end",
    "day",
    "date",
    "duration",
    "setup",
    "count",
)
MOST_ROWS = limits.JOBS + 1000  # with room for titles and totals
MOST_NAMED = 20  # stages, in a message
# Such as "2027-01-04T06:00 Europe/Berlin".
_START_WITH_ZONE = re.compile(r"(.+?)\s*[ \[]([A-Za-z][\w+-]*(?:/[\w+-]+)+|UTC)]?")


def guarded(rows: Iterator[list[str]], options: Options) -> Iterator[list[str]]:
    """Refuses a text table of too many jobs as soon as that shows."""
    first = list(islice(rows, HEAD_ROWS))
    head = head_of(grid_of(first), options) if len(first) == HEAD_ROWS else None
    roles = head.roles if head else set()
    names = None  # the column that tells the jobs apart, where each has several rows
    if head and roles & {"stage", "step", "machine"} and "job" in roles:
        names = head.all_with_role("job")[0].index
    is_side_table = names is None and roles & {"start", "end", "stage"}
    rows_are_no_jobs = options.transpose or is_side_table

    jobs: set[object] = set()
    for number, row in enumerate(chain(first, rows)):
        if not rows_are_no_jobs and any(row):
            jobs.add(number if names is None else "".join(row[names : names + 1]))
            if len(jobs) > MOST_ROWS:
                raise InputError(
                    f"Its number of jobs is past the limit of {limits.JOBS:,}. Split "
                    "the shop."
                )
        yield row


def _tidied(grid: Grid, options: Options, notes: Notes, name: str) -> Sheet:
    sheet = Sheet(grid, options, notes, name)
    apply_unit_columns(sheet)
    tell_apart(sheet)
    name_lines_as_machines(sheet)
    if lists_operations(sheet):
        repeat_names(sheet)
    doubt_further_quantities(sheet)
    return sheet


def _read_jobs(
    tables: list[Table],
    machines: Named | None,
    resources: list[Sheet],
    times: Times,
    options: Options,
    notes: Notes,
) -> Builder:
    """From one table, or from orders and then their routings."""
    sheets = []
    for table in tables:
        with notes.within(table.name):
            is_last = table is tables[-1]
            grid = jobs_as_rows(table.grid, options, notes) if is_last else table.grid
            sheet = _tidied(grid, options, notes, table.name)
            if table is not tables[0]:
                refuse_stopped_rows(sheet)
            elif sheet.columns:
                drop_stopped_orders(sheet, names_column_of(sheet, stages_given=True))
            sheets.append((table.name, sheet))
    _, orders = sheets[0]
    _, routings = sheets[-1]
    if lists_operations(routings):
        route_columns.claim_route_columns(orders, route_columns.OF_ORDERS)
        route_columns.claim_route_columns(routings, route_columns.OF_STEPS)
    sheet = joined(*sheets) if len(sheets) == 2 else orders
    if not sheet.columns:
        raise InputError("No column is left. Ignore fewer.")
    with notes.within(tables[-1].name):
        if not lists_operations(sheet):
            return row_per_job(sheet, times, options)
        if machines:
            machine_table.place_machines(sheet, machines)
        return row_per_operation(sheet, times, options, resources)


def _clock_in(
    options: Options,
    given: dict[str, Any],
    periods: list[PeriodTable],
    notes: Notes,
) -> tuple[Any, Any]:
    """The start date and the time zone."""
    start = options.start_date or given.get("start_date")
    zone = options.time_zone or given.get("time_zone")
    if start and (zoned := _START_WITH_ZONE.fullmatch(start)):
        start = zoned[1]
        zone = options.time_zone or zoned[2]
    first_shifts = [table.first_shift for table in periods if table.first_shift]
    if start is None and first_shifts:
        start = min(first_shifts).isoformat(timespec="minutes")
        notes.append(
            f"the plan starts with the first dated shift, at {start}; --start-date "
            "sets another time"
        )
    zone = zone or next(filter(None, (table.zone for table in periods)), None)
    return start and on_the_wall(start, zone), zone


def _side_options(jobs: list[Table] | dict[str, Any], options: Options) -> Options:
    """Ignoring the jobs' column "start" must not cost the shifts theirs."""
    tables = jobs if isinstance(jobs, list) else []
    heads = [head_of(table.grid, Options()) for table in tables]

    def is_of_jobs(name: str) -> bool:
        has_it = any(head and head.find(name) for head in heads)
        return has_it and role_of(name) in _SIDE_ROLES

    ignored = [name for name in options.ignore if not is_of_jobs(name)]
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
            raise InputError(
                f"There is no column {quoted(name)}. {suggestion(name, headings)}"
            )


class _SideTables:
    """Those beside the jobs, by what they hold."""

    def __init__(self, tables: list[Table], options: Options, notes: Notes) -> None:
        self._options = options
        self._notes = notes
        self.machines: Named | None = None
        self.resources: list[tuple[Table, Sheet]] = []
        self.setups: list[tuple[Table, Sheet, str]] = []  # each with its title
        self.periods: list[tuple[Table, PeriodTable]] = []
        for table in tables:
            with notes.within(table.name):
                self._add(table)

    def _sheet(self, table: Table, grid: Grid) -> Sheet:
        return Sheet(grid, self._options, self._notes, table.name)

    def _add_machines(self, table: Table) -> None:
        if self.machines:
            raise InputError(
                f"It lists machines, as does {self.machines[0]}. Keep one of the two."
            )
        sheet = self._sheet(table, table.grid)
        machine_table.name_stages(sheet)
        apply_unit_columns(sheet)
        tell_apart(sheet)
        self.machines = table.name, sheet

    def _add_setups(self, table: Table) -> None:
        head = head_of(table.grid, self._options)
        is_list = head and {"start", "end"} <= head.roles
        matrix = None if is_list else matrix_as_list(table.grid)
        grid, title = matrix or (table.grid, "")
        title = f"{table.title} {title}" if title else ""
        self.setups.append((table, self._sheet(table, grid), title))

    def _add(self, table: Table) -> None:
        if table.kind == "machines":
            self._add_machines(table)
        elif table.kind == "resources":
            self.resources.append((table, self._sheet(table, table.grid)))
        elif table.kind == "setups":
            self._add_setups(table)
        else:
            sheet = split_at_breaks(self._sheet(table, week_as_list(table.grid)))
            self.periods.append((table, PeriodTable(sheet, table.kind)))

    def refuse_resources(self) -> None:
        """For a shop that has no use for them."""
        if self.resources:
            table, _ = self.resources[0]
            raise InputError(
                f"{table.name}: It may hold people or tools that the work needs, and "
                "no operation names one. Add a column of them to the routings, or give "
                f"--ignore {quoted(table.title)} to plan without it."
            )

    def read(self, times: Times) -> Callable[[dict[str, Any]], None]:
        """Returns a function that adds their setups and periods, for settled times."""
        notes = self._notes
        setups = []
        periods = []
        for table, sheet, title in self.setups:
            with notes.within(table.name):
                setups.append((table, read_setups(sheet, times, title)))
        for table, period_table in self.periods:
            with notes.within(table.name):
                periods.append((table, period_table.read(times)))

        def add_to(shop: dict[str, Any]) -> None:
            shifts: list[dict[str, Any]] = []
            downtime: list[dict[str, Any]] = []
            for table, add_setups in setups:
                with notes.within(table.name):
                    add_setups(shop)
            for table, list_periods in periods:
                with notes.within(table.name):
                    if table.kind in ("shifts", "overtime"):
                        shifts += list_periods()
                    else:
                        downtime += list_periods()
            add_periods(shop, shifts, downtime, notes)

        return add_to


def assemble(
    jobs: list[Table] | dict[str, Any],
    beside: list[Table],
    options: Options,
    notes: Notes,
) -> dict[str, Any]:
    """`jobs` is a shop, or its tables: one, or orders and routings."""
    given = jobs if isinstance(jobs, dict) else {}
    if given:
        options.refuse("a shop that is no table of jobs", "stages")
    sides = _SideTables(beside, _side_options(jobs, options), notes)
    start, zone = _clock_in(options, given, [each for _, each in sides.periods], notes)

    # Every table hands in its times before their common unit can be settled.
    unit = options.time_unit or given.get("time_unit")
    times = Times(unit, start, fixed=bool(given), zone=zone)
    build = None
    if isinstance(jobs, list):
        resources = [sheet for _, sheet in sides.resources]
        build = _read_jobs(jobs, sides.machines, resources, times, options, notes)
    add_setups_and_periods = sides.read(times)
    _refuse_unknown_headings(options, notes)
    unit = times.settle(notes)

    shop = build() if build else given
    if not shop.get("resources"):
        sides.refuse_resources()
    if sides.machines:
        machine_table.add_machines(shop, sides.machines)
    _count_machines(shop["stages"], options)
    add_setups_and_periods(shop)
    if not given or sides.machines:
        pool_shared_machines(shop, notes)
    _products_as_families(shop)
    return shop | {"time_unit": unit, "start_date": start, "time_zone": zone}


def _count_machines(stages: list[dict[str, Any]], options: Options) -> None:
    if options.machines is None:
        return
    counts = builtin(options.machines)
    if not isinstance(counts, list) or len(counts) != len(stages):
        names = ", ".join(
            printable(stage.get("name") or at)
            for at, stage in enumerate(stages[:MOST_NAMED], 1)
        )
        raise InputError(
            f"It has {len(stages)} stages ({names}), and --machines is "
            f"{printable(counts)}. Give a count for each stage, or drop a column that "
            "is no stage with --ignore."
        )
    for stage, count in zip(stages, counts):
        names_as_many = isinstance(stage["machines"], list)
        if not (names_as_many and len(stage["machines"]) == count):
            stage["machines"] = count


def _products_as_families(shop: dict[str, Any]) -> None:
    """Jobs without a family take their product as one, if the setups are by product."""
    products = [job.pop("product", None) for job in shop["jobs"]]
    named: set[str] = set()
    for stage in shop["stages"]:
        by_machine = stage.get("machine_setups", {})
        for table in (stage.get("setups"), *by_machine.values()):
            if isinstance(table, dict):
                named.update(table)
    if named.intersection(products):
        for job, product in zip(shop["jobs"], products):
            job["family"] = product
