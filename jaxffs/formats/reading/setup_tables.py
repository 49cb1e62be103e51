"""Setups, as a list of from, to and time, or as a matrix with the families as headings."""

import re
from collections.abc import Callable
from typing import Any

from jaxffs.formats.reading.cells import key, label
from jaxffs.formats.reading.grid import Grid, Row
from jaxffs.formats.reading.roles import ROLE_OF, unit_in
from jaxffs.formats.reading.sheet import NOTHING, Sheet
from jaxffs.formats.reading.units import Times
from jaxffs.shop import spec
from jaxffs.shop.errors import InputError, located, quoted
from jaxffs.shop.names import find, find_machine
from jaxffs.shop.setups import START

Stages = list[dict[str, Any]]
_STARTS = ("", "start", "initial", "first")


def matrix_as_list(grid: Grid) -> tuple[Grid, str] | None:
    """A matrix as rows of from, to and time, and its title. Rows are the family before, unless the corner says not."""
    for at, row in enumerate(grid.rows[:20]):
        labels, below = [label(cell) for cell in row.cells], grid.rows[at + 1 :]
        scoped = [k for k, text in enumerate(labels[:4]) if ROLE_OF.get(key(text)) in ("stage", "machine")]
        side = next((k for k, cell in enumerate(below[0].cells) if cell != "" and k not in scoped), 0) if below else 0
        befores = {label(each.cells[side]) for each in below if len(each.cells) > side}
        afters = [(k, text) for k, text in enumerate(labels) if k > side and text]
        if len(afters) < 2 or 2 * sum(text in befores for _, text in afters) <= len(afters):
            continue
        title = " ".join(label(cell) for each in grid.rows[:at] for cell in each.cells) + " " + labels[side]
        units = [
            found[0]
            for word in re.findall(r"[^\W\d]+", title)
            if len(word) > 1 or f"({word})" in title
            if (found := unit_in(word)) and found[0]
        ]
        ends = (
            ["to", "from"]
            if re.match(r"(to|nach|next)\b.*\b(from|von|previous)", key(labels[side]))
            else ["from", "to"]
        )
        rows = [Row(row.number, [*(labels[k] for k in scoped), *ends, f"time ({units[0]})" if units else "time"])]
        for number, cells in below:
            if cells != row.cells and len(cells) > side and cells[side] != "":
                rows += [
                    Row(number, [*(cells[k] for k in scoped), cells[side], after, cells[k]])
                    for k, after in afters
                    if k < len(cells) and cells[k] not in (*NOTHING, *"xX" * (label(cells[side]) == after))
                ]
        return Grid(rows, grid.separator), title
    return None


def _scope(stages: Stages, stage: str, machine: str, title: str) -> list[tuple[dict[str, Any], int | None]]:
    """The stages that a row is about, each with its machine. A title that names a stage stands in for the column."""
    names = [str(each.get("name") or at) for at, each in enumerate(stages, 1)]
    titled = [
        each for each, name in zip(stages, names) if not name.isdecimal() and f" {key(name)} " in f" {key(title)} "
    ]
    chosen = [stages[find("stage", stage, names)]] if stage else titled or stages
    if not machine:
        return [(each, None) for each in chosen]
    if len(chosen) > 1:
        chosen = [
            each
            for each in chosen
            if isinstance(each["machines"], list) and machine.casefold() in map(str.casefold, each["machines"])
        ]
        if not chosen:
            return [(stages[find("stage or named machine", machine, names)], None)]
    return [
        (each, find_machine(spec.Stage(name=each.get("name"), machines=each["machines"]), machine)) for each in chosen
    ]


def start_with(stage: dict[str, Any], machine: int | None, family: str) -> None:
    count, known = stage["machines"], stage.get("starts_with")
    count = len(count) if isinstance(count, list) else count
    listed = known if isinstance(known, list) else [known] * count
    stage["starts_with"] = [family if machine in (None, at) else each for at, each in enumerate(listed)]


def read_setups(sheet: Sheet, times: Times, title: str = "") -> Callable[[Stages], None]:
    """Returns a function that adds them to the stages. No stage or machine means all, and no "from" a first setup."""
    sheet.refuse_other_columns("stage", "machine", "start", "end", "duration", "setup")
    if not {"start", "end"} <= sheet.roles:
        raise InputError('Setups need the columns "from", "to" and "time", or a matrix of families. Head them so.')
    scopes = [sheet.labels(sheet.with_role(role)) for role in ("stage", "machine", "start", "end")]
    column = sheet.with_role("setup") or sheet.required("duration")
    durations, families = times.take(sheet, column), set(scopes[3])

    def add_to(stages: Stages) -> None:
        for at, (stage, machine, before, after, duration) in enumerate(zip(*scopes, durations)):
            before = START if key(before) in _STARTS and before not in families else before
            if duration is None and before != START:
                raise InputError(f"{sheet.place(at, column)}: the cell is empty. Give a time.")
            with located(f"row {sheet.rows[at].number}"):
                for target, number in _scope(stages, stage, machine, title):
                    if isinstance(target.get("setups"), list):
                        raise InputError("The shop has setups by job already. Give them in one place.")
                    if duration is None:
                        start_with(target, number, after)
                        continue
                    names = target["machines"] if isinstance(target["machines"], list) else None
                    table = (
                        target.setdefault("setups", {})
                        if number is None
                        else target.setdefault("machine_setups", {}).setdefault(
                            names[number] if names else str(number + 1), {}
                        )
                    )
                    if table.setdefault(before, {}).setdefault(after, duration) != duration:
                        raise InputError(
                            f"The setup from {quoted(before)} to {quoted(after)} is given twice. Keep one."
                        )

    return add_to
