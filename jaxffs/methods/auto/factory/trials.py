"""Proposes a plant's trials: runs of a family move beside their kin, single jobs move or swap, machines change."""

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels import spv
from jaxffs.kernels.factory.plant import TRIALS, Trials
from jaxffs.kernels.swarm import random
from jaxffs.search.engine import Run

PULLS = (0, 1, 1, 2, 3, 4, 6, 10)
SPREAD = 12  # of a step's trials along the order


def _runs(family: Array, count: Array) -> tuple[Array, Array, Array]:
    """For each position: where its run of one family starts and ends, and where that family next comes."""
    at = jnp.arange(len(family), dtype=jnp.int32)
    family = jnp.where(at < count, family, len(family) + at)
    starts = family != jnp.roll(family, 1).at[0].set(-1)
    first, end = (
        lax.cummax(jnp.where(starts, at, 0)),
        lax.cummin(jnp.where(jnp.roll(starts, -1), at + 1, count), reverse=True),
    )
    kin = spv(family)
    following = jnp.where(family[jnp.roll(kin, -1)] == family[kin], jnp.roll(kin, -1), count)
    return first, end, jnp.zeros_like(at).at[kin].set(following, unique_indices=True)[end - 1]


def propose(run: Run, order: Array, stream: Array, first: Array, steps: int) -> Trials:
    """Steps run along the order from position `first`. A step's trials lie close together, to share their work."""
    floor, count, settings = run.arrays.floor, run.arrays.count, run.parameters
    assert floor is not None
    draws = (random.bits(stream, (6, steps, TRIALS)) >> 1).astype(jnp.int32)

    def chance(draw: int, byte: int, share: float) -> Array:
        return (draws[draw] >> 8 * byte & 127) < 128 * share

    span, shared = (
        jnp.maximum(count - first, 1),
        (random.bits(random.fold(stream, 1), (2, steps, 1)) >> 1).astype(jnp.int32),
    )
    anchor = (
        jnp.arange(steps, dtype=jnp.int32)[:, None] * (span + SPREAD) + shared[0] % (span + SPREAD)
    ) // steps - SPREAD
    x = jnp.minimum(first + jnp.abs(anchor + draws[0] % SPREAD) % span, count - 1)
    reach = jnp.maximum(jnp.minimum(span, settings["reach"]) >> (shared[1] & 3), 6)
    y = jnp.minimum(x + 1 + draws[1] % jnp.clip(count - 1 - x, 1, reach), count - 1)
    left, right = (x, x + 1), (y, y + 1)
    if not run.sizes.plain:
        start, end, again = _runs(jnp.where(floor.setup_table.max() >= 0, floor.family[order], order), count)
        joins = chance(2, 0, settings["kin"]) & (again[x] < jnp.minimum(count, x + 2 * reach)) & (again[x] > x)
        y = jnp.where(joins, again[x], y)
        whole, part = chance(2, 1, 0.3), chance(2, 1, 0.5)
        left = jnp.where(whole, jnp.maximum(start[x], first), x), jnp.where(part, end[x], x + 1)
        right = jnp.where(part, start[y], y), jnp.where(whole, end[y], y + 1)
        between_runs = chance(2, 2, 0.7)
        into_right = jnp.where(between_runs, jnp.where(chance(2, 3, 0.5), start[y], end[y]), y + 1)
        into_left = jnp.where(between_runs, jnp.where(chance(2, 3, 0.5), jnp.maximum(start[x], first), end[x]), x)
    else:
        joins, into_right, into_left = jnp.zeros_like(x, bool), y + 1, x
    parallel = not run.sizes.rules.one_order or run.sizes.rules.retime
    stays = chance(3, 0, settings["reassign"] * parallel)
    swaps = chance(3, 1, settings["swap"]) & ~joins & ~stays
    forward = (chance(3, 2, 0.5) & ~swaps) | stays
    backward = ~forward & ~swaps
    a, b = (jnp.where(backward, into_left, edge) for edge in left)
    c, d = (jnp.where(stays, b, jnp.maximum(jnp.where(forward, into_right, edge), b)) for edge in right)
    if run.sizes.plain:
        nothing = jnp.zeros_like(a)
        return Trials(a, b, c, d, nothing, nothing, nothing, nothing)
    freed = jnp.where(stays | chance(4, 0, settings["free"]), 5, 0) | 2 * chance(4, 1, settings["free_between"])
    freed |= 8 * (chance(4, 2, 0.4) & run.sizes.rules.retime)
    stage = draws[5] % jnp.maximum((floor.machines > 0).sum(dtype=jnp.int32), 1) % 32
    stages = jnp.where(chance(4, 3, 0.6) & stays, 1 << stage, -1)
    leader = jnp.where(chance(3, 3, settings["follow"]), order[jnp.where(backward, x, y)], -1)
    return Trials(a, b, c, d, freed.astype(jnp.int32), stages, leader, jnp.array(PULLS, jnp.int32)[draws[5] >> 16 & 7])
