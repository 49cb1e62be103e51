import functools

import jax
import numpy as np
import pytest

import oracles
from jaxffs.kernels import OVERFLOW
from jaxffs.kernels.line.beam import BY_BOUND, close_beam, grow_beam, open_beam
from jaxffs.kernels.native.twins import active
from shops import hard_tables


@functools.cache
def searcher(kernels, width):
    def search(times, count, keep, incumbent, guide):
        beam = grow_beam(
            times, count, open_beam(times, count, width), count, keep, incumbent, guide
        )
        return *close_beam(beam, count), beam.exhaustive, beam.choices

    return jax.jit(search)


def search(times, count, width, keep, incumbent, guide):
    arguments = (
        times.astype(np.int32),
        np.int32(count),
        np.int32(keep),
        np.int32(incumbent),
        np.float32(guide),
    )
    return [array.tolist() for array in searcher(active(), width)(*arguments)]


@pytest.mark.parametrize(
    ("jobs", "stages"),
    [
        (1, 2),
        (37, 4),
        *(pytest.param(*size, marks=pytest.mark.slow) for size in ((150, 2), (9, 65))),
    ],
)
def test_twins_keep_the_same_nodes(on_all_kernels, jobs, stages):
    for times in hard_tables(jobs, stages):
        for guide in (BY_BOUND, -32, 3):
            results = on_all_kernels(
                lambda: search(times, jobs, 48, 41, times.sum() + 1, guide)
            )
            assert all(result == results[0] for result in results)
            assert (
                oracles.permutation_makespan(times.tolist(), results[0][0])
                == results[0][1]
            )


def test_a_beam_that_never_overflows_proves_the_optimum(kernels_in_use):
    for seed in range(8):
        times = np.random.default_rng(seed).integers(0, 20, (6, 4))
        best, padded = (
            oracles.best_order(times.tolist(), oracles.permutation_makespan),
            np.pad(times, ((0, 2), (0, 0))),
        )
        order, span, exhaustive, _ = search(
            padded, 6, 720, 720, best + 5, [BY_BOUND, 3][seed % 2]
        )
        assert (span, exhaustive, order[6:]) == (best, True, [6, 7])
        assert search(padded, 6, 720, 720, best, 3)[1:3] == [OVERFLOW, True]
        assert not search(padded, 6, 720, 1, 10**6, 3)[2]
