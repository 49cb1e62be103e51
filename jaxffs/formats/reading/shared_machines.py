"""Stations that are alternatives, or that share a machine, become the machines of one
stage.

Each operation then has a time on those machines of the stage that can do it.
"""

import re
from typing import Any

from jaxffs.formats.reading.cells import key
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.names import find

# Such names tell a stage's machines apart, and recur from stage to stage.
_WITHIN_A_STAGE = re.compile(
    r"\d+|[a-z]|(machine|maschine) \d+|old|new|fast|slow|left|right"
)


Entry = dict[str, Any]
"""A shop, stage, job or period, as JSON would give it."""


def _machine_names(stage: Entry) -> list[str]:
    return stage["machines"] if isinstance(stage["machines"], list) else []


def _sharing(stages: list[Entry]) -> list[list[Entry]]:
    """The groups of stages that one name under two of them links."""
    groups: list[tuple[set[str], list[Entry]]] = []
    for stage in stages:
        keys = (key(name) or name for name in _machine_names(stage))
        names = {name for name in keys if name and not _WITHIN_A_STAGE.fullmatch(name)}
        linked = [(known, others) for known, others in groups if known & names]
        groups = [(known, others) for known, others in groups if not known & names]
        members = [each for _, others in linked for each in others]
        all_names = names.union(*(known for known, _ in linked))
        groups.append((all_names, [*members, stage]))
    return [members for _, members in groups if len(members) > 1]


def _as_steps(shop: Entry) -> None:
    for job in shop["jobs"]:
        if any(size not in (None, 1) for size in job.pop("sizes", None) or ()):
            raise InputError(
                "A machine that serves two stages cannot be combined with operations "
                "of several machines. Drop one of the two."
            )
        visits = zip(shop["stages"], job.pop("times", None) or ())
        steps = [
            {"stage": stage["name"], "time": time}
            for stage, time in visits
            if time is not None
        ]
        job["steps"] = job.get("steps") or steps


def _periods_of(
    periods: list[Entry],
    stage: Entry,
    machine: str,
    replaces: bool,
) -> list[Entry]:
    """With `replaces`, as for shifts, the machine's own periods replace its stage's."""
    here = [
        each for each in periods if key(each.get("stage") or "") == key(stage["name"])
    ]
    own = [
        each
        for each in here
        if each.get("machine") is not None
        and find("machine", each["machine"], stage["machines"])
        == stage["machines"].index(machine)
    ]
    of_stage = [each for each in here if each.get("machine") is None]
    found = own if replaces and own else own + of_stage
    return [each | {"stage": None, "machine": None} for each in found]


def _facts_of(shop: Entry, stage: Entry, machine: str) -> Entry:
    """What the stage says of one of its machines, besides its downtime."""
    first = stage.get("starts_with")
    setups = dict(stage.get("setups") or {})
    for before, row in stage.get("machine_setups", {}).get(machine, {}).items():
        setups[before] = setups.get(before, {}) | row
    return {
        "changeovers": setups,
        "first family": first[stage["machines"].index(machine)]
        if isinstance(first, list)
        else first,
        "shifts": _periods_of(shop.get("shifts", []), stage, machine, replaces=True),
    }


def _agreed(shop: Entry, stages: list[Entry]) -> dict[str, Entry]:
    """The facts of each machine, by the key of its name."""
    machines: dict[str, Entry] = {}
    for stage in stages:
        for machine in stage["machines"]:
            known = machines.setdefault(
                key(machine) or machine, {"name": machine, "downtime": []}
            )
            known["downtime"] += _periods_of(
                shop.get("downtime", []), stage, machine, False
            )
            for what, fact in _facts_of(shop, stage, machine).items():
                if fact and known.setdefault(what, fact) != fact:
                    raise InputError(
                        f"The machine {quoted(machine)} serves several stages, which "
                        f"differ on its {what}. Give it the same under each."
                    )
    return machines


def _pool(shop: Entry, stages: list[Entry]) -> None:
    name = " or ".join(stage["name"] for stage in stages)
    kinds = {
        (stage.get("capacity", 1), stage.get("blocking", False)) for stage in stages
    }
    if len(kinds) > 1:
        raise InputError(
            f"{quoted(name)} share a machine, and differ in kind. Give them the same."
        )
    machines = _agreed(shop, stages)
    member = {stage["name"]: stage for stage in stages}
    for step in (step for job in shop["jobs"] for step in job["steps"]):
        if stage := member.get(step["stage"]):
            keys = [key(machine) or machine for machine in stage["machines"]]
            times = (
                step["time"]
                if isinstance(step["time"], list)
                else [step["time"]] * len(keys)
            )
            step |= {
                "stage": name,
                "time": list(map(dict(zip(keys, times)).get, machines)),
            }

    for kind in ("shifts", "downtime"):
        periods = shop.get(kind, [])
        shop[kind] = [
            each
            for each in periods
            if key(each.get("stage") or "") not in map(key, member)
        ]
        for machine in machines.values():
            place = {"stage": name, "machine": machine["name"]}
            shop[kind] += [each | place for each in machine.get(kind, [])]

    listed = machines.values()
    pooled = stages[0] | {
        "name": name,
        "machines": [each["name"] for each in listed],
        "setups": None,
        "machine_setups": {
            each["name"]: each["changeovers"]
            for each in listed
            if "changeovers" in each
        },
        "starts_with": [each.get("first family") for each in listed],
    }
    kept = (pooled if each is stages[0] else each for each in shop["stages"])
    shop["stages"] = [each for each in kept if each["name"] not in member]


def pool_shared_machines(shop: Entry, notes: list[str]) -> None:
    """One name under two stages is one machine, which does one thing at a time."""
    for stages in _sharing(shop["stages"]):
        _as_steps(shop)
        _pool(shop, stages)
        names = " and ".join(quoted(stage["name"]) for stage in stages)
        notes.append(
            f"{names} have a machine of the same name, which is planned as one machine"
        )


def pooled_stations(
    jobs: list[str],
    steps: list[Any],
    stations: list[str],
) -> list[str] | None:
    """Each row's stage, where the stations that share a step of a job make up one
    stage.

    None if no step has two stations.
    """
    at_step: dict[tuple[str, Any], dict[str, str]] = {}
    for job, step, station in zip(jobs, steps, stations):
        if step is not None:
            at_step.setdefault((job, step), {})[key(station)] = station
    if all(len(listed) == 1 for listed in at_step.values()):
        return None

    pool_of = {key(station): {key(station): station} for station in stations}
    for listed in at_step.values():
        pool = {
            name: text for member in listed for name, text in pool_of[member].items()
        }
        pool_of |= dict.fromkeys(pool, pool)
    stage_of = {
        name: " or ".join(sorted(pool.values())) for name, pool in pool_of.items()
    }

    return [stage_of[key(station)] for station in stations]
