"""Particles with a key for each stage and job, whose integer part is the machine: `chaotic-pso` and
`ga-pso`.
"""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import machine_keys
from jaxffs.kernels.factory.decoder import StagedSchedule
from jaxffs.search.engine import Run
from jaxffs.search.evaluation import arrival_plan, decoded


def key_shape(run: Run) -> tuple[int, int, int]:
    return run.particles, run.profile.stages, len(run.real)


def in_range(run: Run, keys: Array) -> Array:
    """Keys clipped to [1, 1 + machines)."""
    return jnp.clip(keys, 1, (run.arrays.machines[:, None] + 1) * jnp.float32(1 - 2.0**-23))


def spread(run: Run, uniforms: Array) -> Array:
    return in_range(run, 1 + uniforms * run.arrays.machines[:, None])


def decode_keys(run: Run, keys: Array, larger_first: bool) -> StagedSchedule:
    machine, priority = machine_keys(keys, run.arrays.machines, larger_first)
    return decoded(run, arrival_plan(priority, machine))


def swap_within_stage(keys: Array, chosen: Array, stage: Array, a: Array, b: Array) -> Array:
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
