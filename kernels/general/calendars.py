"""The rule of calendars: work pauses across a break, or waits until it is over."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.general.tables import NEVER, Break
from jaxffs.kernels.native.records import unpacked

PAUSES_ANYWHERE = 0  # as a setup does
PAUSES_IF_ALLOWED = 1  # as work on one machine does
NEVER_PAUSES = 2  # as a task of several machines does


class Span(NamedTuple):
    start: Array
    end: Array


def fit(calendar: Array, ready: Array, duration: Array, pausing: Array | int) -> Span:
    """The earliest that work can run, once it is `ready`.

    calendar: [breaks] of Break. The others are scalars.
    """
    breaks = unpacked(Break, calendar)

    def runs_into_break(state: tuple[Array, Span]) -> Array:
        at, work = state
        return work.end > breaks.begin[at]

    def cross_break(state: tuple[Array, Span]) -> tuple[Array, Span]:
        at, work = state
        is_firm = breaks.is_firm[at] + pausing >= NEVER_PAUSES
        starts_after = is_firm | (work.start >= breaks.begin[at])
        work_left = jnp.where(starts_after, duration, work.end - breaks.begin[at])
        start = jnp.where(starts_after, breaks.end[at], work.start)
        end = jnp.minimum(breaks.end[at] + work_left, NEVER)
        return at + 1, Span(start, end)

    at_once = Span(ready, jnp.minimum(ready + duration, NEVER))
    if len(calendar) == 1:  # that one is padding
        return at_once
    first_ahead = (breaks.end <= ready).sum(dtype=jnp.int32)
    _, work = lax.while_loop(runs_into_break, cross_break, (first_ahead, at_once))
    return work
