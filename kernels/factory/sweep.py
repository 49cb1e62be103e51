"""Anneals a plant's job order and machines, with many trials at each step.

A trial lets an early stretch of the order trade places with a late one. Either may be
empty, which makes it a move. Some of the jobs concerned are freed: they choose their
machines anew.
"""

from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.factory.plant import ANY_MACHINE, follow, plant_words
from jaxffs.kernels.factory.staged_shop import MEASURES, StagedShop
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.swarm.acceptance import excess
from jaxffs.kernels.swarm.annealing import Tried, anneal, scored

TRIALS = 16  # at each step: one for each lane of the widest vectors

# The bits of `Trials.freed`.
FREES_EARLY = 1
FREES_BETWEEN = 2
FREES_LATE = 4
IGNORES_HOLDS = 8

NO_LEADER = -1


class Trials(NamedTuple):
    """All int32 [particles, steps, TRIALS]. The ends are exclusive."""

    early_start: Array
    early_end: Array
    late_start: Array
    late_end: Array
    freed: Array  # a sum of FREES_EARLY to IGNORES_HOLDS
    stages: Array  # a bit for each stage, modulo 32, at which the freed jobs choose
    leader: Array  # a job whose machines they take, or NO_LEADER
    setup_bias: Array


class _OrderAndChoices(NamedTuple):
    order: Array
    choices: Array


def _concerns(trial: Trials, place: Array) -> Array:
    return (place >= trial.early_start) & (place < trial.late_end)


def _reordered(order: Array, trial: Trials) -> Array:
    """The order, [jobs], once the trial's two stretches have traded places."""
    place = jnp.arange(len(order), dtype=jnp.int32)
    late_length = trial.late_end - trial.late_start
    early_length = trial.early_end - trial.early_start
    from_late = place + trial.late_start - trial.early_start
    from_between = place + early_length - late_length
    from_early = place + trial.early_end - trial.late_end
    source = jnp.where(place < trial.late_end - early_length, from_between, from_early)
    source = jnp.where(place < trial.early_start + late_length, from_late, source)
    source = jnp.where(_concerns(trial, place), source, place)
    return order[source]


def _with_freed(order: Array, choices: Array, trial: Trials) -> Array:
    """The choices, [jobs, stages + 1], with new wishes for the jobs that are freed."""
    place = jnp.arange(len(order), dtype=jnp.int32)
    part = jnp.where(place < trial.late_start, FREES_BETWEEN, FREES_LATE)
    part = jnp.where(place < trial.early_end, FREES_EARLY, part)
    by_place = _concerns(trial, place) & (trial.freed & part != 0)
    none_freed = jnp.zeros(len(order), bool)
    is_freed = none_freed.at[order].set(by_place)

    column = jnp.arange(choices.shape[1], dtype=jnp.int32)
    stage_bit = (trial.stages >> column % 32) & 1
    is_about_holds = column == column[-1]
    is_chosen_anew = (stage_bit == 1) | is_about_holds
    wishes = jnp.where(trial.leader == NO_LEADER, ANY_MACHINE, choices[trial.leader])
    wishes = wishes.at[-1].set(trial.freed // IGNORES_HOLDS)
    return jnp.where(is_freed[:, None] & is_chosen_anew, wishes, choices)


def _shapes(staged: StagedShop, records: Array, *given: Any) -> tuple[Any, ...]:
    orders, choices, scores, *_ = given
    return ints(*orders.shape), ints(*choices.shape), ints(*scores.shape)


def _threads(
    staged: StagedShop,
    records: Array,
    orders: Array,
    *_: Any,
) -> tuple[int, int]:
    particles, jobs = orders.shape
    for_links = (3 * len(staged.free) + 1) * jobs
    return particles, 4 * plant_words(staged, records) + for_links


@twin("sweep", _shapes, threads=_threads, returns=("orders", "choices", "scores"))
def sweep(
    staged: StagedShop,
    records: Array,
    orders: Array,
    choices: Array,
    scores: Array,
    trials: Trials,
    allowances: Array,
    weights: Array,
    *,
    holds: bool,
    makespan: bool,
    plain: bool,
    station: bool,
) -> tuple[Array, ...]:
    """The orders, choices and scores, once each step has taken its best trial, if any.

    Steps that run along the order let the twin evaluate from the first change.

    orders: int32 [particles, jobs].
    choices: as for `dispatch`, with a machine for every operation.
    scores: int32 [particles, MEASURES].
    allowances: float32 [particles, steps, TRIALS], the rises that are accepted.
    weights: float32 [MEASURES], which make a guide of a score.
    """
    chex.assert_shape(scores, (len(orders), MEASURES))
    chex.assert_equal_shape([*trials, allowances])
    flags = {"holds": holds, "makespan": makespan, "plain": plain, "station": station}

    def try_one(old: _OrderAndChoices, trial: Trials) -> tuple[_OrderAndChoices, Array]:
        order = _reordered(old.order, trial)
        wishes = _with_freed(old.order, old.choices, trial)
        bias = trial.setup_bias
        score, machines = follow(staged, records, order, wishes, bias, **flags)
        chosen = old.choices if plain else wishes.at[order, :-1].set(machines)
        return _OrderAndChoices(order, chosen), score

    try_each_trial = jax.vmap(try_one, in_axes=(None, 0))
    try_all = jax.vmap(try_each_trial)

    def try_moves(position: _OrderAndChoices, score: Array, step: Array) -> Tried:
        drawn = Trials._make(field[:, step] for field in trials)
        positions, tried_scores = try_all(position, drawn)
        over = excess(score, tried_scores, weights, allowances[:, step])
        return Tried(positions, tried_scores, over)

    first = scored(_OrderAndChoices(orders, choices), scores)
    ended = anneal(first, try_moves, steps=allowances.shape[1])
    return *ended.position, ended.score
