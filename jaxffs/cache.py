"""The user's private folder for compiled programs. Only the command and cluster workers turn it on."""

import functools
import hashlib
import os
import platform
from pathlib import Path

import jaxffs


def private_folder(name: str) -> Path | None:
    """None if the folder cannot be made, or if anyone else could write there, and so run code as this user."""
    try:
        base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        root = Path(os.environ.get("JAXFFS_CACHE_DIR") or Path(base, "jaxffs"))
        for folder in (root, root / name):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            facts = folder.stat()
            if hasattr(os, "getuid") and (facts.st_uid != os.getuid() or facts.st_mode & 0o022):
                return None
    except (OSError, RuntimeError):
        return None
    return root / name if os.access(root / name, os.W_OK) else None


def _processor() -> str:
    """Code compiled for one CPU can crash another, and home folders are often shared."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    features = next((line for line in lines if line.startswith(("flags", "Features"))), platform.node())
    return hashlib.sha256(f"{platform.machine()} {features}".encode()).hexdigest()[:12]


@functools.cache
def use_compile_cache() -> Path | None:
    import warnings

    import jax

    if folder := private_folder(f"{jaxffs.__version__}-jax{jax.__version__}-{_processor()}"):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        # A damaged entry or a full disk only costs a compilation.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    return folder
