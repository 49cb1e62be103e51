"""Each stored run as a gap to its instance's reference value."""

import os
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.shops import table_in
from jaxffs.formats.reading.tables.sheet import Notes
from jaxffs.instances.taillard import number_in, taillard
from jaxffs.shop.errors import InputError, located, quoted
from jaxffs.shop.instance import Instance, revised
from jaxffs.shop.numbers import Floats, Number
from jaxffs.studies.records import TAILLARD
from jaxffs.studies.sources import Extremes, Sources, StoredRun

References = Mapping[str, Number] | str | os.PathLike[str]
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
    # The mean gap at each of `Gaps.moments`; NaN before every run has a schedule.
    curve: Floats


class Gaps(NamedTuple):
    cells: list[Cell]
    moments: Floats
    timed: bool


def _read_references(
    path: str | os.PathLike[str],
    headings: list[str],
) -> dict[str, Number]:
    with located(path):
        sheet = table_in(path, Options(), Notes(), "reference")
        by_heading = {key(column.name): column for column in sheet.columns}
        names = by_heading.get("instance") or by_heading.get("name") or sheet.columns[0]
        headed = (by_heading[each] for each in headings if each in by_heading)
        second = sheet.columns[1] if len(sheet.columns) == 2 else None
        values = next(headed, second)
        if values is None:
            raise InputError(
                'It has no column of reference values. Head the columns "instance" and '
                '"value".'
            )
        values.role = None
        return {
            name: value
            for name, value in zip(sheet.labels(names), sheet.values(values))
            if isinstance(value, int | float)
        }


def _record(instance: Instance, objective: str) -> int | None:
    """Taillard's record, if this is truly his instance and not just its namesake."""
    number = number_in(instance.name)
    rule = ""
    if instance.no_wait:
        rule = "no_wait"
    elif instance.spec.blocking:
        rule = "blocking"
    records = TAILLARD.get((objective, rule))
    if not (number and records):
        return None
    rules = {rule: True} if rule else {}
    is_genuine = instance == revised(taillard(number), **rules)
    return records[number - 1] if is_genuine else None


def _given_references(
    sources: Sources,
    references: References | None,
) -> Mapping[str, Number]:
    names = list(sources.extremes())
    if isinstance(references, str | os.PathLike):
        objective = sources.objective or "makespan"
        first = sources.instance(names[0])
        features = first.shop.features if first else frozenset()
        rules = features & {"no-wait", "blocking", "no-idle"}
        with_rule = [key(f"{rule} {objective}") for rule in rules]
        headings = ["value", "reference", "best known", *with_rule, key(objective)]
        references = _read_references(references, headings)
    if references is not None and not any(name in references for name in names):
        raise InputError(
            "The reference values name none of the study's instances, such as "
            f"{quoted(names[0])}."
        )
    return references or {}


def _moments(sources: Sources, extremes: list[Extremes]) -> tuple[Floats, bool]:
    """Where the curves are sampled, and whether in seconds or in iterations."""
    settings = [each.study.settings for each in sources.studies]
    if not any(each["time_limit"] or each.get("effort") for each in settings):
        longest = max(1, *(each.iterations for each in extremes))
        return np.unique(np.geomspace(1, longest, CURVE_POINTS).round()), False
    limits = [each["time_limit"] for each in settings]
    are_plain = all(isinstance(limit, int | float) for limit in limits)
    seconds = max(limits) if are_plain else max(each.seconds for each in extremes)
    return np.linspace(0, seconds, CURVE_POINTS + 1)[1:], True


def _curve(run: StoredRun, moments: Floats, timed: bool) -> Floats:
    """Its value at each moment; NaN before it has one."""
    if run.trace is None:
        return np.full(len(moments), np.nan)
    iterations, seconds, values = np.array(run.trace, np.float64).T
    reached = np.maximum.accumulate(seconds if timed else iterations)
    improvements = np.searchsorted(reached, moments, side="right")
    return np.append(np.nan, values)[improvements]


def _by_size(cell: Cell) -> list[float]:
    if not cell.group[0].isdigit():
        return [np.inf]
    return [int(size) for size in cell.group.split("x")]


def gaps_of(sources: Sources, references: References | None) -> Gaps:
    extremes = sources.extremes()
    given = _given_references(sources, references)
    moments, timed = _moments(sources, list(extremes.values()))
    cells = []
    for name, (bound, best, *_) in extremes.items():
        instance = sources.instance(name)
        record = instance and _record(instance, sources.objective or "makespan")
        options = {
            "your reference": given.get(name),
            "best known": record,
            "lower bound": bound,
            "best found": best,
        }
        usable = (
            (what, value) for what, value in options.items() if value and value > 0
        )
        against, reference = next(usable, ("zero, in units", 0))
        scale = 100 / reference if reference else 1
        for method, runs in sources.runs(name).items():
            values = np.array([run.value for run in runs])
            curves = (_curve(run, moments, timed) for run in runs)
            curve = sum(curves, np.zeros(len(moments))) / len(runs)
            cell = Cell(
                instance=name,
                method=method,
                group=sources.size(name, instance),
                against=against,
                gaps=(values - reference) * scale,
                at_bound=int((values == bound).sum()),
                seconds=sum(run.seconds for run in runs),
                curve=(curve - reference) * scale,
            )
            cells.append(cell)
    return Gaps(sorted(cells, key=_by_size), moments, timed)
