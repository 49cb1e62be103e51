from itertools import permutations

import jax
import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs.kernels.line import rules
from jaxffs.kernels.line.forward_beam import grow_forward, root
from jaxffs.kernels.line.wander import wander
from jaxffs.search.layouts import line_of
from shops import random_orders


def case(rule, jobs, top, seed=0):
    rng = np.random.default_rng(seed)
    times, setups = (
        rng.integers(1, top, (jobs, 4)).tolist(),
        rng.integers(0, top, (4, jobs, jobs)).tolist(),
    )
    stages = [
        {"machines": 1, "setups": table if rule == rules.SETUPS else None}
        for table in setups
    ]
    line = line_of(
        jaxffs.read({"stages": stages, "jobs": [{"times": row} for row in times]}).shop,
        32,
    )
    return line, {
        rules.PLAIN: lambda order: oracles.permutation_makespan(times, order),
        rules.SETUPS: lambda order: oracles.line_ends(times, order, setups)[-1],
        rules.BLOCKING: lambda order: oracles.blocking_makespan(times, order),
        rules.NO_IDLE: lambda order: oracles.no_idle_makespan(times, order),
    }[rule]


@pytest.mark.parametrize("rule", range(4))
def test_a_cold_step_makes_the_best_insertion_of_its_block(on_all_kernels, rule):
    for top in (3, 100, 5_000_000):
        line, makespan = case(rule, 19, top)
        orders = np.hstack(
            [random_orders(3, 19), np.tile(np.arange(19, 32, dtype=np.int32), (3, 1))]
        )
        spans, blocks = (
            np.int32([makespan(order[:19]) for order in orders.tolist()]),
            np.int32([[0], [1], [0]]),
        )
        given = line, orders, spans, blocks, 0 * blocks, np.zeros(600, np.float32)
        found = on_all_kernels(
            lambda: [np.asarray(each).tolist() for each in wander(*given, rule=rule)]
        )
        assert all(each == found[0] for each in found)
        for order, (block,), new, span in zip(
            orders[:, :19].tolist(), blocks, *found[0][:2]
        ):
            rests = [
                ([each for each in order if each != job], job)
                for job in order
                if job // 16 == block
            ]
            assert (
                span
                == makespan(new[:19])
                == min(
                    makespan([*rest[:at], job, *rest[at:]])
                    for rest, job in rests
                    for at in range(19)
                )
            )


@pytest.mark.parametrize("rule", range(3))
def test_a_beam_that_drops_nothing_holds_every_order(on_all_kernels, rule):
    line, makespan = case(rule, 4, 9)
    given = (
        line,
        root(line.times, 4, 32, 4),
        np.int32(4),
        np.int32(32),
        np.ones((32, 4), np.float32),
        rule,
    )
    for beam in on_all_kernels(lambda: grow_forward(*jax.device_put(given[:-1]), rule)):
        assert beam.nodes[: beam.live, 3].tolist() == [
            makespan(order) for order in permutations(range(4))
        ]
