"""Annealing on keyed positions, for costs of which nothing is known but their values.

A trial slides one chain or a whole job along the list, swaps two jobs, or gives one
operation another machine. What moves chooses its machines anew.
"""

import itertools
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.general.tables import CHOOSE, OperationRow
from jaxffs.kernels.native.records import unpacked
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.methods.keyed.layout import (
    GeneralPart,
    KeyedTables,
    Position,
    feasible_order,
)
from jaxffs.search.core import allowances

WHOLE_JOB_SHARE = 0.6
SWAP_SHARE = 0.3
REASSIGN_SHARE = 0.15
NEARBY_SHARE = 0.6
NEARBY_JOBS = 8
SETUP_BIAS = 2
ALLOWANCE_STEPS = 1024  # in a temperature, since allowances are rounded


class Moves(NamedTuple):
    """The trials as they were drawn. Each field is [trials, 1]."""

    place: Array
    distance: Array
    whole_job: Array
    swaps: Array
    reassigns: Array
    pick: Array  # random, and not negative


def _draw(stream: Array, tables: KeyedTables, trials: int) -> Moves:
    dimension = len(tables.job_of)
    streams = (random.fold(stream, label) for label in itertools.count())

    def chance(share: float) -> Array:
        return random.uniform(next(streams), (trials, 1)) < share

    def below(limit: Any) -> Array:
        return random.below(next(streams), limit, (trials, 1))

    nearby = min(dimension, NEARBY_JOBS * dimension // len(tables.release) + 1)
    place = below(dimension)
    direction = jnp.where(chance(0.5), 1, -1)
    near = place + direction * (1 + below(nearby))
    near = jnp.clip(near, 0, dimension - 1)
    target = jnp.where(chance(NEARBY_SHARE), near, below(dimension))
    return Moves(
        place=place,
        distance=target - place,
        whole_job=chance(WHOLE_JOB_SHARE),
        swaps=chance(SWAP_SHARE),
        reassigns=chance(REASSIGN_SHARE * isinstance(tables.part, GeneralPart)),
        pick=below(2**30),
    )


def _machines(
    part: GeneralPart,
    machine: Array,
    is_moved: Array,
    moves: Moves,
) -> Array:
    """The machines after the moves.

    machine: int32 [trials, operations].
    is_moved: bool [trials, dimension].
    """
    rows = unpacked(OperationRow, part.shop.operations)
    wish = moves.pick % jnp.maximum(rows.machines, 1)
    durations = jnp.asarray(part.shop.durations)
    is_able = durations[rows.durations_at + wish * rows.duration_step] >= 0
    has_choice = (rows.size == 1) & (rows.always_chooses == 0)
    new = jnp.where(moves.reassigns & is_able & has_choice, wish, CHOOSE)
    changes = is_moved[:, rows.chain] & (rows.is_pinned == 0)
    return jnp.where(changes, new, machine)


def neighbours(stream: Array, tables: KeyedTables, position: Position) -> Position:
    """A random neighbour of each of the positions."""
    moves = _draw(stream, tables, len(position.order))
    job_of = jnp.asarray(tables.job_of)

    def taken_along(place: Array) -> Array:
        """bool [trials, dimension]: the chain at `place`, and perhaps its whole job."""
        chain = jnp.take_along_axis(position.order, place, axis=1)
        of_job = (job_of == job_of[chain]) & moves.whole_job & ~moves.reassigns
        return of_job | (jnp.arange(len(job_of)) == chain)

    goes = taken_along(moves.place)
    comes = taken_along(moves.place + moves.distance) & moves.swaps & ~moves.reassigns
    # The half takes a chain past the one whose place it gets.
    shift = moves.distance + 0.5 * jnp.sign(moves.distance)
    shift = jnp.where(moves.reassigns, 0, shift)
    keys = inverse(position.order) + shift * goes - shift * comes
    order = feasible_order(tables, keys)
    if not isinstance(tables.part, GeneralPart):
        return position._replace(order=order)
    machine = _machines(tables.part, position.machine, goes | comes, moves)
    return Position(order, machine)


def repeated(position: Position, times: int) -> Position:
    return Position._make(jnp.repeat(array, times, axis=0) for array in position)


def accepted(
    stream: Array,
    current: Array,
    tried: Array,
    temperature: Array,
) -> tuple[Array, Array]:
    """Whether each particle moves, and to which of all the trials.

    A trial that changes no cost is taken only if no other is.

    current: float32 [particles].
    tried: float32 [particles, trials].
    """
    particles, trials = tried.shape
    allowed = allowances(stream, jnp.float32(ALLOWANCE_STEPS), tried.shape)
    rise = tried - current[:, None]
    allowed = allowed * (temperature / ALLOWANCE_STEPS)
    excess = jnp.where(rise == 0, 0, rise - allowed)
    excess = jnp.where(jnp.isinf(tried), jnp.inf, excess)
    easiest = jnp.argmin(excess, axis=1) + trials * jnp.arange(particles)
    return excess.min(axis=1) <= 0, easiest


def typical_change(changes: Array) -> Array:
    """The median size of those that are finite and not 0: a temperature's unit."""
    amounts = jnp.abs(changes)
    counts = jnp.isfinite(amounts) & (amounts > 0)
    counted = jnp.where(counts, amounts, jnp.nan)
    median = jnp.nanmedian(counted, axis=0)
    return jnp.where(jnp.isnan(median), 1, median)
