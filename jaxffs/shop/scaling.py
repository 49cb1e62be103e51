"""Validates what the user gave, and scales it to the exact shop."""

from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from jaxffs.shop import limits, spec
from jaxffs.shop.chains import chains_of
from jaxffs.shop.clock import clock_of
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.exact import OFF_THE_GRID, Shop, TickPeriod
from jaxffs.shop.names import find, find_machine
from jaxffs.shop.numbers import Ints, Scaler, exact
from jaxffs.shop.ovens import capacities, load_families, refuse_unsupported_ovens
from jaxffs.shop.routes import OperationTable, assemblies_of
from jaxffs.shop.setups import scale_setups


def _refuse_duplicates(what: str, names: Sequence[Any]) -> None:
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        raise InputError(
            f"Two {what} are named {quoted(name)}. Give each a name of its own."
        )


def _machine_counts(given: spec.Given) -> list[int]:
    counts = []
    for stage in given.stages:
        if isinstance(stage.machines, list):
            _refuse_duplicates(
                f"machines of stage {quoted(stage.name)}", stage.machines
            )
        counts.append(
            len(stage.machines) if isinstance(stage.machines, list) else stage.machines
        )
        if counts[-1] < 1:
            raise InputError(
                f"stage {quoted(stage.name)}: it has {counts[-1]} machines. Give it at "
                "least one."
            )
        limits.at_most(
            limits.MACHINES,
            counts[-1],
            f"machines at stage {quoted(stage.name)}",
            "Use fewer.",
        )
    return counts


def _periods(
    given: spec.Given,
    key: str,
    scaler: Scaler,
) -> Callable[[], list[TickPeriod]]:
    """Checks the periods now, and returns a function that scales them once every time
    has been seen.
    """
    periods: list[spec.Period] = getattr(given, key)
    if not periods:
        return list
    limits.at_most(
        limits.BREAKS,
        len(periods),
        f"entries of {key}",
        "Let them repeat with `every`.",
    )
    values = scaler.add(
        [[p.start, p.end, p.every] for p in periods], lambda row, _: f"{key} {row + 1}"
    )
    targets = []
    stage_names = [str(stage.name) for stage in given.stages]
    repeating = {(period.stage, period.machine) for period in periods if period.every}
    for number, period in enumerate(periods, 1):
        if period.end <= period.start:
            raise InputError(
                f"{key} {number}: it runs from {period.start} to {period.end}. Let it "
                "end after it starts."
            )
        regular = (
            key != "shifts"
            or period.every
            or (period.once and (period.stage, period.machine) in repeating)
        )
        if not regular:
            raise InputError(
                f"{key} {number}: a shift repeats. Give its period as `every`."
            )
        length = (period.end - period.start) * (
            1 - 1e-12
        )  # less the rounding of floats
        if period.every is not None and period.every < length:
            raise InputError(
                f"{key} {number}: it repeats before it ends. Make `every` at least its "
                "length."
            )
        if period.stage is None and period.machine is not None:
            raise InputError(
                f"{key} {number}: it names a machine but no stage. Add the stage."
            )
        stage = (
            None if period.stage is None else find("stage", period.stage, stage_names)
        )
        machine = (
            None
            if stage is None or period.machine is None
            else find_machine(given.stages[stage], period.machine)
        )
        targets.append((stage, machine))
    return lambda: [
        TickPeriod._make((*at, *row, p.pause))
        for at, row, p in zip(targets, scaler.ticks(values).tolist(), periods)
    ]


def _resource_counts(given: spec.Given) -> Ints:
    _refuse_duplicates("resources", [resource.name for resource in given.resources])
    for resource in given.resources:
        if not 1 <= resource.count <= limits.MACHINES:
            raise InputError(
                f"resource {quoted(resource.name)}: its count is {resource.count}. "
                f"Give one from 1 to {limits.MACHINES:,}."
            )
    return np.array([resource.count for resource in given.resources], np.int64)


def _refuse_unsupported_mixes(shop: Shop) -> None:
    clashes = shop.features & {
        "parallel machines",
        "downtime",
        "no-wait",
        "blocking",
        *OFF_THE_GRID,
    }
    if shop.no_idle and clashes:
        raise InputError(
            f"No-idle cannot be combined with {min(clashes)}. Drop one of the two."
        )
    if not (shop.has_steps and shop.setups):
        return
    # A chain is placed in one go, so its operations do not see each other's setups.
    for chain in chains_of(shop, np.ones(shop.operation_count, bool)):
        job = shop.operations.job[chain[0]]
        stages = shop.operations.stage[chain].tolist()
        for stage in {stage for stage in stages if stages.count(stage) > 1}:
            family = shop.family[job]
            if any(
                each.between[family, family] for each in shop.distinct_setups(stage)
            ):
                raise InputError(
                    f"job {quoted(shop.jobs[job])}: a return to "
                    f"{quoted(shop.stages[stage])} under blocking or a longest wait is "
                    "not supported if its family needs a setup to itself. Add that "
                    "setup to the step's time."
                )


def _refuse_too_many_ticks(shop: Shop) -> None:
    step = (
        f"steps of {10.0**-shop.decimals:g} in all the work and the latest date "
        "together"
    )
    remedy = "Round the times, use a coarser unit, or correct a date that is far off."
    limits.at_most(
        limits.TICKS, shop.operations.time.sum(dtype=np.float64), step, remedy
    )
    earliest = min(int(shop.due.min()), 0)
    limits.at_most(limits.TICKS, shop.serial_span - earliest, step, remedy)


def _job_fields(
    given: spec.Given,
    *keys: str,
) -> tuple[list[list[Any]], Callable[..., str]]:
    """A row for each job, and the function that names a cell of them."""
    rows = [[getattr(job, key) for key in keys] for job in given.jobs]
    return rows, lambda job, key: f"job {quoted(given.jobs[job].name)}, {keys[key]}"


def _weights(given: spec.Given) -> list[tuple[Fraction, Fraction]]:
    rows, place = _job_fields(given, "earliness_weight", "tardiness_weight")
    Scaler(0).add(rows, place)
    pairs = set(map(tuple, rows))
    distinct = {(early, late): (exact(early), exact(late)) for early, late in pairs}
    return [distinct[early, late] for early, late in rows]


def _given_windows(given: spec.Given, scaler: Scaler) -> Any:
    """Each job's `due_from`, or NaN."""
    for job in given.jobs:
        if job.due_from is not None and (job.due is None or job.due < job.due_from):
            raise InputError(
                f"job {quoted(job.name)}: it is due from {job.due_from}. Give it a due "
                "date that is no earlier."
            )
    return scaler.add(*_job_fields(given, "due_from"), signed=True)[:, 0]


def scale(given: spec.Given, decimals: int, changing_over: frozenset[str]) -> Shop:
    """The stages named in `changing_over` count as having setups, even if those take no
    time.
    """
    if not given.jobs or not given.stages:
        missing = "stages" if given.jobs else "jobs"
        raise InputError(f"The shop has no {missing}. Give at least one.")
    _refuse_duplicates("jobs", [job.name for job in given.jobs])
    _refuse_duplicates("stages", [stage.name for stage in given.stages])
    clock = clock_of(given.start_date, given.time_unit, given.time_zone)

    # The scaler must see every time before it can scale any.
    machines = _machine_counts(given)
    scaler = Scaler(decimals)
    table = OperationTable(given, machines, scaler)
    release = scaler.add(*_job_fields(given, "release"))[:, 0]
    due = scaler.add(*_job_fields(given, "due"), signed=True)[:, 0]
    due_from = _given_windows(given, scaler)
    families, family, scaled_setups = scale_setups(
        given, machines, scaler, changing_over
    )
    calendar_end = scaler.add([given.calendar_end], lambda _: "calendar_end")
    downtime = _periods(given, "downtime", scaler)
    shifts = _periods(given, "shifts", scaler)

    setups = scaled_setups()
    operations, machine_times = table.scaled(list(setups))
    after = assemblies_of(given.jobs)
    capacity = capacities(given)
    has_steps = bool(table.routes.steps)
    named = (
        stage.machines if isinstance(stage.machines, list) else None
        for stage in given.stages
    )
    shop = Shop(
        jobs=tuple(str(job.name) for job in given.jobs),
        stages=tuple(str(stage.name) for stage in given.stages),
        machine_names=tuple(named),
        families=families,
        resources=tuple(resource.name for resource in given.resources),
        decimals=scaler.decimals,
        clock=clock,
        operations=operations,
        machines=np.array(machines),
        capacity=capacity,
        machine_times=machine_times,
        needs=table.needs("needs"),
        setup_needs=table.needs("setup_needs"),
        resource_counts=_resource_counts(given),
        release=scaler.ticks(release),
        due=scaler.ticks(due),
        window=np.where(
            np.isnan(due_from), 0, scaler.ticks(due) - scaler.ticks(due_from)
        ),
        has_due=~np.isnan(due),
        weights=_weights(given),
        family=family,
        load_family=load_families(given, family if setups else None),
        after=after,
        setups=setups,
        changing_over=changing_over,
        downtime=downtime(),
        shifts=shifts(),
        calendar_end=None
        if given.calendar_end is None
        else int(scaler.ticks(calendar_end)[0]),
        has_steps=has_steps,
        overtaking=given.overtaking
        or has_steps
        or bool(after or given.resources or capacity.max() > 1),
        no_wait=given.no_wait,
        may_wait=np.array(
            [job.may_wait and (given.no_wait or has_steps) for job in given.jobs]
        ),
        no_idle=given.no_idle,
    )
    _refuse_unsupported_mixes(shop)
    refuse_unsupported_ovens(shop)
    _refuse_too_many_ticks(shop)
    return shop
