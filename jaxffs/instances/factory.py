"""Seeded plants, with families, changeovers, unequal machines, skips, dates and nights.

Each seed draws its own load, ratio of setups to work, number of families and tightness
of due dates. A seed's plant must stay the same in every release, and so must the order
of the draws.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from jaxffs.instances.features import setups_by_family
from jaxffs.shop import limits
from jaxffs.shop.exact import Flags
from jaxffs.shop.numbers import Floats, Ints

DAY = 1440  # minutes
SHIFT = 960
DAY_SHIFT = {"start": 0, "end": SHIFT, "every": DAY, "pause": True}
STREAM = 7  # sets this generator's draws apart from the others' with the same seed
SKIP_SHARE = 0.15  # of a family's stages
UNABLE_SHARE = 0.2  # of a stage's machines, for a family
SETUPS_SHARE = 0.7  # of the stages after the first
RELEASED_LATE_SHARE = 0.3
SLOWNESSES = (1, 1, 1.25, 1.6)  # of machines
WEIGHTS = (1, 1, 2, 4)
PACE = 16  # the usual time between two jobs' ends at a stage
FEW_JOBS = 30  # on up to so many, there are no nights unless they are asked for
NIGHTS_SHARE = 0.5  # of the larger plants

# The ranges of a plant's even draws.
STAGES = (3, 7)
MACHINES = (1, 5)
JOBS_PER_FAMILY = (3, 16)
MOST_FAMILIES = (12, 41)
LOAD = (1.0, 1.4)  # the work, over the time in which it is due
SETUP_RATIO = (0.4, 1.8)  # of a usual setup to a usual operation
TIGHTNESS = (0.1, 0.4)  # the share of the span by which due dates come forward

# The ranges of the factors by which its parts differ from the usual.
STAGE_SPREAD = (0.8, 1.2)
FAMILY_SPREAD = (0.5, 1.5)
QUANTITY_SPREAD = (0.5, 1.6)
SETUP_SPREAD = (0.2, 1.8)

POPULARITY_EVENNESS = 2.0  # the concentration of the families' Dirichlet shares
JOBS_PER_SETUP = 3  # that a plan is expected to reach
SOONEST_DUE = 0.45  # in spans, before the tightness is taken off
LATEST_DUE = 1.2
LATEST_RELEASE = 0.5  # of a job's due date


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
    shape = (families, families)
    times = np.ceil(usual * rng.uniform(*SETUP_SPREAD, shape))
    names = [f"F{number + 1}" for number in range(families)]
    return setups_by_family(names, times.astype(int))


def _entry(times: Ints, able: Flags) -> list[int | None]:
    """A job's time on each machine, or None where the machine is not able."""
    return [time if can else None for time, can in zip(times.tolist(), able)]


def _stage(
    rng: Generator,
    number: int,
    machines: int,
    orders: _Orders,
    visits: Flags,
) -> _DrawnStage:
    """`visits` is [jobs]."""
    slowness = rng.choice(SLOWNESSES, machines)
    capacity = (1 / slowness).sum()
    usual = PACE * capacity * rng.uniform(*STAGE_SPREAD)
    of_family = usual * rng.uniform(*FAMILY_SPREAD, orders.families)
    of_job = of_family[orders.family] * orders.quantity
    times = np.ceil(of_job[:, None] * slowness)

    able = rng.random((orders.families, machines)) > UNABLE_SHARE
    surely_able = rng.integers(machines, size=(orders.families, 1))
    able |= np.arange(machines) == surely_able
    ticks = times.astype(int)
    entries = [
        _entry(ticks[job], able[family]) if visits[job] else None
        for job, family in enumerate(orders.family)
    ]

    entry: dict[str, Any] = {"name": f"S{number + 1}", "machines": machines}
    if number == 0 or rng.random() < SETUPS_SHARE:
        usual_setup = orders.setup_ratio * usual
        entry["setups"] = _changeovers(rng, orders.families, usual_setup)
    work = times.min(axis=1) * visits
    top_speed = slowness.min() ** -1
    length = work.sum() * top_speed / capacity
    return _DrawnStage(entry, entries, work, length)


def factory(
    jobs: int,
    machines: Sequence[int] | None,
    stages: int | None,
    seed: int,
    nights: bool,
) -> dict[str, Any]:
    rng = np.random.default_rng([seed, jobs, STREAM])
    if machines:
        counts = np.array(machines)
    else:
        stages = stages or int(rng.integers(*STAGES))
        counts = rng.integers(*MACHINES, stages)
    entries = jobs * int(counts.sum())
    limits.at_most(limits.TABLE_ENTRIES, entries, "per-machine times")

    jobs_per_family = rng.uniform(*JOBS_PER_FAMILY)
    most_families = rng.integers(*MOST_FAMILIES)
    families = int(np.clip(jobs / jobs_per_family, 2, most_families))
    load = rng.uniform(*LOAD)
    setup_ratio = rng.uniform(*SETUP_RATIO)
    tightness = rng.uniform(*TIGHTNESS)

    popularity = rng.dirichlet(np.full(families, POPULARITY_EVENNESS))
    family = rng.choice(families, jobs, p=popularity)
    quantity = rng.uniform(*QUANTITY_SPREAD, jobs)
    orders = _Orders(families, family, quantity, setup_ratio)
    visits = rng.random((families, len(counts))) > SKIP_SHARE
    visits[:, 0] = True
    drawn = [
        _stage(rng, number, count, orders, visits[family, number])
        for number, count in enumerate(counts.tolist())
    ]

    if not nights and jobs > FEW_JOBS:
        nights = rng.random() < NIGHTS_SHARE
    own_work = np.sum([stage.work for stage in drawn], axis=0)
    busiest = max(stage.length for stage in drawn)
    with_setups = busiest * (1 + setup_ratio / JOBS_PER_SETUP)
    span = with_setups / load + own_work.mean()
    if nights:
        span *= DAY / SHIFT

    slack = rng.uniform(SOONEST_DUE - tightness, LATEST_DUE - tightness, jobs)
    due = own_work + span * slack
    is_released_late = rng.random(jobs) < RELEASED_LATE_SHARE
    late_release = rng.uniform(0, LATEST_RELEASE, jobs) * due
    release = np.where(is_released_late, late_release, 0)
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

    return {
        "name": f"factory-{jobs}x{len(counts)}-{seed}",
        "stages": [stage.entry for stage in drawn],
        "jobs": [job(number) for number in range(jobs)],
        "shifts": [DAY_SHIFT] if nights else [],
    }
