"""Dispatches one job order through all stages, for a whole swarm at once, and anneals such orders.

Each operation goes behind the work on its chosen machine or, if it has none, on the machine with the least
end + pull × setup. It takes any shop but those with multiprocessor tasks, no-wait, blocking, no-idle or pins.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.floor import MEASURES, Floor, ends_on, price, setup_time
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm.acceptance import excess

FACTS = 6
"""A job's record has its release, due date, the bits of its two weights and its family. Next is its release in
working time if all machines pause for the same breaks, and otherwise -1; machines are then compared in that time. Then
come its time on every machine, or -1; and with `holds`, each stage's start to wait for, old start and old machine."""
TRIALS = 16


class Trials(NamedTuple):
    """All int32 [particles, steps, TRIALS]. The jobs in [a, b) and those in [c, d) trade places."""

    a: Array
    b: Array
    c: Array
    d: Array
    freed: Array  # bits 0 to 2: which of [a, b), [b, c) and [c, d) choose anew; bit 3: they ignore their holds
    stages: Array  # a bit for each stage, modulo 32, at which they do
    leader: Array  # a job whose machines they take, or -1 to choose by pull
    pull: Array


def _dispatch(
    floor: Floor, records: Array, order: Array, choices: Array, pull: Array, holds: bool, makespan: bool, station: bool
) -> tuple[Array, Array]:
    stages, slot = len(floor.free), jnp.arange(floor.free.shape[1], dtype=jnp.int32)
    columns = FACTS + jnp.cumsum(floor.machines) - floor.machines
    opens, closes, _ = floor.calendar[0].T
    lost = jnp.cumsum(opens - jnp.append(0, closes[:-1]))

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
            worked = end if len(opens) == 1 else end - (records[0, 5] >= 0) * lost[jnp.searchsorted(closes, end)]
            key = jnp.where(slot == choices[job, stage], -OVERFLOW, jnp.minimum(worked + pull * setup, OVERFLOW - 1))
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

    machines, ends, setups, costs = lax.scan(add_job, (floor.free, floor.last_family), order)[1]
    span = ends.max()
    cost = span if makespan else costs.sum() + price(floor.span_weight, span)
    score = [jnp.where(span > floor.horizon, OVERFLOW, cost), span, setups.sum(), (ends >> floor.end_shift).sum()]
    return jnp.stack(score).astype(jnp.int32), machines


def _words(floor: Floor, records: Array) -> int:
    return 5 * records.shape[1] + 2 * (len(floor.free) + 1)


@twin(
    "dispatch",
    lambda floor, _, orders, choices, pulls: (ints(MEASURES, len(orders)), ints(*choices.shape[1:], len(orders))),
    threads=lambda floor, records, orders, *_: (len(orders), _words(floor, records)),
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
        score, machines = _dispatch(floor, records, order, own, pull, **flags)
        return score, jnp.concatenate([machines, own[order, -1:]], axis=1)[: len(given)]

    return jax.vmap(one, out_axes=-1)(orders, choices, pulls)


def _tried(order: Array, choices: Array, trial: Trials) -> tuple[Array, Array]:
    (a, b, c, d), at = trial[:4], jnp.arange(len(order), dtype=jnp.int32)
    source = jnp.where(at < a + d - c, at + c - a, jnp.where(at < a + d - b, at + b + c - a - d, at + b - d))
    part = (at >= b).astype(jnp.int32) + (at >= c)
    freed = jnp.zeros(len(order), bool).at[order].set((at >= a) & (at < d) & (trial.freed >> part & 1 == 1))
    stage = jnp.arange(choices.shape[1], dtype=jnp.int32)
    new = jnp.where(trial.leader >= 0, choices[trial.leader], -1).at[-1].set(trial.freed >> 3)
    anew = freed[:, None] & ((trial.stages >> stage % 32 & 1 == 1) | (stage == stage[-1]))
    return order[jnp.where((at >= a) & (at < d), source, at)], jnp.where(anew, new, choices)


@twin(
    "sweep",
    lambda floor, _, orders, choices, scores, *rest: (ints(*orders.shape), ints(*choices.shape), ints(*scores.shape)),
    threads=lambda floor, records, orders, *_: (
        len(orders),
        4 * _words(floor, records) + (3 * len(floor.free) + 1) * orders.shape[1],
    ),
)
def sweep(
    floor: Floor,
    records: Array,
    orders: Array,
    choices: Array,
    scores: Array,
    trials: Trials,
    allowances: Array,
    weights: Array,
    *,
    plain: bool,
    **flags: bool,
) -> tuple[Array, Array, Array]:
    """Each particle takes, at each step, the best trial that it accepts. Returns the orders, choices and scores.

    `choices` must name a machine for every operation. Steps that run along the order let the twin evaluate from the
    first change.
    """

    def particle(order: Array, choices: Array, score: Array, trials: Trials, allowances: Array) -> tuple[Array, ...]:
        def step(state: Any, drawn: tuple[Trials, Array]) -> tuple[Any, None]:
            def evaluate(trial: Trials) -> tuple[Array, ...]:
                order, choices = _tried(state[0], state[1], trial)
                score, machines = _dispatch(floor, records, order, choices, trial.pull, **flags)
                return order, state[1] if plain else choices.at[order, :-1].set(machines), score

            tried = jax.vmap(evaluate)(drawn[0])
            over = excess(state[2], tried[2], weights, drawn[1])
            return tuple(jnp.where(over.min() <= 0, new[over.argmin()], old) for new, old in zip(tried, state)), None

        return lax.scan(step, (order, choices, score), (trials, allowances))[0]

    return jax.vmap(particle)(orders, choices, scores, trials, allowances)  # type: ignore[return-value]
