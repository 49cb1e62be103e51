"""Jobs that join a shop, and jobs that leave it."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from jaxffs.shop import spec
from jaxffs.shop.errors import InputError, note, quoted, suggestion
from jaxffs.shop.instance import Instance
from jaxffs.shop.names import find
from jaxffs.shop.schedule import Row
from jaxffs.shop.setups import family_of, named_families

AddedJobs = Instance | Sequence[Mapping[str, Any]]
MOST_DOUBTED = 50  # each takes a pass over all the families


def _in_other_shop(job: spec.Job, columns: list[int], unnamed: bool) -> spec.Job:
    """`columns` has the job's stage for each of that shop's, or -1."""
    return msgspec.structs.replace(
        job,
        name=None if unnamed else job.name,
        times=job.times and [[*job.times, None][column] for column in columns],
        sizes=job.sizes and [[*job.sizes, 1][column] for column in columns],
    )


def _added(instance: Instance, add: AddedJobs) -> list[spec.Job]:
    """The new jobs, with their stages in this shop's order.

    Those that were only numbered are numbered on.
    """
    if isinstance(add, Instance):
        columns = list(range(len(add.stages)))
        if add.stages != tuple(
            str(k + 1) for k in columns
        ) and instance.stages != tuple(str(k + 1) for k in columns):
            given = {
                find("stage", name, instance.stages): column
                for column, name in enumerate(add.stages)
            }
            columns = [given.get(stage, -1) for stage in range(len(instance.stages))]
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
        numbers = tuple(str(at + 1) for at in range(len(add.jobs)))
        numbered = add.jobs == numbers and bool(set(add.jobs) & set(instance.jobs))
        jobs = [_in_other_shop(job, columns, numbered) for job in add.spec.jobs]
    else:
        jobs = [spec.parse(spec.builtin(job), spec.Job) for job in add]
    taken = {*instance.jobs, *(str(job.name) for job in jobs)}
    free = (
        str(k)
        for k in range(len(instance.jobs) + 1, 2 * len(taken) + len(jobs) + 2)
        if str(k) not in taken
    )
    return [
        msgspec.structs.replace(job, name=next(free)) if job.name is None else job
        for job in jobs
    ]


def doubt_families(
    jobs: Sequence[spec.Job],
    stages: list[spec.Stage],
    strict: bool = True,
) -> list[str]:
    """Notes on families that the setups never name.

    With `strict`, one that looks like a misspelling is refused.
    """
    named = named_families(stages) - {""}
    unlisted = (
        {job.family: job.name for job in jobs if job.family and job.family not in named}
        if named
        else {}
    )
    folded = {name.casefold(): name for name in named}
    for family, job in list(unlisted.items())[: 20 * strict]:
        if close := difflib.get_close_matches(family.casefold(), folded, n=1):
            raise InputError(
                f"Job {quoted(job)} is of family {quoted(family)}, which the setups "
                f"never name. Did you mean {quoted(folded[close[0]])}? If not, list a "
                "setup for it, even of 0."
            )
    listed = ", ".join(map(quoted, list(unlisted)[:5]))
    listed += ", ..." if len(unlisted) > 5 else ""
    return [
        f"the setups never name the family {listed}, so changing to or from it takes "
        "no time"
    ] * bool(unlisted)


def doubt_spellings(jobs: Sequence[spec.Job], stages: list[spec.Stage]) -> list[str]:
    """Notes on families that only the setups name, and that are spelt nearly as a job's
    is.
    """
    in_use = {family_of(job) for job in jobs}
    strangers = sorted(named_families(stages) - in_use - {""})
    folded = {name.casefold(): name for name in in_use}
    notes = []
    for stranger in strangers[:MOST_DOUBTED]:
        close = difflib.get_close_matches(stranger.casefold(), folded, n=1, cutoff=0.7)
        # F11 is no misspelling of F12.
        if close and (
            stranger.casefold() == close[0] or _letters(stranger) != _letters(close[0])
        ):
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
    for text in doubt_families(
        added, instance.spec.stages, strict=isinstance(add, Instance)
    ):
        note(text)
    return added


def _begun_part(job: spec.Job, begun: list[Row]) -> spec.Job:
    """What stays of a cancelled job. It is due nowhere."""
    job = msgspec.structs.replace(
        job, due=None, due_from=None, earliness_weight=0, tardiness_weight=0
    )
    if job.steps:
        *steps, last = job.steps[: len(begun)]
        last = msgspec.structs.replace(last, wait=0, max_wait=None, transfer=None)
        return msgspec.structs.replace(job, steps=[*steps, last])
    stages = {row.stage for row in begun}
    times = [
        time if stage in stages else None for stage, time in enumerate(job.times or ())
    ]
    return msgspec.structs.replace(job, times=times)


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

    return [
        msgspec.structs.replace(
            stage,
            setups=cut(stage.setups),
            machine_setups={
                name: cut(own) for name, own in stage.machine_setups.items()
            },
        )
        for stage in instance.spec.stages
    ]


def without_jobs(
    instance: Instance,
    jobs: list[spec.Job],
    cancelled: set[str],
    begun: list[Row],
) -> dict[str, Any]:
    """The fields of `instance` that change if it has `jobs`, less what is `cancelled`
    of them.
    """
    for name in sorted(cancelled - set(instance.jobs)):
        raise InputError(
            f"There is no job {quoted(name)} to cancel. "
            f"{suggestion(name, instance.jobs)}"
        )
    if not cancelled:
        return {} if jobs == instance.spec.jobs else {"jobs": jobs}
    kept = {}
    for number, job in enumerate(jobs):
        if job.name not in cancelled:
            for part in sorted(cancelled & set(map(str, job.after))):
                raise InputError(
                    f"Job {quoted(job.name)} needs {quoted(part)}, which is to be "
                    "cancelled. Cancel both, or neither."
                )
            kept[number] = job
        elif own := [row for row in begun if row.job == number]:
            kept[number] = _begun_part(job, own)
    fields = {"jobs": list(kept.values()), "stages": _stages_for(instance, list(kept))}
    return fields | {"overtaking": instance.shop.overtaking}
