"""What the staged decoder takes, and what its ways of placing give back."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.placing import StagePlacement
from jaxffs.kernels.factory.staged_shop import StagedShop
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm.keys import inverse


class StagedPlan(NamedTuple):
    """What a search may choose, all int32 with particles on the first axis.

    From the stage `by_arrival` on, the first excepted, jobs go in the order in which
    they arrive, and priority only breaks ties. A no-wait shop reads only the first row
    of `hold`.
    """

    priority: Array  # [stages, jobs]: lower goes first, ties to the lower job
    machine_wish: Array  # [stages, jobs]: a machine to use, or -1
    hold: Array  # [stages, jobs]: do not start sooner
    by_arrival: Array
    fill: Array  # whether a multiprocessor task may overtake, to start sooner


class Rules(NamedTuple):
    """The static flags of `decode`."""

    makespan: bool  # the cost is the makespan, and no weighted sum
    no_wait: bool
    blocking: bool
    no_idle: bool
    one_order: bool  # all stages take the jobs in the first one's order
    retime: bool  # waiting can pay
    station: bool  # a change of machine counts old start + new start
    instant: bool  # some operations take no time


class Placed(NamedTuple):
    """A whole schedule."""

    queues: Array  # [stages, positions]: the jobs in the order of each stage
    operations: StagePlacement  # [stages, jobs]
    job_ends: Array  # [jobs]


def queue_by(staged: StagedShop, first_key: Array, priority: Array) -> Array:
    """The jobs by ascending key and then priority, with the padding last.

    All [jobs].
    """
    job = jnp.arange(len(priority), dtype=jnp.int32)
    is_real = job < staged.jobs
    first_key = jnp.where(is_real, first_key, OVERFLOW)
    priority = jnp.where(is_real, priority, 0)
    *_, queue = lax.sort((first_key, priority, job), num_keys=3)
    return queue


def placed_in_order(
    staged: StagedShop,
    order: Array,
    by_position: StagePlacement,
) -> Placed:
    """The schedule whose stages keep to `order`. by_position: [stages, positions]."""
    position_of = inverse(order)
    operations = jax.tree.map(lambda array: array[:, position_of], by_position)
    job_ends = jnp.maximum(staged.release, operations.end.max(axis=0))
    queues = jnp.broadcast_to(order, staged.sizes.shape)
    return Placed(queues, operations, job_ends)
