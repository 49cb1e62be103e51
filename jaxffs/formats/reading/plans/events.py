"""Moments and breakdowns, as they are typed after --at, --freeze and --down."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from fractions import Fraction
from itertools import combinations
from typing import Any

from jaxffs.formats.reading.cells.values import CellReader, Lapse, Moment, clock_time
from jaxffs.formats.reading.cells.words import NOTHING
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles.columns import Column
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.formats.result import Result
from jaxffs.shop import spec
from jaxffs.shop.clock import Clock
from jaxffs.shop.errors import InputError, located, quoted
from jaxffs.shop.exact import Shop
from jaxffs.shop.instance import Instance
from jaxffs.shop.names import find, find_machine, numbered
from jaxffs.shop.numbers import Number, plain, up_to_hundredth
from jaxffs.shop.problem import Problem
from jaxffs.shop.replanning import Changes, replanning_problem

Time = Number | str | date
Breakdown = str | Sequence[Any]

LONGEST_BREAKDOWN = 300  # characters that are searched for colons
_DASH = re.compile(r"\.\.|[-–/]| to ")


def half_day(shop: Shop) -> float:
    """In the shop's unit; 0 without a clock."""
    if shop.clock is None:
        return 0
    return spec.SECONDS_IN["day"] / 2 / spec.SECONDS_IN[shop.clock.unit]


def _next_occurrence(clock: Clock, of_day: Fraction, after: Number) -> Moment:
    """`of_day` is a clock time, in seconds from midnight."""
    base = clock.moment(after)
    midnight = datetime.combine(base.date(), datetime.min.time())
    moment = midnight + timedelta(seconds=float(of_day))
    if moment < base:
        moment += timedelta(days=1)
    return Moment(moment, whole_day=False)


def time_in(
    shop: Shop,
    flag: str,
    given: Any,
    after: Number = 0,
    reader: CellReader | None = None,
) -> Number:
    """A number as it is. For a cell, `reader` is that of its table.

    A date, or a clock time's first occurrence from `after` on, is rounded up to a
    hundredth.
    """
    if not isinstance(given, str | date) and not hasattr(given, "hour"):
        return spec.builtin(given)
    if isinstance(given, str):
        given = given.strip()
        with suppress(ValueError):
            return int(given) if given.isdecimal() else float(given)
    reader = reader or CellReader([given], ",", Options())
    with located(flag):
        of_day = clock_time(given)
        value = reader.value(given) if of_day is None else None
    if of_day is None and not isinstance(value, Moment | Lapse):
        raise InputError(
            f"{flag} is {quoted(given)}. Give a time such as 120, 14:30 or "
            "2027-01-04T14:30."
        )
    if isinstance(value, Lapse) and shop.clock is None:
        raise InputError(
            f"{flag} is {quoted(given)}. Give a plain number, in the plan's own unit."
        )
    clock = shop.clock
    if clock is None:
        raise InputError(
            f"{flag} is {quoted(given)}, and the plan has no start date. Give a "
            "number, or solve with --start-date."
        )
    if of_day is not None:
        value = _next_occurrence(clock, of_day, after)
    if isinstance(value, Moment):
        seconds = Fraction(clock.seconds_to(value.when, value.offset))
    else:
        assert isinstance(value, Lapse)
        seconds = value.seconds
    if seconds < 0:
        raise InputError(
            f"{flag} is {quoted(given)}, before the plan starts at {clock.start}. Give "
            "a later time."
        )
    return plain(up_to_hundredth(seconds / spec.SECONDS_IN[clock.unit]))


def times_in(
    sheet: Sheet,
    column: Column | None,
    shop: Shop,
    after: Iterable[Number],
) -> list[Any]:
    """`time_in` of each cell, with an `after` for each; None for an empty cell."""
    if column is None:
        return [None] * len(sheet.rows)
    times: list[Any] = []
    for row, (cell, since) in enumerate(zip(sheet.cells(column), after)):
        if cell in NOTHING:
            times.append(None)
            continue
        with located(sheet.place(row, column)):
            times.append(time_in(shop, "The time", cell, since, sheet.reader))
    return times


def _parts(shop: Shop, text: str) -> tuple[str, ...]:
    """The stage, machine, start and end.

    Names and clock times may hold colons, and dates dashes, so this looks for the one
    way to cut the text that reads.
    """
    colons = [at for at, char in enumerate(text[:LONGEST_BREAKDOWN]) if char == ":"]
    cuts = [
        (text[:first], text[first + 1 : second], text[second + 1 :])
        for first, second in combinations(colons, 2)
    ]
    known = {*map(str.casefold, shop.stages), *numbered(len(shop.stages))}
    cuts.sort(key=lambda cut: cut[0].strip().casefold() not in known)
    reader = CellReader([], ",", Options(date_order="dmy", decimal="point"))

    def is_time(cell: str) -> bool:
        return clock_time(cell) is not None or reader.value(cell) is not None

    for stage, machine, times in cuts:
        for dash in _DASH.finditer(times):
            start = times[: dash.start()].strip()
            end = times[dash.end() :].strip()
            if is_time(start) and is_time(end):
                return stage, machine, start, end
    raise InputError(
        f"--down {quoted(text)} is unclear. Write STAGE:MACHINE:FROM-TO, such as "
        "cnc:2:60-90."
    )


def _breakdown(instance: Instance, down: Breakdown, at: Number) -> spec.Period:
    shop = instance.shop
    parts: Sequence[Any] = _parts(shop, down) if isinstance(down, str) else down
    if len(parts) != 4:
        raise InputError(
            f"The breakdown {quoted(down)} is unclear. Give (stage, machine, from, to)."
        )
    stage_name, machine_name, since, until = parts
    # A clock time means the occurrence nearest to the replanning.
    earliest = max(0, at - half_day(shop)) if shop.clock else 0
    start = time_in(shop, "--down", since, earliest)
    end = time_in(shop, "--down", until, start)
    given = {"stage": stage_name, "machine": machine_name, "start": start, "end": end}
    period = spec.parse(spec.builtin(given), spec.Period)
    if period.end <= period.start:
        raise InputError(
            f"The breakdown runs from {period.start} to {period.end}. Let it end after "
            "it starts."
        )
    stage = find("stage", period.stage or "", shop.stages)
    machine = find_machine(instance.spec.stages[stage], period.machine or "")
    return period._replace(stage=shop.stages[stage], machine=machine + 1)


def changes_for(
    old: Result,
    instance: Instance,
    at: Time,
    down: Iterable[Breakdown],
    freeze: Time | None,
    options: Mapping[str, Any],
) -> Changes:
    """`options` are its further fields."""
    shop = instance.shop
    replan = old.problem.replan
    now = time_in(shop, "--at", at, replan.record.at if replan else 0)
    if not isinstance(now, int | float) or not math.isfinite(now):
        raise InputError(f"--at is {quoted(at)}. Give a finite time, such as 120.")
    until = None if freeze is None else time_in(shop, "--freeze", freeze, now)
    return Changes(
        now,
        [_breakdown(instance, each, now) for each in down],
        freeze=until,
        actual=old.actual,
        **options,
    )


def replanned(
    old: Result,
    at: Time,
    down: Iterable[Breakdown],
    freeze: Time | None,
    options: Mapping[str, Any],
) -> Problem:
    changes = changes_for(old, old.instance, at, down, freeze, options)
    return replanning_problem(old.problem, old.schedule, changes)
