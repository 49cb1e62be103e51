"""What an unknown heading may be about. This file holds only data."""

import re
from typing import NamedTuple


class Topic(NamedTuple):
    """Something that jaxffs would have to plan for."""

    meaning: str
    words: str  # a pattern for any of them
    role: str | None = None  # the role under which it would be used

    @property
    def pattern(self) -> str:
        return rf"\b({self.words})\b"


WAITS = Topic(
    "a wait between steps",
    r"waits?|waiting|lag|delay|queue|lead time|shelf life|hold(ing)? time|dwell|buffer|"
    r"slack|gap|transport|transit|travel|move|transfer|overlap|send ahead|wartezeit|"
    r"liegezeit|transportzeit|übergangszeit|attente|espera|attesa",
)
SPEEDS = Topic(
    "how fast the work goes",
    r"efficiency|oee|utili[sz]ation|availability|performance|speed|factor|multiplier|"
    r"scrap|yield|concurrent capacit(y|ies)|cavities|passes|repeats|wirkungsgrad|"
    r"nutzungsgrad|zeitgrad|ausschuss|rendement|eficiencia",
)
RESOURCES = Topic(
    "people or tools that the work needs",
    r"tools?|tooling|mou?lds?|dies?|fixtures?|jigs?|labou?r|operators?|workers?|crew|"
    r"headcount|manpower|staff|fitters?|werkzeuge?|bediener|personal|outils?|"
    r"opérateurs?|operarios?|moldes?",
)
LINKS = Topic(
    "an order that has to wait for another",
    r"parent|predecessors?|successors?|depends|dependency|prerequisites?|component of|"
    r"bom|vorgänger|nachfolger",
)
CHANGEOVERS = Topic(
    "a changeover",
    r"change ?overs?|clean ?outs?|tear ?down|umrüst\w*|rüstzeit\w*",
    role="setup",
)
HOURS = Topic(
    "working hours",
    r"(h|hrs?|hours|min|minutes|shifts) (per |a )?(day|week|shift)|overtime|calendar|"
    r"working (hours|days)|absences?|vacations?|shutdowns?|überstunden",
)
BATCHES = Topic(
    "how much a machine takes at once",
    r"batch capacity|(max|min) (batch|load|lot)",
)
RELEASES = Topic(
    "when an order can start",
    r"available|ready|earliest|not before|start after|materials? (date|eta|due)|eta|"
    r"verfügbar",
    role="release",
)
PROGRESS = Topic(
    "work that is done already",
    r"remaining|completed?|done|finished|produced|progress|restmenge|rückgemeldet",
)
ALL = (WAITS, SPEEDS, RESOURCES, LINKS, CHANGEOVERS, HOURS, BATCHES, RELEASES, PROGRESS)

# The waits that may be transfer batches.
OVERLAP = re.compile("transfer|overlap|send ahead")
# Money and remarks change no plan, whatever they are about.
HARMLESS = re.compile(
    r"\b(costs?|prices?|revenue|margin|value|eur|usd|gbp|notes?|comments?|remarks?|"
    r"description|customer|supplier|carrier|kosten|preis)\b"
)
NEVER_A_STAGE = re.compile(
    r"\b(wait|waiting|lag|lead time|shelf life|efficiency|oee|wartezeit)\b"
)
# Beside a topic's word, these do not make a heading the name of a stage.
FILLERS = re.compile(
    r"\b(max|maximum|min|minimum|longest|least|allowed|time|duration|rate|no|number|of|"
    r"per|needed|required|after|before|between|to|at|next|steps?|stages?|qty|percent|"
    r"pct)\b"
)
