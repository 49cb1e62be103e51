from itertools import permutations, product

import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs.shop.bounds import lower_bound, oguz_bound, santos_bound
from jaxffs.shop.dispatch import follow_order
from jaxffs.shop.problem import OBJECTIVES, Problem


def test_formulas_by_hand():
    assert santos_bound(jaxffs.Instance([[1, 6], [2, 6], [3, 6]], [3, 2]).shop) == 11
    assert santos_bound(jaxffs.Instance([[5, 5]], [9, 9]).shop) == 10
    assert oguz_bound(jaxffs.Instance([[1, 5], [2, 4]], [2, 3], sizes=[[1, 3], [1, 2]]).shop) == 9


def test_no_hybrid_schedule_beats_the_bound():
    rng, tight = np.random.default_rng(0), 0
    for _ in range(40):
        times, machines = rng.integers(0, 9, (4, 2)).tolist(), rng.integers(1, 6, 2).tolist()
        best = min(
            oracles.sequences_makespan(times, machines, pair) for pair in product(permutations(range(4)), repeat=2)
        )
        bound = lower_bound(Problem(jaxffs.Instance(times, machines)))
        assert bound <= best
        tight += bound == best
    assert tight > 25


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_bounds_hold_under_every_feature(objective):
    rng = np.random.default_rng(1)
    for seed in range(25):
        features = ["due", *rng.choice(["multiprocessor", "skips", "unequal", "setups", "release", "downtime"], 2)]
        problem = Problem(jaxffs.generate(4, rng.integers(1, 6, 2).tolist(), seed=seed, features=features), objective)
        assert lower_bound(problem) <= min(
            problem.value(follow_order(problem, order)) for order in permutations(range(4))
        )
