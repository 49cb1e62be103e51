"""The text layouts of the public benchmark sets, however they were saved again."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from jaxffs.formats.reading.fjs import operations_in, shop_of
from jaxffs.formats.reading.job_shops import assembly_shop_of, job_shop_of
from jaxffs.formats.reading.options import Options, picked
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted

_NUMBER = re.compile(r"[+-]?\d{1,15}(\.\d{0,15})?", re.A)
_LOOKAHEAD = 200_000
_STAGES_AS_ROWS = ("stage-rows", "carlier-neron")


class TextLine(NamedTuple):
    number: int
    words: list[str]

    @property
    def numeric(self) -> bool:
        return all(map(_NUMBER.fullmatch, self.words))

    def numbers(self) -> list[Any]:
        for word in self.words:
            if not _NUMBER.fullmatch(word):
                raise InputError(
                    f"line {self.number}: {quoted(word)} is not a number. Correct it."
                )
        values = [float(word) if "." in word else int(word) for word in self.words]
        return [int(value) if value == int(value) else value for value in values]


def _lines(text: str) -> list[TextLine]:
    split = (
        TextLine(at, re.findall(r'[^\s,;|"\u200b]+', line))
        for at, line in enumerate(text.split("\n"), 1)
    )
    filled = (line for line in split if line.words)
    return [
        line for line in filled if not line.words[0].lower().startswith(("sep=", "#"))
    ]


def _size(lines: list[TextLine]) -> tuple[int, int, list[TextLine]]:
    """The counts of jobs and stages, on one line or two, and the lines after them."""
    used = 2 if lines and len(lines[0].words) == 1 else 1
    counts = [count for line in lines[:used] for count in line.numbers()][:2]
    if len(counts) < 2 or not all(
        isinstance(count, int) and count > 0 for count in counts
    ):
        raise InputError(
            f"line {lines[0].number if lines else 1}: the counts of jobs and stages "
            "are missing. Start with them."
        )
    limits.check_size(*counts)
    return counts[0], counts[1], lines[used:]


def _matrix(lines: list[TextLine], rows: int, width: int, what: str) -> list[list[Any]]:
    for line in lines[:rows]:
        if len(line.words) != width:
            raise InputError(
                f"line {line.number}: it has {len(line.words)} numbers, and {width} "
                "belong here. Is it cut short?"
            )
    if len(lines) != rows:
        place = f"line {lines[min(rows, len(lines) - 1)].number}: " if lines else ""
        raise InputError(
            f"{place}There are {len(lines)} rows of {what}, and the heading promises "
            f"{rows}. Is the file whole?"
        )
    return [line.numbers() for line in lines]


def _shop(rows: Any, machines: list[Any] | None = None) -> dict[str, Any]:
    jobs = [{"times": list(row)} for row in rows]
    return {
        "stages": [
            {"machines": count} for count in machines or [1] * len(jobs[0]["times"])
        ],
        "jobs": jobs,
    }


def _times(lines: list[TextLine], jobs: int, stages: int, row_per_job: bool) -> Any:
    return (
        _matrix(lines, jobs, stages, "jobs")
        if row_per_job
        else zip(*_matrix(lines, stages, jobs, "stages"))
    )


def _plain(lines: list[TextLine], row_per_job: bool) -> dict[str, Any]:
    jobs, stages, rest = _size(lines)
    return _shop(_times(rest, jobs, stages, row_per_job))


def _with_machines(lines: list[TextLine], row_per_job: bool) -> dict[str, Any]:
    jobs, stages, rest = _size(lines)
    return _shop(
        _times(rest[1:], jobs, stages, row_per_job),
        _matrix(rest[:1], 1, stages, "machine counts")[0],
    )


def _pairs(lines: list[TextLine]) -> dict[str, Any]:
    jobs, stages, rest = _size(lines)
    rows = _matrix(rest, jobs, 2 * stages, "jobs")
    in_order = [list(range(first, first + stages)) for first in (0, 1)]
    if any(row[::2] not in in_order for row in rows):
        return job_shop_of([(line.number, row) for line, row in zip(rest, rows)])
    return _shop(row[1::2] for row in rows)


def _setups(lines: list[TextLine]) -> dict[str, Any]:
    jobs, stages, rest = _size(lines)
    shop = _shop(_matrix(rest[:jobs], jobs, stages, "jobs"))
    matrices = _matrix(rest[jobs:], stages * jobs, jobs, "setups")
    for at, stage in enumerate(shop["stages"]):
        stage["setups"] = matrices[at * jobs : (at + 1) * jobs]
    return shop


def _tardiness(lines: list[TextLine]) -> dict[str, Any]:
    jobs, stages, rest = _size(lines)
    shop = _shop(_matrix(rest[1:], jobs, stages, "jobs"))
    (dates,) = _matrix(rest[:1], 1, jobs, "due dates")
    for job, due in zip(shop["jobs"], dates):
        job["due"] = due
    return shop


def _marker(lines: list[TextLine], word: str) -> int:
    for at, line in enumerate(lines):
        if [each.lower() for each in line.words] == [word]:
            return at
    raise InputError("It does not have that layout. Check --format.")


def _reldue(lines: list[TextLine]) -> dict[str, Any]:
    marker = _marker(lines, "reldue")
    shop = _pairs(lines[:marker])
    dates = _matrix(lines[marker + 1 :], len(shop["jobs"]), 4, "dates")
    for job, row in zip(shop["jobs"], dates):
        job |= {
            name: value
            for name, value in zip(("release", "due", "", "tardiness_weight"), row)
            if name and value != -1
        }
    return shop


def _sdst(lines: list[TextLine]) -> dict[str, Any]:
    marker = _marker(lines, "ssd")
    shop = _pairs(lines[:marker])
    jobs = len(shop["jobs"])
    machine_title = re.compile(r"[mM]\d+")
    rest = [
        line
        for line in lines[marker + 1 :]
        if not machine_title.fullmatch(line.words[0])
    ]
    matrices = _matrix(rest, len(shop["stages"]) * jobs, jobs, "setups")
    for at, stage in enumerate(shop["stages"]):
        stage["setups"] = matrices[at * jobs : (at + 1) * jobs]
    return shop


def _fjs(lines: list[TextLine]) -> dict[str, Any]:
    jobs, machines, rest = _size(lines)
    if len(rest) != jobs:
        raise InputError(
            f"There are {len(rest)} rows of jobs, and the heading promises {jobs}. Is "
            "the file whole?"
        )
    return shop_of([(line.number, line.numbers()) for line in rest], machines)


def _assembly(lines: list[TextLine]) -> dict[str, Any]:
    count, arcs, machines = _matrix(lines[:1], 1, 3, "sizes")[0]
    if not all(isinstance(each, int) and each >= 0 for each in (count, arcs, machines)):
        raise InputError(
            f"line {lines[0].number}: give the counts of operations, arcs and machines."
        )
    links = _matrix(lines[1 : 1 + arcs], arcs, 2, "arcs")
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


def _is_assembly(lines: list[TextLine]) -> bool:
    """Three counts, and then as many pairs as the second says."""
    counts = lines[0].words if lines else []
    if len(counts) != 3 or not all(map(str.isdecimal, counts)):
        return False
    arcs = int(lines[0].words[1][:9])
    pairs, rest = lines[1 : 1 + arcs], lines[1 + arcs :]
    are_pairs = all(line.numeric and len(line.words) == 2 for line in pairs)
    return bool(pairs) and are_pairs and all(len(line.words) % 2 for line in rest[:1])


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


def _sections(lines: list[TextLine], pattern: str) -> list[tuple[str, list[TextLine]]]:
    """The lines of numbers under each line that matches, named by the pattern's group
    or else by number.
    """
    sections: list[tuple[str, list[TextLine]]] = []
    for line in lines:
        if heading := re.fullmatch(pattern, " ".join(line.words), re.I):
            name = heading[1] if heading.groups() else str(len(sections) + 1)
            sections.append((name, []))
        elif sections and 2 * sum(
            bool(_NUMBER.fullmatch(word)) for word in line.words
        ) > len(line.words) - bool(sections[-1][1]):
            sections[-1][1].append(line)
    if not sections:
        raise InputError("It does not have that layout. Check --format.")
    return sections


def _guess(lines: list[TextLine]) -> tuple[str, list[str]]:
    """The layout that the widths of the lines suggest, and any other that they fit as
    well.
    """
    jobs, stages, rest = _size(lines)
    widths = [len(line.words) for line in rest]
    expected = {
        "vrf": [2 * stages] * jobs,
        "hybrid": [stages] * (jobs + 1),
        "carlier-neron": [stages] + [jobs] * stages,
        "job-rows": [stages] * jobs,
        "stage-rows": [jobs] * stages,
        "setups": [stages] * jobs + [jobs] * (stages * jobs)
        if stages * jobs <= 2 * len(widths)
        else [0],
        "tardiness": [jobs] + [stages] * jobs,
    }
    # Only these have their counts on two lines; one of them cut short must not pass for
    # a plain
    # matrix.
    if len(lines[0].words) == 1:
        del expected["job-rows"], expected["stage-rows"]
    if exact := [name for name, wanted in expected.items() if widths == wanted]:
        # In a square file, numbers far above the job count are due dates, and no counts
        # of
        # machines.
        if (
            "tardiness" in exact
            and rest[0].numeric
            and max(rest[0].numbers()) > 10 * jobs
        ):
            return "tardiness", []
        return exact[0], exact[1:]
    if len(rest) == jobs and all(
        line.numeric and operations_in(line.numbers()) for line in rest
    ):
        return "fjs", []
    return max(
        expected,
        key=lambda name: (
            sum(a == b for a, b in zip(widths, expected[name])),
            -len(expected[name]),
        ),
    ), []


def detect(text: str) -> str | None:
    """ "taillard", "orlib", "numbers" for any layout of bare numbers, or None for a
    table.
    """
    lines = _lines(text[:_LOOKAHEAD])
    joined = [" ".join(line.words).lower() for line in lines]
    if any(line.startswith("number of jobs number of machines") for line in joined):
        return "taillard"
    if any(re.fullmatch(r"instance \S+", line) for line in joined) and any(
        line.startswith("+++") for line in joined
    ):
        return "orlib"
    if (
        lines
        and lines[0].numeric
        and (
            marker := re.search(
                r"(?im)^\W*(reldue|ssd)\W*$", text[: limits.TABLE_BYTES]
            )
        )
    ):
        return {"reldue": "reldue", "ssd": "sdst"}[marker[1].lower()]
    if _is_assembly(lines):
        return "assembly"
    opens_with_numbers = all(line.numeric for line in lines[:3])
    counted = len(lines) > 1 and len(lines[0].words) == 3 and opens_with_numbers
    if counted and all(
        len(line.words) > 3 and operations_in(line.numbers()) for line in lines[1:3]
    ):
        return "fjs"
    first = next((at for at, line in enumerate(lines) if line.numeric), len(lines))
    head = lines[first : first + 4]
    if (
        len(head) < 2
        or len(head[0].words) > 2
        or not all(line.numeric for line in head[:2])
        or "." in "".join(head[0].words)
    ):
        return None
    if re.match(r"[,;\t][01][,;\t][12]\n[^,;\t]", text):
        return None  # two numbered columns beside an index, as a data frame is saved
    if len({len(line.words) for line in lines[first:][:50]}) > 1:
        widths = [len(line.words) for line in head]
        opens_with_counts = widths[0] < max(widths) or widths[0] == 1
        return "numbers" if opens_with_counts else None
    # Two columns all the way down: a table, unless the first row happens to describe
    # the rest.
    rows = len(lines) - first - 1
    sizes = (f"{rows} 2", f"{rows - 1} 2", f"{rows} 1")
    if first == 0 and " ".join(head[0].words) in sizes:
        raise InputError(
            "line 1: it may be a job, or the counts of jobs and stages. Give --format "
            "table, job-rows, hybrid or vrf."
        )
    return None


def _with_stages_as_rows(lines: list[TextLine], layout: str) -> dict[str, Any]:
    """For --transpose. The line of sizes may then give the stages first."""
    if layout == "numbers":
        guess, others = _guess(lines)
        layout = next(
            (each for each in (guess, *others) if each in _STAGES_AS_ROWS), guess
        )
        if layout == "job-rows":
            stages, jobs, rest = _size(lines)
            return _shop(_times(rest, jobs, stages, row_per_job=False))
    if layout not in _STAGES_AS_ROWS:
        raise InputError(
            f"--transpose cannot apply to the layout {layout}, whose rows are jobs. "
            "Drop it."
        )
    return _NUMERIC[layout](lines)


def read_layout(text: str, layout: str, options: Options) -> dict[str, Any]:
    limits.at_most(limits.TABLE_BYTES, len(text), "characters")
    lines = _lines(text)
    if layout == "orlib":
        options.refuse("the layout orlib", "transpose")
    if layout == "taillard":
        sections = _sections(lines, "number of jobs .*")
        name, section = picked(sections, options.pick)
        return _plain(section, row_per_job=False) | (
            {"suffix": name} if len(sections) > 1 else {}
        )
    if layout == "orlib":
        name, section = picked(_sections(lines, r"instance (\S+)"), options.pick)
        return _pairs(section) | {"name": name}
    picked([("1", None)], options.pick)
    lines = lines[next((at for at, line in enumerate(lines) if line.numeric), 0) :]
    if options.transpose:
        return _with_stages_as_rows(lines, layout)
    if layout == "numbers":
        layout, others = _guess(lines)
        if others and _NUMERIC[layout](lines) != _NUMERIC[others[0]](lines):
            raise InputError(
                "It has as many jobs as stages, so it fits two layouts. Give --format "
                f"{layout} or --format {others[0]}; docs/formats.md describes both."
            )
    return _NUMERIC[layout](lines)
