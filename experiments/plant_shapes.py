"""Seeded plants of other shapes than the generator's factories.

Tuning uses seeds below 1000.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import jaxffs

DAY = 1440
Rng = np.random.Generator
Plant = dict[str, Any]


def _stages(
    rng: Rng,
    machines: list[int],
    families: int = 0,
    longest_setup: int = 0,
) -> list[Plant]:
    stages: list[Plant] = [
        {"name": f"S{at + 1}", "machines": count} for at, count in enumerate(machines)
    ]
    for stage in stages:
        if families and (stage is stages[0] or rng.random() < 0.5):
            times = rng.integers(
                longest_setup // 5, longest_setup, (families, families)
            ).tolist()
            stage["setups"] = {
                f"F{a}": {f"F{b}": time for b, time in enumerate(row) if a != b}
                for a, row in enumerate(times)
            }
    return stages


def _times(rng: Rng, speeds: np.ndarray) -> list[int | None]:
    """On machines of unequal speed, of which some cannot do it."""
    usual = rng.uniform(6, 34) * (1 / speeds).sum()
    able = rng.random(len(speeds)) < 0.7
    able[rng.integers(len(speeds))] = True
    return [int(usual * speed) + 1 if can else None for speed, can in zip(speeds, able)]


def _grid(
    rng: Rng,
    jobs: int,
    machines: list[int],
    families: int,
    skipped: float,
) -> Plant:
    speeds = [rng.choice([1, 1, 1.2, 1.5], count) for count in machines]
    listed = []
    for _ in range(jobs):
        visits = (rng.random(len(machines)) > skipped) | (
            np.arange(len(machines)) == rng.integers(len(machines))
        )
        times = [
            _times(rng, each) if there else None for each, there in zip(speeds, visits)
        ]
        listed.append(
            {"times": times}
            | ({"family": f"F{rng.integers(families)}"} if families else {})
        )
    return {"stages": _stages(rng, machines, families, 40), "jobs": listed}


def wide(rng: Rng, jobs: int) -> Plant:
    return _grid(rng, jobs, rng.integers(4, 13, 4).tolist(), 0, 0)


def skips(rng: Rng, jobs: int) -> Plant:
    return _grid(rng, jobs, rng.integers(1, 4, 7).tolist(), 8, 0.45)


def unlike_shifts(rng: Rng, jobs: int) -> Plant:
    plant = _grid(rng, jobs, rng.integers(2, 5, 4).tolist(), 8, 0.1)
    hours = [(0, 960), (480, 1440), (0, 1200), (240, 1200)]
    shifts = [
        {
            "stage": stage["name"],
            "start": start,
            "end": end,
            "every": DAY,
            "pause": bool(rng.random() < 0.7),
        }
        for stage, (start, end) in zip(plant["stages"], hours)
    ]
    return plant | {"shifts": shifts}


def _step(rng: Rng, stage: Plant) -> Plant:
    return {"stage": stage["name"], "time": int(rng.uniform(5, 35) * stage["machines"])}


def returns(rng: Rng, jobs: int) -> Plant:
    """Each family has its own route, with second visits and cooling times."""
    stages = _stages(rng, rng.integers(1, 4, 5).tolist(), 10, 45)

    def route() -> list[int]:
        second_pass = [0, 1] if rng.random() < 0.5 else []
        last_two = rng.permutation(2) + 3
        return [0, 1, 2, *second_pass, *last_two]

    routes = [route() for _ in range(10)]
    listed = []
    for family in rng.integers(10, size=jobs).tolist():
        steps = [_step(rng, stages[stage]) for stage in routes[family]]
        steps[2]["wait"] = 60
        listed.append({"family": f"F{family}", "steps": steps})
    return {"stages": stages, "jobs": listed}


def tools(rng: Rng, jobs: int) -> Plant:
    """Each family has one tool for the first stage, and two stages share their
    operators.
    """
    stages = _stages(rng, [5, 3, 3, 2], 12, 80)
    listed = []
    for family in rng.integers(12, size=jobs).tolist():
        steps = [_step(rng, stage) for stage in stages]
        steps[0]["needs"] = [f"tool {family}"]
        steps[1]["needs"] = steps[2]["needs"] = ["operator"]
        listed.append({"family": f"F{family}", "steps": steps})
    resources = [{"name": f"tool {family}"} for family in range(12)] + [
        {"name": "operator", "count": 5}
    ]
    return {"stages": stages, "jobs": listed, "resources": resources}


def assemblies(rng: Rng, jobs: int) -> Plant:
    stages = _stages(rng, [2, 3, 2, 1, 1], 5, 30)
    listed = list[Plant]()
    while len(listed) < jobs:
        family = f"F{rng.integers(5)}"
        parts = int(rng.integers(2, 5))
        for _ in range(parts):
            listed.append(
                {
                    "family": family,
                    "steps": [_step(rng, stages[at]) for at in rng.permutation(3)],
                }
            )
        steps = [_step(rng, stage) for stage in stages[3:]]
        steps = [step | {"time": step["time"] * parts} for step in steps]
        after = list(range(len(listed) - parts + 1, len(listed) + 1))
        listed.append({"family": family, "after": after, "steps": steps})
    return {"stages": stages, "jobs": listed}


SHAPES: dict[str, Callable[[Rng, int], Plant]] = {
    shape.__name__: shape
    for shape in (wide, skips, unlike_shifts, returns, tools, assemblies)
}


def plant(shape: str, jobs: int, seed: int) -> jaxffs.Instance:
    """With due dates spread over about the time that its work takes."""
    rng = np.random.default_rng([seed, jobs, list(SHAPES).index(shape)])
    data = SHAPES[shape](rng, jobs) | {"name": f"{shape}-{jobs}-{seed}"}
    shop = jaxffs.Instance.from_dict(data).shop
    loads = shop.times.sum(axis=0) / shop.machines
    load = loads.max() * (1.5 if shop.shifts else 1)
    span = load * (1.3 if shop.setups else 1.15)
    parts = {part for listed in shop.after.values() for part in listed}
    for number, (job, length) in enumerate(zip(data["jobs"], shop.times.sum(axis=1))):
        if number not in parts:
            job["due"] = int(length + span * rng.uniform(0.1, 0.95))
            job["tardiness_weight"] = int(rng.choice([1, 1, 2, 4]))
    return jaxffs.Instance.from_dict(data)
