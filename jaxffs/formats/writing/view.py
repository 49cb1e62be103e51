"""The facts that every output shows about a result."""

import functools
import os
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

import numpy as np

from jaxffs.formats.solution import Solution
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
    return (
        (due - timedelta(days=1)).date()
        if isinstance(due, datetime) and due.time() == time()
        else due
    )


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
    return f"{minutes} min" + f" {seconds:02} s" * bool(seconds)


def duration(result: Solution, ticks: int) -> str:
    return in_hours(result.instance.shop.time(ticks), result.instance.spec.time_unit)


def shortened(names: Sequence[str], width: int) -> list[str]:
    """Names that still differ: what all begin with goes first, then their middles, and
    at worst they are numbered.
    """
    if max(map(len, names)) > width and len(set(names)) > 1:
        common = min(
            len(os.path.commonprefix(names)),  # noqa: RUF071
            max(map(len, names)) - width + 1,
            min(map(len, names)) - 1,
        )
        names = ["…" + name[common:] for name in names] if common > 1 else names
    half = (width - 1) // 2
    short = [
        name if len(name) <= width else name[:half] + "…" + name[half + 1 - width :]
        for name in names
    ]
    if len({name.casefold() for name in short}) < len(short):
        return [
            f"{at} {name[len(str(at)) + 1 - width :]}"
            for at, name in enumerate(short, 1)
        ]
    return short


def lateness(shop: Shop, schedule: Schedule) -> list[int]:
    """Each job's ticks past its due date; 0 if it is on time or has none."""
    past_due = schedule.finishes(len(shop.due)) - shop.due
    return list((past_due.clip(0) * shop.has_due).tolist())


def latest_first(late_by: list[int]) -> list[int]:
    """The jobs that are late."""
    late = (job for job, ticks in enumerate(late_by) if ticks)
    return sorted(late, key=lambda job: -late_by[job])


def utilisation(result: Solution) -> list[float]:
    """For each stage, the share of its machines' working time up to the makespan that
    goes to jobs and setups.
    """
    shop = result.problem.shop
    plan = result.schedule
    calendar = result.problem.calendar
    busy = np.zeros(len(shop.stages))
    span = plan.makespan
    if not shop.features & {"setups", "downtime"}:
        held = (plan.machines != NO_MACHINE).sum(axis=1)
        np.add.at(busy, plan.stage, (plan.end - plan.start) * held)
        return list(
            (busy / np.maximum(shop.machines * shop.capacity * span, 1)).tolist()
        )
    for booking in work_lists(result.problem, plan):
        busy[booking.stage] += (
            booking.setup
            + booking.end
            - booking.start
            - calendar.breaks(*booking.place).lost(booking.start, booking.end)
        )
    lost = functools.cache(lambda breaks: breaks.lost(0, span))
    hours = [
        sum(span - lost(calendar.breaks(stage, k)) for k in range(count))
        for stage, count in enumerate(shop.machines.tolist())
    ]
    return list((busy / np.maximum(hours * shop.capacity, 1)).tolist())


def moves(result: Solution) -> list[tuple[Row, Row]]:
    """The operations that replanning changed, before and after."""
    return sorted(
        (
            (old, new)
            for old, new in result.problem.counterparts(result.schedule)
            if old != new
        ),
        key=lambda pair: pair[1].start,
    )


def machine_names(shop: Shop, row: Row) -> str:
    return " + ".join(shop.machine_name(row.stage, machine) for machine in row.machines)


def late_jobs(result: Solution) -> list[str]:
    """The latest first."""
    shop = result.problem.shop
    return [shop.jobs[job] for job in latest_first(lateness(shop, result.schedule))]


def listed(names: list[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (
        len(names) > MOST_NAMED
    )


def job_changes(result: Solution) -> dict[str, list[str]]:
    """The jobs that a replan added or cancelled, and what else it changed about any."""
    if (replan := result.problem.replan) is None:
        return {}
    planned = set(replan.previous.job.tolist())
    added = [
        name for job, name in enumerate(result.instance.jobs) if job not in planned
    ]
    changes = {
        "added": added,
        "cancelled": replan.record.cancelled,
        "altered": replan.record.altered,
    }
    if replan.record.was_late is not None:
        late, was_late = set(late_jobs(result)), set(replan.record.was_late)
        newly_late, recovered = late - was_late, was_late - late
        changes["newly late"] = [
            name for name in result.instance.jobs if name in newly_late
        ]
        changes["on time again"] = [
            name for name in result.instance.jobs if name in recovered
        ]
    return {what: names for what, names in changes.items() if names}


def move_rows(result: Solution) -> list[list[str]]:
    """Under a row of headings: the cancelled jobs, the added operations, and
    `moves`.
    """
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


def summary(result: Solution) -> list[tuple[str, str | Number]]:
    instance = result.instance
    shop = result.problem.shop
    shares = utilisation(result)
    facts: list[tuple[str, str | Number]] = [("shop", instance.name)]
    if result.objective != "makespan":
        facts.append(
            ("cost" if result.problem.replan else result.objective, result.value)
        )
    if result.right_shift_value is not None:
        facts += [
            ("cost of shifting right", result.right_shift_value),
            ("operations moved", len(moves(result))),
        ]
    for what, names in job_changes(result).items():
        facts.append((f"jobs {what}", listed(names)))
    facts += [
        ("makespan", result.makespan),
        (
            "lower bound",
            "unknown" if result.lower_bound == -np.inf else result.lower_bound,
        ),
        ("status", result.status),
    ]
    if rules := sorted(shop.features & {"blocking", "no-idle"}):
        facts.append(("rule", ", ".join(rules)))
    if instance.spec.time_unit:
        facts.append(("time unit", instance.spec.time_unit))
    if shop.clock:
        facts += [
            ("starts", shown(when(shop, 0))),
            ("ends", shown(when(shop, result.schedule.makespan))),
        ]
    if shop.has_due.any():
        late = late_jobs(result)
        facts.append(("late jobs", len(late)))
        facts += [("late", listed(late))] * bool(late)
    facts.append(
        (
            "bottleneck",
            f"stage {shop.stages[int(np.argmax(shares))]}, {max(shares):.0%} busy",
        )
    )
    facts += [
        ("method", result.method),
        ("seed", str(result.seed)),
        ("seconds", round(result.seconds, 2)),
    ]
    return [*facts, ("stopped by", result.stopped)] if result.stopped else facts


def summary_in_words(result: Solution) -> list[tuple[str, str | Number]]:
    """With hours and minutes beside each long duration."""
    unit = result.instance.spec.time_unit
    are_times = {"makespan", "flow-time", "max-tardiness", "setup-time"}
    if set(result.instance.shop.weights) == {(1, 1)}:
        are_times |= {"tardiness", "earliness", "earliness-tardiness"}

    def worded(name: str, value: str | Number) -> str | Number:
        if (
            isinstance(value, str)
            or name not in are_times
            or unit not in ("second", "minute")
        ):
            return value
        is_long = value * SECONDS_IN[unit] >= SECONDS_IN["hour"]
        return f"{value} ({in_hours(value, unit)})" if is_long else value

    return [(name, worded(name, value)) for name, value in summary(result)]
