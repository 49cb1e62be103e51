"""A result as an offline page, and as a notebook's output."""

from base64 import b64encode

from jaxffs.formats.solution import Solution
from jaxffs.formats.writing import html
from jaxffs.formats.writing.bars import Spec
from jaxffs.formats.writing.gantt import STYLE, gantt_spec, png_bytes
from jaxffs.formats.writing.view import (
    due_date,
    duration,
    lateness,
    latest_first,
    move_rows,
    shown,
    summary_in_words,
    utilisation,
)
from jaxffs.shop.errors import printable

MOST_TABLE_ROWS = 500
MOST_NOTEBOOK_BARS = 20_000
MANY_POINTS = 60  # of a line, which then shows no dots


def _utilisation_spec(result: Solution) -> Spec:
    shares = utilisation(result)
    stages = [printable(name) for name in result.instance.stages]
    values = []
    for name, share in zip(stages, shares):
        is_top = share == max(shares)
        label = f"{share:.0%} (bottleneck)" if is_top else f"{share:.0%}"
        values.append({"stage": name, "share": share, "top": is_top, "label": label})
    colour = {
        "condition": {"test": "datum.top", "value": "#EE8866"},
        "value": "#77AADD",
    }
    return {
        "data": {"values": values},
        "encoding": {
            "y": {"field": "stage", "type": "nominal", "sort": None, "title": "Stage"},
            "x": {
                "field": "share",
                "type": "quantitative",
                "scale": {"domain": [0, 1]},
                "axis": {"format": "%"},
                "title": "Busy",
            },
        },
        "layer": [
            {"mark": "bar", "encoding": {"color": colour}},
            {
                "mark": {"type": "text", "align": "left", "dx": 4},
                "encoding": {"text": {"field": "label"}},
            },
        ],
        "width": 500,
        "config": STYLE,
    }


def _convergence_spec(result: Solution) -> Spec:
    points = [
        {"seconds": seconds, "iteration": at, "value": value}
        for at, seconds, value in result.trace
    ]
    points.append(
        {
            "seconds": max(result.seconds, points[-1]["seconds"]),
            "iteration": result.iterations,
            "value": result.value,
        }
    )
    return {
        "data": {"values": points},
        "mark": {
            "type": "line",
            "interpolate": "step-after",
            "point": len(points) < MANY_POINTS,
            "tooltip": {"content": "data"},
            "color": "#0072B2",
        },
        "encoding": {
            "x": {
                "field": "seconds",
                "type": "quantitative",
                "title": "Seconds",
                "scale": {"zero": True},
            },
            "y": {
                "field": "value",
                "type": "quantitative",
                "scale": {"zero": False},
                "title": f"Best {result.objective}",
            },
            "order": {"field": "value", "sort": "descending"},
        },
        "width": 500,
        "height": 220,
        "config": STYLE,
    }


def _facts(result: Solution) -> str:
    items = []
    for name, value in summary_in_words(result)[1:]:  # the shop's name is the title
        pair = html.element("dt", name) + html.element("dd", value)
        items.append(f"<div>{pair}</div>")
    return f"<dl>{''.join(items)}</dl>"


def _listing(title: str, rows: list[list[str]]) -> str:
    if len(rows) == 1:
        return ""
    rest = len(rows) - 1 - MOST_TABLE_ROWS
    more = html.element("p", f"{rest} more are in the workbook.") if rest > 0 else ""
    return html.element("h2", title) + html.table(rows[: MOST_TABLE_ROWS + 1]) + more


def page_bytes(result: Solution) -> bytes:
    shop = result.problem.shop
    late = lateness(shop, result.schedule)
    late_rows = [
        [shop.jobs[job], shown(due_date(shop, job)), duration(result, late[job])]
        for job in latest_first(late)
    ]
    parts = [
        _facts(result),
        html.element("h2", "Schedule"),
        html.element(
            "p",
            "Scroll to zoom, drag to pan, double-click to reset, and point at a bar "
            "for its details. Click a bar, or type a name, to follow that job.",
        ),
        html.chart(gantt_spec(result, interactive=True)),
        html.element("h2", "Utilisation by stage"),
        html.chart(_utilisation_spec(result)),
    ]
    if result.trace:
        parts.append(html.element("h2", "Convergence"))
        parts.append(html.chart(_convergence_spec(result)))
    parts.append(_listing("Late jobs", [["job", "due", "late by"], *late_rows]))
    parts.append(_listing("What moved", move_rows(result)))
    return html.page(result.instance.name, parts)


def notebook_view(result: Solution) -> str:
    facts = html.table(list(zip(*summary_in_words(result))))
    if len(result.schedule.job) > MOST_NOTEBOOK_BARS:
        return facts
    picture = b64encode(png_bytes(result)).decode()
    source = f"data:image/png;base64,{picture}"
    return f'{facts}<img alt="Gantt chart" style="max-width:100%" src="{source}">'
