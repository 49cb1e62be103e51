"""One pass of beam search over a window of an order, with the jobs before and after it
left in place.
"""

import functools
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxffs.kernels.line.beam import WIDTH_STEP, Beam, grow_beam, makespans, open_beam
from jaxffs.kernels.line.beam_children import MANY_STAGES
from jaxffs.kernels.native import twins
from jaxffs.search.cache import Compiled
from jaxffs.search.devices import processor
from jaxffs.search.engine import Search, Worker
from jaxffs.search.padding import padded
from jaxffs.shop.numbers import Ints

SLICE_SECONDS = 0.2
FIRST_ON_ACCELERATOR = 4096  # narrower beams would leave it idle
LARGEST_WINDOW = (
    96  # windows are padded to this, so that all of them share their programs
)


class Passed(NamedTuple):
    order: Ints | None  # None if nothing under the limit was found
    cost: int
    seconds: float  # without compiling


def in_plain_jax(search: Search) -> bool:
    """Whether to suit the work to slow kernels. Counted work may not depend on them."""
    return not search.counted and twins.active() not in twins.INSTRUCTION_SETS


def device_of(worker: Worker) -> Any:
    return worker.accelerator or processor()


def width_for(keep: int, kernels: str) -> int:
    """The SIMD twins skip dead nodes, so powers of four do, and halve the compiling."""
    bits = (keep - 1).bit_length()
    return (
        max(256, 1 << bits + bits % 2)
        if kernels in twins.INSTRUCTION_SETS
        else max(WIDTH_STEP, 1 << bits)
    )


@functools.cache
def compiled(
    function: Callable[..., Any],
    device: Any,
    kernels: str,
    donated: int,
    **statics: int,
) -> Compiled:
    def traced(*arguments: Any) -> Any:
        with twins.tracing_for(device.platform, kernels):
            return function(*arguments, **statics)

    return Compiled(
        jax.jit(traced, donate_argnums=donated),
        (function.__name__, kernels, statics),
        (device,),
    )


def level_seconds(nodes: int, unplaced: float, stages: int) -> float:
    """The counted work of a level. A wide one runs on both cores."""
    each = (4.2e-10 if nodes > 1024 else 7e-10) * (0.6 if stages >= MANY_STAGES else 1)
    return 2e-5 + max(nodes, 16) * stages * (unplaced + 60) * each


def _end_state(rows: Ints) -> tuple[Ints, Ints]:
    """When each stage finishes these jobs, and how long it idles."""
    ends = np.zeros(len(rows), np.int64)
    last = np.zeros(rows.shape[1], np.int64)
    busy = np.cumsum(rows, axis=0)
    by_stage = zip(busy.T, (busy - rows).T) if len(rows) else ()
    for stage, (done, before) in enumerate(by_stage):
        ends = done + np.maximum.accumulate(ends - before)
        last[stage] = ends[-1]
    return last, last - rows.sum(axis=0)


def _best_of(beam: Beam) -> tuple[list[int], int]:
    """`close_beam` on the host, which spares compiling it for every width."""
    spans = makespans(np.asarray(beam.nodes))[: int(beam.live)]
    choices = np.asarray(beam.choices)
    node = int(spans.argmin())
    order = deque[int]()
    for level in reversed(range(int(beam.level))):
        child, at_front = divmod(int(choices[level, node]), 2)
        node, job = divmod(child, len(choices))
        (order.appendleft if at_front else order.append)(job)
    return list(order), int(spans.min())


def beam_pass(
    search: Search,
    worker: Worker,
    order: Ints,
    window: range,
    keep: int,
    guide: float,
    limit: int,
) -> Passed:
    """Looks for a makespan under `limit`, and hands the worker whatever it finds or
    proves.
    """
    all_times = search.arrays.times
    count = len(window)
    whole = len(window) == search.arrays.count
    head = order[: window.start]
    jobs = order[window.start : window.stop]
    tail = order[window.stop :]
    times = padded(
        all_times[jobs], LARGEST_WINDOW if count <= LARGEST_WINDOW else len(order)
    )
    front, front_idle = _end_state(all_times[head])
    back, back_idle = _end_state(all_times[tail][::-1, ::-1])
    kernels = twins.active(device_of(worker).platform)
    ends = np.array([front, back, front_idle, back_idle], np.int32)
    outside = search.arrays.count - count
    shop = jax.device_put((times, np.int32(count)))
    beam = jax.device_put(
        open_beam(times, np.int32(count), width_for(keep, kernels), ends, outside, np)
    )
    settings = np.int32(keep), np.int32(limit), np.float32(guide)
    grow = compiled(grow_beam, device_of(worker), kernels, 2).for_arguments(
        *shop, beam, np.int32(0), *settings
    )
    began = worker.now()
    level = 0
    live = 1
    stride = max(
        1,
        int(
            SLICE_SECONDS
            / level_seconds(keep, count, times.shape[1])
            / (30 if in_plain_jax(search) else 1)
        ),
    )
    worker.spend(1.5e-3)
    while level < count and live:
        if not worker.left():
            return Passed(None, limit, worker.now() - began)
        beam = grow(*shop, beam, np.int32(level + stride), *settings)
        first = level
        counts = beam.level, beam.live, beam.grown
        level, live, grown = (int(np.asarray(each)) for each in counts)
        nodes = grown // max(level - first, 1)
        worker.spend(
            (level - first)
            * level_seconds(nodes, count - (first + level) / 2, times.shape[1])
        )
    found = None
    cost = limit
    if live:
        middle, cost = _best_of(beam)
        worker.offer(found := np.concatenate([head, jobs[middle], tail]), cost)
    if whole and beam.exhaustive:
        worker.prove(cost)
    return Passed(found, cost, worker.now() - began)
