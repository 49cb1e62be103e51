"""Lays any problem out as the tables of the general engine."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxffs.kernels.general.tables import (
    NEVER,
    NONE,
    ChainRow,
    Constants,
    Extent,
    OperationRow,
    Tables,
)
from jaxffs.kernels.native.records import packed
from jaxffs.search.costs import Costs
from jaxffs.search.machine_tables import first_machines, machine_tables
from jaxffs.search.padding import Words, bucket, padded, ragged
from jaxffs.shop.chains import tied_to_next
from jaxffs.shop.dispatch import leading_jobs
from jaxffs.shop.exact import NO_LIMIT, Flags, Operations, Shop
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.measures import setup_time
from jaxffs.shop.numbers import Ints
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule

ROOM_FOR_DURATIONS = 2**16  # up to so many, shops of one size share a shape


def extent_of(shop: Shop) -> Extent:
    """Rounded up, and the same whatever has been done of the shop's work."""
    route = int(shop.step.max()) + 1
    route = bucket(route, 2) if shop.has_steps else len(shop.stages)
    longest_chain = route if tied_to_next(shop).any() else 1
    widest_stage = bucket(int(shop.machines.max()), 1)
    return Extent(longest_chain, route, widest_stage)


class OpenWork:
    """The operations still to be planned, numbered from 0, and their chains."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.shop = shop = problem.shop
        self.front = Frontier(problem)
        is_open = self.front.open

        # From these numbers to the rows of the shop's table, and back.
        self.operations = np.flatnonzero(is_open)
        self.number_of = np.where(is_open, np.cumsum(is_open) - 1, NONE)
        columns: list[Any] = [column[self.operations] for column in shop.operations]
        self.table = Operations(*columns)

        self.begins_job: Flags = np.diff(self.table.job, prepend=-1) != 0
        is_tied_to_last = np.roll(tied_to_next(shop)[self.operations], 1)
        begins_chain = self.begins_job | ~is_tied_to_last
        self.chain = np.cumsum(begins_chain) - 1  # by operation
        self.chain_first = np.flatnonzero(begins_chain)
        self.chain_job = self.table.job[self.chain_first]

    def column_of(
        self,
        plan: Schedule | None,
        values: Ints | None,
        fill: int = NONE,
    ) -> Ints:
        """A column of a plan by open operation, with `fill` for those that it lacks."""
        shape = () if values is None else values.shape[1:]
        column = np.full((self.shop.operation_count, *shape), fill)
        if plan is not None:
            column[plan.operation] = values
        return column[self.operations]

    @cached_property
    def old_start(self) -> Ints:
        old = self.problem.old_plan
        return self.column_of(old, None if old is None else old.start)

    @cached_property
    def old_machines(self) -> Ints:
        old = self.problem.old_plan
        largest = bucket(int(self.shop.operations.size.max()), 1)
        if old is None:
            return np.full((len(self.operations), largest), NONE)
        machines = self.column_of(old, old.machines[:, :largest])
        return padded(machines, largest, axis=1, fill=NONE)

    @cached_property
    def is_pinned(self) -> Flags:
        pinned = [row.operation for row in self.problem.pinned]
        return np.isin(self.operations, pinned)

    @cached_property
    def always_chooses(self) -> Flags:
        """Whether its machines are all alike, so that the best one is always right."""
        shop = self.shop
        calendar = self.problem.calendar

        def are_alike(stage: int, count: int) -> bool:
            if count == 1 or stage in shop.machine_times or stage in shop.setups:
                return False
            calendars = {calendar.breaks(stage, machine) for machine in range(count)}
            return len(calendars) == 1

        counts = enumerate(shop.machines.tolist())
        is_alike = np.array([are_alike(stage, count) for stage, count in counts])
        is_in_old_plan = (self.old_start != NONE) & bool(self.problem.replan)
        keeps_machine = self.is_pinned | is_in_old_plan
        return is_alike[self.table.stage] & ~keeps_machine

    def aims(self, costs: Costs) -> tuple[Ints, Flags]:
        """Each operation's hold that would cost nothing, and whether that is an end."""
        job = self.table.job
        ends_job = self.shop.ends_job[self.operations]
        replan = self.problem.replan
        aims_at_due = costs.aims_at_due(
            self.problem, replan.previous if replan else None
        )
        holds_end = ends_job & aims_at_due[job] & ~self.is_pinned
        due_from = (costs.due - self.shop.window) * (costs.early > 0)
        due = np.clip(due_from, 0, costs.horizon // 2)[job]
        old = np.maximum(self.old_start, 0) * (costs.shift_weight > 0)
        return np.where(holds_end, due, old), holds_end


def _durations(work: OpenWork) -> tuple[Ints, Ints, Flags]:
    """All durations in one row; where each operation's begin; and whether they vary."""
    shop = work.shop
    stage = work.table.stage
    rows = [work.table.time]
    begins = np.arange(len(stage))
    for at, times in shop.machine_times.items():
        here = stage == at
        used = sum(map(len, rows))
        machines = times.shape[1]
        begins[here] = used + np.arange(here.sum()) * machines
        visits = shop.visit[work.operations[here]]
        rows.append(times[visits].ravel())
    by_machine = np.isin(stage, list(shop.machine_times))
    return np.concatenate(rows), begins, by_machine


def _release(work: OpenWork) -> Ints:
    """When each operation may start: behind its job's and its parts' settled work."""
    shop = work.shop
    ready = np.array(work.front.ready)
    for job, parts in shop.after.items():
        parts_ready = (work.front.ready[part] for part in parts)
        ready[job] = max(ready[job], *parts_ready)
    return np.where(work.is_pinned, work.old_start, ready[work.table.job])


def _operation_rows(
    work: OpenWork,
    costs: Costs,
    padded_count: int,
) -> tuple[OperationRow, Ints]:
    """The rows without padding, and the durations that they refer to."""
    shop = work.shop
    table = work.table
    job = work.table.job
    durations, durations_at, by_machine = _durations(work)
    aim, holds_end = work.aims(costs)
    max_wait = np.roll(table.max_wait, 1)
    is_held = np.isin(job, list(work.front.holding))
    rows = OperationRow(
        first_machine=first_machines(shop.machines)[table.stage],
        durations_at=durations_at,
        duration_step=by_machine,
        family=shop.family[job],
        previous=np.where(work.begins_job, padded_count, np.arange(len(job)) - 1),
        wait=np.where(work.begins_job, 0, np.roll(table.wait, 1)),
        release=_release(work),
        holds_end=holds_end,
        ends_job=shop.ends_job[work.operations],
        old_start=work.old_start if work.problem.replan else NONE,
        due=costs.due[job],
        due_from=(costs.due - shop.window)[job],
        early=costs.early[job],
        late=costs.late[job],
        late_cost=np.broadcast_to(costs.late_cost, len(shop.jobs))[job],
        has_due=shop.has_due[job],
        job_release=shop.release[job],
        machines=shop.machines[table.stage],
        size=table.size,
        max_wait=np.where(work.begins_job | (max_wait == NO_LIMIT), NEVER, max_wait),
        deadline=np.where(work.is_pinned, work.old_start, NEVER),
        blocks=table.blocks,
        unblocks=work.begins_job & is_held,
        always_chooses=work.always_chooses,
        is_pinned=work.is_pinned,
        aim=aim,
        own_setup=table.own_setup,
        recipe=shop.recipe[work.operations],
        capacity=shop.capacity[table.stage],
        job=job,
        stage=table.stage,
        chain=work.chain,
    )
    return rows, durations


def _chain_rows(work: OpenWork, rows: OperationRow) -> ChainRow:
    shop = work.shop
    first = work.chain_first
    job = work.chain_job
    length = np.diff(first, append=len(work.operations))
    all_parts = [part for parts in shop.after.values() for part in parts]
    linked = [*shop.after, *all_parts]
    has_parts = work.begins_job & np.isin(work.table.job, list(shop.after))
    has_needs = np.isin(work.operations, [*shop.needs, *shop.setup_needs])
    is_in_oven = rows.recipe != NONE
    is_special = (rows.size > 1) | rows.is_pinned | rows.unblocks | is_in_oven
    stage = work.table.stage[first]
    by_family = stage * len(shop.families) + shop.family[job]
    return ChainRow(
        first=first,
        length=length,
        is_plain=(length == 1) & ~is_special[first],
        is_dependent=(has_parts | has_needs)[first],
        job=job,
        first_of_job=np.searchsorted(job, job),
        last_of_job=np.searchsorted(job, job, side="right") - 1,
        is_linked=np.isin(job, linked),
        stage=stage,
        kin=np.where(is_in_oven[first], -1 - rows.recipe[first], by_family),
    )


def _settled_jobs(work: OpenWork, costs: Costs, settled: Schedule) -> tuple[int, int]:
    """The cost of the jobs that have no open work, and their largest tardiness."""
    shop = work.shop
    jobs = np.arange(len(shop.jobs))
    is_over = ~np.isin(jobs, work.table.job)
    ends = settled.finishes(len(shop.jobs))
    lateness = ends - costs.due

    def price(weight: Any, ticks: Ints) -> Ints:
        cost = np.float32(weight) * ticks.astype(np.float32)
        return cost.astype(np.int64)

    weight = np.where(lateness > 0, costs.late, costs.early)
    earliness = -lateness - shop.window
    cost = price(weight, np.maximum(lateness, earliness).clip(0))
    cost += price(costs.flow_weight, (ends - shop.release).clip(0))
    cost += (lateness > 0) * costs.late_cost
    worst = lateness[is_over & shop.has_due].max(initial=0)
    return int(cost[is_over].sum()), int(worst)


def _constants(work: OpenWork, costs: Costs) -> Constants:
    problem = work.problem
    shop = work.shop
    settled = Schedule.from_rows(work.front.rows)
    settled_cost, settled_worst = _settled_jobs(work, costs, settled)
    machines = int(shop.machines.sum())
    # For the makespan, the machines' mean end counts about as much as the jobs'.
    machine_end_weight = 0
    if problem.aim == "makespan":
        machine_end_weight = max(1, len(shop.jobs) // machines)
    summed_ends = len(shop.jobs) + machine_end_weight * machines
    leading = leading_jobs(problem) if shop.one_order else []
    counts_more = costs.flow_weight or costs.worst_weight or np.any(costs.late_cost)
    by_station = problem.replan and problem.replan.record.deviation == "station"
    return Constants(
        chains=len(work.chain_first),
        leading=np.isin(work.chain_job, leading).sum(),
        machines=machines,
        horizon=costs.horizon,
        settled_cost=settled_cost,
        settled_span=settled.makespan,
        span_only=problem.objective == "makespan",
        span_weight=costs.span_weight,
        flow_weight=costs.flow_weight,
        setup_weight=costs.setup_weight,
        worst_weight=costs.worst_weight,
        settled_worst=settled_worst,
        counts_more=bool(counts_more),
        settled_setup=setup_time(shop, settled),
        shift_weight=costs.shift_weight,
        move_cost=costs.move_cost,
        by_station=bool(by_station),
        end_shift=costs.end_shift(summed_ends),
        machine_end_weight=machine_end_weight,
    )


def _links(work: OpenWork, jobs: int) -> dict[str, Words]:
    """`parts` and `assemblies`, between jobs that both have open work."""
    shop = work.shop
    parts = dict[int, list[int]]()
    assemblies = dict[int, list[int]]()
    for job, listed in shop.after.items():
        first = work.number_of[shop.route(job)[0]]
        for part in listed:
            last = work.number_of[shop.route(part)[-1]]
            if last != NONE and first != NONE:
                parts.setdefault(job, []).append(last)
                assemblies.setdefault(part, []).append(work.chain[first])
    return {
        "parts": ragged(parts, jobs, NONE),
        "assemblies": ragged(assemblies, jobs, NONE),
    }


def _resources(work: OpenWork, padded_count: int) -> dict[str, Words]:
    """`needs`, `setup_needs` and `resource_free`."""

    def of_open_work(needs: Mapping[int, Sequence[int]]) -> Words:
        rows = {
            work.number_of[at]: listed
            for at, listed in needs.items()
            if work.front.open[at]
        }
        return ragged(rows, padded_count, NONE)

    free = dict(enumerate(work.front.resource_free))
    return {
        "needs": of_open_work(work.shop.needs),
        "setup_needs": of_open_work(work.shop.setup_needs),
        "resource_free": ragged(free, len(free), NEVER),
    }


def _operation_at(work: OpenWork, jobs: int) -> Words:
    table = np.full((jobs, len(work.shop.stages)), NONE, np.int32)
    # Backwards, so that a job's first visit to a stage is written last.
    backwards = np.arange(len(work.operations))[::-1]
    table[work.table.job[backwards], work.table.stage[backwards]] = backwards
    return table


def tables_of(work: OpenWork, costs: Costs, jobs: int) -> Tables:
    """The tables, padded to so many jobs."""
    shop = work.shop
    extent = extent_of(shop)
    count = jobs * extent.longest_route
    if shop.has_steps:
        count = min(count, bucket(shop.operation_count))
    rows, durations = _operation_rows(work, costs, count)
    operations = padded(packed(rows), count)
    padding = operations[len(work.operations) :]
    padding[:, OperationRow._fields.index("job")] = NONE

    most_durations = count * (1 + extent.widest_stage * bool(shop.machine_times))
    room = max(ROOM_FOR_DURATIONS, bucket(len(durations)))
    arrays: dict[str, Any] = {
        "operations": operations,
        "chains": padded(packed(_chain_rows(work, rows)), count),
        "constants": packed(_constants(work, costs)),
        "durations": padded(durations, min(most_durations, room)),
        "old_machines": padded(work.old_machines, count, fill=NONE),
        "operation_at": _operation_at(work, jobs),
    }
    arrays |= machine_tables(work.front, costs.horizon, work.number_of)
    arrays |= _links(work, jobs)
    arrays |= _resources(work, count)
    return Tables(**arrays)
