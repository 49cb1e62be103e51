"""Places a chain of operations behind all that has been placed so far.

An operation starts when its job is there, its resources are free, and its machines are
free and set up. If it would then have waited too long behind the operation before it,
that one starts later, and the chain is tried again. Only then does the chain take its
machines.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.general import calendars, measures, ovens, resources
from jaxffs.kernels.general.tables import (
    CHOOSE,
    NEVER,
    NONE,
    ChainRow,
    Constants,
    Extent,
    Listing,
    MachineRow,
    OperationRow,
    Tables,
)
from jaxffs.kernels.native.records import unpacked
from jaxffs.kernels.ranges import OVERFLOW

MOST_RETRIES = 256
"""A chain or task that has not found room by then counts as one that never does."""


class Progress(NamedTuple):
    """The shop behind the chains that have been placed."""

    free: Array  # [machines]
    family: Array  # [machines]: what each is set up for
    resource_free: Array  # [resources, copies]
    loads: Array  # as in `Tables`
    end: Array  # [operations + 1]; the last is 0
    totals: measures.Totals


class Placement(NamedTuple):
    start: Array
    end: Array
    taken: Array  # bool [widest stage]


def before_any_chain(tables: Tables) -> Progress:
    machines = unpacked(MachineRow, tables.machines)
    return Progress(
        free=jnp.where(machines.blocked_for == NONE, machines.free, NEVER),
        family=machines.family,
        resource_free=tables.resource_free,
        loads=tables.loads,
        end=jnp.zeros(len(tables.operations) + 1, jnp.int32),
        totals=measures.settled_totals(unpacked(Constants, tables.constants)),
    )


class Placer(NamedTuple):
    """In the choice of a machine, each tick of setup counts as `setup_bias` ticks
    more.
    """

    tables: Tables
    extent: Extent
    listing: Listing
    setup_bias: Array

    def _row(self, operation: Array) -> OperationRow:
        return unpacked(OperationRow, self.tables.operations[operation])

    def _machines_of_stage(self, row: OperationRow) -> Array:
        return row.first_machine + jnp.arange(self.extent.widest_stage, dtype=jnp.int32)

    def _setups(self, progress: Progress, row: OperationRow) -> Array:
        machines = self._machines_of_stage(row)
        facts = unpacked(MachineRow, self.tables.machines[machines])
        before_family = facts.setups_at + row.family * facts.setup_step
        return self.tables.setups[before_family + progress.family[machines]]

    def _old_machines(self, operation: Array) -> Array:
        machines = jnp.arange(self.extent.widest_stage)
        return (machines[:, None] == self.tables.old_machines[operation]).any(axis=1)

    def _ready(self, progress: Progress, operation: Array, row: OperationRow) -> Array:
        """When its release, its job's parts and its resources let it start."""
        parts = self.tables.parts[row.job]
        parts_done = jnp.where(parts == NONE, 0, progress.end[parts]).max(initial=0)
        for_setup = resources.available(
            progress.resource_free, self.tables.setup_needs[operation]
        )
        for_work = resources.available(
            progress.resource_free, self.tables.needs[operation]
        )
        needs_met = jnp.maximum(for_setup, for_work - row.own_setup)
        return jnp.maximum(row.release, jnp.maximum(parts_done, needs_met))

    def _with_resources(
        self,
        progress: Progress,
        operation: Array,
        placed: Placement,
    ) -> Array:
        """`resource_free` behind one operation."""
        tables = self.tables
        if not tables.resource_free.size:
            return progress.resource_free
        row = self._row(operation)
        machine = unpacked(
            MachineRow, tables.machines[row.first_machine + placed.taken.argmax()]
        )
        calendar = tables.breaks[machine.calendar]
        _, set_up = calendars.fit(
            calendar, placed.start, row.own_setup, calendars.PAUSES_ANYWHERE
        )
        set_up = jnp.where(row.own_setup > 0, set_up, placed.start)
        free = progress.resource_free
        free = resources.taken(
            free, tables.setup_needs[operation], placed.start, set_up
        )
        return resources.taken(free, tables.needs[operation], set_up, placed.end)

    def _chosen(self, merit: Array, free: Array, able: Array, size: Array) -> Array:
        """The `size` machines of least merit.

        Of equals, the one that came free last.
        """

        def take_one(_: Array, taken: Array) -> Array:
            is_best = able & ~taken
            is_best &= merit == jnp.where(is_best, merit, OVERFLOW).min()
            return taken.at[jnp.argmax(jnp.where(is_best, free, -1))].set(True)

        rounds = 1 if self.tables.old_machines.shape[1] == 1 else size
        return lax.fori_loop(0, rounds, take_one, jnp.zeros_like(able))

    def _operation(
        self,
        progress: Progress,
        operation: Array,
        arrival: Array,
    ) -> Placement:
        """Where the operation would go if its job came at `arrival`."""
        row = self._row(operation)
        slots = jnp.arange(self.extent.widest_stage, dtype=jnp.int32)
        machines = self._machines_of_stage(row)
        wanted = self.listing.machine[operation]
        duration = self.tables.durations[row.durations_at + slots * row.duration_step]
        able = (slots < row.machines) & (duration >= 0)
        duration = jnp.where(able, duration, 0)
        breaks = self.tables.breaks[
            unpacked(MachineRow, self.tables.machines[machines]).calendar
        ]
        fit = jax.vmap(calendars.fit, in_axes=(0, 0, 0, None))

        free = progress.free[machines]
        setup = self._setups(progress, row)
        set_up = fit(breaks, free, setup, calendars.PAUSES_ANYWHERE)[1]
        held = self.listing.hold[operation] - row.holds_end * duration
        ready = jnp.minimum(
            jnp.maximum(arrival, self._ready(progress, operation, row)), NEVER
        )
        pausing = jnp.where(
            row.size == 1, calendars.PAUSES_IF_ALLOWED, calendars.NEVER_PAUSES
        )
        ready = jnp.maximum(ready, held)
        start, end = fit(breaks, jnp.maximum(ready, set_up), duration, pausing)
        if len(progress.loads):
            start, end = ovens.joined(
                progress.loads[machines], row, ready, (start, end), free
            )

        given = jnp.where(row.size == 1, slots == wanted, self._old_machines(operation))
        # A task of several machines chooses at every decoding, so no trial may sway it.
        setup_bias = jnp.where(row.size == 1, self.setup_bias, 0)
        chosen = self._chosen(end + setup_bias * setup, free, able, row.size)
        taken = jnp.where(wanted == CHOOSE, chosen, given)

        def latest(times: Array) -> Array:
            return jnp.where(taken, times, 0).max()

        def are_apart(spans: tuple[Array, Array]) -> Array:
            return (taken & (spans[0] < latest(spans[0]))).any()

        def start_together(spans: tuple[Array, Array]) -> tuple[Array, Array]:
            return fit(
                breaks, jnp.full_like(start, latest(spans[0])), duration, pausing
            )

        if self.tables.old_machines.shape[1] > 1:
            start, end = lax.while_loop(are_apart, start_together, (start, end))
        is_too_late = latest(start) > row.deadline
        return Placement(
            latest(start), jnp.where(is_too_late, NEVER, latest(end)), taken
        )

    def _each_operation(self, chain: ChainRow, visit, state):  # type: ignore[no-untyped-def]
        length = 1 if self.extent.longest_chain == 1 else chain.length
        return lax.fori_loop(0, length, visit, state)

    def _attempt(
        self,
        progress: Progress,
        chain: ChainRow,
        not_before: Array,
    ) -> Placement:
        """Each field has the chain's operations on its first axis."""

        def visit(at: Array, placed: Placement) -> Placement:
            row = self._row(chain.first + at)
            left = jnp.where(at == 0, progress.end[row.previous], placed.end[at - 1])
            arrival = jnp.maximum(left + row.wait, not_before[at])
            new = self._operation(progress, chain.first + at, arrival)
            return jax.tree.map(
                lambda column, value: column.at[at].set(value), placed, new
            )

        times = jnp.zeros(self.extent.longest_chain, jnp.int32)
        taken = jnp.zeros((len(times), self.extent.widest_stage), bool)
        return self._each_operation(chain, visit, Placement(times, times, taken))  # type: ignore[no-any-return]

    def _delays(self, chain: ChainRow, placed: Placement) -> Array:
        """How much later each operation must start, for none to wait too long behind
        it.
        """

        def visit(steps_back: Array, delays: Array) -> Array:
            at = chain.length - 1 - steps_back
            most = self._row(chain.first + at).max_wait
            excess = placed.start[at] + delays[at] - placed.end[at - 1] - most
            delay = jnp.where(most == NEVER, 0, jnp.maximum(excess, 0))
            return delays.at[at - 1].set(delay)

        delays = lax.fori_loop(0, chain.length - 1, visit, jnp.zeros_like(placed.start))
        horizon = unpacked(Constants, self.tables.constants).horizon
        return jnp.where(placed.end[chain.length - 1] > horizon, 0, delays)

    def _within_waits(self, progress: Progress, chain: ChainRow) -> Placement:
        def must_retry(state: tuple[Array, Array, Placement]) -> Array:
            tries, _, placed = state
            return (tries == 0) | (
                self._delays(chain, placed).any() & (tries < MOST_RETRIES)
            )

        def retry(
            state: tuple[Array, Array, Placement],
        ) -> tuple[Array, Array, Placement]:
            tries, not_before, placed = state
            delays = jnp.where(tries == 0, 0, self._delays(chain, placed))
            not_before = jnp.where(delays > 0, placed.start + delays, not_before)
            return tries + 1, not_before, self._attempt(progress, chain, not_before)

        at_once = jnp.zeros(self.extent.longest_chain, jnp.int32)
        if self.extent.longest_chain == 1:
            return self._attempt(progress, chain, at_once)
        nothing = Placement(
            at_once, at_once, jnp.zeros((len(at_once), self.extent.widest_stage), bool)
        )
        _, _, placed = lax.while_loop(
            must_retry, retry, (jnp.int32(0), at_once, nothing)
        )
        waits_too_long = self._delays(chain, placed).any()
        return placed._replace(end=jnp.where(waits_too_long, NEVER, placed.end))

    def _commit(
        self,
        progress: Progress,
        chain: ChainRow,
        placed: Placement,
    ) -> Progress:
        constants = unpacked(Constants, self.tables.constants)

        def visit(at: Array, progress: Progress) -> Progress:
            operation = chain.first + at
            row = self._row(chain.first + at)
            start, end, taken = (column[at] for column in placed)
            leaves = jnp.where(row.blocks, placed.start[at + 1], end)
            machines = jnp.where(
                taken, self._machines_of_stage(row), len(progress.free)
            )
            setup = jnp.where(taken, self._setups(progress, row), 0).sum(
                dtype=jnp.int32
            )
            moved = (taken != self._old_machines(operation)).any()
            totals = measures.counted(
                progress.totals, constants, row, start, end, moved
            )
            loads = progress.loads
            if len(loads):
                loads = loads.at[machines].set(
                    ovens.loaded(loads[machines], row, start), mode="drop"
                )
            return Progress(
                free=progress.free.at[machines].set(leaves, mode="drop"),
                family=progress.family.at[machines].set(row.family, mode="drop"),
                resource_free=self._with_resources(
                    progress, operation, Placement(start, end, taken)
                ),
                loads=loads,
                end=progress.end.at[operation].set(end),
                totals=totals._replace(setup=totals.setup + setup),
            )

        return self._each_operation(chain, visit, progress)  # type: ignore[no-any-return]

    def place(self, progress: Progress, chain: ChainRow) -> tuple[Progress, Placement]:
        # A job that blocks a machine from the settled work gives it up as this chain
        # starts.
        machines = unpacked(MachineRow, self.tables.machines)
        is_given_up = machines.blocked_for == chain.first
        progress = progress._replace(
            free=jnp.where(is_given_up, machines.free, progress.free)
        )
        placed = self._within_waits(progress, chain)
        progress = self._commit(progress, chain, placed)
        free = jnp.where(
            is_given_up, jnp.maximum(progress.free, placed.start[0]), progress.free
        )
        return progress._replace(free=free), placed
