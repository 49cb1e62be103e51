"""How scores compare, and the one rule by which a particle accepts a trial."""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.ranges import OVERFLOW

RANKED = 3
"""So many of a score's measures rank it: the cost, then the makespan and the setup
time.
"""


def better(score: Array, other: Array) -> Array:
    """Whether int32 [..., measures] `score` ranks before `other`."""
    ahead = jnp.zeros(score.shape[:-1], bool)
    for at in reversed(range(min(RANKED, score.shape[-1]))):
        wins = score[..., at] < other[..., at]
        ties = score[..., at] == other[..., at]
        ahead = wins | (ties & ahead)
    return ahead


def excess(score: Array, trials: Array, weights: Array, allowance: Array) -> Array:
    """How far each of int32 [..., trials, measures] scores lies above what is accepted,
    which is 0 or less.

    The float32 weights of the measures must be powers of two, for all devices to round
    alike. A trial that changes nothing is accepted only if no other is.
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
