"""Jobs and stages from a table with a row for each operation."""

from typing import Any, NamedTuple

from jaxffs.formats.reading.cells import key, looks_numeric
from jaxffs.formats.reading.doubts import set_aside_if_harmless
from jaxffs.formats.reading.job_columns import (
    JOB_FIELDS,
    Builder,
    job_fields,
    names_column_of,
    notes_of,
    plain_numbers,
    summed,
)
from jaxffs.formats.reading.operation_times import RowTimes, row_times
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles import TIMED, Column, flag_for
from jaxffs.formats.reading.route_columns import (
    OF_ORDERS,
    OF_STEPS,
    StepRules,
    assemblies,
    step_rules,
)
from jaxffs.formats.reading.shared_machines import pooled_stations
from jaxffs.formats.reading.sheet import NOTHING, Sheet
from jaxffs.formats.reading.stage_order import refuse_other_order, stage_order
from jaxffs.formats.reading.units import Times
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, quoted


def _is_stage_of_times(sheet: Sheet, column: Column) -> bool:
    """`--column stage=HEADING` also says that a column of a table of jobs is a
    stage.
    """
    has_only_numbers = all(
        cell in NOTHING or looks_numeric(cell) for cell in sheet.cells(column)
    )
    has_other_stages = (
        bool(sheet.roles & {"cycle", "rate"}) and "duration" not in sheet.roles
    )
    names = sheet.labels(
        next((each for each in sheet.columns if each.role == "job"), None)
    )
    has_row_per_job = len(set(names)) == len(names)
    return column.asked and has_only_numbers and has_other_stages and has_row_per_job


def lists_operations(sheet: Sheet) -> bool:
    names_stages = any(
        column.role in ("stage", "step") and not _is_stage_of_times(sheet, column)
        for column in sheet.columns
    )
    by_machine = (
        "machine" in sheet.roles
        and sheet.roles & {"job", "product"}
        and None not in sheet.roles
    )
    return bool(sheet.roles & set(TIMED) and (names_stages or by_machine))


def _machines_recur(stages: list[str], machines: list[str]) -> bool:
    return all(machines) and len(set(zip(stages, machines))) > len(set(machines))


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
    rows: dict[str, int]  # by machine; under "" if any can do it


def _stages_and_machines(sheet: Sheet, names: list[str]) -> _Places:
    stage, step, machine = (
        sheet.with_role(role) for role in ("stage", "step", "machine")
    )
    is_numbered = all(text.isdecimal() for text in sheet.labels(stage))
    if (
        stage
        and not step
        and not stage.asked
        and key(stage.name) == "operation"
        and is_numbered
    ):
        stage, step = None, stage
    if (
        not stage
        and step
        and machine
        and _machines_recur(sheet.labels(step), sheet.labels(machine))
    ):
        # A machine is the same machine at whichever step, so the steps are no stages.
        stage = machine
        machine = None
        remedy = (
            f"If each step has machines of its own, give {flag_for('stage', step)}."
        )
        sheet.notes.append(f"a machine is read as the same one at every step. {remedy}")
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
    used = (
        *JOB_FIELDS,
        *TIMED,
        *OF_STEPS,
        *OF_ORDERS,
        "stage",
        "step",
        "machine",
        "size",
    )
    is_by_piece = sheet.roles & {"cycle", "rate"}
    for column in [
        each
        for each in sheet.columns
        if each is not job_column and each.role not in used
    ]:
        if column.joins or (column.role == "quantity" and is_by_piece):
            sheet.aside.append(column)
        elif column.role == "quantity" and not column.asked:
            sheet.set_aside(column, "not used")
        elif column.role != "base_quantity" or "cycle" not in sheet.roles:
            set_aside_if_harmless(sheet, column, "not used", describes_work=True)


class _Routes:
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
            for column, text in (
                (job_column, self.names[row]),
                (places.column, places.stages[row]),
            ):
                if not text:
                    raise InputError(
                        f"{sheet.place(row, column)}: the cell is empty. Name the job "
                        "and stage in every row."
                    )
            self._add(sheet, row)
        limits.check_size(len(self.of_job), len(self.spelling))

    def _add(self, sheet: Sheet, row: int) -> None:
        _, stages, machines, steps, are_pooled = self._places
        stage = key(stages[row]) or stages[row]
        machine = machines[row]
        self.spelling.setdefault(stage, stages[row])
        self.machines.setdefault(stage, {}).update({machine: None} if machine else {})
        route = self.of_job[self.names[row]]
        visit = next((each for each in reversed(route) if each.stage == stage), None)
        clashes = visit and (machine in visit.rows or "" in (*visit.rows, machine))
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
            routes[""] = [
                stage for stage, _ in sorted(numbers, key=lambda pair: pair[1])
            ]
        try:
            order = stage_order(routes, self.spelling, options, self.are_numbered)
        except InputError:
            if options.stages or not self.are_numbered:
                raise
            return None
        refuse_other_order(routes if self.are_numbered else {}, order, self.spelling)
        return order

    def time(self, visit: _Visit, durations: list[Any]) -> Any:
        if "" in visit.rows:
            return durations[visit.rows[""]]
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
        job |= {role: given.pop()} if given else {}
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
        has_limit = rules.max_wait[row] is not None and not is_last
        return step | ({"max_wait": rules.max_wait[row]} if has_limit else {})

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


def row_per_operation(
    sheet: Sheet,
    times: Times,
    options: Options,
    resources: list[Sheet],
) -> Builder:
    limits.at_most(limits.OPERATIONS, len(sheet.rows), "operations")
    job_column = names_column_of(sheet, True)
    if job_column is None:
        raise InputError(
            'It has a row for each operation, but no column headed "job". Name it with '
            "--column job=HEADING."
        )
    places = _stages_and_machines(sheet, sheet.labels(job_column))
    settled = row_times(sheet, times)
    sizes = plain_numbers(sheet, sheet.with_role("size"))
    fields = job_fields(sheet, times)
    if "transfer" in sheet.roles:
        fields["quantity"] = plain_numbers(sheet, sheet.required("quantity"))
    _set_aside_unused(sheet, job_column)
    routes = _Routes(sheet, job_column, places)
    rules = step_rules(sheet, times, resources)
    after = assemblies(sheet, routes.names)
    order = routes.stage_order(options)
    has_steps = order is None or bool(sheet.roles & set(OF_STEPS))
    stages = order or list(routes.spelling)
    if has_steps and any(size not in (None, 1) for size in sizes):
        raise InputError(
            "Operations of several machines cannot have own routes, waits or tools. "
            "Drop one."
        )

    def as_steps(
        route: list[_Visit],
        timed: RowTimes,
        whole: list[Any],
    ) -> dict[str, Any]:
        in_turn = (
            route
            if order is None
            else sorted(route, key=lambda visit: stages.index(visit.stage))
        )
        done = [visit for visit in in_turn if routes.time(visit, whole) is not None]
        durations = timed.work if rules.parts_setup else whole
        steps = [
            {
                "stage": routes.spelling[visit.stage],
                "time": routes.time(visit, durations) or 0,
            }
            | _rules_of_step(
                sheet, visit, rules, timed.setup, is_last=visit is done[-1]
            )
            for visit in done
        ]
        return {"steps": steps}

    def as_times(route: list[_Visit], durations: list[Any]) -> dict[str, Any]:
        at_stage = {visit.stage: visit for visit in route}
        visits = [at_stage.get(stage) for stage in stages]
        work: dict[str, Any] = {
            "times": [visit and routes.time(visit, durations) for visit in visits]
        }
        if "size" in sheet.roles:
            rows = (visit.rows.values() if visit else () for visit in visits)
            work["sizes"] = [
                max((sizes[row] or 1 for row in own), default=1) for own in rows
            ]
        return work

    def build() -> dict[str, Any]:
        timed = settled()
        whole = timed.whole
        notes = notes_of(sheet)
        jobs = []
        for name, route in routes.of_job.items():
            rows = [row for visit in route for row in visit.rows.values()]
            work = (
                as_steps(route, timed, whole) if has_steps else as_times(route, whole)
            )
            jobs.append(
                _facts_of_job(name, rows, fields, notes)
                | work
                | {"after": after.get(name, [])}
            )
        listed = [
            {
                "name": routes.spelling[stage],
                "machines": list(routes.machines[stage]) or 1,
            }
            for stage in stages
        ]
        return {"stages": listed, "jobs": jobs, "resources": rules.resources}

    return build
