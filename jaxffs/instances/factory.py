"""Seeded plants, with families, changeovers, unequal machines, skips, dates and nights.

Each seed draws its own load, ratio of setups to work, number of families and tightness
of due dates. A seed's plant must stay the same in every release, and so must the order
of the draws.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from jaxffs.shop import limits
from jaxffs.shop.numbers import Floats, Ints

SHIFT, DAY = 960, 1440
SKIP_SHARE = 0.15  # of a family's stages
UNABLE_SHARE = 0.2  # of a stage's machines, for a family
SETUPS_SHARE = 0.7  # of the stages after the first
RELEASED_LATE_SHARE = 0.3
SLOWNESSES = (1, 1, 1.25, 1.6)  # of machines
WEIGHTS = (1, 1, 2, 4)
PACE = 16  # the usual time between two jobs' ends at a stage
FEW_JOBS = 30  # on up to so many, there are no nights unless they are asked for


class _Orders(NamedTuple):
    families: int
    family: Ints  # [jobs]
    quantity: Floats  # [jobs]
    setup_ratio: float


class _DrawnStage(NamedTuple):
    entry: dict[str, Any]  # as JSON gives it
    times: list[Any]  # each job's entry
    work: Floats  # [jobs], on the fastest machine
    length: float  # of all that work, shared among the machines


def _changeovers(
    rng: Generator,
    families: int,
    usual: float,
) -> dict[str, dict[str, int]]:
    times = np.ceil(usual * rng.uniform(0.2, 1.8, (families, families)))
    names = [f"F{number + 1}" for number in range(families)]
    return {
        before: {after: time for after, time in zip(names, row) if after != before}
        for before, row in zip(names, times.astype(int).tolist())
    }


def _stage(
    rng: Generator,
    number: int,
    machines: int,
    orders: _Orders,
    visits: Any,
) -> _DrawnStage:
    """`visits` is bool [jobs]."""
    slowness = rng.choice(SLOWNESSES, machines)
    capacity = (1 / slowness).sum()
    usual = PACE * capacity * rng.uniform(0.8, 1.2)
    of_family = usual * rng.uniform(0.5, 1.5, orders.families)
    of_job = of_family[orders.family] * orders.quantity
    times = np.ceil(of_job[:, None] * slowness)

    able = rng.random((orders.families, machines)) > UNABLE_SHARE
    surely_able = rng.integers(machines, size=(orders.families, 1))
    able |= np.arange(machines) == surely_able
    entries = [
        [time if can else None for time, can in zip(row, able[family])]
        if is_there
        else None
        for row, family, is_there in zip(
            times.astype(int).tolist(), orders.family, visits
        )
    ]

    entry: dict[str, Any] = {"name": f"S{number + 1}", "machines": machines}
    if number == 0 or rng.random() < SETUPS_SHARE:
        entry["setups"] = _changeovers(rng, orders.families, orders.setup_ratio * usual)
    work = times.min(axis=1) * visits
    length = work.sum() * slowness.min() ** -1 / capacity
    return _DrawnStage(entry, entries, work, length)


def factory(
    jobs: int,
    machines: Sequence[int] | None,
    stages: int | None,
    seed: int,
    nights: bool,
) -> dict[str, Any]:
    rng = np.random.default_rng([seed, jobs, 7])
    counts = np.array(machines or rng.integers(1, 5, stages or rng.integers(3, 7)))
    limits.at_most(limits.TABLE_ENTRIES, jobs * int(counts.sum()), "per-machine times")
    jobs_per_family = rng.uniform(3, 16)
    most_families = rng.integers(12, 41)
    families = int(np.clip(jobs / jobs_per_family, 2, most_families))
    load = rng.uniform(1.0, 1.4)
    setup_ratio = rng.uniform(0.4, 1.8)
    tightness = rng.uniform(0.1, 0.4)

    popularity = rng.dirichlet(np.full(families, 2.0))
    family = rng.choice(families, jobs, p=popularity)
    quantity = rng.uniform(0.5, 1.6, jobs)
    orders = _Orders(families, family, quantity, setup_ratio)
    visits = rng.random((families, len(counts))) > SKIP_SHARE
    visits[:, 0] = True
    drawn = [
        _stage(rng, number, count, orders, visits[family, number])
        for number, count in enumerate(counts.tolist())
    ]

    nights = nights or (jobs > FEW_JOBS and rng.random() < 0.5)
    own_work = np.sum([stage.work for stage in drawn], axis=0)
    busiest = max(stage.length for stage in drawn)
    span = busiest * (1 + setup_ratio / 3) / load + own_work.mean()
    span *= DAY / SHIFT if nights else 1
    due = own_work + span * rng.uniform(0.45 - tightness, 1.2 - tightness, jobs)
    is_released_late = rng.random(jobs) < RELEASED_LATE_SHARE
    release = np.where(is_released_late, rng.uniform(0, 0.5, jobs) * due, 0)
    weights = rng.choice(WEIGHTS, jobs)

    def job(number: int) -> dict[str, Any]:
        return {
            "name": f"J{number + 1}",
            "family": f"F{family[number] + 1}",
            "times": [stage.times[number] for stage in drawn],
            "release": int(release[number]),
            "due": int(due[number]),
            "tardiness_weight": int(weights[number]),
        }

    day_shift = {"start": 0, "end": SHIFT, "every": DAY, "pause": True}
    return {
        "name": f"factory-{jobs}x{len(counts)}-{seed}",
        "stages": [stage.entry for stage in drawn],
        "jobs": [job(number) for number in range(jobs)],
        "shifts": [day_shift] if nights else [],
    }
