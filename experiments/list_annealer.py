"""Builds and runs `list_annealer.cc`, a scalar annealer on a list of operations."""

import ctypes
import functools
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import library_of

from jaxffs.shop.exact import UNABLE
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
HORIZON_SPANS = 4  # breaks are listed for so many times the first plan's length


class Annealed(NamedTuple):
    value: int
    trials_per_second: float


class _Shop(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_int * 6), ("arrays", ctypes.c_void_p * 9)]


@functools.cache
def _library() -> ctypes.CDLL:
    source = Path(__file__).with_suffix(".cc")
    library = library_of(source, "g++", "-std=c++17", "-march=native")
    library.anneal.restype = ctypes.c_int64
    return library


def _machine_tables(problem: Problem) -> list[np.ndarray]:
    """The durations, setups and calendars. Machines are numbered across the stages."""
    shop = problem.shop
    families = len(shop.families)
    machines = [
        (stage, machine)
        for stage, count in enumerate(shop.machines)
        for machine in range(count)
    ]
    durations = np.full((shop.operation_count, len(machines)), UNABLE)
    for operation, stage in enumerate(shop.operations.stage):
        first = machines.index((stage, 0))
        own = slice(first, first + shop.machines[stage])
        durations[operation, own] = shop.durations(operation)

    horizon = HORIZON_SPANS * plain_schedule(problem).makespan
    breaks = [problem.calendar.breaks(*place).within(0, horizon) for place in machines]
    most_breaks = max(map(len, breaks))
    calendars = np.full((len(machines), most_breaks + 1, 3), NEVER)
    setups = np.zeros((len(machines), families + 1, families), int)
    for number, (stage, machine) in enumerate(machines):
        listed = np.reshape(breaks[number], (-1, 3))
        calendars[number, : len(listed)] = listed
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
        problem.objective == "makespan",
    )
    given = _Shop(counts, tuple(array.ctypes.data for array in arrays))

    unit = table.time.mean()
    if problem.objective == "tardiness":
        unit *= weights.mean()
    hot, cold = HEATS[problem.objective]
    settings = map(ctypes.c_double, (seconds, unit * hot, unit * cold))
    trials = ctypes.c_int64()
    run = _library().anneal
    began = time.monotonic()
    value = run(ctypes.byref(given), seed + 1, *settings, ctypes.byref(trials))
    return Annealed(value, trials.value / (time.monotonic() - began))
