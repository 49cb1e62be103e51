"""Where searches run, and how large a swarm each device takes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

from jaxffs import forks
from jaxffs.kernels.native import twins
from jaxffs.shop.errors import InputError

# Of a beam's node.
BYTES_PER_CHILD = 32
BYTES_PER_STAGE = 96

MOST_CHILDREN = 2**30  # so that 32 bits can number them
USUAL_MEMORY = 8 * 2**30  # of an accelerator that does not say
SIGNS_OF_A_CARD = ("/dev/nvidia0", "/dev/nvidiactl", "/proc/driver/nvidia/gpus")


def _keep_the_cpu() -> None:
    """JAX_PLATFORMS=cuda would leave no CPU to work on. The GPU stays the default."""
    platforms = jax.config.values["jax_platforms"]
    if platforms and "cpu" not in platforms.split(","):
        jax.config.update("jax_platforms", f"{platforms},cpu")


_keep_the_cpu()


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def refuse_after_fork() -> None:
    if forks.stranded:
        raise RuntimeError(
            "JAX cannot run in a process that was forked after it had started. Start "
            'workers with multiprocessing.get_context("spawn"), or give '
            "jaxffs.solve_many all the shops."
        )


def active_kernels(platform: str = "cpu") -> str:
    try:
        return twins.active(platform)
    except ValueError as error:
        raise InputError(str(error)) from None


def processor() -> Any:
    """The CPU as a device, or the default one if JAX was started without the CPU."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return jax.local_devices()[0]


def accelerators() -> list[Any]:
    return [
        device
        for device in jax.local_devices()
        if device != processor() and device.platform != "cpu"
    ]


def why_card_is_unusable() -> str | None:
    """JAX's own words, if the machine has an NVIDIA card and JAX has not found it."""
    if not any(map(os.path.exists, SIGNS_OF_A_CARD)):
        return None
    try:
        jax.local_devices(backend="cuda")
    except RuntimeError as error:
        return str(error)
    return None


def memory_of(device: Any) -> int:
    stats = device.memory_stats() or {}
    return int(stats.get("bytes_limit", USUAL_MEMORY))


def widest_beam(accelerator: Any, jobs: int, stages: int) -> int:
    """The largest power of four that fills at most a quarter of the memory."""
    bytes_of_node = BYTES_PER_CHILD * jobs + BYTES_PER_STAGE * stages
    fitting = memory_of(accelerator) // 4 // bytes_of_node
    fitting = max(min(fitting, MOST_CHILDREN // jobs), 1)
    return 4 ** ((fitting.bit_length() - 1) // 2)


def out_of_memory(error: BaseException) -> bool:
    is_from_device = isinstance(error, jax.errors.JaxRuntimeError)
    return is_from_device and "RESOURCE_EXHAUSTED" in str(error)


@contextmanager
def plain_jax() -> Iterator[None]:
    """Shields this thread's search from JAX settings that would change its results."""
    try:
        with jax.enable_x64(False), twins.usual_settings():
            yield
    except jax.errors.JaxRuntimeError as error:
        if not out_of_memory(error):
            raise
        raise MemoryError(
            "The device is out of memory. Use fewer particles or restarts."
        ) from None
