from functools import partial
from math import log

import jax
import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs.methods.auto.hybrid import two_ends
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.search.engine import Run
from jaxffs.shop.problem import Problem
from shops import random_orders

JOBS, PADDED, MACHINES = 13, 16, [3, 1, 2, 4]


@pytest.fixture
def case():
    shop = jaxffs.generate(JOBS, MACHINES, times=(0, 20))
    request, orders = (
        Request(Problem(shop), Settings(iterations=1)),
        random_orders(5, JOBS),
    )
    arrays = jax.tree.map(jax.numpy.asarray, request.arrays(PADDED))
    padded = np.hstack(
        [orders, np.tile(np.arange(JOBS, PADDED, dtype=np.int32), (5, 1))]
    )
    return (
        Run(arrays, request.profile, 5, {}, *[0] * 5),
        [list(row) for row in shop.times],
        padded,
    )


@pytest.mark.slow
def test_halves_are_decoded_towards_each_other(kernels_in_use, case):
    run, times, orders = case
    for padded, sequences in zip(
        orders.tolist(), jax.jit(partial(two_ends.joined, run))(orders).tolist()
    ):
        order, early = padded[:JOBS], padded[: JOBS // 2]
        arrivals = [
            order,
            *(
                [job for _, job in left]
                for left, _ in oracles.hybrid_stages(times, MACHINES, order)
            ),
        ]
        image = list(
            oracles.hybrid_stages(
                [row[::-1] for row in times], MACHINES[::-1], order[::-1]
            )
        )
        assert sequences == [
            [job for job in front if job in early]
            + [job for _, job in back[::-1] if job not in early]
            + padded[JOBS:]
            for front, (back, _) in zip(arrivals, image[::-1])
        ]


def test_an_estimate_is_a_soft_maximum_of_the_stages_loads(case):
    run, times, orders = case
    work, unit = np.sum(times, axis=0), two_ends.UNITS / np.mean(times)
    for order, estimate in zip(orders, two_ends.estimates(run, np.int32(5), orders)):
        loads = (
            work + oracles.idle_at_ends(times, MACHINES, order[:JOBS].tolist(), 5)
        ) / MACHINES
        softened = two_ends.SOFTNESS * log(
            np.exp((loads - max(work / MACHINES)) * unit / two_ends.SOFTNESS).sum()
        )
        assert estimate == pytest.approx(softened, abs=3)
