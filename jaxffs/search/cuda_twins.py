"""Builds the CUDA twins from the installed sources, and trusts them on a device only once they have passed a check."""

import functools
import hashlib
import importlib.util
import shutil
import site
import subprocess
from pathlib import Path
from typing import Any

import jax

from jaxffs.kernels.native import twins
from jaxffs.search.cache import private_folder
from jaxffs.search.kernel_check import passes
from jaxffs.shop.errors import InputError, note

SOURCES = Path(twins.__file__).parents[1]
# Later cards compile the last one's PTX when they first load it.
ARCHITECTURES = (
    "arch=compute_75,code=compute_75",
    "arch=compute_80,code=sm_80",
    "arch=compute_90,code=[sm_90,compute_90]",
)


def _folder() -> Path | None:
    text = b"".join(path.read_bytes() for path in sorted(SOURCES.rglob("*")) if path.suffix in (".h", ".cu"))
    return private_folder(f"cuda-jax{jax.__version__}-{hashlib.sha256(text).hexdigest()[:12]}")


def wanted() -> bool:
    """Whether JAX's CUDA plugin is installed."""
    return any(importlib.util.find_spec(f"jax_cuda{version}_plugin") for version in (12, 13))


def found() -> bool:
    if wanted() and (folder := _folder()) and folder not in twins.folders and (folder / "libtwins-cuda.so").exists():
        twins.folders.append(folder)
        twins.library.cache_clear()
    return twins.library("cuda") is not None


def build() -> str:
    """With pip's compiler, or else the machine's. Returns what it said about registers and spills."""
    from_pip = (str(Path(root, "nvidia", "cu13", "bin")) for root in site.getsitepackages())
    compiler = next(filter(None, (shutil.which("nvcc", path=path) for path in (*from_pip, None))), None)
    if compiler is None or (folder := _folder()) is None:
        raise InputError(
            'The CUDA twins need nvcc and a private cache folder. Install ".[cuda]", or set JAXFFS_CACHE_DIR.'
        )
    draft, libraries = folder / "draft.so", Path(compiler).parents[1] / "lib"
    # Fused multiply-adds would round differently from the JAX definitions.
    flags = [
        "-std=c++17",
        "-O2",
        "--fmad=false",
        "-w",
        "-t",
        "0",
        "-shared",
        "-Xcompiler",
        "-fPIC,-fvisibility=hidden",
        "-Xptxas",
        "-v",
    ]
    flags += ["-isystem", jax.ffi.include_dir(), f"-L{libraries}", *(f"-gencode={each}" for each in ARCHITECTURES)]
    done = subprocess.run(
        [compiler, *flags, str(SOURCES / "native" / "threads.cu"), "-o", str(draft)], capture_output=True, text=True
    )
    if done.returncode:
        raise InputError(
            f"nvcc could not build the CUDA twins: {done.stderr.strip()[-600:]} It needs a C++ compiler too."
        )
    draft.replace(folder / "libtwins-cuda.so")
    return done.stderr


@functools.cache
def vet(device: Any) -> None:
    """Before a GPU's first program. Whatever is wrong, one note says so and plain JAX runs."""
    if not found():
        note("the CUDA twins are not built or do not load, so the GPU runs slower plain JAX; run `jaxffs info --check`")
    elif twins.active(device.platform) == "cuda" and not passes(device, "cuda"):
        twins.refused.add("cuda")
        note("the CUDA twins failed their check, so the GPU runs slower plain JAX; `jaxffs info --check` says which")
