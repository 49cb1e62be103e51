"""Looks things up in a shop's JSON form. Stages count from 0, and machines from 1."""

from fractions import Fraction


def exact(value):
    return Fraction(str(value))


def jobs_by_name(shop):
    return {job["name"]: job for job in shop["jobs"]}


def family_of(job):
    return job.get("family", job["name"])


def stage_names(shop):
    return [stage["name"] for stage in shop["stages"]]


def machine_names(stage):
    listed = stage["machines"]
    if isinstance(listed, list):
        return listed
    return [str(number) for number in range(1, listed + 1)]


def on_machine(entry, machine):
    """`entry` is one value for all machines, or a list by machine."""
    return entry[machine - 1] if isinstance(entry, list) else entry


def _exactness(period, shop, stage, machine):
    """0 for the whole shop, 1 for this stage, 2 for this machine, and else None."""
    entry = shop["stages"][stage]
    if period.get("stage") is None:
        return 0
    if period["stage"] not in (entry["name"], stage + 1):
        return None
    if period.get("machine") is None:
        return 1
    name = machine_names(entry)[machine - 1]
    return 2 if period["machine"] in (machine, name) else None


def _covers(period, moment):
    offset = moment - period["start"]
    if period.get("every") and offset > 0:
        offset %= period["every"]
    return 0 <= offset < period["end"] - period["start"]


def breaks_at(shop, stage, machine, moment):
    """For each break over [moment, moment + 1), whether work may pause across it."""

    def exactness(period):
        return _exactness(period, shop, stage, machine)

    def own(key):
        return [period for period in shop.get(key, []) if exactness(period) is not None]

    breaks = [period for period in own("downtime") if _covers(period, moment)]
    shifts = own("shifts")
    most_exact = max(map(exactness, shifts), default=None)
    shifts = [shift for shift in shifts if exactness(shift) == most_exact]
    if shifts and not any(_covers(shift, moment) for shift in shifts):
        breaks.append(shifts[0])
    return [period.get("pause", False) for period in breaks]


def has_breaks(shop):
    return bool(shop.get("downtime") or shop.get("shifts"))


def working_time(shop, stage, machines, start, end):
    """The time between two moments in which all of `machines` can work."""
    if not has_breaks(shop):
        return exact(end) - exact(start)
    return sum(
        not any(breaks_at(shop, stage, machine, moment) for machine in machines)
        for moment in range(start, end)
    )


def setup_between(shop, stage, machine, before, after):
    """Between two jobs; `before` is None for a machine's first."""
    entry = shop["stages"][stage]
    table = entry.get("setups") or {}
    if isinstance(table, list):
        if before is None:
            return 0
        place_of = shop["jobs"].index
        return exact(table[place_of(before)][place_of(after)])

    first_family = on_machine(entry.get("starts_with"), machine) or ""
    old = first_family if before is None else family_of(before)
    new = family_of(after)
    by_machine = entry.get("machine_setups", {})
    name = machine_names(entry)[machine - 1]
    own_table = by_machine.get(name) or by_machine.get(str(machine), {})
    of_stage = table.get(old, {}).get(new, 0)
    return exact(own_table.get(old, {}).get(new, of_stage))


def route_of(shop, job):
    """The job's steps, each with its stage's index."""
    if "steps" in job:
        stages = stage_names(shop)
        return [step | {"stage": stages.index(step["stage"])} for step in job["steps"]]
    sizes = job.get("sizes") or [1] * len(job["times"])
    return [
        {"stage": stage, "time": time, "size": sizes[stage]}
        for stage, time in enumerate(job["times"])
        if time is not None
    ]
