"""The one way from any source to an Instance."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxffs.formats.files import decode, read_bytes
from jaxffs.formats.reading import grid, layouts
from jaxffs.formats.reading.cells import key, label
from jaxffs.formats.reading.documents import looks_like_json, parse_json
from jaxffs.formats.reading.job_table import read_jobs
from jaxffs.formats.reading.options import LAYOUTS, FilePath, Options, picked
from jaxffs.formats.reading.sheet import Sheet
from jaxffs.formats.reading.side_tables import read_periods, read_setups
from jaxffs.formats.reading.units import Times
from jaxffs.formats.result import Result
from jaxffs.instances.taillard import taillard
from jaxffs.shop import spec
from jaxffs.shop.errors import InputError, located, printable
from jaxffs.shop.instance import Instance, instance_of

SIDE_TABLES = ("setups", "downtime", "shifts")


class Reading(NamedTuple):
    instance: Instance
    notes: list[str]  # what was set aside or assumed


def expand(source: str) -> list[str]:
    """The names in a range such as ta111-ta120; anything else as it is."""
    ends = re.fullmatch(r"ta(\d{1,3})-(?:ta)?(\d{1,3})", source, re.I)
    if not ends or os.path.exists(source):
        return [source]
    if not 1 <= int(ends[1]) <= int(ends[2]) <= 120:
        raise InputError(f"{source} is no range of instances. Give one upwards, within ta001-ta120.")
    return [f"ta{number:03}" for number in range(int(ends[1]), int(ends[2]) + 1)]


def grid_in(path: FilePath, options: Options, notes: list[str], sheet_name: str) -> grid.Grid:
    """The one table of a file, or the sheet of that name in a workbook."""
    data = read_bytes(Path(path))
    if not grid.is_workbook(data):
        return grid.from_text(decode(data, options.encoding, notes), options.separator)
    sheets = grid.from_workbook(data) or [("", grid.Grid([]))]
    return next((each for name, each in sheets if key(name) == sheet_name), sheets[0][1])


def table_in(path: FilePath, options: Options, notes: list[str], sheet_name: str) -> Sheet:
    found = grid_in(path, options, notes, sheet_name)
    return Sheet(found, Options(decimal=options.decimal, date_order=options.date_order), notes)


def _with_side_tables(
    jobs: grid.Grid | dict[str, Any], sheets: dict[str, grid.Grid], options: Options, notes: list[str]
) -> dict[str, Any]:
    given = jobs if isinstance(jobs, dict) else {}
    unit, start_date = options.time_unit or given.get("time_unit"), options.start_date or given.get("start_date")
    times, builders = Times(unit, start_date, fixed=bool(given)), dict[str, Any]()
    build = (lambda: given) if isinstance(jobs, dict) else read_jobs(Sheet(jobs, options, notes), times, options)
    for name in SIDE_TABLES:
        if (path := getattr(options, name)) or name in sheets:
            with located(path or f"sheet {name}"):
                plain = Options(decimal=options.decimal, date_order=options.date_order)
                sheet = table_in(path, options, notes, name) if path else Sheet(sheets[name], plain, notes)
                builders[name] = (read_setups if name == "setups" else read_periods)(sheet, times)
    unit, shop = times.settle(notes), build()
    for name, builder in builders.items():
        if name == "setups":
            builder(shop["stages"])
        else:
            shop[name] = shop.get(name, []) + builder()
    return shop | {"time_unit": unit, "start_date": start_date}


def _from_json(text: str, options: Options) -> dict[str, Any]:
    documents = parse_json(text)
    if len(documents) == 1 and isinstance(documents[0], list):
        if not all(isinstance(item, dict) for item in documents[0]) or not documents[0]:
            return Instance(documents[0]).to_dict() | {"name": None}
        documents = documents[0]
    if not all(isinstance(document, dict) for document in documents):
        raise InputError('The JSON is not a shop. Give an object with "stages" and "jobs".')
    shops = [Result.from_dict(each).instance.to_dict() if "operations" in each else each for each in documents]
    shop = picked([(str(shop.get("name", at)), shop) for at, shop in enumerate(shops, 1)], options.pick)[1]
    spec.parse(shop, spec.Given)
    return dict(shop)


def _from_text(text: str, options: Options) -> dict[str, Any] | None:
    """None if it is a table."""
    layout = options.format or layouts.detect(text)
    return layouts.read_layout(text, layout, options) if layout in (*LAYOUTS, "numbers") else None


def _from_workbook(data: bytes, options: Options, notes: list[str]) -> dict[str, Any]:
    sheets = grid.from_workbook(data)
    beside = {key(name): each for name, each in sheets if key(name) in SIDE_TABLES}
    sheets = [pair for pair in sheets if key(pair[0]) not in beside] or [("", grid.Grid([]))]
    likely = [pair for pair in sheets if key(pair[0]) == "jobs"] or [
        pair for pair in sheets if sum(len(row.cells) - row.cells.count("") > 1 for row in pair[1].rows[:200]) > 1
    ]
    name, jobs = (
        picked(likely or sheets, None, "sheet")
        if options.pick is None or len(sheets) == 1
        else picked(sheets, options.pick, "sheet")
    )
    if len(sheets) > 1:
        notes.append(f"read the sheet {printable(name)}, and set the other {len(sheets) - 1} aside")
    text = "\n".join(" ".join(map(label, row.cells)) for row in jobs.rows)
    return _with_side_tables(_from_text(text, options) or jobs, beside, options, notes)


def _from_file(path: Path, options: Options, notes: list[str]) -> dict[str, Any]:
    data = read_bytes(path)
    if grid.is_workbook(data):
        shop = _from_workbook(data, options, notes)
    else:
        text = decode(data, options.encoding, notes)
        if options.format == "json" or (
            options.format is None and (looks_like_json(text) or path.suffix.lower() == ".json")
        ):
            found: Any = _from_json(text, options)
        elif (found := _from_text(text, options)) is None:
            found = picked([("1", grid.from_text(text, options.separator))], options.pick)[1]
        shop = _with_side_tables(found, {}, options, notes)
    stem = path.stem.encode("utf-8", "replace").decode()
    name = f"{stem}-{shop.pop('suffix')}" if "suffix" in shop else stem
    return shop | {"name": shop.get("name") or name}


def _finished(shop: dict[str, Any], options: Options, notes: list[str]) -> Reading:
    stages = shop["stages"]
    if options.machines is not None:
        counts = spec.builtin(options.machines)
        if not isinstance(counts, list) or len(counts) != len(stages):
            names = ", ".join(printable(stage.get("name") or at) for at, stage in enumerate(stages[:20], 1))
            raise InputError(
                f"It has {len(stages)} stages ({names}), and --machines is {printable(counts)}. "
                "Give a count for each stage, or drop a column that is no stage with --ignore."
            )
        for stage, count in zip(stages, counts):
            if not (isinstance(stage["machines"], list) and len(stage["machines"]) == count):
                stage["machines"] = count
    shop["no_wait"] = shop.get("no_wait", False) or options.no_wait
    return Reading(instance_of(spec.parse(shop, spec.Given)), notes)


def read_shop(source: Any, options: Options) -> Reading:
    notes: list[str] = []
    if isinstance(source, str | os.PathLike):
        text = os.fsdecode(source)
        if (number := re.fullmatch(r"ta(\d{1,4})", text, re.I)) and not os.path.isfile(text):
            source = taillard(int(number[1]))
        else:
            with located(text):
                return _finished(_from_file(Path(text), options, notes), options, notes)
    if hasattr(source, "columns"):
        return _finished(_with_side_tables(grid.from_frame(source), {}, options, notes), options, notes)
    if isinstance(source, Result):
        source = source.instance
    if not isinstance(source, Instance):
        source = Instance.from_dict(source) if isinstance(source, Mapping) else Instance(source, options.machines)
    if options == Options():
        return Reading(source, notes)
    return _finished(_with_side_tables(source.to_dict(), {}, options, notes), options, notes)


def read_jobs_for(path: FilePath, instance: Instance) -> Instance:
    """A table of jobs that are to join `instance`, read in its time unit and with room for their sizes."""
    options, notes = Options(time_unit=instance.spec.time_unit, start_date=instance.spec.start_date), list[str]()
    with located(path):
        shop = _from_file(Path(path), options, notes)
        for stage in shop["stages"]:
            stage["machines"] = stage["machines"] if isinstance(stage["machines"], list) else max(instance.machines)
        return _finished(shop, options, notes).instance
