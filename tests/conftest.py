import os
import shlex
import shutil
import signal
import tempfile
from importlib.metadata import version
from pathlib import Path

import pytest
from typer.testing import CliRunner

from jaxffs.cli.app import app
from jaxffs.kernels.native import twins
from jaxffs.search.cache import use_compile_cache
from shops import CLEAN_CSV, INPUTS

PUBLIC_DATA = Path(os.environ.get("JAXFFS_BENCHMARKS", "benchmarks"))


def pytest_configure(config):
    """Compiling is most of the time, so all share one cache, and optimise less."""
    if not hasattr(config, "workerinput"):
        # A background job ignores Ctrl-C, and the commands that tests interrupt would
        # inherit that.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        folder = tempfile.TemporaryDirectory(prefix="jaxffs-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["JAXFFS_CACHE_DIR"] = folder.name
        flags = (
            "--xla_backend_optimization_level=1 "
            "--xla_cpu_parallel_codegen_split_count=1"
        )
        # The older emitters compile in half the time. Later versions may not know the
        # flag, which
        # is fatal.
        flags += " --xla_cpu_use_fusion_emitters=false" * version("jaxlib").startswith(
            "0.10."
        )
        os.environ.setdefault("XLA_FLAGS", flags)
    use_compile_cache()


@pytest.fixture(params=twins.available())
def kernels_in_use(request, monkeypatch):
    """Runs a test on the JAX definitions, and on each instruction set of this CPU."""
    monkeypatch.setenv("JAXFFS_KERNELS", request.param)
    return request.param


@pytest.fixture
def on_all_kernels(monkeypatch):
    """A function's results as defined, on every twin, and as accelerators get it."""

    def results(function):
        found = []
        for platform, name in [
            *(("cpu", name) for name in twins.available()),
            ("tpu", "jax"),
        ]:
            monkeypatch.setenv("JAXFFS_KERNELS", name)
            with twins.tracing_for(
                platform
            ):  # or each instruction set would trace the JAX definition again
                found.append(function())
        return found

    return results


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    """Runs a command line in this process, beside shop.csv and the planning inputs."""
    monkeypatch.chdir(shutil.copytree(INPUTS / "planning", tmp_path / "work"))
    Path("shop.csv").write_text(CLEAN_CSV)
    return lambda line: CliRunner().invoke(
        app, shlex.split(line), catch_exceptions=False
    )


@pytest.fixture
def benchmarks():
    if not PUBLIC_DATA.is_dir():
        pytest.skip("set JAXFFS_BENCHMARKS to the folder of public instance files")
    return PUBLIC_DATA
