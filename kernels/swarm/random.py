"""Counter-based random numbers.

A draw depends on its stream and its coordinates alone, so padding an array leaves every
other element as it was. `jax.random` does not promise that, and costs ten times as
much.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

LOG_UNIT = np.float32(np.log(2) / 2**23)
"""A float's bits as an integer, times this, are about its logarithm plus a constant."""

GOLDEN_STEP = np.uint32(0x9E3779B9)
"""2**32 over the golden ratio, which spreads the labels."""
LABEL_OF_BITS = 0x51ED27  # any number that no caller uses as a label


def fold(stream: ArrayLike, label: ArrayLike) -> Array:
    """A new uint32 stream for each integer `label`.

    The mixer is Chris Wellons's lowbias32 (public domain).
    """
    label = jnp.asarray(label).astype(jnp.uint32)
    mixed = jnp.asarray(stream).astype(jnp.uint32) + label * GOLDEN_STEP
    mixed = (mixed ^ (mixed >> 16)) * np.uint32(0x7FEB352D)
    mixed = (mixed ^ (mixed >> 15)) * np.uint32(0x846CA68B)
    return mixed ^ (mixed >> 16)


def bits(stream: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Random uint32 of that shape."""
    drawn = fold(stream, LABEL_OF_BITS)
    for size in shape:
        coordinate = jnp.arange(size, dtype=jnp.uint32)
        drawn = fold(drawn[..., None], coordinate)
    return drawn


def _fraction(drawn: Array, width: int) -> Array:
    """From a number of `width` bits to [0, 1). Signed integers convert faster."""
    return drawn.astype(jnp.int32).astype(jnp.float32) * 2.0**-width


def uniform(stream: ArrayLike, shape: tuple[int, ...] = ()) -> Array:
    """float32 in [0, 1)."""
    return _fraction(bits(stream, shape) >> 8, 24)


def uniform_pair(stream: ArrayLike, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Two 16-bit uniforms for the price of one."""
    drawn = bits(stream, shape)
    return _fraction(drawn >> 16, 16), _fraction(drawn & 0xFFFF, 16)


def below(stream: ArrayLike, limit: ArrayLike, shape: tuple[int, ...] = ()) -> Array:
    """int32 in [0, limit); 0 where the limit is not positive."""
    drawn = (bits(stream, shape) >> 1).astype(jnp.int32)
    divisor = jnp.maximum(limit, 1).astype(jnp.int32)
    return lax.rem(drawn, divisor)


def _rough_logarithm(number: Array) -> Array:
    return lax.bitcast_convert_type(number.astype(jnp.float32), jnp.int32)


def logistic(drawn: Array) -> Array:
    """Roughly logistic noise from random bits, in LOG_UNITs.

    No device rounds it differently.
    """
    low = (drawn & 0xFFFF).astype(jnp.int32)
    log_odds = _rough_logarithm(low + 1) - _rough_logarithm(0x10000 - low)
    return log_odds.astype(jnp.float32)
