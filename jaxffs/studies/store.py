"""A study's folder: `study.sqlite`, format 1, and its export `runs.csv`."""

import csv
import json
import os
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

FORMAT = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE instances (name TEXT PRIMARY KEY, jobs INTEGER, stages INTEGER, shop TEXT NOT NULL);
CREATE TABLE methods (name TEXT PRIMARY KEY, settings TEXT NOT NULL);
CREATE TABLE environments (id INTEGER PRIMARY KEY, facts TEXT UNIQUE NOT NULL);
CREATE TABLE runs (
    instance TEXT, method TEXT, seed INTEGER, value NUMERIC, seconds REAL, makespan NUMERIC,
    lower_bound NUMERIC, status TEXT, iterations INTEGER, parameters TEXT, trace TEXT,
    schedule BLOB, environment INTEGER, stopped TEXT, PRIMARY KEY (instance, method, seed)
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
FIGURES = ("seed", "value", "seconds", "makespan", "lower_bound", "status", "iterations", "stopped")
COLUMNS = ("instance", "method", *FIGURES)
LATER_COLUMNS = {"stopped": "TEXT"}  # an older study gains them when it is next written
LATER_SETTINGS = ("effort", "stall")  # stored only where they are set
PAGE = 10_000


class RunRecord(NamedTuple):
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
    stopped: str | None
    parameters: str
    trace: str
    # Zlib of little-endian int32: the row length, then columns job, stage, start, end, machines.
    schedule: bytes
    environment: str


def record_of(method: str, result: Result, facts: str) -> RunRecord:
    plan = result.schedule
    columns = np.vstack([plan.job, plan.stage, plan.start, plan.end, plan.machines.T])
    packed = zlib.compress(np.append(len(columns), columns).astype("<i4").tobytes(), 1)
    figures = (getattr(result, column) for column in FIGURES)
    texts = (
        msgspec.json.encode(value).decode() for value in (dict(result.parameters), result.trace)
    )
    return RunRecord(result.instance.name, method, *figures, *texts, packed, facts)  # type: ignore[call-arg]


def _missing_columns(connection: sqlite3.Connection) -> list[str]:
    present = {name for _, name, *_ in connection.execute("PRAGMA table_info(runs)")}
    return [name for name in LATER_COLUMNS if name not in present]


def _same_shop(stored: Any, given: Any) -> bool:
    return Instance.from_dict(stored) == Instance.from_dict(given)


class Store:
    """The database. No connection outlives a call, so that a reader never locks the writer out."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._path = self.folder / "study.sqlite"

    def _address(self, write: bool) -> str:
        writable = write or (os.access(self._path, os.W_OK) and os.access(self.folder, os.W_OK))
        return self._path.absolute().as_uri() + "?mode=ro" * (not writable)

    @contextmanager
    def _connection(self, write: bool = False) -> Iterator[sqlite3.Connection]:
        if not (write or os.path.isfile(self._path)):
            raise InputError(
                f"{printable(self.folder)}: It holds no study. Make one with `jaxffs study ... -o "
                "DIR`."
            )
        try:
            with closing(sqlite3.connect(self._address(write), timeout=60, uri=True)) as connection:
                version = connection.execute("PRAGMA user_version").fetchone()[0]
                if version > FORMAT:
                    raise InputError(
                        f"{printable(self.folder)}: This study is format {version}. Upgrade jaxffs "
                        "to open it."
                    )
                if version == 0 and write:
                    connection.executescript(_SCHEMA)
                for name in _missing_columns(connection) if write else ():
                    connection.execute(f"ALTER TABLE runs ADD COLUMN {name} {LATER_COLUMNS[name]}")
                with connection:
                    yield connection
        except sqlite3.DatabaseError as error:
            remedy = "Restore it from a copy, or choose another folder."
            if isinstance(error, sqlite3.OperationalError):
                remedy = (
                    "Make room or fix its permissions, then run the same command: stored "
                    "runs are safe."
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
        query = self._select(RunRecord._fields) + "WHERE instance = ? AND method = ? AND seed = ?"
        return next((RunRecord(*row) for row in self.rows(query, instance, method, seed)), None)

    def runs(self) -> Iterator[dict[str, Any]]:
        query = self._select(COLUMNS)
        query += f"WHERE (instance, method, seed) > (?, ?, ?) ORDER BY 1, 2, 3 LIMIT {PAGE}"
        page = [("", "", -1)]
        while page := self.rows(query, *page[-1][:3]):
            yield from (dict(zip(COLUMNS, row)) for row in page)

    def environments(self) -> list[str]:
        return [facts for (facts,) in self.rows("SELECT facts FROM environments ORDER BY id")]

    def register(
        self, settings: Mapping[str, Any], instances: Iterable[Instance], methods: Mapping[str, Any]
    ) -> None:
        """Stores what is new, and refuses what differs from that under which runs were made."""

        def agree(
            table: str, column: str, name: str, value: Any, complaint: str, *more: int
        ) -> None:
            row = connection.execute(
                f"SELECT {column} FROM {table} WHERE name = ?", (name,)
            ).fetchone()
            stored = row and json.loads(row[0])
            if (
                started
                and (row or table == "settings")
                and stored != value
                and not (table == "instances" and _same_shop(stored, value))
            ):
                problem = complaint.format(
                    name=quoted(name), old=stored, new=value, flag=name.replace("_", "-")
                )
                raise InputError(
                    f"{printable(self.folder)}: {problem} Keep to the stored settings, or give "
                    "another folder."
                )
            slots = ", ".join("?" * (2 + len(more)))
            if not (row and started) and (row or value is not None or name not in LATER_SETTINGS):
                connection.execute(
                    f"INSERT OR REPLACE INTO {table} VALUES ({slots})",
                    (name, *more, json.dumps(value)),
                )

        with self._connection(write=True) as connection:
            started = connection.execute("SELECT 1 FROM runs LIMIT 1").fetchone()
            for name, value in settings.items():
                agree(
                    "settings",
                    "value",
                    name,
                    value,
                    "This study was run with --{flag} {old}, not {new}.",
                )
            for name, value in methods.items():
                agree(
                    "methods",
                    "settings",
                    name,
                    value,
                    "This study ran {name} with {old}, not {new}.",
                )
            for shop in instances:
                agree(
                    "instances",
                    "shop",
                    shop.name,
                    shop.to_dict(),
                    "This study has another shop named {name}.",
                    *shop.shop.times.shape,
                )

    def add(self, records: list[RunRecord]) -> None:
        with self._connection(write=True) as connection:
            connection.executemany(
                "INSERT OR IGNORE INTO environments (facts) VALUES (?)",
                {record[-1:] for record in records},
            )
            values = (
                f"{'?, ' * (len(RunRecord._fields) - 1)}(SELECT id FROM environments "
                "WHERE facts = ?)"
            )
            connection.executemany(
                f"INSERT OR IGNORE INTO runs ({', '.join(RunRecord._fields)}) VALUES ({values})",
                records,
            )

    def export(self) -> None:
        with (
            replacing(self.folder / "runs.csv") as draft,
            draft.open("w", newline="", encoding="utf-8") as file,
        ):
            writer = csv.writer(file)
            writer.writerow(COLUMNS)
            writer.writerows([inert(cell) for cell in run.values()] for run in self.runs())
