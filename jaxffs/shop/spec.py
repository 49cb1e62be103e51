"""The stored form of instances and results, format 1."""

import re
from typing import Any, Literal, Self, TypeVar

import msgspec
import numpy as np

from jaxffs.shop.errors import InputError, quoted, suggestion
from jaxffs.shop.numbers import Number

FORMAT = 1
TimeUnit = Literal["second", "minute", "hour", "day"]
FamilySetups = dict[str, dict[str, Number]]
SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}


class Record(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    def _replace(self, **changes: Any) -> Self:
        """A copy with other values in some fields, as a named tuple makes."""
        return msgspec.structs.replace(self, **changes)


class Stage(Record, kw_only=True):
    name: str | int | None = None
    machines: int | list[str]
    setups: list[list[Number]] | FamilySetups | None = None
    machine_setups: dict[str, FamilySetups] = {}  # by machine, over those of the stage
    # The family that each machine is set up for at time 0.
    starts_with: str | list[str | None] | None = None
    blocking: bool = False
    # The jobs of one family that a machine takes together, as an oven does.
    capacity: int = 1


class Step(Record, kw_only=True):
    """One operation of a job that has its own route."""

    stage: str | int
    time: Number | list[Number | None]
    wait: Number = 0  # the least time from its end to the next step's start
    max_wait: Number | None = None
    needs: list[str] = []  # resources
    setup: Number = 0  # on the machine, just before `time`
    setup_needs: list[str] = []  # held during `setup`, in place of `needs`
    transfer: Number | None = None  # of the job's `quantity`, so much goes on at a time


class Resource(Record, kw_only=True):
    name: str
    count: int = 1


class Job(Record, kw_only=True):
    name: str | int | None = None
    times: list[Number | list[Number | None] | None] | None = None
    steps: list[Step] | None = None
    after: list[str | int] = []
    sizes: list[int | None] | None = None
    release: Number = 0
    due: Number | None = None
    # It is early only before this; by default, before `due`.
    due_from: Number | None = None
    earliness_weight: Number = 1
    tardiness_weight: Number = 1
    family: str | None = None
    quantity: Number | None = None
    may_wait: bool = False
    # The stages, from 1, after which a breakdown took it off a blocking line.
    lifted_after: list[int] = []
    notes: dict[str, str] = {}


class Period(Record, kw_only=True):
    """Downtime, or a working shift.

    Without a stage or machine it holds for all of them.
    """

    stage: str | int | None = None
    machine: int | str | None = None
    start: Number
    end: Number
    every: Number | None = None
    pause: bool = False
    once: bool = False  # a shift beside those that repeat


class Given(Record, kw_only=True):
    format: int = FORMAT
    name: str = "shop"
    no_wait: bool = False
    blocking: bool = False
    no_idle: bool = False
    overtaking: bool = False
    stages: list[Stage]
    resources: list[Resource] = []
    jobs: list[Job]
    downtime: list[Period] = []
    shifts: list[Period] = []
    time_unit: TimeUnit | None = None
    start_date: str | None = None
    time_zone: str | None = None
    calendar_end: Number | None = None


class Operation(Record, frozen=False, gc=False):
    """One job at one stage. Machines count from 1 within the stage."""

    job: str | int
    stage: str | int
    machines: list[int]
    start: Number
    end: Number
    # Its place in the job's route, from 1, in a shop with steps.
    step: int | None = None


class Changeover(Record, kw_only=True):
    """A machine whose next setup had begun, and what is left of it for each family."""

    stage: str
    machine: int
    left: dict[str, Number]


class Replanning(Record, kw_only=True):
    at: Number
    stability: Number
    move_cost: Number
    deviation: Literal["shift", "station"]
    interrupted: Literal["restart", "resume"]
    previous: list[Operation]
    right_shift_value: Number | None = None
    objective: str | None = None
    # Without an objective: whether ending before a job's own due date costs.
    earliness: bool = True
    changeovers: list[Changeover] | None = None
    actual: list[Operation] = []
    cancelled: list[str] = []
    reported: bool = False  # `actual` is all of the past, even if it is empty
    altered: list[str] = []
    was_late: list[str] | None = None


class Stored(Record, kw_only=True):
    format: int = FORMAT
    instance: Given
    objective: str = "makespan"
    value: Number | None = None
    makespan: Number | None = None
    lower_bound: Number | None = 0  # none is known for a user's function
    status: Literal["optimal", "feasible"] = "feasible"
    method: str = "given"
    seed: int = 0
    seconds: float = 0.0
    iterations: int = 0
    parameters: dict[str, Number] = {}
    trace: list[tuple[int, float, Number]] = []
    stopped: str | None = None
    evaluations: int | None = None
    objectives: dict[str, Number] = {}
    replan: Replanning | None = None
    operations: list[Operation]


R = TypeVar("R", bound=Record)
_RECORD_AT: dict[str, type[Record]] = {
    "stages": Stage,
    "jobs": Job,
    "steps": Step,
    "resources": Resource,
    "downtime": Period,
    "shifts": Period,
    "instance": Given,
    "replan": Replanning,
    "operations": Operation,
    "previous": Operation,
    "actual": Operation,
}


def builtin(value: Any) -> Any:
    """`value` with NumPy arrays and scalars turned into lists and numbers."""
    if isinstance(value, np.ndarray | np.generic) or hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind == "f" and array.itemsize < 8:
            array = array.astype(str).astype(np.float64)  # a float32 4.9 means 4.9
        return builtin(array.tolist()) if array.dtype == object else array.tolist()
    if isinstance(value, list | tuple | range):
        return [item if type(item) in (int, float) else builtin(item) for item in value]
    if isinstance(value, dict):
        return {key: builtin(item) for key, item in value.items()}
    return value


def _refuse_other_format(data: Any) -> None:
    if not isinstance(data, dict):
        return
    version = data.get("format", FORMAT)
    if isinstance(version, int) and version != FORMAT:
        remedy = "Upgrade jaxffs." if version > FORMAT else f'Set "format" to {FORMAT}.'
        raise InputError(
            f"This is format {version}, and this version of jaxffs reads format "
            f"{FORMAT}. {remedy}"
        )


def _reworded(error: msgspec.ValidationError, record: type[Record]) -> str:
    """The library's complaint, with the place first and a remedy last."""
    complaint, _, path = str(error).partition(" - at `")
    path = path.rstrip("`").lstrip("$.")
    place = f"at {path}: " if path else ""
    unknown = re.fullmatch("Object contains unknown field `(.*)`", complaint, re.S)
    if not unknown:
        complaint = complaint.replace("`", "")
        return f"{place}{complaint}. Correct it; docs/formats.md lists the keys."

    key = unknown[1]
    without_indices = re.sub(r"\[\d+]", "", path)
    holder = _RECORD_AT.get(without_indices.split(".")[-1], record)
    remedy = suggestion(key, holder.__struct_fields__)
    return f"{place}The key {quoted(key)} is unknown. {remedy}"


def parse(data: Any, record: type[R]) -> R:
    """Checks plain data against `record`, and says what to change if it is wrong."""
    _refuse_other_format(data)
    if isinstance(data, dict):
        _refuse_other_format(data.get("instance"))
    try:
        return msgspec.convert(data, record)
    except msgspec.ValidationError as error:
        raise InputError(_reworded(error, record)) from None
