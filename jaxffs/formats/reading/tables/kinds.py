"""What a table holds, by its title and its headings."""

import re
from typing import NamedTuple

from jaxffs.formats.reading.cells.grid import Grid
from jaxffs.formats.reading.cells.values import key, looks_numeric
from jaxffs.formats.reading.instance.operation_table import lists_operations
from jaxffs.formats.reading.instance.setup_tables import lone_time
from jaxffs.formats.reading.joins import machine_table
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles import route_columns
from jaxffs.formats.reading.roles.headings import MACHINES_TITLE, TITLES
from jaxffs.formats.reading.roles.tidying import lines_in
from jaxffs.formats.reading.tables.setup_matrix import matrix_as_list
from jaxffs.formats.reading.tables.sheet import Notes, Sheet
from jaxffs.shop.errors import InputError

HEAD_ROWS = 200  # so many show what a table is
MATRIX_ROWS = 60


class Table(NamedTuple):
    name: str  # as messages say it; empty for a file's only table
    title: str
    grid: Grid
    kind: str = ""  # a key of `TITLES`, "machines", "resources", "routings" or "jobs"


def first_rows(grid: Grid, options: Options) -> Sheet:
    top = Grid(grid.rows[:HEAD_ROWS], grid.separator)
    return Sheet(top, options.for_side_table(), Notes())


def head_of(grid: Grid, options: Options) -> Sheet | None:
    """None if its first rows cannot be read."""
    try:
        return first_rows(grid, options)
    except InputError:
        return None


def _has_two_ends(head: Sheet) -> bool:
    return {"start", "end"} <= head.roles


def _is_routing(head: Sheet) -> bool:
    names_work = lists_operations(head) and head.roles & {"job", "product"}
    return bool((names_work and not _has_two_ends(head)) or lines_in(head))


def _is_named_matrix(grid: Grid) -> bool:
    found = matrix_as_list(Grid(grid.rows[:MATRIX_ROWS]))
    if found is None:
        return False
    listed, _ = found
    if len(listed.rows) < 2:
        return False
    *_, family, _ = listed.rows[1].cells
    return not looks_numeric(family)


def _by_headings(table: Table, head: Sheet) -> str:
    is_titled_machines = bool(MACHINES_TITLE.fullmatch(key(table.title)))
    if machine_table.lists_machines(head, is_titled_machines):
        return "machines"
    if _has_two_ends(head) and not head.roles & {"job", "product"}:
        if head.roles & {"setup", "duration"} or lone_time(head):
            return "setups"
        return "shifts" if "day" in head.roles else "jobs"
    if "job" not in head.roles and _is_named_matrix(table.grid):
        return "setups"
    return "jobs"


def kind_of(table: Table, options: Options) -> str:
    """Empty for a sheet that holds no table."""
    head = head_of(table.grid, options)
    if head and _is_routing(head):
        return "routings"
    for kind, titles in TITLES.items():
        if re.fullmatch(titles, key(table.title)):
            return kind
    if head and route_columns.lists_resources(head):
        return "resources"
    wide_rows = sum(len(row.filled) > 1 for row in table.grid.rows[:HEAD_ROWS])
    if wide_rows <= 1:
        return ""
    return _by_headings(table, head) if head else "jobs"
