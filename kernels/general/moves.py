"""The general engine's one move, with many settings: a chain goes beside another.

A trial picks an early chain near the cursor, and a late partner further down the list:
the next on its machine, at its stage, or of its family. Either the early one moves down
to the late one, or the late one moves up, or both do. A mover can bring the run of its
family that follows it on its machine. The rest of a mover's job can follow, each chain
beside the partner's job at its own stage. Otherwise the rest is only pushed as far as
it must be. What moves may get another machine or hold.

Nothing before the cursor changes, so a twin evaluates a trial from there.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.general.movers import Mover, Site
from jaxffs.kernels.general.tables import (
    CHOOSE,
    NONE,
    ChainRow,
    Extent,
    Listing,
    OperationRow,
    Tables,
)
from jaxffs.kernels.general.trial import (
    BEST_MACHINE,
    KEEP_MACHINE,
    OLD_MACHINE,
    PARTNERS_MACHINE,
    PICK_BITS,
    WIDEST_WINDOW,
    Trial,
)
from jaxffs.kernels.native.records import unpacked


class _Window(NamedTuple):
    """The chains of a mover's job that may move with it, and how far."""

    chains: Array  # [WIDEST_WINDOW] at most
    may_move: Array  # bool, for each of them
    lowest: Array  # the first and the last place that they may go in front of
    highest: Array


def _mate(site: Site, operation: Array, mover: Mover) -> Array:
    """The operation of the partner's job at the same stage, or NONE."""
    chains = site.chains
    rows = site.operations
    job = chains.job[mover.partner]
    stage = rows.stage[operation]
    # Where jobs return to a stage, it is the visit as far from the partner as this one
    # is from the mover.
    alongside = operation + chains.first[mover.partner] - chains.first[mover.chain]
    exists = (alongside >= 0) & (alongside < len(rows.job))
    is_partners = rows.job[alongside] == job
    is_alike = is_partners & (rows.stage[alongside] == stage)
    first_visit = site.tables.operation_at[job, stage]
    mate = jnp.where(exists & is_alike, alongside, first_visit)
    return jnp.where(mover.partner == NONE, NONE, mate)


def _behind_parts(site: Site, place_of: Array, job: Array) -> Array:
    """The first place behind all of a job's parts."""
    parts = site.tables.parts[job]
    places = place_of[site.operations.chain[parts]]
    return jnp.where(parts == NONE, 0, places + 1).max(initial=0)


def _first_assembly(site: Site, place_of: Array, job: Array) -> Array:
    """The place of the first assembly that needs a job, or the end of the list."""
    assemblies = site.tables.assemblies[job]
    places = jnp.where(assemblies == NONE, site.constants.chains, place_of[assemblies])
    return places.min(initial=len(place_of))


def _window(site: Site, extent: Extent, place_of: Array, mover: Mover) -> _Window:
    """The mover's chain with those around it in its job, as far as they fit."""
    own = unpacked(ChainRow, site.tables.chains[mover.chain])
    front = jnp.maximum(site.cursor, site.constants.leading)
    latest_first = jnp.maximum(own.first_of_job, own.last_of_job - WIDEST_WINDOW + 1)
    centred = mover.chain - WIDEST_WINDOW // 2
    first = jnp.clip(centred, own.first_of_job, latest_first)
    width = min(WIDEST_WINDOW, extent.longest_route)
    chains = first + jnp.arange(width, dtype=jnp.int32)
    may_move = (chains <= own.last_of_job) & (place_of[chains] >= front)
    may_move = jnp.where(mover.partner == NONE, chains == mover.chain, may_move)

    lowest = jnp.where(
        first > own.first_of_job,
        place_of[first - 1] + 1,
        _behind_parts(site, place_of, own.job),
    )
    beyond = first + WIDEST_WINDOW
    highest = jnp.where(
        beyond <= own.last_of_job,
        place_of[beyond],
        _first_assembly(site, place_of, own.job),
    )
    return _Window(
        chains,
        may_move=may_move & (mover.chain != NONE),
        lowest=jnp.maximum(front, lowest),
        highest=jnp.minimum(site.constants.chains, highest),
    )


def _goals(
    site: Site,
    place_of: Array,
    trial: Trial,
    mover: Mover,
    chains: Array,
) -> Array:
    """The place that each of these chains of the mover's job would go in front of."""
    place = place_of[chains]
    is_mover = chains == mover.chain
    side = jnp.where(mover.goes_later, trial.overtakes, 1 - trial.overtakes)
    mate = _mate(site, site.chains.first[chains], mover)
    beside_mate = place_of[site.operations.chain[mate]] + side
    movers_way = place_of[mover.partner] + side - place_of[mover.chain]
    goal = jnp.where(is_mover | (mate == NONE), place + movers_way, beside_mate)

    is_upstream = chains < mover.chain
    follows = jnp.where(is_upstream, trial.upstream_follows, trial.downstream_follows)
    wants_to_move = (is_mover | (follows != 0)) & (mover.partner != NONE)
    return jnp.where(wants_to_move, goal, place)


def _targets(
    site: Site,
    extent: Extent,
    place_of: Array,
    trial: Trial,
    mover: Mover,
) -> tuple[Array, Array]:
    """The chains that change, padded with NONE, and the places they go in front of."""
    chains, may_move, lowest, highest = _window(site, extent, place_of, mover)
    place = place_of[chains]
    goal = _goals(site, place_of, trial, mover, chains)

    # A job's chains keep their order, so each pushes those that are in its way.
    no_sooner = jnp.where(may_move, jnp.maximum(place, goal), 0)
    no_later = jnp.where(may_move, jnp.minimum(place, goal), len(place_of))
    pushed_down = jnp.minimum(lax.cummax(no_sooner), highest)
    pushed_up = jnp.maximum(lax.cummin(no_later, reverse=True), lowest)
    target = jnp.where(mover.goes_later, pushed_down, pushed_up)

    # A chain is listed anew, too, if the next would otherwise land in front of it.
    next_lands_here = may_move[1:] & (target[1:] == place[:-1])
    is_jumped = jnp.append(next_lands_here, False)
    is_mover = chains == mover.chain
    changes = may_move & (is_mover | (target != place) | is_jumped)
    return jnp.where(changes, chains, NONE), target


def _new_machine(
    site: Site,
    trial: Trial,
    mover: Mover,
    operation: Array,
    is_picked: Array,
) -> Array:
    """By the trial's rule. A machine that cannot do the work gives way to CHOOSE."""
    tables = site.tables
    row = unpacked(OperationRow, tables.operations[operation])
    rule = jnp.where(is_picked, trial.machine_rule, trial.others_rule)

    mate = _mate(site, operation, mover)
    partners = jnp.where(mate == NONE, CHOOSE, site.listing.machine[mate])
    at_random = (trial.pick >> PICK_BITS) % jnp.maximum(row.machines, 1)
    wish = jnp.where(rule == PARTNERS_MACHINE, partners, at_random)
    duration = tables.durations[row.durations_at + wish * row.duration_step]
    is_able = (wish != CHOOSE) & (duration >= 0) & (row.size == 1)
    wish = jnp.where(is_able & (rule != BEST_MACHINE), wish, CHOOSE)
    wish = jnp.where(rule == OLD_MACHINE, tables.old_machines[operation, 0], wish)

    has_no_choice = (row.always_chooses != 0) | (row.is_pinned != 0)
    keeps_machine = (rule == KEEP_MACHINE) | has_no_choice
    return jnp.where(keeps_machine, site.listing.machine[operation], wish)


def _new_hold(site: Site, trial: Trial, operation: Array, is_picked: Array) -> Array:
    """By the trial's rule. Only the picked operation is nudged."""
    row = unpacked(OperationRow, site.tables.operations[operation])
    hold = site.listing.hold[operation]
    unnudged = jnp.where(hold > 0, hold, row.aim)
    nudged = jnp.clip(unnudged + trial.nudge, 0, site.constants.horizon)
    nudged = jnp.where(is_picked, nudged, hold)
    by_rule = jnp.stack([hold, jnp.zeros_like(hold), row.aim, nudged])
    return jnp.where(row.is_pinned, hold, by_rule[trial.hold_rule])


def _choices(
    site: Site,
    trial: Trial,
    mover: Mover,
    operation: Array,
) -> tuple[Array, Array]:
    """The new machines and holds of the operations that move with `mover`."""
    own = unpacked(ChainRow, site.tables.chains[mover.chain])
    picked = own.first + trial.pick % jnp.maximum(own.length, 1)
    is_picked = operation == picked
    machine = _new_machine(site, trial, mover, operation, is_picked)
    return machine, _new_hold(site, trial, operation, is_picked)


def _reordered(place_of: Array, chains: Array, targets: Array) -> Array:
    """The list, once each of `chains` stands in front of its target.

    Chains that go in front of one place keep the order in which they are given.
    """
    changed = jnp.where(chains == NONE, len(place_of), chains).ravel()
    turn = jnp.arange(len(changed), dtype=jnp.int32)
    last_turn = jnp.full_like(place_of, len(turn))
    new_place = place_of.at[changed].set(targets.ravel(), mode="drop")
    new_turn = last_turn.at[changed].set(turn, mode="drop")
    return jnp.lexsort((new_turn, new_place)).astype(jnp.int32)


def moved(
    tables: Tables,
    extent: Extent,
    listing: Listing,
    cursor: Array,
    trial: Trial,
) -> Listing:
    """The listing, [operations], that one trial at the cursor leads to."""
    site = Site(tables, listing, cursor)
    place_of = jnp.argsort(listing.order).astype(jnp.int32)
    movers = site.movers(trial)
    find_targets = partial(_targets, site, extent, place_of, trial)
    chains, targets = jax.vmap(find_targets)(movers)  # [LONGEST_RUN, window]

    steps = jnp.arange(extent.longest_chain, dtype=jnp.int32)
    operations = site.chains.first[chains][..., None] + steps
    machine, hold = jax.vmap(partial(_choices, site, trial))(movers, operations)
    lengths = jnp.where(chains == NONE, 0, site.chains.length[chains])
    exists = steps < lengths[..., None]
    operations = jnp.where(exists, operations, len(place_of))
    return Listing(
        order=_reordered(place_of, chains, targets),
        machine=listing.machine.at[operations].set(machine, mode="drop"),
        hold=listing.hold.at[operations].set(hold, mode="drop"),
    )
