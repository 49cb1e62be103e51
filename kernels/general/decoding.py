"""Turns a listing into its schedule, by placing its chains in the order of the list."""

from functools import partial
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.general import measures
from jaxffs.kernels.general.placing import Placer
from jaxffs.kernels.general.placing_one import Progress, before_any_chain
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
    machine: Array  # [operations]: the listing's, with those that were chosen filled in
    by_start: Array  # [operations]: the listing's order, sorted by the chains' starts
    start: Array  # [operations]
    end: Array
    taken: Array  # [operations, largest size]: machines, ascending, padded with NONE


class _SoFar(NamedTuple):
    progress: Progress
    start: Array  # as in `Decoded`
    taken: Array


def _by_start(tables: Tables, order: Array, start: Array) -> Array:
    """`order`, sorted by when the chains start. Leading chains and padding stay put."""
    constants = unpacked(Constants, tables.constants)
    chains = unpacked(ChainRow, tables.chains)
    places = jnp.arange(len(order))
    moment = start[chains.first[order]]
    moment = jnp.where(places < constants.leading, -1, moment)
    moment = jnp.where(places < constants.chains, moment, OVERFLOW)
    return order[jnp.argsort(moment, stable=True)]


def decode_one(
    tables: Tables,
    extent: Extent,
    listing: Listing,
    setup_bias: Array,
) -> Decoded:
    """As `decode`, for one particle."""
    constants = unpacked(Constants, tables.constants)
    rows = unpacked(OperationRow, tables.operations)
    placer = Placer(tables, extent, listing, setup_bias)
    count, largest_size = tables.old_machines.shape
    steps = jnp.arange(extent.longest_chain)

    def numbers_of(is_taken: Array) -> Array:
        (machines,) = jnp.nonzero(is_taken, size=largest_size, fill_value=NONE)
        return machines.astype(jnp.int32)

    def place_chain(at: Array, old: _SoFar) -> _SoFar:
        chain = unpacked(ChainRow, tables.chains[listing.order[at]])
        progress, placed = placer.place(old.progress, chain)
        operations = jnp.where(steps < chain.length, chain.first + steps, count)
        machines = jax.vmap(numbers_of)(placed.taken)
        return _SoFar(
            progress,
            start=old.start.at[operations].set(placed.start, mode="drop"),
            taken=old.taken.at[operations].set(machines, mode="drop"),
        )

    empty = _SoFar(
        before_any_chain(tables),
        start=jnp.zeros(count, jnp.int32),
        taken=jnp.full_like(tables.old_machines, NONE),
    )
    progress, start, taken = lax.fori_loop(0, constants.chains, place_chain, empty)

    keeps_choice = (rows.size == 1) & (rows.always_chooses == 0)
    is_filled_in = keeps_choice & (listing.machine == CHOOSE)
    return Decoded(
        score=measures.score_of(progress.totals, constants, progress.free),
        machine=jnp.where(is_filled_in, taken[:, 0], listing.machine),
        by_start=_by_start(tables, listing.order, start),
        start=start,
        end=progress.end[:-1],
        taken=taken,
    )


def placing_vectors(tables: Tables, extent: Extent) -> int:
    """The working memory of a twin's `Placer` and one `Progress`."""
    operations, largest_size = tables.old_machines.shape
    for_chain = extent.longest_chain * (3 + largest_size)
    for_stage = 3 * extent.widest_stage
    for_machines = 4 * len(tables.machines) + tables.loads.size
    for_resources = tables.resource_free.size
    return operations + 1 + for_chain + for_stage + for_machines + for_resources


def _shapes(tables: Tables, listing: Listing, setup_biases: Array) -> tuple:
    particles = len(listing.order)
    each = ints(*listing.order.shape)
    taken = ints(particles, *tables.old_machines.shape)
    score = ints(particles, MEASURES)
    return Decoded._make([score, each, each, each, each, taken])


def _threads(
    tables: Tables,
    listing: Listing,
    *_: Array,
    **extent: int,
) -> tuple[int, int]:
    for_placing = placing_vectors(tables, Extent(**extent))
    for_sorting = len(tables.operations)
    return len(listing.order), for_placing + for_sorting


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
    """The schedule of each particle's listing.

    listing: [particles, operations].
    setup_biases: int32 [particles], as `Placer` takes them.
    """
    chex.assert_shape(list(listing), (len(setup_biases), len(tables.operations)))
    extent = Extent(longest_chain, longest_route, widest_stage)
    return jax.vmap(partial(decode_one, tables, extent))(listing, setup_biases)
