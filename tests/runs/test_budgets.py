import multiprocessing
import os
import time

import jax
import pytest

import jaxffs
import oracles
from jaxffs.kernels.native import twins
from jaxffs.runs import scheduler, turns
from jaxffs.search import devices, program
from shops import run_python

SHOPS = {
    "permutation": (jaxffs.generate(24, stages=12), "makespan"),
    "flow time": (jaxffs.generate(24, stages=4), "flow-time"),
    "no-wait": (jaxffs.generate(24, stages=4, no_wait=True), "makespan"),
    "blocking": (jaxffs.read(jaxffs.generate(24, stages=4), blocking=True), "makespan"),
    "hybrid": (jaxffs.generate(24, [3, 2, 3]), "makespan"),
    "factory": (jaxffs.generate(24, [2, 1, 3], family="factory"), "flow-time"),
}


def with_effort(kind):
    shop, objective = SHOPS[kind]
    return jaxffs.solve(shop, objective=objective, effort=0.03, seed=3)


@pytest.mark.parametrize("kind", SHOPS)
@pytest.mark.slow
def test_effort_depends_on_neither_load_nor_kernels_nor_neighbours(kind, monkeypatch):
    (shop, objective), expected, publish = (
        SHOPS[kind],
        with_effort(kind),
        scheduler.ThreadWorker.publish,
    )
    assert expected.stopped in ("effort", "optimal")
    monkeypatch.setattr(turns, "cores", lambda: 6)
    batch = jaxffs.solve_many(
        [shop, shop], objective=objective, effort=0.03, seeds=[3, 4]
    )
    assert batch[0].operations == batch[2].operations == expected.operations
    monkeypatch.setattr(
        scheduler.ThreadWorker,
        "publish",
        lambda self: (time.sleep(0.02 * self.number), publish(self)),
    )
    monkeypatch.setattr(devices, "cores", lambda: 7)
    monkeypatch.setenv(
        "JAXFFS_KERNELS", "threads" if "threads" in twins.available() else "jax"
    )
    assert with_effort(kind).operations == expected.operations


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["permutation", "factory"])
def test_effort_is_the_same_in_plain_jax_on_one_old_core(kind):
    shop, objective = SHOPS[kind]
    code = (
        "import os, jaxffs; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
    )
    code += f"print(jaxffs.solve({shop.to_dict()}, "
    code += f"objective={objective!r}, effort=0.03, seed=3).operations)"
    flags = os.environ["XLA_FLAGS"] + " --xla_cpu_max_isa=SSE4_2"
    assert run_python(code, JAXFFS_KERNELS="jax", XLA_FLAGS=flags).strip() == str(
        with_effort(kind).operations
    )


def test_a_result_says_why_it_stopped():
    shop, objective = SHOPS["factory"]
    budgets = {
        "iterations": {"iterations": 2},
        "stall": {"stall": 0.1, "time_limit": 600},
        "time-limit": {"effort": 1e6, "time_limit": 0.2},
    }
    for reason, budget in budgets.items():
        assert (
            jaxffs.load(
                jaxffs.solve(shop, objective=objective, **budget).to_dict()
            ).stopped
            == reason
        )


def test_progress_gets_checked_results_and_can_stop_the_run():
    seen, (shop, objective) = [], SHOPS["factory"]
    result = jaxffs.solve(
        shop,
        objective=objective,
        time_limit=600,
        progress=lambda best: seen.append(best) or True,
    )
    assert (
        result.stopped == "progress"
        and result.value <= seen[0].value
        and jaxffs.check(seen[0]) == []
    )


def test_a_first_plan_at_the_bound_needs_no_search(monkeypatch, caplog):
    monkeypatch.setattr(
        scheduler.Scheduler, "run", lambda self: pytest.fail("it searched")
    )
    assert (
        jaxffs.solve([[1, 5], [2, 5]], time_limit=600).status == "optimal"
        and "no search" in caplog.text
    )


@pytest.mark.slow
def test_mixed_shops_share_a_program_within_one_deadline():
    kinds = [
        {"stages": 2},
        {"machines": [2, 3, 5, 2]},
        {"family": "factory"},
        {"family": "factory", "stages": 9},
    ]
    shops = [jaxffs.generate(10 + 7 * at, seed=at, **kinds[at % 4]) for at in range(12)]
    before = program.remembered.cache_info().currsize
    results = jaxffs.solve_many(shops, total_time=20, iterations=3)
    functions_of_a_program = 2  # one starts the swarms, and one advances them
    assert program.remembered.cache_info().currsize - before <= functions_of_a_program
    for shop, result in zip(shops, results, strict=True):
        assert (
            result.value <= jaxffs.solve(shop, time_limit=1e-9).value
            and jaxffs.check(result.to_dict()) == []
        )
    oracles.assert_feasible(results[1].to_dict())


def _solve_in_child(queue):
    try:
        jaxffs.solve("ta001", iterations=1)
    except RuntimeError as error:
        queue.put(str(error))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_after_a_fork_the_error_names_spawn():
    jax.devices()
    context = multiprocessing.get_context("fork")
    (
        child := context.Process(
            target=_solve_in_child, args=[queue := context.Queue()], daemon=True
        )
    ).start()
    assert "spawn" in queue.get(timeout=60)
    child.join()


STRICT = """
import jax, jaxffs, numpy as np
from jaxffs import kernels as k
for name, value in {"jax_transfer_guard": "disallow",
                    "jax_numpy_dtype_promotion": "strict",
                    "jax_numpy_rank_promotion": "raise"}.items():
    jax.config.update(name, value)
times = np.array(jaxffs.taillard(1).times)
keys = np.linspace(0, 1, 40, dtype=np.float32).reshape(2, 20)
orders = k.spv(keys)
swarm = k.fly(k.Swarm(keys, keys, keys, np.int32([9999, 9999])), 0.5, 1, 1, 4)
swarm = k.remember(swarm, k.permutation_makespan(times, orders))
k.hybrid_makespan(times, [2] * 5, k.rov(keys))
k.no_wait_makespan(k.delay_matrix(times), orders)
k.neh(times), swarm.leader
k.best_insertion(times, orders, [0, 1]), k.machine_keys(1 + keys, [2, 2])
print(jaxffs.solve("ta002", time_limit=100).value,
      jaxffs.solve_many(["ta001"], seeds=2, method="pso", iterations=2)[1].iterations)
"""


@pytest.mark.slow
def test_it_works_under_jaxs_strict_modes():
    assert run_python(STRICT) == "1359 2\n"


BESIDE = """
import jax, jaxffs
from jaxffs.runs import scheduler, swarms
from jaxffs.search import devices
devices.accelerators = lambda: jax.local_devices()[1:]
swarms.MOST_PARTICLES = 64
swarms, adopted = {}, []
publish, adopt = scheduler.ThreadWorker.publish, scheduler.Swarms.adopt
def watch(self):
    device = self.swarms.standings.score.device.id
    swarms[device] = self.swarms.particles, int(self.swarms.report.score[:, 0].min())
    publish(self)
    if adopted and len(swarms) == 2:
        self._search.stopping.set()
scheduler.ThreadWorker.publish = watch
def take(self, solution):
    adopt(self, solution)
    adopted.append(self)
scheduler.Swarms.adopt = take
shop = jaxffs.generate(40, [3] * 8)
result = jaxffs.solve(shop, time_limit=120)
is_best = result.value <= min(swarms[0][1], swarms[1][1])
print(swarms[0][0], swarms[1][0], is_best, bool(adopted))
"""


@pytest.mark.slow
def test_an_accelerator_searches_beside_the_cpu_and_they_share_their_bests():
    assert run_python(BESIDE, JAX_NUM_CPU_DEVICES="2") == "1 64 True True\n"


HANDED_OVER = """
import jax, jaxffs
from jaxffs.runs.workers import ThreadWorker
from jaxffs.search import devices
devices.accelerators = lambda: jax.local_devices()[1:]
engines, publish = set(), ThreadWorker.publish
def watch(self):
    publish(self)
    if self.accelerator:
        engines.add(self.swarms.request)
        if len(engines) == 2:
            self._search.stopping.set()
ThreadWorker.publish = watch
shop = jaxffs.generate(40, [2, 1, 3], family="factory")
early = {"order_share": 0.01}
result = jaxffs.solve(shop, objective="flow-time", time_limit=120, parameters=early)
print(len(engines), jaxffs.check(result))
"""


@pytest.mark.slow
def test_an_accelerator_follows_the_search_to_another_engine():
    assert run_python(HANDED_OVER, JAX_NUM_CPU_DEVICES="2") == "2 []\n"


BEAMS_BESIDE = """
import jax, jaxffs
from jaxffs.methods.auto.line import beam_pass, forward_beams
from jaxffs.runs import scheduler
from jaxffs.search import devices
devices.accelerators = lambda: jax.local_devices()[1:]
devices.memory_of = lambda device: 2**23
offer, compiled, widths = scheduler.ThreadWorker.offer, beam_pass.compiled, set()
def watch(self, order, cost):
    if self.accelerator:
        offer(self, order, cost)
        self._search.stopping.set()
def spy(function, device, *rest, **statics):
    program = compiled(function, device, *rest, **statics)
    for_arguments = type(program).for_arguments
    def seen(*given):
        beam = next(each for each in given if hasattr(each, "choices"))
        widths.update([beam.choices.shape[1]] * beam.choices.device.id)
        return for_arguments(program, *given)
    program.for_arguments = seen
    return program
scheduler.ThreadWorker.offer = watch
beam_pass.compiled = forward_beams.compiled = spy
scheduler.ThreadWorker.swarm = lambda self: None
for objective in ("makespan", "flow-time"):
    shop = jaxffs.generate(60, stages=15)
    start = jaxffs.solve(shop, objective=objective, iterations=0).value
    found = jaxffs.solve(shop, objective=objective, time_limit=120).value
    print(found < start, sorted(widths))
    widths.clear()
"""


@pytest.mark.slow
def test_an_accelerator_grows_beams_as_wide_as_its_memory_allows():
    assert (
        run_python(BEAMS_BESIDE, JAX_NUM_CPU_DEVICES="2") == "True [256]\nTrue [256]\n"
    )
