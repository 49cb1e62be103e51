"""Scales the setups that the user gave to one table for each distinct set of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxffs.shop import limits, spec
from jaxffs.shop.errors import InputError, located, quoted
from jaxffs.shop.exact import Setups
from jaxffs.shop.names import find_machine
from jaxffs.shop.numbers import Ints, Scaler

START = ""  # the family of a machine that starts with none


def family_of(job: spec.Job) -> str:
    return str(job.name) if job.family is None else job.family


def named_families(stages: list[spec.Stage]) -> set[str]:
    tables = [table for stage in stages for table in (stage.setups, *stage.machine_setups.values())]
    return {
        n
        for table in tables
        if isinstance(table, dict)
        for key, row in table.items()
        for n in (key, *row)
    }


def _by_machine(stage: spec.Stage, count: int) -> list[tuple[Any, str]]:
    """Each machine's table, and the family that it starts with."""
    starts = (
        stage.starts_with if isinstance(stage.starts_with, list) else [stage.starts_with] * count
    )
    if len(starts) != count:
        raise InputError(
            f"starts_with lists {len(starts)} families for {count} machines. Give one each."
        )
    common = stage.setups or {}
    tables: list[Any] = [common] * count
    for name, own in stage.machine_setups.items():
        if isinstance(common, list):
            raise InputError("Setups by machine cannot join a matrix by job. Give both by family.")
        tables[find_machine(stage, name)] = {
            key: common.get(key, {}) | own.get(key, {}) for key in common | own
        }
    for start in (
        set(starts) - {None} - named_families([stage]) if common or stage.machine_setups else ()
    ):
        raise InputError(
            f"It starts with {quoted(start)}, which its setups never name. Correct it, or list it "
            "there."
        )
    return [(table, start or START) for table, start in zip(tables, starts)]


def _refuse_misspelling(given: spec.Given, labels: set[str]) -> None:
    """A standing table may list families that are not in this plan, unless that looks like a
    misspelling.
    """
    named = named_families(given.stages)
    starts = {START}
    for stage in given.stages:
        starts |= set(
            filter(
                None,
                stage.starts_with if isinstance(stage.starts_with, list) else [stage.starts_with],
            )
        )
    if (strangers := named - labels - starts) and (unlisted := labels - named):
        raise InputError(
            f"The setups name {quoted(min(strangers))}, which is no job or family here, and never "
            "name "
            f"{quoted(min(unlisted))}. Correct the spelling, or list a setup for "
            f"{quoted(min(unlisted))}, even of 0."
        )


def scale_setups(
    given: spec.Given, machines: list[int], scaler: Scaler, changing_over: frozenset[str]
) -> tuple[tuple[str, ...], Ints, Callable[[], dict[int, list[Setups]]]]:
    """The families, each job's, and a function that gives the tables once `scaler` has seen every
    time.
    """
    stages = {
        at: stage for at, stage in enumerate(given.stages) if stage.setups or stage.machine_setups
    }
    if not stages:
        return ("",), np.zeros(len(given.jobs), np.int64), dict
    under_way = {at: stage for at, stage in enumerate(given.stages) if stage.name in changing_over}
    stages = dict(sorted((stages | under_way).items()))
    labels = [family_of(job) for job in given.jobs]
    _refuse_misspelling(given, set(labels))
    by_job = any(isinstance(stage.setups, list) for stage in stages.values())
    classes = labels if by_job else list(dict.fromkeys(labels))
    members: dict[str, list[int]] = {}
    for number, label in enumerate(classes):
        members.setdefault(label, []).append(number)

    tables: list[Any] = []
    listed: list[
        tuple[Any, Any]
    ] = []  # for each of `tables`: the cells that it fills, and their times
    firsts: dict[tuple[int, str], Any] = {}
    uses: dict[int, list[tuple[int, str]]] = {}
    for at, stage in stages.items():
        place = f"stage {quoted(stage.name)}, setups"
        with located(place):
            machine_tables = _by_machine(stage, machines[at])
        for table, start in machine_tables:
            number = next(
                (k for k, known in enumerate(tables) if known is table or known == table),
                len(tables),
            )
            if number == len(tables):
                tables.append(table)
                limits.at_most(
                    limits.SETUP_ENTRIES,
                    len(tables) * len(classes) ** 2,
                    "setup times",
                    "Use families.",
                )
                cells, times = _cells(table, members, place)
                listed.append((cells, scaler.add(times, lambda *_, place=place: place)))
            if (number, start) not in firsts:
                row = table.get(start, {}) if isinstance(table, dict) else {}
                firsts[number, start] = scaler.add(
                    [row.get(c, 0) for c in classes], lambda *_, place=place: place
                )
            uses.setdefault(at, []).append((number, start))

    def scaled() -> dict[int, list[Setups]]:
        dense = [np.zeros((len(classes), len(classes)), np.int32) for _ in tables]
        for table, (cells, times) in zip(dense, listed):
            limits.at_most(
                limits.TICKS,
                scaler.ticks(times).max(initial=0),
                "steps in a setup",
                "Round the times.",
            )
            table[cells] = scaler.ticks(times)
        made = {key: Setups(dense[key[0]], scaler.ticks(first)) for key, first in firsts.items()}  # type: ignore[arg-type]
        used = {key for key, first in firsts.items() if first.any() or listed[key[0]][1].any()}
        return {
            at: [made[key] for key in keys]
            for at, keys in uses.items()
            if used.intersection(keys) or at in under_way
        }

    if by_job:
        return tuple(str(job.name) for job in given.jobs), np.arange(len(labels)), scaled
    return tuple(classes), np.array([members[label][0] for label in labels]), scaled


def _cells(table: Any, members: dict[str, list[int]], place: str) -> tuple[Any, Any]:
    if isinstance(table, list):
        jobs = sum(map(len, members.values()))
        if len(table) != jobs or any(len(row) != jobs for row in table):
            raise InputError(
                f"{place}: give {jobs} rows of {jobs} times, a row for the job before."
            )
        return ..., table
    entries = [
        (a, b, time)
        for before, row in table.items()
        for after, time in row.items()
        for a in members.get(before, ())
        for b in members.get(after, ())
    ]
    befores = np.array([before for before, _, _ in entries], np.int64)
    afters = np.array([after for _, after, _ in entries], np.int64)
    return (befores, afters), [time for _, _, time in entries]
