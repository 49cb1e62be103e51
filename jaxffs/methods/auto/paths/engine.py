"""Each particle runs a tabu search along critical paths, and is drawn to others' bests.

When a particle's search stalls, it goes to a point on the way from its own best to
another's, and searches on from there. This is path relinking, as in TS/PR (Peng, Lü and
Cheng, C&OR 53, 2015) and MAE (Ding et al., IEEE Access 7, 2019). A point on the way
lists the operations by a weighted mean of their places in the two schedules, so it
keeps every order on which those agree.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.batches import picked
from jaxffs.kernels.native.twins import active
from jaxffs.kernels.paths.graph import Sequences
from jaxffs.kernels.paths.tabu import Searched, tabu_search
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import either
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.methods.auto.paths.layout import LAYOUT
from jaxffs.methods.auto.seeding import seed_from_simpler_shop
from jaxffs.search.arrays import Profile
from jaxffs.search.engine import Algorithm, Engine, Pacing, Parameter, Run, Search
from jaxffs.search.graphs import able_machines
from jaxffs.shop.exact import NO_LIMIT, Shop
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem

PARAMETERS = {
    "order_share": Parameter(0.8, 0, 1),  # for a line's best plan without overtaking
    "steps": Parameter(1000, 1, 10**6),
    "patience": Parameter(4, 1, 10**6),
    "tenure": Parameter(6, 0, 10**4),
    "machine_tenure": Parameter(12, 0, 10**4),
    "social": Parameter(1, 0, 1),
    "apart": Parameter(0.15, 0, 1),
}
HANDLED = {
    "own routes",
    "overtaking",
    "assemblies",
    "parallel machines",
    "unequal machines",
    "skipped stages",
    "release dates",
    "waits",
}
MOST_OPERATIONS = 4096  # a step's time grows with them, and so do the steps needed
MANY_OPERATIONS = 1024  # from here on there is time for only half the particles
PARTICLES = 8
ELITE = 16  # in a wider swarm, only the bests of so many draw particles
STEPS_IN_PLAIN_JAX = 10  # on a clock, where a whole iteration would outlast it

# A point lies so many 256ths of the way from one schedule to the other.
WHOLE_WAY = 256
NEAREST = 76
FURTHEST = 180

# Seconds on two cores, on the machine where effort was measured.
WORK_OF_STEP = 5e-7
WORK_OF_OPERATION = 2e-9
WORK_OF_OPTION = 3e-9


class Held(NamedTuple):
    """A schedule for each particle."""

    sequences: Sequences
    makespan: Array


class TabuParticles(NamedTuple):
    """The swarm's state."""

    position: Sequences
    found: Held  # the best since the particle was last drawn
    idle: Array  # [particles]: iterations since that improved
    best: Held
    attractor: Array  # [particles]: the particle that it was last drawn to
    spread: Array  # the mean distance between the first positions


def suits(problem: Problem) -> bool:
    """Shops in which a path's length is a plain sum, as the estimates assume.

    Where all jobs take one route on parallel machines, engines that move whole jobs
    gain more.
    """
    shop = problem.shop
    has_no_longest_wait = (shop.operations.max_wait == NO_LIMIT).all()
    is_plain_sum = problem.features <= HANDLED and has_no_longest_wait
    has_no_instants = shop.operations.time.min() > 0
    is_in_range = has_no_instants and shop.operation_count <= MOST_OPERATIONS
    has_own_orders = shop.has_steps or shop.after or "overtaking" in shop.features
    return bool(is_plain_sum and is_in_range and has_own_orders)


def _searched(run: Run, position: Sequences, steps: Array) -> Searched:
    settings = run.parameters
    streams = random.bits(run.draw(0), (len(position.order),))
    tenure = jnp.stack([settings["tenure"], settings["machine_tenure"]])
    machines = len(run.tables.machines)
    searched: Searched = tabu_search(
        run.tables.graph, position, streams, steps, tenure, machines=machines
    )
    return searched


def _listed_by(run: Run, keys: Array) -> Array:
    """The operations by ascending key, [particles, operations], with padding last."""
    is_padding = jnp.arange(keys.shape[1]) >= run.tables.graph.count
    is_padding = jnp.broadcast_to(is_padding, keys.shape)
    return jnp.lexsort((keys, is_padding)).astype(jnp.int32)


def _distance(first: Held, second: Held) -> Array:
    """[particles]: by how many places the operations' order differs, in all."""
    places = inverse(first.sequences.order) - inverse(second.sequences.order)
    return jnp.abs(places).sum(axis=1).astype(jnp.float32)


def init(run: Run) -> TabuParticles:
    """Without a plan to start from, each job enters the shop at a random time."""
    tables = run.tables
    shape = (run.particles, len(tables.head))
    given = Sequences._make(jnp.broadcast_to(array, shape) for array in tables.start)
    longest_head = tables.head.max()
    delay_of_group = random.below(run.draw(1), longest_head + 1, shape)
    delay = delay_of_group[:, tables.group]
    at_random = _listed_by(run, tables.head + delay)
    order = jnp.where(run.arrays.seeded, given.order, at_random)
    first = _searched(run, given._replace(order=order), jnp.int32(0))

    held = Held(first.sequences, first.makespan)
    particle = jnp.arange(run.particles, dtype=jnp.int32)
    neighbours = picked(held, jnp.roll(particle, 1))
    return TabuParticles(
        position=held.sequences,
        found=held,
        idle=jnp.zeros_like(particle),
        best=held,
        attractor=particle,
        spread=_distance(held, neighbours).mean(),
    )


def _between(run: Run, own: Sequences, attractor: Sequences) -> Sequences:
    """A random point on each way.

    The nearer the attractor, the more of its machines.
    """
    by_particle = (run.particles, 1)
    share = NEAREST + random.below(run.draw(2), FURTHEST - NEAREST, by_particle)
    own_place = inverse(own.order)
    attractor_place = inverse(attractor.order)
    keys = (WHOLE_WAY - share) * own_place + share * attractor_place
    chance = random.below(run.draw(3), WHOLE_WAY, own.option.shape)
    follows = chance < share
    return Sequences(
        order=_listed_by(run, keys),
        option=jnp.where(follows, attractor.option, own.option),
    )


def _copies_attractor(run: Run, particles: TabuParticles, found: Held) -> Array:
    """Whether what each particle found is close to its attractor's best, and no better.

    Such a best would cost the swarm its variety. That matters less as time runs out.
    """
    attractors = picked(particles.best, particles.attractor)
    near = run.parameters["apart"] * (1 - run.progress) * particles.spread
    is_other = particles.attractor != jnp.arange(run.particles)
    is_near = _distance(found, attractors) <= near
    return is_other & is_near & (attractors.makespan <= found.makespan)


def _parents(run: Run, makespans: Array) -> tuple[Array, Array]:
    """Each [particles]: whose best a particle sets out from, and whose it is drawn to.

    One of the elite sets out from its own. Its attractor is another of the elite,
    likelier a good one.
    """
    particle = jnp.arange(run.particles, dtype=jnp.int32)
    elite = min(ELITE, run.particles)
    ranking = jnp.argsort(makespans, stable=True).astype(jnp.int32)
    own_rank = inverse(ranking)
    any_of_elite = random.below(run.draw(4), elite, particle.shape)
    own_rank = jnp.where(own_rank < elite, own_rank, any_of_elite)
    two_ranks = random.below(run.draw(5), elite - 1, (2, run.particles))
    other_rank = two_ranks.min(axis=0)
    other_rank = jnp.minimum(other_rank + (other_rank >= own_rank), elite - 1)
    is_social = run.parameters["social"] > 0
    own = jnp.where(is_social, ranking[own_rank], particle)
    attractor = jnp.where(is_social, ranking[other_rank], particle)
    return own, attractor


def step(run: Run, old: TabuParticles) -> TabuParticles:
    """Searches on, and sends each particle that has stalled to a new point."""
    searched = _searched(run, old.position, run.parameters["steps"])
    passed = Held(searched.best_sequences, searched.best_makespan)
    found = either(passed.makespan <= old.found.makespan, passed, old.found)
    has_improved = passed.makespan < old.found.makespan
    idle = jnp.where(has_improved, 0, old.idle + 1)
    has_stalled = idle >= run.parameters["patience"]

    is_as_good = found.makespan <= old.best.makespan
    is_new_best = is_as_good & ~_copies_attractor(run, old, found)
    best = either(has_stalled & is_new_best, found, old.best)
    own, attractor = _parents(run, best.makespan)
    origin = picked(best.sequences, own)
    destination = picked(best.sequences, attractor)
    drawn = _between(run, origin, destination)
    to_beat = jnp.where(has_stalled, OVERFLOW, found.makespan)
    return TabuParticles(
        position=either(has_stalled, drawn, searched.sequences),
        found=found._replace(makespan=to_beat),
        idle=jnp.where(has_stalled, 0, idle),
        best=best,
        attractor=jnp.where(has_stalled, attractor, old.attractor),
        spread=old.spread,
    )


def best(particles: TabuParticles) -> tuple[Array, Sequences]:
    has_gained = particles.found.makespan < particles.best.makespan
    held = either(has_gained, particles.found, particles.best)
    leader = picked(held, jnp.argmin(held.makespan))
    return leader.makespan, leader.sequences


def _work(profile: Profile, shop: Shop, parameters: Mapping[str, Number]) -> float:
    operations = shop.operation_count
    # A change of machine is tried in every gap of every other machine that is able.
    other_options = sum(map(len, able_machines(shop))) - operations
    of_slides = WORK_OF_STEP + WORK_OF_OPERATION * operations
    return parameters["steps"] * (of_slides + WORK_OF_OPTION * other_options)


def _search(search: Search) -> None:
    is_slow = active() == "jax" and not search.counted
    changes = {"steps": STEPS_IN_PLAIN_JAX} if is_slow else {}
    if changes:
        search.go_on_with({**search.parameters, **changes})
    seed_from_simpler_shop(search, changes)
    search.swarm(search.lead.left())


def _particles(profile: Profile) -> int:
    return PARTICLES if profile.operations <= MANY_OPERATIONS else PARTICLES // 2


ENGINE = Engine(
    "paths",
    Algorithm(init, step, best),
    LAYOUT,
    PARAMETERS,
    _particles,
    Pacing(_work, _search, cores_per_swarm=2),
)
