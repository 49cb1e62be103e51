"""Delays the operations of a staged shop, where ending later costs less.

It walks backwards through the stages and their queues. Each operation moves towards its
aim, as far as its job's next operation, its machines' next work and the breaks allow.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.placing import StagePlacement, uses
from jaxffs.kernels.factory.staged_plan import Placed
from jaxffs.kernels.factory.staged_shop import StagedShop, setup_time
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm.keys import inverse


class _NextWork(NamedTuple):
    """What follows on each machine of a stage. Both [slots]."""

    start: Array  # OVERFLOW if nothing does
    family: Array  # -1 if nothing does


def _delays_at(
    staged: StagedShop,
    placed: Placed,
    stage: Array,
    next_in_job: Array,
) -> Array:
    """The delays at one stage, given each job's next start. Both [jobs]."""
    slots = staged.free.shape[1]

    def delay_one(following: _NextWork, job: Array) -> tuple[_NextWork, Array]:
        own = StagePlacement._make(array[stage, job] for array in placed.operations)
        family = staged.family[job]
        is_used = uses(own.machines, slots)

        is_last = next_in_job[job] == OVERFLOW
        aims_at_due = is_last & (staged.aims_at_due[job] > 0)
        to_due = staged.due[job] - own.end
        to_aim = staged.aim[stage, job] - own.start
        wish = jnp.where(aims_at_due, to_due, to_aim)

        table = jnp.where(following.family < 0, -1, staged.setup_table[stage])
        next_setup = setup_time(staged, table, family, following.family)
        latest_ends = jnp.minimum(following.start, own.room) - next_setup
        by_machines = jnp.where(is_used, latest_ends, OVERFLOW).min()
        slack = jnp.minimum(by_machines, next_in_job[job]) - own.end
        may_move = is_used.any() & (staged.pinned[job] == 0)
        delay = jnp.maximum(jnp.minimum(wish, slack), 0) * may_move

        following = _NextWork(
            start=jnp.where(is_used, own.start + delay, following.start),
            family=jnp.where(is_used, family, following.family),
        )
        return following, delay

    queue = placed.queues[stage]
    never = jnp.full(slots, OVERFLOW)
    no_family = jnp.full(slots, -1, jnp.int32)
    nothing = _NextWork(never, no_family)
    _, by_position = lax.scan(delay_one, nothing, queue, reverse=True)
    return by_position[inverse(queue)]


def retimed(staged: StagedShop, placed: Placed) -> Placed:
    """The same queues and machines, with every operation as near its aim as can be."""
    old = placed.operations

    def run_stage(next_in_job: Array, stage: Array) -> tuple[Array, Array]:
        delays = _delays_at(staged, placed, stage, next_in_job)
        visits = staged.sizes[stage] > 0
        next_in_job = jnp.where(visits, old.start[stage] + delays, next_in_job)
        return next_in_job, delays

    stages = jnp.arange(len(placed.queues), dtype=jnp.int32)
    nothing_next = jnp.full_like(staged.due, OVERFLOW)
    _, delays = lax.scan(run_stage, nothing_next, stages, reverse=True)
    new = old._replace(start=old.start + delays, end=old.end + delays)
    job_ends = jnp.maximum(placed.job_ends, new.end.max(axis=0))
    return Placed(placed.queues, new, job_ends)
