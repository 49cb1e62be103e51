"""Chooses between a kernel's JAX definition and its C++ twin."""

import ctypes
import functools
import os
import site
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

INSTRUCTION_SETS = ("portable", "avx2", "avx512")
_tracing = threading.local()


@functools.cache
def _library(instruction_set: str) -> ctypes.CDLL:
    # An editable install keeps the built libraries in site-packages, away from this file.
    folders = [Path(__file__).parent, *(Path(root, "jaxffs", "kernels") for root in site.getsitepackages())]
    paths = [folder / "cpu" / f"libtwins-{instruction_set}.so" for folder in folders]
    library = ctypes.CDLL(str(next(filter(Path.exists, paths), paths[0])))
    jax.ffi.register_ffi_target(f"jaxffs_{instruction_set}", jax.ffi.pycapsule(library.JaxffsTwin), platform="cpu")
    return library


@functools.cache
def available() -> tuple[str, ...]:
    """What this install can run on this CPU, slowest first."""
    try:
        return ("jax", *INSTRUCTION_SETS[: _library("portable").JaxffsCpuLevel() + 1])
    except OSError:
        return ("jax",)


def active() -> str:
    """The kernels that code traced now will use on a CPU: JAXFFS_KERNELS, or else the fastest."""
    wanted = os.environ.get("JAXFFS_KERNELS", "").strip().lower() or available()[-1]
    if wanted not in available():
        raise ValueError(f'JAXFFS_KERNELS is "{wanted}". Unset it, or choose from {", ".join(available())}.')
    return wanted


@contextmanager
def tracing_for(platform: str | None) -> Iterator[None]:
    """Promises where traced code will run, which spares tracing the branch that is not taken."""
    outer = getattr(_tracing, "platform", None)
    _tracing.platform = platform
    try:
        yield
    finally:
        _tracing.platform = outer


def ints(*shape: int) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(shape, jnp.int32)


def twin(name: str, results: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Runs the decorated definition as the C++ twin `name` on a CPU.

    Positional arguments are 32-bit arrays. Keyword arguments are static integers, which reach the twin after the
    arrays in alphabetical order. `results` maps the positional arguments to the shapes returned.
    """

    def decorate(definition: Callable[..., Any]) -> Callable[..., Any]:
        @functools.cache
        def compiled(kernels: str, platform: str | None, statics: tuple[tuple[str, int], ...]) -> Callable[..., Any]:
            defined = functools.partial(definition, **dict(statics))
            if kernels == "jax" or platform not in (None, "cpu"):
                return jax.jit(defined)
            _library(kernels)

            def native(*arrays: Any) -> Any:
                shapes, structure = jax.tree.flatten(results(*arrays))
                call = jax.ffi.ffi_call(f"jaxffs_{kernels}", shapes, vmap_method="expand_dims")
                operands = [*jax.tree.leaves(arrays), *(np.int32(value) for _, value in statics)]
                return jax.tree.unflatten(structure, call(*operands, name=name, result_rank=np.int32(shapes[0].ndim)))

            if platform == "cpu":
                return jax.jit(native)
            return jax.jit(lambda *arrays: jax.lax.platform_dependent(*arrays, cpu=native, default=defined))

        @functools.wraps(definition)
        def run(*arrays: Any, **statics: int) -> Any:
            return compiled(active(), getattr(_tracing, "platform", None), tuple(sorted(statics.items())))(*arrays)

        return run

    return decorate
