"""The permutation makespan: each particle runs iterated greedy, one in each lane."""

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
from jaxffs.search.layouts import PERMUTATION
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
FEWEST_REINSERTED = 4
LARGEST_SEEDING_BEAM = 2**14  # in cells
SKIPPED = -1  # as the length of an insertion
PARTICLES = 32
PARTICLES_ON_HUGE_LINE = 4
HUGE_LINE = 2**15  # in cells

# Seconds, on the machine where effort was measured.
WORK_OF_ITERATION = 6e-6
WORK_OF_CELL = 3.6e-8


def suits(problem: Problem) -> bool:
    return not problem.features


def _jobs_reinserted(profile: Profile) -> int:
    return max(FEWEST_REINSERTED, CELLS_PER_ITERATION // profile.cells)


def _seed(run: Run) -> Array:
    """NEH's order, or a narrow beam's if that is better."""
    times = run.arrays.times
    count = run.arrays.count
    order, cost = neh(times, count)
    if run.profile.cells > LARGEST_SEEDING_BEAM:
        return order
    beam = grow_beam(
        times,
        count,
        open_beam(times, count, WIDTH_STEP),
        until=count,
        keep=jnp.int32(WIDTH_STEP),
        incumbent=cost,
        guide=jnp.float32(BY_BOUND),
    )
    found, found_cost = close_beam(beam, count)
    return jnp.where(found_cost < cost, found, order)


def _start(run: Run) -> Array:
    keys = random.uniform(run.draw(0), (run.particles, len(run.real)))
    orders = orders_of(run, keys)
    if run.parameters["seeding"]:
        orders = jnp.broadcast_to(_seed(run), orders.shape)
    takes_given = run.arrays.seeded & (jnp.arange(run.particles) % 2 == 0)
    return jnp.where(takes_given[:, None], run.arrays.order, orders)


def _insertions(run: Run, removed: Array) -> tuple[Array, Array]:
    """For each insertion, its job's turn in a shuffled order, and its length.

    There are three series: within the partial order, back in, and within the whole.
    """
    settings = run.parameters
    count = run.arrays.count
    jobs = len(run.real)
    reinserted = min(jobs, _jobs_reinserted(run.profile)) * settings["local_search"]
    most_early = int(settings["partial"] * run.profile.size)
    early = jnp.arange(min(reinserted, most_early))
    back = jnp.arange(min(settings["removed"], jobs))
    late = jnp.arange(reinserted)

    kept = count - removed
    early_count = (settings["partial"] * kept).astype(jnp.int32)
    turns = [
        jnp.minimum(removed + early, jobs - 1),
        back,
        (count - 1 - late) % count,
    ]
    lengths = [
        jnp.where(early < early_count, kept - 1, SKIPPED),
        jnp.where(back < removed, kept + back, SKIPPED),
        jnp.where(late < count, count - 1, SKIPPED),
    ]
    return jnp.concatenate(turns), jnp.concatenate(lengths)


def _rebuild(run: Run, particles: Particles, temperature: Array) -> Particles:
    """Removes a few jobs, improves the rest, puts them back, and reinserts others."""
    count = run.arrays.count
    keys = random.uniform(run.draw(0), particles.position.shape)
    shuffled = orders_of(run, keys)
    removed = jnp.minimum(run.parameters["removed"], count - 1)
    turn = inverse(shuffled)
    removed_last = jnp.where(turn < removed, count + turn, inverse(particles.position))
    orders = orders_of(run, removed_last.astype(jnp.float32))
    turns, lengths = _insertions(run, removed)

    def propose(*_: Array) -> Array:
        return orders[:, None]

    def evaluate(orders: Array) -> tuple[Array, Array]:
        return reinsert(run.arrays.times, orders, shuffled[:, turns], lengths)

    # Equal makespans are the usual way across this landscape, so they always pass.
    allowed = allowances(run.draw(1), temperature, (1, run.particles, 1))
    allowed = jnp.maximum(allowed, 0)
    return anneal_by_evaluating(particles, propose, evaluate, allowed)


def _particles(profile: Profile) -> int:
    return PARTICLES if profile.cells <= HUGE_LINE else PARTICLES_ON_HUGE_LINE


def _work(profile: Profile, shop: Shop, _: object) -> float:
    insertions = min(_jobs_reinserted(profile), len(shop.jobs))
    of_all_lanes = insertions * shop.times.size * WORK_OF_CELL
    return WORK_OF_ITERATION + of_all_lanes / _particles(profile)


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
