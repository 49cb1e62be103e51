"""A schedule as flat arrays in ticks.

It may be wrong in any way: the checker judges it.
"""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from jaxffs.shop import limits
from jaxffs.shop.errors import quoted
from jaxffs.shop.exact import NO_OPERATION, Flags, Shop
from jaxffs.shop.numbers import Ints, decimals_of, floats, to_ticks
from jaxffs.shop.spec import Operation

NO_MACHINE = -1


class Row(NamedTuple):
    """One operation of the shop's table, where and when it is done."""

    operation: int
    job: int
    stage: int
    machines: list[int]
    start: int
    end: int

    @property
    def span(self) -> tuple[int, int]:
        return self.start, self.end

    @property
    def places(self) -> list[tuple[int, int]]:
        """Its machines, each with the stage."""
        return [(self.stage, machine) for machine in self.machines]


class Violation(NamedTuple):
    kind: str
    message: str

    def __str__(self) -> str:
        return self.message


def row_of(
    shop: Shop,
    operation: int,
    machines: list[int],
    start: int,
    end: int,
) -> Row:
    job = shop.job_of(operation)
    return Row(operation, job, shop.stage_of(operation), machines, start, end)


def overlap(first: tuple[int, int], second: tuple[int, int]) -> bool:
    """Whether each of two spans starts before the other ends."""
    return first[0] < second[1] and second[0] < first[1]


def padded_machines(machines: list[int], width: int) -> list[int]:
    return sorted(machines) + [NO_MACHINE] * (width - len(machines))


def by_operation(rows: Iterable[Row]) -> dict[int, Row]:
    return {row.operation: row for row in rows}


def in_time_order(rows: Iterable[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: row.span)


class _Matcher:
    """Finds the operations of a shop that a stored plan's rows stand for."""

    def __init__(self, shop: Shop) -> None:
        self._shop = shop
        self._jobs = {name: job for job, name in enumerate(shop.jobs)}
        self._stages = {name: stage for stage, name in enumerate(shop.stages)}
        self._visits_taken: dict[tuple[int, int], int] = {}
        self.strays: list[Violation] = []

    def _operation(self, job: int, stage: int, step: int | None) -> int:
        """Without a step number, a job's visits to a stage are taken in turn."""
        shop = self._shop
        if step is None and not shop.has_steps:
            return int(shop.operation_at[job, stage])
        visits = [at for at in shop.route(job) if shop.operations.stage[at] == stage]
        if step is not None:
            at_step = (at for at in visits if shop.step[at] + 1 == step)
            return next(at_step, NO_OPERATION)
        if not visits:
            return NO_OPERATION
        taken = self._visits_taken.get((job, stage), 0)
        self._visits_taken[job, stage] = taken + 1
        return visits[min(taken, len(visits) - 1)]

    def row(self, given: Operation, start: int, end: int) -> Row | None:
        job = self._jobs.get(str(given.job))
        stage = self._stages.get(str(given.stage))
        if job is None or stage is None:
            name = f"job {quoted(given.job)}"
            if job is not None:
                name = f"stage {quoted(given.stage)}"
            complaint = f"An operation names {name}, which is not in the shop."
            self.strays.append(Violation("unknown", complaint))
            return None
        count = self._shop.machines[stage]
        machines = [machine - 1 for machine in given.machines if 1 <= machine <= count]
        if len(machines) < len(given.machines):
            complaint = f"names machines {given.machines}; the stage has {count}."
            self._complain("unknown", given, complaint)
        operation = self._operation(job, stage, given.step)
        if operation == NO_OPERATION:
            fault = "skips that stage"
            if given.step is not None:
                fault = "has no such step there"
            self._complain("extra", given, f"is scheduled, but the job {fault}.")
            return None
        return Row(operation, job, stage, machines, start, end)

    def _complain(self, kind: str, given: Operation, complaint: str) -> None:
        place = f"Job {quoted(given.job)} at {quoted(given.stage)}"
        self.strays.append(Violation(kind, f"{place} {complaint}"))


@dataclass(frozen=True)
class Schedule:
    """Its rows go by operation."""

    operation: Ints
    job: Ints
    stage: Ints
    machines: Ints  # [rows, most held at once], from 0, padded with NO_MACHINE
    start: Ints
    end: Ints
    # What is wrong with rows that could not be held here.
    strays: tuple[Violation, ...] = ()

    @classmethod
    def from_rows(cls, rows: Iterable[Row], strays: tuple[Violation, ...] = ()) -> Self:
        rows = sorted(rows, key=lambda row: row.operation)
        widest = max([1] + [len(row.machines) for row in rows])
        limits.at_most(limits.TABLE_ENTRIES, widest * len(rows), "machine assignments")
        padded = [padded_machines(row.machines, widest) for row in rows]
        numbers = [
            (row.operation, row.job, row.stage, row.start, row.end) for row in rows
        ]
        columns = np.array(numbers, np.int64).reshape(-1, 5).T
        operation, job, stage, start, end = columns.copy()
        machines = np.array(padded, np.int64).reshape(-1, widest)
        return cls(operation, job, stage, machines, start, end, strays)

    @classmethod
    def from_columns(
        cls,
        shop: Shop,
        operation: Ints,
        machines: Ints,
        start: Ints,
        end: Ints,
    ) -> Self:
        """From arrays with a row for each of the ascending `operation`s."""
        return cls(
            operation,
            shop.operations.job[operation],
            shop.operations.stage[operation],
            machines.astype(np.int64),
            start.astype(np.int64),
            end.astype(np.int64),
        )

    @classmethod
    def from_grid(
        cls,
        shop: Shop,
        machines: Ints,
        start: Ints,
        end: Ints,
        included: Flags | None = None,
    ) -> Self:
        """From [jobs, stages] arrays.

        `included` marks the operations to take; all by default.
        """
        operation = np.arange(shop.operation_count)
        if included is not None:
            operation = np.flatnonzero(included)
        cells = shop.operations.job[operation], shop.operations.stage[operation]
        return cls.from_columns(
            shop, operation, machines[cells], start[cells], end[cells]
        )

    @classmethod
    def from_operations(cls, shop: Shop, operations: Sequence[Operation]) -> Self:
        """`shop` must resolve the operations' `decimals_needed`."""
        if shop.has_steps:
            operations = sorted(operations, key=lambda given: given.start)
        matcher = _Matcher(shop)
        spans = [[given.start, given.end] for given in operations]
        times = to_ticks(spans, shop.decimals).tolist()
        rows = [matcher.row(given, *span) for given, span in zip(operations, times)]
        return cls.from_rows(filter(None, rows), tuple(matcher.strays))

    def _columns(self) -> tuple[list, ...]:
        held = self.machines.tolist()
        if (self.machines == NO_MACHINE).any():
            held = [
                [machine for machine in row if machine != NO_MACHINE] for row in held
            ]
        names = self.operation.tolist(), self.job.tolist(), self.stage.tolist()
        return *names, held, self.start.tolist(), self.end.tolist()

    def rows(self) -> list[Row]:
        return list(map(Row, *self._columns()))

    def operations(self, shop: Shop) -> list[Operation]:
        """In the user's own names and unit."""
        time = shop.time if shop.decimals else int
        return [
            Operation(
                shop.jobs[job],
                shop.stages[stage],
                [machine + 1 for machine in machines],
                time(start),
                time(end),
                int(shop.step[operation]) + 1 if shop.has_steps else None,
            )
            for operation, job, stage, machines, start, end in zip(*self._columns())
        ]

    @property
    def makespan(self) -> int:
        return int(self.end.max(initial=0))

    def finishes(self, jobs: int) -> Ints:
        """When each job ends; -1 for a job with no operation."""
        ends = np.full(jobs, -1, np.int64)
        np.maximum.at(ends, self.job, self.end)
        return ends

    def leaves(self, shop: Shop) -> Ints:
        """When each row frees its machines. One that blocks waits for the next."""
        leaves = self.end.copy()
        if "blocking" in shop.features:
            has_next = self.job[:-1] == self.job[1:]
            blocks = shop.operations.blocks[self.operation[:-1]]
            holds = np.flatnonzero(has_next & blocks)
            next_start = self.start[holds + 1]
            leaves[holds] = np.maximum(self.end[holds], next_start)
        return leaves

    def job_order(self, jobs: int) -> Ints:
        """Jobs by when they begin, then those with no operation."""
        begins = np.full(jobs, np.iinfo(np.int64).max)
        np.minimum.at(begins, self.job, self.start)
        return np.lexsort((self.finishes(jobs), begins))


def _neighbours_on_machines(schedule: Schedule, rank: Ints) -> tuple[Ints, Ints]:
    """The ranks of each two jobs that directly follow one another on some machine."""
    row, column = np.nonzero(schedule.machines != NO_MACHINE)
    machine = schedule.machines[row, column]
    stage = schedule.stage[row]
    start = schedule.start[row]
    end = schedule.end[row]
    job_rank = rank[schedule.job[row]]
    in_turn = np.lexsort((job_rank, end, start, machine, stage))
    row = row[in_turn]
    machine = machine[in_turn]
    first = row[:-1]
    second = row[1:]
    same_stage = schedule.stage[first] == schedule.stage[second]
    same_machine = same_stage & (machine[:-1] == machine[1:])
    follows = same_machine & (schedule.start[first] < schedule.end[second])
    rank_of_row = rank[schedule.job]
    return rank_of_row[first[follows]], rank_of_row[second[follows]]


def machine_order(schedule: Schedule, jobs: int) -> list[int]:
    """One job order that every machine follows.

    Where there is none, the job that begins first breaks the circle.
    """
    by_start = schedule.job_order(jobs)
    firsts, seconds = _neighbours_on_machines(schedule, np.argsort(by_start))
    behind: list[list[int]] = [[] for _ in range(jobs)]
    for first, second in zip(firsts.tolist(), seconds.tolist()):
        behind[first].append(second)
    waits_for = np.bincount(seconds, minlength=jobs).tolist()
    # A topological sort of the jobs' ranks by start, which takes the least first.
    unblocked = [rank for rank in range(jobs) if not waits_for[rank]]
    ranks: dict[int, None] = {}
    earliest = 0
    while len(ranks) < jobs:
        while earliest in ranks:
            earliest += 1
        rank = heapq.heappop(unblocked) if unblocked else earliest
        if rank in ranks:
            continue
        ranks[rank] = None
        for later in behind[rank]:
            waits_for[later] -= 1
            if not waits_for[later]:
                heapq.heappush(unblocked, later)
    return by_start[list(ranks)].tolist()


def line_order(schedule: Schedule, jobs: int) -> list[int]:
    """A line's jobs by when they begin.

    Those that begin together go as later stages take them.
    """
    stages = int(schedule.stage.max(initial=0)) + 1
    middle = np.full((stages, jobs), -1)
    middle[schedule.stage, schedule.job] = schedule.start + schedule.end
    has_skips = (middle < 0).any()
    order = schedule.job_order(jobs) if has_skips else np.lexsort(middle[::-1])
    return order.tolist()


def decimals_needed(operations: Sequence[Operation]) -> int:
    def place(row: int, column: int) -> str:
        edge = "end" if column else "start"
        return f"operation {row + 1}, {edge}"

    times = floats([[given.start, given.end] for given in operations], place)
    return decimals_of(times, place, signed=True)
