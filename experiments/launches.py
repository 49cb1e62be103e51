"""Compiles the real programs for absent GPUs, and counts one step's kernel launches.

It needs the `cuda` extra, or just ./cuda and jax-cuda13-plugin at JAX's version. It
exits with 1 over budget.

python experiments/launches.py [--plain]
"""

import argparse
import os
import re
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

os.environ["JAX_PLATFORMS"] = "cpu"  # the plugin then loads without a driver

import jax
import numpy as np
from common import Row, show_or_save
from jax.experimental import topologies

import jaxffs
from jaxffs.kernels.line.beam import grow_beam, open_beam
from jaxffs.kernels.line.forward_beam import grow_forward, root
from jaxffs.kernels.native import twins
from jaxffs.methods.auto.line import beam_pass
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.runs.swarms import program_for, traced_parameters
from jaxffs.search import cuda_twins
from jaxffs.search.layouts import line_of
from jaxffs.search.program import Stretch
from jaxffs.shop.problem import Problem


class Card(NamedTuple):
    capability: int
    processors: int
    float_units: int  # of a processor
    shared_bytes: int
    cache_megabytes: int


class Count(NamedTuple):
    launches: int
    waits: int  # of the device for the host


PARTICLES = 4096
BEAM = "auto, a beam's level"
PLAIN = "plain_JAX_on_A100"
CARDS = {
    "A100": Card(8, 108, 64, 166_912, 40),
    "H100": Card(9, 132, 128, 232_448, 50),
}
# The most launches in a step.
BUDGET = 300
BUDGET_OF_PSO = 60
BUDGET_OF_PLAIN_PSO = 2500

# Patterns for the text of a compiled program.
NO_LAUNCH = re.compile(
    r"parameter|constant|tuple|get-tuple-element|bitcast|after-all|add-dependency|"
    r"opt-barrier|.*-done"
)
COMPUTATION = re.compile(r"^(?:ENTRY )?%(\S+) \([^\n]*\{\n(.*?)^\}", re.M | re.S)
INSTRUCTION = re.compile(r"^\s+(?:ROOT )?%\S+ = .*?[\]})] ([a-z][a-z-]*)\((.*)", re.M)
NAME = r"%([\w.-]+)"
TRIP_COUNT = re.compile(r'trip_count":\{"n":"(\d+)')
LOOP_OF_PHASE = rf' while\(.*body={NAME}.*op_name="jit\(\w+\)/while/body/steps/while"'
MAIN_LOOP = rf' while\(.*body={NAME}.*op_name="jit\(traced\)/while"'


def _line(objective: str = "makespan", **rule: bool) -> Problem:
    return Problem(jaxffs.read("ta111", **rule), objective)


def cases() -> Iterator[tuple[str, str, Problem]]:
    """A method, a shop's name, and its problem."""
    hybrid = Problem(jaxffs.generate(100, [3] * 10))
    blocking = Problem(jaxffs.read(hybrid.instance, blocking=True))
    tasks = Problem(jaxffs.generate(50, family="singh", stages=5))
    factory = Problem(jaxffs.generate(400, family="factory"), "tardiness")
    job_shop = Problem(jaxffs.generate(20, stages=15, family="job-shop"))
    yield "pso", "ta111", _line()
    yield "auto", "ta111", _line()
    yield "auto", "ta111, no-wait", _line(no_wait=True)
    yield "auto", "ta111, blocking", _line(blocking=True)
    yield "auto", "ta111, no-idle", _line(no_idle=True)
    yield "auto", "ta111, flow time", _line("flow-time")
    yield "auto", "hybrid, 100 × 10", hybrid
    yield "auto", "hybrid, 100 × 10, blocking", blocking
    yield "auto", "multiprocessor, 50 × 5", tasks
    yield "auto", "factory, 400 jobs", factory
    yield "auto", "job shop, 20 × 15", job_shop
    yield BEAM, "ta111", _line()
    yield BEAM, "ta111, flow time", _line("flow-time")
    yield "chaotic-pso", "multiprocessor, 50 × 5", tasks
    yield "lox-pso", "hybrid, 100 × 10", hybrid
    yield "ga-pso", "hybrid, 100 × 10", hybrid
    yield "pso-sa", "ta111, no-wait", _line(no_wait=True)


def _absent(name: str) -> Any:
    """A device that XLA can compile for."""
    card = CARDS[name]
    facts = {
        "core_count": card.processors,
        "fpus_per_core": card.float_units,
        "threads_per_warp": 32,
        "threads_per_block_limit": 1024,
        "threads_per_core_limit": 2048,
        "registers_per_core_limit": 65536,
        "registers_per_block_limit": 65536,
        "shared_memory_per_block": 49152,
        "shared_memory_per_block_optin": card.shared_bytes,
        "shared_memory_per_core": card.shared_bytes + 1024,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 65535,
        "block_dim_limit_z": 65535,
        "l2_cache_size": card.cache_megabytes << 20,
        "memory_bandwidth": 2 * 10**12,
        "device_memory_size": 80 << 30,
        "clock_rate_ghz": 1.41,
    }
    listed = " ".join(f"{key}: {value}" for key, value in facts.items())
    capability = f"cuda_compute_capability {{ major: {card.capability} }}"
    device = f"gpu_device_info {{ {capability} {listed} }}"
    config = f'platform_name: "CUDA" device_description_str: "{name}" {device}'
    topology = topologies.get_topology_desc(
        platform="cuda", target_config=config, topology="1x1x1"
    )
    return topology.devices[0]


def step_launches(hlo: str) -> Count:
    """In a turn of the program's main loop, or of the dearest phase's.

    A loop of unknown length counts as one turn and a wait; a branch as its dearest arm
    and a wait.
    """
    bodies = dict(COMPUTATION.findall(hlo))
    one_wait = np.array(Count(launches=0, waits=1))
    one_launch = np.array(Count(launches=1, waits=0))

    def cost(name: str) -> np.ndarray:
        total = np.zeros(2, int)
        for operation, rest in INSTRUCTION.findall(bodies[name]):
            called = [each for each in re.findall(NAME, rest) if each in bodies]
            trips = TRIP_COUNT.search(rest)
            if operation == "while" and trips:
                body, *_ = re.findall(f"body={NAME}", rest)
                total += int(trips[1]) * cost(body)
            elif operation == "while":
                total += sum(map(cost, called)) + one_wait
            elif operation == "call":
                total += sum(map(cost, called))
            elif operation == "conditional":
                total += max(map(cost, called), key=tuple) + one_wait
            elif not NO_LAUNCH.fullmatch(operation):
                total += one_launch
        return total

    loops = re.findall(LOOP_OF_PHASE, hlo) or re.findall(MAIN_LOOP, hlo)
    assert loops, "the main loop was not found"
    dearest = np.max([cost(name) for name in loops], axis=0)
    return Count(*dearest.tolist())


def _launches(card: str, jitted: Any, *given: Any) -> Count:
    there = jax.sharding.SingleDeviceSharding(_absent(card))

    def placed(array: Any) -> Any:
        return jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=there)

    compiled = jitted.lower(*jax.tree.map(placed, given)).compile()
    return step_launches(compiled.as_text())


def _beam_level(card: str, kernels: str, problem: Problem) -> Count:
    """Only the shapes of the arguments matter."""
    line = line_of(problem.shop, len(problem.shop.jobs))
    one = np.int32(1)
    if problem.objective == "makespan":
        beam = open_beam(line.times, line.count, PARTICLES, xp=np)
        grow = beam_pass.compiled(grow_beam, _absent(card), kernels, 2)
        scalars = one, one, one, np.float32(1)
        return _launches(card, grow.jitted, line.times, line.count, beam, *scalars)
    beam = root(line.times, int(line.count), PARTICLES, 8)
    weights = np.zeros((len(line.times), 4), np.float32)
    grow = beam_pass.compiled(grow_forward, _absent(card), kernels, 1, rule=0)
    return _launches(card, grow.jitted, line, beam, one, one, weights)


def count(card: str, kernels: str, method: str, problem: Problem) -> Count:
    if method == BEAM:
        return _beam_level(card, kernels, problem)
    request = Request(problem, Settings(method)).for_accelerator()
    request.particles = PARTICLES
    program = program_for(
        request, jax.devices()[:1], shared=True, wide=method == "auto"
    )
    program = program._replace(platform="cuda", kernels=kernels)
    seeds = np.zeros((1, 3), np.uint32)
    given = request.arrays(request.jobs), traced_parameters(request), seeds
    standings = jax.eval_shape(program.init.jitted, *given)
    whole = np.int32(0)
    real = np.float32(0)
    stretch = Stretch(whole, real, whole, real, whole, real)
    return _launches(card, program.advance.jitted, *given, standings, stretch)


def _faults(method: str, counts: dict[str, Count]) -> Iterator[str]:
    """Of plain JAX, only `pso` has a budget."""
    for where, (launches, waits) in counts.items():
        budget = BUDGET
        if method == "pso":
            budget = BUDGET_OF_PLAIN_PSO if where == PLAIN else BUDGET_OF_PSO
        elif where == PLAIN:
            continue
        if launches > budget:
            yield f"is over its budget: {where}"
        if waits:
            yield f"waits for the host: {where}"


def rows(plain: bool, faults: list[str]) -> Iterator[Row]:
    for method, shop, problem in cases():
        counts = {card: count(card, "cuda", method, problem) for card in CARDS}
        waits = max(each.waits for each in counts.values())
        if plain or method == "pso":
            counts[PLAIN] = count("A100", "jax", method, problem)
        faults += [f"{method} on {shop} {fault}" for fault in _faults(method, counts)]
        yield {
            "method": method,
            "shop": shop,
            **{where: each.launches for where, each in counts.items()},
            "host_waits": waits,
            "host_waits_in_plain_JAX": counts[PLAIN].waits if PLAIN in counts else None,
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--plain",
        action="store_true",
        help="count every program in plain JAX too, and store the rows",
    )
    plain = parser.parse_args().plain
    built = cuda_twins.folder()
    if not (built and cuda_twins.found() and twins.active("cuda") == "cuda"):
        sys.exit("the CUDA twins are not built, or do not load")
    faults: list[str] = []
    show_or_save("launches", rows(plain, faults), saves=plain)
    sys.exit("\n".join(faults) or None)
