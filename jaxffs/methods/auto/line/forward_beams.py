"""Forward beams of growing width, which give the swarm its start on flow time, setups and
blocking.
"""

from collections.abc import Callable, Iterator, Sequence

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

Guide = tuple[
    float, float, float
]  # the weights of idle time, of idle time by the stages left, and of work
LEVELS = 8  # in a call
MOST_ENTRIES = 2**26
TRIAL_SHARE = 0.25  # of the beams' time, for trying the guides


def level_seconds(line: Line, keep: int) -> float:
    jobs = int(line.count)
    stages = line.times.shape[1]
    scored = jobs * (1.5 if len(line.between) else 0.7)
    return 6e-5 + keep * (3.6e-7 + scored * (stages + 12) * 2.1e-10) * (0.55 if keep > 256 else 1)


def _weights(search: Search, line: Line, guide: Guide) -> np.ndarray:
    jobs, stages = line.times.shape
    count = int(line.count)
    left = np.maximum(count - 1 - np.arange(jobs), 0)[:, None]
    terms = np.array([0, guide[0], guide[1] / stages, guide[2]]) / stages
    if search.profile.rules.makespan:
        weights = (
            np.where(
                left > 0, terms * np.where([0, 0, 0, 1], left / count, 1), [0, 1 / stages, 0, 0]
            )
            * 4096
        )
    else:
        weights = (terms * left + [1, 0, 0, 0]) * 64
    return (weights * 50 / max(float(search.arrays.temperature_unit), 1)).astype(np.float32)


def forward_pass(search: Search, worker: Worker, line: Line, keep: int, guide: Guide) -> int | None:
    """Hands the worker the best order, and returns its cost; None if the budget ran out."""
    jobs, stages = line.times.shape
    count = int(line.count)
    device = device_of(worker)
    width = width_for(keep, kernels := twins.active(device.platform))
    beam, shop, weights = jax.device_put(
        (root(np.asarray(line.times), count, width, LEVELS), line, _weights(search, line, guide))
    )
    grow = compiled(grow_forward, device, kernels, 1, rule=search.profile.line_rule)
    choices = []
    for level in range(0, count, LEVELS):
        if not worker.left():
            return None
        beam = grow(
            shop, beam, np.int32(levels := min(LEVELS, count - level)), np.int32(keep), weights
        )
        choices += list(np.array(np.asarray(beam.choices)[:levels, :keep]))
        worker.spend(levels * level_seconds(line, keep))
    costs = np.asarray(beam.nodes)[
        : int(np.asarray(beam.live)), stages + (-1 if search.profile.rules.makespan else 1)
    ]
    node = int(costs.argmin())
    order = np.arange(len(search.arrays.times))
    for level in reversed(range(count)):
        node, order[level] = divmod(int(choices[level][node]), jobs)
    worker.offer(order, int(costs.min()))
    return int(costs.min())


def _on_processor(search: Search, line: Line, guides: Sequence[Guide], seconds: float) -> None:
    """Narrow passes choose among the guides, and one wide pass takes the rest of the time."""
    lead = search.lead
    end = search.lead.now() + seconds
    count = int(line.count)
    slowness = [10.0 if in_plain_jax(search) else 1.0]
    costs = dict[Guide, int]()

    def widest(seconds: float) -> int:
        each = (level_seconds(line, 2048) - level_seconds(line, 1024)) / 1024 * slowness[0]
        return int(
            np.clip(seconds / count / each, 1, MOST_ENTRIES // (count + line.times.shape[1]))
        )

    def attempt(keep: int, guide: Guide) -> None:
        def task(worker: Worker) -> None:
            costs[guide] = forward_pass(search, worker, line, keep, guide) or costs.get(guide, 0)

        search.together([task], 0)

    narrow = widest(TRIAL_SHARE * seconds / len(guides))
    paces = []
    for guide in guides:
        began = lead.now()
        attempt(narrow, guide)
        paces.append((lead.now() - began) / (count * level_seconds(line, narrow)))
        if lead.now() > end - seconds / 2:
            break
    slowness[0] = float(np.median(paces))
    if (wide := widest(0.95 * (end - lead.now()))) > narrow and lead.left():
        attempt(wide, min(costs, key=costs.__getitem__))


def _on_accelerator(
    search: Search, worker: Worker, line: Line, guides: Sequence[Guide]
) -> Iterator[None]:
    """Every guide, and then the best at four times the width, while that fits the time left."""
    widest = widest_beam(worker.accelerator, *line.times.shape)
    keep = min(FIRST_ON_ACCELERATOR, widest)
    seconds = 0.0
    while keep <= widest and 4 * seconds < worker.left():
        costs = {}
        for guide in guides:
            began = worker.now()
            costs[guide], seconds = (
                forward_pass(search, worker, line, keep, guide) or 0,
                worker.now() - began,
            )
            yield
        guides = [min(costs, key=costs.__getitem__)]
        keep = 4 * keep


def after_beams(
    pacing: Pacing, beams: Callable[[Search], tuple[Line, Sequence[Guide]] | None], share: float
) -> Pacing:
    """With `share` of the time for beams first, on the shops that have a line and guides."""

    def direct(search: Search) -> None:
        if search.parameters["beam"] and (found := beams(search)):
            _on_processor(search, *found, share * search.lead.left())
        search.swarm(search.lead.left(), cooling=True)

    def passes(search: Search, worker: Worker) -> Iterator[None]:
        if search.parameters["beam"] and (found := beams(search)):
            yield from _on_accelerator(search, worker, *found)

    return pacing._replace(direct=direct, passes=passes)
