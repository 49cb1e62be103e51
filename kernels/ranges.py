"""Keeps 32-bit overflow from passing silently."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

OVERFLOW = np.int32(2**31 - 1)
"""The cost of anything that does not fit in 32 bits; also a cost worse than any real one."""


def checked_times(times: ArrayLike) -> tuple[Array, Array]:
    """`times` as int32, and whether none is negative and their sum is below OVERFLOW.

    Concrete times that fail raise OverflowError. Traced ones cannot, so callers return OVERFLOW instead.
    """
    if not isinstance(times, Array):
        times = np.asarray(times)
    if not jnp.issubdtype(times.dtype, jnp.integer):
        raise TypeError(f"Kernels take integer times, not {times.dtype}. Scale them first.")
    if not isinstance(times, jax.core.Tracer):
        values = np.asarray(times)
        if values.min() < 0 or values.sum(dtype=np.float64) >= OVERFLOW:
            raise OverflowError(f"Times must not be negative, and must sum to less than {OVERFLOW}.")
        return jnp.asarray(values, jnp.int32), jnp.asarray(True)
    narrow = times.astype(jnp.int32)
    # The float sum rules out a second wrap of the exact one.
    rough, exact = times.astype(jnp.float32).sum(), narrow.astype(jnp.uint32).sum(dtype=jnp.uint32)
    return narrow, (times.min() >= 0) & (rough < 3e9) & (exact < np.uint32(OVERFLOW))
