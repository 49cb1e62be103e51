"""Decides whether a column that is not used may be set aside.

One that could change the work, the hours or which orders count is refused instead,
since the plan would be wrong without a word. `--ignore` is the way past.
"""

import re
from typing import NamedTuple

from jaxffs.formats.reading.cells import key, looks_numeric
from jaxffs.formats.reading.roles import TIMED, Column, flag_for, words_of
from jaxffs.formats.reading.sheet import NOTHING, Sheet
from jaxffs.shop.errors import InputError, quoted


class Topic(NamedTuple):
    """Something that a heading can be about, and that jaxffs would have to plan for."""

    meaning: str
    words: str  # a pattern for whole words
    role: str | None = None  # the role under which it would be used


_WAITS = Topic(
    "a wait between steps",
    r"waits?|waiting|lag|delay|queue|lead time|shelf life|hold(ing)? time|dwell|buffer|"
    r"slack|gap|"
    r"transport|transit|travel|move|transfer|overlap|send ahead|wartezeit|liegezeit|"
    r"transportzeit|übergangszeit|attente|espera|attesa",
)
_SPEEDS = Topic(
    "how fast the work goes",
    r"efficiency|oee|utili[sz]ation|availability|performance|speed|factor|multiplier|"
    r"scrap|yield|"
    r"concurrent capacit(y|ies)|"
    r"cavities|passes|repeats|wirkungsgrad|nutzungsgrad|zeitgrad|ausschuss|rendement|"
    r"eficiencia",
)
_RESOURCES = Topic(
    "people or tools that the work needs",
    r"tools?|tooling|mou?lds?|dies?|fixtures?|jigs?|labou?r|operators?|workers?|crew|"
    r"headcount|"
    r"manpower|staff|fitters?|werkzeuge?|bediener|personal|outils?|opérateurs?|"
    r"operarios?|moldes?",
)
_LINKS = Topic(
    "an order that has to wait for another",
    r"parent|predecessors?|successors?|depends|dependency|prerequisites?|component of|"
    r"bom|"
    r"vorgänger|nachfolger",
)
_CHANGEOVERS = Topic(
    "a changeover",
    r"change ?overs?|clean ?outs?|tear ?down|umrüst\w*|rüstzeit\w*",
    "setup",
)
_HOURS = Topic(
    "working hours",
    r"(h|hrs?|hours|min|minutes|shifts) (per |a )?(day|week|shift)|overtime|calendar|"
    r"working (hours|days)|absences?|vacations?|shutdowns?|überstunden",
)
_BATCHES = Topic(
    "how much a machine takes at once", r"batch capacity|(max|min) (batch|load|lot)"
)
_RELEASES = Topic(
    "when an order can start",
    r"available|ready|earliest|not before|start after|materials? (date|eta|due)|eta|"
    r"verfügbar",
    "release",
)
_PROGRESS = Topic(
    "work that is done already",
    r"remaining|completed?|done|finished|produced|progress|restmenge|rückgemeldet",
)
TOPICS = (
    _WAITS,
    _SPEEDS,
    _RESOURCES,
    _LINKS,
    _CHANGEOVERS,
    _HOURS,
    _BATCHES,
    _RELEASES,
    _PROGRESS,
)

# Money and remarks change no plan, whatever they are about.
_HARMLESS = re.compile(
    r"\b(costs?|prices?|revenue|margin|value|eur|usd|gbp|notes?|comments?|remarks?|"
    r"description|"
    r"customer|supplier|carrier|kosten|preis)\b"
)
# No stage is called any of these.
_NEVER_A_STAGE = re.compile(
    r"\b(wait|waiting|lag|lead time|shelf life|efficiency|oee|wartezeit)\b"
)
_FILLERS = re.compile(
    r"\b(max|maximum|min|minimum|longest|least|allowed|time|duration|rate|no|number|of|"
    r"per|needed|"
    r"required|after|before|between|to|at|next|steps?|stages?|qty|percent|pct)\b"
)
_NO_EFFECT = {"0", "0 0", "no", "n", "false", "none", "nein", "non"}
_FULL_SPEED = {"1", "1 0", "1 00", "100", "100 0"}
# What a column of these roles says would be used in another kind of table.
_MEANING_OF_ROLE = {
    **dict.fromkeys(TIMED, "part of the work"),
    "base_quantity": "the quantity that times are for",
    "speed_factor": _SPEEDS.meaning,
    "machine": "the machine that has to do the work",
    "capacity": _BATCHES.meaning,
    "size": "how many machines the work holds",
}


def topic_of(text: str) -> Topic | None:
    words = words_of(text)
    if _HARMLESS.search(words):
        return None
    return next(
        (topic for topic in TOPICS if re.search(rf"\b({topic.words})\b", words)), None
    )


def _refusal(
    sheet: Sheet,
    column: Column,
    meaning: str,
    role: str | None = None,
) -> InputError:
    to_use = (
        f"Give {flag_for(role, column)} if it is"
        if role
        else "jaxffs cannot plan for that"
    )
    is_of_step = (
        sheet.roles & {"stage", "step"}
        and sheet.roles & set(TIMED)
        and not column.table
    )
    is_overlap = re.search("transfer|overlap|send ahead", words_of(column.heading))
    if meaning == _WAITS.meaning and is_of_step and is_overlap:
        to_use = (
            f"Give {flag_for('transfer', column)} if it is the pieces that go "
            "on at a time"
        )
    elif meaning == _BATCHES.meaning and not sheet.roles & set(TIMED):
        to_use = (
            f"Give {flag_for('capacity', column)} if it is the orders that "
            "one load holds"
        )
    elif meaning == _RESOURCES.meaning and is_of_step:
        to_use = (
            f"Give {flag_for('labour', column)} if it names what the work needs, or "
            f"{flag_for('setup_labour', column)} if only its setup does"
        )
    elif meaning == _WAITS.meaning and is_of_step:
        to_use = (
            f"Give {flag_for('wait', column)} if it is the least time from this step "
            f"to the next, or {flag_for('max_wait', column)} if it is the most"
        )
    return InputError(
        f"{sheet.column_place(column)}: it may be {meaning}. {to_use}. "
        f"To plan without it, give --ignore {quoted(column.heading)}."
    )


def _topic_matters(topic: Topic, cells: list[object], describes_work: bool) -> bool:
    has_numbers = any(map(looks_numeric, cells))
    if topic is _LINKS:
        return True
    if topic is _RESOURCES:
        is_shared = len(set(cells)) < len(cells)
        return describes_work or has_numbers or is_shared
    if topic is _SPEEDS:
        return not {key(cell) for cell in cells} <= _FULL_SPEED
    if topic is _HOURS:
        return True
    return has_numbers or topic is _RELEASES


def refuse_if_it_matters(sheet: Sheet, column: Column, describes_work: bool) -> None:
    """In a table that `describes_work`, as routings and machines do, any unknown number
    matters.
    """
    cells = [cell for cell in sheet.cells(column) if cell not in NOTHING]
    if column.asked and column.role != "aside":
        raise InputError(
            f"{sheet.column_place(column)}: the role {column.role} has no use in this "
            "table. Drop that --column, or move the column to the table that it "
            "belongs to."
        )
    if column.asked or column.overruled or {key(cell) for cell in cells} <= _NO_EFFECT:
        return
    if meaning := _MEANING_OF_ROLE.get(column.role or ""):
        raise _refusal(sheet, column, meaning)
    if column.role == "start" and "release" not in sheet.roles:
        raise _refusal(sheet, column, _RELEASES.meaning, "release")
    if topic := topic_of(column.heading):
        if _topic_matters(topic, cells, describes_work):
            usable = topic.role not in sheet.roles and (
                describes_work or topic is _RELEASES
            )
            raise _refusal(sheet, column, topic.meaning, topic.role if usable else None)
        return
    is_unknown = column.role in (None, "quantity", "count")
    is_harmless = _HARMLESS.search(words_of(column.heading))
    if (
        describes_work
        and is_unknown
        and not is_harmless
        and any(map(looks_numeric, cells))
    ):
        raise _refusal(sheet, column, "something that changes the work")


def doubt_further_quantities(sheet: Sheet) -> None:
    """Beside the order's own, a quantity such as "qty done" is about something else."""
    quantities = [column for column in sheet.columns if column.role == "quantity"]
    others = [
        column for column in quantities if topic_of(column.heading) and not column.asked
    ]
    for column in others if len(others) < len(quantities) else ():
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
    """Refuses a column of numbers whose heading reads as something other than a
    stage.
    """
    name = column.name.partition(":")[0]
    if (topic := topic_of(name)) is None:
        return
    rest = _FILLERS.sub("", re.sub(rf"\b({topic.words})\b", "", words_of(name))).strip()
    other_names = {
        words_of(other.name) for other in sheet.columns if other is not column
    }
    if not rest or rest in other_names or _NEVER_A_STAGE.search(words_of(name)):
        raise InputError(
            f"{sheet.column_place(column)}: it may be {topic.meaning}, which jaxffs "
            "cannot plan for from this table. To plan without it, give --ignore "
            f"{quoted(column.heading)}. If it is a stage, give "
            f"{flag_for('stage', column)}."
        )
