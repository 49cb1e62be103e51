import jax
import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs import kernels
from jaxffs.kernels.native import twins
from jaxffs.runs import swarms
from jaxffs.search import cuda_twins, kernel_check
from shops import hard_tables, random_orders


@pytest.mark.slow
@pytest.mark.skipif("threads" not in twins.available(), reason="needs the built twins")
def test_every_threads_twin_equals_its_definition():
    assert all(row.equal for row in kernel_check.check(jax.local_devices()[0], "threads"))


@pytest.mark.parametrize("stages", [3, 21, 61])
def test_each_size_of_row_and_the_plain_jax_for_accelerators(stages):
    orders = random_orders(33, 5)
    for times in hard_tables(5, stages):
        expected = [oracles.permutation_makespan(times.tolist(), order) for order in orders]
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


def test_twins_that_fail_their_check_are_refused_with_a_note(monkeypatch, caplog):
    monkeypatch.setattr(cuda_twins, "found", lambda: True)
    monkeypatch.setattr(cuda_twins, "passes", lambda device, name: False)
    monkeypatch.setattr(twins, "library", lambda name: True)
    monkeypatch.setattr(twins, "refused", set())
    assert twins.active("gpu") == "cuda"
    cuda_twins.vet(type("Card", (), {"platform": "gpu"})())
    assert twins.active("gpu") == "jax" and "failed their check" in caplog.text


def test_the_check_exits_with_1_on_a_mismatch(invoke, monkeypatch):
    noise = iter(range(99))
    monkeypatch.setattr(
        kernel_check, "cases", lambda: {"unsteady": (lambda x: x + next(noise), (np.int32(1),))}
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
    assert jaxffs.solve("ta021", method="pso", iterations=1).iterations == 1 and tried == [
        200,
        100,
        50,
    ]
