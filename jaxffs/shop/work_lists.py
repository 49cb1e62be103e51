"""What each machine does in turn, with its setups."""

from typing import NamedTuple

import numpy as np

from jaxffs.shop.exact import NO_FAMILY
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import NO_MACHINE, Schedule


class Task(NamedTuple):
    """One operation on one of its machines, in ticks."""

    stage: int
    machine: int
    start: int
    end: int
    job: int
    leaves: int  # later than `end` where the job blocks the machine
    setup: int  # the working time of the setup before it
    setup_start: int
    setup_end: int


def work_lists(problem: Problem, schedule: Schedule) -> list[Task]:
    """By machine, then by time.

    A setup is done as soon as the machine is free for it, but never in a replan's past.
    """
    shop, replan, family = problem.shop, problem.replan, problem.shop.family.tolist()
    leaves, begun = schedule.leaves(shop).tolist(), {row[:2] for row in problem.begun}
    held = sorted(
        (stage, machine, start, end, leaving, job)
        for (job, stage, machines, start, end), leaving in zip(schedule.rows(), leaves)
        for machine in machines
    )
    tasks: list[Task] = []
    for stage, machine, start, end, leaving, job in held:
        length, setup = 0, (start, start)
        if stage in shop.setups:
            last = tasks[-1] if tasks and tasks[-1][:2] == (stage, machine) else None
            free = last.leaves if last else 0
            length = shop.setups[stage][machine].time(
                family[last.job] if last else NO_FAMILY, family[job]
            )
            if (
                replan
                and (job, stage) not in begun
                and (last is None or (last.job, stage) in begun)
            ):
                left = replan.changeovers.get((stage, machine))
                free, length = (
                    max(free, replan.at),
                    length if left is None else int(left[family[job]]),
                )
            if length:
                setup = problem.calendar.breaks(stage, machine).fit(free, length, may_pause=True)
        tasks.append(Task(stage, machine, start, end, job, leaving, length, *setup))
    return tasks


def setup_time(problem: Problem, schedule: Schedule) -> int:
    """Of all machines together."""
    shop = problem.shop
    if not shop.setups:
        return 0
    op, column = np.nonzero(schedule.machines != NO_MACHINE)
    stage, machine = schedule.stage[op], schedule.machines[op, column]
    order, total, last = np.lexsort((schedule.start[op], machine, stage)), 0, (-1, -1, NO_FAMILY)
    for s, k, f in zip(
        stage[order].tolist(),
        machine[order].tolist(),
        shop.family[schedule.job[op[order]]].tolist(),
    ):
        total += (
            shop.setups[s][k].time(last[2] if last[:2] == (s, k) else NO_FAMILY, f)
            if s in shop.setups
            else 0
        )
        last = s, k, f
    return total
