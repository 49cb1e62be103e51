"""Places a chain of operations behind all that has been placed so far.

Each operation goes as early as it can. If it would then have waited too long behind the
operation before it, that one starts later, and the chain is tried again. Only then does
the chain take its machines.

"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.general.placing_one import OperationPlacer, Placement, Progress
from jaxffs.kernels.general.tables import (
    NEVER,
    ChainRow,
    Constants,
    Extent,
    Listing,
    MachineRow,
    OperationRow,
    Tables,
)
from jaxffs.kernels.native.records import unpacked

MOST_RETRIES = 256
"""A chain that has not found room by then counts as one that never does."""

State = TypeVar("State")


class _Retry(NamedTuple):
    tries: Array
    not_before: Array  # [longest chain]
    placed: Placement


class Placer(NamedTuple):
    """Places the chains of one listing.

    In the choice of a machine, each tick of setup counts as `setup_bias` ticks more.
    A chain's `Placement` has its operations on the first axis of each field.
    """

    tables: Tables
    extent: Extent
    listing: Listing
    setup_bias: Array

    def _one(self, progress: Progress, operation: Array) -> OperationPlacer:
        return OperationPlacer(self.tables, self.extent, progress, operation)

    def _row(self, operation: Array) -> OperationRow:
        return unpacked(OperationRow, self.tables.operations[operation])

    def _each_operation(
        self,
        chain: ChainRow,
        visit: Callable[[Array, State], State],
        state: State,
    ) -> State:
        # A fixed length needs no loop.
        length = 1 if self.extent.longest_chain == 1 else chain.length
        return lax.fori_loop(0, length, visit, state)

    def _nowhere(self) -> Placement:
        times = jnp.zeros(self.extent.longest_chain, jnp.int32)
        taken = jnp.zeros((len(times), self.extent.widest_stage), bool)
        return Placement(times, times, taken)

    def _attempt(
        self,
        progress: Progress,
        chain: ChainRow,
        not_before: Array,
    ) -> Placement:
        """The chain with each operation as early as can be, however long it waits."""

        def visit(at: Array, placed: Placement) -> Placement:
            operation = chain.first + at
            row = self._row(operation)
            before_chain = progress.end[row.previous]
            left = jnp.where(at == 0, before_chain, placed.end[at - 1])
            arrival = jnp.maximum(left + row.wait, not_before[at])
            one = self._one(progress, operation)
            new = one.place(arrival, self.listing, self.setup_bias)
            pairs = zip(placed, new)
            return Placement._make(field.at[at].set(own) for field, own in pairs)

        return self._each_operation(chain, visit, self._nowhere())

    def _delays(self, chain: ChainRow, placed: Placement) -> Array:
        """How much later each operation must start, for none to wait too long."""
        last = chain.length - 1

        def visit(steps_back: Array, delays: Array) -> Array:
            at = last - steps_back
            max_wait = self._row(chain.first + at).max_wait
            wait = placed.start[at] + delays[at] - placed.end[at - 1]
            excess = jnp.maximum(wait - max_wait, 0)
            delay = jnp.where(max_wait == NEVER, 0, excess)
            return delays.at[at - 1].set(delay)

        delays = lax.fori_loop(0, last, visit, jnp.zeros_like(placed.start))
        horizon = unpacked(Constants, self.tables.constants).horizon
        is_hopeless = placed.end[last] > horizon
        return jnp.where(is_hopeless, 0, delays)

    def _within_waits(self, progress: Progress, chain: ChainRow) -> Placement:
        """The chain with no wait too long; it ends NEVER if that cannot be had."""

        def must_retry(old: _Retry) -> Array:
            waits_too_long = self._delays(chain, old.placed).any()
            return (old.tries == 0) | (waits_too_long & (old.tries < MOST_RETRIES))

        def retry(old: _Retry) -> _Retry:
            needed = self._delays(chain, old.placed)
            delays = jnp.where(old.tries == 0, 0, needed)
            later = old.placed.start + delays
            not_before = jnp.where(delays > 0, later, old.not_before)
            placed = self._attempt(progress, chain, not_before)
            return _Retry(old.tries + 1, not_before, placed)

        at_once = jnp.zeros(self.extent.longest_chain, jnp.int32)
        if self.extent.longest_chain == 1:
            return self._attempt(progress, chain, at_once)
        untried = _Retry(jnp.int32(0), at_once, self._nowhere())
        placed = lax.while_loop(must_retry, retry, untried).placed
        waits_too_long = self._delays(chain, placed).any()
        return placed._replace(end=jnp.where(waits_too_long, NEVER, placed.end))

    def _commit(
        self,
        progress: Progress,
        chain: ChainRow,
        placed: Placement,
    ) -> Progress:
        """The shop behind the chain."""

        def visit(at: Array, progress: Progress) -> Progress:
            one = self._one(progress, chain.first + at)
            own = Placement._make(field[at] for field in placed)
            leaves = jnp.where(one.row.blocks, placed.start[at + 1], own.end)
            return one.commit(own, leaves)

        return self._each_operation(chain, visit, progress)

    def place(self, progress: Progress, chain: ChainRow) -> tuple[Progress, Placement]:
        """The shop behind one more chain, and where that went."""
        # A job that blocks a machine since the settled work gives it up as it moves on.
        machines = unpacked(MachineRow, self.tables.machines)
        is_given_up = machines.blocked_for == chain.first
        free = jnp.where(is_given_up, machines.free, progress.free)
        progress = progress._replace(free=free)

        placed = self._within_waits(progress, chain)
        progress = self._commit(progress, chain, placed)
        once_left = jnp.maximum(progress.free, placed.start[0])
        free = jnp.where(is_given_up, once_left, progress.free)
        return progress._replace(free=free), placed
