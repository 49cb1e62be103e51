"""The state of a shop behind the operations placed so far, and the placing of one more, without
JAX.
"""

import heapq

import numpy as np

from jaxffs.shop import limits
from jaxffs.shop.calendar import NEVER
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.exact import NO_FAMILY
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row

MOST_TRIED = 8  # machines beyond an operation's own, at a stage with many
MOST_RETRIES = 2000


class Frontier:
    """It begins behind the operations that the problem has settled."""

    def __init__(self, problem: Problem) -> None:
        self.shop, self.calendar, replan = problem.shop, problem.calendar, problem.replan
        shop, now = self.shop, replan.at if replan else 0
        self.free = [np.zeros(count, np.int64) for count in shop.machines.tolist()]
        self.family = [[NO_FAMILY] * count for count in shop.machines.tolist()]
        self.first_setups = {
            stage: [each.first for each in listed] for stage, listed in shop.setups.items()
        }
        self.ready: list[int] = np.maximum(shop.release, now).tolist()
        self.open = shop.sizes > 0
        self.holding: dict[int, Row] = {}  # by job: the operation whose machines it blocks
        self.rows: list[Row] = []
        begun = {row[:2] for row in problem.begun}
        for row in sorted(problem.begun, key=lambda row: row[3:]):
            self.commit(row)
        for stage in shop.setups:
            self.free[stage] = np.maximum(self.free[stage], now)
        for (stage, machine), left in replan.changeovers.items() if replan else ():
            self.family[stage][machine], self.first_setups[stage][machine] = NO_FAMILY, left
        for row in sorted(
            (row for row in problem.settled if row[:2] not in begun), key=lambda row: row[3:]
        ):
            self.commit(row)

    def commit(self, row: Row) -> None:
        job, stage, machines, start, end = row
        self.rows.append(row)
        self.ready[job], self.open[job, stage] = max(self.ready[job], end), False
        for machine in machines:
            self.free[stage][machine] = max(self.free[stage][machine], end)
            self.family[stage][machine] = int(self.shop.family[job])
        if held := self.holding.pop(job, None):
            self.free[held[1]][held[2]] = np.maximum(self.free[held[1]][held[2]], start)
        if self.shop.blocks[job, stage]:
            self.holding[job] = row

    def setup(self, stage: int, machine: int, job: int) -> int:
        if stage not in self.first_setups:
            return 0
        before, after = self.family[stage][machine], self.shop.family[job]
        if before == NO_FAMILY:
            return int(self.first_setups[stage][machine][after])
        return int(self.shop.setups[stage][machine].between[before, after])

    def _place(
        self, job: int, stage: int, ready: int, machines: list[int], pull: int
    ) -> Row | None:
        size, speeds, options = int(self.shop.sizes[job, stage]), self.shop.unequal.get(stage), []
        for machine in machines:
            duration = int(self.shop.times[job, stage] if speeds is None else speeds[job, machine])
            if duration >= 0:
                breaks, free = self.calendar.breaks(stage, machine), int(self.free[stage][machine])
                if setup := self.setup(stage, machine, job):
                    free = breaks.fit(free, setup, may_pause=True)[1]
                options.append((machine, breaks, free, duration, pull * setup * (size == 1)))
        for _ in range(MOST_RETRIES if len(options) >= size else 0):
            # Machines held together must all run without a pause.
            spans = [
                (breaks.fit(max(ready, free), time), k, price)
                for k, breaks, free, time, price in options
            ]
            best = heapq.nsmallest(
                size, ((end + price, start, end, k) for (start, end), k, price in spans)
            )
            if best[-1][2] > limits.TICKS:
                break
            if all(fit[1:3] == best[0][1:3] for fit in best):
                return job, stage, [fit[3] for fit in best], best[0][1], best[0][2]
            ready = (
                max(fit[1] for fit in best)
                if any(fit[1] > ready for fit in best)
                else max(fit[2] for fit in best)
            )
        return None

    def place(
        self, job: int, stage: int, ready: int, machines: list[int] | None = None, pull: int = 0
    ) -> Row:
        """On the given machines, or on those with the least end + `pull` × setup."""
        free, tried, row = self.free[stage], MOST_TRIED + int(self.shop.sizes[job, stage]), None
        if not machines and len(free) > 2 * tried:
            speeds = self.shop.unequal[stage][job] if stage in self.shop.unequal else 0
            ends = np.where(speeds < 0, NEVER, np.maximum(free, ready) + speeds)
            row = self._place(
                job, stage, ready, np.argpartition(ends, tried)[:tried].tolist(), pull
            )
        if row := row or self._place(job, stage, ready, machines or list(range(len(free))), pull):
            return row
        raise self.never_fits(job, stage)

    def never_fits(self, job: int, stage: int) -> InputError:
        return InputError(
            f"job {quoted(self.shop.jobs[job])}, stage {quoted(self.shop.stages[stage])}: it never "
            "fits between the "
            f"breaks{' without waiting' * self.shop.no_wait}. Lengthen the shifts, or let work "
            "pause across the breaks."
        )
