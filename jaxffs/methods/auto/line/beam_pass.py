"""One pass of beam search over a window of an order. The other jobs stay in place."""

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

SLICE_SECONDS = 0.2  # between two looks at the clock
SLOWNESS_OF_PLAIN_JAX = 30
FIRST_ON_ACCELERATOR = 4096  # narrower beams would leave it idle
LEAST_WIDTH_IN_LANES = 256
LARGEST_WINDOW = 96  # windows are padded to this, so that they share their programs

# Seconds, on the machine where effort was measured. A wide beam has both cores.
WORK_OF_PASS = 1.5e-3
WORK_OF_LEVEL = 2e-5
WORK_OF_CELL = 7e-10
WORK_OF_CELL_WHEN_WIDE = 4.2e-10
NARROW = 1024
SHARE_FOR_ONE_END = 0.6  # with many stages, only one end is bounded
JOBS_BESIDE_CHILDREN = 60  # building a node costs as much as so many children


class Passed(NamedTuple):
    """What a pass found."""

    order: Ints | None  # None if nothing under the limit was found
    cost: int
    seconds: float  # without compiling


def in_plain_jax(search: Search) -> bool:
    """Whether to suit the work to slow kernels. Counted work may not depend on them."""
    return not search.counted and twins.active() not in twins.INSTRUCTION_SETS


def device_of(worker: Worker) -> Any:
    return worker.accelerator or processor()


def width_for(keep: int, kernels: str) -> int:
    """The width of arrays that hold `keep` nodes.

    The SIMD twins skip dead nodes, so powers of four do, and halve the compiling.
    """
    bits = (keep - 1).bit_length()
    if kernels in twins.INSTRUCTION_SETS:
        return max(LEAST_WIDTH_IN_LANES, 1 << (bits + bits % 2))
    return max(WIDTH_STEP, 1 << bits)


@functools.cache
def compiled(
    function: Callable[..., Any],
    device: Any,
    kernels: str,
    donated: int,
    **statics: int,
) -> Compiled:
    """A beam's function for a device. It overwrites its argument number `donated`."""

    def traced(*arguments: Any) -> Any:
        with twins.tracing_for(device.platform, kernels):
            return function(*arguments, **statics)

    jitted = jax.jit(traced, donate_argnums=donated)
    key = function.__name__, kernels, statics
    return Compiled(jitted, key, (device,))


def level_seconds(nodes: int, unplaced: float, stages: int) -> float:
    """The counted work of a level."""
    each = WORK_OF_CELL_WHEN_WIDE if nodes > NARROW else WORK_OF_CELL
    if stages >= MANY_STAGES:
        each *= SHARE_FOR_ONE_END
    cells = max(nodes, WIDTH_STEP) * stages * (unplaced + JOBS_BESIDE_CHILDREN)
    return WORK_OF_LEVEL + cells * each


def _end_state(rows: Ints) -> tuple[Ints, Ints]:
    """When each stage finishes these jobs, and how long it idles."""
    ends = np.zeros(len(rows), np.int64)
    last = np.zeros(rows.shape[1], np.int64)
    busy = np.cumsum(rows, axis=0)
    busy_before = busy - rows
    by_stage = zip(busy.T, busy_before.T) if len(rows) else ()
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
        if at_front:
            order.appendleft(job)
        else:
            order.append(job)
    return list(order), int(spans.min())


def _root(search: Search, order: Ints, window: range, width: int) -> tuple[Ints, Beam]:
    """The times of the window's jobs, and the beam that has placed all the others."""
    all_times = search.arrays.times
    count = len(window)
    rows = LARGEST_WINDOW if count <= LARGEST_WINDOW else len(order)
    times = padded(all_times[order[window.start : window.stop]], rows)
    head = all_times[order[: window.start]]
    tail = all_times[order[window.stop :]]
    front, front_idle = _end_state(head)
    back, back_idle = _end_state(tail[::-1, ::-1])
    ends = np.array([front, back, front_idle, back_idle], np.int32)
    outside = search.arrays.count - count
    return times, open_beam(times, np.int32(count), width, ends, outside, np)


def _levels_per_slice(search: Search, keep: int, count: int, stages: int) -> int:
    levels = SLICE_SECONDS / level_seconds(keep, count, stages)
    if in_plain_jax(search):
        levels /= SLOWNESS_OF_PLAIN_JAX
    return max(1, int(levels))


def beam_pass(
    search: Search,
    worker: Worker,
    order: Ints,
    window: range,
    keep: int,
    guide: float,
    limit: int,
) -> Passed:
    """Looks for a makespan under `limit`. The worker gets what it finds or proves."""
    count = len(window)
    stages = search.arrays.times.shape[1]
    device = device_of(worker)
    kernels = twins.active(device.platform)
    times, beam = _root(search, order, window, width_for(keep, kernels))
    shop = jax.device_put((times, np.int32(count)))
    beam = jax.device_put(beam)
    settings = np.int32(keep), np.int32(limit), np.float32(guide)
    program = compiled(grow_beam, device, kernels, 2)
    grow = program.for_arguments(*shop, beam, np.int32(0), *settings)

    began = worker.now()
    stride = _levels_per_slice(search, keep, count, stages)
    worker.spend(WORK_OF_PASS)
    level = 0
    live = 1
    while level < count and live:
        if not worker.left():
            return Passed(None, limit, worker.now() - began)
        beam = grow(*shop, beam, np.int32(level + stride), *settings)
        first = level
        counts = beam.level, beam.live, beam.grown
        level, live, grown = (int(np.asarray(each)) for each in counts)
        levels = level - first
        nodes = grown // max(levels, 1)
        unplaced = count - (first + level) / 2
        worker.spend(levels * level_seconds(nodes, unplaced, stages))

    found = None
    cost = limit
    if live:
        middle, cost = _best_of(beam)
        found = order.copy()
        old_places = window.start + np.array(middle)
        found[window.start : window.stop] = order[old_places]
        worker.offer(found, cost)
    is_whole = count == search.arrays.count
    if is_whole and beam.exhaustive:
        worker.prove(cost)
    return Passed(found, cost, worker.now() - began)
