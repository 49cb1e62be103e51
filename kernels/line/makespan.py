"""Evaluates job orders on one machine a stage.

Times are int32 [jobs, stages]; padding jobs have zero times.
"""

from typing import Any

import chex
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxffs.kernels.native.twins import ints, on_accelerator, public, twin
from jaxffs.kernels.ranges import OVERFLOW, checked_orders, checked_times


@twin(
    "permutation_makespan",
    lambda times, orders: ints(orders.shape[0]),
    threads=lambda times, orders: (len(orders), times.shape[1]),
    returns=("makespans",),
)
def _makespan(times: Array, orders: Array) -> Array:
    if on_accelerator():
        return lax.scan(
            lambda ends, row: (chain(ends, row[orders.T]), None), jnp.zeros_like(orders.T), times.T
        )[0][-1]

    def add_job(free: Array, job: Array) -> tuple[Array, None]:
        # Gathering whole rows, with particles on the last axis, measured three times faster than
        # anti-diagonals.
        return chain(
            free, times.at[job].get(mode="promise_in_bounds", wrap_negative_indices=False).T
        ), None

    return lax.scan(add_job, jnp.zeros((times.shape[1], len(orders)), jnp.int32), orders.T)[0][-1]


@public
def permutation_makespan(times: ArrayLike, orders: ArrayLike) -> Array:
    """The makespan of each of int32 [..., jobs] orders."""
    times, fits = checked_times(times)
    orders = checked_orders(orders)
    chex.assert_shape(times, (orders.shape[-1], None))
    return jnp.where(fits, _makespan(times, orders.reshape(-1, len(times))), OVERFLOW).reshape(
        orders.shape[:-1]
    )


def chain(ready: Array, times: Array) -> Array:
    """End times along axis 0 of work done one piece after another, each piece no sooner than it is
    `ready`.
    """
    if on_accelerator():
        busy = jnp.cumsum(jnp.broadcast_to(times, ready.shape), axis=0)
        return busy + lax.cummax(ready - (busy - times), axis=0)

    def follow(end: Array, piece: tuple[Array, Array]) -> tuple[Array, Array]:
        end = jnp.maximum(end, piece[0]) + piece[1]
        return end, end

    return lax.scan(follow, jnp.zeros_like(ready[0]), (ready, times))[1]


def completions(times: Array, setups: Array | None = None, release: Array | None = None) -> Array:
    """End times of int32 [positions, stages, ...] times that are already in processing order.

    `setups` are laid out alike, and may run before their job arrives. `release` has no axis for the
    stages.
    """

    def add_stage(ready: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        ends = row[0] + jnp.maximum(lax.cummax(ready - row[0] + row[1], axis=0), 0)
        return ends, ends

    def add_job(free: Array, row: tuple[Array, Any, Any]) -> tuple[Array, Array]:
        ready = free if setups is None else free + row[1]
        ends = chain(ready if release is None else ready.at[0].max(row[2]), row[0])
        return ends, ends

    if not on_accelerator():
        return lax.scan(add_job, jnp.zeros_like(times[0]), (times, setups, release))[1]
    busy = jnp.cumsum(times if setups is None else times + setups, axis=0, dtype=jnp.int32)
    ready = jnp.zeros_like(times[:, 0]) if release is None else release
    return lax.scan(add_stage, ready, (busy.swapaxes(0, 1), times.swapaxes(0, 1)))[1].swapaxes(0, 1)
