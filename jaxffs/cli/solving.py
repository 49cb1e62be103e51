"""The work behind `solve` and `reschedule`: everything is checked first, and nothing found is lost."""

import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from jaxffs.cli.flags import RunFlags, SearchFlags, complain
from jaxffs.cli.interrupts import deferred_interrupt
from jaxffs.cli.terminal import print_result, progress_bar, say
from jaxffs.formats.reading import read_start
from jaxffs.formats.result import Result
from jaxffs.formats.writing import check_output
from jaxffs.runs import driver
from jaxffs.runs.batch import Task, run_all
from jaxffs.runs.request import Request, Settings, checked_seed
from jaxffs.runs.start import start_schedule
from jaxffs.search.cache import use_compile_cache
from jaxffs.shop.errors import InputError, located
from jaxffs.shop.problem import Problem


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


class Errand:
    """The runs of one command, each with its output files."""

    def __init__(
        self, problems: list[Problem], search: SearchFlags, flags: RunFlags, inputs: Sequence[object], failed: bool
    ) -> None:
        """`failed` says that some input could not be read."""
        use_compile_cache()
        settings, seed, taken = Settings(flags.method, **search.keywords()), checked_seed(search.seed), set[str]()
        self.as_json, self.failed, self.several = flags.json, failed, len(problems) + failed > 1
        self.tasks: list[Task] = []
        self.outputs: list[list[Path]] = []
        for problem in problems:
            paths = _paths(flags.output or [], problem.instance.name, self.several, taken)
            for path in paths:
                check_output(path, problem.instance)
                _refuse_overwriting(path, inputs)
            with self._reporting(), located(problem.instance.name):
                start = read_start(flags.start_from, problem.instance) if flags.start_from else None
                request = Request(problem, settings, start_schedule(problem, start))
                self.tasks.append(Task(request, seed, len(self.tasks)))
                self.outputs.append(paths)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """One instance's or file's failure must not cost the others."""
        try:
            yield
        except InputError as error:
            complain(error)
            self.failed = True

    def _deliver(self, number: int, outcome: Result | InputError) -> None:
        if isinstance(outcome, InputError):
            with self._reporting(), located(self.tasks[number].request.problem.instance.name):
                raise outcome
            return
        for path in self.outputs[number]:
            with self._reporting():
                outcome.save(path)
        print_result(outcome, self.as_json, brief=self.several)

    def run_one(self, began: float, poll: Callable[[], None]) -> int:
        """Returns the exit code. The clock runs from `began`, and `poll` raises on Ctrl-C."""
        request, seed, _ = self.tasks[0]
        settings = request.settings
        with progress_bar() as update, located(request.problem.instance.name):

            def watch(status: driver.Status) -> None:
                poll()
                share = max(status.seconds / settings.seconds, status.iterations / (settings.iterations or math.inf))
                update(100 * share, 100, "compiling" if status.value is None else f"best {status.value:.10g}")

            result = driver.run(request, seed, began, watch)
        self._deliver(0, result)
        if result.interrupted:
            say("Interrupted: this is the best schedule so far.")
        return 130 if result.interrupted else 2 * self.failed

    def run_many(self) -> int:
        """Returns the exit code. Results come out in the order of the inputs."""
        waiting: dict[int, Result | InputError] = {}
        delivered, total = 0, len(self.tasks)
        try:
            with progress_bar() as update, closing(run_all(self.tasks)) as batches:
                for finished in batches:
                    with deferred_interrupt() as poll:
                        waiting.update(finished)
                        update(done := delivered + len(waiting), total, f"{done} of {total}")
                        while delivered in waiting:
                            self._deliver(delivered, waiting.pop(delivered))
                            delivered += 1
                        poll()
        except KeyboardInterrupt:
            with deferred_interrupt():
                for number in sorted(waiting):
                    self._deliver(number, waiting[number])
            say("Interrupted: instances that are not listed were left unsolved.")
            return 130
        return 2 * self.failed
