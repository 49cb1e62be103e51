from itertools import permutations, product

import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs.methods.auto.no_wait import tours


def test_permutation_optimum_is_found_and_proven():
    result = jaxffs.solve("ta002", time_limit=60)
    assert (result.value, result.lower_bound, result.status) == (1359, 1359, "optimal")


@pytest.mark.parametrize(("number", "optimum"), [(1, 1486), (3, 1460)])
def test_no_wait_optimum_is_found_and_proven(number, optimum):
    result = jaxffs.solve(jaxffs.taillard(number, no_wait=True), time_limit=60)
    assert (result.value, result.status) == (optimum, "optimal")


@pytest.mark.parametrize("no_wait", [False, True])
def test_proofs_agree_with_brute_force(no_wait):
    for seed in range(8):
        instance = jaxffs.generate(6, [1] * 5, seed=seed, times=(0, 9), no_wait=no_wait)
        best = oracles.best_order(
            instance.times,
            oracles.no_wait_makespan if no_wait else oracles.permutation_makespan,
        )
        result = jaxffs.solve(instance, time_limit=60)
        assert (result.value, result.status) == (best, "optimal")


def test_assignment_duals_and_patching():
    costs = (
        np.random.default_rng(0).integers(0, 30, (7, 7))
        + np.eye(7, dtype=int) * tours.FORBIDDEN
    )
    following, bound, reduced = tours.assignment(costs)
    covers = np.array(list(permutations(range(7))))
    np.testing.assert_array_equal(
        costs[range(7), covers].sum(axis=1),
        bound + reduced[range(7), covers].sum(axis=1),
    )
    assert reduced.min() == 0 == reduced[range(7), following].max()
    assert sorted(
        tours.order_of(tours.patched(costs, np.array([1, 0, 3, 2, 5, 6, 4])))
    ) == list(range(6))


@pytest.mark.slow
def test_hybrid_reaches_optima_that_no_single_order_gives():
    shops = [jaxffs.generate(4, [2, 1, 2], seed=seed) for seed in range(40)]
    orders, beyond = list(permutations(range(4))), 0
    for result in jaxffs.solve_many(shops, iterations=200):
        times, machines = result.instance.times, result.instance.machines
        if result.status != "optimal":
            assert result.value == min(
                oracles.sequences_makespan(times, machines, each)
                for each in product(orders, repeat=3)
            )
        beyond += result.value < min(
            oracles.hybrid_makespan(times, machines, order) for order in orders
        )
    assert beyond


@pytest.mark.slow
def test_multiprocessor_tasks_reach_the_brute_force_optimum():
    shops = [
        jaxffs.generate(
            4, [3, 4, 2], seed=seed, times=(0, 9), features=["multiprocessor"]
        )
        for seed in range(12)
    ]
    for result in jaxffs.solve_many(shops, iterations=30):
        oracles.assert_feasible(data := result.to_dict())
        times, sizes = (
            result.instance.times,
            [job.get("sizes", [1] * 3) for job in data["instance"]["jobs"]],
        )
        every = product(permutations(range(4)), repeat=3)
        assert result.value == min(
            oracles.tasks_makespan(times, sizes, [3, 4, 2], each) for each in every
        )


def test_multiprocessor_shops_take_the_general_parameters_and_keep_a_given_start():
    shop, parameters = (
        jaxffs.generate(20, family="singh", stages=3),
        {"order_share": 0.5, "trials": 3, "cold": 0.02},
    )
    first, good = (
        jaxffs.solve(shop, iterations=budget, parameters=parameters)
        for budget in (0, 40)
    )
    oracles.assert_feasible(good.to_dict())
    assert good.value < first.value
    assert jaxffs.solve(shop, iterations=0, start_from=good).trace[0][2] <= good.value


def test_flow_time_matches_brute_force():
    instance = jaxffs.generate(7, [1] * 3)
    best = oracles.best_order(
        instance.times,
        lambda times, order: sum(
            oracles.permutation_makespan(times, order[: k + 1]) for k in range(7)
        ),
    )
    assert jaxffs.solve(instance, objective="flow-time", iterations=50).value == best


def test_idle_time_is_inserted_where_finishing_early_costs():
    result = jaxffs.solve(
        jaxffs.Instance([[2, 3], [2, 3], [1, 1]], due=[20, 40, 21]),
        objective="earliness-tardiness",
        iterations=50,
    )
    assert (result.value, result.status) == (0, "optimal")


@pytest.mark.parametrize(
    ("machines", "features", "no_wait", "objective"),
    [
        (
            [2, 3, 2],
            "skips unequal setups release due downtime shifts pause",
            False,
            "earliness-tardiness",
        ),
        (
            [2, 2, 2],
            "skips unequal setups release due downtime shifts",
            True,
            "tardiness",
        ),
        ([3, 4, 2], "multiprocessor skips setups release downtime", False, "makespan"),
        ([1, 1, 1], "setups release due", False, "tardiness"),
    ],
)
@pytest.mark.slow
def test_features_combine(machines, features, no_wait, objective):
    shop = jaxffs.generate(
        8, machines, times=(1, 9), features=features.split(), no_wait=no_wait
    )
    first, result = (
        jaxffs.solve(shop, objective=objective, iterations=budget)
        for budget in (0, 100)
    )
    oracles.assert_feasible(result.to_dict())
    assert result.lower_bound <= result.value < first.value


def test_costs_too_large_for_32_bits_are_still_scored_exactly():
    jobs = [
        {"times": [3 * 10**7 + k, 10**7 - k], "due": 1, "tardiness_weight": 1000.5 + k}
        for k in range(8)
    ]
    result = jaxffs.solve(
        {"stages": [{"machines": 1}] * 2, "jobs": jobs},
        objective="tardiness",
        iterations=30,
    )
    oracles.assert_feasible(result.to_dict())
    assert result.order == list("87654321")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"shifts": [{"start": 0, "end": 4, "every": 10}]},
            'job "1", stage "2": it never fits',
        ),
        (
            {"shifts": [{"start": 0, "end": 6, "every": 10}], "no_wait": True},
            "without waiting",
        ),
        (
            {
                "downtime": [{"start": 3, "end": 4, "pause": True}],
                "jobs": [{"times": [1, 1], "sizes": [2, 1]}],
            },
            "not supported",
        ),
    ],
)
def test_impossible_and_unsupported_shops_are_refused(changes, message):
    for budget in ({"iterations": 1}, {"time_limit": 5}):
        with pytest.raises(jaxffs.InputError, match=message):
            jaxffs.solve(
                {"stages": [{"machines": 2}] * 2, "jobs": [{"times": [3, 5]}]}
                | changes,
                **budget,
            )


@pytest.mark.parametrize("features", ["multiprocessor", "multiprocessor release"])
def test_the_fallback_for_multiprocessor_tasks_is_feasible(features):
    shop = jaxffs.generate(12, [3, 1, 6], times=(0, 9), features=features.split())
    oracles.assert_feasible(jaxffs.solve(shop, time_limit=1e-9).to_dict())


@pytest.mark.parametrize(
    ("rule", "oracle"),
    [("blocking", oracles.blocking_makespan), ("no_idle", oracles.no_idle_makespan)],
)
@pytest.mark.slow
def test_blocking_and_no_idle_reach_the_brute_force_optimum(rule, oracle):
    shops = [
        jaxffs.read(jaxffs.generate(6, stages=4, seed=seed), **{rule: True})
        for seed in range(6)
    ]
    for result in jaxffs.solve_many(shops, iterations=100):
        oracles.assert_feasible(result.to_dict())
        assert result.value == oracles.best_order(result.instance.times, oracle)
    loose = jaxffs.solve(shops[0].times, time_limit=1e-9).to_dict()["operations"]
    assert {
        found.kind
        for found in jaxffs.check({"instance": shops[0].to_dict(), "operations": loose})
    } == {rule.replace("_", "-")}
