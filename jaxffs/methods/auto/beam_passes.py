"""Shares a timed search between ever wider beams and the swarm, which trade incumbents."""

import functools
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxffs.kernels import OVERFLOW, twins
from jaxffs.kernels.beam import Beam, grow_beam, open_beam
from jaxffs.methods.base import Session
from jaxffs.model.numbers import Ints

SLICE_SECONDS = 0.1
MOST_CHOICES = 2**26
X = {}


@functools.cache
def _compiled(platform: str, kernels: str) -> Callable[..., Beam]:
    def grow(*arguments: Any) -> Beam:
        with twins.tracing_for(platform):
            return grow_beam(*arguments)

    return jax.jit(grow, donate_argnums=2)


def _best_of(beam: Beam, count: int) -> tuple[Ints, int]:
    """`close_beam` on the host, which spares compiling it for every width."""
    nodes, choices = np.asarray(beam.nodes)[:, :, : int(beam.live)], np.asarray(beam.choices)
    spans = (nodes[0] + nodes[1, ::-1]).max(axis=0)
    node, order = int(spans.argmin()), deque[int]()
    for level in reversed(range(count)):
        child, at_front = divmod(int(choices[level, node]), 2)
        node, job = divmod(child, len(choices))
        (order.appendleft if at_front else order.append)(job)
    return np.array([*order, *range(count, len(choices))]), int(spans.min())


def _beam_pass(session: Session, keep: int, guide: float, incumbent: int) -> int:
    """Returns the makespan found, or OVERFLOW."""
    times, count, grow = session.shop.times, session.shop.count, _compiled(session.platform, twins.active())
    beam = jax.device_put(open_beam(times, count, max(256, 1 << (keep - 1).bit_length()), np))
    level, stride = 0, max(1, 2**24 // (keep * times.size))
    while level < count and int(beam.live):
        if not session.left():
            return int(OVERFLOW)
        began = time.monotonic()
        beam = grow(times, count, beam, np.int32(level + stride), np.int32(keep), np.int32(incumbent), np.float32(guide))
        level = int(beam.level)
        stride = int(np.clip(stride * SLICE_SECONDS / (time.monotonic() - began), 1, min(count, 4 * stride)))
    cost = int(OVERFLOW)
    if int(beam.live):
        order, cost = _best_of(beam, int(count))
        session.offer(order, cost)
    if beam.exhaustive:
        session.prove(min(int(cost), incumbent))
    return int(cost)


def share_time(session: Session) -> None:
    total = session.left()
    end_left = total * (1 - X.get("share", 0.8))
    session.swarm(total * X.get("first", 0.03))
    keep = 64
    while session.parameters["beam"] and session.left() > end_left:
        for guide in X.get("guides", (0, 3)):
            began, before = time.monotonic(), session.cost
            cost = _beam_pass(session, keep, guide, int(session.cost * (1 + X.get("slack", 0))))
            took = time.monotonic() - began
            session.swarm(took * X.get("polish", 0.2) if cost < OVERFLOW else 0)
            if X.get("v"): print(keep, guide, before, cost if cost < OVERFLOW else "-", session.cost, round(took, 2), round(session.left(), 1))
            if session.left() - took < end_left: break
        else:
            keep *= X.get("grow", 2)
            if session.left() - took * X.get("grow", 2) > end_left: continue
        break
    session.swarm(session.left())
