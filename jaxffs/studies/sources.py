"""The runs behind a report: from studies, and from other programs' tables."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from jaxffs.formats.reading.cells.values import key, label
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.shops import grid_in
from jaxffs.formats.reading.tables.sheet import Notes
from jaxffs.instances.taillard import number_in, taillard
from jaxffs.shop.errors import InputError, located, printable, quoted
from jaxffs.shop.instance import Instance
from jaxffs.studies.store import Store
from jaxffs.studies.stored import Study

HEADINGS = {
    "instance": ("instance", "name", "problem"),
    "method": ("method", "algorithm", "solver"),
    "seed": ("seed", "run"),
    "seconds": ("seconds", "time", "runtime"),
    "lower_bound": ("lower bound",),
    "jobs": ("jobs", "n"),
    "stages": ("stages", "machines", "m"),
}


class StoredRun(NamedTuple):
    method: str
    seed: Any
    value: float
    seconds: float  # NaN if unknown
    trace: list[list[float]] | None


class Extremes(NamedTuple):
    """Over an instance's runs."""

    bound: float | None
    best: float
    iterations: int
    seconds: float


class RunSource(Protocol):
    name: str

    def extremes(self) -> dict[str, Extremes]:
        """By instance."""

    def runs(self, instance: str) -> Iterator[StoredRun]: ...


class StudyRuns:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.name = study.folder.resolve().name
        self.store = Store(study.folder)

    def extremes(self) -> dict[str, Extremes]:
        columns = "MAX(lower_bound), MIN(value), MAX(iterations), MAX(seconds)"
        rows = self.store.rows(f"SELECT instance, {columns} FROM runs GROUP BY 1")
        if not rows:
            raise InputError(
                f"{self.study.folder}: The study has no finished runs yet. Run it "
                "first."
            )
        return {name: Extremes(*figures) for name, *figures in rows}

    def runs(self, instance: str) -> Iterator[StoredRun]:
        query = (
            "SELECT method, seed, value, seconds, trace FROM runs "
            "WHERE instance = ? ORDER BY 1, 2"
        )
        for *figures, trace in self.store.rows(query, instance):
            yield StoredRun._make([*figures, json.loads(trace)])


def _number(cell: Any, place: str) -> float:
    try:
        number = float(cell)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"{place}: {quoted(cell)} is not a number. Correct it, or drop the row."
        )
    return number


class TableRuns:
    """A row for each run.

    Without a column for the method, the file's name stands for it.
    """

    def __init__(self, path: Path, objective: str | None) -> None:
        self.name = path.stem
        self.groups: dict[str, str] = {}
        self._runs: dict[str, list[StoredRun]] = {}
        self._bounds: dict[str, float] = {}
        with located(path):
            rows = grid_in(path, Options(), Notes(), "runs").rows
            headings = [key(cell) for cell in rows[0].cells] if rows else []
            of_value = ("value", objective or "makespan", "objective value")
            self._columns: dict[str, int] = {}
            for role, names in (HEADINGS | {"value": of_value}).items():
                found = [name for name in map(key, names) if name in headings]
                if found:
                    self._columns[role] = headings.index(found[0])
            if not {"instance", "value"} <= set(self._columns) or len(rows) < 2:
                raise InputError(
                    'It is no table of runs. Give a row for each, under "instance", '
                    '"method" and "value", and perhaps "seed" and "seconds".'
                )
            for row in rows[1:]:
                self._add(row.number, row.cells)

    def _add(self, number: int, cells: Sequence[Any]) -> None:
        row = {
            role: cells[at]
            for role, at in self._columns.items()
            if at < len(cells) and cells[at] != ""
        }

        def figure(role: str) -> float:
            return _number(row.get(role, ""), f"row {number}, {role}")

        if "instance" not in row:
            raise InputError(
                f"row {number}: it names no instance. Name one, or drop the row."
            )
        instance = label(row["instance"])
        seconds = figure("seconds") if "seconds" in row else math.nan
        seed = label(row["seed"]) if "seed" in row else (self.name, number)
        method = label(row.get("method", self.name))
        run = StoredRun(method, seed, figure("value"), seconds, trace=None)
        self._runs.setdefault(instance, []).append(run)
        if "lower_bound" in row:
            known = self._bounds.get(instance, -math.inf)
            self._bounds[instance] = max(figure("lower_bound"), known)
        if "jobs" in row and "stages" in row:
            self.groups[instance] = f"{figure('jobs'):.0f}x{figure('stages'):.0f}"

    def extremes(self) -> dict[str, Extremes]:
        return {
            name: Extremes(self._bounds.get(name), min(run.value for run in runs), 0, 0)
            for name, runs in self._runs.items()
        }

    def runs(self, instance: str) -> Iterator[StoredRun]:
        return iter(self._runs.get(instance, ()))


class Sources:
    """Several studies and tables as one."""

    def __init__(self, given: Sequence[str | os.PathLike[str] | Study]) -> None:
        if not given:
            raise InputError("A report needs at least one study or table of runs.")
        tables = []
        self.studies: list[StudyRuns] = []
        for each in given:
            if isinstance(each, Study):
                self.studies.append(StudyRuns(each))
            elif os.path.isfile(each):
                tables.append(Path(each))
            else:
                self.studies.append(StudyRuns(Study(each)))
        objectives = sorted({each.study.settings["objective"] for each in self.studies})
        if len(objectives) > 1:
            raise InputError(
                f"These studies have the objectives {' and '.join(objectives)}. Report "
                "on them apart."
            )
        self.objective = objectives[0] if objectives else None
        self._tables = [TableRuns(path, self.objective) for path in tables]
        self._all: list[RunSource] = [*self.studies, *self._tables]
        self._extremes = [source.extremes() for source in self._all]
        self._labels = self._telling_labels()

    def _telling_labels(self) -> list[dict[str, str]]:
        """A label that two studies ran with unlike settings gets its folder's name."""
        described = [
            {
                name: (text, json.dumps(each.study.settings, sort_keys=True))
                for name, text in each.store.methods().items()
            }
            for each in self.studies
        ]
        labels: list[dict[str, str]] = [{} for _ in self._all]
        for at, methods in enumerate(described):
            for name, facts in methods.items():
                if any(other.get(name, facts) != facts for other in described):
                    folder = printable(self.studies[at].study.folder)
                    labels[at][name] = f"{name} ({folder})"
        return labels

    def extremes(self) -> dict[str, Extremes]:
        merged = {}
        for name in dict.fromkeys(name for each in self._extremes for name in each):
            of_sources = [each[name] for each in self._extremes if name in each]
            bounds, bests, iterations, seconds = zip(*of_sources)
            bound = max((each for each in bounds if each is not None), default=None)
            merged[name] = Extremes(bound, min(bests), max(iterations), max(seconds))
        return merged

    def instance(self, name: str) -> Instance | None:
        """Where only tables have it, one of Taillard's names stands for his shop."""
        having = [
            each for each, known in zip(self.studies, self._extremes) if name in known
        ]
        shops = [each.study.instance(name) for each in having]
        if any(shop != shops[0] for shop in shops):
            raise InputError(
                f"These studies have different shops named {quoted(name)}. Report on "
                "them apart."
            )
        if shops:
            return shops[0]
        number = number_in(name)
        return taillard(number) if number else None

    def size(self, name: str, instance: Instance | None) -> str:
        if instance:
            return f"{len(instance.jobs)}x{len(instance.stages)}"
        groups = (table.groups[name] for table in self._tables if name in table.groups)
        return next(groups, "other")

    def runs(self, instance: str) -> dict[str, list[StoredRun]]:
        """By method. A run that two sources hold counts once."""
        by_method: dict[str, dict[Any, StoredRun]] = {}
        for source, labels in zip(self._all, self._labels):
            seen_before = {method: set(runs) for method, runs in by_method.items()}
            for number, run in enumerate(source.runs(instance)):
                method = labels.get(run.method, run.method)
                identity = str(run.seed), run.value
                if identity not in seen_before.get(method, ()):
                    runs = by_method.setdefault(method, {})
                    runs[(identity, number) if identity in runs else identity] = run
        return {method: list(runs.values()) for method, runs in by_method.items()}
