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

from jaxffs.kernels.line.beam import BY_BOUND, WIDTH_STEP
from jaxffs.kernels.line.beam_children import MANY_STAGES
from jaxffs.methods.auto.line.beam_pass import (
    FIRST_ON_ACCELERATOR,
    LARGEST_WINDOW,
    Passed,
    beam_pass,
    in_plain_jax,
)
from jaxffs.search.devices import widest_beam
from jaxffs.search.engine import Search, Worker

# The widths of beams.
MOST_BEAM_BYTES = 2**27
MOST_BEAM_BYTES_IN_PLAIN_JAX = 2**24
WORDS_PER_STAGE = 15  # of a node, with its copies
WIDEST_ON_ONE_CORE = 64
# In plain JAX each width is a program, whose loading takes as long as several passes.
FIRST_IN_PLAIN_JAX = 64
LARGEST_FOR_THAT = 2**24  # jobs × jobs × stages
WIDTH_FOR_TIMING = 128

# How far under the best a pass looks.
BOLDEST_AIM = 0.005  # as a share of the makespan
AIM_WHEN_WIDER = 0.3  # in mean times, as is the next
AIM_TO_WIDEN = 0.1
RETREAT = 3  # a failed pass divides its aim by this
FEW_JOBS = 64  # such shops gain more from widening sooner, which often ends in a proof

# Shares of the time.
TRIAL_SHARE = 0.09
LONGEST_PASS = 0.8
SHORT_PASS = 0.02  # after one, the width grows fourfold instead of twofold

# The `guide` of `grow_beam`, in the order in which they are tried. Tuned on generated
# lines whose mean time is about USUAL_TIME.
USUAL_TIME = 50
GUIDES = (BY_BOUND, -128, 3, 1000)
GUIDES_FOR_MANY_STAGES = (3, -1024, 30, BY_BOUND)


@dataclass
class Guide:
    """One way to rank nodes, and how its passes have gone."""

    value: float
    keep: int
    aim: float = math.inf  # how far under the best its next pass looks
    seconds: float = 0.0  # what its next pass should take
    spent: float = 0.0


def guide_values(search: Search) -> list[float]:
    """Several, since no guide suits all shops, even of one size.

    One below -1 prices idle time in ticks, so it is scaled to the shop's times.
    """
    mean_time = max(float(search.arrays.temperature_unit), 1)
    power_of_two = 2.0 ** round(math.log2(mean_time / USUAL_TIME))
    has_many_stages = search.arrays.times.shape[1] >= MANY_STAGES
    guides = GUIDES_FOR_MANY_STAGES if has_many_stages else GUIDES
    return [guide * power_of_two if guide < -1 else guide for guide in guides]


class WholeBeams:
    """The guides of one search, on the CPU or on one accelerator."""

    def __init__(self, search: Search, accelerator: Any = None) -> None:
        self.search = search
        self.plain = in_plain_jax(search)
        jobs = int(search.arrays.count)
        stages = search.profile.stages
        if accelerator:
            rows = max(len(search.arrays.times), LARGEST_WINDOW)
            self.widest = widest_beam(accelerator, rows, stages)
            first = min(FIRST_ON_ACCELERATOR, self.widest)
        else:
            memory = MOST_BEAM_BYTES_IN_PLAIN_JAX if self.plain else MOST_BEAM_BYTES
            words_of_node = max(jobs, LARGEST_WINDOW) + WORDS_PER_STAGE * stages
            self.widest = memory // (4 * words_of_node)
            is_small = jobs * jobs * stages <= LARGEST_FOR_THAT
            first = FIRST_IN_PLAIN_JAX if self.plain and is_small else WIDTH_STEP
        self.guides = [Guide(value, first) for value in guide_values(search)]

    def _pass(self, worker: Worker, guide: Guide, keep: int, limit: int) -> Passed:
        # Going by job number makes a wider pass retrace a narrower one.
        search = self.search
        order = np.arange(len(search.arrays.times))
        all_jobs = range(int(search.arrays.count))
        return beam_pass(search, worker, order, all_jobs, keep, guide.value, limit)

    def widen_at_once(self, seconds: float) -> None:
        """Two passes choose a guide, and one takes the rest of the time.

        That is for many stages, where only width pays, and no aim.
        """
        lead = self.search.lead
        first, second = self.guides[:2]
        end = lead.now() + seconds
        limit = (
            lead.cost + lead.cost // 8
        )  # so loose that every pass ends with an order
        self.guides = []

        def attempt(guide: Guide, width: float) -> tuple[int, float]:
            """Its makespan, and the seconds for each node of width."""
            keep = int(np.clip(width, WIDTH_STEP, self.widest))
            passes = []

            def task(worker: Worker) -> None:
                passes.append(self._pass(worker, guide, keep, limit))

            self.search.together([task], 0)
            return passes[0].cost, max(passes[0].seconds, 1e-6) / keep

        for_trial = TRIAL_SHARE * seconds
        _, pace = attempt(first, WIDTH_STEP)
        if lead.left() and WIDEST_ON_ONE_CORE * pace < for_trial:
            _, pace = attempt(second, WIDTH_FOR_TIMING)
        trial_width = for_trial / pace
        first_cost, _ = attempt(first, trial_width)
        second_cost, pace = attempt(second, trial_width)
        if lead.left():
            winner = first if first_cost <= second_cost else second
            attempt(winner, (end - lead.now()) / pace)

    def next_guide(self) -> Guide | None:
        """The one that will have had the least time, of those whose pass still fits."""
        longest = LONGEST_PASS * self.search.lead.left()
        able = [
            guide
            for guide in self.guides
            if guide.keep <= self.widest and guide.seconds < longest
        ]
        return min(able, key=lambda guide: guide.spent + guide.seconds, default=None)

    def needs_one_core(self, guide: Guide) -> bool:
        return self.plain or guide.keep <= WIDEST_ON_ONE_CORE

    def turn(self, guide: Guide, worker: Worker) -> None:
        """Makes a pass, and settles the aim and the width of the guide's next."""
        cost = worker.cost
        mean_time = float(self.search.arrays.temperature_unit)
        halfway_to_bound = (cost - worker.proven) // 2
        aim = int(min(guide.aim, halfway_to_bound, BOLDEST_AIM * cost))
        passed = self._pass(worker, guide, guide.keep, limit=cost - aim)
        guide.spent += passed.seconds
        guide.seconds = max(guide.seconds, passed.seconds)
        for other in self.guides:
            other.seconds = other.seconds or guide.seconds

        if passed.order is not None:
            guide.aim = max(aim, 1)
        elif aim > AIM_TO_WIDEN * mean_time:
            guide.aim = aim // RETREAT
        else:
            was_short = passed.seconds < SHORT_PASS * worker.left()
            growth = 4 if self.plain or worker.accelerator or was_short else 2
            guide.keep *= growth
            guide.seconds *= growth
            has_few_jobs = self.search.arrays.count <= FEW_JOBS
            guide.aim = 0 if has_few_jobs else AIM_WHEN_WIDER * mean_time


def whole_passes(search: Search, worker: Worker) -> Iterator[None]:
    """An accelerator's passes, one for each item."""
    beams = WholeBeams(search, worker.accelerator)
    while search.parameters["beam"] and (guide := beams.next_guide()):
        beams.turn(guide, worker)
        yield
