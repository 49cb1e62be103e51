import jax
import numpy as np
import pytest

import oracles
from jaxffs import kernels
from jaxffs.kernels.hybrid.makespan import idle_at_ends
from jaxffs.kernels.native import twins
from shops import hard_tables, random_orders

SHAPES = [(1, 1), (1, 3), (7, 1), (9, 4), (70, 3), (300, 2)]


@pytest.mark.parametrize("shape", SHAPES)
def test_permutation_makespan(kernels_in_use, shape):
    orders = random_orders(19, shape[0])
    for times in hard_tables(*shape):
        expected = [
            oracles.permutation_makespan(times.tolist(), order) for order in orders
        ]
        assert kernels.permutation_makespan(times, orders).tolist() == expected


@pytest.mark.parametrize("shape", SHAPES)
def test_hybrid_makespan(kernels_in_use, shape):
    orders, rng = random_orders(19, shape[0]), np.random.default_rng(1)
    for times in hard_tables(*shape):
        machines, count = (
            rng.integers(1, 9, shape[1]),
            rng.choice([shape[0], rng.integers(1, shape[0] + 1)]),
        )
        expected = [
            oracles.hybrid_makespan(times.tolist(), machines, order[:count].tolist())
            for order in orders
        ]
        assert (
            kernels.hybrid_makespan(times, machines, orders, count, slots=8).tolist()
            == expected
        )


@pytest.mark.parametrize("shape", SHAPES[:4])
def test_idle_at_ends(kernels_in_use, shape):
    orders, rng, most = (
        random_orders(19, shape[0]),
        np.random.default_rng(4),
        (shape[0] + 1) // 2,
    )
    for times in hard_tables(*shape):
        machines, count = (
            rng.integers(1, 9, shape[1], np.int32),
            rng.integers(most, shape[0] + 1, dtype=np.int32),
        )
        ends = rng.integers(1, most + 1, dtype=np.int32)
        expected = [
            oracles.idle_at_ends(times.tolist(), machines, order[:count].tolist(), ends)
            for order in orders
        ]
        assert (
            idle_at_ends(
                times, machines, orders, count, ends, most_ends=most, slots=8
            ).T.tolist()
            == expected
        )


@pytest.mark.parametrize("shape", SHAPES[1:4])
def test_an_accelerators_wavefront_through_hybrid_stages(shape):
    orders, rng = random_orders(5, shape[0]), np.random.default_rng(2)
    for times in hard_tables(*shape):
        machines, count = (
            rng.integers(1, 9, shape[1], np.int32),
            rng.integers(1, shape[0] + 1, dtype=np.int32),
        )
        with twins.tracing_for("tpu"):
            spans = kernels.hybrid_makespan(
                times, machines, orders, count, slots=8
            ).tolist()
            idle = idle_at_ends(
                times, machines, orders, count, np.int32(1), most_ends=1, slots=8
            ).T.tolist()
        listed = [
            (times.tolist(), machines, order[:count].tolist()) for order in orders
        ]
        assert spans == [oracles.hybrid_makespan(*each) for each in listed]
        assert idle == [oracles.idle_at_ends(*each, 1) for each in listed]


@pytest.mark.parametrize("shape", SHAPES[:4])
def test_no_wait_makespan(shape):
    orders = random_orders(5, shape[0])
    for times in hard_tables(*shape):
        expected = [oracles.no_wait_makespan(times.tolist(), order) for order in orders]
        assert (
            kernels.no_wait_makespan(kernels.delay_matrix(times), orders).tolist()
            == expected
        )


EVALUATORS = [
    lambda times: kernels.permutation_makespan(times, [0, 1]),
    lambda times: kernels.hybrid_makespan(times, [1, 1], [0, 1]),
    lambda times: kernels.no_wait_makespan(kernels.delay_matrix(times), [0, 1]),
    lambda times: kernels.neh(times)[1],
]


@pytest.mark.parametrize("evaluate", EVALUATORS)
def test_overflow_is_never_silent(evaluate):
    with pytest.raises(OverflowError):
        evaluate(np.array([[2**32 + 1, 1], [1, 1]]))
    for times in (
        [[2**30, 2**30], [1, 1]],
        [[2**31 - 1] * 2, [2, 3]],
        [[-1, 1], [1, 1]],
    ):
        with pytest.raises(OverflowError):
            evaluate(np.array(times, np.int32))
        assert jax.jit(evaluate)(np.array(times, np.int32)) == kernels.OVERFLOW


def test_batch_members_stay_independent(kernels_in_use):
    times, orders = (
        np.random.default_rng(3).integers(0, 50, (3, 6, 4), np.int32),
        random_orders(10, 6).reshape(2, 5, 6),
    )
    nested = jax.vmap(jax.vmap(kernels.permutation_makespan, (None, 0)), (0, None))
    expected = [
        [
            [oracles.permutation_makespan(table, order) for order in row]
            for row in orders
        ]
        for table in times
    ]
    assert jax.jit(nested)(times, orders).tolist() == expected


def test_mismatched_shapes_are_refused():
    with pytest.raises(AssertionError):
        kernels.permutation_makespan(np.ones((3, 2), int), [[0, 1]])
