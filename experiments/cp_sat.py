"""CP-SAT as a peer, on a model of ours. Building the model is not on its clock.

Each open operation has a start and an end. Where nothing tells the machines of a stage
apart, they are one cumulative resource. Otherwise each machine has an optional interval
for each operation, and with setups a circuit through them.
"""

from itertools import pairwise, permutations
from typing import Any

from peers import Answer, horizon_for

from jaxffs.search.devices import cores
from jaxffs.shop.bounds import lower_bound
from jaxffs.shop.calendar import Break
from jaxffs.shop.checker import violations
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule, row_of

COST_SCALE = 100
WORKERS_FOR_PROOF = 8  # the fewest that run its whole portfolio
TELL_MACHINES_APART = {"unequal machines", "setups", "downtime"}


class _Model:
    """Its dictionaries are by operation."""

    def __init__(self, problem: Problem) -> None:
        from ortools.sat.python import cp_model

        self.problem = problem
        self.shop = problem.shop
        self.front = Frontier(problem)
        self.model = cp_model.CpModel()
        self.horizon = horizon_for(problem)
        self.pooled = not (problem.replan or self.shop.features & TELL_MACHINES_APART)

        operations = self.front.open.nonzero()[0].tolist()
        self.start = {at: self._moment(at) for at in operations}
        self.end = {at: self._moment(at) for at in operations}
        self.uses: dict[int, dict[int, Any]] = {at: {} for at in operations}
        for before, after in pairwise(operations):
            if self.shop.job_of(before) == self.shop.job_of(after):
                wait = self.start[after] - self.end[before]
                self.model.add(wait == 0 if self.shop.no_wait else wait >= 0)
        for stage in range(len(self.shop.stages)):
            here = [at for at in operations if self.shop.stage_of(at) == stage]
            self._add_stage(stage, here)
        for at, uses in self.uses.items():
            if uses:
                self.model.add(sum(uses.values()) == int(self.shop.operations.size[at]))
        self.objective = self._cost()
        self.model.minimize(self.objective)

    def _moment(self, operation: int) -> Any:
        ready = self.front.ready[self.shop.job_of(operation)]
        return self.model.new_int_var(ready, self.horizon, "")

    def _flag(self) -> Any:
        return self.model.new_bool_var("")

    def _length(self, operation: int) -> Any:
        shortest = int(self.shop.operations.time[operation])
        return self.model.new_int_var(shortest, max(self.shop.durations(operation)), "")

    def _add_stage(self, stage: int, here: list[int]) -> None:
        count = int(self.shop.machines[stage])
        if not self.pooled:
            for machine in range(count):
                self._add_machine(stage, machine, here)
        lengths = list(map(self._length, here))
        spans = [
            self.model.new_interval_var(self.start[at], length, self.end[at], "")
            for at, length in zip(here, lengths)
        ]
        sizes = self.shop.operations.size[here].tolist()
        self.model.add_cumulative(spans, sizes, count)

    def _lost_before(self, operation: int, breaks: list[Break]) -> Any:
        """The time in breaks before its start."""
        start = self.start[operation]
        lost = 0
        for since, until, _ in breaks:
            is_after = self._flag()
            self.model.add(start >= until).only_enforce_if(is_after)
            self.model.add(start < until).only_enforce_if(~is_after)
            lost += (until - since) * is_after
        return lost

    def _add_machine(self, stage: int, machine: int, here: list[int]) -> None:
        model = self.model
        shop = self.shop
        breaks = self.problem.calendar.breaks(stage, machine).within(0, self.horizon)
        assert all(firm for _, _, firm in breaks), "the model has no pauses"
        free = self.front.free[stage][machine]
        spans = []
        lost = {}
        for at in here:
            if machine not in shop.able_machines(at):
                continue
            start = self.start[at]
            time = shop.durations(at)[machine]
            used = self._flag()
            self.uses[at][machine] = used
            span = model.new_optional_interval_var(start, time, self.end[at], used, "")
            spans.append(span)
            model.add(start >= free).only_enforce_if(used)
            if stage in shop.setups:
                lost[at] = self._lost_before(at, breaks)
        for since, until, _ in breaks:
            spans.append(model.new_fixed_size_interval_var(since, until - since, ""))
        model.add_no_overlap(spans)
        if stage in shop.setups:
            self._add_setups(stage, machine, lost)

    def _add_setups(self, stage: int, machine: int, lost: dict[int, Any]) -> None:
        """`lost` has the machine's operations. Node 0 is where its circuit begins."""
        model = self.model
        shop = self.shop
        node_of = {at: node for node, at in enumerate(lost, 1)}
        stays_empty = self._flag()
        arcs = [(0, 0, stays_empty)]
        for at, node in node_of.items():
            is_elsewhere = ~self.uses[at][machine]
            arcs.append((0, node, self._flag()))
            arcs.append((node, 0, self._flag()))
            arcs.append((node, node, is_elsewhere))
            model.add_implication(stays_empty, is_elsewhere)

        family = shop.family[shop.operations.job]
        for before, after in permutations(node_of, 2):
            follows = self._flag()
            arcs.append((node_of[before], node_of[after], follows))
            setup = shop.setup_time(stage, machine, family[before], family[after])
            set_up = self.end[before] + setup
            start = self.start[after]
            in_working_time = start - lost[after] >= set_up - lost[before]
            model.add(in_working_time).only_enforce_if(follows)
            model.add(start >= set_up).only_enforce_if(follows)
        model.add_circuit(arcs)

    def _positive_part(self, expression: Any) -> Any:
        part = self.model.new_int_var(0, 2 * self.horizon, "")
        self.model.add_max_equality(part, [expression, 0])
        return part

    def _deviations(self) -> list[Any]:
        replan = self.problem.replan
        if replan is None:
            return []
        weight = int(COST_SCALE * replan.stability)
        terms = []
        for old in replan.previous.rows():
            if old.operation not in self.start:
                continue
            shift = self.start[old.operation] - old.start
            distance = self._positive_part(shift) + self._positive_part(-shift)
            has_moved = 1 - self.uses[old.operation][old.machines[0]]
            terms.append(weight * distance)
            terms.append(weight * int(replan.move_cost) * has_moved)
        return terms

    def _cost(self) -> Any:
        finish = {row.job: row.end for row in sorted(self.front.rows)}
        for at, end in self.end.items():
            finish[self.shop.job_of(at)] = end
        if self.problem.objective == "makespan":
            makespan = self.model.new_int_var(0, self.horizon, "")
            self.model.add_max_equality(makespan, list(finish.values()))
            return COST_SCALE * makespan
        terms = []
        for job, (due, early, late) in enumerate(self.problem.targets):
            terms.append(
                int(COST_SCALE * early) * self._positive_part(due - finish[job])
            )
            terms.append(
                int(COST_SCALE * late) * self._positive_part(finish[job] - due)
            )
        return sum(terms + self._deviations())

    def schedule(self, solver: Any) -> Schedule:
        """Only a model that is not pooled has machines."""
        rows = list(self.front.rows)
        for at, uses in self.uses.items():
            machines = [machine for machine, used in uses.items() if solver.value(used)]
            span = solver.value(self.start[at]), solver.value(self.end[at])
            rows.append(row_of(self.shop, at, machines, *span))
        return Schedule.from_rows(rows)


def cp_sat(problem: Problem, seconds: float, to_prove: bool = False) -> Answer:
    """`to_prove` adds the whole portfolio of workers, and our bound on the makespan."""
    from ortools.sat.python import cp_model

    built = _Model(problem)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = WORKERS_FOR_PROOF if to_prove else cores()
    if to_prove and problem.objective == "makespan":
        built.model.add(built.objective >= COST_SCALE * int(lower_bound(problem)))
    status = solver.solve(built.model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Answer(None)

    value = round(solver.objective_value) / COST_SCALE
    if not built.pooled:
        schedule = built.schedule(solver)
        assert not violations(problem, schedule), "the checker refuses the model's plan"
        assert problem.value(schedule) <= value, "the model's value is too low"
        value = float(problem.value(schedule))
    return Answer(value, proven=status == cp_model.OPTIMAL)
