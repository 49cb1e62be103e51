"""Scales the setups that the user gave to one table for each distinct set of them."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from jaxffs.shop import limits, spec
from jaxffs.shop.errors import InputError, located, quoted
from jaxffs.shop.exact import Setups
from jaxffs.shop.names import find_machine
from jaxffs.shop.numbers import Floats, Ints, Scaler

START = ""  # the family of a machine that starts with none
SetupsByStage = dict[int, list[Setups]]
"""Each stage with setups has an entry for every machine."""


class _Use(NamedTuple):
    """What a machine's setups are."""

    table: int
    start: str  # the family that it starts with


def family_of(job: spec.Job) -> str:
    return str(job.name) if job.family is None else job.family


def named_families(stages: list[spec.Stage]) -> set[str]:
    named: set[str] = set()
    for stage in stages:
        for table in (stage.setups, *stage.machine_setups.values()):
            if isinstance(table, dict):
                named.update(table, *table.values())
    return named


def _starts(stage: spec.Stage, machines: int) -> list[str | None]:
    given = stage.starts_with
    return given if isinstance(given, list) else [given] * machines


def _by_machine(stage: spec.Stage, count: int) -> list[tuple[Any, str]]:
    """Each machine's table, and the family that it starts with."""
    starts = _starts(stage, count)
    if len(starts) != count:
        raise InputError(
            f"starts_with lists {len(starts)} families for {count} machines. Give one "
            "each."
        )
    common = stage.setups or {}
    tables: list[Any] = [common] * count
    for name, own in stage.machine_setups.items():
        if isinstance(common, list):
            raise InputError(
                "Setups by machine cannot join a matrix by job. Give both by family."
            )
        tables[find_machine(stage, name)] = {
            key: common.get(key, {}) | own.get(key, {}) for key in common | own
        }
    unknown = set(starts) - {None} - named_families([stage])
    if unknown and (common or stage.machine_setups):
        start = unknown.pop()
        raise InputError(
            f"It starts with {quoted(start)}, which its setups never name. Correct it, "
            "or list it there."
        )
    return [(table, start or START) for table, start in zip(tables, starts)]


def _refuse_misspelling(given: spec.Given, labels: set[str]) -> None:
    """The setups may name families that no job is of, unless one seems misspelt."""
    named = named_families(given.stages)
    starts: set[str | None] = {START}
    for stage in given.stages:
        starts.update(_starts(stage, 1))
    strangers = named - labels - starts
    unlisted = labels - named
    if strangers and unlisted:
        missing = quoted(min(unlisted))
        raise InputError(
            f"The setups name {quoted(min(strangers))}, which is no job or family "
            f"here, and never name {missing}. Correct the spelling, or list a setup "
            f"for {missing}, even of 0."
        )


class _DistinctTables:
    """The distinct tables of a shop. Their rows and columns are `classes` of jobs."""

    def __init__(self, classes: list[str], scaler: Scaler) -> None:
        self._classes = classes
        self._scaler = scaler
        self._members: dict[str, list[int]] = {}
        for number, label in enumerate(classes):
            self._members.setdefault(label, []).append(number)
        self._given: list[Any] = []
        self._filled: list[tuple[Any, Floats]] = []  # the cells and times of each
        self._firsts: dict[_Use, Floats] = {}

    def _number_of(self, table: Any, place: str) -> int:
        for number, known in enumerate(self._given):
            if known is table or known == table:
                return number
        self._given.append(table)
        entries = len(self._given) * len(self._classes) ** 2
        limits.at_most(limits.SETUP_ENTRIES, entries, "setup times", "Use families.")
        cells, times = _cells(table, self._members, place)
        checked = self._scaler.add(times, lambda *_: place)
        self._filled.append((cells, checked))
        return len(self._given) - 1

    def add(self, table: Any, start: str, place: str) -> _Use:
        use = _Use(self._number_of(table, place), start)
        if use not in self._firsts:
            row = table.get(start, {}) if isinstance(table, dict) else {}
            times = [row.get(label, 0) for label in self._classes]
            self._firsts[use] = self._scaler.add(times, lambda *_: place)
        return use

    def takes_time(self, use: _Use) -> bool:
        _, times = self._filled[use.table]
        return bool(self._firsts[use].any() or times.any())

    def _dense(self, cells: Any, times: Floats) -> Any:
        ticks = self._scaler.ticks(times)
        longest = ticks.max(initial=0)
        limits.at_most(limits.TICKS, longest, "steps in a setup", "Round the times.")
        classes = len(self._classes)
        table = np.zeros((classes, classes), np.int32)
        table[cells] = ticks
        return table

    def scaled(self) -> dict[_Use, Setups]:
        dense = [self._dense(cells, times) for cells, times in self._filled]
        return {
            use: Setups(dense[use.table], self._scaler.ticks(first))
            for use, first in self._firsts.items()
        }


def scale_setups(
    given: spec.Given,
    machines: list[int],
    scaler: Scaler,
    changing_over: frozenset[str],
) -> tuple[tuple[str, ...], Ints, Callable[[], SetupsByStage]]:
    """Returns the families, each job's family, and a function for the tables.

    That is to be called once `scaler` has seen every time.
    """
    stages = given.stages
    with_setups = {
        at for at, stage in enumerate(stages) if stage.setups or stage.machine_setups
    }
    if not with_setups:
        return ("",), np.zeros(len(given.jobs), np.int64), dict
    under_way = {at for at, stage in enumerate(stages) if stage.name in changing_over}
    labels = [family_of(job) for job in given.jobs]
    _refuse_misspelling(given, set(labels))
    counted = sorted(with_setups | under_way)
    by_job = any(isinstance(stages[at].setups, list) for at in counted)
    classes = labels if by_job else list(dict.fromkeys(labels))

    tables = _DistinctTables(classes, scaler)
    uses: dict[int, list[_Use]] = {}
    for at in counted:
        place = f"stage {quoted(stages[at].name)}, setups"
        with located(place):
            of_machines = _by_machine(stages[at], machines[at])
        uses[at] = [tables.add(table, start, place) for table, start in of_machines]

    def scaled() -> SetupsByStage:
        made = tables.scaled()
        return {
            at: [made[use] for use in own]
            for at, own in uses.items()
            if at in under_way or any(map(tables.takes_time, set(own)))
        }

    if by_job:
        names = tuple(str(job.name) for job in given.jobs)
        return names, np.arange(len(labels)), scaled
    number_of = {label: number for number, label in enumerate(classes)}
    family = np.array([number_of[label] for label in labels])
    return tuple(classes), family, scaled


def _cells(table: Any, members: dict[str, list[int]], place: str) -> tuple[Any, Any]:
    """The index of the cells that `table` fills, and their times."""
    if isinstance(table, list):
        jobs = sum(map(len, members.values()))
        if len(table) != jobs or any(len(row) != jobs for row in table):
            raise InputError(
                f"{place}: give {jobs} rows of {jobs} times, a row for the job before."
            )
        return ..., table
    befores = []
    afters = []
    times = []
    for old, row in table.items():
        for new, time in row.items():
            pairs = product(members.get(old, ()), members.get(new, ()))
            for before, after in pairs:
                befores.append(before)
                afters.append(after)
                times.append(time)
    cells = np.array(befores, np.int64), np.array(afters, np.int64)
    return cells, times
