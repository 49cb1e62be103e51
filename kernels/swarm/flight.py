"""The swarm as arrays, and its velocity and position update."""

from typing import NamedTuple

import chex
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxffs.kernels.native.twins import public


class Swarm(NamedTuple):
    """Particles with their velocities and personal bests."""

    keys: Array  # float32 [particles, ...]
    velocity: Array  # like keys
    best_keys: Array  # like keys: each particle's personal best
    best_cost: Array  # int32 [particles]

    @property
    @public
    def leader(self) -> Array:
        """The global best keys; the lowest particle wins a tie."""
        return self.best_keys[jnp.argmin(self.best_cost)]


def rows_where(chosen: Array, new: Array, old: Array) -> Array:
    """`new` for the particles that are `chosen`, `old` for the others."""
    rows = jnp.expand_dims(chosen, range(chosen.ndim, old.ndim))
    return jnp.where(rows, new, old)


@public
def fly(
    swarm: Swarm,
    inertia: ArrayLike,
    cognitive: ArrayLike,
    social: ArrayLike,
    max_speed: ArrayLike,
) -> Swarm:
    """One PSO move.

    `cognitive` and `social` are c1·r1 and c2·r2, as scalars or one for each key.
    """
    chex.assert_equal_shape([swarm.keys, swarm.velocity, swarm.best_keys])
    to_own_best = swarm.best_keys - swarm.keys
    to_leader = swarm.leader - swarm.keys
    attraction = cognitive * to_own_best + social * to_leader
    velocity = inertia * swarm.velocity + attraction
    velocity = jnp.clip(velocity, -jnp.asarray(max_speed), max_speed)
    return swarm._replace(keys=swarm.keys + velocity, velocity=velocity)


@public
def remember(swarm: Swarm, cost: Array) -> Swarm:
    """Updates the personal bests that `cost`, of the current keys, strictly beats."""
    chex.assert_equal_shape([cost, swarm.best_cost])
    return swarm._replace(
        best_keys=rows_where(cost < swarm.best_cost, swarm.keys, swarm.best_keys),
        best_cost=jnp.minimum(cost, swarm.best_cost),
    )
