"""Sets of jobs as bits in int32 words, which is how a beam's node holds its unplaced
jobs.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

WORD = 32


def first_jobs(jobs: int, count: Any, xp: Any = jnp) -> Any:
    """int32 [words]: the first `count` of so many jobs. `xp` is NumPy or JAX's."""
    bit = xp.arange(WORD, dtype=xp.int32)
    first_of_word = WORD * xp.arange(-(-jobs // WORD), dtype=xp.int32)
    is_member = first_of_word[:, None] + bit < count
    return xp.where(is_member, 1 << bit, 0).sum(axis=1, dtype=xp.int32)


def has_bit(word: Array, job: Array) -> Array:
    """`word` is the one that holds the job."""
    return word >> job % WORD & 1 == 1


def members(sets: Array, jobs: Array) -> Array:
    """bool [jobs, sets]. sets: [words, sets]."""
    return has_bit(sets[jobs // WORD], jobs[:, None])


def without_job(sets: Array, job: Array) -> Array:
    """sets: [words, sets]. job: [sets]."""
    holds_job = jnp.arange(len(sets))[:, None] == job // WORD
    return sets & ~jnp.where(holds_job, 1 << job % WORD, 0)
