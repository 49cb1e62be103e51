"""One self-contained HTML page of tables and Vega-Lite charts."""

import functools
import json
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from jaxffs.formats.writing.drawing import draw
from jaxffs.shop.errors import printable

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'unsafe-inline'; img-src data:"
)
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; margin: 1.5rem;
  color: #222; background: white }
h2 { margin: 1.6rem 0 0.4rem; font-size: 1.15rem }
table { border-collapse: collapse; margin: 0.5rem 0 }
th, td { padding: 0.15rem 1.2rem 0.15rem 0;
  border-bottom: 1px solid #ddd; text-align: left }
dl { display: flex; flex-wrap: wrap; gap: 0.6rem 2rem; margin: 0 }
dt, p { color: #555; font-size: 0.85rem; margin: 0 }
dd { margin: 0; font-weight: 600 }
.vega-bindings { margin: 0.4rem 0 }
@media screen {
  div.vega-embed { display: flex; flex-direction: column-reverse; align-items: start } }
@page { size: landscape }
@media print { body { margin: 0; font-size: 12px } h1 { margin: 0 0 0.5rem }
  canvas { max-width: 100%; max-height: 135mm;
    width: auto !important; height: auto !important }
  .vega-bindings, p { display: none } h2 { break-after: avoid } }
"""
_DRAW = """
const charts = document.querySelectorAll("script[type='application/json']");
Promise.all([...charts].map(script =>
  vegaEmbed(script.previousElementSibling, JSON.parse(script.textContent),
    {actions: false, renderer: "canvas"})
)).then(drawn => {
  window.views = drawn.map(each => each.view);
  document.body.dataset.charts = drawn.length;
});
"""


def element(tag: str, text: object) -> str:
    return f"<{tag}>{escape(printable(text))}</{tag}>"


def table(rows: Sequence[Sequence[Any]]) -> str:
    """The first row holds the headings."""
    lines = []
    for at, row in enumerate(rows):
        tag = "td" if at else "th"
        cells = "".join(element(tag, cell) for cell in row)
        lines.append(f"<tr>{cells}</tr>")
    return f"<table>{''.join(lines)}</table>"


def chart(spec: dict[str, Any]) -> str:
    # With every "<" escaped, no name can close the script element.
    data = json.dumps(spec, separators=(",", ":")).replace("<", "\\u003c")
    return f'<div></div><script type="application/json">{data}</script>'


@functools.cache
def _library() -> str:
    return draw("javascript_bundle").decode().replace("</script", "<\\/script")


def page(title: str, parts: Iterable[str]) -> bytes:
    head = (
        f'<meta charset="utf-8">{element("title", title)}<meta '
        f'http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" '
        f'href="data:,"><style>{_STYLE}</style>'
    )
    scripts = f"<script>{_library()}</script><script>{_DRAW}</script>"
    body = element("h1", title) + "".join(parts) + scripts
    page = f"<head>{head}</head><body>{body}</body>"
    return f'<!doctype html><html lang="en">{page}</html>'.encode()
