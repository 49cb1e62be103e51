"""The Gantt chart, as one Vega-Lite specification for pictures and for the page."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from jaxffs.formats.solution import Solution
from jaxffs.formats.writing.bars import JOB_COLOURS, MOST_LABELLED_ROWS, Bars, Spec
from jaxffs.formats.writing.colours import palette
from jaxffs.formats.writing.drawing import draw
from jaxffs.formats.writing.view import shown, when
from jaxffs.shop.errors import printable
from jaxffs.shop.schedule import Schedule


class Mark(NamedTuple):
    """Each has its own height and place in the row, so that none needs its colour."""

    fill: str
    share: float  # of the row's height
    offset: float = 0.0
    tooltip: tuple[str, ...] = ()
    # Of the job's bar that it lies on; without one, it has bars of its own kind.
    flag: str = ""

    def is_on(self, name: str, bar: Spec) -> bool:
        return bool(bar.get(self.flag)) if self.flag else bar["kind"] == name

    @property
    def shape(self) -> str:
        """For the legend, as an SVG path."""
        return f"M-1,{2 * self.offset - self.share}h2v{2 * self.share}h-2z"


MARKS = {
    "downtime": Mark("#d9d9d9", 1.0, tooltip=("kind", "machine", "time")),
    "setup": Mark("#555555", 0.3, tooltip=("kind", "job", "machine", "time")),
    "blocked": Mark("#888888", 0.08, tooltip=("kind", "job", "machine", "time")),
    "late job": Mark("#000000", 0.13, 0.41, flag="late"),
    "moved": Mark("#0044AA", 0.13, -0.41, flag="moved"),
}
JOB_SHARE = 0.66  # of the row's height
MOST_OUTLINED_JOBS = 100
# In pixels.
WIDTH = 1100
USUAL_HEIGHT = 780
USUAL_ROW = 28
THINNEST_ROW = 12
LETTER = 6

# An axis that is longer shows days, and not times of day.
MANY_DAYS = timedelta(days=5) / timedelta(milliseconds=1)

IS_JOB = "datum.kind == 'job'"
LEGEND: Spec = {"title": None, "orient": "bottom", "direction": "horizontal"}
ZOOM = {
    "name": "zoom",
    "select": {"type": "interval", "encodings": ["x"]},
    "bind": "scales",
}
STYLE = {
    "view": {"stroke": "#bbbbbb"},
    "axis": {"labelFontSize": 11, "titleFontSize": 12},
    "title": {"anchor": "start"},
}
FOLLOWED = (
    "(find ? indexof(lower(datum.job), lower(find)) >= 0"
    " : followed && datum.job == followed)"
)
# What the page's reader can do: type a job's name, or click on a bar.
FIND = {"name": "find", "value": "", "bind": {"input": "search", "name": "Find a job "}}
CLICK = {
    "name": "followed",
    "value": "",
    "on": [{"events": "click", "update": "datum && datum.job || ''"}],
}


def _time_axis(chart: Bars) -> Spec:
    scale = {
        "domainMin": chart.x(0),
        "domainMax": chart.x(chart.span),
        "nice": False,
    }
    unit = chart.result.instance.spec.time_unit
    if not chart.shop.clock:
        return {
            "field": "x",
            "type": "quantitative",
            "scale": scale,
            "axis": {"title": f"Time ({unit}s)" if unit else "Time", "tickCount": 14},
        }
    days = chart.x(chart.span) - chart.x(0) > MANY_DAYS
    past_midnight = (
        "utchours(datum.value) + utcminutes(datum.value)" if days else "true"
    )
    clock = f"utcseconds(datum.value) ? ' %H:%M:%S' : {past_midnight} ? ' %H:%M' : ''"
    axis = {
        "title": None,
        "tickCount": 14 if days else 8,
        "labelExpr": f"utcFormat(datum.value, '%a %d %b' + ({clock}))",
    }
    return {
        "field": "x",
        "type": "temporal",
        "scale": scale | {"type": "utc"},
        "axis": axis,
    }


def _machine_axis(chart: Bars) -> Spec:
    axis = {
        "title": None,
        "labelLimit": 0,
        "ticks": False,
        "labels": len(chart.rows) <= MOST_LABELLED_ROWS,
        "labelPadding": 6,
    }
    scale = {"domain": list(chart.rows.values())}
    return {"field": "machine", "type": "nominal", "scale": scale, "axis": axis}


class _Panel:
    """The chart of one plan, layer by layer.

    Only the first panel has a legend and the zoom.
    """

    def __init__(self, chart: Bars, plan: Schedule, is_first: bool) -> None:
        self.chart = chart
        self.is_first = is_first
        self.bars = chart.of(plan)
        rows = len(chart.rows)
        needed = THINNEST_ROW * min(rows, MOST_LABELLED_ROWS)
        self.height = min(USUAL_ROW * rows, max(USUAL_HEIGHT, needed))
        self.x = _time_axis(chart)
        self.y = _machine_axis(chart)

    def _layer(
        self,
        test: str,
        mark: Spec,
        tooltip: Sequence[str] = (),
        **encoding: Any,
    ) -> Spec:
        if self.chart.interactive and tooltip:
            encoding["tooltip"] = [
                {"field": field, "title": "family" if field == "colour" else field}
                for field in tooltip
            ]
        return {
            "transform": [{"filter": test}],
            "mark": mark | {"clip": True, "aria": False},
            "encoding": {"x": self.x, "x2": {"field": "x2"}, "y": self.y} | encoding,
        }

    def _pixels(self, share_of_row: float) -> float:
        return share_of_row * self.height / len(self.chart.rows)

    def _bar(self, share_of_row: float, **more: Any) -> Spec:
        height = self._pixels(share_of_row)
        return {"type": "bar", "height": height, "minBandSize": 0, **more}

    def _fill(self) -> Spec:
        chart = self.chart
        domain: list[Any] = list(range(JOB_COLOURS))
        legend = None
        if chart.by_family:
            domain = sorted(set(chart.colours), key=lambda name: (len(name), name))
        if chart.by_family and self.is_first:
            legend = LEGEND | {"title": "Family", "columns": 12, "symbolLimit": 0}
        scale = {"domain": domain, "range": palette(domain)}
        return {"field": "colour", "type": "nominal", "scale": scale, "legend": legend}

    def _jobs(self) -> Spec:
        chart = self.chart
        tooltip = ["job", "machine", "time"]
        if chart.shop.has_due.any():
            tooltip.append("due")
        if chart.by_family:
            tooltip.append("colour")
        outline = 0.6 if len(chart.names) <= MOST_OUTLINED_JOBS else 0
        bar = self._bar(JOB_SHARE, stroke="white", strokeWidth=outline)
        layer = self._layer(IS_JOB, bar, tooltip, fill=self._fill())
        if chart.interactive:
            is_shown = {"test": f"!(find || followed) || {FOLLOWED}", "value": 1}
            layer["encoding"]["opacity"] = {"condition": is_shown, "value": 0.2}
            layer["params"] = [ZOOM] if self.is_first else []
        return layer

    def _marks(self) -> Iterator[Spec]:
        present = [
            name
            for name in MARKS
            if any(MARKS[name].is_on(name, bar) for bar in self.bars)
        ]
        scale = {"domain": present, "range": [MARKS[name].fill for name in present]}
        shapes = [MARKS[name].shape for name in present]
        symbol = {"expr": f"{shapes}[indexof({present}, datum.value)]"}
        legend = LEGEND | {"symbolType": symbol, "symbolSize": 250}
        # Downtime goes on top, since work that pauses spans it.
        for name in sorted(present, key=lambda name: name == "downtime"):
            mark = MARKS[name]
            test = f"datum.{mark.flag}" if mark.flag else f"datum.kind == '{name}'"
            bar = self._bar(mark.share, yOffset=self._pixels(mark.offset))
            colour = {"datum": name, "scale": scale, "legend": legend}
            yield self._layer(test, bar, mark.tooltip, color=colour)

    def _at_middles(self, layer: Spec, *steps: Spec, **encoding: Any) -> Spec:
        middle = {"calculate": "(+datum.x + +datum.x2) / 2", "as": "middle"}
        centred = {"y": self.y, "x": self.x | {"field": "middle"}}
        transform = [*layer["transform"], *steps, middle]
        return layer | {"transform": transform, "encoding": centred | encoding}

    def _names(self) -> Spec:
        """A name appears once its bar has room for it, which zooming changes."""
        chart = self.chart
        visible = f"{chart.x(chart.span) - chart.x(0)}"
        if chart.interactive:
            visible = f"(zoom.x ? zoom.x[1] - zoom.x[0] : {visible})"
        room = f"(datum.x2 - datum.x) / {visible} * {WIDTH}"
        name_fits = f"{room} > {LETTER} * length(datum.job) + 2"
        tail_fits = f"{room} > {LETTER} * length(datum.tail) + 2"
        text = {"expr": f"{name_fits} ? datum.job : {tail_fits} ? datum.tail : ''"}
        test = IS_JOB if chart.interactive else f"{IS_JOB} && {tail_fits}"
        mark = {"type": "text", "fontSize": 10, "text": text}
        return self._at_middles(self._layer(test, mark))

    def _followed_route(self) -> Spec:
        line = {
            "type": "line",
            "color": "black",
            "point": {"color": "black", "size": 60},
        }
        # One unseen point stays, since Vega warns of an empty layer.
        numbered = {"window": [{"op": "row_number", "as": "row"}]}
        kept = {"filter": f"datum.row == 1 || {FOLLOWED}"}
        opacity = {"condition": {"test": FOLLOWED, "value": 1}, "value": 0}
        layer = self._layer(IS_JOB, line)
        return self._at_middles(
            layer, numbered, kept, detail={"field": "job"}, opacity=opacity
        )

    def _dashed_line(self, tick: int) -> Spec:
        return {
            "data": {"values": [{"x": self.chart.x(min(tick, self.chart.span))}]},
            "mark": {"type": "rule", "strokeDash": [5, 3], "clip": True},
            "encoding": {"x": self.x},
        }

    def spec(self, title: str) -> Spec:
        chart = self.chart
        layers = [self._jobs(), *self._marks(), self._names()]
        if chart.interactive:
            layers.append(self._followed_route())
        if replan := chart.result.problem.replan:
            layers.append(self._dashed_line(replan.at))
            if self.is_first:
                now = shown(when(chart.shop, replan.at))
                title += f" (the dashed line is the replanning at {now})"
        panel: Spec = {"data": {"values": self.bars}, "layer": layers}
        panel |= {"width": WIDTH, "height": self.height}
        return panel | {"title": title} if title else panel


def gantt_spec(result: Solution, interactive: bool = False) -> Spec:
    chart = Bars(result, interactive)
    panels = [
        _Panel(chart, plan, is_first=at == 0).spec(title)
        for at, (title, plan) in enumerate(chart.plans.items())
    ]
    aim = "cost" if len(panels) > 1 else result.objective
    cost = "" if result.objective == "makespan" else f"{aim} {result.value}, "
    spec: Spec = {
        "vconcat": panels,
        "resolve": {
            "scale": {"x": "shared", "color": "independent", "fill": "independent"}
        },
        "config": STYLE,
        "background": "white",
    }
    if interactive:
        spec["params"] = [FIND, CLICK]
    else:
        name = printable(result.instance.name)
        spec["title"] = f"{name}: {cost}makespan {result.makespan}"
    return spec


def png_bytes(result: Solution) -> bytes:
    return draw("vegalite_to_png", gantt_spec(result), scale=1.5, allowed_base_urls=[])


def svg_bytes(result: Solution) -> bytes:
    return draw("vegalite_to_svg", gantt_spec(result), allowed_base_urls=[])


def pdf_bytes(result: Solution) -> bytes:
    return draw("vegalite_to_pdf", gantt_spec(result), allowed_base_urls=[])
