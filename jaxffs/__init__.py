"""Flow-shop scheduling with a particle swarm held in one JAX array."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxffs import forks as forks
from jaxffs.version import VERSION

__version__ = VERSION

# Python started in a clone finds this folder before the installed one, and here the
# kernels lie beside it.
if (Path(__file__).parents[1] / "kernels" / "native" / "twins.py").exists():
    __path__.append(str(Path(__file__).parents[1]))

# Names load on first use, so that reading a file or printing help never waits for JAX.
_HOMES = {
    "InputError": "shop.errors",
    "Instance": "shop.instance",
    "Method": "methods.keyed.method",
    "Result": "formats.result",
    "Study": "studies.stored",
    "check": "formats.reading",
    "evaluator": "api",
    "generate": "instances.generator",
    "hypervolume": "formats.analysis",
    "load": "formats.reading",
    "pareto": "api",
    "read": "formats.reading",
    "report": "studies.report",
    "reschedule": "api",
    "simulate": "formats.analysis",
    "solve": "api",
    "solve_array": "kernels.line.greedy",
    "solve_many": "api",
    "study": "studies.runner",
    "taillard": "instances.taillard",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from jaxffs.api import evaluator as evaluator
    from jaxffs.api import pareto as pareto
    from jaxffs.api import reschedule as reschedule
    from jaxffs.api import solve as solve
    from jaxffs.api import solve_many as solve_many
    from jaxffs.formats.analysis import hypervolume as hypervolume
    from jaxffs.formats.analysis import simulate as simulate
    from jaxffs.formats.reading import check as check
    from jaxffs.formats.reading import load as load
    from jaxffs.formats.reading import read as read
    from jaxffs.formats.result import Result as Result
    from jaxffs.instances.generator import generate as generate
    from jaxffs.instances.taillard import taillard as taillard
    from jaxffs.kernels.line.greedy import solve_array as solve_array
    from jaxffs.methods.keyed.method import Method as Method
    from jaxffs.shop.errors import InputError as InputError
    from jaxffs.shop.instance import Instance as Instance
    from jaxffs.studies.report import report as report
    from jaxffs.studies.runner import study as study
    from jaxffs.studies.stored import Study as Study


def __getattr__(name: str) -> Any:
    if name == "kernels":
        return import_module("jaxffs.kernels")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxffs' has no attribute {name!r}")
    return getattr(import_module(f"jaxffs.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "kernels"]
