"""Tells the layouts of the public benchmark sets apart, by the shape of their lines."""

import re

from jaxffs.formats.reading.layouts.fjs import operations_in
from jaxffs.formats.reading.layouts.text_lines import TextLine, lines_of, size_in
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError

LOOKAHEAD = 200_000  # characters
SAMPLE_LINES = 50
MOST_DIGITS = 9  # of a count
DUE_DATE_FACTOR = 10  # no stage has so many machines for each job
_MARKER = re.compile(r"(?im)^\W*(reldue|ssd)\W*$")
_LAYOUT_OF_MARKER = {"reldue": "reldue", "ssd": "sdst"}
# Two numbered columns beside an index, as a data frame is saved.
_SAVED_FRAME = re.compile(r"[,;\t][01][,;\t][12]\n[^,;\t]")


def _expected_widths(jobs: int, stages: int, lines: int) -> dict[str, list[int]]:
    """By layout, of the lines below the counts."""
    of_setups = [0]
    if stages * jobs <= 2 * lines:  # or else it cannot be, and would be a long list
        of_setups = [stages] * jobs + [jobs] * (stages * jobs)
    return {
        "vrf": [2 * stages] * jobs,
        "hybrid": [stages] * (jobs + 1),
        "carlier-neron": [stages] + [jobs] * stages,
        "job-rows": [stages] * jobs,
        "stage-rows": [jobs] * stages,
        "setups": of_setups,
        "tardiness": [jobs] + [stages] * jobs,
    }


def _lists_operations(line: TextLine) -> bool:
    return line.numeric and bool(operations_in(line.numbers()))


def guess(lines: list[TextLine]) -> tuple[str, list[str]]:
    """The layout that the lines' widths suggest, and any other that fits as well."""
    jobs, stages, rest = size_in(lines)
    widths = [line.width for line in rest]
    expected = _expected_widths(jobs, stages, len(rest))
    if lines[0].width == 1:
        # These have their counts on one line. Another, cut short, must not pass for
        # one.
        del expected["job-rows"], expected["stage-rows"]

    if exact := [name for name, wanted in expected.items() if widths == wanted]:
        # In a square file, numbers far above the job count are due dates.
        may_be_dates = "tardiness" in exact and rest[0].numeric
        if may_be_dates and max(rest[0].numbers()) > DUE_DATE_FACTOR * jobs:
            return "tardiness", []
        return exact[0], exact[1:]
    if len(rest) == jobs and all(map(_lists_operations, rest)):
        return "fjs", []

    def likeness(name: str) -> tuple[int, int]:
        matches = sum(map(int.__eq__, widths, expected[name]))
        return matches, -len(expected[name])

    return max(expected, key=likeness), []


def _by_words(text: str, lines: list[TextLine]) -> str | None:
    """The layouts that have words of their own."""
    texts = [line.text.lower() for line in lines]
    if any(line.startswith("number of jobs number of machines") for line in texts):
        return "taillard"
    names_instance = any(re.fullmatch(r"instance \S+", line) for line in texts)
    if names_instance and any(line.startswith("+++") for line in texts):
        return "orlib"
    if lines and lines[0].numeric:
        marker = _MARKER.search(text[: limits.TABLE_BYTES])
        return marker and _LAYOUT_OF_MARKER[marker[1].lower()]
    return None


def _is_assembly(lines: list[TextLine]) -> bool:
    """Three counts, and then as many pairs as the second says."""
    counts = lines[0].words if lines else []
    if len(counts) != 3 or not all(map(str.isdecimal, counts)):
        return False
    arcs = int(counts[1][:MOST_DIGITS])
    pairs = lines[1 : 1 + arcs]
    are_pairs = all(line.numeric and line.width == 2 for line in pairs)
    # An operation has a count, and then pairs.
    operation_follows = all(line.width % 2 for line in lines[1 + arcs :][:1])
    return bool(pairs) and are_pairs and operation_follows


def _is_flexible(lines: list[TextLine]) -> bool:
    """Three counts, and then jobs with their operations."""
    if len(lines) < 2 or lines[0].width != 3 or not lines[0].numeric:
        return False
    return all(line.width > 3 and _lists_operations(line) for line in lines[1:3])


def _opens_with_counts(lines: list[TextLine]) -> bool:
    """`lines` begin with the first that has only numbers."""
    if len(lines) < 2 or not lines[1].numeric:
        return False
    return lines[0].width <= 2 and "." not in lines[0].text


def detect(text: str) -> str | None:
    """A layout's name, "numbers" for any of bare numbers, or None for a table."""
    lines = lines_of(text[:LOOKAHEAD])
    if layout := _by_words(text, lines):
        return layout
    if _is_assembly(lines):
        return "assembly"
    if _is_flexible(lines):
        return "fjs"

    numeric = (at for at, line in enumerate(lines) if line.numeric)
    first = next(numeric, len(lines))
    body = lines[first:]
    if not _opens_with_counts(body) or _SAVED_FRAME.match(text):
        return None
    widths = [line.width for line in body[:SAMPLE_LINES]]
    if len(set(widths)) > 1:
        is_narrower = widths[0] < max(widths[:4]) or widths[0] == 1
        return "numbers" if is_narrower else None

    # Two columns all the way down: a table, unless the first row describes the rest.
    rows = len(body) - 1
    counts = (f"{rows} 2", f"{rows - 1} 2", f"{rows} 1")
    if first == 0 and body[0].text in counts:
        raise InputError(
            "line 1: it may be a job, or the counts of jobs and stages. Give --format "
            "table, job-rows, hybrid or vrf."
        )
    return None
