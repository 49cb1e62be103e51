"""Places one operation of a staged shop behind the work on its stage's machines."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.calendar import NEVER, Calendars, Fitted, fit, setup_end
from jaxffs.kernels.factory.staged_shop import StagedShop, setup_time
from jaxffs.kernels.native.twins import on_accelerator
from jaxffs.kernels.ranges import OVERFLOW

UNABLE = 2
"""The standing of a machine that cannot do the job. A wanted one has 0, any other 1."""


class Machines(NamedTuple):
    """Behind the work so far. Both int32 [..., slots]."""

    free: Array
    family: Array  # that each is set up for


class StagePlacement(NamedTuple):
    """Where an operation went. One that skips its stage has times of 0."""

    start: Array
    end: Array
    room: Array  # how late it could end without meeting a break
    machines: Array  # [largest size], ascending, padded with -1
    setup: Array  # on the first of them


class Attempt(NamedTuple):
    """A placement that may not hold, since its parts must start together."""

    has_failed: Array
    retry_at: Array
    placed: StagePlacement


def uses(machines: Array, slots: int) -> Array:
    """bool [..., slots], from the machines [..., largest size] of operations."""
    is_slot = machines[..., None] == jnp.arange(slots)
    return is_slot.any(axis=-2)


def fit_behind_setup(
    calendars: Calendars,
    calendar: Array,
    free: Array,
    setup: Array,
    ready: Array,
    duration: Array,
) -> Fitted:
    """An operation on each of a stage's machines.

    `ready` is a scalar, all else [slots].
    """
    set_up = setup_end(calendars, calendar, free, setup)
    earliest = jnp.maximum(ready, set_up)
    return fit(calendars, calendar, earliest, jnp.maximum(duration, 0))


def until_it_holds(
    attempt: Callable[[Array], Attempt],
    ready: Array,
    second_holds: bool,
) -> StagePlacement:
    """Repeats `attempt`, first at `ready` and then whenever it says to retry."""
    first = attempt(ready)
    if second_holds and on_accelerator():
        # There, a loop of unknown length waits for the host at every turn.
        second = attempt(first.retry_at)
        either = partial(jnp.where, first.has_failed)
        return jax.tree.map(either, second.placed, first.placed)
    last = lax.while_loop(
        lambda tried: tried.has_failed,
        lambda tried: attempt(tried.retry_at),
        first,
    )
    return last.placed


def _least(keys: tuple[Array, ...], count: int) -> Array:
    """The `count` machines with the least keys, each [slots] and deciding in turn."""
    slots = len(keys[0])
    if count > 1:
        machine = jnp.arange(slots, dtype=jnp.int32)
        *_, ranking = lax.sort((*keys, machine), num_keys=len(keys) + 1)
        return ranking[:count]
    is_best = jnp.ones(slots, bool)
    for key in keys:
        least = jnp.where(is_best, key, OVERFLOW).min()
        is_best &= key == least
    return jnp.argmax(is_best).astype(jnp.int32)[None]


def place(
    staged: StagedShop,
    calendars: Calendars,
    stage: Array,
    job: Array,
    ready: Array,
    machine_wish: Array,
    before: Machines,
) -> StagePlacement:
    """Puts an operation behind the work on its stage. `before` is [slots].

    It takes the machine `machine_wish` if that can do the job, and otherwise those on
    which it ends first. Ties go to its old machines, then to those that idle least (or,
    beside a pinned machine, that came free first).
    """
    free = before.free
    slots = len(free)
    machine = jnp.arange(slots, dtype=jnp.int32)
    size = staged.sizes[stage, job]
    duration = jnp.broadcast_to(staged.durations[stage, job], (slots,))
    tables = staged.setup_table[stage]
    setup = setup_time(staged, tables, before.family, staged.family[job])
    calendar = staged.calendar_of[stage]
    pinned = staged.pinned[job]
    ready = jnp.maximum(ready, pinned * staged.old_start[stage, job])

    is_unable = (duration < 0) | (machine >= staged.machines[stage])
    old_machines = staged.old_machines[stage, job]
    is_new = (machine[:, None] != old_machines).all(axis=1)
    is_unwanted = jnp.where(pinned > 0, is_new, machine != machine_wish)
    standing = jnp.where(is_unable, UNABLE, is_unwanted)
    last_tie = jnp.where(machine_wish >= 0, free, NEVER - free)
    is_needed = jnp.arange(staged.largest_size) < size

    def attempt(ready: Array) -> Attempt:
        fitted = fit_behind_setup(calendars, calendar, free, setup, ready, duration)
        keys = standing, fitted.end, is_new.astype(jnp.int32), last_tie
        chosen = _least(keys, staged.largest_size)
        ascending = jnp.sort(jnp.where(is_needed, chosen, slots))
        machines = jnp.where(is_needed, ascending, -1)
        placed = StagePlacement(
            start=fitted.start[chosen[0]],
            end=fitted.end[chosen[0]],
            room=jnp.where(is_needed, fitted.room[chosen], OVERFLOW).min(),
            machines=machines,
            setup=setup[machines[0]],
        )
        starts = fitted.start[chosen]
        are_apart = (is_needed & (starts != placed.start)).any()
        latest_start = jnp.where(is_needed, starts, ready).max()
        return Attempt(are_apart, latest_start, placed)

    if staged.largest_size == 1:
        placed = attempt(ready).placed
    else:
        calendar_count, windows, _ = staged.calendar.shape
        share_breaks = calendar_count == 1 or windows == 1
        placed = until_it_holds(attempt, ready, second_holds=share_breaks)
    visits = size > 0
    return placed._replace(
        start=placed.start * visits,
        end=placed.end * visits,
        setup=placed.setup * visits,
    )
