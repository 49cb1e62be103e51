"""Kernel and start-up speed, each beside its baseline.

python experiments/speed.py
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scalar
from common import Row, best_times, save
from jax import lax

import jaxffs
from jaxffs import kernels
from jaxffs.kernels.factory.plant import dispatch
from jaxffs.methods.auto import plant
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.runs.swarms import Swarms
from jaxffs.shop.problem import Problem

COMMAND = [sys.executable, "-P", "-m", "jaxffs"]
NEVER_STOP = {"max_gap": 0}


def evosax_pso(
    times: Any,
    particles: int,
) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """`init(key)` and `run(state, key, steps)`, with the evaluator that one would write
    first.
    """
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
        return pso.init(
            key, population, jax.vmap(makespan)(population), pso.default_params
        )

    def step(state: Any, key: Any) -> Any:
        population, state = pso.ask(key, state, pso.default_params)
        costs = jax.vmap(makespan)(population)
        state, _ = pso.tell(key, population, costs, state, pso.default_params)
        return state, None

    def run(state: Any, key: Any, steps: int) -> Any:
        return lax.scan(step, state, jax.random.split(key, steps))[0]

    return init, run


def our_pso(particles: int, steps: int) -> Callable[[], None]:
    request = Request(
        Problem(jaxffs.taillard(111)), Settings("pso", NEVER_STOP, particles=particles)
    )
    swarms = Swarms(request, [request.arrays(500)], [(0, 0)], jax.local_devices()[:1])
    return lambda: swarms.advance(steps, 0, 0, 10**6)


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


def swarm_steps() -> Iterator[Row]:
    init, run = evosax_pso(jaxffs.taillard(111).times, 1024)
    state = jax.jit(init)(jax.random.key(0))
    run = jax.jit(run, static_argnums=2)
    small = our_pso(1024, 5)
    large = our_pso(10_000, 5)
    os.environ["JAXFFS_KERNELS"] = "jax"
    pure = our_pso(1024, 5)
    del os.environ["JAXFFS_KERNELS"]
    seconds = best_times(lambda: run(state, jax.random.key(1), 5), small, pure, large)
    theirs, small_us, pure_us, large_us = (
        1e6 * each / 5 / count
        for each, count in zip(seconds, (1024, 1024, 1024, 10_000))
    )
    yield row(
        "PSO step, ta111, 1,024 particles, against evosax",
        small_us,
        theirs,
        "µs a particle",
        "10×",
    )
    yield row("The same in pure JAX", pure_us, theirs, "µs a particle", "3×")
    yield row(
        "PSO step with 10,000 particles, against ours with 1,024",
        large_us,
        small_us,
        "µs a particle",
        "0.67×",
    )


def one_core() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    times = np.array(jaxffs.taillard(111).times, np.int32)
    orders = np.argsort(rng.random((32, 500))).astype(np.int32)
    jobs = rng.integers(0, 500, (32, 200), np.int32)
    spans = np.zeros(4096, np.int32)
    reinsert = jax.jit(kernels.reinsert)
    seconds = best_times(
        lambda: reinsert(times, orders, jobs, np.full(200, 499)),
        lambda: scalar.call(
            "best_insertions", times, 500, 20, orders.copy(), 32, jobs, 200, spans
        ),
    )
    scalar.call(
        "best_insertions",
        times,
        500,
        20,
        orders.copy(),
        32,
        np.ascontiguousarray(jobs[:, 0]),
        1,
        spans,
    )
    assert (kernels.best_insertion(times, orders, jobs[:, 0])[1] == spans[:32]).all()
    yield row(
        "Best insertion, 500 × 20, one core, against scalar C",
        *(1e6 * each / jobs.size for each in seconds),
        "µs",
        "10×",
    )

    times = rng.integers(1, 100, (100, 10), np.int32)
    machines = np.full(10, 3, np.int32)
    orders = np.argsort(rng.random((4096, 100))).astype(np.int32)
    decode = jax.jit(
        lambda times, orders: kernels.hybrid_makespan(times, machines, orders)
    )
    on_device = jnp.asarray(orders)
    seconds = best_times(
        lambda: decode(times, on_device),
        lambda: scalar.call(
            "hybrid_makespans", times, 100, 10, machines, orders, 4096, spans
        ),
    )
    assert (decode(times, on_device) == spans).all()
    yield row(
        "Hybrid decode, 100 × 10, one core, against scalar C",
        *(1e6 * each / 4096 for each in seconds),
        "µs",
        "8×",
    )


def factory_decoding() -> Row:
    problem = Problem(
        jaxffs.generate(400, [3, 4, 2, 3], family="factory", seed=1000), "tardiness"
    )
    arrays = jax.device_put(
        Request(problem, Settings(), engine=plant.ENGINE).arrays(400)
    )
    shop = scalar.plant_arguments(problem)
    orders = np.argsort(np.random.default_rng(0).random((1024, 400))).astype(np.int32)
    costs = np.zeros(1024, np.int32)
    given = (
        arrays.tables.staged,
        arrays.tables.records,
        *jax.device_put((orders, np.zeros((1024, 0, 5), np.int32), costs + 3)),
    )
    decode = jax.jit(
        lambda *given: dispatch(
            *given, holds=False, makespan=False, plain=False, station=False
        )[0][0]
    )
    seconds = best_times(
        lambda: decode(*given),
        lambda: scalar.call("plant_costs", *shop, 3, orders, 1024, costs),
    )
    assert (decode(*given) == costs).all()
    return row(
        "Factory decode, 400 × 4, one core, against scalar C",
        *(1e6 * each / 1024 for each in seconds),
        "µs",
        "6×",
    )


def peak_megabytes(*command: str) -> float:
    """Measured from a fresh parent, since a child's peak starts at its parent's."""
    script = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, "
        "capture_output=True)"
    )
    script += "; print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    return (
        int(
            subprocess.run(
                [sys.executable, "-c", script, *command],
                check=True,
                capture_output=True,
            ).stdout
        )
        / 1024
    )


def commands() -> Iterator[Row]:
    peak = peak_megabytes(
        *COMMAND,
        "solve",
        "ta111",
        "--method",
        "pso",
        "--particles",
        "10000",
        "--iterations",
        "10",
    )
    yield row("Peak memory, ta111, 10,000 particles", peak, None, "MB", "2,048")
    for arguments, target in (("--help", "0.3"), ("solve ta001 --iterations 1", "2.5")):
        (seconds,) = best_times(
            lambda arguments=arguments: (
                subprocess.run(
                    COMMAND + arguments.split(), check=True, capture_output=True
                ).returncode
            ),
            rounds=5,
        )
        yield row(f"`jaxffs {arguments}`, warm", seconds, None, "s", target)


def everything() -> Iterator[Row]:
    yield from swarm_steps()
    pinned = subprocess.run(
        [
            "taskset",
            "-c",
            str(min(os.sched_getaffinity(0))),
            sys.executable,
            __file__,
            "one-core",
        ],
        check=True,
        stdout=subprocess.PIPE,
    )
    yield from json.loads(pinned.stdout)
    yield from commands()


if __name__ == "__main__":
    if sys.argv[1:] == ["one-core"]:
        print(json.dumps([*one_core(), factory_decoding()]))
    else:
        save("speed", everything())
