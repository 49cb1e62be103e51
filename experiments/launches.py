"""Compiles the real programs for GPUs that need not be there, and counts the kernel
launches of one step.

It needs the `cuda` extra, or just ./cuda and jax-cuda13-plugin at JAX's version. It
exits with 1 over budget.

python experiments/launches.py [--plain]
"""

import argparse
import math
import os
import re
import sys
from collections.abc import Iterator
from typing import Any

os.environ["JAX_PLATFORMS"] = "cpu"  # the plugin then loads without a driver

import jax
import numpy as np
from common import Row, save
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

PARTICLES = 4096
BEAM = "auto, a beam's level"
PLAIN = "plain_JAX_on_A100"
CARDS = {
    "A100": (8, 108, 166_912, 40),
    "H100": (9, 132, 232_448, 50),
}  # capability, SMs, shared bytes, L2 MB
NO_LAUNCH = re.compile(
    r"parameter|constant|tuple|get-tuple-element|bitcast|after-all|add-dependency|"
    r"opt-barrier|"
    r".*-done"
)


def _line(objective: str = "makespan", **rule: bool) -> Problem:
    return Problem(
        jaxffs.Instance.from_dict(jaxffs.taillard(111).to_dict() | rule), objective
    )


def cases() -> Iterator[tuple[str, str, Problem]]:
    hybrid = Problem(jaxffs.generate(100, [3] * 10))
    tasks = Problem(jaxffs.generate(50, family="singh", stages=5))
    yield "pso", "ta111", _line()
    yield "auto", "ta111", _line()
    yield "auto", "ta111, no-wait", _line(no_wait=True)
    yield "auto", "ta111, blocking", _line(blocking=True)
    yield "auto", "ta111, no-idle", _line(no_idle=True)
    yield "auto", "ta111, flow time", _line("flow-time")
    yield "auto", "hybrid, 100 × 10", hybrid
    yield (
        "auto",
        "hybrid, 100 × 10, blocking",
        Problem(jaxffs.read(jaxffs.generate(100, [3] * 10), blocking=True)),
    )
    yield "auto", "multiprocessor, 50 × 5", tasks
    yield (
        "auto",
        "factory, 400 jobs",
        Problem(jaxffs.generate(400, family="factory"), "tardiness"),
    )
    yield (
        "auto",
        "job shop, 20 × 15",
        Problem(jaxffs.generate(20, stages=15, family="job-shop")),
    )
    yield BEAM, "ta111", _line()
    yield BEAM, "ta111, flow time", _line("flow-time")
    for method, (name, problem) in {
        "chaotic-pso": ("multiprocessor, 50 × 5", tasks),
        "lox-pso": ("hybrid, 100 × 10", hybrid),
        "ga-pso": ("hybrid, 100 × 10", hybrid),
        "pso-sa": ("ta111, no-wait", _line(no_wait=True)),
    }.items():
        yield method, name, problem


def _absent(card: str) -> Any:
    capability, processors, shared, cache = CARDS[card]
    facts = {
        "core_count": processors,
        "fpus_per_core": 64 if card == "A100" else 128,
        "threads_per_warp": 32,
        "threads_per_block_limit": 1024,
        "threads_per_core_limit": 2048,
        "registers_per_core_limit": 65536,
        "registers_per_block_limit": 65536,
        "shared_memory_per_block": 49152,
        "shared_memory_per_block_optin": shared,
        "shared_memory_per_core": shared + 1024,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 65535,
        "block_dim_limit_z": 65535,
        "l2_cache_size": cache << 20,
        "memory_bandwidth": 2 * 10**12,
        "device_memory_size": 80 << 30,
        "clock_rate_ghz": 1.41,
    }
    listed = " ".join(f"{key}: {value}" for key, value in facts.items())
    device = (
        "gpu_device_info "
        f"{{ cuda_compute_capability {{ major: {capability} }} {listed} }}"
    )
    config = f'platform_name: "CUDA" device_description_str: "{card}" {device}'
    return topologies.get_topology_desc(
        platform="cuda", target_config=config, topology="1x1x1"
    ).devices[0]


def step_launches(hlo: str) -> tuple[int, int]:
    """The launches and host waits in a turn of the program's main loop, or of the
    dearest phase's.

    A loop of unknown length counts as one turn and a wait; a branch as its dearest arm
    and a wait.
    """
    bodies = dict(
        re.findall(r"^(?:ENTRY )?%(\S+) \([^\n]*\{\n(.*?)^\}", hlo, re.M | re.S)
    )

    def cost(name: str) -> np.ndarray:
        total = np.zeros(2, int)
        for operation, rest in re.findall(
            r"^\s+(?:ROOT )?%\S+ = .*?[\]})] ([a-z][a-z-]*)\((.*)", bodies[name], re.M
        ):
            called = [
                each for each in re.findall(r"%([\w.-]+)", rest) if each in bodies
            ]
            if operation == "while" and (
                known := re.search(r'trip_count":\{"n":"(\d+)', rest)
            ):
                total += int(known[1]) * cost(re.findall(r"body=%([\w.-]+)", rest)[0])
            elif operation in ("while", "call"):
                total += sum(map(cost, called)) + np.array([0, operation == "while"])
            elif operation == "conditional":
                total += max(map(cost, called), key=tuple) + np.array([0, 1])
            else:
                total[0] += not NO_LAUNCH.fullmatch(operation)
        return total

    main = re.findall(
        r' while\(.*body=%([\w.-]+).*op_name="jit\(\w+\)/while/body/steps/while"', hlo
    )
    main = main or re.findall(
        r' while\(.*body=%([\w.-]+).*op_name="jit\(traced\)/while"', hlo
    )
    assert main, "the main loop was not found"
    launches, waits = np.max([cost(name) for name in main], axis=0)
    return int(launches), int(waits)


def _launches(card: str, jitted: Any, *given: Any) -> tuple[int, int]:
    there = jax.sharding.SingleDeviceSharding(_absent(card))
    arguments = jax.tree.map(
        lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=there),
        given,
    )
    return step_launches(jitted.lower(*arguments).compile().as_text())


def _beam_level(card: str, kernels: str, problem: Problem) -> tuple[int, int]:
    line = line_of(problem.shop, len(problem.shop.jobs))
    one = np.int32(1)
    if problem.objective == "makespan":
        beam = open_beam(line.times, line.count, PARTICLES, xp=np)
        grow = beam_pass.compiled(grow_beam, _absent(card), kernels, 2)
        return _launches(
            card,
            grow.jitted,
            line.times,
            line.count,
            beam,
            one,
            one,
            one,
            np.float32(1),
        )
    beam = root(line.times, int(line.count), PARTICLES, 8)
    weights = np.zeros((len(line.times), 4), np.float32)
    grow = beam_pass.compiled(grow_forward, _absent(card), kernels, 1, rule=0)
    return _launches(card, grow.jitted, line, beam, one, one, weights)


def count(card: str, kernels: str, method: str, problem: Problem) -> tuple[int, int]:
    if method == BEAM:
        return _beam_level(card, kernels, problem)
    request = Request(problem, Settings(method)).for_accelerator()
    request.particles = PARTICLES
    built = program_for(request, jax.devices()[:1], True, method == "auto")._replace(
        platform="cuda", kernels=kernels
    )
    given = (
        request.arrays(request.jobs),
        traced_parameters(request),
        np.zeros((1, 3), np.uint32),
    )
    kinds = (np.int32, np.float32) * 3
    clock = Stretch(*(kind(0) for kind in kinds))
    return _launches(
        card,
        built.advance.jitted,
        *given,
        jax.eval_shape(built.init.jitted, *given),
        clock,
    )


def rows(plain: bool, faults: list[str]) -> Iterator[Row]:
    for method, shop, problem in cases():
        counts = {card: count(card, "cuda", method, problem) for card in CARDS}
        budgets = dict.fromkeys(CARDS, 60 if method == "pso" else 300)
        if plain or method == "pso":
            counts[PLAIN] = count("A100", "jax", method, problem)
            budgets[PLAIN] = 2500 if method == "pso" else math.inf
        launches = {key: each[0] for key, each in counts.items()}
        waits = max(counts[card][1] for card in CARDS)
        waits_in_plain_jax = counts[PLAIN][1] if PLAIN in counts else None
        faults += [
            f"{method} on {shop} is over its budget: {key}"
            for key in counts
            if launches[key] > budgets[key]
        ]
        if waits or (method == "pso" and waits_in_plain_jax):
            faults.append(f"{method} on {shop} waits for the host")
        all_waits = {"host_waits": waits, "host_waits_in_plain_JAX": waits_in_plain_jax}
        yield {"method": method, "shop": shop, **launches, **all_waits}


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
    save("launches", rows(plain, faults)) if plain else print(
        *rows(plain, faults), sep="\n"
    )
    sys.exit("\n".join(faults) or None)
