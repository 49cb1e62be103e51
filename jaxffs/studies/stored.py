"""A stored study, as users open it."""

import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxffs.formats.result import Result
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.instance import Instance
from jaxffs.shop.problem import Problem
from jaxffs.studies.store import FIGURES, Store, schedule_in


class Study:
    """The runs stored in a folder.

    `jaxffs.study` returns one; `Study(folder)` opens one to read.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._store = Store(folder)

    @property
    def settings(self) -> dict[str, Any]:
        rows = self._store.rows("SELECT name, value FROM settings")
        return {name: json.loads(value) for name, value in rows}

    def runs(self) -> Iterator[dict[str, Any]]:
        """The rows of `runs.csv`."""
        yield from self._store.runs()

    def instance(self, name: str) -> Instance:
        rows = self._store.rows("SELECT shop FROM instances WHERE name = ?", name)
        if not rows:
            raise InputError(
                f"The study has no instance {quoted(name)}. Look in its runs.csv."
            )
        (shop,) = rows[0]
        return Instance.from_dict(json.loads(shop))

    def result(self, instance: str, method: str, seed: int) -> Result:
        """One run in full, with its schedule, trace and parameters."""
        run = self._store.record(instance, method, seed)
        if run is None:
            raise InputError(
                f"The study has no run of {quoted(method)} on {quoted(instance)} with "
                f"seed {seed}. Look in its runs.csv."
            )
        figures = {column: getattr(run, column) for column in FIGURES}
        if run.lower_bound is None:
            figures["lower_bound"] = -math.inf
        name, _, _ = method.partition(":")
        return Result(
            Problem(self.instance(instance), self.settings["objective"]),
            schedule_in(run.schedule),
            **figures,
            method=name,
            parameters=json.loads(run.parameters),
            trace=tuple(map(tuple, json.loads(run.trace))),
        )
