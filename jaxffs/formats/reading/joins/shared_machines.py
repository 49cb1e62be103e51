"""Stations that are alternatives, or share a machine, become one stage's machines.

Each operation then has a time on those machines of the stage that can do it.
"""

import re
from collections.abc import Iterable
from typing import Any

from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.instance.setup_tables import machine_names_of
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.names import find

# Such names tell a stage's machines apart, and recur from stage to stage.
_WITHIN_A_STAGE = re.compile(
    r"\d+|[a-z]|(machine|maschine) \d+|old|new|fast|slow|left|right"
)


Entry = dict[str, Any]
"""A shop, stage, job or period, as JSON would give it."""


def _machine_key(name: str) -> str:
    return key(name) or name


def _stage_key(period: Entry) -> str:
    return key(period.get("stage") or "")


def _sharing(stages: list[Entry]) -> list[list[Entry]]:
    """The groups of stages that one name under two of them links."""
    groups: list[tuple[set[str], list[Entry]]] = []
    for stage in stages:
        keys = map(_machine_key, machine_names_of(stage))
        names = {name for name in keys if name and not _WITHIN_A_STAGE.fullmatch(name)}
        linked = [(known, others) for known, others in groups if known & names]
        groups = [(known, others) for known, others in groups if not known & names]
        members = [each for _, others in linked for each in others]
        all_names = names.union(*(known for known, _ in linked))
        groups.append((all_names, [*members, stage]))
    return [members for _, members in groups if len(members) > 1]


def _as_steps(shop: Entry) -> None:
    for job in shop["jobs"]:
        sizes = job.pop("sizes", None) or ()
        if any(size not in (None, 1) for size in sizes):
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
    names = stage["machines"]
    own = []
    of_stage = []
    for period in periods:
        if _stage_key(period) != key(stage["name"]):
            continue
        if period.get("machine") is None:
            of_stage.append(period)
        elif find("machine", period["machine"], names) == names.index(machine):
            own.append(period)
    found = own if replaces and own else own + of_stage
    return [each | {"stage": None, "machine": None} for each in found]


def _facts_of(shop: Entry, stage: Entry, machine: str) -> Entry:
    """What the stage says of one of its machines, besides its downtime."""
    first = stage.get("starts_with")
    if isinstance(first, list):
        first = first[stage["machines"].index(machine)]
    setups = dict(stage.get("setups") or {})
    own = stage.get("machine_setups", {}).get(machine, {})
    for before, row in own.items():
        setups[before] = setups.get(before, {}) | row
    return {
        "changeovers": setups,
        "first family": first,
        "shifts": _periods_of(shop.get("shifts", []), stage, machine, replaces=True),
    }


def _agreed(shop: Entry, stages: list[Entry]) -> dict[str, Entry]:
    """The facts of each machine, by the key of its name."""
    machines: dict[str, Entry] = {}
    for stage in stages:
        for machine in stage["machines"]:
            blank = {"name": machine, "downtime": []}
            known = machines.setdefault(_machine_key(machine), blank)
            downtime = shop.get("downtime", [])
            known["downtime"] += _periods_of(downtime, stage, machine, replaces=False)
            for what, fact in _facts_of(shop, stage, machine).items():
                if fact and known.setdefault(what, fact) != fact:
                    raise InputError(
                        f"The machine {quoted(machine)} serves several stages, which "
                        f"differ on its {what}. Give it the same under each."
                    )
    return machines


def _pooled_times(time: Any, stage: Entry, pool: Iterable[str]) -> list[Any]:
    """A step's time at `stage`, on each machine of the pool."""
    keys = list(map(_machine_key, stage["machines"]))
    times = time if isinstance(time, list) else [time] * len(keys)
    time_on = dict(zip(keys, times))
    return [time_on.get(machine) for machine in pool]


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
    for job in shop["jobs"]:
        for step in job["steps"]:
            if stage := member.get(step["stage"]):
                step["stage"] = name
                step["time"] = _pooled_times(step["time"], stage, machines)

    keys = set(map(key, member))
    for kind in ("shifts", "downtime"):
        periods = shop.get(kind, [])
        shop[kind] = [period for period in periods if _stage_key(period) not in keys]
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
    """Each row's stage, where the stations that share a job's step make up one.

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
        pool: dict[str, str] = {}
        for member in listed:
            pool |= pool_of[member]
        pool_of |= dict.fromkeys(pool, pool)
    stage_of = {
        name: " or ".join(sorted(pool.values())) for name, pool in pool_of.items()
    }

    return [stage_of[key(station)] for station in stations]
