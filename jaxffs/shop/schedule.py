"""A schedule as flat arrays in ticks.

It may be wrong in any way: judging it is the checker's job.
"""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from jaxffs.shop import limits
from jaxffs.shop.errors import quoted
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Ints, decimals_of, floats, to_ticks
from jaxffs.shop.spec import Operation

Row = tuple[int, int, list[int], int, int]  # job, stage, machines, start, end
NO_MACHINE = -1


@dataclass(frozen=True)
class Schedule:
    job: Ints
    stage: Ints
    machines: Ints  # [operations, most held at once], from 0, padded with NO_MACHINE
    start: Ints
    end: Ints
    strays: tuple[str, ...] = ()  # what is wrong with rows that could not be held here

    @classmethod
    def from_rows(cls, rows: Iterable[Row], strays: tuple[str, ...] = ()) -> Self:
        rows = sorted(rows, key=lambda row: row[:2])
        widest = max([1] + [len(row[2]) for row in rows])
        limits.at_most(limits.TABLE_ENTRIES, widest * len(rows), "machine assignments")
        padded = [sorted(row[2]) + [NO_MACHINE] * (widest - len(row[2])) for row in rows]
        job, stage, start, end = (
            np.array([row[at] for row in rows], np.int64) for at in (0, 1, 3, 4)
        )
        return cls(job, stage, np.array(padded, np.int64).reshape(-1, widest), start, end, strays)

    @classmethod
    def from_grid(cls, visits: NDArray[np.bool_], machines: Ints, start: Ints, end: Ints) -> Self:
        """From [jobs, stages] arrays, of which `visits` marks the real operations."""
        job, stage = np.nonzero(visits)
        machines, start, end = (
            array[job, stage].astype(np.int64) for array in (machines, start, end)
        )
        return cls(job, stage, machines, start, end)

    @classmethod
    def from_operations(cls, shop: Shop, operations: Sequence[Operation]) -> Self:
        """`shop` must resolve the operations' `decimals_needed`."""
        jobs, stages = (
            {name: at for at, name in enumerate(names)} for names in (shop.jobs, shop.stages)
        )
        times = to_ticks([[op.start, op.end] for op in operations], shop.decimals).tolist()
        rows, strays = [], []
        for op, (start, end) in zip(operations, times):
            job, stage = jobs.get(str(op.job)), stages.get(str(op.stage))
            if job is None or stage is None:
                unknown = f"job {quoted(op.job)}" if job is None else f"stage {quoted(op.stage)}"
                strays.append(f"An operation names {unknown}, which is not in the shop.")
                continue
            real = [machine - 1 for machine in op.machines if 1 <= machine <= shop.machines[stage]]
            if len(real) < len(op.machines):
                strays.append(
                    f"Job {quoted(op.job)} at {quoted(op.stage)} names machines {op.machines}; "
                    f"the stage has {shop.machines[stage]}."
                )
            rows.append((job, stage, real, start, end))
        return cls.from_rows(rows, tuple(strays))

    def rows(self) -> list[Row]:
        held = self.machines.tolist()
        if (self.machines == NO_MACHINE).any():
            held = [[machine for machine in row if machine != NO_MACHINE] for row in held]
        return list(
            zip(
                self.job.tolist(), self.stage.tolist(), held, self.start.tolist(), self.end.tolist()
            )
        )

    def operations(self, shop: Shop) -> list[Operation]:
        jobs, stages = shop.jobs, shop.stages
        time = shop.time if shop.decimals else int
        return [
            Operation(
                jobs[job], stages[stage], [machine + 1 for machine in held], time(start), time(end)
            )
            for job, stage, held, start, end in self.rows()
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
        """When each operation gives up its machines: at its end, or where it blocks, when the job's
        next starts.
        """
        leaves = self.end.copy()
        if "blocking" in shop.features:
            route = np.lexsort((self.stage, self.job))
            op, following = route[:-1], route[1:]
            holds = (self.job[op] == self.job[following]) & shop.blocks[
                self.job[op], self.stage[op]
            ]
            leaves[op[holds]] = np.maximum(self.end[op], self.start[following])[holds]
        return leaves

    def job_order(self, jobs: int) -> Ints:
        """Jobs by when they begin, then those with no operation."""
        begins = np.full(jobs, np.iinfo(np.int64).max)
        np.minimum.at(begins, self.job, self.start)
        return np.lexsort((self.finishes(jobs), begins))


def machine_order(schedule: Schedule, jobs: int) -> list[int]:
    """One job order that every machine follows.

    Where there is none, the job that begins first breaks the circle.
    """
    begins = np.argsort(schedule.job_order(jobs))
    op, column = np.nonzero(schedule.machines != NO_MACHINE)
    job, stage, machine = schedule.job[op], schedule.stage[op], schedule.machines[op, column]
    at = np.lexsort((begins[job], schedule.end[op], schedule.start[op], machine, stage))
    a, b = at[:-1], at[1:]
    follows = (
        (stage[a] == stage[b])
        & (machine[a] == machine[b])
        & (schedule.start[op[a]] < schedule.end[op[b]])
    )
    behind: list[list[int]] = [[] for _ in range(jobs)]
    blockers = np.bincount(begins[job[b[follows]]], minlength=jobs).tolist()
    for first, second in zip(begins[job[a[follows]]].tolist(), begins[job[b[follows]]].tolist()):
        behind[first].append(second)
    unblocked, order, earliest = (
        [rank for rank in range(jobs) if not blockers[rank]],
        dict[int, None](),
        0,
    )
    while len(order) < jobs:
        while earliest in order:
            earliest += 1
        if (rank := heapq.heappop(unblocked) if unblocked else earliest) not in order:
            order[rank] = None
            for later in behind[rank]:
                blockers[later] -= 1
                if not blockers[later]:
                    heapq.heappush(unblocked, later)
    return list(np.argsort(begins)[list(order)].tolist())


def line_order(schedule: Schedule, jobs: int) -> list[int]:
    """The jobs of a line by when they begin.

    Jobs that begin together go as later stages take them.
    """
    middle = np.full((int(schedule.stage.max(initial=0)) + 1, jobs), -1)
    middle[schedule.stage, schedule.job] = schedule.start + schedule.end
    order = schedule.job_order(jobs) if (middle < 0).any() else np.lexsort(middle[::-1])
    return list(order.tolist())


def decimals_needed(operations: Sequence[Operation]) -> int:
    def place(row: int, column: int) -> str:
        return f"operation {row + 1}, {('start', 'end')[column]}"

    return decimals_of(floats([[op.start, op.end] for op in operations], place), place, signed=True)
