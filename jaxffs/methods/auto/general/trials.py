"""Draws the settings of a sweep's trials.

`kernels.general.trial` says what each setting does.

The shares were tuned by stochastic approximation on the plants of
`experiments/plant_shapes.py`.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.general import trial
from jaxffs.kernels.general.annealing import TRIALS
from jaxffs.kernels.general.tables import Constants
from jaxffs.kernels.general.trial import Trial
from jaxffs.kernels.swarm import random
from jaxffs.search.core import allowances
from jaxffs.search.engine import Run

# Of the partners that are not sought by family.
ON_MACHINE_SHARE = 0.45
ANY_CHAIN_SHARE = 0.05

KIN_OVERTAKES_SHARE = 0.3  # otherwise a mover stops beside its kin, without passing it
HALF_FOLLOWS_SHARE = 0.6  # of the moves that do not take the whole job along
RUN_SHARE = 0.35
WHOLE_RUN_SHARE = 0.75  # of those

# How machines are chosen. Beside its kin, an operation saves a setup only on the kin's
# machine.
BESIDE_KIN = {trial.PARTNERS_MACHINE: 0.9, trial.BEST_MACHINE: 0.08}
BESIDE_OTHERS = {trial.PARTNERS_MACHINE: 0.3, trial.BEST_MACHINE: 0.55}
MOVER_COPIES_SHARE = 0.4
SWAP_COPIES_SHARE = 0.65
RANDOM_MACHINE_SHARE = 0.6
MOST_SETUP_BIAS = 16

# Where waiting can pay: in a replan, or if earliness costs.
RETIMES_SHARE = 0.15
RETURNS_SHARE = 0.3  # to the old plan's machine
HOLD_SHARES = {trial.NO_HOLD: 0.15, trial.AIMED_HOLD: 0.35, trial.NUDGED_HOLD: 0.25}
LONGEST_NUDGE = 4  # mean operation times

BYTE = 256


class _Dice:
    """Each throw gives every trial fresh random bits."""

    def __init__(self, run: Run, shape: tuple[int, ...]) -> None:
        self._stream = random.bits(run.draw(0), shape)
        self._words = 0
        self._bytes: list[Array] = []

    def _next_word(self) -> Array:
        self._words += 1
        return random.fold(self._stream, self._words)

    def number(self) -> Array:
        """int32, not negative."""
        return (self._next_word() >> 1).astype(jnp.int32)

    def _byte(self) -> Array:
        if not self._bytes:
            word = self._next_word()
            shifted = (word >> shift for shift in (0, 8, 16, 24))
            self._bytes = [(each % BYTE).astype(jnp.int32) for each in shifted]
        return self._bytes.pop()

    def chance(self, share: Any) -> Array:
        return self._byte() < BYTE * share

    def one_of(self, shares: dict[int, Any], otherwise: int) -> Array:
        """Each option with its share, and `otherwise` for what is left."""
        byte = self._byte()
        chosen = jnp.int32(otherwise)
        for option, share in shares.items():
            width = jnp.asarray(BYTE * share).astype(jnp.int32)
            chosen = jnp.where((byte >= 0) & (byte < width), option, chosen)
            byte -= width
        return chosen

    def spread(self, limit: Any) -> Array:
        """From 0 to below `limit`, with each order of magnitude about as likely."""
        limit = jnp.maximum(jnp.asarray(limit, jnp.int32), 1)
        bits = 32 - lax.clz(limit)
        halvings = self._byte() * bits // BYTE
        return lax.rem(self.number(), limit) >> halvings


def _partners(run: Run, dice: _Dice, has_families: Array) -> Array:
    """How each trial finds its partner, if it has one."""
    settings = run.parameters
    has_choice = run.arrays.machines.max() > 1
    reassigns = settings["reassign"] * has_choice
    retimes = RETIMES_SHARE * run.profile.rules.retime
    stays = dice.chance(reassigns + retimes)
    seeks_kin = dice.chance(settings["kin"] * has_families)
    others = {trial.ON_MACHINE: ON_MACHINE_SHARE, trial.ANY_CHAIN: ANY_CHAIN_SHARE}
    other_partner = dice.one_of(others, trial.AT_STAGE)
    partner = jnp.where(seeks_kin, trial.OF_FAMILY, other_partner)
    return jnp.where(stays, trial.NO_PARTNER, partner)


def _machine_rules(
    run: Run,
    dice: _Dice,
    partner: Array,
    movers: Array,
) -> tuple[Array, Array]:
    """The rule for the picked operation's machine, and for the others that move."""
    beside_kin = dice.one_of(BESIDE_KIN, trial.KEEP_MACHINE)
    beside_other = dice.one_of(BESIDE_OTHERS, trial.KEEP_MACHINE)
    others = jnp.where(partner == trial.OF_FAMILY, beside_kin, beside_other)
    trades_machines = (movers == trial.BOTH_MOVE) & dice.chance(SWAP_COPIES_SHARE)
    others = jnp.where(trades_machines, trial.PARTNERS_MACHINE, others)

    picked = jnp.where(dice.chance(MOVER_COPIES_SHARE), trial.PARTNERS_MACHINE, others)
    at_random = {trial.RANDOM_MACHINE: RANDOM_MACHINE_SHARE}
    in_place = dice.one_of(at_random, trial.BEST_MACHINE)
    stays = partner == trial.NO_PARTNER
    picked = jnp.where(stays, in_place, picked)
    if not run.profile.rules.retime:
        return picked, others

    only_retimes = stays & dice.chance(0.5)
    has_old_plan = (run.tables.shop.old_machines >= 0).any()
    returns = has_old_plan & dice.chance(RETURNS_SHARE)

    def when_retiming(rule: Array) -> Array:
        rule = jnp.where(only_retimes, trial.KEEP_MACHINE, rule)
        return jnp.where(returns, trial.OLD_MACHINE, rule)

    return when_retiming(picked), when_retiming(others)


def _holds(run: Run, dice: _Dice, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The rule for holds, and the nudge."""
    if not run.profile.rules.retime:
        return jnp.full(shape, trial.KEEP_HOLD), jnp.zeros(shape, jnp.int32)
    nudge = 1 + dice.spread(LONGEST_NUDGE * run.tables.mean_time)
    rule = dice.one_of(HOLD_SHARES, trial.KEEP_HOLD)
    return rule, jnp.where(dice.chance(0.5), nudge, -nudge)


def draw_trials(
    run: Run,
    constants: Constants,
    steps: int,
    temperature: Array,
) -> Array:
    """A sweep's trials, int32 [particles, steps, fields of Trial, TRIALS]."""
    shape = (run.particles, steps, TRIALS)
    settings = run.parameters
    dice = _Dice(run, shape)
    has_families = run.tables.has_families
    partner = _partners(run, dice, has_families)
    one_mover = jnp.where(dice.chance(0.5), trial.EARLY_MOVES, trial.LATE_MOVES)
    movers = jnp.where(dice.chance(settings["swap"]), trial.BOTH_MOVE, one_mover)
    joins_kin = (partner == trial.OF_FAMILY) & (movers != trial.BOTH_MOVE)

    whole_job = dice.chance(settings["follow"])
    half_of_job = dice.chance(HALF_FOLLOWS_SHARE)
    first_half = dice.chance(0.5)
    part_of_run = 2 + dice.spread(trial.LONGEST_RUN)
    run_length = jnp.where(dice.chance(WHOLE_RUN_SHARE), trial.LONGEST_RUN, part_of_run)

    machine_rule, others_rule = _machine_rules(run, dice, partner, movers)
    hold_rule, nudge = _holds(run, dice, shape)
    places_per_step = constants.chains // steps + 1
    places_per_job = constants.chains // run.arrays.count + 1
    reach = jnp.minimum(settings["reach"] * places_per_job, constants.chains)
    allowed = allowances(run.draw(1), temperature, shape)
    drawn = Trial(
        offset=lax.rem(dice.number(), 2 * places_per_step + 2),
        distance=dice.spread(reach),
        partner=partner,
        movers=movers,
        overtakes=~joins_kin | dice.chance(KIN_OVERTAKES_SHARE),
        run=jnp.where(dice.chance(RUN_SHARE * has_families), run_length, 1),
        upstream_follows=whole_job | (half_of_job & first_half),
        downstream_follows=whole_job | (half_of_job & ~first_half),
        machine_rule=machine_rule,
        others_rule=others_rule,
        pick=dice.number(),
        setup_bias=dice.spread(MOST_SETUP_BIAS),
        hold_rule=hold_rule,
        nudge=nudge,
        allowance=lax.bitcast_convert_type(allowed, jnp.int32),
    )
    return jnp.stack([field.astype(jnp.int32) for field in drawn], axis=2)
