"""The host's handle on the swarms in one compiled program: their arrays, their clock
and their latest report.
"""

import time
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxffs.kernels.native.twins import WARP
from jaxffs.kernels.swarm.acceptance import RANKED
from jaxffs.runs.request import Request
from jaxffs.search import cuda_twins
from jaxffs.search.arrays import Arrays
from jaxffs.search.devices import active_kernels, memory_of, plain_jax
from jaxffs.search.padding import rounded_up
from jaxffs.search.program import LONGEST_CHUNK, Program, Snapshot, Stretch

BYTES_PER_KEY = 48
MOST_PARTICLES = 8192


def particles_on(device: Any, request: Request) -> int:
    """A wide swarm fills a quarter of the memory, in whole warps."""
    if request.settings.particles:
        return request.particles
    each = (
        BYTES_PER_KEY * request.keys(request.jobs)
        + 8 * request.jobs * request.profile.stages
    )
    fitting = min(MOST_PARTICLES, memory_of(device) // 4 // each) // request.restarts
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
    if devices[0].platform == "gpu":
        cuda_twins.vet(devices[0])
    platform = devices[0].platform
    particles = particles_on(devices[0], request) if wide else request.particles
    return Program(
        request.engine,
        request.profile._replace(wide=wide),
        particles,
        statics,
        shared,
        tuple(devices),
        platform,
        active_kernels(platform),
        request.code,
    )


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
        arrays = (
            shops[0]
            if program.shared
            else jax.tree.map(lambda *arrays: np.stack(arrays)[members], *shops)
        )
        words = np.array(
            [(seed & 0xFFFFFFFF, seed >> 32, number) for seed, number in seeds],
            np.uint32,
        )[members]
        self._device = program.devices[0] if len(program.devices) == 1 else None
        self.request = request
        self.iteration = 0
        self.progress = 0.0
        self._pace = 0.0
        while True:
            try:
                return self._launch(
                    program, (arrays, traced_parameters(request), words)
                )
            except MemoryError:
                if program.particles <= request.particles:
                    raise
                program = program._replace(
                    particles=max(request.particles, program.particles // 2)
                )

    def _launch(self, program: Program, given: Any) -> None:
        self.particles = program.particles
        self._program = program
        with plain_jax():
            self._given = jax.device_put(given, self._device) if self._device else given
            self.standings = program.init(*self._given)
            stretch = self._stretch(0, 0, 0, 1)
            self._advance = program.advance.for_arguments(
                *self._given, self.standings, stretch
            )
        self.advance(0, 0, 0, 1)

    def _stretch(
        self,
        iterations: int,
        base: float,
        origin: int,
        span: float,
    ) -> Stretch:
        counts = [
            np.int32(count)
            for count in (self.iteration, self.iteration + iterations, origin)
        ]
        return Stretch(
            counts[0],
            np.float32(self.progress),
            counts[1],
            np.float32(base),
            counts[2],
            np.float32(span),
        )

    def chunk(self, seconds: float) -> int:
        """How many iterations should take about `seconds`, growing gently while the
        pace is unknown.
        """
        return int(
            np.clip(
                seconds / self._pace if self._pace else 1,
                1,
                min(LONGEST_CHUNK, 4 * self.iteration + 1),
            )
        )

    @property
    def best_cost(self) -> int:
        return int(self.report.score[:, 0].min())

    def duration(self, iterations: int) -> float:
        return iterations * self._pace

    def advance(self, iterations: int, base: float, origin: int, span: float) -> None:
        """Runs a chunk; `Stretch` says what the other arguments mean."""
        began = time.monotonic()
        self.chunk_start = self.iteration
        with plain_jax():
            self.standings, report = self._advance(
                *self._given,
                self.standings,
                self._stretch(iterations, base, origin, span),
            )
            self.report: Snapshot = jax.tree.map(np.asarray, report)
        self.iteration, self.progress = (
            self.iteration + iterations,
            float(self.report.progress.max()),
        )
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
        """A run ends when any of its swarms reaches the bound, or else with the last of
        them.
        """
        leader = self.leader(members)
        at_bound = self.report.score[leader, 0] <= bound
        return int(
            self.report.iterations[leader]
            if at_bound
            else self.report.iterations[members].max()
        )

    def found(self, swarm: int) -> tuple[tuple[int, ...], Any, Any]:
        """Its best score, and that solution as it is searched and as it is exported."""
        solution, exported = jax.tree.map(
            lambda array: array[swarm], (self.report.solution, self.report.exported)
        )
        return tuple(self.report.score[swarm, :RANKED].tolist()), solution, exported

    def improvements(self, members: slice, best: int) -> list[tuple[int, int]]:
        """The iterations of the last chunk at which a run's swarms fell below `best`,
        with their costs.
        """
        costs = self.report.history[members, : self.iteration - self.chunk_start].min(
            axis=0
        )
        if not len(costs):
            costs = self.report.score[members, 0].min(keepdims=True)
        running = np.minimum.accumulate(np.concatenate([[best], costs]))
        first = self.iteration - len(costs) + 1
        improved = np.flatnonzero(running[1:] < running[:-1]).tolist()
        return [(first + at, int(costs[at])) for at in improved]
