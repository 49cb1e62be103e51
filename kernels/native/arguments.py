"""Writes `arguments.h`, in which the twins find what the Python kernels declare.

It has each twin's arguments and results by position, the records as structs, and the
constants that both sides need. Run `python -m jaxffs.kernels.native.arguments` after
changing any of them.
"""

import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from jaxffs import kernels
from jaxffs.kernels.native.records import RECORDS, float_fields
from jaxffs.kernels.native.twins import DEFINITIONS
from jaxffs.kernels.swarm.acceptance import RANKED

HEADER = Path(__file__).with_name("arguments.h")
LINE_WIDTH = 88
SHARING_CONSTANTS = {
    "general": ("tables", "calendars", "placing", "trial", "annealing"),
    "paths": ("graph", "tabu"),
}
"""By folder, which is a namespace too: the modules whose whole numbers twins use."""


def _is_record(kind: Any) -> bool:
    return inspect.isclass(kind) and hasattr(kind, "_fields")


def _leaves(name: str, kind: Any) -> Iterator[str]:
    """The arrays in an argument, in the order in which JAX flattens it."""
    if not _is_record(kind):
        yield name
        return
    for field, field_kind in kind.__annotations__.items():
        yield from _leaves(f"{name}_{field}".lstrip("_"), field_kind)


def _enumeration(name: str, members: list[str]) -> str:
    text = f"struct {name} {{ enum {{ {', '.join(members)} }}; }};"
    return textwrap.fill(text, LINE_WIDTH, subsequent_indent="    ")


def _twins() -> Iterator[str]:
    """The lines that name each twin's arguments and results."""
    leading: dict[str, Any] = {}
    for name, (definition, results) in sorted(DEFINITIONS.items()):
        signature = inspect.signature(definition)
        arrays: list[str] = []
        statics = []
        for parameter in signature.parameters.values():
            if parameter.kind == parameter.KEYWORD_ONLY:
                statics.append(parameter.name)
            else:
                arrays += _leaves(parameter.name, parameter.annotation)
        yield _enumeration(f"{name}_arg", arrays + sorted(statics))
        returned = results or _leaves("", signature.return_annotation)
        yield _enumeration(f"{name}_result", list(returned))

        first, *_ = signature.parameters.values()
        if _is_record(first.annotation):
            words = re.findall("[A-Z][a-z]*", first.annotation.__name__)
            leading["_".join(words).lower()] = first.annotation
    yield "\n// Where the arrays of a record are, in any twin that takes it first."
    for name, kind in sorted(leading.items()):
        yield _enumeration(f"{name}_field", list(_leaves("", kind)))


def _namespace(folder: str) -> Iterator[str]:
    """The lines that declare a folder's constants and records."""
    yield f"\nnamespace {folder} {{\n"
    package = f"jaxffs.kernels.{folder}"
    constants = {
        name: value
        for module in SHARING_CONSTANTS[folder]
        for name, value in vars(import_module(f"{package}.{module}")).items()
        if name.isupper() and type(value) is int
    }
    for name, value in constants.items():
        yield f"constexpr int32_t k{name.title().replace('_', '')} = {value};"
    records = [kind for kind in RECORDS if kind.__module__.startswith(package)]
    for kind in sorted(records, key=lambda kind: kind.__name__):
        yield f"\nstruct {kind.__name__} {{"
        for field in kind._fields:
            number = "float" if field in float_fields(kind) else "int32_t"
            yield f"  {number} {field};"
        yield "};"
    yield f"\n}}  // namespace {folder}"


def header_text() -> str:
    """What `arguments.h` should hold, for today's twins and records."""
    for module in pkgutil.walk_packages(kernels.__path__, "jaxffs.kernels."):
        if ".native" not in module.name:
            import_module(module.name)
    opening = [
        "// Written by arguments.py from the Python kernels. Change those, and run it "
        "again.",
        "// clang-format off",
        "#pragma once",
        "#include <cstdint>\n",
    ]
    namespaces = [line for folder in SHARING_CONSTANTS for line in _namespace(folder)]
    ranked = f"\nconstexpr int32_t kRanked = {RANKED};"
    return "\n".join([*opening, *_twins(), ranked, *namespaces]) + "\n"


if __name__ == "__main__":
    HEADER.write_text(header_text())
