"""Turns a listing into its schedule, by placing its chains in the order of the list."""

from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.general import measures
from jaxffs.kernels.general.placing import Placer, Progress, before_any_chain
from jaxffs.kernels.general.tables import (
    CHOOSE,
    MEASURES,
    NONE,
    ChainRow,
    Constants,
    Extent,
    Listing,
    OperationRow,
    Tables,
)
from jaxffs.kernels.native.records import unpacked
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.ranges import OVERFLOW


class Decoded(NamedTuple):
    """All int32, with particles on the first axis."""

    score: Array  # [MEASURES]
    # [operations]: the listing's, with the machines that were chosen filled in
    machine: Array
    by_start: (
        Array  # [operations]: the listing's order, sorted by when the chains start
    )
    start: Array  # [operations]
    end: Array
    taken: Array  # [operations, largest size]: machines, ascending, padded with NONE


def decode_one(
    tables: Tables,
    extent: Extent,
    listing: Listing,
    setup_bias: Array,
) -> Decoded:
    constants = unpacked(Constants, tables.constants)
    rows = unpacked(OperationRow, tables.operations)
    placer = Placer(tables, extent, listing, setup_bias)
    count, largest_size = tables.old_machines.shape
    steps = jnp.arange(extent.longest_chain)

    def in_order(taken: Array) -> Array:
        return jnp.nonzero(taken, size=largest_size, fill_value=NONE)[0].astype(
            jnp.int32
        )

    def place(
        at: Array,
        state: tuple[Progress, Array, Array],
    ) -> tuple[Progress, Array, Array]:
        progress, start, taken = state
        chain = unpacked(ChainRow, tables.chains[listing.order[at]])
        progress, placed = placer.place(progress, chain)
        operations = jnp.where(steps < chain.length, chain.first + steps, count)
        start = start.at[operations].set(placed.start, mode="drop")
        taken = taken.at[operations].set(jax.vmap(in_order)(placed.taken), mode="drop")
        return progress, start, taken

    empty = (
        before_any_chain(tables),
        jnp.zeros(count, jnp.int32),
        jnp.full_like(tables.old_machines, NONE),
    )
    progress, start, taken = lax.fori_loop(0, constants.chains, place, empty)

    is_filled_in = (
        (listing.machine == CHOOSE) & (rows.size == 1) & (rows.always_chooses == 0)
    )
    places = jnp.arange(count)
    moment = start[unpacked(ChainRow, tables.chains).first[listing.order]]
    moment = jnp.where(places < constants.leading, -1, moment)
    moment = jnp.where(places < constants.chains, moment, OVERFLOW)
    return Decoded(
        score=measures.score_of(progress.totals, constants, progress.free),
        machine=jnp.where(is_filled_in, taken[:, 0], listing.machine),
        by_start=listing.order[jnp.argsort(moment, stable=True)],
        start=start,
        end=progress.end[:-1],
        taken=taken,
    )


def placing_vectors(tables: Tables, extent: Extent) -> int:
    """The working memory of a twin's `Placer` and one `Progress`."""
    operations, largest_size = tables.old_machines.shape
    for_chain = extent.longest_chain * (3 + largest_size) + 3 * extent.widest_stage
    for_machines = 4 * len(tables.machines) + tables.loads.size
    return operations + 1 + for_chain + for_machines + tables.resource_free.size


def _shapes(tables: Tables, listing: Listing, setup_biases: Array) -> tuple:
    particles = len(listing.order)
    each = ints(*listing.order.shape)
    taken = ints(particles, *tables.old_machines.shape)
    return Decoded._make([ints(particles, MEASURES), each, each, each, each, taken])


def _threads(
    tables: Tables,
    listing: Listing,
    *_: Array,
    **extent: int,
) -> tuple[int, int]:
    return len(listing.order), placing_vectors(tables, Extent(**extent)) + len(
        tables.operations
    )


@twin("decode_listings", _shapes, threads=_threads)
def decode(
    tables: Tables,
    listing: Listing,
    setup_biases: Array,
    *,
    longest_chain: int,
    longest_route: int,
    widest_stage: int,
) -> Decoded:
    """The schedule of each particle's listing. setup_biases: int32 [particles], for
    `Placer`.
    """
    chex.assert_shape(list(listing), (len(setup_biases), len(tables.operations)))
    extent = Extent(longest_chain, longest_route, widest_stage)
    return jax.vmap(lambda *own: decode_one(tables, extent, *own))(
        listing, setup_biases
    )
