"""The commands for a planner's questions: explain, promise and compare."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import jaxffs
from jaxffs.cli.commands import command
from jaxffs.cli.flags import SearchFlags, ShopFlags
from jaxffs.shop.errors import InputError, printable

if TYPE_CHECKING:
    from jaxffs.formats.result import Result
    from jaxffs.formats.solution import Solution

Plan = Annotated[
    Path, Argument(metavar="RESULT", help="A plan, as JSON or a workbook.")
]
Outputs = Annotated[
    list[Path] | None,
    Option("-o", "--output", metavar="FILE", help="Save the new plan."),
]


def _valid_plan(path: Path) -> "Result":
    plan = jaxffs.load(path)
    if broken := jaxffs.check(plan):
        raise InputError(
            f"{printable(path)}: The plan is not valid. {broken[0]} `jaxffs check` "
            "lists all."
        )
    return plan


def _print(*tables: list[list[str]]) -> None:
    """Those that have more than their headings."""
    from jaxffs.cli.terminal import MOST_ROWS, print_table

    filled = [rows for rows in tables if len(rows) > 1]
    for at, rows in enumerate(filled):
        if at:
            print()
        print_table(rows[: MOST_ROWS + 1])
        more = len(rows) - 1 - MOST_ROWS
        if more > 0:
            print(f"... and {more} more")


def _ready_to_search(plan: "Result", outputs: list[Path], inputs: list[object]) -> None:
    """An answer is no plan in force yet, so it may replace none of the inputs."""
    from jaxffs.cli.outputs import guard_inputs
    from jaxffs.formats.writing import check_output
    from jaxffs.search.cache import use_compile_cache

    for path in outputs:
        check_output(path, plan.instance)
        guard_inputs(path, inputs, [])
    use_compile_cache()


@command
def explain(
    result: Plan,
    order: Annotated[
        str | None, Argument(metavar="[ORDER]", help="One order's name.")
    ] = None,
) -> None:
    """Say what an order waits for, or where the bottleneck is and what is late."""
    from jaxffs.formats.writing import answers
    from jaxffs.shop.delays import Delays
    from jaxffs.shop.names import find

    plan = _valid_plan(result)
    delays = Delays(plan.problem, plan.schedule)
    if order is None:
        _print(answers.bottlenecks(plan, delays), answers.late_orders(plan, delays))
    else:
        job = find("order", order, plan.instance.jobs)
        _print(answers.promises(plan, [job]), answers.waits_of_job(plan, delays, job))


@command
def promise(
    result: Plan,
    *,
    add: Annotated[
        Path, Option(metavar="JOBS", help="A table or JSON file of new orders.")
    ],
    at: Annotated[
        str, Option(metavar="TIME", help="Now: operations that began earlier stay.")
    ],
    output: Outputs = None,
    search: SearchFlags,
) -> None:
    """Say when new orders could ship, without making another late."""
    began = time.monotonic()
    from jaxffs.formats.reading import read_added_jobs
    from jaxffs.formats.reading.plans.events import replanned
    from jaxffs.formats.writing import answers
    from jaxffs.runs.promising import promised
    from jaxffs.runs.settings import Settings

    old = _valid_plan(result)
    _ready_to_search(old, output or [], [result, add])
    objective = "tardiness" if old.instance.shop.has_due.any() else "makespan"
    changes = {
        "add": read_added_jobs(add, old.instance),
        "stability": 0,
        "objective": objective,
    }
    problem = replanned(old, at, [], None, changes)
    plan = promised(problem, Settings(**search.keywords()), search.seed, began)
    added = range(len(old.instance.jobs), len(plan.instance.jobs))
    _print(answers.promises(plan, list(added)))
    print("No other order becomes late, or later than it is.")
    for path in output or ():
        plan.save(path)


def _with_changes(plan: "Result", shop: ShopFlags, search: SearchFlags) -> "Result":
    from jaxffs.formats.reading.shops import read_shop

    if plan.problem.replan:
        raise InputError(
            "A replan has a past, which a changed shop may not fit. Replan with "
            "`jaxffs reschedule --shop` and these flags, and compare the two plans."
        )
    changed = read_shop(plan.instance, shop.options()).instance
    return jaxffs.solve(
        changed,
        objective=plan.objective,
        start_from=plan,
        seed=search.seed,
        **search.keywords(),
    )


@command
def compare(
    result: Plan,
    other: Annotated[
        Path | None,
        Argument(metavar="[OTHER]", help="A second plan, instead of flags."),
    ] = None,
    *,
    output: Outputs = None,
    search: SearchFlags,
    shop: ShopFlags,
) -> None:
    """Set a plan beside another, or beside one with other --shifts or --machines."""
    from jaxffs.formats.writing import answers

    has_changes = shop != ShopFlags()
    if has_changes == (other is not None) or (output and other):
        raise InputError(
            "Give a second plan alone, or else a change such as --shifts or --machines."
        )
    plan = _valid_plan(result)
    _ready_to_search(plan, output or [], [result, *shop.side_tables])
    second = _valid_plan(other) if other else _with_changes(plan, shop, search)
    name = str(other) if other and other != result else "changed"
    plans: dict[str, Solution] = {str(result): plan, name: second}
    _print(answers.side_by_side(plans), answers.orders_that_differ(plans))
    for path in output or ():
        second.save(path)
