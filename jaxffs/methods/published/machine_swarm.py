"""Particles with a key for each stage and job, whose integer part is the machine:
`chaotic-pso` and `ga-pso`.
"""

import jax.numpy as jnp
from jax import Array

from jaxffs.methods.keyed.method import MethodRun


def key_shape(run: MethodRun) -> tuple[int, int, int]:
    return run.particles, len(run.machines), len(run.real)


def in_range(run: MethodRun, keys: Array) -> Array:
    """Keys clipped to [1, 1 + machines)."""
    just_below_one = jnp.float32(1 - 2.0**-23)
    return jnp.clip(keys, 1, (run.machines[:, None] + 1) * just_below_one)


def spread(run: MethodRun, uniforms: Array) -> Array:
    return in_range(run, 1 + uniforms * run.machines[:, None])


def costs_of(run: MethodRun, keys: Array) -> Array:
    """keys: [particles, stages, jobs]."""
    return run.cost(keys.reshape(len(keys), -1))


def swap_within_stage(
    keys: Array,
    chosen: Array,
    stage: Array,
    a: Array,
    b: Array,
) -> Array:
    """In each `chosen` particle, jobs `a` and `b` trade their keys at `stage`.

    All four are [particles].
    """
    particle = jnp.arange(len(keys))
    b = jnp.where(chosen, b, a)
    return (
        keys.at[particle, stage, a]
        .set(keys[particle, stage, b])
        .at[particle, stage, b]
        .set(keys[particle, stage, a])
    )
