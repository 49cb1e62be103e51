"""Sets of jobs as bits in int32 words, as a beam's node holds its unplaced jobs."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

WORD = 32


def first_jobs(jobs: int, count: Any, xp: Any = jnp) -> Any:
    """int32 [words]: the first `count` of so many jobs. `xp` is NumPy or JAX's."""
    bit = xp.arange(WORD, dtype=xp.int32)
    words = math.ceil(jobs / WORD)
    first_of_word = WORD * xp.arange(words, dtype=xp.int32)
    is_member = first_of_word[:, None] + bit < count
    bits = xp.where(is_member, 1 << bit, 0)
    return bits.sum(axis=1, dtype=xp.int32)


def has_bit(word: Array, job: Array) -> Array:
    """Whether the job's bit is set in `word`, which must be the one that holds it."""
    bit = (word >> job % WORD) & 1
    return bit == 1


def members(sets: Array, jobs: Array) -> Array:
    """Which jobs are in which sets, bool [jobs, sets]. sets: [words, sets]."""
    return has_bit(sets[jobs // WORD], jobs[:, None])


def without_job(sets: Array, job: Array) -> Array:
    """Each of the sets, [words, sets], without its own `job`, [sets]."""
    holds_job = jnp.arange(len(sets))[:, None] == job // WORD
    return sets & ~jnp.where(holds_job, 1 << job % WORD, 0)
