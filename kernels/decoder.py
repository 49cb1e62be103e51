"""The general decoder: turns priorities into a schedule under every shop feature."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.floor import Floor, Placement, place
from jaxffs.kernels.keys import inverse
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.twins import ints, twin

LOOKAHEAD = 8


class Plan(NamedTuple):
    """What a search may choose, all int32 with particles on the first axis."""

    priority: Array  # [stages, jobs]: lower goes first, ties to the lower job
    pin: Array  # [stages, jobs]: a machine to use, or -1
    hold: Array  # [stages, jobs]: do not start sooner. A no-wait shop reads the first row alone
    by_arrival: Array  # from this stage on, the first excepted, jobs go by arrival and priority only breaks ties
    fill: Array  # whether a multiprocessor task that can start sooner overtakes up to LOOKAHEAD - 1 others


class Decoded(NamedTuple):
    cost: Array
    rank: Array  # [stages, jobs]: the order used. As a priority it gives the same schedule again
    start: Array  # [stages, jobs]; 0 where skipped
    end: Array
    machines: Array  # [stages, jobs, largest size]


def _queue(floor: Floor, first_key: Array, priority: Array) -> Array:
    job = jnp.arange(len(priority), dtype=jnp.int32)
    real = job < floor.jobs
    return lax.sort((jnp.where(real, first_key, OVERFLOW), jnp.where(real, priority, 0), job), num_keys=3)[-1]


def _uses(machines: Array, slots: int) -> Array:
    return (machines[..., None] == jnp.arange(slots)).any(axis=-2)


def _stage_by_stage(floor: Floor, plan: Plan, order: Array, one_order: bool) -> tuple[Array, Placement, Array]:
    stages, jobs = floor.sizes.shape
    positions, slots = jnp.arange(jobs, dtype=jnp.int32), floor.free.shape[1]

    def run_stage(ready: Array, stage: Array) -> tuple[Array, Any]:
        def fill_gap(queue: Array, position: Array, free: Array) -> Array:
            soonest = jnp.sort(jnp.where(jnp.arange(slots) < floor.machines[stage], free, OVERFLOW))
            ahead = position + jnp.arange(LOOKAHEAD, dtype=jnp.int32)
            job = queue[jnp.minimum(ahead, jobs - 1)]
            start = jnp.maximum(ready[job], soonest[jnp.maximum(floor.sizes[stage, job], 1) - 1])
            pick = ahead[jnp.argmin(jnp.where((ahead < floor.jobs) & (plan.fill > 0), start, OVERFLOW))]
            passed = (positions > position) & (positions <= pick)
            return jnp.where(positions == position, queue[pick], jnp.where(passed, jnp.roll(queue, 1), queue))

        def run_job(state: tuple[Array, Array, Array], position: Array) -> tuple[tuple[Array, Array, Array], Placement]:
            queue, free, family = state
            if floor.old_machines.shape[2] > 1:
                queue = fill_gap(queue, position, free)
            job = queue[position]
            earliest = jnp.maximum(ready[job], plan.hold[stage, job])
            placed = place(floor, stage, job, earliest, plan.pin[stage, job], free, family)
            used = _uses(placed.machines, slots)
            return (queue, jnp.where(used, placed.end, free), jnp.where(used, floor.family[job], family)), placed

        queue = order
        if not one_order:
            later = _queue(floor, jnp.where(stage >= plan.by_arrival, ready, 0), plan.priority[stage])
            queue = jnp.where(stage > 0, later, order)
        (queue, _, _), placed = lax.scan(run_job, (queue, floor.free[stage], floor.last_family[stage]), positions)
        placed = jax.tree.map(lambda array: array[inverse(queue)], placed)
        return jnp.where(floor.sizes[stage] > 0, placed.end, ready), (queue, placed)

    finish, (queues, placed) = lax.scan(run_stage, floor.release, jnp.arange(stages, dtype=jnp.int32))
    return queues, placed, finish


def _job_by_job(floor: Floor, plan: Plan, order: Array) -> tuple[Array, Placement, Array]:
    """No-wait: starts each job later by however long it had to wait, until it waits no more."""
    stages = jnp.arange(len(floor.sizes), dtype=jnp.int32)

    def run_job(state: tuple[Array, Array], job: Array) -> tuple[tuple[Array, Array], Placement]:
        free, family = state
        visited = floor.sizes[:, job] > 0

        def visit(now: Array, stage: Array) -> tuple[Array, Any]:
            placed = place(floor, stage, job, now, plan.pin[stage, job], free[stage], family[stage])
            return jnp.where(visited[stage], placed.end, now), (
                placed,
                jnp.where(visited[stage], placed.start - now, 0),
            )

        def walk(begin: Array) -> tuple[Array, Array, Placement]:
            end, (placed, waits) = lax.scan(visit, begin, stages)
            total = waits.sum(dtype=jnp.int32)
            return (total > waits[jnp.argmax(visited)]) & (end <= floor.horizon), begin + total, placed

        first = walk(jnp.maximum(floor.release[job], plan.hold[0, job]))
        placed = lax.while_loop(lambda tried: tried[0], lambda tried: walk(tried[1]), first)[2]
        used = _uses(placed.machines, free.shape[1])
        return (jnp.where(used, placed.end[:, None], free), jnp.where(used, floor.family[job], family)), placed

    placed = lax.scan(run_job, (floor.free, floor.last_family), order)[1]
    placed = jax.tree.map(lambda array: array[inverse(order)].swapaxes(0, 1), placed)
    return jnp.broadcast_to(order, floor.sizes.shape), placed, jnp.maximum(floor.release, placed.end.max(axis=0))


def _retime(floor: Floor, queues: Array, placed: Placement) -> Placement:
    """Walks backwards, delaying each operation towards its aim as far as its successors and its window allow."""
    slots = floor.free.shape[1]

    def run_stage(next_of_job: Array, stage: Array) -> tuple[Array, Array]:
        def run_job(state: tuple[Array, Array], job: Array) -> tuple[tuple[Array, Array], Array]:
            next_start, next_family = state
            start, end, room, machines = (array[stage, job] for array in placed)
            used = _uses(machines, slots)
            at_due = (next_of_job[job] == OVERFLOW) & (floor.aims_at_due[job] > 0)
            wish = jnp.where(at_due, floor.due[job] - end, floor.aim[stage, job] - start)
            limits = jnp.minimum(next_start, room) - floor.setups[stage, floor.family[job], next_family]
            limit = jnp.minimum(jnp.where(used, limits, OVERFLOW).min(), next_of_job[job])
            delay = jnp.where(used.any(), jnp.maximum(jnp.minimum(wish, limit - end), 0), 0)
            return (jnp.where(used, start + delay, next_start), jnp.where(used, floor.family[job], next_family)), delay

        nothing = jnp.full(slots, OVERFLOW), jnp.full(slots, floor.setups.shape[1] - 1, jnp.int32)
        delays = lax.scan(run_job, nothing, queues[stage], reverse=True)[1][inverse(queues[stage])]
        return jnp.where(floor.sizes[stage] > 0, placed.start[stage] + delays, next_of_job), delays

    stages = jnp.arange(len(queues), dtype=jnp.int32)
    delays = lax.scan(run_stage, jnp.full_like(floor.due, OVERFLOW), stages, reverse=True)[1]
    return placed._replace(start=placed.start + delays, end=placed.end + delays)


def _weighted_sum(floor: Floor, placed: Placement, finish: Array, station: bool) -> Array:
    def price(weight: Array, ticks: Array) -> Array:
        return (weight * ticks.astype(jnp.float32)).astype(jnp.int32)

    lateness = price(jnp.where(finish > floor.due, floor.late, floor.early), jnp.abs(finish - floor.due))
    moved = (placed.machines != floor.old_machines).any(axis=2)
    shift = jnp.where(moved & station, placed.start + floor.old_start, jnp.abs(placed.start - floor.old_start))
    deviation = price(floor.shift_weight, shift) + jnp.where(moved, floor.move_cost, 0)
    return lateness.sum(dtype=jnp.int32) + jnp.where(floor.old_start >= 0, deviation, 0).sum(dtype=jnp.int32)


def _shapes(floor: Floor, plan: Plan) -> Decoded:
    grid = ints(*plan.priority.shape)
    return Decoded(ints(len(plan.priority)), grid, grid, grid, ints(*grid.shape, floor.old_machines.shape[2]))  # type: ignore[arg-type]


@twin("decode", _shapes)
def decode(
    floor: Floor, plan: Plan, *, makespan: bool, no_wait: bool, one_order: bool, retime: bool, station: bool
) -> Decoded:
    """Schedules each particle's plan. The cost is the makespan, or else the weighted sum that `floor` describes."""

    def decode_one(plan: Plan) -> Decoded:
        order = _queue(floor, floor.locked, plan.priority[0])
        if no_wait:
            queues, placed, finish = _job_by_job(floor, plan, order)
        else:
            queues, placed, finish = _stage_by_stage(floor, plan, order, one_order)
            if retime:
                placed = _retime(floor, queues, placed)
                finish = jnp.maximum(finish, placed.end.max(axis=0))
        cost = finish.max() if makespan else _weighted_sum(floor, placed, finish, station)
        cost = jnp.where(finish.max() > floor.horizon, OVERFLOW, cost)
        return Decoded(cost, inverse(queues), placed.start, placed.end, placed.machines)

    return jax.vmap(decode_one)(plan)
