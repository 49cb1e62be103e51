"""The columns that say more about a route than its work: waits, tools and parents."""

import re
from collections.abc import Container
from typing import Any, NamedTuple

from jaxffs.formats.reading.cells.values import key, looks_numeric
from jaxffs.formats.reading.cells.words import NO_AMOUNT, NOTHING
from jaxffs.formats.reading.instance.units import Times
from jaxffs.formats.reading.roles.columns import Column, words_of
from jaxffs.formats.reading.roles.doubts import refuse_if_it_matters
from jaxffs.formats.reading.roles.headings import COUNT_HEADING, ROUTE_HEADINGS
from jaxffs.formats.reading.roles.job_columns import plain_numbers
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop.errors import quoted, suggestion

RESOURCES = ("tool", "labour", "setup_labour")
OF_STEPS = ("wait", "max_wait", "transfer", *RESOURCES)
OF_ORDERS = ("parent", "after")
_OF_WORK = {"stage", "machine", "product", "job", "start", "duration"}
_SEPARATORS = re.compile(r"\s*[,;+]\s*")


Counts = dict[str, tuple[str, Any]]
"""By key: a resource's name, and how many there are."""


def _route_role(column: Column) -> str | None:
    words = words_of(column.name)
    for role, pattern in ROUTE_HEADINGS.items():
        if re.fullmatch(pattern, words):
            return role
    return None


def claim_route_columns(sheet: Sheet, roles: tuple[str, ...]) -> None:
    """Elsewhere than in operations and their orders, such headings are refused."""
    for column in sheet.columns:
        role = _route_role(column)
        cells = [cell for cell in sheet.cells(column) if cell not in NO_AMOUNT]
        # Numbers under "operators" count people, and name none.
        is_usable = cells and not (role in RESOURCES and all(map(looks_numeric, cells)))
        if role in roles and is_usable and not (column.asked or column.overruled):
            column.role = role


def _resource_names(sheet: Sheet) -> Column | None:
    """The first column, unless that is the count."""
    first = next((column for column in sheet.columns if not _is_count(column)), None)
    return first if first and _route_role(first) in RESOURCES else None


def lists_resources(sheet: Sheet) -> bool:
    is_about_work = sheet.roles & _OF_WORK
    is_counted = any(map(_is_count, sheet.columns))
    return bool(_resource_names(sheet)) and is_counted and not is_about_work


def _is_count(column: Column) -> bool:
    if column.role in ("count", "quantity"):
        return True
    return bool(COUNT_HEADING.fullmatch(words_of(column.name)))


def _counts(sheets: list[Sheet]) -> Counts:
    counts = {}
    for sheet in sheets:
        names = _resource_names(sheet) or sheet.columns[0]
        others = sheet.others(names)
        counted = next(filter(_is_count, others))
        for column in others:
            if column is not counted:
                refuse_if_it_matters(sheet, column, describes_work=True)
        rows = zip(sheet.labels(names), plain_numbers(sheet, counted))
        for row, (name, count) in enumerate(rows):
            if count is None or count % 1 or key(name) in counts:
                complaint = f"give {quoted(name)} one row, with a whole number."
                raise sheet.error(row, counted, complaint)
            counts[key(name)] = name, int(count)
    return counts


def _names(cell: str, known: Container[str]) -> list[str]:
    """A cell lists several, unless its key is `known` as one name."""
    if key(cell) in known:
        return [cell]
    return [name for name in _SEPARATORS.split(cell) if name not in NOTHING]


class StepRules(NamedTuple):
    """Each list has an entry for each row.

    The waits are final once the times are settled.
    """

    wait: list[list[Any]]  # from each such column; they add up
    max_wait: list[Any]
    transfer: list[Any]
    held: dict[str, list[list[str]]]  # by role, the names of resources
    resources: list[dict[str, Any]]
    parts_setup: bool  # a step's setup must be told from its work

    def needs(self, row: int, in_setup: bool) -> list[str]:
        """A tool is needed throughout. So is labour, unless the setup has its own."""
        has_own = in_setup and "setup_labour" in self.held
        names = []
        for role in ("tool", "setup_labour" if has_own else "labour"):
            if role in self.held:
                names += self.held[role][row]
        return list(dict.fromkeys(names))


def _resource(
    sheet: Sheet,
    row: int,
    column: Column,
    name: str,
    counts: Counts,
) -> tuple[str, Any]:
    """Its name as it is counted, and its count.

    Of a tool that no table counts there is one.
    """
    if key(name) in counts:
        return counts[key(name)]
    if column.role == "tool" and not counts:
        return name, 1
    known = [known for known, _ in counts.values()]
    remedy = suggestion(name, known) if known else "Add a table of names and counts."
    raise sheet.error(
        row,
        column,
        f"nothing says how many {quoted(name)} there are. {remedy} "
        f"To plan without them, give --ignore {quoted(column.heading)}.",
    )


def step_rules(sheet: Sheet, times: Times, resource_tables: list[Sheet]) -> StepRules:
    counts = _counts(resource_tables)
    held: dict[str, list[list[str]]] = {}
    used: Counts = {}
    for column in sheet.all_with_role(*RESOURCES):
        by_row = held.setdefault(str(column.role), [[] for _ in sheet.rows])
        for row, cell in enumerate(sheet.labels(column)):
            for text in _names(cell, counts):
                resource = _resource(sheet, row, column, text, counts)
                name, _ = used.setdefault(key(text), resource)
                by_row[row].append(name)
    if used and not counts:
        sheet.notes.append("no table counts the tools, so there is one of each")
    return StepRules(
        wait=[times.take(sheet, column) for column in sheet.all_with_role("wait")],
        max_wait=times.take(sheet, sheet.with_role("max_wait")),
        transfer=plain_numbers(sheet, sheet.with_role("transfer")),
        held=held,
        resources=[{"name": name, "count": count} for name, count in used.values()],
        parts_setup=bool(sheet.roles & {"setup_labour", "transfer"}),
    )


def assemblies(sheet: Sheet, names: list[str]) -> dict[str, list[str]]:
    """By order: those that must end before it starts."""
    known = {key(name): name for name in names}
    left_out = {key(cell) for row in sheet.left_out for cell in row.cells}
    after: dict[str, dict[str, None]] = {}
    for column in sheet.all_with_role(*OF_ORDERS):
        for row, cell in enumerate(sheet.labels(column)):
            for text in _names(cell, known):
                other = known.get(key(text))
                if other is not None and column.role == "parent":
                    after.setdefault(other, {})[names[row]] = None
                elif other is not None:
                    after.setdefault(names[row], {})[other] = None
                elif key(text) not in left_out or column.role == "after":
                    hint = suggestion(text, known.values())
                    raise sheet.error(
                        row,
                        column,
                        f"{quoted(text)} is no order to plan. {hint} "
                        "If it is finished, empty the cell.",
                    )
    return {assembly: list(parts) for assembly, parts in after.items()}
