"""Beam search from both ends of a line, after Libralesso et al. (EJOR 301, 2022).

A node is a prefix and a suffix of the order. Its bound is the largest, over machines,
of front + unplaced + back. At each level every node grows by one job in all ways, and
only the most promising children are kept.
"""

from typing import Any, NamedTuple

import chex
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.division import quotient
from jaxffs.kernels.line.beam_children import Ranking, best_children
from jaxffs.kernels.line.job_sets import first_jobs, without_job
from jaxffs.kernels.line.makespan import chain
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.ranges import OVERFLOW

WIDTH_STEP = 16
"""Nodes are stored in groups of so many, each in one stretch of memory."""
NODE_ROWS = 5
FRONT, BACK, FRONT_IDLE, BACK_IDLE, WORK = range(NODE_ROWS)
"""A node's rows. Those of the back have the stages mirrored; WORK is still unplaced."""
BY_BOUND = -1 / 16  # the guide that ranks by bound, with the idle share breaking ties


class Beam(NamedTuple):
    """The nodes of one level, and the choices that led to them. All int32 or bool."""

    nodes: Array  # [width / WIDTH_STEP, NODE_ROWS, stages, WIDTH_STEP]
    unplaced: Array  # [words, width]: one bit a job
    choices: Array  # [levels, width]: (parent * jobs + job) * 2 + grew at the front
    live: Array  # the nodes in use
    level: Array
    exhaustive: Array  # no child has been dropped for lack of room
    grown: Array  # the nodes that the last call grew
    least_bound: Array  # no bound is lower
    outside: Array  # jobs that were placed before the search began


def ungrouped(nodes: Any) -> Any:
    """A beam's nodes as [NODE_ROWS, stages, width]."""
    _, rows, stages, _ = nodes.shape
    groups_inside = nodes.transpose(1, 2, 0, 3)
    return groups_inside.reshape(rows, stages, -1)


def makespans(nodes: Any) -> Any:
    """The makespan of each of a beam's nodes, [width], once every job is placed."""
    through_stages = nodes[:, FRONT] + nodes[:, BACK, ::-1]
    return through_stages.max(axis=1).ravel()


def _shapes(times: Array, nodes: Array, unplaced: Array, *_: Array) -> tuple[Any, ...]:
    width = unplaced.shape[1]
    return ints(*nodes.shape), ints(*unplaced.shape), ints(width), ints()


@twin("beam_level", _shapes, returns=("nodes", "unplaced", "choices", "survivors"))
def beam_level(
    times: Array,
    nodes: Array,
    unplaced: Array,
    live: Array,
    keep: Array,
    incumbent: Array,
    least_bound: Array,
    balance: Array,
) -> tuple[Array, Array, Array, Array]:
    """Grows each live node by one job, and keeps the `keep` best children.

    A node grows at the end that has fewer children under the incumbent. With many
    stages, all nodes take the two ends in turn instead. Children rank by bound × (idle
    share + `balance`), or if that is negative by bound + idle share × |balance|.

    times: int32 [jobs, stages].
    nodes, unplaced: as in `Beam`. The others are scalars.

    Returns the children's nodes, unplaced jobs and choices, and how many children there
    were. Dead columns hold anything.
    """
    jobs, stages = times.shape
    width = unplaced.shape[1]
    groups = width // WIDTH_STEP
    chex.assert_shape(nodes, (groups, NODE_ROWS, stages, WIDTH_STEP))
    nodes = ungrouped(nodes)
    ranking = Ranking(incumbent, least_bound, balance)
    parent, job, forward, survivors = best_children(
        times, nodes, unplaced, live, ranking
    )

    # The children stay in their parents' order.
    kept = jnp.arange(width) < jnp.minimum(survivors, keep)
    numbers = jnp.where(kept, parent * jobs + job, OVERFLOW)
    child = jnp.where(kept, jnp.sort(numbers), 0)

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
    in_groups = jnp.stack(grown).reshape(NODE_ROWS, stages, groups, WIDTH_STEP)
    choices = jnp.where(kept, child * 2 + grows, 0)
    still_unplaced = without_job(unplaced[:, parent], job)
    return in_groups.transpose(2, 0, 1, 3), still_unplaced, choices, survivors


def open_beam(
    times: Any,
    count: Any,
    width: int,
    ends: Any = None,
    outside: Any = 0,
    xp: Any = jnp,
) -> Beam:
    """The root of a search over the first `count` jobs.

    times: int32 [jobs, stages].
    ends: int32 [4, stages], the first rows of a node that holds `outside` other jobs.
    xp: JAX's NumPy, or NumPy itself, with which nothing needs compiling.
    """
    chex.assert_is_divisible(width, WIDTH_STEP)
    jobs, stages = times.shape
    int32 = jnp.int32.dtype
    words = first_jobs(jobs, count, xp)
    if ends is None:
        ends = xp.zeros((WORK, stages), int32)
    work = times.sum(axis=0, dtype=int32)
    root = xp.concatenate([ends, work[None]])
    shape = width // WIDTH_STEP, NODE_ROWS, stages, WIDTH_STEP
    nodes = xp.broadcast_to(root[..., None], shape)
    unplaced = xp.broadcast_to(words[:, None], (len(words), width))
    choices = xp.zeros((jobs, width), int32)
    by_stage = root[FRONT] + root[WORK] + root[BACK, ::-1]
    least_bound = by_stage.max()
    return Beam(
        nodes=nodes,
        unplaced=unplaced,
        choices=choices,
        live=xp.int32(1),
        level=xp.int32(0),
        exhaustive=xp.asarray(True),
        grown=xp.int32(0),
        least_bound=least_bound,
        outside=xp.int32(outside),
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

    A positive `guide` shifts the ranking from idle share to bound as jobs are placed,
    the sooner the larger it is. A negative one ranks by bound + idle share × |guide|;
    it must be a power of two for all devices to round alike.
    """

    def grow(beam: Beam) -> Beam:
        placed = (beam.outside + beam.level + 1).astype(jnp.float32)
        left = (count - beam.level).astype(jnp.float32)
        by_progress = guide * quotient(placed, left)
        balance = jnp.where(guide > 0, by_progress, guide).astype(jnp.float32)
        nodes, unplaced, choices, survivors = beam_level(
            times,
            beam.nodes,
            beam.unplaced,
            beam.live,
            keep,
            incumbent,
            beam.least_bound,
            balance,
        )
        history = lax.dynamic_update_index_in_dim(beam.choices, choices, beam.level, 0)
        return beam._replace(
            nodes=nodes,
            unplaced=unplaced,
            choices=history,
            live=jnp.minimum(survivors, keep),
            level=beam.level + 1,
            exhaustive=beam.exhaustive & (survivors <= keep),
            grown=beam.grown + beam.live,
        )

    def goes_on(beam: Beam) -> Array:
        has_levels_left = beam.level < jnp.minimum(until, count)
        return has_levels_left & (beam.live > 0)

    beam = beam._replace(grown=jnp.zeros_like(beam.grown))
    return lax.while_loop(goes_on, grow, beam)


def close_beam(beam: Beam, count: Array) -> tuple[Array, Array]:
    """The best order of a finished beam, int32 [jobs], and its makespan.

    That is OVERFLOW if nothing beat the incumbent.
    """
    jobs, width = beam.choices.shape
    is_live = jnp.arange(width) < beam.live
    spans = jnp.where(is_live, makespans(beam.nodes), OVERFLOW)

    def step_back(node: Array, level: Array) -> tuple[Array, Any]:
        child, grew_at_front = jnp.divmod(beam.choices[level, node], 2)
        parent, job = jnp.divmod(child, jobs)
        is_real = level < count
        # The front fills from the left, the back from the right, and padding goes
        # behind both.
        place = jnp.where(grew_at_front == 1, level, 2 * jobs - level)
        place = jnp.where(is_real, place, 2 * jobs + level)
        job = jnp.where(is_real, job, level)
        return jnp.where(is_real, parent, node), (job, place)

    best_node = jnp.argmin(spans).astype(jnp.int32)
    levels = jnp.arange(jobs, dtype=jnp.int32)
    _, (job, place) = lax.scan(step_back, best_node, levels, reverse=True)
    return job[jnp.argsort(place)], spans.min()
