import os
import tempfile
from pathlib import Path

import jax
import pytest

from jaxffs.kernels import twins

PUBLIC_DATA = Path(os.environ.get("JAXFFS_BENCHMARKS", "benchmarks"))

# Many tests compile the same programs, in this process and in the commands that they start.
os.environ.setdefault("JAXFFS_CACHE_DIR", tempfile.mkdtemp(prefix="jaxffs-tests-"))
jax.config.update("jax_compilation_cache_dir", os.path.join(os.environ["JAXFFS_CACHE_DIR"], "library"))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)


@pytest.fixture(params=twins.available())
def kernels_in_use(request, monkeypatch):
    """Runs a test on the JAX definitions and on each instruction set that this CPU has."""
    monkeypatch.setenv("JAXFFS_KERNELS", request.param)
    return request.param


@pytest.fixture
def on_all_kernels(monkeypatch):
    def results(function):
        found = []
        for name in twins.available():
            monkeypatch.setenv("JAXFFS_KERNELS", name)
            found.append(function())
        return found

    return results


@pytest.fixture
def benchmarks():
    if not PUBLIC_DATA.is_dir():
        pytest.skip("set JAXFFS_BENCHMARKS to the folder of public instance files")
    return PUBLIC_DATA
