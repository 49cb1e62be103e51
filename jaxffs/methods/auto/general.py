"""Every other shop: annealing on priorities, machines and holds, through the general decoder."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels import random
from jaxffs.kernels.decoder import Decoded, Plan
from jaxffs.methods.auto.walkers import (
    Walkers,
    best_trial,
    drawn_together,
    global_best,
    moved,
    noise,
    starting_at,
    swarm_moves,
)
from jaxffs.methods.base import Engine, Parameter, Run
from jaxffs.methods.evaluation import decoded, only, schedule_of
from jaxffs.methods.shop import Layout

PARAMETERS = {
    "order_share": Parameter(0.8, 0, 1),
    "trials": Parameter(3, 1, 1024, static=True),
    "hot": Parameter(1.0, 1e-6, 1e3),
    "cold": Parameter(0.02, 1e-6, 1e3),
    **swarm_moves(social=10),
}
SHARPER_FOR_MAKESPAN = 0.15
NEARBY = 6
DRAWS = 12


class Place(NamedTuple):
    """A decoded plan, kept so that it decodes to itself again. All [particles, stages, jobs]."""

    rank: Array
    pin: Array
    hold: Array
    start: Array
    end: Array
    machine: Array


def _place(plan: Plan, result: Decoded) -> Place:
    return Place(result.rank, plan.pin, plan.hold, result.start, result.end, result.machines[..., 0])


def _neighbour(run: Run, place: Place, draws: Array, by_order: Array, in_arrival_order: Array) -> Plan:
    """One particle's trial. With `by_order` whole jobs move; otherwise single operations and stretches of them too."""
    floor, layout, count = run.shop.floor, run.layout, run.shop.count
    assert floor is not None
    stages, whole_jobs = layout.stages, layout.one_order or layout.no_wait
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
    row = place.rank[jnp.where(all_stages, 0, at)]
    distance = 1 + step % jnp.maximum(1, jnp.where(chance(near, 70), jnp.minimum(NEARBY, count - 1), count - 1))
    b = jnp.argmax(row == (row[a] + jnp.where(side % 2 == 0, distance, -distance)) % count)

    holds = 10 if layout.retime else 0
    retimes = chance(kind, holds) & ~by_order
    reassigns = ~retimes & chance(kind, holds + (0 if layout.one_order else 15)) & ~by_order
    reorders = ~retimes & ~reassigns
    swaps = reorders & chance(kind // 100, 40)
    stretch = (stage >= first) & (stage <= last) & reorders
    is_a, is_b, operation = stretch & (job == a), stretch & (job == b) & swaps, (stage == at) & (job == a)

    rank_a, rank_b = place.rank[:, a, None], place.rank[:, b, None]
    beside = 2 * rank_b + jnp.where(swaps, 0, jnp.where(row[b] > row[a], 1, -1))
    priority = jnp.where(is_a, beside, jnp.where(is_b, 2 * rank_a, 2 * place.rank))

    # A moved operation takes over the other's machine, keeps its own pin, or is left free to choose.
    def pinned(other: Array) -> Array:
        return jnp.where(
            by_order | (machine % 3 == 0), -1, jnp.where(machine % 3 == 1, place.machine[:, other, None], place.pin)
        )

    pin = jnp.where(is_a, pinned(b), jnp.where(is_b, pinned(a), place.pin))
    pin = jnp.where(operation & reassigns, machine // 3 % (floor.machines[at] + 1) - 1, pin)

    hold = jnp.where(is_a | is_b, 0, place.hold)
    if layout.retime:
        held = jnp.where(layout.no_wait, jnp.argmax(floor.sizes[:, a] > 0), at)
        start, typical = place.start[held, a], run.shop.times[a].max() + 1
        on_time = start + floor.due[a] - place.end[:, a].max()
        nudged = start + jnp.where(side % 2 == 0, 1, -1) * (1 + (amount % typical >> (near % 4)))
        options = jnp.stack([jnp.int32(0), on_time, floor.old_start[held, a], nudged, nudged])
        target = jnp.clip(options[change % 5], 0, floor.horizon)
        hold = jnp.where(
            (stage == (0 if layout.no_wait else at)) & (job == a) & (retimes | (layout.no_wait & reorders)),
            target,
            hold,
        )

    redispatch = jnp.where(by_order, in_arrival_order, chance(follow, 25))
    by_arrival = jnp.where(redispatch, jnp.where(all_stages & reorders, 1, jnp.where(reorders, last, at) + 1), stages)
    return Plan(priority, pin, hold, by_arrival.astype(jnp.int32), (by_order | chance(fill, 25)).astype(jnp.int32))


def init(run: Run) -> Walkers:
    assert run.shop.plan is not None
    plan = jax.tree.map(lambda array: jnp.broadcast_to(array, (run.particles, *array.shape)), run.shop.plan)
    result = decoded(run, plan)
    return starting_at(_place(plan, result), result.cost)


def step(run: Run, walkers: Walkers) -> Walkers:
    settings, layout = run.parameters, run.layout
    temperature = run.cooled(settings["hot"], settings["cold"]) * (SHARPER_FOR_MAKESPAN if layout.makespan else 1)
    trials = settings["trials"]
    shape = max(1, min(16, 2**16 // (layout.size * layout.stages * trials))), run.particles, trials
    draws = (random.bits(run.draw(0), (*shape, DRAWS)) >> 1).astype(jnp.int32)
    by_order = (run.progress < settings["order_share"]) & ~run.shop.seeded & (layout.size > 16)
    in_arrival_order = (jnp.arange(run.particles, dtype=jnp.uint32) + run.island) % 2 == 0

    def neighbours(place: Place, draws: Array, arrival: Array) -> Plan:
        return jax.vmap(lambda draws: _neighbour(run, place, draws, by_order, arrival))(draws)

    def attempt(walkers: Walkers, drawn: tuple[Array, Array]) -> tuple[Walkers, None]:
        plan = jax.vmap(neighbours)(walkers.place, drawn[0], in_arrival_order)
        plan = jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:]), plan)
        result = decoded(run, plan)
        accepted, choice = best_trial(walkers.cost, result.cost.reshape(shape[1:]), drawn[1])
        place, cost = jax.tree.map(lambda array: array[choice], (_place(plan, result), result.cost))
        return moved(walkers, accepted, place, cost), None

    return drawn_together(run, lax.scan(attempt, walkers, (draws, noise(run.draw(1), temperature, shape)))[0])


def export(run: Run, place: Place) -> Decoded:
    never = jnp.full(1, run.layout.stages, jnp.int32)
    return only(decoded(run, Plan(place.rank[None], place.pin[None], place.hold[None], never, 0 * never)))


def particles(layout: Layout) -> int:
    return max(1, 128 // layout.size)


ENGINE = Engine(
    "general",
    PARAMETERS,
    particles=particles,
    init=init,
    step=step,
    best=global_best,
    export=export,
    schedule=schedule_of,
    published=False,
    footprint=8,
)
