import threading

import jax
import pytest

import jaxffs
import oracles
from jaxffs.runs import scheduler, swarms
from shops import SINGH, run_python


def test_restarts_and_particles_help_and_seeds_differ():
    one, other, many = (
        jaxffs.solve("ta021", method="pso", iterations=5, **more)
        for more in ({}, {"seed": 1}, {"restarts": 16})
    )
    assert one.operations != other.operations
    assert many.value < one.value and many.parameters["restarts"] == 16
    assert (
        jaxffs.solve("ta021", method="pso", iterations=5, particles=2000).value
        < one.value
    )


def test_tied_restarts_give_the_same_winner_however_the_work_is_chunked(monkeypatch):
    found = []
    for chunk in (1, 40):
        monkeypatch.setattr(
            swarms.Swarms, "chunk", lambda self, seconds, chunk=chunk: chunk
        )
        runs = [
            jaxffs.solve("ta001", method="pso", iterations=40, restarts=16, seed=seed)
            for seed in range(5)
        ]
        found.append([(run.order, run.iterations) for run in runs])
    assert found[0] == found[1]


def test_it_stops_at_the_bound():
    result = jaxffs.solve(jaxffs.Instance([[5, 5], [5, 5]], [2, 2]), time_limit=10**6)
    assert (result.value, result.status) == (10, "optimal")


@pytest.mark.parametrize("method", ["auto", "pso"])
def test_a_search_that_never_answers_leaves_a_valid_fallback(monkeypatch, method):
    release = threading.Event()
    monkeypatch.setattr(scheduler.Scheduler, "_search", lambda self: release.wait())
    try:
        result = jaxffs.solve(
            jaxffs.generate(30, [2, 3], features=["setups", "downtime"]),
            method=method,
            time_limit=0.05,
        )
    finally:
        release.set()
    oracles.assert_feasible(result.to_dict())
    assert result.iterations == 0


@pytest.mark.parametrize("machines", [[1, 1], [2, 3]])
def test_one_job_and_zero_times(machines):
    assert jaxffs.solve(jaxffs.Instance([[3, 4]], machines), iterations=2).value == 7
    assert jaxffs.solve(jaxffs.Instance([[0, 0]], machines), iterations=2).value == 0


def test_a_start_is_never_made_worse():
    best = jaxffs.solve("ta021", iterations=300)
    for start in (best, best.order):
        assert (
            jaxffs.solve("ta021", method="pso", iterations=5, start_from=start).value
            == best.value
        )
    fewer = jaxffs.Instance(best.instance.times[:-1])
    assert (
        jaxffs.solve(fewer, method="pso", iterations=0, start_from=best).value
        <= best.value
    )
    with pytest.raises(jaxffs.InputError, match='names job "21"'):
        jaxffs.solve("ta021", start_from=[21])


@pytest.mark.parametrize(
    "bad",
    [
        {"time_limit": 0},
        {"time_limit": float("nan")},
        {"iterations": -1},
        {"particles": 0},
        {"seed": -1},
        {"restarts": 10**8},
    ],
)
def test_nonsense_is_refused(bad):
    with pytest.raises(jaxffs.InputError, match=next(iter(bad)).replace("_", "-")):
        jaxffs.solve(SINGH, **bad)


def test_the_callers_jax_settings_do_not_change_a_result():
    expected = jaxffs.solve("ta021", method="pso", iterations=5)
    jax.config.update("jax_enable_x64", True)
    try:
        assert (
            jaxffs.solve("ta021", method="pso", iterations=5).operations
            == expected.operations
        )
    finally:
        jax.config.update("jax_enable_x64", False)


ON_DEVICES = """
import jax, jaxffs, os
before = dict(jax.config.values), dict(os.environ)
shops = [jaxffs.generate(jobs, [1, 1, 1, 1]) for jobs in (18, 19, 25)]
results = jaxffs.solve_many(shops, seeds=3, method="pso", iterations=9)
results.append(jaxffs.solve("ta021", method="pso", iterations=5, restarts=16))
assert all(jax.config.values[key] == value for key, value in before[0].items())
assert before[1] == dict(os.environ)
from jaxffs.runs.request import Request, Settings
from jaxffs.runs.swarms import Swarms
request = Request(results[-1].problem, Settings("pso"))
seeds = [(0, k) for k in range(16)]
standings = Swarms(request, [request.arrays(20)], seeds, jax.local_devices()).standings
print(len(standings.score.sharding.device_set), [result.order for result in results])
"""


@pytest.mark.slow
def test_several_devices_share_the_work_and_give_the_same_results():
    shops = [jaxffs.generate(jobs, [1, 1, 1, 1]) for jobs in (18, 19, 25)]
    results = jaxffs.solve_many(shops, seeds=3, method="pso", iterations=9)
    results.append(jaxffs.solve("ta021", method="pso", iterations=5, restarts=16))
    assert (
        run_python(ON_DEVICES, JAX_NUM_CPU_DEVICES="3").strip()
        == f"3 {[result.order for result in results]}"
    )
