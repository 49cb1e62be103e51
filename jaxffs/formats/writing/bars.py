"""The bars of a Gantt chart, as plain records."""

from datetime import datetime
from itertools import count
from typing import Any

import numpy as np

from jaxffs.formats.solution import Solution
from jaxffs.formats.writing.view import (
    due_date,
    job_changes,
    lateness,
    moves,
    shortened,
    shown,
    when,
)
from jaxffs.shop import limits
from jaxffs.shop.errors import printable
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule
from jaxffs.shop.work_lists import work_lists

Spec = dict[str, Any]
MOST_LABELLED_ROWS = 150
MOST_FAMILIES = 48
ROW_LABEL = 44
JOB_COLOURS = 8


class Bars:
    def __init__(self, result: Solution, interactive: bool) -> None:
        self.result = result
        self.shop = result.problem.shop
        self.interactive = interactive
        shop = self.shop
        replan = result.problem.replan
        self.plans = (
            {"Before": replan.previous, "After": result.schedule}
            if replan
            else {"": result.schedule}
        )
        self.span = max(1, *(plan.makespan for plan in self.plans.values()))
        machines = [
            (stage, k) for stage, size in enumerate(shop.machines.tolist()) for k in range(size)
        ]
        if len(machines) > MOST_LABELLED_ROWS:
            machines = sorted(
                {
                    (row.stage, k)
                    for plan in self.plans.values()
                    for row in plan.rows()
                    for k in row.machines
                }
            )
        self.rows = dict(
            zip(machines, shortened([self._row_label(*machine) for machine in machines], ROW_LABEL))
        )
        self.names = [printable(name) for name in shop.jobs]
        # Where a name does not fit its bar, as much of its end as tells all jobs apart stands in.
        letters = next(
            k for k in count(3) if len({name[-k:] for name in self.names}) == len(set(self.names))
        )
        self.tails = [
            "…" + name[-letters:] if len(name) > letters + 1 else name for name in self.names
        ]
        families = [printable(job.family or "none") for job in result.instance.spec.jobs]
        self.by_family = 1 < len(set(families)) <= min(MOST_FAMILIES, len(families) - 1)
        # Without families, neighbours in time differ in colour, whatever the jobs' numbers.
        turns = np.argsort(next(iter(self.plans.values())).job_order(len(shop.jobs))) % JOB_COLOURS
        self.colours = families if self.by_family else turns.tolist()

    def _row_label(self, stage: int, machine: int) -> str:
        name = printable(self.shop.stages[stage])
        name = f"Stage {name}" if name.isdecimal() else name
        alone = self.result.instance.spec.stages[stage].machines == 1
        return name if alone else f"{name} · {printable(self.shop.machine_name(stage, machine))}"

    def x(self, tick: int) -> float:
        moment = when(self.shop, tick)
        return (
            (moment - datetime(1970, 1, 1)).total_seconds() * 1000
            if isinstance(moment, datetime)
            else moment
        )

    def _bar(self, kind: str, stage: int, machine: int, start: int, end: int, **more: Any) -> Spec:
        bar = {
            "kind": kind,
            "machine": self.rows[stage, machine],
            "x": self.x(start),
            "x2": self.x(min(end, self.span)),
        }
        if self.interactive:
            bar["time"] = " to ".join(shown(when(self.shop, tick)) for tick in (start, end))
        return bar | more

    def of(self, plan: Schedule) -> list[Spec]:
        shop = self.shop
        result = self.result
        late = lateness(self.shop, plan)
        bars = []
        current = plan is result.schedule
        moved = {new.operation for _, new in moves(result)} if current else ()
        added = set(job_changes(result).get("added", ()))
        for booking in work_lists(result.problem if current else Problem(result.instance), plan):
            name = self.names[booking.job]
            job: Spec = {
                "job": name,
                "tail": self.tails[booking.job],
                "colour": self.colours[booking.job],
                "late": late[booking.job] > 0,
            }
            job |= (
                {"moved": True}
                if booking.operation in moved or shop.jobs[booking.job] in added
                else {}
            )
            if shop.has_due[booking.job] and self.interactive:
                job["due"] = (
                    shown(due_date(shop, booking.job))
                    + f", late by {shop.time(late[booking.job])}" * job["late"]
                )
            bars.append(self._bar("job", *booking.place, booking.start, booking.end, **job))
            if booking.setup:
                bars.append(
                    self._bar(
                        "setup", *booking.place, booking.setup_start, booking.setup_end, job=name
                    )
                )
            if booking.leaves > booking.end:
                bars.append(
                    self._bar("blocked", *booking.place, booking.end, booking.leaves, job=name)
                )
        for machine in self.rows if "downtime" in shop.features else ():
            if len(bars) < 2 * limits.CHART_BARS:
                breaks = result.problem.calendar.breaks(*machine).within(0, self.span)
                bars += [self._bar("downtime", *machine, start, end) for start, end, _ in breaks]
        return bars
