"""Dispatches one job order through all stages, for a whole swarm at once.

Each operation goes behind the work on its chosen machine or, if it has none, on the machine with
the least end + setup bias × setup. It takes any shop but those with multiprocessor tasks, no-wait,
blocking, no-idle or pins.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.calendar import calendars_of, lost_by
from jaxffs.kernels.factory.staged_shop import MEASURES, StagedShop, ends_on, price, setup_time
from jaxffs.kernels.line.makespan import completions
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.wavefront import through_stages

FACTS = 6
"""A job's record has its release, due date, the bits of its two weights and its family. Next is its
release in working time if all machines pause for the same breaks, and otherwise -1; machines are
then compared in that time. Then come its time on every machine, or -1; and with `holds`, each
stage's start to wait for, old start and old machine.
"""


def _on_line(staged: StagedShop, records: Array, order: Array) -> tuple[Array, ...]:
    real = order < staged.jobs
    stages = len(staged.free)
    ends = completions(
        records[order, FACTS : FACTS + stages] * real[:, None], release=records[order, 0]
    )
    machines = jnp.broadcast_to(real.astype(jnp.int32)[:, None] - 1, ends.shape)
    return ends[:, -1] * real, machines, ends[-1, :, None], jnp.int32(0), jnp.int32(0)


def _in_plant(
    staged: StagedShop,
    records: Array,
    order: Array,
    choices: Array,
    setup_bias: Array,
    holds: bool,
    station: bool,
) -> tuple[Array, ...]:
    """By position, the jobs' ends and machines; then the machines' working ends, the setups and the
    deviation.
    """
    slot = jnp.arange(staged.free.shape[1], dtype=jnp.int32)
    calendars = calendars_of(staged.calendar)
    columns = FACTS + jnp.cumsum(staged.machines) - staged.machines
    plans = FACTS + staged.machines.sum()

    def worked(end: Array) -> Array:
        return jnp.maximum(end - (records[0, 5] >= 0) * lost_by(calendars, 0, end), 0)

    def visit(
        stage: Array, position: Array, state: tuple[Array, ...], ready: Array
    ) -> tuple[Any, Array, Array]:
        free, last, setups, deviation = state
        job = order[position]
        real = (slot < staged.machines[stage]) & (job < staged.jobs)
        family = records[job, 4]
        duration = jnp.where(real, records.at[job, columns[stage] + slot].get(mode="clip"), -1)
        setup = setup_time(staged, staged.setup_table[stage], last, family)
        hold, old, old_machine = records.at[job, plans + 3 * stage + jnp.arange(3)].get(mode="clip")
        earliest = jnp.maximum(ready, hold * (choices[job, -1] <= 0)) if holds else ready
        start, end, _ = ends_on(
            calendars, staged.calendar_of[stage], free, setup, earliest, duration
        )
        key = jnp.where(
            slot == choices[job, stage],
            -OVERFLOW,
            jnp.minimum(worked(end) + setup_bias * setup, OVERFLOW - 1),
        )
        machine = jnp.argmin(jnp.where(duration < 0, OVERFLOW, key)).astype(jnp.int32)
        visits = (duration >= 0).any()
        used = visits & (slot == machine)
        if holds:
            moved = machine != old_machine
            shift = jnp.where(moved & station, start[machine] + old, jnp.abs(start[machine] - old))
            deviation += (price(staged.shift_weight, shift) + moved * staged.move_cost) * (
                visits & (old >= 0)
            )
        state = (
            jnp.where(used, end, free),
            jnp.where(used, family, last),
            setups + setup * used,
            deviation,
        )
        return state, jnp.where(visits, end[machine], ready), jnp.where(visits, machine, -1)

    first = (
        staged.free,
        staged.last_family,
        jnp.zeros_like(staged.free),
        jnp.zeros_like(staged.machines),
    )
    (free, _, setups, deviations), ends, machines = through_stages(visit, first, records[order, 0])
    return (
        ends[-1],
        machines.T,
        worked(free) * (slot < staged.machines[:, None]),
        setups.sum(),
        deviations.sum(),
    )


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
    found = (
        _on_line(staged, records, order)
        if plain
        else _in_plant(staged, records, order, choices, setup_bias, **flags)
    )
    ends, machines, free, setups, deviation = found
    due, early, late = records[order, 1:4].T
    weights = lax.bitcast_convert_type(jnp.where(ends > due, late, early), jnp.float32)
    span = ends.max()
    cost = (
        span
        if makespan
        else price(weights, jnp.abs(ends - due)).sum() + deviation + price(staged.span_weight, span)
    )
    summed = ((free if makespan else ends) >> staged.end_shift).sum()
    return jnp.stack(
        [jnp.where(span > staged.horizon, OVERFLOW, cost), span, setups, summed]
    ).astype(jnp.int32), machines


def plant_words(staged: StagedShop, records: Array) -> int:
    return 5 * records.shape[1] + 2 * (len(staged.free) + 1)


@twin(
    "dispatch",
    lambda staged, _, orders, choices, setup_biases: (
        ints(MEASURES, len(orders)),
        ints(*choices.shape[1:], len(orders)),
    ),
    threads=lambda staged, records, orders, *_: (len(orders), plant_words(staged, records)),
    returns=("scores", "machines"),
)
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
    """The scores, [MEASURES, particles], of int32 [particles, jobs] orders; and their machines, by
    position.

    `choices` is [particles, jobs, stages + 1]: a machine or -1, and last whether the job ignores
    its holds. With no rows for jobs, all choose by setup bias and no machines are returned. `plain`
    promises one machine a stage, all visited, with no setups, breaks or holds.
    """
    flags = {"holds": holds, "makespan": makespan, "plain": plain, "station": station}

    def one(order: Array, given: Array, setup_bias: Array) -> tuple[Array, Array]:
        own = given if len(given) else jnp.full((len(order), given.shape[1]), -1)
        score, machines = follow(staged, records, order, own, setup_bias, **flags)
        return score, jnp.concatenate([machines, own[order, -1:]], axis=1)[: len(given)]

    return jax.vmap(one, out_axes=-1)(orders, choices, setup_biases)
