"""Decides whether a column that is not used may be set aside.

One that could change the work, the hours or which orders count is refused instead,
since the plan would be wrong without a word. `--ignore` is the way past.
"""

import re

from jaxffs.formats.reading.cells.values import key, looks_numeric
from jaxffs.formats.reading.cells.words import NOTHING
from jaxffs.formats.reading.roles import topics
from jaxffs.formats.reading.roles.columns import TIMED, Column, flag_for, words_of
from jaxffs.formats.reading.roles.topics import Topic
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop.errors import InputError, quoted

_NO_EFFECT = {"0", "0 0", "no", "n", "false", "none", "nein", "non"}
_FULL_SPEED = {"1", "1 0", "1 00", "100", "100 0"}
# What a column of these roles says would be used in another kind of table.
_MEANING_OF_ROLE = {
    **dict.fromkeys(TIMED, "part of the work"),
    "base_quantity": "the quantity that times are for",
    "speed_factor": topics.SPEEDS.meaning,
    "machine": "the machine that has to do the work",
    "capacity": topics.BATCHES.meaning,
    "size": "how many machines the work holds",
}


def topic_of(text: str) -> Topic | None:
    words = words_of(text)
    if topics.HARMLESS.search(words):
        return None
    found = (topic for topic in topics.ALL if re.search(topic.pattern, words))
    return next(found, None)


def _way_to_use(sheet: Sheet, column: Column, meaning: str, role: str | None) -> str:
    has_times = sheet.roles & set(TIMED)
    is_of_step = sheet.roles & {"stage", "step"} and has_times and not column.table
    is_wait = is_of_step and meaning == topics.WAITS.meaning
    if is_wait and topics.OVERLAP.search(words_of(column.heading)):
        flag = flag_for("transfer", column)
        return f"Give {flag} if it is the pieces that go on at a time"
    if is_wait:
        return (
            f"Give {flag_for('wait', column)} if it is the least time from this step "
            f"to the next, or {flag_for('max_wait', column)} if it is the most"
        )
    if meaning == topics.BATCHES.meaning and not has_times:
        flag = flag_for("capacity", column)
        return f"Give {flag} if it is the orders that one load holds"
    if meaning == topics.RESOURCES.meaning and is_of_step:
        return (
            f"Give {flag_for('labour', column)} if it names what the work needs, or "
            f"{flag_for('setup_labour', column)} if only its setup does"
        )
    if role:
        return f"Give {flag_for(role, column)} if it is"
    return "jaxffs cannot plan for that"


def _refusal(
    sheet: Sheet,
    column: Column,
    meaning: str,
    role: str | None = None,
) -> InputError:
    to_use = _way_to_use(sheet, column, meaning, role)
    return InputError(
        f"{sheet.column_place(column)}: it may be {meaning}. {to_use}. "
        f"To plan without it, give --ignore {quoted(column.heading)}."
    )


def _topic_matters(topic: Topic, cells: list[object], describes_work: bool) -> bool:
    has_numbers = any(map(looks_numeric, cells))
    if topic in (topics.LINKS, topics.HOURS, topics.RELEASES):
        return True
    if topic is topics.RESOURCES:
        is_shared = len(set(cells)) < len(cells)
        return describes_work or has_numbers or is_shared
    if topic is topics.SPEEDS:
        return not {key(cell) for cell in cells} <= _FULL_SPEED
    return has_numbers


def refuse_if_it_matters(sheet: Sheet, column: Column, describes_work: bool) -> None:
    """In a table that `describes_work`, as routings do, any unknown number matters."""
    cells = [cell for cell in sheet.cells(column) if cell not in NOTHING]
    if column.asked and column.role != "aside":
        raise InputError(
            f"{sheet.column_place(column)}: the role {column.role} has no use in this "
            "table. Drop that --column, or move the column to the table that it "
            "belongs to."
        )
    has_no_effect = set(map(key, cells)) <= _NO_EFFECT
    if column.asked or column.overruled or has_no_effect:
        return
    if meaning := _MEANING_OF_ROLE.get(column.role or ""):
        raise _refusal(sheet, column, meaning)
    if column.role == "start" and "release" not in sheet.roles:
        raise _refusal(sheet, column, topics.RELEASES.meaning, "release")
    if topic := topic_of(column.heading):
        if not _topic_matters(topic, cells, describes_work):
            return
        fits_here = describes_work or topic is topics.RELEASES
        is_usable = fits_here and topic.role not in sheet.roles
        raise _refusal(sheet, column, topic.meaning, topic.role if is_usable else None)
    is_unknown = column.role in (None, "quantity", "count")
    is_harmless = topics.HARMLESS.search(words_of(column.heading))
    may_matter = describes_work and is_unknown and not is_harmless
    if may_matter and any(map(looks_numeric, cells)):
        raise _refusal(sheet, column, "something that changes the work")


def doubt_further_quantities(sheet: Sheet) -> None:
    """Beside the order's own, a quantity such as "qty done" is about something else."""
    quantities = sheet.all_with_role("quantity")
    others = [
        column for column in quantities if topic_of(column.heading) and not column.asked
    ]
    if len(others) < len(quantities):
        for column in others:
            column.role = None


def set_aside_if_harmless(
    sheet: Sheet,
    column: Column,
    why: str,
    describes_work: bool,
) -> None:
    refuse_if_it_matters(sheet, column, describes_work)
    sheet.set_aside(column, why)


def refuse_as_stage(sheet: Sheet, column: Column) -> None:
    """Refuses a column of numbers whose heading reads as no stage."""
    name, _, _ = column.name.partition(":")
    topic = topic_of(name)
    if topic is None:
        return
    words = words_of(name)
    without_topic = re.sub(topic.pattern, "", words)
    rest = topics.FILLERS.sub("", without_topic).strip()
    other_names = {words_of(other.name) for other in sheet.others(column)}
    if not rest or rest in other_names or topics.NEVER_A_STAGE.search(words):
        raise InputError(
            f"{sheet.column_place(column)}: it may be {topic.meaning}, which jaxffs "
            "cannot plan for from this table. To plan without it, give --ignore "
            f"{quoted(column.heading)}. If it is a stage, give "
            f"{flag_for('stage', column)}."
        )
