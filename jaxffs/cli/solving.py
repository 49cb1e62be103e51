"""The work behind `solve` and `reschedule`: everything is checked first, and nothing found is lost."""

import math
import os
import re
import signal
import time
from collections.abc import Sequence
from pathlib import Path

from jaxffs import cli
from jaxffs.cache import use_compile_cache
from jaxffs.cli.flags import RunFlags, SearchFlags, complain
from jaxffs.cli.terminal import print_result, progress_bar, say
from jaxffs.io import read_start
from jaxffs.model.errors import InputError, located
from jaxffs.model.problem import Problem
from jaxffs.model.result import Result
from jaxffs.output import check_output
from jaxffs.solver import driver
from jaxffs.solver.batch import Task, run_all
from jaxffs.solver.request import Request, Settings, checked_seed
from jaxffs.solver.start import start_schedule


def _paths(outputs: Sequence[Path], name: str, several: bool, taken: set[str]) -> list[Path]:
    """With several instances, each one's name goes in place of {name}, or else before the extension."""
    safe = base = re.sub(r"[^\w.-]+", "_", name).strip(".")[:80] or "shop"
    while safe.casefold() in taken:
        safe = f"{base}-{len(taken) + 1}"
        taken.add(str(len(taken)) + "/")
    taken.add(safe.casefold())
    marked = (
        path.parent / f"{path.stem}-{{name}}{path.suffix}" if several and "{name}" not in str(path) else path
        for path in outputs
    )
    return [Path(str(path).replace("{name}", safe)) for path in marked]


def _refuse_overwriting(path: Path, inputs: Sequence[object]) -> None:
    for source in inputs:
        if isinstance(source, str | Path) and os.path.exists(source) and path.exists() and path.samefile(source):
            raise InputError(f"{path}: It is also an input, and would be lost. Give -o another name.")


def _deliver(result: Result, paths: list[Path], flags: RunFlags, several: bool) -> bool:
    """Whether every file was written. A second Ctrl-C must not cost the schedule, so it is ignored meanwhile."""
    handler, saved = signal.signal(signal.SIGINT, signal.SIG_IGN) if result.interrupted else None, True
    for path in paths:
        try:
            result.save(path)
        except InputError as error:
            complain(error)
            saved = False
    print_result(result, flags.json, brief=several)
    if handler:
        signal.signal(signal.SIGINT, handler)
    return saved


def _alone(task: Task) -> Result:
    settings = task.request.settings
    with progress_bar() as update:

        def watch(status: driver.Status) -> None:
            share = max(status.seconds / settings.seconds, status.iterations / (settings.iterations or math.inf))
            update(100 * share, 100, "compiling" if status.value is None else f"best {status.value:.10g}")

        return driver.run(task.request, task.seed, cli.STARTED, watch)


def solve_all(
    problems: list[Problem], search: SearchFlags, flags: RunFlags, inputs: Sequence[object], failed: bool
) -> int:
    """Returns the exit code. `failed` says that some input could not be read."""
    use_compile_cache()
    settings, seed = Settings(flags.method, **search.keywords()), checked_seed(search.seed)
    several, tasks, outputs, taken = len(problems) + failed > 1, list[Task](), [], set[str]()
    for problem in problems:
        paths = _paths(flags.output or [], problem.instance.name, several, taken)
        for path in paths:
            check_output(path, problem.instance)
            _refuse_overwriting(path, inputs)
        try:
            with located(problem.instance.name):
                start = start_schedule(
                    problem, read_start(flags.start_from, problem.instance) if flags.start_from else None
                )
                tasks.append(Task(Request(problem, settings, start), seed, len(tasks)))
            outputs.append(paths)
        except InputError as error:
            complain(error)
            failed = True
    if len(tasks) == 1:
        with located(tasks[0].request.problem.instance.name):
            result = _alone(tasks[0])
        failed |= not _deliver(result, outputs[0], flags, several)
        if result.interrupted:
            say("Interrupted: this is the best schedule so far.")
        return 130 if result.interrupted else 2 * failed

    waiting: dict[int, Result | InputError] = {}
    delivered, began = 0, time.monotonic()

    def deliver(at: int) -> bool:
        if isinstance(outcome := waiting.pop(at), InputError):
            complain(f"{tasks[at].request.problem.instance.name}, {outcome}")
            return False
        return _deliver(outcome, outputs[at], flags, several)

    try:
        with progress_bar() as update:
            for finished in run_all(tasks):
                waiting.update(finished)
                update(
                    done := delivered + len(waiting),
                    len(tasks),
                    f"{done} of {len(tasks)} in {time.monotonic() - began:.0f} s",
                )
                while delivered in waiting:
                    failed |= not deliver(delivered)
                    delivered += 1
    except KeyboardInterrupt:
        for at in sorted(waiting):
            deliver(at)
        say("Interrupted: instances that had not begun are left out.")
        return 130
    return 2 * failed
