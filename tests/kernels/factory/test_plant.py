import jax
import numpy as np
import pytest

import jaxffs
from jaxffs.kernels.factory.decoder import decode
from jaxffs.kernels.factory.plant import dispatch
from jaxffs.kernels.factory.staged_plan import StagedPlan
from jaxffs.kernels.factory.sweep import sweep
from jaxffs.kernels.factory.trials import Mix, propose
from jaxffs.methods.auto import plant
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.search.staged_shop import holds_of
from jaxffs.shop.problem import Problem
from shops import random_orders, slow_but

JOBS, PADDED, PARTICLES = 13, 16, 19
FEATURES = "skips unequal setups release due"
CASES = {
    "shared pauses": ([2, 1, 3], f"{FEATURES} shifts pause", "tardiness"),
    "firm breaks": ([2, 1, 3], f"{FEATURES} shifts downtime", "makespan"),
    "makespan with pauses": ([2, 1, 3], f"{FEATURES} shifts pause", "makespan"),
    "holds": ([2, 1, 3], f"{FEATURES} downtime pause", "earliness-tardiness"),
    "no breaks": ([2, 1, 3], FEATURES, "flow-time"),
    "plain line": ([1, 1, 1], "release due", "tardiness"),
}


@pytest.mark.parametrize("case", slow_but(CASES, "shared pauses", "plain line"))
def test_sweeps_score_as_the_general_decoder_does_on_every_kernel(on_all_kernels, case):
    machines, features, objective = CASES[case]
    for seed in range(4):
        shop = jaxffs.generate(
            JOBS,
            machines,
            seed=seed,
            times=(1, [9, 9, 3, 99_999][seed]),
            features=features.split(),
        )
        request, rng = (
            Request(Problem(shop, objective), Settings(), engine=plant.ENGINE),
            np.random.default_rng(seed),
        )
        (arrays, rules), shape = (
            (request.arrays(PADDED), request.profile.rules),
            (PARTICLES, 6, 16),
        )
        flags = {
            "holds": rules.retime,
            "makespan": rules.makespan,
            "plain": request.profile.plain,
            "station": False,
        }
        orders = np.hstack(
            [
                random_orders(PARTICLES, JOBS, seed),
                np.tile(np.int32([13, 14, 15]), (PARTICLES, 1)),
            ]
        )
        wishes, setup_biases = (
            rng.integers(-2, 2, (PARTICLES, PADDED, 4), np.int32).clip(-1),
            rng.integers(0, 9, PARTICLES, np.int32),
        )
        draws = rng.integers(-(2**31), 2**31, (PARTICLES, 6, *shape[1:]), np.int32)
        allowed, mix = (
            (rng.integers(0, 9, shape) * arrays.temperature_unit).astype(np.float32),
            np.int32([0, JOBS, 3, 16, 64, 30, 30, 90, 30, 40, 50]),
        )

        def run(
            staged=arrays.tables.staged,
            given=(
                arrays.tables.records,
                orders,
                wishes,
                setup_biases,
                draws,
                allowed,
                mix,
            ),
            flags=flags,
        ):
            records, orders, wishes, setup_biases, draws, allowed, mix = given
            scores, listed = map(
                np.asarray,
                dispatch(staged, records, orders, wishes, setup_biases, **flags),
            )
            choices = np.take_along_axis(
                listed.transpose(2, 0, 1), np.argsort(orders)[..., None], axis=1
            )
            trials = propose(orders, staged.family, draws, Mix(*mix))
            swept = sweep(
                staged,
                records,
                orders,
                choices,
                scores.T,
                trials,
                allowed,
                np.float32([1, 0, 0.25, 0]),
                **flags,
            )
            return [(orders, choices, scores.T), jax.tree.map(np.asarray, swept)]

        results = on_all_kernels(run)
        for other in results[1:]:
            jax.tree.map(np.testing.assert_array_equal, other, results[0])
        assert (results[0][0][0] != results[0][1][0]).any()
        for order, choices, scores in results[0]:
            machine_wish = np.ascontiguousarray(choices[..., :3].swapaxes(1, 2))
            hold = (
                holds_of(arrays.tables.staged)
                * (choices[:, None, :, 3] <= 0)
                * rules.retime
            ).astype(np.int32)
            rank = np.repeat(np.argsort(order).astype(np.int32)[:, None], 3, axis=1)
            plan = StagedPlan(
                rank,
                machine_wish,
                hold,
                np.full(PARTICLES, 3, np.int32),
                np.zeros(PARTICLES, np.int32),
            )
            general = decode(
                arrays.tables.staged, plan, **rules._replace(retime=False)._asdict()
            ).score
            shared = (
                3 if rules.makespan else 4
            )  # the last measure only guides, and then has the machines' ends
            np.testing.assert_array_equal(general[:, :shared], scores[:, :shared])
