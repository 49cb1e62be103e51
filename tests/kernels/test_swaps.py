import numpy as np

import oracles
from jaxffs import kernels
from jaxffs.kernels.no_wait.swaps import Walk, swap_jobs
from shops import hard_tables


def test_swaps_follow_a_walk_that_evaluates_each_order_whole(on_all_kernels):
    rng, jobs = np.random.default_rng(0), 7
    for times in hard_tables(jobs, 3):
        places, allowances = (
            np.sort(rng.integers(0, jobs, (60, 2), np.int32)),
            rng.integers(0, 9, 60),
        )
        order = best = list(range(jobs))
        first = cost = least = oracles.no_wait_makespan(times.tolist(), order)
        for (i, j), allowance in zip(places, allowances):
            tried = order.copy()
            tried[i], tried[j] = order[j], order[i]
            if (
                span := oracles.no_wait_makespan(times.tolist(), tried)
            ) <= cost + allowance:
                order, cost = tried, span
            if cost < least:
                best, least = order, cost
        walk = Walk(*(np.int32([jobs, *range(jobs), jobs]), np.int32(first)) * 2)
        given = (
            kernels.delay_matrix(times),
            walk,
            places + 1,
            allowances.astype(np.float32),
        )
        for found in on_all_kernels(lambda: swap_jobs(*given)):
            assert [each.tolist() for each in found] == [
                [jobs, *order, jobs],
                cost,
                [jobs, *best, jobs],
                least,
            ]
