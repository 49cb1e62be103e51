"""Validates what the user gave, and scales it to the exact shop."""

from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from jaxffs.shop import limits, spec
from jaxffs.shop.calendar import WHOLE_SHOP, Scope
from jaxffs.shop.chains import chains_of
from jaxffs.shop.clock import clock_of
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.exact import OFF_THE_GRID, Shop, TickPeriod
from jaxffs.shop.names import find, find_machine
from jaxffs.shop.numbers import Ints, Scaler, exact
from jaxffs.shop.ovens import capacities, load_families, refuse_unsupported_ovens
from jaxffs.shop.routes import OperationTable, assemblies_of
from jaxffs.shop.setups import scale_setups

FLOAT_ROUNDING = 1e-12  # relative
NOT_WITH_NO_IDLE = OFF_THE_GRID | {
    "parallel machines",
    "downtime",
    "no-wait",
    "blocking",
}


def _refuse_duplicates(what: str, names: Sequence[Any]) -> None:
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        raise InputError(
            f"Two {what} are named {quoted(name)}. Give each a name of its own."
        )


def _machine_count(stage: spec.Stage) -> int:
    place = f"stage {quoted(stage.name)}"
    if isinstance(stage.machines, list):
        _refuse_duplicates(f"machines of {place}", stage.machines)
        count = len(stage.machines)
    else:
        count = stage.machines
    if count < 1:
        raise InputError(f"{place}: it has {count} machines. Give it at least one.")
    limits.at_most(limits.MACHINES, count, f"machines at {place}", "Use fewer.")
    return count


def _fault_of(period: spec.Period, must_repeat: bool) -> str | None:
    if period.end <= period.start:
        span = f"from {period.start} to {period.end}"
        return f"it runs {span}. Let it end after it starts."
    if must_repeat and not period.every:
        return "a shift repeats. Give its period as `every`."
    length = (period.end - period.start) * (1 - FLOAT_ROUNDING)
    if period.every is not None and period.every < length:
        return "it repeats before it ends. Make `every` at least its length."
    if period.stage is None and period.machine is not None:
        return "it names a machine but no stage. Add the stage."
    return None


def _scope_of(period: spec.Period, given: spec.Given, stage_names: list[str]) -> Scope:
    if period.stage is None:
        return WHOLE_SHOP
    stage = find("stage", period.stage, stage_names)
    if period.machine is None:
        return stage, None
    return stage, find_machine(given.stages[stage], period.machine)


def _periods(
    given: spec.Given,
    key: str,
    scaler: Scaler,
) -> Callable[[], list[TickPeriod]]:
    """Checks the periods now. Returns a function to call once all times are known."""
    periods: list[spec.Period] = getattr(given, key)
    if not periods:
        return list
    remedy = "Let them repeat with `every`."
    limits.at_most(limits.BREAKS, len(periods), f"entries of {key}", remedy)
    times = [[period.start, period.end, period.every] for period in periods]
    values = scaler.add(times, lambda row, _: f"{key} {row + 1}")

    scopes = []
    stage_names = [str(stage.name) for stage in given.stages]
    repeating = {(period.stage, period.machine) for period in periods if period.every}
    for number, period in enumerate(periods, 1):
        is_extra = period.once and (period.stage, period.machine) in repeating
        if fault := _fault_of(period, must_repeat=key == "shifts" and not is_extra):
            raise InputError(f"{key} {number}: {fault}")
        scopes.append(_scope_of(period, given, stage_names))

    def scaled() -> list[TickPeriod]:
        rows = scaler.ticks(values).tolist()
        return [
            TickPeriod._make((*scope, *row, period.pause))
            for scope, row, period in zip(scopes, rows, periods)
        ]

    return scaled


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
    clashes = shop.features & NOT_WITH_NO_IDLE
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
        family = shop.family[job]
        for stage in {stage for stage in stages if stages.count(stage) > 1}:
            setups = shop.distinct_setups(stage)
            if any(each.between[family, family] for each in setups):
                raise InputError(
                    f"job {quoted(shop.jobs[job])}: a return to "
                    f"{quoted(shop.stages[stage])} under blocking or a longest wait is "
                    "not supported if its family needs a setup to itself. Add that "
                    "setup to the step's time."
                )


def _refuse_too_many_ticks(shop: Shop) -> None:
    tick = 10.0**-shop.decimals
    step = f"steps of {tick:g} in all the work and the latest date together"
    remedy = "Round the times, use a coarser unit, or correct a date that is far off."
    work = shop.operations.time.sum(dtype=np.float64)  # integers could overflow
    limits.at_most(limits.TICKS, work, step, remedy)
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
    Scaler(0).add(rows, place)  # only to check them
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
    """The stages in `changing_over` count as having setups, even ones of no time."""
    if not given.jobs or not given.stages:
        missing = "stages" if given.jobs else "jobs"
        raise InputError(f"The shop has no {missing}. Give at least one.")
    _refuse_duplicates("jobs", [job.name for job in given.jobs])
    _refuse_duplicates("stages", [stage.name for stage in given.stages])
    clock = clock_of(given.start_date, given.time_unit, given.time_zone)

    # The scaler must see every time before it can scale any.
    machines = [_machine_count(stage) for stage in given.stages]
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
    has_ovens = capacity.max() > 1
    must_overtake = bool(has_steps or after or given.resources or has_ovens)
    has_longest_waits = given.no_wait or has_steps
    window = scaler.ticks(due) - scaler.ticks(due_from)
    (last_tick,) = scaler.ticks(calendar_end).tolist()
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
        window=np.where(np.isnan(due_from), 0, window),
        has_due=~np.isnan(due),
        weights=_weights(given),
        family=family,
        load_family=load_families(given, family if setups else None),
        after=after,
        setups=setups,
        changing_over=changing_over,
        downtime=downtime(),
        shifts=shifts(),
        calendar_end=None if given.calendar_end is None else last_tick,
        has_steps=has_steps,
        overtaking=given.overtaking or must_overtake,
        no_wait=given.no_wait,
        may_wait=np.array([job.may_wait for job in given.jobs]) & has_longest_waits,
        no_idle=given.no_idle,
    )
    _refuse_unsupported_mixes(shop)
    refuse_unsupported_ovens(shop)
    _refuse_too_many_ticks(shop)
    return shop
