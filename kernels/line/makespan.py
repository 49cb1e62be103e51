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
    """The makespans, [particles], of int32 [particles, jobs] orders."""
    by_position = orders.T

    def add_stage(arrivals: Array, of_stage: Array) -> tuple[Array, None]:
        return chain(arrivals, of_stage[by_position]), None

    def add_job(free: Array, job: Array) -> tuple[Array, None]:
        # Gathering whole rows, with the particles last, measured three times faster
        # than going by anti-diagonals.
        rows = times.at[job].get(mode="promise_in_bounds", wrap_negative_indices=False)
        return chain(free, rows.T), None

    if on_accelerator():
        ends, _ = lax.scan(add_stage, jnp.zeros_like(by_position), times.T)
    else:
        stages = times.shape[1]
        all_free = jnp.zeros((stages, len(orders)), jnp.int32)
        ends, _ = lax.scan(add_job, all_free, by_position)
    return ends[-1]


@public
def permutation_makespan(times: ArrayLike, orders: ArrayLike) -> Array:
    """The makespan of each of int32 [..., jobs] orders."""
    times, fits = checked_times(times)
    orders = checked_orders(orders)
    chex.assert_shape(times, (orders.shape[-1], None))
    spans = _makespan(times, orders.reshape(-1, len(times)))
    spans = jnp.where(fits, spans, OVERFLOW)
    return spans.reshape(orders.shape[:-1])


def chain(ready: Array, times: Array) -> Array:
    """The ends of pieces done in turn along axis 0, each once it is `ready`."""
    if on_accelerator():
        busy = jnp.cumsum(jnp.broadcast_to(times, ready.shape), axis=0)
        return busy + lax.cummax(ready - (busy - times), axis=0)

    def follow(end: Array, piece: tuple[Array, Array]) -> tuple[Array, Array]:
        is_ready_at, time = piece
        end = jnp.maximum(end, is_ready_at) + time
        return end, end

    at_once = jnp.zeros_like(ready[0])
    _, ends = lax.scan(follow, at_once, (ready, times))
    return ends


def completions(
    times: Array,
    setups: Array | None = None,
    release: Array | None = None,
) -> Array:
    """The ends of int32 [positions, stages, ...] times that are already in order.

    `setups` are laid out alike, and may run before their job arrives. `release` has no
    axis for the stages.
    """

    def add_stage(ready: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        busy, work = row
        idle = lax.cummax(ready - busy + work, axis=0)
        ends = busy + jnp.maximum(idle, 0)
        return ends, ends

    def add_job(free: Array, row: tuple[Array, Any, Any]) -> tuple[Array, Array]:
        work, setup, released = row
        ready = free if setup is None else free + setup
        if released is not None:
            ready = ready.at[0].max(released)
        ends = chain(ready, work)
        return ends, ends

    if not on_accelerator():
        all_free = jnp.zeros_like(times[0])
        _, ends = lax.scan(add_job, all_free, (times, setups, release))
        return ends

    occupied = times if setups is None else times + setups
    busy = jnp.cumsum(occupied, axis=0, dtype=jnp.int32)
    ready = jnp.zeros_like(times[:, 0]) if release is None else release
    by_stage = busy.swapaxes(0, 1), times.swapaxes(0, 1)
    _, ends = lax.scan(add_stage, ready, by_stage)
    return ends.swapaxes(0, 1)
