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
    """The least time from the start of the row's job to the start of the column's.

    times: int32 [jobs, stages]. Returns [jobs + 1, jobs + 1]. The last index is a job
    of zeros that opens and closes the tour, so padding jobs are copies of it.
    """
    times, fits = checked_times(times)
    chex.assert_rank(times, 2)
    depot_last = ((0, 1), (0, 0))
    padded = jnp.pad(times, depot_last).T
    leaves = jnp.cumsum(padded, axis=0)
    enters = leaves - padded

    def widen(delays: Array, stage: tuple[Array, Array]) -> tuple[Array, None]:
        first_leaves, second_enters = stage
        return jnp.maximum(delays, first_leaves[:, None] - second_enters), None

    nodes = len(times) + 1
    no_delays = jnp.zeros((nodes, nodes), jnp.int32)
    delays, _ = lax.scan(widen, no_delays, (leaves, enters))
    return jnp.where(fits, delays, OVERFLOW)


@twin(
    "tour_length",
    lambda delays, orders: ints(len(orders)),
    threads=lambda _, orders: (len(orders), 0),
    lanes=False,
    returns=("lengths",),
)
def _tour_length(delays: Array, orders: Array) -> Array:
    """The lengths, [particles], of int32 [particles, jobs] orders."""
    depot = jnp.full_like(orders[:, :1], len(delays) - 1)
    following = jnp.concatenate([orders[:, 1:], depot], axis=-1)
    arcs = delays.at[orders, following].get(mode="promise_in_bounds")
    return arcs.sum(axis=-1, dtype=jnp.int32)


@public
def no_wait_makespan(delays: Array, orders: ArrayLike) -> Array:
    """The makespan of each of int32 [..., jobs] orders, from their `delay_matrix`."""
    orders = checked_orders(orders)
    *batch, jobs = orders.shape
    chex.assert_shape(delays, (jobs + 1, jobs + 1))
    in_a_row = orders.reshape(-1, jobs)
    spans = _tour_length(jnp.asarray(delays, jnp.int32), in_a_row)
    spans = spans.reshape(batch)
    return jnp.where(delays[0, 0] == OVERFLOW, OVERFLOW, spans)


def no_wait_neh(delays: Array, order: Array, count: Array) -> Array:
    """NEH on the first `count` jobs of an int32 order, with ties to the earliest."""
    depot = len(order)
    positions = jnp.arange(len(order), dtype=jnp.int32)

    def insert(placed: Array, order: Array) -> Array:
        job = order[placed]
        shifted = jnp.roll(order, 1)
        before = jnp.where(positions > 0, shifted, depot)
        after = jnp.where(positions < placed, order, depot)
        added = delays[before, job] + delays[job, after] - delays[before, after]
        slot = jnp.argmin(jnp.where(positions <= placed, added, OVERFLOW))
        makes_room = (positions > slot) & (positions <= placed)
        with_room = jnp.where(makes_room, shifted, order)
        return jnp.where(positions == slot, job, with_room)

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
    """One annealing move on the cycle `tour[:length]`: two adjacent segments swap.

    This is the one 3-opt move that reverses nothing, and or-opt is its short case. It
    cuts behind three nodes a, b and c. From each of `tries` random nodes a, two of the
    three new arcs come from the candidate lists.

    successors: int32 [nodes, candidates].
    tour: int32 [nodes].

    Returns the tour and its change of cost.
    """
    chex.assert_shape(successors, (len(tour), None))
    place = inverse(tour)

    def wrap(position: Array) -> Array:
        from_below = jnp.where(position < 0, position + length, position)
        return jnp.where(position >= length, position - length, from_below)

    def get(table: Array, *index: Array) -> Array:
        cells = table.at[index]
        return cells.get(mode="promise_in_bounds", wrap_negative_indices=False)

    def node_before(node: Array) -> Array:
        return get(tour, wrap(get(place, node) - 1))

    def arc(source: Array, target: Array) -> Array:
        return get(delays, source, target)

    # The axes are [tries, candidates for a's new arc, candidates for b's].
    cut = random.below(random.fold(stream, 0), length, (tries,))
    cut = cut[:, None, None]
    a = get(tour, cut)
    after_a = get(tour, wrap(cut + 1))
    after_b = get(successors, a[:, 0, 0])[:, :, None]
    b = node_before(after_b)
    after_c = get(successors, b[:, :, 0])
    c = node_before(after_c)
    change = arc(a, after_b) - arc(a, after_a) - arc(b, after_b)
    change += arc(b, after_c) + arc(c, after_a) - arc(c, after_c)

    # From the node after the cut, the segments are [0, first) and [first, second).
    first = wrap(get(place, after_b) - cut - 1)
    second = wrap(get(place, after_c) - cut - 1)
    is_move = (first > 0) & (second > first)
    drawn = random.bits(random.fold(stream, 1), change.shape)
    noise = random.logistic(drawn) * (temperature * random.LOG_UNIT)
    excess = jnp.where(is_move, change + noise.astype(jnp.int32), OVERFLOW)

    best = jnp.argmin(excess)

    def of_best(values: Array) -> Array:
        return jnp.broadcast_to(values, excess.shape).ravel()[best]

    cut, first, second, change = map(of_best, (cut, first, second, change))
    is_accepted = of_best(excess) < 0

    positions = jnp.arange(len(tour), dtype=jnp.int32)
    second_size = second - first
    from_second = positions + first
    from_first = positions - second_size
    source = jnp.where(positions < second_size, from_second, from_first)
    source = jnp.where(positions < second, source, positions)
    source = wrap(source + cut + 1)
    source = jnp.where(is_accepted & (positions < length), source, positions)
    return get(tour, source), jnp.where(is_accepted, change, 0)
