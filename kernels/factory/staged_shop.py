"""The arrays that describe a shop to the staged decoder, and the placing of one
operation.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.calendar import NEVER, Calendars, fit, setup_end
from jaxffs.kernels.native.twins import on_accelerator
from jaxffs.kernels.ranges import OVERFLOW

MEASURES = 4
"""A score is the cost, the makespan, the setup time and the sum of the jobs' ends."""


class StagedShop(NamedTuple):
    """All int32 unless said.

    A feature that a shop lacks shrinks its axis to 1, and costs nothing.
    """

    durations: (
        Array  # [stages, jobs, slots or 1]; -1 where the machine cannot do the job
    )
    sizes: Array  # [stages, jobs]: machines held at once; 0 skips the stage
    machines: Array  # [stages]
    jobs: Array  # jobs from here on are padding
    release: Array  # [jobs]
    free: Array  # [stages, slots]: when each machine can first be used
    last_family: (
        Array  # [stages, slots]: what it is set up for, as a column of its setup table
    )
    family: Array  # [jobs]
    setup_table: (
        Array  # [stages, slots]: which of `setups` is the machine's; -1 for none
    )
    # [tables, family after, family before]; further columns hold first setups
    setups: Array
    calendar_of: Array  # [stages, slots]
    # [calendars, windows, 3]: opens, closes, and whether work must not pause at its
    # close
    calendar: Array
    # [stages, jobs]: whether the job holds its machines until its next operation starts
    blocks: Array
    holding: Array  # [jobs]: the stage whose `old_machines` it blocks already, or -1
    pinned: Array  # [jobs]: whether it must keep its `old_start` and `old_machines`
    # [jobs]: jobs with negative values go first at the first stage, in that order
    locked: Array
    due: Array  # [jobs]
    early: Array  # float32 [jobs]: the cost of each tick before `due`
    late: Array  # float32 [jobs]
    aims_at_due: Array  # [jobs]: whether the last operation should wait to end at `due`
    aim: Array  # [stages, jobs]: the start that any other operation should wait for
    old_start: Array  # [stages, jobs]; -1 where there is no old plan to deviate from
    old_machines: Array  # [stages, jobs, largest size], ascending, padded with -1
    shift_weight: Array  # float32
    move_cost: Array
    span_weight: (
        Array  # float32: the cost of each tick of the makespan, beside a weighted sum
    )
    end_shift: Array  # end times lose this many bits, so that their sum fits
    horizon: Array  # schedules that end later cost OVERFLOW


class StagePlacement(NamedTuple):
    start: Array
    end: Array
    room: Array  # how late it could end without meeting a break
    machines: Array  # [largest size], ascending, padded with -1
    setup: Array  # on the first of them


def price(weight: Array, ticks: Array) -> Array:
    return (weight * ticks.astype(jnp.float32)).astype(jnp.int32)


def setup_time(staged: StagedShop, table: Array, before: Array, after: Array) -> Array:
    return jnp.where(table >= 0, staged.setups[table, after, before], 0)


def ends_on(
    calendars: Calendars,
    which: Array,
    free: Array,
    setup: Array,
    ready: Array,
    duration: Array,
) -> tuple[Array, Array, Array]:
    """The start, end and room of an operation on each of a stage's machines, behind its
    setup.
    """
    earliest = jnp.maximum(ready, setup_end(calendars, which, free, setup))
    return fit(calendars, which, earliest, jnp.maximum(duration, 0))


def settled(
    attempt: Callable[[Array], tuple[Array, Array, Any]],
    ready: Array,
    second_settles: bool,
) -> Any:
    """Repeats `attempt`, which returns whether it failed, when to try again, and its
    result.
    """
    first = has_failed, retry_at, result = attempt(ready)
    if second_settles and on_accelerator():
        # There, a loop of unknown length waits for the host at every turn.
        *_, second_result = attempt(retry_at)
        return jax.tree.map(partial(jnp.where, has_failed), second_result, result)
    *_, result = lax.while_loop(
        lambda tried: tried[0], lambda tried: attempt(tried[1]), first
    )
    return result


def place(
    staged: StagedShop,
    calendars: Calendars,
    stage: Array,
    job: Array,
    ready: Array,
    machine_wish: Array,
    free: Array,
    family: Array,
) -> StagePlacement:
    """Puts an operation behind the work on a stage's machines, which are `free` and set
    up for `family`.

    It takes the machine `machine_wish` if that can do the job, and otherwise those on
    which it ends first. Ties go to its old machines, then to those that idle least (or,
    beside a pinned machine, that came free first).
    """
    slots = len(free)
    widest = staged.old_machines.shape[2]
    machine = jnp.arange(slots, dtype=jnp.int32)
    size = staged.sizes[stage, job]
    duration = jnp.broadcast_to(staged.durations[stage, job], (slots,))
    unable = (duration < 0) | (machine >= staged.machines[stage])
    change = setup_time(staged, staged.setup_table[stage], family, staged.family[job])
    moved = (machine[:, None] != staged.old_machines[stage, job]).all(axis=1)
    standing = jnp.where(
        unable, 2, jnp.where(staged.pinned[job] > 0, moved, machine != machine_wish)
    )
    ready = jnp.maximum(ready, staged.pinned[job] * staged.old_start[stage, job])
    tie = jnp.where(machine_wish >= 0, free, NEVER - free)

    def attempt(ready: Array) -> tuple[Array, Array, StagePlacement]:
        start, end, room = ends_on(
            calendars, staged.calendar_of[stage], free, change, ready, duration
        )
        if widest == 1:
            best = jnp.ones(slots, bool)
            for key in (standing, end, moved.astype(jnp.int32), tie):
                best &= key == jnp.where(best, key, OVERFLOW).min()
            chosen = jnp.argmax(best).astype(jnp.int32)[None]
        else:
            *_, ranking = lax.sort((standing, end, moved, tie, machine), num_keys=5)
            chosen = ranking[:widest]
        used = jnp.arange(widest) < size
        lead = chosen[0]
        latest = jnp.where(used, start[chosen], ready).max()
        machines = jnp.where(used, jnp.sort(jnp.where(used, chosen, slots)), -1)
        placement = StagePlacement(
            start[lead],
            end[lead],
            jnp.where(used, room[chosen], OVERFLOW).min(),
            machines,
            change[machines[0]],
        )
        return (used & (start[chosen] != start[lead])).any(), latest, placement

    one_calendar = 1 in staged.calendar.shape[:2]
    start, end, room, machines, setup = (
        attempt(ready)[2] if widest == 1 else settled(attempt, ready, one_calendar)
    )
    visits = size > 0
    return StagePlacement(start * visits, end * visits, room, machines, setup * visits)
