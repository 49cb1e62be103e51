"""What each machine does in turn, with its setups."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from jaxffs.shop.exact import NO_FAMILY, Shop
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule, by_operation


class Booking(NamedTuple):
    """One operation on one of its machines, in ticks.

    They sort by machine, then by time.
    """

    stage: int
    machine: int
    start: int
    end: int
    leaves: int  # later than `end` where the job blocks the machine
    job: int
    operation: int
    setup: int = 0  # the working time of the setup before it
    setup_start: int = 0
    setup_end: int = 0

    @property
    def place(self) -> tuple[int, int]:
        return self.stage, self.machine


def _bookings(shop: Shop, schedule: Schedule) -> Iterator[Booking]:
    """Without their setups."""
    leaves = schedule.leaves(shop).tolist()
    for row, leaves_at in zip(schedule.rows(), leaves):
        for machine in row.machines:
            yield Booking(
                row.stage,
                machine,
                row.start,
                row.end,
                leaves_at,
                row.job,
                row.operation,
                setup_start=row.start,
                setup_end=row.start,
            )


def _with_setup(
    problem: Problem,
    booking: Booking,
    last: Booking | None,
    begun: Container[int],
) -> Booking:
    """`last` is the booking before it on the machine."""
    shop = problem.shop
    family = shop.family[booking.job]
    old_family = shop.family[last.job] if last else NO_FAMILY
    setup = shop.setup_time(*booking.place, old_family, family)
    free = last.leaves if last else 0

    replan = problem.replan
    behind_the_past = last is None or last.operation in begun
    if replan and behind_the_past and booking.operation not in begun:
        free = max(free, replan.at)
        if booking.place in replan.changeovers:
            setup = int(replan.changeovers[booking.place][family])
    if not setup:
        return booking
    breaks = problem.calendar.breaks(*booking.place)
    start, end = breaks.fit(free, setup, may_pause=True)
    return booking._replace(setup=setup, setup_start=start, setup_end=end)


def work_lists(problem: Problem, schedule: Schedule) -> list[Booking]:
    """A setup is done as soon as its machine is free, but never in a replan's past."""
    begun = by_operation(problem.begun)
    last_on: dict[tuple[int, int], Booking] = {}
    bookings = []
    for booking in sorted(_bookings(problem.shop, schedule)):
        if booking.stage in problem.shop.setups:
            last = last_on.get(booking.place)
            booking = _with_setup(problem, booking, last, begun)
            last_on[booking.place] = booking
        bookings.append(booking)
    return bookings
