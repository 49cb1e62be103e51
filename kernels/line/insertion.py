"""Best insertion with Taillard's acceleration (EJOR 47, 1990), and NEH on top of it.

The heads say when each machine is through the jobs before a place, and the tails how
long it needs from that place on. With both, a job's makespan at any place takes one
pass over the stages.
"""

from typing import Any

import chex
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxffs.kernels.line.makespan import chain, completions
from jaxffs.kernels.native.twins import WARP, ints, public, twin
from jaxffs.kernels.ranges import OVERFLOW, checked_jobs, checked_orders, checked_times


def _heads_and_tails(rows: Array) -> tuple[Array, Array]:
    """Each [stages, places, particles], with the stages mirrored.

    rows: the times in order, [places, stages, particles].
    """
    # They are one computation, on the order and on its mirror image side by side.
    mirrored = rows[::-1, ::-1]
    both = completions(jnp.concatenate([rows, mirrored], axis=2))
    ends, mirrored_ends = jnp.split(both, 2, axis=2)

    # A place's head is the end of the job before it.
    heads = jnp.roll(ends, 1, axis=0)
    heads = heads.at[0].set(0)
    heads_from_last_stage = heads.swapaxes(0, 1)[::-1]
    tails = mirrored_ends[::-1]
    return heads_from_last_stage, tails.swapaxes(0, 1)


def _inserted(
    times: Array,
    order: Array,
    job: Array,
    length: Array,
    minds_idle: bool,
) -> tuple[Array, Array]:
    """The orders with `job` at its best place among the first `length` others.

    order: [jobs, particles].
    job: [particles], as are the makespans that it also returns.
    """
    place = jnp.arange(len(times), dtype=jnp.int32)[:, None]
    home = jnp.argmax(order == job, axis=0)
    following = jnp.roll(order, -1, axis=0)
    others = jnp.where(place >= home, following, order)
    is_placed = place < length
    rows = times[others].swapaxes(1, 2)
    rows = jnp.where(is_placed[:, None], rows, 0)
    heads, tails = _heads_and_tails(rows)

    own_times = times[job].T[::-1, None]
    tails_with_job = chain(tails, own_times)
    spans = (tails_with_job + heads).max(axis=0)
    spans = jnp.where(place <= length, spans, OVERFLOW)
    best = spans.min(axis=0)

    growth = (tails_with_job - tails).astype(jnp.uint32)
    idle = growth.sum(axis=0, dtype=jnp.uint32) * minds_idle
    idle_if_best = jnp.where(spans == best, idle, ~jnp.uint32(0))
    target = jnp.argmin(idle_if_best, axis=0)
    one_place_later = jnp.roll(others, 1, axis=0)
    from_target_on = jnp.where(place == target, job, one_place_later)
    return jnp.where(place < target, others, from_target_on), best


def _shapes(times: Array, orders: Array, *_: Array) -> tuple[Any, Any]:
    return ints(*orders.shape), ints(len(orders))


def _threads(times: Array, orders: Array, *_: Array) -> tuple[int, int]:
    jobs, stages = times.shape
    padded_stages = stages + WARP if stages > WARP else stages
    heads = (jobs + WARP) * padded_stages
    return len(orders), jobs + heads


@twin("reinsert", _shapes, threads=_threads, returns=("orders", "makespans"))
def _reinsert(
    times: Array,
    orders: Array,
    jobs: Array,
    lengths: Array,
    *,
    minds_idle: bool,
) -> tuple[Array, Array]:
    """As `reinsert`, on arrays that have been checked.

    orders: int32 [particles, jobs].
    jobs: int32 [particles, moves].
    lengths: int32 [moves].
    """
    chex.assert_shape(orders, (None, len(times)))
    chex.assert_shape(jobs, (len(orders), len(lengths)))

    def move(
        old: tuple[Array, Array],
        turn: tuple[Array, Array],
    ) -> tuple[tuple[Array, Array], None]:
        old_order, old_span = old
        job, length = turn
        order, span = _inserted(times, old_order, job, length, minds_idle)
        is_skipped = length < 0
        order = jnp.where(is_skipped, old_order, order)
        return (order, jnp.where(is_skipped, old_span, span)), None

    no_spans = jnp.zeros(len(orders), jnp.int32)
    first = orders.T, no_spans
    (order, span), _ = lax.scan(move, first, (jobs.T, lengths))
    return order.T, span


@public
def reinsert(
    times: ArrayLike,
    orders: ArrayLike,
    jobs: ArrayLike,
    lengths: ArrayLike,
) -> tuple[Array, Array]:
    """Makes a series of best insertions in each of int32 [particles, jobs] orders.

    Move k takes `jobs[:, k]` out and puts it at the best place among the first
    `lengths[k]` jobs that are left; a negative length skips the move. Ties go to the
    place that adds the least idle time, then to the earliest. Returns the orders, and
    the makespan of the `lengths[k] + 1` jobs that the last move arranged.
    """
    times, fits = checked_times(times)
    orders = checked_orders(orders)
    jobs = checked_jobs(jobs, len(times))
    lengths = jnp.asarray(lengths, jnp.int32)
    chex.assert_shape(times, (orders.shape[1], None))
    chex.assert_shape(jobs, (len(orders), len(lengths)))
    lengths = jnp.minimum(lengths, len(times) - 1)
    orders, spans = _reinsert(times, orders, jobs, lengths, minds_idle=True)
    return orders, jnp.where(fits, spans, OVERFLOW)


def reinsert_earliest(
    times: Array,
    order: Array,
    jobs: Array,
    lengths: Array,
) -> tuple[Array, Array]:
    """`reinsert` in one order, with ties to the earliest place, as in early papers."""
    orders, spans = _reinsert(times, order[None], jobs[None], lengths, minds_idle=False)
    return orders[0], spans[0]


@public
def best_insertion(
    times: ArrayLike,
    orders: ArrayLike,
    jobs: ArrayLike,
) -> tuple[Array, Array]:
    """Moves `jobs[p]` to its best place in `orders[p]`.

    Returns the orders and their makespans.
    """
    orders = checked_orders(orders)
    count = orders.shape[1]
    one_move = checked_jobs(jobs, count)[:, None]
    return reinsert(times, orders, one_move, jnp.array([count - 1]))


def longest_first(times: Array) -> Array:
    """The int32 order of [jobs, stages] times by falling total; ties go by job."""
    totals = times.sum(axis=1)
    return jnp.argsort(-totals, stable=True).astype(jnp.int32)


@public
def neh(times: ArrayLike, count: ArrayLike | None = None) -> tuple[Array, Array]:
    """Nawaz, Enscore and Ham's order and its makespan.

    Jobs from `count` on are padding, and stay at the end.
    """
    checked, _ = checked_times(times)
    jobs = longest_first(checked)[None]
    lengths = jnp.arange(len(checked))
    if count is not None:
        lengths = jnp.where(lengths < count, lengths, -1)
    orders, spans = reinsert(times, jobs, jobs, lengths)
    return orders[0], spans[0]
