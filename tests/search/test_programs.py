import re
import time
from dataclasses import replace

import chex
import jax
import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs.runs import driver, swarms
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.runs.swarms import program_for, traced_parameters
from jaxffs.search.program import Stretch
from jaxffs.shop.problem import Problem

CASES = {
    "auto permutation": ("auto", [1] * 4, {}),
    "auto no-wait": ("auto", [1] * 4, {"no_wait": True}),
    "auto hybrid": ("auto", [2, 3, 2], {}),
    "auto plant": ("auto", [2, 1, 3], {"family": "factory", "features": ["shifts"]}),
    "auto line": ("auto", [1] * 3, {"features": ["setups"]}),
    "auto blocking": ("auto", [1] * 4, {}),
    "auto multiprocessor": ("auto", [2, 3], {"features": ["multiprocessor"]}),
    "auto general": ("auto", [2, 3], {"features": ["multiprocessor", "release"]}),
    "pso": ("pso", [2, 3, 2], {}),
    "lox-pso": ("lox-pso", [1] * 4, {}),
    "chaotic-pso": ("chaotic-pso", [2, 3], {"features": ["multiprocessor"]}),
    "pso-sa": ("pso-sa", [1] * 4, {"no_wait": True}),
    "ga-pso": ("ga-pso", [2, 3], {}),
}
every_case = pytest.mark.parametrize(
    "case",
    [
        pytest.param(
            case, marks=[] if case in ("auto permutation", "pso") else pytest.mark.slow
        )
        for case in CASES
    ],
)


def shop_for(case, jobs, seed=0):
    return jaxffs.read(
        jaxffs.generate(jobs, CASES[case][1], seed=seed, **CASES[case][2]),
        blocking="blocking" in case,
    )


def outcome(result):
    return (
        result.operations,
        result.iterations,
        [(at, value) for at, _, value in result.trace],
    )


@every_case
def test_a_run_depends_on_neither_kernels_nor_neighbours_nor_padding(case, monkeypatch):
    jobs = (
        19 if case in ("auto multiprocessor", "auto plant") else 11
    )  # enough for the search on orders
    shops, settings = (
        [shop_for(case, jobs), shop_for(case, jobs + 3)],
        {"method": CASES[case][0], "iterations": 12},
    )
    batch = jaxffs.solve_many(shops, seeds=[5, 2**40], **settings)
    for result in batch:
        oracles.assert_feasible(result.to_dict())
    monkeypatch.setenv("JAXFFS_KERNELS", "jax")
    for result in batch[:2]:
        assert outcome(jaxffs.solve(shops[0], seed=result.seed, **settings)) == outcome(
            result
        )


@pytest.mark.slow
@pytest.mark.parametrize("case", ["pso-sa", "ga-pso"])
def test_an_accelerators_loop_for_each_phase_takes_the_same_steps(case, monkeypatch):
    def run():
        return outcome(
            jaxffs.solve(shop_for(case, 14), method=case, iterations=8, particles=6)
        )

    on_cpu = run()
    monkeypatch.setattr(
        swarms,
        "program_for",
        lambda *a, **k: program_for(*a, **k)._replace(platform="tpu", kernels="jax"),
    )
    assert run() == on_cpu
    assert on_cpu[2][-1][0] > 4  # the last phase found something


@every_case
def test_every_step_lowers_for_cuda_without_leaving_the_device(case):
    request = Request(Problem(shop_for(case, 11)), Settings(CASES[case][0]))
    compiled = program_for(request, jax.local_devices(), shared=True)._replace(
        platform="cuda", kernels="jax"
    )
    given = request.arrays(16), traced_parameters(request), np.zeros((2, 3), np.uint32)
    clock = Stretch(
        *(
            kind(1)
            for kind in (
                np.int32,
                np.float32,
                np.int32,
                np.float32,
                np.int32,
                np.float32,
            )
        )
    )
    for traced in (
        compiled.init.jitted.trace(*given),
        compiled.advance.jitted.trace(
            *given, compiled.init.jitted.eval_shape(*given), clock
        ),
    ):
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
        assert "stablehlo." in text
        assert set(re.findall(r"custom_call @([\w.]+)", text)) <= {"mhlo.topk"}
        assert "callback" not in text and "jaxffs_" not in text


def test_the_same_check_sees_the_twins_in_a_cpu_lowering(kernels_in_use):
    text = (
        jax.jit(lambda keys: jaxffs.kernels.spv(keys))
        .lower(np.zeros((2, 3), np.float32))
        .as_text()
    )
    assert ("custom_call @jaxffs_" in text) == (
        kernels_in_use not in ("jax", "threads")
    )


def test_new_data_seeds_and_parameters_compile_nothing():
    jaxffs.solve(shop_for("pso", 11), method="pso", iterations=3)
    compilations = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compilations.append(event)
    )
    try:
        jaxffs.solve(
            jaxffs.generate(14, [4, 2, 5], seed=9),
            method="pso",
            iterations=7,
            seed=4,
            parameters={"w": 0.1},
        )
        assert not compilations
        shops = [jaxffs.generate(10 + at % 41, [2, 3], seed=at) for at in range(200)]
        assert len(jaxffs.solve_many(shops, method="pso", iterations=2)) == 200
        assert 0 < sum("backend_compile" in event for event in compilations) <= 2 * 3
    finally:
        jax.monitoring.clear_event_listeners()


@pytest.mark.parametrize("case", ["auto permutation", "auto hybrid"])
def test_an_engine_is_traced_once_for_shops_of_one_shape(case):
    usual = Request(Problem(shop_for(case, 11)), Settings()).engine
    chex.clear_trace_counter()
    init = chex.assert_max_traces(usual.algorithm.init, n=1)
    engine = replace(
        usual, name="counted", algorithm=usual.algorithm._replace(init=init)
    )

    def run(jobs, social):
        settings = Settings(iterations=2, parameters={"social": social})
        request = Request(
            Problem(shop_for(case, jobs, seed=jobs)), settings, engine=engine
        )
        return driver.run(request, jobs, time.monotonic())

    run(11, social=3)
    run(14, social=5)
    with pytest.raises(AssertionError, match="traced"):
        run(40, social=3)
