"""Forward beams, which give the swarm its start on flow time, setups and blocking."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxffs.kernels.line.forward_beam import grow_forward, root
from jaxffs.kernels.line.rules import Line
from jaxffs.kernels.native import twins
from jaxffs.methods.auto.line.beam_pass import (
    FIRST_ON_ACCELERATOR,
    compiled,
    device_of,
    in_plain_jax,
    width_for,
)
from jaxffs.search.devices import widest_beam
from jaxffs.search.engine import Pacing, Search, Worker

LEVELS = 8  # in a call
MOST_ENTRIES = 2**26
TRIAL_SHARE = 0.25  # of the beams' time, for trying the guides
WIDE_PASS_SHARE = 0.95  # of what is left of it
SLOWNESS_OF_PLAIN_JAX = 10.0
WIDENING = 4  # from pass to pass on an accelerator

# Scores are whole numbers. These keep them fine enough at the usual mean time.
SCALE_FOR_MAKESPAN = 4096
SCALE_FOR_FLOW_TIME = 64
USUAL_TIME = 50

# Seconds, on the machine where effort was measured. A wide beam has both cores.
WORK_OF_LEVEL = 6e-5
WORK_OF_NODE = 3.6e-7
WORK_OF_CELL = 2.1e-10
CELLS_BESIDE_STAGES = 12
CHILDREN_PER_JOB = 0.7
CHILDREN_PER_JOB_WITH_SETUPS = 1.5
NARROW = 256
SHARE_WHEN_WIDE = 0.55


class ForwardGuide(NamedTuple):
    """The weights of what a beam ranks its nodes by."""

    idle: float
    early_idle: float = 0  # idle time, by the stages that are left
    work: float = 0


def level_seconds(line: Line, keep: int) -> float:
    """The counted work of a level."""
    stages = line.times.shape[1]
    has_setups = len(line.between) > 0
    per_job = CHILDREN_PER_JOB_WITH_SETUPS if has_setups else CHILDREN_PER_JOB
    children = int(line.count) * per_job
    of_node = WORK_OF_NODE + children * (stages + CELLS_BESIDE_STAGES) * WORK_OF_CELL
    share = SHARE_WHEN_WIDE if keep > NARROW else 1
    return WORK_OF_LEVEL + keep * of_node * share


def _weights(search: Search, line: Line, guide: ForwardGuide) -> np.ndarray:
    """float32 [levels, 4]: those of the summed ends, and then the guide's."""
    jobs, stages = line.times.shape
    count = int(line.count)
    level = np.arange(jobs)[:, None]
    left = np.maximum(count - 1 - level, 0)
    early_idle = guide.early_idle / stages
    terms = np.array([0, guide.idle, early_idle, guide.work]) / stages
    if search.profile.rules.makespan:
        is_work = [False, False, False, True]
        with_fading_work = terms * np.where(is_work, left / count, 1)
        at_last_level = [0, 1 / stages, 0, 0]
        weights = np.where(left > 0, with_fading_work, at_last_level)
        weights = weights * SCALE_FOR_MAKESPAN
    else:
        weights = (terms * left + [1, 0, 0, 0]) * SCALE_FOR_FLOW_TIME
    mean_time = max(float(search.arrays.temperature_unit), 1)
    return (weights * USUAL_TIME / mean_time).astype(np.float32)


def forward_pass(
    search: Search,
    worker: Worker,
    line: Line,
    keep: int,
    guide: ForwardGuide,
) -> int | None:
    """Hands the worker the best order. Returns its cost, or None if time ran out."""
    jobs, stages = line.times.shape
    count = int(line.count)
    device = device_of(worker)
    kernels = twins.active(device.platform)
    width = width_for(keep, kernels)
    empty = root(np.asarray(line.times), count, width, LEVELS)
    given = empty, line, _weights(search, line, guide)
    beam, shop, weights = jax.device_put(given)
    grow = compiled(grow_forward, device, kernels, 1, rule=search.profile.line_rule)

    choices = []
    for level in range(0, count, LEVELS):
        if not worker.left():
            return None
        levels = min(LEVELS, count - level)
        beam = grow(shop, beam, np.int32(levels), np.int32(keep), weights)
        history = np.asarray(beam.choices)
        choices += list(history[:levels, :keep].copy())
        worker.spend(levels * level_seconds(line, keep))

    last_end = stages - 1  # these two are columns of a node
    summed_ends = stages + 1
    live_count = int(np.asarray(beam.live))
    live = np.asarray(beam.nodes)[:live_count]
    costs = live[:, last_end if search.profile.rules.makespan else summed_ends]
    node = int(costs.argmin())
    order = np.arange(len(search.arrays.times))
    for level in reversed(range(count)):
        node, order[level] = divmod(int(choices[level][node]), jobs)
    worker.offer(order, int(costs.min()))
    return int(costs.min())


def _widest_within(line: Line, seconds: float, slowness: float) -> int:
    """The widest beam whose pass takes no longer, and fits the memory."""
    count = int(line.count)
    wide = 4 * NARROW
    when_doubled = level_seconds(line, 2 * wide) - level_seconds(line, wide)
    of_node = when_doubled / wide * slowness
    fitting = MOST_ENTRIES // (count + line.times.shape[1])
    return int(np.clip(seconds / count / of_node, 1, fitting))


def _on_processor(
    search: Search,
    line: Line,
    guides: Sequence[ForwardGuide],
    seconds: float,
) -> None:
    """Narrow passes choose among the guides, and a wide one takes the time left."""
    lead = search.lead
    end = lead.now() + seconds
    costs = dict[ForwardGuide, int]()

    def attempt(keep: int, guide: ForwardGuide) -> None:
        def task(worker: Worker) -> None:
            cost = forward_pass(search, worker, line, keep, guide)
            costs[guide] = cost or costs.get(guide, 0)

        search.together([task], 0)

    slowness = SLOWNESS_OF_PLAIN_JAX if in_plain_jax(search) else 1.0
    narrow = _widest_within(line, TRIAL_SHARE * seconds / len(guides), slowness)
    expected = int(line.count) * level_seconds(line, narrow)
    slownesses = []
    for guide in guides:
        began = lead.now()
        attempt(narrow, guide)
        slownesses.append((lead.now() - began) / expected)
        if lead.now() > end - seconds / 2:
            break

    left = WIDE_PASS_SHARE * (end - lead.now())
    wide = _widest_within(line, left, float(np.median(slownesses)))
    if wide > narrow and lead.left():
        attempt(wide, min(costs, key=costs.__getitem__))


def _on_accelerator(
    search: Search,
    worker: Worker,
    line: Line,
    guides: Sequence[ForwardGuide],
) -> Iterator[None]:
    """Tries every guide, and then widens the best for as long as time allows."""
    widest = widest_beam(worker.accelerator, *line.times.shape)
    keep = min(FIRST_ON_ACCELERATOR, widest)
    seconds = 0.0
    while keep <= widest and WIDENING * seconds < worker.left():
        costs = {}
        for guide in guides:
            began = worker.now()
            costs[guide] = forward_pass(search, worker, line, keep, guide) or 0
            seconds = worker.now() - began
            yield
        guides = [min(costs, key=costs.__getitem__)]
        keep *= WIDENING


def after_beams(
    pacing: Pacing,
    beams: Callable[[Search], tuple[Line, Sequence[ForwardGuide]] | None],
    share: float,
) -> Pacing:
    """With `share` of the time for beams, where `beams` gives a line and guides."""

    def direct(search: Search) -> None:
        if search.parameters["beam"] and (found := beams(search)):
            _on_processor(search, *found, share * search.lead.left())
        search.swarm(search.lead.left(), cooling=True)

    def passes(search: Search, worker: Worker) -> Iterator[None]:
        if search.parameters["beam"] and (found := beams(search)):
            yield from _on_accelerator(search, worker, *found)

    return pacing._replace(direct=direct, passes=passes)
