"""Seeded shops whose jobs have routes of their own.

A seed's shop must stay the same in every release, and so must the order of the draws.
"""

from itertools import permutations
from typing import Any

import numpy as np
from numpy.random import Generator

from jaxffs.instances.factory import DAY, DAY_SHIFT, SHIFT
from jaxffs.instances.features import Entry
from jaxffs.shop import limits

STREAM = 11  # sets this generator's draws apart from the others' with the same seed
USUAL_STAGES = 8
ORDERS_PER_PRODUCT = 5
MOST_PRODUCTS = 60
FAMILIES = ("grey", "white", "blue", "red")
OVEN_CAPACITY = 4
OVEN_TIME = 90
FITTERS = 2
TRANSFER_BATCH = 10

# The shares of a workshop's steps, products or orders that have each rule.
COOLS = 0.1
SPOILS = 0.05
SENDS_AHEAD = 0.15
NEEDS_TOOL = 0.2
NEEDS_FITTER = 0.2
IS_SHUFFLED = 0.3
IS_PART = 0.15

# The ranges of even draws.
MACHINES = (1, 4)
PIECE_TIME = (0.2, 1)  # times the machines of the stage
FITTING_TIME = (5, 20)
COOLING_TIME = (20, 120)
CHANGEOVER_TIME = (5, 30)
QUANTITY = (20, 60)
SLACK = (0.2, 1.1)  # of a due date, in spans


def job_shop(
    jobs: int,
    machines: list[int],
    seed: int,
    times: tuple[int, int],
) -> Entry:
    """Each job visits every stage once, in a random order, as in Taillard's."""
    stages = len(machines)
    shortest, longest = times
    rng = np.random.default_rng([seed, jobs, stages])

    def steps() -> list[Entry]:
        route = rng.permutation(stages) + 1
        work = rng.integers(shortest, longest + 1, stages)
        return [
            {"stage": str(stage), "time": int(time)} for stage, time in zip(route, work)
        ]

    return {
        "name": f"job-shop-{jobs}x{stages}-{seed}",
        "stages": [{"machines": count} for count in machines],
        "jobs": [{"steps": steps()} for _ in range(jobs)],
    }


def _step(rng: Generator, stage: int, machines: int, tools: int) -> Entry:
    """For one piece. Its stage counts from 0."""
    time = rng.uniform(*PIECE_TIME) * machines
    tool = f"tool {rng.integers(tools) + 1}"
    needs = [tool] if rng.random() < NEEDS_TOOL else []
    step: Entry = {"stage": stage, "time": time, "needs": needs}
    if rng.random() < NEEDS_FITTER:
        step["setup"] = int(rng.integers(*FITTING_TIME))
        step["setup_needs"] = ["fitter", *needs]

    chance = rng.random()
    if chance < COOLS:
        step["wait"] = int(rng.integers(*COOLING_TIME))
    elif chance < COOLS + SPOILS:
        step["max_wait"] = DAY
    elif chance < COOLS + SPOILS + SENDS_AHEAD:
        step["transfer"] = TRANSFER_BATCH
    return step


def _routing(rng: Generator, machines: list[int], tools: int) -> list[Entry]:
    """A product's steps before the oven. It may return to a stage."""
    others = len(machines) - 1
    stages: Any = []
    if others:
        stages = np.sort(rng.integers(others, size=others))
    if rng.random() < IS_SHUFFLED:
        stages = rng.permutation(stages)
    return [_step(rng, int(stage), machines[stage], tools) for stage in stages]


def _orders(
    rng: Generator,
    count: int,
    routings: list[list[Entry]],
    oven: int,
) -> list[Entry]:
    orders: list[Entry] = []
    products = rng.integers(len(routings), size=count).tolist()
    for number, product in enumerate(products):
        quantity = int(rng.integers(*QUANTITY))
        steps = [
            step | {"time": round(quantity * step["time"])}
            for step in routings[product]
        ]
        steps.append({"stage": oven, "time": OVEN_TIME})
        order = {
            "name": f"WO-{number + 1}",
            "family": FAMILIES[product % len(FAMILIES)],
            "quantity": quantity,
            "steps": steps,
        }
        may_have_part = orders and "after" not in orders[-1]
        if may_have_part and rng.random() < IS_PART:
            order["after"] = [orders[-1]["name"]]
        orders.append(order)
    return orders


def _span(orders: list[Entry], machines: list[int]) -> float:
    """A guess at the makespan: the time that the busiest stage needs."""
    load = np.zeros(len(machines))
    for order in orders:
        for step in order["steps"]:
            stage = step["stage"]
            load[stage] += step["time"] / machines[stage]
    load[-1] /= OVEN_CAPACITY
    return load.max() * DAY / SHIFT


def _stages(rng: Generator, machines: list[int]) -> list[Entry]:
    """The first has changeovers, and the last is the oven."""
    changeovers: Entry = {family: {} for family in FAMILIES}
    for before, after in permutations(FAMILIES, 2):
        changeovers[before][after] = int(rng.integers(*CHANGEOVER_TIME))
    stages: list[Entry] = [
        {"name": f"S{number}", "machines": count}
        for number, count in enumerate(machines, 1)
    ]
    stages[0]["setups"] = changeovers
    stages[-1]["name"] = "Oven"
    stages[-1]["capacity"] = OVEN_CAPACITY
    return stages


def workshop(
    jobs: int,
    machines: list[int] | None,
    stages: int | None,
    seed: int,
) -> Entry:
    """With returns, waits, transfer batches, tools, assemblies, an oven and nights."""
    rng = np.random.default_rng([seed, jobs, STREAM])
    if not machines:
        machines = rng.integers(*MACHINES, stages or USUAL_STAGES).tolist()
    limits.at_most(limits.OPERATIONS, jobs * len(machines), "operations")
    products = int(np.clip(jobs // ORDERS_PER_PRODUCT, 2, MOST_PRODUCTS))
    tools = max(1, products // 2)
    routings = [_routing(rng, machines, tools) for _ in range(products)]
    orders = _orders(rng, jobs, routings, oven=len(machines) - 1)

    span = _span(orders, machines)
    for order in orders:
        own_work = sum(step["time"] for step in order["steps"])
        order["due"] = int(own_work + span * rng.uniform(*SLACK))

    named = _stages(rng, machines)
    for order in orders:
        for step in order["steps"]:
            step["stage"] = named[step["stage"]]["name"]
    tooling = [{"name": f"tool {at + 1}"} for at in range(tools)]
    return {
        "name": f"workshop-{jobs}x{len(machines)}-{seed}",
        "stages": named,
        "resources": [{"name": "fitter", "count": FITTERS}, *tooling],
        "jobs": orders,
        "shifts": [DAY_SHIFT],
    }
