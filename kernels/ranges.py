"""Keeps 32-bit overflow, and orders that are none, from passing silently."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

OVERFLOW = np.int32(2**31 - 1)
"""The cost of anything that does not fit in 32 bits, and worse than any real one."""
WELL_WITHIN_UINT32 = 3e9


def checked_times(times: ArrayLike) -> tuple[Array, Array]:
    """`times` as int32, and whether none is negative and their sum is below OVERFLOW.

    Concrete times that fail raise OverflowError. Traced ones cannot, so callers return
    OVERFLOW instead.
    """
    if not isinstance(times, Array):
        times = np.asarray(times)
    if not jnp.issubdtype(times.dtype, jnp.integer):
        raise TypeError(
            f"Kernels take integer times, not {times.dtype}. Scale them first."
        )
    if not isinstance(times, jax.core.Tracer):
        values = np.asarray(times)
        if values.min() < 0 or values.sum(dtype=np.float64) >= OVERFLOW:
            raise OverflowError(
                f"Times must not be negative, and must sum to less than {OVERFLOW}."
            )
        return jnp.asarray(values, jnp.int32), jnp.asarray(True)
    narrow = times.astype(jnp.int32)
    # The float sum rules out a second wrap of the exact one.
    rough = times.astype(jnp.float32).sum()
    exact = narrow.astype(jnp.uint32).sum(dtype=jnp.uint32)
    fits = (rough < WELL_WITHIN_UINT32) & (exact < np.uint32(OVERFLOW))
    return narrow, fits & (times.min() >= 0)


def _concrete_indexes(indexes: ArrayLike, what: str) -> np.ndarray | None:
    """None under `jit`, where only their type can be seen."""
    leaves = jax.tree.leaves(indexes)
    is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
    array = jnp.asarray(indexes) if is_traced else np.asarray(indexes)
    if array.size and not np.issubdtype(array.dtype, np.integer):
        raise TypeError(
            f"Kernels take {what} as integers from 0, not {array.dtype}. A result has "
            "its jobs so in `order_indexes`."
        )
    return None if is_traced else np.asarray(array)


def _are_permutations(orders: np.ndarray) -> bool:
    each_once = np.arange(orders.shape[-1])
    return bool((np.sort(orders) == each_once).all())


def checked_orders(orders: ArrayLike) -> Array:
    """int32 [..., jobs]. Concrete orders that are no permutations raise ValueError."""
    values = _concrete_indexes(orders, "orders")
    if values is not None and not _are_permutations(values):
        raise ValueError(
            f"An order must hold each of 0 to {values.shape[-1] - 1} once. A result "
            "has its jobs so in `order_indexes`."
        )
    return jnp.asarray(orders, jnp.int32)


def checked_jobs(jobs: ArrayLike, count: int) -> Array:
    """int32, of any shape. Concrete jobs outside 0 to `count` - 1 raise ValueError."""
    values = _concrete_indexes(jobs, "jobs")
    if values is not None and ((values < 0) | (values >= count)).any():
        raise ValueError(f"Jobs count from 0 to {count - 1}.")
    return jnp.asarray(jobs, jnp.int32)
