"""The bars of a Gantt chart, as plain records."""

from datetime import datetime
from itertools import groupby
from typing import Any

import numpy as np

from jaxffs.formats.solution import Solution
from jaxffs.formats.writing.view import (
    due_date,
    duration,
    job_changes,
    lateness,
    moves,
    shortened,
    shown,
    when,
)
from jaxffs.shop import limits
from jaxffs.shop.errors import printable
from jaxffs.shop.exact import Shop
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule
from jaxffs.shop.work_lists import Booking, work_lists

Spec = dict[str, Any]
MOST_LABELLED_ROWS = 150
MOST_FAMILIES = 48
ROW_LABEL = 44  # characters
SHORTEST_TAIL = 3  # characters of a name
JOB_COLOURS = 8
EPOCH = datetime(1970, 1, 1)  # a chart's dates are milliseconds since then
RESOURCE = -1

Track = tuple[int, int, int]
"""A chart's row: a stage, a machine and a place, or RESOURCE, a resource and a copy."""


def _places(spans: list[tuple[int, int]]) -> list[int]:
    """For each of the spans, by start: the first place that is free then."""
    ends: list[int] = []
    places = []
    for start, end in spans:
        place = next((at for at, free in enumerate(ends) if free <= start), len(ends))
        ends[place : place + 1] = [end]
        places.append(place)
    return places


def _holdings(problem: Problem, plan: Schedule) -> list[tuple[Track, int, int, int]]:
    """Each use of a resource: its track, job, start and end."""
    uses = sorted(
        (*holding, row.job)
        for row in (plan.rows() if problem.shop.resources else ())
        for holding in problem.holdings(row)
        if holding.start < holding.end
    )
    listed = []
    for resource, grouped in groupby(uses, lambda use: use[0]):
        own = list(grouped)
        places = _places([(start, end) for _, start, end, _ in own])
        for copy, (_, start, end, job) in zip(places, own):
            listed.append(((RESOURCE, resource, copy), job, start, end))
    return listed


def _tracks(shop: Shop, bookings: list[Booking]) -> list[Track]:
    """The jobs of one load lie side by side."""
    tracks = []
    for (stage, machine), grouped in groupby(bookings, lambda booking: booking.place):
        spans = [(booking.start, booking.end) for booking in grouped]
        places = _places(spans) if shop.capacity[stage] > 1 else [0] * len(spans)
        tracks += [(stage, machine, place) for place in places]
    return tracks


def _tails(names: list[str]) -> list[str]:
    """As much of each name's end as tells all apart, for a bar that it does not fit."""
    letters = SHORTEST_TAIL
    while len({name[-letters:] for name in names}) < len(set(names)):
        letters += 1
    return [
        "…" + name[-letters:] if len(name) > letters + 1 else name for name in names
    ]


class Bars:
    def __init__(self, result: Solution, interactive: bool) -> None:
        self.result = result
        self.shop = result.problem.shop
        self.interactive = interactive
        shop = self.shop
        replan = result.problem.replan
        self.plans = {"": result.schedule}
        if replan:
            self.plans = {"Before": replan.previous, "After": result.schedule}
        self.span = max(1, *(plan.makespan for plan in self.plans.values()))
        tracks = self._all_tracks()
        labels = shortened(list(map(self._label, tracks)), ROW_LABEL)
        self.rows = dict(zip(tracks, labels))
        self.names = [printable(name) for name in shop.jobs]
        self.tails = _tails(self.names)

        jobs = result.instance.spec.jobs
        families = [printable(job.family or "none") for job in jobs]
        self.by_family = 1 < len(set(families)) <= min(MOST_FAMILIES, len(jobs) - 1)
        # Without families, neighbours in time differ in colour.
        first_plan, *_ = self.plans.values()
        turns = np.argsort(first_plan.job_order(len(shop.jobs))) % JOB_COLOURS
        self.colours = families if self.by_family else turns.tolist()

    def _all_tracks(self) -> list[Track]:
        """Machines, and then resources.

        Of very many machines, only those that are used.
        """
        shop = self.shop
        problem = Problem(self.result.instance)
        tracks: set[Track] = set()
        if shop.machines.sum() <= MOST_LABELLED_ROWS:
            for stage, count in enumerate(shop.machines.tolist()):
                tracks.update((stage, machine, 0) for machine in range(count))
        for plan in self.plans.values():
            tracks.update(_tracks(shop, work_lists(problem, plan)))
            tracks.update(use[0] for use in _holdings(problem, plan))
        return sorted(tracks, key=lambda track: (track[0] == RESOURCE, track))

    def _label(self, track: Track) -> str:
        shop = self.shop
        stage, machine, place = track
        if stage == RESOURCE:
            name = printable(shop.resources[machine])
            return f"{name} [{place + 1}]"
        name = printable(shop.stages[stage])
        name = f"Stage {name}" if name.isdecimal() else name
        if self.result.instance.spec.stages[stage].machines != 1:
            name = f"{name} · {printable(shop.machine_name(stage, machine))}"
        return f"{name} ({place + 1})" if shop.capacity[stage] > 1 else name

    def x(self, tick: int) -> float:
        moment = when(self.shop, tick)
        if isinstance(moment, datetime):
            return (moment - EPOCH).total_seconds() * 1000
        return moment

    def _bar(self, kind: str, track: Track, start: int, end: int, **more: Any) -> Spec:
        bar = {
            "kind": kind,
            "machine": self.rows[track],
            "x": self.x(start),
            "x2": self.x(min(end, self.span)),
        }
        if self.interactive:
            since = shown(when(self.shop, start))
            until = shown(when(self.shop, end))
            bar["time"] = f"{since} to {until}"
        return bar | more

    def _about_job(self, job: int, late_by: int) -> Spec:
        facts: Spec = {
            "job": self.names[job],
            "tail": self.tails[job],
            "colour": self.colours[job],
            "late": late_by > 0,
        }
        if self.shop.has_due[job] and self.interactive:
            remark = f", late by {duration(self.result, late_by)}" if late_by else ""
            facts["due"] = shown(due_date(self.shop, job)) + remark
        return facts

    def of(self, plan: Schedule) -> list[Spec]:
        shop = self.shop
        result = self.result
        late = lateness(shop, plan)
        is_current = plan is result.schedule
        problem = result.problem if is_current else Problem(result.instance)
        moved = {new.operation for _, new in moves(result)} if is_current else ()
        added = set(job_changes(result).get("added", ()))

        bars = []
        bookings = work_lists(problem, plan)
        for booking, track in zip(bookings, _tracks(shop, bookings)):
            facts = self._about_job(booking.job, late[booking.job])
            if booking.operation in moved or shop.jobs[booking.job] in added:
                facts["moved"] = True
            bars.append(self._bar("job", track, booking.start, booking.end, **facts))
            name = facts["job"]
            if booking.setup:
                span = booking.setup_start, booking.setup_end
                bars.append(self._bar("setup", track, *span, job=name))
            if booking.leaves > booking.end:
                span = booking.end, booking.leaves
                bars.append(self._bar("blocked", track, *span, job=name))
        for track, job, start, end in _holdings(problem, plan):
            about = self._about_job(job, late[job])
            bars.append(self._bar("job", track, start, end, **about))

        if "downtime" in shop.features:
            self._add_downtime(bars)
        return bars

    def _add_downtime(self, bars: list[Spec]) -> None:
        for track in self.rows:
            stage, machine, _ = track
            if stage == RESOURCE or len(bars) >= 2 * limits.CHART_BARS:
                continue
            breaks = self.result.problem.calendar.breaks(stage, machine)
            for start, end, _ in breaks.within(0, self.span):
                bars.append(self._bar("downtime", track, start, end))
