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
from jaxffs.kernels.factory.placing import fit_behind_setup
from jaxffs.kernels.factory.staged_shop import MEASURES, StagedShop, price, setup_time
from jaxffs.kernels.line.makespan import completions
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.wavefront import through_stages

RELEASE = 0
DUE = 1
EARLY_WEIGHT = 2  # the bits of a float32, as is the next
LATE_WEIGHT = 3
FAMILY = 4
WORKING_RELEASE = 5
"""-1, unless all machines pause for the same breaks.

It is then the release in working time, and machines are compared in that time.
"""
FACTS = 6
OLD_PLAN_FACTS = 3  # for each stage
ANY_MACHINE = -1
NO_MACHINE = -1


class _Followed(NamedTuple):
    """The schedule that an order leads to."""

    ends: Array  # [jobs], by position
    machines: Array  # [jobs, stages], by position
    free: Array  # when each machine ends, in working time
    setups: Array
    deviation: Array


class _StageSoFar(NamedTuple):
    """A stage's machines, behind the jobs that have passed."""

    free: Array  # [slots], as are the next two
    family: Array
    setups: Array
    deviation: Array


def _on_line(staged: StagedShop, records: Array, order: Array) -> _Followed:
    """Follows an order where nothing is to choose."""
    stages = len(staged.free)
    is_real = order < staged.jobs
    times = records[order, FACTS : FACTS + stages] * is_real[:, None]
    ends = completions(times, release=records[order, RELEASE])
    machine = jnp.where(is_real, 0, NO_MACHINE).astype(jnp.int32)
    return _Followed(
        ends=ends[:, -1] * is_real,
        machines=jnp.broadcast_to(machine[:, None], ends.shape),
        free=ends[-1, :, None],
        setups=jnp.int32(0),
        deviation=jnp.int32(0),
    )


def _deviation(
    staged: StagedShop,
    start: Array,
    old_start: Array,
    has_moved: Array,
    station: bool,
) -> Array:
    """The price of one operation's leaving the old plan, or 0 if it had none."""
    distance = jnp.abs(start - old_start)
    shift = jnp.where(has_moved & station, start + old_start, distance)
    cost = price(staged.shift_weight, shift) + has_moved * staged.move_cost
    return cost * (old_start >= 0)


def _in_plant(
    staged: StagedShop,
    records: Array,
    order: Array,
    choices: Array,
    setup_bias: Array,
    holds: bool,
    station: bool,
) -> _Followed:
    """Follows an order through stages of several machines."""
    slot = jnp.arange(staged.free.shape[1], dtype=jnp.int32)
    calendars = calendars_of(staged.calendar)
    times_at = FACTS + jnp.cumsum(staged.machines) - staged.machines
    old_plan_at = FACTS + staged.machines.sum() + jnp.arange(OLD_PLAN_FACTS)
    in_working_time = records[0, WORKING_RELEASE] >= 0

    def facts(job: Array, columns: Array) -> Array:
        return records.at[job, columns].get(mode="clip")

    def worked(end: Array) -> Array:
        lost = in_working_time * lost_by(calendars, 0, end)
        return jnp.maximum(end - lost, 0)

    def choose(wish: Array, is_able: Array, end: Array, setup: Array) -> Array:
        merit = jnp.minimum(worked(end) + setup_bias * setup, OVERFLOW - 1)
        merit = jnp.where(slot == wish, -OVERFLOW, merit)
        merit = jnp.where(is_able, merit, OVERFLOW)
        return jnp.argmin(merit).astype(jnp.int32)

    def visit(
        stage: Array,
        position: Array,
        old: _StageSoFar,
        ready: Array,
    ) -> tuple[_StageSoFar, Array, Array]:
        job = order[position]
        family = records[job, FAMILY]
        is_real = (slot < staged.machines[stage]) & (job < staged.jobs)
        on_machine = facts(job, times_at[stage] + slot)
        duration = jnp.where(is_real, on_machine, -1)
        is_able = duration >= 0
        hold, old_start, old_machine = facts(job, old_plan_at + OLD_PLAN_FACTS * stage)
        keeps_holds = choices[job, -1] <= 0
        earliest = jnp.maximum(ready, hold * keeps_holds) if holds else ready

        setup = setup_time(staged, staged.setup_table[stage], old.family, family)
        calendar = staged.calendar_of[stage]
        work = fit_behind_setup(
            calendars, calendar, old.free, setup, earliest, duration
        )
        machine = choose(choices[job, stage], is_able, work.end, setup)

        visits = is_able.any()
        is_used = visits & (slot == machine)
        deviation = old.deviation
        if holds:
            has_moved = machine != old_machine
            start = work.start[machine]
            deviation += visits * _deviation(
                staged, start, old_start, has_moved, station
            )
        new = _StageSoFar(
            free=jnp.where(is_used, work.end, old.free),
            family=jnp.where(is_used, family, old.family),
            setups=old.setups + setup * is_used,
            deviation=deviation,
        )
        leaves = jnp.where(visits, work.end[machine], ready)
        return new, leaves, jnp.where(visits, machine, NO_MACHINE)

    first = _StageSoFar(
        free=staged.free,
        family=staged.last_family,
        setups=jnp.zeros_like(staged.free),
        deviation=jnp.zeros_like(staged.machines),
    )
    last, ends, machines = through_stages(visit, first, records[order, RELEASE])
    is_machine = slot < staged.machines[:, None]
    return _Followed(
        ends=ends[-1],
        machines=machines.T,
        free=worked(last.free) * is_machine,
        setups=last.setups.sum(),
        deviation=last.deviation.sum(),
    )


def _cost_of_jobs(records: Array, order: Array, ends: Array) -> Array:
    """The price of all earliness and tardiness. ends: [jobs], by position."""
    due = records[order, DUE]
    if_late = records[order, LATE_WEIGHT]
    if_early = records[order, EARLY_WEIGHT]
    bits = jnp.where(ends > due, if_late, if_early)
    weight = lax.bitcast_convert_type(bits, jnp.float32)
    return price(weight, jnp.abs(ends - due)).sum()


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
    """One order's score, [MEASURES], and its machines, [positions, stages].

    The arguments are one particle's of `dispatch`. The last measure sums the jobs'
    ends, or for the makespan the machines'.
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
    sum_of_ends = (ends >> staged.end_shift).sum()
    score = jnp.stack([cost, span, found.setups, sum_of_ends])
    return score.astype(jnp.int32), found.machines


def plant_words(staged: StagedShop, records: Array) -> int:
    """The working memory of a twin's `Plant`, with one record."""
    record_words = records.shape[1]
    stages = len(staged.free)
    return 5 * record_words + 2 * (stages + 1)


def _shapes(
    staged: StagedShop,
    records: Array,
    orders: Array,
    choices: Array,
    *_: Array,
) -> Any:
    particles = len(orders)
    return ints(MEASURES, particles), ints(*choices.shape[1:], particles)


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
    """The orders' scores and their choices by position, both with the particles last.

    orders: int32 [particles, jobs].
    choices: int32 [particles, jobs, stages + 1]. For each stage a machine or
      ANY_MACHINE, and last whether the job ignores its holds. With no rows for jobs,
      all choose, and no machines are returned.
    setup_biases: int32 [particles].
    plain: promises one machine a stage, all visited, with no setups, breaks or holds.
    """
    stages = len(staged.free)
    chex.assert_shape(choices, (len(orders), None, stages + 1))
    chex.assert_shape(setup_biases, (len(orders),))
    flags = {"holds": holds, "makespan": makespan, "plain": plain, "station": station}

    def dispatch_one(
        order: Array,
        given: Array,
        setup_bias: Array,
    ) -> tuple[Array, Array]:
        own = given
        if not len(given):
            own = jnp.full((len(order), given.shape[1]), ANY_MACHINE)
        score, machines = follow(staged, records, order, own, setup_bias, **flags)
        ignores_holds = own[order, -1:]
        chosen = jnp.concatenate([machines, ignores_holds], axis=1)
        return score, chosen[: len(given)]

    return jax.vmap(dispatch_one, out_axes=-1)(orders, choices, setup_biases)
