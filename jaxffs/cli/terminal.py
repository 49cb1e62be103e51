"""What the commands print.

Users' text goes through `printable`, and never through markup.
"""

import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import msgspec

from jaxffs.formats.reading.shops import Reading
from jaxffs.formats.result import Result
from jaxffs.formats.writing.tables import operation_rows
from jaxffs.formats.writing.view import move_rows, summary_in_words
from jaxffs.shop.errors import printable
from jaxffs.shop.instance import Instance

MOST_ROWS = 60
MOST_STAGES = 12  # that the echo of a shop names
MOST_IN_ORDER = 1000  # jobs


def say(text: str) -> None:
    """For the person, not for a program that reads standard output."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def print_json(data: object) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(data) + b"\n")


def _width(text: str) -> int:
    """On a terminal, where an East Asian character takes two places."""
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells)]
    for row in cells:
        padded = [
            cell + " " * (width - _width(cell)) for cell, width in zip(row, widths)
        ]
        print("  ".join(padded).rstrip())


def _machines_in_words(instance: Instance) -> str:
    if instance.shop.one_order and instance.stages[0] == "1":
        return "one machine each"
    first = zip(instance.stages[:MOST_STAGES], instance.machines)
    stages = [f"{name} ({count})" for name, count in first]
    if len(instance.stages) > MOST_STAGES:
        stages.append("...")
    return f"machines: {', '.join(stages)}"


def echo_reading(reading: Reading, objective: str) -> None:
    instance = reading.instance
    shop = instance.shop
    facts = [
        f"{instance.name}: {len(instance.jobs)} jobs, {len(instance.stages)} stages",
        _machines_in_words(instance),
        *sorted(shop.features - {"parallel machines", "skipped stages"}),
    ]
    if instance.spec.time_unit:
        facts.append(f"times in {instance.spec.time_unit}s")
    say("; ".join(facts))

    notes = list(reading.notes)
    if "skipped stages" in shop.features:
        skipped = int((shop.sizes == 0).sum())
        stages = "stages" if skipped > 1 else "stage"
        notes.append(f"{counted(skipped, 'empty time')} read as skipped {stages}")
    if shop.has_due.any() and objective in ("makespan", "flow-time"):
        notes.append(
            "due dates are shown but not aimed at; give --objective tardiness or "
            "earliness-tardiness for that"
        )
    for note in notes:
        say(f"  note: {note}")


def _print_moves(result: Result) -> None:
    rows = move_rows(result)
    if len(rows) == 1:
        print("Nothing moved.")
        return
    print_table(rows[: MOST_ROWS + 1])
    more = len(rows) - 1 - MOST_ROWS
    if more > 0:
        print(f"... and {more} more; -o plan.xlsx lists them all.")


def _print_order(result: Result) -> None:
    names = result.order
    if len(names) > MOST_IN_ORDER:
        names[MOST_IN_ORDER:] = ["..."]
    print("order:", printable(", ".join(names)))
    print(
        "For every operation's machine and time, add -o plan.xlsx, plan.html or "
        "plan.json."
    )


def print_result(result: Result, as_json: bool, in_one_line: bool) -> None:
    if as_json:
        print_json(result.to_dict())
    elif in_one_line:
        score = f"{result.objective} {result.value}, bound {result.lower_bound}"
        print(printable(f"{result.instance.name}: {score}, {result.status}"))
    else:
        print_table([*summary_in_words(result), ("check", "passed")])
        print()
        if result.problem.replan:
            _print_moves(result)
        elif len(result.schedule.job) <= MOST_ROWS:
            print_table(list(operation_rows(result)))
        else:
            _print_order(result)
    sys.stdout.flush()


@contextmanager
def progress_bar() -> Iterator[Callable[[float, float, str], None]]:
    """Yields a function of the work done, the work in all and a caption.

    It shows only on a terminal.
    """
    if not sys.stderr.isatty():
        yield lambda done, total, caption: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left  {task.description}", markup=False),
    )
    # After a hang-up the terminal is gone, and the plan must still be written.
    bar = progress.Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )
    try:
        bar.start()
        task = bar.add_task("starting", total=None)

        def update(done: float, total: float, caption: str) -> None:
            if bar.tasks[0].total is None:
                bar.reset(task, total=total, completed=int(done))
            text = printable(caption)
            bar.update(task, completed=done, total=total, description=text)

        yield update
    finally:
        with suppress(OSError):
            bar.stop()
