"""The commands that weigh plans: pareto and simulate."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import jaxffs
from jaxffs.cli.commands import command, complain
from jaxffs.cli.flags import SearchFlags, ShopFlags
from jaxffs.cli.interrupts import BAD_INPUT, interrupted_code
from jaxffs.cli.shop_commands import read_problems
from jaxffs.shop.errors import InputError, quoted

LIKELY = 0.9  # the quantile of an order's end that is shown


@command
def pareto(
    instance: Annotated[
        str, Argument(metavar="INSTANCE", help="A file, a folder, or ta001.")
    ],
    *,
    objectives: Annotated[
        str, Option("--objectives", "--objective", metavar="A,B", help="Two or more.")
    ] = "makespan,flow-time",
    json: Annotated[
        bool, Option("--json", help="Print each result as one line of JSON.")
    ] = False,
    output: Annotated[
        list[Path] | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help=".json, .csv, .png, .svg, .pdf or .html.",
        ),
    ] = None,
    search: SearchFlags,
    shop: ShopFlags,
) -> int:
    """Find the plans that trade two or more objectives against each other."""
    from jaxffs.cli.outputs import guard_inputs
    from jaxffs.cli.terminal import print_table
    from jaxffs.formats.analysis import front_points, usual_reference
    from jaxffs.formats.writing.front import (
        check_front_output,
        front_rows,
        json_lines,
        save_front,
    )
    from jaxffs.search.cache import use_compile_cache

    budget = search.keywords()
    if budget.pop("parameters") or budget.pop("evaluations"):
        raise InputError("pareto takes neither --param nor --evaluations. Drop them.")
    problems, failed = read_problems(
        [instance], shop, "makespan", aims_at_due_dates=True
    )
    if failed:
        return BAD_INPUT
    if len(problems) > 1:
        raise InputError("A front is for one shop. Name one.")
    # Data is saved before anything is drawn.
    paths = sorted(
        output or [], key=lambda path: path.suffix.lower() not in (".json", ".csv")
    )
    for path in paths:
        check_front_output(path)
        guard_inputs(path, [instance, *shop.side_tables], [])
    use_compile_cache()
    front = jaxffs.pareto(problems[0].instance, objectives, seed=search.seed, **budget)

    if json:
        sys.stdout.buffer.write(json_lines(front))
    else:
        print_table(front_rows(front))
        corner = usual_reference(front_points(front))
        point = ", ".join(f"{value:g}" for value in corner)
        volume = jaxffs.hypervolume(front)
        print(f"\nhypervolume {volume:g}, up to the point {point}")
    for path in paths:
        try:
            save_front(front, path)
        except InputError as error:
            complain(error)
            failed = True
    if front[0].interrupted:
        return interrupted_code()
    return BAD_INPUT if failed else 0


def _share(text: str) -> float:
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        share = -1
    if not 0 <= share <= 1:
        raise InputError(
            f"--spread is {quoted(text)}. Give a share up to 100%, as 20% or 0.2."
        )
    return share


@command
def simulate(
    result: Annotated[
        Path, Argument(metavar="RESULT", help="A plan, as JSON or a workbook.")
    ],
    *,
    spread: Annotated[
        str, Option(metavar="20%", help="How far each time may be off, either way.")
    ],
    scenarios: Annotated[
        int, Option(metavar="N", min=1, help="How many to draw.")
    ] = 1000,
    seed: Annotated[int, Option(metavar="N", min=0, help="Of the random numbers.")] = 0,
    json: Annotated[bool, Option("--json", help="Print the orders as JSON.")] = False,
) -> None:
    """Give each order's chance of being on time, if the times are uncertain."""
    import numpy as np

    from jaxffs.cli.terminal import print_json, print_table
    from jaxffs.formats.analysis import under_spread
    from jaxffs.formats.writing.view import shown, when
    from jaxffs.shop.simulation import KEPT_DECIMALS

    plan = jaxffs.load(result)
    shop = plan.problem.shop
    outcomes = under_spread(plan, _share(spread), scenarios, seed)
    chances = (outcomes.end <= outcomes.due).mean(axis=0)
    likely_ends = np.quantile(outcomes.end, LIKELY, axis=0, method="higher")
    planned_ends = plan.schedule.finishes(len(shop.jobs))
    # The likeliest to be late go first, and those without a date last.
    jobs = np.argsort(np.where(shop.has_due, chances, np.inf), kind="stable")
    if json:
        orders = [
            {
                "job": shop.jobs[job],
                "end": shop.time(planned_ends[job]),
                "likely_end": float(likely_ends[job]),
                "due": shop.time(shop.due[job]) if shop.has_due[job] else None,
                "on_time": float(chances[job]) if shop.has_due[job] else None,
            }
            for job in jobs
        ]
        print_json({"jobs": orders})
        return

    def moment(ticks: float) -> str:
        if not np.isfinite(ticks):
            return "never"
        return shown(when(shop, int(np.ceil(ticks))))

    rows = [["job", "on time", "due", "planned end", f"{LIKELY:.0%} end by"]]
    for job in jobs:
        promise = ["", ""]
        if shop.has_due[job]:
            promise = [f"{chances[job]:.0%}", moment(shop.due[job])]
        likely = round(likely_ends[job] * 10**shop.decimals, KEPT_DECIMALS)
        ends = moment(planned_ends[job]), moment(likely)
        rows.append([shop.jobs[job], *promise, *ends])
    print_table(rows)
