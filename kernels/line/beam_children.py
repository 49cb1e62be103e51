"""Scores and ranks the children of a beam's nodes, in plain JAX.

It is written for the way XLA compiles loops on a CPU. Tables of children are [jobs,
width]: with the nodes last, every loop vectorises without a remainder.
"""

from collections.abc import Callable
from typing import Any

import chex
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.division import quotient
from jaxffs.kernels.line.job_sets import WORD, has_bit, members
from jaxffs.kernels.native.twins import active, ints, on_accelerator, twin

SIBLINGS = 16
NO_MERIT = -(2**31)
MOST_PIECES = 8
MOST_UNROLLED_STAGES = 64
# From here on a wide beam would fill with nodes that flatter their idle share by
# growing one end
# only.
MANY_STAGES = 30


def _fold_stages(
    step: Callable[[Any, Any], Any],
    state: Any,
    rows: tuple[Array, ...],
) -> Any:
    """Fully unrolled, this compiles to one loop that stays in registers, many times
    faster than a scan.

    Partial unrolling is slower than none, so deep shops, which would take long to
    compile, get none.
    """
    unroll = len(rows[0]) <= MOST_UNROLLED_STAGES

    def visit(state: Any, row: Any) -> tuple[Any, None]:
        return step(state, row), None

    return lax.scan(visit, state, rows, unroll=unroll)[0]


def _share(idle: Array, end: Array) -> Array:
    return quotient(idle.astype(jnp.float32), jnp.maximum(end, 1).astype(jnp.float32))


def _bounds(times: Array, ends: Array, rest: Array) -> Array:
    """Each job's bound, if it joins the side whose machines come free at `ends`."""

    def stage(
        state: tuple[Array, Array],
        row: tuple[Array, ...],
    ) -> tuple[Array, Array]:
        arrival, bound = state
        time, free, still_to_do = row
        start = jnp.maximum(arrival, free)
        return start + time[:, None], jnp.maximum(bound, start + still_to_do)

    zeros = jnp.zeros((len(times), ends.shape[1]), jnp.int32)
    _, bounds = _fold_stages(stage, (zeros, zeros), (times.T, ends, rest))
    return bounds


def _idle(
    times: Array,
    forward: Array,
    ends: Array,
    busy: Array,
    settled: Array,
) -> Array:
    """Adds idle / end at the growing end to `settled`, stage by stage as the twin
    does.
    """

    def stage(
        state: tuple[Array, Array],
        row: tuple[Array, ...],
    ) -> tuple[Array, Array]:
        ahead, behind, free, worked = row
        arrival, shares = state
        start = jnp.maximum(arrival, free)
        end = start + jnp.where(forward, ahead[:, None], behind[:, None])
        return end, shares + _share(start - worked, end)

    zeros = jnp.zeros((len(times), len(forward)), jnp.int32)
    first = zeros, jnp.broadcast_to(settled, zeros.shape)
    _, shares = _fold_stages(stage, first, (times.T, times.T[::-1], ends, busy))
    return shares


def _highest(merit: Array) -> tuple[Array, Array]:
    """The columns and rows of the `width` highest merits, best first, with ties to the
    lower column, then row.

    They all lie in the `width` best blocks of siblings, and two small selections are
    far cheaper than one large.
    """
    blocks = len(merit) // SIBLINGS
    width = merit.shape[1]
    merit = merit.reshape(blocks, SIBLINGS, width)
    _, best_blocks = lax.top_k(merit.max(axis=1).T.ravel(), width)
    column, block = jnp.divmod(jnp.sort(best_blocks), blocks)
    _, best_within = lax.top_k(merit[block, :, column].ravel(), width)
    at, sibling = jnp.divmod(best_within, SIBLINGS)
    return column[at], block[at] * SIBLINGS + sibling


def _room(bounds: Array, incumbent: Array) -> tuple[Array, Array]:
    """By node: how many children lie under the incumbent, and how far in all."""
    count = (bounds < incumbent).sum(axis=0, dtype=jnp.int32)
    return count, (incumbent - bounds).sum(axis=0, dtype=jnp.int32)


def _merits(
    times: Array,
    nodes: Array,
    is_open: Array,
    settings: tuple[Array, ...],
    tabulate: Callable[..., Array],
) -> tuple[Array, Array, Array]:
    """`tabulate` applies a function to the jobs' times and rows of tables, or else
    gives a blank.
    """
    front, back, front_idle, back_idle, work = nodes
    incumbent, least_bound, balance = settings

    def side(step: int, ends: Array, rest: Array) -> Array:
        def capped(times: Array, is_open: Array) -> Array:
            return jnp.where(
                is_open,
                jnp.minimum(_bounds(times[:, ::step], ends, rest), incumbent),
                incumbent,
            )

        return tabulate(capped, incumbent, times, is_open)

    at_front = side(1, front, work + back[::-1])
    at_back = side(-1, back, (work + front)[::-1])
    front_count, front_slack = _room(at_front, incumbent)
    back_count, back_slack = _room(at_back, incumbent)
    is_tighter = (front_count == back_count) & (front_slack <= back_slack)
    forward = (front_count < back_count) | is_tighter
    if len(front) >= MANY_STAGES:
        forward = is_open.sum(axis=0) % 2 == 1
    ends = jnp.where(forward, front, back)
    busy = jnp.where(forward, front - front_idle, back - back_idle)
    shares = jnp.where(forward, _share(back_idle, back), _share(front_idle, front))
    settled = lax.scan(
        lambda total, share: (total + share, None),
        jnp.zeros_like(shares[0]),
        shares,
        unroll=on_accelerator(),
    )[0]

    def merit(times: Array, at_front: Array, at_back: Array) -> Array:
        bound = jnp.where(forward, at_front, at_back)
        idle = _idle(times, forward, ends, busy, settled)
        by_bound = (
            jnp.maximum(bound - least_bound, 0).astype(jnp.float32) - idle * balance
        )
        by_idle = bound.astype(jnp.float32) * (idle + balance)
        score = jnp.where(balance < 0, by_bound, by_idle)
        return jnp.where(bound < incumbent, -score, -jnp.inf)

    return (
        tabulate(merit, jnp.float32(-jnp.inf), times, at_front, at_back),
        forward,
        jnp.where(forward, front_count, back_count),
    )


@twin(
    "child_merits",
    lambda times, nodes, *rest: (
        ints(len(times), nodes.shape[2]),
        ints(nodes.shape[2]),
        ints(nodes.shape[2]),
    ),
    threads=lambda times, nodes, *rest: (
        nodes.shape[2],
        2 * len(times) + nodes[..., 0].size,
    ),
    lanes=False,
    returns=("merits", "grows_forward", "children"),
)
def child_merits(
    times: Array,
    nodes: Array,
    unplaced: Array,
    live: Array,
    incumbent: Array,
    least_bound: Array,
    balance: Array,
) -> tuple[Array, Array, Array]:
    """Each child's merit as an integer [jobs, nodes]; which nodes grow forward; their
    children.
    """
    chex.assert_shape(nodes, (None, times.shape[1], unplaced.shape[1]))

    settings = incumbent, least_bound, balance
    job = jnp.arange(len(times), dtype=jnp.int32)
    is_open = members(unplaced, job) & (jnp.arange(unplaced.shape[1]) < live)
    merit, forward, counts = _merits(
        times, nodes, is_open, settings, lambda function, _, *tables: function(*tables)
    )
    # A float's bits keep its order, so a device can rank them as integers.
    bits = lax.bitcast_convert_type(jnp.abs(merit), jnp.int32)
    ranked = jnp.where(merit == -jnp.inf, NO_MERIT, ~bits)
    return ranked, forward.astype(jnp.int32), counts


def best_children(
    times: Array,
    nodes: Array,
    unplaced: Array,
    live: Array,
    *settings: Array,
) -> tuple[Array, Array, Array, Array]:
    """For `beam.beam_level`: the best children's parents and jobs, which nodes grow
    forward, and how many survive.

    `settings` are the incumbent, the least bound and the balance.
    """
    if on_accelerator() or active() == "threads":
        merit, forward, counts = child_merits(times, nodes, unplaced, live, *settings)
        missing = -len(merit) % SIBLINGS
        padded = jnp.pad(merit, ((0, missing), (0, 0)), constant_values=NO_MERIT)
        parent, job = _highest(padded)
        return parent, job, forward > 0, counts.sum(dtype=jnp.int32)
    width = unplaced.shape[1]
    piece = SIBLINGS * -(-len(times) // (SIBLINGS * MOST_PIECES))
    rows = piece * -(-len(times) // piece)

    # Only jobs that some node has yet to place get a row, which halves the work of a
    # whole pass.
    unplaced = jnp.where(jnp.arange(width) < live, unplaced, 0)
    anywhere = jnp.bitwise_or.reduce(unplaced, axis=1)
    wanted = has_bit(anywhere[:, None], jnp.arange(WORD, dtype=jnp.int32)).ravel()
    jobs = jnp.flatnonzero(wanted, size=rows).astype(jnp.int32)
    used = wanted.sum(dtype=jnp.int32)
    is_open = members(unplaced, jobs) & (jnp.arange(rows) < used)[:, None]

    def tabulate(function: Callable[..., Array], blank: Array, *tables: Array) -> Array:
        """The loop also keeps XLA from computing a table again for each of its
        readers.
        """

        def fill(number: Array, table: Array) -> Array:
            pieces = (
                lax.dynamic_slice_in_dim(each, number * piece, piece) for each in tables
            )
            return lax.dynamic_update_slice_in_dim(
                table, function(*pieces), number * piece, 0
            )

        pieces_used = (used + piece - 1) // piece
        return lax.fori_loop(0, pieces_used, fill, jnp.full((rows, width), blank))

    merit, forward, counts = _merits(times[jobs], nodes, is_open, settings, tabulate)
    parent, row = _highest(merit)
    return parent, jobs[row], forward, counts.sum(dtype=jnp.int32)
