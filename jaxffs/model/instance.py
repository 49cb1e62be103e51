"""A validated shop, with its times scaled exactly to integers."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import msgspec
from numpy.typing import ArrayLike

from jaxffs.model import limits, spec
from jaxffs.model.errors import InputError
from jaxffs.model.numbers import Number, from_ticks
from jaxffs.model.ticks import Ticks, scale


class Instance:
    """A flow shop: a row of `times` for each job, with an entry for each stage.

    An entry is a duration, None to skip the stage, or a list with a duration for each machine. `machines` gives each
    stage's count or names, and defaults to one. `from_dict` takes everything that the JSON format can say.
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
            raise InputError("A data frame has names as well as times. Give it to jaxffs.read instead.")
        if len(shape := getattr(times, "shape", ())) == 2:
            limits.check_size(*shape)
        rows = spec.builtin(times)
        if not (isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows)):
            raise InputError("Times must be a table: a row for each job, with an entry for each stage.")
        jobs = [{"times": row} for row in rows]
        for key, column in {"sizes": sizes, "release": release, "due": due}.items():
            if column is not None:
                if not isinstance(values := spec.builtin(column), list) or len(values) != len(jobs):
                    raise InputError(f"Give `{key}` one entry for each of the {len(jobs)} jobs.")
                for job, value in zip(jobs, values):
                    job[key] = value
        counts = [1] * len(rows[0]) if machines is None else spec.builtin(machines)
        if not isinstance(counts, list):
            raise InputError("Give `machines` one entry for each stage, such as [3, 3, 2].")
        stages = [{"machines": count} for count in counts]
        self._adopt(spec.parse({"name": name, "no_wait": no_wait, "stages": stages, "jobs": jobs}, spec.Shop))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        return cls._from_spec(spec.parse(spec.builtin(dict(data)), spec.Shop))

    @classmethod
    def _from_spec(cls, shop: spec.Shop, decimals: int = 0) -> Self:
        instance = cls.__new__(cls)
        instance._adopt(shop, decimals)
        return instance

    def _adopt(self, shop: spec.Shop, decimals: int = 0) -> None:
        limits.check_size(len(shop.jobs), len(shop.stages))
        for items in (shop.jobs, shop.stages):
            for number, item in enumerate(items, 1):
                item.name = str(number if item.name is None else item.name)  # type: ignore[attr-defined]
        self._spec = shop
        self._ticks: Ticks = scale(shop, decimals)

    def _with(self, decimals: int = 0, **changes: Any) -> Self:
        """A copy with other top-level fields, whose ticks resolve at least `decimals` places."""
        if not changes and decimals <= self._ticks.decimals:
            return self
        return self._from_spec(msgspec.structs.replace(self._spec, **changes), max(decimals, self._ticks.decimals))

    def _time(self, ticks: int) -> Number:
        return from_ticks(ticks, self._ticks.decimals)

    def _machine_name(self, stage: int, machine: int) -> str:
        names = self._spec.stages[stage].machines
        return names[machine] if isinstance(names, list) and 0 <= machine < len(names) else str(machine + 1)

    def to_dict(self) -> dict[str, Any]:
        return {"format": spec.FORMAT, "name": self.name, "no_wait": self.no_wait} | msgspec.to_builtins(self._spec)

    @property
    def name(self) -> str:
        return self._spec.name

    @property
    def no_wait(self) -> bool:
        return self._spec.no_wait

    @cached_property
    def jobs(self) -> tuple[str, ...]:
        """The jobs' names."""
        return tuple(str(job.name) for job in self._spec.jobs)

    @cached_property
    def stages(self) -> tuple[str, ...]:
        """The stages' names."""
        return tuple(str(stage.name) for stage in self._spec.stages)

    @cached_property
    def machines(self) -> tuple[int, ...]:
        """How many machines each stage has."""
        return tuple(self._ticks.machines.tolist())

    @property
    def times(self) -> list[list[Any]]:
        """A copy of the times as they were given."""
        return [spec.builtin(job.times) for job in self._spec.jobs]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._spec == other._spec

    def __hash__(self) -> int:
        return hash((self.name, self.jobs, self.machines))

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {len(self.jobs)} jobs, machines {list(self.machines)}>"
