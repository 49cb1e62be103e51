"""A study's tables and plots, as CSV, LaTeX and one offline page."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jaxffs.formats.files import check_writable, make_folder, write_bytes
from jaxffs.formats.writing import html
from jaxffs.formats.writing.tables import csv_text
from jaxffs.shop.errors import InputError, note, printable
from jaxffs.studies import latex
from jaxffs.studies.environment import differences
from jaxffs.studies.gaps import Gaps, References, gaps_of
from jaxffs.studies.plots import plots
from jaxffs.studies.sources import Sources
from jaxffs.studies.statistics import Table, friedman_ranks, pairwise_tests, summaries
from jaxffs.studies.stored import Study

Runs = str | os.PathLike[str] | Study
TITLES = {
    "summary": "Gap in percent, by size group",
    "pairs": (
        "Paired Wilcoxon tests with Holm's correction (a negative difference favours "
        "the first)"
    ),
    "ranks": "Friedman ranks (1 is best)",
}
KEY = (
    "best: mean over instances of the best seed. sd: over all runs. low, high: 95% t "
    "interval of the mean over instances (over seeds if there is one instance). at "
    "bound: percent of runs at a proven lower bound."
)


class Report(NamedTuple):
    """Each table is a list of rows, ready for a data frame."""

    summary: Table
    pairs: Table
    ranks: Table


def _cell(column: str, value: Any) -> str:
    if value is None:
        return ""
    if not isinstance(value, float):
        return printable(value)
    if column == "p" or column.startswith("p_"):
        return f"{value:.2g}"
    return f"{value:.0f}" if column == "at_bound" else f"{value:.3f}"


def as_text(table: Table) -> list[list[str]]:
    """Headings, then rounded cells."""
    rows = [[column.replace("_", " ") for column in table[0]]]
    for row in table:
        rows.append([_cell(column, value) for column, value in row.items()])
    return rows


def _write(folder: Path, title: str, found: Report, gaps: Gaps, remark: str) -> None:
    tables = {name: table for name, table in found._asdict().items() if table}
    in_latex = [latex.size_by_method(found.summary)]
    parts = [html.element("p", remark)]
    for name, table in tables.items():
        rows = [list(row.values()) for row in table]
        text = csv_text([list(table[0]), *rows])
        stem = "report" if name == "summary" else name
        write_bytes(folder / f"{stem}.csv", text.encode())
        cells = as_text(table)
        in_latex.append(latex.as_it_is(TITLES[name], table, cells))
        parts.append(html.element("h2", TITLES[name]))
        parts.append(html.table(cells))
        parts.append(html.element("p", KEY if name == "summary" else ""))
    write_bytes(folder / "report.tex", "\n".join(in_latex).encode())
    for heading, spec in plots(gaps, found.summary).items():
        parts.append(html.element("h2", heading) + html.chart(spec))
    write_bytes(folder / "report.html", html.page(title, parts))


def report(
    folder: Runs | Sequence[Runs],
    *,
    reference: References | None = None,
    output: str | os.PathLike[str] | None = None,
    control: str | None = None,
) -> Report:
    """Writes report.csv, pairs.csv, ranks.csv, report.tex and report.html.

    `folder` is a study, or a list of studies and of tables with a row for each run. The
    files go to `output`, or else into a lone study's folder. With `control`, only that
    method is tested against the others.

    Gaps are to `reference` (instance names and values, or a table of them), or else to
    Taillard's records, or else to the best lower bound that any run proved. The column
    `gap_to` says which.
    """
    given: Any = folder if isinstance(folder, list | tuple) else [folder]
    sources = Sources(given)
    gaps = gaps_of(sources, reference)
    found = Report(
        summary=summaries(gaps.cells),
        pairs=pairwise_tests(gaps.cells, control),
        ranks=friedman_ranks(gaps.cells),
    )
    environments = []
    for each in sources.studies:
        environments += each.store.environments()
    unlike = differences(environments)
    if unlike:
        note(unlike)
    title = f"Study {', '.join(each.name for each in sources.studies)}"
    if output is not None:
        check_writable(make_folder(Path(output)) / "report.html")
        _write(Path(output), title, found, gaps, unlike)
    elif len(given) > 1 or not sources.studies:
        note(
            "this report is not of one study, so no files were written. Give -o FOLDER "
            "for those."
        )
    else:
        own = sources.studies[0].study.folder
        try:
            check_writable(own / "report.html")
        except InputError:
            note(
                f"{own}: The study is read-only, so no files were written. Give -o "
                "FOLDER for those."
            )
        else:
            _write(own, title, found, gaps, unlike)
    return found
