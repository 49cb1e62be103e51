"""Bidirectional beam search for the permutation makespan, after Libralesso et al. (EJOR 301, 2022).

A node is a prefix and a suffix of the order. Its bound is the largest, over machines, of front +
unplaced + back.
"""

from typing import Any, NamedTuple

import chex
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.line.beam_children import best_children
from jaxffs.kernels.line.makespan import chain
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.ranges import OVERFLOW

WIDTH_STEP = 16
BY_BOUND = -1 / 16  # the guide that ranks by bound, with the idle share breaking ties


class Beam(NamedTuple):
    # int32 [width / 16, 5, stages, 16]: front, back (stages mirrored), their idle times, unplaced
    # work
    nodes: Array
    unplaced: Array  # int32 [words, width]: one bit a job
    choices: (
        Array  # int32 [jobs, width]: for each level, (parent * jobs + job) * 2 + grew at the front
    )
    live: Array
    level: Array
    exhaustive: Array  # no child has been dropped for lack of room
    grown: Array  # the nodes that the last call grew
    floor: Array  # no bound is lower
    outside: Array  # jobs that were placed before the search began


def ungrouped(nodes: Any) -> Any:
    """[5, stages, width].

    Nodes are stored in groups so that a CPU finds each group in one stretch of memory.
    """
    return nodes.transpose(1, 2, 0, 3).reshape(*nodes.shape[1:3], -1)


def makespans(nodes: Any) -> Any:
    """Of nodes with every job placed."""
    return (nodes[:, 0] + nodes[:, 1, ::-1]).max(axis=1).ravel()


@twin(
    "beam_level",
    lambda _, nodes, bits, *rest: (
        ints(*nodes.shape),
        ints(*bits.shape),
        ints(bits.shape[1]),
        ints(),
    ),
    returns=("nodes", "unplaced", "choices", "survivors"),
)
def beam_level(
    times: Array,
    nodes: Array,
    unplaced: Array,
    live: Array,
    keep: Array,
    incumbent: Array,
    floor: Array,
    balance: Array,
) -> tuple[Array, Array, Array, Array]:
    """Grows each live node at the end with fewer children under the incumbent, and keeps the `keep`
    best children.

    With many stages, all nodes take the two ends in turn instead. Children rank by bound × (idle
    share + `balance`), or if that is negative by bound + idle share × |balance|. Returns their
    nodes, unplaced jobs and choices, and how many children there were. Dead columns hold anything.
    """
    jobs = len(times)
    width = unplaced.shape[1]
    nodes = ungrouped(nodes)
    parent, job, forward, survivors = best_children(
        times, nodes, unplaced, live, incumbent, floor, balance
    )
    kept = jnp.arange(width) < jnp.minimum(survivors, keep)
    child = jnp.where(kept, jnp.sort(jnp.where(kept, parent * jobs + job, OVERFLOW)), 0)

    parent = child // jobs
    job = child % jobs
    front, back, front_idle, back_idle, work = nodes[:, :, parent]
    time = times[job].T
    grows = forward[parent]
    ahead = chain(front, time)
    behind = chain(back, time[::-1])
    grown = [
        jnp.where(grows, ahead, front),
        jnp.where(grows, back, behind),
        front_idle + jnp.where(grows, ahead - time - front, 0),
        back_idle + jnp.where(grows, 0, behind - time[::-1] - back),
        work - time,
    ]
    bit = jnp.where(jnp.arange(len(unplaced))[:, None] == job // 32, 1 << (job % 32), 0)
    nodes = jnp.stack(grown).reshape(5, -1, width // WIDTH_STEP, WIDTH_STEP).transpose(2, 0, 1, 3)
    return nodes, unplaced[:, parent] & ~bit, jnp.where(kept, child * 2 + grows, 0), survivors


def open_beam(
    times: Any, count: Any, width: int, ends: Any = None, outside: Any = 0, xp: Any = jnp
) -> Beam:
    """The root of a search over the first `count` jobs.

    With NumPy as `xp`, nothing needs compiling.

    `ends`, int32 [4, stages], is the front, back and idle times that `outside` other jobs leave.
    """
    chex.assert_is_divisible(width, WIDTH_STEP)
    jobs, stages = times.shape
    int32 = jnp.int32.dtype
    bit = xp.arange(32, dtype=int32)
    first = 32 * xp.arange(-(-jobs // 32), dtype=int32)
    words = xp.where(first[:, None] + bit < count, 1 << bit, 0).sum(axis=1, dtype=int32)
    root = xp.concatenate(
        [
            xp.zeros((4, stages), int32) if ends is None else ends,
            times.sum(axis=0, dtype=int32)[None],
        ]
    )
    nodes = xp.broadcast_to(root[..., None], (width // WIDTH_STEP, *root.shape, WIDTH_STEP))
    unplaced = xp.broadcast_to(words[:, None], (len(words), width))
    choices = xp.zeros((jobs, width), int32)
    floor = (root[0] + root[1, ::-1] + root[4]).max()
    return Beam(
        nodes,
        unplaced,
        choices,
        xp.int32(1),
        xp.int32(0),
        xp.asarray(True),
        xp.int32(0),
        floor,
        xp.int32(outside),
    )


def grow_beam(
    times: Array,
    count: Array,
    beam: Beam,
    until: Array,
    keep: Array,
    incumbent: Array,
    guide: Array,
) -> Beam:
    """Advances to level `until`.

    A positive `guide` shifts the ranking from idle share to bound as jobs are placed, the sooner
    the larger it is. A negative one ranks by bound + idle share × |guide|; it must be a power of
    two for all devices to round alike.
    """

    def grow(beam: Beam) -> Beam:
        placed = (beam.outside + beam.level + 1).astype(jnp.float32)
        left = (count - beam.level).astype(jnp.float32)
        balance = jnp.where(guide > 0, guide * (placed / left), guide).astype(jnp.float32)
        nodes, unplaced, choices, survivors = beam_level(
            times, beam.nodes, beam.unplaced, beam.live, keep, incumbent, beam.floor, balance
        )
        choices = lax.dynamic_update_index_in_dim(beam.choices, choices, beam.level, 0)
        exhaustive = beam.exhaustive & (survivors <= keep)
        live = jnp.minimum(survivors, keep)
        grown = beam.grown + beam.live
        return Beam(nodes, unplaced, choices, live, beam.level + 1, exhaustive, grown, *beam[-2:])

    beam = beam._replace(grown=0 * beam.grown)
    return lax.while_loop(
        lambda beam: (beam.level < jnp.minimum(until, count)) & (beam.live > 0), grow, beam
    )


def close_beam(beam: Beam, count: Array) -> tuple[Array, Array]:
    """The best order of a finished beam and its makespan, which is OVERFLOW if nothing beat the
    incumbent.
    """
    jobs, width = beam.choices.shape
    spans = jnp.where(jnp.arange(width) < beam.live, makespans(beam.nodes), OVERFLOW)

    def step_back(node: Array, level: Array) -> tuple[Array, tuple[Array, Array]]:
        choice = beam.choices[level, node]
        real = level < count
        place = jnp.where(
            real, jnp.where(choice % 2 == 1, level, 2 * jobs - level), 2 * jobs + level
        )
        return jnp.where(real, choice // 2 // jobs, node), (
            jnp.where(real, choice // 2 % jobs, level),
            place,
        )

    job, place = lax.scan(
        step_back,
        jnp.argmin(spans).astype(jnp.int32),
        jnp.arange(jobs, dtype=jnp.int32),
        reverse=True,
    )[1]
    return job[jnp.argsort(place)], spans.min()
