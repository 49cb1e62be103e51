import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs import kernels
from shops import hard_tables, random_orders


@pytest.mark.parametrize(
    ("jobs", "stages", "particles"), [(1, 2, 5), (2, 1, 1), (8, 3, 35), (11, 2, 3)]
)
def test_reinsert_finds_the_best_place(on_all_kernels, jobs, stages, particles):
    rng, orders = np.random.default_rng(0), random_orders(particles, jobs)
    for times in hard_tables(jobs, stages):
        moved, lengths = (
            rng.integers(0, jobs, (particles, 6)),
            np.append(rng.integers(-1, jobs, 5), jobs - 1),
        )
        before, _ = kernels.reinsert(times, orders, moved, np.append(lengths[:5], -1))
        results = on_all_kernels(
            lambda: np.column_stack(
                kernels.reinsert(times, orders, moved, lengths)
            ).tolist()
        )
        assert all(result == results[0] for result in results)
        for (*order, span), was, job in zip(results[0], before.tolist(), moved[:, -1]):
            rest = [other for other in was if other != job]
            options = [[*rest[:at], job, *rest[at:]] for at in range(jobs)]
            assert order in options
            assert span == oracles.permutation_makespan(times.tolist(), order)
            assert span == min(
                oracles.permutation_makespan(times.tolist(), option)
                for option in options
            )


def test_neh_matches_a_plain_one_where_nothing_ties(kernels_in_use):
    times = np.random.default_rng(5).integers(1, 10**6, (6, 12)).tolist()
    order = []
    for job in sorted(range(6), key=lambda job: -sum(times[job])):
        options = [[*order[:at], job, *order[at:]] for at in range(len(order) + 1)]
        order = min(
            options, key=lambda option: oracles.permutation_makespan(times, option)
        )
    found, span = kernels.neh(np.array(times))
    assert (found.tolist(), span) == (order, oracles.permutation_makespan(times, order))


def test_neh_ignores_padding():
    times = np.array(jaxffs.taillard(1).times)
    order, span = kernels.neh(times)
    padded_order, padded_span = kernels.neh(np.pad(times, ((0, 5), (0, 0))), count=20)
    assert (padded_order.tolist(), padded_span) == (
        [*order.tolist(), 20, 21, 22, 23, 24],
        span,
    )
    assert span <= 1310
