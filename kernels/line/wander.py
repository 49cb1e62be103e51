"""Anneals a line's makespan by insertion, under any rule.

A step takes a block of jobs. For each of them, the heads and tails of the order without
it give the makespan of every place that it could go to, as in Taillard's acceleration.
The insertion that passes the test of acceptance most easily is made.
"""

from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.line.rules import BLOCK, SETUPS, Line, appended, joined, prefixes
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.swarm.annealing import Tried, anneal, only_trial, scored

FORWARDS, MIRRORED = 1, -1
INTO, OUT_OF = 0, 1  # in `Line.around`
REFUSED = 1  # an excess above 0


class _Rows(NamedTuple):
    """By place in the order, with a column for each job that is left out."""

    times: Array  # [jobs, stages, columns]
    setups: Array | None
    counts: Array  # bool [jobs, 1, columns]: the place has neither that job nor padding


def _setups_before(line: Line, job: Array, counts: Array, direction: int) -> Array:
    """Each place's setups from the last job that counts. job: [jobs, 1]."""
    place = jnp.arange(len(job), dtype=jnp.int32)[:, None]
    # Places count from 1 here, so that 0 can stand for no job.
    counted_place = jnp.where(counts, place + 1, 0)
    passed = lax.cummax(counted_place, axis=0)
    none_before_first = ((1, 0), (0, 0))
    passed_before = jnp.pad(passed[:-1], none_before_first)
    nobody = len(job)
    behind_none = jnp.pad(job[:, 0], (1, 0), constant_values=nobody)
    last = behind_none[passed_before]
    pair = (last, job)[::direction]
    setups = line.between[pair].swapaxes(1, 2)
    return setups[:, ::direction] * counts[:, None]


def _rows(line: Line, rule: int, order: Array, absent: Array, direction: int) -> _Rows:
    """The order, forwards or mirrored, without each of the `absent` jobs in turn."""
    job = order[::direction, None]
    counts = (job != absent) & (job < line.count)
    times = line.times[job[:, 0], ::direction, None]
    times = times * counts[:, None]
    setups = _setups_before(line, job, counts, direction) if rule == SETUPS else None
    return _Rows(times, setups, counts[:, None])


def _heads_and_tails(
    line: Line,
    rule: int,
    order: Array,
    absent: Array,
) -> tuple[Array, Array]:
    """The states before each place and from it on, each [stages, jobs + 1, absent]."""
    forwards = _rows(line, rule, order, absent, FORWARDS)
    mirrored = _rows(line, rule, order, absent, MIRRORED)

    def side_by_side(*both: Array) -> Array:
        return jnp.concatenate(both, axis=2)

    states = prefixes(rule, *jax.tree.map(side_by_side, forwards, mirrored))
    before_first_job = ((1, 0), (0, 0), (0, 0))
    states = jnp.pad(states, before_first_job)
    by_stage = states.swapaxes(0, 1)
    heads, tails = jnp.split(by_stage, 2, axis=2)
    return heads, tails[:, ::-1]


def line_makespan(line: Line, rule: int, order: Array) -> Array:
    """The makespan of one int32 [jobs] order."""
    nobody = jnp.full(1, -1, jnp.int32)
    rows = _rows(line, rule, order, nobody, FORWARDS)
    head = prefixes(rule, *rows)[-1]
    return joined(rule, head, jnp.zeros_like(head), 0)[0]


def _setups_around(line: Line, order: Array, block: Array) -> tuple[Array, Array]:
    """Into and out of each job of the block at each place: [stages, places, BLOCK]."""
    nobody = len(order)
    is_real = jnp.arange(len(order)) < line.count
    listed = jnp.where(is_real, order, nobody)
    before = jnp.pad(listed, (1, 0), constant_values=nobody)
    after = jnp.pad(listed, (0, 1), constant_values=nobody)
    around = line.around[block]
    into = around[before, INTO]
    out_of = around[after, OUT_OF]
    return into.swapaxes(0, 1), out_of.swapaxes(0, 1)


def _insertions(
    line: Line,
    rule: int,
    order: Array,
    block: Array,
    jobs: Array,
) -> Array:
    """The makespans, [places, BLOCK], with each of the block's `jobs` at each place."""
    heads, tails = _heads_and_tails(line, rule, order, jobs)
    into = out_of = jnp.int32(0)
    if rule == SETUPS:
        into, out_of = _setups_around(line, order, block)
    by_stage = line.times[jobs].T
    times = jnp.broadcast_to(by_stage[:, None], heads.shape)
    return joined(rule, appended(rule, heads, times, into), tails, out_of)


def _moved(order: Array, home: Array, in_front_of: Array) -> Array:
    """The order, with the job at `home` in front of another place."""
    place = jnp.arange(len(order), dtype=jnp.int32)
    target = jnp.where(in_front_of > home, in_front_of - 1, in_front_of)
    slides_up = (place >= home) & (place < target)
    slides_down = (place > target) & (place <= home)
    source = jnp.where(place == target, home, place + slides_up - slides_down)
    return order[source]


def _shapes(line: Line, orders: Array, *_: Array) -> Any:
    each = ints(*orders.shape), ints(len(orders))
    return *each, *each


def _threads(line: Line, orders: Array, *_: Array) -> tuple[int, int]:
    jobs, stages = line.times.shape
    return len(orders), (jobs + 3) * stages


@twin(
    "wander",
    _shapes,
    threads=_threads,
    returns=("orders", "spans", "best_orders", "best_spans"),
)
def wander(
    line: Line,
    orders: Array,
    spans: Array,
    blocks: Array,
    offsets: Array,
    allowances: Array,
    *,
    rule: int,
) -> tuple[Array, ...]:
    """The orders and makespans after the last step, and then the best on the way.

    orders: int32 [particles, jobs].
    spans: int32 [particles].
    blocks, offsets: int32 [particles, steps].
    allowances: float32. Job k of a block, at place i, has offset + i * BLOCK + k.
    """
    chex.assert_shape(orders, (len(spans), len(line.times)))
    chex.assert_shape([blocks, offsets], (len(spans), None))
    place = jnp.arange(len(line.times) + 1, dtype=jnp.int32)[:, None]
    lane = jnp.arange(BLOCK, dtype=jnp.int32)

    def easiest(
        order: Array,
        span: Array,
        block: Array,
        offset: Array,
    ) -> tuple[Array, ...]:
        """One particle's easiest insertion: the order, its makespan and its excess."""
        jobs = block * BLOCK + lane
        tried = _insertions(line, rule, order, block, jobs)
        home = jnp.argmax(order[:, None] == jobs, axis=0)
        is_real = (place <= line.count) & (jobs < line.count)
        is_elsewhere = (place != home) & (place != home + 1)
        rise = (tried - span).astype(jnp.float32)
        excess = rise - allowances[offset + place * BLOCK + lane]
        excess = jnp.where(is_real & is_elsewhere, excess, REFUSED)

        mover, target = jnp.divmod(jnp.argmin(excess.T), len(place))
        new_order = _moved(order, home[mover], target)
        return new_order, tried[target, mover], excess.min()

    def try_moves(orders: Array, scores: Array, step: Array) -> Tried:
        drawn = blocks[:, step], offsets[:, step]
        best_trials = jax.vmap(easiest)(orders, scores[:, 0], *drawn)
        return only_trial(*best_trials)

    ended = anneal(scored(orders, spans), try_moves, blocks.shape[1])
    return (
        ended.position,
        ended.score[:, 0],
        ended.best_position,
        ended.best_score[:, 0],
    )
