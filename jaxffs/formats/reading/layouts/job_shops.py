"""The public layouts of shops in which each job has its own route."""

from collections import Counter
from itertools import chain
from typing import Any

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError

TimeByMachine = dict[int, Any]
"""An operation: its time on each machine that can do it."""


def job_shop_of(rows: list[tuple[int, list[Any]]]) -> dict[str, Any]:
    """Each row, with its line, has pairs of machine and time. A machine is a stage."""
    first = min(min(row[::2]) for _, row in rows)
    _, first_row = rows[0]
    machines = [int(first) + number for number in range(len(first_row) // 2)]
    for job, (line, row) in enumerate(rows, 1):
        if first not in (0, 1) or sorted(row[::2]) != machines:
            raise InputError(
                f"line {line}: job {job} does not visit each of the {len(machines)} "
                "machines once. Correct it."
            )
    routes = (zip(row[::2], row[1::2]) for _, row in rows)
    jobs = [
        [{"stage": at - first + 1, "time": time} for at, time in route]
        for route in routes
    ]
    return {
        "stages": [{"machines": 1} for _ in machines],
        "jobs": [{"steps": each} for each in jobs],
    }


def flexible_shop_of(jobs: list[list[TimeByMachine]], count: int) -> dict[str, Any]:
    """One stage of `count` machines, which the operations number from 0 or from 1."""
    all_operations = list(chain.from_iterable(jobs))
    named: set[int] = set().union(*all_operations)
    first = 0 if 0 in named else 1
    entries = count * len(all_operations)
    limits.at_most(limits.TABLE_ENTRIES, entries, "per-machine times")
    machines = range(first, first + count)
    if unknown := named - set(machines):
        raise InputError(
            f"It names machine {min(unknown)}, and its heading has {count}. "
            "Correct one."
        )

    def step(operation: TimeByMachine) -> dict[str, Any]:
        return {"stage": 1, "time": [operation.get(machine) for machine in machines]}

    return {
        "stages": [{"machines": count}],
        "jobs": [{"steps": list(map(step, operations))} for operations in jobs],
    }


def assembly_shop_of(
    operations: list[TimeByMachine],
    arcs: list[list[Any]],
    count: int,
) -> dict[str, Any]:
    """Each run of operations without a fork or a join is a job."""
    for before, after in arcs:
        if not {before, after} <= set(range(len(operations))):
            raise InputError(
                f"The arc {before} {after} names no operation. Count them from 0."
            )
    leaving = Counter(before for before, _ in arcs)
    entering = Counter(after for _, after in arcs)
    following = {
        before: after
        for before, after in arcs
        if leaving[before] == entering[after] == 1
    }
    openers = set(range(len(operations))) - set(following.values())
    runs = [[at] for at in sorted(openers)]
    for run in runs:
        while run[-1] in following:
            run.append(following[run[-1]])
    job_of = {at: number for number, run in enumerate(runs) for at in run}
    if len(job_of) < len(operations):
        raise InputError("Its arcs run in a circle. Correct them.")
    shop = flexible_shop_of([[operations[at] for at in run] for run in runs], count)
    for before, after in arcs:
        if following.get(before) != after:
            assembly = shop["jobs"][job_of[after]]
            assembly.setdefault("after", []).append(job_of[before] + 1)
    return shop
