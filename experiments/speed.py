"""Kernel and start-up speed, each beside its baseline.

python experiments/speed.py
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scalar
from common import Row, best_times, run_command, save, usage_of_command
from jax import lax

import jaxffs
from jaxffs import kernels
from jaxffs.kernels.factory.plant import dispatch
from jaxffs.kernels.swarm.acceptance import COST
from jaxffs.methods.auto import plant
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.runs.swarms import Swarms
from jaxffs.shop.problem import Problem

NEVER_STOP = {"max_gap": 0}
STEPS = 5
SMALL_SWARM = 1024
LARGE_SWARM = 10_000
SETUP_BIAS = 3


def evosax_pso(
    times: Any,
    particles: int,
) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """`init(key)` and `run(state, key, steps)`, with the evaluator one writes first."""
    from evosax.algorithms import PSO

    times = jnp.asarray(times)

    def makespan(keys: Any) -> Any:
        def add_operation(arrival: Any, cell: Any) -> Any:
            free, time = cell
            end = jnp.maximum(arrival, free) + time
            return end, end

        def add_job(free: Any, row: Any) -> Any:
            _, ends = lax.scan(add_operation, 0, (free, row))
            return ends, None

        all_free = jnp.zeros(times.shape[1], jnp.int32)
        ends, _ = lax.scan(add_job, all_free, times[jnp.argsort(keys)])
        return ends[-1].astype(jnp.float32)

    pso = PSO(population_size=particles, solution=jnp.zeros(len(times)))

    def init(key: Any) -> Any:
        population = 4 * jax.random.uniform(key, (particles, len(times)))
        costs = jax.vmap(makespan)(population)
        return pso.init(key, population, costs, pso.default_params)

    def step(state: Any, key: Any) -> Any:
        population, state = pso.ask(key, state, pso.default_params)
        costs = jax.vmap(makespan)(population)
        state, _ = pso.tell(key, population, costs, state, pso.default_params)
        return state, None

    def run(state: Any, key: Any, steps: int) -> Any:
        state, _ = lax.scan(step, state, jax.random.split(key, steps))
        return state

    return init, run


def our_pso(particles: int) -> Callable[[], None]:
    settings = Settings("pso", NEVER_STOP, particles=particles)
    request = Request(Problem(jaxffs.taillard(111)), settings)
    shops = [request.arrays(len(request.problem.shop.jobs))]
    swarms = Swarms(request, shops, [(0, 0)], jax.local_devices()[:1])
    return lambda: swarms.advance(STEPS, base=0, origin=0, span=10**6)


def row(work: str, ours: float, baseline: float | None, unit: str, target: str) -> Row:
    ratio = baseline and round(baseline / ours, 2)
    return {
        "work": work,
        "jaxffs": f"{ours:.3g}",
        "baseline": baseline and f"{baseline:.3g}",
        "unit": unit,
        "ratio": ratio,
        "target": target,
    }


def _microseconds(seconds: float, count: int) -> float:
    """For each of `count`."""
    return 1e6 * seconds / count


def swarm_steps() -> Iterator[Row]:
    init, run = evosax_pso(jaxffs.taillard(111).times, SMALL_SWARM)
    state = jax.jit(init)(jax.random.key(0))
    evosax = partial(jax.jit(run, static_argnums=2), state, jax.random.key(1), STEPS)
    with_twins = our_pso(SMALL_SWARM)
    large_swarm = our_pso(LARGE_SWARM)
    os.environ["JAXFFS_KERNELS"] = "jax"
    in_jax = our_pso(SMALL_SWARM)
    del os.environ["JAXFFS_KERNELS"]

    *of_small, of_large = best_times(evosax, with_twins, in_jax, large_swarm)
    theirs, ours, pure = (_microseconds(each, STEPS * SMALL_SWARM) for each in of_small)
    large = _microseconds(of_large, STEPS * LARGE_SWARM)
    unit = "µs a particle"
    work = "PSO step, ta111, 1,024 particles, against evosax"
    yield row(work, ours, theirs, unit, target="10×")
    yield row("The same in pure JAX", pure, theirs, unit, target="3×")
    work = "PSO step with 10,000 particles, against ours with 1,024"
    yield row(work, large, ours, unit, target="0.67×")


def _against_scalar(work: str, seconds: list[float], count: int, target: str) -> Row:
    ours, theirs = (_microseconds(each, count) for each in seconds)
    return row(f"{work}, one core, against scalar C", ours, theirs, "µs", target)


def _random_orders(rng: np.random.Generator, count: int, jobs: int) -> np.ndarray:
    return np.argsort(rng.random((count, jobs))).astype(np.int32)


def insertion(rng: np.random.Generator) -> Row:
    particles = 32
    moves = 200
    times = np.array(jaxffs.taillard(111).times, np.int32)
    jobs = len(times)
    orders = _random_orders(rng, particles, jobs)
    moved = rng.integers(0, jobs, (particles, moves), np.int32)
    lengths = np.full(moves, jobs - 1)
    reinsert = jax.jit(kernels.reinsert)

    def in_c(moved: np.ndarray) -> np.ndarray:
        spans = np.zeros(particles, np.int32)
        given = orders.copy(), particles, np.ascontiguousarray(moved), moved.shape[1]
        scalar.call("best_insertions", times, *times.shape, *given, spans)
        return spans

    seconds = best_times(
        lambda: reinsert(times, orders, moved, lengths), lambda: in_c(moved)
    )
    _, spans = kernels.best_insertion(times, orders, moved[:, 0])
    assert (spans == in_c(moved[:, :1])).all()
    return _against_scalar("Best insertion, 500 × 20", seconds, moved.size, "10×")


def hybrid_decoding(rng: np.random.Generator) -> Row:
    particles = 4096
    jobs = 100
    stages = 10
    times = rng.integers(1, 100, (jobs, stages), np.int32)
    machines = np.full(stages, 3, np.int32)
    orders = _random_orders(rng, particles, jobs)
    on_device = jnp.asarray(orders)
    spans = np.zeros(particles, np.int32)

    @jax.jit
    def decode(times: Any, orders: Any) -> Any:
        return kernels.hybrid_makespan(times, machines, orders)

    def in_c() -> None:
        shop = times, jobs, stages, machines
        scalar.call("hybrid_makespans", *shop, orders, particles, spans)

    seconds = best_times(lambda: decode(times, on_device), in_c)
    assert (decode(times, on_device) == spans).all()
    return _against_scalar("Hybrid decode, 100 × 10", seconds, particles, "8×")


def factory_decoding() -> Row:
    particles = 1024
    jobs = 400
    made = jaxffs.generate(jobs, [3, 4, 2, 3], family="factory", seed=1000)
    problem = Problem(made, "tardiness")
    tables = Request(problem, Settings(), engine=plant.ENGINE).arrays(jobs).tables
    orders = _random_orders(np.random.default_rng(0), particles, jobs)
    no_trials = np.zeros((particles, 0, 5), np.int32)
    biases = np.full(particles, SETUP_BIAS, np.int32)
    given = jax.device_put((tables.staged, tables.records, orders, no_trials, biases))
    shop = scalar.plant_arguments(problem)
    costs = np.zeros(particles, np.int32)

    @jax.jit
    def decode(*given: Any) -> Any:
        kind = {"holds": False, "makespan": False, "plain": False, "station": False}
        measures, *_ = dispatch(*given, **kind)
        return measures[COST]

    def in_c() -> None:
        scalar.call("plant_costs", *shop, SETUP_BIAS, orders, particles, costs)

    seconds = best_times(lambda: decode(*given), in_c)
    assert (decode(*given) == costs).all()
    return _against_scalar("Factory decode, 400 × 4", seconds, particles, "6×")


def commands() -> Iterator[Row]:
    large = "solve ta111 --method pso --particles 10000 --iterations 10"
    peak = usage_of_command(*large.split()).megabytes
    yield row("Peak memory, ta111, 10,000 particles", peak, None, "MB", "2,048")
    for arguments, target in (("--help", "0.3"), ("solve ta001 --iterations 1", "2.5")):
        (seconds,) = best_times(partial(run_command, *arguments.split()), rounds=5)
        yield row(f"`jaxffs {arguments}`, warm", seconds, None, "s", target)


def on_one_core() -> list[Row]:
    """From a process that has only one."""
    core = min(os.sched_getaffinity(0))
    command = ["taskset", "-c", str(core), sys.executable, __file__, "one-core"]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def everything() -> Iterator[Row]:
    yield from swarm_steps()
    yield from on_one_core()
    yield from commands()


if __name__ == "__main__":
    if sys.argv[1:] == ["one-core"]:
        rng = np.random.default_rng(0)
        print(json.dumps([insertion(rng), hybrid_decoding(rng), factory_decoding()]))
    else:
        save("speed", everything())
