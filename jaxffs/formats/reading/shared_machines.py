"""Finds out which rows of a table of operations are alternatives, and refuses shared machines."""

import re
from typing import Any

from jaxffs.formats.reading.cells import key
from jaxffs.shop.errors import InputError, quoted

# Such names tell a stage's machines apart, and recur from stage to stage.
_WITHIN_A_STAGE = re.compile(r"\d+|[a-z]|(machine|maschine) \d+|old|new|fast|slow|left|right")


def refuse_shared_machines(stages: list[dict[str, Any]]) -> None:
    """One name under two stages is one machine, which could then do two things at once."""
    stage_of: dict[str, str] = {}
    for stage in stages:
        names = stage["machines"] if isinstance(stage["machines"], list) else []
        for name in names:
            first = stage_of.setdefault(key(name) or name, stage["name"])
            if first != stage["name"] and not _WITHIN_A_STAGE.fullmatch(key(name)):
                raise InputError(
                    f"The machine {quoted(name)} is under both {quoted(first)} and "
                    f"{quoted(stage['name'])}, and a machine that serves two stages cannot be "
                    "planned. If they are two machines, give each a name of its own."
                )


def pooled_stations(jobs: list[str], steps: list[Any], stations: list[str]) -> list[str] | None:
    """Each row's stage, where the stations that share a step of a job make up one stage.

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
        pool = {name: text for member in listed for name, text in pool_of[member].items()}
        pool_of |= dict.fromkeys(pool, pool)
    stage_of = {name: " or ".join(sorted(pool.values())) for name, pool in pool_of.items()}

    return [stage_of[key(station)] for station in stations]
