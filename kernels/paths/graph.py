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
    """What is fixed, all int32.

    `len(release)` stands for no operation, and padding takes no time. Machines are
    numbered through all stages.
    """

    machine_of: Array  # [operations, options], padded with NO_MACHINE
    time_of: Array  # [operations, options]: above 0
    predecessors: Array  # [operations, most]
    successors: Array  # [operations, most]
    wait_before: Array  # [operations]: behind its predecessors
    wait_after: Array
    release: Array
    count: Array  # type: ignore[assignment]  # of the operations that are not padding


class Sequences(NamedTuple):
    """A particle's position. Both int32 [..., operations]."""

    order: Array  # each behind all that it follows; machines keep to this order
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
    """Each operation's entry for its option. table: [operations, options]."""
    return jnp.take_along_axis(table, option[:, None], axis=1)[:, 0]


def times_of(graph: Graph, option: Array) -> Array:
    """Each operation's time, [operations + 1]."""
    return jnp.pad(chosen(graph.time_of, option), (0, 1))


def links_of(graph: Graph, sequences: Sequences) -> Links:
    """Finds each operation's neighbours on its machine."""
    nothing = len(graph.release)
    machine = chosen(graph.machine_of, sequences.option)
    by_machine = jnp.argsort(machine[sequences.order], stable=True)
    queue = sequences.order[by_machine]
    earlier, later = queue[:-1], queue[1:]
    is_real = machine[earlier] != NO_MACHINE
    are_neighbours = is_real & (machine[earlier] == machine[later])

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
    """Lengthens all paths at once, until none grows.

    times, on_machine: [operations + 1], the latter its neighbour on the near side.
    in_job: [operations, most], its neighbours in its job on that side.
    wait, least: [operations], behind those neighbours and in any case.
    """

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
    """The longest paths from the schedule's start."""
    chex.assert_shape([links.before, links.after], (len(graph.release) + 1,))
    return _longest(
        times_of(graph, links.option),
        on_machine=links.before,
        in_job=graph.predecessors,
        wait=graph.wait_before,
        least=graph.release,
    )


def rests_of(graph: Graph, links: Links) -> Side:
    """The longest paths to the schedule's end."""
    return _longest(
        times_of(graph, links.option),
        on_machine=links.after,
        in_job=graph.successors,
        wait=graph.wait_after,
        least=jnp.zeros_like(graph.release),
    )


def starts_of(graph: Graph, links: Links) -> Array:
    """Each operation's earliest start, [operations]."""
    ends = ends_of(graph, links).through
    starts = ends - times_of(graph, links.option)
    return starts[:-1]


def sequences_of(graph: Graph, links: Links) -> Sequences:
    """Listed by start, with the padding last."""
    is_padding = jnp.arange(len(graph.release)) >= graph.count
    order = jnp.lexsort((starts_of(graph, links), is_padding))
    return Sequences(order.astype(jnp.int32), links.option)
