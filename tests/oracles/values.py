"""Works out the value of a result's JSON form, in exact fractions."""

from oracles.shop_facts import exact, jobs_by_name, setup_between, stage_names

BY_JOB = (
    "makespan",
    "flow-time",
    "tardiness",
    "earliness",
    "late-jobs",
    "max-tardiness",
)


def _setup_time(result):
    shop = result["instance"]
    jobs = jobs_by_name(shop)
    last_job = {}  # by stage and machine
    total = 0
    for op in sorted(result["operations"], key=lambda op: op["start"]):
        stage = stage_names(shop).index(op["stage"])
        job = jobs[op["job"]]
        for machine in op["machines"]:
            before = last_job.get((stage, machine))
            total += setup_between(shop, stage, machine, before, job)
            last_job[stage, machine] = job
    return total


def _end_of(job, operations):
    ends = [exact(op["end"]) for op in operations if op["job"] == job["name"]]
    return max(ends, default=None)


def _measures(result, objective):
    """Without an objective, a job with no due date is due at its old end."""
    replan = result.get("replan")
    measures = dict.fromkeys(BY_JOB, 0)
    for job in result["instance"]["jobs"]:
        end = _end_of(job, result["operations"])
        measures["makespan"] = max(measures["makespan"], end)
        measures["flow-time"] += end - exact(job.get("release", 0))
        planned = None if objective else _end_of(job, replan["previous"])
        due = job.get("due", planned)
        if due is None:
            continue
        late = max(end - exact(due), 0)
        weight = exact(job.get("tardiness_weight", 1))
        measures["tardiness"] += weight * late
        measures["late-jobs"] += weight * (late > 0)
        measures["max-tardiness"] = max(measures["max-tardiness"], late)
        if objective or "due" not in job or replan.get("earliness", True):
            early = max(exact(job.get("due_from", due)) - end, 0)
            measures["earliness"] += exact(job.get("earliness_weight", 1)) * early
    measures["earliness-tardiness"] = measures["earliness"] + measures["tardiness"]
    if "setup-time" in (objective or ""):
        measures["setup-time"] = _setup_time(result)
    return measures


def _deviation(operations, replan):
    def key(op):
        return op["job"], op["stage"], op.get("step")

    previous = {key(op): op for op in replan["previous"]}
    total = 0
    for op in operations:
        old = previous.get(key(op))
        if not old:
            continue
        start = exact(op["start"])
        old_start = exact(old["start"])
        has_moved = op["machines"] != old["machines"]
        if has_moved and replan["deviation"] == "station":
            total += start + old_start
        else:
            total += abs(start - old_start)
        total += has_moved * exact(replan["move_cost"])
    return total


def value(result):
    replan = result.get("replan")
    objective = replan.get("objective") if replan else result["objective"]
    measures = _measures(result, objective)
    total = 0
    for term in (objective or "earliness-tardiness").split(","):
        name, _, weight = term.partition("=")
        total += exact(weight or 1) * measures[name]
    if not replan:
        return total
    stability = exact(replan["stability"])
    deviation = _deviation(result["operations"], replan)
    return (1 - stability) * total + stability * deviation
