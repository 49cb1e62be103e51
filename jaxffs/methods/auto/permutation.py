"""The permutation makespan: every particle runs iterated greedy, one in each SIMD lane."""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import neh, permutation_makespan, random, reinsert
from jaxffs.kernels.beam import BY_BOUND, WIDTH_STEP, close_beam, grow_beam, open_beam
from jaxffs.kernels.keys import inverse
from jaxffs.methods.auto.time_sharing import share_time
from jaxffs.methods.auto.walkers import (
    Walkers,
    adopt,
    drawn_together,
    global_best,
    moved,
    noise,
    starting_at,
    swarm_moves,
)
from jaxffs.methods.base import Engine, Parameter, Run
from jaxffs.methods.evaluation import orders_of, schedule_of

PARAMETERS = {
    "seeding": Parameter(1, 0, 1, static=True),
    "local_search": Parameter(1, 0, 1, static=True),
    "beam": Parameter(1, 0, 1),
    "windows": Parameter(1, 0, 1),
    "removed": Parameter(2, 1, 16, static=True),
    "partial": Parameter(1.0, 0, 1, static=True),
    "temperature": Parameter(0.04, 0, 1e3),
    **swarm_moves(social=100),
}
CELLS_PER_ITERATION = 2**20
LARGEST_SEEDING_BEAM = 2**14


def _seed(run: Run) -> Array:
    times, count = run.shop.times, run.shop.count
    order, cost = neh(times, count)
    if run.layout.size * run.layout.stages <= LARGEST_SEEDING_BEAM:
        beam = grow_beam(
            times, count, open_beam(times, count, WIDTH_STEP), count, jnp.int32(WIDTH_STEP), cost, jnp.float32(BY_BOUND)
        )
        found, found_cost = close_beam(beam, count)
        order = jnp.where(found_cost < cost, found, order)
    return order


def init(run: Run) -> Walkers:
    orders = orders_of(run, random.uniform(run.draw(0), (run.particles, len(run.real))))
    if run.parameters["seeding"]:
        orders = jnp.broadcast_to(_seed(run), orders.shape)
    orders = jnp.where(run.shop.seeded & (jnp.arange(run.particles) % 2 == 0)[:, None], run.shop.order, orders)
    return starting_at(orders, permutation_makespan(run.shop.times, orders))


def step(run: Run, walkers: Walkers) -> Walkers:
    """Removes a few jobs, improves the partial order, puts them back, and tries other jobs in every place."""
    settings, count, jobs = run.parameters, run.shop.count, len(run.real)
    sweep = min(jobs, max(4, CELLS_PER_ITERATION // (run.layout.size * run.layout.stages))) * settings["local_search"]
    shuffled = orders_of(run, random.uniform(run.draw(0), walkers.place.shape))
    removed = jnp.minimum(settings["removed"], count - 1)
    most_removed = min(settings["removed"], jobs)
    turn = inverse(shuffled)
    orders = orders_of(run, jnp.where(turn < removed, count + turn, inverse(walkers.place)).astype(jnp.float32))

    early, back, late = (
        jnp.arange(min(sweep, int(settings["partial"] * run.layout.size))),
        jnp.arange(most_removed),
        jnp.arange(sweep),
    )
    early_share = (settings["partial"] * (count - removed)).astype(jnp.int32)
    columns = jnp.concatenate([jnp.minimum(removed + early, jobs - 1), back, (count - 1 - late) % count])
    lengths = jnp.concatenate(
        [
            jnp.where(early < early_share, count - removed - 1, -1),
            jnp.where(back < removed, count - removed + back, -1),
            jnp.where(late < count, count - 1, -1),
        ]
    )
    orders, cost = reinsert(run.shop.times, orders, shuffled[:, columns], lengths)
    allowance = noise(run.draw(1), settings["temperature"] * run.shop.grain, cost.shape)
    accepted = ((cost <= walkers.cost) | (cost - walkers.cost < allowance)) & (count > 1)
    return drawn_together(run, moved(walkers, accepted, orders, cost))


ENGINE = Engine(
    "permutation",
    PARAMETERS,
    particles=lambda layout: 32 if layout.size * layout.stages <= 2**15 else 4,
    init=init,
    step=step,
    best=global_best,
    schedule=schedule_of,
    published=False,
    adopt=adopt,
    direct=share_time,
    footprint=4,
)
