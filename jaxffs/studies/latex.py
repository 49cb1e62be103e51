"""A report's tables as LaTeX."""

from collections.abc import Sequence

from jaxffs.shop.errors import printable
from jaxffs.studies.statistics import Table

_BY_NAME = {
    "\\": "backslash",
    "~": "asciitilde",
    "^": "asciicircum",
    "<": "less",
    ">": "greater",
    "|": "bar",
}
_ESCAPES = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: f"\\text{name}{{}}" for char, name in _BY_NAME.items()}
)


def _escaped(text: str) -> str:
    return printable(text).translate(_ESCAPES)


def _table(title: str, columns: str, rows: Sequence[Sequence[str]]) -> str:
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    opening = [r"\begin{table}", r"\centering\small", rf"\caption{{{title}}}"]
    tabular = [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        head,
        r"\hline",
        *body,
        r"\hline",
    ]
    return "\n".join([*opening, *tabular, r"\end{tabular}", r"\end{table}", ""])


def as_it_is(title: str, table: Table, cells: Sequence[Sequence[str]]) -> str:
    """`cells` is the table as text, under its headings."""
    columns = "".join(
        "l" if isinstance(value, str) else "r" for value in table[0].values()
    )
    rows = [list(map(_escaped, row)) for row in cells]
    return _table(title, columns, rows)


def size_by_method(summary: Table) -> str:
    """The table of most papers: a row for each size, and a column for each method."""
    methods = list(dict.fromkeys(row["method"] for row in summary))
    means: dict[str, dict[str, float]] = {}
    for row in summary:
        of_group = means.setdefault(row["group"], {})
        of_group[row["method"]] = round(row["mean"], 3)
    rows = [["size", *map(_escaped, methods)]]
    for group, by_method in means.items():
        cells = {method: f"{mean:.3f}" for method, mean in by_method.items()}
        for method, mean in by_method.items():
            if mean == min(by_method.values()):
                cells[method] = rf"\textbf{{{cells[method]}}}"
        rows.append([group, *(cells.get(method, "--") for method in methods)])
    title = "Mean gap in percent, with the least in bold"
    return _table(title, "l" + "r" * len(methods), rows)
