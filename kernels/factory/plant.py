"""Dispatches one job order through all stages, for a whole swarm at once.

Each operation goes behind the work on its chosen machine or, if it has none, on the machine with the least
end + pull × setup. It takes any shop but those with multiprocessor tasks, no-wait, blocking, no-idle or pins.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.floor import MEASURES, Floor, ends_on, price, setup_time
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.ranges import OVERFLOW

FACTS = 6
"""A job's record has its release, due date, the bits of its two weights and its family. Next is its release in
working time if all machines pause for the same breaks, and otherwise -1; machines are then compared in that time. Then
come its time on every machine, or -1; and with `holds`, each stage's start to wait for, old start and old machine."""


def follow(
    floor: Floor, records: Array, order: Array, choices: Array, pull: Array, holds: bool, makespan: bool, station: bool
) -> tuple[Array, Array]:
    """One order's score, and its machines by position. For the makespan, the ends that it sums are the machines'."""
    stages, slot = len(floor.free), jnp.arange(floor.free.shape[1], dtype=jnp.int32)
    columns = FACTS + jnp.cumsum(floor.machines) - floor.machines
    opens, closes, _ = floor.calendar[0].T
    lost = jnp.cumsum(opens - jnp.append(0, closes[:-1]))

    def worked(end: Array) -> Array:
        return (
            end if len(opens) == 1 else jnp.maximum(end - (records[0, 5] >= 0) * lost[jnp.searchsorted(closes, end)], 0)
        )

    def add_job(state: tuple[Array, Array], job: Array) -> tuple[tuple[Array, Array], tuple[Array, ...]]:
        record, family = records[job], records[job, 4]
        plans = lax.dynamic_slice_in_dim(record, FACTS + floor.machines.sum(), 3 * stages) if holds else None

        def visit(ready: Array, row: Any) -> tuple[Array, Any]:
            stage, free, last = row
            real = (slot < floor.machines[stage]) & (job < floor.jobs)
            duration = jnp.where(real, record.at[columns[stage] + slot].get(mode="clip"), -1)
            setup = setup_time(floor, floor.setup_table[stage], last, family)
            earliest = ready if plans is None else jnp.maximum(ready, plans[3 * stage] * (choices[job, -1] <= 0))
            start, end, _ = ends_on(floor, stage, free, setup, earliest, duration)
            key = jnp.where(
                slot == choices[job, stage], -OVERFLOW, jnp.minimum(worked(end) + pull * setup, OVERFLOW - 1)
            )
            machine, visits = jnp.argmin(jnp.where(duration < 0, OVERFLOW, key)), (duration >= 0).any()
            used, deviation = visits & (slot == machine), jnp.int32(0)
            if plans is not None:
                old, moved = plans[3 * stage + 1], machine != plans[3 * stage + 2]
                shift = jnp.where(moved & station, start[machine] + old, jnp.abs(start[machine] - old))
                deviation = (price(floor.shift_weight, shift) + moved * floor.move_cost) * (visits & (old >= 0))
            return jnp.where(visits, end[machine], ready), (
                jnp.where(used, end, free),
                jnp.where(used, family, last),
                jnp.where(visits, machine, -1).astype(jnp.int32),
                setup[machine] * visits,
                deviation,
            )

        end, (free, last, machines, setups, deviations) = lax.scan(visit, record[0], (jnp.arange(stages), *state))
        weight = lax.bitcast_convert_type(jnp.where(end > record[1], record[3], record[2]), jnp.float32)
        return (free, last), (machines, end, setups.sum(), price(weight, jnp.abs(end - record[1])) + deviations.sum())

    (free, _), (machines, ends, setups, costs) = lax.scan(add_job, (floor.free, floor.last_family), order)
    span = ends.max()
    if makespan:
        ends = worked(free) * (slot < floor.machines[:, None])
    cost = span if makespan else costs.sum() + price(floor.span_weight, span)
    score = [jnp.where(span > floor.horizon, OVERFLOW, cost), span, setups.sum(), (ends >> floor.end_shift).sum()]
    return jnp.stack(score).astype(jnp.int32), machines


def plant_words(floor: Floor, records: Array) -> int:
    return 5 * records.shape[1] + 2 * (len(floor.free) + 1)


@twin(
    "dispatch",
    lambda floor, _, orders, choices, pulls: (ints(MEASURES, len(orders)), ints(*choices.shape[1:], len(orders))),
    threads=lambda floor, records, orders, *_: (len(orders), plant_words(floor, records)),
)
def dispatch(
    floor: Floor, records: Array, orders: Array, choices: Array, pulls: Array, *, plain: bool, **flags: bool
) -> tuple[Array, Array]:
    """The scores, [MEASURES, particles], of int32 [particles, jobs] orders; and their machines, by position.

    `choices` is [particles, jobs, stages + 1]: a machine or -1, and last whether the job ignores its holds. With no
    rows for jobs, all choose by pull and no machines are returned. `plain` promises one machine a stage, all visited,
    with no setups, breaks or holds.
    """

    def one(order: Array, given: Array, pull: Array) -> tuple[Array, Array]:
        own = given if len(given) else jnp.full((len(order), given.shape[1]), -1)
        score, machines = follow(floor, records, order, own, pull, **flags)
        return score, jnp.concatenate([machines, own[order, -1:]], axis=1)[: len(given)]

    return jax.vmap(one, out_axes=-1)(orders, choices, pulls)
