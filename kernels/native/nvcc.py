"""Compiles the CUDA twins.

It imports nothing of jaxffs, so that pip can run it before the package is installed.
"""

import hashlib
import shutil
import subprocess
import sys
from pathlib import Path

SOURCES = Path(__file__).parents[1]
PACKAGE = "jaxffs_cuda"
LIBRARY = "libtwins-cuda.so"
# Later cards compile the last one's PTX when they first load it.
ARCHITECTURES = (
    "compute_75,code=compute_75",
    "compute_80,code=sm_80",
    "compute_90,code=[sm_90,compute_90]",
)
# Fused multiply-adds would round differently from the JAX definitions.
FLAGS = (
    "-std=c++17 -O2 --fmad=false -w -t 0 -shared -Xcompiler -fPIC,-fvisibility=hidden -Xptxas -v"
)


def stamp() -> str:
    """Names a library's folder, so that one built from other sources is never loaded."""
    text = b"".join(
        path.read_bytes() for path in sorted(SOURCES.rglob("*")) if path.suffix in (".h", ".cu")
    )
    return hashlib.sha256(text).hexdigest()[:12]


def build(folder: Path) -> None:
    """With pip's compiler, or else the machine's.

    What it says of registers and spills is kept beside the library.
    """
    import jaxlib

    from_pip = (str(Path(root, "nvidia", "cu13", "bin")) for root in sys.path)
    if not (
        compiler := next(
            filter(None, (shutil.which("nvcc", path=path) for path in (*from_pip, None))), None
        )
    ):
        raise OSError("there is no nvcc.")
    draft = folder / "draft.so"
    headers = Path(jaxlib.__file__).with_name("include")
    command = [
        compiler,
        *FLAGS.split(),
        "-isystem",
        headers,
        f"-L{Path(compiler).parents[1] / 'lib'}",
        "-o",
        draft,
    ]
    command += [
        *(f"-gencode=arch={each}" for each in ARCHITECTURES),
        SOURCES / "native" / "threads.cu",
    ]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise OSError(done.stderr.strip()[-600:])
    draft.replace(folder / LIBRARY)
    (folder / "registers.txt").write_text(done.stderr)
