"""Setups, as a list of from, to and time."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.instance.units import Times
from jaxffs.formats.reading.roles.columns import Column
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop import limits, spec
from jaxffs.shop.errors import InputError, located, quoted
from jaxffs.shop.names import find, find_machine
from jaxffs.shop.setups import START

Stages = list[dict[str, Any]]
_STARTS = ("", "start", "initial", "first")
_WILDCARDS = ("*", "any", "all", "other", "others", "default", "alle")


def _machine_at(stage: dict[str, Any], machine: str) -> int:
    entry = spec.Stage(name=stage.get("name"), machines=stage["machines"])
    return find_machine(entry, machine)


def _names_machine(stage: dict[str, Any], machine: str) -> bool:
    return machine.casefold() in map(str.casefold, machine_names_of(stage))


def machine_names_of(stage: dict[str, Any]) -> list[str]:
    """Empty where the machines are only counted."""
    return stage["machines"] if isinstance(stage["machines"], list) else []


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
        chosen = [each for each in chosen if _names_machine(each, machine)]
        if not chosen:
            at = find("stage or named machine", machine, names)
            return [(stages[at], None)]
    return [(each, _machine_at(each, machine)) for each in chosen]


def start_with(stage: dict[str, Any], machine: int | None, family: str) -> None:
    count = stage["machines"]
    known = stage.get("starts_with")
    count = len(count) if isinstance(count, list) else count
    listed = known if isinstance(known, list) else [known] * count
    stage["starts_with"] = [
        family if machine in (None, at) else each for at, each in enumerate(listed)
    ]


def lone_time(sheet: Sheet) -> Column | None:
    """In a table from family to family, the only column of numbers, if it is timed."""
    if any(map(sheet.has_numbers, sheet.all_with_role("start", "end"))):
        return None
    numbers = list(filter(sheet.has_numbers, sheet.all_with_role(None)))
    if len(numbers) != 1:
        return None
    (only,) = numbers
    is_timed = only.unit or "time" in key(only.name)
    return only if is_timed else None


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
    names = machine_names_of(stage)
    name = names[machine] if names else str(machine + 1)
    return stage.setdefault("machine_setups", {}).setdefault(name, {})


def _families(shop: dict[str, Any], named: set[str]) -> list[str]:
    """All that a wildcard can stand for: the jobs' families, and those `named`."""
    jobs = shop["jobs"]
    by_product = not named & {job.get("name") for job in jobs}
    own = []
    for number, job in enumerate(jobs, 1):
        made = job.get("product") if by_product else None
        name = str(job.get("name") or number)
        own.append(job.get("family") or made or name)
    return list(dict.fromkeys([*own, *sorted(named)]))


def _fill_in(wildcards: list[_Wildcard], families: list[str]) -> None:
    """The more exact row wins, and of two as exact the longer.

    A family needs none to itself.
    """
    pairs = len(families) ** 2
    what = "changeovers that * stands for"
    limits.at_most(limits.OPERATIONS, pairs, what, "Use families.")
    wildcards.sort(key=lambda row: (row.exactness, row.duration), reverse=True)
    for row in wildcards:
        befores = families if row.before is None else [row.before]
        afters = families if row.after is None else [row.after]
        for before, after in product(befores, afters):
            if before != after:
                row.table.setdefault(before, {}).setdefault(after, row.duration)


class _SetupRow(NamedTuple):
    """A row of the table."""

    stage: str
    machine: str
    before: str
    after: str
    duration: Any  # None where it only says what a machine starts with


class _SetupReader:
    """Adds the rows of one table to a shop."""

    def __init__(self, shop: dict[str, Any], title: str) -> None:
        self._shop = shop
        self._title = title
        self._in_use = {
            job.get(field)
            for job in shop["jobs"]
            for field in ("family", "product", "name")
        }
        self._wildcards: list[_Wildcard] = []
        self._named: set[str] = set()

    def _family(self, text: str) -> str | None:
        """None for any."""
        is_wildcard = text.casefold() in _WILDCARDS and text not in self._in_use
        return None if is_wildcard else text

    def add(self, line: _SetupRow) -> None:
        stage = "" if line.stage == "*" else line.stage
        machine = "" if line.machine == "*" else line.machine
        ends = self._family(line.before), self._family(line.after)
        self._named.update(filter(None, ends))
        for target, number in _scope(self._shop["stages"], stage, machine, self._title):
            if line.duration is None:
                start_with(target, number, line.after)
                continue
            table = _table_of(target, number)
            if None in ends:
                # A family counts for more than a stage.
                exactness = 2 * (2 - ends.count(None)) + bool(stage)
                self._wildcards.append(
                    _Wildcard(exactness, line.duration, table, *ends)
                )
                continue
            row = table.setdefault(line.before, {})
            if row.setdefault(line.after, line.duration) != line.duration:
                raise InputError(
                    f"The setup from {quoted(line.before)} to {quoted(line.after)} is "
                    "given twice. Keep one."
                )

    def finish(self) -> None:
        if self._wildcards:
            _fill_in(self._wildcards, _families(self._shop, self._named))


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
    labels = [sheet.labels_of(role) for role in ("stage", "machine", "start", "end")]
    column = sheet.with_role("setup") or sheet.required("duration")
    durations = times.take(sheet, column)
    afters = sheet.labels_of("end")
    if "" in afters:
        complaint = "the cell is empty. Name a family, or write * for any."
        raise sheet.error(afters.index(""), sheet.required("end"), complaint)
    families = set(afters)

    def add_to(shop: dict[str, Any]) -> None:
        setups = _SetupReader(shop, title)
        for at, line in enumerate(map(_SetupRow._make, zip(*labels, durations))):
            says_start = line.before != "*" and key(line.before) in _STARTS
            if says_start and line.before not in families:
                line = line._replace(before=START)
            if line.duration is None and line.before != START:
                raise sheet.error(at, column, "the cell is empty. Give a time.")
            with located(f"row {sheet.rows[at].number}"):
                setups.add(line)
        setups.finish()

    return add_to
