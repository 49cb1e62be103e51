"""Sends items through a row of stages.

An accelerator runs all the stages at once, each a little behind the last.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.native.twins import on_accelerator

Cell = Callable[[Array, Array, Any, Any], tuple[Any, Any, Any]]
"""Takes a stage, a position, the stage's state and an item.

Returns the state, the item to hand on, and an output.
"""
Outcome = tuple[Any, Any, Any]
"""The last states; and, as [stages, positions], the items handed on and the outputs."""


class _Pipeline(NamedTuple):
    """The stages, and the arguments of `through_stages`."""

    cell: Cell
    numbers: Array
    lags: Array
    length: int  # of the items
    longest_lag: int

    def _item_at(self, items: Any, position: Array) -> Any:
        within = jnp.minimum(position, self.length - 1)
        return jax.tree.map(lambda array: array[within], items)

    def _window(self, array: Array, first: Array) -> Array:
        return lax.dynamic_slice_in_dim(array, first, self.length)

    def stage_by_stage(self, states: Any, items: Any) -> Outcome:
        """Each stage takes all the items before the next stage begins."""
        positions = jnp.arange(self.length + self.longest_lag, dtype=jnp.int32)

        def run_stage(
            items: Any,
            of_stage: tuple[Array, Any, Array],
        ) -> tuple[Any, Outcome]:
            stage, first_state, lag = of_stage

            def visit(state: Any, position: Array) -> tuple[Any, Any]:
                item = self._item_at(items, position)
                state, *results = self.cell(stage, position, state, item)
                return state, results

            state, results = lax.scan(visit, first_state, positions)
            in_time = partial(self._window, first=lag)
            handed, outputs = jax.tree.map(in_time, results)
            return handed, (state, handed, outputs)

        of_stages = self.numbers, states, self.lags
        _, outcome = lax.scan(run_stage, items, of_stages)
        return outcome

    def _visit_in_turn(
        self,
        stage: Array,
        position: Array,
        old: Any,
        item: Any,
    ) -> Outcome:
        """Before its first item and after its last, a stage keeps its state."""
        within = jnp.clip(position, 0, self.length + self.longest_lag - 1)
        new, handed, output = self.cell(stage, within, old, item)
        is_its_turn = position == within
        state = jax.tree.map(partial(jnp.where, is_its_turn), new, old)
        return state, handed, output

    def wave_by_wave(self, states: Any, items: Any) -> Outcome:
        """In each wave, every stage takes what the one before handed on in the last."""
        stages = len(self.numbers)
        earlier_lags = jnp.cumsum(self.lags, dtype=jnp.int32) - self.lags
        begins = self.numbers + earlier_lags
        visit_all = jax.vmap(self._visit_in_turn)

        def one_stage_on(entering: Array, handed: Array) -> Array:
            return jnp.concatenate([entering[None], handed[:-1]])

        def run_wave(carry: tuple[Any, Any], wave: Array) -> tuple[Any, Any]:
            states, handed = carry
            arriving = jax.tree.map(one_stage_on, self._item_at(items, wave), handed)
            positions = wave - begins
            states, handed, outputs = visit_all(
                self.numbers, positions, states, arriving
            )
            return (states, handed), (handed, outputs)

        def nothing(array: Array) -> Array:
            return jnp.zeros((stages, *array.shape[1:]), array.dtype)

        def by_stage(by_wave: Array) -> Array:
            return jax.vmap(self._window, (1, 0))(by_wave, begins + self.lags)

        count = self.length + stages * (self.longest_lag + 1) - 1
        waves = jnp.arange(count, dtype=jnp.int32)
        first = states, jax.tree.map(nothing, items)
        (states, _), results = lax.scan(run_wave, first, waves)
        handed, outputs = jax.tree.map(by_stage, results)
        return states, handed, outputs


def through_stages(
    cell: Cell,
    states: Any,
    items: Any,
    lags: Array | None = None,
    longest_lag: int = 0,
) -> Outcome:
    """`states` has stages first, and `items` positions.

    A stage with a lag hands on each item that many positions late. So it runs past the
    last item, on arbitrary ones, and its last state then means nothing.
    """
    stages = len(jax.tree.leaves(states)[0])
    length = len(jax.tree.leaves(items)[0])
    numbers = jnp.arange(stages, dtype=jnp.int32)
    lags = jnp.zeros_like(numbers) if lags is None else lags
    row = _Pipeline(cell, numbers, lags, length, longest_lag)
    if on_accelerator():
        return row.wave_by_wave(states, items)
    return row.stage_by_stage(states, items)
