"""Places a staged shop's jobs stage by stage, where they can wait between stages.

Each stage has a queue, and puts its jobs on machines one after another.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.calendar import Calendars
from jaxffs.kernels.factory.placing import Machines, StagePlacement, place, uses
from jaxffs.kernels.factory.staged_plan import (
    Placed,
    Rules,
    StagedPlan,
    placed_in_order,
    queue_by,
)
from jaxffs.kernels.factory.staged_shop import StagedShop
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.kernels.wavefront import through_stages

LOOKAHEAD = 8
"""A multiprocessor task that fills a gap is one of so many at the head of the queue."""


class _Arrivals(NamedTuple):
    """How the jobs come to a stage. Both [jobs].

    A job that took no time at the stage before arrives together with the job whose
    machine it took, and must follow it. So it has a first position that it may take.
    """

    ready: Array
    first_turn: Array

    def next_in_turn(self, queue: Array, position: Array, jobs: Array) -> Array:
        """The place of the first job that may go, of those that tie with the next."""
        positions = jnp.arange(len(queue), dtype=jnp.int32)
        is_waiting = (positions >= position) & (positions < jobs)
        is_tied = self.ready[queue] == self.ready[queue[position]]
        may_go = is_waiting & is_tied & (self.first_turn[queue] <= position)
        return jnp.where(may_go.any(), jnp.argmax(may_go), position)


def _brought_forward(queue: Array, pick: Array, position: Array) -> Array:
    """The queue with the job at the place `pick` moved up to `position`."""
    positions = jnp.arange(len(queue), dtype=jnp.int32)
    is_passed = (positions > position) & (positions <= pick)
    with_room = jnp.where(is_passed, jnp.roll(queue, 1), queue)
    return jnp.where(positions == position, queue[pick], with_room)


def _without_idle(placed: StagePlacement, visits: Array) -> StagePlacement:
    """One machine's work, by position, pushed up against its last operation."""
    busy = jnp.cumsum(placed.end - placed.start + placed.setup)
    idle = placed.end.max() - busy[-1]
    delay = jnp.where(visits, idle + busy - placed.end, 0)
    return placed._replace(start=placed.start + delay, end=placed.end + delay)


class ByStage(NamedTuple):
    """One particle's plan, and the shop that it is placed in."""

    staged: StagedShop
    calendars: Calendars
    plan: StagedPlan
    rules: Rules

    def _put(
        self,
        stage: Array,
        job: Array,
        before: Machines,
        ready: Array,
    ) -> tuple[Machines, StagePlacement]:
        """Places one operation. Returns the stage's machines behind it, too."""
        staged = self.staged
        earliest = jnp.maximum(ready, self.plan.hold[stage, job])
        wish = self.plan.machine_wish[stage, job]
        placed = place(staged, self.calendars, stage, job, earliest, wish, before)
        is_used = uses(placed.machines, len(before.free))
        after = Machines(
            free=jnp.where(is_used, placed.end, before.free),
            family=jnp.where(is_used, staged.family[job], before.family),
        )
        return after, placed

    def in_one_order(self, order: Array) -> Placed:
        """With `order` as every queue, so that the stages can run side by side."""

        def visit(
            stage: Array,
            position: Array,
            machines: Machines,
            ready: Array,
        ) -> tuple[Machines, Array, StagePlacement]:
            machines, placed = self._put(stage, order[position], machines, ready)
            leaves = jnp.maximum(placed.end, ready)
            return machines, leaves, placed

        staged = self.staged
        at_first = Machines(staged.free, staged.last_family)
        *_, by_position = through_stages(visit, at_first, staged.release[order])
        return placed_in_order(staged, order, by_position)

    def _soonest_task(
        self,
        stage: Array,
        queue: Array,
        position: Array,
        ready: Array,
        free: Array,
    ) -> Array:
        """The place of the task that can start first, among the next LOOKAHEAD."""
        staged = self.staged
        is_machine = jnp.arange(len(free)) < staged.machines[stage]
        come_free = jnp.sort(jnp.where(is_machine, free, OVERFLOW))
        ahead = position + jnp.arange(LOOKAHEAD, dtype=jnp.int32)
        job = queue[jnp.minimum(ahead, len(queue) - 1)]
        size = jnp.maximum(staged.sizes[stage, job], 1)
        start = jnp.maximum(ready[job], come_free[size - 1])
        start = jnp.where(ahead < staged.jobs, start, OVERFLOW)
        return ahead[jnp.argmin(start)]

    def _work_off(
        self,
        stage: Array,
        queue: Array,
        arrivals: _Arrivals,
    ) -> tuple[Array, StagePlacement]:
        """The queue as the stage really took it, and its operations by position."""
        staged, _, plan, rules = self
        ready = arrivals.ready
        goes_by_arrival = stage >= plan.by_arrival

        def take_next(
            state: tuple[Array, Machines],
            position: Array,
        ) -> tuple[tuple[Array, Machines], StagePlacement]:
            queue, machines = state
            if rules.instant and not rules.one_order:
                pick = arrivals.next_in_turn(queue, position, staged.jobs)
                pick = jnp.where(goes_by_arrival, pick, position)
                queue = _brought_forward(queue, pick, position)
            if staged.largest_size > 1:
                pick = self._soonest_task(stage, queue, position, ready, machines.free)
                pick = jnp.where(plan.fill > 0, pick, position)
                queue = _brought_forward(queue, pick, position)
            job = queue[position]
            machines, placed = self._put(stage, job, machines, ready[job])
            return (queue, machines), placed

        positions = jnp.arange(len(queue), dtype=jnp.int32)
        at_first = Machines(staged.free[stage], staged.last_family[stage])
        (queue, _), placed = lax.scan(take_next, (queue, at_first), positions)
        return queue, placed

    def in_own_orders(self, order: Array) -> Placed:
        """With `order` as the first queue, and one stage after another.

        They cannot overlap: a stage's first job may be the last to leave the one
        before.
        """
        staged, _, plan, rules = self

        def run_stage(
            arrivals: _Arrivals,
            stage: Array,
        ) -> tuple[_Arrivals, tuple[Array, StagePlacement]]:
            queue = order
            if not rules.one_order:
                arrival = jnp.where(stage >= plan.by_arrival, arrivals.ready, 0)
                own_queue = queue_by(staged, arrival, plan.priority[stage])
                queue = jnp.where(stage > 0, own_queue, order)
            queue, by_position = self._work_off(stage, queue, arrivals)

            visits = staged.sizes[stage] > 0
            if rules.no_idle:
                by_position = _without_idle(by_position, visits[queue])
            position_of = inverse(queue)
            by_job = jax.tree.map(lambda array: array[position_of], by_position)

            took_no_time = visits & (by_job.start == by_job.end)
            turn = position_of - staged.machines[stage] + 1
            departures = _Arrivals(
                ready=jnp.where(visits, by_job.end, arrivals.ready),
                first_turn=jnp.where(took_no_time, turn, 0),
            )
            return departures, (queue, by_job)

        released = _Arrivals(staged.release, jnp.zeros_like(order))
        stages = jnp.arange(len(staged.sizes), dtype=jnp.int32)
        finished, of_stages = lax.scan(run_stage, released, stages)
        queues, operations = of_stages
        return Placed(queues, operations, finished.ready)
