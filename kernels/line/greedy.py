"""A line's makespan by iterated greedy, as one pure function.

A few particles start from NEH's order. In an iteration each takes some jobs out, puts them back at
their best places, tries other jobs in every place, and keeps the result unless it is much worse.
"""

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxffs.kernels.line.insertion import neh, reinsert
from jaxffs.kernels.native.twins import public
from jaxffs.kernels.ranges import OVERFLOW, checked_times
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.flight import rows_where
from jaxffs.kernels.swarm.keys import inverse, spv

REMOVED, MOST_REINSERTED = 4, 50
TEMPERATURE = 0.04  # in mean times, as Ruiz and Stützle (2007) chose it


def _rebuilt(times: Array, orders: Array, stream: Array) -> tuple[Array, Array]:
    jobs = len(times)
    removed = min(REMOVED, jobs - 1)
    reinserted = min(jobs, MOST_REINSERTED)
    shuffled = spv(random.uniform(stream, orders.shape))
    turn = inverse(shuffled)
    with_those_last = spv(jnp.where(turn < removed, jobs + turn, inverse(orders)))
    moved = jnp.hstack([shuffled[:, :removed], shuffled[:, ::-1][:, :reinserted]])
    lengths = jnp.minimum(jobs - removed + jnp.arange(removed + reinserted), jobs - 1)
    return reinsert(times, with_those_last, moved, lengths)


@public
def solve_array(
    times: ArrayLike, key: Array, iterations: ArrayLike = 100, particles: int = 16
) -> tuple[Array, Array]:
    """A line's job order, int32 [jobs], and its makespan.

    It works under `jit`, `vmap` and `shard_map`.

    times: integers [jobs, stages]. key: a JAX key.
    """
    times, fits = checked_times(times)
    chex.assert_rank(times, 2)
    temperature = TEMPERATURE * times.astype(jnp.float32).mean()
    seed = jax.random.bits(key, dtype=jnp.uint32)

    def iterate(iteration: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        orders, spans, best_order, best_span = state
        stream = random.fold(seed, iteration)
        tried, tried_spans = _rebuilt(times, orders, random.fold(stream, 0))
        allowed = -temperature * jnp.log1p(-random.uniform(random.fold(stream, 1), spans.shape))
        accepts = (tried_spans - spans).astype(jnp.float32) <= allowed
        is_best = tried_spans.min() < best_span
        return (
            rows_where(accepts, tried, orders),
            jnp.where(accepts, tried_spans, spans),
            jnp.where(is_best, tried[jnp.argmin(tried_spans)], best_order),
            jnp.where(is_best, tried_spans.min(), best_span),
        )

    order, span = neh(times)
    first = jnp.tile(order, (particles, 1)), jnp.full(particles, span), order, span
    _, _, order, span = lax.fori_loop(0, iterations, iterate, first)
    return order, jnp.where(fits, span, OVERFLOW)
