import numpy as np
import pytest

import oracles
from jaxffs.kernels.hybrid.repack import repack
from jaxffs.kernels.swarm import random
from shops import hard_tables, random_orders


def sweep(times, sizes, machines, count, temperature, rounds, slots):
    jobs, stages = times.shape
    sequences = np.tile(np.arange(jobs, dtype=np.int32), (3, stages, 1))
    sequences[:, :, :count] = random_orders(3 * stages, count).reshape(3, stages, count)
    found = repack(
        times.astype(np.int32),
        machines.astype(np.int32),
        sequences,
        np.int32(count),
        np.arange(3, dtype=np.uint32),
        np.full(3, temperature * random.LOG_UNIT, np.float32),
        np.int32(rounds),
        np.where(np.arange(jobs) < count, sizes.T, 0).astype(np.int32),
        np.full(stages, 0.125, np.float32),
        slots=slots,
    )
    return [array.tolist() for array in found]


@pytest.mark.parametrize(
    ("jobs", "stages", "slots"), [(1, 2, 5), (13, 3, 8), (13, 3, 16)]
)
def test_twins_agree_and_report_true_makespans(on_all_kernels, jobs, stages, slots):
    rng = np.random.default_rng(0)
    for times in hard_tables(jobs, stages):
        machines, count = (
            rng.integers(1, slots + 1, stages),
            rng.choice([jobs, rng.integers(1, jobs + 1)]),
        )
        times, sizes = (
            times // max(1, times.sum() // 2**29),
            rng.integers(1, machines + 1, times.shape),
        )
        results = on_all_kernels(
            lambda: sweep(times, sizes, machines, count, 3, 4, slots)
        )
        assert all(result == results[0] for result in results)
        last, spans, best, best_spans = results[0]
        for sequences, span in zip(last + best, spans + best_spans):
            assert span == oracles.tasks_makespan(
                times.tolist(), sizes, machines, [row[:count] for row in sequences]
            )


def test_sweeps_shorten_random_schedules():
    rng, machines = np.random.default_rng(1), np.array([4, 3, 5])
    times, sizes = rng.integers(1, 99, (13, 3)), rng.integers(1, machines + 1, (13, 3))
    spans = np.array(
        [sweep(times, sizes, machines, 13, 8, rounds, 8)[3] for rounds in (0, 3, 2000)]
    )
    assert (np.diff(spans, axis=0) < 0).all()
