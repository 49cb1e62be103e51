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
from jaxffs.kernels.swarm.annealing import either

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
    """An operation goes to an option's machine, behind `before`. All broadcast."""

    operation: Array
    option: Array
    before: Array
    estimate: Array  # OVERFLOW for a move that is not allowed
    is_tabu: Array


class Path(NamedTuple):
    """A critical path. Each bool [operations + 1]."""

    holds: Array  # whether the operation is on it
    begins_block: Array
    ends_block: Array


def _slot(first: Array, second: Array) -> Array:
    """Where it is noted that one operation may not go before another again."""
    return (first * TABU_STRIDE + second) % TABU_SLOTS


def _machine_slot(graph: Graph, operation: Array) -> Array:
    """Where it is noted that an operation may not change its machine again."""
    return _slot(operation, jnp.int32(len(graph.release)))


def _any_of(is_candidate: Array, chance: Array) -> Array:
    """The candidate with the least random number."""
    draws = jnp.where(is_candidate, chance >> 1, NO_CHANCE)
    return jnp.argmin(draws).astype(jnp.int32)


def _critical_path(graph: Graph, links: Links, ends: Side, stream: Array) -> Path:
    """Traced back from an operation that ends last. Chance decides at each fork."""
    nothing = len(graph.release)
    operations = jnp.arange(nothing + 1, dtype=jnp.int32)
    chance = random.fold(stream, operations)
    start = ends.through - times_of(graph, links.option)

    row_for_nothing = ((0, 1), (0, 0))
    earlier = jnp.pad(graph.predecessors, row_for_nothing, constant_values=nothing)
    wait = jnp.pad(graph.wait_before, (0, 1))
    arrives = ends.through[earlier] + wait[:, None]
    binds = (arrives == start[:, None]) & (earlier != nothing)
    in_job = jnp.where(binds, earlier, nothing).min(axis=1)
    machine_binds = (ends.through[links.before] == start) & (links.before != nothing)
    prefers_machine = (in_job == nothing) | (chance % 2 == 0)
    by_machine = machine_binds & prefers_machine
    back = jnp.where(by_machine, links.before, in_job)

    def goes_further(state: tuple[Array, Array]) -> Array:
        operation, _ = state
        return operation != nothing

    def step_back(state: tuple[Array, Array]) -> tuple[Array, Array]:
        operation, holds = state
        return back[operation], holds.at[operation].set(True)

    last = _any_of(ends.through == ends.through.max(), chance)
    first = last, jnp.zeros(nothing + 1, bool)
    _, holds = lax.while_loop(goes_further, step_back, first)
    goes_on = (holds & by_machine)[links.after]
    return Path(holds, begins_block=holds & ~by_machine, ends_block=holds & ~goes_on)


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
    """Each operation's slides past 1, 2, 3... others, [LONGEST_SLIDE, operations].

    Forwards, `near` has the ends and `far` the rests. Backwards they change roles.
    """
    nothing = len(links.option)
    mover = jnp.arange(nothing, dtype=jnp.int32)
    if forwards:
        behind, ahead = links.before, links.after
        opens, closes = path.begins_block, path.ends_block
    else:
        behind, ahead = links.after, links.before
        opens, closes = path.ends_block, path.begins_block

    def pass_one(old: _Slide, _: None) -> tuple[_Slide, PathMoves]:
        passed = ahead[old.passed]
        passed_from = jnp.maximum(near.by_job[passed], old.passed_until)
        passed_until = passed_from + times[passed]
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
        by_machine = far.through[ahead[passed]]
        beyond = jnp.maximum(far.by_job[mover], by_machine)
        estimate = jnp.maximum(new.leaving, start + times[mover] + beyond)
        touches_an_end = opens[mover] | closes[passed]
        is_allowed = new.is_safe & ~new.is_out_of_block & touches_an_end
        estimate = jnp.where(is_allowed, estimate, OVERFLOW)
        before = passed if forwards else ahead[passed]
        return new, PathMoves(mover, links.option, before, estimate, new.is_tabu)

    unmoved = _Slide(
        passed=mover,
        passed_until=near.through[behind[mover]],
        leaving=jnp.zeros_like(mover),
        is_safe=path.holds[mover],
        is_tabu=jnp.zeros(nothing, bool),
        is_out_of_block=jnp.zeros(nothing, bool),
    )
    _, moves = lax.scan(pass_one, unmoved, length=min(LONGEST_SLIDE, nothing))
    return moves


def _transfers(
    graph: Graph,
    links: Links,
    ends: Side,
    rests: Side,
    path: Path,
    is_tabu: Array,
    machines: int,
) -> PathMoves:
    """Each operation's moves to its other machines, [operations, gaps].

    There is a gap behind each operation, and one at each machine's head.
    """
    nothing = len(graph.release)
    operations = jnp.arange(nothing, dtype=jnp.int32)
    machine = chosen(graph.machine_of, links.option)
    is_head = (links.before[:-1] == nothing) & (machine != NO_MACHINE)
    heads = jnp.full(machines, nothing, jnp.int32)
    headed_machine = jnp.where(is_head, machine, machines)
    heads = heads.at[headed_machine].set(operations, mode="drop")
    all_machines = jnp.arange(machines, dtype=jnp.int32)
    gap_machine = jnp.concatenate([machine, all_machines])
    before = jnp.pad(operations, (0, machines), constant_values=nothing)
    after = jnp.concatenate([links.after[:-1], heads])

    # [operations, options, machines]
    offers = graph.machine_of[..., None] == all_machines
    option_on_machine = jnp.argmax(offers, axis=1).astype(jnp.int32)
    option = option_on_machine[:, gap_machine]
    is_able = offers.any(axis=1)[:, gap_machine] & (gap_machine != NO_MACHINE)
    is_elsewhere = gap_machine != machine[:, None]
    is_wanted = path.holds[:-1, None] & is_able & is_elsewhere

    ready = ends.by_job[:-1, None]
    remaining = rests.by_job[:-1, None]
    end_before = ends.through[before]
    rest_after = rests.through[after]
    before_is_safe = (rests.through[before] > remaining) | (end_before <= ready)
    after_is_safe = (ends.through[after] > ready) | (rest_after <= remaining)
    start = jnp.maximum(ready, end_before)
    time = graph.time_of[operations[:, None], option]
    estimate = start + time + jnp.maximum(remaining, rest_after)
    estimate = jnp.where(is_wanted & before_is_safe & after_is_safe, estimate, OVERFLOW)
    slots = _machine_slot(graph, operations[:, None])
    return PathMoves(operations[:, None], option, before, estimate, is_tabu[slots])


def _flattened(moves: PathMoves) -> list[Array]:
    return [field.ravel() for field in jnp.broadcast_arrays(*moves)]


def _easiest(listed: list[PathMoves], record: Array, stream: Array) -> PathMoves:
    """The move of least estimate. Chance breaks ties."""
    fields = zip(*map(_flattened, listed))
    moves = PathMoves._make(jnp.concatenate(field) for field in fields)
    is_allowed = moves.estimate != OVERFLOW
    is_barred = is_allowed & moves.is_tabu & (moves.estimate >= record)
    estimate = jnp.where(is_barred, TABU_ESTIMATE, moves.estimate)
    chance = stream
    for label in (moves.operation, moves.option, moves.before):
        chance = random.fold(chance, label)
    at = _any_of(estimate == estimate.min(), chance)
    return PathMoves._make(field[at] for field in moves)


def _moved(graph: Graph, links: Links, move: PathMoves) -> Links:
    """Takes the operation off its machine, and links it in where the move says."""
    nothing = len(graph.release)
    mover = move.operation
    old_before = links.before[mover]
    old_after = links.after[mover]
    before = links.before.at[old_after].set(old_before)
    after = links.after.at[old_before].set(old_after)

    machine = chosen(graph.machine_of, links.option).at[mover].set(NO_MACHINE)
    is_there = machine == graph.machine_of[mover, move.option]
    is_head = is_there & (before[:-1] == nothing)
    head = jnp.argmax(is_head).astype(jnp.int32)
    head = jnp.where(is_head.any(), head, nothing)
    next_one = jnp.where(move.before == nothing, head, after[move.before])
    before = before.at[mover].set(move.before)
    before = before.at[next_one].set(mover)
    after = after.at[mover].set(next_one)
    after = after.at[move.before].set(mover)
    return Links(
        option=links.option.at[mover].set(move.option),
        before=before.at[nothing].set(nothing),
        after=after.at[nothing].set(nothing),
    )


def _undoing(graph: Graph, links: Links, ends: Side, move: PathMoves) -> Array:
    """The slots, [operations], that would undo the move. Padding is TABU_SLOTS."""
    mover = move.operation
    others = jnp.arange(len(graph.release), dtype=jnp.int32)
    machine = chosen(graph.machine_of, links.option)
    was_earlier = ends.through[:-1] < ends.through[mover]
    is_earlier = ends.through[:-1] <= ends.through[move.before]
    is_neighbour = (machine == machine[mover]) & (others != mover)
    is_passed = is_neighbour & (was_earlier != is_earlier)
    old_arcs = jnp.where(was_earlier, _slot(others, mover), _slot(mover, others))
    slides = jnp.where(is_passed, old_arcs, TABU_SLOTS)
    is_slide = move.option == links.option[mover]
    return jnp.where(is_slide, slides, _machine_slot(graph, mover))


class _Searcher(NamedTuple):
    """One particle between two steps."""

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
    old: _Searcher,
) -> _Searcher:
    """Makes the easiest move on a critical path, and forbids undoing it."""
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
    can_move = move.estimate != OVERFLOW

    chance = (random.fold(stream, FOR_TENURE) >> 1).astype(jnp.int32)
    changes_machine = move.option != links.option[move.operation]
    least = tenure[changes_machine.astype(jnp.int32)]
    until = step + 1 + least + chance % (least + 1)
    slots = _undoing(graph, links, ends, move)
    tabu_until = old.tabu_until.at[slots].set(until, mode="drop")

    links = either(can_move, _moved(graph, links, move), links)
    ends = ends_of(graph, links)
    makespan = ends.through.max()
    return _Searcher(
        links=links,
        ends=ends,
        tabu_until=jnp.where(can_move, tabu_until, old.tabu_until),
        best_links=either(makespan < old.best_makespan, links, old.best_links),
        best_makespan=jnp.minimum(makespan, old.best_makespan),
    )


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
    for_operations = 16 * (len(graph.release) + 1)
    return len(sequences.order), for_operations + 2 * machines + TABU_SLOTS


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

    sequences: [particles, operations].
    streams: uint32 [particles].
    tenure: int32 [2], the least steps for which a slide and a change of machine cannot
      be undone. At most it is twice that.
    """
    chex.assert_shape(list(sequences), (len(streams), len(graph.release)))
    chex.assert_shape(tenure, (2,))

    def search(sequences: Sequences, stream: Array) -> Searched:
        links = links_of(graph, sequences)
        ends = ends_of(graph, links)
        first = _Searcher(
            links=links,
            ends=ends,
            tabu_until=jnp.zeros(TABU_SLOTS, jnp.int32),
            best_links=links,
            best_makespan=ends.through.max(),
        )
        step = partial(_step, graph, tenure, machines, stream)
        last = lax.fori_loop(0, steps, step, first)
        return Searched(
            sequences=sequences_of(graph, last.links),
            makespan=last.ends.through.max(),
            best_sequences=sequences_of(graph, last.best_links),
            best_makespan=last.best_makespan,
        )

    return jax.vmap(search)(sequences, streams)
