"""Flow-shop scheduling with a particle swarm held in one JAX array."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that reading a file or printing help never waits for JAX.
_HOMES = {
    "InputError": "model.errors",
    "Instance": "model.instance",
    "Result": "model.result",
    "Study": "studies.store",
    "check": "io",
    "generate": "model.generator",
    "load": "io",
    "read": "io",
    "report": "studies.report",
    "reschedule": "api",
    "solve": "api",
    "solve_many": "api",
    "study": "studies.runner",
    "taillard": "model.taillard",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from jaxffs.api import reschedule as reschedule
    from jaxffs.api import solve as solve
    from jaxffs.api import solve_many as solve_many
    from jaxffs.io import check as check
    from jaxffs.io import load as load
    from jaxffs.io import read as read
    from jaxffs.model.errors import InputError as InputError
    from jaxffs.model.generator import generate as generate
    from jaxffs.model.instance import Instance as Instance
    from jaxffs.model.result import Result as Result
    from jaxffs.model.taillard import taillard as taillard
    from jaxffs.studies.report import report as report
    from jaxffs.studies.runner import study as study
    from jaxffs.studies.store import Study as Study


def __getattr__(name: str) -> Any:
    if name == "kernels":
        return import_module("jaxffs.kernels")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxffs' has no attribute {name!r}")
    return getattr(import_module(f"jaxffs.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "kernels"]
