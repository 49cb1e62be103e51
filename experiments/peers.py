"""Other solvers: CP-SAT on a model of ours, PyJobShop, and LKH. Building their models
is not on their clock.
"""

from itertools import pairwise, permutations
from typing import Any, NamedTuple

import numpy as np

from jaxffs import Instance, kernels
from jaxffs.search.devices import cores
from jaxffs.shop.bounds import lower_bound
from jaxffs.shop.checker import violations
from jaxffs.shop.exact import Shop
from jaxffs.shop.first_plans import constructive_schedule, plain_schedule
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule

COST_SCALE = 100


class Answer(NamedTuple):
    value: float | None  # None if it found no schedule
    proven: bool


def _horizon(problem: Problem) -> int:
    return 2 * max(plain_schedule(problem).makespan, int(problem.shop.due.max()))


def _durations(shop: Shop, cell: tuple[int, int]) -> list[int]:
    return shop.durations(shop.operation_at[cell])


class _CpSat:
    """Identical machines are one cumulative resource where nothing tells them apart."""

    def __init__(self, problem: Problem) -> None:
        from ortools.sat.python import cp_model

        self.problem = problem
        self.shop = problem.shop
        self.front = Frontier(problem)
        self.model = cp_model.CpModel()
        self.horizon = _horizon(problem)
        self.pooled = not problem.replan and not self.shop.features & {
            "unequal machines",
            "setups",
            "downtime",
        }
        table = self.shop.operations
        cells = list(
            zip(
                table.job[self.front.open].tolist(),
                table.stage[self.front.open].tolist(),
            )
        )
        self.start, self.end = (
            {
                cell: self.model.new_int_var(
                    self.front.ready[cell[0]], self.horizon, ""
                )
                for cell in cells
            }
            for _ in "se"
        )
        self.uses: dict[tuple[int, int], dict[int, Any]] = {cell: {} for cell in cells}
        for before, after in pairwise(cells):
            if before[0] == after[0]:
                gap = self.start[after] - self.end[before]
                self.model.add(gap == 0 if problem.shop.no_wait else gap >= 0)
        for stage, count in enumerate(problem.instance.machines):
            here = [cell for cell in cells if cell[1] == stage]
            for machine in range(0 if self.pooled else count):
                self.add_machine(stage, machine, here)
            lengths = [
                self.model.new_int_var(
                    min(d for d in _durations(self.shop, c) if d >= 0),
                    max(_durations(self.shop, c)),
                    "",
                )
                for c in here
            ]
            spans = [
                self.model.new_interval_var(self.start[c], length, self.end[c], "")
                for c, length in zip(here, lengths)
            ]
            self.model.add_cumulative(
                spans, [int(self.shop.sizes[cell]) for cell in here], count
            )
        for cell, uses in self.uses.items():
            if uses:
                self.model.add(sum(uses.values()) == int(self.shop.sizes[cell]))
        self.objective = self.cost()
        self.model.minimize(self.objective)

    def add_machine(
        self,
        stage: int,
        machine: int,
        here: list[tuple[int, int]],
    ) -> None:
        model = self.model
        shop = self.shop
        breaks = list(
            self.problem.calendar.breaks(stage, machine).within(0, self.horizon)
        )
        assert all(firm for _, _, firm in breaks), "the model has no pauses"
        able = [cell for cell in here if _durations(shop, cell)[machine] >= 0]
        spans = []
        lost = {}
        for cell in able:
            used = self.uses[cell][machine] = model.new_bool_var("")
            spans.append(
                model.new_optional_interval_var(
                    self.start[cell],
                    _durations(shop, cell)[machine],
                    self.end[cell],
                    used,
                    "",
                )
            )
            model.add(
                self.start[cell] >= self.front.free[stage][machine]
            ).only_enforce_if(used)
            lost[cell] = 0
            for since, until, _ in breaks if stage in shop.setups else ():
                after = model.new_bool_var("")
                model.add(self.start[cell] >= until).only_enforce_if(after)
                model.add(self.start[cell] < until).only_enforce_if(~after)
                lost[cell] += (until - since) * after
        model.add_no_overlap(
            spans
            + [
                model.new_fixed_size_interval_var(since, until - since, "")
                for since, until, _ in breaks
            ]
        )
        if stage in shop.setups:
            arcs = [(0, 0, model.new_bool_var(""))]
            for node, cell in enumerate(able, 1):
                arcs += [
                    (0, node, model.new_bool_var("")),
                    (node, 0, model.new_bool_var("")),
                    (node, node, ~self.uses[cell][machine]),
                ]
                model.add_implication(arcs[0][2], ~self.uses[cell][machine])
            for (i, a), (j, b) in permutations(enumerate(able, 1), 2):
                arcs.append((i, j, follows := model.new_bool_var("")))
                setup = shop.setups[stage][machine].time(
                    shop.family[a[0]], shop.family[b[0]]
                )
                model.add(
                    self.start[b] - lost[b] >= self.end[a] - lost[a] + setup
                ).only_enforce_if(follows)
                model.add(self.start[b] >= self.end[a] + setup).only_enforce_if(follows)
            model.add_circuit(arcs)

    def positive_part(self, expression: Any) -> Any:
        part = self.model.new_int_var(0, 2 * self.horizon, "")
        self.model.add_max_equality(part, [expression, 0])
        return part

    def cost(self) -> Any:
        finish = {row.job: row.end for row in sorted(self.front.rows)} | {
            job: end for (job, _), end in self.end.items()
        }
        if self.problem.objective == "makespan":
            self.model.add_max_equality(
                span := self.model.new_int_var(0, self.horizon, ""),
                list(finish.values()),
            )
            return COST_SCALE * span
        terms = [
            int(COST_SCALE * early) * self.positive_part(due - finish[job])
            + int(COST_SCALE * late) * self.positive_part(finish[job] - due)
            for job, (due, early, late) in enumerate(self.problem.targets)
        ]
        for _, job, stage, machines, start, _ in (
            replan.previous.rows() if (replan := self.problem.replan) else ()
        ):
            if replan and (job, stage) in self.start:
                shift = self.start[job, stage] - start
                weight = int(COST_SCALE * replan.stability)
                terms.append(
                    weight * (self.positive_part(shift) + self.positive_part(-shift))
                )
                terms.append(
                    weight
                    * int(replan.move_cost)
                    * (1 - self.uses[job, stage][machines[0]])
                )
        return sum(terms)


def cp_sat(problem: Problem, seconds: float, to_prove: bool = False) -> Answer:
    """`to_prove` adds the portfolio of eight workers, and our bound on the makespan."""
    from ortools.sat.python import cp_model

    built = _CpSat(problem)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = 8 if to_prove else cores()
    if to_prove and problem.objective == "makespan":
        built.model.add(built.objective >= COST_SCALE * int(lower_bound(problem)))
    status = solver.solve(built.model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Answer(None, False)
    value = round(solver.objective_value) / COST_SCALE
    if not built.pooled:
        rows = [
            Row(
                int(problem.shop.operation_at[cell]),
                *cell,
                [k for k, used in uses.items() if solver.value(used)],
                solver.value(built.start[cell]),
                solver.value(built.end[cell]),
            )
            for cell, uses in built.uses.items()
        ]
        schedule = Schedule.from_rows(built.front.rows + rows)
        assert not violations(problem, schedule) and problem.value(schedule) <= value, (
            "the model and the checker disagree"
        )
        value = float(problem.value(schedule))
    return Answer(value, status == cp_model.OPTIMAL)


def pyjobshop(problem: Problem, seconds: float) -> Answer:
    """For the makespan or weighted tardiness, from our constructive plan.

    It takes no pauses.
    """
    from pyjobshop import Model, ScheduledTask, Solution, SolveStatus

    shop = problem.shop
    model = Model()
    tardiness = problem.objective == "tardiness"
    horizon = _horizon(problem)
    modes = {}
    machines = [
        [
            model.add_machine(
                [each[:2] for each in problem.calendar.breaks(s, k).within(0, horizon)]
            )
            for k in range(count)
        ]
        for s, count in enumerate(shop.machines)
    ]
    tasks = {}
    for j, entry in enumerate(problem.instance.spec.jobs):
        job = model.add_job(
            int(entry.tardiness_weight), int(entry.release), due_date=entry.due
        )
        route = np.flatnonzero(shop.sizes[j]).tolist()
        for s in route:
            tasks[j, s] = model.add_task(job)
            for k, (machine, duration) in enumerate(
                zip(machines[s], _durations(shop, (j, s)))
            ):
                if duration >= 0:
                    modes[j, s, k] = len(modes)
                    model.add_mode(tasks[j, s], machine, duration)
        for a, b in pairwise(route):
            (
                model.add_end_at_start
                if problem.shop.no_wait
                else model.add_end_before_start
            )(tasks[j, a], tasks[j, b])
    for s, table in shop.setups.items():
        for k, machine in enumerate(machines[s]):
            able = [
                j
                for j in np.flatnonzero(shop.sizes[:, s]).tolist()
                if _durations(shop, (j, s))[k] >= 0
            ]
            for a, b in permutations(able, 2):
                model.add_setup_time(
                    machine,
                    tasks[a, s],
                    tasks[b, s],
                    table[k].time(shop.family[a], shop.family[b]),
                )
    for before, after in pairwise(machines) if shop.one_order else ():
        model.add_same_sequence(before[0], after[0])
    model.set_objective(
        weight_makespan=int(not tardiness), weight_total_tardiness=int(tardiness)
    )
    first = [
        ScheduledTask(modes[j, s, k], [int(shop.machines[:s].sum()) + k], start, end)
        for _, j, s, (k,), start, end in sorted(constructive_schedule(problem).rows())
    ]
    start = Solution(model.data(), first)
    result = model.solve(
        time_limit=seconds, display=False, num_workers=cores(), initial_solution=start
    )
    return Answer(
        min(result.objective, start.objective), result.status == SolveStatus.OPTIMAL
    )


def lkh(instance: Instance) -> Answer:
    """One run, however long it takes."""
    import elkai

    delays = np.array(kernels.delay_matrix(np.array(instance.times)))
    np.fill_diagonal(delays, 0)
    tour = elkai.DistanceMatrix(delays.tolist()).solve_tsp(runs=1)
    return Answer(int(delays[tour[:-1], tour[1:]].sum()), False)
