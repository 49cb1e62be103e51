"""Draws the settings of a sweep's trials. `kernels.general.moves` says what each does."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.general import moves
from jaxffs.kernels.general.annealing import TRIALS
from jaxffs.kernels.general.moves import Trial
from jaxffs.kernels.swarm import random
from jaxffs.search.core import allowances
from jaxffs.search.engine import Run

import os
X = {k: float(v) for k, v in (p.split("=") for p in os.environ.get("X", "").split(",") if p)}


class _Dice:
    """Each throw is a fresh byte of random bits for every trial."""

    def __init__(self, run: Run, shape: tuple[int, ...]) -> None:
        self._bits, self._throws = random.bits(run.draw(0), shape), 0

    def word(self) -> Array:
        """int32, not negative."""
        self._throws += 4 - self._throws % 4 + 4
        return (random.fold(self._bits, self._throws // 4 - 1) >> 1).astype(jnp.int32)

    def byte(self) -> Array:
        word, part = divmod(self._throws, 4)
        self._throws += 1
        return ((random.fold(self._bits, word) >> 8 * part) & 0xFF).astype(jnp.int32)

    def chance(self, share: Any) -> Array:
        return self.byte() < 256 * share

    def one_of(self, shares: dict[int, Any], otherwise: int) -> Array:
        byte, chosen, reached = self.byte(), jnp.int32(otherwise), sum(shares.values())
        for option, share in reversed(shares.items()):
            chosen = jnp.where(byte < 256 * reached, option, chosen)
            reached -= share
        return chosen

    def spread(self, limit: Any) -> Array:
        """From 0 to below `limit`, with each order of magnitude about as likely."""
        limit = jnp.maximum(jnp.asarray(limit, jnp.int32), 1)
        magnitudes = 32 - lax.clz(limit)
        halvings = self.byte() * magnitudes >> 8
        return lax.rem(self.word(), limit) >> halvings


def draw_trials(run: Run, steps: int, chains: Array, temperature: Array) -> Array:
    """int32 [particles, steps, fields of Trial, TRIALS]."""
    shape, settings, rules = (run.particles, steps, TRIALS), run.parameters, run.sizes.rules
    P = settings
    dice = _Dice(run, shape)
    has_choice = run.sizes.extent.widest_stage > 1
    holds = rules.retime
    stays = settings["reassign"] * has_choice + 0.15 * holds
    kin = settings["kin"] * run.sizes.has_families
    partner = dice.one_of(
        {
            moves.NO_PARTNER: stays,
            moves.OF_FAMILY: (1 - stays) * kin,
            moves.ON_MACHINE: (1 - stays) * (1 - kin) * P["onm"],
            moves.ANY_CHAIN: (1 - stays) * (1 - kin) * P["anyc"],
        },
        moves.AT_STAGE,
    )
    is_kin, in_place = partner == moves.OF_FAMILY, partner == moves.NO_PARTNER
    movers = dice.one_of({moves.BOTH_MOVE: settings["swap"], moves.EARLY_MOVES: (1 - settings["swap"]) / 2}, moves.LATE_MOVES)
    whole = dice.chance(settings["follow"])
    part = dice.chance(P["part"])
    upper = dice.chance(0.5)
    is_run = dice.chance(P["runs"] * run.sizes.has_families)
    others = dice.one_of({moves.PARTNERS_MACHINE: jnp.where(is_kin, P["kcopy"], P["copy"]), moves.BEST_MACHINE: jnp.where(is_kin, P["kbest"], P["best"])}, moves.KEEP_MACHINE)
    others = jnp.where(movers == moves.BOTH_MOVE, jnp.where(dice.chance(P["scopy"]), moves.PARTNERS_MACHINE, others), others)
    on_own = dice.one_of({moves.RANDOM_MACHINE: 0.6}, moves.BEST_MACHINE)
    own = jnp.where(in_place, on_own, jnp.where(dice.chance(P["ocopy"]), moves.PARTNERS_MACHINE, others))
    hold_rule = jnp.full(shape, moves.KEEP_HOLD)
    if holds:
        hold_rule = dice.one_of({moves.NO_HOLD: 0.15, moves.AIMED_HOLD: 0.35, moves.NUDGED_HOLD: 0.25}, moves.KEEP_HOLD)
        own = jnp.where(in_place & dice.chance(0.5), moves.KEEP_MACHINE, own)
    if run.sizes.has_old_plan:
        returns = dice.chance(0.3)
        own, others = (jnp.where(returns, moves.OLD_MACHINE, rule) for rule in (own, others))
    nudge = 1 + dice.spread(4 * run.arrays.mean_time)
    trial = Trial(
        offset=lax.rem(dice.word(), 2 * (chains // steps + 2)),
        distance=dice.spread(jnp.minimum(settings["reach"] * run.sizes.extent.longest_route, chains)),
        partner=partner,
        movers=movers,
        overtakes=~is_kin | (movers == moves.BOTH_MOVE) | dice.chance(P["kover"]),
        run=jnp.where(is_run, jnp.where(dice.chance(P["fullrun"]), moves.LONGEST_RUN, 2 + dice.spread(moves.LONGEST_RUN)), 1),
        upstream_follows=whole | (part & upper),
        downstream_follows=whole | (part & ~upper),
        machine_rule=own,
        others_rule=others,
        pick=dice.word(),
        setup_weight=dice.spread(16),
        hold_rule=hold_rule,
        nudge=jnp.where(dice.chance(0.5), nudge, -nudge),
        allowance=lax.bitcast_convert_type(allowances(run.draw(1), temperature, shape), jnp.int32),
    )
    return jnp.stack([field.astype(jnp.int32) for field in trial], axis=2)
