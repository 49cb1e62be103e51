"""Builds and calls `baselines.c` and `plant_baselines.c`."""

import ctypes
import functools
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from common import HERE

from jaxffs import Instance
from jaxffs.methods.auto import plant
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.search.devices import cores
from jaxffs.shop.problem import Problem


@functools.cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [
                "cc",
                "-O3",
                "-shared",
                "-fPIC",
                HERE / "plant_baselines.c",
                "-o",
                f"{folder}/baselines.so",
                "-lm",
            ],
            check=True,
        )
        return ctypes.CDLL(f"{folder}/baselines.so")


def call(name: str, *arguments: Any) -> int:
    """Arrays must be contiguous int32."""
    converted = (
        each.ctypes.data_as(ctypes.c_void_p) if isinstance(each, np.ndarray) else each
        for each in arguments
    )
    return int(getattr(_library(), name)(*converted))


def search(instance: Instance, seconds: float, goal: int = 0) -> int:
    """The best of one run on each core: iterated greedy, or for a hybrid shop
    annealing, forwards and mirrored.
    """
    _library()

    def run(core: int) -> int:
        step = -1 if core % 2 else 1
        times, machines = (
            np.array(array, np.int32, order="C")
            for array in (
                np.array(instance.times)[:, ::step],
                instance.machines[::step],
            )
        )
        order = np.argsort(-times.sum(axis=1), kind="stable").astype(np.int32)
        budget = ctypes.c_uint64(core + 1), ctypes.c_double(seconds), goal
        if machines.max() == 1:
            return call("iterated_greedy", times, *times.shape, order, *budget)
        return call("annealing", times, *times.shape, machines, order, *budget)

    with ThreadPoolExecutor(cores()) as pool:
        return min(pool.map(run, range(cores())))


def plant_arguments(problem: Problem) -> tuple[Any, ...]:
    """A shop as the factory baselines take it.

    Its only breaks may be one daily pause that all machines share.
    """
    shop = problem.shop
    arrays = Request(problem, Settings(), engine=plant.ENGINE).arrays(
        len(problem.shop.jobs)
    )
    assert (
        not shop.downtime
        and len(shop.shifts) <= 1
        and arrays.tables.records is not None
    )
    families = len(shop.families)
    total = int(shop.machines.sum())
    setups = np.zeros((total, families + 1, families), np.int32)
    columns = np.cumsum(shop.machines) - shop.machines
    for stage, tables in shop.setups.items():
        setups[columns[stage] : columns[stage] + len(tables)] = [
            np.vstack(table) for table in tables
        ]
    facts = [
        shop.release,
        shop.due,
        [int(late) for _, late in shop.weights],
        shop.family,
    ]
    jobs = np.ascontiguousarray(
        np.column_stack([*facts, arrays.tables.records[:, 6 : 6 + total]]), np.int32
    )
    shift, day = (shop.shifts[0].end, shop.shifts[0].every) if shop.shifts else (1, 1)
    sizes = np.array(
        [
            len(jobs),
            len(shop.stages),
            total,
            families,
            shift,
            day,
            problem.objective == "makespan",
        ]
    )
    return sizes.astype(np.int32), shop.machines.astype(np.int32), jobs, setups


def anneal_plant(problem: Problem, seconds: float) -> int:
    """The best of a run on each core, which first tries four pulls for a twentieth of
    the time each.
    """
    shop = plant_arguments(problem)
    _library()

    def run(core: int) -> int:
        def attempt(pull: int, share: float) -> int:
            return call(
                "anneal_plant",
                *shop,
                pull,
                ctypes.c_uint64(core + 1),
                ctypes.c_double(share * seconds),
            )

        tried = min((attempt(pull, 0.05), pull) for pull in (1, 2, 4, 7))
        return min(tried[0], attempt(tried[1], 0.8))

    with ThreadPoolExecutor(cores()) as pool:
        return min(pool.map(run, range(cores())))


def no_idle_greedy(instance: Instance, seconds: float) -> int:
    """Iterated greedy with accelerated insertion; the best of a run on each core."""
    times = np.array(instance.times, np.int32)
    _library()

    def run(core: int) -> int:
        order = np.argsort(-times.sum(axis=1), kind="stable").astype(np.int32)
        return call(
            "no_idle_greedy",
            times,
            *times.shape,
            order,
            ctypes.c_uint64(core + 1),
            ctypes.c_double(seconds),
        )

    with ThreadPoolExecutor(cores()) as pool:
        return min(pool.map(run, range(cores())))
