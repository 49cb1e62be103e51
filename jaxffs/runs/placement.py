"""Chooses the fastest device for swarms whose results are the same on any.

A small swarm is far slower on a GPU than on a CPU, and a large batch far faster. Where
the line lies depends on the card, so both run a few iterations, and the clock decides.
"""

import math
import time
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax

from jaxffs.runs.swarms import Swarms
from jaxffs.search import devices
from jaxffs.shop.errors import note

WORTH_COMPILING = 5.0  # seconds of work on the CPU
TIMED_ITERATIONS = 2

Launch = Callable[[Sequence[Any]], Swarms]
"""Starts the swarms afresh, on those devices."""

_goes_to_accelerators: dict[Hashable, bool] = {}


def note_failure(error: BaseException) -> None:
    reason = str(error).strip().partition("\n")[0]
    note(
        "the GPU failed, so the CPU searched without it; run `jaxffs info --check`. "
        f"{reason}"
    )


def _pace(swarms: Swarms) -> float:
    """Seconds an iteration.

    These are thrown away, so their progress is of no account.
    """
    swarms.advance(1, base=0, origin=0, span=math.inf)
    began = time.perf_counter()
    swarms.advance(TIMED_ITERATIONS, base=0, origin=0, span=math.inf)
    return (time.perf_counter() - began) / TIMED_ITERATIONS


def _accelerators_gain(launch: Launch, on_cpu: float) -> bool:
    try:
        return _pace(launch(devices.accelerators())) < on_cpu
    except (jax.errors.JaxRuntimeError, MemoryError) as error:
        note_failure(error)
        return False


def fastest_devices(
    launch: Launch,
    kind: Hashable,
    iterations: float,
    seconds: float,
) -> list[Any]:
    """`kind` is equal for work of one shape.

    It ends after `iterations` in all, or `seconds`.
    """
    if not devices.accelerators():
        return jax.local_devices()
    if kind not in _goes_to_accelerators:
        on_cpu = _pace(launch([devices.processor()]))
        if min(on_cpu * iterations, seconds) < WORTH_COMPILING:
            return [devices.processor()]
        _goes_to_accelerators[kind] = _accelerators_gain(launch, on_cpu)
    if _goes_to_accelerators[kind]:
        return devices.accelerators()
    return [devices.processor()]


def give_up_accelerators(kind: Hashable, error: BaseException) -> bool:
    """Returns whether that work was on them, and so can be done again on the CPU."""
    if not _goes_to_accelerators.get(kind):
        return False
    _goes_to_accelerators[kind] = False
    note_failure(error)
    return True
