"""From a particle's keys to job orders and machines."""

import chex
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxffs.kernels.native.twins import ints, on_accelerator, public, twin

# The bits of a float32.
ALL_BUT_SIGN = 0x7FFFFFFF
INFINITY = 0x7F800000
MANTISSA_BITS = 23

_Sorting = tuple[Array, Array]  # keys, and beside them their jobs


def _as_integers(keys: Array) -> Array:
    """float32 keys as int32 that compare as the floats do, with NaN last."""
    raw = lax.bitcast_convert_type(keys, jnp.int32)
    size = raw & ALL_BUT_SIGN
    signed = jnp.where(raw < 0, -size, size)
    return jnp.where(size > INFINITY, ALL_BUT_SIGN, signed)


def _descents(keys: Array) -> Array:
    return keys[:, :-1] > keys[:, 1:]


def _exchanged(sorting: _Sorting, parity: int) -> _Sorting:
    """Neighbours in the wrong order trade places, at every even place or odd one."""
    keys, order = sorting
    places = jnp.arange(keys.shape[1] - 1, dtype=jnp.int32)
    swaps = _descents(keys) & (places % 2 == parity)
    takes_next = jnp.pad(swaps, ((0, 0), (0, 1)))
    takes_previous = jnp.pad(swaps, ((0, 0), (1, 0)))

    def exchange(rows: Array) -> Array:
        previous = jnp.roll(rows, 1, axis=1)
        following = jnp.roll(rows, -1, axis=1)
        otherwise = jnp.where(takes_previous, previous, rows)
        return jnp.where(takes_next, following, otherwise)

    return exchange(keys), exchange(order)


@twin("spv", lambda keys: ints(*keys.shape), returns=("orders",))
def _spv(keys: Array) -> Array:
    """The int32 orders of float32 [particles, jobs] keys."""
    jobs = keys.shape[1]
    exact = _as_integers(keys)
    if on_accelerator():
        return jnp.argsort(exact, axis=1, stable=True).astype(jnp.int32)

    # One array of integers sorts several times faster than pairs of key and index, so
    # the job takes the low bits.
    low = (1 << (jobs - 1).bit_length()) - 1
    tagged = (exact & ~low) | jnp.arange(jobs, dtype=jnp.int32)
    order = lax.sort(tagged, is_stable=False) & low
    if jobs == 1:
        return order

    # Keys that differ only in those low bits are now neighbours; a few exchanges put
    # them right.
    ranked = jnp.take_along_axis(exact, order, axis=1, mode="promise_in_bounds")

    def is_unsorted(sorting: _Sorting) -> Array:
        keys, _ = sorting
        return _descents(keys).any()

    def exchange_twice(sorting: _Sorting) -> _Sorting:
        return _exchanged(_exchanged(sorting, parity=0), parity=1)

    _, order = lax.while_loop(is_unsorted, exchange_twice, (ranked, order))
    return order


@public
def spv(keys: ArrayLike) -> Array:
    """Smallest position value: float32 [..., jobs] to the jobs by ascending key.

    Ties go to the lower job, NaN last.
    """
    keys = jnp.asarray(keys, jnp.float32)
    in_a_row = keys.reshape(-1, keys.shape[-1])
    return _spv(in_a_row).reshape(keys.shape)


def inverse(orders: Array) -> Array:
    """Each job's position in int32 [..., jobs] orders."""
    position = jnp.arange(orders.shape[-1], dtype=jnp.int32)
    positions = jnp.broadcast_to(position, orders.shape)
    return jnp.put_along_axis(
        positions, orders, positions, axis=-1, inplace=False, mode="promise_in_bounds"
    )


@public
def rov(keys: ArrayLike) -> Array:
    """Ranked order value: each key's rank from 0, ties to the lower index."""
    return inverse(spv(keys))


@public
def machine_keys(
    keys: ArrayLike,
    machines: ArrayLike,
    larger_first: bool = False,
) -> tuple[Array, Array]:
    """Splits float32 [..., stages, jobs] keys into machines and priorities.

    A key lies in [1, 1 + machines). Its integer part gives the machine, from 0. The
    lower priority goes first: the smaller fraction, or the larger.
    """
    keys = jnp.asarray(keys, jnp.float32)
    machines = jnp.asarray(machines, jnp.int32)
    chex.assert_shape(keys, (..., machines.shape[0], None))
    whole = jnp.floor(keys)
    from_zero = whole.astype(jnp.int32) - 1
    machine = jnp.clip(from_zero, 0, machines[:, None] - 1)
    fraction = ((keys - whole) * 2.0**MANTISSA_BITS).astype(jnp.int32)
    priority = -fraction if larger_first else fraction
    return machine, priority
