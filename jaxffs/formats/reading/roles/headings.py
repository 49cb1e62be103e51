"""The words that tables and their columns go by. This file holds only data.

Words are compared by their `key`, so case, spacing and punctuation do not matter. A
word that names something also matches with "no.", "code", "id" or the like beside it.
"""

import re

from jaxffs.formats.reading.cells.values import key

HEADINGS = {
    "job": (
        "job|jobs|name|id|order|work order|production order|sales order|wo|po|no|nr|#|"
        "lot|batch|auftrag|fertigungsauftrag|auftragsnummer|auftragsnr|ordre|commande|"
        "of|orden|pedido|trabajo|ordine|ordem|订单|工单|작업|주문"
    ),
    "product": (
        "product|item|part|sku|article|material|artikel|artikelnummer|produkt|teil|"
        "produit|producto|artículo|prodotto|produto|产品|제품"
    ),
    "stage": (
        "stage|stages|operation|process|station|work center|work centre|workcenter|"
        "workcentre|workstation|work station|wc|department|machine group|"
        "resource group|arbeitsplatz|arbeitsgang|stufe|station de travail|poste|"
        "poste de charge|étape|etapa|centro de trabajo|operación|opération|fase|工序|"
        "공정"
    ),
    "step": (
        "step|sequence|seq|op|op no|op nr|op seq|operation no|operation number|"
        "operation seq|operation sequence|routing step|vorgang|schritt|folge|séquence|"
        "secuencia|paso"
    ),
    "duration": (
        "duration|time|processing time|process time|proc time|run time|runtime|"
        "operation time|minutes|hours|seconds|dauer|zeit|bearbeitungszeit|durée|temps|"
        "duración|tiempo|durata|时间|시간"
    ),
    "setup": (
        "setup|set up|setup time|set up time|setup duration|changeover|changeover time|"
        "changeover duration|rüstzeit|rüsten|ruestzeit|umrüstzeit|réglage|"
        "temps de réglage|preparación|tiempo de preparación"
    ),
    "cycle": (
        "cycle|cycle time|unit time|piece time|takt|takt time|taktzeit|stückzeit|"
        "stueckzeit|zykluszeit|temps unitaire|temps de cycle|tiempo de ciclo|"
        "tiempo unitario"
    ),
    "fixed": (
        "fixed|fixed time|fixed duration|batch time|load time|time per batch|"
        "time per load|fixzeit|chargenzeit|chargendauer|temps fixe|temps par lot|"
        "tiempo fijo|tiempo por lote|tempo fisso"
    ),
    "capacity": (
        "batch capacity|load capacity|oven capacity|orders per load|orders per batch|"
        "jobs per load|jobs per batch|chargenkapazität|aufträge je charge|"
        "capacité de charge|capacidad de carga"
    ),
    "base_quantity": (
        "base quantity|base qty|per quantity|per qty|reference quantity|basismenge|"
        "quantité de base|cantidad base"
    ),
    "speed_factor": "speed factor|relative speed|speed multiplier",
    "status": "status",
    "rate": "rate|run rate|speed|output|throughput",
    "quantity": (
        "qty|quantity|units|pieces|pcs|amount|lot size|batch size|order size|demand|"
        "menge|stückzahl|anzahl|losgröße|quantité|cantidad|quantità|quantidade|数量|"
        "수량"
    ),
    "machine": (
        "machine|machines|resource|equipment|maschine|ressource|máquina|macchina|机器|"
        "设备|설비|기계"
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
        "due|due date|due time|duedate|due by|deadline|delivery date|promised|"
        "promised date|termin|liefertermin|fällig|échéance|délai|date de livraison|"
        "fecha de entrega|entrega|scadenza|交期|납기"
    ),
    "due_from": (
        "due from|earliest due|earliest due date|earliest delivery|"
        "earliest delivery date|deliver from|frühester liefertermin|"
        "livraison au plus tôt|entrega más temprana"
    ),
    "tardiness_weight": "weight|weights|tardiness weight|late weight|tardiness penalty",
    "earliness_weight": "earliness weight|early weight|earliness penalty",
    "family": (
        "family|product family|setup family|setup group|familie|produktfamilie|famille|"
        "familia|famiglia"
    ),
    "starts_with": (
        "starts with|initial family|start family|starting family|current family|"
        "initial setup|set up for"
    ),
    "start": (
        "start|starts|begin|from|start time|start date|shift start|from family|"
        "from product|from job|previous|before|von|beginn|début|de|desde|inicio"
    ),
    "end": (
        "end|ends|to|until|finish|finish time|end time|end date|shift end|to family|"
        "to product|to job|next|after|bis|nach|ende|fin|vers|hasta"
    ),
    "actual_start": "actual start",
    "actual_end": "actual end|actual finish",
    "every": "every|repeat|period",
    "pause": "pause",
    "day": (
        "day|days|weekday|weekdays|day of week|tag|tage|wochentag|jour|jours|día|dia|"
        "giorno"
    ),
    "date": "date|holiday|holidays|datum|feiertag|fecha|data",
    "zone": "time zone|timezone|zeitzone",
    "aside": (
        "total|totals|sum|total time|row total|average|priority|price|cost|value|"
        "customer|client|note|notes|comment|comments|remark|remarks|description|reason|"
        "week|order date|index|shift|schicht|équipe|turno|kunde|cliente|bemerkung|"
        "priorität|gewicht|poids|peso"
    ),
}

# As Odoo, ERPNext, Business Central, SAP and frePPLe head their exports, in English,
# German, French, Spanish, Italian and Portuguese.
ERP_HEADINGS = {
    "job": (
        "manufacturing order|mo|prod order|planned order|process order|shop order|"
        "job card|aufnr|reference|fa|planauftrag|prozessauftrag|ordre de fabrication|"
        "ordre de production|o f|orden de producción|orden de fabricación|"
        "orden de trabajo|orden producción|orden prod|ordine di produzione|"
        "ordine di lavoro|ordine produzione|ordine prod|ordem de produção|"
        "ordem de fabrico|ordem de fabricação|ordem de trabalho|ordem produção"
    ),
    "product": (
        "production item|item to manufacture|source no|finished product|"
        "product variant|matnr|materialnummer|artikelnr|herkunftsnr|articolo|materiale|"
        "artigo"
    ),
    "stage": (
        "workstation type|work center group|work centre group|arbpl|arbeitsplatzgruppe|"
        "ressourcengruppe|poste de travail|centre de charge|centre de travail|"
        "groupe de ressources|puesto de trabajo|centro trabajo|estación de trabajo|"
        "grupo de recursos|centro di lavoro|area di produzione|postazione di lavoro|"
        "gruppo di risorse|operazione|centro de trabalho|centro trabalho|"
        "posto de trabalho|estação de trabalho|operação"
    ),
    "step": (
        "sequence id|operation activity|activity no|vornr|arbeitsgangnr|vorgangsnummer|"
        "reihenfolge|n opération|no opération|n operación|no operación|nr operazione|"
        "sequenza|no operação|sequência"
    ),
    "machine": ("machine center|machine centre|recurso|risorsa|centro máquina"),
    "duration": (
        "expected duration|duration expected|default duration|manual duration|"
        "erwartete dauer|durée prévue|durée attendue|durée par défaut|"
        "temps d exécution|duración esperada|duración prevista|tiempo de ejecución|"
        "tiempo ejecución|durata prevista|tempo|tempo di lavorazione|tempo lavorazione|"
        "duração|duração esperada|tempo de execução|machine time|maschinenzeit"
    ),
    "setup": (
        "temps de préparation|tiempo preparación|tempo di setup|tempo di attrezzaggio|"
        "attrezzaggio|tempo de preparação|tempo de setup"
    ),
    "cycle": (
        "duration per|zeit je einheit|tempo ciclo|tempo unitario|tempo de ciclo|"
        "tempo unitário"
    ),
    "base_quantity": "bmsch|quantità base|quantidade base|quantidade básica",
    "quantity": (
        "gamng|auftragsmenge|gesamtmenge|sollmenge|zu produzierende menge|"
        "quantité à produire|cantidad a producir|quantità da produrre|"
        "quantidade a produzir|qté|qtà|qtd"
    ),
    "count": (
        "job capacity|production capacity|no of individual capacities|"
        "individual capacities|anzahl einzelkapazitäten|nombre de machines|"
        "número de máquinas|numero di macchine"
    ),
    "release": (
        "earliest start date|date de disponibilité|fecha de liberación|data di rilascio"
    ),
    "due": (
        "expected delivery date|basic finish date|basic fin date|gltrp|date deadline|"
        "frist|fälligkeitsdatum|eckendtermin|lieferdatum|date d échéance|date limite|"
        "fecha límite|fecha vencimiento|fecha de vencimiento|data di scadenza|"
        "data scadenza|data di consegna|prazo|prazo final|data de entrega|"
        "data de vencimento|data vencimento"
    ),
    "family": "família",
}
ROLE_OF = {
    key(word): role
    for words_by_role in (ERP_HEADINGS, HEADINGS)
    for role, words in words_by_role.items()
    for word in words.split("|")
}

# Some headings mean more in one ERP's routings, which the first ones here give away.
_BUSINESS_CENTRAL = {
    "run time": "cycle",
    "lot size": "base_quantity",
    "wait time": "wait",
}
ERP_MEANINGS = (
    ({"prod order no", "operation no", "run time"}, _BUSINESS_CENTRAL),
    ({"routing no", "operation no", "run time"}, _BUSINESS_CENTRAL),
    ({"duration", "duration per"}, {"duration": "fixed"}),  # frePPLe
)

# These headings get their role only in a table that has no other column for it.
SECOND_CHOICES = {
    "due": ("need date", "need by", "required date", "required by", "requested date"),
    "release": ("material available", "material ready", "material date", "not before"),
}
# Patterns for whole headings that have a role only among operations and their orders.
ROUTE_HEADINGS = {
    "max_wait": (
        r"(max|maximum|longest) (wait|waiting|hold|holding|lag|delay)( time)?( after)?|"
        r"max(imale)? (wartezeit|liegezeit)|attente max(imale)?|espera máxima|"
        r"attesa massima"
    ),
    "wait": r"(min|minimum|least) (wait|waiting|lag|delay)( time)?( after)?|"
    r"wait(ing)? (time )?after|"
    r"(cooling|cool down|drying|curing|resting|settling|move|transport|transit) time|"
    r"(abkühl|trocken|liege|transport)zeit|temps de (refroidissement|séchage)|"
    r"tiempo de (enfriamiento|secado)|tempo di raffreddamento",
    "tool": r"(tools?|tooling|mou?lds?|dies?|fixtures?|jigs?)"
    r"( id| no| nr| name| code| required)?|"
    r"werkzeuge?|outils?|outillage|moldes?|herramientas?|stampo|ferramentas?",
    "labour": (
        r"(run )?(labou?r|operators?|crew)( class| type| group| skill| pool)?|"
        r"bediener|opérateurs?|operarios?"
    ),
    "setup_labour": (
        r"(set ?up|changeover) (labou?r|operators?|crew)( class| type| group| skill)?|"
        r"fitters?|setters?|einrichter|rüstpersonal|régleurs?|preparador(es)?|"
        r"attrezzist[ai]"
    ),
    "transfer": (
        r"(transfer|send ahead|overlap|move) (qty|quantity|batch|lot)( size| qty)?|"
        r"transfer size|(mindest)?weitergabemenge|(lot|quantité) de transfert|"
        r"(lote|cantidad) de transferencia|lotto di trasferimento|"
        r"lote de transferência"
    ),
    "parent": (
        r"parent( (work|production|manufacturing))?( order| job| wo)?( id| no| nr)?|"
        r"component of|übergeordneter auftrag|ordre parent|orden padre"
    ),
    "after": r"(predecessors?|prerequisites?)( orders?| jobs?)?|depends on|vorgänger",
}

LINE_HEADING = re.compile(r"(production )?lines?|linie|ligne|l[íi]nea|linha")
"""It names machines only beside products and their rates, and may else number rows."""
BREAK_HEADINGS = {
    "start": (
        r"(break|lunch|pause|descanso|pausa)( \d)? ?(starts?|from|beginn?|von)( \d)?|"
        r"pausenbeginn|"
        r"(début|inicio|inizio|início) (de |del |da )?(pause|descanso|pausa)"
    ),
    "end": (
        r"(break|lunch|pause|descanso|pausa)( \d)? ?(end|ends|to|until|ende|bis)( \d)?|"
        r"pausenende|(fin|fine|fim) (de |del |da )?(pause|descanso|pausa)"
    ),
}

# Of the report of progress.
PROGRESS_HEADINGS = {
    "status": r"(\w+ )?(status|state)",
    "actual_start": r"(actual )?(start|started|begin)( time| date| at)?|ist ?start",
    "actual_end": r"(actual )?(end|ended|finish|finished)( time| date| at)?|ist ?ende",
    "pieces_done": (
        r"(quantity|qty|pieces|pcs) (done|completed?|produced)|"
        r"(done|completed|produced|good) (quantity|qty|pieces)|gutmenge"
    ),
    "time_left": (
        r"(time|minutes|hours) (left|remaining)|remaining( time| duration)?|restzeit"
    ),
}
STATUS_HEADING = re.compile(
    r".*\b(status|state|statut|état|estado|stato|zustand)|\w+status"
)
# Under these, "no" takes a row out of the plan.
OPEN_HEADINGS = ("active", "enabled", "include", "released", "in use", "aktiv")
UNIT_HEADING = re.compile(r"(.*?) ?(?:units?|uom|unit of measure|einheit|unité|unidad)")
COUNT_HEADING = re.compile(
    r".*\b(count|headcount|qty|quantity|number|available|copies|units|anzahl)\b.*"
)
QUANTITY_HEADING = re.compile(r"\b(qty|quantity|menge|quantité|cantidad)\b")
IN_ORDERS_HEADING = re.compile(
    r"\b(orders?|jobs?|lots?|aufträge|ordres|órdenes|ordini|ordens)\b"
)
# Where a table has both, the work centre is the stage, and not what is done there.
WORK_CENTRE_HEADING = re.compile(
    r".*(cent(er|re|ro)|station|platz|poste|puesto|posto|group).*"
)
ACTIVITY_HEADING = re.compile(
    r"operation|process|arbeitsgang|op[eé]ra(tion|ción|zione|ção)( name)?"
)
NO_TIME_HEADING = re.compile(
    r"\b(mass|volume|length|width|height|thickness|diameter|price|cost|revenue|margin|"
    r"pallets|priority|temperature|kg|tonnes|due|deadline|weight|year|month)\b"
)
JOB_LIKE_HEADING = re.compile(
    r"(j|job|order|wo|po|so|lot|batch|auftrag|task|trabajo|commande) ?\d[\d ]*|"
    r"(job|order) \w+"
)

# Patterns for the whole title of a sheet or file.
TITLES = {
    "setups": r"(set ?ups?|change ?overs?|rüstzeiten|rüstmatrix|"
    r"umrüst\w*|réglages|cambios)\b.*|"
    r".* (setups|changeovers?)",
    "holidays": r"(public )?holidays?|feiertage|jours fériés|festivos",
    "overtime": (
        r"over ?times?|extra (shifts?|hours)|überstunden|zusatzschichten|heures sup\w*"
    ),
    "downtime": (
        r"down ?times?|maintenance|breaks|outages|stillstand|wartung|pausen|"
        r"mantenimiento"
    ),
    "shifts": r"shifts?( \w+)?|calendar|working (hours|times?)|"
    r"schichten|schichtplan|kalender|horaires|turnos|calendario",
}
MACHINES_TITLE = re.compile(
    r"machines|work ?cent(re|er)s|workstations|maschinen|arbeitsplätze|máquinas|"
    r"macchine|postes de (travail|charge)|centros de traba(j|lh)o|centri di lavoro"
)
ORDERS_TITLE = re.compile(
    r"jobs|(\w+ )?orders|\w*aufträge|(ordres|[oó]rdenes|ordini|ordens)( .*)?"
)
ROUTINGS_TITLE = re.compile(
    r"routings?|routes?|arbeitspl[aä]ne?|gammes?|rutas|cicli|roteiros"
)
PRODUCTS_TITLE = re.compile(
    r"(products|items|materials|parts|artikel|produkte|articles|produits|productos|"
    r"artículos|prodotti|articoli|produtos|artigos)|(product|item|material) master"
)
# Of a table that only records something, and says nothing about the shop.
RECORDS_TITLE = re.compile(
    r".*\b(old|archive|history|backup|copy|last|previous|results?|output|report|"
    r"summary|solution|schedule|plan|gantt|kpis?|notes?|readme|help|instructions|"
    r"legend)\b.*"
)
