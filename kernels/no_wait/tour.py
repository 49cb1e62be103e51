"""The no-wait flow shop as an asymmetric travelling salesman problem."""

import chex
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxffs.kernels.native.twins import ints, public, twin
from jaxffs.kernels.ranges import OVERFLOW, checked_orders, checked_times
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.keys import inverse


@public
def delay_matrix(times: ArrayLike) -> Array:
    """int32 [jobs + 1, jobs + 1]: the least time from the start of the row's job to the start of
    the column's.

    The last index is a job of zeros that opens and closes the tour, so padding jobs are copies of
    it.
    """
    times, fits = checked_times(times)
    chex.assert_rank(times, 2)
    padded = jnp.pad(times, ((0, 1), (0, 0))).T
    leaves = jnp.cumsum(padded, axis=0)

    def widen(delays: Array, stage: tuple[Array, Array]) -> tuple[Array, None]:
        return jnp.maximum(delays, stage[0][:, None] - stage[1]), None

    delays = lax.scan(
        widen, jnp.zeros((len(times) + 1,) * 2, jnp.int32), (leaves, leaves - padded)
    )[0]
    return jnp.where(fits, delays, OVERFLOW)


@twin(
    "tour_length",
    lambda delays, orders: ints(len(orders)),
    threads=lambda _, orders: (len(orders), 0),
    lanes=False,
    returns=("lengths",),
)
def _tour_length(delays: Array, orders: Array) -> Array:
    following = jnp.concatenate(
        [orders[:, 1:], jnp.full_like(orders[:, :1], len(delays) - 1)], axis=-1
    )
    return delays.at[orders, following].get(mode="promise_in_bounds").sum(axis=-1, dtype=jnp.int32)


@public
def no_wait_makespan(delays: Array, orders: ArrayLike) -> Array:
    """The makespan of each of int32 [..., jobs] orders, from their `delay_matrix`."""
    orders = checked_orders(orders)
    chex.assert_shape(delays, (orders.shape[-1] + 1,) * 2)
    spans = _tour_length(
        jnp.asarray(delays, jnp.int32), orders.reshape(-1, orders.shape[-1])
    ).reshape(orders.shape[:-1])
    return jnp.where(delays[0, 0] == OVERFLOW, OVERFLOW, spans)


def no_wait_neh(delays: Array, order: Array, count: Array) -> Array:
    """Inserts the first `count` jobs of `order` one by one, each at the earliest of its best
    places.
    """
    depot = len(order)
    positions = jnp.arange(len(order), dtype=jnp.int32)

    def insert(placed: Array, order: Array) -> Array:
        job = order[placed]
        shifted = jnp.roll(order, 1)
        before = jnp.where(positions > 0, shifted, depot)
        after = jnp.where(positions < placed, order, depot)
        added = delays[before, job] + delays[job, after] - delays[before, after]
        slot = jnp.argmin(jnp.where(positions <= placed, added, OVERFLOW))
        return jnp.where(
            positions == slot,
            job,
            jnp.where((positions > slot) & (positions <= placed), shifted, order),
        )

    return lax.fori_loop(1, count, insert, order)


def exchange_segments(
    delays: Array,
    successors: Array,
    tour: Array,
    length: Array,
    stream: Array,
    temperature: Array,
    tries: int,
) -> tuple[Array, Array]:
    """One annealing move on the cycle `tour[:length]`: two neighbouring segments swap places.

    Returns the cost change.

    This is the one 3-opt move that reverses nothing, and or-opt is its short case. From each of
    `tries` random cuts, two of the three new arcs come from the candidate lists `successors`, int32
    [nodes, candidates].
    """
    place = inverse(tour)

    def wrap(position: Array) -> Array:
        return jnp.where(
            position >= length,
            position - length,
            jnp.where(position < 0, position + length, position),
        )

    def get(table: Array, *index: Array) -> Array:
        return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

    cut = random.below(random.fold(stream, 0), length, (tries,))[:, None, None]
    a = get(tour, cut)
    after_a = get(tour, wrap(cut + 1))
    after_b = get(successors, a[:, 0, 0])[:, :, None]
    b = get(tour, wrap(get(place, after_b) - 1))
    after_c = get(successors, b[:, :, 0])
    c = get(tour, wrap(get(place, after_c) - 1))
    # Counted from the node after the cut, the segments are [0, first) and [first, second).
    first = wrap(get(place, after_b) - cut - 1)
    second = wrap(get(place, after_c) - cut - 1)
    change = (get(delays, a, after_b) - get(delays, a, after_a) - get(delays, b, after_b)) + (
        get(delays, b, after_c) + get(delays, c, after_a) - get(delays, c, after_c)
    )
    noise = random.logistic(random.bits(random.fold(stream, 1), change.shape)) * (
        temperature * random.LOG_UNIT
    )
    appeal = jnp.where(
        (first > 0) & (second > first), change + noise.astype(jnp.int32), OVERFLOW
    ).ravel()
    best = jnp.argmin(appeal)
    cut, first, second, change = (
        jnp.broadcast_to(x, change.shape).ravel()[best] for x in (cut, first, second, change)
    )

    positions = jnp.arange(len(tour), dtype=jnp.int32)
    source = jnp.where(positions < second - first, positions + first, positions - (second - first))
    source = wrap(jnp.where(positions < second, source, positions) + cut + 1)
    accept = appeal[best] < 0
    return get(tour, jnp.where(accept & (positions < length), source, positions)), jnp.where(
        accept, change, 0
    )
