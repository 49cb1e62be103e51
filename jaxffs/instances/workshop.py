"""Seeded shops whose jobs have routes of their own."""

from typing import Any

import numpy as np

from jaxffs.shop import limits

USUAL_STAGES = 8
ORDERS_PER_PRODUCT, MOST_PRODUCTS = 5, 60
FAMILIES = ("grey", "white", "blue", "red")
SHIFT, DAY = 960, 1440
OVEN_CAPACITY, OVEN_TIME = 4, 90

# The shares of a workshop's steps, or orders, that have each rule.
COOLS, SPOILS, SENDS_AHEAD, NEEDS_TOOL, NEEDS_FITTER, IS_PART = (
    0.1,
    0.05,
    0.15,
    0.2,
    0.2,
    0.15,
)


def job_shop(
    jobs: int,
    machines: list[int],
    seed: int,
    times: tuple[int, int],
) -> dict[str, Any]:
    """Each job visits every stage once, in a random order, as in Taillard's job
    shops.
    """
    rng = np.random.default_rng([seed, jobs, len(machines)])

    def steps() -> list[dict[str, Any]]:
        route = rng.permutation(len(machines)) + 1
        work = rng.integers(times[0], times[1] + 1, len(machines))
        return [
            {"stage": str(stage), "time": int(time)} for stage, time in zip(route, work)
        ]

    return {
        "name": f"job-shop-{jobs}x{len(machines)}-{seed}",
        "stages": [{"machines": count} for count in machines],
        "jobs": [{"steps": steps()} for _ in range(jobs)],
    }


def _routing(
    rng: np.random.Generator,
    machines: list[int],
    tools: int,
) -> list[dict[str, Any]]:
    """For one piece.

    Products may return to a stage, and all end in the oven, which is last.
    """
    others = len(machines) - 1
    stages: Any = np.sort(rng.integers(others, size=others)) if others else []
    steps = []
    for stage in rng.permutation(stages) if rng.random() < 0.3 else stages:
        step: dict[str, Any] = {
            "stage": int(stage) + 1,
            "time": rng.uniform(0.2, 1) * machines[stage],
        }
        step["needs"] = [f"tool {rng.integers(tools) + 1}"] * (
            rng.random() < NEEDS_TOOL
        )
        if rng.random() < NEEDS_FITTER:
            step |= {
                "setup": int(rng.integers(5, 20)),
                "setup_needs": ["fitter", *step["needs"]],
            }
        chance = rng.random()
        if chance < COOLS:
            step["wait"] = int(rng.integers(20, 120))
        elif chance < COOLS + SPOILS:
            step["max_wait"] = DAY
        elif chance < COOLS + SPOILS + SENDS_AHEAD:
            step["transfer"] = 10
        steps.append(step)
    return [*steps, {"stage": len(machines), "time": None}]


def workshop(
    jobs: int,
    machines: list[int] | None,
    stages: int | None,
    seed: int,
) -> dict[str, Any]:
    """With returns, waits, transfer batches, tools, a fitter, assemblies, an oven and
    nights.
    """
    rng = np.random.default_rng([seed, jobs, 11])
    machines = machines or rng.integers(1, 4, stages or USUAL_STAGES).tolist()
    limits.at_most(limits.OPERATIONS, jobs * len(machines), "operations")
    products = int(np.clip(jobs // ORDERS_PER_PRODUCT, 2, MOST_PRODUCTS))
    tools = max(1, products // 2)
    routings = [_routing(rng, machines, tools) for _ in range(products)]

    listed: list[dict[str, Any]] = []
    load = np.zeros(len(machines))
    for number, product in enumerate(rng.integers(products, size=jobs).tolist()):
        quantity = int(rng.integers(20, 60))
        steps = [
            step
            | {
                "time": OVEN_TIME
                if step["time"] is None
                else round(quantity * step["time"])
            }
            for step in routings[product]
        ]
        for step in steps:
            load[step["stage"] - 1] += step["time"] / machines[step["stage"] - 1]
        job: dict[str, Any] = {
            "name": f"WO-{number + 1}",
            "family": FAMILIES[product % len(FAMILIES)],
        }
        has_part = number and "after" not in listed[-1] and rng.random() < IS_PART
        parts = {"after": [listed[-1]["name"]]} if has_part else {}
        listed.append(job | {"quantity": quantity, "steps": steps} | parts)

    load[-1] /= OVEN_CAPACITY
    span = load.max() * DAY / SHIFT
    for job in listed:
        own_work = sum(step["time"] for step in job["steps"])
        job["due"] = int(own_work + span * rng.uniform(0.2, 1.1))
    changeovers = {
        before: {
            after: int(rng.integers(5, 30)) for after in FAMILIES if after != before
        }
        for before in FAMILIES
    }
    named: list[dict[str, Any]] = [
        {"name": f"S{at + 1}", "machines": count} for at, count in enumerate(machines)
    ]
    named[0]["setups"] = changeovers
    named[-1] |= {"name": "Oven", "capacity": OVEN_CAPACITY}
    tooling = [{"name": f"tool {at + 1}"} for at in range(tools)]
    for step in (step for job in listed for step in job["steps"]):
        step["stage"] = named[step["stage"] - 1]["name"]
    return {
        "name": f"workshop-{jobs}x{len(machines)}-{seed}",
        "stages": named,
        "resources": [{"name": "fitter", "count": 2}, *tooling],
        "jobs": listed,
        "shifts": [{"start": 0, "end": SHIFT, "every": DAY, "pause": True}],
    }
