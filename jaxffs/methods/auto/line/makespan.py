"""The permutation makespan: every particle runs iterated greedy, one in each SIMD
lane.
"""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import neh, permutation_makespan, reinsert
from jaxffs.kernels.line.beam import (
    BY_BOUND,
    WIDTH_STEP,
    close_beam,
    grow_beam,
    open_beam,
)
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
SKIPPED = -1  # as the length of an insertion
PARTICLES, PARTICLES_ON_HUGE_LINE, HUGE_LINE = 32, 4, 2**15
# Seconds, on the machine where effort was measured.
WORK_OF_ITERATION, WORK_OF_CELL = 6e-6, 3.6e-8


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
    keys = random.uniform(run.draw(0), (run.particles, len(run.real)))
    orders = orders_of(run, keys)
    if run.parameters["seeding"]:
        orders = jnp.broadcast_to(_seed(run), orders.shape)
    takes_given = run.arrays.seeded & (jnp.arange(run.particles) % 2 == 0)
    return jnp.where(takes_given[:, None], run.arrays.order, orders)


def _rebuild(run: Run, particles: Particles, temperature: Array) -> Particles:
    """Removes a few jobs, improves the rest, puts them back, and then reinserts
    others.
    """
    settings = run.parameters
    count = run.arrays.count
    jobs = len(run.real)
    reinserted = min(jobs, _jobs_reinserted(run.profile)) * settings["local_search"]
    shuffled = orders_of(run, random.uniform(run.draw(0), particles.position.shape))
    removed = jnp.minimum(settings["removed"], count - 1)
    most_removed = min(settings["removed"], jobs)
    turn = inverse(shuffled)
    removed_last = jnp.where(turn < removed, count + turn, inverse(particles.position))
    orders = orders_of(run, removed_last.astype(jnp.float32))

    # The three series of insertions: within the partial order, back in, and within the
    # whole.
    early = jnp.arange(min(reinserted, int(settings["partial"] * run.profile.size)))
    back = jnp.arange(most_removed)
    late = jnp.arange(reinserted)
    kept = count - removed
    early_count = (settings["partial"] * kept).astype(jnp.int32)
    early_columns = jnp.minimum(removed + early, jobs - 1)
    columns = jnp.concatenate([early_columns, back, (count - 1 - late) % count])
    lengths = jnp.concatenate(
        [
            jnp.where(early < early_count, kept - 1, SKIPPED),
            jnp.where(back < removed, kept + back, SKIPPED),
            jnp.where(late < count, count - 1, SKIPPED),
        ]
    )

    def evaluate(orders: Array) -> tuple[Array, Array]:
        return reinsert(run.arrays.times, orders, shuffled[:, columns], lengths)

    # Equal makespans are the usual way across this landscape, so no allowance is
    # negative.
    allowed = allowances(run.draw(1), temperature, (1, run.particles, 1))
    allowed = jnp.maximum(allowed, 0)
    return anneal_by_evaluating(
        particles, lambda *_: orders[:, None], evaluate, allowed
    )


def _particles(profile: Profile) -> int:
    return (
        PARTICLES
        if profile.size * profile.stages <= HUGE_LINE
        else PARTICLES_ON_HUGE_LINE
    )


def _work(profile: Profile, shop: Shop, _: object) -> float:
    insertions = min(_jobs_reinserted(profile), len(shop.jobs))
    return WORK_OF_ITERATION + insertions * shop.times.size * WORK_OF_CELL / _particles(
        profile
    )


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
