"""The host's handle on the swarms in one compiled program: their arrays, their clock and their latest report."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from jaxffs.kernels import OVERFLOW, twins
from jaxffs.methods.shop import Shop
from jaxffs.model.errors import InputError
from jaxffs.model.numbers import Ints
from jaxffs.model.schedule import Schedule
from jaxffs.solver.program import LONGEST_CHUNK, Clock, Report, Shape, program
from jaxffs.solver.request import Request


def active_kernels() -> str:
    try:
        return twins.active()
    except ValueError as error:
        raise InputError(str(error)) from None


def shape_of(request: Request, swarms: int, shared: bool) -> Shape:
    devices = tuple(jax.local_devices()[:swarms])
    statics = tuple((key, value) for key, value in request.parameters.items() if request.engine.parameters[key].static)
    platform = devices[0].platform
    return Shape(
        request.engine, request.layout, request.particles, statics, shared, devices, platform, active_kernels()
    )


def traced_parameters(request: Request) -> dict[str, Any]:
    return {
        key: np.int32(value) if isinstance(value, int) else np.float32(value)
        for key, value in request.parameters.items()
        if not request.engine.parameters[key].static
    }


@contextmanager
def plain_jax() -> Iterator[None]:
    """Shields the search, in this thread only, from JAX settings that would change its results."""
    with jax.enable_x64(False), jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


class Fleet:
    """A swarm for each of `seeds`, pairs of a seed and an island. `shops` has one shop for all, or one for each."""

    def __init__(self, request: Request, shops: Sequence[Shop], seeds: Sequence[tuple[int, int]]) -> None:
        shape = shape_of(request, len(seeds), shared=len(shops) == 1)
        # Every device needs as many swarms as the others, so the last is repeated.
        members = np.minimum(np.arange(-(-len(seeds) // len(shape.devices)) * len(shape.devices)), len(seeds) - 1)
        shop = shops[0] if shape.shared else jax.tree.map(lambda *arrays: np.stack(arrays)[members], *shops)
        words = np.array([(seed & 0xFFFFFFFF, seed >> 32, island) for seed, island in seeds], np.uint32)[members]
        self._program, self._given = program(shape), (shop, traced_parameters(request), words)
        self.iteration, self.progress, self._pace = 0, 0.0, 0.0
        with plain_jax():
            if len(shape.devices) == 1:
                self._given = jax.device_put(self._given)
            self.flights = self._program.init(*self._given)
        self.advance(0, 0, 0, 1)

    def chunk(self, seconds: float) -> int:
        """How many iterations should take about `seconds`, growing gently while the pace is unknown."""
        return int(np.clip(seconds / self._pace if self._pace else 1, 1, min(LONGEST_CHUNK, 4 * self.iteration + 1)))

    def duration(self, iterations: int) -> float:
        return iterations * self._pace

    def advance(self, iterations: int, base: float, origin: int, span: float) -> None:
        """Runs a chunk; `Clock` says what the other arguments mean."""
        began, self.chunk_start = time.monotonic(), self.iteration
        counts = [np.int32(count) for count in (self.iteration, self.iteration + iterations, origin)]
        clock = Clock(counts[0], np.float32(self.progress), counts[1], np.float32(base), counts[2], np.float32(span))
        with plain_jax():
            self.flights, report = self._program.advance(*self._given, self.flights, clock)
        self.report: Report = jax.tree.map(np.asarray, report)
        self.iteration, self.progress = self.iteration + iterations, float(self.report.progress.max())
        if iterations:
            self._pace = (time.monotonic() - began) / iterations

    def adopt(self, order: Ints, cost: int) -> None:
        with plain_jax():
            self.flights = self._program.adopt(*self._given, self.flights, (order.astype(np.int32), np.int32(cost)))

    def follow(self, leader: "Fleet") -> None:
        """Carries on from a copy of another island's swarm, with its own random numbers."""
        self.flights = jax.tree.map(lambda array: jax.device_put(np.array(array)), leader.flights)

    def leader(self, members: slice) -> int:
        """The best of a run's swarms. Of two equals the earlier wins, however the work was chunked."""
        return members.start + int(np.lexsort((self.report.found_at[members], self.report.cost[members]))[0])

    def iterations_run(self, members: slice, bound: int) -> int:
        """A run ends when any of its swarms reaches the bound, or else with the last of them."""
        leader = self.leader(members)
        at_bound = self.report.cost[leader] <= bound
        return int(self.report.found_at[leader] if at_bound else self.report.iterations[members].max())

    def exported(self, swarm: int) -> Any:
        return jax.tree.map(lambda array: array[swarm], self.report.exported)

    def improvements(self, members: slice, best: int) -> list[tuple[int, int]]:
        """The iterations of the last chunk at which a run's swarms fell below `best`, with their costs."""
        costs = self.report.history[members, : self.iteration - self.chunk_start].min(axis=0)
        if not len(costs):
            costs = self.report.cost[members].min(keepdims=True)
        running = np.minimum.accumulate(np.concatenate([[best], costs]))
        first = self.iteration - len(costs) + 1
        return [(first + int(at), int(costs[at])) for at in np.flatnonzero(running[1:] < running[:-1])]


def schedule_from(request: Request, cost: int, exported: Any) -> Schedule | None:
    return request.engine.schedule(request.problem, exported) if cost < OVERFLOW else None
