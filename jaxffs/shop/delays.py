"""What each operation of a plan waits for, and how long.

The time from an operation's arrival to its start is shared out among causes. Where two
hold at once, the one that comes first in `_causes` gets the time.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule, by_operation, overlap
from jaxffs.shop.work_lists import Booking, work_lists

Span = tuple[int, int]

QUEUE = "other orders"
CHANGEOVER = "changeovers"
HOURS = "time off"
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
    since, until = taken
    pieces = []
    for start, end in spans:
        pieces.append((start, min(end, since)))
        pieces.append((max(start, until), end))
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
        self._uses: dict[int, list[_Cause]] = defaultdict(list)  # by resource
        for row in self._rows.values():
            for resource, start, end in problem.holdings(row):
                name = problem.shop.resources[resource]
                self._uses[resource].append(_Cause(name, (start, end), row.job))

    def _all_in_use(self, resource: int, wait: Span) -> Iterator[_Cause]:
        copies = self._problem.shop.resource_counts[resource]
        uses = [use for use in self._uses[resource] if overlap(use.span, wait)]
        edges = sorted({edge for use in uses for edge in use.span})
        for span in pairwise(edges):
            users = [use for use in uses if overlap(use.span, span)]
            if len(users) >= copies:
                yield users[0]._replace(span=span)

    def _bookings(self, row: Row, wait: Span) -> Iterator[Booking]:
        for place in row.places:
            for booking in self._on_machine[place]:
                if overlap((booking.setup_start, booking.leaves), wait):
                    yield booking

    def _causes(self, row: Row, wait: Span) -> Iterator[_Cause]:
        problem = self._problem
        shop = problem.shop
        arrival, _ = wait
        if shop.step[row.operation]:
            least = max(0, int(shop.operations.wait[row.operation - 1]))
            yield _Cause("its least wait", (arrival, arrival + least))
        for part in shop.after.get(row.job, ()):
            yield _Cause("its parts", (0, self._ends[part]), part)
        for since, until, _ in problem.breaks_of(row).within(*wait):
            yield _Cause(HOURS, (since, until))
        for booking in self._bookings(row, wait):
            yield _Cause(CHANGEOVER, (booking.setup_start, booking.setup_end))
            yield _Cause(QUEUE, (booking.start, booking.leaves), booking.job)
        if row.operation not in self._begun:
            yield _Cause("the replanning", (0, problem.now))
        for resource in sorted(shop.resources_of(row.operation)):
            yield from self._all_in_use(resource, wait)
        yield _Cause(HELD_BACK, wait)

    def _arrival(self, row: Row) -> int:
        shop = self._problem.shop
        if shop.step[row.operation]:
            return self._rows[row.operation - 1].end
        return int(shop.release[row.job])

    def _before_start(self, row: Row, wait: Span) -> list[Delay]:
        unexplained = [wait]
        delays: dict[str, Delay] = {}
        for cause in self._causes(row, wait):
            before = _length(unexplained)
            unexplained = _without(unexplained, cause.span)
            ticks = before - _length(unexplained)
            if not ticks:
                continue
            known = delays.get(cause.name, Delay(row, cause.name, 0))
            jobs = known.jobs
            if cause.job is not None and cause.job not in jobs:
                jobs += (cause.job,)
            delays[cause.name] = Delay(row, cause.name, known.ticks + ticks, jobs)
        return list(delays.values())

    def _of_operation(self, row: Row) -> Iterator[Delay]:
        arrival = self._arrival(row)
        if arrival < row.start:
            yield from self._before_start(row, (arrival, row.start))
        if paused := self._problem.breaks_of(row).lost(*row.span):
            yield Delay(row, f"{HOURS}, once begun", paused)

    def of_job(self, job: int) -> list[Delay]:
        """Along its route."""
        rows = (self._rows[at] for at in self._problem.shop.route(job))
        return [delay for row in rows for delay in self._of_operation(row)]
