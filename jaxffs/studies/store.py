"""A study's folder: `study.sqlite`, format 1, and its export `runs.csv`."""

import csv
import json
import math
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import msgspec
import numpy as np

from jaxffs.formats.files import replacing
from jaxffs.formats.result import Result
from jaxffs.formats.writing.tables import inert
from jaxffs.shop.errors import InputError, printable, quoted
from jaxffs.shop.instance import Instance
from jaxffs.shop.numbers import Number
from jaxffs.shop.schedule import Schedule
from jaxffs.version import VERSION

FORMAT = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE instances (
    name TEXT PRIMARY KEY, jobs INTEGER, stages INTEGER, shop TEXT NOT NULL
);
CREATE TABLE methods (name TEXT PRIMARY KEY, settings TEXT NOT NULL);
CREATE TABLE environments (id INTEGER PRIMARY KEY, facts TEXT UNIQUE NOT NULL);
CREATE TABLE runs (
    instance TEXT, method TEXT, seed INTEGER,
    value NUMERIC, seconds REAL, makespan NUMERIC, lower_bound NUMERIC,
    status TEXT, iterations INTEGER, parameters TEXT, trace TEXT,
    schedule BLOB, environment INTEGER, stopped TEXT, evaluations INTEGER,
    PRIMARY KEY (instance, method, seed)
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
FIGURES = (
    "seed",
    "value",
    "seconds",
    "makespan",
    "lower_bound",
    "status",
    "iterations",
    "stopped",
    "evaluations",
)
COLUMNS = ("instance", "method", *FIGURES)
LATER_COLUMNS = {"stopped": "TEXT", "evaluations": "INTEGER"}
"""An older study gains them when it is next written."""
LATER_SETTINGS = ("effort", "stall", "evaluations")  # stored only where they are set
PAGE = 10_000
LOCK_SECONDS = 60
# Digests of users' code. They can be compared only under the versions that made them.
_CODE_SCHEMA = """CREATE TABLE IF NOT EXISTS code (
    label TEXT, shape TEXT, versions TEXT, digest TEXT,
    PRIMARY KEY (label, shape, versions)
)"""
Shape = tuple[int, int, int]
"""The keys of a user's method, the jobs and the stages."""


def sqlite_address(path: PurePath) -> str:
    """SQLite takes no host there, so a Windows share's server joins the path."""
    address = path.as_uri()
    if address.startswith("file:///"):
        return address
    return address.replace("file://", "file:////", 1)


class RunRecord(NamedTuple):
    """A finished run, as it travels from a worker to the database."""

    instance: str
    method: str
    seed: int
    value: Number
    seconds: float
    makespan: Number
    lower_bound: Number | None
    status: str
    iterations: int
    stopped: str | None
    evaluations: int | None
    parameters: str
    trace: str
    schedule: bytes  # as `schedule_bytes` makes it
    environment: str


def schedule_bytes(plan: Schedule) -> bytes:
    """Zlib of little-endian int32.

    First comes the number of columns, and then the columns: job, stage, start, end, and
    the machines.
    """
    columns = np.vstack([plan.job, plan.stage, plan.start, plan.end, plan.machines.T])
    words = np.append(len(columns), columns).astype("<i4")
    return zlib.compress(words.tobytes(), level=1)


def schedule_in(data: bytes) -> Schedule:
    words = np.frombuffer(zlib.decompress(data), "<i4").astype(np.int64)
    columns = words[1:].reshape(words[0], -1)
    job, stage, start, end, *machines = columns
    operation = np.arange(len(job))
    return Schedule(operation, job, stage, np.stack(machines, axis=1), start, end)


def record_of(method: str, result: Result, facts: str) -> RunRecord:
    figures = {column: getattr(result, column) for column in FIGURES}
    if result.lower_bound == -math.inf:
        figures["lower_bound"] = None
    return RunRecord(
        instance=result.instance.name,
        method=method,
        **figures,
        parameters=msgspec.json.encode(dict(result.parameters)).decode(),
        trace=msgspec.json.encode(result.trace).decode(),
        schedule=schedule_bytes(result.schedule),
        environment=facts,
    )


def _missing_columns(connection: sqlite3.Connection) -> list[str]:
    present = {name for _, name, *_ in connection.execute("PRAGMA table_info(runs)")}
    return [name for name in LATER_COLUMNS if name not in present]


def _bring_up_to_date(connection: sqlite3.Connection, stored_format: int) -> None:
    if stored_format == 0:
        connection.executescript(_SCHEMA)
    for name in _missing_columns(connection):
        connection.execute(f"ALTER TABLE runs ADD COLUMN {name} {LATER_COLUMNS[name]}")


class _Registry:
    """Until a study has a run, anything about it may still change."""

    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self._execute = connection.execute
        self._folder = folder
        self._has_runs = bool(self._execute("SELECT 1 FROM runs LIMIT 1").fetchone())

    def _stored(self, table: str, column: str, name: str) -> Any:
        query = f"SELECT {column} FROM {table} WHERE name = ?"
        row = self._execute(query, (name,)).fetchone()
        return json.loads(row[0]) if row else None

    def _write(self, table: str, *row: Any) -> None:
        marks = ", ".join("?" * len(row))
        self._execute(f"INSERT OR REPLACE INTO {table} VALUES ({marks})", row)

    def _refuse(self, problem: str) -> None:
        raise InputError(
            f"{printable(self._folder)}: {problem} Keep to the stored settings, or "
            "give another folder."
        )

    def setting(self, name: str, value: Any) -> None:
        stored = self._stored("settings", "value", name)
        if self._has_runs and stored != value:
            flag = name.replace("_", "-")
            self._refuse(f"This study was run with --{flag} {stored}, not {value}.")
        is_never_set = name in LATER_SETTINGS and stored is None and value is None
        if not (self._has_runs or is_never_set):
            self._write("settings", name, json.dumps(value))

    def method(self, label: str, described: Any) -> None:
        stored = self._stored("methods", "settings", label)
        if not (self._has_runs and stored):
            self._write("methods", label, json.dumps(described))
        elif stored != described:
            self._refuse(
                f"This study ran {quoted(label)} with {stored}, not {described}."
            )

    def instance(self, shop: Instance) -> None:
        stored = self._stored("instances", "shop", shop.name)
        if not (self._has_runs and stored):
            jobs, stages = shop.shop.times.shape
            text = json.dumps(shop.to_dict())
            self._write("instances", shop.name, jobs, stages, text)
        elif stored != shop.to_dict() and Instance.from_dict(stored) != shop:
            self._refuse(f"This study has another shop named {quoted(shop.name)}.")

    def code(
        self,
        code_at: Callable[[str, Shape], str | None],
        shapes: set[tuple[str, Shape]],
    ) -> None:
        """It is also traced on earlier calls' shapes, so new shops hide no edit."""
        self._execute(_CODE_SCHEMA)
        if not self._has_runs:
            self._execute("DELETE FROM code")
        versions = f"jaxffs {VERSION}, jax {version('jax')}"
        query = "SELECT label, shape, digest FROM code WHERE versions = ?"
        for label, shape, digest in self._execute(query, (versions,)).fetchall():
            if code_at(label, tuple(json.loads(shape))) not in (None, digest):
                raise InputError(
                    f"{printable(self._folder)}: This study has runs of another "
                    f"version of {quoted(label)}: its code has changed. Give it a new "
                    "name, or give another folder."
                )
        for label, shape in shapes:
            digest = code_at(label, shape)
            self._write("code", label, json.dumps(shape), versions, digest)


class Store:
    """The database.

    No connection outlives a call, so that a reader never locks the writer out.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._path = self.folder / "study.sqlite"

    def _address(self, write: bool) -> str:
        address = sqlite_address(self._path.absolute())
        paths = self._path, self.folder
        if write or all(os.access(path, os.W_OK) for path in paths):
            return address
        return f"{address}?mode=ro"

    @contextmanager
    def _connection(self, write: bool = False) -> Iterator[sqlite3.Connection]:
        if not (write or os.path.isfile(self._path)):
            raise InputError(
                f"{printable(self.folder)}: It holds no study. Make one with `jaxffs "
                "study ... -o DIR`."
            )
        try:
            opened = sqlite3.connect(self._address(write), LOCK_SECONDS, uri=True)
            with closing(opened) as connection:
                (stored_format,) = connection.execute("PRAGMA user_version").fetchone()
                if stored_format > FORMAT:
                    raise InputError(
                        f"{printable(self.folder)}: This study is format "
                        f"{stored_format}. Upgrade jaxffs to open it."
                    )
                if write:
                    _bring_up_to_date(connection, stored_format)
                with connection:
                    yield connection
        except sqlite3.DatabaseError as error:
            remedy = "Restore it from a copy, or choose another folder."
            if isinstance(error, sqlite3.OperationalError):
                remedy = (
                    "Make room or fix its permissions, then run the same command: "
                    "stored runs are safe."
                )
            raise InputError(
                f"{printable(self._path)}: The study cannot be used ({error}). {remedy}"
            ) from None

    def rows(self, query: str, *arguments: Any) -> list[Any]:
        with self._connection() as connection:
            return connection.execute(query, arguments).fetchall()

    def _select(self, columns: Iterable[str]) -> str:
        with self._connection() as connection:
            missing = _missing_columns(connection)
        listed = ", ".join("NULL" if name in missing else name for name in columns)
        return f"SELECT {listed} FROM runs "

    def record(self, instance: str, method: str, seed: int) -> RunRecord | None:
        query = self._select(RunRecord._fields)
        query += "WHERE instance = ? AND method = ? AND seed = ?"
        rows = self.rows(query, instance, method, seed)
        return RunRecord(*rows[0]) if rows else None

    def seeds_run(self, instance: str, method: str, seeds: range) -> set[int]:
        query = (
            "SELECT seed FROM runs WHERE instance = ? AND method = ? AND seed BETWEEN "
            "? AND ?"
        )
        rows = self.rows(query, instance, method, seeds[0], seeds[-1])
        return {seed for (seed,) in rows}

    def counts(self, seeds: range) -> dict[tuple[str, str], int]:
        """By instance and method: how many of those seeds have run."""
        query = (
            "SELECT instance, method, COUNT(*) FROM runs "
            "WHERE seed BETWEEN ? AND ? GROUP BY 1, 2"
        )
        rows = self.rows(query, seeds[0], seeds[-1])
        return {(instance, method): count for instance, method, count in rows}

    def runs(self) -> Iterator[dict[str, Any]]:
        """A page at a time, each from behind the last key of the one before."""
        query = self._select(COLUMNS)
        query += "WHERE (instance, method, seed) > (?, ?, ?) "
        query += f"ORDER BY 1, 2, 3 LIMIT {PAGE}"
        last = ("", "", -1)
        while page := self.rows(query, *last):
            yield from (dict(zip(COLUMNS, row)) for row in page)
            last = page[-1][: len(last)]

    def environments(self) -> list[str]:
        rows = self.rows("SELECT facts FROM environments ORDER BY id")
        return [facts for (facts,) in rows]

    def methods(self) -> dict[str, str]:
        """By label: its settings as JSON, and the digests of any user's code."""
        described = dict(self.rows("SELECT name, settings FROM methods"))
        if self.rows("SELECT 1 FROM sqlite_master WHERE name = 'code'"):
            digests = self.rows("SELECT label, digest FROM code ORDER BY 1, 2")
            for label, digest in digests:
                if label in described:
                    described[label] += digest
        return described

    def register(
        self,
        settings: Mapping[str, Any],
        instances: Iterable[Instance],
        methods: Mapping[str, Any],
        code_at: Callable[[str, Shape], str | None],
        shapes: set[tuple[str, Shape]],
    ) -> None:
        """Stores what is new, and refuses what differs from the stored runs' settings.

        `shapes` are those on which users' code is to run, and `code_at` gives its
        digests.
        """
        with self._connection(write=True) as connection:
            registry = _Registry(connection, self.folder)
            for name, value in settings.items():
                registry.setting(name, value)
            for label, described in methods.items():
                registry.method(label, described)
            for shop in instances:
                registry.instance(shop)
            if shapes:
                registry.code(code_at, shapes)

    def add(self, records: list[RunRecord]) -> None:
        environments = {(record.environment,) for record in records}
        columns = ", ".join(RunRecord._fields)
        marks = ", ".join("?" * (len(RunRecord._fields) - 1))
        environment = "(SELECT id FROM environments WHERE facts = ?)"
        insert = (
            f"INSERT OR IGNORE INTO runs ({columns}) VALUES ({marks}, {environment})"
        )
        with self._connection(write=True) as connection:
            connection.executemany(
                "INSERT OR IGNORE INTO environments (facts) VALUES (?)", environments
            )
            connection.executemany(insert, records)

    def export(self) -> None:
        with (
            replacing(self.folder / "runs.csv") as draft,
            draft.open("w", newline="", encoding="utf-8") as file,
        ):
            writer = csv.writer(file)
            writer.writerow(COLUMNS)
            for run in self.runs():
                writer.writerow(map(inert, run.values()))
