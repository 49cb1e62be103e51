"""Puts the periods of all calendar tables together: which shifts add to which, and which
replace.
"""

from typing import Any

from jaxffs.shop.errors import InputError, quoted

Period = dict[str, Any]
Scope = tuple[str | None, str | None]  # a stage and a machine; None for all
_KEYS = ("stage", "machine", "start", "end", "every", "pause", "once")


def _scope(period: Period) -> Scope:
    return period.get("stage"), period.get("machine")


def _weekdays(periods: list[Period]) -> set[int]:
    return {period["weekday"] for period in periods if period.get("weekday") is not None}


def _regular(shifts: list[Period], scope: Scope) -> list[Period]:
    return [p for p in shifts if _scope(p) == scope and p.get("every") and not p.get("overtime")]


def _inherited(shifts: list[Period], scope: Scope) -> list[Period]:
    """The repeating shifts that `scope` would have without any of its own."""
    wider = [outer for outer in ((scope[0], None), (None, None)) if outer != scope]
    return next(filter(None, (_regular(shifts, outer) for outer in wider)), [])


def _adds_to(own: list[Period], inherited: list[Period], notes: list[str]) -> bool:
    """Whether a stage's or machine's shifts come on top of the shop's, instead of replacing
    them.
    """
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
        notes.append(f"{name} works the shop's shifts besides its own; if not, give it {days_off}")
        return True
    if 2 * len(own_days) < len(usual_days):
        raise InputError(
            f"The shifts of {name} cover few days, so they may add to the shop's or replace them. "
            f"Give it a row for each day that it works, or {days_off}."
        )
    if usual_days - own_days:
        notes.append(f"{name} works only its own shifts, which cover fewer days than the shop's")
    return False


def _with_extra_shifts(shifts: list[Period], known: list[Period], notes: list[str]) -> list[Period]:
    """In a shop, a stage's shifts replace the shop's. So extra ones bring copies of the usual."""
    shifts = list(shifts)
    for scope in sorted(dict.fromkeys(map(_scope, shifts)), key=lambda scope: -scope.count(None)):
        own = [period for period in shifts if _scope(period) == scope]
        inherited = _inherited(shifts + known, scope)
        if inherited and not _regular(known, scope) and _adds_to(own, inherited, notes):
            copied = {"stage": scope[0], "machine": scope[1], "dated": False, "whole_week": False}
            shifts += [period | copied for period in inherited]
    for extra in [period for period in shifts if period.get("overtime")]:
        usual = _regular(shifts + known, _scope(extra))
        if not usual and not any(p["dated"] and not p.get("overtime") for p in shifts):
            raise InputError(
                "There is overtime, but there are no shifts for it to add to. Add a table of "
                "shifts, or give --ignore with the overtime's table."
            )
        if usual and extra["pause"] is None:
            extra["pause"] = usual[0].get("pause")
        # Overtime for the whole shop is also for the stages that have shifts of their own.
        inner = {_scope(p) for p in shifts if p.get("every") and _nested(_scope(p), _scope(extra))}
        for stage, machine in sorted(inner - {_scope(extra)}, key=str):
            shifts.append(extra | {"stage": stage, "machine": machine})
    return shifts


def add_periods(
    shop: dict[str, Any], shifts: list[Period], downtime: list[Period], notes: list[str]
) -> None:
    """Dated shifts become the downtime between them, unless the same machines have shifts that
    repeat.
    """
    downtime = downtime + [p for p in shifts if p["closed"]]
    shifts = [p for p in shifts if not p["closed"]]
    for period in shifts + downtime:
        period["stage"] = period["stage"] or _stage_of(shop, period["machine"])
    shifts = _with_extra_shifts(shifts, shop.get("shifts", []), notes)
    repeating = {
        (p.get("stage"), p.get("machine"))
        for p in shifts + shop.get("shifts", [])
        if p.get("every")
    }
    dated: dict[tuple, list[dict[str, Any]]] = {}
    for period in [p for p in shifts if p["dated"] and not p["every"]]:
        if (scope := (period["stage"], period["machine"])) in repeating:
            period["once"] = True
        else:
            dated.setdefault(scope, []).append(period)
            shifts.remove(period)
    for scope in dated:
        if wider := [
            other
            for other in {*dated, *repeating} - {scope}
            if _nested(scope, other) or _nested(other, scope)
        ]:
            raise InputError(
                f"Dated shifts cannot replace others, as at {quoted(scope[0] or wider[0][0])}. "
                "List each stage's own."
            )
    pausing = bool(shifts or dated) and all(
        p.get("pause") for listed in (shifts, *dated.values()) for p in listed
    )
    if dated:
        shop["calendar_end"] = max(p["end"] for listed in dated.values() for p in listed)
    for listed in dated.values():
        since = 0
        last = listed[0]
        for period in [
            *sorted(listed, key=lambda p: p["start"]),
            last | {"start": shop["calendar_end"]},
        ]:
            downtime += [last | {"start": since, "end": period["start"]}] * (
                period["start"] > since
            )
            since = max(since, period["end"])
            last = period
    for name, listed in (("shifts", shifts), ("downtime", downtime)):
        shop[name] = shop.get(name, []) + [
            {k: v for k, v in p.items() if k in _KEYS}
            | {"pause": pausing if p.get("closed") and p["pause"] is None else bool(p.get("pause"))}
            for p in listed
        ]


def _nested(inner: tuple, outer: tuple) -> bool:
    return outer in ((None, None), (inner[0], None))


def _stage_of(shop: dict[str, Any], machine: str | None) -> str | None:
    """That of a machine whose name no other stage uses."""
    stages = [
        s for s in shop["stages"] if isinstance(s["machines"], list) and machine in s["machines"]
    ]
    return stages[0].get("name") if len(stages) == 1 else None
