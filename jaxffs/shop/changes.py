"""Jobs that join a shop, and jobs that leave it."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from jaxffs.shop import spec
from jaxffs.shop.errors import InputError, note, quoted, suggestion
from jaxffs.shop.instance import Instance, revised
from jaxffs.shop.names import find
from jaxffs.shop.schedule import Row
from jaxffs.shop.setups import family_of, named_families

AddedJobs = Instance | Sequence[Mapping[str, Any]]
MOST_DOUBTED = 50  # each takes a pass over all the families


def _added(instance: Instance, add: AddedJobs) -> list[spec.Job]:
    """The new jobs, with their stages in this shop's order.

    Those that were only numbered are numbered on.
    """
    if isinstance(add, Instance):
        columns = list(range(len(add.stages)))
        if add.stages != tuple(str(k + 1) for k in columns) and instance.stages != tuple(
            str(k + 1) for k in columns
        ):
            given = {
                find("stage", name, instance.stages): column
                for column, name in enumerate(add.stages)
            }
            columns = [given.get(stage, -1) for stage in range(len(instance.stages))]
        if None not in (units := {add.spec.time_unit, instance.spec.time_unit}) and len(units) > 1:
            raise InputError(
                f"The added jobs are timed in {add.spec.time_unit}s. Use "
                f"{instance.spec.time_unit}s."
            )
        if add.shop.setups or add.shop.downtime or add.shop.shifts:
            raise InputError(
                "The added jobs come with setups or breaks of their own. Give the jobs alone."
            )
        numbered = add.jobs == tuple(str(k + 1) for k in range(len(add.jobs))) and bool(
            set(add.jobs) & set(instance.jobs)
        )
        jobs = [
            msgspec.structs.replace(
                job,
                name=None if numbered else job.name,
                times=[[*job.times, None][column] for column in columns],
                sizes=job.sizes and [[*job.sizes, 1][column] for column in columns],
            )
            for job in add.spec.jobs
        ]
    else:
        jobs = [spec.parse(spec.builtin(job), spec.Job) for job in add]
    taken = {*instance.jobs, *(str(job.name) for job in jobs)}
    free = (
        str(k)
        for k in range(len(instance.jobs) + 1, 2 * len(taken) + len(jobs) + 2)
        if str(k) not in taken
    )
    return [
        msgspec.structs.replace(job, name=next(free)) if job.name is None else job for job in jobs
    ]


def doubt_families(
    jobs: Sequence[spec.Job], stages: list[spec.Stage], strict: bool = True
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
                f"Job {quoted(job)} is of family {quoted(family)}, which the setups never name. "
                "Did you mean "
                f"{quoted(folded[close[0]])}? If not, list a setup for it, even of 0."
            )
    listed = ", ".join(map(quoted, list(unlisted)[:5])) + ", ..." * (len(unlisted) > 5)
    return [
        f"the setups never name the family {listed}, so changing to or from it takes no time"
    ] * bool(unlisted)


def doubt_spellings(jobs: Sequence[spec.Job], stages: list[spec.Stage]) -> list[str]:
    """Notes on families that only the setups name, and that are spelt nearly as a job's is."""
    in_use = {family_of(job) for job in jobs}
    strangers = sorted(named_families(stages) - in_use - {""})
    folded = {name.casefold(): name for name in in_use}
    notes = []
    for stranger in strangers[:MOST_DOUBTED]:
        close = difflib.get_close_matches(stranger.casefold(), folded, n=1, cutoff=0.7)
        # F11 is no misspelling of F12.
        if close and (stranger.casefold() == close[0] or _letters(stranger) != _letters(close[0])):
            notes.append(
                f"the setups name {quoted(stranger)}, which no job is of, so those rows count "
                f"for nothing; did you mean {quoted(folded[close[0]])}?"
            )
    return notes


def _letters(name: str) -> str:
    return "".join(filter(str.isalpha, name.casefold()))


def with_jobs(instance: Instance, add: AddedJobs) -> Instance:
    if not (added := _added(instance, add)):
        return instance
    if any(isinstance(stage.setups, list) for stage in instance.spec.stages):
        raise InputError(
            "Jobs cannot be added to a shop with setups by job. Give the setups by family."
        )
    for text in doubt_families(added, instance.spec.stages, strict=isinstance(add, Instance)):
        note(text)
    return revised(instance, jobs=instance.spec.jobs + added)


def without_jobs(instance: Instance, cancelled: set[str], begun: list[Row]) -> Instance:
    """A cancelled job keeps only what it has begun, and is due nowhere."""
    for name in sorted(cancelled - set(instance.jobs)):
        raise InputError(
            f"There is no job {quoted(name)} to cancel. {suggestion(name, instance.jobs)}"
        )
    cells, jobs = {row[:2] for row in begun}, {}
    for at, job in enumerate(instance.spec.jobs):
        if job.name in cancelled:
            times = [time if (at, stage) in cells else None for stage, time in enumerate(job.times)]
            job = msgspec.structs.replace(
                job, times=times, due=None, earliness_weight=0, tardiness_weight=0
            )
        if job.times.count(None) < len(job.times):
            jobs[at] = job
    gone = (
        set(instance.jobs)
        - {job.name for job in jobs.values()}
        - {job.family for job in instance.spec.jobs}
    )

    def cut(table: Any) -> Any:
        if isinstance(table, list):
            return [[table[a][b] for b in jobs] for a in jobs]
        return table and {
            a: {b: t for b, t in row.items() if b not in gone}
            for a, row in table.items()
            if a not in gone
        }

    stages = [
        msgspec.structs.replace(
            stage,
            setups=cut(stage.setups),
            machine_setups={name: cut(own) for name, own in stage.machine_setups.items()},
        )
        for stage in instance.spec.stages
    ]
    return revised(instance, jobs=list(jobs.values()), stages=stages) if cancelled else instance
