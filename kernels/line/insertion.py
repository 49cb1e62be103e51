"""Best insertion with Taillard's acceleration, and NEH on top of it."""

import chex
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxffs.kernels.line.makespan import chain, completions
from jaxffs.kernels.native.twins import ints, public, twin
from jaxffs.kernels.ranges import OVERFLOW, checked_jobs, checked_orders, checked_times


@twin(
    "reinsert",
    lambda times, orders, jobs, lengths: (ints(*orders.shape), ints(orders.shape[0])),
    threads=lambda times, orders, *rest: (len(orders), (len(times) + 1) * (times.shape[1] + 1)),
    returns=("orders", "makespans"),
)
def _reinsert(
    times: Array, orders: Array, jobs: Array, lengths: Array, *, minds_idle: bool
) -> tuple[Array, Array]:
    positions = jnp.arange(len(times), dtype=jnp.int32)[:, None]

    def move(
        state: tuple[Array, Array], step: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], None]:
        order, _ = state
        job, length = step
        rest = jnp.where(
            positions >= jnp.argmax(order == job, axis=0), jnp.roll(order, -1, axis=0), order
        )
        rows = jnp.where((positions < length)[:, None], times[rest].transpose(0, 2, 1), 0)
        # Heads and tails are one computation, on the order and on its mirror image side by side.
        heads, tails = jnp.split(
            completions(jnp.concatenate([rows, rows[::-1, ::-1]], axis=2)), 2, axis=2
        )
        heads = jnp.where(positions[:, None] > 0, jnp.roll(heads, 1, axis=0), 0).transpose(1, 0, 2)[
            ::-1
        ]
        tails = tails[::-1].transpose(1, 0, 2)
        through = chain(tails, times[job].T[::-1, None])
        span = jnp.where(positions <= length, (through + heads).max(axis=0), OVERFLOW)
        idle = (through - tails).astype(jnp.uint32).sum(axis=0, dtype=jnp.uint32) * minds_idle
        best = span.min(axis=0)
        slot = jnp.argmin(jnp.where(span == best, idle, ~jnp.uint32(0)), axis=0)
        order = jnp.where(
            positions < slot, rest, jnp.where(positions == slot, job, jnp.roll(rest, 1, axis=0))
        )
        return (jnp.where(length < 0, state[0], order), jnp.where(length < 0, state[1], best)), None

    order, span = lax.scan(move, (orders.T, jnp.zeros(len(orders), jnp.int32)), (jobs.T, lengths))[
        0
    ]
    return order.T, span


@public
def reinsert(
    times: ArrayLike, orders: ArrayLike, jobs: ArrayLike, lengths: ArrayLike
) -> tuple[Array, Array]:
    """Makes a series of best insertions in each of int32 [particles, jobs] orders.

    Move k takes `jobs[:, k]` out and puts it at the best place among the first `lengths[k]` jobs
    that are left; a negative length skips the move. Ties go to the place that adds the least idle
    time, then to the earliest. Returns the orders, and the makespan of the `lengths[k] + 1` jobs
    that the last move arranged.
    """
    times, fits = checked_times(times)
    orders = checked_orders(orders)
    jobs = checked_jobs(jobs, len(times))
    lengths = jnp.asarray(lengths, jnp.int32)
    chex.assert_shape(times, (orders.shape[1], None))
    chex.assert_shape(jobs, (len(orders), len(lengths)))
    orders, spans = _reinsert(
        times, orders, jobs, jnp.minimum(lengths, len(times) - 1), minds_idle=True
    )
    return orders, jnp.where(fits, spans, OVERFLOW)


def reinsert_earliest(
    times: Array, order: Array, jobs: Array, lengths: Array
) -> tuple[Array, Array]:
    """`reinsert` in one order, with ties going to the earliest place, as in the first papers."""
    orders, spans = _reinsert(times, order[None], jobs[None], lengths, minds_idle=False)
    return orders[0], spans[0]


@public
def best_insertion(times: ArrayLike, orders: ArrayLike, jobs: ArrayLike) -> tuple[Array, Array]:
    """Moves `jobs[p]` to its best place in `orders[p]`. Returns the orders and their makespans."""
    orders = checked_orders(orders)
    count = orders.shape[1]
    return reinsert(times, orders, checked_jobs(jobs, count)[:, None], jnp.array([count - 1]))


@public
def neh(times: ArrayLike, count: ArrayLike | None = None) -> tuple[Array, Array]:
    """Nawaz, Enscore and Ham's order and its makespan.

    Jobs from `count` on are padding, and stay at the end.
    """
    totals = checked_times(times)[0].sum(axis=1)
    longest_first = jnp.argsort(-totals, stable=True).astype(jnp.int32)[None]
    placed = jnp.arange(len(totals))
    orders, spans = reinsert(
        times,
        longest_first,
        longest_first,
        placed if count is None else jnp.where(placed < count, placed, -1),
    )
    return orders[0], spans[0]
