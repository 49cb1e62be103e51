"""Proposes the trials of a plant's sweep.

A trial picks an early place in the order and a late one. The jobs at one of them move
to the other, or the two swap, or the early ones stay and only choose their machines
anew. A job can take its run along: the neighbours of its family. Landing beside its own
family saves a changeover, so the late place is often where that family comes next.

Random numbers are dear, so each of a trial's few random words serves several choices.
"""

from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.sweep import (
    FREES_BETWEEN,
    FREES_EARLY,
    FREES_LATE,
    IGNORES_HOLDS,
    NO_LEADER,
    TRIALS,
    Trials,
)
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.swarm import random

# What each random word decides.
WORDS = 6
EARLY_WORD, LATE_WORD, KIND_WORD, RUN_WORD, MACHINE_WORD, STAGE_WORD = range(WORDS)
HALF_BITS = 16
LOW_HALF = (1 << HALF_BITS) - 1

CERTAIN = 128
"""Chances are out of this. The numbers below were tuned on generated factories."""
EVEN = 64
WHOLE_RUN_CHANCE = 38
BETWEEN_RUNS_CHANCE = 90
ONE_STAGE_CHANCE = 77
SPREAD = 12  # of a step's trials along the order
LEAST_REACH = 6
MOST_HALVINGS = 3  # of the reach
SETUP_BIASES = (0, 1, 1, 2, 3, 4, 6, 10)
ALL_STAGES = -1


class Mix(NamedTuple):
    """How often each kind of trial comes. All int32; chances are out of CERTAIN."""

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


class Runs(NamedTuple):
    """The run of one family that each place of the order lies in. All [jobs]."""

    start: Array
    end: Array
    next_kin: Array  # where that family comes again; `count` if it does not


def _runs(family: Array, count: Array) -> Runs:
    """family: [jobs], by place. Each padding job is a family of its own."""
    place = jnp.arange(len(family), dtype=jnp.int32)
    family = jnp.where(place < count, family, len(family) + place)
    family_before = jnp.roll(family, 1).at[0].set(-1)
    begins_run = family != family_before
    ends_run = jnp.roll(begins_run, -1)
    start = lax.cummax(jnp.where(begins_run, place, 0))
    own_end = jnp.where(ends_run, place + 1, count)
    end = lax.cummin(own_end, reverse=True)

    by_family = jnp.argsort(family, stable=True)
    following = jnp.roll(by_family, -1)
    is_kin = family[following] == family[by_family]
    following = jnp.where(is_kin, following, count)
    next_of_family = jnp.zeros_like(place).at[by_family].set(following)
    return Runs(start, end, next_of_family[end - 1])


def _below(word: Array, limit: Array | int) -> Array:
    """A number from 0 to `limit` - 1, made of the word's low half."""
    low = (word & LOW_HALF).astype(jnp.uint32)
    scaled = low * jnp.asarray(limit, jnp.uint32)
    return (scaled >> HALF_BITS).astype(jnp.int32)


def _chance(word: Array, byte: int, chance: Array | int) -> Array:
    """Whether a chance comes true, by one of the word's four bytes."""
    return (word >> 8 * byte) % CERTAIN < chance


def _shared_half(words: Array) -> Array:
    """[steps, 1]: the high half of the first trial's word, which a step's all share."""
    return words[:, :1] >> HALF_BITS


def _early_places(words: Array, mix: Mix) -> Array:
    """[steps, TRIALS]. They advance along the order, and are reflected at its ends."""
    steps = len(words)
    step = jnp.arange(steps)[:, None]
    movable = jnp.maximum(mix.count - mix.first, 1)
    length = movable + SPREAD
    jitter = _below(_shared_half(words), length)
    anchor = (step * length + jitter) // steps - SPREAD
    offset = jnp.abs(anchor + _below(words, SPREAD + 1))
    reflected = jnp.maximum(2 * movable - 2 - offset, 0)
    offset = jnp.where(offset < movable, offset, reflected)
    return jnp.minimum(mix.first + offset, mix.count - 1)


def _late_places(
    draws: Array,
    mix: Mix,
    early: Array,
    runs: Runs,
) -> tuple[Array, Array]:
    """The late places, and whether each is beside the early job's family."""
    last = mix.count - 1
    movable = jnp.maximum(mix.count - mix.first, 1)
    halvings = _shared_half(draws[EARLY_WORD]) & MOST_HALVINGS
    full_reach = jnp.minimum(movable, mix.reach)
    reach = jnp.maximum(full_reach >> halvings, LEAST_REACH)
    room = jnp.clip(last - early, 1, reach)
    distance = 1 + _below(draws[LATE_WORD], room)
    anywhere = jnp.minimum(early + distance, last)

    kin = runs.next_kin[early]
    too_far = jnp.minimum(mix.count, early + 2 * reach)
    kin_is_near = (kin > early) & (kin < too_far)
    joins_kin = kin_is_near & _chance(draws[RUN_WORD], 0, mix.kin)
    return jnp.where(joins_kin, kin, anywhere), joins_kin


class _MovingBlock(NamedTuple):
    """The jobs that would move from one of the places, and where others would land."""

    start: Array
    end: Array
    landing: Array


def _sides(
    word: Array,
    mix: Mix,
    early: Array,
    late: Array,
    runs: Runs,
) -> tuple[_MovingBlock, _MovingBlock]:
    """What would move from the early place, and from the late one."""
    takes_whole_run = _chance(word, 1, WHOLE_RUN_CHANCE)
    takes_inner_part = _chance(word, 1, EVEN)
    lands_between_runs = _chance(word, 2, BETWEEN_RUNS_CHANCE)
    lands_before = _chance(word, 3, EVEN)

    early_start = jnp.maximum(runs.start[early], mix.first)
    early_edge = jnp.where(lands_before, early_start, runs.end[early])
    is_late_run_long = runs.end[late] > runs.start[late] + 1
    lands_before_late = lands_before & is_late_run_long
    late_edge = jnp.where(lands_before_late, runs.start[late], runs.end[late])
    early_side = _MovingBlock(
        start=jnp.where(takes_whole_run, early_start, early),
        end=jnp.where(takes_inner_part, runs.end[early], early + 1),
        landing=jnp.where(lands_between_runs, early_edge, early),
    )
    late_side = _MovingBlock(
        start=jnp.where(takes_inner_part, runs.start[late], late),
        end=jnp.where(takes_whole_run, runs.end[late], late + 1),
        landing=jnp.where(lands_between_runs, late_edge, late + 1),
    )
    return early_side, late_side


def _freed(word: Array, mix: Mix, stays: Array) -> Array:
    """`Trials.freed`. Jobs that stay in place always choose their machines anew."""
    frees_movers = stays | _chance(word, 0, mix.free)
    frees_between = _chance(word, 1, mix.free_between)[:, :1]
    return (
        (FREES_EARLY | FREES_LATE) * frees_movers
        + FREES_BETWEEN * frees_between
        + IGNORES_HOLDS * _chance(word, 2, mix.eager)
    )


def _propose_for(order: Array, draws: Array, families: Array, mix: Mix) -> Trials:
    """One particle's trials. order: [jobs]. draws: [WORDS, steps, TRIALS]."""
    runs = _runs(families[order], mix.count)
    early_place = _early_places(draws[EARLY_WORD], mix)
    late_place, joins_kin = _late_places(draws, mix, early_place, runs)
    early, late = _sides(draws[RUN_WORD], mix, early_place, late_place, runs)

    kind = draws[KIND_WORD]
    stays = _chance(kind, 0, mix.reassign)
    swaps = _chance(kind, 1, mix.swap) & ~stays & ~joins_kin
    goes_later = (_chance(kind, 2, EVEN) & ~swaps) | stays
    goes_earlier = ~goes_later & ~swaps
    early_end = jnp.where(goes_earlier, early.landing, early.end)

    def late_edge(own: Array) -> Array:
        edge = jnp.where(goes_later, late.landing, own)
        edge = jnp.maximum(edge, early_end)
        return jnp.where(stays, early_end, edge)

    at_one_stage = stays & _chance(draws[MACHINE_WORD], 3, ONE_STAGE_CHANCE)
    stage = _below(draws[STAGE_WORD], mix.stages)
    stage_bit = 1 << stage % 32
    takes_neighbours_machines = _chance(kind, 3, mix.follow)
    new_neighbour = order[jnp.where(goes_earlier, early_place, late_place)]
    bias_number = (draws[STAGE_WORD] >> HALF_BITS) % len(SETUP_BIASES)
    trials = Trials(
        early_start=jnp.where(goes_earlier, early.landing, early.start),
        early_end=early_end,
        late_start=late_edge(late.start),
        late_end=late_edge(late.end),
        freed=_freed(draws[MACHINE_WORD], mix, stays),
        stages=jnp.where(at_one_stage, stage_bit, ALL_STAGES),
        leader=jnp.where(takes_neighbours_machines, new_neighbour, NO_LEADER),
        setup_bias=jnp.array(SETUP_BIASES)[bias_number],
    )
    return Trials._make(field.astype(jnp.int32) for field in trials)


def _shapes(orders: Array, families: Array, draws: Array, mix: Mix) -> Any:
    each = ints(len(orders), *draws.shape[2:])
    return Trials._make([each] * len(Trials._fields))


def _threads(orders: Array, *_: Any) -> tuple[int, int]:
    particles, jobs = orders.shape
    return particles, 4 * jobs


@twin("propose", _shapes, threads=_threads)
def propose(orders: Array, families: Array, draws: Array, mix: Mix) -> Trials:
    """Each particle's trials for a sweep. A step's lie close together, to share work.

    orders: int32 [particles, jobs].
    families: int32 [jobs], below the number of jobs.
    draws: random int32 [particles, WORDS, steps, TRIALS].
    """
    chex.assert_shape(draws, (len(orders), WORDS, None, TRIALS))
    chex.assert_shape(families, orders.shape[1:])
    for_each_particle = jax.vmap(_propose_for, in_axes=(0, 0, None, None))
    return for_each_particle(orders, draws, families, mix)


def random_draws(stream: Array, particles: int, steps: int) -> Array:
    """The `draws` of `propose`."""
    bits = random.bits(stream, (particles, WORDS, steps, TRIALS))
    return lax.bitcast_convert_type(bits, jnp.int32)
