"""What has happened by the time of a replan, besides the operations that began as planned."""

from collections.abc import Sequence

import numpy as np

from jaxffs.shop import spec
from jaxffs.shop.errors import InputError, note, quoted
from jaxffs.shop.exact import NO_FAMILY
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule
from jaxffs.shop.work_lists import work_lists


def begun_changeovers(old: Problem, plan: Schedule, new: Problem) -> list[spec.Changeover]:
    """The machines that had begun to change over for their next job.

    `new` has the jobs of `old` first.

    That job's family needs what is left of the setup. Any other needs the longer of its setups from
    the two families.
    """
    assert new.replan
    shop, at, finer = new.shop, new.replan.at, 10 ** (new.shop.decimals - old.shop.decimals)
    begun, last, found = (
        {row[:2] for row in new.begun},
        dict[tuple[int, int], Row](),
        dict[tuple[int, int], None](),
    )
    for row in sorted(new.begun, key=lambda row: row[3:]):
        last |= {(row[1], machine): row for machine in row[2]}
    changeovers, earlier = [], old.replan.changeovers if old.replan else {}
    for task in work_lists(old, plan) if shop.setups else ():
        machine = task.stage, task.machine
        if task.stage not in shop.setups or (task.job, task.stage) in begun or machine in found:
            continue
        found[machine], setups, done = (
            None,
            shop.setups[task.stage][task.machine],
            last.get(machine),
        )
        before, after = shop.family[done[0]] if done else NO_FAMILY, shop.family[task.job]
        left = np.array(setups.first if before == NO_FAMILY else setups.between[before], np.int64)
        since = max(task.setup_start * finer, done[4] if done else 0)
        undecided = (
            machine in earlier and old.replan and not (done and done[3] >= old.replan.at * finer)
        )
        if undecided:
            left[: len(earlier[machine])] = earlier[machine] * finer
        if under_way := since < at and (task.setup > 0 or task.start * finer < at):
            worked = at - since - new.calendar.breaks(*machine).lost(since, at)
            rest, left = max(0, left[after] - worked), np.maximum(left, setups.between[after])
            left[after] = rest * (task.setup > 0)
        if under_way or undecided:
            times = {
                name: shop.time(time) for name, time in zip(shop.families, left.tolist()) if time
            }
            changeovers.append(
                spec.Changeover(stage=shop.stages[task.stage], machine=task.machine + 1, left=times)
            )
    return changeovers


def actual_past(
    old: Problem, new: Problem, reported: Sequence[spec.Operation]
) -> list[spec.Operation]:
    """The reported operations, and those that were to begin before the replanning and nothing
    contradicts.
    """
    assert new.replan
    shop, at = new.shop, new.replan.at
    earlier = old.replan.record.actual if old.replan else []
    if not reported and not earlier:
        return []
    typed = Schedule.from_operations(shop, reported)
    for stray in typed.strays:
        raise InputError(f"{stray} Correct the actual times.")
    past = {row[:2]: row for row in Schedule.from_operations(shop, earlier).rows()}
    for job, stage, machines, start, end in typed.rows():
        if max(start, end) > at:
            raise InputError(
                f"Job {quoted(shop.jobs[job])} at {quoted(shop.stages[stage])} has an actual time "
                "after --at. "
                "Correct it, or give a later --at."
            )
        if start < end:
            past[job, stage] = job, stage, machines, start, end
            continue
        breaks, duration = (
            new.calendar.breaks(stage, *machines),
            shop.durations(job, stage)[machines[0]],
        )
        left = max(0, duration - (at - start - breaks.lost(start, at)))
        resumes, end = breaks.fit(at, left)
        if (
            resumes == at
            or new.replan.record.interrupted == "resume"
            or not any(b[2] for b in breaks.within(at, resumes))
        ):
            past[job, stage] = job, stage, machines, start, end
    told, latest, assumed = {row[:2] for row in typed.rows()}, dict[int, int](), 0
    busy: dict[tuple[int, int], list[Row]] = {}
    for row in past.values():
        latest[row[0]] = max(latest.get(row[0], 0), row[1])
        for machine in row[2]:
            busy.setdefault((row[1], machine), []).append(row)
    intact = {row[:2]: row for row in new.begun}
    for job, stage, machines, start, end in sorted(
        new.replan.previous.rows(), key=lambda row: (row[3], row[1])
    ):
        if (job, stage) in past or (job, stage) in told:
            continue
        route = [
            past.get((job, before)) for before in np.flatnonzero(shop.sizes[job, :stage]).tolist()
        ]
        arrived = all(row and row[4] <= start for row in route)
        clashes = any(
            r[3] < end and start < r[4]
            for machine in machines
            for r in busy.get((stage, machine), ())
        )
        if stage < latest.get(job, 0):
            past[job, stage] = job, stage, machines, min(start, at), min(end, at)
        elif (job, stage) in intact and arrived and not clashes:
            past[job, stage], assumed = intact[job, stage], assumed + 1
    if assumed and reported:
        note(
            f"{assumed} operations before the replanning have no actual times, and are taken to "
            "have run as planned"
        )
    return Schedule.from_rows(past.values()).operations(shop)
