"""A study's folder: `study.sqlite`, format 1, and its export `runs.csv`."""

import csv
import json
import os
import platform
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from jaxffs.formats.files import replacing
from jaxffs.formats.result import Result
from jaxffs.formats.writing.tables import inert
from jaxffs.shop.errors import InputError, printable, quoted
from jaxffs.shop.instance import Instance
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule

FORMAT = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE instances (name TEXT PRIMARY KEY, jobs INTEGER, stages INTEGER, shop TEXT NOT NULL);
CREATE TABLE methods (name TEXT PRIMARY KEY, settings TEXT NOT NULL);
CREATE TABLE environments (id INTEGER PRIMARY KEY, facts TEXT UNIQUE NOT NULL);
CREATE TABLE runs (
    instance TEXT, method TEXT, seed INTEGER, value NUMERIC, seconds REAL, makespan NUMERIC, lower_bound NUMERIC,
    status TEXT, iterations INTEGER, parameters TEXT, trace TEXT, schedule BLOB, environment INTEGER,
    PRIMARY KEY (instance, method, seed)
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
COLUMNS = ("instance", "method", "seed", "value", "seconds", "makespan", "lower_bound", "status", "iterations")


class Record(NamedTuple):
    """A finished run, as it travels from a worker to the database."""

    instance: str
    method: str
    seed: int
    value: Number
    seconds: float
    makespan: Number
    lower_bound: Number
    status: str
    iterations: int
    parameters: str
    trace: str
    schedule: bytes  # zlib of little-endian int32: the row length, then columns job, stage, start, end, machines
    environment: str


def environment() -> str:
    import jax
    import scipy

    import jaxffs
    from jaxffs.search.scheduler import cores
    from jaxffs.search.swarms import active_kernels

    processor = platform.processor() or platform.machine()
    if os.path.exists("/proc/cpuinfo"):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), processor)
    versions = {module.__name__: module.__version__ for module in (jaxffs, jax, np, scipy)}
    hardware = {"system": f"{platform.system()} {platform.machine()}", "processor": processor, "cores": cores()}
    devices = [device.device_kind for device in jax.local_devices()]
    return json.dumps(
        versions | {"python": platform.python_version()} | hardware | {"devices": devices, "kernels": active_kernels()}
    )


def record_of(method: str, result: Result, facts: str) -> Record:
    plan = result.schedule
    columns = np.vstack([plan.job, plan.stage, plan.start, plan.end, plan.machines.T])
    packed = zlib.compress(np.append(len(columns), columns).astype("<i4").tobytes(), 1)
    figures = (getattr(result, column) for column in COLUMNS[2:])
    texts = (msgspec.json.encode(value).decode() for value in (dict(result.parameters), result.trace))
    return Record(result.instance.name, method, *figures, *texts, packed, facts)  # type: ignore[call-arg]


class Study:
    """The runs stored in a folder. `jaxffs.study` returns one; `Study(folder)` opens one to read."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._path = self.folder / "study.sqlite"

    @contextmanager
    def _connection(self, create: bool = False) -> Iterator[sqlite3.Connection]:
        if not (create or self._path.is_file()):
            raise InputError(f"{printable(self.folder)}: It holds no study. Make one with `jaxffs study ... -o DIR`.")
        try:
            with closing(sqlite3.connect(self._path, timeout=60)) as connection:
                version = connection.execute("PRAGMA user_version").fetchone()[0]
                if version > FORMAT:
                    raise InputError(
                        f"{printable(self.folder)}: This study is format {version}. Upgrade jaxffs to open it."
                    )
                if version == 0 and create:
                    connection.executescript(_SCHEMA)
                with connection:
                    yield connection
        except sqlite3.DatabaseError as error:
            remedy = "Restore it from a copy, or choose another folder."
            if isinstance(error, sqlite3.OperationalError):
                remedy = "Make room or fix its permissions, then run the same command: stored runs are safe."
            raise InputError(f"{printable(self._path)}: The study cannot be used ({error}). {remedy}") from None

    def _rows(self, query: str, *arguments: Any) -> Iterator[Any]:
        with self._connection() as connection:
            yield from connection.execute(query, arguments)

    def _register(self, settings: Mapping[str, Any], instances: Iterable[Instance], methods: Mapping[str, Any]) -> None:
        """Stores what is new, and refuses what differs from that under which runs were made."""

        def agree(table: str, column: str, name: str, value: Any, complaint: str, *more: int) -> None:
            row = connection.execute(f"SELECT {column} FROM {table} WHERE name = ?", (name,)).fetchone()
            if row and started and (stored := json.loads(row[0])) != value:
                problem = complaint.format(name=quoted(name), old=stored, new=value, flag=name.replace("_", "-"))
                raise InputError(
                    f"{printable(self.folder)}: {problem} Keep to the stored settings, or give another folder."
                )
            slots = ", ".join("?" * (2 + len(more)))
            if not (row and started):
                connection.execute(f"INSERT OR REPLACE INTO {table} VALUES ({slots})", (name, *more, json.dumps(value)))

        with self._connection(create=True) as connection:
            started = connection.execute("SELECT 1 FROM runs LIMIT 1").fetchone()
            for name, value in settings.items():
                agree("settings", "value", name, value, "This study was run with --{flag} {old}, not {new}.")
            for name, value in methods.items():
                agree("methods", "settings", name, value, "This study ran {name} with {old}, not {new}.")
            for shop in instances:
                agree(
                    "instances",
                    "shop",
                    shop.name,
                    shop.to_dict(),
                    "This study has another shop named {name}.",
                    *shop.shop.times.shape,
                )

    def _add(self, records: list[Record]) -> None:
        with self._connection() as connection:
            connection.executemany(
                "INSERT OR IGNORE INTO environments (facts) VALUES (?)", {record[-1:] for record in records}
            )
            values = f"{'?, ' * (len(Record._fields) - 1)}(SELECT id FROM environments WHERE facts = ?)"
            connection.executemany(f"INSERT OR IGNORE INTO runs VALUES ({values})", records)

    def _export(self) -> None:
        with replacing(self.folder / "runs.csv") as draft, draft.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(COLUMNS)
            writer.writerows([inert(cell) for cell in run.values()] for run in self.runs())

    @property
    def settings(self) -> dict[str, Any]:
        return {name: json.loads(value) for name, value in self._rows("SELECT name, value FROM settings")}

    def runs(self) -> Iterator[dict[str, Any]]:
        """The rows of `runs.csv`."""
        for row in self._rows(f"SELECT {', '.join(COLUMNS)} FROM runs ORDER BY instance, method, seed"):
            yield dict(zip(COLUMNS, row))

    def instance(self, name: str) -> Instance:
        for (shop,) in self._rows("SELECT shop FROM instances WHERE name = ?", name):
            return Instance.from_dict(json.loads(shop))
        raise InputError(f"The study has no instance {quoted(name)}. Look in its runs.csv.")

    def result(self, instance: str, method: str, seed: int) -> Result:
        """One run in full, with its schedule, trace and parameters."""
        for row in list(
            self._rows("SELECT * FROM runs WHERE instance = ? AND method = ? AND seed = ?", instance, method, seed)
        ):
            run, packed = Record(*row), np.frombuffer(zlib.decompress(row[-2]), "<i4").astype(np.int64)
            job, stage, start, end, *machines = packed[1:].reshape(packed[0], -1)
            return Result(
                Problem(self.instance(instance), self.settings["objective"]),
                Schedule(job, stage, np.stack(machines, axis=1), start, end),
                **{column: getattr(run, column) for column in COLUMNS[2:]},
                method=method.partition(":")[0],
                parameters=json.loads(run.parameters),
                trace=tuple(map(tuple, json.loads(run.trace))),
            )
        raise InputError(
            f"The study has no run of {quoted(method)} on {quoted(instance)} with seed {seed}. Look in its runs.csv."
        )
