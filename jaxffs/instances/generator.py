"""Seeded random shops of every kind."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from jaxffs.instances.factory import factory
from jaxffs.instances.workshop import job_shop, workshop
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, choice
from jaxffs.shop.instance import Instance

FEATURES = (
    "multiprocessor",
    "skips",
    "unequal",
    "setups",
    "release",
    "due",
    "downtime",
    "shifts",
    "pause",
)
FAMILIES = ("taillard", "singh", "zeidan", "wang", "factory", "job-shop", "workshop")


def _checked(times: tuple[int, int]) -> tuple[int, int]:
    low, high = times
    if not 0 <= low <= high <= limits.TICKS:
        raise InputError(f"Times from {low} to {high} make no range. Give one such as 1-99.")
    return times


def generate(
    jobs: int,
    machines: Sequence[int] | None = None,
    *,
    seed: int = 0,
    family: str | None = None,
    stages: int | None = None,
    times: tuple[int, int] | None = None,
    features: Collection[str] = (),
    no_wait: bool = False,
    name: str | None = None,
) -> Instance:
    """A random shop with uniform whole `times`.

    A `family` sets the defaults to those of a paper's instances.
    """
    wanted = {choice("feature", feature, FEATURES) for feature in features}
    family = family and choice("family", family, FAMILIES)
    if jobs < 1 or seed < 0 or (stages is not None and stages < 1):
        raise InputError("Give at least one job and one stage, and a seed of 0 or more.")
    if machines is None and family is None and stages is None:
        raise InputError("Give the machines of each stage, such as --machines 3,2, or a --family.")
    if machines is not None and stages not in (None, len(machines)):
        raise InputError(
            f"--stages says {stages} and --machines lists {len(machines)}. Drop --stages."
        )
    limits.check_size(jobs, len(machines) if machines else stages or 5)
    if family in ("job-shop", "workshop"):
        if wanted or no_wait or (times and family == "workshop"):
            raise InputError(
                f"A {family} has its own rules. Drop --features, --no-wait and --times."
            )
        given = list(Instance([[0] * len(machines)], machines).machines) if machines else None
        if family == "workshop":
            shop = workshop(jobs, given, stages, seed)
        else:
            shop = job_shop(jobs, given or [1] * (stages or 5), seed, _checked(times or (1, 99)))
        return Instance.from_dict(shop | ({"name": name} if name else {}))
    if family == "factory":
        if wanted - {"shifts", "pause"} or times:
            raise InputError(
                "A factory has its own features and times. Drop --times, and all --features but "
                "shifts."
            )
        shop = factory(
            jobs,
            machines and Instance([[0] * len(machines)], machines).machines,
            stages,
            seed,
            bool(wanted),
        )
        return Instance.from_dict(shop | {"no_wait": no_wait} | ({"name": name} if name else {}))
    rng = np.random.default_rng([seed, jobs, len(machines) if machines else stages or 0])
    if machines is None:
        known = {"zeidan": [3, 2], "wang": [3, 3, 2]}.get(family or "")
        if known and stages not in (None, len(known)):
            raise InputError(
                f"The {family} family has {len(known)} stages. Drop --stages, or give --machines."
            )
        machines = known or (
            rng.integers(2, 6, stages or 5).tolist() if family == "singh" else [1] * (stages or 5)
        )
    counts = np.array(Instance([[0] * len(machines)], machines).machines)
    usual_times = {"singh": (1, 100), "zeidan": (1, 30), "wang": (25, 52)}
    low, high = _checked(times or usual_times.get(family or "", (1, 99)))
    wanted |= {"singh": {"multiprocessor"}, "wang": {"due"}}.get(family or "", set())
    if "unequal" in wanted:
        limits.at_most(limits.TABLE_ENTRIES, jobs * int(counts.sum()), "per-machine times")

    table = rng.integers(low, high + 1, (jobs, len(counts)))
    shop = {
        "name": name or f"{family or 'random'}-{jobs}x{len(counts)}-{seed}",
        "no_wait": no_wait,
        "stages": [{"machines": count} for count in counts.tolist()],
        "jobs": [{"times": row} for row in table.tolist()],
    }
    sizes = (
        rng.integers(1, counts + 1, table.shape)
        if "multiprocessor" in wanted
        else np.ones_like(table)
    )
    span = int(((table * sizes).sum(axis=0) / counts).max() + table.sum(axis=1).mean()) + 1
    for job, row, held in zip(shop["jobs"], table, sizes):
        _draw_job(job, rng, wanted, row, held, counts, span)
    if "setups" in wanted:
        families = "ABCD"
        for stage in shop["stages"]:
            draws = rng.integers(1, high // 2 + 2, (len(families), len(families))).tolist()
            stage["setups"] = {
                a: {b: t for b, t in zip(families, row) if a != b}
                for a, row in zip(families, draws)
            }
    pause = "pause" in wanted
    if "downtime" in wanted:
        starts = rng.integers(0, span, len(counts)).tolist()
        lengths = rng.integers(1, 2 * high + 2, len(counts)).tolist()
        shop["downtime"] = [
            {
                "stage": str(s + 1),
                "machine": int(rng.integers(count)) + 1,
                "start": at,
                "end": at + length,
                "pause": pause,
            }
            for s, (count, at, length) in enumerate(zip(counts, starts, lengths))
        ]
    if "shifts" in wanted:
        length = max(1, high) * (max(4, 2 * len(counts)) if no_wait else 4)
        shop["shifts"] = [
            {"start": 0, "end": length, "every": length + max(1, high), "pause": pause}
        ]
    return Instance.from_dict(shop)


def _draw_job(
    job: dict[str, Any],
    rng: np.random.Generator,
    wanted: set[str],
    row: Any,
    sizes: Any,
    counts: Any,
    span: int,
) -> None:
    if "multiprocessor" in wanted:
        job["sizes"] = sizes.tolist()
    if "unequal" in wanted:
        for stage in np.flatnonzero((counts > 1) & (sizes == 1)):
            listed = np.ceil(row[stage] * rng.uniform(0.7, 1.5, counts[stage])).astype(int).tolist()
            able = (rng.random(counts[stage]) > 0.2) | (
                np.arange(counts[stage]) == rng.integers(counts[stage])
            )
            job["times"][stage] = [time if can else None for time, can in zip(listed, able)]
    if "skips" in wanted:
        for stage in np.flatnonzero(
            (rng.random(len(row)) < 0.2) & (np.arange(len(row)) != rng.integers(len(row)))
        ):
            job["times"][stage] = None
    if "setups" in wanted:
        job["family"] = "ABCD"[rng.integers(4)]
    if "release" in wanted:
        job["release"] = int(rng.integers(0, span // 2 + 1))
    if "due" in wanted:
        job["due"] = job.get("release", 0) // 2 + int(
            row.sum() * 0.8 + rng.integers(0, int(span * 0.7) + 1)
        )
        job["earliness_weight"], job["tardiness_weight"] = (
            int(rng.integers(1, 4)),
            int(rng.integers(1, 6)),
        )
