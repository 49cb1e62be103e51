import jax
import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs import kernels
from jaxffs.formats.reading.plans import events
from jaxffs.kernels.factory.decoder import decode
from jaxffs.kernels.factory.staged_plan import StagedPlan
from jaxffs.methods.auto.line import no_idle
from jaxffs.runs.request import Request
from jaxffs.runs.results import Account, result_of
from jaxffs.runs.settings import Settings
from jaxffs.search.evaluation import schedule_of
from jaxffs.shop.problem import Problem
from shops import random_orders, slow_but

EVERYTHING = ["skips", "unequal", "setups", "release", "due", "downtime", "shifts"]


def decoder_for(problem, jobs):
    request = Request(problem, Settings(), engine=no_idle.ENGINE)
    staged, flags = request.arrays(jobs).tables.staged, request.profile.rules._asdict()
    return lambda plan: jax.tree.map(
        np.asarray, decode(staged, plan, **flags)
    ), request.costs


def random_plan(rng, stages, jobs):
    def draw(low, high, *shape):
        return rng.integers(low, high, (6, *shape), np.int32)

    hold = draw(0, 40, stages, jobs) * (draw(0, 5, stages, jobs) == 0)
    return StagedPlan(
        draw(0, 6, stages, jobs),
        draw(-4, 3, stages, jobs).clip(-1),
        hold,
        draw(1, stages + 1),
        draw(0, 2),
    )


def replanned(instance, **options):
    old = result_of(Request(Problem(instance), Settings()), [], Account(0, 0))
    at, added = old.makespan // 3, [{"times": [3, 4, 5], "family": "A"}]
    options = {
        "stability": 0.25,
        "move_cost": 3,
        "add": added,
        "cancel": ["3"],
    } | options
    return events.replanned(old, at, [(2, 1, at, at + 15)], None, options)


def ruled(rule, pose=Problem):
    return lambda shop: pose(jaxffs.read(shop, **{rule: True}))


CASES = {
    "everything": (
        [2, 3, 2],
        EVERYTHING,
        False,
        lambda shop: Problem(shop, "earliness-tardiness"),
    ),
    "pausing": (
        [2, 3, 2],
        [*EVERYTHING, "pause"],
        False,
        lambda shop: Problem(shop, "earliness-tardiness"),
    ),
    "no-wait": ([2, 3, 2], EVERYTHING, True, lambda shop: Problem(shop, "flow-time")),
    "multiprocessor": ([2, 3, 4], [*EVERYTHING, "multiprocessor"], False, Problem),
    "multiprocessor, never down": (
        [2, 3, 4],
        ["multiprocessor", "unequal", "setups"],
        False,
        Problem,
    ),
    "no-wait, never down": ([2, 3, 2], ["skips", "setups", "release"], True, Problem),
    "replanned line": (
        [1, 1, 1],
        ["skips", "setups", "due"],
        False,
        lambda shop: replanned(shop, interrupted="resume"),
    ),
    "replanned wide": (
        [2, 3, 2],
        ["multiprocessor"],
        False,
        lambda shop: replanned(shop, deviation="station"),
    ),
    "blocking": ([2, 1, 2], EVERYTHING, False, ruled("blocking")),
    "no-idle": ([1, 1, 1], ["skips", "setups", "release"], False, ruled("no_idle")),
    "replanned blocking": (
        [2, 1, 2],
        ["skips", "setups"],
        False,
        ruled("blocking", replanned),
    ),
    "replanned for the makespan": (
        [2, 3, 2],
        ["setups"],
        False,
        lambda shop: replanned(shop, objective="makespan"),
    ),
    "replanned no-wait": ([2, 1, 2], ["skips"], True, replanned),
}


@pytest.mark.parametrize("case", slow_but(CASES, "pausing", "replanned line"))
def test_any_plan_decodes_to_a_valid_schedule_on_every_kernel(on_all_kernels, case):
    machines, features, no_wait, pose = CASES[case]
    for seed in range(6):
        times = (int("setups" in features or seed % 2), 9)
        problem = pose(
            jaxffs.generate(
                9, machines, seed=seed, times=times, features=features, no_wait=no_wait
            )
        )
        (run, costs), plan = (
            decoder_for(problem, 12),
            random_plan(np.random.default_rng(seed), 3, 12),
        )
        results = on_all_kernels(lambda: run(plan))
        for other in results[1:]:
            jax.tree.map(np.testing.assert_array_equal, other, results[0])
        again = run(
            plan._replace(
                priority=results[0].rank,
                by_arrival=plan.by_arrival * 0 + 3,
                fill=plan.fill * 0,
            )
        )
        np.testing.assert_array_equal(again.start, results[0].start)
        assert (results[0].cost < kernels.OVERFLOW).any()
        for particle in np.flatnonzero(results[0].cost < kernels.OVERFLOW):
            schedule = schedule_of(
                problem, jax.tree.map(lambda array: array[particle], results[0])
            )
            assert (
                problem.value(schedule) == int(results[0].cost[particle]) * costs.unit
            )
            request = Request(problem, Settings("pso"))
            oracles.assert_feasible(
                result_of(request, [schedule], Account(0, 0)).to_dict()
            )


@pytest.mark.parametrize(
    ("machines", "no_wait"), [([1, 1, 1], False), ([1, 1, 1], True), ([2, 3, 2], False)]
)
@pytest.mark.parametrize("times", [(1, 5), (0, 1), (0, 3)])
def test_fast_paths_equal_the_general_decoder(machines, no_wait, times):
    for seed in range(36):
        instance = jaxffs.generate(
            12, machines, seed=seed, times=times, no_wait=no_wait
        )
        assert_paths_agree(instance, random_orders(6, 12, seed), machines, no_wait)


def assert_paths_agree(instance, orders, machines, no_wait):
    times, priority = (
        np.array(instance.times),
        np.tile(np.arange(12, dtype=np.int32), (6, 3, 1)),
    )
    priority[:, 0] = np.argsort(orders)
    plan = StagedPlan(
        priority,
        priority * 0 - 1,
        priority * 0,
        np.ones(6, np.int32),
        np.zeros(6, np.int32),
    )
    if no_wait:
        fast = kernels.no_wait_makespan(kernels.delay_matrix(times), orders)
    else:
        fast = (
            kernels.hybrid_makespan(times, machines, orders)
            if max(machines) > 1
            else kernels.permutation_makespan(times, orders)
        )
    assert decoder_for(Problem(instance), 12)[0](plan).cost.tolist() == fast.tolist()
