"""Turns a table that has a column for each job, so that it has a row for each."""

from jaxffs.formats.reading.cells.grid import Grid, GridRow, transposed
from jaxffs.formats.reading.cells.values import key, label, looks_numeric
from jaxffs.formats.reading.cells.words import NOTHING
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles.columns import column_of, flag_for, role_of
from jaxffs.formats.reading.roles.headings import JOB_LIKE_HEADING
from jaxffs.formats.reading.tables.heading_rows import heading_row
from jaxffs.formats.reading.tables.kinds import HEAD_ROWS
from jaxffs.formats.reading.tables.sheet import Notes, is_ruled
from jaxffs.shop.errors import InputError, quoted

_NAMING_ROLES = ("job", "product", "stage", "machine")  # the likeliest first
_MOST_HEADINGS = 200  # that are looked at


class _Outline:
    """Of a table: its column of names, called the side, and its columns of numbers."""

    def __init__(self, heading: GridRow, below: list[GridRow]) -> None:
        self.heading = heading
        self.below = below
        with_numbers = [row for row in below if any(map(looks_numeric, row.cells))]
        self.body = with_numbers or below
        self.timed = {
            at
            for row in self.body[:HEAD_ROWS]
            for at, cell in enumerate(row.cells)
            if looks_numeric(cell)
        }
        self.side = self._side()
        self.corner = column_of(self.side, heading.cell(self.side))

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
        names_jobs = corner.role in ("job", "product")
        if names_jobs or options.stages or key(corner.heading) in asked:
            return False
        of_times = sorted(self.timed - {self.side})
        others = [cell for cell in map(self.heading.cell, of_times) if cell != ""]
        like_jobs = all(JOB_LIKE_HEADING.fullmatch(key(cell)) for cell in others)
        if len(others) > 1 and like_jobs:
            return True
        are_unknown = not any(map(role_of, others[:_MOST_HEADINGS]))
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
        only_words = sorted(worded - self.timed - {self.side})
        return [at for at in only_words if role_of(self.heading.cell(at)) == "aside"]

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
                name = label(row.cell(self.side)) + unit
                rows.append(named(name, row))
        return transposed(rows, separator)


def jobs_as_rows(grid: Grid, options: Options, notes: Notes) -> Grid:
    at = heading_row(grid.rows)
    if at is None or not grid.rows[at + 1 :]:
        if options.transpose and grid.rows:
            return transposed(grid.rows, grid.separator)
        return grid
    outline = _Outline(grid.rows[at], grid.rows[at + 1 :])
    if not options.transpose:
        if not outline.has_jobs_as_columns(options):
            return grid
        as_job = flag_for("job", outline.corner)
        notes.append(
            f"a row is read as a stage and a column as a job; if not, give {as_job}"
        )
    return outline.turned(grid.separator, notes)
