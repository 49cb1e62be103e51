"""Jobs and stages from a table with a row for each operation."""

from typing import Any, NamedTuple

from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.instance.operation_times import RowTimes, row_times
from jaxffs.formats.reading.instance.stage_order import refuse_other_order, stage_order
from jaxffs.formats.reading.instance.units import Times
from jaxffs.formats.reading.joins.shared_machines import pooled_stations
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles.columns import TIMED, Column, flag_for
from jaxffs.formats.reading.roles.doubts import set_aside_if_harmless
from jaxffs.formats.reading.roles.job_columns import (
    JOB_FIELDS,
    Builder,
    job_fields,
    names_column_of,
    notes_of,
    plain_numbers,
    summed,
)
from jaxffs.formats.reading.roles.route_columns import (
    OF_ORDERS,
    OF_STEPS,
    StepRules,
    assemblies,
    step_rules,
)
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted

_USED_ROLES = (
    *JOB_FIELDS,
    *TIMED,
    *OF_STEPS,
    *OF_ORDERS,
    "stage",
    "step",
    "machine",
    "size",
)
ANY_MACHINE = ""


def _is_stage_of_times(sheet: Sheet, column: Column) -> bool:
    """`--column stage=HEADING` may also make a stage of a column in a table of jobs."""
    is_by_piece = sheet.roles & {"cycle", "rate"} and "duration" not in sheet.roles
    if not (column.asked and is_by_piece and sheet.has_only_numbers(column)):
        return False
    names = sheet.labels(next(iter(sheet.all_with_role("job")), None))
    has_row_per_job = len(set(names)) == len(names)
    return has_row_per_job


def lists_operations(sheet: Sheet) -> bool:
    places = sheet.all_with_role("stage", "step")
    names_stages = not all(_is_stage_of_times(sheet, column) for column in places)
    names_machines = "machine" in sheet.roles and sheet.roles & {"job", "product"}
    by_machine = names_machines and None not in sheet.roles
    return bool(sheet.roles & set(TIMED) and (names_stages or by_machine))


def _machines_recur(stages: list[str], machines: list[str]) -> bool:
    pairs = set(zip(stages, machines))
    return all(machines) and len(pairs) > len(set(machines))


class _Places(NamedTuple):
    column: Column  # that names the stages
    stages: list[str]  # by row, as are the next two
    machines: list[str]
    steps: list[Any]
    # Stations that are alternatives have become one stage's machines.
    are_pooled: bool = False


class _Visit(NamedTuple):
    """One operation."""

    stage: str
    step: Any
    rows: dict[str, int]  # by machine, or under ANY_MACHINE


def _numbers_steps(sheet: Sheet, stage: Column) -> bool:
    """Numbers under "operation" are steps, and no stages."""
    is_numbered = all(text.isdecimal() for text in sheet.labels(stage))
    return is_numbered and not stage.asked and key(stage.name) == "operation"


def _stages_and_machines(sheet: Sheet, names: list[str]) -> _Places:
    stage = sheet.with_role("stage")
    step = sheet.with_role("step")
    machine = sheet.with_role("machine")
    if stage and not step and _numbers_steps(sheet, stage):
        step = stage
        stage = None
    recur = _machines_recur(sheet.labels(step), sheet.labels(machine))
    if step and not stage and recur:
        # A machine is the same machine at whichever step, so the steps are no stages.
        stage = machine
        machine = None
        sheet.notes.append(
            "a machine is read as the same one at every step. "
            f"If each step has machines of its own, give {flag_for('stage', step)}."
        )
    column = stage or step or sheet.required("machine")
    stages = sheet.labels(column)
    machines = sheet.labels(machine if machine is not column else None)
    steps = plain_numbers(sheet, step if stage else None)
    if pooled := pooled_stations(names, steps, stages):
        sheet.notes.append("rows with one step number are read as alternatives")
        stations = [machine or station for machine, station in zip(machines, stages)]
        return _Places(column, pooled, stations, steps, are_pooled=True)
    return _Places(column, stages, machines, steps)


def _set_aside_unused(sheet: Sheet, job_column: Column) -> None:
    is_by_piece = sheet.roles & {"cycle", "rate"}
    for column in sheet.others(job_column):
        if column.role in _USED_ROLES:
            continue
        if column.joins or (column.role == "quantity" and is_by_piece):
            sheet.aside.append(column)
        elif column.role == "quantity" and not column.asked:
            sheet.set_aside(column, "not used")
        elif column.role != "base_quantity" or "cycle" not in sheet.roles:
            set_aside_if_harmless(sheet, column, "not used", describes_work=True)


class _VisitsByJob:
    """Each job's visits, in the order of their steps, and the stages that they name."""

    def __init__(self, sheet: Sheet, job_column: Column, places: _Places) -> None:
        self.names = sheet.labels(job_column)
        self.are_numbered = None not in places.steps
        self.spelling: dict[str, str] = {}  # by the key of each stage
        self.machines: dict[str, dict[str, None]] = {}
        self.of_job: dict[str, list[_Visit]] = {name: [] for name in self.names}
        self._places = places
        steps = [step or 0 for step in places.steps]
        for row in sorted(range(len(steps)), key=steps.__getitem__):
            if not (self.names[row] and places.stages[row]):
                raise sheet.error(
                    row,
                    places.column if self.names[row] else job_column,
                    "the cell is empty. Name the job and stage in every row.",
                )
            self._add(sheet, row)
        limits.check_size(len(self.of_job), len(self.spelling))

    def _add(self, sheet: Sheet, row: int) -> None:
        _, stages, machines, steps, are_pooled = self._places
        stage = key(stages[row]) or stages[row]
        machine = machines[row]
        self.spelling.setdefault(stage, stages[row])
        machines_of_stage = self.machines.setdefault(stage, {})
        if machine:
            machines_of_stage[machine] = None
        route = self.of_job[self.names[row]]
        visit = next((each for each in reversed(route) if each.stage == stage), None)
        clashes = visit and (
            machine in visit.rows or ANY_MACHINE in (*visit.rows, machine)
        )
        if visit and self.are_numbered and visit.step != steps[row]:
            # Rows for other machines in a run are alternatives, however they are
            # numbered.
            is_return = clashes or are_pooled or visit is not route[-1]
            visit = None if is_return else visit
        if visit and clashes:
            raise InputError(
                f"row {sheet.rows[row].number}: job {quoted(self.names[row])} is at "
                f"{quoted(self.spelling[stage])} twice. Keep one row, or number the "
                "steps if it returns there."
            )
        if visit is None:
            visit = _Visit(stage, steps[row], {})
            route.append(visit)
        visit.rows[machine] = row

    def stage_order(self, options: Options) -> list[str] | None:
        """None if the jobs have routes of their own."""
        routes = {
            name: [visit.stage for visit in route]
            for name, route in self.of_job.items()
        }
        if any(len(set(route)) < len(route) for route in routes.values()):
            options.refuse("jobs that return to a stage", "stages")
            return None
        places = self._places
        numbers = {
            (key(name) or name, step) for name, step in zip(places.stages, places.steps)
        }
        distinct_steps = {step for _, step in numbers} - {None}
        if len(numbers) == len(self.spelling) == len(distinct_steps):
            # Each stage has one number, so the numbers alone make a route.
            in_turn = sorted(numbers, key=lambda pair: pair[1])
            routes[""] = [stage for stage, _ in in_turn]
        try:
            order = stage_order(routes, self.spelling, options, self.are_numbered)
        except InputError:
            if options.stages or not self.are_numbered:
                raise
            return None
        refuse_other_order(routes if self.are_numbered else {}, order, self.spelling)
        return order

    def time(self, visit: _Visit, durations: list[Any]) -> Any:
        if ANY_MACHINE in visit.rows:
            return durations[visit.rows[ANY_MACHINE]]
        by_machine = {machine: durations[row] for machine, row in visit.rows.items()}
        return [by_machine.get(machine) for machine in self.machines[visit.stage]]


def _facts_of_job(
    name: str,
    rows: list[int],
    fields: dict[str, list[Any]],
    notes: list[dict[str, str]],
) -> dict[str, Any]:
    """What its rows agree on."""
    job: dict[str, Any] = {"name": name}
    for role, values in fields.items():
        given = {values[row] for row in rows} - {None}
        if len(given) > 1 and role != "product":
            raise InputError(
                f"job {quoted(name)}: its rows differ on the {role.replace('_', ' ')}. "
                "Give one."
            )
        if given:
            job[role] = given.pop()
    first, *others = (notes[row] for row in rows)
    common = {
        heading: text
        for heading, text in first.items()
        if all(each.get(heading) == text for each in others)
    }
    return job | {"notes": common}


def _rules_of_step(
    sheet: Sheet,
    visit: _Visit,
    rules: StepRules,
    setups: list[Any],
    is_last: bool,
) -> dict[str, Any]:
    def of_row(row: int) -> dict[str, Any]:
        setup = setups[row] if rules.parts_setup else None
        given = {
            "wait": summed(*(column[row] for column in rules.wait)),
            "needs": rules.needs(row, in_setup=False),
            "setup": setup,
            "setup_needs": setup and rules.needs(row, in_setup=True),
            "transfer": None if is_last else rules.transfer[row],
        }
        step = {name: value for name, value in given.items() if value}
        if rules.max_wait[row] is not None and not is_last:
            step["max_wait"] = rules.max_wait[row]
        return step

    row, *alternatives = visit.rows.values()
    step = of_row(row)
    place = f"row {sheet.rows[row].number}"
    if any(of_row(other) != step for other in alternatives):
        raise InputError(
            f"{place}: its alternatives differ on more than time. Give them the same."
        )
    if is_last and "wait" in step:
        raise InputError(
            f"{place}: it has a wait, and no step comes after it. Empty the cell, or "
            "add a last step with a time of 0."
        )
    return step


class _OperationReader:
    """It takes its cells at once, and can build the shop when the times are settled."""

    def __init__(
        self,
        sheet: Sheet,
        job_column: Column,
        times: Times,
        options: Options,
        resources: list[Sheet],
    ) -> None:
        self.sheet = sheet
        places = _stages_and_machines(sheet, sheet.labels(job_column))
        self.settled_times = row_times(sheet, times)
        self.sizes = plain_numbers(sheet, sheet.with_role("size"))
        self.fields = job_fields(sheet, times)
        if "transfer" in sheet.roles:
            self.fields["quantity"] = plain_numbers(sheet, sheet.required("quantity"))
        _set_aside_unused(sheet, job_column)

        self.routes = _VisitsByJob(sheet, job_column, places)
        self.rules = step_rules(sheet, times, resources)
        self.after = assemblies(sheet, self.routes.names)
        self.order = self.routes.stage_order(options)
        self.stages = self.order or list(self.routes.spelling)
        self.has_steps = self.order is None or bool(sheet.roles & set(OF_STEPS))
        if self.has_steps and any(size not in (None, 1) for size in self.sizes):
            raise InputError(
                "Operations of several machines cannot have own routes, waits or "
                "tools. Drop one."
            )

    def _steps(
        self,
        route: list[_Visit],
        timed: RowTimes,
        whole: list[Any],
    ) -> list[dict[str, Any]]:
        routes = self.routes
        if self.order is not None:
            route = sorted(route, key=lambda visit: self.stages.index(visit.stage))
        done = [visit for visit in route if routes.time(visit, whole) is not None]
        durations = timed.work if self.rules.parts_setup else whole
        steps = []
        for visit in done:
            step = {
                "stage": routes.spelling[visit.stage],
                "time": routes.time(visit, durations) or 0,
            }
            is_last = visit is done[-1]
            step |= _rules_of_step(self.sheet, visit, self.rules, timed.setup, is_last)
            steps.append(step)
        return steps

    def _size(self, visit: _Visit | None) -> Any:
        rows = visit.rows.values() if visit else ()
        return max((self.sizes[row] or 1 for row in rows), default=1)

    def _by_stage(self, route: list[_Visit], durations: list[Any]) -> dict[str, Any]:
        at_stage = {visit.stage: visit for visit in route}
        visits = [at_stage.get(stage) for stage in self.stages]
        times = [visit and self.routes.time(visit, durations) for visit in visits]
        if "size" in self.sheet.roles:
            return {"times": times, "sizes": list(map(self._size, visits))}
        return {"times": times}

    def _stage(self, stage: str) -> dict[str, Any]:
        machines = list(self.routes.machines[stage])
        return {"name": self.routes.spelling[stage], "machines": machines or 1}

    def build(self) -> dict[str, Any]:
        timed = self.settled_times()
        whole = timed.whole
        notes = notes_of(self.sheet)
        jobs = []
        for name, route in self.routes.of_job.items():
            work: dict[str, Any]
            if self.has_steps:
                work = {"steps": self._steps(route, timed, whole)}
            else:
                work = self._by_stage(route, whole)
            rows = [row for visit in route for row in visit.rows.values()]
            job = _facts_of_job(name, rows, self.fields, notes) | work
            job["after"] = self.after.get(name, [])
            jobs.append(job)
        stages = list(map(self._stage, self.stages))
        return {"stages": stages, "jobs": jobs, "resources": self.rules.resources}


def row_per_operation(
    sheet: Sheet,
    times: Times,
    options: Options,
    resources: list[Sheet],
) -> Builder:
    limits.at_most(limits.OPERATIONS, len(sheet.rows), "operations")
    job_column = names_column_of(sheet, stages_given=True)
    if job_column is None:
        raise InputError(
            'It has a row for each operation, but no column headed "job". Name it with '
            "--column job=HEADING."
        )
    return _OperationReader(sheet, job_column, times, options, resources).build
