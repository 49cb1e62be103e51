"""Other solvers: PyJobShop and LKH. Building their models is not on their clock."""

from itertools import pairwise, permutations
from typing import Any, NamedTuple

import numpy as np

from jaxffs import Instance, kernels
from jaxffs.search.devices import cores
from jaxffs.shop.first_plans import constructive_schedule, plain_schedule
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule


class Answer(NamedTuple):
    value: float | None  # None if it found no schedule
    proven: bool = False


def horizon_for(problem: Problem) -> int:
    return 2 * max(plain_schedule(problem).makespan, int(problem.shop.due.max()))


class _PyJobShop:
    """Its tasks and modes go in the order of the shop's operations."""

    def __init__(self, problem: Problem) -> None:
        from pyjobshop import Model

        self.problem = problem
        self.shop = problem.shop
        self.model = Model()
        self.machines = self._add_machines()
        self.tasks: list[Any] = []
        self.modes: dict[tuple[int, int], int] = {}  # by operation and machine
        for job in range(len(self.shop.jobs)):
            self._add_job(job)
        for stage in self.shop.setups:
            self._add_setups(stage)
        if self.shop.one_order:
            for (before,), (after,) in pairwise(self.machines):
                self.model.add_same_sequence(before, after)
        by_tardiness = problem.objective == "tardiness"
        self.model.set_objective(
            weight_makespan=int(not by_tardiness),
            weight_total_tardiness=int(by_tardiness),
        )

    def _add_machines(self) -> list[list[Any]]:
        """By stage."""
        horizon = horizon_for(self.problem)

        def add(stage: int, machine: int) -> Any:
            breaks = self.problem.calendar.breaks(stage, machine).within(0, horizon)
            return self.model.add_machine(
                [(since, until) for since, until, _ in breaks]
            )

        return [
            [add(stage, machine) for machine in range(count)]
            for stage, count in enumerate(self.shop.machines)
        ]

    def _add_job(self, number: int) -> None:
        shop = self.shop
        model = self.model
        entry = self.problem.instance.spec.jobs[number]
        weight = int(entry.tardiness_weight)
        job = model.add_job(weight, int(entry.release), due_date=entry.due)
        for operation in shop.route(number):
            task = model.add_task(job)
            self.tasks.append(task)
            machines = self.machines[shop.stage_of(operation)]
            durations = shop.durations(operation)
            for machine in shop.able_machines(operation):
                self.modes[operation, machine] = len(self.modes)
                model.add_mode(task, machines[machine], durations[machine])
        link = model.add_end_at_start if shop.no_wait else model.add_end_before_start
        for before, after in pairwise(shop.route(number)):
            link(self.tasks[before], self.tasks[after])

    def _add_setups(self, stage: int) -> None:
        shop = self.shop
        family = shop.family[shop.operations.job]
        here = np.flatnonzero(shop.operations.stage == stage).tolist()
        for number, machine in enumerate(self.machines[stage]):
            able = [
                operation for operation in here if (operation, number) in self.modes
            ]
            for before, after in permutations(able, 2):
                time = shop.setup_time(stage, number, family[before], family[after])
                tasks = self.tasks[before], self.tasks[after]
                self.model.add_setup_time(machine, *tasks, time)

    def solution_of(self, plan: Schedule) -> Any:
        from pyjobshop import ScheduledTask, Solution

        scheduled = []
        for row in plan.rows():
            (machine,) = row.machines
            mode = self.modes[row.operation, machine]
            resource = int(self.shop.machines[: row.stage].sum()) + machine
            scheduled.append(ScheduledTask(mode, [resource], row.start, row.end))
        return Solution(self.model.data(), scheduled)


def pyjobshop(problem: Problem, seconds: float) -> Answer:
    """For the makespan or weighted tardiness, from our constructive plan.

    It takes no pauses.
    """
    from pyjobshop import SolveStatus

    built = _PyJobShop(problem)
    start = built.solution_of(constructive_schedule(problem))
    result = built.model.solve(
        time_limit=seconds, display=False, num_workers=cores(), initial_solution=start
    )
    value = min(result.objective, start.objective)
    return Answer(value, proven=result.status == SolveStatus.OPTIMAL)


def lkh(instance: Instance) -> Answer:
    """One run, however long it takes."""
    import elkai

    delays = np.array(kernels.delay_matrix(np.array(instance.times)))
    np.fill_diagonal(delays, 0)
    tour = elkai.DistanceMatrix(delays.tolist()).solve_tsp(runs=1)
    return Answer(int(delays[tour[:-1], tour[1:]].sum()))
