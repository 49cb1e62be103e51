"""The commands and their own flags."""

import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import jaxffs
from jaxffs.cli.flags import RunFlags, SearchFlags, ShopFlags, command, complain, counts
from jaxffs.cli.interrupts import deferred_interrupt
from jaxffs.shop.errors import InputError, choice, located, printable, quoted

if TYPE_CHECKING:
    from jaxffs.shop.problem import Problem

app = typer.Typer(
    help="Schedule jobs through stages of machines. Try: jaxffs solve ta001",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
Instances = Annotated[
    list[str], Argument(metavar="INSTANCE...", help="Files, ta001 to ta120, or a range: ta111-ta120.")
]
Objective = Annotated[str, Option(metavar="NAME", help="makespan, flow-time, tardiness or earliness-tardiness.")]
MOST_ECHOES = 20


def _print_version(asked: bool) -> None:
    if asked:
        print(jaxffs.__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", help="Print the version.", is_eager=True, callback=_print_version)
    ] = False,
) -> None:
    pass


def _problems(sources: list[str], shop: ShopFlags, objective: str) -> tuple[list["Problem"], bool]:
    """The sources that can be read, and whether any could not."""
    from jaxffs.cli.terminal import echo_reading
    from jaxffs.formats.reading.shops import expand, read_shop
    from jaxffs.shop.problem import OBJECTIVES, Problem

    choice("objective", objective, OBJECTIVES)
    options, names, readings = shop.options(), [name for source in sources for name in expand(source)], []
    for name in names:
        try:
            reading = read_shop(name, options)
            with located(name):
                readings.append((reading, Problem(reading.instance, objective)))
        except InputError as error:
            complain(error)
    for reading, _ in readings:
        if len(names) <= MOST_ECHOES or reading.notes or "skipped stages" in reading.instance.shop.features:
            echo_reading(reading, objective)
    return [problem for _, problem in readings], len(readings) < len(names)


def _solve(
    problems: list["Problem"], search: SearchFlags, run: RunFlags, inputs: Sequence[object], failed: bool, began: float
) -> int:
    with deferred_interrupt() as poll:
        from jaxffs.cli.solving import Errand

        errand = Errand(problems, search, run, inputs, failed)
        if len(errand.tasks) == 1:
            return errand.run_one(began, poll)
        poll()
    return errand.run_many()


@app.command()
@command
def solve(
    instances: Instances, *, objective: Objective = "makespan", run: RunFlags, search: SearchFlags, shop: ShopFlags
) -> int:
    """Schedule one or more shops."""
    began = time.monotonic()
    problems, failed = _problems(instances, shop, objective)
    inputs = [*instances, shop.setups, shop.downtime, shop.shifts]
    return _solve(problems, search, run, inputs, failed, began) if problems else 2


@app.command()
@command
def check(
    plan: Annotated[Path, Argument(metavar="RESULT", help="A result, or a table: job, stage, machine, start, end.")],
    *,
    instance: Annotated[str | None, Option(metavar="INSTANCE", help="The shop that a table schedules.")] = None,
    objective: Annotated[str | None, Option(metavar="NAME", help="What to score it by.")] = None,
    json: Annotated[bool, Option("--json", help="Print the verdict as JSON.")] = False,
    shop: ShopFlags,
) -> int:
    """List every violation in a schedule, and score it."""
    import msgspec

    from jaxffs.cli.terminal import echo_reading
    from jaxffs.formats.reading.shops import read_shop
    from jaxffs.shop.numbers import plain

    if instance is None and shop != ShopFlags():
        raise InputError("A result holds its own shop. To check it against another, give --instance.")
    if reading := instance and read_shop(instance, shop.options()):
        echo_reading(reading, "")
    result = jaxffs.load(plan, reading.instance if reading else None, objective=objective)
    found, value = result._violations(), plain(result.problem.value(result.schedule))
    makespan = result.instance.shop.time(result.schedule.makespan)
    if json:
        verdict = {"valid": not found, "objective": result.objective, "value": value, "makespan": makespan}
        sys.stdout.buffer.write(
            msgspec.json.encode(verdict | {"violations": [each._asdict() for each in found]}) + b"\n"
        )
    else:
        score = f"{result.objective} {value}, " * (result.objective != "makespan") + f"makespan {makespan}"
        print(
            *found, f"{len(found)} violation{'s' * (len(found) > 1)}; {score}" if found else f"valid; {score}", sep="\n"
        )
    return int(bool(found))


@app.command()
@command
def reschedule(
    result: Annotated[Path, Argument(metavar="RESULT", help="The plan in force, as JSON.")],
    *,
    at: Annotated[float, Option(metavar="TIME", help="Now: operations that began earlier stay.")],
    down: Annotated[list[str] | None, Option(metavar="STAGE:MACHINE:FROM-TO", help="A breakdown.")] = None,
    add: Annotated[Path | None, Option(metavar="JOBS", help="A table or JSON file of new jobs.")] = None,
    cancel: Annotated[list[str] | None, Option(metavar="JOB", help="A job to drop.")] = None,
    stability: Annotated[float, Option(metavar="SHARE", help="The weight of deviation, from 0 to 1.")] = 0.5,
    move_cost: Annotated[float, Option(metavar="C", help="The deviation of changing machine.")] = 0,
    deviation: Annotated[str, Option(metavar="shift|station", help="How a change of machine counts.")] = "shift",
    interrupted: Annotated[str, Option(metavar="restart|resume", help="Work that a breakdown cuts.")] = "restart",
    run: RunFlags,
    search: SearchFlags,
) -> int:
    """Replan after breakdowns, or with jobs added or cancelled."""
    began = time.monotonic()
    from jaxffs.formats.reading import read_added_jobs
    from jaxffs.shop.replanning import replanning_problem

    old = jaxffs.load(result)
    options = {
        "at": at,
        "stability": stability,
        "move_cost": move_cost,
        "deviation": deviation,
        "interrupted": interrupted,
    }
    problem = replanning_problem(
        old, options, down or [], read_added_jobs(add, old.instance) if add else None, cancel or []
    )
    return _solve([problem], search, run, [add], False, began)


@app.command()
@command
def study(
    instances: Instances,
    *,
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The study's folder.")],
    methods: Annotated[str, Option(metavar="A,B", help="Each may carry settings, as in pso:w=0.5:c1=1.")] = "auto",
    seeds: Annotated[int, Option(metavar="N", help="Runs of each method on each instance.")] = 10,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    objective: Objective = "makespan",
    search: SearchFlags,
    shop: ShopFlags,
) -> int:
    """Run instances × methods × seeds, or resume doing so."""
    problems, failed = _problems(instances, shop, objective)
    if failed:
        return 2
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
            shops = [problem.instance for problem in problems]
            jaxffs.study(
                shops,
                output,
                progress=lambda done, total: update(done, total, f"{done:,} of {total:,} runs"),
                **keywords,
            )
    except KeyboardInterrupt:
        say("Interrupted. Finished runs are stored; the same command resumes.")
        return 130
    print(printable(f"The runs are in {output / 'runs.csv'}. For tables and plots: jaxffs report {output}"))
    return 0


@app.command()
@command
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A study's folder.")],
    reference: Annotated[Path | None, Option(metavar="FILE", help="Your own table: instance, value.")] = None,
) -> None:
    """Print a study's statistics, and write them as CSV, LaTeX and HTML."""
    from jaxffs.cli.terminal import print_table
    from jaxffs.studies.report import KEY, TITLES, as_text

    for name, table in jaxffs.report(folder, reference=reference)._asdict().items():
        if table:
            print(TITLES[name])
            print_table(as_text(table))
            print(f"{KEY}\n" * (name == "summary"))
    print(printable(f"Plots are in {folder / 'report.html'}, beside report.csv and report.tex."))


@app.command()
@command
def generate(
    jobs: Annotated[int, Option(metavar="N", help="How many jobs.")],
    machines: Annotated[str | None, Option(metavar="3,2", help="Machines at each stage.")] = None,
    stages: Annotated[int | None, Option(metavar="N", help="Stages, if --machines is not given.")] = None,
    family: Annotated[str | None, Option(metavar="NAME", help="taillard, singh, zeidan or wang.")] = None,
    times: Annotated[str | None, Option(metavar="1-99", help="The range of the times.")] = None,
    features: Annotated[
        str,
        Option(metavar="A,B", help="multiprocessor, skips, unequal, setups, release, due, downtime, shifts, pause."),
    ] = "",
    no_wait: Annotated[bool, Option("--no-wait", help="Jobs may not wait between stages.")] = False,
    seed: Annotated[int, Option(metavar="N", help="Of the first shop.")] = 0,
    count: Annotated[int, Option(metavar="N", min=1, help="Shops to make; -o then names a folder.")] = 1,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="JSON; by default it is printed.")
    ] = None,
) -> None:
    """Make seeded random shops."""
    import msgspec

    from jaxffs.formats.files import make_folder, write_bytes

    low, _, high = (times or "0-0").partition("-")
    if not (low.isdecimal() and high.isdecimal() and len(low + high) < 30):
        raise InputError(f"--times is {quoted(times)}. Give a range such as 1-99.")
    if output and count == 1 and output.suffix.lower() != ".json" and not output.is_dir():
        raise InputError(f"{printable(output)}: Shops are written as JSON. End the name with .json.")
    for each in range(seed, seed + count):
        shop = jaxffs.generate(
            jobs,
            counts("--machines", machines),
            seed=each,
            family=family,
            stages=stages,
            times=(int(low), int(high)) if times else None,
            features=[feature.strip() for feature in features.split(",") if feature],
            no_wait=no_wait,
        )
        data = msgspec.json.encode(shop.to_dict()) + b"\n"
        if output is None:
            sys.stdout.buffer.write(data)
        else:
            write_bytes(make_folder(output) / f"{shop.name}.json" if count > 1 or output.is_dir() else output, data)


@app.command()
@command
def info() -> None:
    """Show versions, devices and which kernels are in use."""
    import json

    from jaxffs.cli.terminal import print_table
    from jaxffs.kernels.native.twins import available
    from jaxffs.search.cache import use_compile_cache
    from jaxffs.studies.store import environment

    facts = json.loads(environment())
    if facts["kernels"] != "jax":
        facts["kernels"] = f"C++ ({facts['kernels']}) on the CPU"
    elif len(available()) > 1:
        facts["kernels"] = "pure JAX, the slower kernels on a CPU, as JAXFFS_KERNELS asks"
    else:
        facts["kernels"] = (
            "pure JAX, the slower kernels on a CPU; for the fast ones, install a C++ compiler and reinstall"
        )
    facts |= {
        "devices": ", ".join(facts["devices"]),
        "compile cache": use_compile_cache() or "off: its folder is not private",
    }
    print_table(list(facts.items()))
