"""A shop in exact integers: the form that everything past the readers works on.

A shop is a table of operations. Each belongs to a job, can be done by some machines of
one stage, and follows the job's operation before it. A job's first also follows the
jobs that it is `after`. Where all jobs pass the stages in one order, the table has a
view as a grid of jobs and stages.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from jaxffs.shop.clock import Clock
from jaxffs.shop.numbers import Ints, Number, from_ticks

Flags = NDArray[np.bool_]
NO_FAMILY = -1  # what a machine has done before its first job
NO_OPERATION = -1
UNABLE = -1  # the time of an operation on a machine that cannot do it
NO_LIMIT = -1  # the longest wait of an operation that has none
NO_RECIPE = -1  # of an operation that has its machine to itself

OFF_THE_GRID = frozenset(
    {
        "own routes",
        "waits",
        "assemblies",
        "resources",
        "overtaking",
        "transfer batches",
        "ovens",
    }
)
"""The features that a grid of jobs and stages cannot express."""


class TickPeriod(NamedTuple):
    """Downtime or a shift. Without a stage or machine it holds for all."""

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
        if before == NO_FAMILY:
            return int(self.first[after])
        return int(self.between[before, after])


class Operations(NamedTuple):
    """The table's columns, each [operations].

    Rows go by job, and then along its route.
    """

    job: Ints
    stage: Ints
    time: Ints  # on the fastest machine
    size: Ints  # the machines that it holds at once
    # The least time from its end to the start of the job's next operation. It is
    # negative where the first pieces go ahead.
    wait: Ints
    max_wait: Ints  # the most, or NO_LIMIT
    blocks: Flags  # it holds its machines until the job's next operation starts
    own_setup: Ints  # the first part of its time, in which it holds its `setup_needs`


@dataclass(frozen=True, eq=False)
class Shop:
    """Times are whole ticks of 10**-decimals units. Everything counts from 0."""

    jobs: tuple[str, ...]
    stages: tuple[str, ...]
    machine_names: tuple[list[str] | None, ...]
    families: tuple[str, ...]
    resources: tuple[str, ...]
    decimals: int
    clock: Clock | None

    operations: Operations
    machines: Ints  # [stages]
    capacity: Ints  # [stages]: the jobs in one load
    # By stage, where machines differ: [its operations, machines].
    machine_times: dict[int, Ints]
    # By operation: the resources of which it holds one.
    needs: dict[int, tuple[int, ...]]
    setup_needs: dict[int, tuple[int, ...]]
    resource_counts: Ints

    release: Ints  # [jobs], as are the next six
    due: Ints  # 0 where not `has_due`
    window: Ints  # how long before `due` a job can end without being early
    has_due: Flags
    weights: list[tuple[Fraction, Fraction]]  # of earliness and tardiness
    family: Ints
    load_family: Ints  # equal for the jobs that may share a load
    after: dict[int, tuple[int, ...]]  # by job: those that must end before it starts

    setups: dict[int, list[Setups]]  # by stage, then by machine
    # The stages that count as having setups, since one is under way.
    changing_over: frozenset[str]
    downtime: list[TickPeriod]
    shifts: list[TickPeriod]
    calendar_end: int | None

    has_steps: bool  # some job has a route of its own
    overtaking: bool
    no_wait: bool
    may_wait: Flags  # [jobs]: exempt from every longest wait
    no_idle: bool

    @cached_property
    def one_order(self) -> bool:
        """Whether it is a line, on which all machines take the jobs in one order."""
        return bool((self.machines == 1).all()) and not self.overtaking

    @cached_property
    def features(self) -> frozenset[str]:
        """Everything beyond a permutation flow shop, as messages name it."""
        table = self.operations
        has_longest_waits = (table.max_wait != NO_LIMIT).any() and not self.no_wait
        present = {
            "parallel machines": self.machines.max() > 1,
            "multiprocessor tasks": table.size.max() > 1,
            "skipped stages": not self.has_steps and self.sizes.min() == 0,
            "unequal machines": self.machine_times,
            "setups": self.setups,
            "release dates": self.release.any(),
            "downtime": self.downtime or self.shifts,
            "no-wait": self.no_wait,
            "jobs that may wait": self.may_wait.any(),
            "blocking": table.blocks.any(),
            "no-idle": self.no_idle,
            "own routes": self.has_steps,
            "waits": (table.wait > 0).any() or has_longest_waits,
            "transfer batches": (table.wait < 0).any(),
            "ovens": self.capacity.max() > 1,
            "assemblies": self.after,
            "resources": self.needs or self.setup_needs,
            "overtaking": self.overtaking and self.machines.max() == 1,
        }
        return frozenset(name for name, used in present.items() if used)

    @property
    def on_grid(self) -> bool:
        return not self.features & OFF_THE_GRID

    @property
    def operation_count(self) -> int:
        return len(self.operations.job)

    @property
    def tick(self) -> Fraction:
        """In the shop's own unit."""
        return Fraction(1, 10**self.decimals)

    def job_of(self, operation: SupportsIndex) -> int:
        return int(self.operations.job[operation])

    def stage_of(self, operation: SupportsIndex) -> int:
        return int(self.operations.stage[operation])

    @cached_property
    def first_operation(self) -> Ints:
        """[jobs + 1]: where each job's rows begin, and where the table ends."""
        return np.searchsorted(self.operations.job, np.arange(len(self.jobs) + 1))

    @cached_property
    def step(self) -> Ints:
        """[operations]: each one's place in its job's route."""
        first_of_job = self.first_operation[self.operations.job]
        return np.arange(self.operation_count) - first_of_job

    @cached_property
    def ends_job(self) -> Flags:
        """[operations]: whether each is its job's last."""
        return np.append(self.step[1:] == 0, True)

    def route(self, job: int) -> range:
        return range(self.first_operation[job], self.first_operation[job + 1])

    @cached_property
    def visit(self) -> Ints:
        """[operations]: each one's row in its stage's `machine_times`."""
        stage = self.operations.stage
        by_stage = np.argsort(stage, kind="stable")
        first_of_stage = np.searchsorted(stage[by_stage], stage)
        return np.argsort(by_stage) - first_of_stage

    def own_times(self, operation: int) -> Ints | None:
        """[machines]; None at a stage whose machines are alike."""
        times = self.machine_times.get(self.stage_of(operation))
        return None if times is None else times[self.visit[operation]]

    def durations(self, operation: int) -> list[int]:
        """On each machine of its stage; UNABLE on those that cannot do it."""
        own_times = self.own_times(operation)
        if own_times is not None:
            return own_times.tolist()
        time = int(self.operations.time[operation])
        return [time] * int(self.machines[self.stage_of(operation)])

    def able_machines(self, operation: int) -> list[int]:
        durations = enumerate(self.durations(operation))
        return [machine for machine, time in durations if time != UNABLE]

    def can_take(self, operation: int, machines: list[int]) -> bool:
        """Whether those machines exist, are able, and are as many as it needs."""
        are_able = set(machines) <= set(self.able_machines(operation))
        return are_able and len(machines) == self.operations.size[operation]

    def setup_time(self, stage: int, machine: int, before: int, after: int) -> int:
        """Between two families; 0 at a stage without setups."""
        if stage not in self.setups:
            return 0
        return self.setups[stage][machine].time(before, after)

    def resources_of(self, operation: int) -> set[int]:
        """All that it holds at some time."""
        at_work = self.needs.get(operation, ())
        in_setup = self.setup_needs.get(operation, ())
        return {*at_work, *in_setup}

    @cached_property
    def recipe(self) -> Ints:
        """[operations]: equal for those that can share an oven's load, or NO_RECIPE."""
        table = self.operations
        recipes = np.full(self.operation_count, NO_RECIPE)
        known: dict[tuple[int, ...], int] = {}
        for at in np.flatnonzero(self.capacity[table.stage] > 1).tolist():
            family = self.load_family[table.job[at]]
            facts = (table.stage[at], family, *self.durations(at))
            recipes[at] = known.setdefault(facts, len(known))
        return recipes

    @cached_property
    def assembly_order(self) -> list[int]:
        """The jobs that are part of any assembly, each behind its parts."""
        return list(TopologicalSorter(self.after).static_order())

    def _grid(self, column: NDArray[Any], fill: int = 0) -> NDArray[Any]:
        """[jobs, stages], with a job's first visit to each stage."""
        table = self.operations
        shape = (len(self.jobs), len(self.stages))
        grid = np.full(shape, fill, column.dtype)
        # Backwards, since the last write to a cell stays.
        cells = table.job[::-1], table.stage[::-1]
        grid[cells] = column[::-1]
        return grid

    @cached_property
    def operation_at(self) -> Ints:
        """[jobs, stages]: a job's first operation at each stage, or NO_OPERATION."""
        return self._grid(np.arange(self.operation_count), NO_OPERATION)

    @cached_property
    def times(self) -> Ints:
        """[jobs, stages]: all of a job's work at a stage, on the fastest machines."""
        table = self.operations
        if not self.has_steps:
            return self._grid(table.time)
        grid = np.zeros((len(self.jobs), len(self.stages)), np.int64)
        np.add.at(grid, (table.job, table.stage), table.time)
        return grid

    @cached_property
    def sizes(self) -> Ints:
        """[jobs, stages]: the machines held at once; 0 at a skipped stage."""
        return self._grid(self.operations.size)

    @cached_property
    def blocks(self) -> Flags:
        """[jobs, stages]."""
        return self._grid(self.operations.blocks)

    @cached_property
    def unequal(self) -> dict[int, Ints]:
        """`machine_times` as [jobs, machines], for a shop on the grid."""
        grids = {}
        for stage, times in self.machine_times.items():
            shape = (len(self.jobs), times.shape[1])
            grids[stage] = np.full(shape, UNABLE)
            grids[stage][self.sizes[:, stage] > 0] = times
        return grids

    @cached_property
    def serial_work(self) -> int:
        """Time enough for one operation after another, on machines that never stop."""
        table = self.operations
        waits = table.wait.clip(0)
        work = int(table.time.sum() + waits.sum())
        for stage, times in self.machine_times.items():
            on_fastest = table.time[table.stage == stage].sum()
            work += int(times.max(axis=1).sum() - on_fastest)
        for stage in self.setups:
            setups = self.distinct_setups(stage)
            longest_into = [
                np.maximum(each.between.max(axis=0), each.first) for each in setups
            ]
            longest = np.max(longest_into, axis=0)
            jobs = table.job[table.stage == stage] if self.has_steps else slice(None)
            work += int(longest[self.family[jobs]].sum(dtype=np.int64))
        return work

    @cached_property
    def serial_span(self) -> int:
        """The same after the latest date, were there no repeating breaks."""
        dates = [period.end for period in self.downtime + self.shifts]
        dates += [int(self.release.max()), int(self.due.max())]
        return max(dates) + self.serial_work

    def last_of_parts(self, job: int) -> list[int]:
        """The last operation of each job that this one has to wait for."""
        parts = self.after.get(job, ())
        return [self.route(part)[-1] for part in parts]

    def all_before(self, operation: int) -> list[int]:
        """Its job's earlier operations, and the last of each of that job's parts."""
        job = self.job_of(operation)
        earlier = range(self.first_operation[job], operation)
        return [*earlier, *self.last_of_parts(job)]

    def distinct_setups(self, stage: int) -> list[Setups]:
        by_identity = {id(each): each for each in self.setups.get(stage, ())}
        return list(by_identity.values())

    def time(self, ticks: int) -> Number:
        """In the shop's own unit."""
        return from_ticks(ticks, self.decimals)

    def machine_name(self, stage: int, machine: int) -> str:
        names = self.machine_names[stage]
        if names and 0 <= machine < len(names):
            return names[machine]
        return str(machine + 1)
