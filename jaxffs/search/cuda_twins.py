"""Finds or builds the CUDA twins, and trusts them only once they pass a check."""

import functools
import hashlib
import importlib.util
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax

from jaxffs.kernels.native import nvcc, twins
from jaxffs.search.cache import private_folder
from jaxffs.search.devices import accelerators
from jaxffs.search.kernel_check import passes
from jaxffs.shop.errors import InputError, note

PASSED = "passed"
FAILED = "failed"


def _cached() -> Path | None:
    return private_folder(f"cuda-jax{jax.__version__}-{nvcc.stamp()}")


def wanted() -> bool:
    """Whether JAX's CUDA plugin is installed."""
    plugins = "jax_cuda12_plugin", "jax_cuda13_plugin"
    return any(map(importlib.util.find_spec, plugins))


def folder() -> Path | None:
    """Where pip put the library, or else `build`."""
    package = importlib.util.find_spec(nvcc.PACKAGE)
    roots = package.submodule_search_locations if package else None
    installed = [Path(root, nvcc.stamp()) for root in roots or ()]
    for each in (*installed, _cached()):
        if each and (each / nvcc.LIBRARY).exists():
            return each
    return None


def found() -> bool:
    """Loads the library, and says whether there is one."""
    if wanted() and (built := folder()) and built not in twins.folders:
        twins.folders.append(built)
        twins.library.cache_clear()
    return twins.library("cuda") is not None


def build() -> None:
    """For an install from a wheel, which has no clone for pip to build them from."""
    if (cached := _cached()) is None:
        raise InputError(
            "The CUDA twins need a private cache folder. Set JAXFFS_CACHE_DIR to one."
        )
    try:
        nvcc.build(cached)
    except OSError as error:
        raise InputError(
            f'The CUDA twins did not build: {error} Install ".[cuda]" and a C++ '
            "compiler."
        ) from None


def _verdict_file(device: Any) -> Path | None:
    """One for each kind of card, driver and build."""
    facts = f"{device.device_kind} {device.client.platform_version}"
    digest = hashlib.sha256(facts.encode()).hexdigest()[:16]
    cached = _cached()
    return cached and cached / f"verdict-{digest}"


def remember(device: Any, has_passed: bool) -> None:
    with suppress(OSError):
        if path := _verdict_file(device):
            path.write_text(PASSED if has_passed else FAILED)


def _has_passed(device: Any) -> bool:
    """The check compiles for many seconds, so it runs only if no verdict is stored."""
    with suppress(OSError):
        path = _verdict_file(device)
        if path and (verdict := path.read_text()) in (PASSED, FAILED):
            return verdict == PASSED
    has_passed = passes(device, "cuda")
    remember(device, has_passed)
    return has_passed


@functools.cache
def vet(device: Any) -> None:
    """Checks the twins before a GPU's first program.

    Whatever is wrong, one note says so and plain JAX runs.
    """
    if not found():
        note(
            "the CUDA twins are not built or do not load, so the GPU runs slower plain "
            "JAX; run `jaxffs info --check`"
        )
    elif twins.active(device.platform) == "cuda" and not _has_passed(device):
        twins.refused.add("cuda")
        note(
            "the CUDA twins failed their check, so the GPU runs slower plain JAX; "
            "`jaxffs info --check` says which"
        )


def vet_all() -> None:
    """For code that the user places on a device, and that should find the twins."""
    for device in accelerators():
        if device.platform == "gpu":
            vet(device)
