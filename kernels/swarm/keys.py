"""From a particle's keys to job orders and machines."""

import chex
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxffs.kernels.native.twins import ints, on_accelerator, public, twin


@twin("spv", lambda keys: ints(*keys.shape), returns=("orders",))
def _spv(keys: Array) -> Array:
    jobs = keys.shape[1]
    raw = lax.bitcast_convert_type(keys, jnp.int32)
    size = raw & 0x7FFFFFFF
    exact = jnp.where(size > 0x7F800000, 0x7FFFFFFF, jnp.where(raw < 0, -size, size))
    if on_accelerator():
        return jnp.argsort(exact, axis=1, stable=True).astype(jnp.int32)
    # One integer array sorts several times faster than a key and index pair, so the job takes the
    # low bits.
    low = (1 << (jobs - 1).bit_length()) - 1
    positions = jnp.arange(jobs, dtype=jnp.int32)
    order = lax.sort((exact & ~low) | positions, is_stable=False) & low
    if jobs == 1:
        return order
    ranked = jnp.take_along_axis(exact, order, axis=1, mode="promise_in_bounds")

    def exchange(ranked: Array, order: Array, parity: int) -> tuple[Array, Array]:
        swap = (ranked[:, :-1] > ranked[:, 1:]) & (positions[:-1] % 2 == parity)
        up = jnp.pad(swap, ((0, 0), (0, 1)))
        down = jnp.pad(swap, ((0, 0), (1, 0)))
        ranked, order = (
            jnp.where(up, jnp.roll(row, -1, 1), jnp.where(down, jnp.roll(row, 1, 1), row))
            for row in (ranked, order)
        )
        return ranked, order

    # Keys that differ only in those low bits are now neighbours; a few exchanges put them right.
    return lax.while_loop(
        lambda pair: (pair[0][:, :-1] > pair[0][:, 1:]).any(),
        lambda pair: exchange(*exchange(*pair, 0), 1),
        (ranked, order),
    )[1]


@public
def spv(keys: ArrayLike) -> Array:
    """Smallest position value: float32 [..., jobs] to the jobs by ascending key.

    Ties go to the lower job, NaN last.
    """
    keys = jnp.asarray(keys, jnp.float32)
    return _spv(keys.reshape(-1, keys.shape[-1])).reshape(keys.shape)


def inverse(orders: Array) -> Array:
    """Each job's position in int32 [..., jobs] orders."""
    positions = jnp.broadcast_to(jnp.arange(orders.shape[-1], dtype=jnp.int32), orders.shape)
    return jnp.put_along_axis(
        positions, orders, positions, axis=-1, inplace=False, mode="promise_in_bounds"
    )


@public
def rov(keys: ArrayLike) -> Array:
    """Ranked order value: each key's rank from 0, ties to the lower index."""
    return inverse(spv(keys))


@public
def machine_keys(
    keys: ArrayLike, machines: ArrayLike, larger_first: bool = False
) -> tuple[Array, Array]:
    """Splits float32 [..., stages, jobs] keys in [1, 1 + machines) into a machine from 0 and a
    priority.

    The integer part is the machine. The lower priority goes first: the smaller fraction, or the
    larger.
    """
    keys = jnp.asarray(keys, jnp.float32)
    machines = jnp.asarray(machines, jnp.int32)
    chex.assert_shape(keys, (..., machines.shape[0], None))
    whole = jnp.floor(keys)
    fraction = ((keys - whole) * 2.0**23).astype(jnp.int32)
    return jnp.clip(
        whole.astype(jnp.int32) - 1, 0, machines[:, None] - 1
    ), -fraction if larger_first else fraction
