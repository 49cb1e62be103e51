"""Builds and calls `baselines.c` and `plant_baselines.c`."""

import ctypes
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from common import HERE, library_of

from jaxffs import Instance
from jaxffs.search.devices import cores
from jaxffs.shop.exact import UNABLE
from jaxffs.shop.problem import Problem

SETUP_BIASES = (1, 2, 4, 7)
# Of a plant's time: each bias is tried for a short while, and the best gets the rest.
TRIAL_SHARE = 0.05
FINAL_SHARE = 0.8


@functools.cache
def _library() -> ctypes.CDLL:
    return library_of(HERE / "plant_baselines.c", "cc")


def call(name: str, *arguments: Any) -> int:
    """Arrays must be contiguous int32."""
    converted = (
        each.ctypes.data_as(ctypes.c_void_p) if isinstance(each, np.ndarray) else each
        for each in arguments
    )
    return int(getattr(_library(), name)(*converted))


def _words(values: Any) -> np.ndarray:
    return np.array(values, np.int32, order="C")


def _budget(core: int, seconds: float) -> tuple[Any, Any]:
    """The seed and the time."""
    return ctypes.c_uint64(core + 1), ctypes.c_double(seconds)


def _longest_first(times: np.ndarray) -> np.ndarray:
    return _words(np.argsort(-times.sum(axis=1), kind="stable"))


def _best_of_cores(run: Callable[[int], int]) -> int:
    _library()  # building it is not on the clock
    with ThreadPoolExecutor(cores()) as pool:
        return min(pool.map(run, range(cores())))


def search(instance: Instance, seconds: float, goal: int = 0) -> int:
    """Iterated greedy, or annealing on a hybrid. Every other core has it mirrored."""

    def run(core: int) -> int:
        step = -1 if core % 2 else 1
        times = _words(np.array(instance.times)[:, ::step])
        machines = _words(instance.machines[::step])
        rest = _longest_first(times), *_budget(core, seconds), goal
        if machines.max() == 1:
            return call("iterated_greedy", times, *times.shape, *rest)
        return call("annealing", times, *times.shape, machines, *rest)

    return _best_of_cores(run)


def no_idle_greedy(instance: Instance, seconds: float) -> int:
    """Iterated greedy with accelerated insertion."""
    times = _words(instance.times)

    def run(core: int) -> int:
        order = _longest_first(times)
        budget = _budget(core, seconds)
        return call("no_idle_greedy", times, *times.shape, order, *budget)

    return _best_of_cores(run)


def plant_arguments(problem: Problem) -> tuple[Any, ...]:
    """A shop as the factory baselines take it: its sizes, machines, jobs and setups.

    Its only breaks may be one daily pause that all machines share.
    """
    shop = problem.shop
    assert not shop.downtime and len(shop.shifts) <= 1
    families = len(shop.families)
    total = int(shop.machines.sum())
    first_machine = np.cumsum(shop.machines) - shop.machines

    setups = np.zeros((total, families + 1, families), np.int32)
    for stage, tables in shop.setups.items():
        for machine, table in enumerate(tables, first_machine[stage]):
            setups[machine] = np.vstack(table)
    times = np.full((len(shop.jobs), total), UNABLE)
    for operation in range(shop.operation_count):
        first = first_machine[shop.stage_of(operation)]
        durations = shop.durations(operation)
        times[shop.job_of(operation), first : first + len(durations)] = durations
    weights = [int(late) for _, late in shop.weights]
    jobs = np.column_stack([shop.release, shop.due, weights, shop.family, times])

    shift = day = 1
    if shop.shifts:
        shift = shop.shifts[0].end
        day = shop.shifts[0].every
    by_makespan = problem.objective == "makespan"
    sizes = len(jobs), len(shop.stages), total, families, shift, day, by_makespan
    return _words(sizes), _words(shop.machines), _words(jobs), setups


def anneal_plant(problem: Problem, seconds: float) -> int:
    shop = plant_arguments(problem)

    def run(core: int) -> int:
        def attempt(bias: int, share: float) -> int:
            return call("anneal_plant", *shop, bias, *_budget(core, share * seconds))

        value, bias = min((attempt(bias, TRIAL_SHARE), bias) for bias in SETUP_BIASES)
        return min(value, attempt(bias, FINAL_SHARE))

    return _best_of_cores(run)
