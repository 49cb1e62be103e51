"""What has happened by the time of a replan: setups under way, and reported work."""

from collections.abc import Sequence

import numpy as np

from jaxffs.shop import spec
from jaxffs.shop.errors import InputError, note, quoted
from jaxffs.shop.exact import NO_FAMILY, Shop
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule, by_operation, in_time_order, overlap
from jaxffs.shop.work_lists import Booking, work_lists


def _setups_left(
    old: Problem,
    new: Problem,
    booking: Booking,
    done: Row | None,
) -> Ints | None:
    """What each family still needs on a machine; None if no setup is under way.

    `booking` is the machine's next in the old plan, and `done` the last it has begun.
    """
    shop = new.shop
    finer = 10 ** (new.shop.decimals - old.shop.decimals)
    setups = shop.setups[booking.stage][booking.machine]
    coming = shop.family[booking.job]
    before = shop.family[done.job] if done else NO_FAMILY
    in_full = setups.first if before == NO_FAMILY else setups.between[before]
    left = np.array(in_full, np.int64)

    from_last_replan = old.replan.changeovers.get(booking.place) if old.replan else None
    if done and done.start >= old.now * finer:
        from_last_replan = None
    if from_last_replan is not None:
        left[: len(from_last_replan)] = from_last_replan * finer

    since = max(booking.setup_start * finer, done.end if done else 0)
    was_to_start = booking.start * finer < new.now
    if since >= new.now or not (booking.setup or was_to_start):
        return None if from_last_replan is None else left
    breaks = new.calendar.breaks(*booking.place)
    worked = new.now - since - breaks.lost(since, new.now)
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
    if not shop.setups:
        return []
    begun = by_operation(new.begun)
    last_done = {place: row for row in in_time_order(new.begun) for place in row.places}
    coming: dict[tuple[int, int], Booking] = {}
    for booking in work_lists(old, plan):
        if booking.stage in shop.setups and booking.operation not in begun:
            coming.setdefault(booking.place, booking)

    changeovers = []
    for booking in coming.values():
        left = _setups_left(old, new, booking, last_done.get(booking.place))
        if left is None:
            continue
        by_family = zip(shop.families, left)
        changeover = spec.Changeover(
            stage=shop.stages[booking.stage],
            machine=booking.machine + 1,
            left={name: shop.time(time) for name, time in by_family if time},
        )
        changeovers.append(changeover)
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
    breaks = problem.breaks_of(row)
    worked = now - row.start - breaks.lost(row.start, now)
    left = max(0, problem.duration(row) - worked)
    resumes, end = breaks.fit(now, left)
    meets_firm_break = (firm for _, _, firm in breaks.within(now, resumes))
    is_cut = resumes > now and any(meets_firm_break)
    if is_cut and problem.replan.record.interrupted != "resume":
        return None
    return row._replace(end=end)


def _clashes(row: Row, reported: Sequence[Row], is_oven: bool) -> bool:
    """Whether reported work had one of its machines at the time."""
    for other in reported:
        shares_load = is_oven and other.span == row.span
        is_rival = overlap(other.span, row.span) and not shares_load
        if is_rival and set(other.machines) & set(row.machines):
            return True
    return False


def _has_arrived(shop: Shop, row: Row, past: dict[int, Row]) -> bool:
    """Whether all that comes before it had happened by its start."""
    before = shop.all_before(row.operation)
    ahead = (-shop.operations.wait[before]).clip(0).sum()  # by transfer batches
    return all(at in past and past[at].end - ahead <= row.start for at in before)


def actual_past(
    old: Problem,
    new: Problem,
    reported: Sequence[spec.Operation],
) -> list[spec.Operation]:
    """The reported operations, and the planned past that nothing contradicts."""
    assert new.replan
    shop = new.shop
    earlier = old.replan.record.actual if old.replan else []
    if not reported and not earlier:
        return []
    typed = Schedule.from_operations(shop, reported)
    if typed.strays:
        raise InputError(f"{typed.strays[0]} Correct the actual times.")
    past = by_operation(Schedule.from_operations(shop, earlier).rows())
    for row in typed.rows():
        if as_reported := _as_reported(new, row):
            past[row.operation] = as_reported

    furthest: dict[int, int] = {}
    at_stage: dict[int, list[Row]] = {}
    for row in past.values():
        furthest[row.job] = max(furthest.get(row.job, 0), row.operation)
        at_stage.setdefault(row.stage, []).append(row)

    told = set(typed.operation.tolist())
    intact = by_operation(new.begun)
    assumed = 0
    planned = new.replan.previous.rows()
    planned.sort(key=lambda row: (row.start, shop.step[row.operation]))
    for row in planned:
        if row.operation in past or row.operation in told:
            continue
        is_oven = shop.capacity[row.stage] > 1
        has_room = not _clashes(row, at_stage.get(row.stage, ()), is_oven)
        job_has_gone_on = row.operation < furthest.get(row.job, 0)
        if job_has_gone_on:
            start = min(row.start, new.now)
            end = min(row.end, new.now)
            past[row.operation] = row._replace(start=start, end=end)
        elif row.operation in intact and has_room and _has_arrived(shop, row, past):
            past[row.operation] = intact[row.operation]
            assumed += 1
    if assumed and reported:
        note(
            f"{assumed} operations before the replanning have no actual times, and are "
            "taken to have run as planned"
        )
    return Schedule.from_rows(past.values()).operations(shop)
