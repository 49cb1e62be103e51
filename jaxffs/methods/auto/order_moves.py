"""Insertions and swaps in job orders.

Each particle tries many at once, since few would be accepted alone.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.swarm import random
from jaxffs.search.core import allowances, anneal, inner_steps, scored
from jaxffs.search.engine import Run

TRIALS = 16
NEARBY = 12


def _propose(orders: Array, move: tuple[Array, ...]) -> Array:
    order = orders[:, None]
    position = jnp.arange(orders.shape[1], dtype=jnp.int32)
    job, other = (jnp.take_along_axis(orders, at, axis=1)[..., None] for at in move[:2])
    taken, put, swaps = (array[..., None] for array in move)
    slid = jnp.where((position >= taken) & (position < put), jnp.roll(order, -1, axis=2), order)
    slid = jnp.where((position > put) & (position <= taken), jnp.roll(order, 1, axis=2), slid)
    return jnp.where(
        position == put, job, jnp.where(swaps, jnp.where(position == taken, other, order), slid)
    )


def annealed_orders(
    run: Run,
    orders: Array,
    costs: Callable[[Array], Array],
    temperature: Array,
    steps: int,
    trials: int = TRIALS,
    ends: Array | None = None,
) -> Array:
    """`costs` scores int32 [orders, jobs]. Moves start within `ends` places of an end."""
    shape = (inner_steps(steps), len(orders), trials)
    count = run.arrays.count
    taken = random.below(run.draw(10), count, shape)
    kind = random.bits(run.draw(11), shape)
    if ends is not None:
        taken = (random.below(run.draw(10), 2 * ends, shape) - ends) % count
    distance = 1 + random.below(
        run.draw(12), jnp.where(kind & 1 == 0, jnp.minimum(NEARBY, count - 1), count - 1), shape
    )
    moves = taken, (taken + jnp.where(kind & 2 == 0, distance, -distance)) % count, kind & 12 == 0
    allowed = allowances(run.draw(13), temperature, shape)
    return anneal(
        scored(orders, costs(orders)), _propose, lambda tried: (tried, costs(tried)), moves, allowed
    ).position
