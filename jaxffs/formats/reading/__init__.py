"""Reads shops, results and hand-made schedules.

A planner's tables become a shop in five steps, each of which has a folder:

1. `cells`: a file becomes a grid of cells, and a cell a number, a duration or a date.
2. `tables`: the table in each grid is found, and what kind it is.
3. `roles`: each column gets a role from its heading, or is set aside, or refused.
4. `joins`: orders meet their routings, machines and master data.
5. `instance`: the joined tables become jobs, stages, setups and calendars.

`shops.py` leads a source through them. `layouts` reads the text files of the public
benchmarks instead, and `plans` reads plans and what has happened to them.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxffs.formats.decoding import decode
from jaxffs.formats.files import read_bytes
from jaxffs.formats.reading.cells import grid
from jaxffs.formats.reading.cells.documents import (
    looks_like_json,
    parse_json,
    refuse_many_jobs,
)
from jaxffs.formats.reading.cells.values import key, label
from jaxffs.formats.reading.options import FilePath, Options
from jaxffs.formats.reading.plans.job_orders import plan_of_order
from jaxffs.formats.reading.plans.own_workbook import plan_in_workbook
from jaxffs.formats.reading.plans.plan_table import edited_plan, stored_in
from jaxffs.formats.reading.plans.rush_orders import names_only_products, rush_orders
from jaxffs.formats.reading.roles.headings import ROLE_OF
from jaxffs.formats.reading.shops import grid_in, read_jobs_for, read_shop, table_in
from jaxffs.formats.reading.tables.sheet import Notes
from jaxffs.formats.result import Result, faults
from jaxffs.shop.errors import InputError, located, note, quoted
from jaxffs.shop.instance import Instance
from jaxffs.shop.objectives import objective_name
from jaxffs.shop.schedule import Violation

Source = Any
"""An Instance, a path, a name such as "ta001", a dictionary, an array or a frame."""
ORDER_FILES = (".json", ".csv", ".txt", ".xlsx")
MOST_TITLE_ROWS = 20


def read(
    source: Source,
    *,
    machines: Sequence[int] | None = None,
    no_wait: bool = False,
    pick: str | int | None = None,
    format: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    stages: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    setups: FilePath | None = None,
    downtime: FilePath | None = None,
    shifts: FilePath | None = None,
    time_unit: str | None = None,
    start_date: str | None = None,
    time_zone: str | None = None,
    blocking: bool = False,
    no_idle: bool = False,
    column: Mapping[str, str] | Sequence[str] = (),
    transpose: bool = False,
    overtaking: bool = False,
    corrections: FilePath | None = None,
) -> Instance:
    """Reads a shop.

    The options are the command's flags. What is set aside is logged as a warning.
    """
    given = dict(locals())
    del given["source"]
    options = Options(**given)
    instance, notes = read_shop(source, options)
    for text in notes:
        note(f"{instance.name}: {text}")
    return instance


def _stored(path: FilePath) -> Any:
    """The JSON in a file, or None if it holds a table."""
    refuse_many_jobs(Path(path))
    data = read_bytes(Path(path))
    text = "" if grid.is_workbook(data) else decode(data, None, [])
    if not (looks_like_json(text) or Path(path).suffix.lower() == ".json"):
        return None
    documents = parse_json(text)
    if len(documents) > 1:
        raise InputError(f"It holds {len(documents)} results. Give a file with one.")
    return documents[0]


def _result(data: Any, instance: Instance | None, objective: str | None) -> Result:
    if not isinstance(data, Mapping) or "operations" not in data:
        raise InputError(
            "This is not a result. Make one with `jaxffs solve ... -o plan.json`."
        )
    stored_objective = data.get("objective", "makespan")
    shop = data.get("instance") if instance is None else instance.to_dict()
    if shop != data.get("instance") or objective not in (None, stored_objective):
        # The stored figures do not hold for another shop or objective.
        data = {
            "instance": shop,
            "operations": data["operations"],
            "objective": objective or stored_objective,
        }
    return Result.from_dict(data)


def _edited(path: FilePath, shop: Instance | None, objective: str | None) -> Result:
    """From a plan's workbook, or from a table of operations."""
    content = read_bytes(Path(path))
    notes = Notes()
    if original := stored_in(content):
        data, edited = plan_in_workbook(content, original, shop, notes)
        actual = list(edited.actual)
    elif shop is None:
        raise InputError(
            "A table of operations does not hold its shop. Name the shop with "
            "--instance."
        )
    else:
        table = table_in(path, Options(), Notes(), "operations")
        data, actual = edited_plan(table, shop, None)
    for text in notes:
        note(f"{os.fspath(path)}: {text}")
    return replace(_result(data, shop, objective), actual=tuple(actual))


def load(
    source: Result | Mapping[str, Any] | FilePath | Sequence[str | int],
    instance: Source = None,
    *,
    objective: str | None = None,
) -> Result:
    """Opens a stored result.

    Given an `instance`, it also scores a table of operations on that shop, or a list of
    all its jobs' names in exactly that order.
    """
    shop = None if instance is None else read(instance)
    objective = None if objective is None else objective_name(objective)
    if isinstance(source, Result):
        if shop is None and objective is None:
            return source
        rescored = _result(source.to_dict(), shop, objective)
        return replace(rescored, actual=source.actual)
    if isinstance(source, list | tuple) and shop is not None:
        return _result(plan_of_order(shop, source), shop, objective)
    if not isinstance(source, str | os.PathLike):
        return _result(source, shop, objective)
    with located(source):
        data = _stored(source)
        if data is None:
            return _edited(source, shop, objective)
        return _result(data, shop, objective)


def check(
    source: Result | Mapping[str, Any] | FilePath,
    instance: Source = None,
) -> list[Violation]:
    """Every violation in anything that `load` opens; a valid plan has none.

    Each has a `kind` and a `message`.
    """
    return faults(load(source, instance))


def _typed_order(text: str, instance: Instance) -> list[str]:
    """Names between commas, or between spaces."""
    if Path(text).suffix.lower() in ORDER_FILES and text not in instance.jobs:
        raise InputError(
            f"There is no file {quoted(text)} to start from. Check the path."
        )
    names = [name.strip() for name in text.split(",")]
    if len(names) == 1 and names[0] not in instance.jobs:
        return text.split()
    return names


def _listed_order(rows: list[list[Any]], instance: Instance) -> list[str]:
    """Names along one row, or down the first column."""
    lines = [" ".join(map(label, row)) for row in rows]
    if len(rows) == 1 and lines[0] not in instance.jobs:
        return [label(cell) for cell in rows[0] if cell != ""]
    names = []
    for line, row in zip(lines, rows):
        names.append(line if line in instance.jobs else label(row[0]))
    if names and names[0] not in instance.jobs:
        is_heading = ROLE_OF.get(key(names[0])) in ("job", "product")
        return names[1:] if is_heading else names
    return names


def read_start(source: str, instance: Instance) -> Result | list[str]:
    """What --start-from names: a result, a table of operations, or a job order."""
    if not os.path.exists(source):
        return _typed_order(source, instance)
    with located(source):
        stored = _stored(source)
        if isinstance(stored, list):
            return [str(name) for name in stored]
        if stored is not None:
            return _result(stored, None, None)
        table = grid_in(source, Options(), Notes(), "operations")
    rows = [row.cells for row in table.rows]
    for row in rows[:MOST_TITLE_ROWS]:
        roles = {ROLE_OF.get(key(cell)) for cell in row}
        if {"stage", "start"} <= roles:
            return load(source, instance)
    return _listed_order(rows, instance)


def _rush_orders(path: FilePath, instance: Instance) -> list[Any]:
    """Empty if the table gives times of its own."""
    notes = Notes()
    with located(path):
        sheet = table_in(path, Options(), notes, "orders")
        if not names_only_products(sheet):
            return []
        jobs = rush_orders(sheet, instance)
    for text in notes:
        note(f"{os.fspath(path)}: {text}")
    return jobs


def read_added_jobs(path: FilePath, instance: Instance) -> Instance | list[Any]:
    """What --add names: a table of jobs, a whole shop, or JSON with just its jobs."""
    with located(path):
        stored = _stored(path)
    if stored is None:
        return _rush_orders(path, instance) or read_jobs_for(path, instance)
    if isinstance(stored, dict) and "stages" in stored:
        return read(path)
    jobs = stored.get("jobs", [stored]) if isinstance(stored, dict) else stored
    return jobs if isinstance(jobs, list) else [jobs]
