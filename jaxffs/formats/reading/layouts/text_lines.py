"""The lines of a benchmark's text file, and the blocks of numbers in them."""

import re
from typing import Any, NamedTuple

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted

NUMBER = re.compile(r"[+-]?\d{1,15}(\.\d{0,15})?", re.A)
_WORD = re.compile(r'[^\s,;|"\u200b]+')


class TextLine(NamedTuple):
    number: int
    words: list[str]

    @property
    def numeric(self) -> bool:
        return all(map(NUMBER.fullmatch, self.words))

    @property
    def width(self) -> int:
        return len(self.words)

    @property
    def text(self) -> str:
        return " ".join(self.words)

    def numbers(self) -> list[Any]:
        for word in self.words:
            if not NUMBER.fullmatch(word):
                raise InputError(
                    f"line {self.number}: {quoted(word)} is not a number. Correct it."
                )
        values = [float(word) if "." in word else int(word) for word in self.words]
        return [int(value) if value == int(value) else value for value in values]


def lines_of(text: str) -> list[TextLine]:
    """Without empty lines and comments."""
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        words = _WORD.findall(line)
        if words and not words[0].lower().startswith(("sep=", "#")):
            lines.append(TextLine(number, words))
    return lines


def size_in(lines: list[TextLine]) -> tuple[int, int, list[TextLine]]:
    """The counts of jobs and stages, on one line or two, and the lines after them."""
    used = 2 if lines and lines[0].width == 1 else 1
    counts = [count for line in lines[:used] for count in line.numbers()][:2]
    are_counts = all(isinstance(count, int) and count > 0 for count in counts)
    if len(counts) < 2 or not are_counts:
        number = lines[0].number if lines else 1
        raise InputError(
            f"line {number}: the counts of jobs and stages are missing. "
            "Start with them."
        )
    jobs, stages = counts
    limits.check_size(jobs, stages)
    return jobs, stages, lines[used:]


def matrix_in(
    lines: list[TextLine],
    rows: int,
    width: int,
    what: str,
) -> list[list[Any]]:
    """`lines` must be just so many `rows`."""
    for line in lines[:rows]:
        if line.width != width:
            raise InputError(
                f"line {line.number}: it has {line.width} numbers, and {width} "
                "belong here. Is it cut short?"
            )
    if len(lines) != rows:
        place = ""
        if lines:
            first_wrong = lines[min(rows, len(lines) - 1)]
            place = f"line {first_wrong.number}: "
        raise InputError(
            f"{place}There are {len(lines)} rows of {what}, and the heading promises "
            f"{rows}. Is the file whole?"
        )
    return [line.numbers() for line in lines]
