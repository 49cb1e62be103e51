"""Chooses between a kernel's JAX definition, its SIMD twin and its CUDA twin."""

import ctypes
import functools
import inspect
import os
import site
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

INSTRUCTION_SETS = ("portable", "avx2", "avx512")
WARP = 32
F = TypeVar("F", bound=Callable[..., Any])
DEFINITIONS: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {}
"""By the name of each twin: its definition, and the names of its results."""
_tracing = threading.local()
refused: set[str] = set()
"""Libraries that failed their check."""
load_errors: dict[str, str] = {}
folders = [
    Path(__file__).parent,
    *(Path(root, "jaxffs", "kernels", "native") for root in site.getsitepackages()),
]
"""Where libraries are looked for.

An editable install keeps them in site-packages, away from this file.
"""


@functools.cache
def library(name: str) -> ctypes.CDLL | None:
    """Loads and registers the twins for an instruction set, "threads" or "cuda"."""
    for folder in folders:
        path = folder / f"libtwins-{name}.so"
        if not path.exists():
            continue
        try:
            loaded = ctypes.CDLL(str(path))
        except OSError as error:
            load_errors[name] = str(error)
            return None
        platform = "CUDA" if name == "cuda" else "cpu"
        entry = jax.ffi.pycapsule(loaded.JaxffsTwin)
        jax.ffi.register_ffi_target(f"jaxffs_{name}", entry, platform=platform)
        return loaded
    return None


@functools.cache
def available() -> tuple[str, ...]:
    """What this install can run on this CPU, slowest first."""
    portable = library("portable")
    if portable is None:
        return ("jax",)
    threads = ["threads"] if library("threads") else []
    instruction_sets = INSTRUCTION_SETS[: portable.JaxffsCpuLevel() + 1]
    return "jax", *threads, *instruction_sets


def active(platform: str = "cpu") -> str:
    """The kernels that code traced now will use.

    On a CPU: JAXFFS_KERNELS, or else the fastest.
    """
    asked = os.environ.get("JAXFFS_KERNELS", "").strip().lower()
    wanted = getattr(_tracing, "kernels", None) or asked or available()[-1]
    if wanted not in (*available(), "cuda"):
        raise ValueError(
            f'JAXFFS_KERNELS is "{wanted}". Unset it, or choose from '
            f"{', '.join(available())}."
        )
    if platform == "cpu":
        wanted = available()[-1] if wanted == "cuda" else wanted
        return wanted if wanted == "jax" or library(wanted) else "jax"
    wants_cuda = platform in ("gpu", "cuda") and wanted != "jax"
    has_cuda = wants_cuda and "cuda" not in refused and library("cuda")
    return "cuda" if has_cuda else "jax"


@contextmanager
def tracing_for(platform: str | None, kernels: str | None = None) -> Iterator[None]:
    """Promises where traced code will run, which spares tracing the other branches."""
    outer_platform = getattr(_tracing, "platform", None)
    outer_kernels = getattr(_tracing, "kernels", None)
    _tracing.platform = platform
    _tracing.kernels = kernels or outer_kernels
    try:
        yield
    finally:
        _tracing.platform = outer_platform
        _tracing.kernels = outer_kernels


def on_accelerator() -> bool:
    """Whether the code being traced is promised to a device that pays by the launch."""
    return getattr(_tracing, "platform", None) not in (None, "cpu")


@contextmanager
def usual_settings() -> Iterator[None]:
    """Shields kernels, in this thread only, from JAX's strict modes."""
    with (
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        jax.transfer_guard("allow"),
    ):
        yield


def public(kernel: F) -> F:
    """Marks a kernel that users call, under whatever settings they have."""
    return cast(F, usual_settings()(kernel))


def ints(*shape: int) -> Any:
    """The shape of an int32 result."""
    return jax.ShapeDtypeStruct(shape, jnp.int32)


Choice = tuple[tuple[str, str], ...]
"""Each platform that the traced code may run on, with its kernels."""


def _choice() -> Choice:
    promised = getattr(_tracing, "platform", None)
    platforms = [promised] if promised else ["cpu", "cuda", "default"]
    choice = {platform: active(platform) for platform in platforms}
    if choice.get("cuda") == choice.get("default"):
        choice.pop("cuda", None)
    return tuple(choice.items())


class _Twin(NamedTuple):
    """The arguments of `twin`, and the definition."""

    name: str
    definition: Callable[..., Any]
    results: Callable[..., Any]
    threads: Callable[..., tuple[int, int]] | None
    lanes: bool

    def _scratch(self, arrays: tuple[Any, ...], statics: dict[str, int]) -> Any:
        """A CUDA twin gets its memory as one more result."""
        assert self.threads
        asks_for = inspect.signature(self.threads).parameters
        takes_all = any(each.kind == each.VAR_KEYWORD for each in asks_for.values())
        asked = {key: statics[key] for key in statics if takes_all or key in asks_for}
        count, words = self.threads(*arrays, **asked)
        return ints(count, max(words, 1))

    def _built(
        self,
        kernels: str,
        platform: str,
        statics: dict[str, int],
    ) -> Callable[..., Any]:
        """The twin among these kernels, or the definition if they have none."""
        by_thread = kernels in ("threads", "cuda")

        def defined(*arrays: Any) -> Any:
            with tracing_for(platform, kernels):
                return self.definition(*arrays, **statics)

        def native(*arrays: Any) -> Any:
            shapes, structure = jax.tree.flatten(self.results(*arrays))
            scratch = [self._scratch(arrays, statics)] if by_thread else []
            target = f"jaxffs_{kernels}"
            call = jax.ffi.ffi_call(target, shapes + scratch, vmap_method="expand_dims")
            scalars = map(np.int32, statics.values())
            operands = [*jax.tree.leaves(arrays), *scalars]
            rank = np.int32(shapes[0].ndim)
            found = call(*operands, name=self.name, result_rank=rank)
            return jax.tree.unflatten(structure, found[: len(shapes)])

        exists = self.threads is not None if by_thread else self.lanes
        return native if kernels != "jax" and exists else defined

    def compiled(
        self,
        choice: Choice,
        statics: tuple[tuple[str, int], ...],
    ) -> Callable[..., Any]:
        ways = {
            where: self._built(kernels, where, dict(statics))
            for where, kernels in choice
        }
        if len(ways) == 1:
            return jax.jit(*ways.values())
        return jax.jit(lambda *arrays: jax.lax.platform_dependent(*arrays, **ways))


def twin(
    name: str,
    results: Callable[..., Any],
    threads: Callable[..., tuple[int, int]] | None = None,
    lanes: bool = True,
    returns: tuple[str, ...] = (),
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Runs the decorated definition as the native twin `name`, wherever there is one.

    Its positional arguments are 32-bit arrays. Its keyword arguments are static
    integers, which reach the twin after the arrays, in alphabetical order. The twin
    knows all of them by the definition's names.

    results: maps the positional arguments to the shapes that are returned.
    threads: for a CUDA twin, maps them and the static ones to the number of threads or
      warps, and the words of working memory that each needs.
    lanes: whether there is a SIMD twin.
    returns: names the results, unless they are the fields of a NamedTuple.
    """

    def decorate(definition: Callable[..., Any]) -> Callable[..., Any]:
        DEFINITIONS[name] = definition, returns
        own = _Twin(name, definition, results, threads, lanes)
        compiled = functools.cache(own.compiled)

        @functools.wraps(definition)
        def run(*arrays: Any, **statics: int) -> Any:
            named_statics = tuple(sorted(statics.items()))
            return compiled(_choice(), named_statics)(*arrays)

        return run

    return decorate
