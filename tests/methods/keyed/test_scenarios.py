"""Uncertain times."""

import json
from itertools import permutations

import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs.shop.simulation import simulated_outcomes
from shops import BREAKS, PLANT_RULES, random_plant, slow_but

LINE = jaxffs.generate(6, stages=3, seed=1)
SCENARIOS = np.random.default_rng(0).integers(1, 99, (9, 6, 3))
RULES = {
    "": oracles.permutation_makespan,
    "no_wait": oracles.no_wait_makespan,
    "blocking": oracles.blocking_makespan,
    "no_idle": oracles.no_idle_makespan,
}


@pytest.mark.parametrize("rule", RULES)
def test_a_line_is_simulated_as_its_oracle_would(rule):
    plan = jaxffs.load(
        list("315246"), jaxffs.read(LINE, **{rule: True} if rule else {})
    )
    expected = [
        RULES[rule](times, plan.order_indexes) for times in (SCENARIOS / 4).tolist()
    ]
    assert jaxffs.simulate(plan, SCENARIOS / 4).tolist() == expected


@pytest.mark.parametrize("seed", range(20))
def test_a_plant_under_its_own_times_ends_as_planned(seed):
    rules = (*PLANT_RULES, *BREAKS[: 2 + seed % 2], "blocking")
    plan = jaxffs.solve(
        random_plant(seed, [r for r in rules if r != "needs"], 8), time_limit=1e-9
    )
    ends = simulated_outcomes(plan.problem, plan.schedule, np.ones((1, 8, 3))).end[0]
    planned = [
        max(op.end for op in plan.operations if op.job == job)
        for job in plan.instance.jobs
    ]
    assert (ends <= planned).all()
    if not any(
        "max_wait" in step
        for job in plan.to_dict()["instance"]["jobs"]
        for step in job["steps"]
    ):
        assert ends.tolist() == planned


def test_a_longer_operation_waits_out_a_break_and_holds_up_its_tool():
    def job(stage):
        return {"steps": [{"stage": stage, "time": 4, "needs": ["tool"]}]}

    shop = {
        "stages": [{"machines": 1}] * 2,
        "resources": [{"name": "tool"}],
        "jobs": [job(1), job(2)],
        "downtime": [{"stage": 1, "start": 5, "end": 7}],
    }
    operations = [
        {"job": 1, "stage": 1, "machines": [1], "start": 0, "end": 4},
        {"job": 2, "stage": 2, "machines": [1], "start": 4, "end": 8},
    ]
    times = [[[time, 0], [0, 4]] for time in (2, 5, 6)]
    assert jaxffs.simulate(
        {"instance": shop, "operations": operations}, times
    ).tolist() == [
        6,
        9,
        17,
    ]


RISKS = {
    "mean": np.mean,
    "worst": np.max,
    0.75: lambda values: np.quantile(values, 0.75),
}


@pytest.mark.parametrize("risk", slow_but(RISKS, "mean"))
def test_the_search_finds_the_order_of_least_risk(risk):
    best = min(
        RISKS[risk](
            [oracles.permutation_makespan(times, order) for times in SCENARIOS.tolist()]
        )
        for order in permutations(range(6))
    )
    result = jaxffs.solve(LINE, scenarios=SCENARIOS, risk=risk, iterations=200)
    oracles.assert_feasible(result.to_dict())
    assert RISKS[risk](jaxffs.simulate(result, SCENARIOS)) == pytest.approx(best)
    assert result.parameters["risk_value"] == pytest.approx(best)


@pytest.mark.slow
def test_on_a_hybrid_shop_it_beats_the_plan_for_the_shops_own_times():
    shop = jaxffs.generate(6, [2, 1, 2], seed=1)
    nominal = jaxffs.solve(shop, iterations=100)
    robust = jaxffs.solve(shop, scenarios=SCENARIOS, iterations=300)
    assert (
        jaxffs.simulate(robust, SCENARIOS).mean()
        < jaxffs.simulate(nominal, SCENARIOS).mean()
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenarios": SCENARIOS[0]}, "6 jobs, 3 stages"),
        ({"scenarios": -SCENARIOS}, 'scenario 1, job "1", stage "1"'),
        ({"scenarios": SCENARIOS, "risk": 90}, "quantile"),
        ({"risk": "worst"}, "Give those too"),
    ],
)
def test_unusable_scenarios_are_refused(settings, message):
    with pytest.raises(jaxffs.InputError, match=message):
        jaxffs.solve(LINE, **settings)


def test_a_planner_gets_each_orders_chance(invoke):
    jaxffs.load(["1"], jaxffs.Instance([[100]], due=[110])).save("plan.json")
    (order,) = json.loads(invoke("simulate plan.json --spread 20% --json").stdout)[
        "jobs"
    ]
    assert order["on_time"] == pytest.approx(0.75, abs=0.04)
    assert "on time" in invoke("simulate plan.json --spread 0.2").stdout
    assert invoke("simulate plan.json --spread 20").exit_code == 2
