"""How scores compare, and the one rule by which a particle accepts a trial."""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.ranges import OVERFLOW

COST = 0
"""The place of the cost in a score."""
RANKED = 3
"""So many of a score's measures rank it: the cost, the makespan and the setup time."""


def better(score: Array, other: Array) -> Array:
    """Whether int32 [..., measures] `score` ranks before `other`."""
    ahead = jnp.zeros(score.shape[:-1], bool)
    for at in reversed(range(min(RANKED, score.shape[-1]))):
        wins = score[..., at] < other[..., at]
        ties = score[..., at] == other[..., at]
        ahead = wins | (ties & ahead)
    return ahead


def excess(score: Array, trials: Array, weights: Array, allowance: Array) -> Array:
    """How far each trial lies above what is accepted. At 0 or less, it passes.

    A trial that changes nothing is accepted only if no other is.

    score: int32 [..., measures].
    trials: int32 [..., trials, measures].
    weights: float32 [..., measures]; powers of two, for all devices to round alike.
    allowance: float32 [..., trials], as is the result.
    """
    change = trials - score[..., None, :]
    rise = jnp.zeros_like(allowance)
    for measure in range(score.shape[-1]):
        weight = weights[..., measure, None]
        rise += weight * change[..., measure].astype(jnp.float32)
    is_same = (change == 0).all(axis=-1)
    is_infeasible = trials[..., 0] == OVERFLOW
    over = jnp.where(is_same, 0, rise - allowance)
    return jnp.where(is_infeasible, jnp.inf, over)
