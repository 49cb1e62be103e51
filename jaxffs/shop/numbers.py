"""Exact decimals. Times are held as whole ticks of 10**-decimals units."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError

Number = int | float
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

HUGE = 1e300  # near the largest float
# It forgives binary noise such as 0.30000000000000004, and nothing that was typed.
RELATIVE_NOISE = 1e-14


def floats(values: ArrayLike, place: Callable[..., str]) -> Floats:
    try:
        return np.array(values, dtype=np.float64)
    except OverflowError:
        objects = np.array(values, dtype=object)
        index = next(
            at
            for at, value in np.ndenumerate(objects)
            if value is not None and abs(value) > HUGE
        )
        raise InputError(
            f"{place(*index)}: the number is too large. Use a coarser unit."
        ) from None


def decimals_of(
    values: NDArray[np.float64],
    place: Callable[..., str],
    signed: bool = False,
) -> int:
    """The decimal places that `values` need.

    `place` names an index for the message if one is unusable.
    """

    def refuse(wrong: NDArray[np.bool_], complaint: str) -> None:
        if wrong.any():
            index = tuple(int(i) for i in np.argwhere(wrong)[0])
            raise InputError(f"{place(*index)}: {values[index]:.15g} {complaint}")

    refuse(~np.isfinite(values), "is not a usable number. Give a finite one.")
    refuse((values < 0) & (not signed), "is negative. Give 0 or more.")
    refuse(
        np.abs(values) > limits.TICKS,
        f"is past the limit of {limits.TICKS:,}. Use a coarser unit.",
    )
    for decimals in range(limits.DECIMALS + 1):
        scaled = values * 10**decimals
        rounded_off = np.abs(scaled - np.rint(scaled))
        inexact = rounded_off > np.abs(scaled) * RELATIVE_NOISE
        if not inexact.any():
            return decimals
    refuse(
        inexact,
        f"has more than {limits.DECIMALS} decimal places. Round it, or use a finer "
        "unit.",
    )
    raise AssertionError


def to_ticks(values: ArrayLike, decimals: int) -> Ints:
    scaled = np.asarray(values, dtype=np.float64) * 10**decimals
    return np.rint(scaled).astype(np.int64)


def exact(value: Number) -> Fraction:
    """A float stands for the decimals that it prints as."""
    if isinstance(value, float):
        return Fraction(f"{value:.15g}")
    return Fraction(value)


def plain(value: Fraction) -> Number:
    """A whole number as an int, any other as the float that prints as its decimals."""
    return value.numerator if value.denominator == 1 else float(value)


def up_to_hundredth(value: Fraction) -> Fraction:
    return Fraction(math.ceil(100 * value), 100)


def from_ticks(ticks: int, decimals: int) -> Number:
    whole, rest = divmod(int(ticks), 10**decimals)
    return int(ticks) / 10**decimals if rest else whole


class Scaler:
    """Collects every time in the shop, so that all are scaled alike."""

    def __init__(self, decimals: int) -> None:
        self.decimals = decimals

    def add(
        self,
        values: Any,
        place: Callable[..., str],
        signed: bool = False,
    ) -> Floats:
        """`values` as floats, with NaN for None."""
        array = floats(values, place)
        given = array
        if np.isnan(array).any():
            objects: Any = np.array(values, dtype=object)
            given = np.where(objects == np.array(None), 0, array)
        self.decimals = max(self.decimals, decimals_of(given, place, signed))
        return array

    def ticks(self, array: Floats, missing: int = 0) -> Ints:
        ticks = to_ticks(np.nan_to_num(array), self.decimals)
        return np.where(np.isnan(array), missing, ticks)
