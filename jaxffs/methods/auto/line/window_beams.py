"""On each core, narrow beams rearrange one stretch of a good order after another."""

import numpy as np

from jaxffs.methods.auto.line.beam_pass import LARGEST_WINDOW, beam_pass, in_plain_jax
from jaxffs.methods.auto.line.whole_beams import guide_values
from jaxffs.search.engine import Search, Worker

SMALLEST_WINDOW = 20
DRIFT = 0.07  # in mean times: how far above the best a window search may wander
WIDTHS = (256, 256, 256, 1024)  # one of them is drawn for each window
WIDTHS_IN_PLAIN_JAX = (64,)


class WindowBeams:
    """Each worker's own order, which may be a little worse than the best."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.guides = guide_values(search)
        self.walks = [(search.lead.cost, search.lead.order)] * search.workers
        self.generators = [
            np.random.default_rng([search.seed, number])
            for number in range(search.workers)
        ]
        self.widths = WIDTHS_IN_PLAIN_JAX if in_plain_jax(search) else WIDTHS

    def _window(self, rng: np.random.Generator) -> range:
        """A random one, of a size that is even in its logarithm.

        The ends get theirs.
        """
        count = int(self.search.arrays.count)
        growth = (LARGEST_WINDOW / SMALLEST_WINDOW) ** rng.random()
        size = min(count, int(SMALLEST_WINDOW * growth))
        drawn = rng.integers(-size // 2, count - size // 2)
        first = int(np.clip(drawn, 0, count - size))
        return range(first, first + size)

    def turn(self, worker: Worker) -> None:
        search = self.search
        rng = self.generators[worker.number]
        drift = round(DRIFT * float(search.arrays.temperature_unit))
        while worker.going():
            cost, order = self.walks[worker.number]
            if cost > worker.cost + drift:
                cost, order = worker.cost, worker.order
            window = self._window(rng)
            guide = self.guides[rng.integers(len(self.guides))]
            width = int(rng.choice(self.widths))
            limit = min(cost, worker.cost) + drift + 1
            passed = beam_pass(search, worker, order, window, width, guide, limit)
            if passed.order is not None:
                cost, order = passed.cost, passed.order
            self.walks[worker.number] = cost, order
