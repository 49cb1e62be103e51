"""Builds the problem of a replan: the changed shop, and what has already happened."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from jaxffs.shop import spec
from jaxffs.shop.changes import AddedJobs, added_jobs, without_jobs
from jaxffs.shop.checker import violations
from jaxffs.shop.errors import InputError, choice, quoted
from jaxffs.shop.exact import NO_LIMIT, Shop
from jaxffs.shop.instance import Instance, revised
from jaxffs.shop.names import find
from jaxffs.shop.numbers import (
    Ints,
    Number,
    decimals_of,
    exact,
    floats,
    plain,
    to_ticks,
)
from jaxffs.shop.objectives import objective_name
from jaxffs.shop.past import actual_past, begun_changeovers
from jaxffs.shop.problem import REPLAN_OBJECTIVE, Kept, Problem, Replan
from jaxffs.shop.schedule import Schedule, by_operation, decimals_needed, machine_order
from jaxffs.shop.shifting import shift_right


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
    # An end equal to the start means that it is still running.
    actual: Sequence[spec.Operation] = ()


def decimals_in(flag: str, value: Number) -> int:
    return decimals_of(floats([value], lambda _: flag), lambda _: flag)


def replan_decimals(record: spec.Replanning) -> int:
    """Validates the numbers, and returns the decimal places that its times need."""
    decimals_in("--move-cost", record.move_cost)
    decimals_in("--stability", record.stability)
    if record.stability > 1:
        raise InputError(
            f"--stability is {record.stability}. Give a share from 0 to 1."
        )
    decimals = 0
    for changeover in record.changeovers or ():
        for time in set(changeover.left.values()):
            decimals = max(decimals, decimals_in("a changeover", time))
    decimals = max(decimals, decimals_in("--at", record.at))
    return max(decimals, decimals_needed(record.previous + record.actual))


def _changeovers(
    shop: Shop,
    stored: list[spec.Changeover],
) -> dict[tuple[int, int], Ints]:
    rows = {}
    for each in stored:
        stage = find("stage", each.stage, shop.stages)
        if stage in shop.setups and 1 <= each.machine <= shop.machines[stage]:
            left = [each.left.get(name, 0) for name in shop.families]
            rows[stage, each.machine - 1] = to_ticks(left, shop.decimals)
    return rows


def stages_changing_over(record: spec.Replanning | None) -> frozenset[str]:
    """A setup under way counts even if the jobs that are left need none."""
    changeovers = record.changeovers if record else None
    return frozenset(each.stage for each in changeovers or () if each.left)


def replanning(instance: Instance, record: spec.Replanning) -> Problem:
    """`instance` must have the record's decimals and `stages_changing_over`."""
    shop = instance.shop
    previous = Schedule.from_operations(shop, record.previous)
    actual = Schedule.from_operations(shop, record.actual)
    for plan in (previous, actual):
        if plan.strays or (plan.machines[:, 0] < 0).any():
            raise InputError(
                "The old plan in `replan.previous` does not belong to this shop. "
                "Reschedule again."
            )
    replan = Replan(
        record=record,
        at=int(to_ticks(record.at, shop.decimals)),
        stability=exact(record.stability),
        move_cost=exact(record.move_cost),
        previous=previous,
        actual=actual.rows(),
        changeovers=_changeovers(shop, record.changeovers or []),
    )
    problem = Problem(instance, REPLAN_OBJECTIVE, replan)
    if record.changeovers is None and shop.setups:
        # A replan stored without them had the old plan's setups done at the earliest.
        begun = begun_changeovers(Problem(instance), previous, problem)
        left = _changeovers(shop, begun)
        return replace(problem, replan=replace(replan, changeovers=left))
    return problem


def keeping(
    problem: Problem,
    plan: Schedule,
    pin: Iterable[str | int],
    freeze: Number | None,
) -> Problem:
    """With the `pin` jobs, and the work that starts before `freeze`, as in `plan`."""
    shop = problem.shop
    planned = set(plan.job.tolist())
    jobs = frozenset(find("job to pin called", str(name), shop.jobs) for name in pin)
    if not jobs and freeze is None:
        return problem
    if unplanned := jobs - planned:
        job = min(unplanned)
        raise InputError(
            f"Job {quoted(shop.jobs[job])} is not in the plan, so it cannot be pinned. "
            "Drop that --pin."
        )
    decimals_in("--freeze", freeze or 0)
    until = math.ceil(exact(freeze or 0) * 10**shop.decimals)
    problem = replace(problem, kept=Kept(plan, jobs, until))
    if broken := violations(problem, shift_right(problem, plan)):
        raise InputError(
            f"What is pinned or frozen cannot stay. {broken[0]} Freeze less, or drop a "
            "--pin."
        )
    return problem


def _jobs_off_plan(problem: Problem) -> set[int]:
    """Those that a breakdown or a reported delay hits, and those that they hold up."""
    assert problem.replan
    shop = problem.shop
    previous = problem.replan.previous
    now = problem.now
    begun = by_operation(problem.begun)
    hit = set()
    for row in previous.rows():
        no_longer_fits = problem.refitted(row) != row.span
        has_strayed = begun.get(row.operation, row).span != row.span
        was_cut = row.start < now and row.operation not in begun
        was_hit_before = shop.may_wait[row.job] and row.start >= now
        if no_longer_fits or has_strayed or was_cut or was_hit_before:
            hit.add(row.job)

    # A resumed operation keeps its machine for longer, and so holds up what was to
    # follow there.
    running_late = [row for row in problem.begun if row.job in hit and row.end > now]
    held_places: set[tuple[int, int]] = set()
    held_resources: set[int] = set()
    for row in running_late:
        held_places.update(row.places)
        held_resources.update(shop.resources_of(row.operation))
    for row in previous.rows():
        needs_place = held_places.intersection(row.places)
        needs_resource = held_resources & shop.resources_of(row.operation)
        if row.start >= now and (needs_place or needs_resource):
            hit.add(row.job)
    if shop.one_order and hit:
        order = machine_order(previous, len(shop.jobs))
        first_hit = min(map(order.index, hit))
        unfinished = previous.job[previous.start >= now].tolist()
        hit |= set(order[first_hit:]) & set(unfinished)
    return hit


def _exempted(problem: Problem) -> list[spec.Job]:
    """The jobs, freed of the rules that a breakdown has made impossible.

    A job that is caught under way has to wait, whatever its longest wait. Under
    blocking, a job whose operation is cut has left the machine before it for good.
    """
    assert problem.replan
    shop = problem.shop
    table = problem.shop.operations
    jobs = list(problem.instance.spec.jobs)
    begun = by_operation(problem.begun)
    for row in problem.replan.previous.rows():
        earlier = row.operation - 1
        was_cut = row.start < problem.now and row.operation not in begun
        if was_cut and earlier in begun and table.blocks[earlier]:
            stage_number = int(table.stage[earlier]) + 1
            lifted = [*jobs[row.job].lifted_after, stage_number]
            jobs[row.job] = jobs[row.job]._replace(lifted_after=lifted)
    has_limit = set(table.job[table.max_wait != NO_LIMIT].tolist())
    under_way = {
        row.job for row in problem.begun if shop.no_wait or row.job in has_limit
    }
    if under_way:
        for job in under_way & _jobs_off_plan(problem):
            jobs[job] = jobs[job]._replace(may_wait=True)
    return jobs


def _refuse_rewriting_history(problem: Problem) -> None:
    assert problem.replan
    if problem.replan.is_reported:
        return
    shop = problem.shop
    begun = by_operation(problem.begun)
    for row in problem.replan.previous.rows():
        is_over = row.start < problem.now and row.end <= problem.now
        if is_over and begun.get(row.operation) != row:
            raise InputError(
                f"A breakdown overlaps job {quoted(shop.jobs[row.job])} at "
                f"{quoted(shop.stages[row.stage])}, which ended at "
                f"{shop.time(row.end)}, before the replanning. "
                "Set --at to when the breakdown began."
            )


def record_of(old: Problem, plan: Schedule, changes: Changes) -> spec.Replanning:
    """The validated settings, and the old plan."""
    deviation = choice("--deviation", changes.deviation, ("shift", "station"))
    interrupted = choice("--interrupted", changes.interrupted, ("restart", "resume"))
    objective = changes.objective
    settings: dict[str, Any] = {
        "at": changes.at,
        "stability": changes.stability,
        "move_cost": changes.move_cost,
        "deviation": deviation,
        "interrupted": interrupted,
        "objective": None if objective is None else objective_name(objective),
        "previous": [],
        "changeovers": [],
    }
    record = spec.parse(spec.builtin(settings), spec.Replanning)
    replan_decimals(record)
    record.at = plain(exact(record.at))
    record.stability = plain(exact(record.stability))
    record.move_cost = plain(exact(record.move_cost))
    record.previous = plan.operations(old.shop)
    counted_earliness = "earliness" in old.weights
    if old.replan and old.aim is None:
        counted_earliness = old.replan.record.earliness
    record.earliness = counted_earliness or changes.objective is not None
    return record


def _of_remaining_work(
    instance: Instance,
    operations: list[spec.Operation],
) -> list[spec.Operation]:
    """Without the operations that cancelling has taken out of the shop."""
    known = Schedule.from_operations(instance.shop, operations)
    return known.operations(instance.shop) if known.strays else operations


def replanning_problem(old: Problem, plan: Schedule, changes: Changes) -> Problem:
    # Whether an earlier replan kept to its own past no longer matters.
    if broken := [found for found in violations(old, plan) if found.kind != "replan"]:
        raise InputError(
            f"The old plan is not valid. {broken[0]} `jaxffs check` lists everything "
            "to correct."
        )
    record = record_of(old, plan, changes)

    # What has happened is worked out on the shop with its breakdowns and with all jobs.
    resumes = changes.interrupted == "resume"
    down = [period._replace(pause=resumes) for period in changes.down]
    decimals = max(replan_decimals(record), decimals_needed(changes.actual))
    added = [] if changes.add is None else added_jobs(old.instance, changes.add)
    given = old.instance.spec
    downtime = given.downtime + down
    jobs = given.jobs + added
    instance = revised(old.instance, decimals, downtime=downtime, jobs=jobs)
    record.actual = actual_past(old, replanning(instance, record), changes.actual)
    so_far = replanning(instance, record)
    _refuse_rewriting_history(so_far)
    record.changeovers = begun_changeovers(old, plan, so_far)

    # The shop that is planned from here on.
    record.cancelled = sorted({str(job) for job in changes.cancel})
    jobs = _exempted(so_far)
    fields = without_jobs(instance, jobs, set(record.cancelled), so_far.begun)
    instance = revised(instance, changing_over=stages_changing_over(record), **fields)
    record.previous = _of_remaining_work(instance, record.previous)
    if not record.changeovers and not instance.shop.setups:
        record.changeovers = None
    problem = replanning(instance, record)
    assert problem.replan
    if broken := violations(problem, shift_right(problem, problem.replan.previous)):
        raise InputError(
            f"What has already happened cannot stand with these changes. {broken[0]} "
            "Try an earlier --at."
        )
    return keeping(problem, problem.replan.previous, changes.pin, changes.freeze)
