"""The host's handle on the swarms of one compiled program."""

import time
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxffs.kernels.batches import picked
from jaxffs.kernels.native.twins import WARP
from jaxffs.kernels.swarm.acceptance import COST, RANKED
from jaxffs.runs.request import Request
from jaxffs.search import cuda_twins
from jaxffs.search.arrays import Arrays
from jaxffs.search.devices import active_kernels, memory_of, plain_jax
from jaxffs.search.padding import rounded_up
from jaxffs.search.program import LONGEST_CHUNK, Program, Snapshot, Stretch

BYTES_PER_KEY = 48
BYTES_PER_CELL = 8  # of a particle's grid of jobs and stages
MOST_PARTICLES = 8192
PARTS_OF_MEMORY = 4  # swarms fill one of them
CHUNK_GROWTH = 4  # a chunk is at most so many times all iterations before it


def particles_on(device: Any, request: Request) -> int:
    """A wide swarm fills its part of the memory, in whole warps."""
    if request.settings.particles:
        return request.particles
    of_keys = BYTES_PER_KEY * request.keys(request.jobs)
    of_cells = BYTES_PER_CELL * request.jobs * request.profile.stages
    room = memory_of(device) // PARTS_OF_MEMORY
    fitting = min(MOST_PARTICLES, room // (of_keys + of_cells)) // request.restarts
    return max(request.particles, fitting // WARP * WARP)


def program_for(
    request: Request,
    devices: Sequence[Any],
    shared: bool,
    wide: bool = False,
) -> Program:
    statics = tuple(
        (key, value)
        for key, value in request.parameters.items()
        if request.engine.parameters[key].static
    )
    first = devices[0]
    if first.platform == "gpu":
        cuda_twins.vet(first)
    particles = particles_on(first, request) if wide else request.particles
    return Program(
        request.engine,
        request.profile._replace(wide=wide),
        particles,
        statics,
        shared,
        tuple(devices),
        first.platform,
        active_kernels(first.platform),
        request.code,
    )


def _words(seed: int, number: int) -> tuple[int, int, int]:
    """As 32-bit words: the seed's low half, its high half, and the swarm's number."""
    high, low = divmod(int(seed), 2**32)
    return low, high, number


def traced_parameters(request: Request) -> dict[str, Any]:
    return {
        key: np.int32(value) if isinstance(value, int) else np.float32(value)
        for key, value in request.parameters.items()
        if not request.engine.parameters[key].static
    }


class Swarms:
    """A swarm for each of `seeds`, pairs of a seed and a number.

    `shops` has one shop for all, or one for each.
    """

    def __init__(
        self,
        request: Request,
        shops: Sequence[Arrays],
        seeds: Sequence[tuple[int, int]],
        devices: Sequence[Any],
        wide: bool = False,
    ) -> None:
        """Where a `wide` swarm does not fit, it is halved until it does."""
        program = program_for(request, devices[: len(seeds)], len(shops) == 1, wide)
        # Every device needs as many swarms as the others, so the last is repeated.
        count = rounded_up(len(seeds), len(program.devices))
        members = np.minimum(np.arange(count), len(seeds) - 1)
        arrays = shops[0]
        if not program.shared:
            arrays = jax.tree.map(lambda *leaves: np.stack(leaves)[members], *shops)
        words = np.array([_words(*seed) for seed in seeds], np.uint32)
        given = arrays, traced_parameters(request), words[members]

        self._device = program.devices[0] if len(program.devices) == 1 else None
        self.request = request
        self.iteration = 0
        self.progress = 0.0
        self._pace = 0.0  # seconds an iteration
        while True:
            try:
                return self._launch(program, given)
            except MemoryError:
                if program.particles <= request.particles:
                    raise
                fewer = max(request.particles, program.particles // 2)
                program = program._replace(particles=fewer)

    def _launch(self, program: Program, given: Any) -> None:
        self.particles = program.particles
        self._program = program
        with plain_jax():
            self._given = jax.device_put(given, self._device) if self._device else given
            self.standings = program.init(*self._given)
            stretch = self._stretch(0, base=0, origin=0, span=1)
            self._advance = program.advance.for_arguments(
                *self._given, self.standings, stretch
            )
        self.advance(0, base=0, origin=0, span=1)

    def _stretch(
        self,
        iterations: int,
        base: float,
        origin: int,
        span: float,
    ) -> Stretch:
        return Stretch(
            iteration=np.int32(self.iteration),
            progress=np.float32(self.progress),
            until=np.int32(self.iteration + iterations),
            base=np.float32(base),
            origin=np.int32(origin),
            span=np.float32(span),
        )

    def chunk(self, seconds: float) -> int:
        """The iterations for about `seconds`. At first they grow only gently."""
        wanted = seconds / self._pace if self._pace else 1
        most = min(LONGEST_CHUNK, CHUNK_GROWTH * self.iteration + 1)
        return int(np.clip(wanted, 1, most))

    @property
    def best_cost(self) -> int:
        return int(self.report.score[:, COST].min())

    def duration(self, iterations: int) -> float:
        return iterations * self._pace

    def advance(self, iterations: int, base: float, origin: int, span: float) -> None:
        """Runs a chunk; `Stretch` says what the other arguments mean."""
        began = time.monotonic()
        self.chunk_start = self.iteration
        stretch = self._stretch(iterations, base, origin, span)
        with plain_jax():
            self.standings, report = self._advance(
                *self._given, self.standings, stretch
            )
            self.report: Snapshot = jax.tree.map(np.asarray, report)
        self.iteration += iterations
        self.progress = float(self.report.progress.max())
        if iterations:
            self._pace = (time.monotonic() - began) / iterations

    def adopt(self, solution: Any) -> None:
        with plain_jax():
            self.standings = self._program.adopt(*self._given, self.standings, solution)

    def follow(self, leader: "Swarms") -> None:
        """Carries on from a copy of another's swarms, with its own random numbers."""
        with plain_jax():
            self.standings = jax.tree.map(
                lambda array: jax.device_put(np.array(array), self._device),
                leader.standings,
            )

    def leader(self, members: slice) -> int:
        """The best of a run's swarms.

        Of two equals the earlier wins, however the work was chunked.
        """
        scores = self.report.score[members, :RANKED]
        keys = self.report.found_at[members], *scores.T[::-1]
        return members.start + int(np.lexsort(keys)[0])

    def iterations_run(self, members: slice, bound: int) -> int:
        """A run ends when any of its swarms reaches the bound, or with the last."""
        leader = self.leader(members)
        if self.report.score[leader, COST] <= bound:
            return int(self.report.iterations[leader])
        return int(self.report.iterations[members].max())

    def found(self, swarm: int) -> tuple[tuple[int, ...], Any, Any]:
        """Its best score, and that solution as it is searched and as it is exported."""
        report = self.report
        score = tuple(report.score[swarm, :RANKED].tolist())
        return score, picked(report.solution, swarm), picked(report.exported, swarm)

    def improvements(self, members: slice, best: int) -> list[tuple[int, int]]:
        """Each iteration and cost of the last chunk at which a run beat `best`."""
        length = self.iteration - self.chunk_start
        costs = self.report.history[members, :length].min(axis=0)
        if not len(costs):
            costs = self.report.score[members, COST].min(keepdims=True)
        running = np.minimum.accumulate(np.concatenate([[best], costs]))
        first = self.iteration - len(costs) + 1
        improved = np.flatnonzero(running[1:] < running[:-1]).tolist()
        return [(first + at, int(costs[at])) for at in improved]
