"""Builds and runs `list_annealer.cc`, the plain scalar annealer on a list of
operations.
"""

import ctypes
import functools
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxffs.shop.first_plans import plain_schedule
from jaxffs.shop.problem import Problem

FEATURES = {
    "parallel machines",
    "skipped stages",
    "unequal machines",
    "setups",
    "release dates",
    "downtime",
}
HEATS = {"tardiness": (0.6, 0.03), "makespan": (0.15, 0.01)}
"""The first and last temperature, in mean operation times. Tuned on generated shops."""
NEVER = 2**31 - 1


class Annealed(NamedTuple):
    value: int
    trials_per_second: float


class _Shop(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_int * 6), ("arrays", ctypes.c_void_p * 9)]


@functools.cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(__file__).with_suffix(".cc")
        built = Path(folder, "annealer.so")
        flags = ["-std=c++17", "-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run(["g++", *flags, source, "-o", built], check=True)
        library = ctypes.CDLL(str(built))
    library.anneal.restype = ctypes.c_int64
    return library


def _machine_tables(problem: Problem) -> list[np.ndarray]:
    """The durations, setups and calendars, with machines numbered through all
    stages.
    """
    shop = problem.shop
    families = len(problem.shop.families)
    machines = [
        (stage, k) for stage, count in enumerate(shop.machines) for k in range(count)
    ]
    durations = np.full((shop.operation_count, len(machines)), -1)
    for operation, stage in enumerate(shop.operations.stage):
        first = machines.index((stage, 0))
        durations[operation, first : first + shop.machines[stage]] = shop.durations(
            operation
        )
    setups = np.zeros((len(machines), families + 1, families), int)
    horizon = 4 * plain_schedule(problem).makespan
    breaks = [
        problem.calendar.breaks(*machine).within(0, horizon) for machine in machines
    ]
    calendars = np.full((len(machines), max(map(len, breaks)) + 1, 3), NEVER)
    for number, (stage, machine) in enumerate(machines):
        calendars[number, : len(breaks[number])] = np.reshape(breaks[number], (-1, 3))
        if stage in shop.setups:
            setups[number] = np.vstack(shop.setups[stage][machine])
    return [durations, setups, calendars]


def anneal(problem: Problem, seconds: float, seed: int = 0) -> Annealed:
    """On one core. It lets jobs overtake, so it is no peer on a line."""
    shop = problem.shop
    table = problem.shop.operations
    assert shop.features <= FEATURES and not shop.one_order and not shop.decimals
    durations, setups, calendars = _machine_tables(problem)
    weights = np.array([int(late) for _, late in shop.weights]) * shop.has_due
    jobs = shop.release, shop.due, weights, shop.family
    arrays = [
        np.ascontiguousarray(each, np.int32)
        for each in (table.job, table.stage, durations, *jobs, setups, calendars)
    ]
    counts = (
        shop.operation_count,
        len(shop.jobs),
        len(setups),
        len(shop.families),
        calendars.shape[1],
    )
    given = _Shop(
        (*counts, problem.objective == "makespan"),
        tuple(each.ctypes.data for each in arrays),
    )
    unit = table.time.mean() * (
        weights.mean() if problem.objective == "tardiness" else 1
    )
    settings = map(
        ctypes.c_double, (seconds, *(unit * heat for heat in HEATS[problem.objective]))
    )
    trials = ctypes.c_int64()
    library = _library()
    began = time.monotonic()
    value = library.anneal(
        ctypes.byref(given), seed + 1, *settings, ctypes.byref(trials)
    )
    return Annealed(value, trials.value / (time.monotonic() - began))
