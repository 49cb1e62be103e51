"""One run as it was asked for, and its checked result."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from jaxffs.formats.result import Result
from jaxffs.methods import engine_for, settle_parameters
from jaxffs.methods.auto.factory import plant
from jaxffs.runs.settings import Settings
from jaxffs.search.brief import Brief
from jaxffs.search.devices import refuse_after_fork
from jaxffs.shop import limits
from jaxffs.shop.checker import violations
from jaxffs.shop.errors import InputError
from jaxffs.shop.numbers import plain
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule
from jaxffs.shop.work_lists import setup_time

LARGEST_COMMON = 512


class Account(NamedTuple):
    """How a search went."""

    seed: int
    seconds: float
    stopped: str | None = None
    iterations: int = 0
    trace: Sequence[tuple[int, float, int]] = ()  # iteration, seconds, cost
    proven: int = 0


class Request:
    """With `common`, a shop that can will share its program with shops of other shapes."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        start: Schedule | None = None,
        common: bool = False,
    ) -> None:
        refuse_after_fork()
        self.problem, self.settings, self.start = problem, settings, start
        engine = engine_for(settings.method, problem)
        common &= (
            not (engine.published or settings.parameters)
            and len(problem.shop.jobs) <= LARGEST_COMMON
        )
        if common := common and bool(plant.handles(problem)):
            engine = plant.ENGINE
        parameters = settle_parameters(settings.method, engine, settings.parameters)
        particles, restarts = settings.particles and int(settings.particles), int(settings.restarts)
        self.brief = Brief(problem, engine, parameters, particles, restarts, start, common)
        keys = self.brief.particles * self.brief.keys(len(problem.shop.jobs)) * restarts
        limits.at_most(
            limits.SWARM_KEYS, keys, "particles × keys", "Use fewer --particles or --restarts."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker looks the engine up itself; a copy would miss its compiled programs.
        return Request, (self.problem, self.settings, self.start, self.brief.common)

    def best_of(self, candidates: Sequence[Schedule]) -> tuple[Fraction, Schedule]:
        """Among equal values the shorter plan wins, then that with less setup.

        Published methods break no ties.
        """
        problem = self.problem
        values = [problem.value(each) for each in candidates]
        best = [each for each, value in zip(candidates, values) if value == min(values)]
        if len(best) > 1 and not self.brief.engine.published:
            return min(values), min(
                best, key=lambda each: (each.makespan, setup_time(problem, each))
            )
        return min(values), best[0]

    def result(self, found: Schedule | None, account: Account) -> Result:
        """Checks and scores the best of what the search `found`, the user's start and the
        fallback.
        """
        problem, brief, unit = (
            self.problem,
            self.brief,
            self.brief.costs.unit if account.trace else Fraction(0),
        )
        candidates = [schedule for schedule in (self.start, found) if schedule is not None]
        if found is None or (
            not brief.engine.published and (problem.old_plan or not self.settings.vectorised)
        ):
            candidates.insert(0, brief.fallback)
        value, schedule = self.best_of(candidates)
        if (last := problem.shop.calendar_end) is not None and schedule.makespan > last:
            raise InputError(
                f"The best plan found ends at {problem.shop.time(schedule.makespan)}, and the last "
                "dated shift at "
                f"{problem.shop.time(last)}. Add more shifts, or plan fewer jobs."
            )
        bound = max(brief.bound, account.proven * unit)
        if (broken := violations(problem, schedule)) or bound > value:
            complaint = broken[0] if broken else f"Its value {value} is below the bound {bound}."
            raise RuntimeError(
                f"jaxffs made a schedule that fails its own check, which is a bug. {complaint}"
            )
        points = [
            (int(at), round(when, 4), plain(cost * unit))
            for at, when, cost in account.trace
            if cost * unit > value
        ]
        at, when = next(
            (point[:2] for point in account.trace[len(points) :]),
            (account.iterations, account.seconds),
        )
        return Result(
            problem,
            schedule,
            value=plain(value),
            makespan=problem.shop.time(schedule.makespan),
            lower_bound=plain(bound),
            status="optimal" if value == bound else "feasible",
            method=self.settings.method,
            seed=account.seed,
            seconds=round(account.seconds, 4),
            iterations=account.iterations,
            parameters={
                "particles": brief.particles,
                "restarts": brief.restarts,
                **brief.parameters,
            },
            trace=(*points, (int(at), round(when, 4), plain(value))),
            right_shift_value=plain(problem.value(brief.fallback)) if problem.replan else None,
            interrupted=account.stopped == "interrupt",
            stopped="optimal"
            if value == bound and account.stopped not in (None, "interrupt")
            else account.stopped,
        )
