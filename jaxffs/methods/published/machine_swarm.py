"""The particles of `chaotic-pso` and `ga-pso`.

They have a key for each stage and job, whose integer part is the machine.
"""

import jax.numpy as jnp
from jax import Array

from jaxffs.methods.keyed.method import MethodRun


def key_shape(run: MethodRun) -> tuple[int, int, int]:
    return run.particles, len(run.machines), len(run.real)


def in_range(run: MethodRun, keys: Array) -> Array:
    """Keys clipped to [1, 1 + machines)."""
    just_below_one = jnp.float32(1 - 2.0**-23)
    highest = (run.machines[:, None] + 1) * just_below_one
    return jnp.clip(keys, 1, highest)


def spread(run: MethodRun, uniforms: Array) -> Array:
    """Keys spread over their whole range, from numbers in [0, 1)."""
    return in_range(run, 1 + uniforms * run.machines[:, None])


def costs_of(run: MethodRun, keys: Array) -> Array:
    """The costs of [particles, stages, jobs] keys."""
    return run.cost(keys.reshape(len(keys), -1))


def swap_within_stage(
    keys: Array,
    chosen: Array,
    stage: Array,
    job: Array,
    other_job: Array,
) -> Array:
    """Two jobs trade their keys at a stage. All but `keys` are [particles]."""
    particle = jnp.arange(len(keys))
    first = particle, stage, job
    second = particle, stage, jnp.where(chosen, other_job, job)
    half_done = keys.at[first].set(keys[second])
    return half_done.at[second].set(keys[first])
