"""Seeded plants: product families, changeovers, unequal machines, skipped stages, releases, due
dates and nights.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxffs.shop import limits

SHIFT, DAY = 960, 1440


def factory(
    jobs: int, machines: Sequence[int] | None, stages: int | None, seed: int, nights: bool
) -> dict[str, Any]:
    """Each seed draws its own load, ratio of setups to work, number of families and tightness of
    due dates.
    """
    rng = np.random.default_rng([seed, jobs, 7])
    counts = np.array(machines or rng.integers(1, 5, stages or rng.integers(3, 7)))
    limits.at_most(limits.TABLE_ENTRIES, jobs * int(counts.sum()), "per-machine times")
    families = int(np.clip(jobs / rng.uniform(3, 16), 2, rng.integers(12, 41)))
    load = rng.uniform(1.0, 1.4)
    setup_ratio = rng.uniform(0.4, 1.8)
    tightness = rng.uniform(0.1, 0.4)
    popularity = rng.dirichlet(np.full(families, 2.0))
    family = rng.choice(families, jobs, p=popularity)
    quantity = rng.uniform(0.5, 1.6, jobs)
    visits = (rng.random((families, len(counts))) > 0.15) | (np.arange(len(counts)) == 0)
    listed = []
    columns = []
    busiest = 0.0
    routes = np.zeros(jobs)
    for stage, count in enumerate(counts.tolist()):
        speeds = rng.choice([1, 1, 1.25, 1.6], count)
        usual = 16 * (1 / speeds).sum() * rng.uniform(0.8, 1.2)
        times = np.ceil(
            (usual * rng.uniform(0.5, 1.5, families))[family, None] * quantity[:, None] * speeds
        )
        able = (rng.random((families, count)) > 0.2) | (
            np.arange(count) == rng.integers(count, size=(families, 1))
        )
        rows = zip(
            times.astype(int).tolist(), able[family].tolist(), visits[family, stage].tolist()
        )
        columns.append(
            [
                [t if can else None for t, can in zip(row, cans)] if there else None
                for row, cans, there in rows
            ]
        )
        work = times.min(axis=1) * visits[family, stage]
        busiest = max(busiest, work.sum() * speeds.min() ** -1 / (1 / speeds).sum())
        routes = routes + work
        listed.append({"name": f"S{stage + 1}", "machines": count})
        if stage == 0 or rng.random() < 0.7:
            table = (
                np.ceil(setup_ratio * usual * rng.uniform(0.2, 1.8, (families, families)))
                .astype(int)
                .tolist()
            )
            listed[-1]["setups"] = {
                f"F{a + 1}": {f"F{b + 1}": t for b, t in enumerate(row) if a != b}
                for a, row in enumerate(table)
            }
    nights = nights or (jobs > 30 and rng.random() < 0.5)
    span = (busiest * (1 + setup_ratio / 3) / load + routes.mean()) * (DAY / SHIFT if nights else 1)
    due = routes + span * rng.uniform(0.45 - tightness, 1.2 - tightness, jobs)
    release = np.where(rng.random(jobs) < 0.3, rng.uniform(0, 0.5, jobs) * due, 0)
    return {
        "name": f"factory-{jobs}x{len(counts)}-{seed}",
        "stages": listed,
        "jobs": [
            {
                "name": f"J{at + 1}",
                "family": f"F{kind + 1}",
                "times": list(times),
                "release": int(ready),
                "due": int(date),
                "tardiness_weight": int(weight),
            }
            for at, (kind, times, ready, date, weight) in enumerate(
                zip(family, zip(*columns), release, due, rng.choice([1, 1, 2, 4], jobs))
            )
        ],
        "shifts": [{"start": 0, "end": SHIFT, "every": DAY, "pause": True}] * bool(nights),
    }
