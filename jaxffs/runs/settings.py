"""A run's method, budget and swarms, checked before any work begins."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.numbers import Number

if TYPE_CHECKING:
    from jaxffs.methods.keyed.method import Method

DEFAULT_TIME_LIMIT = 10.0
LONGEST_BUDGET = 1e9
LEAST_BUDGET = 1e-9  # for a run whose time is up before it begins
MOST_ITERATIONS = 2**31 - 1
LARGEST_INT64 = 2**63 - 1
_FACTOR = r"(?:[nm]|\d+\.?\d*|\.\d+)"
_SCALED_LIMIT = re.compile(rf"({_FACTOR}(?:[*/]{_FACTOR})*)\*?(ms|s|)")


def whole(flag: str, value: Any, low: int, high: int) -> int:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if is_whole and low <= value <= high:
        return int(value)
    raise InputError(
        f"{flag} is {quoted(value)}. Give a whole number from {low:,} to {high:,}."
    )


def checked_seed(seed: object) -> int:
    return whole("--seed", seed, 0, LARGEST_INT64)


def _refuse_odd_amount(flag: str, amount: Any, kind: str = "number of seconds") -> None:
    if amount is None:
        return
    if not (isinstance(amount, Real) and 0 < float(amount) < LONGEST_BUDGET):
        raise InputError(f"{flag} is {quoted(amount)}. Give a {kind} above 0.")


def scaled_seconds(limit: str, jobs: int, stages: int) -> float:
    """Of a limit such as "n*m*30ms", in which n is the jobs and m the stages."""
    parts = _SCALED_LIMIT.fullmatch(limit.replace(" ", ""))
    terms = re.findall(rf"([*/])({_FACTOR})", f"*{parts[1]}") if parts else []
    counts = {"n": jobs, "m": stages}
    factors = [(sign, counts.get(text) or float(text)) for sign, text in terms]
    if not parts or not all(factor for _, factor in factors):
        raise InputError(
            f"--time-limit is {quoted(limit)}. Give a number of seconds above 0, or a "
            'product with the jobs n and the stages m, such as "n*m*30ms".'
        )
    product = math.prod(
        factor if sign == "*" else 1 / factor for sign, factor in factors
    )
    return product / 1000 if parts[2] == "ms" else product


@dataclass(frozen=True)
class Settings:
    method: "str | Method" = "auto"
    parameters: Mapping[str, Number] = field(default_factory=dict)
    time_limit: float | str | None = None  # as text, it scales with the shop
    iterations: int | None = None
    particles: int | None = None
    restarts: int = 1
    effort: float | None = None
    stall: float | None = None
    total_time: float | None = None
    evaluations: int | None = None
    # What tracing a user's method has shown, so that shops of one shape share it.
    traces: dict[Hashable, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        limit = self.time_limit
        if isinstance(limit, str):
            limit = scaled_seconds(limit, jobs=1, stages=1)
        _refuse_odd_amount("--time-limit", limit)
        _refuse_odd_amount("--effort", self.effort, kind="number")
        _refuse_odd_amount("--stall", self.stall)
        _refuse_odd_amount("--total-time", self.total_time)
        if self.iterations is not None:
            whole("--iterations", self.iterations, 0, MOST_ITERATIONS)
        if self.evaluations is not None:
            whole("--evaluations", self.evaluations, 1, LARGEST_INT64)
        if self.particles is not None:
            whole("--particles", self.particles, 1, limits.SWARM_KEYS)
        whole("--restarts", self.restarts, 1, limits.SWARM_KEYS)

    def for_size(self, jobs: int, stages: int) -> "Settings":
        if not isinstance(self.time_limit, str):
            return self
        return replace(self, time_limit=scaled_seconds(self.time_limit, jobs, stages))

    @property
    def seconds(self) -> float:
        """The time limit in force, once `for_size`. A counted budget alone has none."""
        given = [float(each) for each in (self.time_limit, self.total_time) if each]
        counts = self.iterations, self.effort, self.evaluations
        is_counted = any(count is not None for count in counts)
        return min(given, default=math.inf if is_counted else DEFAULT_TIME_LIMIT)

    @property
    def on_clock(self) -> bool:
        has_limit = bool(self.time_limit) or self.seconds < math.inf
        return has_limit or self.stall is not None

    @property
    def vectorised(self) -> bool:
        """Whether runs can share a program and advance in step."""
        return not self.on_clock and self.effort is None
