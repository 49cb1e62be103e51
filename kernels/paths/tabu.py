"""Tabu search for the makespan, which moves only operations of one critical path.

A block is a stretch of that path on one machine. An operation slides within its block,
from an end of it or to one (N7 of Zhang et al., C&OR 34, 2007); or it goes to another
of its machines (Mastrolilli and Gambardella, J. Scheduling 3, 2000). The old ends and
rests show which moves cannot make a cycle, and estimate their makespans (Balas and
Vazacopoulos, Mgmt. Sci. 44, 1998). Each step makes the move of least estimate. Undoing
a slide, or changing an operation's machine again, is tabu for a random number of steps,
unless that promises a new best.
"""

from functools import partial
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.paths.graph import (
    NO_MACHINE,
    Graph,
    Links,
    Sequences,
    Side,
    chosen,
    ends_of,
    links_of,
    rests_of,
    sequences_of,
    times_of,
)
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm import random

LONGEST_SLIDE = 48  # operations that one passes
TABU_SLOTS = 1 << 13
TABU_STRIDE = 1181  # a prime, which scatters pairs over the slots
TABU_ESTIMATE = (1 << 30) + 1  # above any makespan, so such a move is the last resort

NO_CHANCE = np.uint32(1 << 31)  # above every draw

# Labels of a step's random numbers.
FOR_PATH, FOR_TIES, FOR_TENURE = range(3)


class Searched(NamedTuple):
    """Where the particles ended, and the best that they passed on the way."""

    sequences: Sequences
    makespan: Array
    best_sequences: Sequences
    best_makespan: Array


class PathMoves(NamedTuple):
    """An operation goes to an option's machine, behind `before`.

    The fields broadcast.
    """

    operation: Array
    option: Array
    before: Array
    estimate: Array  # OVERFLOW for a move that is not allowed
    is_tabu: Array


class Path(NamedTuple):
    """Each bool [operations + 1]."""

    holds: Array
    begins_block: Array
    ends_block: Array


def _slot(first: Array, second: Array) -> Array:
    """Where it is noted that one operation may not go before another again."""
    return (first * TABU_STRIDE + second) % TABU_SLOTS


def _machine_slot(graph: Graph, operation: Array) -> Array:
    """Where it is noted that an operation may not change its machine again."""
    return _slot(operation, jnp.int32(len(graph.release)))


def _critical_path(graph: Graph, links: Links, ends: Side, stream: Array) -> Path:
    """Traced back from an operation that ends last. Chance decides at each fork."""
    nothing = len(graph.release)
    operations = jnp.arange(nothing + 1, dtype=jnp.int32)
    chance = random.fold(stream, operations)
    start = ends.through - times_of(graph, links.option)

    earlier = jnp.pad(graph.predecessors, ((0, 1), (0, 0)), constant_values=nothing)
    arrives = ends.through[earlier] + jnp.pad(graph.wait_before, (0, 1))[:, None]
    binds = (arrives == start[:, None]) & (earlier != nothing)
    in_job = jnp.where(binds, earlier, nothing).min(axis=1)
    machine_binds = (ends.through[links.before] == start) & (links.before != nothing)
    by_machine = machine_binds & ((in_job == nothing) | (chance % 2 == 0))
    back = jnp.where(by_machine, links.before, in_job)

    def step_back(state: tuple[Array, Array]) -> tuple[Array, Array]:
        operation, holds = state
        return back[operation], holds.at[operation].set(True)

    is_last = ends.through == ends.through.max()
    last = jnp.argmin(jnp.where(is_last, chance >> 1, NO_CHANCE)).astype(jnp.int32)
    first = last, jnp.zeros(nothing + 1, bool)
    _, holds = lax.while_loop(lambda state: state[0] != nothing, step_back, first)
    goes_on = (holds & by_machine)[links.after]
    return Path(holds, holds & ~by_machine, holds & ~goes_on)


class _Slide(NamedTuple):
    """By the operation that slides, once it has passed some others."""

    passed: Array  # the last of them
    passed_until: Array  # the longest path through that one, from the side that is left
    leaving: Array  # the longest path that leaves the passed ones by a job's arc
    is_safe: Array
    is_tabu: Array
    is_out_of_block: Array


def _slides(
    links: Links,
    times: Array,
    near: Side,
    far: Side,
    path: Path,
    is_tabu: Array,
    forwards: bool,
) -> PathMoves:
    """[LONGEST_SLIDE, operations].

    Backwards, `near` has the rests and `far` the ends.
    """
    nothing = len(links.option)
    mover = jnp.arange(nothing, dtype=jnp.int32)
    behind, ahead = (links.before, links.after)[:: 1 if forwards else -1]
    opens, closes = (path.begins_block, path.ends_block)[:: 1 if forwards else -1]

    def pass_one(old: _Slide, _: None) -> tuple[_Slide, PathMoves]:
        passed = ahead[old.passed]
        passed_until = times[passed] + jnp.maximum(
            near.by_job[passed], old.passed_until
        )
        new_arc = (passed, mover) if forwards else (mover, passed)
        new = _Slide(
            passed=passed,
            passed_until=passed_until,
            leaving=jnp.maximum(old.leaving, passed_until + far.by_job[passed]),
            is_safe=old.is_safe & (far.through[passed] > far.by_job[mover]),
            is_tabu=old.is_tabu | is_tabu[_slot(*new_arc)],
            is_out_of_block=old.is_out_of_block | closes[old.passed],
        )
        start = jnp.maximum(near.by_job[mover], passed_until)
        rest = times[mover] + jnp.maximum(far.by_job[mover], far.through[ahead[passed]])
        is_allowed = (
            new.is_safe & ~new.is_out_of_block & (opens[mover] | closes[passed])
        )
        estimate = jnp.where(
            is_allowed, jnp.maximum(new.leaving, start + rest), OVERFLOW
        )
        before = passed if forwards else ahead[passed]
        return new, PathMoves(mover, links.option, before, estimate, new.is_tabu)

    no = jnp.zeros(nothing, bool)
    neighbour = behind[mover]
    first = _Slide(mover, near.through[neighbour], 0 * mover, path.holds[mover], no, no)
    return lax.scan(pass_one, first, length=min(LONGEST_SLIDE, nothing))[1]


def _transfers(
    graph: Graph,
    links: Links,
    ends: Side,
    rests: Side,
    path: Path,
    is_tabu: Array,
    machines: int,
) -> PathMoves:
    """[operations, gaps].

    There is a gap behind each operation, and one at each machine's head.
    """
    nothing = len(graph.release)
    operations = jnp.arange(nothing, dtype=jnp.int32)
    machine = chosen(graph.machine_of, links.option)
    is_head = (links.before[:-1] == nothing) & (machine != NO_MACHINE)
    heads = jnp.full(machines, nothing, jnp.int32)
    heads = heads.at[jnp.where(is_head, machine, machines)].set(operations, mode="drop")
    gap_machine = jnp.concatenate([machine, jnp.arange(machines, dtype=jnp.int32)])
    before = jnp.pad(operations, (0, machines), constant_values=nothing)
    after = jnp.concatenate([links.after[:-1], heads])

    offers = graph.machine_of[..., None] == jnp.arange(
        machines
    )  # [operations, options, machines]
    option = jnp.argmax(offers, axis=1).astype(jnp.int32)[:, gap_machine]
    is_able = offers.any(axis=1)[:, gap_machine] & (gap_machine != NO_MACHINE)
    is_wanted = path.holds[:-1, None] & is_able & (gap_machine != machine[:, None])

    ready = ends.by_job[:-1, None]
    remaining = rests.by_job[:-1, None]
    before_is_safe = (rests.through[before] > remaining) | (
        ends.through[before] <= ready
    )
    after_is_safe = (ends.through[after] > ready) | (rests.through[after] <= remaining)
    estimate = (
        jnp.maximum(ready, ends.through[before])
        + graph.time_of[operations[:, None], option]
    )
    estimate += jnp.maximum(remaining, rests.through[after])
    estimate = jnp.where(is_wanted & before_is_safe & after_is_safe, estimate, OVERFLOW)
    slots = _machine_slot(graph, operations[:, None])
    return PathMoves(operations[:, None], option, before, estimate, is_tabu[slots])


def _easiest(listed: list[PathMoves], record: Array, stream: Array) -> PathMoves:
    """The move of least estimate. Chance breaks ties."""
    flat = ([each.ravel() for each in jnp.broadcast_arrays(*moves)] for moves in listed)
    moves = PathMoves._make(jnp.concatenate(field) for field in zip(*flat))
    is_barred = (
        moves.is_tabu & (moves.estimate >= record) & (moves.estimate != OVERFLOW)
    )
    estimate = jnp.where(is_barred, TABU_ESTIMATE, moves.estimate)
    chance = stream
    for label in (moves.operation, moves.option, moves.before):
        chance = random.fold(chance, label)
    is_least = estimate == estimate.min()
    at = jnp.argmin(jnp.where(is_least, chance >> 1, NO_CHANCE))
    return PathMoves._make(field[at] for field in moves)


def _moved(graph: Graph, links: Links, move: PathMoves) -> Links:
    nothing = len(graph.release)
    mover = move.operation
    before = links.before.at[links.after[mover]].set(links.before[mover])
    after = links.after.at[links.before[mover]].set(links.after[mover])

    machine = chosen(graph.machine_of, links.option).at[mover].set(NO_MACHINE)
    is_head = (machine == graph.machine_of[mover, move.option]) & (
        before[:-1] == nothing
    )
    head = jnp.where(is_head.any(), jnp.argmax(is_head), nothing).astype(jnp.int32)
    next_one = jnp.where(move.before == nothing, head, after[move.before])
    before = before.at[mover].set(move.before).at[next_one].set(mover)
    after = after.at[mover].set(next_one).at[move.before].set(mover)
    option = links.option.at[mover].set(move.option)
    return Links(
        option, before.at[nothing].set(nothing), after.at[nothing].set(nothing)
    )


def _undoing(graph: Graph, links: Links, ends: Side, move: PathMoves) -> Array:
    """[operations]: the slots of all that would undo the move, padded with
    TABU_SLOTS.
    """
    mover = move.operation
    others = jnp.arange(len(graph.release), dtype=jnp.int32)
    machine = chosen(graph.machine_of, links.option)
    was_earlier = ends.through[:-1] < ends.through[mover]
    is_earlier = ends.through[:-1] <= ends.through[move.before]
    is_passed = (
        (machine == machine[mover]) & (was_earlier != is_earlier) & (others != mover)
    )
    old_arcs = jnp.where(was_earlier, _slot(others, mover), _slot(mover, others))
    slides = jnp.where(is_passed, old_arcs, TABU_SLOTS)
    return jnp.where(
        move.option == links.option[mover], slides, _machine_slot(graph, mover)
    )


class _Walk(NamedTuple):
    links: Links
    ends: Side
    tabu_until: Array  # [TABU_SLOTS]: a step
    best_links: Links
    best_makespan: Array


def _step(
    graph: Graph,
    tenure: Array,
    machines: int,
    stream: Array,
    step: Array,
    old: _Walk,
) -> _Walk:
    stream = random.fold(stream, step)
    links, ends = old.links, old.ends
    rests = rests_of(graph, links)
    times = times_of(graph, links.option)
    path = _critical_path(graph, links, ends, random.fold(stream, FOR_PATH))
    is_tabu = old.tabu_until > step
    listed = [
        _slides(links, times, ends, rests, path, is_tabu, forwards=True),
        _slides(links, times, rests, ends, path, is_tabu, forwards=False),
    ]
    if graph.machine_of.shape[1] > 1:
        listed.append(_transfers(graph, links, ends, rests, path, is_tabu, machines))
    move = _easiest(listed, old.best_makespan, random.fold(stream, FOR_TIES))

    chance = (random.fold(stream, FOR_TENURE) >> 1).astype(jnp.int32)
    least = tenure[(move.option != links.option[move.operation]).astype(jnp.int32)]
    until = step + 1 + least + chance % (least + 1)
    tabu_until = old.tabu_until.at[_undoing(graph, links, ends, move)].set(
        until, mode="drop"
    )
    links, tabu_until = jax.tree.map(
        lambda new, kept: jnp.where(move.estimate == OVERFLOW, kept, new),
        (_moved(graph, links, move), tabu_until),
        (links, old.tabu_until),
    )

    ends = ends_of(graph, links)
    is_best = ends.through.max() < old.best_makespan
    best_links = jax.tree.map(
        lambda new, kept: jnp.where(is_best, new, kept), links, old.best_links
    )
    best_makespan = jnp.minimum(ends.through.max(), old.best_makespan)
    return _Walk(links, ends, tabu_until, best_links, best_makespan)


def _shapes(graph: Graph, sequences: Sequences, *_: Array) -> tuple:
    listed = Sequences._make([ints(*sequences.order.shape)] * 2)
    makespans = ints(len(sequences.order))
    return Searched._make([listed, makespans, listed, makespans])


def _threads(
    graph: Graph,
    sequences: Sequences,
    *_: Array,
    machines: int,
) -> tuple[int, int]:
    """As `TabuSearch::words` in the twin."""
    return len(sequences.order), 16 * (
        len(graph.release) + 1
    ) + 2 * machines + TABU_SLOTS


@twin("tabu_search", _shapes, threads=_threads)
def tabu_search(
    graph: Graph,
    sequences: Sequences,
    streams: Array,
    steps: Array,
    tenure: Array,
    *,
    machines: int,
) -> Searched:
    """Each particle after `steps` steps, with nothing tabu at first.

    sequences: [particles, operations]. streams: uint32 [particles]. tenure: int32 [2],
    the least steps for which a slide and a change of machine cannot be undone; at most
    it is twice that.
    """
    chex.assert_shape(list(sequences), (len(streams), len(graph.release)))
    chex.assert_shape(tenure, (2,))

    def search(sequences: Sequences, stream: Array) -> Searched:
        links = links_of(graph, sequences)
        ends = ends_of(graph, links)
        walk = _Walk(
            links, ends, jnp.zeros(TABU_SLOTS, jnp.int32), links, ends.through.max()
        )
        walk = lax.fori_loop(
            0, steps, partial(_step, graph, tenure, machines, stream), walk
        )
        ended, best = (
            sequences_of(graph, each) for each in (walk.links, walk.best_links)
        )
        return Searched(ended, walk.ends.through.max(), best, walk.best_makespan)

    return jax.vmap(search)(sequences, streams)
