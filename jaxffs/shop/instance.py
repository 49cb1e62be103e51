"""A shop as the user gave it, validated."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import msgspec
from numpy.typing import ArrayLike

from jaxffs.shop import limits, spec
from jaxffs.shop.errors import InputError
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Number
from jaxffs.shop.scaling import scale


class Instance:
    """A flow shop: a row of `times` for each job, with an entry for each stage.

    An entry is a duration, None to skip the stage, or a list with a duration for each
    machine. `machines` gives each stage's count or names, and defaults to one.
    `from_dict` takes everything that the JSON format can say.
    """

    def __init__(
        self,
        times: ArrayLike | Sequence[Sequence[Any]],
        machines: Sequence[int | Sequence[str]] | None = None,
        *,
        name: str = "shop",
        no_wait: bool = False,
        sizes: ArrayLike | None = None,
        release: ArrayLike | None = None,
        due: ArrayLike | Sequence[Number | None] | None = None,
    ) -> None:
        rows = _rows_of(times)
        jobs = [{"times": row} for row in rows]
        _add_column(jobs, "sizes", sizes)
        _add_column(jobs, "release", release)
        _add_column(jobs, "due", due)
        counts = [1] * len(rows[0]) if machines is None else spec.builtin(machines)
        if not isinstance(counts, list):
            raise InputError(
                "Give `machines` one entry for each stage, such as [3, 3, 2]."
            )
        stages = [{"machines": count} for count in counts]
        data = {"name": name, "no_wait": no_wait, "stages": stages, "jobs": jobs}
        self.spec = spec.parse(data, spec.Given)
        self.shop = _exact(self.spec, 0)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        given = spec.parse(spec.builtin(dict(data)), spec.Given)
        return instance_of(given, kind=cls)

    def to_dict(self) -> dict[str, Any]:
        always = {"format": spec.FORMAT, "name": self.name, "no_wait": self.no_wait}
        return always | msgspec.to_builtins(self.spec)

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def no_wait(self) -> bool:
        return self.spec.no_wait

    @property
    def jobs(self) -> tuple[str, ...]:
        """The jobs' names."""
        return self.shop.jobs

    @property
    def stages(self) -> tuple[str, ...]:
        """The stages' names."""
        return self.shop.stages

    @cached_property
    def machines(self) -> tuple[int, ...]:
        """How many machines each stage has."""
        return tuple(self.shop.machines.tolist())

    @property
    def times(self) -> list[list[Any]]:
        """A copy of the times as they were given: by stage, or by a job's steps."""
        rows = (
            job.times or [step.time for step in job.steps or ()]
            for job in self.spec.jobs
        )
        return list(map(spec.builtin, rows))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return False
        return _without_notes(self.spec) == _without_notes(other.spec)

    def __hash__(self) -> int:
        return hash((self.name, self.jobs, self.machines))

    def __repr__(self) -> str:
        size = f"{len(self.jobs)} jobs, machines {list(self.machines)}"
        return f"<Instance {self.name!r}: {size}>"


def _rows_of(times: Any) -> list[list[Any]]:
    if hasattr(times, "columns"):
        raise InputError(
            "A data frame has names as well as times. Give it to jaxffs.read instead."
        )
    shape = getattr(times, "shape", ())
    if len(shape) == 2:
        limits.check_size(*shape)
    rows = spec.builtin(times)
    has_rows = isinstance(rows, list) and rows
    if not (has_rows and all(isinstance(row, list) for row in rows)):
        raise InputError(
            "Times must be a table: a row for each job, with an entry for each stage."
        )
    return rows


def _add_column(jobs: list[dict[str, Any]], key: str, column: Any) -> None:
    if column is None:
        return
    values = spec.builtin(column)
    if not isinstance(values, list) or len(values) != len(jobs):
        raise InputError(f"Give `{key}` one entry for each of the {len(jobs)} jobs.")
    for job, value in zip(jobs, values):
        job[key] = value


def _without_notes(given: spec.Given) -> spec.Given:
    jobs = [job._replace(notes={}) if job.notes else job for job in given.jobs]
    return given._replace(jobs=jobs)


def _exact(
    given: spec.Given,
    decimals: int,
    changing_over: frozenset[str] = frozenset(),
) -> Shop:
    limits.check_size(len(given.jobs), len(given.stages))
    for number, job in enumerate(given.jobs, 1):
        job.name = str(number if job.name is None else job.name)
    for number, stage in enumerate(given.stages, 1):
        stage.name = str(number if stage.name is None else stage.name)
    return scale(given, decimals, changing_over)


def instance_of(
    given: spec.Given,
    decimals: int = 0,
    changing_over: frozenset[str] = frozenset(),
    kind: type[Any] = Instance,
) -> Any:
    """An Instance whose ticks resolve at least `decimals` places."""
    instance = object.__new__(kind)
    instance.spec = given
    instance.shop = _exact(given, decimals, changing_over)
    return instance


def revised(
    instance: Instance,
    decimals: int = 0,
    changing_over: Any = frozenset(),
    **changes: Any,
) -> Instance:
    """A copy with other top-level fields, finer ticks, or more setups under way."""
    shop = instance.shop
    has_setups = {shop.stages[stage] for stage in shop.setups}
    if not changes and decimals <= shop.decimals and changing_over <= has_setups:
        return instance
    given = instance.spec._replace(**changes)
    decimals = max(decimals, shop.decimals)
    return instance_of(given, decimals, changing_over | shop.changing_over)
