"""Dispatches one job order through all stages, for a whole swarm at once.

Each operation goes behind the work on its chosen machine. If it has none, it takes the
machine with the least end + setup bias × setup. Any shop on the grid will do, unless it
has multiprocessor tasks, no-wait, blocking, no-idle or pins.

All that a job needs is in its record, so that a twin reads one stretch of memory. The
record opens with the facts below. Then come the job's time on every machine, or -1; and
with `holds`, for each stage the start to wait for, the old start and the old machine.
"""

from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.calendar import calendars_of, lost_by
from jaxffs.kernels.factory.staged_shop import (
    MEASURES,
    StagedShop,
    ends_on,
    price,
    setup_time,
)
from jaxffs.kernels.line.makespan import completions
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.wavefront import through_stages

RELEASE, DUE, EARLY_WEIGHT, LATE_WEIGHT, FAMILY, WORKING_RELEASE = range(6)
"""The weights are floats' bits. The last is -1, unless all machines pause for the same
breaks; it is then the release in working time, and machines are compared in that time.
"""
FACTS = 6
OLD_PLAN_FACTS = 3  # for each stage
ANY_MACHINE = NO_MACHINE = -1


class _Followed(NamedTuple):
    ends: Array  # [jobs], by position
    machines: Array  # [jobs, stages], by position
    free: Array  # when each machine ends, in working time
    setups: Array
    deviation: Array


class _Stage(NamedTuple):
    """Its machines, behind the jobs that have passed."""

    free: Array  # [slots], as are the next two
    family: Array
    setups: Array
    deviation: Array


def _on_line(staged: StagedShop, records: Array, order: Array) -> _Followed:
    is_real = order < staged.jobs
    times = records[order, FACTS : FACTS + len(staged.free)] * is_real[:, None]
    ends = completions(times, release=records[order, RELEASE])
    machine = jnp.where(is_real, 0, NO_MACHINE).astype(jnp.int32)
    machines = jnp.broadcast_to(machine[:, None], ends.shape)
    nothing = jnp.int32(0)
    return _Followed(
        ends[:, -1] * is_real, machines, ends[-1, :, None], nothing, nothing
    )


def _deviation(
    staged: StagedShop,
    start: Array,
    old: Array,
    moved: Array,
    station: bool,
) -> Array:
    shift = jnp.where(moved & station, start + old, jnp.abs(start - old))
    return (price(staged.shift_weight, shift) + moved * staged.move_cost) * (old >= 0)


def _in_plant(
    staged: StagedShop,
    records: Array,
    order: Array,
    choices: Array,
    setup_bias: Array,
    holds: bool,
    station: bool,
) -> _Followed:
    slot = jnp.arange(staged.free.shape[1], dtype=jnp.int32)
    calendars = calendars_of(staged.calendar)
    times_at = FACTS + jnp.cumsum(staged.machines) - staged.machines
    old_plan_at = FACTS + staged.machines.sum() + jnp.arange(OLD_PLAN_FACTS)
    in_working_time = records[0, WORKING_RELEASE] >= 0

    def worked(end: Array) -> Array:
        return jnp.maximum(end - in_working_time * lost_by(calendars, 0, end), 0)

    def visit(
        stage: Array,
        position: Array,
        old: _Stage,
        ready: Array,
    ) -> tuple[Any, Array, Array]:
        job = order[position]
        family = records[job, FAMILY]
        is_real = (slot < staged.machines[stage]) & (job < staged.jobs)
        duration = records.at[job, times_at[stage] + slot].get(mode="clip")
        duration = jnp.where(is_real, duration, -1)
        old_plan = records.at[job, old_plan_at + OLD_PLAN_FACTS * stage].get(
            mode="clip"
        )
        hold, old_start, old_machine = old_plan
        keeps_holds = choices[job, -1] <= 0
        earliest = jnp.maximum(ready, hold * keeps_holds) if holds else ready

        setup = setup_time(staged, staged.setup_table[stage], old.family, family)
        calendar_of = staged.calendar_of[stage]
        start, end, _ = ends_on(
            calendars, calendar_of, old.free, setup, earliest, duration
        )
        merit = jnp.minimum(worked(end) + setup_bias * setup, OVERFLOW - 1)
        merit = jnp.where(slot == choices[job, stage], -OVERFLOW, merit)
        machine = jnp.argmin(jnp.where(duration < 0, OVERFLOW, merit)).astype(jnp.int32)

        visits = (duration >= 0).any()
        is_used = visits & (slot == machine)
        deviation = old.deviation
        if holds:
            moved = machine != old_machine
            deviation += visits * _deviation(
                staged, start[machine], old_start, moved, station
            )
        new = _Stage(
            free=jnp.where(is_used, end, old.free),
            family=jnp.where(is_used, family, old.family),
            setups=old.setups + setup * is_used,
            deviation=deviation,
        )
        leaves = jnp.where(visits, end[machine], ready)
        return new, leaves, jnp.where(visits, machine, NO_MACHINE)

    no_setups = jnp.zeros_like(staged.free)
    first = _Stage(
        staged.free, staged.last_family, no_setups, jnp.zeros_like(staged.machines)
    )
    last, ends, machines = through_stages(visit, first, records[order, RELEASE])
    free = worked(last.free) * (slot < staged.machines[:, None])
    setups = last.setups.sum()
    return _Followed(ends[-1], machines.T, free, setups, last.deviation.sum())


def _cost_of_jobs(records: Array, order: Array, ends: Array) -> Array:
    due = records[order, DUE]
    bits = jnp.where(
        ends > due, records[order, LATE_WEIGHT], records[order, EARLY_WEIGHT]
    )
    return price(lax.bitcast_convert_type(bits, jnp.float32), jnp.abs(ends - due)).sum()


def follow(
    staged: StagedShop,
    records: Array,
    order: Array,
    choices: Array,
    setup_bias: Array,
    *,
    makespan: bool,
    plain: bool,
    **flags: bool,
) -> tuple[Array, Array]:
    """One order's score, and its machines by position.

    For the makespan, the ends that it sums are the machines'.
    """
    if plain:
        found = _on_line(staged, records, order)
    else:
        found = _in_plant(staged, records, order, choices, setup_bias, **flags)
    cost = span = found.ends.max()
    if not makespan:
        cost = _cost_of_jobs(records, order, found.ends) + found.deviation
        cost += price(staged.span_weight, span)
    cost = jnp.where(span > staged.horizon, OVERFLOW, cost)
    ends = found.free if makespan else found.ends
    score = jnp.stack([cost, span, found.setups, (ends >> staged.end_shift).sum()])
    return score.astype(jnp.int32), found.machines


def plant_words(staged: StagedShop, records: Array) -> int:
    """The working memory of a twin's `Plant`, with one record."""
    return 5 * records.shape[1] + 2 * (len(staged.free) + 1)


def _shapes(
    staged: StagedShop,
    records: Array,
    orders: Array,
    choices: Array,
    *_: Array,
) -> Any:
    return ints(MEASURES, len(orders)), ints(*choices.shape[1:], len(orders))


def _threads(
    staged: StagedShop,
    records: Array,
    orders: Array,
    *_: Array,
) -> tuple[int, int]:
    return len(orders), plant_words(staged, records)


@twin("dispatch", _shapes, threads=_threads, returns=("scores", "machines"))
def dispatch(
    staged: StagedShop,
    records: Array,
    orders: Array,
    choices: Array,
    setup_biases: Array,
    *,
    holds: bool,
    makespan: bool,
    plain: bool,
    station: bool,
) -> tuple[Array, Array]:
    """The orders' scores, [MEASURES, particles], and their choices by position,
    particles last.

    orders: int32 [particles, jobs]. choices: int32 [particles, jobs, stages + 1], a
    machine or ANY_MACHINE, and last whether the job ignores its holds. With no rows for
    jobs, all choose, and no machines are returned. `plain` promises one machine a
    stage, all visited, with no setups, breaks or holds.
    """
    chex.assert_shape(choices, (len(orders), None, len(staged.free) + 1))
    chex.assert_shape(setup_biases, (len(orders),))
    flags = {"holds": holds, "makespan": makespan, "plain": plain, "station": station}

    def dispatch_one(
        order: Array,
        given: Array,
        setup_bias: Array,
    ) -> tuple[Array, Array]:
        own = (
            given if len(given) else jnp.full((len(order), given.shape[1]), ANY_MACHINE)
        )
        score, machines = follow(staged, records, order, own, setup_bias, **flags)
        chosen = jnp.concatenate([machines, own[order, -1:]], axis=1)
        return score, chosen[: len(given)]

    return jax.vmap(dispatch_one, out_axes=-1)(orders, choices, setup_biases)
