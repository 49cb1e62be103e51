"""The Gantt chart, as one Vega-Lite specification for pictures and for the page."""

from typing import Any

from jaxffs.formats.solution import Solution
from jaxffs.formats.writing.bars import JOB_COLOURS, MOST_LABELLED_ROWS, Bars, Spec
from jaxffs.formats.writing.colours import palette
from jaxffs.formats.writing.drawing import draw
from jaxffs.formats.writing.view import shown, when
from jaxffs.shop.errors import printable
from jaxffs.shop.schedule import Schedule

# Each has its own height and place in the row, so that none needs its colour: a fill, a share of
# the row, an offset.
MARKS = {
    "downtime": ("#d9d9d9", 1.0, 0.0),
    "setup": ("#555555", 0.3, 0.0),
    "blocked": ("#888888", 0.08, 0.0),
    "late job": ("#000000", 0.13, 0.41),
    "moved": ("#0044AA", 0.13, -0.41),
}
WIDTH, LETTER = 1100, 6
STYLE = {
    "view": {"stroke": "#bbbbbb"},
    "axis": {"labelFontSize": 11, "titleFontSize": 12},
    "title": {"anchor": "start"},
}
FOLLOWED = (
    "(find ? indexof(lower(datum.job), lower(find)) >= 0 : followed && datum.job == followed)"
)


def _time_axis(chart: Bars) -> Spec:
    scale = {"domainMin": chart.x(0), "domainMax": chart.x(chart.span), "nice": False}
    unit = chart.result.instance.spec.time_unit
    if not chart.shop.clock:
        return {
            "field": "x",
            "type": "quantitative",
            "scale": scale,
            "axis": {"title": f"Time ({unit}s)" if unit else "Time", "tickCount": 14},
        }
    days = chart.x(chart.span) - chart.x(0) > 5 * 86_400_000
    past_midnight = "utchours(datum.value) + utcminutes(datum.value)" if days else "true"
    clock = f"utcseconds(datum.value) ? ' %H:%M:%S' : {past_midnight} ? ' %H:%M' : ''"
    axis = {
        "title": None,
        "tickCount": 14 if days else 8,
        "labelExpr": f"utcFormat(datum.value, '%a %d %b' + ({clock}))",
    }
    return {"field": "x", "type": "temporal", "scale": scale | {"type": "utc"}, "axis": axis}


def _panel(chart: Bars, title: str, plan: Schedule, first: bool) -> Spec:
    bars = chart.of(plan)
    interactive = chart.interactive
    rows = len(chart.rows)
    height = min(28 * rows, max(780, 12 * min(rows, MOST_LABELLED_ROWS)))
    x: Spec = {"x": _time_axis(chart), "x2": {"field": "x2"}}
    y_axis = {
        "title": None,
        "labelLimit": 0,
        "ticks": False,
        "labels": rows <= MOST_LABELLED_ROWS,
        "labelPadding": 6,
    }
    y = {
        "y": {
            "field": "machine",
            "type": "nominal",
            "scale": {"domain": list(chart.rows.values())},
            "axis": y_axis,
        }
    }
    fields = ["job", "machine", "time", *["due"] * bool(chart.shop.has_due.any())]

    def layer(test: str, mark: Spec, tooltip: list[Any], **encoding: Any) -> Spec:
        if interactive and tooltip:
            encoding["tooltip"] = [
                {"field": field, "title": "family" if field == "colour" else field}
                for field in tooltip
            ]
        return {
            "transform": [{"filter": test}],
            "mark": mark | {"clip": True, "aria": False},
            "encoding": x | y | encoding,
        }

    def bar(band: float, **more: Any) -> Spec:
        return {"type": "bar", "height": band * height / rows, "minBandSize": 0} | more

    domain = (
        sorted(set(chart.colours), key=lambda name: (len(name), name))
        if chart.by_family
        else list(range(JOB_COLOURS))
    )
    legend = {"title": None, "orient": "bottom", "direction": "horizontal"}
    families = (
        legend | {"title": "Family", "columns": 12, "symbolLimit": 0}
        if chart.by_family and first
        else None
    )
    fill = {
        "field": "colour",
        "type": "nominal",
        "scale": {"domain": domain, "range": palette(domain)},
        "legend": families,
    }
    fade = (
        {
            "opacity": {
                "condition": {"test": f"!(find || followed) || {FOLLOWED}", "value": 1},
                "value": 0.2,
            }
        }
        if interactive
        else {}
    )
    outline = {"stroke": "white", "strokeWidth": 0.6 * (len(chart.names) <= 100)}
    layers = [
        layer(
            "datum.kind == 'job'",
            bar(0.66, **outline),
            [*fields, *["colour"] * chart.by_family],
            fill=fill,
            **fade,
        )
    ]
    present = {each["kind"] for each in bars} | {
        name for name in MARKS for each in bars if each.get(name.split()[0])
    }
    listed = [name for name in MARKS if name in present]
    shapes = [
        f"M-1,{2 * MARKS[name][2] - MARKS[name][1]}h2v{2 * MARKS[name][1]}h-2z" for name in listed
    ]
    key = {"domain": listed, "range": [MARKS[name][0] for name in listed]}
    # Downtime goes on top, since work that pauses spans it.
    for name in sorted(listed, key=lambda name: name == "downtime"):
        test = (
            f"datum.{name.split()[0]}"
            if name in ("late job", "moved")
            else f"datum.kind == '{name}'"
        )
        tooltip = [] if name in ("late job", "moved") else ["kind", *fields[name == "downtime" : 3]]
        mark = bar(MARKS[name][1], yOffset=MARKS[name][2] * height / rows)
        symbol = {"expr": f"{shapes}[indexof({listed}, datum.value)]"}
        colour = {
            "datum": name,
            "scale": key,
            "legend": legend | {"symbolType": symbol, "symbolSize": 250},
        }
        layers.append(layer(test, mark, tooltip, color=colour))

    # A name appears once its bar has room for it, which zooming changes.
    visible = f"{chart.x(chart.span) - chart.x(0)}"
    visible = f"(zoom.x ? zoom.x[1] - zoom.x[0] : {visible})" if interactive else visible
    whole, tail = (
        f"(datum.x2 - datum.x) / {visible} * {WIDTH} > {LETTER} * length(datum.{field}) + 2"
        for field in ("job", "tail")
    )
    text = {
        "type": "text",
        "fontSize": 10,
        "text": {"expr": f"{whole} ? datum.job : {tail} ? datum.tail : ''"},
    }
    middle = {"calculate": "(+datum.x + +datum.x2) / 2", "as": "middle"}
    centred = y | {"x": x["x"] | {"field": "middle"}}
    names = layer("datum.kind == 'job'" + f" && {tail}" * (not interactive), text, [])
    layers.append(names | {"transform": [*names["transform"], middle], "encoding": centred})
    if interactive:
        layers[0]["params"] = [
            {"name": "zoom", "select": {"type": "interval", "encodings": ["x"]}, "bind": "scales"}
        ] * first
        path = layer(
            "datum.kind == 'job'",
            {"type": "line", "color": "black", "point": {"color": "black", "size": 60}},
            [],
        )
        # One unseen point stays, since Vega warns of an empty layer.
        kept = [
            {"window": [{"op": "row_number", "as": "row"}]},
            {"filter": f"datum.row == 1 || {FOLLOWED}"},
        ]
        seen = {
            "detail": {"field": "job"},
            "opacity": {"condition": {"test": FOLLOWED, "value": 1}, "value": 0},
        }
        layers.append(
            path | {"transform": [*path["transform"], *kept, middle], "encoding": centred | seen}
        )
    if replan := chart.result.problem.replan:
        now = {"values": [{"x": chart.x(min(replan.at, chart.span))}]}
        layers.append(
            {
                "data": now,
                "mark": {"type": "rule", "strokeDash": [5, 3], "clip": True},
                "encoding": {"x": x["x"]},
            }
        )
        title += (
            f" (the dashed line is the replanning at {shown(when(chart.shop, replan.at))})" * first
        )
    return {"data": {"values": bars}, "layer": layers, "width": WIDTH, "height": height} | (
        {"title": title} if title else {}
    )


def gantt_spec(result: Solution, interactive: bool = False) -> Spec:
    chart = Bars(result, interactive)
    panels = [
        _panel(chart, title, plan, at == 0) for at, (title, plan) in enumerate(chart.plans.items())
    ]
    cost = (
        ""
        if result.objective == "makespan"
        else f"{'cost' if len(panels) > 1 else result.objective} {result.value}, "
    )
    top: Spec = {"title": f"{printable(result.instance.name)}: {cost}makespan {result.makespan}"}
    if interactive:
        find = {"name": "find", "value": "", "bind": {"input": "search", "name": "Find a job "}}
        clicked = {
            "name": "followed",
            "value": "",
            "on": [{"events": "click", "update": "datum && datum.job || ''"}],
        }
        top = {"params": [find, clicked]}
    resolve = {"scale": {"x": "shared", "color": "independent", "fill": "independent"}}
    return {"vconcat": panels, "resolve": resolve, "config": STYLE, "background": "white"} | top


def png_bytes(result: Solution) -> bytes:
    return draw("vegalite_to_png", gantt_spec(result), scale=1.5, allowed_base_urls=[])


def svg_bytes(result: Solution) -> bytes:
    return draw("vegalite_to_svg", gantt_spec(result), allowed_base_urls=[])


def pdf_bytes(result: Solution) -> bytes:
    return draw("vegalite_to_pdf", gantt_spec(result), allowed_base_urls=[])
