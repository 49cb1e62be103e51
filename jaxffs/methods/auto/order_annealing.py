"""Annealing on job orders. Each particle tries many neighbours at once, since few would be accepted alone."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels import random
from jaxffs.methods.auto.walkers import Walkers, best_trial, moved, noise

TRIALS = 16
NEARBY = 12


def anneal_orders(
    walkers: Walkers,
    costs: Callable[[Array], Array],
    count: Array,
    stream: Array,
    temperature: Array,
    steps: int,
    trials: int = TRIALS,
    ends: Array | None = None,
) -> Walkers:
    """`costs` scores int32 [particles, trials, jobs] orders. Moves start within `ends` places of an end."""
    particles, jobs = walkers.place.shape
    shape, position = (steps, particles, trials), jnp.arange(jobs, dtype=jnp.int32)
    taken, kind = random.below(random.fold(stream, 0), count, shape), random.bits(random.fold(stream, 1), shape)
    if ends is not None:
        taken = (random.below(random.fold(stream, 0), 2 * ends, shape) - ends) % count
    reach = jnp.where(kind & 1 == 0, jnp.minimum(NEARBY, count - 1), count - 1)
    distance = 1 + random.below(random.fold(stream, 2), reach, shape)
    put = (taken + jnp.where(kind & 2 == 0, distance, -distance)) % count
    moves = taken, put, kind & 12 == 0, noise(random.fold(stream, 3), temperature, shape)

    def step(walkers: Walkers, move: tuple[Array, ...]) -> tuple[Walkers, None]:
        taken, put, swaps, allowance = move
        order = walkers.place[:, None]
        job, other = (jnp.take_along_axis(walkers.place, at, axis=1)[..., None] for at in (taken, put))
        taken, put = taken[..., None], put[..., None]
        slid = jnp.where((position >= taken) & (position < put), jnp.roll(order, -1, axis=2), order)
        slid = jnp.where((position > put) & (position <= taken), jnp.roll(order, 1, axis=2), slid)
        swapped = jnp.where(position == taken, other, order)
        tried = jnp.where(position == put, job, jnp.where(swaps[..., None], swapped, slid))
        cost = costs(tried)
        accepted, choice = best_trial(walkers.cost, cost, allowance)
        return moved(walkers, accepted, tried.reshape(-1, jobs)[choice], cost.ravel()[choice]), None

    return lax.scan(step, walkers, moves)[0]
