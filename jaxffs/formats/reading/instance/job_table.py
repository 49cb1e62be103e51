"""Jobs and stages from a table with a row for each job."""

from collections import Counter
from typing import Any, NamedTuple

from jaxffs.formats.reading.cells.values import Lapse, Moment, key
from jaxffs.formats.reading.instance.units import Times
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles.columns import Column
from jaxffs.formats.reading.roles.job_columns import (
    Builder,
    for_quantity,
    job_fields,
    names_column_of,
    notes_of,
    plain_numbers,
    summed,
)
from jaxffs.formats.reading.roles.stage_columns import (
    SETUP_OF_STAGE,
    SIZE_OF_STAGE,
    stage_columns,
    stage_named_in,
)
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.numbers import HUGE

# What the limits leave room for.
SUMMARY_ROWS = 2
OTHER_COLUMNS = 8
SUM_TOLERANCE = 1e-9  # relative
_TIME_REMEDY = "Give a duration, or leave the cell empty to skip the stage."
_COUNT_LABELS = ("machines", "number of machines", "machine count")


def _sums(parts: list[Any], total: Any) -> bool:
    """Whether `total` is the sum of `parts`, which may be durations."""
    numbers: list[Any] = []
    for value in (*parts, total):
        number = value.seconds if isinstance(value, Lapse) else value or 0
        if isinstance(number, Moment) or not -HUGE < number < HUGE:
            return False
        numbers.append(number)
    *terms, last = numbers
    return bool(last) and abs(sum(terms) - last) < SUM_TOLERANCE * last


def _drop_summaries(
    sheet: Sheet,
    names: Column | None,
    columns: list[Column],
    options: Options,
) -> list[Any] | None:
    """Removes an unlabelled total row. Returns the row of machine counts, if any."""
    labels = sheet.labels(names)
    counts = None
    for at, text in enumerate(labels):
        if key(text) in _COUNT_LABELS:
            counts = [sheet.values(column, _TIME_REMEDY)[at] or 1 for column in columns]
            del sheet.rows[at]
            break

    if len(sheet.rows) <= 2 or len(columns) <= 1:
        return counts
    table = (sheet.values(column, _TIME_REMEDY) for column in columns)
    if not all(_sums(parts, total) for *parts, total in table):
        return counts
    if names and not labels[-1]:
        sheet.notes.append(f"row {sheet.rows.pop().number} set aside as a total")
    elif len(sheet.rows) > 3 and not options.stages:
        raise InputError(
            f"row {sheet.rows[-1].number}: it is the sum of the rows above, so may be "
            'a total or a job. Label it "Total", or move it up if it is a job.'
        )
    return counts


class _StageColumns(NamedTuple):
    name: str | None
    members: list[int]  # its columns, counted among those of stages


def _grouped(columns: list[Column]) -> list[_StageColumns]:
    """Columns headed "CNC: old" and "CNC: new" are the machines of one stage."""
    prefixes = [column.name.partition(":")[0].strip() for column in columns]
    uses = Counter(
        prefix for prefix, column in zip(prefixes, columns) if ":" in column.name
    )
    stages: list[_StageColumns] = []
    for at, (prefix, column) in enumerate(zip(prefixes, columns)):
        if uses[prefix] <= 1:
            stages.append(_StageColumns(column.name or None, [at]))
        elif stages and stages[-1].name == prefix:
            stages[-1].members.append(at)
        else:
            stages.append(_StageColumns(prefix, [at]))
    return stages


def _refuse_repeated_names(sheet: Sheet, column: Column) -> None:
    first_row: dict[str, int] = {}
    for row, name in enumerate(sheet.labels(column)):
        if not name:
            fault = "the job has no name"
        elif first_row.setdefault(name, row) != row:
            number = sheet.rows[first_row[name]].number
            fault = f"{quoted(name)} is also in row {number}"
        else:
            continue
        raise sheet.error(row, column, f"{fault}. Give each job a name of its own.")


class _JobTable:
    """It takes its cells at once, and can build the shop when the times are settled."""

    def __init__(self, sheet: Sheet, times: Times, options: Options) -> None:
        names = names_column_of(sheet, bool(options.stages))
        sheet.names = names
        columns = stage_columns(sheet, names, options)
        self.sheet = sheet
        self.columns = columns
        sheet.drop_empty_rows()
        self.counts = _drop_summaries(sheet, names, columns, options)
        self.others = [column for column in sheet.columns if column not in columns]

        numbered = list(enumerate(columns))
        self.by_piece = {
            at: for_quantity(sheet, each, times) for at, each in numbered if each.role
        }
        self.whole = {
            at: times.take(sheet, each, _TIME_REMEDY)
            for at, each in numbered
            if not each.role
        }
        self.setups = {
            stage: times.take(sheet, column)
            for column in self.others
            if (stage := stage_named_in(column, SETUP_OF_STAGE))
        }
        if not options.stages:
            self._refuse_total_column()
        self.fields = job_fields(sheet, times)
        if names:
            _refuse_repeated_names(sheet, names)
        self.stages = _grouped(columns)
        self.sizes = self._sizes()

    def _refuse_total_column(self) -> None:
        sheet = self.sheet
        if len(self.columns) <= 2 or len(sheet.rows) <= 2:
            return
        unknown = [None] * len(sheet.rows)
        table = [self.whole.get(at, unknown) for at in range(len(self.columns))]
        if all(_sums(parts, total) for *parts, total in zip(*table)):
            last = self.columns[-1]
            raise InputError(
                f"{sheet.place(0, last)}: the column is the sum of the others, so may "
                f"be a total or a stage. Give --ignore {quoted(last.heading)}, or list "
                "the stages' columns with --stages."
            )

    def _sizes(self) -> dict[int, list[Any]]:
        """By stage, where they are given."""
        known = [key(stage.name) for stage in self.stages]
        sizes = {}
        for column in self.others:
            if stage := stage_named_in(column, SIZE_OF_STAGE):
                if stage not in known:
                    raise InputError(
                        f"The column {quoted(column.heading)} gives sizes for no "
                        "stage. Drop it with --ignore."
                    )
                sizes[known.index(stage)] = plain_numbers(self.sheet, column)
        return sizes

    def _times_in(self, at: int) -> list[Any]:
        """Of that column, with their setups."""
        times = self.by_piece[at]() if at in self.by_piece else self.whole[at]
        setups = self.setups.get(key(self.columns[at].name))
        if setups is None:
            return times
        return [
            time if time is None else summed(time, setup)
            for time, setup in zip(times, setups)
        ]

    def _times_at(self, stage: _StageColumns) -> list[Any]:
        by_machine = [self._times_in(at) for at in stage.members]
        if len(by_machine) == 1:
            return by_machine[0]
        return [
            list(row) if row.count(None) < len(row) else None
            for row in zip(*by_machine)
        ]

    def _machines_of(self, stage: _StageColumns) -> Any:
        if len(stage.members) > 1:
            headings = (self.columns[at].name for at in stage.members)
            return [heading.partition(":")[2].strip() for heading in headings]
        return self.counts[stage.members[0]] if self.counts else 1

    def _facts_of(self, row: int) -> dict[str, Any]:
        facts = {role: values[row] for role, values in self.fields.items()}
        if sizes := self.sizes:
            stages = range(len(self.stages))
            facts["sizes"] = [sizes[at][row] if at in sizes else 1 for at in stages]
        return {name: value for name, value in facts.items() if value is not None}

    def build(self) -> dict[str, Any]:
        sheet = self.sheet
        names = sheet.labels(sheet.names)
        notes = notes_of(sheet)
        jobs = []
        for row, times in enumerate(zip(*map(self._times_at, self.stages))):
            if times.count(None) == len(times):
                raise InputError(
                    f"row {sheet.rows[row].number}: the job has no times. Give it "
                    "some, or delete the row."
                )
            job = {
                "name": names[row] or None,
                "times": list(times),
                "notes": notes[row],
            }
            jobs.append(job | self._facts_of(row))
        stages = [
            {"name": each.name, "machines": self._machines_of(each)}
            for each in self.stages
        ]
        return {"stages": stages, "jobs": jobs}


def row_per_job(sheet: Sheet, times: Times, options: Options) -> Builder:
    limits.at_most(limits.JOBS + SUMMARY_ROWS, len(sheet.rows), "rows of jobs")
    cells = len(sheet.rows) * len(sheet.columns)
    most_cells = limits.OPERATIONS + limits.JOBS * OTHER_COLUMNS
    limits.at_most(most_cells, cells, "operations")
    return _JobTable(sheet, times, options).build
