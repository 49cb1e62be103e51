"""Rounds sizes up, so that shops of like size share a compiled program."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.int32]


def rounded_up(count: int, step: int) -> int:
    return -(-count // step) * step


def bucket(count: int, least: int = 16) -> int:
    """The next power of two."""
    return max(least, 1 << (count - 1).bit_length())


def padded_count(jobs: int) -> int:
    """Large shops, where padding costs, have four sizes to a bucket."""
    return bucket(jobs) if jobs <= 128 else rounded_up(jobs, bucket(jobs) // 8)


def padded(
    array: NDArray[Any],
    length: int,
    axis: int = 0,
    fill: int = 0,
) -> NDArray[Any]:
    """In 32 bits."""
    shape = (*array.shape[:axis], length, *array.shape[axis + 1 :])
    result = np.full(shape, fill, np.float32 if array.dtype.kind == "f" else np.int32)
    result[(slice(None),) * axis + (slice(array.shape[axis]),)] = array
    return result


def ragged(
    rows: Mapping[int, Any],
    count: int,
    fill: int,
    least_width: int = 0,
) -> Words:
    """[count, longest row], with the rows that are given."""
    longest = max([least_width, *map(len, rows.values())])
    table = np.full((count, longest and bucket(longest, 1)), fill, np.int32)
    for at, row in rows.items():
        table[at, : len(row)] = row
    return table
