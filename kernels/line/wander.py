"""Anneals a line's makespan by insertion, under any rule.

Heads and tails price all places for 16 jobs at once.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.line.rules import BLOCK, SETUPS, Line, appended, joined, prefixes
from jaxffs.kernels.native.twins import ints, twin


def _rows(
    line: Line, rule: int, order: Array, absent: Array, step: int
) -> tuple[Array, Array | None, Array]:
    """Each place's times and setups, [jobs, stages, absent], and whether it counts.

    A `step` of -1 mirrors the line.
    """
    job = order[::step, None]
    at = jnp.arange(len(order), dtype=jnp.int32)[:, None]
    counts = (job != absent) & (job < line.count)
    setups = None
    if rule == SETUPS:
        before = lax.cummax(jnp.where(counts, at + 1, 0), axis=0)[:-1]
        last = jnp.pad(job[:, 0], (1, 0), constant_values=len(order))[
            jnp.pad(before, ((1, 0), (0, 0)))
        ]
        setups = line.between[(last, job)[::step]].swapaxes(1, 2)[:, ::step] * counts[:, None]
    return line.times[job[:, 0], ::step, None] * counts[:, None], setups, counts[:, None]


def _heads_and_tails(line: Line, rule: int, order: Array, absent: Array) -> tuple[Array, Array]:
    """[stages, jobs + 1, absent]: before each place of `order`, and from it on.

    Each column leaves out one job.
    """
    both = (_rows(line, rule, order, absent, step) for step in (1, -1))
    states = prefixes(rule, *jax.tree.map(lambda *sides: jnp.concatenate(sides, axis=2), *both))
    heads, tails = jnp.split(jnp.pad(states, ((1, 0), (0, 0), (0, 0))).swapaxes(0, 1), 2, axis=2)
    return heads, tails[:, ::-1]


def line_makespan(line: Line, rule: int, order: Array) -> Array:
    head = prefixes(rule, *_rows(line, rule, order, jnp.full(1, -1, jnp.int32), 1))[-1]
    return joined(rule, head, jnp.zeros_like(head), 0)[0]


@twin(
    "wander",
    lambda line, orders, *rest: (ints(*orders.shape), ints(len(orders))) * 2,
    threads=lambda line, orders, *rest: (len(orders), (len(line.times) + 3) * line.times.shape[1]),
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
) -> tuple[Array, Array, Array, Array]:
    """At each step a particle makes the best insertion that it accepts of a job in block
    `blocks[particle, step]`.

    Putting the block's job k at place i has the allowance at `offsets[particle, step] + i * BLOCK +
    k`. Returns the last orders and makespans, then the best.
    """
    jobs = len(line.times)
    place = jnp.arange(jobs + 1, dtype=jnp.int32)[:, None]
    lane = jnp.arange(BLOCK, dtype=jnp.int32)

    def step(state: Any, drawn: tuple[Array, Array]) -> tuple[Any, None]:
        order, span, best, best_span = state
        job = drawn[0] * BLOCK + lane
        at = place[:-1, 0]
        heads, tails = _heads_and_tails(line, rule, order, job)
        into = out_of = jnp.int32(0)
        if rule == SETUPS:
            listed = jnp.where(at < line.count, order, jobs)
            around = line.around[drawn[0]]
            into = around[jnp.pad(listed, (1, 0), constant_values=jobs), 0].swapaxes(0, 1)
            out_of = around[jnp.pad(listed, (0, 1), constant_values=jobs), 1].swapaxes(0, 1)
        times = jnp.broadcast_to(line.times[job].T[:, None], heads.shape)
        tried = joined(rule, appended(rule, heads, times, into), tails, out_of)
        home = jnp.argmax(order[:, None] == job, axis=0)
        over = (tried - span).astype(jnp.float32) - allowances[drawn[1] + place * BLOCK + lane]
        over = jnp.where(
            (place <= line.count) & (job < line.count) & (place != home) & (place != home + 1),
            over,
            1,
        )
        which, to = jnp.divmod(jnp.argmin(over.T), jobs + 1)
        since = home[which]
        accepted = over.min() <= 0
        target = jnp.where(to > since, to - 1, to)
        source = at + ((at >= since) & (at < target)) - ((at > target) & (at <= since))
        order = jnp.where(accepted, order[jnp.where(at == target, since, source)], order)
        span = jnp.where(accepted, tried[to, which], span)
        return (
            order,
            span,
            jnp.where(span < best_span, order, best),
            jnp.minimum(span, best_span),
        ), None

    def particle(order: Array, span: Array, blocks: Array, offsets: Array) -> tuple[Array, ...]:
        return lax.scan(step, (order, span, order, span), (blocks, offsets))[0]

    return jax.vmap(particle)(orders, spans, blocks, offsets)  # type: ignore[return-value]
