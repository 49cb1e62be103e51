"""A floor under the quality of `auto` for every kind of shop and objective.

The budget is effort, so no clock is involved and a value is the same on every machine.
A floor lies between today's value and a crippled search's, nearer the first. Lower it
after a gain.
"""

import functools
import sys
from pathlib import Path

import pytest

import jaxffs
from shops import slow_but

sys.path.append(str(Path(__file__).parents[3] / "experiments"))
plant = pytest.importorskip("plant_shapes").plant

EFFORT = 0.5
MELTED = {"hot": 1000.0, "cold": 1000.0}
"""An annealer that never cools takes nearly every move, so it only wanders."""
NO_BEAM = MELTED | {"beam": 0}
MELTED_ORDERS = MELTED | {"order_hot": 1000.0, "order_cold": 1000.0}
MELTED_PLANT = MELTED | {"order_share": 1}
NO_LOCAL_SEARCH = {"beam": 0, "windows": 0, "local_search": 0, "temperature": 100.0}


def line(*features, **rules):
    return jaxffs.read(
        jaxffs.generate(50, stages=10, seed=1, features=features), **rules
    )


def hybrid(*features, **rules):
    return jaxffs.read(
        jaxffs.generate(50, [3, 4, 3, 3], seed=1, features=features), **rules
    )


def factory(**rules):
    return jaxffs.read(jaxffs.generate(120, family="factory", seed=3), **rules)


def rushed_factory():
    """Few late jobs would make the tardiness a matter of luck."""
    shop = factory().to_dict()
    for job in shop["jobs"]:
        job["due"] = int(0.8 * job["due"])
    return shop


def solving(make_shop, objective="makespan"):
    return lambda **settings: jaxffs.solve(make_shop(), objective=objective, **settings)


@functools.cache
def rough_plan():
    return jaxffs.solve(factory(), objective="tardiness", time_limit=1e-9)


def with_pin(**settings):
    plan = rough_plan()
    return solving(factory, "tardiness")(start_from=plan, pin=plan.order[0], **settings)


def replanning(**settings):
    plan = jaxffs.solve(hybrid("due", "setups"), objective="tardiness", time_limit=1e-9)
    return jaxffs.reschedule(
        plan, 200, down=[(2, 1, 200, 600)], stability=0.2, **settings
    )


# The run, its floor, and the parameters that cripple it.
CASES = {
    "line": (
        solving(lambda: jaxffs.generate(50, stages=20, seed=1)),
        3912,
        NO_LOCAL_SEARCH,
    ),
    "line, flow time": (solving(line, "flow-time"), 86976, NO_BEAM),
    "line, tardiness": (solving(lambda: line("due"), "tardiness"), 27046, NO_BEAM),
    "line, setups": (solving(lambda: line("setups")), 3307, MELTED_PLANT),
    "line, blocking": (solving(lambda: line(blocking=True)), 3810, NO_BEAM),
    "line, no-idle": (solving(lambda: line(no_idle=True)), 3817, NO_BEAM),
    "line, no-idle, flow time": (
        solving(lambda: line(no_idle=True), "flow-time"),
        129847,
        MELTED,
    ),
    "line, no-wait": (solving(lambda: line(no_wait=True)), 4228, MELTED | {"proof": 0}),
    "hybrid": (solving(hybrid), 926, MELTED_ORDERS),
    "hybrid, no-wait": (solving(lambda: hybrid(no_wait=True)), 1000, MELTED),
    "hybrid, blocking": (
        solving(lambda: hybrid("due", blocking=True), "tardiness"),
        6481,
        MELTED,
    ),
    "multiprocessor": (solving(lambda: hybrid("multiprocessor")), 2065, MELTED_ORDERS),
    "multiprocessor, setups": (
        solving(lambda: hybrid("multiprocessor", "setups")),
        2131,
        MELTED,
    ),
    "plant": (solving(factory), 3578, MELTED_PLANT),
    "plant, tardiness": (solving(rushed_factory, "tardiness"), 13000, MELTED_PLANT),
    "plant, flow time": (solving(factory, "flow-time"), 182057, MELTED_PLANT),
    "plant, earliness": (solving(factory, "earliness-tardiness"), 25234, MELTED_PLANT),
    "plant, a pin": (with_pin, 5063, MELTED | {"order_share": 0}),
    "replan": (replanning, 17929, MELTED_PLANT),
    "wide stages": (
        solving(lambda: plant("wide", 60, 2), "tardiness"),
        2754,
        {"order_share": 1},
    ),
    "returns": (solving(lambda: plant("returns", 60, 1), "tardiness"), 10796, MELTED),
    "tools": (solving(lambda: plant("tools", 60, 1)), 1627, MELTED),
    "assemblies": (
        solving(lambda: plant("assemblies", 60, 1), "flow-time"),
        41222,
        MELTED,
    ),
}


@pytest.mark.parametrize("case", slow_but(CASES, "plant, tardiness", "returns"))
def test_the_search_passes_a_floor_that_a_crippled_one_misses(case):
    run, floor, crippling = CASES[case]
    assert run(effort=EFFORT).value <= floor
    assert run(effort=EFFORT, parameters=crippling).value > floor
