"""The arrays that describe any shop to the general decoder, and the placing of one operation on them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.ranges import OVERFLOW

NEVER = 1 << 30
"""Later than any horizon, and early enough that adding a duration cannot overflow."""
MEASURES = 4
"""A score is the cost, the makespan, the setup time and the sum of the jobs' ends."""


class Floor(NamedTuple):
    """All int32 unless said. A feature that a shop lacks shrinks its axis to 1, and costs nothing."""

    durations: Array  # [stages, jobs, slots or 1]; -1 where the machine cannot do the job
    sizes: Array  # [stages, jobs]: machines held at once; 0 skips the stage
    machines: Array  # [stages]
    jobs: Array  # jobs from here on are padding
    release: Array  # [jobs]
    free: Array  # [stages, slots]: when each machine can first be used
    last_family: Array  # [stages, slots]: what it is set up for, as a column of its setup table
    family: Array  # [jobs]
    setup_table: Array  # [stages, slots]: which of `setups` is the machine's; -1 for none
    setups: Array  # [tables, family after, family before]; further columns hold first setups
    calendar_of: Array  # [stages, slots]
    calendar: Array  # [calendars, windows, 3]: opens, closes, and whether work must not pause at its close
    blocks: Array  # [stages, jobs]: whether the job holds its machines until its next operation starts
    holding: Array  # [jobs]: the stage whose `old_machines` it blocks already, or -1
    pinned: Array  # [jobs]: whether it must keep its `old_start` and `old_machines`
    locked: Array  # [jobs]: jobs with negative values go first at the first stage, in that order
    due: Array  # [jobs]
    early: Array  # float32 [jobs]: the cost of each tick before `due`
    late: Array  # float32 [jobs]
    aims_at_due: Array  # [jobs]: whether the last operation should wait to end at `due`
    aim: Array  # [stages, jobs]: the start that any other operation should wait for
    old_start: Array  # [stages, jobs]; -1 where there is no old plan to deviate from
    old_machines: Array  # [stages, jobs, largest size], ascending, padded with -1
    shift_weight: Array  # float32
    move_cost: Array
    span_weight: Array  # float32: the cost of each tick of the makespan, beside a weighted sum
    end_shift: Array  # end times lose this many bits, so that their sum fits
    horizon: Array  # schedules that end later cost OVERFLOW


class Placement(NamedTuple):
    start: Array
    end: Array
    room: Array  # how late it could end without meeting a break
    machines: Array  # [largest size], ascending, padded with -1
    setup: Array  # on the first of them


def price(weight: Array, ticks: Array) -> Array:
    return (weight * ticks.astype(jnp.float32)).astype(jnp.int32)


def setup_time(floor: Floor, table: Array, before: Array, after: Array) -> Array:
    return jnp.where(table >= 0, floor.setups[table, after, before], 0)


def ends_on(floor: Floor, stage: Array, free: Array, setup: Array, ready: Array, duration: Array) -> tuple[Array, ...]:
    """The start, end and room of an operation on each of a stage's machines, behind its setup."""
    fit, windows = jax.vmap(_fit, (0, 0, 0, None)), floor.calendar[floor.calendar_of[stage]]
    set_up = jnp.where(setup > 0, fit(windows, free, setup, True)[1], free)
    return fit(windows, jnp.maximum(ready, set_up), jnp.maximum(duration, 0), False)


def _fit(windows: Array, ready: Array, duration: Array, is_setup: bool) -> tuple[Array, Array, Array]:
    """The first start, end and room in one machine's calendar. A setup may pause across any break."""
    if len(windows) == 1:
        return ready, jnp.minimum(ready + duration, NEVER), jnp.asarray(OVERFLOW)
    opens, closes, firm = windows.T

    def cross(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        at, start, end = state
        again = ((firm[at] == 1) & (not is_setup)) | (start == closes[at])
        reopens = opens[at + 1]
        return at + 1, jnp.where(again, reopens, start), reopens + jnp.where(again, duration, end - closes[at])

    at = jnp.searchsorted(closes, ready).astype(jnp.int32)
    start = jnp.maximum(ready, opens[at])
    at, start, end = lax.while_loop(lambda state: state[2] > closes[state[0]], cross, (at, start, start + duration))
    return start, jnp.minimum(end, NEVER), jnp.where(end - start == duration, closes[at], end)


def place(floor: Floor, stage: Array, job: Array, ready: Array, pin: Array, free: Array, family: Array) -> Placement:
    """Puts an operation behind the work on a stage's machines, which are `free` and set up for `family`.

    It takes the machine `pin` if that can do the job, and otherwise those on which it ends first. Ties go to its old
    machines, then to those that idle least (or, beside a pinned machine, that came free first).
    """
    slots, widest = len(free), floor.old_machines.shape[2]
    machine, size = jnp.arange(slots, dtype=jnp.int32), floor.sizes[stage, job]
    duration = jnp.broadcast_to(floor.durations[stage, job], (slots,))
    unable = (duration < 0) | (machine >= floor.machines[stage])
    change = setup_time(floor, floor.setup_table[stage], family, floor.family[job])
    moved = (machine[:, None] != floor.old_machines[stage, job]).all(axis=1)
    standing = jnp.where(unable, 2, jnp.where(floor.pinned[job] > 0, moved, machine != pin))
    ready = jnp.maximum(ready, floor.pinned[job] * floor.old_start[stage, job])
    tie = jnp.where(pin >= 0, free, NEVER - free)

    def attempt(ready: Array) -> tuple[Array, Array, Placement]:
        start, end, room = ends_on(floor, stage, free, change, ready, duration)
        if widest == 1:
            best = jnp.ones(slots, bool)
            for key in (standing, end, moved.astype(jnp.int32), tie):
                best &= key == jnp.where(best, key, OVERFLOW).min()
            chosen = jnp.argmax(best).astype(jnp.int32)[None]
        else:
            chosen = lax.sort((standing, end, moved, tie, machine), num_keys=5)[-1][:widest]
        used, lead = jnp.arange(widest) < size, chosen[0]
        latest = jnp.where(used, start[chosen], ready).max()
        machines = jnp.where(used, jnp.sort(jnp.where(used, chosen, slots)), -1)
        placement = Placement(
            start[lead], end[lead], jnp.where(used, room[chosen], OVERFLOW).min(), machines, change[machines[0]]
        )
        return (used & (start[chosen] != start[lead])).any(), latest, placement

    state = attempt(ready)
    if widest > 1:
        state = lax.while_loop(lambda state: state[0], lambda state: attempt(state[1]), state)
    start, end, room, machines, setup = state[2]
    return Placement(start * (size > 0), end * (size > 0), room, machines, setup * (size > 0))
