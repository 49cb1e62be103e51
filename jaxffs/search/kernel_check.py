"""Runs every kernel on small shops full of ties, and compares each twin with its JAX definition."""

import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxffs import kernels
from jaxffs.instances.generator import generate
from jaxffs.kernels.factory.decoder import Plan, decode
from jaxffs.kernels.factory.plant import dispatch
from jaxffs.kernels.factory.sweep import TRIALS, sweep
from jaxffs.kernels.factory.trials import Mix, propose
from jaxffs.kernels.hybrid.makespan import idle_at_ends
from jaxffs.kernels.hybrid.repack import repack
from jaxffs.kernels.hybrid.resequence import resequence
from jaxffs.kernels.line.beam import close_beam, grow_beam, open_beam
from jaxffs.kernels.line.forward_beam import grow_forward, root
from jaxffs.kernels.line.rules import SETUPS
from jaxffs.kernels.line.wander import wander
from jaxffs.kernels.native import twins
from jaxffs.kernels.no_wait.swaps import Walk, swap_jobs
from jaxffs.search.arrays import lay_out, line_of, sizes_of
from jaxffs.search.costs import costs_of
from jaxffs.search.devices import plain_jax, processor
from jaxffs.shop.problem import Problem

JOBS, PARTICLES, STEPS = 32, 37, 3
Case = tuple[Callable[..., Any], tuple[Any, ...]]
QUICK = ("permutation_makespan", "reinsert", "hybrid_makespan", "dispatch")


class Row(NamedTuple):
    kernel: str
    device: str
    kernels: str
    microseconds: float
    plain_microseconds: float
    equal: bool


def _plant_cases(draw: Callable[..., Any], orders: Any) -> dict[str, Case]:
    features = ("skips", "unequal", "setups", "release", "due", "shifts", "downtime")
    problem = Problem(generate(JOBS, [2, 1, 3], times=(1, 9), features=features), "tardiness")
    sizes = sizes_of(problem, "plant", False)
    arrays = lay_out(problem, sizes, JOBS, costs_of(problem, 5000), Fraction(0), None)
    flags = {"holds": False, "makespan": False, "plain": False, "station": False}
    grid, mix = (
        (PARTICLES, 3, JOBS),
        Mix._make(np.int32([0, JOBS, 3, 16, 64, 20, 30, 100, 30, 40, 0])),  # type: ignore[arg-type]
    )
    plan = Plan(
        draw(6, *grid),
        draw(2, *grid) - 1,
        draw(9, *grid),
        1 + draw(3, PARTICLES),
        draw(2, PARTICLES),
    )
    dispatched = (
        arrays.floor,
        arrays.records,
        orders,
        draw(2, PARTICLES, JOBS, 4) - 1,
        draw(5, PARTICLES),
    )

    def swept(
        floor: Any, records: Any, orders: Any, choices: Any, pulls: Any, draws: Any, allowed: Any
    ) -> Any:
        scores, listed = dispatch(floor, records, orders, choices, pulls, **flags)
        choices = jax.vmap(lambda order, rows: rows[order.argsort()], (0, 2))(orders, listed)
        trials = propose(orders, floor.family, draws, mix)
        return sweep(
            floor,
            records,
            orders,
            choices,
            scores.T,
            trials,
            allowed,
            np.float32([1, 0, 0.5, 0]),  # type: ignore[arg-type]
            **flags,
        )

    moves = (
        draw(2**31, PARTICLES, 6, STEPS, TRIALS),
        draw(200, PARTICLES, STEPS, TRIALS).astype(np.float32),
    )
    return {
        "decode": (partial(decode, **sizes.rules._asdict()), (arrays.floor, plan)),
        "dispatch": (partial(dispatch, **flags), dispatched),
        "sweep": (swept, (*dispatched, *moves)),
    }


def cases() -> dict[str, Case]:
    rng = np.random.default_rng(0)

    def draw(limit: int, *shape: int) -> Any:
        return rng.integers(0, limit, shape, np.int32)

    times, machines, count = draw(9, JOBS, 3), np.int32([2, 1, 3]), np.int32(JOBS)  # type: ignore[arg-type]
    sequences = np.argsort(draw(99, PARTICLES, 3, JOBS)).astype(np.int32)
    orders, streams = sequences[:, 0], draw(2**31, PARTICLES).astype(np.uint32)
    swept, heat = (times, machines, sequences, count, streams), np.float32(1e-7)
    line = line_of(generate(JOBS, stages=3, times=(1, 9), features=["setups"]).shop, JOBS)
    wandered = (
        orders,
        300 + draw(50, PARTICLES),
        draw(2, PARTICLES, STEPS),
        draw(9, PARTICLES, STEPS),
        draw(5, 600).astype(np.float32),
    )
    weights, delays = np.ones((JOBS, 4), np.float32), draw(9, JOBS + 1, JOBS + 1)
    walk = Walk(*(np.pad(orders[0], 1, constant_values=JOBS), np.int32(300)) * 2)  # type: ignore[arg-type]

    def beam(times: Any) -> Any:
        jobs, *settings = jax.device_put((count, np.int32(29), np.int32(999), np.float32(3)))
        return close_beam(grow_beam(times, jobs, open_beam(times, jobs, 32), jobs, *settings), jobs)

    def forward_beam(line: Any, beam: Any, weights: Any) -> Any:
        return grow_forward(line, beam, np.int32(6), np.int32(32), weights, SETUPS)  # type: ignore[arg-type]

    return (
        {  # type: ignore[return-value]
            "spv": (kernels.spv, (draw(9, PARTICLES, JOBS).astype(np.float32),)),
            "permutation_makespan": (kernels.permutation_makespan, (times, orders)),
            "reinsert": (
                kernels.reinsert,
                (times, orders, orders[:, :STEPS], np.full(STEPS, JOBS - 1, np.int32)),
            ),
            "beam": (beam, (times,)),
            "forward_beam": (forward_beam, (line, root(times, JOBS, 32, 6), weights)),
            "wander": (partial(wander, rule=SETUPS), (line, *wandered)),
            "no_wait_makespan": (kernels.no_wait_makespan, (delays, orders)),
            "swap_jobs": (swap_jobs, (delays, walk, 1 + np.sort(draw(JOBS, 600, 2)), wandered[-1])),
            "hybrid_makespan": (
                partial(kernels.hybrid_makespan, slots=5),
                (times, machines, orders),
            ),
            "idle_at_ends": (
                partial(idle_at_ends, most_ends=9, slots=5),
                (times, machines, orders, count, np.int32(7)),
            ),
            "resequence": (
                partial(resequence, by_arrival=False, slots=5),
                (*swept, heat, np.int32(2)),
            ),
            "repack": (
                partial(repack, slots=5),
                (
                    *swept,
                    np.full(PARTICLES, heat),
                    np.int32(2),
                    1 + draw(9, 3, JOBS) % np.asarray(machines)[:, None],
                    weights[0, :3] / 4,
                ),
            ),
        }
        | _plant_cases(draw, orders)
    )


def _run(case: Case, device: Any, kernels: str) -> tuple[list[Any], float]:
    def traced(*arguments: Any) -> Any:
        with twins.tracing_for(device.platform, kernels):
            return case[0](*arguments)

    with plain_jax():
        function, arguments, seconds = jax.jit(traced), jax.device_put(case[1], device), []
        for _ in range(4):
            began, results = time.perf_counter(), jax.block_until_ready(function(*arguments))
            seconds.append(time.perf_counter() - began)
        return [np.asarray(leaf) for leaf in jax.tree.leaves(results)], 1e6 * min(seconds)


def check(device: Any, kernels: str, names: tuple[str, ...] = ()) -> Iterator[Row]:
    """An accelerator has plain JAX of its own, so both that and its twins are held to the CPU's
    definition.
    """
    for name, case in cases().items():
        if name in (names or (name,)):
            defined, plain = _run(case, device, "jax")
            expected = defined if device.platform == "cpu" else _run(case, processor(), "jax")[0]
            try:
                found, microseconds = (
                    (defined, plain) if kernels == "jax" else _run(case, device, kernels)
                )
            except jax.errors.JaxRuntimeError:
                found, microseconds = [None], 0.0
            equal = all(map(np.array_equal, found + defined, expected * 2))
            yield Row(
                name,
                f"{device.device_kind} {device.id}",
                kernels,
                round(microseconds, 1),
                round(plain, 1),
                equal,
            )


def passes(device: Any, kernels: str) -> bool:
    return all(row.equal for row in check(device, kernels, QUICK))


def check_devices() -> Iterator[Row]:
    for device in dict.fromkeys([*jax.local_devices(backend="cpu"), *jax.local_devices()]):
        yield from check(device, twins.active(device.platform))
