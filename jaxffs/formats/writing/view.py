"""The facts that every output shows about a result."""

import functools
import os
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta

import numpy as np

from jaxffs.formats.solution import Solution
from jaxffs.shop.calendar import Breaks
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Number
from jaxffs.shop.schedule import NO_MACHINE, Row, Schedule
from jaxffs.shop.spec import SECONDS_IN
from jaxffs.shop.work_lists import work_lists

MOST_NAMED = 10


def when(shop: Shop, tick: int) -> datetime | Number:
    """On the wall clock, if the shop has a start date."""
    return shop.clock.moment(shop.time(tick)) if shop.clock else shop.time(tick)


def due_date(shop: Shop, job: int) -> date | Number:
    """A job that is due at midnight is due on the day that ends then."""
    due = when(shop, shop.due[job])
    if isinstance(due, datetime) and due.time() == time():
        return (due - timedelta(days=1)).date()
    return due


def shown(moment: date | Number) -> str:
    if isinstance(moment, datetime):
        return moment.isoformat(" ", "seconds" if moment.second else "minutes")
    return str(moment)


def in_hours(shop_time: Number, unit: str | None) -> str:
    """Such as "26 h 05 min". A time without a unit stays as it is."""
    if unit is None:
        return str(shop_time)
    minutes, seconds = divmod(round(shop_time * SECONDS_IN[unit]), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes:02} min"
    return f"{minutes} min {seconds:02} s" if seconds else f"{minutes} min"


def duration(result: Solution, ticks: int) -> str:
    return in_hours(result.instance.shop.time(ticks), result.instance.spec.time_unit)


def _without_common_start(names: Sequence[str], width: int) -> Sequence[str]:
    lengths = list(map(len, names))
    if max(lengths) <= width or len(set(names)) == 1:
        return names
    common = len(os.path.commonprefix(names))  # noqa: RUF071
    needed = max(lengths) - width + 1
    cut = min(common, needed, min(lengths) - 1)
    return ["…" + name[cut:] for name in names] if cut > 1 else names


def _without_middle(name: str, width: int) -> str:
    if len(name) <= width:
        return name
    head = (width - 1) // 2
    tail = width - 1 - head
    return name[:head] + "…" + name[-tail:]


def shortened(names: Sequence[str], width: int) -> list[str]:
    """Names that still differ.

    What all begin with goes first, then their middles. At worst they are numbered.
    """
    names = _without_common_start(names, width)
    short = [_without_middle(name, width) for name in names]
    if len({name.casefold() for name in short}) == len(short):
        return short
    numbered = []
    for number, name in enumerate(short, 1):
        prefix = f"{number} "
        room = width - len(prefix)
        numbered.append(prefix + name[-room:])
    return numbered


def lateness(shop: Shop, schedule: Schedule) -> list[int]:
    """Each job's ticks past its due date; 0 if it is on time or has none."""
    past_due = schedule.finishes(len(shop.due)) - shop.due
    return (past_due.clip(0) * shop.has_due).tolist()


def latest_first(late_by: list[int]) -> list[int]:
    """The jobs that are late."""
    late = (job for job, ticks in enumerate(late_by) if ticks)
    return sorted(late, key=lambda job: -late_by[job])


def utilisation(result: Solution) -> list[float]:
    """By stage: the share of its working time that goes to jobs and setups."""
    shop = result.problem.shop
    plan = result.schedule
    calendar = result.problem.calendar
    busy = np.zeros(len(shop.stages))
    span = plan.makespan
    if not shop.features & {"setups", "downtime"}:
        held = (plan.machines != NO_MACHINE).sum(axis=1)
        np.add.at(busy, plan.stage, (plan.end - plan.start) * held)
        room = shop.machines * shop.capacity * span
        return (busy / np.maximum(room, 1)).tolist()

    for booking in work_lists(result.problem, plan):
        paused = calendar.breaks(*booking.place).lost(booking.start, booking.end)
        busy[booking.stage] += booking.setup + booking.end - booking.start - paused

    @functools.cache
    def working_time(breaks: Breaks) -> int:
        return span - breaks.lost(0, span)

    hours = [
        sum(working_time(calendar.breaks(stage, machine)) for machine in range(count))
        for stage, count in enumerate(shop.machines.tolist())
    ]
    return (busy / np.maximum(hours * shop.capacity, 1)).tolist()


def moves(result: Solution) -> list[tuple[Row, Row]]:
    """The operations that replanning changed, before and after."""
    pairs = result.problem.counterparts(result.schedule)
    changed = [(old, new) for old, new in pairs if old != new]
    return sorted(changed, key=lambda pair: pair[1].start)


def machine_names(shop: Shop, row: Row) -> str:
    return " + ".join(shop.machine_name(row.stage, machine) for machine in row.machines)


def late_jobs(result: Solution) -> list[str]:
    """The latest first."""
    shop = result.problem.shop
    return [shop.jobs[job] for job in latest_first(lateness(shop, result.schedule))]


def listed(names: list[str]) -> str:
    text = ", ".join(names[:MOST_NAMED])
    more = len(names) - MOST_NAMED
    return f"{text} and {more} more" if more > 0 else text


def job_changes(result: Solution) -> dict[str, list[str]]:
    """The jobs that a replan added or cancelled, and what else it changed about any."""
    replan = result.problem.replan
    if replan is None:
        return {}
    names = result.instance.jobs
    planned = set(replan.previous.job.tolist())
    added = [name for job, name in enumerate(names) if job not in planned]
    changes = {
        "added": added,
        "cancelled": replan.record.cancelled,
        "altered": replan.record.altered,
    }
    if replan.record.was_late is not None:
        late = set(late_jobs(result))
        was_late = set(replan.record.was_late)
        newly_late = late - was_late
        recovered = was_late - late
        changes["newly late"] = [name for name in names if name in newly_late]
        changes["on time again"] = [name for name in names if name in recovered]
    return {what: jobs for what, jobs in changes.items() if jobs}


def move_rows(result: Solution) -> list[list[str]]:
    """Under a row of headings: the cancelled jobs, the added work, and `moves`."""
    shop = result.problem.shop
    changes = job_changes(result)
    added = set(changes.get("added", ()))

    def line(old: Row | None, new: Row) -> list[str]:
        machines = [
            machine_names(shop, old) if old else "added",
            machine_names(shop, new),
        ]
        starts = [
            shown(when(shop, old.start)) if old else "",
            shown(when(shop, new.start)),
        ]
        return [shop.jobs[new.job], shop.stages[new.stage], *machines, *starts]

    rows = result.schedule.rows() if added else []
    return [
        ["job", "stage", "old machine", "new machine", "old start", "new start"],
        *([name, "", "", "cancelled", "", ""] for name in changes.get("cancelled", ())),
        *(line(None, row) for row in rows if shop.jobs[row.job] in added),
        *(line(old, new) for old, new in moves(result)),
    ]


def _facts(result: Solution) -> Iterator[tuple[str, str | Number]]:
    instance = result.instance
    shop = instance.shop
    yield "shop", instance.name
    if result.objective != "makespan":
        name = "cost" if result.problem.replan else result.objective
        yield name, result.value
    if result.right_shift_value is not None:
        yield "cost of shifting right", result.right_shift_value
        yield "operations moved", len(moves(result))
    for what, names in job_changes(result).items():
        yield f"jobs {what}", listed(names)

    has_bound = result.lower_bound != -np.inf
    yield "makespan", result.makespan
    yield "lower bound", result.lower_bound if has_bound else "unknown"
    yield "status", result.status
    if rules := sorted(shop.features & {"blocking", "no-idle"}):
        yield "rule", ", ".join(rules)
    if instance.spec.time_unit:
        yield "time unit", instance.spec.time_unit
    if shop.clock:
        yield "starts", shown(when(shop, 0))
        yield "ends", shown(when(shop, result.schedule.makespan))
    if shop.has_due.any():
        late = late_jobs(result)
        yield "late jobs", len(late)
        if late:
            yield "late", listed(late)

    shares = utilisation(result)
    busiest = shop.stages[int(np.argmax(shares))]
    yield "bottleneck", f"stage {busiest}, {max(shares):.0%} busy"
    yield "method", result.method
    yield "seed", str(result.seed)
    yield "seconds", round(result.seconds, 2)
    if result.stopped:
        yield "stopped by", result.stopped


def summary(result: Solution) -> list[tuple[str, str | Number]]:
    return list(_facts(result))


def summary_in_words(result: Solution) -> list[tuple[str, str | Number]]:
    """With hours and minutes beside each long duration."""
    unit = result.instance.spec.time_unit
    are_times = {"makespan", "flow-time", "max-tardiness", "setup-time"}
    if set(result.instance.shop.weights) == {(1, 1)}:
        are_times |= {"tardiness", "earliness", "earliness-tardiness"}

    def worded(name: str, value: str | Number) -> str | Number:
        is_short_time = name in are_times and unit in ("second", "minute")
        if isinstance(value, str) or unit is None or not is_short_time:
            return value
        is_long = value * SECONDS_IN[unit] >= SECONDS_IN["hour"]
        return f"{value} ({in_hours(value, unit)})" if is_long else value

    return [(name, worded(name, value)) for name, value in summary(result)]
