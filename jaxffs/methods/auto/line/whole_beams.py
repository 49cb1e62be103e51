"""Beams over the whole order.

Each guide searches for the tightest limit it can meet, and then widens.

A beam guided by idle time tends to end just under whatever limit it is given. So a pass
aims well below the best makespan, and the aim is lowered only when passes fail.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxffs.kernels.line.beam import BY_BOUND
from jaxffs.kernels.line.beam_children import MANY_STAGES
from jaxffs.methods.auto.line.beam_pass import (
    FIRST_ON_ACCELERATOR,
    LARGEST_WINDOW,
    beam_pass,
    in_plain_jax,
)
from jaxffs.search.devices import widest_beam
from jaxffs.search.engine import Search, Worker

MOST_BEAM_ENTRIES = 2**27
WIDEST_ON_ONE_CORE = 64
FEW_JOBS = 64  # such shops gain more from widening sooner, which often ends in a proof
TRIAL_SHARE = 0.09
BOLDEST_AIM = 0.005  # as a share of the makespan
AIM_WHEN_WIDER, AIM_TO_WIDEN = 0.3, 0.1  # in mean times


@dataclass
class Guide:
    value: float
    keep: int
    aim: float = math.inf  # how far under the best its next pass looks
    seconds: float = 0.0  # what its next pass should take
    spent: float = 0.0


def guide_values(search: Search) -> list[float]:
    """No guide suits all shops, even of one size.

    With many stages, the idle share deserves more weight.
    """
    scale = 2.0 ** round(math.log2(max(float(search.arrays.temperature_unit), 1) / 50))
    if search.arrays.times.shape[1] >= MANY_STAGES:
        return [3, -1024 * scale, 30, BY_BOUND]
    return [BY_BOUND, -128 * scale, 3, 1000]


class WholeBeams:
    def __init__(self, search: Search, accelerator: Any = None) -> None:
        self.search = search
        self.plain = in_plain_jax(search)
        jobs = int(search.arrays.count)
        stages = search.profile.stages
        entries = MOST_BEAM_ENTRIES // (8 if self.plain else 1)
        self.widest = entries // (4 * (max(jobs, LARGEST_WINDOW) + 15 * stages))
        # In plain JAX each width is a program of its own, and loading one takes as long
        # as several
        # narrow passes.
        first = 64 if self.plain and jobs * jobs * stages <= 2**24 else 16
        if accelerator:
            self.widest = widest_beam(
                accelerator, max(len(search.arrays.times), LARGEST_WINDOW), stages
            )
            first = min(FIRST_ON_ACCELERATOR, self.widest)
        self.guides = [Guide(value, first) for value in guide_values(search)]

    def widen_at_once(self, seconds: float) -> None:
        """With many stages only width pays, not aim.

        Two passes choose a guide, and one takes the rest of the time.
        """
        search = self.search
        lead = self.search.lead
        first, second = self.guides[:2]
        end = lead.now() + seconds
        order = np.arange(len(search.arrays.times))
        count = int(search.arrays.count)

        def attempt(guide: Guide, keep: float) -> tuple[int, float]:
            """Its makespan, and the seconds for each node of width."""
            passes = []
            keep = int(np.clip(keep, 16, self.widest))
            search.together(
                [
                    lambda w: passes.append(
                        beam_pass(
                            search, w, order, range(count), keep, guide.value, limit
                        )
                    )
                ],
                0,
            )
            return passes[0].cost, max(passes[0].seconds, 1e-6) / keep

        limit = lead.cost + lead.cost // 8
        self.guides = []
        pace = attempt(first, 16)[1]
        if lead.left() and 64 * pace < TRIAL_SHARE * seconds:
            pace = attempt(second, 128)[1]
        (cost, _), (other, pace) = (
            attempt(guide, TRIAL_SHARE * seconds / pace) for guide in (first, second)
        )
        if lead.left():
            attempt(first if cost <= other else second, (end - lead.now()) / pace)

    def next_guide(self) -> Guide | None:
        left = self.search.lead.left()
        able = [
            each
            for each in self.guides
            if each.keep <= self.widest and each.seconds < 0.8 * left
        ]
        return min(able, key=lambda guide: guide.spent + guide.seconds, default=None)

    def needs_one_core(self, guide: Guide) -> bool:
        return self.plain or guide.keep <= WIDEST_ON_ONE_CORE

    def turn(self, guide: Guide, worker: Worker) -> None:
        search = self.search
        cost = worker.cost
        unit = float(self.search.arrays.temperature_unit)
        aim = int(min(guide.aim, (cost - worker.proven) // 2, BOLDEST_AIM * cost))
        # Going by job number makes a wider pass retrace a narrower one.
        order = np.arange(len(search.arrays.times))
        passed = beam_pass(
            search,
            worker,
            order,
            range(int(search.arrays.count)),
            guide.keep,
            guide.value,
            cost - aim,
        )
        guide.spent, guide.seconds = (
            guide.spent + passed.seconds,
            max(guide.seconds, passed.seconds),
        )
        for other in self.guides:
            other.seconds = other.seconds or guide.seconds
        if passed.order is not None:
            guide.aim = max(aim, 1)
        elif aim > AIM_TO_WIDEN * unit:
            guide.aim = aim // 3
        else:
            growth = (
                4
                if self.plain
                or worker.accelerator
                or passed.seconds < 0.02 * worker.left()
                else 2
            )
            guide.keep, guide.seconds = growth * guide.keep, growth * guide.seconds
            guide.aim = AIM_WHEN_WIDER * unit if search.arrays.count > FEW_JOBS else 0


def whole_passes(search: Search, worker: Worker) -> Iterator[None]:
    """On an accelerator."""
    beams = WholeBeams(search, worker.accelerator)
    while search.parameters["beam"] and (guide := beams.next_guide()):
        beams.turn(guide, worker)
        yield
