"""A stored study, as users open it."""

import json
import math
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxffs.formats.result import Result
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.instance import Instance
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule
from jaxffs.studies.store import FIGURES, Store


class Study:
    """The runs stored in a folder.

    `jaxffs.study` returns one; `Study(folder)` opens one to read.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._store = Store(folder)

    @property
    def settings(self) -> dict[str, Any]:
        return {
            name: json.loads(value)
            for name, value in self._store.rows("SELECT name, value FROM settings")
        }

    def runs(self) -> Iterator[dict[str, Any]]:
        """The rows of `runs.csv`."""
        yield from self._store.runs()

    def instance(self, name: str) -> Instance:
        for (shop,) in self._store.rows(
            "SELECT shop FROM instances WHERE name = ?", name
        ):
            return Instance.from_dict(json.loads(shop))
        raise InputError(
            f"The study has no instance {quoted(name)}. Look in its runs.csv."
        )

    def result(self, instance: str, method: str, seed: int) -> Result:
        """One run in full, with its schedule, trace and parameters."""
        if run := self._store.record(instance, method, seed):
            packed = np.frombuffer(zlib.decompress(run.schedule), "<i4").astype(
                np.int64
            )
            job, stage, start, end, *machines = packed[1:].reshape(packed[0], -1)
            figures = {column: getattr(run, column) for column in FIGURES}
            if run.lower_bound is None:
                figures["lower_bound"] = -math.inf
            return Result(
                Problem(self.instance(instance), self.settings["objective"]),
                Schedule(
                    np.arange(len(job)),
                    job,
                    stage,
                    np.stack(machines, axis=1),
                    start,
                    end,
                ),
                **figures,
                method=method.partition(":")[0],
                parameters=json.loads(run.parameters),
                trace=tuple(map(tuple, json.loads(run.trace))),
            )
        raise InputError(
            f"The study has no run of {quoted(method)} on {quoted(instance)} with seed "
            f"{seed}. Look in its runs.csv."
        )
