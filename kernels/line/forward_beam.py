"""Beam search that grows an order forwards, after Libralesso et al. (EJOR 301, 2022).

It takes any rule but no-idle. Children rank by a guide, which is a weighted sum of four
terms: the jobs' summed ends, the idle time, the idle time weighted by the stages left,
and the work.

A node is an int32 row: the line's state, its last job, its jobs' summed ends, their
work, and their work weighted by the stages left; then a bit for each job that is still
unplaced.
"""

from typing import Any, NamedTuple

import chex
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxffs.kernels.line.job_sets import WORD, first_jobs, has_bit, without_job
from jaxffs.kernels.line.rules import SETUPS, Line, appended
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.ranges import OVERFLOW

SUMS = 4  # the last job and the three sums behind it
TERMS = 4
LARGEST_TERM = 2.0**28  # so that their sum fits


class ForwardBeam(NamedTuple):
    """The nodes of one level, and the latest choices that led to them."""

    nodes: Any  # int32 [width, stages + SUMS + words]
    live: Any  # the nodes in use
    level: Any
    choices: Any  # int32 [levels of the last call, width]: parent * jobs + job


class _Prefix(NamedTuple):
    """What a node knows of its jobs."""

    state: Array  # [stages, ...]
    ends: Array
    work: Array
    weighted_work: Array


def root(times: np.ndarray, count: int, width: int, levels: int) -> ForwardBeam:
    """The beam before any of the first `count` jobs is placed, on the host."""
    jobs, stages = times.shape
    bits = first_jobs(jobs, count, np)
    node_length = stages + SUMS + len(bits)
    nodes = np.zeros((width, node_length), np.int32)
    nodes[0, stages] = jobs
    nodes[0, stages + SUMS :] = bits
    history = np.zeros((levels, width), np.int32)
    return ForwardBeam(nodes, live=np.int32(1), level=np.int32(0), choices=history)


def _stages_left(stages: int) -> Array:
    return jnp.arange(stages, 0, -1, dtype=jnp.int32)


def _grown(line: Line, rule: int, nodes: Array, job: Array) -> _Prefix:
    """With one more job. nodes: [fields, ...]; `job` broadcasts against its rest."""
    stages = line.times.shape[1]
    state = nodes[:stages]
    last, ends, work, weighted_work = nodes[stages : stages + SUMS]
    times = jnp.moveaxis(line.times[job], -1, 0)
    setups: Array | int = 0
    if rule == SETUPS:
        setups = jnp.moveaxis(line.between[last, job], -1, 0)
    state, times = jnp.broadcast_arrays(state, times)
    state = appended(rule, state, times, setups)
    weighted_times = line.times * _stages_left(stages)
    return _Prefix(
        state=state,
        ends=ends + state[-1],
        work=work + line.times.sum(axis=1)[job],
        weighted_work=weighted_work + weighted_times.sum(axis=1)[job],
    )


def _terms(prefix: _Prefix) -> tuple[Array, ...]:
    """The guide's terms."""
    state, ends, work, weighted_work = prefix
    left = jnp.expand_dims(_stages_left(len(state)), range(1, state.ndim))
    idle = state.sum(axis=0, dtype=jnp.int32) - work
    weighted_idle = (state * left).sum(axis=0, dtype=jnp.int32) - weighted_work
    return ends, idle, weighted_idle, work


def _weighed(weight: Array, term: Array, origin: Array) -> Array:
    weighted = weight * (term - origin).astype(jnp.float32)
    return jnp.clip(weighted, -LARGEST_TERM, LARGEST_TERM).astype(jnp.int32)


def _score_shapes(line: Line, nodes: Array, *_: Array) -> Any:
    return ints(len(nodes), len(line.times))


def _threads(line: Line, nodes: Array, *_: Array) -> tuple[int, int]:
    return len(nodes) * len(line.times), 0


@twin("forward_scores", _score_shapes, _threads, lanes=False, returns=("scores",))
def forward_scores(
    line: Line,
    nodes: Array,
    live: Array,
    weights: Array,
    *,
    rule: int,
) -> Array:
    """The guide of each child, int32 [width, jobs]; OVERFLOW where there is none.

    nodes: int32 [width, fields].
    weights: float32 [TERMS]. The terms count from the first node's, to stay small.
    """
    chex.assert_rank([nodes, weights], [2, 1])
    stages = line.times.shape[1]
    job = jnp.arange(len(line.times), dtype=jnp.int32)
    children = _grown(line, rule, nodes.T[:, :, None], job[None])
    _, *sums = nodes[0, stages : stages + SUMS]
    first_node = _Prefix(nodes[0, :stages], *sums)
    score = sum(map(_weighed, weights, _terms(children), _terms(first_node)))

    is_unplaced = has_bit(nodes[:, stages + SUMS + job // WORD], job)
    is_live = jnp.arange(len(nodes)) < live
    return jnp.where(is_unplaced & is_live[:, None], score, OVERFLOW)


def _level_shapes(line: Line, nodes: Array, *_: Array) -> tuple[Any, Any]:
    return ints(*nodes.shape), ints(len(nodes))


@twin("forward_level", _level_shapes, returns=("nodes", "choices"))
def forward_level(
    line: Line,
    nodes: Array,
    live: Array,
    kept: Array,
    weights: Array,
    *,
    rule: int,
) -> tuple[Array, Array]:
    """The `kept` best children, in their parents' order, and their choices.

    The arguments are as for `forward_scores`. Later rows hold anything.
    """
    chex.assert_shape(weights, (TERMS,))
    jobs, stages = line.times.shape
    is_kept = jnp.arange(len(nodes)) < kept
    scores = forward_scores(line, nodes, live, weights, rule=rule)
    _, best = lax.top_k(~scores.ravel(), len(nodes))
    in_order = jnp.sort(jnp.where(is_kept, best, OVERFLOW))
    child = jnp.where(is_kept, in_order, 0)

    parents = nodes[child // jobs].T
    job = child % jobs
    state, *sums = _grown(line, rule, parents, job)
    unplaced = without_job(parents[stages + SUMS :], job)
    fields = [state, jnp.stack([job, *sums]), unplaced]
    return jnp.concatenate(fields).T, child


def grow_forward(
    line: Line,
    beam: ForwardBeam,
    levels: Array,
    keep: Array,
    weights: Array,
    rule: int,
) -> ForwardBeam:
    """Adds `levels` jobs. `weights` is float32 [jobs, TERMS], by level."""

    def grow(number: Array, beam: ForwardBeam) -> ForwardBeam:
        nodes, live, level, history = beam
        children = live * (line.count - level)
        kept = jnp.minimum(keep, children)
        nodes, choices = forward_level(
            line, nodes, live, kept, weights[level], rule=rule
        )
        history = lax.dynamic_update_index_in_dim(history, choices, number, 0)
        return ForwardBeam(nodes, kept, level + 1, history)

    return lax.fori_loop(0, levels, grow, beam)
