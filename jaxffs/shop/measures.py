"""The measures of a schedule, each defined once. An objective is weights over them.

A measure takes an outcome and uses only what NumPy and JAX arrays both offer. So the
same lines value a result exactly, in fractions; many scenarios, in floats; and a swarm,
on a device.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxffs.shop import limits
from jaxffs.shop.exact import NO_FAMILY, Shop
from jaxffs.shop.schedule import NO_MACHINE, Schedule

LONGEST_EARLINESS = 4 * limits.TICKS  # keeps that of a job without a due date finite


class Outcome(NamedTuple):
    """What a schedule comes to, in the shop's own time unit and order of jobs."""

    end: Any  # [..., jobs], as are the next five
    release: Any
    due: Any  # infinite for a job that has none
    start: Any
    tardiness_weight: Any  # 0 for a job without a due date
    earliness_weight: Any
    setup_time: Any  # [...]: of all machines together
    due_from: Any  # [..., jobs]: a job is early only before this


def makespan(outcome: Outcome) -> Any:
    return outcome.end.max(axis=-1)


def flow_time(outcome: Outcome) -> Any:
    return (outcome.end - outcome.release).clip(0).sum(axis=-1)


def _time_late(outcome: Outcome) -> Any:
    return (outcome.end - outcome.due).clip(0)


def tardiness(outcome: Outcome) -> Any:
    costs = outcome.tardiness_weight * _time_late(outcome)
    return costs.sum(axis=-1)


def earliness(outcome: Outcome) -> Any:
    ahead = (outcome.due_from - outcome.end).clip(0, LONGEST_EARLINESS)
    return (outcome.earliness_weight * ahead).sum(axis=-1)


def late_jobs(outcome: Outcome) -> Any:
    is_late = outcome.end > outcome.due
    return (outcome.tardiness_weight * is_late).sum(axis=-1)


def max_tardiness(outcome: Outcome) -> Any:
    return _time_late(outcome).max(axis=-1)


MEASURES: dict[str, Callable[[Outcome], Any]] = {
    "makespan": makespan,
    "flow-time": flow_time,
    "tardiness": tardiness,
    "earliness": earliness,
    "late-jobs": late_jobs,
    "max-tardiness": max_tardiness,
    "setup-time": lambda outcome: outcome.setup_time,
}
NEED_DUE_DATES = frozenset({"tardiness", "earliness", "late-jobs", "max-tardiness"})


def setup_time(shop: Shop, schedule: Schedule) -> int:
    """Of all machines together, in ticks."""
    if not shop.setups:
        return 0
    row, column = np.nonzero(schedule.machines != NO_MACHINE)
    stages = schedule.stage[row]
    machines = schedule.machines[row, column]
    in_turn = np.lexsort((schedule.start[row], machines, stages))
    families = shop.family[schedule.job[row]]
    turns = np.stack([stages, machines, families], axis=1)[in_turn]
    total = 0
    set_up_for: dict[tuple[int, int], int] = {}
    for stage, machine, family in turns.tolist():
        before = set_up_for.get((stage, machine), NO_FAMILY)
        total += shop.setup_time(stage, machine, before, family)
        set_up_for[stage, machine] = family
    return total
