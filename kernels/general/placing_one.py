"""Places one operation behind all that has been placed so far.

It starts when its job is there, its resources are free, and its machines are free and
set up. Arrays by machine here cover its stage, padded to the widest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.general import calendars, measures, ovens, resources
from jaxffs.kernels.general.calendars import Span
from jaxffs.kernels.general.tables import (
    CHOOSE,
    NEVER,
    NONE,
    Constants,
    Extent,
    Listing,
    MachineRow,
    OperationRow,
    Tables,
)
from jaxffs.kernels.native.records import unpacked
from jaxffs.kernels.ranges import OVERFLOW

_fit_on_each = jax.vmap(calendars.fit, in_axes=(0, 0, 0, None))


class Progress(NamedTuple):
    """The shop behind the chains that have been placed."""

    free: Array  # [machines]
    family: Array  # [machines]: what each is set up for
    resource_free: Array  # [resources, copies]
    loads: Array  # as in `Tables`
    end: Array  # [operations + 1]; the last is 0
    totals: measures.Totals


class Placement(NamedTuple):
    """Where an operation goes."""

    start: Array
    end: Array
    taken: Array  # bool [widest stage]


def before_any_chain(tables: Tables) -> Progress:
    """The shop behind its settled work."""
    machines = unpacked(MachineRow, tables.machines)
    constants = unpacked(Constants, tables.constants)
    return Progress(
        free=jnp.where(machines.blocked_for == NONE, machines.free, NEVER),
        family=machines.family,
        resource_free=tables.resource_free,
        loads=tables.loads,
        end=jnp.zeros(len(tables.operations) + 1, jnp.int32),
        totals=measures.settled_totals(constants),
    )


def _latest(taken: Array, times: Array) -> Array:
    return jnp.where(taken, times, 0).max()


def _together(
    spans: Span,
    taken: Array,
    breaks: Array,
    duration: Array,
    pausing: Array,
) -> Span:
    """Delays the work on the `taken` machines until all of them start at once."""

    def are_apart(spans: Span) -> Array:
        is_ahead = spans.start < _latest(taken, spans.start)
        return (taken & is_ahead).any()

    def wait_for_latest(spans: Span) -> Span:
        ready = jnp.full_like(spans.start, _latest(taken, spans.start))
        return _fit_on_each(breaks, ready, duration, pausing)

    return lax.while_loop(are_apart, wait_for_latest, spans)


class OperationPlacer(NamedTuple):
    """One operation, and the shop as it finds it."""

    tables: Tables
    extent: Extent
    progress: Progress
    operation: Array

    @property
    def row(self) -> OperationRow:
        return unpacked(OperationRow, self.tables.operations[self.operation])

    @property
    def _slots(self) -> Array:
        """Its stage's machines, counted within the stage."""
        return jnp.arange(self.extent.widest_stage, dtype=jnp.int32)

    @property
    def _machines(self) -> Array:
        """Its stage's machines, counted through all stages."""
        return self.row.first_machine + self._slots

    @property
    def _has_wide_tasks(self) -> bool:
        return self.tables.old_machines.shape[1] > 1

    def _setups(self) -> Array:
        """The changeover that it needs on each machine."""
        machines = self._machines
        facts = unpacked(MachineRow, self.tables.machines[machines])
        to_own_family = facts.setups_at + self.row.family * facts.setup_step
        return self.tables.setups[to_own_family + self.progress.family[machines]]

    def _is_old_machine(self) -> Array:
        old = self.tables.old_machines[self.operation]
        return (self._slots[:, None] == old).any(axis=1)

    def _ready(self) -> Array:
        """When its release, its job's parts and its resources let it start."""
        tables, _, progress, operation = self
        row = self.row
        parts = tables.parts[row.job]
        ends_of_parts = jnp.where(parts == NONE, 0, progress.end[parts])
        parts_done = ends_of_parts.max(initial=0)
        copies_free = progress.resource_free
        for_setup = resources.available(copies_free, tables.setup_needs[operation])
        for_work = resources.available(copies_free, tables.needs[operation])
        needs_met = jnp.maximum(for_setup, for_work - row.own_setup)
        return jnp.maximum(row.release, jnp.maximum(parts_done, needs_met))

    def _best_machines(self, merit: Array, free: Array, is_able: Array) -> Array:
        """Marks as many as it needs, by least merit and then by coming free last."""

        def take_one(_: Array, taken: Array) -> Array:
            is_left = is_able & ~taken
            least = jnp.where(is_left, merit, OVERFLOW).min()
            is_best = is_left & (merit == least)
            best = jnp.argmax(jnp.where(is_best, free, -1))
            return taken.at[best].set(True)

        rounds = self.row.size if self._has_wide_tasks else 1
        return lax.fori_loop(0, rounds, take_one, jnp.zeros_like(is_able))

    def place(self, arrival: Array, listing: Listing, setup_bias: Array) -> Placement:
        """Where it would go if its job came at `arrival`. Nothing is taken yet."""
        tables, _, progress, operation = self
        row = self.row
        slots = self._slots
        machines = self._machines
        takes_one = row.size == 1
        duration = tables.durations[row.durations_at + slots * row.duration_step]
        is_able = (slots < row.machines) & (duration >= 0)
        duration = jnp.where(is_able, duration, 0)
        calendar = unpacked(MachineRow, tables.machines[machines]).calendar
        breaks = tables.breaks[calendar]
        pausing = jnp.where(
            takes_one, calendars.PAUSES_IF_ALLOWED, calendars.NEVER_PAUSES
        )

        # What it would come to on each machine.
        free = progress.free[machines]
        setup = self._setups()
        set_up = _fit_on_each(breaks, free, setup, calendars.PAUSES_ANYWHERE).end
        held_until = listing.hold[operation] - row.holds_end * duration
        ready = jnp.maximum(arrival, self._ready())
        ready = jnp.maximum(jnp.minimum(ready, NEVER), held_until)
        spans = _fit_on_each(breaks, jnp.maximum(ready, set_up), duration, pausing)
        if len(progress.loads):
            spans = ovens.joined(progress.loads[machines], row, ready, spans, free)

        # A task of several machines chooses at every decoding, so no trial may sway it.
        setup_bias = jnp.where(takes_one, setup_bias, 0)
        best = self._best_machines(spans.end + setup_bias * setup, free, is_able)
        wanted = listing.machine[operation]
        given = jnp.where(takes_one, slots == wanted, self._is_old_machine())
        taken = jnp.where(wanted == CHOOSE, best, given)
        if self._has_wide_tasks:
            spans = _together(spans, taken, breaks, duration, pausing)

        start = _latest(taken, spans.start)
        end = _latest(taken, spans.end)
        is_too_late = start > row.deadline
        return Placement(start, jnp.where(is_too_late, NEVER, end), taken)

    def _resources_behind(self, placed: Placement) -> Array:
        """`resource_free`, once it holds what its setup and its work need."""
        tables, _, progress, operation = self
        free = progress.resource_free
        if not free.size:
            return free
        row = self.row
        machine = row.first_machine + placed.taken.argmax()
        calendar = unpacked(MachineRow, tables.machines[machine]).calendar
        breaks = tables.breaks[calendar]
        start = placed.start
        setup = calendars.fit(breaks, start, row.own_setup, calendars.PAUSES_ANYWHERE)
        set_up = jnp.where(row.own_setup > 0, setup.end, start)
        free = resources.taken(free, tables.setup_needs[operation], start, set_up)
        return resources.taken(free, tables.needs[operation], set_up, placed.end)

    def commit(self, placed: Placement, leaves: Array) -> Progress:
        """The shop once it has taken its place, and left its machines at `leaves`."""
        tables, _, progress, operation = self
        row = self.row
        start, end, taken = placed
        machines = jnp.where(taken, self._machines, len(progress.free))

        constants = unpacked(Constants, tables.constants)
        setups = jnp.where(taken, self._setups(), 0)
        setup = setups.sum(dtype=jnp.int32)
        has_moved = (taken != self._is_old_machine()).any()
        totals = measures.counted(
            progress.totals, constants, row, start, end, has_moved
        )

        loads = progress.loads
        if len(loads):
            own_loads = ovens.loaded(loads[machines], row, start)
            loads = loads.at[machines].set(own_loads, mode="drop")
        return Progress(
            free=progress.free.at[machines].set(leaves, mode="drop"),
            family=progress.family.at[machines].set(row.family, mode="drop"),
            resource_free=self._resources_behind(placed),
            loads=loads,
            end=progress.end.at[operation].set(end),
            totals=totals._replace(setup=totals.setup + setup),
        )
