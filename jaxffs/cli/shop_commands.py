"""The commands about shops: show, template and generate. None imports JAX."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import jaxffs
from jaxffs.cli.commands import command, complain
from jaxffs.cli.flags import ShopFlags, counts
from jaxffs.shop.errors import InputError, located, printable, quoted

if TYPE_CHECKING:
    from jaxffs.shop.problem import Problem

MOST_ECHOES = 20  # of more shops, only those with notes are echoed
MOST_DIGITS = 29  # in a range of times


def read_problems(
    sources: list[str],
    shop: ShopFlags,
    objective: str,
    aims_at_due_dates: bool = False,
) -> tuple[list["Problem"], bool]:
    """The sources that can be read, and whether any could not."""
    from jaxffs.cli.terminal import echo_reading
    from jaxffs.formats.reading.shops import expand, read_shop
    from jaxffs.shop.objectives import objective_name
    from jaxffs.shop.problem import Problem

    objective = objective_name(objective)
    options = shop.options()
    names = [name for source in sources for name in expand(source)]
    readings = []
    for name in names:
        try:
            reading = read_shop(name, options)
            with located(name):
                readings.append((reading, Problem(reading.instance, objective)))
        except InputError as error:
            complain(error)
    for reading, _ in readings:
        has_skips = "skipped stages" in reading.instance.shop.features
        if len(names) <= MOST_ECHOES or reading.notes or has_skips:
            echo_reading(reading, "" if aims_at_due_dates else objective)
    return [problem for _, problem in readings], len(readings) < len(names)


@command
def show(
    instance: Annotated[
        str, Argument(metavar="INSTANCE", help="A file, a folder, or ta001 to ta120.")
    ],
    *,
    json: Annotated[bool, Option("--json", help="Print the instance as JSON.")] = False,
    save_corrections: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the flags on how to read it.")
    ] = None,
    shop: ShopFlags,
) -> None:
    """Print a shop as it was understood: columns, loads, and jobs that must be late."""
    from jaxffs.cli.overview import print_overview
    from jaxffs.cli.terminal import echo_reading, print_json
    from jaxffs.formats.reading.shops import read_shop

    reading = read_shop(instance, shop.options())
    echo_reading(reading, "")
    if save_corrections:
        from jaxffs.formats.reading.roles import corrections

        options = corrections.corrected(instance, shop.options(), [])
        corrections.save_corrections(save_corrections, options)
    if json:
        print_json(reading.instance.to_dict())
    else:
        print_overview(reading)


@command
def template(
    file: Annotated[Path, Argument(metavar="FILE", help="A new .xlsx file.")],
    *,
    routes: Annotated[
        bool,
        Option(
            "--routes", help="Orders and routings, with waits, tools, people and ovens."
        ),
    ] = False,
) -> None:
    """Write a workbook with an example shop, to fill in."""
    from jaxffs.formats.files import check_writable, write_bytes
    from jaxffs.formats.writing.template import routes_template_bytes, template_bytes

    if file.suffix.lower() != ".xlsx":
        raise InputError(
            f"{printable(file)}: The template is a workbook. End the name with .xlsx."
        )
    check_writable(file)
    if file.exists():
        raise InputError(
            f"{printable(file)}: It exists, and would be lost. Give another name."
        )
    write_bytes(file, routes_template_bytes() if routes else template_bytes())
    print(printable(f"Fill in {file}, then run: jaxffs show {file}"))


@command
def generate(
    jobs: Annotated[int, Option(metavar="N", help="How many jobs.")],
    machines: Annotated[
        str | None, Option(metavar="3,2", help="Machines at each stage.")
    ] = None,
    stages: Annotated[
        int | None, Option(metavar="N", help="Stages, if --machines is not given.")
    ] = None,
    family: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="taillard, singh, zeidan, wang, factory, job-shop or workshop.",
        ),
    ] = None,
    times: Annotated[
        str | None, Option(metavar="1-99", help="The range of the times.")
    ] = None,
    features: Annotated[
        str,
        Option(
            metavar="A,B",
            help=(
                "multiprocessor, skips, unequal, setups, release, due, downtime, "
                "shifts, pause."
            ),
        ),
    ] = "",
    no_wait: Annotated[
        bool, Option("--no-wait", help="Jobs may not wait between stages.")
    ] = False,
    seed: Annotated[int, Option(metavar="N", help="Of the first shop.")] = 0,
    count: Annotated[
        int, Option(metavar="N", min=1, help="Shops to make; -o then names a folder.")
    ] = 1,
    output: Annotated[
        Path | None,
        Option(
            "-o", "--output", metavar="FILE", help="JSON; by default it is printed."
        ),
    ] = None,
) -> None:
    """Make seeded random shops."""
    import msgspec

    from jaxffs.formats.files import make_folder, write_bytes

    low, _, high = (times or "0-0").partition("-")
    if not (low.isdecimal() and high.isdecimal() and len(low + high) <= MOST_DIGITS):
        raise InputError(f"--times is {quoted(times)}. Give a range such as 1-99.")
    is_one_file = output and count == 1 and not output.is_dir()
    if output and is_one_file and output.suffix.lower() != ".json":
        raise InputError(
            f"{printable(output)}: Shops are written as JSON. End the name with .json."
        )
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
        elif is_one_file:
            write_bytes(output, data)
        else:
            write_bytes(make_folder(output) / f"{shop.name}.json", data)
