"""Validates a shop and lays it out as integer arrays."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxffs.model import limits, spec
from jaxffs.model.errors import InputError, quoted, suggestion
from jaxffs.model.numbers import Ints, decimals_of, floats, to_ticks


class Span(NamedTuple):
    stage: int | None
    machine: int | None
    start: int
    end: int
    every: int  # 0: once
    pause: bool


@dataclass(frozen=True)
class Ticks:
    decimals: int
    machines: Ints  # [stages]
    times: Ints  # [jobs, stages]: on the fastest machine; 0 where skipped
    sizes: Ints  # [jobs, stages]: machines held at once; 0 where skipped
    unequal: dict[int, Ints]  # by stage, where machines differ: [jobs, machines], -1 where unable
    release: Ints
    due: Ints  # 0 where not `has_due`
    has_due: NDArray[np.bool_]
    family: Ints
    setups: dict[int, Ints]  # by stage: [families, families]
    downtime: list[Span]
    shifts: list[Span]
    may_wait: NDArray[np.bool_]

    @cached_property
    def one_order(self) -> bool:
        return bool((self.machines == 1).all())

    @cached_property
    def features(self) -> frozenset[str]:
        """Everything beyond a permutation flow shop, except no-wait, under the names that messages use."""
        present = {
            "parallel machines": not self.one_order,
            "multiprocessor tasks": self.sizes.max() > 1,
            "skipped stages": self.sizes.min() == 0,
            "unequal machines": self.unequal,
            "setups": self.setups,
            "release dates": self.release.any(),
            "downtime": self.downtime or self.shifts,
            "jobs that may wait": self.may_wait.any(),
        }
        return frozenset(name for name, used in present.items() if used)

    @cached_property
    def serial_span(self) -> int:
        """Time enough to do everything one operation after another, were there no repeating breaks."""
        work = int(self.times.sum())
        work += sum(int(table.max(axis=1).clip(0).sum() - self.times[:, s].sum()) for s, table in self.unequal.items())
        work += sum(int(table.max(axis=0)[self.family].sum()) for table in self.setups.values())
        dates = [span.end for span in self.downtime + self.shifts]
        return max([int(self.release.max()), int(self.due.max()), *dates]) + work

    def durations(self, job: int, stage: int) -> list[int]:
        if stage in self.unequal:
            return list(self.unequal[stage][job].tolist())
        return [int(self.times[job, stage])] * int(self.machines[stage])


def _refuse_duplicates(what: str, names: Sequence[Any]) -> None:
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        raise InputError(f"Two {what} are named {quoted(name)}. Give each a name of its own.")


def _machine_counts(shop: spec.Shop) -> list[int]:
    counts = []
    for stage in shop.stages:
        if isinstance(stage.machines, list):
            _refuse_duplicates(f"machines of stage {quoted(stage.name)}", stage.machines)
        counts.append(len(stage.machines) if isinstance(stage.machines, list) else stage.machines)
        if counts[-1] < 1:
            raise InputError(f"stage {quoted(stage.name)}: it has {counts[-1]} machines. Give it at least one.")
        limits.at_most(limits.MACHINES, counts[-1], f"machines at stage {quoted(stage.name)}", "Use fewer.")
    return counts


def find(what: str, wanted: str | int, names: Sequence[str]) -> int:
    """The index of a name, or of a number from 1. A name wins over a number spelt the same."""
    if isinstance(wanted, str):
        if wanted in names:
            return names.index(wanted)
        if len(alike := [i for i, name in enumerate(names) if name.casefold() == wanted.strip().casefold()]) == 1:
            return alike[0]
    if str(wanted).isdecimal() and len(str(wanted)) < 10 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"There is no {what} {quoted(wanted)}. {suggestion(wanted, names)}")


def find_machine(stage: spec.Stage, wanted: str | int) -> int:
    names = stage.machines if isinstance(stage.machines, list) else [str(k + 1) for k in range(stage.machines)]
    return find(f"machine at stage {quoted(stage.name)} called", wanted, names)


class _Scaler:
    """Collects every time in the shop, so that all are scaled alike."""

    def __init__(self, decimals: int) -> None:
        self.decimals = decimals

    def add(self, values: Any, place: Callable[..., str], signed: bool = False) -> NDArray[np.float64]:
        """`values` as floats, with NaN for None."""
        array = floats(values, place)
        given = array
        if np.isnan(array).any():
            given = np.where(np.equal(np.array(values, dtype=object), None), 0, array)  # type: ignore[call-overload]
        self.decimals = max(self.decimals, decimals_of(given, place, signed))
        return array

    def ticks(self, array: NDArray[np.float64], missing: int = 0) -> Ints:
        return np.where(np.isnan(array), missing, to_ticks(np.nan_to_num(array), self.decimals))


def _times(shop: spec.Shop, machines: list[int], scaler: _Scaler, cell: Callable[..., str]) -> tuple[Any, dict]:
    """The common times, and a table for each stage at which some job lists a time for each machine."""
    listing: set[int] = set()
    for job in shop.jobs:
        for key, given in (("times", job.times), ("sizes", job.sizes)):
            if given is not None and len(given) != len(machines):
                raise InputError(
                    f"job {quoted(job.name)}: it has {len(given)} {key} for {len(machines)} stages. Give one for each."
                )
        if list in map(type, job.times):
            listing.update(stage for stage, time in enumerate(job.times) if isinstance(time, list))
    if listing:
        limits.at_most(limits.TABLE_ENTRIES, len(shop.jobs) * len(machines) * max(machines), "per-machine times")
    tables = {}
    for stage in sorted(listing):
        rows: list[list[Any]] = [
            t if isinstance(t := job.times[stage], list) else [t] * machines[stage] for job in shop.jobs
        ]
        for at, row in enumerate(rows):
            if len(row) != machines[stage]:
                raise InputError(f"{cell(at, stage)}: {len(row)} times for {machines[stage]} machines. Give one each.")
            if shop.jobs[at].times[stage] is not None and row.count(None) == len(row):
                raise InputError(
                    f"{cell(at, stage)}: no machine can do it. Give a time, or one null to skip the stage."
                )
        tables[stage] = scaler.add(rows, lambda job, _, stage=stage: cell(job, stage))
    common = [[0 if s in listing else t for s, t in enumerate(j.times)] if listing else j.times for j in shop.jobs]
    return scaler.add(common, cell), tables


def _sizes(shop: spec.Shop, able: Ints, visits: NDArray[np.bool_], cell: Callable[..., str]) -> Ints:
    if all(job.sizes is None for job in shop.jobs):
        return visits.astype(np.int64)
    rows = [[1 if size is None else size for size in job.sizes or [1] * len(shop.stages)] for job in shop.jobs]
    sizes = floats(rows, cell)
    for job, stage in np.argwhere(visits & ((sizes < 1) | (sizes > able)))[:1]:
        raise InputError(
            f"{cell(job, stage)}: it needs {rows[job][stage]} machines at once, and {able[job, stage]} can do it. "
            f"Give a size from 1 to {able[job, stage]}, or add machines."
        )
    sizes = np.where(visits, sizes, 0)
    limits.at_most(limits.TABLE_ENTRIES, sizes.size * sizes.max(), "machine assignments")
    return sizes.astype(np.int64)


def _setups(shop: spec.Shop, scaler: _Scaler) -> tuple[Ints, dict[int, NDArray[np.float64]]]:
    given = {s: stage.setups for s, stage in enumerate(shop.stages) if stage.setups}
    if not given:
        return np.zeros(len(shop.jobs), np.int64), {}
    labels = [str(job.name) if job.family is None else job.family for job in shop.jobs]
    distinct = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    family = np.array([distinct[label] for label in labels])
    by_job = any(isinstance(table, list) for table in given.values())
    limits.at_most(limits.TABLE_ENTRIES, len(shop.stages) * len(labels if by_job else distinct) ** 2, "setup times")
    named = {n for t in given.values() if isinstance(t, dict) for key, row in t.items() for n in (key, *row)}
    # A standing table may list families that are not in this plan, unless that looks like a misspelling.
    if (strangers := named - set(distinct)) and (unlisted := set(distinct) - named):
        raise InputError(
            f"The setups name {quoted(min(strangers))}, which is no job or family here, and never name "
            f"{quoted(min(unlisted))}. Correct the spelling, or list a setup for {quoted(min(unlisted))}, even of 0."
        )
    tables = {}
    for stage, table in given.items():
        place = f"stage {quoted(shop.stages[stage].name)}, setups"
        if isinstance(table, list):
            if len(table) != len(labels) or any(len(row) != len(labels) for row in table):
                raise InputError(f"{place}: give {len(labels)} rows of {len(labels)} times, a row for the job before.")
            tables[stage] = scaler.add(table, lambda *_, place=place: place)
        else:
            rows = [[table.get(before, {}).get(after, 0) for after in distinct] for before in distinct]
            matrix = scaler.add(rows, lambda *_, place=place: place)
            tables[stage] = matrix[np.ix_(family, family)] if by_job else matrix
    return np.arange(len(labels)) if by_job else family, {s: table for s, table in tables.items() if table.any()}


def _spans(shop: spec.Shop, key: str, scaler: _Scaler) -> Callable[[], list[Span]]:
    """Checks the periods now, and returns a function that scales them once every time has been seen."""
    periods: list[spec.Period] = getattr(shop, key)
    if not periods:
        return list
    limits.at_most(limits.BREAKS, len(periods), f"entries of {key}", "Let them repeat with `every`.")
    values = scaler.add([[p.start, p.end, p.every] for p in periods], lambda row, _: f"{key} {row + 1}")
    targets, stage_names = [], [str(stage.name) for stage in shop.stages]
    for number, period in enumerate(periods, 1):
        if period.end <= period.start:
            raise InputError(
                f"{key} {number}: it runs from {period.start} to {period.end}. Let it end after it starts."
            )
        if period.every is None and key == "shifts":
            raise InputError(f"{key} {number}: a shift repeats. Give its period as `every`.")
        if period.every is not None and period.every < (period.end - period.start) * (1 - 1e-12):
            raise InputError(f"{key} {number}: it repeats before it ends. Make `every` at least its length.")
        if period.stage is None and period.machine is not None:
            raise InputError(f"{key} {number}: it names a machine but no stage. Add the stage.")
        stage = None if period.stage is None else find("stage", period.stage, stage_names)
        machine = None if stage is None or period.machine is None else find_machine(shop.stages[stage], period.machine)
        targets.append((stage, machine))
    return lambda: [
        Span._make((*at, *row, p.pause)) for at, row, p in zip(targets, scaler.ticks(values).tolist(), periods)
    ]


def _check_clock(shop: spec.Shop) -> None:
    if shop.start_date is not None:
        try:
            datetime.fromisoformat(shop.start_date)
        except ValueError:
            raise InputError(f"The start date {quoted(shop.start_date)} is unclear. Write 2027-01-04T06:00.") from None
        if shop.time_unit is None:
            raise InputError("A start date needs a time unit. Give --time-unit second, minute, hour or day.")


def scale(shop: spec.Shop, decimals: int) -> Ticks:
    if not shop.jobs or not shop.stages:
        raise InputError(f"The shop has no {'stages' if shop.jobs else 'jobs'}. Give at least one.")
    _refuse_duplicates("jobs", [job.name for job in shop.jobs])
    _refuse_duplicates("stages", [stage.name for stage in shop.stages])
    _check_clock(shop)

    def cell(job: int, stage: int) -> str:
        return f"job {quoted(shop.jobs[job].name)}, stage {quoted(shop.stages[stage].name)}"

    def field(*keys: str) -> tuple[list[list[Any]], Callable[..., str]]:
        rows = [[getattr(job, key) for key in keys] for job in shop.jobs]
        return rows, lambda job, key: f"job {quoted(shop.jobs[job].name)}, {keys[key]}"

    machines, scaler = _machine_counts(shop), _Scaler(decimals)
    common, listed = _times(shop, machines, scaler, cell)
    release, due = scaler.add(*field("release"))[:, 0], scaler.add(*field("due"), signed=True)[:, 0]
    _Scaler(0).add(*field("earliness_weight", "tardiness_weight"))
    family, setups = _setups(shop, scaler)
    downtime, shifts = _spans(shop, "downtime", scaler), _spans(shop, "shifts", scaler)

    times, visits, unequal = scaler.ticks(common), ~np.isnan(common), {}
    able = np.tile(machines, (len(shop.jobs), 1))
    for stage, values in listed.items():
        table = scaler.ticks(values, missing=-1)
        able[:, stage] = (table >= 0).sum(axis=1)
        visits[:, stage] = able[:, stage] > 0
        times[:, stage] = np.where(table < 0, table.max(), table).min(axis=1).clip(0) * visits[:, stage]
        if (table != table[:, :1]).any():
            unequal[stage] = table
    for job in np.flatnonzero(~visits.any(axis=1))[:1]:
        raise InputError(f"job {quoted(shop.jobs[job].name)}: it skips every stage. Give it a time, or remove it.")
    sizes = _sizes(shop, able, visits, cell)
    for stage, table in unequal.items():
        for job in np.flatnonzero((sizes[:, stage] > 1) & (table.max(axis=1) > times[:, stage]))[:1]:
            raise InputError(
                f"{cell(job, stage)}: a multiprocessor task on machines of unequal speed is not supported. "
                "Give it one time on all the machines that can do it."
            )
    for stage in setups:
        for job in np.flatnonzero(visits[:, stage] & (times[:, stage] == 0))[:1]:
            raise InputError(
                f"{cell(job, stage)}: a time of 0 at a stage with setups is not supported. Skip the stage instead."
            )

    ticks = Ticks(
        decimals=scaler.decimals,
        machines=np.array(machines),
        times=times,
        sizes=sizes,
        unequal=unequal,
        release=scaler.ticks(release),
        due=scaler.ticks(due),
        has_due=~np.isnan(due),
        family=family,
        setups={stage: scaler.ticks(table) for stage, table in setups.items()},
        downtime=downtime(),
        shifts=shifts(),
        may_wait=np.array([job.may_wait and shop.no_wait for job in shop.jobs]),
    )
    step = f"steps of {10.0**-scaler.decimals:g} in all the work and the latest date together"
    remedy = "Round the times, or use a coarser unit."
    limits.at_most(limits.TICKS, times.sum(dtype=np.float64), step, remedy)
    limits.at_most(limits.TICKS, ticks.serial_span - min(int(ticks.due.min()), 0), step, remedy)
    return ticks
