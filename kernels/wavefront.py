"""Sends items through a row of stages.

An accelerator runs all the stages at once, each a little behind the last.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.native.twins import on_accelerator

Cell = Callable[[Array, Array, Any, Any], tuple[Any, Any, Any]]
"""Takes a stage, a position, the stage's state and an item.

Returns the state, the item to hand on, and an output.
"""


def through_stages(
    cell: Cell, states: Any, items: Any, lags: Array | None = None, longest_lag: int = 0
) -> tuple[Any, Any, Any]:
    """Returns the last states, and as [stages, positions] the items that were handed on and the
    outputs.

    `states` has stages first, and `items` positions. A stage with a lag hands on each item that
    many positions late, so it runs past the last item, on arbitrary ones; its last state then means
    nothing.
    """
    stages, length = (len(jax.tree.leaves(tree)[0]) for tree in (states, items))
    numbers = jnp.arange(stages, dtype=jnp.int32)
    lags = 0 * numbers if lags is None else lags

    def item_at(items: Any, position: Array) -> Any:
        return jax.tree.map(lambda array: array[jnp.minimum(position, length - 1)], items)

    def window(array: Array, first: Array) -> Array:
        return lax.dynamic_slice_in_dim(array, first, length)

    def run_stage(items: Any, row: tuple[Array, Any, Array]) -> tuple[Any, Any]:
        def visit(state: Any, position: Array) -> tuple[Any, Any]:
            state, *results = cell(row[0], position, state, item_at(items, position))
            return state, results

        state, results = lax.scan(visit, row[1], jnp.arange(length + longest_lag, dtype=jnp.int32))
        handed, outputs = jax.tree.map(lambda array: window(array, row[2]), results)
        return handed, (state, handed, outputs)

    if not on_accelerator():
        return lax.scan(run_stage, items, (numbers, states, lags))[1]

    def visit_in_turn(stage: Array, position: Array, old: Any, item: Any) -> tuple[Any, Any, Any]:
        within = jnp.clip(position, 0, length + longest_lag - 1)
        new, *results = cell(stage, within, old, item)
        return jax.tree.map(lambda a, b: jnp.where(position == within, a, b), new, old), *results

    def run_wave(carry: tuple[Any, Any], wave: Array) -> tuple[tuple[Any, Any], Any]:
        arriving = jax.tree.map(
            lambda a, b: jnp.concatenate([a[None], b[:-1]]), item_at(items, wave), carry[1]
        )
        states, handed, outputs = jax.vmap(visit_in_turn)(
            numbers, wave - begins, carry[0], arriving
        )
        return (states, handed), (handed, outputs)

    begins = numbers + jnp.cumsum(lags, dtype=jnp.int32) - lags
    nothing = jax.tree.map(lambda array: jnp.zeros((stages, *array.shape[1:]), array.dtype), items)
    waves = jnp.arange(length + stages * (longest_lag + 1) - 1, dtype=jnp.int32)
    (states, _), results = lax.scan(run_wave, (states, nothing), waves)
    return states, *jax.tree.map(
        lambda array: jax.vmap(window, (1, 0))(array, begins + lags), results
    )
