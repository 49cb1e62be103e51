"""What a column is for, and in which unit, by its heading."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from jaxffs.formats.reading.cells import UNITS, key, label
from jaxffs.shop.errors import InputError, quoted, suggestion

_HEADINGS = {
    "job": (
        "job|jobs|name|id|order|work order|production order|sales order|wo|po|no|nr|#|lot|batch|"
        "auftrag|fertigungsauftrag|auftragsnummer|auftragsnr|ordre|commande|of|orden|pedido|"
        "trabajo|ordine|ordem|订单|工单|작업|주문"
    ),
    "product": (
        "product|item|part|sku|article|material|artikel|artikelnummer|produkt|teil|produit|"
        "producto|artículo|prodotto|produto|产品|제품"
    ),
    "stage": (
        "stage|stages|operation|process|station|work center|work centre|workcenter|workcentre|"
        "workstation|work station|wc|department|machine group|resource group|arbeitsplatz|"
        "arbeitsgang|stufe|station de travail|poste|poste de charge|étape|etapa|"
        "centro de trabajo|operación|opération|fase|工序|공정"
    ),
    "step": (
        "step|sequence|seq|op|op no|op nr|op seq|operation no|operation number|operation seq|"
        "operation sequence|routing step|vorgang|schritt|folge|séquence|secuencia|paso"
    ),
    "duration": (
        "duration|time|processing time|process time|proc time|run time|runtime|operation time|"
        "minutes|hours|seconds|dauer|zeit|bearbeitungszeit|durée|temps|duración|tiempo|durata|"
        "时间|시간"
    ),
    "setup": (
        "setup|set up|setup time|set up time|setup duration|changeover|changeover time|"
        "changeover duration|rüstzeit|rüsten|ruestzeit|umrüstzeit|réglage|temps de réglage|"
        "preparación|tiempo de preparación"
    ),
    "cycle": (
        "cycle|cycle time|unit time|piece time|takt|takt time|taktzeit|stückzeit|stueckzeit|"
        "zykluszeit|temps unitaire|temps de cycle|tiempo de ciclo|tiempo unitario"
    ),
    "fixed": (
        "fixed|fixed time|fixed duration|batch time|load time|time per batch|time per load|fixzeit|"
        "chargenzeit|chargendauer|temps fixe|temps par lot|tiempo fijo|tiempo por lote|tempo fisso"
    ),
    "capacity": (
        "batch capacity|load capacity|oven capacity|orders per load|orders per batch|jobs per load|"
        "jobs per batch|chargenkapazität|aufträge je charge|capacité de charge|capacidad de carga"
    ),
    "base_quantity": (
        "base quantity|base qty|per quantity|per qty|reference quantity|basismenge|"
        "quantité de base|cantidad base"
    ),
    "speed_factor": "speed factor|relative speed|speed multiplier",
    "status": "status",
    "rate": "rate|run rate|speed|output|throughput",
    "quantity": (
        "qty|quantity|units|pieces|pcs|amount|lot size|batch size|order size|demand|menge|"
        "stückzahl|anzahl|losgröße|quantité|cantidad|quantità|quantidade|数量|수량"
    ),
    "machine": (
        "machine|machines|resource|equipment|maschine|ressource|máquina|macchina|机器|设备|"
        "설비|기계"
    ),
    "count": (
        "count|number of machines|no of machines|nr of machines|machine count|capacity|"
        "parallel machines|anzahl maschinen"
    ),
    "size": "size|sizes|machines needed",
    "release": (
        "release|release date|release time|released|ready|ready time|earliest start|"
        "available from|arrival|freigabe|frühester start|disponible"
    ),
    "due": (
        "due|due date|due time|duedate|due by|deadline|delivery date|promised|promised date|"
        "termin|liefertermin|fällig|échéance|délai|date de livraison|fecha de entrega|"
        "entrega|scadenza|交期|납기"
    ),
    "tardiness_weight": "weight|weights|tardiness weight|late weight|tardiness penalty",
    "earliness_weight": "earliness weight|early weight|earliness penalty",
    "family": (
        "family|product family|setup family|setup group|familie|produktfamilie|famille|familia|"
        "famiglia"
    ),
    "starts_with": (
        "starts with|initial family|start family|starting family|current family|initial setup|"
        "set up for"
    ),
    "start": (
        "start|starts|begin|from|start time|start date|shift start|from family|from product|"
        "from job|previous|before|von|beginn|début|de|desde|inicio"
    ),
    "end": (
        "end|ends|to|until|finish|finish time|end time|end date|shift end|to family|to product|"
        "to job|next|after|bis|nach|ende|fin|vers|hasta"
    ),
    "actual_start": "actual start",
    "actual_end": "actual end|actual finish",
    "every": "every|repeat|period",
    "pause": "pause",
    "day": "day|days|weekday|weekdays|day of week|tag|tage|wochentag|jour|jours|día|dia|giorno",
    "date": "date|holiday|holidays|datum|feiertag|fecha|data",
    "zone": "time zone|timezone|zeitzone",
    "aside": (
        "total|totals|sum|total time|row total|average|priority|price|cost|value|customer|"
        "client|note|notes|comment|comments|remark|remarks|description|reason|week|order date|"
        "index|shift|schicht|équipe|turno|kunde|cliente|bemerkung|priorität|gewicht|poids|"
        "peso"
    ),
}
ROLE_OF = {key(word): role for role, words in _HEADINGS.items() for word in words.split("|")}
# These headings get their role only in a table that has no other column for it.
SECOND_CHOICES = {
    "due": ("need date", "need by", "required date", "required by", "requested date"),
    "release": ("material available", "material ready", "material date", "not before"),
}
# Patterns for the whole of a heading that has its role only among operations and their orders.
ROUTE_HEADINGS = {
    "max_wait": r"(max|maximum|longest) (wait|waiting|hold|holding|lag|delay)( time)?( after)?|"
    r"max(imale)? (wartezeit|liegezeit)|attente max(imale)?|espera máxima|attesa massima",
    "wait": r"(min|minimum|least) (wait|waiting|lag|delay)( time)?( after)?|"
    r"wait(ing)? (time )?after|"
    r"(cooling|cool down|drying|curing|resting|settling|move|transport|transit) time|"
    r"(abkühl|trocken|liege|transport)zeit|temps de (refroidissement|séchage)|"
    r"tiempo de (enfriamiento|secado)|tempo di raffreddamento",
    "tool": r"(tools?|tooling|mou?lds?|dies?|fixtures?|jigs?)( id| no| nr| name| code| required)?|"
    r"werkzeuge?|outils?|outillage|moldes?|herramientas?|stampo|ferramentas?",
    "labour": r"(run )?(labou?r|operators?|crew)( class| type| group| skill| pool)?|bediener|"
    r"opérateurs?|operarios?",
    "setup_labour": r"(set ?up|changeover) (labou?r|operators?|crew)( class| type| group| skill)?|"
    r"fitters?|setters?|einrichter|rüstpersonal|régleurs?|preparador(es)?|attrezzist[ai]",
    "transfer": r"(transfer|send ahead|overlap|move) (qty|quantity|batch|lot)( size| qty)?|"
    r"transfer size|(mindest)?weitergabemenge|(lot|quantité) de transfert|"
    r"(lote|cantidad) de transferencia|lotto di trasferimento|lote de transferência",
    "parent": r"parent( (work|production|manufacturing))?( order| job| wo)?( id| no| nr)?|"
    r"component of|übergeordneter auftrag|ordre parent|orden padre",
    "after": r"(predecessors?|prerequisites?)( orders?| jobs?)?|depends on|vorgänger",
}
TIMED = ("duration", "setup", "cycle", "rate", "fixed")
_NAMING = ("job", "product", "stage", "step", "machine", "family", "aside")
_NO_TIME = re.compile(
    r"\b(mass|volume|length|width|height|thickness|diameter|price|cost|revenue|margin|pallets|priority|temperature|"
    r"kg|tonnes|due|deadline|weight|year|month)\b"
)
_OTHER_UNITS = (  # noqa: SIM905
    "kg g mg t lb lbs oz tons tonnes l ml litres liters m2 m3 mm cm km ft in "
    "% $ € £ eur usd gbp °c kwh"
).split()
_PIECES = (
    r"(?:pcs?|pieces?|units?|parts?|items?|ea|each|stk|st|stück|pièces?|pce|ud|uds|unidad|pieza)"
)
_MEASURES = r"(?:kg|g|t|lbs?|l|ml|hl|gal|m|m2|m3|ft|tonnes|litres|liters)"
_PER = r" ?(?:/|per |pro |je |par |por )"


@dataclass
class Column:
    index: int
    heading: str  # as written
    name: str  # without its unit
    unit: str | None
    role: str | None
    asked: bool = False  # the user gave its role
    set_aside: bool = False
    joins: bool = False  # it is the key to another table
    overruled: bool = False  # it has been dealt with, or the user chose another for its role
    measure: str | None = None  # what it counts in, if not in time or pieces
    table: str = ""  # in a joined sheet, the table that it came from


def words_of(heading: str) -> str:
    """Like `key`, but it also splits "MaxWait"."""
    return key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))


def unit_in(text: str) -> tuple[str | None, str | None] | None:
    """The time unit of a text such as "min", "s/pc" or "kg", and the role that it implies."""
    text = (
        unicodedata.normalize("NFKC", text)
        .casefold()
        .strip("()[] ")
        .removeprefix("in ")
        .rstrip(".")
    )
    amount = f"(?:{_PIECES}|{_MEASURES})"
    patterns = {"cycle": rf"(\w+)\.?{_PER}{amount}", "rate": rf"{amount}{_PER}(\w+)"}
    for role, pattern in patterns.items():
        if (parts := re.fullmatch(pattern, text)) and parts[1] in UNITS:
            return UNITS[parts[1]], role
    if text in UNITS or re.fullmatch("h?h:mm(:ss)?|m?m:ss", text):
        return UNITS.get(text, "m:ss" if text[0] == "m" else None), None
    return (
        (None, "quantity")
        if re.fullmatch(_PIECES, text)
        else (None, "aside")
        if text in _OTHER_UNITS
        else None
    )


def with_unit(column: Column, found: tuple[str | None, str | None]) -> None:
    column.unit, implied = found
    if implied and not (implied == "aside" and column.role == "quantity"):
        column.role = implied


def _role(name: str) -> str | None:
    words = words_of(name)
    if role := ROLE_OF.get(key(name)) or ROLE_OF.get(words):
        return role
    if numbered := re.fullmatch(r"(.+) (no|nr|id|number|nummer|#|code|ref|name)", words):
        role = ROLE_OF.get(numbered[1])
        return role if role in _NAMING else None if numbered[2] == "name" else "number"
    if re.search(r"\b(qty|quantity|menge|quantité|cantidad)\b", words):
        return "quantity"
    return "aside" if _NO_TIME.search(words) else None


def _as_setup(column: Column, words: list[str]) -> None:
    """For a heading such as "setup hours per batch", without its last two words."""
    if ROLE_OF.get(" ".join(word for word in words if word not in UNITS)) == "setup":
        units = [UNITS[word] for word in words if word in UNITS]
        column.role, column.unit = "setup", column.unit or next(iter(units), None)


def column_of(index: int, cell: Any) -> Column:
    heading = " ".join(label(cell).split())
    text = unicodedata.normalize("NFKC", heading[:200])
    name = heading
    found = (UNITS[key(heading)], None) if len(heading) > 3 and key(heading) in UNITS else None
    bracketed = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]", text)
    trailing = re.fullmatch(
        r"(.+?)[_ ](?:in[_ ])?(mins?|minutes?|hours|hrs|seconds|secs?|(?<=_)[hs])", text, re.I
    )
    if (parts := bracketed or trailing) and (unit := unit_in(parts[2])):
        name, found = parts[1], unit  # type: ignore[assignment]
    elif bracketed and ROLE_OF.get(key(bracketed[1])) == "capacity":
        name = bracketed[1]
    column = Column(index, heading, name, None, _role(name))
    if found:
        with_unit(column, found)
    if found and bracketed and (measure := re.search(rf"\b{_MEASURES}\b", key(bracketed[2]))):
        column.measure = None if ":" in bracketed[2] else measure[0]
    if ROLE_OF.get(key(name)) == "capacity":
        column.role = "capacity"
    elif once := re.fullmatch(r"(.+) per (?:batch|lot|order|job|run)", key(name)):
        _as_setup(column, once[1].split())
    elif each := re.fullmatch(rf"(.*?) ?(?:per|pro|je|par|por) {_PIECES}", key(name)):
        units = [UNITS[word] for word in each[1].split() if word in UNITS]
        column.role, column.unit = "cycle", column.unit or next(iter(units), None)
    elif rate := re.fullmatch(rf"{_PIECES} per (\w+)", key(heading)):
        column.role = "rate"
        column.unit = UNITS.get(rate[1])
    return column


def asked_role(word: str) -> str:
    """The role that --column names."""
    known = {
        key(role): role for role in (*_HEADINGS, *ROUTE_HEADINGS, "pieces_done", "time_left")
    } | {
        "ignore": "aside",
        "piece": "cycle",
        "time per piece": "cycle",
    }
    if role := known.get(key(word)) or ROLE_OF.get(key(word)):
        return role
    raise InputError(f"--column names the role {quoted(word)}. {suggestion(word, known)}")


def flag_for(role: str, column: Column) -> str:
    return f"--column {quoted(f'{role}={column.heading}')}"
