"""Builds the problem of replanning: the changed shop, and what of the old plan has already happened."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec

from jaxffs.model import spec
from jaxffs.model.breaks import Calendar
from jaxffs.model.checker import violations
from jaxffs.model.dispatch import old_order, right_shift
from jaxffs.model.errors import InputError, choice, quoted, suggestion
from jaxffs.model.instance import Instance
from jaxffs.model.problem import Problem
from jaxffs.model.result import Result, replan_decimals, replanning
from jaxffs.model.ticks import find, find_machine

Breakdown = str | Sequence[Any]
AddedJobs = Instance | Sequence[Mapping[str, Any]]


def _period(instance: Instance, down: Breakdown, pause: bool) -> spec.Period:
    if isinstance(down, str):
        if not (parts := re.fullmatch(r"(.+):([^:]+):\s*(\d+(?:\.\d+)?)\s*-\s*(\d+(?:\.\d+)?)\s*", down)):
            raise InputError(f"--down {quoted(down)} is unclear. Write STAGE:MACHINE:FROM-TO, such as cnc:2:60-90.")
        down = parts[1], parts[2], *(float(text) if "." in text else int(text) for text in parts.groups()[2:])
    if len(down) != 4:
        raise InputError(f"The breakdown {quoted(down)} is unclear. Give (stage, machine, from, to).")
    period = spec.parse(dict(zip(("stage", "machine", "start", "end"), spec.builtin(down))), spec.Period)
    if period.end <= period.start:
        raise InputError(f"The breakdown runs from {period.start} to {period.end}. Let it end after it starts.")
    stage = find("stage", period.stage or "", instance.stages)
    machine = find_machine(instance._spec.stages[stage], period.machine or "")
    return spec.Period(
        stage=instance.stages[stage], machine=machine + 1, start=period.start, end=period.end, pause=pause
    )


def _added(instance: Instance, add: AddedJobs) -> list[spec.Job]:
    """The new jobs, with their stages in this shop's order. Those that were only numbered are numbered on."""
    if isinstance(add, Instance):
        columns = list(range(len(add.stages)))
        if add.stages != tuple(str(k + 1) for k in columns) and instance.stages != tuple(str(k + 1) for k in columns):
            given = {find("stage", name, instance.stages): column for column, name in enumerate(add.stages)}
            columns = [given.get(stage, -1) for stage in range(len(instance.stages))]
        if None not in (units := {add._spec.time_unit, instance._spec.time_unit}) and len(units) > 1:
            raise InputError(f"The added jobs are timed in {add._spec.time_unit}s. Use {instance._spec.time_unit}s.")
        if add._ticks.setups or add._ticks.downtime or add._ticks.shifts:
            raise InputError("The added jobs come with setups or breaks of their own. Give the jobs alone.")
        numbered = add.jobs == tuple(str(k + 1) for k in range(len(add.jobs))) and bool(
            set(add.jobs) & set(instance.jobs)
        )
        jobs = [
            msgspec.structs.replace(
                job,
                name=None if numbered else job.name,
                times=[[*job.times, None][column] for column in columns],
                sizes=job.sizes and [[*job.sizes, 1][column] for column in columns],
            )
            for job in add._spec.jobs
        ]
    else:
        jobs = [spec.parse(spec.builtin(job), spec.Job) for job in add]
    taken = {*instance.jobs, *(str(job.name) for job in jobs)}
    free = (str(k) for k in range(len(instance.jobs) + 1, 2 * len(taken) + len(jobs) + 2) if str(k) not in taken)
    return [msgspec.structs.replace(job, name=next(free)) if job.name is None else job for job in jobs]


def _stages(instance: Instance, kept: list[int], adding: bool) -> list[spec.Stage]:
    """The stages, with their setup tables cut to the jobs that remain."""
    gone = set(instance.jobs) - {instance.jobs[job] for job in kept} - {job.family for job in instance._spec.jobs}
    stages = []
    for stage in instance._spec.stages:
        setups = stage.setups
        if isinstance(setups, list):
            if adding:
                raise InputError("Jobs cannot be added to a shop with setups by job. Give the setups by family.")
            setups = [[setups[a][b] for b in kept] for a in kept]
        elif setups:
            setups = {a: {b: t for b, t in row.items() if b not in gone} for a, row in setups.items() if a not in gone}
        stages.append(msgspec.structs.replace(stage, setups=setups))
    return stages


def _let_wait(problem: Problem, settings: spec.Replanning) -> Problem:
    """A no-wait job that a breakdown catches under way has to wait, and so have those behind it on a line."""
    assert problem.replan
    instance, previous = problem.instance, problem.replan.previous
    ticks, under_way = instance._ticks, {row[0] for row in problem.begun}
    calendar, hit = Calendar(ticks, previous.makespan), set()
    for job, stage, machines, start, end in previous.rows():
        intact = calendar.shared(stage, machines).fit(start, ticks.durations(job, stage)[machines[0]]) == (start, end)
        if not intact or (ticks.may_wait[job] and start >= problem.replan.at):
            hit.add(job)
    # A resumed operation keeps its machine for longer, and so holds up whatever was to follow it there.
    held = {
        (row[1], machine) for row in problem.begun if row[0] in hit and row[4] > problem.replan.at for machine in row[2]
    }
    hit |= {row[0] for row in previous.rows() if row[3] >= problem.replan.at and held & {(row[1], k) for k in row[2]}}
    waiting = under_way & hit
    if ticks.one_order and hit:
        order = old_order(problem)
        behind = set(order[min(order.index(job) for job in hit) :])
        waiting |= behind & under_way & set(previous.job[previous.start >= problem.replan.at].tolist())
    jobs = [
        msgspec.structs.replace(job, may_wait=True) if at in waiting else job
        for at, job in enumerate(instance._spec.jobs)
    ]
    return replanning(instance._with(jobs=jobs), settings) if waiting else problem


def _refuse_rewriting_history(problem: Problem) -> None:
    assert problem.replan
    instance, at, intact = problem.instance, problem.replan.at, {(*row[:2], row[4]) for row in problem.begun}
    for job, stage, _, start, end in problem.replan.previous.rows():
        if start < at and end <= at and (job, stage, end) not in intact:
            raise InputError(
                f"A breakdown overlaps job {quoted(instance.jobs[job])} at {quoted(instance.stages[stage])}, which "
                f"ended at {instance._time(end)}, before the replanning. Set --at to when the breakdown began."
            )


def _remaining(problem: Problem, cancelled: set[str]) -> dict[int, spec.Job]:
    """The jobs by their old index. A cancelled one keeps only what it has begun, and is due nowhere."""
    instance, begun, jobs = problem.instance, {row[:2] for row in problem.begun}, {}
    for name in sorted(cancelled - set(instance.jobs)):
        raise InputError(f"There is no job {quoted(name)} to cancel. {suggestion(name, instance.jobs)}")
    for at, job in enumerate(instance._spec.jobs):
        if job.name in cancelled:
            times = [time if (at, stage) in begun else None for stage, time in enumerate(job.times)]
            job = msgspec.structs.replace(job, times=times, due=None, earliness_weight=0, tardiness_weight=0)
        if job.times.count(None) < len(job.times):
            jobs[at] = job
    return jobs


def replanning_problem(
    result: Result,
    options: Mapping[str, Any],
    down: Iterable[Breakdown],
    add: AddedJobs | None,
    cancel: Iterable[str | int],
) -> Problem:
    """`options` are the fields of `spec.Replanning`, but for the old plan."""
    if broken := violations(result._problem, result._schedule):
        raise InputError(f"The old plan is not valid. {broken[0]} `jaxffs check` lists everything to correct.")
    choice("--deviation", options["deviation"], ("shift", "station"))
    choice("--interrupted", options["interrupted"], ("restart", "resume"))
    old, settings = result.instance, spec.parse(spec.builtin(dict(options)) | {"previous": []}, spec.Replanning)
    downtime = old._spec.downtime + [_period(old, each, settings.interrupted == "resume") for each in down]
    settings.previous = result.operations
    broken_down = replanning(old._with(replan_decimals(settings), downtime=downtime), settings)
    _refuse_rewriting_history(broken_down)

    remaining, added = _remaining(broken_down, {str(job) for job in cancel}), [] if add is None else _added(old, add)
    visited = {
        (str(job.name), stage)
        for job in remaining.values()
        for stage, time in zip(old.stages, job.times)
        if time is not None
    }
    settings.previous = [op for op in result.operations if (op.job, op.stage) in visited]
    stages = _stages(old, list(remaining), bool(added))
    instance = broken_down.instance._with(jobs=[*remaining.values(), *added], stages=stages)
    problem = replanning(instance, settings)
    problem = _let_wait(problem, settings) if instance.no_wait else problem
    if broken := violations(problem, right_shift(problem)):
        raise InputError(f"What has already happened cannot stand with these changes. {broken[0]} Try an earlier --at.")
    return problem
