"""Shares a timed search between ever wider beams and the swarm, which trade incumbents."""

import functools
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxffs.kernels import OVERFLOW, twins
from jaxffs.kernels.beam import Beam, grow_beam, makespans, open_beam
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


def _root(session: Session, width: int, head: Ints, tail: Ints) -> Beam:
    """A beam whose one node has placed `head` and `tail` already."""
    times = session.shop.times
    beam = open_beam(times, session.shop.count, width, np)
    root, unplaced = beam.nodes[0, :, :, 0].copy(), beam.unplaced[:, 0].view(np.uint32).copy()
    for side, rows in enumerate((times[head], times[tail][::-1, ::-1])):
        ends = np.zeros(len(rows), np.int64)
        for stage, column in enumerate(rows.T if len(rows) else ()):
            busy = np.cumsum(column)
            ends = busy + np.maximum.accumulate(ends - (busy - column))
            root[side, stage], root[side + 2, stage] = ends[-1], ends[-1] - busy[-1]
    placed = np.concatenate([head, tail]).astype(np.uint32)
    root[4] -= times[placed].sum(axis=0)
    np.subtract.at(unplaced, placed // 32, np.uint32(1) << placed % 32)
    nodes, bits = np.broadcast_to(root[..., None], beam.nodes.shape), np.broadcast_to(unplaced.view(np.int32)[:, None], beam.unplaced.shape)
    return beam._replace(nodes=nodes, unplaced=bits, level=np.int32(len(placed)))


def _middle_of(beam: Beam, levels: range) -> tuple[list[int], int]:
    """`close_beam` on the host, which spares compiling it for every width."""
    spans, choices = makespans(np.asarray(beam.nodes))[: int(beam.live)], np.asarray(beam.choices)
    node, order = int(spans.argmin()), deque[int]()
    for level in reversed(levels):
        child, at_front = divmod(int(choices[level, node]), 2)
        node, job = divmod(child, len(choices))
        (order.appendleft if at_front else order.append)(job)
    return list(order), int(spans.min())


def _beam_pass(session: Session, keep: int, guide: float, incumbent: int, order: Ints, window: range):
    """Returns the makespan found, or OVERFLOW."""
    times, count, grow = session.shop.times, session.shop.count, _compiled(session.platform, twins.active())
    head, tail = order[: window.start], order[window.stop : count]
    beam = jax.device_put(_root(session, max(256, 1 << ((keep - 1).bit_length() + 1) // 2 * 2), head, tail))
    level, stride = count - len(window), max(1, 2**26 // (keep * times.size))
    while level < count and int(beam.live):
        if not session.left():
            return int(OVERFLOW), order
        began = time.monotonic()
        beam = grow(times, count, beam, np.int32(level + stride), np.int32(keep), np.int32(incumbent), np.float32(guide))
        level = int(beam.level)
        stride = int(np.clip(stride * SLICE_SECONDS / (time.monotonic() - began), 1, min(count, 4 * stride)))
    cost = int(OVERFLOW)
    if int(beam.live):
        middle, cost = _middle_of(beam, range(count - len(window), count))
        order = np.concatenate([head, middle, order[window.stop :]])
        session.offer(order, cost)
    if beam.exhaustive and len(window) == count:
        session.prove(min(cost, incumbent))
    return cost, order


def share_time(session: Session) -> None:
    from concurrent.futures import ThreadPoolExecutor
    total, count = session.left(), int(session.shop.count)
    session.swarm(total * X.get("first", 0.02))
    guides = X.get("guides", (-1/16, -128, 3, 1000))
    keep, cost, weight = dict.fromkeys(guides, 64), dict.fromkeys(guides, 0.0), dict.fromkeys(guides, 1.0)
    threads = X.get("threads", 2)
    rngs = [np.random.default_rng(k) for k in range(threads)]
    orders = [(session.cost, session.order)] * threads
    stats = X.setdefault("stats", {})
    def lns(k, end):
        rng = rngs[k]
        while session.left() and time.monotonic() < end:
            if orders[k][0] > session.cost + X.get("drift", 0): orders[k] = session.cost, session.order
            lo, hi = X.get("win", (15, 60))
            size = int(min(count, lo * (hi / lo) ** rng.random())); a = int(np.clip(rng.integers(-size // 2, count - size // 2), 0, count - size))
            w = X.get("lw", (256,)); w = w[rng.integers(len(w))]; g = guides[rng.integers(len(guides))]
            before = session.cost
            c, o = _beam_pass(session, w, g, min(orders[k][0] + 1 + X.get("drift", 0), before + 1 + X.get("drift", 0)), orders[k][1], range(a, a + size))
            if c < OVERFLOW: orders[k] = c, o
    spent = {"beam": 0.0, "lns": 0.0, "swarm": 0.0}
    share = dict(zip(spent, X.get("shares", (0.3, 0.6, 0.1))))
    with ThreadPoolExecutor(threads) as pool:
      while session.left():
        able = [g for g in guides if cost[g] < session.left() * 0.6]
        what = min((k for k in spent if k != "beam" or able), key=lambda k: spent[k] / share[k])
        began, before = time.monotonic(), session.cost
        if what == "beam":
            guide = min(able, key=lambda g: cost[g] / weight[g])
            found, _ = _beam_pass(session, keep[guide], guide, session.cost, session.order, range(count))
            if found < OVERFLOW:
                for g in guides: weight[g] = 1 + (weight[g] - 1) * 0.5
                weight[guide] += 4
            keep[guide] *= 2
            cost[guide] = (time.monotonic() - began) * 2
        elif what == "lns":
            list(pool.map(lns, range(threads), [began + total / 40] * threads))
        else:
            if X.get("feed", 1): session.offer(orders[0][1] if orders[0][0] == session.cost else session.order, session.cost)
            session.swarm(total / 100)
        spent[what] += time.monotonic() - began
        if X.get("v") and session.cost < before: print(what, (guide, keep[guide]) if what == "beam" else "", before, session.cost, round(session.left(), 1))
