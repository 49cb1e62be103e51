"""A study's tables and plots, as CSV, LaTeX and one offline page."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from jaxffs.formats.files import check_writable, make_folder, write_bytes
from jaxffs.formats.writing import html
from jaxffs.formats.writing.tables import csv_text
from jaxffs.shop.errors import InputError, note, printable
from jaxffs.studies.environment import differences
from jaxffs.studies.gaps import References, gaps_of
from jaxffs.studies.plots import plots
from jaxffs.studies.statistics import Table, friedman_ranks, pairwise_tests, summaries
from jaxffs.studies.store import Store
from jaxffs.studies.stored import Study

TITLES = {
    "summary": "Gap in percent, by size group",
    "pairs": (
        "Paired Wilcoxon tests with Holm's correction (a negative difference favours the first)"
    ),
    "ranks": "Friedman ranks (1 is best)",
}
KEY = (
    "best: mean over instances of the best seed. sd: over all runs. low, high: 95% t interval of "
    "the mean over "
    "instances (over seeds if there is one instance). at bound: percent of runs at a proven lower "
    "bound."
)
_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    char: f"\\text{name}{{}}"
    for char, name in {
        "\\": "backslash",
        "~": "asciitilde",
        "^": "asciicircum",
        "<": "less",
        ">": "greater",
        "|": "bar",
    }.items()
}


class Report(NamedTuple):
    """Each table is a list of rows, ready for a data frame."""

    summary: Table
    pairs: Table
    ranks: Table


def as_text(table: Table) -> list[list[str]]:
    """Headings, then rounded cells."""

    def cell(column: str, value: Any) -> str:
        if not isinstance(value, float):
            return "" if value is None else printable(value)
        return format(
            value,
            ".2g" if column.split("_")[0] == "p" else ".0f" if column == "at_bound" else ".3f",
        )

    return [
        [column.replace("_", " ") for column in table[0]],
        *([cell(*pair) for pair in row.items()] for row in table),
    ]


def _latex(title: str, table: Table) -> str:
    head, *body = (
        " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in row) + r" \\"
        for row in as_text(table)
    )
    columns = "".join("l" if isinstance(value, str) else "r" for value in table[0].values())
    lines = [
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{title}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        head,
        r"\hline",
    ]
    return "\n".join([*lines, *body, r"\hline", r"\end{tabular}", r"\end{table}", ""])


def report(
    folder: str | os.PathLike[str] | Study,
    *,
    reference: References | None = None,
    output: str | os.PathLike[str] | None = None,
) -> Report:
    """Writes report.csv, pairs.csv, ranks.csv, report.tex and report.html into `output`, or the
    study's folder.

    Gaps are to `reference` (instance names and values, or a table of them), or else to Taillard's
    records, or else to the best lower bound that any run proved. The column `gap_to` says which.
    """
    study = folder if isinstance(folder, Study) else Study(folder)
    gaps = gaps_of(study, reference)
    found = Report(summaries(gaps.cells), pairwise_tests(gaps.cells), friedman_ranks(gaps.cells))
    tables = {name: table for name, table in found._asdict().items() if table}
    if unlike := differences(Store(study.folder).environments()):
        note(unlike)
    target = study.folder if output is None else make_folder(Path(output))
    try:
        check_writable(target / "report.html")
    except InputError:
        if output is not None:
            raise
        note(
            f"{study.folder}: The study is read-only, so no files were written. Give -o FOLDER for "
            "those."
        )
        return found
    for name, table in tables.items():
        text = csv_text([list(table[0]), *(list(row.values()) for row in table)])
        write_bytes(target / f"{'report' if name == 'summary' else name}.csv", text.encode())
    write_bytes(
        target / "report.tex",
        "\n".join(_latex(TITLES[name], table) for name, table in tables.items()).encode(),
    )
    parts = [
        html.element("h2", TITLES[name])
        + html.table(as_text(table))
        + html.element("p", KEY * (name == "summary"))
        for name, table in tables.items()
    ]
    parts += [
        html.element("h2", title) + html.chart(spec)
        for title, spec in plots(gaps, found.summary).items()
    ]
    write_bytes(
        target / "report.html",
        html.page(f"Study {study.folder.resolve().name}", [html.element("p", unlike), *parts]),
    )
    return found
