"""Seeded plants of other shapes than the generator's factories.

Tuning uses seeds below 1000.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import jaxffs
from jaxffs.instances.features import setups_by_family

DAY = 1440
SETUPS_SHARE = 0.5  # of the stages after the first
ABLE_SHARE = 0.7  # of a stage's machines, for a job
PAUSING_SHARE = 0.7  # of the shifts
SLOWNESSES = (1, 1, 1.2, 1.5)
COOLING = 60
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
        if families and (stage is stages[0] or rng.random() < SETUPS_SHARE):
            shape = (families, families)
            times = rng.integers(longest_setup // 5, longest_setup, shape)
            names = [f"F{family}" for family in range(families)]
            stage["setups"] = setups_by_family(names, times)
    return stages


def _times(rng: Rng, slowness: np.ndarray) -> list[int | None]:
    """On machines of unequal speed, of which some cannot do it."""
    usual = rng.uniform(6, 34) * (1 / slowness).sum()
    able = rng.random(len(slowness)) < ABLE_SHARE
    able[rng.integers(len(slowness))] = True
    return [int(usual * each) + 1 if can else None for each, can in zip(slowness, able)]


def _grid(
    rng: Rng,
    jobs: int,
    machines: list[int],
    families: int,
    skipped: float,
) -> Plant:
    by_stage = [rng.choice(SLOWNESSES, count) for count in machines]
    listed = []
    for _ in range(jobs):
        visits = rng.random(len(machines)) > skipped
        visits[rng.integers(len(machines))] = True
        times = [
            _times(rng, slowness) if is_there else None
            for slowness, is_there in zip(by_stage, visits)
        ]
        job: Plant = {"times": times}
        if families:
            job["family"] = f"F{rng.integers(families)}"
        listed.append(job)
    stages = _stages(rng, machines, families, longest_setup=40)
    return {"stages": stages, "jobs": listed}


def wide(rng: Rng, jobs: int) -> Plant:
    machines = rng.integers(4, 13, size=4).tolist()
    return _grid(rng, jobs, machines, families=0, skipped=0)


def skips(rng: Rng, jobs: int) -> Plant:
    machines = rng.integers(1, 4, size=7).tolist()
    return _grid(rng, jobs, machines, families=8, skipped=0.45)


def unlike_shifts(rng: Rng, jobs: int) -> Plant:
    machines = rng.integers(2, 5, size=4).tolist()
    plant = _grid(rng, jobs, machines, families=8, skipped=0.1)
    hours = [(0, 960), (480, 1440), (0, 1200), (240, 1200)]
    shifts = [
        {
            "stage": stage["name"],
            "start": start,
            "end": end,
            "every": DAY,
            "pause": bool(rng.random() < PAUSING_SHARE),
        }
        for stage, (start, end) in zip(plant["stages"], hours)
    ]
    return plant | {"shifts": shifts}


def _step(rng: Rng, stage: Plant) -> Plant:
    time = rng.uniform(5, 35) * stage["machines"]
    return {"stage": stage["name"], "time": int(time)}


def returns(rng: Rng, jobs: int) -> Plant:
    """Each family has its own route, with second visits and cooling times."""
    families = 10
    machines = rng.integers(1, 4, size=5).tolist()
    stages = _stages(rng, machines, families, longest_setup=45)

    def route() -> list[int]:
        second_pass = [0, 1] if rng.random() < 0.5 else []
        last_two = rng.permutation(2) + 3
        return [0, 1, 2, *second_pass, *last_two]

    routes = [route() for _ in range(families)]
    listed = []
    for family in rng.integers(families, size=jobs).tolist():
        steps = [_step(rng, stages[stage]) for stage in routes[family]]
        steps[2]["wait"] = COOLING
        listed.append({"family": f"F{family}", "steps": steps})
    return {"stages": stages, "jobs": listed}


def tools(rng: Rng, jobs: int) -> Plant:
    """Each family has one tool for the first stage, and two stages share operators."""
    families = 12
    stages = _stages(rng, [5, 3, 3, 2], families, longest_setup=80)
    listed = []
    for family in rng.integers(families, size=jobs).tolist():
        steps = [_step(rng, stage) for stage in stages]
        steps[0]["needs"] = [f"tool {family}"]
        steps[1]["needs"] = ["operator"]
        steps[2]["needs"] = ["operator"]
        listed.append({"family": f"F{family}", "steps": steps})
    resources: list[Plant] = [{"name": f"tool {family}"} for family in range(families)]
    resources.append({"name": "operator", "count": 5})
    return {"stages": stages, "jobs": listed, "resources": resources}


def assemblies(rng: Rng, jobs: int) -> Plant:
    """Parts pass the first three stages in any order, and assemblies the others."""
    families = 5
    stages = _stages(rng, [2, 3, 2, 1, 1], families, longest_setup=30)
    listed: list[Plant] = []
    while len(listed) < jobs:
        family = f"F{rng.integers(families)}"
        parts = []
        for _ in range(rng.integers(2, 5)):
            steps = [_step(rng, stages[at]) for at in rng.permutation(3)]
            listed.append({"family": family, "steps": steps})
            parts.append(len(listed))
        steps = [_step(rng, stage) for stage in stages[3:]]
        for step in steps:
            step["time"] *= len(parts)
        listed.append({"family": family, "after": parts, "steps": steps})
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
    lengths = shop.times.sum(axis=1)
    for number, (job, length) in enumerate(zip(data["jobs"], lengths)):
        if number not in parts:
            job["due"] = int(length + span * rng.uniform(0.1, 0.95))
            job["tardiness_weight"] = int(rng.choice([1, 1, 2, 4]))
    return jaxffs.Instance.from_dict(data)
