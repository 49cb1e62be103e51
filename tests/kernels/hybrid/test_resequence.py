import numpy as np
import pytest

import oracles
from jaxffs.kernels.hybrid.resequence import resequence
from jaxffs.kernels.swarm import random
from shops import hard_tables, random_orders


def sweep(times, machines, count, temperature, rounds, by_arrival):
    jobs, stages = times.shape
    sequences = np.tile(np.arange(jobs, dtype=np.int32), (3, stages, 1))
    sequences[:, :, :count] = random_orders(3 * stages, count).reshape(3, stages, count)
    arrays = (
        times.astype(np.int32),
        machines.astype(np.int32),
        sequences,
        np.int32(count),
        np.arange(3, dtype=np.uint32),
    )
    found = resequence(
        *arrays,
        np.float32(temperature * random.LOG_UNIT),
        np.int32(rounds),
        by_arrival=by_arrival,
        slots=12,
    )
    return [array.tolist() for array in found]


@pytest.mark.parametrize(
    ("jobs", "stages", "by_arrival"), [(1, 2, False), (13, 3, False), (13, 3, True)]
)
def test_twins_agree_and_report_true_makespans(
    on_all_kernels,
    jobs,
    stages,
    by_arrival,
):
    rng = np.random.default_rng(0)
    for times in hard_tables(jobs, stages):
        machines, count = (
            rng.integers(1, 13, stages),
            rng.choice([jobs, rng.integers(1, jobs + 1)]),
        )
        times = times // max(1, times.sum() // 2**29)
        results = on_all_kernels(
            lambda: sweep(times, machines, count, 3, 4, by_arrival)
        )
        assert all(result == results[0] for result in results)
        last, spans, best, best_spans = results[0]
        for sequences, span in zip(last + best, spans + best_spans):
            assert span == oracles.sequences_makespan(
                times.tolist(), machines, [row[:count] for row in sequences]
            )


def test_sweeps_shorten_random_schedules():
    times, machines = (
        np.random.default_rng(1).integers(1, 99, (13, 3)),
        np.array([2, 3, 2]),
    )
    spans = np.array(
        [sweep(times, machines, 13, 2, rounds, False)[3] for rounds in (0, 5, 200)]
    )
    assert (np.diff(spans, axis=0) < 0).all()
