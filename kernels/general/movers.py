"""Finds the chains that a trial moves, and the partners that they go beside."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.general.tables import (
    CHOOSE,
    NONE,
    ChainRow,
    Constants,
    Listing,
    OperationRow,
    Tables,
)
from jaxffs.kernels.general.trial import (
    BOTH_MOVE,
    EARLY_MOVES,
    LONGEST_RUN,
    NO_PARTNER,
    ON_MACHINE,
    Trial,
)
from jaxffs.kernels.native.records import unpacked


class Mover(NamedTuple):
    """A chain that goes beside another."""

    chain: Array  # NONE for no mover
    partner: Array  # NONE if it stays where it is
    goes_later: Array


class Site(NamedTuple):
    """Where a trial takes place: one listing, from the cursor on."""

    tables: Tables
    listing: Listing
    cursor: Array

    @property
    def chains(self) -> ChainRow:
        return unpacked(ChainRow, self.tables.chains)

    @property
    def operations(self) -> OperationRow:
        return unpacked(OperationRow, self.tables.operations)

    @property
    def constants(self) -> Constants:
        return unpacked(Constants, self.tables.constants)

    def _keys(self) -> Array:
        """[ways to find a partner, places]: a partner has the same key."""
        chains = self.chains
        order = self.listing.order
        first = chains.first[order]
        stage = chains.stage[order]
        family = chains.kin[order]
        machine = self.listing.machine[first]
        # Chains that have no machine yet are alike at their stage.
        number = self.operations.first_machine[first] + machine
        on_machine = jnp.where(machine == CHOOSE, -1 - stage, number)
        all_alike = jnp.zeros_like(stage)
        return jnp.stack([all_alike, on_machine, stage, family, all_alike])

    def _next_like(self, keys: Array, place: Array, since: Array) -> Array:
        """The first place from `since` on with the key of `place`, or NONE."""
        places = jnp.arange(len(keys), dtype=jnp.int32)
        is_ahead = (places >= since) & (places < self.constants.chains)
        is_like = is_ahead & (keys == keys[place])
        first_like = jnp.argmax(is_like).astype(jnp.int32)
        return jnp.where(is_like.any(), first_like, NONE)

    def _run_from(
        self,
        place: Array,
        before: Array,
        partner: Array,
        length: Array,
    ) -> Array:
        """The chain at `place`, and those of its family that are next on its machine.

        They lie in front of the place `before`. Returns [LONGEST_RUN], padded with
        NONE.
        """
        chains = self.chains
        order = self.listing.order
        on_machine = self._keys()[ON_MACHINE]

        def extend(at: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            run, last_place = state
            next_place = self._next_like(on_machine, last_place, last_place + 1)
            chain = order[next_place]
            job = chains.job[chain]
            is_same_job = (run != NONE) & (chains.job[run] == job)
            is_in_run = is_same_job.any()
            is_new_job = ~is_in_run & (job != chains.job[partner])
            is_kin = chains.kin[chain] == chains.kin[run[0]]
            may_grow = (run[at - 1] != NONE) & (at < length)
            is_in_reach = (next_place != NONE) & (next_place < before)
            joins = may_grow & is_in_reach & is_kin & is_new_job
            run = run.at[at].set(jnp.where(joins, chain, NONE))
            return run, next_place

        nobody = jnp.full(LONGEST_RUN, NONE, jnp.int32)
        alone = nobody.at[0].set(order[place])
        run, _ = lax.fori_loop(1, LONGEST_RUN, extend, (alone, place))
        return run

    def _places(self, trial: Trial) -> tuple[Array, Array]:
        """Of the early chain and of its partner, which is NONE if there is none."""
        last = jnp.maximum(self.constants.chains - 1, 0)
        early = jnp.clip(self.cursor + trial.offset, 0, last)
        keys = self._keys()[trial.partner]
        distant = self._next_like(keys, early, early + 1 + trial.distance)
        nearest = self._next_like(keys, early, early + 1)
        return early, jnp.where(distant == NONE, nearest, distant)

    def movers(self, trial: Trial) -> Mover:
        """One chain in its place, two that swap, or a run.

        Each field is [LONGEST_RUN].
        """
        chains = self.chains
        early_place, late_place = self._places(trial)
        early = self.listing.order[early_place]
        late = self.listing.order[late_place]
        has_no_partner = (trial.partner == NO_PARTNER) | (late_place == NONE)
        is_leading = early_place < self.constants.leading
        is_one_job = chains.job[early] == chains.job[late]
        stays = has_no_partner | is_leading | is_one_job
        # Two jobs that may depend on each other must not pass in opposite directions.
        may_depend = (chains.is_linked[early] & chains.is_linked[late]) != 0
        swaps = (trial.movers == BOTH_MOVE) & ~may_depend

        goes_later = trial.movers == EARLY_MOVES
        partner = jnp.where(goes_later, late, early)
        run = self._run_from(
            place=jnp.where(goes_later, early_place, late_place),
            before=jnp.where(goes_later, late_place, self.constants.chains),
            partner=partner,
            length=trial.run,
        )
        as_run = Mover(
            chain=run,
            partner=jnp.full_like(run, partner),
            goes_later=jnp.full(LONGEST_RUN, goes_later),
        )
        turn = jnp.arange(LONGEST_RUN)
        is_first = turn == 0
        second = jnp.where(turn == 1, late, NONE)
        as_swap = Mover(
            chain=jnp.where(is_first, early, second),
            partner=jnp.where(is_first, late, early),
            goes_later=is_first,
        )
        in_place = Mover(
            chain=jnp.where(is_first, early, NONE),
            partner=jnp.full_like(run, NONE),
            goes_later=is_first,
        )

        def chosen(in_place: Array, as_swap: Array, as_run: Array) -> Array:
            return jnp.select([stays, swaps], [in_place, as_swap], as_run)

        return Mover._make(map(chosen, in_place, as_swap, as_run))
