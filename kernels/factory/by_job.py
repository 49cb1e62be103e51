"""Places a staged shop job by job, where blocking or no-wait ties operations together.

A job walks through all its stages before the next one begins. Under no-wait it then
starts later by the sum of its waits, and walks again, until it has none.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.calendar import Calendars
from jaxffs.kernels.factory.placing import (
    Attempt,
    Machines,
    StagePlacement,
    place,
    until_it_holds,
    uses,
)
from jaxffs.kernels.factory.staged_plan import Placed, StagedPlan, placed_in_order
from jaxffs.kernels.factory.staged_shop import StagedShop
from jaxffs.kernels.ranges import OVERFLOW


class ByJob(NamedTuple):
    """One particle's plan, and the shop that it is placed in."""

    staged: StagedShop
    calendars: Calendars
    plan: StagedPlan
    no_wait: bool

    def _route(self, job: Array, before: Machines) -> StagePlacement:
        """The job's operations, by stage. before: [stages, slots]."""
        staged, calendars, plan, no_wait = self
        stages = jnp.arange(len(staged.sizes), dtype=jnp.int32)
        visits = staged.sizes[:, job] > 0

        def visit(
            now: Array,
            stage: Array,
        ) -> tuple[Array, tuple[StagePlacement, Array]]:
            earliest = now if no_wait else jnp.maximum(now, plan.hold[stage, job])
            wish = plan.machine_wish[stage, job]
            machines = Machines(before.free[stage], before.family[stage])
            placed = place(staged, calendars, stage, job, earliest, wish, machines)
            wait = jnp.where(visits[stage], placed.start - now, 0)
            leaves = jnp.where(visits[stage], placed.end, now)
            return leaves, (placed, wait)

        def walk(begin: Array) -> Attempt:
            end, of_stages = lax.scan(visit, begin, stages)
            placed, waits = of_stages
            total_wait = waits.sum(dtype=jnp.int32)
            first_wait = waits[jnp.argmax(visits)]
            has_failed = (total_wait > first_wait) & (end <= staged.horizon)
            return Attempt(has_failed, begin + total_wait, placed)

        begin = jnp.maximum(staged.release[job], plan.hold[0, job] * no_wait)
        if not no_wait:
            return walk(begin).placed
        has_breaks = staged.calendar.shape[1] > 1
        has_unequal_machines = staged.durations.shape[2] > 1
        is_same_at_any_time = not has_breaks and not has_unequal_machines
        return until_it_holds(walk, begin, second_holds=is_same_at_any_time)

    def _add(self, before: Machines, job: Array) -> tuple[Machines, StagePlacement]:
        """The machines behind one more job, and its operations."""
        staged = self.staged
        stages = jnp.arange(len(staged.sizes), dtype=jnp.int32)
        slots = staged.free.shape[1]
        placed = self._route(job, before)

        visits = staged.sizes[:, job] > 0
        comes_later = visits & (stages > stages[:, None])
        next_start = jnp.where(comes_later, placed.start, OVERFLOW).min(axis=1)
        leaves = jnp.where(staged.blocks[:, job] > 0, next_start, placed.end)
        is_used = uses(placed.machines, slots)
        free = jnp.where(is_used, leaves[:, None], before.free)

        # In a replan, the job may still block a machine on which it has ended.
        waits_there = stages == staged.holding[job]
        is_held = uses(staged.old_machines[:, job], slots) & waits_there[:, None]
        given_up = jnp.maximum(free, next_start[:, None])
        after = Machines(
            free=jnp.where(is_held, given_up, free),
            family=jnp.where(is_used, staged.family[job], before.family),
        )
        return after, placed

    def in_order(self, order: Array) -> Placed:
        """The schedule of the jobs in `order`, int32 [jobs]."""
        at_first = Machines(self.staged.free, self.staged.last_family)
        _, routes = lax.scan(self._add, at_first, order)
        by_position = jax.tree.map(lambda array: array.swapaxes(0, 1), routes)
        return placed_in_order(self.staged, order, by_position)
