"""Validates what the user gave, and scales it to the exact shop."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxffs.shop import limits, spec
from jaxffs.shop.clock import clock_of
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.exact import Flags, Period, Shop
from jaxffs.shop.names import find, find_machine
from jaxffs.shop.numbers import Ints, Scaler, exact, floats
from jaxffs.shop.setups import scale_setups


def _refuse_duplicates(what: str, names: Sequence[Any]) -> None:
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        raise InputError(f"Two {what} are named {quoted(name)}. Give each a name of its own.")


def _machine_counts(given: spec.Given) -> list[int]:
    counts = []
    for stage in given.stages:
        if isinstance(stage.machines, list):
            _refuse_duplicates(f"machines of stage {quoted(stage.name)}", stage.machines)
        counts.append(len(stage.machines) if isinstance(stage.machines, list) else stage.machines)
        if counts[-1] < 1:
            raise InputError(
                f"stage {quoted(stage.name)}: it has {counts[-1]} machines. Give it at least one."
            )
        limits.at_most(
            limits.MACHINES, counts[-1], f"machines at stage {quoted(stage.name)}", "Use fewer."
        )
    return counts


def _times(
    given: spec.Given, machines: list[int], scaler: Scaler, cell: Callable[..., str]
) -> tuple[Any, dict]:
    """The common times, and a table for each stage at which some job lists a time for each
    machine.
    """
    listing: set[int] = set()
    for job in given.jobs:
        for key, entries in (("times", job.times), ("sizes", job.sizes)):
            if entries is not None and len(entries) != len(machines):
                raise InputError(
                    f"job {quoted(job.name)}: it has {len(entries)} {key} for {len(machines)} "
                    "stages. Give one each."
                )
        if list in map(type, job.times):
            listing.update(stage for stage, time in enumerate(job.times) if isinstance(time, list))
    if listing:
        limits.at_most(
            limits.TABLE_ENTRIES,
            len(given.jobs) * len(machines) * max(machines),
            "per-machine times",
        )
    tables = {}
    for stage in sorted(listing):
        rows: list[list[Any]] = [
            t if isinstance(t := job.times[stage], list) else [t] * machines[stage]
            for job in given.jobs
        ]
        for at, row in enumerate(rows):
            if len(row) != machines[stage]:
                raise InputError(
                    f"{cell(at, stage)}: {len(row)} times for {machines[stage]} machines. Give one "
                    "each."
                )
            if given.jobs[at].times[stage] is not None and row.count(None) == len(row):
                raise InputError(
                    f"{cell(at, stage)}: no machine can do it. Give a time, or one null to skip "
                    "the stage."
                )
        tables[stage] = scaler.add(rows, lambda job, _, stage=stage: cell(job, stage))
    common = [
        [0 if s in listing else t for s, t in enumerate(j.times)] if listing else j.times
        for j in given.jobs
    ]
    return scaler.add(common, cell), tables


def _sizes(
    given: spec.Given, able: Ints, visits: NDArray[np.bool_], cell: Callable[..., str]
) -> Ints:
    if all(job.sizes is None for job in given.jobs):
        return visits.astype(np.int64)
    rows = [
        [1 if size is None else size for size in job.sizes or [1] * len(given.stages)]
        for job in given.jobs
    ]
    sizes = floats(rows, cell)
    for job, stage in np.argwhere(visits & ((sizes < 1) | (sizes > able)))[:1]:
        raise InputError(
            f"{cell(job, stage)}: it needs {rows[job][stage]} machines at once, and "
            f"{able[job, stage]} can do it. "
            f"Give a size from 1 to {able[job, stage]}, or add machines."
        )
    sizes = np.where(visits, sizes, 0)
    limits.at_most(limits.TABLE_ENTRIES, sizes.size * sizes.max(), "machine assignments")
    return sizes.astype(np.int64)


def _periods(given: spec.Given, key: str, scaler: Scaler) -> Callable[[], list[Period]]:
    """Checks the periods now, and returns a function that scales them once every time has been
    seen.
    """
    periods: list[spec.Period] = getattr(given, key)
    if not periods:
        return list
    limits.at_most(
        limits.BREAKS, len(periods), f"entries of {key}", "Let them repeat with `every`."
    )
    values = scaler.add(
        [[p.start, p.end, p.every] for p in periods], lambda row, _: f"{key} {row + 1}"
    )
    targets, stage_names = [], [str(stage.name) for stage in given.stages]
    repeating = {(period.stage, period.machine) for period in periods if period.every}
    for number, period in enumerate(periods, 1):
        if period.end <= period.start:
            raise InputError(
                f"{key} {number}: it runs from {period.start} to {period.end}. Let it end after it "
                "starts."
            )
        regular = (
            key != "shifts"
            or period.every
            or (period.once and (period.stage, period.machine) in repeating)
        )
        if not regular:
            raise InputError(f"{key} {number}: a shift repeats. Give its period as `every`.")
        if period.every is not None and period.every < (period.end - period.start) * (1 - 1e-12):
            raise InputError(
                f"{key} {number}: it repeats before it ends. Make `every` at least its length."
            )
        if period.stage is None and period.machine is not None:
            raise InputError(f"{key} {number}: it names a machine but no stage. Add the stage.")
        stage = None if period.stage is None else find("stage", period.stage, stage_names)
        machine = (
            None
            if stage is None or period.machine is None
            else find_machine(given.stages[stage], period.machine)
        )
        targets.append((stage, machine))
    return lambda: [
        Period._make((*at, *row, p.pause))
        for at, row, p in zip(targets, scaler.ticks(values).tolist(), periods)
    ]


def _blocks(given: spec.Given, visits: Flags) -> Flags:
    has_next = np.cumsum(visits[:, ::-1], axis=1)[:, ::-1] > 1
    blocks: Flags = (
        visits & has_next & np.array([given.blocking or stage.blocking for stage in given.stages])
    )
    for at, job in enumerate(given.jobs):
        for stage in (
            set(job.lifted_after) & set(range(1, len(given.stages) + 1)) if job.lifted_after else ()
        ):
            blocks[at, stage - 1] = False
    return blocks


def scale(given: spec.Given, decimals: int) -> Shop:
    if not given.jobs or not given.stages:
        raise InputError(
            f"The shop has no {'stages' if given.jobs else 'jobs'}. Give at least one."
        )
    _refuse_duplicates("jobs", [job.name for job in given.jobs])
    _refuse_duplicates("stages", [stage.name for stage in given.stages])
    clock = clock_of(given.start_date, given.time_unit, given.time_zone)

    def cell(job: int, stage: int) -> str:
        return f"job {quoted(given.jobs[job].name)}, stage {quoted(given.stages[stage].name)}"

    def field(*keys: str) -> tuple[list[list[Any]], Callable[..., str]]:
        rows = [[getattr(job, key) for key in keys] for job in given.jobs]
        return rows, lambda job, key: f"job {quoted(given.jobs[job].name)}, {keys[key]}"

    machines, scaler = _machine_counts(given), Scaler(decimals)
    common, listed = _times(given, machines, scaler, cell)
    release, due = scaler.add(*field("release"))[:, 0], scaler.add(*field("due"), signed=True)[:, 0]
    Scaler(0).add(*(weighed := field("earliness_weight", "tardiness_weight")))
    families, family, scaled_setups = scale_setups(given, machines, scaler)
    calendar_end = scaler.add([given.calendar_end], lambda _: "calendar_end")
    downtime, shifts = _periods(given, "downtime", scaler), _periods(given, "shifts", scaler)

    setups = scaled_setups()
    times, visits, unequal = scaler.ticks(common), ~np.isnan(common), {}
    able = np.tile(machines, (len(given.jobs), 1))
    for stage, values in listed.items():
        table = scaler.ticks(values, missing=-1)
        able[:, stage] = (table >= 0).sum(axis=1)
        visits[:, stage] = able[:, stage] > 0
        times[:, stage] = (
            np.where(table < 0, table.max(), table).min(axis=1).clip(0) * visits[:, stage]
        )
        if (table != table[:, :1]).any():
            unequal[stage] = table
    for job in np.flatnonzero(~visits.any(axis=1))[:1]:
        raise InputError(
            f"job {quoted(given.jobs[job].name)}: it skips every stage. Give it a time, or remove "
            "it."
        )
    sizes = _sizes(given, able, visits, cell)
    for stage, table in unequal.items():
        for job in np.flatnonzero((sizes[:, stage] > 1) & (table.max(axis=1) > times[:, stage]))[
            :1
        ]:
            raise InputError(
                f"{cell(job, stage)}: a multiprocessor task on machines of unequal speed is not "
                "supported. "
                "Give it one time on all the machines that can do it."
            )
    for stage in setups:
        for job in np.flatnonzero(visits[:, stage] & (times[:, stage] == 0))[:1]:
            raise InputError(
                f"{cell(job, stage)}: a time of 0 at a stage with setups is not supported. Skip "
                "the stage instead."
            )

    weights = {pair: (exact(pair[0]), exact(pair[1])) for pair in set(map(tuple, weighed[0]))}
    shop = Shop(
        jobs=tuple(str(job.name) for job in given.jobs),
        stages=tuple(str(stage.name) for stage in given.stages),
        machine_names=tuple(
            stage.machines if isinstance(stage.machines, list) else None for stage in given.stages
        ),
        families=families,
        decimals=scaler.decimals,
        clock=clock,
        machines=np.array(machines),
        times=times,
        sizes=sizes,
        unequal=unequal,
        release=scaler.ticks(release),
        due=scaler.ticks(due),
        has_due=~np.isnan(due),
        weights=[weights[early, late] for early, late in weighed[0]],
        family=family,
        setups=setups,
        downtime=downtime(),
        shifts=shifts(),
        calendar_end=None if given.calendar_end is None else int(scaler.ticks(calendar_end)[0]),
        no_wait=given.no_wait,
        may_wait=np.array([job.may_wait and given.no_wait for job in given.jobs]),
        blocks=_blocks(given, visits),
        no_idle=given.no_idle,
    )
    if shop.no_idle and (
        clash := shop.features & {"parallel machines", "downtime", "no-wait", "blocking"}
    ):
        raise InputError(f"No-idle cannot be combined with {min(clash)}. Drop one of the two.")
    step = f"steps of {10.0**-scaler.decimals:g} in all the work and the latest date together"
    remedy = "Round the times, use a coarser unit, or correct a date that is far off."
    limits.at_most(limits.TICKS, times.sum(dtype=np.float64), step, remedy)
    limits.at_most(limits.TICKS, shop.serial_span - min(int(shop.due.min()), 0), step, remedy)
    return shop
