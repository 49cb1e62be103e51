"""A Pareto front as a table and as a chart."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import msgspec

from jaxffs.formats.files import check_writable, write_bytes
from jaxffs.formats.solution import Solution
from jaxffs.formats.writing import html
from jaxffs.formats.writing.bars import Spec
from jaxffs.formats.writing.drawing import draw
from jaxffs.formats.writing.gantt import STYLE
from jaxffs.formats.writing.tables import csv_text
from jaxffs.shop.errors import InputError, located, suggestion

PICTURES = {
    ".png": "vegalite_to_png",
    ".svg": "vegalite_to_svg",
    ".pdf": "vegalite_to_pdf",
}
SUFFIXES = (".json", ".csv", ".html", *PICTURES)


def front_rows(front: Sequence[Solution]) -> list[list[Any]]:
    """Under a row of headings."""
    numbered = (
        [number, *each.objectives.values()] for number, each in enumerate(front, 1)
    )
    return [["plan", *front[0].objectives], *numbered]


def _chart(front: Sequence[Solution]) -> Spec:
    """A panel for each two objectives."""
    names = list(front[0].objectives)
    fields = ["plan", *(f"objective{at}" for at in range(len(names)))]

    def axis(at: int) -> Spec:
        scale = {"zero": False, "padding": 12}
        return {
            "field": fields[at + 1],
            "title": names[at],
            "type": "quantitative",
            "scale": scale,
        }

    mark = {"type": "point", "filled": True, "size": 60, "tooltip": {"content": "data"}}
    panels = [
        {
            "mark": mark,
            "encoding": {"x": axis(x), "y": axis(y)},
            "width": 420,
            "height": 320,
        }
        for x, y in combinations(range(len(names)), 2)
    ]
    values = [dict(zip(fields, row)) for row in front_rows(front)[1:]]
    return {"data": {"values": values}, "concat": panels, "columns": 3, "config": STYLE}


def json_lines(front: Sequence[Solution]) -> bytes:
    return b"".join(msgspec.json.encode(each.to_dict()) + b"\n" for each in front)


def check_front_output(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        with located(path):
            raise InputError(
                f"A front cannot be saved so. {suggestion(path.suffix, SUFFIXES)}"
            )
    check_writable(path)


def save_front(front: Sequence[Solution], path: Path) -> None:
    suffix = path.suffix.lower()
    with located(path):
        if suffix == ".json":
            data = json_lines(front)
        elif suffix == ".csv":
            data = csv_text(front_rows(front)).encode()
        elif suffix == ".html":
            parts = html.chart(_chart(front)), html.table(front_rows(front))
            data = html.page(f"The front of {front[0].instance.name}", parts)
        else:
            data = draw(PICTURES[suffix], _chart(front))
    write_bytes(path, data)
