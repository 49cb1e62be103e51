"""What users hand in as a method or an objective: a name, an object or a file."""

import os
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from jaxffs.formats.files import read_bytes
from jaxffs.methods.keyed.method import Method
from jaxffs.methods.keyed.own_objective import OwnObjective
from jaxffs.methods.keyed.tracing import in_users_terms
from jaxffs.shop.errors import InputError, located, printable, quoted, suggestion
from jaxffs.shop.instance import Instance
from jaxffs.shop.objectives import OWN, objective_name
from jaxffs.shop.problem import Problem

_IN_FILE = re.compile(r"(?P<file>.+?\.py)(?::(?P<name>\w+)(?P<settings>:.*)?)?")
MODULE_NAME = "jaxffs_method_file"


def _run_file(path: Path) -> dict[str, Any]:
    """As Python runs a script: from its source, and with its folder open to imports."""
    with located(path):
        source = read_bytes(path)
    module = ModuleType(MODULE_NAME)
    module.__file__ = os.fspath(path.resolve())
    folder = os.path.dirname(module.__file__)
    if folder not in sys.path:
        sys.path.append(folder)
    # While it runs, dataclasses look their module up by name. Afterwards nothing must,
    # so that its functions travel whole to a cluster.
    sys.modules[MODULE_NAME] = module
    try:
        with in_users_terms(printable(path)):
            exec(compile(source, module.__file__, "exec"), vars(module))
    finally:
        del sys.modules[MODULE_NAME]
    return vars(module)


def split_label(label: str) -> tuple[str | Method, list[str]]:
    """A method and its settings, from "pso:w=0.5" or "climb.py:climb:reach=0.1"."""
    in_file = _IN_FILE.fullmatch(label)
    if in_file is None:
        name, *settings = label.split(":")
        return name, settings
    members = _run_file(Path(in_file["file"]))
    methods = {name: each for name, each in members.items() if isinstance(each, Method)}
    name = in_file["name"]
    if name not in methods:
        remedy = suggestion(name, methods) if methods else "Define one in it."
        wanted = f"called {quoted(name)}" if name else "after a colon"
        raise InputError(
            f"{printable(in_file['file'])}: No jaxffs.Method is {wanted}. {remedy}"
        )
    _, *settings = (in_file["settings"] or "").split(":")
    return methods[name], settings


def method_of(given: Any) -> Any:
    """A `Method` for `file.py:name`, and anything else as it is."""
    if not (isinstance(given, str) and _IN_FILE.fullmatch(given)):
        return given
    method, settings = split_label(given)
    if settings:
        raise InputError(
            f"The method {quoted(given)} carries settings. Give those by --param."
        )
    return method


def objective_of(given: Any) -> str | OwnObjective:
    """Once for each call, however many shops it has."""
    return OwnObjective(given) if callable(given) else objective_name(given)


def problem_of(instance: Instance, objective: str | OwnObjective) -> Problem:
    if isinstance(objective, str):
        return Problem(instance, objective)
    return Problem(instance, OWN + objective.name, function=objective)
