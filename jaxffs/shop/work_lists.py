"""What each machine does in turn, with its setups."""

from typing import NamedTuple

from jaxffs.shop.exact import NO_FAMILY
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


def work_lists(problem: Problem, schedule: Schedule) -> list[Booking]:
    """A setup is done as soon as the machine is free for it, but never in a replan's
    past.
    """
    shop = problem.shop
    replan = problem.replan
    family = problem.shop.family.tolist()
    begun = by_operation(problem.begun)
    bookings = sorted(
        Booking(
            row.stage,
            machine,
            *row.span,
            leaves,
            row.job,
            row.operation,
            0,
            row.start,
            row.start,
        )
        for row, leaves in zip(schedule.rows(), schedule.leaves(shop).tolist())
        for machine in row.machines
    )
    for at, booking in enumerate(bookings):
        if booking.stage not in shop.setups:
            continue
        last = (
            bookings[at - 1] if at and bookings[at - 1].place == booking.place else None
        )
        free, old_family = (last.leaves, family[last.job]) if last else (0, NO_FAMILY)
        setup = shop.setups[booking.stage][booking.machine].time(
            old_family, family[booking.job]
        )
        behind_the_past = last is None or last.operation in begun
        if replan and behind_the_past and booking.operation not in begun:
            free = max(free, replan.at)
            if booking.place in replan.changeovers:
                setup = int(replan.changeovers[booking.place][family[booking.job]])
        if setup:
            start, end = problem.calendar.breaks(*booking.place).fit(
                free, setup, may_pause=True
            )
            bookings[at] = booking._replace(
                setup=setup, setup_start=start, setup_end=end
            )
    return bookings
