"""The floor's report: which operations are done, running or not started."""

import re
from typing import Any

from jaxffs.formats.reading.cells import key
from jaxffs.formats.reading.doubts import refuse_if_it_matters
from jaxffs.formats.reading.events import time_in
from jaxffs.formats.reading.job_columns import plain_numbers
from jaxffs.formats.reading.options import FilePath, Options
from jaxffs.formats.reading.roles import Column, column_of, words_of
from jaxffs.formats.reading.sheet import NOTHING, Notes, Sheet
from jaxffs.formats.reading.shops import table_in
from jaxffs.formats.reading.units import Times
from jaxffs.shop.errors import InputError, located, note, quoted, suggestion
from jaxffs.shop.instance import Instance
from jaxffs.shop.names import find, find_machine
from jaxffs.shop.today import Reported

_STATES = {
    "done": (
        r"done|finished|completed?|closed|confirmed|fertig|erledigt|terminée?|"
        r"terminad[oa]"
    ),
    "running": (
        r"running|started|in progress|in process|work in progress|wip|active|läuft|"
        r"in arbeit|en cours|en curso"
    ),
    "not started": r"not started|open|planned|released|pending|waiting|ready|"
    r"queued|to ?do|offen",
}
_HEADINGS = {
    "status": r"(\w+ )?(status|state)",
    "actual_start": r"(actual )?(start|started|begin)( time| date| at)?|ist ?start",
    "actual_end": r"(actual )?(end|ended|finish|finished)( time| date| at)?|ist ?ende",
    "pieces_done": r"(quantity|qty|pieces|pcs) (done|completed?|produced)|"
    r"(done|completed|produced|good) (quantity|qty|pieces)|gutmenge",
    "time_left": (
        r"(time|minutes|hours) (left|remaining)|remaining( time| duration)?|restzeit"
    ),
}
USUAL_STEP = 10  # ERPs number operations 10, 20, 30


def _claim(sheet: Sheet) -> None:
    for column in sheet.columns:
        for role, pattern in _HEADINGS.items():
            if re.fullmatch(pattern, words_of(column.name)) and not column.asked:
                column.role = role
    used = ("job", "stage", "step", "machine", "product", "quantity", *_HEADINGS)
    for column in sheet.columns:
        if column.role not in used:
            refuse_if_it_matters(sheet, column, describes_work=False)


def _state(status: str, has_begun: bool, has_ended: bool) -> str:
    by_times = "done" if has_ended else "running" if has_begun else "not started"
    if not status:
        return by_times
    state = next(
        (each for each, words in _STATES.items() if re.fullmatch(words, key(status))),
        None,
    )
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
        place = (
            step // USUAL_STEP
            if step and step % USUAL_STEP == 0 and step > len(route)
            else step
        )
        if place not in range(1, len(route) + 1):
            raise InputError(
                'It is unclear which operation this is. Name it under "stage".'
            )
        return route[place - 1]
    stations = {key(each): name for name in shop.stages for each in name.split(" or ")}
    known = stage if stage in shop.stages else stations.get(key(stage), stage)
    visits = [
        at
        for at in route
        if shop.operations.stage[at] == find("stage", known, shop.stages)
    ]
    if turn >= len(visits):
        raise InputError(
            f"Job {quoted(shop.jobs[job])} has {len(visits)} operations at "
            f"{quoted(stage)}, and this is row {turn + 1} for it there. Drop the row, "
            "or correct the stage."
        )
    return visits[turn]


def _quantity(today: Instance, job: int, given: Any) -> Any:
    """The row's own, or the one that came through from the orders."""
    given = today.spec.jobs[job].quantity if given is None else given
    for heading, text in today.spec.jobs[job].notes.items() if given is None else ():
        if column_of(0, heading).role == "quantity" and re.fullmatch(
            r"\d+(\.\d+)?", text
        ):
            return float(text)
    return given


def _moments(
    sheet: Sheet,
    column: Column | None,
    today: Instance,
    since: Any,
) -> list[Any]:
    moments = []
    for row, cell in enumerate(sheet.cells(column)) if column else ():
        assert column
        with located(sheet.place(row, column)):
            moments.append(
                None
                if cell in NOTHING
                else time_in(today.shop, "The time", cell, since, sheet.reader)
            )
    return moments or [None] * len(sheet.rows)


def _reported(sheet: Sheet, today: Instance, day_before: Any) -> list[Reported]:
    _claim(sheet)
    names = sheet.labels(sheet.required("job"))
    stages, machines, statuses = (
        sheet.labels(sheet.with_role(role)) for role in ("stage", "machine", "status")
    )
    steps, pieces, totals = (
        plain_numbers(sheet, sheet.with_role(role))
        for role in ("step", "pieces_done", "quantity")
    )
    starts, ends = (
        _moments(sheet, sheet.with_role(role), today, day_before)
        for role in ("actual_start", "actual_end")
    )
    times = Times(today.spec.time_unit, None, True)
    left = times.take(sheet, sheet.with_role("time_left"))
    times.settle(sheet.notes)
    if not sheet.roles & set(_HEADINGS):
        raise InputError(
            'It reports nothing. Give it a column "status", or "actual start" and '
            '"actual end".'
        )

    jobs = {key(name): job for job, name in enumerate(today.jobs)} | {
        name: job for job, name in enumerate(today.jobs)
    }
    turns: dict[tuple[int, str], int] = {}
    found = []
    gone: dict[str, None] = {}
    moments = [(step or 0, start or 0) for step, start in zip(steps, starts)]
    for row in sorted(range(len(names)), key=moments.__getitem__):
        place = f"row {sheet.rows[row].number}"
        with located(place):
            job = jobs.get(names[row], jobs.get(key(names[row])))
            total = totals[row] if job is None else _quantity(today, job, totals[row])
            share = pieces[row] / total if pieces[row] and total else None
            has_begun = starts[row] is not None or bool(pieces[row])
            has_ended = ends[row] is not None or (
                not statuses[row] and (share or 0) >= 1
            )
            state = _state(statuses[row], has_begun, has_ended)
            if job is None:
                if state == "running":
                    raise InputError(
                        f"{quoted(names[row])} is running, and is not in today's shop. "
                        f"{suggestion(names[row], today.jobs)} If it was stopped, drop "
                        "the row."
                    )
                gone[names[row]] = None
                continue
            visit = job, key(stages[row])
            turn = turns[visit] = turns.get(visit, -1) + 1
            operation = _operation(today, job, stages[row], steps[row], turn)
            stage = today.spec.stages[today.shop.operations.stage[operation]]
            machine = [find_machine(stage, machines[row])] if machines[row] else None
        if state != "not started":
            figures = starts[row], ends[row], share, left[row]
            found.append(Reported(operation, state == "done", machine, *figures))
    if gone:
        sheet.notes.append(
            "the rows of orders that are not in today's shop set aside: "
            f"{', '.join(list(gone)[:9])}"
        )
    return found


def read_progress(
    path: FilePath,
    today: Instance,
    options: Options,
    day_before: Any,
) -> list[Reported]:
    """A clock time without a date is its first occurrence from `day_before` on."""
    notes = Notes()
    with located(path):
        found = _reported(table_in(path, options, notes, "progress"), today, day_before)
    for text in notes:
        note(f"{path}: {text}")
    return found
