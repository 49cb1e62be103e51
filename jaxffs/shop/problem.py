"""What is to be minimised on a shop, and what of an earlier plan must stay."""

import math
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from jaxffs.shop import spec
from jaxffs.shop.calendar import Breaks, Calendar
from jaxffs.shop.errors import InputError
from jaxffs.shop.exact import NO_LIMIT, Shop
from jaxffs.shop.instance import Instance
from jaxffs.shop.measures import MEASURES, NEED_DUE_DATES, Outcome, setup_time
from jaxffs.shop.numbers import Ints, exact
from jaxffs.shop.objectives import OWN, weights_of
from jaxffs.shop.schedule import Row, Schedule, by_operation

REPLAN_OBJECTIVE = "reschedule"
ZERO = Fraction(0)
OTHER_MEASURES = "measures beyond a price on each job's end"


@dataclass(frozen=True)
class Replan:
    record: spec.Replanning
    at: int
    stability: Fraction
    move_cost: Fraction
    previous: Schedule  # the old plan of the jobs that remain
    actual: list[Row]  # what happened, by plan or not
    # By stage and machine: what is left of a setup under way, for each family.
    changeovers: dict[tuple[int, int], Ints] = field(default_factory=dict)

    @property
    def is_reported(self) -> bool:
        """Whether `actual` says what has happened, rather than the old plan."""
        return bool(self.actual) or self.record.reported


class Kept(NamedTuple):
    """What --pin and --freeze hold of a plan."""

    plan: Schedule
    jobs: frozenset[int] = frozenset()
    until: int = 0


class DueDate(NamedTuple):
    """A job's, with the price of each tick by which it ends before or after."""

    due: int
    early: Fraction
    late: Fraction


class Holding(NamedTuple):
    """One copy of a resource, for a time."""

    resource: int
    start: int
    end: int


class OwnFunction(Protocol):
    """A user's objective."""

    def __call__(self, outcome: Outcome) -> Any:
        """On a device, for one outcome."""

    def __hash__(self) -> int:
        """It is static in a compiled program."""

    def on_host(self, outcomes: Outcome) -> Any:
        """In 64-bit floats, for one outcome or an array of them."""

    def code(self, jobs: int) -> str:
        """A digest of what it computes."""


class Uncertainty(NamedTuple):
    factors: Any  # float [scenarios, jobs, stages]: of the shop's own times
    risk: str | float  # "mean", or the quantile of the objective that counts


@dataclass(frozen=True)
class Problem:
    instance: Instance  # for results and outputs; the search reads `shop` alone
    objective: str = "makespan"
    replan: Replan | None = None
    kept: Kept | None = None
    # A stored result has only its name, in `objective`.
    function: OwnFunction | None = None
    uncertainty: Uncertainty | None = None

    def __post_init__(self) -> None:
        needs_due_dates = self.aim and NEED_DUE_DATES & set(self.weights)
        if needs_due_dates and not self.shop.has_due.any():
            raise InputError(
                f"The objective {self.aim} needs due dates. Add them, or choose "
                "another."
            )
        if self.shop.no_idle and self.kept:
            raise InputError(
                "A no-idle line cannot keep part of a plan, since its machines may not "
                "stop. Drop --pin and --freeze."
            )

    def __reduce__(self) -> tuple[object, ...]:
        # What it has worked out since is large, and not all of it can be pickled.
        return Problem, tuple(getattr(self, each.name) for each in fields(self))

    @property
    def shop(self) -> Shop:
        return self.instance.shop

    @property
    def aim(self) -> str | None:
        """The objective, or the one that a replan weighs against stability."""
        return self.replan.record.objective if self.replan else self.objective

    @property
    def now(self) -> int:
        """Nothing that is still to be planned starts sooner."""
        return self.replan.at if self.replan else 0

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.shop)

    @cached_property
    def features(self) -> frozenset[str]:
        """Everything beyond the permutation makespan problem, as messages name it."""
        extra = {"pinned work"} if self.kept else set()
        if self.replan:
            extra.add("rescheduling")
        elif self.objective != "makespan":
            extra.add(f"the {self.objective} objective")
        if self.uncertainty:
            extra.add("uncertain times")
        if not self.prices_ends:
            extra.add(OTHER_MEASURES)
        return self.shop.features | extra

    @property
    def prices_ends(self) -> bool:
        """Whether `targets`, the makespan and the deviation are all that counts."""
        of_jobs = set(self.weights) - {"makespan", "deviation"}
        is_priced = of_jobs == {"flow-time"} or of_jobs <= {"tardiness", "earliness"}
        has_windows = "earliness" in self.weights and self.shop.window.any()
        return is_priced and not has_windows and not self.objective.startswith(OWN)

    @property
    def has_value(self) -> bool:
        """False for a stored result of a user's function."""
        return self.function is not None or not self.objective.startswith(OWN)

    @cached_property
    def weights(self) -> dict[str, Fraction]:
        """The objective, as the weight of each measure that counts."""
        stability = self.replan.stability if self.replan else ZERO
        given = weights_of(self.aim or "earliness-tardiness")
        weights = {
            measure: (1 - stability) * weight for measure, weight in given.items()
        }
        if self.replan:
            weights["deviation"] = stability
        return weights

    def weight(self, measure: str) -> Fraction:
        return self.weights.get(measure, ZERO)

    @cached_property
    def due_dates(self) -> list[DueDate]:
        """In a replan without an objective, an undated job is due as it was planned."""
        shop = self.shop
        due = shop.due
        may_be_late = shop.has_due
        may_be_early = shop.has_due
        if self.replan and self.aim is None:
            planned = self.replan.previous.finishes(len(due))
            due = np.where(shop.has_due, due, planned)
            may_be_late = shop.has_due | (planned >= 0)
            may_be_early = may_be_late & (~shop.has_due | self.replan.record.earliness)
        dates = []
        for job, (early, late) in enumerate(shop.weights):
            date = DueDate(0, ZERO, ZERO)
            if may_be_late[job]:
                early = early if may_be_early[job] else ZERO
                date = DueDate(int(due[job]), early, late)
            dates.append(date)
        return dates

    @cached_property
    def targets(self) -> list[DueDate]:
        """The price on each job's end.

        Without due dates in it, flow time is lateness too.
        """
        early = self.weight("earliness")
        late = self.weight("tardiness")
        if not NEED_DUE_DATES & set(self.weights):
            flow = self.weight("flow-time")
            releases = (self.shop.release * bool(flow)).tolist()
            return [DueDate(release, ZERO, flow) for release in releases]
        return [
            DueDate(date.due, early * date.early, late * date.late)
            for date in self.due_dates
        ]

    def _in_unit(self, ticks: Any) -> Any:
        """As Python's exact numbers."""
        whole = np.asarray(ticks).astype(object)
        return whole * self.shop.tick if self.shop.decimals else whole

    @cached_property
    def _job_facts(self) -> Outcome:
        """An outcome without the schedule's part."""
        due, early, late = zip(*self.due_dates)
        has_weight = np.array(late, bool) | np.array(early, bool)
        has_due = self.shop.has_due | has_weight
        return Outcome(
            end=None,
            release=self._in_unit(self.shop.release),
            due=np.where(has_due, self._in_unit(due), math.inf),
            start=None,
            tardiness_weight=np.array(late, object),
            earliness_weight=np.array(early, object),
            setup_time=None,
            due_from=np.where(has_due, self._in_unit(due - self.shop.window), math.inf),
        )

    def job_facts(self, kind: type[Any]) -> Outcome:
        """The same in floats of that kind."""
        return Outcome._make(
            each if each is None else each.astype(kind) for each in self._job_facts
        )

    def outcome(self, schedule: Schedule) -> Outcome:
        """In exact numbers. A job that has no operation counts for nothing."""
        jobs = len(self.shop.jobs)
        ends = schedule.finishes(jobs)
        starts = ends.copy()
        np.minimum.at(starts, schedule.job, schedule.start)
        counts_setups = self.function or "setup-time" in self.weights
        setups = setup_time(self.shop, schedule) if counts_setups else 0
        return self._job_facts._replace(
            end=self._in_unit(ends.clip(0)),
            start=self._in_unit(starts.clip(0)),
            earliness_weight=np.where(ends >= 0, self._job_facts.earliness_weight, 0),
            setup_time=setups * self.shop.tick,
        )

    def value(self, schedule: Schedule) -> Fraction:
        """Exactly, in the shop's own time unit."""
        if self.objective == "makespan":
            return schedule.makespan * self.shop.tick
        outcome = self.outcome(schedule)
        if self.function:
            in_floats = Outcome._make(np.asarray(each, np.float64) for each in outcome)
            return exact(float(self.function.on_host(in_floats)))
        total = self.weight("deviation") * self._deviation(schedule)
        for name, measure in MEASURES.items():
            if name in self.weights:
                total += self.weights[name] * measure(outcome)
        return total

    def _deviation(self, schedule: Schedule) -> Fraction:
        """How far a replan's operations have moved, in time and between machines."""
        if self.replan is None:
            return ZERO
        by_station = self.replan.record.deviation == "station"
        reported = by_operation(self.replan.actual)
        shift = 0
        moves = 0
        for old, new in self.counterparts(schedule):
            if old.operation in reported:
                continue
            has_moved = old.machines != new.machines
            moves += has_moved
            if has_moved and by_station:
                # It counts as leaving one machine, and as new on the other.
                shift += new.start + old.start
            else:
                shift += abs(new.start - old.start)
        return shift * self.shop.tick + moves * self.replan.move_cost

    def counterparts(self, schedule: Schedule) -> list[tuple[Row, Row]]:
        """Each operation of the old plan beside the same one in `schedule`."""
        if self.replan is None:
            return []
        new = by_operation(schedule.rows())
        old_rows = self.replan.previous.rows()
        return [(old, new[old.operation]) for old in old_rows if old.operation in new]

    @property
    def old_plan(self) -> Schedule | None:
        if self.replan:
            return self.replan.previous
        return self.kept.plan if self.kept else None

    def breaks_of(self, row: Row) -> Breaks:
        """When any of its machines cannot work."""
        return self.calendar.breaks(row.stage, *row.machines)

    def duration(self, row: Row) -> int:
        """Its working time on its machines."""
        return self.shop.durations(row.operation)[row.machines[0]]

    def refitted(self, row: Row) -> tuple[int, int]:
        """Its first start and end on the same machines, from the same start on."""
        return self.breaks_of(row).fit(row.start, self.duration(row))

    def holdings(self, row: Row) -> list[Holding]:
        """The resources that it holds: those of its own setup, then of its work."""
        shop = self.shop
        set_up = row.start
        if own_setup := int(shop.operations.own_setup[row.operation]):
            breaks = self.breaks_of(row)
            set_up = min(row.end, breaks.end_of(row.start, own_setup))
        in_setup = shop.setup_needs.get(row.operation, ())
        at_work = shop.needs.get(row.operation, ())
        holdings = [Holding(resource, row.start, set_up) for resource in in_setup]
        return holdings + [Holding(resource, set_up, row.end) for resource in at_work]

    @cached_property
    def begun(self) -> list[Row]:
        """The operations that a replan leaves alone. Resumed ones have a new end."""
        if self.replan is None:
            return []
        if self.replan.is_reported:
            return list(self.replan.actual)  # once reported, they are all of the past
        resumes = self.replan.record.interrupted == "resume"
        begun: dict[int, Row] = {}
        for row in self.replan.previous.rows():
            if row.start < self.now and self._has_its_pieces(row, begun):
                start, end = self.refitted(row)
                if start == row.start and (end == row.end or resumes):
                    begun[row.operation] = row._replace(end=end)
        return list(begun.values())

    def _has_its_pieces(self, row: Row, begun: dict[int, Row]) -> bool:
        """Work on a transfer batch starts again if the step that feeds it is late."""
        wait = self.shop.operations.wait[row.operation - 1]
        feeder = begun.get(row.operation - 1)
        return bool(wait >= 0 or (feeder and feeder.end + wait <= row.start))

    @cached_property
    def settled(self) -> list[Row]:
        """`begun`, the frozen operations, and those that a longest wait ties on."""
        if self.old_plan is None:
            return []
        shop = self.shop
        rows = self.old_plan.rows()
        settled = by_operation(self.begun)
        if self.kept:
            frozen = (row for row in rows if self.now <= row.start < self.kept.until)
            settled = by_operation(frozen) | settled
        running = {row.job for row in settled.values() if not shop.may_wait[row.job]}
        max_wait = shop.operations.max_wait
        for row in rows:
            earlier = row.operation - 1
            is_tied = earlier in settled and max_wait[earlier] != NO_LIMIT
            if is_tied or (shop.no_wait and row.job in running):
                settled.setdefault(row.operation, row)
        return list(settled.values())

    @cached_property
    def pinned(self) -> list[Row]:
        """The pinned jobs' operations that are not settled."""
        if self.kept is None:
            return []
        settled = by_operation(self.settled)
        jobs = self.kept.jobs
        rows = self.kept.plan.rows()
        return [row for row in rows if row.job in jobs and row.operation not in settled]
