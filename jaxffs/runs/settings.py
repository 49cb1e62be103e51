"""A run's budget and sizes, checked before any work begins."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.numbers import Number

DEFAULT_TIME_LIMIT = 10.0


def whole(flag: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(
            f"{flag} is {quoted(value)}. Give a whole number from {low:,} to {high:,}."
        )
    return int(value)


def checked_seed(seed: object) -> int:
    return whole("--seed", seed, 0, 2**63 - 1)


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    parameters: Mapping[str, Number] = field(default_factory=dict)
    time_limit: float | None = None
    iterations: int | None = None
    particles: int | None = None
    restarts: int = 1
    effort: float | None = None
    stall: float | None = None
    total_time: float | None = None

    def __post_init__(self) -> None:
        for name in ("time_limit", "effort", "stall", "total_time"):
            if (amount := getattr(self, name)) is not None and not (
                isinstance(amount, Real) and 0 < amount < 1e9  # type: ignore[operator]
            ):
                unit = " of seconds" * (name != "effort")
                raise InputError(
                    f"--{name.replace('_', '-')} is {quoted(amount)}. Give a number{unit} above 0."
                )
        if self.iterations is not None:
            whole("--iterations", self.iterations, 0, 2**31 - 1)
        if self.particles is not None:
            whole("--particles", self.particles, 1, limits.SWARM_KEYS)
        whole("--restarts", self.restarts, 1, limits.SWARM_KEYS)

    @property
    def seconds(self) -> float:
        """The time limit in force: with iterations or effort alone there is none."""
        counted = self.iterations is not None or self.effort is not None
        return min(
            self.time_limit or math.inf,
            self.total_time or math.inf,
            math.inf if counted or self.time_limit or self.total_time else DEFAULT_TIME_LIMIT,
        )

    @property
    def on_clock(self) -> bool:
        return self.seconds < math.inf or self.stall is not None

    @property
    def vectorised(self) -> bool:
        """Whether runs can share a program and advance in step."""
        return not self.on_clock and self.effort is None
