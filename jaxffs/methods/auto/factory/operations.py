"""Any shop: annealing on priorities, machines and holds, through the general decoder."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.factory.decoder import Plan
from jaxffs.kernels.swarm import random
from jaxffs.search.arrays import Sizes
from jaxffs.search.core import (
    Encoding,
    Move,
    Particles,
    allowances,
    anneal,
    engine_of,
    guided,
    inner_steps,
    swarm_parameters,
)
from jaxffs.search.engine import Parameter, Run
from jaxffs.search.evaluation import decoded, only, schedule_of
from jaxffs.shop.problem import Problem

PARAMETERS = {
    "order_share": Parameter(0.8, 0, 1),
    "trials": Parameter(3, 1, 1024, static=True),
    **swarm_parameters(social=10, hot=1.0, cold=0.02),
}
POLISH = {"hot": 0.05, "cold": 0.01}
SHARPER_FOR_MAKESPAN = 0.15
NEARBY = 6
DRAWS = 12


class Position(NamedTuple):
    """A decoded plan, kept so that it decodes to itself again. All [particles, stages, jobs]."""

    rank: Array
    pin: Array
    hold: Array
    start: Array
    end: Array
    machine: Array


def suits(problem: Problem) -> bool:
    return True


def _decoded(run: Run, plan: Plan) -> tuple[Position, Array]:
    result = decoded(run, plan)
    return Position(
        result.rank, plan.pin, plan.hold, result.start, result.end, result.machines[..., 0]
    ), result.score


def _plan(run: Run, position: Position) -> Plan:
    never = jnp.full(len(position.rank), run.sizes.stages, jnp.int32)
    return Plan(*position[:3], never, 0 * never)


def _neighbour(
    run: Run, position: Position, draws: Array, by_order: Array, in_arrival_order: Array
) -> Plan:
    """One particle's trial.

    With `by_order` whole jobs move; otherwise single operations and stretches of them too.
    """
    floor, rules, count = run.arrays.floor, run.sizes.rules, run.arrays.count
    assert floor is not None
    stages, whole_jobs = run.sizes.stages, rules.one_order or rules.no_wait or rules.blocking
    kind, scope, a, at, near, step, side, follow, machine, change, amount, fill = draws

    def chance(draw: Array, percent: int) -> Array:
        return draw % 100 < percent

    # Work that has begun cannot move, so the first job with something left takes its turn.
    job, stage = jnp.arange(len(run.real)), jnp.arange(stages)[:, None]
    a, at = a % count, at % stages
    a = jnp.argmin(jnp.where((floor.sizes > 0).any(axis=0), (job - a) % count, count))
    at = jnp.argmin(jnp.where(floor.sizes[:, a] > 0, (stage[:, 0] - at) % stages, stages))
    all_stages = by_order | whole_jobs | chance(scope, 30)
    first = jnp.where(all_stages | (scope // 100 % 4 == 0), 0, at)
    last = jnp.where(all_stages | (scope // 100 % 4 == 1), stages - 1, at)
    row = position.rank[jnp.where(all_stages, 0, at)]
    distance = 1 + step % jnp.maximum(
        1, jnp.where(chance(near, 70), jnp.minimum(NEARBY, count - 1), count - 1)
    )
    b = jnp.argmax(row == (row[a] + jnp.where(side % 2 == 0, distance, -distance)) % count)

    holds = 10 if rules.retime else 0
    retimes = chance(kind, holds) & ~by_order
    reassigns = ~retimes & chance(kind, holds + (0 if rules.one_order else 15)) & ~by_order
    reorders = ~retimes & ~reassigns
    swaps = reorders & chance(kind // 100, 40)
    stretch = (stage >= first) & (stage <= last) & reorders
    is_a, is_b, operation = (
        stretch & (job == a),
        stretch & (job == b) & swaps,
        (stage == at) & (job == a),
    )

    rank_a, rank_b = position.rank[:, a, None], position.rank[:, b, None]
    beside = 2 * rank_b + jnp.where(swaps, 0, jnp.where(row[b] > row[a], 1, -1))
    priority = jnp.where(is_a, beside, jnp.where(is_b, 2 * rank_a, 2 * position.rank))

    # A moved operation takes over the other's machine, keeps its own pin, or is left free to
    # choose.
    def pinned(other: Array) -> Array:
        return jnp.where(
            by_order | (machine % 3 == 0),
            -1,
            jnp.where(machine % 3 == 1, position.machine[:, other, None], position.pin),
        )

    pin = jnp.where(is_a, pinned(b), jnp.where(is_b, pinned(a), position.pin))
    pin = jnp.where(operation & reassigns, machine // 3 % (floor.machines[at] + 1) - 1, pin)

    hold = jnp.where(is_a | is_b, 0, position.hold)
    if rules.retime:
        held = jnp.where(rules.no_wait, jnp.argmax(floor.sizes[:, a] > 0), at)
        start, typical = position.start[held, a], run.arrays.times[a].max() + 1
        on_time = start + floor.due[a] - position.end[:, a].max()
        nudged = start + jnp.where(side % 2 == 0, 1, -1) * (1 + (amount % typical >> (near % 4)))
        options = jnp.stack([jnp.int32(0), on_time, floor.old_start[held, a], nudged, nudged])
        target = jnp.clip(options[change % 5], 0, floor.horizon)
        hold = jnp.where(
            (stage == (0 if rules.no_wait else at))
            & (job == a)
            & (retimes | (rules.no_wait & reorders)),
            target,
            hold,
        )

    redispatch = jnp.where(by_order, in_arrival_order, chance(follow, 25))
    by_arrival = jnp.where(
        redispatch, jnp.where(all_stages & reorders, 1, jnp.where(reorders, last, at) + 1), stages
    )
    return Plan(
        priority,
        pin,
        hold,
        by_arrival.astype(jnp.int32),
        (by_order | chance(fill, 25)).astype(jnp.int32),
    )


def _start(run: Run) -> Position:
    return _decoded(
        run,
        jax.tree.map(
            lambda array: jnp.broadcast_to(array, (run.particles, *array.shape)), run.arrays.plan
        ),
    )[0]


def _steps(sizes: Sizes, trials: Any) -> int:
    return int(max(1, min(inner_steps(16), 2**16 // (sizes.size * sizes.stages * trials))))


def _move_operations(run: Run, particles: Particles, temperature: Array) -> Particles:
    shape = _steps(run.sizes, run.parameters["trials"]), run.particles, run.parameters["trials"]
    draws = (random.bits(run.draw(0), (*shape, DRAWS)) >> 1).astype(jnp.int32)
    by_order = (
        (run.progress < run.parameters["order_share"]) & ~run.arrays.seeded & (run.sizes.size > 16)
    )
    in_arrival_order = (jnp.arange(run.particles, dtype=jnp.uint32) + run.swarm) % 2 == 0

    def neighbours(position: Position, draws: Array, arrival: Array) -> Plan:
        return jax.vmap(lambda draws: _neighbour(run, position, draws, by_order, arrival))(draws)

    def propose(positions: Position, draws: Array) -> Plan:
        return jax.vmap(neighbours)(positions, draws, in_arrival_order)

    weights, temperature = guided(run, particles, temperature, [1, 2.0**-8, 2.0**-14, 0])
    return anneal(
        particles,
        propose,
        partial(_decoded, run),
        draws,
        allowances(run.draw(1), temperature, shape),
        weights,
    )


def _moves(run: Run) -> list[Move]:
    scale = SHARPER_FOR_MAKESPAN if run.sizes.rules.makespan else 1
    return [
        Move(
            "operations",
            _move_operations,
            (scale * run.parameters["hot"], scale * run.parameters["cold"]),
        )
    ]


ENGINE = engine_of(
    "operations",
    "general",
    Encoding(_start, lambda run, position: _decoded(run, _plan(run, position)), _moves),
    PARAMETERS,
    particles=lambda sizes: max(1, 128 // sizes.size),
    export=lambda run, position: only(
        decoded(run, _plan(run, jax.tree.map(lambda array: array[None], position)))
    ),
    schedule=schedule_of,
    footprint=8,
    work=lambda sizes, shop, settings: (
        _steps(sizes, settings["trials"]) * settings["trials"] * (1.2e-6 + 2e-7 * shop.times.size)
    ),
)
