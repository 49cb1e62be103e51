"""Float division that rounds alike on every device.

XLA's own is approximate on a GPU.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.native.twins import on_accelerator

MANTISSA_BITS = 23
EXPONENT_BIAS = 127
DIGIT_BITS = 7  # what a remainder of 24 bits leaves room for
DIGITS = 4


def _parts(number: Array) -> tuple[Array, Array]:
    """The mantissa with its leading bit, and the biased exponent."""
    bits = lax.bitcast_convert_type(number, jnp.int32)
    leading = 1 << MANTISSA_BITS
    return bits % leading + leading, bits >> MANTISSA_BITS


def long_division(above: Array, below: Array) -> Array:
    """Correctly rounded, in integers.

    Both are float32 of whole numbers; `below` is above 0.
    """
    remainder, exponent_above = _parts(jnp.abs(above))
    divisor, exponent_below = _parts(below)
    digits = jnp.int32(0)
    for _ in range(DIGITS):
        digit, remainder = jnp.divmod(remainder << DIGIT_BITS, divisor)
        digits = (digits << DIGIT_BITS) + digit

    # A last bit that says whether anything is left makes the conversion round rightly.
    rounded = (digits | (remainder != 0)).astype(jnp.float32)
    exponent = exponent_above - exponent_below - DIGITS * DIGIT_BITS + EXPONENT_BIAS
    scale = lax.bitcast_convert_type(exponent << MANTISSA_BITS, jnp.float32)
    return jnp.where(above == 0, 0, jnp.sign(above) * rounded * scale)


def quotient(above: Array, below: Array) -> Array:
    """`above / below`, for float32 whole numbers that broadcast."""
    return long_division(above, below) if on_accelerator() else above / below
