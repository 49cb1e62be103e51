"""The general engine's one move, whose settings make it many: a chain goes beside
another.

A trial picks an early chain near the cursor, and a late partner further down the list:
the next on its machine, at its stage, or of its family. Either the early one moves down
to the late one, or the late one moves up, or both do. A mover can bring the run of its
family that follows it on its machine. The rest of a mover's job can follow, each chain
beside the partner's job at its own stage. Otherwise the rest is only pushed as far as
it must be. What moves may get another machine or hold.

Nothing before the cursor changes, so a twin evaluates a trial from there.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.general.tables import (
    CHOOSE,
    NONE,
    ChainRow,
    Constants,
    Extent,
    Listing,
    OperationRow,
    Tables,
)
from jaxffs.kernels.native.records import Float, Int, record, unpacked

LONGEST_RUN = 12
WIDEST_WINDOW = 16
"""The most chains of one job that move at once."""

NO_PARTNER, ON_MACHINE, AT_STAGE, OF_FAMILY, ANY_CHAIN = range(5)
EARLY_MOVES, LATE_MOVES, BOTH_MOVE = range(3)
KEEP_MACHINE, PARTNERS_MACHINE, BEST_MACHINE, RANDOM_MACHINE, OLD_MACHINE = range(5)
KEEP_HOLD, NO_HOLD, AIMED_HOLD, NUDGED_HOLD = range(4)


@record
class Trial(NamedTuple):
    offset: Int  # of the early chain from the cursor
    distance: Int  # the places skipped before the search for a partner
    partner: Int  # NO_PARTNER to ANY_CHAIN
    movers: Int  # EARLY_MOVES to BOTH_MOVE
    overtakes: (
        Int  # 1 if the two change their order, and 0 if they only become neighbours
    )
    run: Int  # the most chains that move together
    upstream_follows: Int
    downstream_follows: Int
    machine_rule: Int  # for the mover's picked operation
    others_rule: Int  # for the other operations that move
    pick: Int  # random, and not negative: it picks that operation, and a random machine
    setup_bias: Int  # in the choice of the best machine
    hold_rule: Int
    nudge: Int  # for the picked operation's hold
    allowance: Float  # the rise in the guide that is accepted


class Mover(NamedTuple):
    chain: Array  # NONE for no mover
    partner: Array  # NONE if it stays where it is
    goes_later: Array


class Neighbourhood(NamedTuple):
    """The listings that one listing can move to, from the cursor on."""

    tables: Tables
    extent: Extent
    listing: Listing
    cursor: Array

    @property
    def _chains(self) -> ChainRow:
        return unpacked(ChainRow, self.tables.chains)

    @property
    def _rows(self) -> OperationRow:
        return unpacked(OperationRow, self.tables.operations)

    @property
    def _constants(self) -> Constants:
        return unpacked(Constants, self.tables.constants)

    def _keys(self) -> Array:
        """[ways to find a partner, places]: a partner has the same key."""
        chains = self._chains
        order = self.listing.order
        first = chains.first[order]
        stage = chains.stage[order]
        machine = self.listing.machine[first]
        on_machine = jnp.where(
            machine == CHOOSE, -1 - stage, self._rows.first_machine[first] + machine
        )
        alike = jnp.zeros_like(stage)
        return jnp.stack([alike, on_machine, stage, chains.kin[order], alike])

    def _next_like(self, keys: Array, place: Array, since: Array) -> Array:
        """The first place from `since` on with the key of `place`, or NONE."""
        places = jnp.arange(len(keys), dtype=jnp.int32)
        is_like = (
            (keys == keys[place])
            & (places >= since)
            & (places < self._constants.chains)
        )
        return jnp.where(is_like.any(), jnp.argmax(is_like), NONE).astype(jnp.int32)

    def _run_from(
        self,
        place: Array,
        before: Array,
        partner: Array,
        length: Array,
    ) -> Array:
        """[LONGEST_RUN]: the chain at `place`, and those of its family next on its
        machine.
        """
        chains = self._chains
        order = self.listing.order
        on_machine = self._keys()[ON_MACHINE]

        def extend(at: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            run, last = state
            following = self._next_like(on_machine, last, last + 1)
            chain = order[following]
            job = chains.job[chain]
            is_new_job = (job != chains.job[partner]) & ~(
                (run != NONE) & (chains.job[run] == job)
            ).any()
            goes_on = (
                (run[at - 1] != NONE)
                & (at < length)
                & (following != NONE)
                & (following < before)
            )
            goes_on &= (chains.kin[chain] == chains.kin[run[0]]) & is_new_job
            return run.at[at].set(jnp.where(goes_on, chain, NONE)), following

        alone = jnp.full(LONGEST_RUN, NONE, jnp.int32).at[0].set(order[place])
        return lax.fori_loop(1, LONGEST_RUN, extend, (alone, place))[0]  # type: ignore[no-any-return]

    def movers(self, trial: Trial) -> Mover:
        """Each field is [LONGEST_RUN]."""
        chains = self._chains
        order = self.listing.order
        constants = self._constants
        early_place = jnp.clip(
            self.cursor + trial.offset, 0, jnp.maximum(constants.chains - 1, 0)
        )
        keys = self._keys()[trial.partner]
        late_place = self._next_like(
            keys, early_place, early_place + 1 + trial.distance
        )
        nearest = self._next_like(keys, early_place, early_place + 1)
        late_place = jnp.where(late_place == NONE, nearest, late_place)
        early = order[early_place]
        late = order[late_place]
        stays = (
            (trial.partner == NO_PARTNER)
            | (late_place == NONE)
            | (early_place < constants.leading)
        )
        stays |= chains.job[early] == chains.job[late]
        # Two jobs that may depend on each other must not pass in opposite directions.
        swaps = (trial.movers == BOTH_MOVE) & (
            (chains.is_linked[early] & chains.is_linked[late]) == 0
        )

        goes_later = trial.movers == EARLY_MOVES
        partner = jnp.where(goes_later, late, early)
        run = self._run_from(
            jnp.where(goes_later, early_place, late_place),
            jnp.where(goes_later, late_place, constants.chains),
            partner,
            trial.run,
        )
        turn = jnp.arange(LONGEST_RUN)
        as_run = Mover(
            run, jnp.full_like(run, partner), jnp.full(LONGEST_RUN, goes_later)
        )
        pair = jnp.where(turn == 0, early, jnp.where(turn == 1, late, NONE))
        as_swap = Mover(pair, jnp.where(turn == 0, late, early), turn == 0)
        only_early = jnp.where(turn == 0, early, NONE)
        in_place = Mover(only_early, jnp.full_like(run, NONE), turn == 0)

        def chosen(in_place: Array, as_swap: Array, as_run: Array) -> Array:
            return jnp.select([stays, swaps], [in_place, as_swap], as_run)

        return Mover._make(map(chosen, in_place, as_swap, as_run))

    def _mate(self, operation: Array, mover: Mover) -> Array:
        """The operation of the partner's job at the same stage, or NONE."""
        chains = self._chains
        rows = self._rows
        job = chains.job[mover.partner]
        stage = rows.stage[operation]
        # Where jobs return to a stage, the visit as far from the partner as this is
        # from the mover.
        alongside = operation + chains.first[mover.partner] - chains.first[mover.chain]
        exists = (alongside >= 0) & (alongside < len(rows.job))
        is_alike = (
            exists & (rows.job[alongside] == job) & (rows.stage[alongside] == stage)
        )
        mate = jnp.where(is_alike, alongside, self.tables.operation_at[job, stage])
        return jnp.where(mover.partner == NONE, NONE, mate)

    def _window(
        self,
        place_of: Array,
        mover: Mover,
    ) -> tuple[Array, Array, Array, Array]:
        """The chains of the mover's job that may move, which of them exist, and their
        limits.
        """
        own = unpacked(ChainRow, self.tables.chains[mover.chain])
        front = jnp.maximum(self.cursor, self._constants.leading)
        latest_first = jnp.maximum(
            own.first_of_job, own.last_of_job - WIDEST_WINDOW + 1
        )
        first = jnp.clip(
            mover.chain - WIDEST_WINDOW // 2, own.first_of_job, latest_first
        )
        window = first + jnp.arange(
            min(WIDEST_WINDOW, self.extent.longest_route), dtype=jnp.int32
        )
        may_move = (window <= own.last_of_job) & (place_of[window] >= front)
        may_move = jnp.where(mover.partner == NONE, window == mover.chain, may_move)

        parts = self.tables.parts[own.job]
        assemblies = self.tables.assemblies[own.job]
        behind_parts = jnp.where(
            parts == NONE, 0, place_of[self._rows.chain[parts]] + 1
        ).max(initial=0)
        lowest = jnp.maximum(
            front,
            jnp.where(first > own.first_of_job, place_of[first - 1] + 1, behind_parts),
        )
        count = self._constants.chains
        beyond = first + WIDEST_WINDOW
        before_assemblies = jnp.where(
            assemblies == NONE, count, place_of[assemblies]
        ).min(initial=len(place_of))
        highest = jnp.minimum(
            count,
            jnp.where(beyond <= own.last_of_job, place_of[beyond], before_assemblies),
        )
        return window, may_move & (mover.chain != NONE), lowest, highest

    def targets(
        self,
        place_of: Array,
        trial: Trial,
        mover: Mover,
    ) -> tuple[Array, Array]:
        """The chains that change, padded with NONE, and the places that they go in
        front of.
        """
        window, may_move, lowest, highest = self._window(place_of, mover)
        place = place_of[window]
        is_mover = window == mover.chain
        side = jnp.where(mover.goes_later, trial.overtakes, 1 - trial.overtakes)
        mate = self._mate(self._chains.first[window], mover)
        beside_mate = place_of[self._rows.chain[mate]] + side
        as_far_as_mover = place + place_of[mover.partner] + side - place_of[mover.chain]
        goal = jnp.where(is_mover | (mate == NONE), as_far_as_mover, beside_mate)
        follows = jnp.where(
            window < mover.chain, trial.upstream_follows, trial.downstream_follows
        )
        goal = jnp.where(
            (is_mover | (follows != 0)) & (mover.partner != NONE), goal, place
        )

        later = lax.cummax(jnp.where(may_move, jnp.maximum(place, goal), 0))
        earlier = lax.cummin(
            jnp.where(may_move, jnp.minimum(place, goal), len(place_of)), reverse=True
        )
        target = jnp.where(
            mover.goes_later, jnp.minimum(later, highest), jnp.maximum(earlier, lowest)
        )
        # A chain must be listed anew, too, if the next would otherwise land in front of
        # it.
        is_jumped = jnp.append(may_move[1:] & (target[1:] == place[:-1]), False)
        changes = may_move & (is_mover | (target != place) | is_jumped)
        return jnp.where(changes, window, NONE), target

    def choices(
        self,
        trial: Trial,
        mover: Mover,
        operation: Array,
    ) -> tuple[Array, Array]:
        """The new machine and hold of operations that move with `mover`."""
        row = unpacked(OperationRow, self.tables.operations[operation])
        own = unpacked(ChainRow, self.tables.chains[mover.chain])
        is_picked = operation == own.first + trial.pick % jnp.maximum(own.length, 1)
        rule = jnp.where(is_picked, trial.machine_rule, trial.others_rule)
        machine = self.listing.machine[operation]
        hold = self.listing.hold[operation]

        mate = self._mate(operation, mover)
        partners = jnp.where(mate == NONE, CHOOSE, self.listing.machine[mate])
        wish = jnp.where(
            rule == PARTNERS_MACHINE,
            partners,
            (trial.pick >> 8) % jnp.maximum(row.machines, 1),
        )
        is_able = (
            self.tables.durations[row.durations_at + wish * row.duration_step] >= 0
        )
        wish = jnp.where(
            (rule != BEST_MACHINE) & (wish != CHOOSE) & is_able & (row.size == 1),
            wish,
            CHOOSE,
        )
        wish = jnp.where(
            rule == OLD_MACHINE, self.tables.old_machines[operation, 0], wish
        )
        keeps_machine = (
            (rule == KEEP_MACHINE) | (row.always_chooses != 0) | (row.is_pinned != 0)
        )

        unnudged = jnp.where(hold > 0, hold, row.aim)
        nudged = jnp.clip(unnudged + trial.nudge, 0, self._constants.horizon)
        nudged = jnp.where(is_picked, nudged, hold)
        holds = jnp.stack([hold, jnp.zeros_like(hold), row.aim, nudged])
        new_machine = jnp.where(keeps_machine, machine, wish)
        new_hold = jnp.where(row.is_pinned, hold, holds[trial.hold_rule])
        return new_machine, new_hold

    def tried(self, trial: Trial) -> Listing:
        """The listing that the trial leads to."""
        order, machine, hold = self.listing
        count = len(order)
        place_of = jnp.argsort(order).astype(jnp.int32)
        movers = self.movers(trial)
        chains, targets = jax.vmap(lambda mover: self.targets(place_of, trial, mover))(
            movers
        )

        # Chains that go in front of one place keep the order of the movers and of their
        # routes.
        changed = jnp.where(chains == NONE, count, chains).ravel()
        turn = jnp.arange(len(changed), dtype=jnp.int32)
        new_place = place_of.at[changed].set(targets.ravel(), mode="drop")
        new_turn = jnp.full_like(order, len(turn)).at[changed].set(turn, mode="drop")
        new_order = jnp.lexsort((new_turn, new_place)).astype(jnp.int32)

        steps = jnp.arange(self.extent.longest_chain, dtype=jnp.int32)
        operations = self._chains.first[chains][..., None] + steps
        lengths = jnp.where(chains == NONE, 0, self._chains.length[chains])
        exists = steps < lengths[..., None]
        new_machine, new_hold = jax.vmap(lambda *own: self.choices(trial, *own))(
            movers, operations
        )
        operations = jnp.where(exists, operations, count)
        machine = machine.at[operations].set(new_machine, mode="drop")
        return Listing(
            new_order, machine, hold.at[operations].set(new_hold, mode="drop")
        )
