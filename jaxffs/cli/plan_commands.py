"""The commands about plans: solve, check and reschedule."""

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import jaxffs
from jaxffs.cli.commands import command
from jaxffs.cli.flags import Instances, Objective, RunFlags, SearchFlags, ShopFlags
from jaxffs.cli.interrupts import BAD_INPUT, deferred_interrupt
from jaxffs.cli.shop_commands import read_problems
from jaxffs.shop.errors import InputError, note

if TYPE_CHECKING:
    from jaxffs.shop.problem import Problem


def _solve(
    problems: list["Problem"],
    search: SearchFlags,
    run: RunFlags,
    **more: Any,
) -> int:
    """`more` are further arguments of `Errand`."""
    with deferred_interrupt() as poll:
        from jaxffs.cli.solving import Errand

        errand = Errand(problems, search, run, **more)
        if len(errand.tasks) == 1:
            return errand.run_one(poll)
        poll()
    return errand.run_many()


@command
def solve(
    instances: Instances,
    *,
    objective: Objective = "makespan",
    total_time: Annotated[
        float | None,
        Option(metavar="SECONDS", help="One deadline for all the instances."),
    ] = None,
    run: RunFlags,
    search: SearchFlags,
    shop: ShopFlags,
) -> int:
    """Schedule one or more shops."""
    began = time.monotonic()
    problems, failed = read_problems(instances, shop, objective)
    if not problems:
        return BAD_INPUT
    return _solve(
        problems,
        search,
        run,
        began=began,
        inputs=[*instances, *shop.side_tables],
        failed=failed,
        total_time=total_time,
    )


@command
def check(
    plan: Annotated[
        Path | None,
        Argument(
            metavar="RESULT",
            help="A result, or a table: job, stage, machine, start, end.",
        ),
    ] = None,
    *,
    order: Annotated[
        str | None,
        Option(metavar="B,A,C", help="Instead: all the jobs, or a file of them."),
    ] = None,
    instance: Annotated[
        str | None, Option(metavar="INSTANCE", help="The shop that a table schedules.")
    ] = None,
    objective: Annotated[
        str | None, Option(metavar="NAME", help="What to score it by.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print the verdict as JSON.")] = False,
    shop: ShopFlags,
) -> int:
    """List every violation in a schedule, and score it."""
    from jaxffs.cli.terminal import counted, echo_reading, print_json
    from jaxffs.formats.reading import read_start
    from jaxffs.formats.reading.shops import read_shop
    from jaxffs.formats.result import faults, true_value

    if instance is None and shop != ShopFlags():
        raise InputError(
            "A result holds its own shop. To check it against another, give --instance."
        )
    given = None
    if instance:
        reading = read_shop(instance, shop.options())
        echo_reading(reading, "")
        given = reading.instance
    if (plan is None) == (order is None) or (order is not None and not given):
        raise InputError("Give a result to check, or else --order with --instance.")
    source = read_start(order, given) if order is not None and given else plan
    result = jaxffs.load(source or [], given, objective=objective)
    if result.actual:
        note("its actual times are not checked; `jaxffs reschedule` plans on from them")
    found = faults(result)
    value = true_value(result)
    makespan = result.instance.shop.time(result.schedule.makespan)
    if json:
        verdict = {
            "valid": not found,
            "objective": result.objective,
            "value": value,
            "makespan": makespan,
            "violations": [each._asdict() for each in found],
        }
        print_json(verdict)
    else:
        for violation in found:
            print(violation)
        score = f"makespan {makespan}"
        if result.objective != "makespan":
            score = f"{result.objective} {value}, {score}"
        state = counted(len(found), "violation") if found else "valid"
        print(f"{state}; {score}")
    return 1 if found else 0


@command
def reschedule(
    result: Annotated[
        Path,
        Argument(metavar="RESULT", help="The plan in force, as JSON or a workbook."),
    ],
    *,
    at: Annotated[
        str, Option(metavar="TIME", help="Now: operations that began earlier stay.")
    ],
    today: Annotated[
        str | None,
        Option("--shop", metavar="TODAY", help="A fresh export of the whole shop."),
    ] = None,
    progress: Annotated[
        Path | None,
        Option(metavar="FILE", help="What is done, running or not started."),
    ] = None,
    objective: Annotated[
        str | None, Option(metavar="NAME", help="What to weigh against stability.")
    ] = None,
    down: Annotated[
        list[str] | None, Option(metavar="STAGE:MACHINE:FROM-TO", help="A breakdown.")
    ] = None,
    add: Annotated[
        Path | None, Option(metavar="JOBS", help="A table or JSON file of new jobs.")
    ] = None,
    cancel: Annotated[
        list[str] | None, Option(metavar="JOB", help="A job to drop.")
    ] = None,
    stability: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="Deviation's weight: 0.5, or 0 with --shop or --progress.",
        ),
    ] = None,
    move_cost: Annotated[
        float, Option(metavar="C", help="The deviation of changing machine.")
    ] = 0,
    deviation: Annotated[
        str, Option(metavar="shift|station", help="How a change of machine counts.")
    ] = "shift",
    interrupted: Annotated[
        str, Option(metavar="restart|resume", help="Work that a breakdown cuts.")
    ] = "restart",
    run: RunFlags,
    search: SearchFlags,
    shop: ShopFlags,
) -> int:
    """Replan from today's export, after breakdowns, or with jobs added or cancelled."""
    began = time.monotonic()
    from jaxffs.formats.reading import read_added_jobs
    from jaxffs.formats.reading.plans.events import replanned
    from jaxffs.formats.reading.plans.mornings import replanned_for_today
    from jaxffs.shop.replanning import Changes

    old = jaxffs.load(result)
    is_morning = today is not None or progress is not None
    if not is_morning and shop != ShopFlags():
        raise InputError("A plan holds its own shop. To read another, give --shop.")
    if stability is None:
        stability = 0 if is_morning else Changes.stability
    options = {
        "objective": objective,
        "stability": stability,
        "move_cost": move_cost,
        "deviation": deviation,
        "interrupted": interrupted,
        "add": add and read_added_jobs(add, old.instance),
        "cancel": cancel or [],
        "pin": run.pin or [],
    }
    changes = down or [], run.freeze, options
    if is_morning:
        problem = replanned_for_today(
            old, at, today, progress, shop.options(), *changes
        )
    else:
        problem = replanned(old, at, *changes)
    return _solve(
        [problem],
        search,
        replace(run, pin=None, freeze=None),
        began=began,
        inputs=[add, today, progress, *shop.side_tables],
        old_plan=result,
    )
