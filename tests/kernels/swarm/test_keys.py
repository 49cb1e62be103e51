import jax.numpy as jnp
import numpy as np
import pytest

from jaxffs import kernels
from jaxffs.kernels.swarm import random


@pytest.mark.parametrize("jobs", [1, 2, 3, 20, 33, 500])
def test_spv_is_a_stable_argsort(kernels_in_use, jobs):
    rng, shape = np.random.default_rng(jobs), (21, jobs)
    neighbours = (
        np.float32(1).view(np.int32) + rng.integers(0, 40, shape, np.int32)
    ).view(np.float32)
    special = rng.choice([0.0, -0.0, np.inf, -np.inf, np.nan, 1e-42, -3e38], shape)
    for keys in (
        rng.normal(size=shape),
        rng.integers(-2, 3, shape),
        neighbours,
        -neighbours,
        special,
    ):
        keys = keys.astype(np.float32)
        np.testing.assert_array_equal(
            kernels.spv(keys), np.argsort(keys, axis=1, kind="stable")
        )


def test_fly_and_remember_follow_the_textbook():
    swarm = kernels.Swarm(
        jnp.array([[1.0, 2.0], [0.0, 0.0]]),
        jnp.ones((2, 2)),
        jnp.array([[3.0, 2.0], [-1.0, 9.0]]),
        jnp.array([5, 4]),
    )
    swarm = kernels.fly(swarm, 0.5, 1.0, 0.5, 4.0)
    assert swarm.velocity.tolist() == [[1.5, 4.0], [-1.0, 4.0]]
    swarm = kernels.remember(swarm, jnp.array([3, 4]))
    assert swarm.best_keys.tolist() == [[2.5, 6.0], [-1.0, 9.0]]
    assert swarm.leader.tolist() == [2.5, 6.0]


def test_random_numbers_ignore_padding_and_look_uniform():
    small, large = random.uniform(7, (300, 200)), random.uniform(7, (400, 333))
    np.testing.assert_array_equal(small, large[:300, :200])
    counts = np.histogram(small, 10, (0, 1))[0]
    assert abs(counts - 6000).max() < 300
    assert abs(np.corrcoef(small[:, 1:].ravel(), small[:, :-1].ravel())[0, 1]) < 0.02
    assert (
        abs(np.corrcoef(small.ravel(), random.uniform(8, (300, 200)).ravel())[0, 1])
        < 0.02
    )
