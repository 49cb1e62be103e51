"""Builds and calls `baselines.c`."""

import ctypes
import functools
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from common import HERE

from jaxffs import Instance
from jaxffs.search.scheduler import cores


@functools.cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            ["cc", "-O3", "-shared", "-fPIC", HERE / "baselines.c", "-o", f"{folder}/baselines.so", "-lm"], check=True
        )
        return ctypes.CDLL(f"{folder}/baselines.so")


def call(name: str, *arguments: Any) -> int:
    """Arrays must be contiguous int32."""
    converted = (each.ctypes.data_as(ctypes.c_void_p) if isinstance(each, np.ndarray) else each for each in arguments)
    return int(getattr(_library(), name)(*converted))


def search(instance: Instance, seconds: float, goal: int = 0) -> int:
    """The best of one run on each core: iterated greedy, or for a hybrid shop annealing, forwards and mirrored."""
    _library()

    def run(core: int) -> int:
        step = -1 if core % 2 else 1
        times, machines = (
            np.array(array, np.int32, order="C")
            for array in (np.array(instance.times)[:, ::step], instance.machines[::step])
        )
        order = np.argsort(-times.sum(axis=1), kind="stable").astype(np.int32)
        budget = ctypes.c_uint64(core + 1), ctypes.c_double(seconds), goal
        if machines.max() == 1:
            return call("iterated_greedy", times, *times.shape, order, *budget)
        return call("annealing", times, *times.shape, machines, order, *budget)

    with ThreadPoolExecutor(cores()) as pool:
        return min(pool.map(run, range(cores())))
