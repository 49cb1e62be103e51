"""Beam search that grows an order forwards, after Libralesso et al. (EJOR 301, 2022),
under any rule but no-idle.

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

SUMS = 4
LARGEST_TERM = 2.0**28


class ForwardBeam(NamedTuple):
    nodes: Any  # int32 [width, stages + SUMS + words]
    live: Any
    level: Any
    # int32 [levels, width]: parent * jobs + job, for each level of the last call
    choices: Any


def root(times: np.ndarray, count: int, width: int, levels: int) -> ForwardBeam:
    jobs, stages = times.shape
    bits = first_jobs(jobs, count, np)
    nodes = np.zeros((width, stages + SUMS + len(bits)), np.int32)
    nodes[0, stages] = jobs
    nodes[0, stages + SUMS :] = bits
    history = np.zeros((levels, width), np.int32)
    return ForwardBeam(nodes, np.int32(1), np.int32(0), history)


def _grown(line: Line, rule: int, nodes: Array, job: Array) -> tuple[Array, ...]:
    """`nodes` is [fields, ...], and `job` broadcasts against its other axes."""
    stages = line.times.shape[1]
    state = nodes[:stages]
    last, ends, work, weighted = nodes[stages : stages + SUMS]
    times = jnp.moveaxis(line.times[job], -1, 0)
    left = jnp.arange(stages, 0, -1, dtype=jnp.int32)
    setups = jnp.moveaxis(line.between[last, job], -1, 0) if rule == SETUPS else 0
    state, times = jnp.broadcast_arrays(state, times)
    state = appended(rule, state, times, setups)
    return (
        state,
        ends + state[-1],
        work + line.times.sum(1)[job],
        weighted + (line.times * left).sum(1)[job],
    )


def _terms(
    state: Array,
    ends: Array,
    work: Array,
    weighted: Array,
) -> tuple[Array, ...]:
    left = jnp.arange(len(state), 0, -1, dtype=jnp.int32)
    left = jnp.expand_dims(left, range(1, state.ndim))
    return (
        ends,
        state.sum(0, dtype=jnp.int32) - work,
        (state * left).sum(0, dtype=jnp.int32) - weighted,
        work,
    )


@twin(
    "forward_scores",
    lambda line, nodes, *rest: ints(len(nodes), len(line.times)),
    threads=lambda line, nodes, *rest: (len(nodes) * len(line.times), 0),
    lanes=False,
    returns=("scores",),
)
def forward_scores(
    line: Line,
    nodes: Array,
    live: Array,
    weights: Array,
    *,
    rule: int,
) -> Array:
    """The guide's value for each child of each node, or OVERFLOW where there is no such
    child.

    nodes: int32 [width, words]. weights: float32 [4], for the summed ends, the idle
    time, the idle time by the stages left, and the work. Those count from the first
    node's, to stay small.
    """
    chex.assert_rank([nodes, weights], [2, 1])
    stages = line.times.shape[1]
    job = jnp.arange(len(line.times), dtype=jnp.int32)
    terms = _terms(*_grown(line, rule, nodes.T[:, :, None], job[None]))
    origins = _terms(nodes[0, :stages], *nodes[0, stages + 1 : stages + SUMS])
    weighted = (
        weight * (term - origin).astype(jnp.float32)
        for weight, term, origin in zip(weights, terms, origins)
    )
    score = sum(
        jnp.clip(each, -LARGEST_TERM, LARGEST_TERM).astype(jnp.int32)
        for each in weighted
    )
    is_unplaced = has_bit(nodes[:, stages + SUMS + job // WORD], job)
    is_live = jnp.arange(len(nodes)) < live
    return jnp.where(is_unplaced & is_live[:, None], score, OVERFLOW)


@twin(
    "forward_level",
    lambda line, nodes, *rest: (ints(*nodes.shape), ints(len(nodes))),
    returns=("nodes", "choices"),
)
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

    Later rows hold anything.
    """
    jobs, stages = line.times.shape
    real = jnp.arange(len(nodes)) < kept
    chex.assert_shape(weights, (SUMS,))
    scores = forward_scores(line, nodes, live, weights, rule=rule)
    _, child = lax.top_k(~scores.ravel(), len(nodes))
    child = jnp.where(real, jnp.sort(jnp.where(real, child, OVERFLOW)), 0)
    parents = nodes[child // jobs].T
    job = child % jobs
    state, *sums = _grown(line, rule, parents, job)
    bits = without_job(parents[stages + SUMS :], job)
    return jnp.concatenate([state, jnp.stack([job, *sums]), bits]).T, child


def grow_forward(
    line: Line,
    beam: ForwardBeam,
    levels: Array,
    keep: Array,
    weights: Array,
    rule: int,
) -> ForwardBeam:
    """Adds `levels` jobs. `weights` is float32 [jobs, 4], by level."""

    def grow(number: Array, beam: ForwardBeam) -> ForwardBeam:
        kept = jnp.minimum(keep, beam.live * (line.count - beam.level))
        nodes, choices = forward_level(
            line, beam.nodes, beam.live, kept, weights[beam.level], rule=rule
        )
        return ForwardBeam(
            nodes,
            kept,
            beam.level + 1,
            lax.dynamic_update_index_in_dim(beam.choices, choices, number, 0),
        )

    return lax.fori_loop(0, levels, grow, beam)
