"""The permutation makespan: every particle runs iterated greedy, one in each SIMD lane."""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import neh, permutation_makespan, reinsert
from jaxffs.kernels.line.beam import BY_BOUND, WIDTH_STEP, close_beam, grow_beam, open_beam
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import Particles
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.methods.auto.line.time_sharing import share_time
from jaxffs.methods.auto.line.whole_beams import whole_passes
from jaxffs.search.arrays import Profile
from jaxffs.search.core import (
    Encoding,
    Move,
    allowances,
    anneal_by_evaluating,
    annealing,
    swarm_parameters,
)
from jaxffs.search.engine import Engine, Pacing, Parameter, Run
from jaxffs.search.evaluation import orders_of
from jaxffs.search.layouts import (
    PERMUTATION,
)
from jaxffs.shop.exact import Shop
from jaxffs.shop.problem import Problem

PARAMETERS = {
    "seeding": Parameter(1, 0, 1, static=True),
    "local_search": Parameter(1, 0, 1, static=True),
    "beam": Parameter(1, 0, 1),
    "windows": Parameter(1, 0, 1),
    "removed": Parameter(2, 1, 16, static=True),
    "partial": Parameter(1.0, 0, 1, static=True),
    "temperature": Parameter(0.04, 0, 1e3),
    **swarm_parameters(social=100),
}
CELLS_PER_ITERATION = 2**20
LARGEST_SEEDING_BEAM = 2**14


def suits(problem: Problem) -> bool:
    return not problem.features


def _jobs_reinserted(profile: Profile) -> int:
    return max(4, CELLS_PER_ITERATION // (profile.size * profile.stages))


def _seed(run: Run) -> Array:
    times = run.arrays.times
    count = run.arrays.count
    order, cost = neh(times, count)
    if run.profile.size * run.profile.stages <= LARGEST_SEEDING_BEAM:
        beam = grow_beam(
            times,
            count,
            open_beam(times, count, WIDTH_STEP),
            count,
            jnp.int32(WIDTH_STEP),
            cost,
            jnp.float32(BY_BOUND),
        )
        found, found_cost = close_beam(beam, count)
        order = jnp.where(found_cost < cost, found, order)
    return order


def _start(run: Run) -> Array:
    orders = orders_of(run, random.uniform(run.draw(0), (run.particles, len(run.real))))
    if run.parameters["seeding"]:
        orders = jnp.broadcast_to(_seed(run), orders.shape)
    return jnp.where(
        run.arrays.seeded & (jnp.arange(run.particles) % 2 == 0)[:, None], run.arrays.order, orders
    )


def _rebuild(run: Run, particles: Particles, temperature: Array) -> Particles:
    """Removes a few jobs, improves the partial order, puts them back, and tries other jobs in every
    place.
    """
    settings = run.parameters
    count = run.arrays.count
    jobs = len(run.real)
    reinserted = min(jobs, _jobs_reinserted(run.profile)) * settings["local_search"]
    shuffled = orders_of(run, random.uniform(run.draw(0), particles.position.shape))
    removed = jnp.minimum(settings["removed"], count - 1)
    most_removed = min(settings["removed"], jobs)
    turn = inverse(shuffled)
    orders = orders_of(
        run,
        jnp.where(turn < removed, count + turn, inverse(particles.position)).astype(jnp.float32),
    )

    early = jnp.arange(min(reinserted, int(settings["partial"] * run.profile.size)))
    back = jnp.arange(most_removed)
    late = jnp.arange(reinserted)
    early_share = (settings["partial"] * (count - removed)).astype(jnp.int32)
    columns = jnp.concatenate(
        [jnp.minimum(removed + early, jobs - 1), back, (count - 1 - late) % count]
    )
    lengths = jnp.concatenate(
        [
            jnp.where(early < early_share, count - removed - 1, -1),
            jnp.where(back < removed, count - removed + back, -1),
            jnp.where(late < count, count - 1, -1),
        ]
    )

    def evaluate(orders: Array) -> tuple[Array, Array]:
        return reinsert(run.arrays.times, orders, shuffled[:, columns], lengths)

    # Equal makespans are the usual way across this landscape, so no allowance is negative.
    allowed = jnp.maximum(allowances(run.draw(1), temperature, (1, run.particles, 1)), 0)
    return anneal_by_evaluating(particles, lambda *_: orders[:, None], evaluate, allowed)


def _particles(profile: Profile) -> int:
    return 32 if profile.size * profile.stages <= 2**15 else 4


def _work(profile: Profile, shop: Shop, _: object) -> float:
    return 6e-6 + min(
        _jobs_reinserted(profile), len(shop.jobs)
    ) * shop.times.size * 3.6e-8 / _particles(profile)


def _evaluate(run: Run, orders: Array) -> tuple[Array, Array]:
    return orders, permutation_makespan(run.arrays.times, orders)


def _moves(run: Run) -> list[Move]:
    temperature = run.parameters["temperature"]
    return [Move("rebuild", _rebuild, (temperature, temperature))]


ENGINE = Engine(
    "permutation",
    annealing(Encoding(_start, _evaluate, _moves)),
    PERMUTATION._replace(footprint=4),
    PARAMETERS,
    _particles,
    Pacing(_work, share_time, whole_passes),
)
