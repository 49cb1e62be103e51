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
        if hasattr(times, "columns"):
            raise InputError(
                "A data frame has names as well as times. Give it to jaxffs.read "
                "instead."
            )
        if len(shape := getattr(times, "shape", ())) == 2:
            limits.check_size(*shape)
        rows = spec.builtin(times)
        if not (
            isinstance(rows, list)
            and rows
            and all(isinstance(row, list) for row in rows)
        ):
            raise InputError(
                "Times must be a table: a row for each job, with an entry for each "
                "stage."
            )
        jobs = [{"times": row} for row in rows]
        for key, column in {"sizes": sizes, "release": release, "due": due}.items():
            if column is not None:
                if not isinstance(values := spec.builtin(column), list) or len(
                    values
                ) != len(jobs):
                    raise InputError(
                        f"Give `{key}` one entry for each of the {len(jobs)} jobs."
                    )
                for job, value in zip(jobs, values):
                    job[key] = value
        counts = [1] * len(rows[0]) if machines is None else spec.builtin(machines)
        if not isinstance(counts, list):
            raise InputError(
                "Give `machines` one entry for each stage, such as [3, 3, 2]."
            )
        stages = [{"machines": count} for count in counts]
        self.spec = spec.parse(
            {"name": name, "no_wait": no_wait, "stages": stages, "jobs": jobs},
            spec.Given,
        )
        self.shop = _exact(self.spec, 0)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        return instance_of(spec.parse(spec.builtin(dict(data)), spec.Given), kind=cls)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": spec.FORMAT,
            "name": self.name,
            "no_wait": self.no_wait,
        } | msgspec.to_builtins(self.spec)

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
        """A copy of the times as they were given: by stage, or for a job with steps by
        step.
        """
        rows = (
            job.times or [step.time for step in job.steps or ()]
            for job in self.spec.jobs
        )
        return list(map(spec.builtin, rows))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and _without_notes(
            self.spec
        ) == _without_notes(other.spec)

    def __hash__(self) -> int:
        return hash((self.name, self.jobs, self.machines))

    def __repr__(self) -> str:
        size = f"{len(self.jobs)} jobs, machines {list(self.machines)}"
        return f"<Instance {self.name!r}: {size}>"


def _without_notes(given: spec.Given) -> spec.Given:
    return msgspec.structs.replace(
        given,
        jobs=[
            msgspec.structs.replace(job, notes={}) if job.notes else job
            for job in given.jobs
        ],
    )


def _exact(
    given: spec.Given,
    decimals: int,
    changing_over: frozenset[str] = frozenset(),
) -> Shop:
    limits.check_size(len(given.jobs), len(given.stages))
    for items in (given.jobs, given.stages):
        for number, item in enumerate(items, 1):
            item.name = str(number if item.name is None else item.name)  # type: ignore[attr-defined]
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
    """A copy with other top-level fields, finer ticks, or more stages with a setup
    under way.
    """
    shop = instance.shop
    has_setups = {shop.stages[stage] for stage in shop.setups}
    if not changes and decimals <= shop.decimals and changing_over <= has_setups:
        return instance
    given = msgspec.structs.replace(instance.spec, **changes)
    return instance_of(
        given, max(decimals, shop.decimals), changing_over | shop.changing_over
    )
