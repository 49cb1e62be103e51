"""A shop in exact integers: the form that everything past the readers works on."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxffs.shop.clock import Clock
from jaxffs.shop.numbers import Ints, Number, from_ticks

Flags = NDArray[np.bool_]
NO_FAMILY = -1  # what a machine has done before its first job


class Period(NamedTuple):
    stage: int | None
    machine: int | None
    start: int
    end: int
    every: int  # 0: once
    pause: bool


class Setups(NamedTuple):
    """One machine's. Machines and stages with the same setups share the arrays."""

    between: Ints  # [family before, family after]
    first: Ints  # [family]

    def time(self, before: int, after: int) -> int:
        return int(self.first[after] if before == NO_FAMILY else self.between[before, after])


@dataclass(frozen=True, eq=False)
class Shop:
    """Times are whole ticks of 10**-decimals units.

    Jobs, stages, machines and families count from 0.
    """

    jobs: tuple[str, ...]
    stages: tuple[str, ...]
    machine_names: tuple[list[str] | None, ...]
    families: tuple[str, ...]
    decimals: int
    clock: Clock | None
    machines: Ints  # [stages]
    times: Ints  # [jobs, stages]: on the fastest machine; 0 where skipped
    sizes: Ints  # [jobs, stages]: machines held at once; 0 where skipped
    unequal: dict[int, Ints]  # by stage, where machines differ: [jobs, machines], -1 where unable
    release: Ints
    due: Ints  # 0 where not `has_due`
    has_due: Flags
    weights: list[tuple[Fraction, Fraction]]  # of each job's earliness and tardiness
    family: Ints
    setups: dict[int, list[Setups]]  # by stage, then by machine
    downtime: list[Period]
    shifts: list[Period]
    calendar_end: int | None
    no_wait: bool
    may_wait: Flags
    blocks: Flags  # [jobs, stages]: it holds its machines until its next operation starts
    no_idle: bool

    @cached_property
    def one_order(self) -> bool:
        return bool((self.machines == 1).all())

    @cached_property
    def features(self) -> frozenset[str]:
        """Everything beyond a permutation flow shop, under the names that messages use."""
        present = {
            "parallel machines": not self.one_order,
            "multiprocessor tasks": self.sizes.max() > 1,
            "skipped stages": self.sizes.min() == 0,
            "unequal machines": self.unequal,
            "setups": self.setups,
            "release dates": self.release.any(),
            "downtime": self.downtime or self.shifts,
            "no-wait": self.no_wait,
            "jobs that may wait": self.may_wait.any(),
            "blocking": self.blocks.any(),
            "no-idle": self.no_idle,
        }
        return frozenset(name for name, used in present.items() if used)

    @cached_property
    def serial_work(self) -> int:
        """Time enough to do everything one operation after another, on machines that never stop."""
        work = int(self.times.sum())
        work += sum(
            int(table.max(axis=1).clip(0).sum() - self.times[:, s].sum())
            for s, table in self.unequal.items()
        )
        for stage in self.setups:
            longest = [
                np.maximum(each.between.max(axis=0), each.first)
                for each in self.distinct_setups(stage)
            ]
            work += int(np.max(longest, axis=0)[self.family].sum(dtype=np.int64))
        return work

    @cached_property
    def serial_span(self) -> int:
        """The same after the latest date, were there no repeating breaks."""
        dates = [period.end for period in self.downtime + self.shifts]
        return max([int(self.release.max()), int(self.due.max()), *dates]) + self.serial_work

    def distinct_setups(self, stage: int) -> list[Setups]:
        return list({id(each): each for each in self.setups.get(stage, ())}.values())

    def durations(self, job: int, stage: int) -> list[int]:
        if stage in self.unequal:
            return list(self.unequal[stage][job].tolist())
        return [int(self.times[job, stage])] * int(self.machines[stage])

    def time(self, ticks: int) -> Number:
        """In the shop's own unit."""
        return from_ticks(ticks, self.decimals)

    def machine_name(self, stage: int, machine: int) -> str:
        names = self.machine_names[stage]
        return names[machine] if names and 0 <= machine < len(names) else str(machine + 1)
