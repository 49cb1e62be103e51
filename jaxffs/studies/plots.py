"""A report's plots as Vega-Lite specifications, with a panel for each size group."""

from collections import defaultdict
from typing import Any

import numpy as np

from jaxffs.formats.writing.bars import Spec
from jaxffs.formats.writing.gantt import STYLE
from jaxffs.studies.gaps import Gaps
from jaxffs.studies.statistics import Table

# Okabe and Ito's colour-blind safe palette.
_COLOURS = [
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#000000",
    "#999999",
]
_METHOD = {"field": "method", "type": "nominal", "title": None}
_COLOUR = _METHOD | {
    "scale": {"range": _COLOURS},
    "legend": {"orient": "top", "labelLimit": 300},
}
_PERCENTILES = {"min": 0, "q1": 25, "median": 50, "q3": 75, "max": 100}


def _gap(field: str) -> Spec:
    return {
        "field": field,
        "type": "quantitative",
        "title": "Gap (%)",
        "scale": {"zero": False},
    }


def _panels(values: list[dict[str, Any]], panel: Spec, free: str) -> Spec:
    facet = {
        "field": "group",
        "type": "nominal",
        "title": None,
        "sort": list(dict.fromkeys(row["group"] for row in values)),
    }
    return {
        "data": {"values": values},
        "config": STYLE | {"header": {"labelFontSize": 13}},
        "facet": facet,
        "columns": 3,
        "spec": panel | {"width": 300},
        "resolve": {"scale": {free: "independent"}},
    }


def _by_method(*layers: tuple[Spec, Spec]) -> Spec:
    shared = {
        "y": _METHOD | {"axis": {"labelLimit": 240}},
        "color": _COLOUR | {"legend": None},
    }
    return {
        "encoding": shared,
        "layer": [
            {"mark": mark | {"tooltip": {"content": "data"}}, "encoding": encoding}
            for mark, encoding in layers
        ],
    }


def plots(gaps: Gaps, summary: Table) -> dict[str, Spec]:
    grouped = defaultdict(list)
    for cell in gaps.cells:
        grouped[cell.group, cell.method].append(cell)
    curves = []
    boxes = []
    for (group, method), cells in grouped.items():
        label = {"group": group, "method": method}
        curve = np.mean([cell.curve for cell in cells], axis=0)
        curves += [
            label | {"at": at, "gap": gap}
            for at, gap in zip(gaps.moments.tolist(), curve.tolist())
            if not np.isnan(gap)
        ]
        all_gaps = np.concatenate([cell.gaps for cell in cells])
        quartiles = np.percentile(all_gaps, list(_PERCENTILES.values()))
        boxes.append(label | dict(zip(_PERCENTILES, quartiles.tolist())))

    at: Spec = {"field": "at", "type": "quantitative", "title": "Seconds"}
    if not gaps.timed:
        at |= {"title": "Iterations", "scale": {"type": "log"}}
    line = {
        "mark": {"type": "line", "interpolate": "step-after", "tooltip": True},
        "height": 200,
    }
    line["encoding"] = {
        "x": at,
        "y": _gap("gap"),
        "color": _COLOUR,
        "strokeDash": _METHOD,
    }
    box = _by_method(
        ({"type": "rule"}, {"x": _gap("min"), "x2": {"field": "max"}}),
        ({"type": "bar", "size": 12}, {"x": _gap("q1"), "x2": {"field": "q3"}}),
        (
            {"type": "tick", "size": 16, "thickness": 2},
            {"x": _gap("median"), "color": {"value": "black"}},
        ),
    )
    interval = _by_method(
        (
            {"type": "rule", "strokeWidth": 2},
            {"x": _gap("low"), "x2": {"field": "high"}},
        ),
        (
            {"type": "point", "filled": True, "size": 60, "opacity": 1},
            {"x": _gap("mean")},
        ),
    )
    return {
        "Convergence of the mean gap": _panels(curves, line, "y"),
        "Gaps of all runs: range, quartiles and median": _panels(boxes, box, "x"),
        "Mean gap with its 95% interval": _panels(summary, interval, "x"),
    }
