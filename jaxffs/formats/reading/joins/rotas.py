"""Puts all calendar tables together: which shifts add to which, or replace them."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from jaxffs.shop.errors import InputError, quoted

Period = dict[str, Any]
Scope = tuple[str | None, str | None]  # a stage and a machine; None for all
_KEYS = ("stage", "machine", "start", "end", "every", "pause", "once")


def _scope(period: Period) -> Scope:
    return period.get("stage"), period.get("machine")


def _weekdays(periods: list[Period]) -> set[int]:
    return {
        period["weekday"] for period in periods if period.get("weekday") is not None
    }


def _nested(inner: Scope, outer: Scope) -> bool:
    stage, _ = inner
    return outer in ((None, None), (stage, None))


def _repeating(shifts: list[Period]) -> list[Period]:
    return [period for period in shifts if period.get("every")]


def _regular(shifts: list[Period], scope: Scope) -> list[Period]:
    own = (period for period in _repeating(shifts) if _scope(period) == scope)
    return [period for period in own if not period.get("overtime")]


def _inherited(shifts: list[Period], scope: Scope) -> list[Period]:
    """The repeating shifts that `scope` would have without any of its own."""
    stage, _ = scope
    wider = [outer for outer in ((stage, None), (None, None)) if outer != scope]
    shifts_of_wider = (_regular(shifts, outer) for outer in wider)
    return next(filter(None, shifts_of_wider), [])


def _adds_to(own: list[Period], inherited: list[Period], notes: list[str]) -> bool:
    """Whether a stage's or machine's shifts add to the shop's, or replace them."""
    regular = _regular(own, _scope(own[0]))
    name = quoted(own[0]["machine"] or own[0]["stage"])
    if not regular:
        return True
    own_days = _weekdays(regular)
    usual_days = _weekdays(inherited)
    if not own_days or not usual_days or any(period["whole_week"] for period in own):
        return False
    days_off = 'a row that says "closed" for its other days'
    if not own_days & usual_days:
        notes.append(
            f"{name} works the shop's shifts besides its own; if not, give it "
            f"{days_off}"
        )
        return True
    if 2 * len(own_days) < len(usual_days):
        raise InputError(
            f"The shifts of {name} cover few days, so they may add to the shop's or "
            f"replace them. Give it a row for each day that it works, or {days_off}."
        )
    if usual_days - own_days:
        notes.append(
            f"{name} works only its own shifts, which cover fewer days than the shop's"
        )
    return False


def _with_extra_shifts(
    shifts: list[Period],
    known: list[Period],
    notes: list[str],
) -> list[Period]:
    """In a shop, a stage's shifts replace the shop's.

    So extra ones bring copies of the usual.
    """
    shifts = list(shifts)
    scopes = dict.fromkeys(map(_scope, shifts))
    widest_first = sorted(scopes, key=lambda scope: -scope.count(None))
    for scope in widest_first:
        own = [period for period in shifts if _scope(period) == scope]
        inherited = _inherited(shifts + known, scope)
        if inherited and not _regular(known, scope) and _adds_to(own, inherited, notes):
            stage, machine = scope
            copied = {
                "stage": stage,
                "machine": machine,
                "dated": False,
                "whole_week": False,
            }
            shifts += [period | copied for period in inherited]
    for overtime in [period for period in shifts if period.get("overtime")]:
        shifts += _copies_of_overtime(overtime, shifts, known)
    return shifts


def _copies_of_overtime(
    extra: Period,
    shifts: list[Period],
    known: list[Period],
) -> list[Period]:
    """Overtime for the whole shop is also for stages with shifts of their own."""
    scope = _scope(extra)
    usual = _regular(shifts + known, scope)
    has_dated = any(period["dated"] and not period.get("overtime") for period in shifts)
    if not usual and not has_dated:
        raise InputError(
            "There is overtime, but there are no shifts for it to add to. Add a table "
            "of shifts, or give --ignore with the overtime's table."
        )
    if usual and extra["pause"] is None:
        extra["pause"] = usual[0].get("pause")
    others = set(map(_scope, _repeating(shifts))) - {scope}
    inner = sorted((other for other in others if _nested(other, scope)), key=str)
    return [extra | {"stage": stage, "machine": machine} for stage, machine in inner]


def _take_dated(
    shifts: list[Period],
    repeating: set[Scope],
) -> dict[Scope, list[Period]]:
    """Takes out of `shifts` the dated ones of machines that have no others."""
    dated: dict[Scope, list[Period]] = {}
    for period in [each for each in shifts if each["dated"] and not each["every"]]:
        if _scope(period) in repeating:
            period["once"] = True
        else:
            dated.setdefault(_scope(period), []).append(period)
            shifts.remove(period)
    for scope in dated:
        for other in {*dated, *repeating} - {scope}:
            if _nested(scope, other) or _nested(other, scope):
                raise InputError(
                    "Dated shifts cannot replace others, as at "
                    f"{quoted(scope[0] or other[0])}. List each stage's own."
                )
    return dated


def _gaps(shifts: list[Period], until: Any) -> Iterator[Period]:
    """The downtime between dated shifts.

    Each stretch pauses work if the shift before it does.
    """
    since = 0
    last = shifts[0]
    in_turn = sorted(shifts, key=lambda period: period["start"])
    for period in [*in_turn, last | {"start": until}]:
        if period["start"] > since:
            yield last | {"start": since, "end": period["start"]}
        since = max(since, period["end"])
        last = period


def _as_json(period: Period, closed_days_pause: bool) -> Period:
    is_left_open = period.get("closed") and period["pause"] is None
    pauses = closed_days_pause if is_left_open else bool(period.get("pause"))
    kept = {name: value for name, value in period.items() if name in _KEYS}
    return kept | {"pause": pauses}


def _stage_of(shop: dict[str, Any], machine: str | None) -> str | None:
    """That of a machine whose name no other stage uses."""
    named = (stage for stage in shop["stages"] if isinstance(stage["machines"], list))
    stages = [stage for stage in named if machine in stage["machines"]]
    return stages[0].get("name") if len(stages) == 1 else None


def add_periods(
    shop: dict[str, Any],
    shifts: list[Period],
    downtime: list[Period],
    notes: list[str],
) -> None:
    """Dated shifts become the downtime between them, unless there are others too."""
    downtime = downtime + [period for period in shifts if period["closed"]]
    shifts = [period for period in shifts if not period["closed"]]
    for period in shifts + downtime:
        period["stage"] = period["stage"] or _stage_of(shop, period["machine"])
    known = shop.get("shifts", [])
    shifts = _with_extra_shifts(shifts, known, notes)
    all_pause = bool(shifts) and all(period.get("pause") for period in shifts)

    repeating = set(map(_scope, _repeating(shifts + known)))
    dated = _take_dated(shifts, repeating)
    if dated:
        all_dated = chain.from_iterable(dated.values())
        shop["calendar_end"] = max(period["end"] for period in all_dated)
    for own in dated.values():
        downtime += _gaps(own, shop["calendar_end"])

    for name, periods in (("shifts", shifts), ("downtime", downtime)):
        added = [_as_json(period, all_pause) for period in periods]
        shop[name] = shop.get(name, []) + added
