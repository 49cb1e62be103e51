"""Groups of flags that several commands share."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from jaxffs.shop.errors import InputError, quoted

if TYPE_CHECKING:
    from jaxffs.formats.reading.options import Options


def counts(flag: str, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{flag} is {quoted(text)}. Give a whole number for each stage, such as "
            "3,3,2."
        ) from None


@dataclass
class ShopFlags:
    machines: Annotated[
        str | None, Option(metavar="3,3,2", help="Machines at each stage.")
    ] = None
    no_wait: Annotated[
        bool, Option("--no-wait", help="Jobs may not wait between stages.")
    ] = False
    blocking: Annotated[
        bool,
        Option(
            "--blocking",
            help="A job holds its machine until its next operation starts.",
        ),
    ] = False
    no_idle: Annotated[
        bool,
        Option("--no-idle", help="On a line, no machine stands idle between jobs."),
    ] = False
    overtaking: Annotated[
        bool,
        Option("--overtaking", help="Each machine of a line may have its own order."),
    ] = False
    pick: Annotated[
        str | None,
        Option(metavar="NAME_OR_NUMBER", help="One instance or sheet of a file."),
    ] = None
    format: Annotated[
        str | None,
        Option(metavar="NAME", help="The file's layout, where it could be two."),
    ] = None
    stages: Annotated[
        str | None, Option(metavar="A,B,C", help="A table's stages, in order.")
    ] = None
    ignore: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A column to set aside.")
    ] = None
    column: Annotated[
        list[str] | None, Option(metavar="ROLE=HEADING", help="What a column is for.")
    ] = None
    transpose: Annotated[
        bool, Option("--transpose", help="A row is a stage, and a column a job.")
    ] = False
    setups: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table of setups: stage, from, to, time."),
    ] = None
    downtime: Annotated[
        Path | None, Option(metavar="FILE", help="A table: stage, machine, start, end.")
    ] = None
    shifts: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table of shifts: start, end, every."),
    ] = None
    time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="second, minute, hour or day.")
    ] = None
    start_date: Annotated[
        str | None, Option(metavar="DATE", help="Time 0, such as 2027-01-04T06:00.")
    ] = None
    time_zone: Annotated[
        str | None,
        Option(metavar="NAME", help="Such as Europe/Berlin, for daylight saving."),
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="A code page, such as cp1251.")
    ] = None
    separator: Annotated[
        str | None, Option(metavar="CHARACTER", help="Between a table's cells.")
    ] = None
    decimal: Annotated[
        str | None, Option(metavar="point|comma", help="The decimal mark.")
    ] = None
    date_order: Annotated[
        str | None, Option(metavar="dmy|mdy", help="How to read 01/02/2027.")
    ] = None
    corrections: Annotated[
        Path | None,
        Option(metavar="FILE", help="Flags that `show --save-corrections` has kept."),
    ] = None

    @property
    def side_tables(self) -> list[Path | None]:
        return [self.setups, self.downtime, self.shifts]

    def options(self) -> "Options":
        from jaxffs.formats.reading.options import Options

        stages = self.stages.split(",") if self.stages else None
        parsed: dict[str, Any] = {
            "machines": counts("--machines", self.machines),
            "stages": stages,
            "ignore": self.ignore or (),
            "column": self.column or (),
        }
        return Options(**vars(self) | parsed)


@dataclass
class SearchFlags:
    param: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A parameter of the method."),
    ] = None
    time_limit: Annotated[
        str | None,
        Option(
            metavar="SECONDS", help="For each instance; 10 by default. Or as n*m*30ms."
        ),
    ] = None
    iterations: Annotated[
        int | None, Option(metavar="N", help="Alone: no clock, and repeatable results.")
    ] = None
    evaluations: Annotated[
        int | None, Option(metavar="N", help="Schedules to evaluate; repeatable.")
    ] = None
    effort: Annotated[
        float | None,
        Option(metavar="N", help="Counted work, about N seconds; repeatable."),
    ] = None
    stall: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Stop after this long without a better plan."),
    ] = None
    seed: Annotated[int, Option(metavar="N", help="Of the random numbers.")] = 0
    particles: Annotated[int | None, Option(metavar="N", help="In each swarm.")] = None
    restarts: Annotated[
        int, Option(metavar="N", help="Independent swarms, run at once.")
    ] = 1

    def keywords(self) -> dict[str, Any]:
        """As `Settings` and `study` take them."""
        from jaxffs.methods.parameters import parse_parameters

        time_limit: float | str | None = self.time_limit
        with suppress(ValueError):
            time_limit = self.time_limit and float(self.time_limit)
        return {
            "iterations": self.iterations,
            "evaluations": self.evaluations,
            "particles": self.particles,
            "restarts": self.restarts,
            "effort": self.effort,
            "stall": self.stall,
            "time_limit": time_limit,
            "parameters": parse_parameters(self.param or []),
        }


@dataclass
class RunFlags:
    method: Annotated[
        str,
        Option(
            metavar="NAME",
            help=(
                "auto, pso, lox-pso, chaotic-pso, pso-sa, ga-pso, ig, neh, or "
                "FILE.py:NAME."
            ),
        ),
    ] = "auto"
    start_from: Annotated[
        str | None,
        Option(metavar="PLAN", help="A result, a schedule, or jobs as B,A,C."),
    ] = None
    pin: Annotated[
        list[str] | None,
        Option(metavar="JOB", help="Keep this job as in the given plan."),
    ] = None
    freeze: Annotated[
        str | None,
        Option(metavar="TIME", help="Keep all that starts before this time."),
    ] = None
    json: Annotated[
        bool, Option("--json", help="Print each result as one line of JSON.")
    ] = False
    output: Annotated[
        list[Path] | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help=".json, .csv, .xlsx, .png, .svg, .pdf or .html.",
        ),
    ] = None


Instances = Annotated[
    list[str],
    Argument(
        metavar="INSTANCE...",
        help="Files, folders, ta001 to ta120, or a range: ta111-ta120.",
    ),
]
Objective = Annotated[
    str,
    Option(
        metavar="NAME",
        help=(
            "makespan, flow-time, tardiness, earliness-tardiness, earliness, "
            "late-jobs, max-tardiness, setup-time, or a sum such as "
            "tardiness=1,setup-time=0.5."
        ),
    ),
]
