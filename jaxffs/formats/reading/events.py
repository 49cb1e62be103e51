"""Moments and breakdowns, as they are typed after --at, --freeze and --down."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from fractions import Fraction
from itertools import combinations
from typing import Any

from jaxffs.formats.reading.cells import CellReader, Lapse, Moment, clock_time
from jaxffs.formats.reading.options import Options
from jaxffs.formats.result import Result
from jaxffs.shop import spec
from jaxffs.shop.errors import InputError, located, quoted
from jaxffs.shop.exact import Shop
from jaxffs.shop.instance import Instance
from jaxffs.shop.names import find, find_machine
from jaxffs.shop.numbers import Number, plain
from jaxffs.shop.problem import Problem
from jaxffs.shop.replanning import Changes, replanning_problem

Time = Number | str | date
Breakdown = str | Sequence[Any]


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
    if (clock := shop.clock) is None:
        raise InputError(
            f"{flag} is {quoted(given)}, and the plan has no start date. Give a "
            "number, or solve with --start-date."
        )
    if of_day is not None:
        base = clock.moment(after)
        moment = datetime.combine(base.date(), datetime.min.time()) + timedelta(
            seconds=float(of_day)
        )
        value = Moment(moment + timedelta(days=moment < base), False)
    seconds = (
        value.seconds
        if isinstance(value, Lapse)
        else Fraction(clock.seconds_to(value.when, value.offset))  # type: ignore[union-attr]
    )
    if seconds < 0:
        raise InputError(
            f"{flag} is {quoted(given)}, before the plan starts at {clock.start}. Give "
            "a later time."
        )
    return plain(Fraction(math.ceil(100 * seconds / spec.SECONDS_IN[clock.unit]), 100))


def _parts(shop: Shop, text: str) -> tuple[str, ...]:
    """Names and clock times may hold colons, and dates dashes, so this looks for the
    one way to cut that reads.
    """
    colons = [at for at, char in enumerate(text[:300]) if char == ":"]
    cuts = [
        (text[:first], text[first + 1 : second], text[second + 1 :])
        for first, second in combinations(colons, 2)
    ]
    known = {name.casefold() for name in shop.stages} | {
        str(at + 1) for at in range(len(shop.stages))
    }
    reader = CellReader([], ",", Options(date_order="dmy", decimal="point"))
    for stage, machine, times in sorted(
        cuts, key=lambda cut: cut[0].strip().casefold() not in known
    ):
        for dash in re.finditer(r"\.\.|[-–/]| to ", times):
            ends = times[: dash.start()].strip(), times[dash.end() :].strip()
            if all(
                clock_time(end) is not None or reader.value(end) is not None
                for end in ends
            ):
                return stage, machine, *ends
    raise InputError(
        f"--down {quoted(text)} is unclear. Write STAGE:MACHINE:FROM-TO, such as "
        "cnc:2:60-90."
    )


def _breakdown(instance: Instance, down: Breakdown, at: Number) -> spec.Period:
    shop = instance.shop
    down = _parts(shop, down) if isinstance(down, str) else down
    if len(down) != 4:
        raise InputError(
            f"The breakdown {quoted(down)} is unclear. Give (stage, machine, from, to)."
        )
    # A clock time means the occurrence nearest to the replanning.
    start = time_in(
        shop,
        "--down",
        down[2],
        max(0, at - 43200 / spec.SECONDS_IN[shop.clock.unit]) if shop.clock else 0,
    )
    given = {"stage": down[0], "machine": down[1], "start": start}
    period = spec.parse(
        spec.builtin(given | {"end": time_in(shop, "--down", down[3], start)}),
        spec.Period,
    )
    if period.end <= period.start:
        raise InputError(
            f"The breakdown runs from {period.start} to {period.end}. Let it end after "
            "it starts."
        )
    stage = find("stage", period.stage or "", shop.stages)
    period.stage, period.machine = (
        shop.stages[stage],
        find_machine(instance.spec.stages[stage], period.machine or "") + 1,
    )
    return period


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
