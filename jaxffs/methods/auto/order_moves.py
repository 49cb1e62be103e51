"""Insertions and swaps in job orders.

Each particle tries many at once, since few would be accepted alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.batches import picked
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import scored
from jaxffs.search.core import allowances, anneal_by_evaluating, inner_steps
from jaxffs.search.engine import Run

TRIALS = 16
NEARBY = 12  # places

# Random bits, which say yes if they are all 0.
STAYS_NEARBY = 0b0001
GOES_LATER = 0b0010
SWAPS = 0b1100


class _OrderTrials(NamedTuple):
    """Each [steps, particles, trials]."""

    source: Array
    target: Array
    swaps: Array


def _drawn(run: Run, shape: tuple[int, ...], ends: Array | None) -> _OrderTrials:
    count = run.arrays.count
    source = random.below(run.draw(10), count, shape)
    if ends is not None:
        around_the_ends = random.below(run.draw(10), 2 * ends, shape) - ends
        source = around_the_ends % count
    kind = random.bits(run.draw(11), shape)
    nearby = jnp.minimum(NEARBY, count - 1)
    reach = jnp.where(kind & STAYS_NEARBY == 0, nearby, count - 1)
    distance = 1 + random.below(run.draw(12), reach, shape)
    target = source + jnp.where(kind & GOES_LATER == 0, distance, -distance)
    return _OrderTrials(source, target % count, swaps=kind & SWAPS == 0)


def _proposed(orders: Array, moves: _OrderTrials) -> Array:
    """One step's trials, [particles, trials, jobs], on [particles, jobs] orders."""
    order = orders[:, None]
    place = jnp.arange(orders.shape[1], dtype=jnp.int32)
    job = jnp.take_along_axis(orders, moves.source, axis=1)[..., None]
    displaced = jnp.take_along_axis(orders, moves.target, axis=1)[..., None]
    source, target, swaps = (array[..., None] for array in moves)

    slides_up = (place >= source) & (place < target)
    slides_down = (place > target) & (place <= source)
    following = jnp.roll(order, -1, axis=2)
    previous = jnp.roll(order, 1, axis=2)
    slid = jnp.where(slides_up, following, order)
    slid = jnp.where(slides_down, previous, slid)
    swapped = jnp.where(place == source, displaced, order)
    return jnp.where(place == target, job, jnp.where(swaps, swapped, slid))


def annealed_orders(
    run: Run,
    orders: Array,
    costs: Callable[[Array], Array],
    temperature: Array,
    steps: int,
    trials: int = TRIALS,
    ends: Array | None = None,
) -> Array:
    """Where int32 [particles, jobs] orders are after so many steps.

    costs: scores int32 [orders, jobs].
    ends: if given, moves start within so many places of an end.
    """
    shape = (inner_steps(run.profile, steps), len(orders), trials)
    moves = _drawn(run, shape, ends)

    def propose(orders: Array, step: Array) -> Array:
        return _proposed(orders, _OrderTrials._make(array[step] for array in moves))
        return _proposed(orders, picked(moves, step))

    def evaluate(orders: Array) -> tuple[Array, Array]:
        return orders, costs(orders)

    allowed = allowances(run.draw(13), temperature, shape)
    first = scored(*evaluate(orders))
    annealed = anneal_by_evaluating(first, propose, evaluate, allowed)
    return jnp.asarray(annealed.position)
