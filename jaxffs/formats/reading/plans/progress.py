"""The report of progress: which operations are done, running or not started."""

import re
from collections import Counter
from itertools import repeat
from typing import Any, NamedTuple

from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.cells.words import STATES
from jaxffs.formats.reading.instance.units import Times
from jaxffs.formats.reading.options import FilePath, Options
from jaxffs.formats.reading.plans.events import times_in
from jaxffs.formats.reading.roles.columns import role_of, words_of
from jaxffs.formats.reading.roles.doubts import refuse_if_it_matters
from jaxffs.formats.reading.roles.headings import PROGRESS_HEADINGS
from jaxffs.formats.reading.roles.job_columns import plain_numbers
from jaxffs.formats.reading.shops import table_in
from jaxffs.formats.reading.tables.sheet import Notes, Sheet
from jaxffs.shop.errors import InputError, located, note, quoted, suggestion
from jaxffs.shop.instance import Instance
from jaxffs.shop.names import find, find_machine
from jaxffs.shop.today import Reported

MOST_NAMED = 9  # orders, in a note
USUAL_STEP = 10  # ERPs number operations 10, 20, 30


def _claim(sheet: Sheet) -> None:
    for column in sheet.columns:
        for role, pattern in PROGRESS_HEADINGS.items():
            if re.fullmatch(pattern, words_of(column.name)) and not column.asked:
                column.role = role
    used = (
        "job",
        "stage",
        "step",
        "machine",
        "product",
        "quantity",
        *PROGRESS_HEADINGS,
    )
    for column in sheet.columns:
        if column.role not in used:
            refuse_if_it_matters(sheet, column, describes_work=False)


def _state(status: str, has_begun: bool, has_ended: bool) -> str:
    by_times = "running" if has_begun else "not started"
    if has_ended:
        by_times = "done"
    if not status:
        return by_times
    said = (each for each, words in STATES.items() if re.fullmatch(words, key(status)))
    state = next(said, None)
    if state is None:
        raise InputError(
            f'The status {quoted(status)} is unclear. Write "done", "running" or "not '
            'started".'
        )
    if state not in ("done", by_times) and (has_ended or has_begun):
        raise InputError(
            f"It is {state}, but by its figures it is {by_times}. Correct one of the "
            "two."
        )
    return state


def _operation(today: Instance, job: int, stage: str, step: Any, turn: int) -> int:
    """`turn` counts the job's earlier rows at the stage."""
    shop = today.shop
    route = shop.route(job)
    if not stage:
        is_in_tens = step and step % USUAL_STEP == 0 and step > len(route)
        place = step // USUAL_STEP if is_in_tens else step
        if place not in range(1, len(route) + 1):
            raise InputError(
                'It is unclear which operation this is. Name it under "stage".'
            )
        return route[place - 1]
    stations = {key(each): name for name in shop.stages for each in name.split(" or ")}
    known = stage if stage in shop.stages else stations.get(key(stage), stage)
    wanted = find("stage", known, shop.stages)
    visits = [at for at in route if shop.stage_of(at) == wanted]
    if turn >= len(visits):
        raise InputError(
            f"Job {quoted(shop.jobs[job])} has {len(visits)} operations at "
            f"{quoted(stage)}, and this is row {turn + 1} for it there. Drop the row, "
            "or correct the stage."
        )
    return visits[turn]


def _quantity(today: Instance, job: int, given: Any) -> Any:
    """The row's own, or the one that came through from the orders."""
    order = today.spec.jobs[job]
    if given is None:
        given = order.quantity
    if given is not None:
        return given
    for heading, text in order.notes.items():
        if role_of(heading) == "quantity" and re.fullmatch(r"\d+(\.\d+)?", text):
            return float(text)
    return None


class _ReportRow(NamedTuple):
    """A row of the report."""

    number: int
    job: str
    stage: str
    machine: str
    status: str
    step: Any
    pieces_done: Any
    quantity: Any
    start: Any
    end: Any
    time_left: Any


def _lines(sheet: Sheet, today: Instance, day_before: Any) -> list[_ReportRow]:
    def numbers(role: str) -> list[Any]:
        return plain_numbers(sheet, sheet.with_role(role))

    def moments(role: str) -> list[Any]:
        return times_in(sheet, sheet.with_role(role), today.shop, repeat(day_before))

    _claim(sheet)
    times = Times(today.spec.time_unit, None, fixed=True)
    columns = (
        [row.number for row in sheet.rows],
        sheet.labels(sheet.required("job")),
        sheet.labels_of("stage"),
        sheet.labels_of("machine"),
        sheet.labels_of("status"),
        numbers("step"),
        numbers("pieces_done"),
        numbers("quantity"),
        moments("actual_start"),
        moments("actual_end"),
        times.take(sheet, sheet.with_role("time_left")),
    )
    times.settle(sheet.notes)
    if not sheet.roles & set(PROGRESS_HEADINGS):
        raise InputError(
            'It reports nothing. Give it a column "status", or "actual start" and '
            '"actual end".'
        )
    return list(map(_ReportRow._make, zip(*columns)))


def _progress(line: _ReportRow, quantity: Any) -> tuple[str, float | None]:
    """The state of its operation, and the share that is done, if that is known."""
    share = line.pieces_done / quantity if line.pieces_done and quantity else None
    has_begun = line.start is not None or bool(line.pieces_done)
    has_all_pieces = not line.status and (share or 0) >= 1
    has_ended = line.end is not None or has_all_pieces
    return _state(line.status, has_begun, has_ended), share


def _refuse_running_stranger(line: _ReportRow, today: Instance) -> None:
    state, _ = _progress(line, line.quantity)
    if state == "running":
        raise InputError(
            f"{quoted(line.job)} is running, and is not in today's shop. "
            f"{suggestion(line.job, today.jobs)} If it was stopped, drop the row."
        )


def _report(line: _ReportRow, today: Instance, job: int, turn: int) -> Reported | None:
    """None for an operation that has not started."""
    state, share = _progress(line, _quantity(today, job, line.quantity))
    operation = _operation(today, job, line.stage, line.step, turn)
    stage = today.spec.stages[today.shop.stage_of(operation)]
    machines = [find_machine(stage, line.machine)] if line.machine else None
    if state == "not started":
        return None
    return Reported(
        operation,
        is_done=state == "done",
        machines=machines,
        start=line.start,
        end=line.end,
        share_done=share,
        time_left=line.time_left,
    )


def _reported(sheet: Sheet, today: Instance, day_before: Any) -> list[Reported]:
    lines = _lines(sheet, today, day_before)
    lines.sort(key=lambda line: (line.step or 0, line.start or 0))
    by_name = {name: job for job, name in enumerate(today.jobs)}
    by_key = {key(name): job for name, job in by_name.items()}
    jobs = by_key | by_name

    visits: Counter[tuple[int, str]] = Counter()
    found = []
    gone: dict[str, None] = {}
    for line in lines:
        job = jobs.get(line.job, jobs.get(key(line.job)))
        with located(f"row {line.number}"):
            if job is None:
                _refuse_running_stranger(line, today)
                gone[line.job] = None
                continue
            visit = job, key(line.stage)
            found.append(_report(line, today, job, visits[visit]))
            visits[visit] += 1
    if gone:
        names = ", ".join(list(gone)[:MOST_NAMED])
        sheet.notes.append(
            f"the rows of orders that are not in today's shop set aside: {names}"
        )
    return list(filter(None, found))


def read_progress(
    path: FilePath,
    today: Instance,
    options: Options,
    day_before: Any,
) -> list[Reported]:
    """A clock time without a date is its first occurrence from `day_before` on."""
    notes = Notes()
    with located(path):
        sheet = table_in(path, options, notes, "progress")
        found = _reported(sheet, today, day_before)
    for text in notes:
        note(f"{path}: {text}")
    return found
