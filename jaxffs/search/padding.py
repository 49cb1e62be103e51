"""Rounds lengths up, so that shops of like length share a compiled program."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.int32]
MANY_JOBS = 128


def rounded_up(count: int, step: int) -> int:
    return -(-count // step) * step


def bucket(count: int, least: int = 16) -> int:
    """The next power of two."""
    return max(least, 1 << (count - 1).bit_length())


def padded_count(jobs: int) -> int:
    """Large shops, where padding costs, have four lengths to a bucket."""
    if jobs <= MANY_JOBS:
        return bucket(jobs)
    return rounded_up(jobs, bucket(jobs) // 8)


def padded(
    array: NDArray[Any],
    length: int,
    axis: int = 0,
    fill: int = 0,
) -> NDArray[Any]:
    """The array in 32 bits, filled up to that length along one axis."""
    shape = list(array.shape)
    shape[axis] = length
    dtype = np.float32 if array.dtype.kind == "f" else np.int32
    result = np.full(shape, fill, dtype)
    result[tuple(map(slice, array.shape))] = array
    return result


def ragged(
    rows: Mapping[int, Any],
    count: int,
    fill: int,
    least_width: int = 0,
) -> Words:
    """A table of `count` rows, wide enough for those that are given."""
    longest = max([least_width, *map(len, rows.values())])
    width = bucket(longest, least=1) if longest else 0
    table = np.full((count, width), fill, np.int32)
    for at, row in rows.items():
        table[at, : len(row)] = row
    return table
