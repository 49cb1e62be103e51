"""Proposes a plant's trials: runs of a family move beside their kin, single jobs move or swap,
machines change.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.sweep import TRIALS, Trials
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.swarm import random

SETUP_BIASES = (0, 1, 1, 2, 3, 4, 6, 10)
SPREAD = 12  # of a step's trials along the order


class Mix(NamedTuple):
    """All int32. Chances are out of 128."""

    first: Array  # the first position that may change
    count: Array  # type: ignore[assignment]
    stages: Array
    reach: Array  # the farthest that a job moves
    kin: Array  # of going beside the next run of the same family
    swap: Array
    reassign: Array  # of changing machines alone
    free: Array  # that moved jobs choose their machines anew
    free_between: Array  # that those they pass do too, in all of a step's trials
    follow: Array  # that they take their new neighbour's
    eager: Array  # that they ignore their holds


def _runs(family: Array, count: Array) -> tuple[Array, Array, Array]:
    """For each position: where its run of one family starts and ends, and where that family next
    comes.
    """
    at = jnp.arange(len(family), dtype=jnp.int32)
    family = jnp.where(at < count, family, len(family) + at)
    starts = family != jnp.roll(family, 1).at[0].set(-1)
    end = lax.cummin(jnp.where(jnp.roll(starts, -1), at + 1, count), reverse=True)
    kin = jnp.argsort(family, stable=True)
    following = jnp.where(family[jnp.roll(kin, -1)] == family[kin], jnp.roll(kin, -1), count)
    return (
        lax.cummax(jnp.where(starts, at, 0)),
        end,
        jnp.zeros_like(at).at[kin].set(following)[end - 1],
    )


def _below(draw: Array, limit: Array | int) -> Array:
    return ((draw & 0xFFFF).astype(jnp.uint32) * jnp.asarray(limit, jnp.uint32) >> 16).astype(
        jnp.int32
    )


@twin(
    "propose",
    lambda orders, families, draws, mix: Trials(
        *[ints(len(orders), *draws.shape[2:])] * len(Trials._fields)  # type: ignore[arg-type]
    ),
    threads=lambda orders, *rest: (len(orders), 4 * orders.shape[1]),
)
def propose(orders: Array, families: Array, draws: Array, mix: Mix) -> Trials:
    """`draws` is random int32 [particles, 6, steps, TRIALS], and `families` are below the number of
    jobs.

    Steps run along the order. A step's trials lie close together, to share their work.
    """
    first = mix.first
    count = mix.count
    steps = draws.shape[2]

    def one(order: Array, draws: Array) -> Trials:
        def chance(draw: int, byte: int, share: Array | int) -> Array:
            return (draws[draw] >> 8 * byte & 127) < share

        span = jnp.maximum(count - first, 1)
        shared = draws[0][:, :1] >> 16
        anchor = (
            jnp.arange(steps)[:, None] * (span + SPREAD) + _below(shared, span + SPREAD)
        ) // steps - SPREAD
        x = jnp.abs(anchor + _below(draws[0], SPREAD + 1))
        x = jnp.minimum(first + jnp.where(x < span, x, jnp.maximum(2 * span - 2 - x, 0)), count - 1)
        reach = jnp.maximum(jnp.minimum(span, mix.reach) >> (shared & 3), 6)
        y = jnp.minimum(x + 1 + _below(draws[1], jnp.clip(count - 1 - x, 1, reach)), count - 1)
        start, end, again = _runs(families[order], count)
        joins = (
            chance(3, 0, mix.kin) & (again[x] < jnp.minimum(count, x + 2 * reach)) & (again[x] > x)
        )
        y = jnp.where(joins, again[x], y)
        whole = chance(3, 1, 38)
        part = chance(3, 1, 64)
        since = jnp.maximum(start[x], first)
        between_runs = chance(3, 2, 90)
        before = chance(3, 3, 64)
        left = jnp.where(whole, since, x), jnp.where(part, end[x], x + 1)
        right = jnp.where(part, start[y], y), jnp.where(whole, end[y], y + 1)
        into_left = jnp.where(between_runs, jnp.where(before, since, end[x]), x)
        into_right = jnp.where(
            between_runs, jnp.where(before & (end[y] > start[y] + 1), start[y], end[y]), y + 1
        )

        stays = chance(2, 0, mix.reassign)
        swaps = chance(2, 1, mix.swap) & ~stays & ~joins
        forward = (chance(2, 2, 64) & ~swaps) | stays
        backward = ~forward & ~swaps
        a, b = (jnp.where(backward, into_left, edge) for edge in left)
        c, d = (
            jnp.where(stays, b, jnp.maximum(jnp.where(forward, into_right, edge), b))
            for edge in right
        )
        freed = (
            5 * (stays | chance(4, 0, mix.free))
            + 2 * chance(4, 1, mix.free_between)[:, :1]
            + 8 * chance(4, 2, mix.eager)
        )
        stages = jnp.where(chance(4, 3, 77) & stays, 1 << (_below(draws[5], mix.stages) & 31), -1)
        leader = jnp.where(chance(2, 3, mix.follow), order[jnp.where(backward, x, y)], -1)
        fields = a, b, c, d, freed, stages, leader, jnp.array(SETUP_BIASES)[draws[5] >> 16 & 7]
        return Trials(*(field.astype(jnp.int32) for field in fields))

    return jax.vmap(one)(orders, draws)


def random_draws(stream: Array, particles: int, steps: int) -> Array:
    return lax.bitcast_convert_type(random.bits(stream, (particles, 6, steps, TRIALS)), jnp.int32)
