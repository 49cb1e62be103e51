"""Each stored run as a gap to its instance's reference value."""

import json
import os
import re
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxffs.formats.reading.cells import key
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.sheet import Notes
from jaxffs.formats.reading.shops import table_in
from jaxffs.instances.taillard import taillard
from jaxffs.shop.errors import InputError, located, quoted
from jaxffs.shop.instance import Instance, revised
from jaxffs.shop.numbers import Number
from jaxffs.studies.records import TAILLARD
from jaxffs.studies.store import Store
from jaxffs.studies.stored import Study

References = Mapping[str, Number] | str | os.PathLike[str]
Floats = NDArray[np.float64]
CURVE_POINTS = 60


class Cell(NamedTuple):
    """The runs of one method on one instance."""

    instance: str
    method: str
    group: str
    against: str
    gaps: Floats  # percent, one for each seed
    at_bound: int
    seconds: float
    curve: Floats  # the mean gap at each of `Gaps.moments`; NaN before every run has a schedule


class Gaps(NamedTuple):
    cells: list[Cell]
    moments: Floats
    timed: bool


def _read_references(path: str | os.PathLike[str], headings: list[str]) -> dict[str, Number]:
    with located(path):
        sheet = table_in(path, Options(), Notes(), "reference")
        by_heading = {key(column.name): column for column in sheet.columns}
        names = by_heading.get("instance") or by_heading.get("name") or sheet.columns[0]
        values = next(
            (by_heading[each] for each in headings if each in by_heading),
            sheet.columns[-1] if len(sheet.columns) == 2 else None,
        )
        if values is None:
            raise InputError(
                'It has no column of reference values. Head the columns "instance" and "value".'
            )
        values.role = None
        return {
            name: value
            for name, value in zip(sheet.labels(names), sheet.values(values))
            if isinstance(value, int | float)
        }


def _record(instance: Instance, objective: str) -> int | None:
    """Taillard's record, if this is truly his instance and not just its namesake."""
    number = re.fullmatch(r"ta(\d{3})", instance.name)
    rule = "no_wait" if instance.no_wait else "blocking" if instance.spec.blocking else ""
    if not (number and 1 <= int(number[1]) <= 120 and (records := TAILLARD.get((objective, rule)))):
        return None
    genuine = instance == revised(taillard(int(number[1])), **({rule: True} if rule else {}))
    return records[int(number[1]) - 1] if genuine else None


def gaps_of(study: Study, references: References | None) -> Gaps:
    settings = study.settings
    store = Store(study.folder)
    objective = settings["objective"]
    timed = bool(settings["time_limit"] or settings.get("effort"))
    extremes = list(
        store.rows(
            "SELECT instance, MAX(lower_bound), MIN(value), MAX(iterations), MAX(seconds) FROM "
            "runs GROUP BY 1"
        )
    )
    if not extremes:
        raise InputError(f"{study.folder}: The study has no finished runs yet. Run it first.")
    if isinstance(references, str | os.PathLike):
        rules = study.instance(extremes[0][0]).shop.features & {"no-wait", "blocking", "no-idle"}
        own = [key(f"{rule} {objective}") for rule in rules] + [key(objective)]
        references = _read_references(references, ["value", "reference", "best known", *own])
    if references is not None and not any(row[0] in references for row in extremes):
        raise InputError(
            "The reference values name none of the study's instances, such as "
            f"{quoted(extremes[0][0])}."
        )
    longest = (
        settings["time_limit"] or max(row[4] for row in extremes)
        if timed
        else max(1, *(row[3] for row in extremes))
    )
    moments = (
        np.linspace(0, longest, CURVE_POINTS + 1)[1:]
        if timed
        else np.unique(np.geomspace(1, longest, CURVE_POINTS).round())
    )
    cells = []
    for name, bound, best, *_ in extremes:
        instance = study.instance(name)
        options = {
            "your reference": (references or {}).get(name),
            "best known": _record(instance, objective),
            "lower bound": bound,
            "best found": best,
        }
        against, reference = next(
            ((what, value) for what, value in options.items() if value and value > 0),
            ("zero, in units", 0),
        )
        rows = store.rows(
            "SELECT method, value, seconds, trace FROM runs WHERE instance = ? ORDER BY method, "
            "seed",
            name,
        )
        for method, runs in groupby(rows, lambda row: row[0]):
            values = []
            seconds = 0.0
            total = np.zeros(len(moments))
            for _, value, took, text in runs:
                trace = np.array(json.loads(text), np.float64)
                reached = np.searchsorted(
                    np.maximum.accumulate(trace[:, int(timed)]), moments, side="right"
                )
                total += np.append(np.nan, trace[:, 2])[reached]
                values.append(value)
                seconds += took
            gaps, curve = (
                (np.array(v) - reference) * (100 / reference if reference else 1)
                for v in (values, total / len(values))
            )
            group = f"{len(instance.jobs)}x{len(instance.stages)}"
            cells.append(
                Cell(name, method, group, against, gaps, values.count(bound), seconds, curve)
            )
    return Gaps(
        sorted(cells, key=lambda cell: [int(size) for size in cell.group.split("x")]),
        moments,
        timed,
    )
