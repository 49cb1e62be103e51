"""The words that cells hold, in several languages. This file holds only data."""

import re

NOTHING = ("", "-", "–", "—", "n/a", "N/A", "n.a.", "N.A.", "n/A", "N/a", "na", "NA")
NO_AMOUNT = (*NOTHING, 0, "0")
YES = ("yes", "y", "true", "1", "x", "ja", "oui", "sí")
NO = ("no", "n", "false", "0", "nein", "non")
CLOSED = ("closed", "off", "holiday", "frei", "geschlossen", "fermé", "cerrado")
TOTALS = re.compile(
    r"(grand |sub ?)?(totals?|sum|summe|gesamt|totaal|totale|totalt|somme|suma|average|"
    r"mean|итого|合計|合计)( \D*)?"
)

_WORDS_OF_UNIT = {
    "second": "s sec secs second seconds sek sekunden secondes segundos 秒 초",
    "minute": "min mins minute minutes minuten minutos minuti 分 分钟 분",
    "hour": "h hr hrs hour hours std stunden heures horas ore 小时 시간",
    "day": "d day days",
}
UNITS = {word: unit for unit, words in _WORDS_OF_UNIT.items() for word in words.split()}
OTHER_UNITS = (  # noqa: SIM905
    "kg g mg t lb lbs oz tons tonnes l ml litres liters m2 m3 mm cm km ft in "
    "% $ € £ eur usd gbp °c kwh"
).split()
# Patterns for what a quantity counts.
PIECES = (
    r"(?:pcs?|pieces?|units?|parts?|items?|ea|each|stk|st|stück|pièces?|pce|"
    r"ud|uds|unidad|pieza)"
)
MEASURES = r"(?:kg|g|t|lbs?|l|ml|hl|gal|m|m2|m3|ft|tonnes|litres|liters)"

MONTHS = (
    "jan january januar janvier enero",
    "feb february februar février febrero",
    "mar march märz mär mrz mars marzo",
    "apr april avril abril",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juillet julio",
    "aug august août agosto",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember décembre diciembre",
)
WEEKDAYS = (
    "monday mon mo montag lundi lun lunes",
    "tuesday tue tues tu dienstag di mardi mar martes",
    "wednesday wed we mittwoch mi mercredi mer miércoles mié",
    "thursday thu thur thurs th donnerstag do jeudi jeu jueves jue",
    "friday fri fr freitag vendredi ven viernes vie",
    "saturday sat sa samstag samedi sam sábado sáb",
    "sunday sun su sonntag so dimanche dim domingo dom",
)

# The statuses of orders that are not to be planned, and of those that are.
STOPPED = re.compile(
    r"(on ?)?hold|held|cancell?ed|cancel|closed|completed?|done|finished|shipped|"
    r"delivered|invoiced|deleted|void|voided|rejected|blocked|stopped|suspended|"
    r"scrapped|inactive|obsolete|teco|clsd|storniert|gesperrt|erledigt|abgeschlossen|"
    r"fertig|annulée?|terminée?|clôturée?|bloquée?|cancelad[oa]|anulad[oa]|cerrad[oa]|"
    r"terminad[oa]|annullat[oa]|chius[oa]"
)
OPEN = re.compile(
    r"released?|rel|open|new|(firm )?planned|firm(ed)?|confirmed|approved|created|crtd|"
    r"ready|scheduled|unscheduled|not started|to ?do|pending|queued|waiting|active|"
    r"available|ok|up|normal|standard|urgent|rush|late|overdue|on time|in progress|"
    r"in process|started|running|wip|certified|freigegeben|frei|offen|neu|geplant|"
    r"aktiv|ouverte?|lancée?|planifiée?|confirmée?|abiert[oa]|liberad[oa]|"
    r"planificad[oa]|apert[oa]|rilasciat[oa]"
)
# The states of an operation in the report of progress.
STATES = {
    "done": (
        r"done|finished|completed?|closed|confirmed|fertig|erledigt|terminée?|"
        r"terminad[oa]"
    ),
    "running": (
        r"running|started|in progress|in process|work in progress|wip|active|läuft|"
        r"in arbeit|en cours|en curso"
    ),
    "not started": (
        r"not started|open|planned|released|pending|waiting|ready|queued|to ?do|offen"
    ),
}
