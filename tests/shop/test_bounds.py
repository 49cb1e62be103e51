from contextlib import suppress
from itertools import permutations, product

import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs.shop.bounds import lower_bound, oguz_bound, plain_bound, santos_bound
from jaxffs.shop.dispatch import follow_order
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.objectives import OBJECTIVES
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule


def test_formulas_by_hand():
    assert santos_bound(jaxffs.Instance([[1, 6], [2, 6], [3, 6]], [3, 2]).shop) == 11
    assert santos_bound(jaxffs.Instance([[5, 5]], [9, 9]).shop) == 10
    assert (
        oguz_bound(
            jaxffs.Instance([[1, 5], [2, 4]], [2, 3], sizes=[[1, 3], [1, 2]]).shop
        )
        == 9
    )


def test_no_hybrid_schedule_beats_the_bound():
    rng, tight = np.random.default_rng(0), 0
    for _ in range(40):
        times, machines = (
            rng.integers(0, 9, (4, 2)).tolist(),
            rng.integers(1, 6, 2).tolist(),
        )
        best = min(
            oracles.sequences_makespan(times, machines, pair)
            for pair in product(permutations(range(4)), repeat=2)
        )
        bound = lower_bound(Problem(jaxffs.Instance(times, machines)))
        assert bound <= best
        tight += bound == best
    assert tight > 25


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_bounds_hold_under_every_feature(objective):
    rng = np.random.default_rng(1)
    for seed in range(25):
        features = [
            "due",
            *rng.choice(
                ["multiprocessor", "skips", "unequal", "setups", "release", "downtime"],
                2,
            ),
        ]
        problem = Problem(
            jaxffs.generate(
                4, rng.integers(1, 6, 2).tolist(), seed=seed, features=features
            ),
            objective,
        )
        assert lower_bound(problem) <= min(
            problem.value(follow_order(problem, order))
            for order in permutations(range(4))
        )


def every_schedule(problem):
    """Each stage's every order, on every choice of machines."""
    jobs, counts = range(len(problem.shop.jobs)), problem.shop.machines.tolist()
    ways = [
        [
            (order, chosen)
            for order in permutations(jobs)
            for chosen in product(range(count), repeat=len(jobs))
        ]
        for count in counts
    ]
    for plan in product(*ways):
        front = Frontier(problem)
        with suppress(jaxffs.InputError):
            for stage, (order, chosen) in enumerate(plan):
                for job in order:
                    operation = problem.shop.operation_at[job, stage]
                    front.commit(front.place(operation, machines=[chosen[job]]))
            yield Schedule.from_rows(front.rows)


def test_bounds_see_setups_speeds_and_calendars_and_hold_against_brute_force():
    sharper, features = 0, ["unequal", "setups", "release", "due", "shifts", "pause"]
    for seed in range(12):
        shop = jaxffs.generate(
            3 + seed % 2,
            [[2, 1], [2]][seed % 2],
            seed=seed,
            times=(3, 9),
            features=features[: 5 + (seed % 3 > 0)],
        )
        schedules = list(every_schedule(Problem(shop)))
        for problem in (Problem(shop, objective) for objective in list(OBJECTIVES)[:3]):
            assert (
                plain_bound(problem)
                <= lower_bound(problem)
                <= min(map(problem.value, schedules))
            )
            sharper += lower_bound(problem) > plain_bound(problem)
    assert sharper > 5
