"""Repairs an old plan by shifting it right.

Machines and sequences stay, and no operation starts sooner.
"""

from collections.abc import Iterable, Iterator
from functools import partial

from jaxffs.shop import limits
from jaxffs.shop.chains import chains_of, in_feasible_order
from jaxffs.shop.checker import violations
from jaxffs.shop.dispatch import first_things_first, follow_order, job_by_job
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.exact import NO_LIMIT
from jaxffs.shop.frontier import MOST_RETRIES, Frontier
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import (
    Row,
    Schedule,
    by_operation,
    in_time_order,
    machine_order,
)

LAST_TURN = (limits.TICKS + 1,)


class _Shifter:
    """Places the operations anew by their `turns`, or if `by_job` whole jobs."""

    def __init__(self, problem: Problem, plan: Schedule) -> None:
        self.problem = problem
        self.shop = problem.shop
        self.old = by_operation(plan.rows())
        self.turns: dict[int, tuple[int, ...]] = {
            at: row.span for at, row in self.old.items()
        }
        self.order = machine_order(plan, len(self.shop.jobs))
        self.by_job = self.shop.one_order or self.shop.no_wait
        self._pins = by_operation(problem.pinned)
        self._pins_on: dict[tuple[int, int], list[Row]] = {}
        for pin in in_time_order(problem.pinned):
            for place in pin.places:
                self._pins_on.setdefault(place, []).append(pin)

    def _chains(self, front: Frontier) -> Iterable[list[int]]:
        if self.by_job:
            return job_by_job(front, self.order)
        rank = {job: at for at, job in enumerate(self.order)}

        def turn(chain: list[int]) -> tuple[tuple[int, ...], int]:
            first = chain[0]
            return self.turns.get(first, LAST_TURN), rank[self.shop.job_of(first)]

        chains = chains_of(self.shop, front.open, by_blocking=False)
        return in_feasible_order(self.shop, sorted(chains, key=turn))

    def _delays(self, row: Row, pin: Row, machine: int) -> bool:
        """Whether `row` and the setup after it leave the machine too late for `pin`."""
        families = self.shop.family[row.job], self.shop.family[pin.job]
        setup = self.shop.setup_time(row.stage, machine, *families)
        breaks = self.problem.calendar.breaks(row.stage, machine)
        set_up = breaks.end_of(row.end, setup) if setup else row.end
        return set_up > pin.start

    def _pinned_ahead(self, front: Frontier, rows: list[Row]) -> Iterator[int]:
        """The next operation of each pinned job that `rows` delay, if it can go now."""
        if not self._pins or rows[0].operation in self._pins:
            return
        for row in rows:
            for machine in row.machines:
                pins = self._pins_on.get((row.stage, machine), ())
                pin = next((pin for pin in pins if front.open[pin.operation]), None)
                if pin is None or pin.job in self.shop.after:
                    continue
                if self._delays(row, pin, machine):
                    yield front.open_route(pin.job)[0]

    def _place(self, front: Frontier, operation: int, ready: int) -> Row:
        """`ready` is 0 for the first of a chain."""
        shop = self.shop
        old = self.old.get(operation)
        if old is None:
            return front.place(operation, ready)
        has_limit = shop.operations.max_wait[operation - 1] != NO_LIMIT
        is_tied = ready and shop.step[operation] and has_limit
        if not is_tied or operation in self._pins:
            ready = max(ready, old.start)
        machines = old.machines if shop.can_take(operation, old.machines) else None
        return front.place(operation, ready, machines)

    def schedule(self) -> Schedule:
        front = Frontier(self.problem)
        place = partial(self._place, front)
        chains = {chain[0]: chain for chain in self._chains(front)}
        for first in list(chains):
            waiting = [first] if first in chains else []
            while waiting:
                rows = front.place_chain(chains[waiting[-1]], place)
                ahead = [*_blocking(front, rows), *self._pinned_ahead(front, rows)]
                in_the_way = [at for at in ahead if at in chains and at not in waiting]
                if in_the_way:
                    waiting.append(in_the_way[0])
                    continue
                del chains[waiting.pop()]
                for row in rows:
                    front.commit(row)
        return Schedule.from_rows(front.rows)

    def put_behind(self, pin: Row, ahead: Row) -> None:
        self.turns[ahead.operation] = (*self.turns[pin.operation], ahead.start)
        self.order.remove(ahead.job)
        self.order.insert(self.order.index(pin.job) + 1, ahead.job)


def _blocking(front: Frontier, rows: list[Row]) -> list[int]:
    """The next operations of the jobs that block the machines of `rows`."""
    return [
        held.operation + 1
        for row in rows
        for held in front.holding.values()
        if held.job != row.job and _share_machine(held, row)
    ]


def _share_machine(first: Row, second: Row) -> bool:
    return not set(first.places).isdisjoint(second.places)


def _changeover_is_cut(problem: Problem, ahead: Row, pin: Row) -> bool:
    """Whether only breaks keep the setup from begun work from fitting before `pin`."""
    shop = problem.shop
    if pin.stage not in shop.setups or ahead not in problem.begun:
        return False
    families = shop.family[ahead.job], shop.family[pin.job]
    setup = max(shop.setup_time(*place, *families) for place in pin.places)
    return max(ahead.end, problem.now) + setup <= pin.start


def _last_ahead(problem: Problem, rows: dict[int, Row], pin: Row) -> Row | None:
    """The operation that leaves a machine or resource of `pin` last before it."""
    resources_of = problem.shop.resources_of
    placed = rows[pin.operation]

    def competes(row: Row) -> bool:
        if _share_machine(row, pin):
            return True
        shares_resource = resources_of(row.operation) & resources_of(pin.operation)
        return bool(shares_resource) and pin.start < row.end <= placed.start

    ahead = (row for row in rows.values() if row.start < placed.start and competes(row))
    return max(ahead, key=lambda row: row.span, default=None)


def _late_arrival(problem: Problem, rows: dict[int, Row], pin: Row) -> bool:
    wait = problem.shop.operations.wait
    earlier = problem.shop.all_before(pin.operation)
    return any(rows[at].end + wait[at] > pin.start for at in earlier)


def _cannot_make_way(problem: Problem, row: Row) -> bool:
    """On a line, a job with any fixed work keeps its place."""
    fixed = problem.settled + problem.pinned
    if problem.shop.one_order:
        return any(each.job == row.job for each in fixed)
    return row in fixed


def _in_the_way(problem: Problem, schedule: Schedule) -> tuple[Row, Row] | None:
    """The first pinned operation that lost its start, and what can make way for it."""
    shop = problem.shop
    rows = by_operation(schedule.rows() if problem.pinned else ())
    late = [pin for pin in problem.pinned if rows[pin.operation] != pin]
    if not late:
        return None
    pin = min(late, key=lambda row: row.span)
    ahead = _last_ahead(problem, rows, pin)
    if pin.start < problem.now:
        reason = "that is in the past, and it was cut short or never begun"
    elif problem.refitted(pin) != pin.span:
        reason = "its machine is down then, or its time has changed"
    elif ahead is None or _late_arrival(problem, rows, pin):
        reason = "it cannot be there by then"
    elif _changeover_is_cut(problem, ahead, pin):
        reason = (
            "the breaks and breakdowns before then leave no time for its changeover"
        )
    elif _cannot_make_way(problem, ahead):
        name = quoted(shop.jobs[ahead.job])
        reason = f"job {name} has to go first, and leaves it no time"
    else:
        return pin, ahead
    raise InputError(
        f"Job {quoted(shop.jobs[pin.job])} cannot stay pinned at "
        f"{quoted(shop.stages[pin.stage])} "
        f"from {shop.time(pin.start)}: {reason}. Drop that --pin."
    )


def shift_right(problem: Problem, plan: Schedule) -> Schedule:
    """Jobs that `plan` lacks go last.

    Work that would delay a pinned operation goes behind it.
    """
    shop = problem.shop
    if shop.no_idle:
        return follow_order(problem, machine_order(plan, len(shop.jobs)))
    shifter = _Shifter(problem, plan)
    if problem.replan and problem.replan.is_reported:
        shifter.order = first_things_first(problem, shifter.order)
    schedule = shifter.schedule()
    if "blocking" in shop.features and not shop.one_order:
        # Jobs can block each other in a circle. Whole jobs in turn never do.
        found = violations(problem, schedule)
        if any(violation.kind != "pin" for violation in found):
            shifter.by_job = True
            shifter.order = first_things_first(problem, shifter.order)
            schedule = shifter.schedule()
    for _ in range(MOST_RETRIES):
        clash = _in_the_way(problem, schedule)
        if clash is None:
            break
        shifter.put_behind(*clash)
        schedule = shifter.schedule()
    return schedule
