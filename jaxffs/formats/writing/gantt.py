"""The Gantt chart, as one Vega-Lite specification for pictures and for the page."""

from datetime import datetime
from typing import Any

import numpy as np
import vl_convert

from jaxffs.formats.result import Result
from jaxffs.formats.writing.view import clock, lateness, shown, work_lists
from jaxffs.shop import limits
from jaxffs.shop.calendar import Calendar
from jaxffs.shop.errors import printable
from jaxffs.shop.schedule import Schedule

Spec = dict[str, Any]
# Paul Tol's "light" scheme, made for black labels and for colour-blind readers.
JOB_COLOURS = ["#77AADD", "#EE8866", "#EEDD88", "#FFAABB", "#99DDFF", "#44BB99", "#BBCC33", "#AAAA00"]
KINDS = {"setup": "#555555", "downtime": "#d4d4d4", "late job": "#000000"}
WIDTH = 1100
MOST_LABELLED_ROWS = 150
STYLE = {
    "view": {"stroke": "#bbbbbb"},
    "axis": {"labelFontSize": 11, "titleFontSize": 12},
    "title": {"anchor": "start"},
}


class _Chart:
    def __init__(self, result: Result, interactive: bool) -> None:
        self.result, self.instance, self.interactive = result, result.instance, interactive
        replan = result.problem.replan
        self.plans = {"Before": replan.previous, "After": result.schedule} if replan else {"": result.schedule}
        self.span = max(1, *(plan.makespan for plan in self.plans.values()))
        machines = [(stage, k) for stage, count in enumerate(self.instance.machines) for k in range(count)]
        if len(machines) > MOST_LABELLED_ROWS:
            machines = sorted({(row[1], k) for plan in self.plans.values() for row in plan.rows() for k in row[2]})
        self.rows = {machine: self._row_label(*machine) for machine in machines}
        if len(set(self.rows.values())) < len(self.rows):
            self.rows = {machine: f"{at}. {text}" for at, (machine, text) in enumerate(self.rows.items(), 1)}
        # Neighbours in time differ in colour, whatever the jobs' numbers.
        self.colour = np.argsort(next(iter(self.plans.values())).job_order(len(self.instance.jobs))) % len(JOB_COLOURS)

    def _row_label(self, stage: int, machine: int) -> str:
        name = printable(self.instance.stages[stage])
        name = f"Stage {name}" if name.isdecimal() else name
        alone = self.instance.spec.stages[stage].machines == 1
        return name if alone else f"{name} · {printable(self.instance.shop.machine_name(stage, machine))}"

    def x(self, tick: int) -> float:
        moment = clock(self.instance, self.instance.shop.time(tick))
        return (
            self.instance.shop.time(tick) if moment is None else (moment - datetime(1970, 1, 1)).total_seconds() * 1000
        )

    def _bar(self, kind: str, stage: int, machine: int, start: int, end: int, **more: Any) -> Spec:
        bar = {
            "kind": kind,
            "machine": self.rows[stage, machine],
            "x": self.x(start),
            "x2": self.x(min(end, self.span)),
        }
        if self.interactive:
            bar["time"] = " to ".join(shown(self.instance, self.instance.shop.time(tick)) for tick in (start, end))
        return bar | more

    def bars(self, plan: Schedule) -> list[Spec]:
        instance, late, bars = self.instance, lateness(self.instance, plan), []
        for task in work_lists(instance, plan):
            job: Spec = {
                "job": printable(instance.jobs[task.job]),
                "colour": int(self.colour[task.job]),
                "late": late[task.job] > 0,
            }
            if instance.shop.has_due[task.job]:
                overdue = f", late by {instance.shop.time(late[task.job])}" if job["late"] else ""
                job["due"] = shown(instance, instance.shop.time(instance.shop.due[task.job])) + overdue
            bars.append(self._bar("job", *task[:4], **job))
            if task.setup_end > task.setup_start:
                bars.append(self._bar("setup", *task[:2], task.setup_start, task.setup_end, job=job["job"]))
        calendar = Calendar(instance.shop, self.span)
        for machine in self.rows if "downtime" in instance.shop.features else ():
            if len(bars) < 2 * limits.CHART_BARS:
                bars += [
                    self._bar("downtime", *machine, start, end)
                    for start, end, _ in calendar.breaks(*machine).within(0, self.span)
                ]
        return bars

    def panel(self, title: str, plan: Schedule, first: bool) -> Spec:
        bars, dated, unit = self.bars(plan), self.instance.spec.start_date is not None, self.instance.spec.time_unit
        scale = {"domainMin": self.x(0), "domainMax": self.x(self.span), "nice": False} | (
            {"type": "utc"} if dated else {}
        )
        axis = (
            {"title": None, "format": "%a %d %b %H:%M", "tickCount": 8}
            if dated
            else {"title": f"Time ({unit}s)" if unit else "Time"}
        )
        kind = "temporal" if dated else "quantitative"
        x: Spec = {"x": {"field": "x", "type": kind, "scale": scale, "axis": axis}, "x2": {"field": "x2"}}
        y_axis = {
            "title": None,
            "labelLimit": 220,
            "ticks": False,
            "labels": len(self.rows) <= MOST_LABELLED_ROWS,
            "labelPadding": 6,
        }
        y = {
            "y": {"field": "machine", "type": "nominal", "scale": {"domain": list(self.rows.values())}, "axis": y_axis}
        }
        fields = ["job", "machine", "time", *["due"] * bool(self.instance.shop.has_due.any())]
        present = {bar["kind"] for bar in bars} | {"late job" for bar in bars if bar.get("late")}
        key = {"domain": [k for k in KINDS if k in present], "range": [KINDS[k] for k in KINDS if k in present]}
        legend = {"title": None, "orient": "bottom"}

        def layer(test: str, mark: Spec, tooltip: list[str], **encoding: Any) -> Spec:
            encoding |= {"tooltip": [{"field": field} for field in tooltip]} if self.interactive and tooltip else {}
            return {
                "transform": [{"filter": test}],
                "mark": mark | {"clip": True, "aria": False},
                "encoding": x | y | encoding,
            }

        def bar(band: float, **more: Any) -> Spec:
            return {"type": "bar", "height": {"band": band}} | more

        keyed = {
            "field": "kind",
            "type": "nominal",
            "scale": {k: v[: len(present - {"job", "late job"})] for k, v in key.items()},
            "legend": legend,
        }
        colours = {
            "field": "colour",
            "type": "nominal",
            "scale": {"domain": list(range(8)), "range": JOB_COLOURS},
            "legend": None,
        }
        roomy = len(self.instance.jobs) <= 100
        layers = [layer("datum.kind == 'job'", bar(0.8, stroke="white", strokeWidth=0.6 * roomy), fields, fill=colours)]
        for name, band, tooltip in (("setup", 0.35, fields[:3]), ("downtime", 1, fields[1:3])):
            if name in present:
                layers.append(
                    layer(f"datum.kind == '{name}'", bar(band, opacity=0.85), ["kind", *tooltip], color=keyed)
                )
        if "late job" in present:
            outline = {
                "datum": "late job",
                "scale": {"range": [KINDS["late job"]]},
                "legend": legend | {"symbolFillColor": "white"},
            }
            layers.append(
                layer("datum.late", bar(0.8, filled=False, strokeWidth=1.6 if roomy else 0.5), [], stroke=outline)
            )
        # A name appears once its bar has room for a few letters, which zooming changes.
        visible = f"{self.x(self.span) - self.x(0)}"
        visible = f"(zoom.x ? zoom.x[1] - zoom.x[0] : {visible})" if self.interactive else visible
        room = f"(datum.x2 - datum.x) / {visible} * {WIDTH}"
        fits = f"{room} > 6 * min(length(datum.job), 4) + 3"
        text = {"type": "text", "fontSize": 10, "limit": {"expr": "scale('x', datum.x2) - scale('x', datum.x) - 2"}}
        text["text"] = {"expr": f"{fits} ? datum.job : ''"}
        names = layer("datum.kind == 'job'" + ("" if self.interactive else f" && {fits}"), text, [])
        names["transform"].append({"calculate": "(+datum.x + +datum.x2) / 2", "as": "middle"})
        names["encoding"] = y | {"x": x["x"] | {"field": "middle"}}
        layers.append(names)
        if replan := self.result.problem.replan:
            now = {"values": [{"x": self.x(min(replan.at, self.span))}]}
            layers.append(
                {"data": now, "mark": {"type": "rule", "strokeDash": [5, 3], "clip": True}, "encoding": {"x": x["x"]}}
            )
            title += (
                f" (the dashed line is the replanning at {shown(self.instance, self.instance.shop.time(replan.at))})"
                * first
            )
        if self.interactive:
            layers[0]["params"] = [
                {"name": "zoom", "select": {"type": "interval", "encodings": ["x"]}, "bind": "scales"}
            ] * first
        height = min(26 * len(self.rows), max(780, 12 * min(len(self.rows), MOST_LABELLED_ROWS)))
        return {"data": {"values": bars}, "layer": layers, "width": WIDTH, "height": height} | (
            {"title": title} if title else {}
        )


def gantt_spec(result: Result, interactive: bool = False) -> Spec:
    chart = _Chart(result, interactive)
    panels = [chart.panel(title, plan, at == 0) for at, (title, plan) in enumerate(chart.plans.items())]
    cost = (
        "" if result.objective == "makespan" else f"{'cost' if len(panels) > 1 else result.objective} {result.value}, "
    )
    heading = {} if interactive else {"title": f"{printable(result.instance.name)}: {cost}makespan {result.makespan}"}
    resolve = {"scale": {"x": "shared", "color": "independent", "stroke": "independent"}}
    return {"vconcat": panels, "resolve": resolve, "config": STYLE, "background": "white"} | heading


def png_bytes(result: Result) -> bytes:
    return vl_convert.vegalite_to_png(gantt_spec(result), scale=1.5, allowed_base_urls=[])


def svg_bytes(result: Result) -> bytes:
    return vl_convert.vegalite_to_svg(gantt_spec(result), allowed_base_urls=[]).encode()


def pdf_bytes(result: Result) -> bytes:
    return vl_convert.vegalite_to_pdf(gantt_spec(result), allowed_base_urls=[])
