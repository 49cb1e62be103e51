"""The rule of resources: an operation holds one copy of each that it needs.

It holds its `setup_needs` during its own setup, and its `needs` from then to its end.
"""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.general.tables import NONE


def available(free: Array, needs: Array) -> Array:
    """When a copy of each of the `needs` is free. free: [resources, copies]. needs:
    [most].
    """
    if not len(needs):
        return jnp.int32(0)
    return jnp.where(needs == NONE, 0, free[needs].min(axis=1)).max()


def taken(free: Array, needs: Array, start: Array, end: Array) -> Array:
    """`free` once the operation holds the copies that came free last before its
    start.
    """
    for resource in needs:
        copy = jnp.argmax(jnp.where(free[resource] <= start, free[resource], -1))
        until = jnp.where(resource == NONE, free[resource, copy], end)
        free = free.at[resource, copy].set(until)
    return free
