"""Counter-based random numbers.

A draw depends on its stream and its coordinates alone, so padding an array leaves every other
element as it was. `jax.random` does not promise that, and costs ten times as much.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

LOG_UNIT = np.float32(np.log(2) / 2**23)
"""A float's bits, read as an integer and multiplied by this, approximate its logarithm up to a
constant.
"""


def fold(stream: ArrayLike, label: ArrayLike) -> Array:
    """A new uint32 stream for each integer `label`.

    The mixer is Chris Wellons's lowbias32 (public domain).
    """
    x = jnp.asarray(stream).astype(jnp.uint32) + jnp.asarray(label).astype(jnp.uint32) * np.uint32(
        0x9E3779B9
    )
    x = (x ^ (x >> 16)) * np.uint32(0x7FEB352D)
    x = (x ^ (x >> 15)) * np.uint32(0x846CA68B)
    return x ^ (x >> 16)


def bits(stream: ArrayLike, shape: tuple[int, ...]) -> Array:
    drawn = fold(stream, 0x51ED27)
    for size in shape:
        drawn = fold(drawn[..., None], jnp.arange(size, dtype=jnp.uint32))
    return drawn


def uniform(stream: ArrayLike, shape: tuple[int, ...] = ()) -> Array:
    """float32 in [0, 1)."""
    return (bits(stream, shape) >> 8).astype(jnp.int32).astype(jnp.float32) * 2.0**-24


def uniform_pair(stream: ArrayLike, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Two 16-bit uniforms for the price of one."""
    drawn = bits(stream, shape)
    high, low = (
        (half.astype(jnp.int32).astype(jnp.float32) * 2.0**-16)
        for half in (drawn >> 16, drawn & 0xFFFF)
    )
    return high, low


def below(stream: ArrayLike, limit: ArrayLike, shape: tuple[int, ...] = ()) -> Array:
    """int32 in [0, limit); 0 where the limit is not positive."""
    return lax.rem(
        (bits(stream, shape) >> 1).astype(jnp.int32), jnp.maximum(limit, 1).astype(jnp.int32)
    )


def logistic(drawn: Array) -> Array:
    """Roughly logistic noise from random bits, in LOG_UNITs and without rounding that could differ
    by device.
    """
    low = (drawn & 0xFFFF).astype(jnp.int32)
    up, down = (
        lax.bitcast_convert_type(side.astype(jnp.float32), jnp.int32)
        for side in (low + 1, 0x10000 - low)
    )
    return (up - down).astype(jnp.float32)
