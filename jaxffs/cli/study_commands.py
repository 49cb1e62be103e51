"""The commands about studies: study and report."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import jaxffs
from jaxffs.cli.commands import command
from jaxffs.cli.flags import Instances, Objective, SearchFlags, ShopFlags
from jaxffs.cli.interrupts import BAD_INPUT, interrupted_code
from jaxffs.cli.shop_commands import read_problems
from jaxffs.shop.errors import printable


@command
def study(
    instances: Instances,
    *,
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="The study's folder.")
    ],
    methods: Annotated[
        str,
        Option(
            metavar="A,B",
            help="Each may carry settings, as in pso:w=0.5:c1=1, or be FILE.py:NAME.",
        ),
    ] = "auto",
    seeds: Annotated[
        int, Option(metavar="N", help="Runs of each method on each instance.")
    ] = 10,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")
    ] = None,
    objective: Objective = "makespan",
    search: SearchFlags,
    shop: ShopFlags,
) -> int:
    """Run instances × methods × seeds, or resume doing so."""
    problems, failed = read_problems(instances, shop, objective)
    if failed:
        return BAD_INPUT
    from jaxffs.cli.terminal import progress_bar, say
    from jaxffs.search.cache import use_compile_cache

    use_compile_cache()
    keywords: dict[str, Any] = search.keywords() | {
        "methods": methods,
        "seeds": seeds,
        "seed": search.seed,
        "objective": objective,
        "cluster": cluster,
    }
    try:
        with progress_bar() as update:

            def progress(done: int, total: int) -> None:
                update(done, total, f"{done:,} of {total:,} runs")

            shops = [problem.instance for problem in problems]
            jaxffs.study(shops, output, progress=progress, **keywords)
    except KeyboardInterrupt:
        say("Interrupted. Finished runs are stored; the same command resumes.")
        return interrupted_code()
    runs = printable(output / "runs.csv")
    folder = printable(output)
    print(f"The runs are in {runs}. For tables and plots: jaxffs report {folder}")
    return 0


@command
def report(
    folder: Annotated[
        list[Path],
        Argument(
            metavar="DIR...",
            help="Studies' folders, or CSV files of other programs' runs.",
        ),
    ],
    control: Annotated[
        str | None, Option(metavar="METHOD", help="Test against this method only.")
    ] = None,
    reference: Annotated[
        Path | None, Option(metavar="FILE", help="Your own table: instance, value.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="FOLDER", help="Where to write it."),
    ] = None,
) -> None:
    """Print a study's statistics, and write them as CSV, LaTeX and HTML."""
    from jaxffs.cli.terminal import print_table
    from jaxffs.studies.report import KEY, TITLES, as_text

    found = jaxffs.report(folder, reference=reference, output=output, control=control)
    for name, table in found._asdict().items():
        if table:
            print(TITLES[name])
            print_table(as_text(table))
            print(f"{KEY}\n" if name == "summary" else "")
    page = (output or folder[0]) / "report.html"
    if (output or len(folder) == 1) and page.exists():
        print(printable(f"Plots are in {page}, beside report.csv and report.tex."))
