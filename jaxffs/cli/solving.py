"""The work behind `solve` and `reschedule`.

Everything is checked first, and nothing that is found is lost.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path

from jaxffs.cli.commands import complain, complain_of_output
from jaxffs.cli.flags import RunFlags, SearchFlags
from jaxffs.cli.interrupts import BAD_INPUT, deferred_interrupt, interrupted_code
from jaxffs.cli.outputs import Checkpoints, guard_inputs, output_paths, rescue
from jaxffs.cli.terminal import print_result, progress_bar, say
from jaxffs.formats.reading import read_start
from jaxffs.formats.result import Result
from jaxffs.formats.writing import DATA_SUFFIXES, check_output
from jaxffs.runs import driver
from jaxffs.runs.batch import Task
from jaxffs.runs.own_code import method_of
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings, checked_seed
from jaxffs.runs.start import started
from jaxffs.runs.turns import run_all
from jaxffs.search.cache import use_compile_cache
from jaxffs.shop.errors import InputError, located, printable
from jaxffs.shop.problem import Problem


class Errand:
    """The runs of one command, each with its output files."""

    def __init__(
        self,
        problems: list[Problem],
        search: SearchFlags,
        flags: RunFlags,
        began: float,
        inputs: Sequence[object],
        failed: bool = False,
        old_plan: Path | None = None,
        total_time: float | None = None,
    ) -> None:
        """The clock runs from `began`.

        `failed` says that some input could not be read.
        """
        self.cached = bool(use_compile_cache())
        self.began = began
        method = method_of(flags.method)
        settings = Settings(method, **search.keywords(), total_time=total_time)
        seed = checked_seed(search.seed)
        taken: set[str] = set()
        self.as_json = flags.json
        self.failed = failed
        self.several = len(problems) + failed > 1
        self.tasks: list[Task] = []
        self.outputs: list[list[Path]] = []
        self.checkpoints: dict[int, Checkpoints] = {}
        for problem in problems:
            shop = problem.instance
            paths = output_paths(flags.output or [], shop.name, self.several, taken)
            for path in paths:
                check_output(path, shop)
                guard_inputs(path, inputs, [])
            with self._reporting(), located(shop.name):
                start = read_start(flags.start_from, shop) if flags.start_from else None
                problem, first = started(problem, start, flags.pin or (), flags.freeze)
                request = Request(problem, settings, first)
                self.tasks.append(Task(request, seed, label=len(self.tasks)))
                self.outputs.append(paths)
        for path in chain.from_iterable(self.outputs):
            guard_inputs(path, [], [old_plan, flags.start_from])

    @property
    def _exit_code(self) -> int:
        return BAD_INPUT if self.failed else 0

    def _checkpoints(self, task: Task) -> Checkpoints | None:
        paths = self.outputs[task.label]
        if not paths:
            return None
        return self.checkpoints.setdefault(task.label, Checkpoints(paths))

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
            name = self.tasks[number].request.problem.instance.name
            with self._reporting(), located(name):
                raise outcome
            return
        paths = self.outputs[number]
        data_paths = [path for path in paths if path.suffix.lower() in DATA_SUFFIXES]
        saved = [self._save(outcome, path) for path in data_paths]
        try:
            print_result(outcome, self.as_json, in_one_line=self.several)
            printed = True
        except OSError as error:
            printed = False
            if not outcome.interrupted:
                complain_of_output(error)
                self.failed = True
        drawn = [self._save(outcome, path) for path in paths if path not in data_paths]
        if all(saved + drawn):
            if number in self.checkpoints:
                self.checkpoints.pop(number).tidy()
        elif not any(saved) and not (printed and self.as_json):
            rescue(outcome, paths[0])

    def _save(self, result: Result, path: Path) -> bool:
        with self._reporting():
            try:
                result.save(path)
            except InputError:
                raise
            except Exception as error:
                # A fault in one writer must not cost the other outputs.
                raise InputError(
                    f"{printable(path)}: It cannot be written ({error!a}). Save it in "
                    "another format."
                ) from error
            return True
        return False

    def run_one(self, poll: Callable[[], None]) -> int:
        """Returns the exit code. `poll` raises on Ctrl-C."""
        request, seed, _ = self.tasks[0]
        save = self._checkpoints(self.tasks[0])
        with progress_bar() as update, located(request.problem.instance.name):

            def watch(status: driver.Status) -> None:
                poll()
                caption = "compiling"
                if status.value is not None:
                    caption = f"best {status.value:.10g}"
                update(100 * status.share, 100, caption)
                if save:
                    save(status)

            result = driver.run(request, seed, self.began, watch)
        self._deliver(0, result)
        if result.interrupted:
            say("Interrupted: this is the best schedule so far.")
            return interrupted_code()
        if self.cached and result.stopped == "time-limit" and not result.iterations:
            from jaxffs.runs.warming import leave_compiling

            leave_compiling(request)
        return self._exit_code

    def run_many(self) -> int:
        """Returns the exit code. Results come out in the order of the inputs."""
        waiting: dict[int, Result | InputError] = {}
        delivered = 0
        total = len(self.tasks)
        try:
            with (
                progress_bar() as update,
                closing(run_all(self.tasks, self.began, self._checkpoints)) as batches,
            ):
                for finished in batches:
                    with deferred_interrupt() as poll:
                        waiting.update(finished)
                        done = delivered + len(waiting)
                        update(done, total, f"{done} of {total}")
                        while delivered in waiting:
                            self._deliver(delivered, waiting.pop(delivered))
                            delivered += 1
                        poll()
        except KeyboardInterrupt:
            with deferred_interrupt():
                for number in sorted(waiting):
                    self._deliver(number, waiting[number])
            say("Interrupted: instances that are not listed were left unsolved.")
            return interrupted_code()
        return self._exit_code
