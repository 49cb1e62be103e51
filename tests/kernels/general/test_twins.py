"""The general engine's twins give the integers of its definition, under every rule."""

import jax
import numpy as np
import pytest

import jaxffs
from jaxffs.formats.reading.plans import events
from jaxffs.kernels.general.annealing import Swept
from jaxffs.kernels.native import arguments, twins
from jaxffs.runs.start import started
from jaxffs.search.kernel_cases import Cases
from jaxffs.shop.problem import Problem
from shops import BREAKS, PLANT_RULES, RARE_RULES, random_plant, slow_but

GRID = ["skips", "unequal", "setups", "release", "due", "downtime", "shifts"]
STEPS = 40


def grid_shop(seed, features=GRID, **rules):
    shop = jaxffs.generate(9, [3, 1, 2], seed=seed, times=(1, 9), features=features)
    return jaxffs.read(shop, **rules)


def first_plan(shop):
    return jaxffs.solve(shop, objective="tardiness", time_limit=1e-9)


def pinned(shop):
    plan = first_plan(shop)
    return started(Problem(plan.instance, "tardiness"), plan, [plan.order[4]], 5)[0]


def replanned(shop):
    plan = first_plan(shop)
    return events.replanned(plan, plan.makespan // 4, [], None, {"move_cost": 2})


def routed(seed, rules):
    return jaxffs.read(random_plant(seed, rules, jobs=8))


TASKS = ["multiprocessor", "setups", "due", "downtime"]
EVERY_MEASURE = (
    "makespan,flow-time,tardiness,earliness,late-jobs=9,max-tardiness,setup-time=2"
)
PROBLEMS = {
    "routes": lambda seed: Problem(routed(seed, PLANT_RULES + BREAKS), "tardiness"),
    "routes that block": lambda seed: Problem(
        routed(seed, (*PLANT_RULES, "blocking", "zeros"))
    ),
    "ovens and fitters": lambda seed: Problem(
        routed(seed, PLANT_RULES + RARE_RULES + BREAKS)
    ),
    "fitters": lambda seed: Problem(
        routed(seed, ("needs", "fitter", "transfer", *BREAKS))
    ),
    "earliness": lambda seed: Problem(grid_shop(seed), "earliness-tardiness"),
    "every measure": lambda seed: Problem(grid_shop(seed), EVERY_MEASURE),
    "no-wait": lambda seed: Problem(grid_shop(seed, no_wait=True), "flow-time"),
    "tasks that block": lambda seed: Problem(grid_shop(seed, TASKS, blocking=True)),
    "pins": lambda seed: pinned(grid_shop(seed)),
    "replan": lambda seed: replanned(grid_shop(seed, blocking=True)),
    "replan of routes": lambda seed: replanned(routed(seed, PLANT_RULES)),
}


def on_each_twin(kernel, given):
    for name in twins.available():
        with twins.tracing_for("cpu", name):
            yield jax.tree.map(np.asarray, kernel(*given))


@pytest.mark.parametrize("kind", slow_but(PROBLEMS, "routes"))
def test_every_twin_equals_the_definition(kind):
    for kernel, given in Cases().general(PROBLEMS[kind](1), STEPS).values():
        defined, *others = on_each_twin(kernel, given)
        for found in others:
            jax.tree.map(np.testing.assert_array_equal, found, defined)
    assert isinstance(defined, Swept)
    assert (defined.listing.order != np.arange(defined.listing.order.shape[1])).any()


def test_the_header_of_named_arguments_is_current():
    assert arguments.header_text() == arguments.HEADER.read_text()
