"""The rule of ovens: an operation joins a machine's last load, if it is there in time.

So a load starts when the first of its operations in the list can. `loads` is int32
[machines] of `Load`, and empty in a shop without ovens.
"""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.general.calendars import Span
from jaxffs.kernels.general.tables import NONE, Load, OperationRow
from jaxffs.kernels.native.records import unpacked


def joined(
    loads: Array,
    row: OperationRow,
    ready: Array,
    alone: Span,
    free: Array,
) -> Span:
    """An operation on each of some machines: in its last load, or else `alone`.

    `alone` and `free` are [machines], as is the result.
    """
    load = unpacked(Load, loads)
    is_alike = (row.recipe != NONE) & (load.recipe == row.recipe)
    joins = is_alike & (load.room > 0) & (ready <= load.start)
    return Span(
        start=jnp.where(joins, load.start, alone.start),
        end=jnp.where(joins, free, alone.end),
    )


def loaded(loads: Array, row: OperationRow, start: Array) -> Array:
    """Some machines' `loads` once the operation has gone into them."""
    load = unpacked(Load, loads)
    room_before = jnp.where(load.start == start, load.room, row.capacity)
    fields = jnp.broadcast_arrays(start, row.recipe, room_before - 1)
    return jnp.stack(fields, axis=-1)
