"""The text layouts of the public benchmark sets, however they were saved again."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from jaxffs.formats.reading.layouts.detection import guess
from jaxffs.formats.reading.layouts.fjs import operations_in, shop_of
from jaxffs.formats.reading.layouts.job_shops import assembly_shop_of, job_shop_of
from jaxffs.formats.reading.layouts.text_lines import (
    NUMBER,
    TextLine,
    lines_of,
    matrix_in,
    size_in,
)
from jaxffs.formats.reading.options import Options, one_picked
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError

_STAGES_AS_ROWS = ("stage-rows", "carlier-neron")
_MACHINE_TITLE = re.compile(r"[mM]\d+")
_DATE_FIELDS = ("release", "due", None, "tardiness_weight")  # the third is not used
NO_DATE = -1


def _shop(rows: Any, machines: list[Any] | None = None) -> dict[str, Any]:
    jobs = [{"times": list(row)} for row in rows]
    machines = machines or [1] * len(jobs[0]["times"])
    return {"stages": [{"machines": count} for count in machines], "jobs": jobs}


def _times(lines: list[TextLine], jobs: int, stages: int, row_per_job: bool) -> Any:
    if row_per_job:
        return matrix_in(lines, jobs, stages, "jobs")
    return zip(*matrix_in(lines, stages, jobs, "stages"))


def _plain(lines: list[TextLine], row_per_job: bool) -> dict[str, Any]:
    jobs, stages, rest = size_in(lines)
    return _shop(_times(rest, jobs, stages, row_per_job))


def _with_machines(lines: list[TextLine], row_per_job: bool) -> dict[str, Any]:
    jobs, stages, rest = size_in(lines)
    times = _times(rest[1:], jobs, stages, row_per_job)
    (machines,) = matrix_in(rest[:1], 1, stages, "machine counts")
    return _shop(times, machines)


def _pairs(lines: list[TextLine]) -> dict[str, Any]:
    """Each job's row has pairs of machine and time."""
    jobs, stages, rest = size_in(lines)
    rows = matrix_in(rest, jobs, 2 * stages, "jobs")
    in_order = [list(range(first, first + stages)) for first in (0, 1)]
    if any(row[::2] not in in_order for row in rows):
        return job_shop_of([(line.number, row) for line, row in zip(rest, rows)])
    return _shop(row[1::2] for row in rows)


def _with_setups(shop: dict[str, Any], lines: list[TextLine]) -> dict[str, Any]:
    """`lines` have a matrix by job for each stage."""
    jobs = len(shop["jobs"])
    matrices = matrix_in(lines, len(shop["stages"]) * jobs, jobs, "setups")
    for at, stage in enumerate(shop["stages"]):
        stage["setups"] = matrices[at * jobs : (at + 1) * jobs]
    return shop


def _setups(lines: list[TextLine]) -> dict[str, Any]:
    jobs, stages, rest = size_in(lines)
    shop = _shop(matrix_in(rest[:jobs], jobs, stages, "jobs"))
    return _with_setups(shop, rest[jobs:])


def _tardiness(lines: list[TextLine]) -> dict[str, Any]:
    jobs, stages, rest = size_in(lines)
    shop = _shop(matrix_in(rest[1:], jobs, stages, "jobs"))
    (dates,) = matrix_in(rest[:1], 1, jobs, "due dates")
    for job, due in zip(shop["jobs"], dates):
        job["due"] = due
    return shop


def _marker(lines: list[TextLine], word: str) -> int:
    for at, line in enumerate(lines):
        if line.text.lower() == word:
            return at
    raise InputError("It does not have that layout. Check --format.")


def _reldue(lines: list[TextLine]) -> dict[str, Any]:
    marker = _marker(lines, "reldue")
    shop = _pairs(lines[:marker])
    dates = matrix_in(
        lines[marker + 1 :], len(shop["jobs"]), len(_DATE_FIELDS), "dates"
    )
    for job, row in zip(shop["jobs"], dates):
        for name, value in zip(_DATE_FIELDS, row):
            if name and value != NO_DATE:
                job[name] = value
    return shop


def _sdst(lines: list[TextLine]) -> dict[str, Any]:
    marker = _marker(lines, "ssd")
    shop = _pairs(lines[:marker])
    below = lines[marker + 1 :]
    rows = [line for line in below if not _MACHINE_TITLE.fullmatch(line.words[0])]
    return _with_setups(shop, rows)


def _fjs(lines: list[TextLine]) -> dict[str, Any]:
    jobs, machines, rest = size_in(lines)
    if len(rest) != jobs:
        raise InputError(
            f"There are {len(rest)} rows of jobs, and the heading promises {jobs}. Is "
            "the file whole?"
        )
    return shop_of([(line.number, line.numbers()) for line in rest], machines)


def _assembly(lines: list[TextLine]) -> dict[str, Any]:
    (counts,) = matrix_in(lines[:1], 1, 3, "sizes")
    count, arcs, machines = counts
    if not all(isinstance(each, int) and each >= 0 for each in counts):
        raise InputError(
            f"line {lines[0].number}: give the counts of operations, arcs and machines."
        )
    links = matrix_in(lines[1 : 1 + arcs], arcs, 2, "arcs")
    operations = []
    for line in lines[1 + arcs :]:
        found = operations_in([1, *line.numbers()])
        if not found:
            raise InputError(
                f"line {line.number}: its count does not match its numbers. Is it cut "
                "short?"
            )
        operations += found
    if len(operations) != count:
        raise InputError(
            f"There are {len(operations)} operations, and the heading promises "
            f"{count}. Is the file whole?"
        )
    return assembly_shop_of(operations, links, machines)


_NUMERIC: dict[str, Callable[[list[TextLine]], dict[str, Any]]] = {
    "vrf": _pairs,
    "hybrid": partial(_with_machines, row_per_job=True),
    "carlier-neron": partial(_with_machines, row_per_job=False),
    "setups": _setups,
    "tardiness": _tardiness,
    "reldue": _reldue,
    "sdst": _sdst,
    "fjs": _fjs,
    "jobshop": _pairs,
    "assembly": _assembly,
    "job-rows": partial(_plain, row_per_job=True),
    "stage-rows": partial(_plain, row_per_job=False),
}


def _is_mostly_numbers(line: TextLine, is_under_numbers: bool) -> bool:
    """Under numbers, half will do: a spoilt row is to be refused, not skipped."""
    numbers = sum(bool(NUMBER.fullmatch(word)) for word in line.words)
    return 2 * numbers + is_under_numbers > line.width


def _sections(lines: list[TextLine], pattern: str) -> list[tuple[str, list[TextLine]]]:
    """The numbers under each line that matches, named by its group or by number."""
    sections: list[tuple[str, list[TextLine]]] = []
    for line in lines:
        if heading := re.fullmatch(pattern, line.text, re.I):
            name = heading[1] if heading.groups() else str(len(sections) + 1)
            sections.append((name, []))
        elif sections:
            _, body = sections[-1]
            if _is_mostly_numbers(line, is_under_numbers=bool(body)):
                body.append(line)
    if not sections:
        raise InputError("It does not have that layout. Check --format.")
    return sections


def _with_stages_as_rows(lines: list[TextLine], layout: str) -> dict[str, Any]:
    """For --transpose. The line of counts may then give the stages first."""
    if layout == "numbers":
        likeliest, others = guess(lines)
        fitting = (each for each in (likeliest, *others) if each in _STAGES_AS_ROWS)
        layout = next(fitting, likeliest)
        if layout == "job-rows":
            stages, jobs, rest = size_in(lines)
            return _shop(_times(rest, jobs, stages, row_per_job=False))
    if layout not in _STAGES_AS_ROWS:
        raise InputError(
            f"--transpose cannot apply to the layout {layout}, whose rows are jobs. "
            "Drop it."
        )
    return _NUMERIC[layout](lines)


def read_layout(text: str, layout: str, options: Options) -> dict[str, Any]:
    limits.at_most(limits.TABLE_BYTES, len(text), "characters")
    lines = lines_of(text)
    if layout == "taillard":
        sections = _sections(lines, "number of jobs .*")
        name, section = one_picked(sections, options.pick)
        shop = _plain(section, row_per_job=False)
        return shop | {"suffix": name} if len(sections) > 1 else shop
    if layout == "orlib":
        options.refuse("the layout orlib", "transpose")
        name, section = one_picked(_sections(lines, r"instance (\S+)"), options.pick)
        return _pairs(section) | {"name": name}

    one_picked([("1", None)], options.pick)  # it holds only one
    first = next((at for at, line in enumerate(lines) if line.numeric), 0)
    lines = lines[first:]
    if options.transpose:
        return _with_stages_as_rows(lines, layout)
    if layout == "numbers":
        layout, others = guess(lines)
        if others and _NUMERIC[layout](lines) != _NUMERIC[others[0]](lines):
            raise InputError(
                "It has as many jobs as stages, so it fits two layouts. Give --format "
                f"{layout} or --format {others[0]}; docs/formats.md describes both."
            )
    return _NUMERIC[layout](lines)
