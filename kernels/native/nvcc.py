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
# From the T4 to the RTX 50. Each also serves the later cards of its first digit. A
# driver refuses PTX that is newer than itself, so that is only for cards still to come.
ARCHITECTURES = (75, 80, 90, 100, 120)
# Fused multiply-adds would round differently from the JAX definitions.
FLAGS = (
    "-std=c++17 -O2 --fmad=false -w -t 0 -shared -Xcompiler "
    "-fPIC,-fvisibility=hidden -Xptxas -v"
)


def stamp() -> str:
    """Names a library's folder, so that none built from other sources is loaded."""
    paths = sorted(SOURCES.rglob("*"))
    paths = [path for path in paths if path.suffix in (".h", ".cu")]
    text = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(text).hexdigest()[:12]


def _compiler() -> Path:
    """pip's, or else the machine's."""
    from_pip = [str(Path(root, "nvidia", "cu13", "bin")) for root in sys.path]
    for path in (*from_pip, None):
        if found := shutil.which("nvcc", path=path):
            return Path(found)
    raise OSError("there is no nvcc.")


def build(folder: Path) -> None:
    """Builds the library, and keeps what the compiler says of registers beside it."""
    import jaxlib

    compiler = _compiler()
    draft = folder / "draft.so"
    headers = Path(jaxlib.__file__).with_name("include")
    targets = [f"-gencode=arch=compute_{each},code=sm_{each}" for each in ARCHITECTURES]
    newest = ARCHITECTURES[-1]
    targets.append(f"-gencode=arch=compute_{newest},code=compute_{newest}")
    folders = ["-isystem", headers, f"-L{compiler.parents[1] / 'lib'}"]
    source = SOURCES / "native" / "threads.cu"
    command = [compiler, *FLAGS.split(), *folders, *targets, "-o", draft, source]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise OSError(done.stderr.strip()[-600:])
    draft.replace(folder / LIBRARY)
    (folder / "registers.txt").write_text(done.stderr)
