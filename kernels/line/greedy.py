"""A line's makespan by iterated greedy, as one pure function.

A few particles start from NEH's order. In an iteration each takes some jobs out, puts
them back at their best places, tries other jobs in every place, and keeps the result
unless it is much worse.
"""

import chex
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxffs.kernels.line.insertion import neh, reinsert
from jaxffs.kernels.native.twins import public
from jaxffs.kernels.ranges import OVERFLOW, checked_times
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import Tried, anneal, only_trial, scored
from jaxffs.kernels.swarm.keys import inverse, spv

# These two are as Ruiz and Stützle (2007) chose them.
REMOVED = 4
TEMPERATURE = 0.04  # in mean times
MOST_REINSERTED = 50


def _rebuilt(times: Array, orders: Array, stream: Array) -> tuple[Array, Array]:
    """One iteration's new orders, [particles, jobs], and their makespans."""
    jobs = len(times)
    removed = min(REMOVED, jobs - 1)
    reinserted = min(jobs, MOST_REINSERTED)
    shuffled = spv(random.uniform(stream, orders.shape))
    turn = inverse(shuffled)
    keys = jnp.where(turn < removed, jobs + turn, inverse(orders))
    with_removed_last = spv(keys)

    from_the_end = shuffled[:, ::-1]
    put_back = shuffled[:, :removed]
    others = from_the_end[:, :reinserted]
    moved = jnp.hstack([put_back, others])
    growing = jobs - removed + jnp.arange(removed + reinserted)
    lengths = jnp.minimum(growing, jobs - 1)
    return reinsert(times, with_removed_last, moved, lengths)


@public
def solve_array(
    times: ArrayLike,
    key: Array,
    iterations: ArrayLike = 100,
    particles: int = 16,
) -> tuple[Array, Array]:
    """A line's job order, int32 [jobs], and its makespan.

    It works under `jit`, `vmap` and `shard_map`.

    times: integers [jobs, stages].
    key: a JAX key.
    """
    times, fits = checked_times(times)
    chex.assert_rank(times, 2)
    temperature = TEMPERATURE * times.astype(jnp.float32).mean()
    seed = jax.random.bits(key, dtype=jnp.uint32)

    def try_moves(orders: Array, scores: Array, iteration: Array) -> Tried:
        stream = random.fold(seed, iteration)
        tried, spans = _rebuilt(times, orders, random.fold(stream, 0))
        chance = random.uniform(random.fold(stream, 1), spans.shape)
        allowed = -temperature * jnp.log1p(-chance)
        rise = (spans - scores[:, 0]).astype(jnp.float32)
        return only_trial(tried, spans, rise - allowed)

    order, span = neh(times)
    copies = jnp.tile(order, (particles, 1))
    first = scored(copies, jnp.full(particles, span))
    ended = anneal(first, try_moves, jnp.asarray(iterations))
    spans = ended.best_score[:, 0]
    leader = jnp.argmin(spans)
    return ended.best_position[leader], jnp.where(fits, spans[leader], OVERFLOW)
