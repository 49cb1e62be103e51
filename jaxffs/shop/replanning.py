"""Builds the problem of replanning: the changed shop, and what of the old plan has already
happened.
"""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import msgspec
import numpy as np

from jaxffs.shop import spec
from jaxffs.shop.changes import AddedJobs, with_jobs, without_jobs
from jaxffs.shop.checker import violations
from jaxffs.shop.dispatch import shift_right
from jaxffs.shop.errors import InputError, choice, quoted
from jaxffs.shop.exact import Setups, Shop
from jaxffs.shop.instance import Instance, revised
from jaxffs.shop.names import find
from jaxffs.shop.numbers import Ints, Number, decimals_of, exact, floats, plain, to_ticks
from jaxffs.shop.past import actual_past, begun_changeovers
from jaxffs.shop.problem import OBJECTIVES, REPLAN_OBJECTIVE, Kept, Problem, Replan
from jaxffs.shop.schedule import Schedule, decimals_needed, machine_order


@dataclass(frozen=True)
class Changes:
    """What `reschedule` is told."""

    at: Number
    down: Sequence[spec.Period] = ()
    add: AddedJobs | None = None
    cancel: Iterable[str | int] = ()
    stability: Number = 0.5
    move_cost: Number = 0
    deviation: str = "shift"
    interrupted: str = "restart"
    objective: str | None = None
    pin: Iterable[str | int] = ()
    freeze: Number | None = None
    actual: Sequence[
        spec.Operation
    ] = ()  # an end equal to the start means that it is still running


def decimals_in(flag: str, value: Number) -> int:
    return decimals_of(floats([value], lambda _: flag), lambda _: flag)


def replan_decimals(record: spec.Replanning) -> int:
    """Validates the numbers, and returns the decimal places that its times need."""
    decimals_in("--move-cost", record.move_cost)
    decimals_in("--stability", record.stability)
    if record.stability > 1:
        raise InputError(f"--stability is {record.stability}. Give a share from 0 to 1.")
    left = [
        decimals_in("a changeover", time)
        for each in record.changeovers or ()
        for time in set(each.left.values())
    ]
    return max(
        decimals_in("--at", record.at), decimals_needed(record.previous + record.actual), *left
    )


def _changeovers(shop: Shop, stored: list[spec.Changeover]) -> dict[tuple[int, int], Ints]:
    rows = {}
    for each in stored:
        stage = find("stage", each.stage, shop.stages)
        if stage in shop.setups and 1 <= each.machine <= shop.machines[stage]:
            rows[stage, each.machine - 1] = to_ticks(
                [each.left.get(name, 0) for name in shop.families], shop.decimals
            )
    return rows


def _with_begun_setups(instance: Instance, stored: list[spec.Changeover]) -> Instance:
    """A changeover under way still counts at a stage where the jobs that are left need no setups
    between them.
    """
    shop = instance.shop
    stages = {
        find("stage", each.stage, shop.stages)
        for each in stored
        if each.left.keys() & set(shop.families)
    }
    if stages <= shop.setups.keys():
        return instance
    count, instance = len(shop.families), copy.copy(instance)
    none = Setups(np.zeros((count, count), np.int32), np.zeros(count, np.int64))
    instance.shop = replace(
        shop, setups={stage: [none] * shop.machines[stage] for stage in stages} | shop.setups
    )
    return instance


def replanning(instance: Instance, record: spec.Replanning) -> Problem:
    instance = _with_begun_setups(instance, record.changeovers or [])
    shop = instance.shop
    previous, actual = (
        Schedule.from_operations(shop, listed) for listed in (record.previous, record.actual)
    )
    for plan in (previous, actual):
        if (
            plan.strays
            or (plan.machines[:, 0] < 0).any()
            or not shop.sizes[plan.job, plan.stage].all()
        ):
            raise InputError(
                "The old plan in `replan.previous` does not belong to this shop. Reschedule again."
            )
    at, weights = (
        int(to_ticks(record.at, shop.decimals)),
        (exact(record.stability), exact(record.move_cost)),
    )
    replan = Replan(
        record, at, *weights, previous, actual.rows(), _changeovers(shop, record.changeovers or [])
    )
    problem = Problem(instance, REPLAN_OBJECTIVE, replan)
    if record.changeovers is None and shop.setups:
        # A replan stored without them took the old plan's setups to be done as early as possible.
        left = _changeovers(shop, begun_changeovers(Problem(instance), previous, problem))
        return replace(problem, replan=replace(replan, changeovers=left))
    return problem


def keeping(
    problem: Problem, plan: Schedule, pin: Iterable[str | int], freeze: Number | None
) -> Problem:
    """With the operations of the `pin` jobs, and those that start before `freeze`, held as in
    `plan`.
    """
    shop, planned = problem.shop, set(plan.job.tolist())
    jobs = frozenset(find("job to pin called", str(name), shop.jobs) for name in pin)
    if not jobs and freeze is None:
        return problem
    for job in sorted(jobs - planned):
        raise InputError(
            f"Job {quoted(shop.jobs[job])} is not in the plan, so it cannot be pinned. Drop that "
            "--pin."
        )
    decimals_in("--freeze", freeze or 0)
    problem = replace(
        problem, kept=Kept(plan, jobs, -(-exact(freeze or 0) * 10**shop.decimals // Fraction(1)))
    )
    if broken := violations(problem, shift_right(problem, plan)):
        raise InputError(
            f"What is pinned or frozen cannot stay. {broken[0]} Freeze less, or drop a --pin."
        )
    return problem


def _exempted(problem: Problem) -> list[spec.Job]:
    """A no-wait job that a breakdown catches under way has to wait, and so have those behind it on
    a line.

    Under blocking, a job whose operation is cut has left the machine before it for good.
    """
    assert problem.replan
    shop, previous, at = problem.shop, problem.replan.previous, problem.replan.at
    begun, jobs, hit = (
        {row[:2]: row for row in problem.begun},
        list(problem.instance.spec.jobs),
        set(),
    )
    for job, stage, machines, start, end in previous.rows():
        fitted = problem.calendar.breaks(stage, *machines).fit(
            start, shop.durations(job, stage)[machines[0]]
        )
        strayed = begun.get((job, stage), (job, stage, machines, start, end))[3:] != (start, end)
        if fitted != (start, end) or strayed or (shop.may_wait[job] and start >= at):
            hit.add(job)
        if start < at and (job, stage) not in begun:
            hit.add(job)
            before = np.flatnonzero(shop.sizes[job, :stage]).tolist()[-1:]
            if before and shop.blocks[job, before[0]] and (job, before[0]) in begun:
                jobs[job] = msgspec.structs.replace(
                    jobs[job], lifted_after=[*jobs[job].lifted_after, before[0] + 1]
                )
    # A resumed operation keeps its machine for longer, and so holds up whatever was to follow it
    # there.
    held = {
        (row[1], machine)
        for row in problem.begun
        if row[0] in hit and row[4] > at
        for machine in row[2]
    }
    hit |= {
        row[0] for row in previous.rows() if row[3] >= at and held & {(row[1], k) for k in row[2]}
    }
    if shop.one_order and hit:
        order = machine_order(previous, len(jobs))
        hit |= set(order[min(map(order.index, hit)) :]) & set(
            previous.job[previous.start >= at].tolist()
        )
    for job in hit & {job for job, _ in begun} if shop.no_wait else ():
        jobs[job] = msgspec.structs.replace(jobs[job], may_wait=True)
    return jobs


def _refuse_rewriting_history(problem: Problem) -> None:
    assert problem.replan
    shop, at, intact = (
        problem.shop,
        problem.replan.at,
        {(*row[:2], row[4]) for row in problem.begun},
    )
    for job, stage, _, start, end in (
        () if problem.replan.actual else problem.replan.previous.rows()
    ):
        if start < at and end <= at and (job, stage, end) not in intact:
            raise InputError(
                f"A breakdown overlaps job {quoted(shop.jobs[job])} at "
                f"{quoted(shop.stages[stage])}, which "
                f"ended at {shop.time(end)}, before the replanning. Set --at to when the breakdown "
                "began."
            )


def replanning_problem(old: Problem, plan: Schedule, changes: Changes) -> Problem:
    # Whether an earlier replan kept to its own past no longer matters.
    if broken := [found for found in violations(old, plan) if found.kind != "replan"]:
        raise InputError(
            f"The old plan is not valid. {broken[0]} `jaxffs check` lists everything to correct."
        )
    options = {
        "deviation": choice("--deviation", changes.deviation, ("shift", "station")),
        "interrupted": choice("--interrupted", changes.interrupted, ("restart", "resume")),
        "objective": changes.objective and choice("objective", changes.objective, OBJECTIVES),
    }
    numbers = spec.builtin({key: getattr(changes, key) for key in ("at", "stability", "move_cost")})
    record = spec.parse(numbers | options | {"previous": [], "changeovers": []}, spec.Replanning)
    record.previous = plan.operations(old.shop)
    counted = (
        old.replan.record.earliness
        if old.replan and old.aim is None
        else old.aim == "earliness-tardiness"
    )
    record.earliness = counted or changes.objective is not None
    down = [
        msgspec.structs.replace(period, pause=changes.interrupted == "resume")
        for period in changes.down
    ]
    decimals = max(replan_decimals(record), decimals_needed(changes.actual))
    record.at, record.stability, record.move_cost = (plain(exact(numbers[key])) for key in numbers)
    instance = revised(old.instance, decimals, downtime=old.instance.spec.downtime + down)
    instance = instance if changes.add is None else with_jobs(instance, changes.add)
    instance = _with_begun_setups(instance, (old.replan and old.replan.record.changeovers) or [])
    record.actual = actual_past(old, replanning(instance, record), changes.actual)
    problem = replanning(instance, record)
    _refuse_rewriting_history(problem)
    record.changeovers = begun_changeovers(old, plan, problem)

    record.cancelled = sorted({str(job) for job in changes.cancel})
    if (jobs := _exempted(problem)) != instance.spec.jobs:
        instance = revised(instance, jobs=jobs)
    instance = without_jobs(instance, set(record.cancelled), problem.begun)
    visits = {
        (job.name, stage)
        for job in instance.spec.jobs
        for stage, time in zip(instance.stages, job.times)
        if time is not None
    }
    record.previous = [op for op in record.previous if (op.job, op.stage) in visits]
    record.changeovers = record.changeovers if record.changeovers or instance.shop.setups else None
    problem = replanning(instance, record)
    assert problem.replan
    if broken := violations(problem, shift_right(problem, problem.replan.previous)):
        raise InputError(
            f"What has already happened cannot stand with these changes. {broken[0]} Try an "
            "earlier --at."
        )
    return keeping(problem, problem.replan.previous, changes.pin, changes.freeze)
