"""The state of a shop behind the operations placed so far, and how to place one more.

This is the host's way to build a plan, for first plans and repairs. An operation
always goes behind the work that its machines already have.
"""

import heapq
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxffs.shop import limits
from jaxffs.shop.calendar import NEVER, Breaks
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.exact import NO_FAMILY, NO_LIMIT, NO_RECIPE, UNABLE
from jaxffs.shop.problem import Holding, Problem
from jaxffs.shop.schedule import Row, by_operation, in_time_order, row_of

MOST_TRIED = 8  # machines beyond an operation's own, at a stage with many
MOST_RETRIES = 2000


class _Option(NamedTuple):
    machine: int
    breaks: Breaks
    free: int  # once it is set up
    duration: int
    surcharge: int  # what its setup counts for in the choice
    load: tuple[int, int] | None  # the start and end of one that the operation may join

    def span_from(self, ready: int) -> tuple[int, int]:
        if self.load and ready <= self.load[0]:
            return self.load
        return self.breaks.fit(max(ready, self.free), self.duration)


class _LastLoad(NamedTuple):
    """An oven's last."""

    start: int
    end: int
    recipe: int
    room: int


class _Fit(NamedTuple):
    """An option at its first start. The least is the best."""

    merit: int
    start: int
    end: int
    machine: int


class Frontier:
    """It begins behind the operations that the problem has settled."""

    def __init__(self, problem: Problem) -> None:
        shop = problem.shop
        counts = shop.machines.tolist()
        self.shop = shop
        self.problem = problem
        self.calendar = problem.calendar
        # By stage, and then by machine.
        self.free = [np.zeros(count, np.int64) for count in counts]
        self.family = [[NO_FAMILY] * count for count in counts]
        self.first_setups = {
            stage: [each.first for each in listed]
            for stage, listed in shop.setups.items()
        }
        self._loads: dict[tuple[int, int], _LastLoad] = {}  # by stage and machine
        needed = itertools.chain(*shop.needs.values(), *shop.setup_needs.values())
        users = np.bincount(np.fromiter(needed, int), minlength=len(shop.resources))
        copies = np.minimum(shop.resource_counts, users)
        self.resource_free = [[0] * count for count in copies]
        self.ready: list[int] = np.maximum(shop.release, problem.now).tolist()  # by job
        self.open = np.ones(shop.operation_count, bool)
        # By job: the operation whose machines it blocks.
        self.holding: dict[int, Row] = {}
        self.rows: list[Row] = []
        self._enter_settled_work(problem)

    def _enter_settled_work(self, problem: Problem) -> None:
        for row in in_time_order(problem.begun):
            self.commit(row)
        for stage in self.shop.setups:
            self.free[stage] = np.maximum(self.free[stage], problem.now)
        changeovers = problem.replan.changeovers if problem.replan else {}
        for (stage, machine), left in changeovers.items():
            self.family[stage][machine] = NO_FAMILY
            self.first_setups[stage][machine] = left
        begun = by_operation(problem.begun)
        for row in in_time_order(problem.settled):
            if row.operation not in begun:
                self.commit(row)

    def open_route(self, job: int) -> list[int]:
        return [at for at in self.shop.route(job) if self.open[at]]

    def commit(self, row: Row) -> None:
        shop = self.shop
        table = shop.operations
        self.rows.append(row)
        self.open[row.operation] = False
        may_go_on = row.end + int(table.wait[row.operation])
        self.ready[row.job] = max(self.ready[row.job], may_go_on)
        free = self.free[row.stage]
        for machine in row.machines:
            free[machine] = max(free[machine], row.end)
            self.family[row.stage][machine] = int(shop.family[row.job])
        if self.resource_free:
            for holding in self.problem.holdings(row):
                self._take(holding)
        if shop.recipe[row.operation] != NO_RECIPE:
            self._load(row)
        if held := self.holding.pop(row.job, None):
            free = self.free[held.stage]
            free[held.machines] = np.maximum(free[held.machines], row.start)
        if table.blocks[row.operation]:
            self.holding[row.job] = row

    def _take(self, holding: Holding) -> None:
        """Takes the copy of a resource that came free last.

        The others can then serve sooner.
        """
        copies = self.resource_free[holding.resource]
        free_in_time = (each for each in copies if each <= holding.start)
        free = max(free_in_time, default=min(copies))
        copies[copies.index(free)] = max(free, holding.end)

    def _load(self, row: Row) -> None:
        oven = row.stage, row.machines[0]
        last = self._loads.get(oven)
        joins = last and last.start == row.start
        room = last.room if last and joins else self.shop.capacity[row.stage]
        recipe = self.shop.recipe[row.operation]
        self._loads[oven] = _LastLoad(row.start, row.end, recipe, room - 1)

    def _load_to_join(
        self,
        operation: int,
        stage: int,
        machine: int,
    ) -> tuple[int, int] | None:
        last = self._loads.get((stage, machine))
        if last and last.room > 0 and last.recipe == self.shop.recipe[operation]:
            return last.start, last.end
        return None

    def setup(self, stage: int, machine: int, job: int) -> int:
        if stage not in self.first_setups:
            return 0
        before = self.family[stage][machine]
        after = self.shop.family[job]
        if before == NO_FAMILY:
            return int(self.first_setups[stage][machine][after])
        return int(self.shop.setups[stage][machine].between[before, after])

    def earliest(self, operation: int) -> int:
        """The first start that its job, that job's parts, and its resources allow."""
        job = self.shop.job_of(operation)
        parts = (self.ready[part] for part in self.shop.after.get(job, ()))
        earliest = max((self.ready[job], *parts))
        if not self.resource_free:
            return earliest
        own_setup = int(self.shop.operations.own_setup[operation])
        for_setup = self._all_free(self.shop.setup_needs.get(operation, ()))
        for_work = self._all_free(self.shop.needs.get(operation, ()))
        return max(earliest, for_setup, for_work - own_setup)

    def _all_free(self, resources: Sequence[int]) -> int:
        return max((min(self.resource_free[each]) for each in resources), default=0)

    def _options(
        self,
        operation: int,
        machines: Sequence[int],
        setup_bias: int,
    ) -> list[_Option]:
        job = self.shop.job_of(operation)
        stage = self.shop.stage_of(operation)
        time = self.shop.operations.time[operation]
        own_times = self.shop.own_times(operation)
        options = []
        for machine in machines:
            duration = int(time if own_times is None else own_times[machine])
            if duration == UNABLE:
                continue
            breaks = self.calendar.breaks(stage, machine)
            free = int(self.free[stage][machine])
            setup = self.setup(stage, machine, job)
            if setup:
                free = breaks.end_of(free, setup)
            surcharge = setup_bias * setup
            load = self._load_to_join(operation, stage, machine)
            options.append(_Option(machine, breaks, free, duration, surcharge, load))
        return options

    def _place_among(
        self,
        operation: int,
        ready: int,
        options: list[_Option],
    ) -> Row | None:
        size = int(self.shop.operations.size[operation])
        if len(options) < size:
            return None
        for _ in range(MOST_RETRIES):
            fits = []
            for option in options:
                start, end = option.span_from(ready)
                merit = end + option.surcharge if size == 1 else end
                fits.append(_Fit(merit, start, end, option.machine))
            best = heapq.nsmallest(size, fits)
            if best[-1].end > limits.TICKS:
                break

            # Machines that are held together must start and end together.
            spans = {(fit.start, fit.end) for fit in best}
            if len(spans) == 1:
                machines = sorted(fit.machine for fit in best)
                return row_of(self.shop, operation, machines, *spans.pop())
            last_start = max(fit.start for fit in best)
            last_end = max(fit.end for fit in best)
            ready = last_start if last_start > ready else last_end
        return None

    def _likely_machines(self, operation: int, ready: int, count: int) -> list[int]:
        """Those on which it would end first, were there no setups or breaks."""
        ends = np.maximum(self.free[self.shop.stage_of(operation)], ready)
        own_times = self.shop.own_times(operation)
        if own_times is not None:
            ends = np.where(own_times == UNABLE, NEVER, ends + own_times)
        return np.argpartition(ends, count)[:count].tolist()

    def place(
        self,
        operation: int,
        ready: int = 0,
        machines: list[int] | None = None,
        setup_bias: int = 0,
    ) -> Row:
        """On `machines`, or on those with the least end + `setup_bias` × setup."""
        table = self.shop.operations
        ready = max(ready, self.earliest(operation))
        count = len(self.free[table.stage[operation]])
        worth_trying = MOST_TRIED + int(table.size[operation])
        attempts: list[Sequence[int]] = [machines or range(count)]
        if not machines and count > 2 * worth_trying:
            attempts.insert(0, self._likely_machines(operation, ready, worth_trying))
        for candidates in attempts:
            options = self._options(operation, candidates, setup_bias)
            if row := self._place_among(operation, ready, options):
                return row
        raise self.never_fits(operation)

    def place_chain(
        self,
        chain: Sequence[int],
        place: Callable[[int, int], Row],
    ) -> list[Row]:
        """Operations of one job, each within the longest wait behind the one before.

        `place` takes an operation and when it is ready. Where a job waits too long,
        everything that is tied to that wait starts later by the excess.
        """
        table = self.shop.operations
        not_before = dict.fromkeys(chain, 0)
        for _ in range(MOST_RETRIES):
            rows = []
            ready = 0
            for operation in chain:
                # They do not see each other's machines and resources, so they must
                # not overlap.
                row = place(operation, max(ready, not_before[operation]))
                ready = row.end + max(0, int(table.wait[operation]))
                rows.append(row)
            delay = 0
            is_settled = True
            for later, earlier in itertools.pairwise(reversed(rows)):
                most = table.max_wait[earlier.operation]
                excess = later.start + delay - earlier.end - most
                delay = 0 if most == NO_LIMIT else max(0, int(excess))
                if delay:
                    not_before[earlier.operation] = earlier.start + delay
                    is_settled = False
            if is_settled:
                return rows
        raise self.never_fits(chain[0])

    def never_fits(self, operation: int) -> InputError:
        shop = self.shop
        job = shop.jobs[shop.job_of(operation)]
        stage = shop.stages[shop.stage_of(operation)]
        rule = ""
        if shop.no_wait:
            rule = " without waiting"
        elif shop.operations.max_wait[operation] != NO_LIMIT:
            rule = " within its longest waits"
        return InputError(
            f"job {quoted(job)}, stage {quoted(stage)}: it never fits between the "
            f"breaks{rule}. Lengthen the shifts, or let work pause across the breaks."
        )
