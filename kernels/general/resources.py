"""The rule of resources: an operation holds one copy of each that it needs.

It holds its `setup_needs` during its own setup, and its `needs` from then to its end.
"""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.general.tables import NONE


def available(free: Array, needs: Array) -> Array:
    """When a copy of each of the `needs` is free.

    free: int32 [resources, copies].
    needs: int32 [most], resources or NONE.
    """
    if not len(needs):
        return jnp.int32(0)
    first_copy_free = free[needs].min(axis=1)
    return jnp.where(needs == NONE, 0, first_copy_free).max()


def taken(free: Array, needs: Array, start: Array, end: Array) -> Array:
    """`free`, once an operation holds the copies that came free last before `start`."""
    for resource in needs:
        copies = free[resource]
        in_time = jnp.where(copies <= start, copies, -1)
        copy = jnp.argmax(in_time)
        until = jnp.where(resource == NONE, free[resource, copy], end)
        free = free.at[resource, copy].set(until)
    return free
