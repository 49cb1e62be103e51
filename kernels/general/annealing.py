"""One sweep of annealing along each particle's list.

A cursor moves from the head of the list to its end. At each step the particle evaluates
TRIALS moves near the cursor, and takes the one that passes the test of acceptance most
easily. The twin evaluates them side by side in SIMD lanes: all walk the same list from
the cursor on, and a lane only skips the chains that its trial has moved, and places
them where they went.
"""

from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.general.decoding import decode_one, placing_vectors
from jaxffs.kernels.general.moves import moved
from jaxffs.kernels.general.tables import MEASURES, Constants, Extent, Listing, Tables
from jaxffs.kernels.general.trial import LONGEST_RUN, WIDEST_WINDOW, Trial
from jaxffs.kernels.native.records import unpacked
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.swarm.acceptance import excess
from jaxffs.kernels.swarm.annealing import Tried, anneal, scored

TRIALS = 16  # at each step: one for each lane of the widest vectors


class Swept(NamedTuple):
    """Where the particles ended, and the best that they passed on the way."""

    listing: Listing
    score: Array
    best_listing: Listing
    best_score: Array


def _shapes(tables: Tables, listing: Listing, scores: Array, *_: Array) -> tuple:
    listings = Listing._make([ints(*listing.order.shape)] * 3)
    score = ints(*scores.shape)
    return Swept._make([listings, score, listings, score])


def _words_of_walker(tables: Tables) -> int:
    """The twin's working memory for a particle's listing, its keys and its bookings."""
    return 16 * (len(tables.operations) + TRIALS)


def _words_of_trial(tables: Tables, extent: Extent) -> int:
    """The twin's working memory for one trial."""
    for_edits = LONGEST_RUN * (4 * WIDEST_WINDOW + 2 * extent.longest_route)
    for_walk = 2 * (len(tables.operations) + 1) + 4 * len(tables.machines)
    return 2 * placing_vectors(tables, extent) + for_walk + for_edits


def _threads(
    tables: Tables,
    listing: Listing,
    *_: Array,
    **extent: int,
) -> tuple[int, int]:
    for_trials = TRIALS * _words_of_trial(tables, Extent(**extent))
    return len(listing.order), _words_of_walker(tables) + for_trials


@twin("anneal_listings", _shapes, threads=_threads)
def sweep(
    tables: Tables,
    listing: Listing,
    scores: Array,
    cursors: Array,
    trials: Array,
    weights: Array,
    *,
    longest_chain: int,
    longest_route: int,
    widest_stage: int,
) -> Swept:
    """Each particle's listing and score after a step at each of the cursors.

    listing: [particles, operations].
    scores: int32 [particles, MEASURES].
    cursors: int32 [steps], ascending and within the list.
    trials: int32 [particles, steps, fields of Trial, TRIALS].
    weights: float32 [MEASURES], which make a guide of a score.
    """
    particles = len(listing.order)
    steps = len(cursors)
    chex.assert_shape(scores, (particles, MEASURES))
    chex.assert_shape(trials, (particles, steps, len(Trial._fields), TRIALS))
    extent = Extent(longest_chain, longest_route, widest_stage)
    has_chains = unpacked(Constants, tables.constants).chains > 0

    def try_one(listing: Listing, cursor: Array, trial: Trial) -> tuple[Listing, Array]:
        tried = moved(tables, extent, listing, cursor, trial)
        decoded = decode_one(tables, extent, tried, trial.setup_bias)
        return tried._replace(machine=decoded.machine), decoded.score

    try_each_trial = jax.vmap(try_one, in_axes=(None, None, 0))
    try_all = jax.vmap(try_each_trial, in_axes=(0, None, 0))

    def try_moves(listing: Listing, score: Array, step: Array) -> Tried:
        drawn = unpacked(Trial, trials[:, step].swapaxes(1, 2))
        listings, tried_scores = try_all(listing, cursors[step], drawn)
        over = excess(score, tried_scores, weights, drawn.allowance)
        over = jnp.where(has_chains, over, jnp.inf)
        return Tried(listings, tried_scores, over)

    ended = anneal(scored(listing, scores), try_moves, steps=len(cursors))
    return Swept(*ended)
