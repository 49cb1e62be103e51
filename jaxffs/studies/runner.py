"""Runs whatever a study still lacks, a window at a time, storing each run as it ends."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from filelock import FileLock, Timeout

from jaxffs.formats.files import make_folder
from jaxffs.formats.reading import Source, read
from jaxffs.formats.reading.shops import expand
from jaxffs.methods import engine_for, parse_parameters
from jaxffs.runs.batch import Chunk, Task, chunks, run_chunks
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings, checked_seed, whole
from jaxffs.runs.turns import abreast, run_abreast
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, located, note, printable, quoted
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem
from jaxffs.studies.cluster import perform_on
from jaxffs.studies.environment import differences, environment
from jaxffs.studies.store import RunRecord, Store
from jaxffs.studies.stored import Study
from jaxffs.studies.work import perform, records

WINDOW = 4096
CLUSTER_CHUNK = 32


def _labels(methods: object) -> list[str]:
    listed = methods.split(",") if isinstance(methods, str) else methods
    labels = list(listed) if isinstance(listed, Iterable) else [listed]
    for label in labels:
        if not isinstance(label, str):
            name = getattr(label, "__name__", label)
            raise InputError(
                f'The method {quoted(name)} is no name. Give names, such as "auto" or "pso:w=0.5".'
            )
    return list(dict.fromkeys(str(label).strip() for label in labels))


def _method_settings(
    labels: Sequence[str], common: Settings, problems: list[Problem]
) -> dict[str, Settings]:
    """A label is a method and any settings of its own, as in "pso:w=0.5:particles=20"."""
    settings = {}
    unused = set(common.parameters)
    for label in labels:
        method, *pairs = label.split(":")
        own: dict[str, Any] = parse_parameters(pairs)
        sizes = {key: own.pop(key) for key in ("particles", "restarts") if key in own}
        with located(f"instance {quoted(problems[0].instance.name)}"):
            known = engine_for(method, problems[0]).parameters
        shared = {key: value for key, value in common.parameters.items() if key in known}
        unused -= set(shared)
        settings[label] = replace(common, method=method, parameters=shared | own, **sizes)
    if unused:
        raise InputError(
            f"None of these methods has a parameter {quoted(min(unused))}. See docs/methods.md."
        )
    return settings


def _missing(store: Store, requests: Mapping[str, list[Request]], seeds: range) -> Iterator[Task]:
    query = "SELECT seed FROM runs WHERE instance = ? AND method = ? AND seed BETWEEN ? AND ?"
    for label, listed in requests.items():
        for request in listed:
            name = request.problem.instance.name
            for first in range(0, len(seeds), WINDOW):
                window = seeds[first : first + WINDOW]
                stored = {seed for (seed,) in store.rows(query, name, label, window[0], window[-1])}
                yield from (
                    Task(request, seed, (name, label)) for seed in window if seed not in stored
                )


def _chunked(tasks: Iterator[Task], widest: int) -> Iterator[Chunk]:
    while window := list(islice(tasks, WINDOW)):
        yield from chunks(window, widest)


def _performed(
    tasks: Iterator[Task], settings: Settings, cluster: str | None
) -> Iterator[list[RunRecord]]:
    if cluster:
        return perform_on(cluster, _chunked(tasks, CLUSTER_CHUNK) if settings.vectorised else tasks)
    if settings.vectorised:
        return map(records, run_chunks(_chunked(tasks, WINDOW)))
    return (
        map(records, run_abreast(tasks, runs))
        if (runs := abreast(settings)) > 1
        else map(perform, tasks)
    )


def study(
    instances: Iterable[Source],
    folder: str | os.PathLike[str],
    *,
    methods: Sequence[str] = ("auto",),
    seeds: int = 10,
    seed: int = 0,
    objective: str = "makespan",
    parameters: Mapping[str, Number] | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    particles: int | None = None,
    restarts: int = 1,
    effort: float | None = None,
    stall: float | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Runs every method on every instance with `seeds` seeds, counted from `seed`, and stores the
    runs in `folder`.

    Calling it again resumes, and more seeds, instances or methods extend the study. A method may
    carry settings, as in "pso:w=0.5". `progress` is told the runs done and the runs in all.
    """
    sources = [instances] if isinstance(instances, str) else instances
    shops = [
        read(each)
        for source in sources
        for each in (expand(source) if isinstance(source, str) else [source])
    ]
    labels = _labels(methods)
    if not shops or not labels:
        raise InputError("A study needs at least one instance and one method.")
    names: dict[str, Any] = {}
    for shop in shops:
        if names.setdefault(shop.name, shop) != shop:
            raise InputError(
                f"Two different instances are named {quoted(shop.name)}. Give each a name of its "
                "own."
            )
    chosen = range(
        checked_seed(seed), checked_seed(seed + whole("--seeds", seeds, 1, limits.STUDY_RUNS))
    )
    total = len(names) * len(labels) * len(chosen)
    limits.at_most(limits.STUDY_RUNS, total, "runs", "Use fewer seeds.")
    common = Settings(
        "auto", parameters or {}, time_limit, iterations, particles, restarts, effort, stall
    )
    problems = [Problem(shop, objective) for shop in names.values()]
    settings = _method_settings(labels, common, problems)
    requests = dict[str, list[Request]]()
    for problem in problems:
        with located(f"instance {quoted(problem.instance.name)}"):
            for label in labels:
                requests.setdefault(label, []).append(Request(problem, settings[label]))

    store = Store(folder)
    timed = common.seconds < math.inf
    try:
        lock = FileLock(make_folder(store.folder) / "study.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{printable(folder)}: Another process is writing this study. Wait for it, or give "
            "another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"{printable(folder)}: It cannot be written ({error.strerror}). Choose another folder."
        ) from None
    with lock:
        budget = {
            "objective": objective,
            "time_limit": common.seconds if timed else None,
            "iterations": iterations,
        }
        described = {
            label: {
                "parameters": dict(each.parameters),
                "particles": each.particles,
                "restarts": each.restarts,
            }
            for label, each in settings.items()
        }
        store.register(budget | {"effort": effort, "stall": stall}, names.values(), described)
        for stale in store.folder.glob(".*.part"):
            stale.unlink()
        counts = store.rows(
            "SELECT instance, method, COUNT(*) FROM runs WHERE seed BETWEEN ? AND ? GROUP BY 1, 2",
            chosen[0],
            chosen[-1],
        )
        done = sum(count for name, label, count in counts if name in names and label in settings)
        report = progress or (lambda done, total: None)
        report(done, total)
        seen = set(store.environments()) | (
            {environment()} if done < total and not cluster else set()
        )
        told = ""
        try:
            for finished in chain(
                [[]], _performed(_missing(store, requests, chosen), common, cluster)
            ):
                if finished:
                    store.add(finished)
                    report(done := done + len(finished), total)
                seen |= {record.environment for record in finished}
                if not told and len(seen) > 1:
                    note(told := differences(sorted(seen)))
        except BaseException:
            with suppress(InputError):
                store.export()
            raise
        store.export()
    return Study(folder)
