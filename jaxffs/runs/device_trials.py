"""Times a few solves on each device, for a report on what an accelerator is worth."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax

from jaxffs.instances.generator import generate
from jaxffs.instances.taillard import taillard
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.runs.swarms import Swarms
from jaxffs.search import devices
from jaxffs.shop.problem import Problem

SECONDS = 3.0
CHUNK_SECONDS = 0.05


class DeviceTrial(NamedTuple):
    shop: str
    device: str
    particles: int = 0
    seconds_to_start: float = 0
    iterations: int = 0
    seconds: float = 0
    value: float | None = None
    error: str = ""


def _problems() -> Iterator[Problem]:
    yield Problem(taillard(111))
    yield Problem(generate(400, family="factory"), "tardiness")
    yield Problem(generate(200, family="workshop"), "tardiness")
    yield Problem(generate(20, stages=15, family="job-shop"))


def _trial(problem: Problem, device: Any) -> DeviceTrial:
    """`auto`'s swarm alone, as wide as the device takes it."""
    about = problem.instance.name, f"{device.device_kind} {device.id}"
    wide = device != devices.processor()
    request = Request(problem, Settings())
    request = request.for_accelerator() if wide else request
    began = time.monotonic()
    try:
        shops = [request.arrays(request.jobs)]
        swarms = Swarms(request, shops, [(0, 0)], [device], wide)
        ready = time.monotonic()
        elapsed = 0.0
        while elapsed < SECONDS and not swarms.report.done.all():
            count = swarms.chunk(CHUNK_SECONDS)
            swarms.advance(
                count,
                base=elapsed / SECONDS,
                origin=swarms.iteration,
                span=count * SECONDS / CHUNK_SECONDS,
            )
            elapsed = time.monotonic() - ready
    except (jax.errors.JaxRuntimeError, MemoryError) as error:
        return DeviceTrial(*about, error=str(error))
    return DeviceTrial(
        *about,
        particles=swarms.particles,
        seconds_to_start=round(ready - began, 1),
        iterations=swarms.iteration,
        seconds=round(elapsed, 2),
        value=float(request.value_of(swarms.best_cost)),
    )


def device_trials() -> Iterator[DeviceTrial]:
    for problem in _problems():
        for device in (devices.processor(), *devices.accelerators()[:1]):
            yield _trial(problem, device)
