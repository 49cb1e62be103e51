"""On each core, narrow beams rearrange one stretch of a good order after another."""

import numpy as np

from jaxffs.methods.auto.line.beam_pass import LARGEST_WINDOW, beam_pass, in_plain_jax
from jaxffs.methods.auto.line.whole_beams import guide_values
from jaxffs.search.engine import Search, Worker

SMALLEST_WINDOW = 20
DRIFT = 0.07  # in grains: how far above the best a window search may wander


class WindowBeams:
    def __init__(self, search: Search) -> None:
        self.search = search
        self.guides = guide_values(search)
        self.walks = [(search.lead.cost, search.lead.order)] * search.workers
        self.generators = [
            np.random.default_rng([search.seed, number]) for number in range(search.workers)
        ]
        self.widths = [64] if in_plain_jax(search) else [256, 256, 256, 1024]

    def turn(self, worker: Worker) -> None:
        search = self.search
        rng = self.generators[worker.number]
        count = int(self.search.arrays.count)
        drift = round(DRIFT * float(search.arrays.temperature_unit))
        while worker.going():
            cost, order = self.walks[worker.number]
            cost, order = (
                (cost, order) if cost <= worker.cost + drift else (worker.cost, worker.order)
            )
            size = min(
                count, int(SMALLEST_WINDOW * (LARGEST_WINDOW / SMALLEST_WINDOW) ** rng.random())
            )
            first = int(np.clip(rng.integers(-size // 2, count - size // 2), 0, count - size))
            guide = self.guides[rng.integers(len(self.guides))]
            limit = min(cost, worker.cost) + drift + 1
            passed = beam_pass(
                search,
                worker,
                order,
                range(first, first + size),
                int(rng.choice(self.widths)),
                guide,
                limit,
            )
            self.walks[worker.number] = (
                (cost, order) if passed.order is None else (passed.cost, passed.order)
            )
