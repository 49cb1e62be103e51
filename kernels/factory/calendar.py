"""Fits work into machines' calendars.

A CPU walks over the breaks. An accelerator would wait for the host at each, so it
searches in working time instead.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.native.twins import on_accelerator
from jaxffs.kernels.ranges import OVERFLOW

NEVER = 1 << 30
"""Later than any horizon, and early enough that adding a duration cannot overflow."""


class Calendars(NamedTuple):
    """All int32 [calendars, windows]. The last four are in working time."""

    opens: Array
    closes: Array
    firm: Array
    lost: Array  # to the breaks before the window
    first_tick: Array
    last_tick: Array
    barrier: (
        Array  # the first close, from this window's on, that work must not pause at
    )
    longest: list[
        Array
    ]  # the longest work that can start in each run of 1, 2, 4... windows


def calendars_of(table: Array) -> Calendars:
    """`table` is `StagedShop.calendar`."""
    opens, closes, firm = jnp.moveaxis(table, 2, 0)
    previous_closes = jnp.pad(closes[:, :-1], ((0, 0), (1, 0)))
    breaks = jnp.maximum(opens - previous_closes, 0)
    lost = jnp.cumsum(breaks, axis=1, dtype=jnp.int32)
    first_tick = jnp.maximum(opens - lost, 0)
    last_tick = closes - lost
    barrier = lax.cummin(
        jnp.where(firm == 1, last_tick, OVERFLOW), axis=1, reverse=True
    )
    longest = [barrier - first_tick]
    while longest[-1].shape[1] > 2:
        pairs = longest[-1].reshape(len(table), -1, 2)
        longest.append(pairs.max(axis=2))
    return Calendars(opens, closes, firm, lost, first_tick, last_tick, barrier, longest)


def _get(table: Array, which: Array | int, at: Array) -> Array:
    return table.at[which, at].get(mode="clip", wrap_negative_indices=False)


def _first_reaching(ascending: Array, which: Array | int, value: Array) -> Array:
    at = jnp.zeros_like(value)
    for level in reversed(range((ascending.shape[1] - 1).bit_length())):
        stride = 1 << level
        is_beyond = _get(ascending, which, at + (stride - 1)) < value
        at = jnp.where(is_beyond, at + stride, at)
    return at


def _first_with_room(
    calendars: Calendars,
    which: Array,
    at: Array,
    duration: Array,
) -> Array:
    """From window `at` on.

    It skips ever longer runs of windows, and then ever shorter ones.
    """
    levels = range(len(calendars.longest))
    for level, rising in [(level, 1) for level in levels] + [
        (level, 0) for level in reversed(levels[:-1])
    ]:
        aligned = at & ((1 << level + rising) - 1) == rising << level
        at = jnp.where(
            aligned & (_get(calendars.longest[level], which, at >> level) < duration),
            at + (1 << level),
            at,
        )
    return at


def lost_by(calendars: Calendars, which: Array | int, moment: Array) -> Array:
    """The time in breaks before a moment, with the whole of any break that it is in."""
    return _get(calendars.lost, which, _first_reaching(calendars.closes, which, moment))


def _tick(calendars: Calendars, which: Array, moment: Array) -> tuple[Array, Array]:
    """The first working time from a moment on, and its window."""
    at = _first_reaching(calendars.closes, which, moment)
    return jnp.maximum(
        moment - _get(calendars.lost, which, at), _get(calendars.first_tick, which, at)
    ), at


def _walked(
    opens: Array,
    closes: Array,
    firm: Array,
    ready: Array,
    duration: Array,
) -> tuple[Array, Array, Array]:
    def cross(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        at, start, end = state
        again = (firm[at] == 1) | (start == closes[at])
        reopens = opens[at + 1]
        return (
            at + 1,
            jnp.where(again, reopens, start),
            reopens + jnp.where(again, duration, end - closes[at]),
        )

    at = jnp.searchsorted(closes, ready).astype(jnp.int32)
    start = jnp.maximum(ready, opens[at])
    at, start, end = lax.while_loop(
        lambda state: state[2] > closes[state[0]], cross, (at, start, start + duration)
    )
    return (
        start,
        jnp.minimum(end, NEVER),
        jnp.where(end - start == duration, closes[at], end),
    )


def setup_end(
    calendars: Calendars,
    which: Array,
    ready: Array,
    duration: Array,
) -> Array:
    """A setup may pause across any break."""
    if calendars.closes.shape[1] == 1 or not on_accelerator():
        end = fit(
            calendars._replace(firm=jnp.zeros_like(calendars.firm)),
            which,
            ready,
            duration,
        )[1]
    else:
        end = _tick(calendars, which, ready)[0] + duration
        end += _get(
            calendars.lost, which, _first_reaching(calendars.last_tick, which, end)
        )
    return jnp.where(duration > 0, jnp.minimum(end, NEVER), ready)


def fit(
    calendars: Calendars,
    which: Array,
    ready: Array,
    duration: Array,
) -> tuple[Array, Array, Array]:
    """The first start and end of work in each of the calendars `which`; and how late it
    could end without a break.
    """
    if calendars.closes.shape[1] == 1:
        return (
            ready,
            jnp.minimum(ready + duration, NEVER),
            jnp.full_like(ready, OVERFLOW),
        )
    if not on_accelerator():
        opens, closes, firm = (array[which] for array in calendars[:3])
        return jax.vmap(_walked)(opens, closes, firm, ready, duration)
    tick, at = _tick(calendars, which, ready)
    later = _get(
        calendars.first_tick,
        which,
        _first_with_room(calendars, which, at + 1, duration),
    )
    tick = jnp.where(tick + duration <= _get(calendars.barrier, which, at), tick, later)
    ticks = jnp.stack([tick + 1, tick + duration])
    first, last = jnp.where(
        duration > 0, _first_reaching(calendars.last_tick, which, ticks), at
    )
    start = tick + _get(calendars.lost, which, first)
    end = ticks[1] + _get(calendars.lost, which, last)
    return (
        start,
        jnp.minimum(end, NEVER),
        jnp.where(first == last, _get(calendars.closes, which, last), end),
    )
