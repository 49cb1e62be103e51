"""How a job is added to a line under each rule.

A state is int32 [stages, ...], and mirrored states serve as tails.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.line.makespan import chain, completions

PLAIN, SETUPS, BLOCKING, NO_IDLE = range(4)
BLOCK = 16  # jobs whose insertions are tried at once


class Line(NamedTuple):
    """A line's times and setups, all int32.

    Job `jobs` stands for none. Without setups, the last two fields have no rows.
    `around` has the setups of `between` again, into and out of each job of a block.
    """

    times: Array  # [jobs, stages]; `jobs` is a multiple of BLOCK
    count: Array  # type: ignore[assignment]
    between: Array  # [job before, job after, stages]
    around: Array  # [blocks, other job, 2, stages, BLOCK]


def appended(rule: int, state: Array, times: Array, setups: Array | int) -> Array:
    """The state after one more job. `times` and `setups` are laid out like it.

    It is when each machine comes free; under no-idle, how much later than the one
    before.
    """
    if rule == NO_IDLE:
        first = state[:1] + times[:1]
        lags_left = jnp.maximum(state[1:] - times[:-1], 0)
        return jnp.concatenate([first, lags_left + times[1:]])
    ends = chain(state + setups, times)
    if rule == BLOCKING:
        next_starts = ends[1:] - times[1:]
        return jnp.concatenate([next_starts, ends[-1:]])
    return ends


def prefixes(rule: int, times: Array, setups: Array | None, counts: Array) -> Array:
    """The state after each row of int32 [positions, stages, ...] times.

    A row that does not count has only zeros.
    """

    def add_job(state: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        work, does_count = row
        state = jnp.where(does_count, appended(rule, state, work, 0), state)
        return state, state

    if rule == BLOCKING:
        all_free = jnp.zeros_like(times[0])
        _, states = lax.scan(add_job, all_free, (times, counts))
        return states
    if rule == NO_IDLE:
        upstream = jnp.roll(times, 1, axis=1)
        upstream = upstream.at[:, 0].set(0)
        return chain(upstream, times - upstream)
    return completions(times, setups)


def joined(rule: int, head: Array, tail: Array, setups: Array | int) -> Array:
    """The makespan of a prefix and a mirrored suffix."""
    if rule == NO_IDLE:
        lags = jnp.maximum(head[1:], tail[:0:-1])
        return head[0] + tail[0] + lags.sum(axis=0, dtype=jnp.int32)
    return (head + setups + tail[::-1]).max(axis=0)
