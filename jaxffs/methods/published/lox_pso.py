"""`lox-pso`: Zeidan's improved swarm, which starts from two sorted orders, random ones, and their
children.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import Swarm, rov
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.methods.published import pso
from jaxffs.search.engine import Run
from jaxffs.search.evaluation import orders_of


def linear_order_crossover(parent: Array, donor: Array, first: Array, last: Array) -> Array:
    """`donor[first:last]` where it stands, with the other jobs around it in `parent`'s order."""
    donated = inverse(donor)[parent]
    inside = (donated >= first) & (donated < last)
    others = jnp.cumsum(~inside, dtype=jnp.int32) - 1
    return parent[
        inverse(
            jnp.where(inside, donated, jnp.where(others < first, others, others + last - first))
        )
    ]


def init(run: Run) -> Swarm:
    pairs = max(1, -(-(run.particles - 2) // 4))
    first_stage = run.arrays.times[:, 0].astype(jnp.float32)
    by_time = rov(jnp.where(run.real, jnp.stack([first_stage, -first_stage]), jnp.inf))
    parents = orders_of(run, random.uniform(run.draw(0), (2 * pairs, len(run.real))))
    cuts = jnp.repeat(jnp.sort(random.below(run.draw(1), run.arrays.count, (pairs, 2))), 2, axis=0)
    children = jax.vmap(linear_order_crossover)(
        parents, parents[jnp.arange(2 * pairs) ^ 1], cuts[:, 0], cuts[:, 1] + 1
    )
    positions = jnp.concatenate([by_time, inverse(parents), inverse(children)])[: run.particles]
    return pso.start_at(run, positions * (pso.KEY_SPAN / run.arrays.count))


method = pso.on_every_layout("lox-pso", init)
