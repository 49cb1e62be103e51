"""Runs what a study still lacks, a window at a time, and stores each run as it ends."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from filelock import FileLock, Timeout

from jaxffs.api import Objective
from jaxffs.formats.files import make_folder
from jaxffs.formats.reading import Source
from jaxffs.methods.keyed.method import Method
from jaxffs.runs.batch import Chunk, Task, chunks, run_chunks
from jaxffs.runs.settings import Settings, checked_seed, whole
from jaxffs.runs.turns import abreast, run_abreast
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, note, printable
from jaxffs.shop.numbers import Number
from jaxffs.studies.cluster import perform_on
from jaxffs.studies.design import Design
from jaxffs.studies.environment import differences, environment
from jaxffs.studies.store import RunRecord, Store
from jaxffs.studies.stored import Study
from jaxffs.studies.work import perform, records

WINDOW = 4096
CLUSTER_CHUNK = 32
Progress = Callable[[int, int], None]


def _missing(store: Store, design: Design, seeds: range) -> Iterator[Task]:
    for (name, label), request in design.requests.items():
        for first in range(0, len(seeds), WINDOW):
            window = seeds[first : first + WINDOW]
            stored = store.seeds_run(name, label, window)
            for seed in window:
                if seed not in stored:
                    yield Task(request, seed, (name, label))


def _chunked(tasks: Iterator[Task], widest: int) -> Iterator[Chunk]:
    while window := list(islice(tasks, WINDOW)):
        yield from chunks(window, widest)


def _performed(
    tasks: Iterator[Task],
    design: Design,
    cluster: str | None,
) -> Iterator[list[RunRecord]]:
    settings = design.common
    if cluster:
        pieces = _chunked(tasks, CLUSTER_CHUNK) if settings.vectorised else tasks
        return perform_on(cluster, pieces, design.functions())
    if settings.vectorised:
        return map(records, run_chunks(_chunked(tasks, WINDOW)))
    if abreast(settings) > 1:
        return map(records, run_abreast(tasks, abreast(settings)))
    return map(perform, tasks)


def _locked(store: Store) -> Any:
    place = printable(store.folder)
    try:
        return FileLock(make_folder(store.folder) / "study.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{place}: Another process is writing this study. Wait for it, or give "
            "another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"{place}: It cannot be written ({error.strerror}). Choose another folder."
        ) from None


def _complete(
    store: Store,
    design: Design,
    seeds: range,
    cluster: str | None,
    progress: Progress,
) -> None:
    counts = store.counts(seeds)
    done = sum(counts.get(pair, 0) for pair in design.requests)
    total = len(design.requests) * len(seeds)
    progress(done, total)
    environments = set(store.environments())
    if done < total and not cluster:
        environments.add(environment())
    has_warned = _warn_if_unlike(environments)

    for finished in _performed(_missing(store, design, seeds), design, cluster):
        if not finished:
            continue
        store.add(finished)
        done += len(finished)
        progress(done, total)
        environments |= {record.environment for record in finished}
        has_warned = has_warned or _warn_if_unlike(environments)


def _warn_if_unlike(environments: set[str]) -> bool:
    unlike = differences(sorted(environments)) if len(environments) > 1 else ""
    if unlike:
        note(unlike)
    return bool(unlike)


def study(
    instances: Iterable[Source],
    folder: str | os.PathLike[str],
    *,
    methods: Sequence[str | Method] = ("auto",),
    seeds: int = 10,
    seed: int = 0,
    objective: Objective = "makespan",
    parameters: Mapping[str, Number] | None = None,
    time_limit: float | str | None = None,
    iterations: int | None = None,
    particles: int | None = None,
    restarts: int = 1,
    effort: float | None = None,
    stall: float | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
    evaluations: int | None = None,
) -> Study:
    """Runs each method on each instance with `seeds` seeds, and stores it in `folder`.

    Seeds count from `seed`. Calling it again resumes, and more seeds, instances or
    methods extend the study. A method may carry settings, as in "pso:w=0.5", and skips
    a shop that it cannot handle. `progress` is told the runs done and the runs in all.
    """
    first = checked_seed(seed)
    count = whole("--seeds", seeds, 1, limits.STUDY_RUNS)
    chosen = range(first, checked_seed(first + count))
    common = Settings(
        parameters=parameters or {},
        time_limit=time_limit,
        iterations=iterations,
        particles=particles,
        restarts=restarts,
        effort=effort,
        stall=stall,
        evaluations=evaluations,
    )
    design = Design(instances, methods, objective, common)
    runs = len(design.requests) * count
    limits.at_most(limits.STUDY_RUNS, runs, "runs", "Use fewer seeds.")
    progress = progress or (lambda done, total: None)

    store = Store(folder)
    with _locked(store):
        shops = [problem.instance for problem in design.problems]
        store.register(
            design.budget(), shops, design.described(), design.code_at, design.shapes()
        )
        for stale in store.folder.glob(".*.part"):
            stale.unlink()
        try:
            _complete(store, design, chosen, cluster, progress)
        except BaseException:
            with suppress(InputError):
                store.export()
            raise
        store.export()
    return Study(folder)
