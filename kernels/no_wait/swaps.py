"""Anneals a no-wait order by swapping two jobs at a time."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.native.twins import ints, twin


class Walk(NamedTuple):
    """A path is int32 [jobs + 2]: an order, between two visits to the delay matrix's job of
    zeros.
    """

    path: Array
    cost: Array
    best_path: Array
    best_cost: Array


@twin(
    "swap_jobs",
    lambda delays, walk, *rest: Walk(*(ints(len(delays) + 1), ints()) * 2),  # type: ignore[arg-type]
    threads=lambda *given: (1, 0),
    lanes=False,
)
def swap_jobs(delays: Array, walk: Walk, places: Array, allowances: Array) -> Walk:
    """Swaps the jobs at each ascending pair of int32 [moves, 2] `places`, unless the rise exceeds
    its allowance.
    """

    def swap(walk: Walk, move: tuple[Array, Array]) -> tuple[Walk, None]:
        path, cost, best_path, best_cost = walk
        (i, j), allowance = move
        swapped = path.at[i].set(path[j]).at[j].set(path[i])
        arcs = jnp.stack([i - 1, i, j - 1, j])
        changes = delays[swapped[arcs], swapped[arcs + 1]] - delays[path[arcs], path[arcs + 1]]
        change = changes.sum() - jnp.where(j == i + 1, changes[1], 0)
        path = jnp.where(change <= allowance, swapped, path)
        cost = cost + change * (change <= allowance)
        return Walk(
            path, cost, jnp.where(cost < best_cost, path, best_path), jnp.minimum(cost, best_cost)
        ), None

    return lax.scan(swap, walk, (places, allowances))[0]
