"""`lox-pso`: Zeidan's improved swarm.

It starts from two sorted orders, random ones, and their children by crossover.
"""

import math
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import Swarm, rov, spv
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.methods.keyed.method import MethodRun
from jaxffs.methods.published import pso


def linear_order_crossover(
    parent: Array,
    donor: Array,
    first: Array,
    last: Array,
) -> Array:
    """`donor[first:last]` where it stands, with the rest around it as in `parent`."""
    in_donor = inverse(donor)[parent]
    is_donated = (in_donor >= first) & (in_donor < last)
    among_others = jnp.cumsum(~is_donated, dtype=jnp.int32) - 1
    behind_gift = among_others + last - first
    around = jnp.where(among_others < first, among_others, behind_gift)
    new_place = jnp.where(is_donated, in_donor, around)
    return parent[inverse(new_place)]


def _parents_and_children(run: MethodRun, is_real: Array) -> Array:
    """The place of each job in pairs of random orders, and then in their children."""
    pairs = max(1, math.ceil((run.particles - 2) / 4))
    keys = random.uniform(run.draw(0), (2 * pairs, run.dimension))
    parents = spv(jnp.where(is_real, keys, jnp.inf))
    mates = parents[jnp.arange(2 * pairs) ^ 1]
    cuts = random.below(run.draw(1), is_real.sum(), (pairs, 2))
    cuts = jnp.sort(cuts)
    first, last = jnp.repeat(cuts, 2, axis=0).T
    children = jax.vmap(linear_order_crossover)(parents, mates, first, last + 1)
    return inverse(jnp.concatenate([parents, children]))


def init(run: MethodRun) -> Swarm:
    """Where keys stand for operations, the two sorted orders are those of the jobs."""
    is_by_job = run.dimension == len(run.times)
    is_real = run.real if is_by_job else jnp.ones(run.dimension, bool)
    first_stage = run.times[:, 0] if is_by_job else jnp.arange(run.dimension)
    both_ways = jnp.stack([first_stage, -first_stage]).astype(jnp.float32)
    by_time = rov(jnp.where(is_real, both_ways, jnp.inf))
    places = jnp.concatenate([by_time, _parents_and_children(run, is_real)])
    places = places[: run.particles]
    return pso.start_at(run, places * (pso.KEY_SPAN / is_real.sum()))


METHOD = replace(pso.METHOD, name="lox-pso", init=init)
method = pso.on_every_shop(METHOD)
