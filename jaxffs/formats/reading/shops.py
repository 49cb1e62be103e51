"""The one way from any source to an Instance."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jaxffs.formats.decoding import decode
from jaxffs.formats.files import read_bytes
from jaxffs.formats.reading.cells import grid
from jaxffs.formats.reading.cells.documents import (
    looks_like_json,
    parse_json,
    refuse_many_jobs,
)
from jaxffs.formats.reading.cells.values import key, label
from jaxffs.formats.reading.cells.workbooks import from_workbook
from jaxffs.formats.reading.instance.assembly import assemble, guarded
from jaxffs.formats.reading.joins.master_data import with_master_data
from jaxffs.formats.reading.layouts import readers
from jaxffs.formats.reading.layouts.detection import detect
from jaxffs.formats.reading.options import LAYOUTS, FilePath, Options, one_picked
from jaxffs.formats.reading.plans.own_workbook import shop_in_workbook
from jaxffs.formats.reading.plans.plan_table import stored_in
from jaxffs.formats.reading.roles.corrections import corrected
from jaxffs.formats.reading.roles.understanding import explain_refusal
from jaxffs.formats.reading.tables import spare_tables
from jaxffs.formats.reading.tables.job_sources import job_sources
from jaxffs.formats.reading.tables.kinds import Table, head_of, kind_of
from jaxffs.formats.reading.tables.sheet import Notes, Sheet
from jaxffs.formats.result import Result
from jaxffs.instances.taillard import INSTANCES, taillard
from jaxffs.shop import spec
from jaxffs.shop.changes import doubt_families, doubt_spellings
from jaxffs.shop.errors import InputError, located, note, printable
from jaxffs.shop.instance import Instance, instance_of

TABLE_FILES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
RULES = ("no_wait", "blocking", "no_idle", "overtaking")
MOST_NAMED = 9  # tables, in a note
NO_TABLE = Table("", "", grid.Grid([]))


class Reading(NamedTuple):
    instance: Instance
    notes: Notes


def expand(source: str) -> list[str]:
    """The names in a range such as ta111-ta120; anything else as it is."""
    ends = re.fullmatch(r"ta(\d{1,3})-(?:ta)?(\d{1,3})", source, re.I)
    if not ends or os.path.exists(source):
        return [source]
    first, last = map(int, ends.groups())
    if not 1 <= first <= last <= INSTANCES:
        raise InputError(
            f"{source} is no range of instances. Give one upwards, within ta001-ta120."
        )
    return [f"ta{number:03}" for number in range(first, last + 1)]


def _sheets_in(data: bytes) -> list[Table]:
    return [Table(f"sheet {name}", name, rows) for name, rows in from_workbook(data)]


def _text_grid(text: str, options: Options) -> grid.Grid:
    guard = partial(guarded, options=options)
    return grid.from_text(text, options.separator, guard)


def _tables_in(path: Path, options: Options, notes: Notes) -> list[Table]:
    data = read_bytes(path)
    if grid.is_workbook(data):
        return _sheets_in(data)
    text = decode(data, options.encoding, notes)
    return [Table("", path.stem, _text_grid(text, options))]


def grid_in(
    path: FilePath,
    options: Options,
    notes: Notes,
    sheet_name: str,
) -> grid.Grid:
    """The one table of a file, or the sheet of that name in a workbook."""
    tables = _tables_in(Path(path), options, notes)
    named = [
        table
        for table in tables
        if sheet_name in (key(table.title), kind_of(table, options))
    ]
    return (named or tables or [NO_TABLE])[0].grid


def table_in(path: FilePath, options: Options, notes: Notes, sheet_name: str) -> Sheet:
    rows = grid_in(path, options, notes, sheet_name)
    return Sheet(rows, options.for_side_table(), notes)


def _with_side_tables(
    jobs: list[Table] | dict[str, Any],
    found: list[Table],
    options: Options,
    notes: Notes,
) -> dict[str, Any]:
    """A table given by a flag replaces those of its kind that came with the jobs."""
    for kind in ("setups", "downtime", "shifts"):
        if path := getattr(options, kind):
            with located(path):
                rows = grid_in(path, options, notes, kind)
            table = Table(printable(path), Path(path).stem, rows, kind)
            found = [each for each in found if each.kind != kind] + [table]
    return assemble(jobs, found, options, notes)


def _from_json(text: str, options: Options) -> dict[str, Any]:
    options.refuse("JSON", "transpose")
    documents = parse_json(text)
    if len(documents) == 1 and isinstance(documents[0], list):
        (items,) = documents
        if not items or not all(isinstance(item, dict) for item in items):
            return Instance(items).to_dict() | {"name": None}
        documents = items
    if not all(isinstance(document, dict) for document in documents):
        raise InputError(
            'The JSON is not a shop. Give an object with "stages" and "jobs".'
        )
    shops = [
        Result.from_dict(each).instance.to_dict() if "operations" in each else each
        for each in documents
    ]
    named = [(str(shop.get("name", at)), shop) for at, shop in enumerate(shops, 1)]
    _, shop = one_picked(named, options.pick)
    spec.parse(shop, spec.Given)
    return dict(shop)


def _from_text(text: str, options: Options) -> dict[str, Any] | None:
    """None if it is a table."""
    layout = options.format or detect(text)
    if layout in (*LAYOUTS, "numbers"):
        return readers.read_layout(text, layout, options)
    return None


def _from_tables(
    tables: list[Table],
    options: Options,
    notes: Notes,
    what: str,
) -> dict[str, Any]:
    if options.format == "json":
        options.refuse(f"a {what}", "format")
    tables, options = spare_tables.without_ignored(tables, options, notes)
    tables = [
        table._replace(kind=kind_of(table, options) if len(tables) > 1 else "jobs")
        for table in tables
    ]
    heads = ((table.name, table.kind, head_of(table.grid, options)) for table in tables)
    headed = [(name, kind, head) for name, kind, head in heads if head]
    notes.found = headed if len(tables) > 1 else []
    tables = spare_tables.without_hidden(tables, options, notes)
    if options.pick is None:
        tables = with_master_data(tables, options, notes)
    spare_tables.refuse_empty_orders(tables)
    beside = [table for table in tables if table.kind not in ("", "jobs", "routings")]
    rest = [table for table in tables if table not in beside]
    rest = rest or [NO_TABLE]
    chosen = job_sources(rest, options, what)
    spare = [table for table in rest if table not in chosen]
    spare_tables.refuse_if_any_matters(spare, options)
    if spare:
        titles = ", ".join(printable(table.title) for table in spare[:MOST_NAMED])
        notes.append(
            f"read the {what} {printable(chosen[0].title)}, and set aside {titles}"
        )
    if len(chosen) > 1:
        return _with_side_tables(chosen, beside, options, notes)

    # A lone table needs no name in messages, and may be a benchmark file pasted in.
    only = chosen[0] if beside else chosen[0]._replace(name="")
    lines = (" ".join(map(label, row.cells)) for row in only.grid.rows)
    text = "\n".join(lines)
    layout = _from_text(text, replace(options, pick=None))
    return _with_side_tables(layout or [only], beside, options, notes)


def _is_table_file(path: Path) -> bool:
    is_hidden = path.name.startswith((".", "~$"))  # as an open workbook's lock is
    is_guide = path.stem.lower() == "readme"
    return path.suffix.lower() in TABLE_FILES and not is_hidden and not is_guide


def _from_folder(folder: Path, options: Options, notes: Notes) -> dict[str, Any]:
    tables = []
    for path in filter(_is_table_file, sorted(folder.iterdir())):
        with located(path.name):
            if stored_in(read_bytes(path)):
                continue  # a plan of ours
            found = _tables_in(path, options, notes)
        name = printable(path.name)
        for table in found:
            if len(found) > 1:
                tables.append(table._replace(name=f"{name}, {table.name}"))
            else:
                tables.append(table._replace(name=name, title=path.stem))
    if not tables:
        raise InputError(
            "The folder holds no tables. Put CSV files or workbooks in it."
        )
    return _from_tables(tables, options, notes, "table")


def _from_file_text(
    text: str,
    suffix: str,
    options: Options,
) -> list[Table] | dict[str, Any]:
    seems_json = looks_like_json(text) or suffix == ".json"
    if options.format == "json" or (options.format is None and seems_json):
        return _from_json(text, options)
    layout = options.format or ("fjs" if suffix == ".fjs" else None)
    shop = _from_text(text, replace(options, format=layout))
    if shop is not None:
        return shop
    _, rows = one_picked([("1", _text_grid(text, options))], options.pick)
    return [Table("", "", rows)]


def _as_name(file_name: str) -> str:
    """A file's name may hold bytes that are no text."""
    return file_name.encode("utf-8", "replace").decode()


def _from_file(path: Path, options: Options, notes: Notes) -> dict[str, Any]:
    if os.path.isdir(path):
        shop = _from_folder(path, options, notes)
        return shop | {"name": _as_name(path.resolve().name)}
    refuse_many_jobs(path)
    data = read_bytes(path)
    if stored := stored_in(data):
        options.refuse("a plan's workbook", "transpose", "pick", "format")
        shop = shop_in_workbook(data, stored, notes)
        return _with_side_tables(shop, [], options, notes)

    if grid.is_workbook(data):
        shop = _from_tables(_sheets_in(data), options, notes, "sheet")
    else:
        text = decode(data, options.encoding, notes)
        found = _from_file_text(text, path.suffix.lower(), options)
        shop = _with_side_tables(found, [], options, notes)
    name = _as_name(path.stem)
    if "suffix" in shop:
        name = f"{name}-{shop.pop('suffix')}"
    return shop | {"name": shop.get("name") or name}


def _finished(shop: dict[str, Any], options: Options, notes: Notes) -> Reading:
    shop |= {rule: True for rule in RULES if getattr(options, rule)}
    given = spec.parse(shop, spec.Given)
    notes += doubt_families(given.jobs, given.stages, strict=bool(notes.tables))
    notes += doubt_spellings(given.jobs, given.stages)
    return Reading(instance_of(given), notes)


def read_shop(source: Any, options: Options) -> Reading:
    notes = Notes()
    try:
        return _read(source, corrected(source, options, notes), notes)
    except InputError as error:
        explain_refusal(error, notes)
        raise


def _read(source: Any, options: Options, notes: Notes) -> Reading:
    if isinstance(source, str | os.PathLike):
        text = os.fsdecode(source)
        number = re.fullmatch(r"ta(\d{1,4})", text, re.I)
        if number and not os.path.isfile(text):
            source = taillard(int(number[1]))
        else:
            with located(text):
                shop = _from_file(Path(text), options, notes)
                return _finished(shop, options, notes)
    if hasattr(source, "columns"):
        table = Table("", "", grid.from_frame(source))
        shop = _with_side_tables([table], [], options, notes)
        return _finished(shop, options, notes)

    if isinstance(source, Result):
        source = source.instance
    elif isinstance(source, Mapping):
        source = Instance.from_dict(source)
    elif not isinstance(source, Instance):
        source = Instance(source, options.machines)
    if options == Options():
        return Reading(source, notes)
    options.refuse("a shop that is not read from a file", "transpose", "format")
    if options.pick is not None:
        one_picked([(source.name, source)], options.pick)
    shop = _with_side_tables(source.to_dict(), [], options, notes)
    return _finished(shop, options, notes)


def read_jobs_for(path: FilePath, instance: Instance) -> Instance:
    """A table of jobs that are to join `instance`, read in its time unit."""
    given = instance.spec
    notes = Notes()
    options = Options(
        time_unit=given.time_unit,
        start_date=given.start_date,
        time_zone=given.time_zone,
    )
    with located(path):
        shop = _from_file(Path(path), options, notes)
        for stage in shop["stages"]:
            if not isinstance(stage["machines"], list):
                stage["machines"] = max(instance.machines)  # room for their sizes
        added = _finished(shop, options, notes).instance
    for text in notes:
        note(f"{added.name}: {text}")
    return added
