"""Setups, as a list of from, to and time."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

from jaxffs.formats.reading.cells import key, looks_numeric
from jaxffs.formats.reading.roles import Column
from jaxffs.formats.reading.sheet import Sheet
from jaxffs.formats.reading.units import Times
from jaxffs.shop import limits, spec
from jaxffs.shop.errors import InputError, located, quoted
from jaxffs.shop.names import find, find_machine
from jaxffs.shop.setups import START

Stages = list[dict[str, Any]]
_STARTS = ("", "start", "initial", "first")
_WILDCARDS = ("*", "any", "all", "other", "others", "default", "alle")


def _scope(
    stages: Stages,
    stage: str,
    machine: str,
    title: str,
) -> list[tuple[dict[str, Any], int | None]]:
    """The stages that a row is about, each with its machine.

    A title that names a stage stands in for the column.
    """
    names = [str(each.get("name") or at) for at, each in enumerate(stages, 1)]
    titled = [
        each
        for each, name in zip(stages, names)
        if not name.isdecimal() and f" {key(name)} " in f" {key(title)} "
    ]
    chosen = [stages[find("stage", stage, names)]] if stage else titled or stages
    if not machine:
        return [(each, None) for each in chosen]
    if len(chosen) > 1:
        chosen = [
            each
            for each in chosen
            if isinstance(each["machines"], list)
            and machine.casefold() in map(str.casefold, each["machines"])
        ]
        if not chosen:
            return [(stages[find("stage or named machine", machine, names)], None)]
    return [
        (
            each,
            find_machine(
                spec.Stage(name=each.get("name"), machines=each["machines"]), machine
            ),
        )
        for each in chosen
    ]


def start_with(stage: dict[str, Any], machine: int | None, family: str) -> None:
    count = stage["machines"]
    known = stage.get("starts_with")
    count = len(count) if isinstance(count, list) else count
    listed = known if isinstance(known, list) else [known] * count
    stage["starts_with"] = [
        family if machine in (None, at) else each for at, each in enumerate(listed)
    ]


def lone_time(sheet: Sheet) -> Column | None:
    """In a table from one family to another, the only column of numbers, whatever its
    heading.
    """
    ends = [column for column in sheet.columns if column.role in ("start", "end")]
    if any(looks_numeric(cell) for column in ends for cell in sheet.cells(column)):
        return None
    unknown = [column for column in sheet.columns if column.role is None]
    numbers = [
        column for column in unknown if any(map(looks_numeric, sheet.cells(column)))
    ]
    is_timed = len(numbers) == 1 and (numbers[0].unit or "time" in key(numbers[0].name))
    return numbers[0] if is_timed else None


class _Wildcard(NamedTuple):
    """A row that stands for many. `before` or `after` is None for any family."""

    exactness: int
    duration: Any
    table: dict[str, dict[str, Any]]
    before: str | None
    after: str | None


def _table_of(stage: dict[str, Any], machine: int | None) -> dict[str, dict[str, Any]]:
    if isinstance(stage.get("setups"), list):
        raise InputError("The shop has setups by job already. Give them in one place.")
    if machine is None:
        return stage.setdefault("setups", {})
    name = (
        stage["machines"][machine]
        if isinstance(stage["machines"], list)
        else str(machine + 1)
    )
    return stage.setdefault("machine_setups", {}).setdefault(name, {})


def _families(shop: dict[str, Any], named: set[str]) -> list[str]:
    """All that a wildcard can stand for: the jobs' families, and the others that the
    table names.
    """
    jobs = shop["jobs"]
    by_product = not named & {job.get("name") for job in jobs}
    own = [
        job.get("family")
        or (by_product and job.get("product"))
        or str(job.get("name") or number)
        for number, job in enumerate(jobs, 1)
    ]
    return list(dict.fromkeys([*own, *sorted(named)]))


def _fill_in(wildcards: list[_Wildcard], families: list[str]) -> None:
    """The more exact row wins, and of two as exact the longer.

    A family needs none to itself.
    """
    limits.at_most(
        limits.OPERATIONS,
        len(families) ** 2,
        "changeovers that * stands for",
        "Use families.",
    )
    for row in sorted(wildcards, key=lambda row: row[:2], reverse=True):
        befores = families if row.before is None else [row.before]
        afters = families if row.after is None else [row.after]
        for before, after in product(befores, afters):
            if before != after:
                row.table.setdefault(before, {}).setdefault(after, row.duration)


def read_setups(
    sheet: Sheet,
    times: Times,
    title: str = "",
) -> Callable[[dict[str, Any]], None]:
    """Returns a function that adds them to a shop.

    No stage or machine means all, and no "from" a first setup.
    """
    if not sheet.roles & {"setup", "duration"} and (unnamed := lone_time(sheet)):
        unnamed.role = "setup"
    needed = ("start", "end", "setup" if "setup" in sheet.roles else "duration")
    sheet.refuse_other_columns(
        "stage", "machine", "start", "end", "duration", "setup", needed=needed
    )
    if not {"start", "end"} <= sheet.roles:
        raise InputError(
            'Setups need the columns "from", "to" and "time", or a matrix of families. '
            "Head them so."
        )
    scopes = [
        sheet.labels(sheet.with_role(role))
        for role in ("stage", "machine", "start", "end")
    ]
    column = sheet.with_role("setup") or sheet.required("duration")
    durations = times.take(sheet, column)
    afters = set(scopes[3])
    if "" in afters:
        place = sheet.place(scopes[3].index(""), sheet.required("end"))
        raise InputError(
            f"{place}: the cell is empty. Name a family, or write * for any."
        )

    def add_to(shop: dict[str, Any]) -> None:
        in_use = {
            job.get(field)
            for job in shop["jobs"]
            for field in ("family", "product", "name")
        }
        wildcards = list[_Wildcard]()
        named = set[str]()

        def family(text: str) -> str | None:
            return (
                None if text.casefold() in _WILDCARDS and text not in in_use else text
            )

        for at, (stage, machine, before, after, duration) in enumerate(
            zip(*scopes, durations)
        ):
            is_first = before != "*" and key(before) in _STARTS and before not in afters
            before = START if is_first else before
            if duration is None and before != START:
                raise InputError(
                    f"{sheet.place(at, column)}: the cell is empty. Give a time."
                )
            stage, machine = (text * (text != "*") for text in (stage, machine))
            ends = family(before), family(after)
            named.update(filter(None, ends))
            with located(f"row {sheet.rows[at].number}"):
                for target, number in _scope(shop["stages"], stage, machine, title):
                    if duration is None:
                        start_with(target, number, after)
                        continue
                    table = _table_of(target, number)
                    if None in ends:
                        exactness = 2 * (2 - ends.count(None)) + bool(stage)
                        wildcards.append(_Wildcard(exactness, duration, table, *ends))
                    elif (
                        table.setdefault(before, {}).setdefault(after, duration)
                        != duration
                    ):
                        raise InputError(
                            f"The setup from {quoted(before)} to {quoted(after)} is "
                            "given twice. Keep one."
                        )
        if wildcards:
            _fill_in(wildcards, _families(shop, named))

    return add_to
