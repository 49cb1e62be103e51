"""Measures, weighted sums, users' functions, the evaluator, fronts, `solve_array`."""

import json
from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs.shop.dominance import hypervolume
from shops import BREAKS, PLANT_RULES, random_plant, slow_but

LINE = jaxffs.generate(6, stages=3, seed=4, features=["due", "setups"])
PLAIN = jaxffs.generate(6, stages=3, seed=4, features=["due"])
SUMS = [
    "late-jobs",
    "max-tardiness",
    "setup-time",
    "makespan=2,flow-time=0.5",
    "flow-time=0.1,tardiness=1,late-jobs=50,max-tardiness=2,setup-time=0.5",
]


def every_order(shop, objective):
    for order in permutations(shop.jobs):
        yield oracles.value(
            jaxffs.load(order, shop).to_dict() | {"objective": objective}
        )


@pytest.mark.parametrize("objective", slow_but(SUMS, SUMS[-1]))
def test_auto_finds_the_best_order_for_each_measure(objective):
    result = jaxffs.solve(LINE, objective=objective, iterations=100)
    oracles.assert_feasible(result.to_dict())
    assert result.value == float(min(every_order(LINE, objective)))


def test_a_sum_is_searched_on_routes_and_in_a_replan():
    shop = random_plant(4, PLANT_RULES + BREAKS, jobs=10)
    first = jaxffs.solve(shop, objective=SUMS[-1], time_limit=1e-9)
    result = jaxffs.solve(shop, objective=SUMS[-1], iterations=40)
    replan = jaxffs.reschedule(
        first, 9, objective=SUMS[-1], stability=0.1, iterations=40
    )
    oracles.assert_feasible(result.to_dict())
    oracles.assert_feasible(replan.to_dict())
    assert result.value < first.value and replan.value < replan.right_shift_value


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ({"tardiness": -1}, "from 0 up"),
        ("makespan=0", "Nothing counts"),
        ("makespan=1,makespan=2", "twice"),
        ("late-job=1", 'Did you mean "late-jobs"'),
        (lambda outcome: outcome.end, r"shape \[6\], and one number"),
        (lambda outcome: outcome.ends.sum(), "no attribute 'ends'"),
        (lambda outcome: outcome.end.sum() * jnp.nan, "finite"),
    ],
)
def test_an_unusable_objective_is_refused(objective, message):
    with pytest.raises(jaxffs.InputError, match=message):
        jaxffs.solve(PLAIN, objective=objective, time_limit=1e-9)


def squares(outcome):
    return ((outcome.end - outcome.due) ** 2).sum() - 10**6


def test_a_function_is_minimised_valued_exactly_and_stored_without_its_code(tmp_path):
    due = [job["due"] for job in PLAIN.to_dict()["jobs"]]
    best = min(
        sum(
            (end - due[job]) ** 2
            for job, end in zip(order, oracles.line_ends(PLAIN.times, order))
        )
        for order in permutations(range(6))
    )
    result = jaxffs.solve(PLAIN, objective=squares, iterations=200)
    assert (result.value, result.objective) == (best - 10**6, "own:squares")
    for name in ("own.json", "own.xlsx"):
        result.save(tmp_path / name)
        assert jaxffs.load(tmp_path / name).value == result.value
        assert jaxffs.check(tmp_path / name) == []
    assert json.loads((tmp_path / "own.json").read_text())["lower_bound"] is None


@pytest.mark.slow
def test_a_function_on_routes_does_about_as_well_as_the_built_in_measure():
    shop = random_plant(4, PLANT_RULES + BREAKS, jobs=10)
    own = jaxffs.solve(
        shop, objective=lambda o: (o.end - o.release).sum(), iterations=4000
    )
    assert (
        own.value
        <= 1.05 * jaxffs.solve(shop, objective="flow-time", iterations=400).value
    )


@pytest.mark.parametrize("seed", slow_but(range(4), 1))
def test_the_evaluator_gives_the_ends_of_valid_plans_for_any_keys(seed):
    shop = (
        PLAIN
        if seed == 0
        else random_plant(seed, (*PLANT_RULES, *BREAKS, "blocking"), jobs=7)
    )
    evaluate = jaxffs.evaluator(shop)
    keys = jax.random.normal(jax.random.key(seed), (2, 4, evaluate.dimension))
    outcomes = jax.jit(jax.vmap(evaluate))(keys)
    for own, starts, ends in zip(keys[1], outcomes.start[1], outcomes.end[1]):
        oracles.assert_feasible((result := evaluate.result(own)).to_dict())
        by_job = [
            [op for op in result.operations if op.job == job]
            for job in result.instance.jobs
        ]
        assert [ops[0].start for ops in by_job] == starts.tolist()
        assert [ops[-1].end for ops in by_job] == ends.tolist()


def test_the_front_of_a_small_line_is_that_of_brute_force():
    shop = jaxffs.generate(6, stages=5, seed=2)
    points = {
        (max(ends), sum(ends))
        for ends in (
            oracles.line_ends(shop.times, order) for order in permutations(range(6))
        )
    }
    true = [
        p
        for p in sorted(points)
        if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)
    ]
    front = jaxffs.pareto(shop, ["makespan", "flow-time"], iterations=32)
    assert [tuple(each.objectives.values()) for each in front] == true and len(true) > 1
    assert all(jaxffs.check(each.to_dict()) == [] for each in front)


@pytest.mark.slow
def test_the_command_prints_saves_and_draws_a_front(invoke):
    done = invoke(
        "pareto shop.csv --machines 2,1,1 --iterations 16 -o front.csv -o front.svg"
    )
    assert done.exit_code == 0 and "hypervolume" in done.stdout
    with open("front.svg") as picture, open("front.csv") as table:
        assert (
            "flow-time" in picture.read()
            and table.readline().strip() == "plan,makespan,flow-time"
        )


def test_the_hypervolume_counts_the_covered_cells():
    points = np.random.default_rng(0).integers(0, 7, (9, 3))
    covered = sum((points <= cell).all(axis=1).any() for cell in np.ndindex(6, 6, 6))
    assert hypervolume(points.astype(float), np.full(3, 6.0)) == covered


def test_solve_array_finds_optima_under_jit_and_vmap():
    times = np.random.default_rng(0).integers(1, 99, (4, 7, 4))
    solve = jax.jit(jax.vmap(lambda *own: jaxffs.solve_array(*own, iterations=20)))
    for own, order, span in zip(
        times.tolist(), *solve(times, jax.random.split(jax.random.key(0), 4))
    ):
        assert span == oracles.permutation_makespan(own, order.tolist())
        assert span == oracles.best_order(own, oracles.permutation_makespan)
