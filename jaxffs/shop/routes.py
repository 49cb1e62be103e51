"""Builds the table of operations from the jobs' times, or from their own steps."""

from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from math import inf
from typing import Any, NamedTuple

import numpy as np

from jaxffs.shop import limits, spec
from jaxffs.shop.errors import InputError, located, quoted, suggestion
from jaxffs.shop.exact import NO_LIMIT, UNABLE, Flags, Operations
from jaxffs.shop.names import find
from jaxffs.shop.numbers import Floats, Ints, Scaler, exact, floats

MOST_NAMED = 9  # jobs of a circle, in a message


class Routes(NamedTuple):
    """The operations as given. An entry is a time, or a list with one a machine."""

    job: Ints
    stage: Ints
    entries: list[Any]
    steps: dict[int, spec.Step]  # by operation, for the jobs that have them


def _refuse_odd_shape(job: spec.Job, stages: int) -> None:
    has_grid_row = job.times is not None or job.sizes is not None
    if job.steps is not None and has_grid_row:
        raise InputError("it has steps beside times or sizes. Give the steps alone.")
    if job.steps is None and job.times is None:
        raise InputError('it has no "times". Give one for each stage, or give "steps".')
    for key, entries in (("times", job.times), ("sizes", job.sizes)):
        if entries is not None and len(entries) != stages:
            raise InputError(
                f"it has {len(entries)} {key} for {stages} stages. Give one each."
            )
    if not job.steps and all(time is None for time in job.times or ()):
        raise InputError("it skips every stage. Give it a time, or remove it.")


def routes_of(given: spec.Given) -> Routes:
    names = [str(stage.name) for stage in given.stages]
    every_stage = list(range(len(names)))
    stages: list[int] = []
    entries: list[Any] = []
    lengths = []
    steps = {}
    for job in given.jobs:
        try:
            _refuse_odd_shape(job, len(names))
        except InputError as error:
            raise InputError(f"job {quoted(job.name)}: {error}") from None
        before = len(entries)
        if job.times is not None and None not in job.times:
            stages += every_stage
            entries += job.times
        elif job.times is not None:
            for stage, time in enumerate(job.times):
                if time is not None:
                    stages.append(stage)
                    entries.append(time)
        for number, step in enumerate(job.steps or (), 1):
            with located(f"job {quoted(job.name)}, step {number}"):
                stages.append(find("stage", step.stage, names))
            steps[len(entries)] = step
            entries.append(step.time)
        lengths.append(len(entries) - before)
    limits.at_most(limits.OPERATIONS, len(entries), "operations")
    jobs = np.repeat(np.arange(len(lengths)), lengths)
    return Routes(jobs, np.array(stages), entries, steps)


class OperationTable:
    """Validates the operations at once, and scales them once all times are known."""

    def __init__(self, given: spec.Given, machines: list[int], scaler: Scaler) -> None:
        self._given = given
        self._machines = machines
        self._scaler = scaler
        routes = routes_of(given)
        self.routes = routes
        job_changes = routes.job[1:] != routes.job[:-1]
        self._is_last = np.append(job_changes, True)
        self._listed = self._times_by_machine()
        common = routes.entries
        if self._listed:
            common = [0 if isinstance(entry, list) else entry for entry in common]
        self._common = scaler.add(common, self.place)
        self._waits = self._given_waits()
        self._own_setups = self._given_setups()

    def place(self, operation: int, *_: int) -> str:
        job = self._given.jobs[self.routes.job[operation]]
        stage = self._given.stages[self.routes.stage[operation]]
        return f"job {quoted(job.name)}, stage {quoted(stage.name)}"

    def _error(self, operation: int, complaint: str) -> InputError:
        return InputError(f"{self.place(operation)}: {complaint}")

    def _refuse_any(self, is_wrong: Flags, complaint: str) -> None:
        if is_wrong.any():
            raise self._error(int(is_wrong.argmax()), complaint)

    def _times_by_machine(self) -> dict[int, Floats]:
        """A table for each stage at which some operation lists times by machine."""
        entries = self.routes.entries
        stage_of = self.routes.stage
        if list not in map(type, entries):
            return {}
        cells = len(self._given.jobs) * len(self._machines)
        entry_count = cells * max(self._machines)
        limits.at_most(limits.TABLE_ENTRIES, entry_count, "per-machine times")
        tables = {}
        is_listed = [isinstance(entry, list) for entry in entries]
        for stage in np.unique(stage_of[is_listed]).tolist():
            count = self._machines[stage]
            here = np.flatnonzero(stage_of == stage).tolist()
            rows = [self._row_of_times(operation, count) for operation in here]
            tables[stage] = self._scaler.add(
                rows, lambda row, _, at=here: self.place(at[row])
            )
        return tables

    def _row_of_times(self, operation: int, machines: int) -> list[Any]:
        entry = self.routes.entries[operation]
        row = entry if isinstance(entry, list) else [entry] * machines
        if len(row) != machines:
            complaint = f"{len(row)} times for {machines} machines. Give one each."
            raise self._error(operation, complaint)
        if row.count(None) == machines:
            raise self._error(
                operation,
                "no machine can do it. Give a time, or one null to skip the stage.",
            )
        return row

    def _given_waits(self) -> Floats:
        """[operations that are steps, 2]: the least, and the longest or NaN."""
        steps = self.routes.steps
        for operation, step in steps.items():
            if step.max_wait is not None and step.max_wait < step.wait:
                raise self._error(operation, "max_wait is below wait. Raise it.")
            if self._is_last[operation] and (step.wait or step.max_wait is not None):
                raise self._error(
                    operation,
                    "a job's last step has no next one to wait for. "
                    "Drop its wait and max_wait.",
                )
        operations = list(steps)
        waits = [[step.wait, step.max_wait] for step in steps.values()]
        scaled = self._scaler.add(waits, lambda row, _: self.place(operations[row]))
        return scaled.reshape(-1, 2)

    def _given_setups(self) -> Floats:
        """[operations that are steps]."""
        steps = self.routes.steps
        for operation, step in steps.items():
            if step.setup_needs and not step.setup:
                raise self._error(operation, "it has setup_needs. Give its setup too.")
        operations = list(steps)
        setups = [step.setup for step in steps.values()]
        return self._scaler.add(setups, lambda row: self.place(operations[row]))

    def _transfer_share(self, operation: int) -> Fraction:
        """Of its job, in one batch."""
        transfer = self.routes.steps[operation].transfer
        quantity = self._given.jobs[self.routes.job[operation]].quantity
        if transfer and quantity and 0 < transfer < inf and 0 < quantity < inf:
            return min(exact(transfer) / exact(quantity), Fraction(1))
        raise self._error(
            operation,
            f"its transfer is {transfer}, and the job's quantity {quantity}. "
            "Give both as numbers above 0.",
        )

    def _overlaps(self, work: Ints, own_setup: Ints) -> Ints:
        """[operations]: how long before its end the job's next operation can start.

        That one needs the first batch to start, and cannot end until it has worked on
        the last. Both are reckoned on the fastest machines, so they hold on any, and
        across any break.
        """
        overlaps = np.zeros_like(work)
        for at, step in self.routes.steps.items():
            if step.transfer is not None and not self._is_last[at]:
                rest = 1 - self._transfer_share(at)
                behind_first = int(rest * int(work[at]))
                before_last = int(rest * int(work[at + 1])) + own_setup[at + 1]
                overlaps[at] = min(behind_first, before_last)
        return overlaps

    def _sizes(self, able: Ints) -> Ints:
        jobs = self._given.jobs
        routes = self.routes
        if all(job.sizes is None for job in jobs):
            return np.ones_like(able)
        cells = zip(routes.job.tolist(), routes.stage.tolist())
        given = [
            sizes[stage] if (sizes := jobs[job].sizes) else None for job, stage in cells
        ]
        sizes = floats([1 if size is None else size for size in given], self.place)
        is_wrong = (sizes < 1) | (sizes > able)
        if is_wrong.any():
            at = int(is_wrong.argmax())
            raise self._error(
                at,
                f"it needs {given[at]} machines at once, and {able[at]} can do it. "
                f"Give a size from 1 to {able[at]}, or add machines.",
            )
        assignments = len(jobs) * len(self._machines) * sizes.max()
        limits.at_most(limits.TABLE_ENTRIES, assignments, "machine assignments")
        return sizes.astype(np.int64)

    def _blocks(self) -> Flags:
        given = self._given
        routes = self.routes
        stage_blocks = np.array([stage.blocking for stage in given.stages])
        stage_blocks |= given.blocking
        blocks: Flags = stage_blocks[routes.stage] & ~self._is_last
        for number, job in enumerate(given.jobs):
            if job.lifted_after:
                is_lifted = np.isin(routes.stage + 1, job.lifted_after)
                blocks[is_lifted & (routes.job == number)] = False
        return blocks

    def _scaled_waits(self) -> tuple[Ints, Ints]:
        given = self._given
        steps = list(self.routes.steps)
        wait = np.zeros(len(self.routes.job), np.int64)
        max_wait = np.full_like(wait, NO_LIMIT)
        wait[steps] = self._scaler.ticks(self._waits[:, 0])
        max_wait[steps] = self._scaler.ticks(self._waits[:, 1], missing=NO_LIMIT)
        if given.no_wait:
            max_wait = np.where(self._is_last, NO_LIMIT, wait)
        may_wait = np.array([job.may_wait for job in given.jobs])
        return wait, np.where(may_wait[self.routes.job], NO_LIMIT, max_wait)

    def scaled(
        self,
        stages_with_setups: list[int],
    ) -> tuple[Operations, dict[int, Ints]]:
        """The table, and the times by machine at the stages where those differ."""
        job = self.routes.job
        stage = self.routes.stage
        fastest = self._scaler.ticks(self._common)
        slowest = fastest.copy()
        able = np.array(self._machines)[stage]
        own_setup = np.zeros_like(fastest)
        own_setup[list(self.routes.steps)] = self._scaler.ticks(self._own_setups)
        machine_times = {}
        for at, values in self._listed.items():
            times = self._scaler.ticks(values, missing=UNABLE)
            here = stage == at
            is_able = times != UNABLE
            able[here] = is_able.sum(axis=1)
            slowest[here] = times.max(axis=1)
            able_times = np.where(is_able, times, times.max())
            fastest[here] = able_times.min(axis=1)
            machines_differ = (times != times[:, :1]).any()
            if machines_differ:
                with_setup = times + own_setup[here, None]
                machine_times[at] = np.where(is_able, with_setup, UNABLE)
        sizes = self._sizes(able)
        self._refuse_any(
            (sizes > 1) & (slowest > fastest),
            "a multiprocessor task on machines of unequal speed is not supported. "
            "Give it one time on all the machines that can do it.",
        )
        self._refuse_any(
            np.isin(stage, stages_with_setups) & (fastest + own_setup == 0),
            "a time of 0 at a stage with setups is not supported. Skip the stage "
            "instead.",
        )
        wait, max_wait = self._scaled_waits()
        blocks = self._blocks()
        overlap = self._overlaps(fastest, own_setup)
        self._refuse_any(
            (overlap > 0) & (blocks | (max_wait != NO_LIMIT)),
            "a transfer batch cannot be combined with blocking, no-wait or a longest "
            "wait at the same step. Drop one.",
        )
        table = Operations(
            job=job,
            stage=stage,
            time=fastest + own_setup,
            size=sizes,
            wait=wait - overlap,
            max_wait=max_wait,
            blocks=blocks,
            own_setup=own_setup,
        )
        return table, machine_times

    def needs(self, key: str) -> dict[int, tuple[int, ...]]:
        """`key` is "needs" or "setup_needs"."""
        names = [resource.name for resource in self._given.resources]
        needs = {}
        for operation, step in self.routes.steps.items():
            listed = getattr(step, key)
            for name in listed:
                if name not in names:
                    remedy = 'List it under "resources".'
                    if names:
                        remedy = suggestion(name, names)
                    complaint = f"there is no resource {quoted(name)}. {remedy}"
                    raise self._error(operation, complaint)
                if listed.count(name) > 1:
                    raise self._error(
                        operation,
                        f"it needs {quoted(name)} twice, and can hold only one. "
                        "List it once.",
                    )
            if listed:
                needs[operation] = tuple(map(names.index, listed))
        return needs


def assemblies_of(jobs: list[spec.Job]) -> dict[int, tuple[int, ...]]:
    """By job, those that must end before it starts."""
    index = {str(job.name): number for number, job in enumerate(jobs)}
    after = {}
    for number, job in enumerate(jobs):
        for name in map(str, job.after):
            if name not in index:
                raise InputError(
                    f"job {quoted(job.name)}: it is after {quoted(name)}, which is no "
                    f"job. {suggestion(name, index)}"
                )
        if job.after:
            parts = (index[str(name)] for name in job.after)
            after[number] = tuple(dict.fromkeys(parts))
    try:
        TopologicalSorter(after).prepare()
    except CycleError as error:
        _, cycle = error.args
        named = cycle[1 : 1 + MOST_NAMED]  # the first is also the last
        circle = ", ".join(quoted(jobs[number].name) for number in named)
        raise InputError(
            f'Jobs {circle} wait for each other. Correct their "after".'
        ) from None
    return after
