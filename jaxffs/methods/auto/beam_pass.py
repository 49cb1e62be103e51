"""One pass of beam search over a window of an order, with the jobs before and after it left in place."""

import functools
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxffs.kernels import twins
from jaxffs.kernels.beam import Beam, grow_beam, makespans, open_beam
from jaxffs.methods.base import Session
from jaxffs.methods.floor_arrays import padded
from jaxffs.model.numbers import Ints

SLICE_SECONDS = 0.1
LARGEST_WINDOW = 96  # windows are padded to this, so that all of them share their programs


class Outcome(NamedTuple):
    order: Ints | None  # None if nothing under the limit was found
    cost: int
    seconds: float  # without compiling


def on_twins(session: Session) -> bool:
    return session.platform == "cpu" and twins.active() != "jax"


def in_plain_jax(session: Session) -> bool:
    """On a CPU, without the twins."""
    return session.platform == "cpu" and twins.active() == "jax"


@functools.cache
def _compiled(platform: str, kernels: str) -> Callable[..., Beam]:
    def grow(*arguments: Any) -> Beam:
        with twins.tracing_for(platform):
            return grow_beam(*arguments)

    return jax.jit(grow, donate_argnums=2)


def _end_state(rows: Ints) -> tuple[Ints, Ints]:
    """When each stage finishes these jobs, and how long it idles."""
    ends, last = np.zeros(len(rows), np.int64), np.zeros(rows.shape[1], np.int64)
    busy = np.cumsum(rows, axis=0)
    for stage, (done, before) in enumerate(zip(busy.T, (busy - rows).T) if len(rows) else ()):
        ends = done + np.maximum.accumulate(ends - before)
        last[stage] = ends[-1]
    return last, last - rows.sum(axis=0)


def _best_of(beam: Beam) -> tuple[list[int], int]:
    """`close_beam` on the host, which spares compiling it for every width."""
    spans, choices = makespans(np.asarray(beam.nodes))[: int(beam.live)], np.asarray(beam.choices)
    node, order = int(spans.argmin()), deque[int]()
    for level in reversed(range(int(beam.level))):
        child, at_front = divmod(int(choices[level, node]), 2)
        node, job = divmod(child, len(choices))
        (order.appendleft if at_front else order.append)(job)
    return list(order), int(spans.min())


def beam_pass(session: Session, order: Ints, window: range, keep: int, guide: float, limit: int) -> Outcome:
    """Looks for a makespan under `limit`, and hands the session whatever it finds or proves."""
    all_times, count, whole = session.shop.times, len(window), len(window) == session.shop.count
    head, jobs, tail = order[: window.start], order[window.start : window.stop], order[window.stop :]
    times = jax.device_put(
        padded(all_times[jobs], max(count, LARGEST_WINDOW) if count <= LARGEST_WINDOW else len(order))
    )
    (front, front_idle), (back, back_idle) = _end_state(all_times[head]), _end_state(all_times[tail][::-1, ::-1])
    # On a CPU the twin skips dead nodes, so powers of four do, and halve the compiling.
    bits = (keep - 1).bit_length()
    width = max(256, 1 << bits + bits % 2) if on_twins(session) else max(16, 1 << bits)
    ends, outside = np.array([front, back, front_idle, back_idle], np.int32), session.shop.count - count
    beam = open_beam(np.asarray(times), np.int32(count), width, ends, outside, np)
    grow, settings = _compiled(session.platform, twins.active()), (np.int32(keep), np.int32(limit), np.float32(guide))
    beam, level = (
        grow(times, np.int32(count), jax.device_put(beam), np.int32(0), *settings) if whole else jax.device_put(beam),
        0,
    )
    began, stride = time.monotonic(), max(1, 2**26 // (keep * times.size))
    while level < count and int(np.asarray(beam.live)):
        if not session.left():
            return Outcome(None, limit, time.monotonic() - began)
        sliced = time.monotonic()
        beam = grow(times, np.int32(count), beam, np.int32(level + stride), *settings)
        level = int(np.asarray(beam.level))
        stride = int(np.clip(stride * SLICE_SECONDS / (time.monotonic() - sliced + 1e-9), 1, min(count, 4 * stride)))
    found, cost = None, limit
    if int(np.asarray(beam.live)):
        middle, cost = _best_of(beam)
        session.offer(found := np.concatenate([head, jobs[middle], tail]), cost)
    if whole and beam.exhaustive:
        session.prove(cost)
    return Outcome(found, cost, time.monotonic() - began)
