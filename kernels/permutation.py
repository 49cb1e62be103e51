"""Evaluates job orders on one machine a stage. Times are int32 [jobs, stages]; padding jobs have zero times."""

from typing import NamedTuple

import chex
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxffs.kernels.ranges import OVERFLOW, checked_times
from jaxffs.kernels.twins import ints, twin


@twin("permutation_makespan", lambda times, orders: ints(orders.shape[0]))
def _makespan(times: Array, orders: Array) -> Array:
    def add_job(free: Array, job: Array) -> tuple[Array, None]:
        # Gathering whole rows, with particles on the last axis, measured three times faster than anti-diagonals.
        return chain(free, times.at[job].get(mode="promise_in_bounds", wrap_negative_indices=False).T), None

    return lax.scan(add_job, jnp.zeros((times.shape[1], len(orders)), jnp.int32), orders.T)[0][-1]


def permutation_makespan(times: ArrayLike, orders: ArrayLike) -> Array:
    """The makespan of each of int32 [..., jobs] orders."""
    (times, fits), orders = checked_times(times), jnp.asarray(orders, jnp.int32)
    chex.assert_shape(times, (orders.shape[-1], None))
    return jnp.where(fits, _makespan(times, orders.reshape(-1, len(times))), OVERFLOW).reshape(orders.shape[:-1])


def chain(ready: Array, times: Array) -> Array:
    """End times along axis 0 of work done one piece after another, each piece no sooner than it is `ready`."""

    def follow(end: Array, piece: tuple[Array, Array]) -> tuple[Array, Array]:
        end = jnp.maximum(end, piece[0]) + piece[1]
        return end, end

    return lax.scan(follow, jnp.zeros_like(ready[0]), (ready, times))[1]


def completions(times: Array) -> Array:
    """End times of int32 [positions, stages, ...] times that are already in processing order."""

    def add_job(free: Array, row: Array) -> tuple[Array, Array]:
        ends = chain(free, row)
        return ends, ends

    return lax.scan(add_job, jnp.zeros_like(times[0]), times)[1]


class Line(NamedTuple):
    """A permutation shop with release dates, setups or a sum to minimise. The caller rules out overflow."""

    times: Array
    release: Array  # int32 [jobs]
    due: Array  # int32 [jobs]
    weight: Array  # float32 [jobs]: the cost of each tick past `due`
    family: Array  # int32 [jobs]
    setups: Array  # int32 [stages, families, families]; the last family is "none", and costs nothing


def line_ends(line: Line, orders: Array) -> Array:
    """int32 [positions, stages, particles] end times of [particles, jobs] orders."""

    def add_job(state: tuple[Array, Array], job: Array) -> tuple[tuple[Array, Array], Array]:
        free, previous = state
        ready = jnp.maximum(free + line.setups[:, previous, line.family[job]], line.release[job])
        ends = chain(ready, line.times[job].T)
        return (ends, line.family[job]), ends

    idle = jnp.zeros((line.times.shape[1], len(orders)), jnp.int32)
    return lax.scan(add_job, (idle, jnp.full(len(orders), line.setups.shape[1] - 1, jnp.int32)), orders.T)[1]


@twin("line_cost", lambda line, orders, count: ints(orders.shape[0]))
def line_cost(line: Line, orders: Array, count: Array, *, makespan: bool) -> Array:
    """The makespan or weighted tardiness of the first `count` jobs of each order. Padding jobs weigh nothing."""
    ends = line_ends(line, orders)[:, -1]
    if makespan:
        return ends[count - 1]
    late = jnp.maximum(ends - line.due[orders.T], 0).astype(jnp.float32)
    return (line.weight[orders.T] * late).astype(jnp.int32).sum(axis=0, dtype=jnp.int32)
