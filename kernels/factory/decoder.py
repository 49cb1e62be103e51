"""The staged decoder: turns priorities into a schedule, where all jobs pass the stages
in turn.

It places the jobs stage by stage, or job by job where blocking or no-wait ties a job's
operations together. If waiting can pay, a last pass backwards delays them.
"""

from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.calendar import Calendars, calendars_of
from jaxffs.kernels.factory.staged_shop import (
    MEASURES,
    StagedShop,
    StagePlacement,
    place,
    price,
    settled,
    setup_time,
)
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.kernels.wavefront import through_stages

LOOKAHEAD = 8
Machines = tuple[Array, Array]
"""When each comes free, and the family that it is set up for."""
Placed = tuple[Array, StagePlacement, Array]
"""Each stage's queue, the operations by stage and job, and each job's end."""


class StagedPlan(NamedTuple):
    """What a search may choose, all int32 with particles on the first axis."""

    priority: Array  # [stages, jobs]: lower goes first, ties to the lower job
    machine_wish: Array  # [stages, jobs]: a machine to use, or -1
    # [stages, jobs]: do not start sooner. A no-wait shop reads the first row alone
    hold: Array
    # From this stage on, the first excepted, jobs go by arrival and priority only
    # breaks ties.
    by_arrival: Array
    # Whether a multiprocessor task that can start sooner overtakes up to LOOKAHEAD - 1
    # others.
    fill: Array


class StagedSchedule(NamedTuple):
    score: Array  # [MEASURES]
    # [stages, jobs]: the order used. As a priority it gives the same schedule again
    rank: Array
    start: Array  # [stages, jobs]; 0 where skipped
    end: Array
    machines: Array  # [stages, jobs, largest size]

    @property
    def cost(self) -> Array:
        return self.score[..., 0]


class Rules(NamedTuple):
    """The static flags of `decode`."""

    makespan: bool
    no_wait: bool
    blocking: bool
    no_idle: bool
    one_order: bool
    retime: bool
    station: bool
    instant: bool  # some operations take no time


def _queue(staged: StagedShop, first_key: Array, priority: Array) -> Array:
    job = jnp.arange(len(priority), dtype=jnp.int32)
    real = job < staged.jobs
    keys = jnp.where(real, first_key, OVERFLOW), jnp.where(real, priority, 0)
    return lax.sort((*keys, job), num_keys=3)[-1]


def _uses(machines: Array, slots: int) -> Array:
    return (machines[..., None] == jnp.arange(slots)).any(axis=-2)


def _put(
    staged: StagedShop,
    calendars: Calendars,
    plan: StagedPlan,
    stage: Array,
    job: Array,
    machines: Machines,
    ready: Array,
) -> tuple[Machines, StagePlacement]:
    free, family = machines
    earliest = jnp.maximum(ready, plan.hold[stage, job])
    placed = place(
        staged,
        calendars,
        stage,
        job,
        earliest,
        plan.machine_wish[stage, job],
        free,
        family,
    )
    used = _uses(placed.machines, len(free))
    free = jnp.where(used, placed.end, free)
    family = jnp.where(used, staged.family[job], family)
    return (free, family), placed


def _by_job(staged: StagedShop, order: Array, placed: StagePlacement) -> Placed:
    """`placed` is [stages, positions] of the one `order`."""
    placed = jax.tree.map(lambda array: array[:, inverse(order)], placed)
    finish = jnp.maximum(staged.release, placed.end.max(axis=0))
    return jnp.broadcast_to(order, staged.sizes.shape), placed, finish


def _in_one_order(
    staged: StagedShop,
    calendars: Calendars,
    plan: StagedPlan,
    order: Array,
) -> Placed:
    def visit(
        stage: Array,
        position: Array,
        machines: Machines,
        ready: Array,
    ) -> tuple[Machines, Array, StagePlacement]:
        machines, placed = _put(
            staged, calendars, plan, stage, order[position], machines, ready
        )
        return machines, jnp.maximum(placed.end, ready), placed

    at_first = staged.free, staged.last_family
    *_, placed = through_stages(visit, at_first, staged.release[order])
    return _by_job(staged, order, placed)


def _brought_forward(queue: Array, pick: Array, position: Array) -> Array:
    positions = jnp.arange(len(queue), dtype=jnp.int32)
    passed = (positions > position) & (positions <= pick)
    with_room = jnp.where(passed, jnp.roll(queue, 1), queue)
    return jnp.where(positions == position, queue[pick], with_room)


class _Arrivals(NamedTuple):
    """At a stage, by job."""

    ready: Array
    first_turn: Array  # one that took no time follows the job whose machine it took

    def next_in_turn(self, queue: Array, position: Array, jobs: Array) -> Array:
        """The place of the first job that may go, of those that arrive with the
        next.
        """
        positions = jnp.arange(len(queue), dtype=jnp.int32)
        is_waiting = (positions >= position) & (positions < jobs)
        is_tied = is_waiting & (self.ready[queue] == self.ready[queue[position]])
        may_go = is_tied & (self.first_turn[queue] <= position)
        return jnp.where(may_go.any(), jnp.argmax(may_go), position)


def _soonest_task(
    staged: StagedShop,
    stage: Array,
    queue: Array,
    position: Array,
    ready: Array,
    free: Array,
) -> Array:
    """The place of the task that can start first, among the next LOOKAHEAD."""
    is_machine = jnp.arange(len(free)) < staged.machines[stage]
    soonest = jnp.sort(jnp.where(is_machine, free, OVERFLOW))
    ahead = position + jnp.arange(LOOKAHEAD, dtype=jnp.int32)
    job = queue[jnp.minimum(ahead, len(queue) - 1)]
    size = jnp.maximum(staged.sizes[stage, job], 1)
    start = jnp.maximum(ready[job], soonest[size - 1])
    return ahead[jnp.argmin(jnp.where(ahead < staged.jobs, start, OVERFLOW))]


def _without_idle(placed: StagePlacement, visits: Array) -> StagePlacement:
    """One machine's work, by position, pushed up against its last operation."""
    busy = jnp.cumsum(placed.end - placed.start + placed.setup)
    idle = placed.end.max() - busy[-1]
    delay = jnp.where(visits, idle + busy - placed.end, 0)
    return placed._replace(start=placed.start + delay, end=placed.end + delay)


def _stage_by_stage(
    staged: StagedShop,
    calendars: Calendars,
    plan: StagedPlan,
    order: Array,
    rules: Rules,
) -> Placed:
    """No wavefront is possible: a stage's first job may be the last to leave the one
    before.
    """
    stages, jobs = staged.sizes.shape
    positions = jnp.arange(jobs, dtype=jnp.int32)
    has_wide_tasks = staged.old_machines.shape[2] > 1

    def run_stage(arrivals: _Arrivals, stage: Array) -> tuple[_Arrivals, Any]:
        ready = arrivals.ready
        goes_by_arrival = stage >= plan.by_arrival

        def run_job(
            state: tuple[Array, Machines],
            position: Array,
        ) -> tuple[Any, StagePlacement]:
            queue, machines = state
            if rules.instant and not rules.one_order:
                pick = arrivals.next_in_turn(queue, position, staged.jobs)
                pick = jnp.where(goes_by_arrival, pick, position)
                queue = _brought_forward(queue, pick, position)
            if has_wide_tasks:
                pick = _soonest_task(
                    staged, stage, queue, position, ready, free=machines[0]
                )
                pick = jnp.where(plan.fill > 0, pick, position)
                queue = _brought_forward(queue, pick, position)
            job = queue[position]
            machines, placed = _put(
                staged, calendars, plan, stage, job, machines, ready[job]
            )
            return (queue, machines), placed

        queue = order
        if not rules.one_order:
            own = _queue(
                staged, jnp.where(goes_by_arrival, ready, 0), plan.priority[stage]
            )
            queue = jnp.where(stage > 0, own, order)
        at_first = staged.free[stage], staged.last_family[stage]
        (queue, _), placed = lax.scan(run_job, (queue, at_first), positions)

        visits = staged.sizes[stage] > 0
        if rules.no_idle:
            placed = _without_idle(placed, visits[queue])
        place_of = inverse(queue)
        placed = jax.tree.map(lambda array: array[place_of], placed)
        took_no_time = visits & (placed.start == placed.end)
        first_turn = jnp.where(took_no_time, place_of - staged.machines[stage] + 1, 0)
        return _Arrivals(jnp.where(visits, placed.end, ready), first_turn), (
            queue,
            placed,
        )

    released = _Arrivals(staged.release, jnp.zeros_like(positions))
    numbers = jnp.arange(stages, dtype=jnp.int32)
    finished, (queues, placed) = lax.scan(run_stage, released, numbers)
    return queues, placed, finished.ready


def _job_by_job(
    staged: StagedShop,
    calendars: Calendars,
    plan: StagedPlan,
    order: Array,
    no_wait: bool,
) -> Placed:
    """For blocking and no-wait.

    A no-wait job starts later by its waits, until it has none.
    """
    stages = jnp.arange(len(staged.sizes), dtype=jnp.int32)
    slots = staged.free.shape[1]
    same_at_any_time = staged.calendar.shape[1] == staged.durations.shape[2] == 1

    def run_job(machines: Machines, job: Array) -> tuple[Machines, StagePlacement]:
        free, family = machines
        visited = staged.sizes[:, job] > 0

        def visit(now: Array, stage: Array) -> tuple[Array, Any]:
            earliest = now if no_wait else jnp.maximum(now, plan.hold[stage, job])
            wish = plan.machine_wish[stage, job]
            own = free[stage], family[stage]
            placed = place(staged, calendars, stage, job, earliest, wish, *own)
            wait = jnp.where(visited[stage], placed.start - now, 0)
            return jnp.where(visited[stage], placed.end, now), (placed, wait)

        def walk(begin: Array) -> tuple[Array, Array, StagePlacement]:
            end, (placed, waits) = lax.scan(visit, begin, stages)
            total = waits.sum(dtype=jnp.int32)
            waits_on_the_way = total > waits[jnp.argmax(visited)]
            return waits_on_the_way & (end <= staged.horizon), begin + total, placed

        begin = jnp.maximum(staged.release[job], plan.hold[0, job] * no_wait)
        placed = settled(walk, begin, same_at_any_time) if no_wait else walk(begin)[2]

        comes_later = visited & (stages > stages[:, None])
        next_start = jnp.where(comes_later, placed.start, OVERFLOW).min(axis=1)
        leaves = jnp.where(staged.blocks[:, job] > 0, next_start, placed.end)
        used = _uses(placed.machines, slots)
        free = jnp.where(used, leaves[:, None], free)
        # In a replan, the job may still block a machine on which it has ended.
        waits_there = stages == staged.holding[job]
        held = _uses(staged.old_machines[:, job], slots) & waits_there[:, None]
        free = jnp.where(held, jnp.maximum(free, next_start[:, None]), free)
        return (free, jnp.where(used, staged.family[job], family)), placed

    placed = lax.scan(run_job, (staged.free, staged.last_family), order)[1]
    return _by_job(
        staged, order, jax.tree.map(lambda array: array.swapaxes(0, 1), placed)
    )


def _retime(
    staged: StagedShop,
    queues: Array,
    placed: StagePlacement,
) -> StagePlacement:
    """Walks backwards, and delays each operation towards its aim as far as there is
    room.
    """
    slots = staged.free.shape[1]

    def run_stage(next_of_job: Array, stage: Array) -> tuple[Array, Array]:
        def run_job(behind: Machines, job: Array) -> tuple[Machines, Array]:
            next_start, next_family = behind
            start, end, room, machines, _ = (array[stage, job] for array in placed)
            family = staged.family[job]
            used = _uses(machines, slots)
            at_due = (next_of_job[job] == OVERFLOW) & (staged.aims_at_due[job] > 0)
            wish = jnp.where(
                at_due, staged.due[job] - end, staged.aim[stage, job] - start
            )

            table = jnp.where(next_family < 0, -1, staged.setup_table[stage])
            next_setup = setup_time(staged, table, family, next_family)
            limits = jnp.where(
                used, jnp.minimum(next_start, room) - next_setup, OVERFLOW
            )
            limit = jnp.minimum(limits.min(), next_of_job[job])
            may_move = used.any() & (staged.pinned[job] == 0)
            delay = jnp.maximum(jnp.minimum(wish, limit - end), 0) * may_move

            next_start = jnp.where(used, start + delay, next_start)
            next_family = jnp.where(used, family, next_family)
            return (next_start, next_family), delay

        nothing = jnp.full(slots, OVERFLOW), jnp.full(slots, -1, jnp.int32)
        _, by_position = lax.scan(run_job, nothing, queues[stage], reverse=True)
        delays = by_position[inverse(queues[stage])]
        return jnp.where(
            staged.sizes[stage] > 0, placed.start[stage] + delays, next_of_job
        ), delays

    stages = jnp.arange(len(queues), dtype=jnp.int32)
    delays = lax.scan(
        run_stage, jnp.full_like(staged.due, OVERFLOW), stages, reverse=True
    )[1]
    return placed._replace(start=placed.start + delays, end=placed.end + delays)


def _weighted_sum(
    staged: StagedShop,
    placed: StagePlacement,
    finish: Array,
    station: bool,
) -> Array:
    weight = jnp.where(finish > staged.due, staged.late, staged.early)
    lateness = price(weight, jnp.abs(finish - staged.due))
    moved = (placed.machines != staged.old_machines).any(axis=2)
    shift = jnp.abs(placed.start - staged.old_start)
    shift = jnp.where(moved & station, placed.start + staged.old_start, shift)
    deviation = price(staged.shift_weight, shift) + jnp.where(
        moved, staged.move_cost, 0
    )
    total = lateness.sum(dtype=jnp.int32) + price(staged.span_weight, finish.max())
    return total + jnp.where(staged.old_start >= 0, deviation, 0).sum(dtype=jnp.int32)


def _shapes(staged: StagedShop, plan: StagedPlan) -> StagedSchedule:
    grid = ints(*plan.priority.shape)
    widest = staged.old_machines.shape[2]
    scores = ints(len(plan.priority), MEASURES)
    return StagedSchedule._make([scores, grid, grid, grid, ints(*grid.shape, widest)])


def _threads(staged: StagedShop, plan: StagedPlan) -> tuple[int, int]:
    stages, jobs = staged.sizes.shape
    slots = staged.free.shape[1]
    words_for_jobs = (3 * stages + 3) * jobs
    words_for_machines = (2 * stages + 10) * slots + 1
    return len(plan.priority), words_for_jobs + words_for_machines


@twin("decode", _shapes, threads=_threads)
def decode(
    staged: StagedShop,
    plan: StagedPlan,
    *,
    makespan: bool,
    no_wait: bool,
    blocking: bool,
    no_idle: bool,
    one_order: bool,
    retime: bool,
    station: bool,
    instant: bool,
) -> StagedSchedule:
    """Schedules each particle's plan.

    Every field of the result has the particles first.

    The cost is the makespan, or else the weighted sum that `staged` describes.
    """
    chex.assert_shape(
        [plan.priority, plan.machine_wish, plan.hold], (None, *staged.sizes.shape)
    )
    rules = Rules(
        makespan, no_wait, blocking, no_idle, one_order, retime, station, instant
    )
    calendars = calendars_of(staged.calendar)

    def decode_one(plan: StagedPlan) -> StagedSchedule:
        order = _queue(staged, staged.locked, plan.priority[0])
        if rules.no_wait or rules.blocking:
            queues, placed, finish = _job_by_job(
                staged, calendars, plan, order, rules.no_wait
            )
        elif rules.one_order and not rules.no_idle:
            queues, placed, finish = _in_one_order(staged, calendars, plan, order)
        else:
            queues, placed, finish = _stage_by_stage(
                staged, calendars, plan, order, rules
            )
        if rules.retime and not (rules.no_wait or rules.blocking or rules.no_idle):
            placed = _retime(staged, queues, placed)
            finish = jnp.maximum(finish, placed.end.max(axis=0))
        span = finish.max()
        stays = (staged.pinned > 0) & (staged.sizes > 0)
        cost = (
            span
            if rules.makespan
            else _weighted_sum(staged, placed, finish, rules.station)
        )
        is_moved = (stays & (placed.start != staged.old_start)).any()
        cost = jnp.where((span > staged.horizon) | is_moved, OVERFLOW, cost)
        setups = placed.setup.sum(dtype=jnp.int32)
        ends = (finish >> staged.end_shift).sum(dtype=jnp.int32)
        score = jnp.stack([cost, span, setups, ends])
        return StagedSchedule(
            score, inverse(queues), placed.start, placed.end, placed.machines
        )

    return jax.vmap(decode_one)(plan)
