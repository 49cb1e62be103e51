"""Anneals a no-wait order by swapping two jobs at a time."""

from typing import Any, NamedTuple

import chex
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.native.twins import ints, twin


class Walk(NamedTuple):
    """A path is int32 [jobs + 2]: an order, between two visits to the job of zeros."""

    path: Array
    cost: Array
    best_path: Array
    best_cost: Array


def _shapes(delays: Array, *_: Any) -> Walk:
    path = ints(len(delays) + 1)
    return Walk._make([path, ints(), path, ints()])


@twin("swap_jobs", _shapes, threads=lambda *given: (1, 0), lanes=False)
def swap_jobs(delays: Array, walk: Walk, places: Array, allowances: Array) -> Walk:
    """Swaps the jobs at each pair of places, unless the rise exceeds its allowance.

    places: int32 [moves, 2], each pair ascending.
    allowances: float32 [moves].
    """
    chex.assert_shape(places, (len(allowances), 2))

    def swap(walk: Walk, move: tuple[Array, Array]) -> tuple[Walk, None]:
        path, cost, best_path, best_cost = walk
        (early, late), allowance = move
        swapped = path.at[early].set(path[late])
        swapped = swapped.at[late].set(path[early])

        arcs = jnp.stack([early - 1, early, late - 1, late])
        old_delays = delays[path[arcs], path[arcs + 1]]
        changes = delays[swapped[arcs], swapped[arcs + 1]] - old_delays
        counted_twice = jnp.where(late == early + 1, changes[1], 0)
        change = changes.sum() - counted_twice

        is_accepted = change <= allowance
        path = jnp.where(is_accepted, swapped, path)
        cost += change * is_accepted
        best_path = jnp.where(cost < best_cost, path, best_path)
        return Walk(path, cost, best_path, jnp.minimum(cost, best_cost)), None

    walk, _ = lax.scan(swap, walk, (places, allowances))
    return walk
