"""What each operation of a plan waits for, and how long.

The time from an operation's arrival to its start is shared out among causes. Where two
hold at once, the one that comes first in `_causes` gets the time.
"""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule, by_operation
from jaxffs.shop.work_lists import Booking, work_lists

Span = tuple[int, int]

QUEUE, CHANGEOVER, HOURS = "other orders", "changeovers", "time off"
HELD_BACK = "the plan's sequence"


class Delay(NamedTuple):
    row: Row
    cause: str
    ticks: int
    jobs: tuple[int, ...] = ()  # that are in its way


class _Cause(NamedTuple):
    name: str
    span: Span
    job: int | None = None


def _without(spans: list[Span], taken: Span) -> list[Span]:
    pieces = (
        piece
        for start, end in spans
        for piece in ((start, min(end, taken[0])), (max(start, taken[1]), end))
    )
    return [(start, end) for start, end in pieces if start < end]


def _length(spans: list[Span]) -> int:
    return sum(end - start for start, end in spans)


class Delays:
    def __init__(self, problem: Problem, plan: Schedule) -> None:
        self._problem = problem
        self._rows = by_operation(plan.rows())
        self._ends = plan.finishes(len(problem.shop.jobs)).tolist()
        self._begun = by_operation(problem.begun)
        grouped = groupby(work_lists(problem, plan), lambda booking: booking.place)
        self._on_machine = {machine: list(bookings) for machine, bookings in grouped}
        self._uses: dict[int, list[tuple[int, int, int]]] = {}
        for row in self._rows.values() if problem.shop.resources else ():
            for resource, start, end in problem.holdings(row):
                self._uses.setdefault(resource, []).append((start, end, row.job))

    def _all_in_use(self, resource: int, wait: Span) -> Iterator[_Cause]:
        shop = self._problem.shop
        since, until = wait
        uses = [
            use for use in self._uses[resource] if use[0] < until and since < use[1]
        ]
        edges = sorted({edge for use in uses for edge in use[:2]})
        for span in pairwise(edges):
            users = [job for start, end, job in uses if start <= span[0] < end]
            if len(users) >= shop.resource_counts[resource]:
                yield _Cause(shop.resources[resource], span, users[0])

    def _bookings(self, row: Row, wait: Span) -> Iterator[Booking]:
        for machine in row.machines:
            for booking in self._on_machine[row.stage, machine]:
                if booking.setup_start < wait[1] and wait[0] < booking.leaves:
                    yield booking

    def _causes(self, row: Row, wait: Span) -> Iterator[_Cause]:
        problem = self._problem
        shop = problem.shop
        if shop.step[row.operation]:
            least = int(shop.operations.wait[row.operation - 1])
            yield _Cause("its least wait", (wait[0], wait[0] + max(0, least)))
        for part in shop.after.get(row.job, ()):
            yield _Cause("its parts", (0, self._ends[part]), part)
        for since, until, _ in problem.calendar.breaks(row.stage, *row.machines).within(
            *wait
        ):
            yield _Cause(HOURS, (since, until))
        for booking in self._bookings(row, wait):
            yield _Cause(CHANGEOVER, (booking.setup_start, booking.setup_end))
            yield _Cause(QUEUE, (booking.start, booking.leaves), booking.job)
        if row.operation not in self._begun:
            yield _Cause("the replanning", (0, problem.now))
        for resource in sorted(shop.resources_of(row.operation)):
            yield from self._all_in_use(resource, wait)
        yield _Cause(HELD_BACK, wait)

    def _of_operation(self, row: Row) -> Iterator[Delay]:
        shop = self._problem.shop
        is_first = not shop.step[row.operation]
        arrival = (
            int(shop.release[row.job])
            if is_first
            else self._rows[row.operation - 1].end
        )
        left = [(arrival, row.start)] if arrival < row.start else []
        delays: dict[str, Delay] = {}
        for cause in self._causes(row, (arrival, row.start)) if left else ():
            before = _length(left)
            left = _without(left, cause.span)
            if ticks := before - _length(left):
                known = delays.get(cause.name, Delay(row, cause.name, 0))
                jobs = known.jobs
                if cause.job is not None and cause.job not in jobs:
                    jobs += (cause.job,)
                delays[cause.name] = Delay(row, cause.name, known.ticks + ticks, jobs)
        yield from delays.values()
        breaks = self._problem.calendar.breaks(row.stage, *row.machines)
        if paused := breaks.lost(*row.span):
            yield Delay(row, f"{HOURS}, once begun", paused)

    def of_job(self, job: int) -> list[Delay]:
        """Along its route."""
        rows = (self._rows[at] for at in self._problem.shop.route(job))
        return [delay for row in rows for delay in self._of_operation(row)]
