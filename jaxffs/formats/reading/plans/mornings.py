"""Reads what a morning's replan is given: today's export, and the progress so far."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from jaxffs.formats.reading.options import FilePath, Options
from jaxffs.formats.reading.plans.events import Breakdown, Time, changes_for
from jaxffs.formats.reading.plans.progress import read_progress
from jaxffs.formats.reading.shops import read_shop
from jaxffs.formats.result import Result
from jaxffs.shop.errors import InputError, note
from jaxffs.shop.instance import Instance
from jaxffs.shop.problem import Problem
from jaxffs.shop.spec import SECONDS_IN
from jaxffs.shop.today import as_planned, as_typed, problem_for_today

RULES = ("no_wait", "blocking", "overtaking")
CLOCK = ("time_unit", "start_date", "time_zone")


def _refuse_other_clock(old: Instance, source: Any, options: Options) -> None:
    for name in CLOCK:
        if getattr(options, name) not in (None, getattr(old.spec, name)):
            options.refuse("a replan, which keeps the old plan's clock", name)
    if not _is_complete(source):
        return
    own = read_shop(source, Options()).instance.spec
    for name in CLOCK:
        todays = getattr(own, name)
        kept = getattr(old.spec, name)
        if todays not in (None, kept):
            raise InputError(
                f"Today's shop has the {name} {todays}, and the old plan {kept}. "
                "Give it the old plan's."
            )


def _todays_shop(old: Instance, source: Any, options: Options) -> Instance:
    """On the old plan's clock, and with the rules that it was given as flags."""
    _refuse_other_clock(old, source, options)
    kept = {name: getattr(old.spec, name) for name in CLOCK}
    kept |= {name: True for name in RULES if getattr(old.spec, name)}
    today, notes = read_shop(source, replace(options, **kept))
    for text in notes:
        note(f"{today.name}: {text}")
    if today.spec.time_unit != old.spec.time_unit:
        raise InputError(
            f"Today's times are in {today.spec.time_unit}s, and the old plan's are "
            "not. Solve anew, with that --time-unit."
        )
    old_machines = dict(zip(old.stages, old.machines))
    had_more = any(old_machines.get(name, 1) > 1 for name in today.stages)
    if had_more and max(today.machines) == 1 and options.machines is None:
        raise InputError(
            "Today's shop has one machine a stage, and the old plan more. Give "
            "--machines."
        )
    for what, flag in (("setups", "--setups"), ("shifts", "--shifts")):
        if getattr(old.shop, what) and not getattr(today.shop, what):
            note(
                f"the old plan had {what}, and today's shop has none; {flag} adds them"
            )
    return today


def _is_complete(source: Any) -> bool:
    """Whether it can have a clock of its own, as tables cannot."""
    if isinstance(source, Instance | Mapping):
        return True
    return str(source).lower().endswith(".json")


def replanned_for_today(
    old: Result,
    at: Time,
    shop: Any,
    progress: FilePath | None,
    reading: Options,
    down: Iterable[Breakdown],
    freeze: Time | None,
    options: Mapping[str, Any],
) -> Problem:
    """`options` are further fields of `Changes`."""
    if options.get("add") is not None or options.get("cancel"):
        raise InputError(
            "--add and --cancel do not go with --shop or --progress. Change the export."
        )
    today = old.instance if shop is None else _todays_shop(old.instance, shop, reading)
    changes = changes_for(old, today, at, down, freeze, options)
    if progress is not None:
        if old.actual:
            raise InputError(
                "The workbook has actual times, and so has --progress. Keep one."
            )
        day = SECONDS_IN["day"] / SECONDS_IN[today.spec.time_unit or "day"]
        reported = read_progress(progress, today, reading, max(0, changes.at - day))
    elif old.actual:
        reported = as_typed(today, old.actual)
    else:
        note(
            "no progress was given, so the floor is taken to have kept to the old plan"
        )
        reported = as_planned(today, old.operations, changes.at)
    return problem_for_today(old.problem, old.schedule, today, reported, changes)
