"""Compiles the CUDA twins into this package's wheel."""

import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Twins(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        nvcc = runpy.run_path(
            str(Path(self.root).parent / "kernels" / "native" / "nvcc.py")
        )
        self.built = tempfile.TemporaryDirectory()
        try:
            nvcc["build"](Path(self.built.name))
        except OSError as error:
            # The install goes on, and a note at run time says that plain JAX runs.
            return self.app.display_warning(f"The CUDA twins did not build: {error}")
        build_data["force_include"][self.built.name] = (
            f"{nvcc['PACKAGE']}/{nvcc['stamp']()}"
        )
        build_data.update(pure_python=False, infer_tag=True)
