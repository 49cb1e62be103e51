"""The rule of ovens: an operation joins a machine's last load, if it is ready when that
starts.

So a load starts when the first of its operations in the list can. `loads` is int32
[machines] of `Load`, and empty in a shop without ovens.
"""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.general.tables import NONE, Load, OperationRow
from jaxffs.kernels.native.records import unpacked


def joined(
    loads: Array,
    row: OperationRow,
    ready: Array,
    alone: tuple[Array, Array],
    free: Array,
) -> tuple[Array, Array]:
    """The start and end on each of some machines: `alone`, unless it can join their
    `loads`.
    """
    load = unpacked(Load, loads)
    joins = (row.recipe != NONE) & (load.recipe == row.recipe)
    joins &= (load.room > 0) & (ready <= load.start)
    start, end = alone
    return jnp.where(joins, load.start, start), jnp.where(joins, free, end)


def loaded(loads: Array, row: OperationRow, start: Array) -> Array:
    """Some machines' `loads` once the operation has gone into them."""
    load = unpacked(Load, loads)
    room = jnp.where(load.start == start, load.room, row.capacity) - 1
    return jnp.stack(jnp.broadcast_arrays(start, row.recipe, room), axis=-1)
