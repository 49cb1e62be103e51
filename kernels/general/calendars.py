"""The rule of calendars: work starts outside a break, and pauses across one or waits it
out.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.general.tables import NEVER, Break
from jaxffs.kernels.native.records import unpacked

PAUSES_ANYWHERE, PAUSES_IF_ALLOWED, NEVER_PAUSES = range(3)
"""As a setup does, as work on one machine does, and as a task of several machines
does.
"""


def fit(
    calendar: Array,
    ready: Array,
    duration: Array,
    pausing: Array | int,
) -> tuple[Array, Array]:
    """The first start and end of work that is `ready`.

    calendar: [breaks] of Break. The others are scalars.
    """
    breaks = unpacked(Break, calendar)

    def runs_into_break(state: tuple[Array, Array, Array]) -> Array:
        at, _, end = state
        return end > breaks.begin[at]

    def cross_break(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        at, start, end = state
        is_firm = breaks.is_firm[at] + pausing >= NEVER_PAUSES
        starts_after = is_firm | (start >= breaks.begin[at])
        work_left = jnp.where(starts_after, duration, end - breaks.begin[at])
        start = jnp.where(starts_after, breaks.end[at], start)
        return at + 1, start, jnp.minimum(breaks.end[at] + work_left, NEVER)

    end = jnp.minimum(ready + duration, NEVER)
    if len(calendar) == 1:
        return ready, end
    first = (breaks.end <= ready).sum(dtype=jnp.int32)
    return lax.while_loop(runs_into_break, cross_break, (first, ready, end))[1:]
