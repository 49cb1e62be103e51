"""The arrays that describe a shop to the decoders that go stage by stage."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

MEASURES = 4
"""A score is the cost, the makespan, the setup time and the sum of the jobs' ends."""


class StagedShop(NamedTuple):
    """All int32 unless said. Every stage has as many slots as the widest has machines.

    A feature that a shop lacks shrinks its axis to 1, and costs nothing.
    """

    # The work.
    durations: Array  # [stages, jobs, slots or 1]; -1 where a machine cannot do the job
    sizes: Array  # [stages, jobs]: machines held at once; 0 skips the stage
    machines: Array  # [stages]
    jobs: Array  # jobs from here on are padding
    release: Array  # [jobs]
    free: Array  # [stages, slots]: when each machine can first be used

    # Setups.
    # [stages, slots]: what it is set up for, as a column of `setups`
    last_family: Array
    family: Array  # [jobs]
    setup_table: Array  # [stages, slots]: which of `setups` it has; -1 for none
    setups: Array  # [tables, family after, family before and then first setups]

    # Calendars.
    calendar_of: Array  # [stages, slots]
    calendar: Array  # [calendars, windows, 3]: opens, closes, and if the close is firm

    # Blocking and pins.
    blocks: Array  # [stages, jobs]: whether it holds its machines until it moves on
    holding: Array  # [jobs]: the stage whose `old_machines` it blocks already, or -1
    pinned: Array  # [jobs]: whether it must keep its `old_start` and `old_machines`
    locked: Array  # [jobs]: those below 0 go first at the first stage, in that order

    # The cost.
    due: Array  # [jobs]
    early: Array  # float32 [jobs]: the cost of each tick before `due`
    late: Array  # float32 [jobs]
    aims_at_due: Array  # [jobs]: whether the last operation should wait to end at `due`
    aim: Array  # [stages, jobs]: the start that any other operation should wait for
    old_start: Array  # [stages, jobs]; -1 where there is no old plan to deviate from
    old_machines: Array  # [stages, jobs, largest size], ascending, padded with -1
    shift_weight: Array  # float32: the cost of each tick by which a start moves
    move_cost: Array  # of a change of machine
    span_weight: Array  # float32: the cost of each tick of the makespan
    end_shift: Array  # end times lose this many bits, so that their sum fits
    horizon: Array  # schedules that end later cost OVERFLOW

    @property
    def largest_size(self) -> int:
        """The most machines that one operation holds."""
        return self.old_machines.shape[2]


def price(weight: Array, ticks: Array) -> Array:
    """A float32 weight times int32 ticks, cut to int32 as the twins do."""
    return (weight * ticks.astype(jnp.float32)).astype(jnp.int32)


def setup_time(staged: StagedShop, table: Array, before: Array, after: Array) -> Array:
    """The setup between two families, by a machine's `setup_table`. They broadcast."""
    return jnp.where(table >= 0, staged.setups[table, after, before], 0)
