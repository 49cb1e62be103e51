"""The general engine on shops with routes, against the oracle and brute force."""

import random
from itertools import islice

import pytest

import jaxffs
import oracles
from jaxffs.shop import host_search
from jaxffs.shop.checker import violations
from jaxffs.shop.problem import Problem
from shops import BREAKS, PLANT_RULES, RARE_RULES, random_plant, slow_but

EVERY_RULE = (*PLANT_RULES, *RARE_RULES, *BREAKS, "blocking", "zeros")
OBJECTIVES = ("makespan", "tardiness", "flow-time", "earliness-tardiness")


def mix(seed, rules=EVERY_RULE):
    rng = random.Random(seed)
    return [rule for rule in rules if rng.random() < 0.6]


def solved(shop, **settings):
    result = jaxffs.solve(shop, **settings)
    oracles.assert_feasible(result.to_dict())
    return result


@pytest.mark.parametrize("seed", range(40))
def test_the_first_plan_keeps_any_mix_of_rules(seed):
    solved(
        random_plant(seed, mix(seed), jobs=8),
        objective=OBJECTIVES[seed % 4],
        time_limit=1e-9,
    )


@pytest.mark.parametrize("seed", slow_but(range(8), 0))
def test_a_search_keeps_any_mix_of_rules_and_gains(seed):
    shop, objective = random_plant(seed, mix(seed), jobs=10), OBJECTIVES[seed % 4]
    first = jaxffs.solve(shop, objective=objective, time_limit=1e-9)
    result = solved(shop, objective=objective, iterations=40)
    assert result.lower_bound <= result.value
    assert result.value < first.value or first.status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
def test_tiny_plants_reach_the_brute_force_optimum(objective):
    rules = [rule for rule in PLANT_RULES if rule != "max_wait"]
    for seed in range(10):
        result = solved(
            random_plant(seed, rules, 3, 2), objective=objective, iterations=100
        )
        assert result.value == oracles.best_plant_value(
            result.to_dict()["instance"], objective
        )


@pytest.mark.slow
def test_no_bound_passes_the_optimum_under_longest_waits():
    for seed in range(20):
        result = solved(random_plant(seed, PLANT_RULES, 3, 2), time_limit=1e-9)
        optimum = oracles.best_plant_value(result.to_dict()["instance"], "makespan")
        assert result.lower_bound <= optimum <= result.value


@pytest.mark.parametrize("seed", range(20))
def test_a_replan_of_routes_keeps_the_past_and_every_rule(seed):
    plan = solved(
        random_plant(seed, mix(seed), jobs=8), objective="tardiness", time_limit=1e-9
    )
    at = plan.makespan // 3
    result = jaxffs.reschedule(plan, at, down=[("S2", 1, at, at + 7)], time_limit=1e-9)
    oracles.assert_feasible(result.to_dict())


@pytest.mark.parametrize("seed", slow_but(range(4), 0))
def test_a_pinned_job_stays_while_the_rest_improves(seed):
    plan = solved(
        random_plant(seed, PLANT_RULES, jobs=10), objective="tardiness", time_limit=1e-9
    )
    job = plan.order[5]
    result = solved(
        plan.instance, objective="tardiness", start_from=plan, pin=job, iterations=40
    )
    kept, pinned = (
        [op for op in each.operations if op.job == job] for each in (result, plan)
    )
    assert kept == pinned and result.value < plan.value


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_a_plan_with_routes_is_stored_whole(suffix, tmp_path):
    plan = solved(
        random_plant(3, PLANT_RULES + RARE_RULES + BREAKS, jobs=8), time_limit=1e-9
    )
    plan.save(tmp_path / f"plan{suffix}")
    loaded = jaxffs.load(tmp_path / f"plan{suffix}")
    assert (loaded.instance.to_dict(), loaded.operations) == (
        plan.instance.to_dict(),
        plan.operations,
    )


def test_overtaking_finds_what_one_order_cannot():
    times = [[4, 1, 1, 4], [1, 4, 4, 1]]
    assert oracles.best_order(times, oracles.permutation_makespan) == 14
    assert solved(jaxffs.read(times, overtaking=True), iterations=20).value == 12


@pytest.mark.parametrize("seed", range(4))
def test_the_search_on_the_host_reaches_the_optimum_of_a_tiny_plant(seed):
    rules = [rule for rule in PLANT_RULES if rule != "max_wait"]
    problem = Problem(jaxffs.read(random_plant(seed, rules, 3, 2)), "tardiness")
    *_, best = filter(None, islice(host_search.trials(problem, seed), 500))
    assert not violations(problem, best)
    assert problem.value(best) == oracles.best_plant_value(
        problem.instance.to_dict(), "tardiness"
    )
