"""What the commands print.

Users' text goes through `printable`, and never through markup.
"""

import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from jaxffs.formats.reading.shops import Reading
from jaxffs.formats.result import Result
from jaxffs.formats.writing import json_bytes
from jaxffs.formats.writing.tables import operation_rows
from jaxffs.formats.writing.view import move_rows, summary_in_words
from jaxffs.shop.errors import printable

MOST_ROWS = 60


def say(text: str) -> None:
    """For the person, not for a program that reads standard output."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr)


def print_table(rows: Sequence[Sequence[object]]) -> None:
    def width(text: str) -> int:
        return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text)

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(width, column)) for column in zip(*cells)]
    for row in cells:
        print(
            "  ".join(
                cell + " " * (wanted - width(cell)) for cell, wanted in zip(row, widths)
            ).rstrip()
        )


def echo_reading(reading: Reading, objective: str) -> None:
    instance = reading.instance
    ticks = reading.instance.shop
    notes = list(reading.notes)
    stages = ", ".join(
        f"{name} ({count})"
        for name, count in zip(instance.stages[:12], instance.machines)
    )
    plain = ticks.one_order and instance.stages[0] == "1"
    machines = (
        "one machine each"
        if plain
        else f"machines: {stages}{', ...' * (len(instance.stages) > 12)}"
    )
    features = sorted(ticks.features - {"parallel machines", "skipped stages"})
    features += [f"times in {instance.spec.time_unit}s"] * bool(instance.spec.time_unit)
    say(
        "; ".join(
            [
                f"{instance.name}: {len(instance.jobs)} jobs, {len(instance.stages)} "
                "stages",
                machines,
                *features,
            ]
        )
    )
    if "skipped stages" in ticks.features:
        skipped = int((ticks.sizes == 0).sum())
        notes.append(
            f"{skipped} empty time{'s' * (skipped > 1)} read as skipped "
            f"stage{'s' * (skipped > 1)}"
        )
    if ticks.has_due.any() and objective in ("makespan", "flow-time"):
        notes.append(
            "due dates are shown but not aimed at; give --objective tardiness or "
            "earliness-tardiness for that"
        )
    for note in notes:
        say(f"  note: {note}")


def print_result(result: Result, as_json: bool, brief: bool) -> None:
    if as_json:
        sys.stdout.buffer.write(json_bytes(result))
    elif brief:
        score = (
            f"{result.objective} {result.value}, bound {result.lower_bound}, "
            f"{result.status}"
        )
        print(printable(f"{result.instance.name}: {score}"))
    else:
        print_table([*summary_in_words(result), ("check", "passed")])
        print()
        if result.problem.replan:
            rows = move_rows(result)
            print_table(
                rows[: MOST_ROWS + 1] if len(rows) > 1 else [["Nothing moved."]]
            )
            if len(rows) > MOST_ROWS + 1:
                print(
                    f"... and {len(rows) - 1 - MOST_ROWS} more; -o plan.xlsx lists "
                    "them all."
                )
        elif len(result.schedule.job) <= MOST_ROWS:
            print_table(list(operation_rows(result)))
        else:
            print(
                "order:",
                printable(", ".join(result.order[:1000]))
                + ", ..." * (len(result.order) > 1000),
            )
            print(
                "For every operation's machine and time, add -o plan.xlsx, plan.html "
                "or plan.json."
            )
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
            bar.update(
                task, completed=done, total=total, description=printable(caption)
            )

        yield update
    finally:
        with suppress(OSError):
            bar.stop()
