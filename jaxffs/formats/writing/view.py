"""The facts that every output shows about a result."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from jaxffs.formats.result import Result
from jaxffs.shop.calendar import Calendar
from jaxffs.shop.errors import InputError
from jaxffs.shop.instance import Instance
from jaxffs.shop.numbers import Number
from jaxffs.shop.schedule import NO_MACHINE, Row, Schedule
from jaxffs.shop.spec import SECONDS_IN


class Task(NamedTuple):
    """One operation on one of its machines, in ticks."""

    stage: int
    machine: int
    start: int
    end: int
    job: int
    setup_start: int  # equal to `setup_end` where there is no setup
    setup_end: int


def clock(instance: Instance, time: Number) -> datetime | None:
    """The wall-clock time, if the shop has a start date."""
    shop = instance.spec
    if shop.start_date is None or shop.time_unit is None:
        return None
    try:
        start = datetime.fromisoformat(shop.start_date).replace(tzinfo=None)
        return start + timedelta(seconds=round(time * SECONDS_IN[shop.time_unit], 3))
    except OverflowError:
        raise InputError(f"The time {time} lies past the year 9999. Check --time-unit, or drop --start-date.") from None


def shown(instance: Instance, time: Number) -> str:
    moment = clock(instance, time)
    return str(time) if moment is None else moment.isoformat(" ", "seconds" if moment.second else "minutes")


def work_lists(instance: Instance, schedule: Schedule) -> list[Task]:
    """By machine, then by time. A setup is shown as soon as the machine is free for it."""
    ticks, calendar = instance.shop, Calendar(instance.shop, schedule.makespan)
    held = sorted(
        (stage, machine, start, end, job)
        for job, stage, machines, start, end in schedule.rows()
        for machine in machines
    )
    tasks: list[Task] = []
    for stage, machine, start, end, job in held:
        setup = start, start
        follows = stage in ticks.setups and tasks and tasks[-1][:2] == (stage, machine)
        if follows and (length := int(ticks.setups[stage][ticks.family[tasks[-1].job], ticks.family[job]])):
            setup = calendar.breaks(stage, machine).fit(tasks[-1].end, length, may_pause=True)
        tasks.append(Task(stage, machine, start, end, job, *setup))
    return tasks


def lateness(instance: Instance, schedule: Schedule) -> list[int]:
    """Each job's ticks past its due date; 0 if it is on time or has none."""
    ticks = instance.shop
    return list((np.maximum(schedule.finishes(len(ticks.due)) - ticks.due, 0) * ticks.has_due).tolist())


def utilisation(result: Result) -> list[float]:
    """For each stage, the share of its machines' working time up to the makespan that goes to jobs and setups."""
    instance, span = result.instance, result.schedule.makespan
    ticks, plan, calendar = instance.shop, result.schedule, Calendar(instance.shop, span)
    if not ticks.setups and "downtime" not in ticks.features:
        work = np.bincount(
            plan.stage, (plan.end - plan.start) * (plan.machines != NO_MACHINE).sum(axis=1), len(ticks.machines)
        )
        return list((work / np.maximum(ticks.machines * span, 1)).tolist())
    busy = [0] * len(ticks.machines)
    for task in work_lists(instance, plan):
        for start, end in ((task.start, task.end), (task.setup_start, task.setup_end)):
            busy[task.stage] += end - start - calendar.breaks(task.stage, task.machine).lost(start, end)
    return [
        busy[stage] / max(1, sum(span - calendar.breaks(stage, machine).lost(0, span) for machine in range(count)))
        for stage, count in enumerate(instance.machines)
    ]


def moves(result: Result) -> list[tuple[Row, Row]]:
    """The operations that replanning changed, before and after."""
    return sorted(
        ((old, new) for old, new in result.problem.counterparts(result.schedule) if old != new),
        key=lambda pair: pair[1][3],
    )


def machine_names(instance: Instance, stage: int, machines: list[int]) -> str:
    return " + ".join(instance.shop.machine_name(stage, machine) for machine in machines)


def move_rows(result: Result) -> list[list[str]]:
    """`moves` as text, under a row of headings."""
    shop = result.instance
    return [["job", "stage", "old machine", "new machine", "old start", "new start"]] + [
        [
            shop.jobs[new[0]],
            shop.stages[new[1]],
            *(machine_names(shop, row[1], row[2]) for row in (old, new)),
            *(shown(shop, shop.shop.time(row[3])) for row in (old, new)),
        ]
        for old, new in moves(result)
    ]


def summary(result: Result) -> list[tuple[str, str | Number]]:
    instance, shares = result.instance, utilisation(result)
    facts: list[tuple[str, str | Number]] = [("shop", instance.name)]
    if result.objective != "makespan":
        facts.append(("cost" if result.problem.replan else result.objective, result.value))
    if result.right_shift_value is not None:
        facts += [("cost of shifting right", result.right_shift_value), ("operations moved", len(moves(result)))]
    facts += [("makespan", result.makespan), ("lower bound", result.lower_bound), ("status", result.status)]
    if instance.spec.time_unit:
        facts.append(("time unit", instance.spec.time_unit))
    if instance.spec.start_date:
        facts += [("starts", shown(instance, 0)), ("ends", shown(instance, result.makespan))]
    if instance.shop.has_due.any():
        facts.append(("late jobs", sum(map(bool, lateness(instance, result.schedule)))))
    facts.append(("bottleneck", f"stage {instance.stages[int(np.argmax(shares))]}, {max(shares):.0%} busy"))
    return [*facts, ("method", result.method), ("seed", str(result.seed)), ("seconds", round(result.seconds, 2))]
