"""The general decoder: turns priorities into a schedule under every shop feature."""

from typing import Any, NamedTuple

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
Machines = tuple[
    Array, Array
]  # when each of a stage's comes free, and the family that it is set up for


class StagedPlan(NamedTuple):
    """What a search may choose, all int32 with particles on the first axis."""

    priority: Array  # [stages, jobs]: lower goes first, ties to the lower job
    machine_wish: Array  # [stages, jobs]: a machine to use, or -1
    hold: Array  # [stages, jobs]: do not start sooner. A no-wait shop reads the first row alone
    # From this stage on, the first excepted, jobs go by arrival and priority only breaks ties.
    by_arrival: Array
    # Whether a multiprocessor task that can start sooner overtakes up to LOOKAHEAD - 1 others.
    fill: Array


class StagedSchedule(NamedTuple):
    score: Array  # [MEASURES]
    rank: Array  # [stages, jobs]: the order used. As a priority it gives the same schedule again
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
    return lax.sort(
        (jnp.where(real, first_key, OVERFLOW), jnp.where(real, priority, 0), job), num_keys=3
    )[-1]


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
        staged, calendars, stage, job, earliest, plan.machine_wish[stage, job], free, family
    )
    used = _uses(placed.machines, len(free))
    free = jnp.where(used, placed.end, free)
    family = jnp.where(used, staged.family[job], family)
    return (free, family), placed


def _by_job(
    staged: StagedShop, order: Array, placed: StagePlacement
) -> tuple[Array, StagePlacement, Array]:
    """`placed` is [stages, positions] of the one `order`."""
    placed = jax.tree.map(lambda array: array[:, inverse(order)], placed)
    return (
        jnp.broadcast_to(order, staged.sizes.shape),
        placed,
        jnp.maximum(staged.release, placed.end.max(axis=0)),
    )


def _in_one_order(
    staged: StagedShop, calendars: Calendars, plan: StagedPlan, order: Array
) -> tuple[Array, StagePlacement, Array]:
    def visit(
        stage: Array, position: Array, machines: Machines, ready: Array
    ) -> tuple[Machines, Array, StagePlacement]:
        machines, placed = _put(staged, calendars, plan, stage, order[position], machines, ready)
        return machines, jnp.maximum(placed.end, ready), placed

    return _by_job(
        staged,
        order,
        through_stages(visit, (staged.free, staged.last_family), staged.release[order])[2],
    )


def _stage_by_stage(
    staged: StagedShop, calendars: Calendars, plan: StagedPlan, order: Array, rules: Rules
) -> tuple[Array, StagePlacement, Array]:
    """No wavefront is possible: the first job at a stage may be the last to leave the one
    before.
    """
    stages, jobs = staged.sizes.shape
    positions = jnp.arange(jobs, dtype=jnp.int32)
    slots = staged.free.shape[1]

    def brought_forward(queue: Array, pick: Array, position: Array) -> Array:
        passed = (positions > position) & (positions <= pick)
        return jnp.where(
            positions == position, queue[pick], jnp.where(passed, jnp.roll(queue, 1), queue)
        )

    def run_stage(carried: tuple[Array, Array], stage: Array) -> tuple[Any, Any]:
        ready, first_turn = carried

        def wait_for_turn(queue: Array, position: Array) -> Array:
            """Of jobs that arrive together, one that took no time follows the job whose machine it
            took.
            """
            is_tied = (
                (positions >= position)
                & (positions < staged.jobs)
                & (ready[queue] == ready[queue[position]])
            )
            may_go = is_tied & (first_turn[queue] <= position) & (stage >= plan.by_arrival)
            return brought_forward(
                queue, jnp.where(may_go.any(), jnp.argmax(may_go), position), position
            )

        def fill_gap(queue: Array, position: Array, free: Array) -> Array:
            soonest = jnp.sort(
                jnp.where(jnp.arange(slots) < staged.machines[stage], free, OVERFLOW)
            )
            ahead = position + jnp.arange(LOOKAHEAD, dtype=jnp.int32)
            job = queue[jnp.minimum(ahead, jobs - 1)]
            size = jnp.maximum(staged.sizes[stage, job], 1)
            start = jnp.maximum(ready[job], soonest[size - 1])
            pick = ahead[
                jnp.argmin(jnp.where((ahead < staged.jobs) & (plan.fill > 0), start, OVERFLOW))
            ]
            return brought_forward(queue, pick, position)

        def run_job(
            state: tuple[Array, Machines], position: Array
        ) -> tuple[tuple[Array, Machines], StagePlacement]:
            queue, machines = state
            if rules.instant and not rules.one_order:
                queue = wait_for_turn(queue, position)
            if staged.old_machines.shape[2] > 1:
                queue = fill_gap(queue, position, machines[0])
            machines, placed = _put(
                staged, calendars, plan, stage, queue[position], machines, ready[queue[position]]
            )
            return (queue, machines), placed

        queue = order
        if not rules.one_order:
            later = _queue(
                staged, jnp.where(stage >= plan.by_arrival, ready, 0), plan.priority[stage]
            )
            queue = jnp.where(stage > 0, later, order)
        (queue, _), placed = lax.scan(
            run_job, (queue, (staged.free[stage], staged.last_family[stage])), positions
        )
        if rules.no_idle:
            visits = staged.sizes[stage, queue] > 0
            busy = jnp.cumsum(placed.end - placed.start + placed.setup)
            idle = placed.end.max() - busy[-1]
            delay = jnp.where(visits, idle + busy - placed.end, 0)
            placed = placed._replace(start=placed.start + delay, end=placed.end + delay)
        placed = jax.tree.map(lambda array: array[inverse(queue)], placed)
        visits = staged.sizes[stage] > 0
        first_turn = jnp.where(
            visits & (placed.start == placed.end), inverse(queue) - staged.machines[stage] + 1, 0
        )
        return (jnp.where(visits, placed.end, ready), first_turn), (queue, placed)

    arrivals = staged.release, jnp.zeros_like(positions)
    (finish, _), (queues, placed) = lax.scan(
        run_stage, arrivals, jnp.arange(stages, dtype=jnp.int32)
    )
    return queues, placed, finish


def _job_by_job(
    staged: StagedShop, calendars: Calendars, plan: StagedPlan, order: Array, no_wait: bool
) -> tuple[Array, StagePlacement, Array]:
    """For blocking, and for no-wait, where a job starts later by however long it had to wait, until
    it need not.
    """
    stages = jnp.arange(len(staged.sizes), dtype=jnp.int32)
    same_at_any_time = staged.calendar.shape[1] == staged.durations.shape[2] == 1

    def run_job(
        state: tuple[Array, Array], job: Array
    ) -> tuple[tuple[Array, Array], StagePlacement]:
        free, family = state
        visited = staged.sizes[:, job] > 0

        def visit(now: Array, stage: Array) -> tuple[Array, Any]:
            earliest = now if no_wait else jnp.maximum(now, plan.hold[stage, job])
            placed = place(
                staged,
                calendars,
                stage,
                job,
                earliest,
                plan.machine_wish[stage, job],
                free[stage],
                family[stage],
            )
            return jnp.where(visited[stage], placed.end, now), (
                placed,
                jnp.where(visited[stage], placed.start - now, 0),
            )

        def walk(begin: Array) -> tuple[Array, Array, StagePlacement]:
            end, (placed, waits) = lax.scan(visit, begin, stages)
            total = waits.sum(dtype=jnp.int32)
            return (
                (total > waits[jnp.argmax(visited)]) & (end <= staged.horizon),
                begin + total,
                placed,
            )

        begin = jnp.maximum(staged.release[job], plan.hold[0, job] * no_wait)
        placed = settled(walk, begin, same_at_any_time) if no_wait else walk(begin)[2]
        used = _uses(placed.machines, free.shape[1])
        following = jnp.where(visited & (stages > stages[:, None]), placed.start, OVERFLOW).min(
            axis=1
        )
        held = (
            _uses(staged.old_machines[:, job], free.shape[1])
            & (stages == staged.holding[job])[:, None]
        )
        leaves = jnp.where(staged.blocks[:, job] > 0, following, placed.end)
        free = jnp.where(used, leaves[:, None], free)
        free = jnp.where(held, jnp.maximum(free, following[:, None]), free)
        return (free, jnp.where(used, staged.family[job], family)), placed

    placed = lax.scan(run_job, (staged.free, staged.last_family), order)[1]
    return _by_job(staged, order, jax.tree.map(lambda array: array.swapaxes(0, 1), placed))


def _retime(staged: StagedShop, queues: Array, placed: StagePlacement) -> StagePlacement:
    """Walks backwards, delaying each operation towards its aim as far as its successors and its
    window allow.
    """
    slots = staged.free.shape[1]

    def run_stage(next_of_job: Array, stage: Array) -> tuple[Array, Array]:
        def run_job(state: tuple[Array, Array], job: Array) -> tuple[tuple[Array, Array], Array]:
            next_start, next_family = state
            start, end, room, machines, _ = (array[stage, job] for array in placed)
            used = _uses(machines, slots)
            at_due = (next_of_job[job] == OVERFLOW) & (staged.aims_at_due[job] > 0)
            wish = jnp.where(at_due, staged.due[job] - end, staged.aim[stage, job] - start)
            table = jnp.where(next_family < 0, -1, staged.setup_table[stage])
            limits = jnp.minimum(next_start, room) - setup_time(
                staged, table, staged.family[job], next_family
            )
            limit = jnp.minimum(jnp.where(used, limits, OVERFLOW).min(), next_of_job[job])
            delay = jnp.where(
                used.any() & (staged.pinned[job] == 0),
                jnp.maximum(jnp.minimum(wish, limit - end), 0),
                0,
            )
            return (
                jnp.where(used, start + delay, next_start),
                jnp.where(used, staged.family[job], next_family),
            ), delay

        nothing = jnp.full(slots, OVERFLOW), jnp.full(slots, -1, jnp.int32)
        _, by_position = lax.scan(run_job, nothing, queues[stage], reverse=True)
        delays = by_position[inverse(queues[stage])]
        return jnp.where(staged.sizes[stage] > 0, placed.start[stage] + delays, next_of_job), delays

    stages = jnp.arange(len(queues), dtype=jnp.int32)
    delays = lax.scan(run_stage, jnp.full_like(staged.due, OVERFLOW), stages, reverse=True)[1]
    return placed._replace(start=placed.start + delays, end=placed.end + delays)


def _weighted_sum(
    staged: StagedShop, placed: StagePlacement, finish: Array, station: bool
) -> Array:
    lateness = price(
        jnp.where(finish > staged.due, staged.late, staged.early), jnp.abs(finish - staged.due)
    )
    moved = (placed.machines != staged.old_machines).any(axis=2)
    shift = jnp.where(
        moved & station, placed.start + staged.old_start, jnp.abs(placed.start - staged.old_start)
    )
    deviation = price(staged.shift_weight, shift) + jnp.where(moved, staged.move_cost, 0)
    total = lateness.sum(dtype=jnp.int32) + price(staged.span_weight, finish.max())
    return total + jnp.where(staged.old_start >= 0, deviation, 0).sum(dtype=jnp.int32)


def _shapes(staged: StagedShop, plan: StagedPlan) -> StagedSchedule:
    grid = ints(*plan.priority.shape)
    widest = staged.old_machines.shape[2]
    return StagedSchedule(
        ints(len(plan.priority), MEASURES), grid, grid, grid, ints(*grid.shape, widest)
    )  # type: ignore[arg-type]


def _threads(staged: StagedShop, plan: StagedPlan) -> tuple[int, int]:
    stages, jobs = staged.sizes.shape
    slots = staged.free.shape[1]
    return len(plan.priority), (3 * stages + 3) * jobs + (2 * stages + 10) * slots + 1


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

    The cost is the makespan, or else the weighted sum that `staged` describes.
    """
    rules = Rules(makespan, no_wait, blocking, no_idle, one_order, retime, station, instant)
    calendars = calendars_of(staged.calendar)

    def decode_one(plan: StagedPlan) -> StagedSchedule:
        order = _queue(staged, staged.locked, plan.priority[0])
        if rules.no_wait or rules.blocking:
            queues, placed, finish = _job_by_job(staged, calendars, plan, order, rules.no_wait)
        elif rules.one_order and not rules.no_idle:
            queues, placed, finish = _in_one_order(staged, calendars, plan, order)
        else:
            queues, placed, finish = _stage_by_stage(staged, calendars, plan, order, rules)
        if rules.retime and not (rules.no_wait or rules.blocking or rules.no_idle):
            placed = _retime(staged, queues, placed)
            finish = jnp.maximum(finish, placed.end.max(axis=0))
        span = finish.max()
        stays = (staged.pinned > 0) & (staged.sizes > 0)
        cost = span if rules.makespan else _weighted_sum(staged, placed, finish, rules.station)
        cost = jnp.where(
            (span > staged.horizon) | (stays & (placed.start != staged.old_start)).any(),
            OVERFLOW,
            cost,
        )
        score = jnp.stack(
            [
                cost,
                span,
                placed.setup.sum(dtype=jnp.int32),
                (finish >> staged.end_shift).sum(dtype=jnp.int32),
            ]
        )
        return StagedSchedule(score, inverse(queues), placed.start, placed.end, placed.machines)

    return jax.vmap(decode_one)(plan)
