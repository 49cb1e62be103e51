"""Jobs that join a shop, and jobs that leave it."""

import difflib
from collections.abc import Mapping, Sequence
from itertools import count, islice
from typing import Any

from jaxffs.shop import spec
from jaxffs.shop.errors import InputError, note, quoted, suggestion
from jaxffs.shop.instance import Instance
from jaxffs.shop.names import find, numbered
from jaxffs.shop.schedule import Row
from jaxffs.shop.setups import family_of, named_families

AddedJobs = Instance | Sequence[Mapping[str, Any]]
# A search for a similar name takes a pass over all families, so only so many are made.
MOST_DOUBTED = 50
MOST_UNLISTED_DOUBTED = 20
MOST_NAMED = 5  # families, in a note
LEAST_LIKENESS = 0.7  # of a misspelling, by difflib's ratio


def _in_other_shop(job: spec.Job, columns: list[int], unnamed: bool) -> spec.Job:
    """`columns` has the job's stage for each of that shop's, or -1."""
    return job._replace(
        name=None if unnamed else job.name,
        times=job.times and [[*job.times, None][column] for column in columns],
        sizes=job.sizes and [[*job.sizes, 1][column] for column in columns],
    )


def _columns(instance: Instance, add: Instance) -> list[int]:
    """For each stage of `instance`, that of `add`, or -1. Unnamed ones go in turn."""
    if numbered(len(add.stages)) in (add.stages, instance.stages):
        return list(range(len(add.stages)))
    columns = [-1] * len(instance.stages)
    for column, name in enumerate(add.stages):
        columns[find("stage", name, instance.stages)] = column
    return columns


def _jobs_of_shop(instance: Instance, add: Instance) -> list[spec.Job]:
    """Those of `add`, with their stages in the order of `instance`."""
    columns = _columns(instance, add)
    units = {add.spec.time_unit, instance.spec.time_unit}
    if None not in units and len(units) > 1:
        raise InputError(
            f"The added jobs are timed in {add.spec.time_unit}s. Use "
            f"{instance.spec.time_unit}s."
        )
    if add.shop.setups or add.shop.downtime or add.shop.shifts:
        raise InputError(
            "The added jobs come with setups or breaks of their own. Give the jobs "
            "alone."
        )
    names_clash = bool(set(add.jobs) & set(instance.jobs))
    unnamed = names_clash and add.jobs == numbered(len(add.jobs))
    return [_in_other_shop(job, columns, unnamed) for job in add.spec.jobs]


def _added(instance: Instance, add: AddedJobs) -> list[spec.Job]:
    """The new jobs. Those that were only numbered are numbered on."""
    if isinstance(add, Instance):
        jobs = _jobs_of_shop(instance, add)
    else:
        jobs = [spec.parse(spec.builtin(job), spec.Job) for job in add]
    taken = {*instance.jobs, *(str(job.name) for job in jobs)}
    numbers = map(str, count(len(instance.jobs) + 1))
    free = (name for name in numbers if name not in taken)
    return [job._replace(name=next(free)) if job.name is None else job for job in jobs]


def doubt_families(
    jobs: Sequence[spec.Job],
    stages: list[spec.Stage],
    strict: bool = True,
) -> list[str]:
    """Notes on families that the setups never name.

    With `strict`, one that looks like a misspelling is refused.
    """
    named = named_families(stages) - {""}
    unlisted = {
        job.family: job.name for job in jobs if job.family and job.family not in named
    }
    if not (named and unlisted):
        return []
    folded = {name.casefold(): name for name in named}
    doubted = MOST_UNLISTED_DOUBTED if strict else 0
    for family, job in islice(unlisted.items(), doubted):
        if close := difflib.get_close_matches(family.casefold(), folded, n=1):
            raise InputError(
                f"Job {quoted(job)} is of family {quoted(family)}, which the setups "
                f"never name. Did you mean {quoted(folded[close[0]])}? If not, list a "
                "setup for it, even of 0."
            )
    listed = ", ".join(map(quoted, islice(unlisted, MOST_NAMED)))
    if len(unlisted) > MOST_NAMED:
        listed += ", ..."
    return [
        f"the setups never name the family {listed}, so changing to or from it takes "
        "no time"
    ]


def doubt_spellings(jobs: Sequence[spec.Job], stages: list[spec.Stage]) -> list[str]:
    """Notes on families that only the setups name, spelt nearly as a job's is."""
    in_use = {family_of(job) for job in jobs}
    strangers = sorted(named_families(stages) - in_use - {""})
    folded = {name.casefold(): name for name in in_use}
    notes = []
    for stranger in strangers[:MOST_DOUBTED]:
        word = stranger.casefold()
        close = difflib.get_close_matches(word, folded, n=1, cutoff=LEAST_LIKENESS)
        # F11 is no misspelling of F12.
        if close and (word == close[0] or _letters(word) != _letters(close[0])):
            notes.append(
                f"the setups name {quoted(stranger)}, which no job is of, so those "
                f"rows count for nothing; did you mean {quoted(folded[close[0]])}?"
            )
    return notes


def _letters(name: str) -> str:
    return "".join(filter(str.isalpha, name.casefold()))


def added_jobs(instance: Instance, add: AddedJobs) -> list[spec.Job]:
    """The jobs as the shop would list them."""
    if not (added := _added(instance, add)):
        return []
    if any(isinstance(stage.setups, list) for stage in instance.spec.stages):
        raise InputError(
            "Jobs cannot be added to a shop with setups by job. Give the setups by "
            "family."
        )
    strict = isinstance(add, Instance)
    for text in doubt_families(added, instance.spec.stages, strict):
        note(text)
    return added


def _begun_part(job: spec.Job, begun: list[Row]) -> spec.Job:
    """What stays of a cancelled job. It is due nowhere."""
    job = job._replace(due=None, due_from=None, earliness_weight=0, tardiness_weight=0)
    if job.steps:
        *steps, last = job.steps[: len(begun)]
        last = last._replace(wait=0, max_wait=None, transfer=None)
        return job._replace(steps=[*steps, last])
    stages = {row.stage for row in begun}
    times = [
        time if stage in stages else None for stage, time in enumerate(job.times or ())
    ]
    return job._replace(times=times)


def _stages_for(instance: Instance, kept: list[int]) -> list[spec.Stage]:
    """The stages, with setups for the `kept` jobs alone."""
    families = {job.family for job in instance.spec.jobs}
    gone = set(instance.jobs) - {instance.jobs[job] for job in kept} - families

    def cut(table: Any) -> Any:
        if isinstance(table, list):
            return [[table[before][after] for after in kept] for before in kept]
        return table and {
            before: {after: time for after, time in row.items() if after not in gone}
            for before, row in table.items()
            if before not in gone
        }

    stages = []
    for stage in instance.spec.stages:
        by_machine = {name: cut(own) for name, own in stage.machine_setups.items()}
        setups = cut(stage.setups)
        stages.append(stage._replace(setups=setups, machine_setups=by_machine))
    return stages


def without_jobs(
    instance: Instance,
    jobs: list[spec.Job],
    cancelled: set[str],
    begun: list[Row],
) -> dict[str, Any]:
    """The fields of `instance` that change if it has `jobs`, less the `cancelled`."""
    if unknown := cancelled - set(instance.jobs):
        name = min(unknown)
        raise InputError(
            f"There is no job {quoted(name)} to cancel. "
            f"{suggestion(name, instance.jobs)}"
        )
    if not cancelled:
        return {} if jobs == instance.spec.jobs else {"jobs": jobs}
    kept = {}
    for number, job in enumerate(jobs):
        if job.name not in cancelled:
            if parts := cancelled & set(map(str, job.after)):
                part = min(parts)
                raise InputError(
                    f"Job {quoted(job.name)} needs {quoted(part)}, which is to be "
                    "cancelled. Cancel both, or neither."
                )
            kept[number] = job
        elif own := [row for row in begun if row.job == number]:
            kept[number] = _begun_part(job, own)
    return {
        "jobs": list(kept.values()),
        "stages": _stages_for(instance, list(kept)),
        "overtaking": instance.shop.overtaking,
    }
