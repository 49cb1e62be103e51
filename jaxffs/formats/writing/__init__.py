"""Results as files, in the format that the extension names."""

import os
from importlib import import_module
from pathlib import Path

import msgspec

from jaxffs.formats.files import check_writable, write_bytes
from jaxffs.formats.solution import Solution
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, located, note, suggestion
from jaxffs.shop.instance import Instance

# By extension: the module and its function. Only the one that is needed is imported.
_WRITERS = {
    ".json": ("", "json_bytes"),
    ".csv": (".tables", "csv_bytes"),
    ".xlsx": (".workbook", "workbook_bytes"),
    ".png": (".gantt", "png_bytes"),
    ".svg": (".gantt", "svg_bytes"),
    ".pdf": (".gantt", "pdf_bytes"),
    ".html": (".page", "page_bytes"),
}
DATA_SUFFIXES = (".json", ".csv", ".xlsx")  # the others are drawn


def json_bytes(result: Solution) -> bytes:
    return msgspec.json.encode(result.to_dict()) + b"\n"


def check_output(path: Path, instance: Instance) -> None:
    """Raises whatever would stop a result from being saved, before any search."""
    suffix = path.suffix.lower()
    bars = int(instance.shop.operations.size.sum())
    with located(path):
        if suffix not in _WRITERS:
            raise InputError(
                f"The extension names no output format. {suggestion(suffix, _WRITERS)}"
            )
        if suffix not in (".json", ".csv"):
            most = limits.WORKBOOK_ROWS if suffix == ".xlsx" else limits.CHART_BARS
            what = f"operations in a {suffix} file"
            limits.at_most(most, bars, what, "Save it as .csv or .json.")
    check_writable(path)


def save(result: Solution, path: str | os.PathLike[str]) -> None:
    path = Path(path)
    check_output(path, result.instance)
    module, function = _WRITERS[path.suffix.lower()]
    writer = getattr(import_module(__name__ + module), function)
    with located(path):
        data = writer(result)
    write_bytes(path, data)
    if result.actual and path.suffix.lower() != ".xlsx":
        note(f"{path} does not hold the actual times; a workbook does")
