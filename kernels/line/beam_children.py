"""Scores and ranks the children of a beam's nodes, in plain JAX.

It is written for the way XLA compiles loops on a CPU. Tables of children are [jobs,
width]: with the nodes last, every loop vectorises without a remainder.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import chex
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.division import quotient
from jaxffs.kernels.line.job_sets import WORD, has_bit, members
from jaxffs.kernels.native.twins import active, ints, on_accelerator, twin

SIBLINGS = 16  # children of one node that are ranked as a block
NO_MERIT = -(2**31)
MOST_PIECES = 8  # in which a table is filled
MOST_UNROLLED_STAGES = 64
MANY_STAGES = 30
"""From here on, nodes that grow one end only would flatter their idle share."""

Tabulate = Callable[..., Array]
"""Takes a function, a blank, and tables with a row for each job.

It applies the function to the rows that matter, and gives the blank for any others.
"""


class Ranking(NamedTuple):
    """The scalars by which children rank, as `beam.beam_level` says."""

    incumbent: Array
    least_bound: Array
    balance: Array


def _fold_stages(
    step: Callable[[Any, Any], Any],
    state: Any,
    rows: tuple[Array, ...],
) -> Any:
    """Takes `state` through a step for each stage, which is the first axis of `rows`.

    Fully unrolled, this is one loop that stays in registers, many times faster than a
    scan. Partial unrolling is slower than none, so deep shops, which would take long to
    compile, get none.
    """
    unroll = len(rows[0]) <= MOST_UNROLLED_STAGES

    def visit(state: Any, row: Any) -> tuple[Any, None]:
        return step(state, row), None

    state, _ = lax.scan(visit, state, rows, unroll=unroll)
    return state


def _share(idle: Array, end: Array) -> Array:
    """The part of its time until `end` in which a machine was idle."""
    end = jnp.maximum(end, 1)
    return quotient(idle.astype(jnp.float32), end.astype(jnp.float32))


def _bounds(times: Array, ends: Array, rest: Array) -> Array:
    """Each child's bound, [jobs, width], if its job joins one side of its node.

    ends: [stages, width], when that side's machines come free.
    rest: [stages, width], what each machine has to do besides.
    """

    def stage(
        state: tuple[Array, Array],
        row: tuple[Array, ...],
    ) -> tuple[Array, Array]:
        arrival, bound = state
        time, free, still_to_do = row
        start = jnp.maximum(arrival, free)
        return start + time[:, None], jnp.maximum(bound, start + still_to_do)

    zeros = jnp.zeros((len(times), ends.shape[1]), jnp.int32)
    by_stage = times.T, ends, rest
    _, bounds = _fold_stages(stage, (zeros, zeros), by_stage)
    return bounds


def _idle(
    times: Array,
    forward: Array,
    ends: Array,
    busy: Array,
    settled: Array,
) -> Array:
    """Each child's sum of idle shares, [jobs, width], added up in the twin's order.

    forward: [width], whether the node grows at its front.
    ends, busy: [stages, width], of the machines at the growing end.
    settled: [width], the sum at the other end.
    """

    def stage(
        state: tuple[Array, Array],
        row: tuple[Array, ...],
    ) -> tuple[Array, Array]:
        ahead, behind, free, worked = row
        arrival, shares = state
        start = jnp.maximum(arrival, free)
        time = jnp.where(forward, ahead[:, None], behind[:, None])
        end = start + time
        return end, shares + _share(start - worked, end)

    zeros = jnp.zeros((len(times), len(forward)), jnp.int32)
    first = zeros, jnp.broadcast_to(settled, zeros.shape)
    forwards = times.T
    mirrored = forwards[::-1]
    _, shares = _fold_stages(stage, first, (forwards, mirrored, ends, busy))
    return shares


def _highest(merit: Array) -> tuple[Array, Array]:
    """The columns and rows of the `width` highest merits, best first.

    Ties go to the lower column, then row. All lie in the `width` best blocks of
    siblings, and two small selections are far cheaper than one large.
    """
    blocks = len(merit) // SIBLINGS
    width = merit.shape[1]
    merit = merit.reshape(blocks, SIBLINGS, width)
    best_of_block = merit.max(axis=1).T.ravel()
    _, best_blocks = lax.top_k(best_of_block, width)
    column, block = jnp.divmod(jnp.sort(best_blocks), blocks)
    in_best_blocks = merit[block, :, column].ravel()
    _, best_within = lax.top_k(in_best_blocks, width)
    at, sibling = jnp.divmod(best_within, SIBLINGS)
    return column[at], block[at] * SIBLINGS + sibling


def _room(bounds: Array, incumbent: Array) -> tuple[Array, Array]:
    """By node: how many children lie under the incumbent, and how far in all."""
    count = (bounds < incumbent).sum(axis=0, dtype=jnp.int32)
    return count, (incumbent - bounds).sum(axis=0, dtype=jnp.int32)


def _grows_forward(at_front: Array, at_back: Array, incumbent: Array) -> Array:
    """By node: whether its front has fewer children, or as many with less slack."""
    front_count, front_slack = _room(at_front, incumbent)
    back_count, back_slack = _room(at_back, incumbent)
    is_tighter = (front_count == back_count) & (front_slack <= back_slack)
    return (front_count < back_count) | is_tighter


def _sum_in_turn(shares: Array) -> Array:
    """Over the first axis, in the twin's order, so that it rounds alike."""

    def add(total: Array, share: Array) -> tuple[Array, None]:
        return total + share, None

    nothing = jnp.zeros_like(shares[0])
    total, _ = lax.scan(add, nothing, shares, unroll=on_accelerator())
    return total


def _merits(
    times: Array,
    nodes: Array,
    is_open: Array,
    ranking: Ranking,
    tabulate: Tabulate,
) -> tuple[Array, Array, Array]:
    """Each child's float32 merit; and by node, its direction and its count of children.

    is_open: bool [jobs, width], whether the node has yet to place the job.
    """
    front, back, front_idle, back_idle, work = nodes
    incumbent, least_bound, balance = ranking

    def bounds_at(direction: int, ends: Array, rest: Array) -> Array:
        def capped(times: Array, is_open: Array) -> Array:
            bounds = _bounds(times[:, ::direction], ends, rest)
            return jnp.where(is_open, jnp.minimum(bounds, incumbent), incumbent)

        return tabulate(capped, incumbent, times, is_open)

    at_front = bounds_at(1, front, work + back[::-1])
    at_back = bounds_at(-1, back, (work + front)[::-1])
    if len(front) >= MANY_STAGES:
        forward = is_open.sum(axis=0) % 2 == 1
    else:
        forward = _grows_forward(at_front, at_back, incumbent)
    ends = jnp.where(forward, front, back)
    busy = jnp.where(forward, front - front_idle, back - back_idle)
    at_other_end = jnp.where(
        forward, _share(back_idle, back), _share(front_idle, front)
    )
    settled = _sum_in_turn(at_other_end)

    def merit(times: Array, at_front: Array, at_back: Array) -> Array:
        bound = jnp.where(forward, at_front, at_back)
        idle = _idle(times, forward, ends, busy, settled)
        over_least = jnp.maximum(bound - least_bound, 0)
        by_bound = over_least.astype(jnp.float32) - idle * balance
        by_idle = bound.astype(jnp.float32) * (idle + balance)
        score = jnp.where(balance < 0, by_bound, by_idle)
        return jnp.where(bound < incumbent, -score, -jnp.inf)

    merits = tabulate(merit, jnp.float32(-jnp.inf), times, at_front, at_back)
    front_count, _ = _room(at_front, incumbent)
    back_count, _ = _room(at_back, incumbent)
    return merits, forward, jnp.where(forward, front_count, back_count)


def _all_rows(function: Callable[..., Array], blank: Array, *tables: Array) -> Array:
    return function(*tables)


def _shapes(times: Array, nodes: Array, *_: Array) -> tuple[Any, ...]:
    width = nodes.shape[2]
    return ints(len(times), width), ints(width), ints(width)


def _threads(times: Array, nodes: Array, *_: Array) -> tuple[int, int]:
    rows, stages, width = nodes.shape
    return width, 2 * len(times) + rows * stages


@twin(
    "child_merits",
    _shapes,
    threads=_threads,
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
    """Each child's merit; and by node, whether it grows forward, and its children.

    nodes: int32 [rows, stages, width].
    unplaced: int32 [words, width].

    Returns int32 [jobs, width], [width] and [width].
    """
    width = unplaced.shape[1]
    chex.assert_shape(nodes, (None, times.shape[1], width))
    job = jnp.arange(len(times), dtype=jnp.int32)
    is_open = members(unplaced, job) & (jnp.arange(width) < live)
    ranking = Ranking(incumbent, least_bound, balance)
    merit, forward, counts = _merits(times, nodes, is_open, ranking, _all_rows)
    # A float's bits keep its order, so a device can rank them as integers.
    bits = lax.bitcast_convert_type(jnp.abs(merit), jnp.int32)
    ranked = jnp.where(merit == -jnp.inf, NO_MERIT, ~bits)
    return ranked, forward.astype(jnp.int32), counts


def _merits_of_open_jobs(
    times: Array,
    nodes: Array,
    unplaced: Array,
    live: Array,
    ranking: Ranking,
) -> tuple[Array, Array, Array, Array]:
    """The job of each row, and then what `_merits` gives.

    Only jobs that some node has yet to place get a row, which halves a pass's work.
    """
    width = unplaced.shape[1]
    piece = SIBLINGS * math.ceil(len(times) / (SIBLINGS * MOST_PIECES))
    rows = piece * math.ceil(len(times) / piece)

    unplaced = jnp.where(jnp.arange(width) < live, unplaced, 0)
    anywhere = jnp.bitwise_or.reduce(unplaced, axis=1)
    bit = jnp.arange(WORD, dtype=jnp.int32)
    is_wanted = has_bit(anywhere[:, None], bit).ravel()
    jobs = jnp.flatnonzero(is_wanted, size=rows).astype(jnp.int32)
    used = is_wanted.sum(dtype=jnp.int32)
    is_used = jnp.arange(rows) < used
    is_open = members(unplaced, jobs) & is_used[:, None]

    def tabulate(function: Callable[..., Array], blank: Array, *tables: Array) -> Array:
        # The loop also keeps XLA from computing a table again for each of its readers.
        def fill(number: Array, table: Array) -> Array:
            first = number * piece
            pieces = (lax.dynamic_slice_in_dim(each, first, piece) for each in tables)
            return lax.dynamic_update_slice_in_dim(table, function(*pieces), first, 0)

        pieces_used = (used + piece - 1) // piece
        unfilled = jnp.full((rows, width), blank)
        return lax.fori_loop(0, pieces_used, fill, unfilled)

    return jobs, *_merits(times[jobs], nodes, is_open, ranking, tabulate)


def best_children(
    times: Array,
    nodes: Array,
    unplaced: Array,
    live: Array,
    ranking: Ranking,
) -> tuple[Array, Array, Array, Array]:
    """The best children's parents and jobs, each node's direction, and the survivors.

    The first three are [width], and the arguments as for `child_merits`.
    """
    if on_accelerator() or active() == "threads":
        merit, forward, counts = child_merits(times, nodes, unplaced, live, *ranking)
        missing = -len(merit) % SIBLINGS
        at_the_end = ((0, missing), (0, 0))
        padded = jnp.pad(merit, at_the_end, constant_values=NO_MERIT)
        parent, job = _highest(padded)
        return parent, job, forward > 0, counts.sum(dtype=jnp.int32)
    found = _merits_of_open_jobs(times, nodes, unplaced, live, ranking)
    jobs, merit, forward, counts = found
    parent, row = _highest(merit)
    return parent, jobs[row], forward, counts.sum(dtype=jnp.int32)
