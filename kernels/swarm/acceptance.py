"""The one rule by which a particle accepts a trial, whether the search core applies it or a kernel
does.
"""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.ranges import OVERFLOW


def excess(score: Array, trials: Array, weights: Array, allowance: Array) -> Array:
    """How far each of int32 [..., trials, measures] scores lies above what is accepted, which is 0
    or less.

    The float32 weights of the measures must be powers of two, for all devices to round alike. A
    trial that changes nothing is accepted only if no other is.
    """
    change = trials - score[..., None, :]
    rise = jnp.zeros_like(allowance)
    for measure in range(score.shape[-1]):
        rise += weights[..., measure, None] * change[..., measure].astype(jnp.float32)
    return jnp.where(
        trials[..., 0] == OVERFLOW,
        jnp.inf,
        jnp.where((change == 0).all(axis=-1), 0, rise - allowance),
    )
