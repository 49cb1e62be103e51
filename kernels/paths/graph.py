"""A schedule as a graph, whose longest path is the makespan.

An operation follows its predecessors in its job or assembly, and the one before it on
its machine. Its end is the longest path up to and including it, and its rest the
longest from its start on. Arrays by operation have one more entry, for "no operation",
whose end and rest are 0.
"""

from typing import NamedTuple

import chex
import jax.numpy as jnp
from jax import Array, lax

NO_MACHINE = -1


class Graph(NamedTuple):
    """What is fixed.

    All int32. `len(release)` stands for no operation; padding has no time.
    """

    machine_of: (
        Array  # [operations, options]: numbered through all stages, or NO_MACHINE
    )
    time_of: Array  # [operations, options]: above 0
    predecessors: Array  # [operations, most]
    successors: Array  # [operations, most]
    wait_before: Array  # [operations]: behind its predecessors
    wait_after: Array
    release: Array
    count: Array  # type: ignore[assignment]  # of the operations that are not padding


class Sequences(NamedTuple):
    """A particle's position. Both int32 [..., operations]."""

    # Each operation behind all that it follows; machines take theirs in this order.
    order: Array
    option: Array  # by operation: which of its machines it takes


class Links(NamedTuple):
    """The same position by operation, in the form that a move changes."""

    option: Array  # [operations]
    before: Array  # [operations + 1]: its neighbours on its machine
    after: Array


class Side(NamedTuple):
    """The longest paths from one end of the schedule. Each [operations + 1]."""

    through: Array  # up to and including the operation
    by_job: Array  # up to the operation, over its job's arcs alone


def chosen(table: Array, option: Array) -> Array:
    """[operations], from [operations, options]."""
    return jnp.take_along_axis(table, option[:, None], axis=1)[:, 0]


def times_of(graph: Graph, option: Array) -> Array:
    """[operations + 1]."""
    return jnp.pad(chosen(graph.time_of, option), (0, 1))


def links_of(graph: Graph, sequences: Sequences) -> Links:
    nothing = len(graph.release)
    machine = chosen(graph.machine_of, sequences.option)
    queue = sequences.order[jnp.argsort(machine[sequences.order], stable=True)]
    earlier, later = queue[:-1], queue[1:]
    are_neighbours = (machine[earlier] == machine[later]) & (
        machine[earlier] != NO_MACHINE
    )

    unlinked = jnp.full(nothing + 1, nothing, jnp.int32)
    before = unlinked.at[later].set(jnp.where(are_neighbours, earlier, nothing))
    after = unlinked.at[earlier].set(jnp.where(are_neighbours, later, nothing))
    return Links(sequences.option, before, after)


def _longest(
    times: Array,
    on_machine: Array,
    in_job: Array,
    wait: Array,
    least: Array,
) -> Side:
    """Lengthens all paths at once, until none grows."""

    def by_job(through: Array) -> Array:
        longest = through[in_job].max(axis=1) + wait
        return jnp.pad(jnp.maximum(least, longest), (0, 1))

    def lengthen(paths: tuple[Array, Array]) -> tuple[Array, Array]:
        _, through = paths
        return through, times + jnp.maximum(by_job(through), through[on_machine])

    def has_grown(paths: tuple[Array, Array]) -> Array:
        before, after = paths
        return (before != after).any()

    first = jnp.full_like(times, -1), times
    through, _ = lax.while_loop(has_grown, lengthen, first)
    return Side(through, by_job(through))


def ends_of(graph: Graph, links: Links) -> Side:
    chex.assert_shape([links.before, links.after], (len(graph.release) + 1,))
    times = times_of(graph, links.option)
    return _longest(
        times, links.before, graph.predecessors, graph.wait_before, graph.release
    )


def rests_of(graph: Graph, links: Links) -> Side:
    times = times_of(graph, links.option)
    return _longest(
        times, links.after, graph.successors, graph.wait_after, 0 * graph.release
    )


def starts_of(graph: Graph, links: Links) -> Array:
    """[operations]."""
    return (ends_of(graph, links).through - times_of(graph, links.option))[:-1]


def sequences_of(graph: Graph, links: Links) -> Sequences:
    """Listed by start, with the padding last."""
    is_padding = jnp.arange(len(graph.release)) >= graph.count
    order = jnp.lexsort((starts_of(graph, links), is_padding))
    return Sequences(order.astype(jnp.int32), links.option)
