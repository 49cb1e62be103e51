"""What has happened by the time of a replan, besides the operations that began as
planned.
"""

from collections.abc import Sequence

import numpy as np

from jaxffs.shop import spec
from jaxffs.shop.errors import InputError, note, quoted
from jaxffs.shop.exact import NO_FAMILY
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule, by_operation, in_time_order
from jaxffs.shop.work_lists import Booking, work_lists


def _setups_left(
    old: Problem,
    new: Problem,
    booking: Booking,
    done: Row | None,
) -> Ints | None:
    """What each family still needs on the machine of `booking`; None if no setup is
    under way.

    `booking` is the machine's next in the old plan, and `done` the last that it has
    begun.
    """
    shop = new.shop
    finer = 10 ** (new.shop.decimals - old.shop.decimals)
    setups = shop.setups[booking.stage][booking.machine]
    coming = shop.family[booking.job]
    before = shop.family[done.job] if done else NO_FAMILY
    left = np.array(
        setups.first if before == NO_FAMILY else setups.between[before], np.int64
    )

    from_last_replan = old.replan.changeovers.get(booking.place) if old.replan else None
    if done and done.start >= old.now * finer:
        from_last_replan = None
    if from_last_replan is not None:
        left[: len(from_last_replan)] = from_last_replan * finer

    since = max(booking.setup_start * finer, done.end if done else 0)
    if since >= new.now or not (booking.setup or booking.start * finer < new.now):
        return None if from_last_replan is None else left
    worked = new.now - since - new.calendar.breaks(*booking.place).lost(since, new.now)
    rest = max(0, left[coming] - worked) if booking.setup else 0
    left = np.maximum(left, setups.between[coming])
    left[coming] = rest
    return left


def begun_changeovers(
    old: Problem,
    plan: Schedule,
    new: Problem,
) -> list[spec.Changeover]:
    """The machines that had begun to change over for their next job.

    That job's family needs what is left of the setup. Any other needs the longer of its
    setups from the two families. `new` has the jobs of `old` first.
    """
    shop = new.shop
    begun = by_operation(new.begun)
    last_done = {
        (row.stage, k): row for row in in_time_order(new.begun) for k in row.machines
    }
    coming: dict[tuple[int, int], Booking] = {}
    for booking in work_lists(old, plan) if shop.setups else ():
        if booking.stage in shop.setups and booking.operation not in begun:
            coming.setdefault(booking.place, booking)
    changeovers = []
    for (stage, machine), booking in coming.items():
        left = _setups_left(old, new, booking, last_done.get(booking.place))
        if left is not None:
            times = {
                name: shop.time(time) for name, time in zip(shop.families, left) if time
            }
            name = shop.stages[stage]
            changeovers.append(
                spec.Changeover(stage=name, machine=machine + 1, left=times)
            )
    return changeovers


def _as_reported(problem: Problem, row: Row) -> Row | None:
    """A row without an end is still running.

    None if a breakdown makes it start again.
    """
    assert problem.replan
    shop = problem.shop
    now = problem.now
    if max(row.span) > now:
        raise InputError(
            f"Job {quoted(shop.jobs[row.job])} at {quoted(shop.stages[row.stage])} has "
            "an actual time after --at. Correct it, or give a later --at."
        )
    if row.start < row.end:
        return row
    breaks = problem.calendar.breaks(row.stage, *row.machines)
    worked = now - row.start - breaks.lost(row.start, now)
    left = max(0, shop.durations(row.operation)[row.machines[0]] - worked)
    resumes, end = breaks.fit(now, left)
    is_cut = resumes > now and any(firm for _, _, firm in breaks.within(now, resumes))
    if is_cut and problem.replan.record.interrupted != "resume":
        return None
    return row._replace(end=end)


def _clashes(row: Row, reported: Sequence[Row], is_oven: bool) -> bool:
    """Whether reported work had one of its machines at the time."""
    overlapping = (
        other for other in reported if other.start < row.end and row.start < other.end
    )
    rivals = (
        other for other in overlapping if not (is_oven and other.span == row.span)
    )
    return any(set(other.machines) & set(row.machines) for other in rivals)


def actual_past(
    old: Problem,
    new: Problem,
    reported: Sequence[spec.Operation],
) -> list[spec.Operation]:
    """The reported operations, and those that were to begin by now and that nothing
    contradicts.
    """
    assert new.replan
    shop = new.shop
    earlier = old.replan.record.actual if old.replan else []
    if not reported and not earlier:
        return []
    typed = Schedule.from_operations(shop, reported)
    for stray in typed.strays:
        raise InputError(f"{stray} Correct the actual times.")
    past = by_operation(Schedule.from_operations(shop, earlier).rows())
    past |= by_operation(filter(None, (_as_reported(new, row) for row in typed.rows())))

    furthest: dict[int, int] = {}
    at_stage: dict[int, list[Row]] = {}
    for row in past.values():
        furthest[row.job] = max(furthest.get(row.job, 0), row.operation)
        at_stage.setdefault(row.stage, []).append(row)

    told = set(typed.operation.tolist())
    intact = by_operation(new.begun)
    assumed = 0
    for row in sorted(
        new.replan.previous.rows(),
        key=lambda row: (row.start, shop.step[row.operation]),
    ):
        if row.operation in past or row.operation in told:
            continue
        before = [*range(shop.first_operation[row.job], row.operation)]
        before += shop.last_of_parts(row.job)
        ahead = (-shop.operations.wait[before]).clip(0).sum()
        arrived = all(at in past and past[at].end - ahead <= row.start for at in before)
        is_oven = shop.capacity[row.stage] > 1
        has_room = not _clashes(row, at_stage.get(row.stage, ()), is_oven)
        if row.operation < furthest.get(row.job, 0):
            past[row.operation] = row._replace(
                start=min(row.start, new.now), end=min(row.end, new.now)
            )
        elif row.operation in intact and arrived and has_room:
            past[row.operation] = intact[row.operation]
            assumed += 1
    if assumed and reported:
        note(
            f"{assumed} operations before the replanning have no actual times, and are "
            "taken to have run as planned"
        )
    return Schedule.from_rows(past.values()).operations(shop)
