import json
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs import kernels
from jaxffs.kernels.division import long_division
from jaxffs.kernels.native import twins
from jaxffs.runs import device_trials, swarms
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.search import cuda_twins, devices, kernel_check
from jaxffs.shop.problem import Problem
from shops import hard_tables, random_orders, run_python


@pytest.mark.slow
@pytest.mark.skipif("threads" not in twins.available(), reason="needs the built twins")
def test_every_threads_twin_equals_its_definition():
    assert all(
        row.equal for row in kernel_check.check(jax.local_devices()[0], "threads")
    )


@pytest.mark.parametrize("stages", [3, 32, 33, 70])
def test_each_size_of_row_and_the_plain_jax_for_accelerators(stages):
    orders = random_orders(33, 5)
    for times in hard_tables(5, stages):
        expected = [
            oracles.permutation_makespan(times.tolist(), order) for order in orders
        ]
        inserted = kernels.best_insertion(times, orders, orders[:, 1])
        for platform, name in [("tpu", "jax")] + [("cpu", "threads")] * (
            "threads" in twins.available()
        ):
            with twins.tracing_for(platform, name):
                assert kernels.permutation_makespan(times, orders).tolist() == expected
                jax.tree.map(
                    np.testing.assert_array_equal,
                    kernels.best_insertion(times, orders, orders[:, 1]),
                    inserted,
                )


def card(driver):
    client = SimpleNamespace(platform_version=driver)
    return type(
        "Card", (), {"platform": "gpu", "device_kind": "T4", "client": client}
    )()


@pytest.fixture
def checks(monkeypatch, tmp_path):
    """Lists the cards that are checked. All fail."""
    checked = []
    monkeypatch.setenv("JAXFFS_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cuda_twins, "found", lambda: True)
    monkeypatch.setattr(
        cuda_twins, "passes", lambda device, name: bool(checked.append(device))
    )
    monkeypatch.setattr(twins, "library", lambda name: True)
    monkeypatch.setattr(twins, "refused", set())
    return checked


def test_twins_that_fail_their_check_are_refused_with_a_note(checks, caplog):
    assert twins.active("gpu") == "cuda"
    cuda_twins.vet(card("cuda 13000"))
    assert twins.active("gpu") == "jax" and "failed their check" in caplog.text


def test_a_verdict_is_remembered_until_the_driver_changes(checks):
    for driver, count in (("cuda 13000", 1), ("cuda 13000", 1), ("cuda 13010", 2)):
        twins.refused.clear()
        cuda_twins.vet(card(driver))
        assert len(checks) == count and twins.refused == {"cuda"}


def test_the_check_exits_with_1_beside_a_card_that_jax_cannot_use(invoke, monkeypatch):
    monkeypatch.setattr(
        kernel_check, "cases", lambda: {"one": (lambda x: x, (np.int32(1),))}
    )
    assert invoke("info --check").exit_code == 0
    monkeypatch.setattr(devices, "SIGNS_OF_A_CARD", [__file__])
    done = invoke("info --check")
    assert (
        done.exit_code == 1
        and "present, and unusable" in done.stdout
        and "cuda" in done.stdout
    )


@pytest.mark.slow
def test_a_report_times_the_kernels_and_some_solves(invoke, monkeypatch):
    monkeypatch.setattr(
        kernel_check, "cases", lambda: {"one": (lambda x: x, (np.int32(1),))}
    )
    monkeypatch.setattr(device_trials, "SECONDS", 0.1)
    assert invoke("info --report report.json").exit_code == 0
    report = json.loads(Path("report.json").read_text())
    assert report["checks"][0]["equal"] and len(report["solves"]) == 4
    assert all(
        each["iterations"] and each["value"] is not None for each in report["solves"]
    )
    assert invoke("info --report report.json").exit_code == 2


def test_long_division_rounds_as_the_cpu_does():
    rng = np.random.default_rng(0)
    above, below = (rng.integers(0, 2 ** rng.integers(1, 31, 50_000)) for _ in range(2))
    above, below = above.astype(np.float32), (below + 1).astype(np.float32)
    np.testing.assert_array_equal(long_division(above, below), above / below)


def test_the_cpu_stays_when_only_cuda_is_asked_for():
    code = "import jax, jaxffs.search.devices; print(jax.config.jax_platforms)"
    assert run_python(code, JAX_PLATFORMS="cuda") == "cuda,cpu\n"


def test_the_check_exits_with_1_on_a_mismatch(invoke, monkeypatch):
    noise = iter(range(99))
    monkeypatch.setattr(
        kernel_check,
        "cases",
        lambda: {"unsteady": (lambda x: x + next(noise), (np.int32(1),))},
    )
    done = invoke("info --check")
    assert (done.exit_code, "MISMATCH" in done.stdout) == (
        (1, True) if twins.active() != "jax" else (0, False)
    )


def test_a_swarm_that_does_not_fit_is_halved(monkeypatch):
    launch, tried = swarms.Swarms._launch, []  # noqa: SLF001

    def short_of_memory(self, shape, given):
        if tried.append(shape.particles) or shape.particles > 50:
            raise MemoryError
        launch(self, shape, given)

    monkeypatch.setattr(swarms, "particles_on", lambda device, request: 200)
    monkeypatch.setattr(swarms.Swarms, "_launch", short_of_memory)
    request = Request(Problem(jaxffs.taillard(21)), Settings("pso"))
    swarms.Swarms(
        request, [request.arrays(32)], [(0, 0)], jax.local_devices(), wide=True
    )
    assert tried == [200, 100, 50]
