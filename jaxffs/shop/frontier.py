"""The state of a shop behind the operations placed so far, and the host's placing of
one more.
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
from jaxffs.shop.schedule import Row, by_operation, in_time_order

MOST_TRIED = 8  # machines beyond an operation's own, at a stage with many
MOST_RETRIES = 2000


class _Option(NamedTuple):
    machine: int
    breaks: Breaks
    free: int  # once it is set up
    duration: int
    surcharge: int  # what its setup counts for in the choice
    load: tuple[int, int] | None  # the start and end of one that the operation may join


class _Load(NamedTuple):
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
        shop = self.shop = problem.shop
        self.problem = problem
        self.calendar = problem.calendar
        self.free = [np.zeros(count, np.int64) for count in shop.machines.tolist()]
        self.family = [[NO_FAMILY] * count for count in shop.machines.tolist()]
        self.first_setups = {
            stage: [each.first for each in listed]
            for stage, listed in shop.setups.items()
        }
        self._loads: dict[tuple[int, int], _Load] = {}  # by stage and machine
        needed = itertools.chain(*shop.needs.values(), *shop.setup_needs.values())
        users = np.bincount(np.fromiter(needed, int), minlength=len(shop.resources))
        self.resource_free = [
            [0] * count for count in np.minimum(shop.resource_counts, users)
        ]
        self.ready: list[int] = np.maximum(shop.release, problem.now).tolist()  # by job
        self.open = np.ones(shop.operation_count, bool)
        self.holding: dict[
            int, Row
        ] = {}  # by job: the operation whose machines it blocks
        self.rows: list[Row] = []
        self._enter_settled_work(problem)

    def _enter_settled_work(self, problem: Problem) -> None:
        for row in in_time_order(problem.begun):
            self.commit(row)
        for stage in self.shop.setups:
            self.free[stage] = np.maximum(self.free[stage], problem.now)
        for (stage, machine), left in (
            problem.replan.changeovers.items() if problem.replan else ()
        ):
            self.family[stage][machine], self.first_setups[stage][machine] = (
                NO_FAMILY,
                left,
            )
        begun = by_operation(problem.begun)
        for row in in_time_order(problem.settled):
            if row.operation not in begun:
                self.commit(row)

    def commit(self, row: Row) -> None:
        shop = self.shop
        table = self.shop.operations
        self.rows.append(row)
        self.open[row.operation] = False
        may_go_on = row.end + int(table.wait[row.operation])
        self.ready[row.job] = max(self.ready[row.job], may_go_on)
        free = self.free[row.stage]
        for machine in row.machines:
            free[machine] = max(free[machine], row.end)
            self.family[row.stage][machine] = int(shop.family[row.job])
        for holding in self.problem.holdings(row) if self.resource_free else ():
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
        free = max(
            (each for each in copies if each <= holding.start), default=min(copies)
        )
        copies[copies.index(free)] = max(free, holding.end)

    def _load(self, row: Row) -> None:
        oven = row.stage, row.machines[0]
        last = self._loads.get(oven)
        room = (
            last.room
            if last and last.start == row.start
            else self.shop.capacity[row.stage]
        )
        self._loads[oven] = _Load(*row.span, self.shop.recipe[row.operation], room - 1)

    def _load_to_join(
        self,
        operation: int,
        stage: int,
        machine: int,
    ) -> tuple[int, int] | None:
        last = self._loads.get((stage, machine))
        has_room = last and last.room > 0 and last.recipe == self.shop.recipe[operation]
        return (last.start, last.end) if last and has_room else None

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
        job = int(self.shop.operations.job[operation])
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
        table = self.shop.operations
        options = []
        job = int(table.job[operation])
        stage = int(table.stage[operation])
        times = self.shop.machine_times.get(stage)
        own_times = None if times is None else times[self.shop.visit[operation]]
        for machine in machines:
            duration = int(
                table.time[operation] if own_times is None else own_times[machine]
            )
            if duration != UNABLE:
                breaks = self.calendar.breaks(stage, machine)
                free = int(self.free[stage][machine])
                if setup := self.setup(stage, machine, job):
                    free = breaks.fit(free, setup, may_pause=True)[1]
                load = self._load_to_join(operation, stage, machine)
                options.append(
                    _Option(machine, breaks, free, duration, setup_bias * setup, load)
                )
        return options

    def _place_among(
        self,
        operation: int,
        ready: int,
        options: list[_Option],
    ) -> Row | None:
        table = self.shop.operations
        size = int(table.size[operation])
        for _ in range(MOST_RETRIES if len(options) >= size else 0):
            fits = []
            for machine, breaks, free, duration, surcharge, load in options:
                joins = load and ready <= load[0]
                start, end = (
                    load if load and joins else breaks.fit(max(ready, free), duration)
                )
                fits.append(_Fit(end + surcharge * (size == 1), start, end, machine))
            best = heapq.nsmallest(size, fits)
            if best[-1].end > limits.TICKS:
                break
            # Machines that are held together must start and end together.
            if len({(fit.start, fit.end) for fit in best}) == 1:
                job = int(table.job[operation])
                stage = int(table.stage[operation])
                machines = sorted(fit.machine for fit in best)
                return Row(operation, job, stage, machines, best[0].start, best[0].end)
            latest = max(fit.start for fit in best)
            ready = latest if latest > ready else max(fit.end for fit in best)
        return None

    def _likely_machines(self, operation: int, ready: int, count: int) -> list[int]:
        stage = int(self.shop.operations.stage[operation])
        times = self.shop.machine_times.get(stage)
        own_times = 0 if times is None else times[self.shop.visit[operation]]
        ends = np.where(
            own_times == UNABLE, NEVER, np.maximum(self.free[stage], ready) + own_times
        )
        return list(np.argpartition(ends, count)[:count].tolist())

    def place(
        self,
        operation: int,
        ready: int = 0,
        machines: list[int] | None = None,
        setup_bias: int = 0,
    ) -> Row:
        """On the given machines, or on those with the least end + `setup_bias` ×
        setup.
        """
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
                rows.append(place(operation, max(ready, not_before[operation])))
                # They do not see each other's machines and resources, so they must not
                # overlap.
                ready = rows[-1].end + max(0, int(table.wait[operation]))
            delay, is_settled = 0, True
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
        table = self.shop.operations
        job = shop.jobs[table.job[operation]]
        stage = shop.stages[table.stage[operation]]
        rule = " without waiting" * shop.no_wait
        if not shop.no_wait and table.max_wait[operation] != NO_LIMIT:
            rule = " within its longest waits"
        return InputError(
            f"job {quoted(job)}, stage {quoted(stage)}: it never fits between the "
            f"breaks{rule}. Lengthen the shifts, or let work pause across the breaks."
        )
