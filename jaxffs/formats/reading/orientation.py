"""Turns a table that has a column for each job, so that it has a row for each."""

import re
from typing import Any

from jaxffs.formats.reading.cells import key, label, looks_numeric
from jaxffs.formats.reading.grid import Grid, GridRow, transposed
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles import column_of, flag_for
from jaxffs.formats.reading.sheet import NOTHING, Notes, heading_row, is_ruled
from jaxffs.formats.reading.table_kinds import HEAD_ROWS
from jaxffs.shop.errors import InputError, quoted

_JOB_LIKE = re.compile(
    r"(j|job|order|wo|po|so|lot|batch|auftrag|task|trabajo|commande) ?\d[\d ]*|(job|"
    r"order) \w+"
)
_NAMING_ROLES = ("job", "product", "stage", "machine")  # the likeliest first
_MOST_HEADINGS = 200  # that are looked at


def _cell(cells: list[Any], at: int) -> Any:
    return cells[at] if at < len(cells) else ""


class _Outline:
    """Of a table: its column of names, called the side, and its columns of numbers."""

    def __init__(self, heading: GridRow, below: list[GridRow]) -> None:
        self.heading = heading
        self.below = below
        self.body = [
            row for row in below if any(map(looks_numeric, row.cells))
        ] or below
        self.timed = {
            at
            for row in self.body[:HEAD_ROWS]
            for at, cell in enumerate(row.cells)
            if looks_numeric(cell)
        }
        self.side = self._side()
        self.corner = column_of(self.side, _cell(heading.cells, self.side))

    def _side(self) -> int:
        headings = enumerate(self.heading.cells[:_MOST_HEADINGS])
        by_role = {
            column_of(at, cell).role: at
            for at, cell in headings
            if at not in self.timed
        }
        first = next(at for at, cell in enumerate(self.body[0].cells) if cell != "")
        return next((by_role[role] for role in _NAMING_ROLES if role in by_role), first)

    def has_jobs_as_columns(self, options: Options) -> bool:
        corner = self.corner
        asked = {key(heading) for _, heading in options.roles}
        if (
            key(corner.heading) in asked
            or options.stages
            or corner.role in ("job", "product")
        ):
            return False
        of_times = self.timed - {self.side}
        others = [cell for at, cell in enumerate(self.heading.cells) if at in of_times]
        others = [cell for cell in others if cell != ""]
        if len(others) > 1 and all(_JOB_LIKE.fullmatch(key(cell)) for cell in others):
            return True
        are_unknown = all(
            column_of(0, cell).role is None for cell in others[:_MOST_HEADINGS]
        )
        if corner.role in ("machine", "stage") and are_unknown and not asked:
            raise InputError(
                f"The first column is headed {quoted(corner.heading)}, so a row may be "
                "a stage or a job. Give --transpose if it is a stage, or "
                f"{flag_for('job', corner)} if it is a job."
            )
        return False

    def _remarks(self) -> list[int]:
        """The columns of text that say nothing about the work."""
        worded = {
            at
            for row in self.body
            for at, cell in enumerate(row.cells)
            if cell not in NOTHING and not looks_numeric(cell)
        }
        roles = {at: column_of(at, _cell(self.heading.cells, at)).role for at in worded}
        return sorted(
            at for at in worded - self.timed - {self.side} if roles[at] == "aside"
        )

    def turned(self, separator: str, notes: Notes) -> Grid:
        remarks = self._remarks()
        notes.extend(
            f"column {quoted(self.heading.cells[at])} set aside (text)"
            for at in remarks
        )
        left_out = {self.side, *remarks}
        unit = f" ({self.corner.unit})" if self.corner.unit else ""

        def named(name: str, row: GridRow) -> GridRow:
            kept = (cell for at, cell in enumerate(row.cells) if at not in left_out)
            return GridRow(row.number, [name, *kept])

        rows = [named("job", self.heading)]
        for row in self.below:
            if not is_ruled(row):
                rows.append(named(label(_cell(row.cells, self.side)) + unit, row))
        return transposed(rows, separator)


def jobs_as_rows(grid: Grid, options: Options, notes: Notes) -> Grid:
    at = heading_row(grid.rows)
    if at is None or not grid.rows[at + 1 :]:
        return (
            transposed(grid.rows, grid.separator)
            if options.transpose and grid.rows
            else grid
        )
    outline = _Outline(grid.rows[at], grid.rows[at + 1 :])
    if not options.transpose:
        if not outline.has_jobs_as_columns(options):
            return grid
        as_job = flag_for("job", outline.corner)
        notes.append(
            f"a row is read as a stage and a column as a job; if not, give {as_job}"
        )
    return outline.turned(grid.separator, notes)
