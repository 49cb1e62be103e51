"""Fits work into machines' calendars.

A calendar is a list of windows in which a machine works, with breaks between them.
Work may pause across a break, unless the window before it closes firmly.

A CPU walks over the breaks. An accelerator would wait for the host at each, so it
searches in working time instead, which is the time with all breaks taken out.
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
    firm: Array  # 1 if work must not pause at the close
    lost: Array  # the length of all breaks before the window
    first_tick: Array
    last_tick: Array
    barrier: Array  # the first firm close, from this window's on
    # The longest work that can start in each run of 1, 2, 4... windows.
    longest: list[Array]


class Fitted(NamedTuple):
    """Work in a calendar."""

    start: Array
    end: Array
    room: Array  # how late it could end without meeting a break


def calendars_of(table: Array) -> Calendars:
    """Prepares `StagedShop.calendar`, int32 [calendars, windows, 3], for searching."""
    opens, closes, firm = jnp.moveaxis(table, 2, 0)
    zero_before_first = ((0, 0), (1, 0))
    previous_closes = jnp.pad(closes[:, :-1], zero_before_first)
    breaks = jnp.maximum(opens - previous_closes, 0)
    lost = jnp.cumsum(breaks, axis=1, dtype=jnp.int32)
    first_tick = jnp.maximum(opens - lost, 0)
    last_tick = closes - lost
    firm_closes = jnp.where(firm == 1, last_tick, OVERFLOW)
    barrier = lax.cummin(firm_closes, axis=1, reverse=True)

    longest = [barrier - first_tick]
    while longest[-1].shape[1] > 2:
        pairs = longest[-1].reshape(len(table), -1, 2)
        longest.append(pairs.max(axis=2))
    return Calendars(opens, closes, firm, lost, first_tick, last_tick, barrier, longest)


def _get(table: Array, calendar: Array | int, window: Array) -> Array:
    """`table[calendar, window]`, where a window past the last counts as the last."""
    return table.at[calendar, window].get(mode="clip", wrap_negative_indices=False)


def _first_reaching(ascending: Array, calendar: Array | int, value: Array) -> Array:
    """The first window whose entry is at least `value`, by bisection."""
    levels = (ascending.shape[1] - 1).bit_length()
    window = jnp.zeros_like(value)
    for level in reversed(range(levels)):
        stride = 1 << level
        last_of_run = _get(ascending, calendar, window + (stride - 1))
        window = jnp.where(last_of_run < value, window + stride, window)
    return window


def _first_with_room(
    calendars: Calendars,
    calendar: Array,
    window: Array,
    duration: Array,
) -> Array:
    """The first window, from `window` on, in which work of this duration can start.

    It skips ever longer runs of windows, and then ever shorter ones.
    """

    def skip_run(window: Array, level: int, begins_run: Array) -> Array:
        longest = _get(calendars.longest[level], calendar, window >> level)
        skips = begins_run & (longest < duration)
        return jnp.where(skips, window + (1 << level), window)

    levels = range(len(calendars.longest))
    for level in levels:
        run = 1 << level
        is_second_of_pair = window & (2 * run - 1) == run
        window = skip_run(window, level, is_second_of_pair)
    for level in reversed(levels[:-1]):
        run = 1 << level
        window = skip_run(window, level, window & (run - 1) == 0)
    return window


def lost_by(calendars: Calendars, calendar: Array | int, moment: Array) -> Array:
    """The time in breaks before a moment, with the whole of any break that it is in."""
    window = _first_reaching(calendars.closes, calendar, moment)
    return _get(calendars.lost, calendar, window)


def _working_time(
    calendars: Calendars,
    calendar: Array,
    moment: Array,
) -> tuple[Array, Array]:
    """The first working time from a moment on, and its window."""
    window = _first_reaching(calendars.closes, calendar, moment)
    lost = _get(calendars.lost, calendar, window)
    first_tick = _get(calendars.first_tick, calendar, window)
    return jnp.maximum(moment - lost, first_tick), window


class _InWindow(NamedTuple):
    """Work that has reached a window, and may yet run past its close."""

    window: Array
    start: Array
    end: Array


def _fit_by_walking(
    opens: Array,
    closes: Array,
    firm: Array,
    ready: Array,
    duration: Array,
) -> Fitted:
    """`fit` in one calendar. The first three are [windows], and the others scalars."""

    def overruns(work: _InWindow) -> Array:
        return work.end > closes[work.window]

    def cross_break(work: _InWindow) -> _InWindow:
        close = closes[work.window]
        reopens = opens[work.window + 1]
        starts_again = (firm[work.window] == 1) | (work.start == close)
        work_left = jnp.where(starts_again, duration, work.end - close)
        start = jnp.where(starts_again, reopens, work.start)
        return _InWindow(work.window + 1, start, reopens + work_left)

    window = jnp.searchsorted(closes, ready).astype(jnp.int32)
    start = jnp.maximum(ready, opens[window])
    first = _InWindow(window, start, start + duration)
    window, start, end = lax.while_loop(overruns, cross_break, first)
    is_unbroken = end - start == duration
    room = jnp.where(is_unbroken, closes[window], end)
    return Fitted(start, jnp.minimum(end, NEVER), room)


def _fit_by_searching(
    calendars: Calendars,
    calendar: Array,
    ready: Array,
    duration: Array,
) -> Fitted:
    """`fit` in working time, with no loop of unknown length."""
    tick, window = _working_time(calendars, calendar, ready)
    roomy_window = _first_with_room(calendars, calendar, window + 1, duration)
    later_tick = _get(calendars.first_tick, calendar, roomy_window)
    fits_at_once = tick + duration <= _get(calendars.barrier, calendar, window)
    tick = jnp.where(fits_at_once, tick, later_tick)

    # The windows of the work's first and last tick say how much time was lost by then.
    end_tick = tick + duration
    ticks = jnp.stack([tick + 1, end_tick])
    windows = _first_reaching(calendars.last_tick, calendar, ticks)
    first, last = jnp.where(duration > 0, windows, window)
    start = tick + _get(calendars.lost, calendar, first)
    end = end_tick + _get(calendars.lost, calendar, last)
    close = _get(calendars.closes, calendar, last)
    room = jnp.where(first == last, close, end)
    return Fitted(start, jnp.minimum(end, NEVER), room)


def fit(calendars: Calendars, calendar: Array, ready: Array, duration: Array) -> Fitted:
    """The earliest that work can run on each of some machines.

    calendar, ready, duration: int32 [machines], as are the fields of the result.
    """
    has_breaks = calendars.closes.shape[1] > 1
    if not has_breaks:
        end = jnp.minimum(ready + duration, NEVER)
        return Fitted(ready, end, room=jnp.full_like(ready, OVERFLOW))
    if on_accelerator():
        return _fit_by_searching(calendars, calendar, ready, duration)
    opens = calendars.opens[calendar]
    closes = calendars.closes[calendar]
    firm = calendars.firm[calendar]
    return jax.vmap(_fit_by_walking)(opens, closes, firm, ready, duration)


def setup_end(
    calendars: Calendars,
    calendar: Array,
    ready: Array,
    duration: Array,
) -> Array:
    """When a setup ends, which may pause across any break. Shapes are as for `fit`."""
    has_breaks = calendars.closes.shape[1] > 1
    if has_breaks and on_accelerator():
        tick, _ = _working_time(calendars, calendar, ready)
        end_tick = tick + duration
        window = _first_reaching(calendars.last_tick, calendar, end_tick)
        end = end_tick + _get(calendars.lost, calendar, window)
    else:
        never_firm = calendars._replace(firm=jnp.zeros_like(calendars.firm))
        end = fit(never_firm, calendar, ready, duration).end
    return jnp.where(duration > 0, jnp.minimum(end, NEVER), ready)
